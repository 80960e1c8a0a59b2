"""A system of components, which answers the questions that any one model does.

It has no density to search or sample. A point holds one point of each posterior, side by side.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Quantity, other_tail, quiet

from .._data import Data
from .._errors import DataError
from .._kernels.terms import LOGSF
from .._text import Text, listed
from ..families import Exponential
from .diagram import Diagram, units_in, written
from .lives import Lifetime
from .lives.in_diagram import InDiagram, Placed
from .observations import NO_DATA
from .population import Population, joined
from .problem import Problem
from .quantities.predictions import Predicted
from .quantities.reach import NEARLY_ALL, Reach
from .specification import specify
from .structure import Structure


@dataclass(frozen=True, eq=False)
class Component:
    """A unit of some ``problem``, under the condition ``at``, of the sample or the cause ``of``.

    Attributes
    ----------
    block : where the problem's point lies in a system's. Components may share one.
    typical : a point of the problem.
    """

    name: str
    problem: Problem
    at: Any
    of: str | None
    block: slice
    typical: Array

    @property
    def open_columns(self) -> list[str]:
        """The covariates that its own condition leaves to each question."""
        if self.problem.covariates is None or isinstance(self.at, Population):
            return []
        return [name for name in self.problem.covariates.columns if name not in (self.at or {})]

    def condition(self, asked: Any) -> Any:
        """Its own, completed from that which was ``asked`` of the system."""
        taken = {name: asked[name] for name in self.open_columns if name in (asked or {})}
        return joined(self.at, taken) if taken else self.at

    def life(self, asked: Any = None) -> Lifetime:
        """Raises ValueError, which names the component, if it has none under that condition."""
        try:
            life = self.problem.lifetime(self.condition(asked), self.of)
        except ValueError as error:
            raise type(error)(f"{self.name}: {error}") from None
        if base := life.family.traits.rounded_from:
            raise ValueError(
                f"{self.name}: a system needs continuous lives, since whole-numbered ones can tie; "
                f"fit {base.__name__} itself, and give a failure at x as Data.intervals(x, x + 1)"
            )
        return life


class _NoParameters:
    """A system has none of its own."""

    names = params = ()
    aliases: Mapping[str, str] = {}
    fixed: Mapping[str, float] = {}
    scores = 0

    def __init__(self, size: int) -> None:
        self.size = size

    def named(self, *_: Any) -> NoReturn:
        raise ValueError(
            "a system has no parameters of its own; ask for a quantity of life such as 'B10', or "
            "ask one of its .components"
        )


@dataclass(frozen=True, eq=False)
class _SystemStructure(Structure):
    """Its labels are the components' names. Its one observation is of a unit that fails once."""

    diagram: Diagram = ""
    members: Mapping[str, Component] = field(default_factory=dict)

    @property
    def cause_labels(self) -> tuple[str, ...]:
        return tuple(self.members)

    def check_label(self, label: Any) -> str:
        if str(label) not in self.members:
            choices = ", ".join(self.members)
            raise ValueError(f"there is no component {label!r}; choose from {choices}")
        return str(label)

    def select(self, label: Any = None) -> tuple[int, str | None]:
        if label is not None:
            self.check_label(label)
        return 0, None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(x for own in self.members.values() for x in own.open_columns))

    def row(self, at: Any) -> None:
        """It has no design, so this only checks the condition."""
        if at is None:
            return
        if isinstance(at, Population) or not hasattr(at, "items"):
            raise DataError(
                "at= must be a dict of covariates here; give a component a population when the "
                "system is made, as in ld.system(..., at={'pump': ld.population()})"
            )
        if unused := [name for name, _ in at.items() if name not in self.columns]:
            left = listed(self.columns) if self.columns else "no covariate"
            raise DataError(f"at= has no use for {unused[0]!r}; the components leave {left} open")

    def knows_units_by_age(self, at: Any) -> bool:
        return True

    def lifetime(self, at: Any = None, label: Any = None) -> InDiagram:
        """With a label, that of one unit of that component, alone."""
        self.row(at)
        diagram = self.diagram if label is None else self.check_label(label)
        members = (self.members[name] for name in units_in(diagram))
        placed = {own.name: Placed(own.life(at), own.block, own.typical) for own in members}
        plain = super().lifetime()
        return InDiagram(plain.distribution, plain.row, plain.events, diagram, placed)

    def race(self, at: Any, label: Any) -> tuple[Lifetime, Lifetime]:
        if label is None:
            example = next(iter(self.members))
            raise ValueError(f"incidence is that of one component, as in incidence(100)[{example}]")
        whole = self.lifetime(at)
        return whole, whole.first_of(self.check_label(label), None)


