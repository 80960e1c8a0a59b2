"""A plan turns a source of lifetimes into many samples at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from estimators.interface import ByValue
from estimators.numerics import Array, quiet

from .._data import Data
from .._data.columns import Columns
from .._data.layout import Scheme
from .._data.rules import Rules
from .._data.steps import Steps
from .._errors import whole_number
from .._limits import MOST_PLANNED_UNITS, MOST_REPLICATES, check_limit
from .._manners.spelling import forgiving
from ._samples import Samples, censored
from ._source import Source, Units, Window, check_simulated

if TYPE_CHECKING:
    from ..families import Family

_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Expectation:
    """A plan's mean ``duration`` and number of ``failures``, with their Monte Carlo errors."""

    duration: float
    failures: float
    duration_se: float
    failures_se: float


@dataclass(frozen=True, repr=False)
class Plan:
    """A test plan, from one of the functions of :mod:`lifedists.plans`. ``n`` counts its units."""

    label: str
    n: int
    scheme: str = field(compare=False)
    # About how many columns a sample has. It sets the blocks in which a seed's samples are drawn.
    _rows: int = field(compare=False)
    # From lifetimes (samples, units) to what is seen of them, with a column for each unit.
    _observe: Callable[[Array, Units], Samples] = field(compare=False)
    # A cheaper way to samples of the same distribution, when the units are alike.
    _shortcut: Callable[[Source], Samples] | None = field(default=None, compare=False)
    _window: Window = field(default=None, compare=False)
    _rules: Rules | None = field(default=None, compare=False)
    _covariates: pd.DataFrame | None = field(default=None, compare=False)
    _steps: Steps | None = field(default=None, compare=False)
    # For repairable systems: the age to which each is watched, or else its number of repairs.
    _watch: tuple[float | None, int | None] | None = field(default=None, compare=False)
    # For a test of wear: the times at which each unit is read.
    _read_at: tuple[Array, ...] | None = field(default=None, compare=False)
    # For record ranked sets: the rank of the record that is kept of each series.
    _ranks: tuple[int, ...] = field(default=(), compare=False)
    _masked: float = field(default=0.0, compare=False)
    # For several samples: a plan for each, or their sizes if they are tested together.
    _separate: Mapping[str, "Plan"] | None = field(default=None, compare=False)
    _sizes: Mapping[str, int] | None = field(default=None, compare=False)

    @property
    def records(self) -> bool:
        return self.scheme.endswith("record")

    def __repr__(self) -> str:
        return self.label

    def __getstate__(self) -> dict[str, Any]:
        return {name: ByValue(x) if callable(x) else x for name, x in vars(self).items()}

    def _run(self, units: Units) -> Samples:
        """Samples with a column for each unit, in the units' order."""
        check_simulated(self.n)
        samples = self._observe(units.lifetimes(self._window), units)
        if np.any(np.isinf(samples.lower) & (samples.count > 0)):
            raise ValueError(
                f"some units never fail, so a test under {self.label} may never end; "
                "use a plan that stops at a time, such as type1"
            )
        if units.discrete:  # as Data.discrete keeps a failure at 0
            samples = replace(samples, upper=np.where(samples.upper == 0, 0.5, samples.upper))
        return samples

    def _collect(self, source: Source) -> Samples:
        """Samples of units that are alike, in whatever columns are cheapest."""
        # A shortcut takes it that lives are finite, and that no two are equal.
        plain = not (source.traits.is_discrete or source.traits.defective)
        if self._shortcut and (plain or self.records):
            return self._shortcut(source)
        return self._run(source.units(self.n))

    def _simulated(self, family: Any, truth: Any, count: int, rng: np.random.Generator) -> Samples:
        # Imported late, so that the plans of a study file are checked without waiting for PyMC.
        from ..families import get as family_named
        from ..families._machinery.compiled import compiled

        if self._separate or self._sizes or self._steps or self._masked:
            raise ValueError(f"{self.label} needs more than one family's truth; use ld.simulate")
        formulas = compiled(family_named(family))
        return self._collect(Source(formulas, np.tile(formulas.point(truth), (count, 1)), rng))

    @forgiving
    def draw(
        self, family: "type[Family] | str", truth: Mapping[str, float], seed: Any = None
    ) -> Data:
        """One simulated sample, as ``Data``, from a family at these values of its parameters."""
        samples = self._simulated(family, truth, 1, np.random.default_rng(seed))
        data = samples.data(0, self._covariates)
        size = int(data.count.sum()) if self._watch else self.n  # as for any record of repairs
        data._scheme = Scheme(self.scheme, size, self)
        if self._watch:  # the rows come system by system, from age 0
            data._systems = np.cumsum(data.entry == 0)
        return data

    def data(
        self,
        failures: ArrayLike,
        removed: ArrayLike | None = None,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Data:
        """The sample of a test that followed this plan's rules and saw these failures.

        If the removals are random, ``removed`` has those that were made at each failure.
        """
        if self._rules is None:
            raise ValueError(
                f"{self.label} is not a removal rule and a stopping rule; "
                "build its sample with a constructor of Data"
            )
        return Data._ruled(Columns(unit), self._rules, failures, removed, covariates, cause)

    @quiet
    def expected(
        self,
        family: "type[Family] | str",
        truth: Mapping[str, float],
        replicates: int = 20_000,
        seed: Any = 0,
    ) -> Expectation:
        """The mean duration and number of failures, over simulated tests at this truth.

        A test lasts until its last unit is seen to have failed or is withdrawn.
        """
        if self.records:
            raise ValueError(
                f"{self.label} has {self.n} records, and is not a test with a duration"
            )
        replicates, rng = whole_number("replicates", replicates, 2), np.random.default_rng(seed)
        check_limit("replicates", replicates, MOST_REPLICATES, "take fewer")
        size, found = max(_CELLS_AT_ONCE // self._rows, 1), []
        for first in range(0, replicates, size):
            samples = self._simulated(family, truth, min(size, replicates - first), rng)
            _, upper, count, *_ = samples.columns()
            found.append([samples.durations(), np.sum(count * (upper < np.inf), axis=1)])
        values = np.concatenate(found, axis=1)
        errors = values.std(axis=1, ddof=1) / np.sqrt(replicates)
        return Expectation(*values.mean(axis=1).tolist(), *errors.tolist())


def planned_units(name: str, value: Any, least: int = 1) -> int:
    """A number of units, for each of which the plan will keep something."""
    units = whole_number(f"plan: {name}", value, least)
    check_limit(f"plan: {name}", units, MOST_PLANNED_UNITS, "plan fewer units")
    return units


def label(name: str, /, **shown: Any) -> str:
    def spell(value: Any) -> str:
        if callable(value):
            return getattr(value, "__name__", "function").strip("<>")
        if np.ndim(value):
            return f"[{', '.join(map(spell, value[:50]))}{', ...' * (len(value) > 50)}]"
        return value if isinstance(value, str) else f"{value:.10g}"

    return f"{name}({', '.join(f'{key}={spell(value)}' for key, value in shown.items())})"


def ruled(
    name: str, rules: Rules, rows: int = 0, shortcut: Callable[[Source], Samples] | None = None
) -> Plan:
    """The plan that follows some rules."""

    def observe(lives: Array, units: Units) -> Samples:
        return censored(lives, units.at_random(lambda x: rules.withdrawals(x, units.rng), lives))

    return Plan(name, rules.n, rules.title, rows or rules.n, observe, shortcut, _rules=rules)
