"""A system of components, as a posterior like any other."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np

from estimators import Estimate, Loss, MethodError, Note, SquaredError
from estimators.marginals import distinct, held_back
from estimators.numerics import Array, Quantity, quiet
from estimators.tables import layout

from .._errors import whole_number
from .._inference.checks.far_means import far_mean_notes
from .._inference.checks.poor_fit import Verdict
from .._inference.methods import GIVEN_DRAWS
from .._inference.solutions.joined import CHAINS, Joined, side_by_side
from .._inference.solutions.mixed import typical_point
from .._limits import MOST_VALUES, check_limit
from .._problem.diagram import read_diagram, units_in
from .._problem.extrapolation import Distance
from .._problem.quantities.reach import NEARLY_ALL, Reach
from .._problem.system import Component, SystemProblem
from .._storage.systems import Assembly, Source, save_system
from .._text import Text, listed, short
from .average import ModelAverage
from .checking import misfit_of_each, verdict_on_each
from .components import assumptions, checked, conditions_of, labels_of, unit_of, with_draws
from .conditions import about, one_condition
from .decisions.base import plug_in_point
from .limiting import ComponentImportance, component_importance
from .posterior import Posterior
from .summary import and_half

_FEWEST_DRAWS = 100


def system(
    diagram: str,
    components: Mapping[str, Posterior[Any]],
    *,
    at: Mapping[str, Any] | None = None,
    of: Mapping[str, Any] | None = None,
    draws: int = 2000,
    seed: Any = None,
) -> "System":
    """The posterior of a system's life, from those of its components.

    Units fail independently once their parameters are given, and none is repaired.

    Parameters
    ----------
    diagram : such as ``"series(pump, parallel(fan, fan), k_of_n(2, valve, valve, valve))"``. A
        ``k_of_n`` works while at least k of its members do. A name that appears twice is two units,
        with the same unknown parameters.
    components : by its name, each one's posterior, or its ``model.prior_only()``. Names that are
        given the very same posterior share its unknown parameters too.
    at : by its name, a component's condition, as in ``{"pump": {"celsius": 60}}``. A covariate that
        is left out is given later, in each question's own ``at=``.
    of : by its name, a component's sample, or the one cause that is to act on it.
    draws : of each posterior, in each of four chains.
    """
    tree = read_diagram(diagram)
    named = checked(components, list(units_in(tree)))
    for name, own in named.items():
        if isinstance(own, System):
            raise TypeError(
                f"{name} is a system; write its diagram, {own.diagram}, in its place, so that any "
                "component which the two share is known to be one"
            )
    count = whole_number("draws", draws, _FEWEST_DRAWS)
    # A copy makes the same draws again, from this number.
    whole_seed = int(np.random.default_rng(seed).integers(2**53))
    assembly = Assembly(diagram, conditions_of(at, named), labels_of(of, named), count, whole_seed)
    return System(named, assembly)


class System(Posterior[None]):
    """The result of :func:`system`. A label, as in ``"B10[pump]"``, is one unit of a component."""

    _problem: SystemProblem

    def __init__(self, components: Mapping[str, Posterior[Any]], assembly: Assembly) -> None:
        diagram = read_diagram(assembly.diagram)
        components = {name: components[name] for name in units_in(diagram)}
        self._components, self._assembly = components, assembly
        unit, unit_notes = unit_of(components)
        rng = np.random.default_rng(assembly.seed)

        # Each posterior is drawn from once, however many components it serves.
        self._parts: dict[str, Posterior[Any]] = {}
        sources, members, start = [], {}, 0
        for names in self._sharing:
            source = with_draws(components[names[0]], names[0], int(rng.integers(2**53)))
            for name in names:
                source = source._suited_to(assembly.at.get(name))
            typical = typical_point(source._solution)
            block = slice(start, start := start + len(typical))
            for name in names:
                at, of = assembly.at.get(name), assembly.of.get(name)
                members[name] = Component(name, source._problem, at, of, block, typical)
                self._parts[name] = source
            sources.append(source)
        check_limit("draws times parameters", CHAINS * assembly.draws * start, MOST_VALUES)

        in_order = [members[name] for name in components]
        problem = SystemProblem(diagram, in_order, unit)
        points = side_by_side([own._solution for own in sources], assembly.draws, rng)
        plug_in = partial(_plug_in, [own._problem for own in sources])
        solution = Joined(problem, GIVEN_DRAWS.name, points, plug_in)
        super().__init__(None, solution, check=any(own._check for own in sources))
        of_draws = self._of_each(lambda part, _: [*part._method_notes, *part._parameter_notes()])
        assumed = assumptions(components, in_order)
        self._method_notes = _merged([*unit_notes, *assumed, *of_draws])

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self._components, self._assembly)

    @property
    def diagram(self) -> str:
        """The diagram, as text."""
        return self._problem.title

    @property
    def components(self) -> Mapping[str, Posterior[Any]]:
        """Each component's own posterior, by its name."""
        return MappingProxyType(self._components)

    @property
    def _sharing(self) -> list[list[str]]:
        """For each distinct posterior, the names of the components that it serves."""
        names: dict[int, list[str]] = {}
        for name, own in self._components.items():
            names.setdefault(id(own), []).append(name)
        return list(names.values())

    def importance(
        self, time: Any = None, *, quantity: Any = None, at: Any = None
    ) -> ComponentImportance:
        """Which component limits the system, and which one's uncertainty is most worth a test.

        Parameters
        ----------
        time : the length of the mission; by default, about the system's B10.
        quantity : that whose uncertainty is shared out; by default R at that time.
        at : any covariates that the components leave open.
        """
        return component_importance(self, time, quantity, one_condition(at))

    def _described(self) -> list[list[str]]:
        """A heading, and a row for each component."""
        rows = [["component", "units", "model", "method"]]
        for name, own in self._components.items():
            member, used = self._problem.components[name], self._parts[name].method
            condition = ", ".join(f"{key}={x}" for key, x in about(member.at).items())
            model = own._problem.title + (f" [{member.of}]" if member.of else "")
            model += f" at {condition}" if condition else ""
            method = used if used == own.method else f"{used}, in place of {own.method}"
            if not own._problem.has_data and own.model is not None:
                method = "the prior alone"
            rows.append([name, str(self._problem.units[name]), model, method])
        return rows

    def _assumed(self) -> str:
        """What a reader could not tell from the diagram, in sentences."""
        sentences = [
            f"The unknown parameters of {listed(names)} are the same."
            for names in self._sharing
            if len(names) > 1
        ]
        for name, member in self._problem.components.items():
            whose = "" if member.open_columns else member.life().whose
            if whose and self._problem.units[name] > 1:
                sentences.append(f"Each {name} is a unit{whose} of its own.")
        return " ".join(sentences)

    @quiet
    def summary(self) -> str:
        """The components, how long the system lasts, and which component matters most."""
        notes = list(self.notes)
        if left := self._problem.open_columns:
            words = f"Its life depends on {listed(left)}; give that in the at= of each question."
        else:
            unit = f" {self._problem.data.unit}" if self._problem.data.unit else ""
            spelt = []
            for text in ("B10", "median"):
                quantity = self._problem.quantity(text)
                centre, low, high = self._three_quantiles(quantity)
                spelt.append(f"{short(centre)}{unit} ({short(low)} to {short(high)})")
                notes += self._model_notes(quantity)
            words = (
                f"One system in ten fails by {spelt[0]}{and_half(spelt[1], centre)} These are "
                "posterior medians, with 95% credible intervals."
            )
            with held_back():
                importance = self.importance()
            words, notes = f"{words} {importance._words}", [*notes, *importance.notes]
        head, doubts = self._problem.description, map(str, distinct(notes))
        table = layout(self._described())
        return Text.of(head, table, self._assumed(), words, self._misfit(), *doubts)

    def _three_quantiles(self, quantity: Quantity) -> Array:
        """The median and the 95% interval, even if some of the draws are infinite."""
        values = quantity.values(self._weighted_points()[0])
        return np.quantile(values, [0.5, 0.025, 0.975], method="inverted_cdf")

    def check(self) -> Verdict:
        """Each component's :meth:`~Posterior.check`, under its name."""
        return verdict_on_each(self._components, "component")

    def _misfit(self) -> str:
        return misfit_of_each(self._components)

    def update(self, more: Any) -> Self:
        """The system after ``more``: a dict with further data for any of its components."""
        if not isinstance(more, Mapping):
            raise TypeError("a system takes more data by component, as in update({'pump': data})")
        latest = {id(own): own for own in self._components.values()}
        for name, data in more.items():
            key = id(self._components[self._problem.check_label(name)])
            latest[key] = latest[key].update(data)
        return self._again(lambda own: latest[id(own)])

    def _again(self, change: Callable[[Posterior[Any]], Posterior[Any]]) -> Self:
        """With something done to each distinct posterior."""
        changed: dict[str, Posterior[Any]] = {}
        for names in self._sharing:
            changed |= dict.fromkeys(names, change(self._components[names[0]]))
        return type(self)({name: changed[name] for name in self._components}, self._assembly)

    def _prior_alone(self) -> "System":
        return self._again(lambda own: own._prior_alone())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagram and every component to one netCDF file, for :func:`lifedists.load`."""
        sources: list[Source] = []
        for names in self._sharing:
            own = self._components[names[0]]
            if isinstance(own, ModelAverage):
                members = {name: (x._solution, x._check) for name, x in own.members.items()}
                sources.append((names, members, own._weighing.plain()))
            else:
                sources.append((names, {names[0]: (own._solution, own._check)}, None))
        save_system(sources, self._assembly, path)

    def as_prior(self, power: float = 1.0) -> NoReturn:
        """Raises MethodError, since a prior belongs to one model."""
        raise MethodError("A prior belongs to one model; take as_prior() of one of the components.")

    def _fitted_rows(self, of: Any, seed: Any = 0) -> NoReturn:
        raise MethodError("A system has no data of its own; ask one of its components.")

    @property
    def _evidence(self) -> Any:  # type: ignore[override]
        return self._solution.evidence()

    def _exact(self) -> NoReturn:
        raise MethodError("A system is known only by draws from its components' posteriors.")

    # Each component has its own doubts, which become the system's.

    @property
    def _needs_reference(self) -> bool:
        return False

    def _refuse_if_improper(self) -> None:
        """No improper posterior is let in."""

    def _of_each(self, notes_of: Callable[[Posterior[Any], str], Iterable[Note]]) -> list[Note]:
        """The notes of each component, each under its name."""
        return [
            Note(note.code, f"{name}: {note.text}")
            for name in self._components
            for note in distinct(notes_of(self._parts[name], name))
        ]

    def _read_at(self, reaches: Sequence[Reach]) -> dict[str, list[Reach]]:
        """Where each component is read, for a quantity that reads the system at these places."""
        found: dict[str, list[Reach]] = {name: [] for name in self._components}
        # A kind reports its life before it says how far it goes, which then tells nothing more.
        for reach in [own for own in reaches if own.age or own.hazard] or reaches:
            for name, own in self._problem.reaches_into(reach).items():
                found[name].append(own)
        return found

    def _distance(self, reaches: Sequence[Reach]) -> Distance:
        each = {name: self._parts[name]._distance(x) for name, x in self._read_at(reaches).items()}
        remarks = (f"{name}: {own.remark}" for name, own in each.items() if own.remark)
        notes = self._of_each(lambda _, name: each[name].notes)
        return Distance(_merged(notes), " ".join(remarks))

    def _fleet_notes(self, fleet: Any, horizons: Any, at: Any, of: Any) -> tuple[Note, ...]:
        counts = fleet.counts * (np.asarray(horizons) > 0)
        if not counts.any():
            return ()
        age = float(np.average(fleet.ages + horizons, weights=counts))
        return self._distance([Reach(at, of, age, limit=NEARLY_ALL)]).notes

    def _model_notes(self, quantity: Quantity | None) -> list[Note]:
        """A component is asked about its own chance of failing by the age that is reached."""
        read_at = self._read_at(() if quantity is None else quantity.reaches)

        def notes_of(part: Posterior[Any], name: str) -> Iterable[Note]:
            furthest = max(read_at[name], key=lambda own: own.age, default=None)
            if furthest is None or not 0 < furthest.age < np.inf:
                return part._model_notes(None)
            label = "" if furthest.label is None else f"[{furthest.label}]"
            own = part._problem.quantity(f"F({furthest.age:.4g}){label}", furthest.at)
            own.reaches = ()  # the distance has been judged already
            return [note for note in part._model_notes(own) if note.code != "extrapolation"]

        asked = [] if quantity is None else self._asked_notes(quantity)
        return list(_merged([*asked, *self._of_each(notes_of)]))

    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        resolved = self._problem.quantity(quantity)
        is_unbounded = (resolved.low, resolved.high) == (0, np.inf)
        if self._check and is_unbounded and isinstance(loss, SquaredError):
            estimate = estimate._with(far_mean_notes(self._marginal(quantity), estimate))
        estimate = replace(estimate, remark=self._distance(resolved.reaches).remark)
        return estimate._with(self._model_notes(resolved))


def _merged(notes: Iterable[Note]) -> tuple[Note, ...]:
    """One note of each code, since a result keeps no more, with the texts of them all."""
    texts: dict[str, dict[str, None]] = {}
    for note in notes:
        texts.setdefault(note.code, {})[note.text] = None
    return tuple(Note(code, " ".join(own)) for code, own in texts.items())


def _plug_in(problems: Sequence[Any]) -> Array | None:
    points = [plug_in_point(own) if own.has_data else None for own in problems]
    found = [point for point in points if point is not None]
    return np.hstack(found) if len(found) == len(points) else None