class SystemProblem(Problem):
    """The ``components`` of a ``diagram``, whose times are all in one ``unit``.

    It is built on a model of no data, which gives it all that is true of any unit that fails once.
    """

    structure: _SystemStructure

    def __init__(self, diagram: Diagram, components: Sequence[Component], unit: str | None) -> None:
        self._made_of = diagram, components, unit
        self.components = {own.name: own for own in components}
        self.typical = np.zeros((1, max(own.block.stop for own in components)))
        for own in components:
            self.typical[0, own.block] = own.typical

        # Searches start from the time of the sample that stands in, and plots end near it.
        log_centre = np.mean([own.problem.data._log_centre for own in components])
        self._build(float(np.exp(log_centre)))
        for own in components:
            if not own.open_columns:
                own.life()
        if not self.structure.columns:
            self._build(self.typical_age(0.5))

    def _build(self, time: float) -> None:
        diagram, _, unit = self._made_of
        stand_in = Data([time], [0], unit=unit)
        stand_in._stands_in = True
        given = specify(Exponential, stand_in, lambda _: 0.0, None, None, ())
        Problem.__init__(self, replace(given, likelihood=NO_DATA))
        self.size = self.typical.size
        none: Any = _NoParameters(self.size)
        self.parameters = none
        self.structure = _SystemStructure(
            written(diagram),
            none,
            self.structure.observations,
            diagram=diagram,
            members=self.components,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return SystemProblem, self._made_of

    @property
    def units(self) -> Mapping[str, int]:
        """How many each component has."""
        return units_in(self.structure.diagram)

    @property
    def open_columns(self) -> list[str]:
        """The covariates that each question must give."""
        return self.structure.columns

    @property
    def latent_count(self) -> int:
        return sum(own.problem.latent_count for own in self.components.values())

    @property
    def scores(self) -> int:
        return 0

    @property
    def description(self) -> str:
        count = sum(self.units.values())
        return f"a system of {count} unit{'s' * (count > 1)}: {self.title}"

    def summary(self) -> Text:
        return Text(self.description)

    def quantity(self, quantity: Any, at: Any = None, survived: float | None = None) -> Quantity:
        found = super().quantity(quantity, at, survived)
        if isinstance(found, Predicted) and found._source is not None:
            raise MethodError(
                f"{found.name} goes on from a sample, and a system has none; give the number of "
                "systems, as in order(2 of 5)."
            )
        if at and found is not quantity and " at " not in found.name:
            found.name += f" at {', '.join(f'{name}={x}' for name, x in at.items())}"
        return found

    def with_perfect(self, name: str, at: Any) -> Lifetime:
        """The system's life if one component's units never failed."""
        return replace(self.structure.lifetime(at), perfect=name)

    @quiet
    def _age_at(self, life: Lifetime, logsf: Array) -> float:
        """At the typical point. A life that never falls so far is followed until it has settled."""
        family_point = life.family_points(self.typical)
        logsf = np.maximum(logsf, 0.99 * life.family.log_never(family_point))
        near = self.data._log_centre
        log_age = life.family.log_quantile(family_point, other_tail(logsf), logsf, near)[0]
        return float(np.exp(log_age if abs(log_age) < 600 else near))

    def typical_age(self, share: float, at: Any = None) -> float:
        """About the age by which this share of the systems have failed."""
        return self._age_at(self.lifetime(at), np.log1p([-share]))

    @quiet
    def reaches_into(self, reach: Reach) -> dict[str, Reach]:
        """Where each component is read, when the system is read as far as this."""
        age, limit = reach.age, reach.limit
        if reach.hazard or (age and limit < np.inf):
            life = self.lifetime(reach.at, reach.label)
            log_age = np.log(min(age, 1e300))
            so_far = -life.log(LOGSF, self.typical, log_age) if age else np.zeros(1)
            # Once nearly all the systems have failed, it does not matter what their units would do.
            if reach.hazard or so_far[0] > limit:
                age = self._age_at(life, -np.minimum(so_far + reach.hazard, limit))
        names = self.components if reach.label is None else [self.check_label(reach.label)]
        members = (self.components[name] for name in names)
        own_limit = np.inf if reach.counts_events else NEARLY_ALL
        return {x.name: Reach(x.condition(reach.at), x.of, age, limit=own_limit) for x in members}
