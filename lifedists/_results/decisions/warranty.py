"""What a warranty will cost, and how many units of a fleet will come back in each period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.interface import Level
from estimators.numerics import Array, quiet
from estimators.tables import figure, layout

from ..._data import Data
from ..._errors import DataError, whole_number
from ..._kernels.terms import LOGSF
from ..._text import Text, short
from ..fleet import Fleet
from .base import Decision, amount, duration, fewer, plug_in_point, spelt, time_label

_WORK = 20_000_000  # draws of a count, in all the rows and periods


@dataclass(frozen=True, repr=False, eq=False)
class Returns(Decision):
    """The result of :meth:`Posterior.returns`.

    Attributes
    ----------
    table : for each ``period``, the time ``until`` which it lasts; the ``mean`` number of returns,
        the ``lower`` and ``upper`` ends of its prediction interval, and the ``plug_in`` number; and
        the same four for the total so far, each starting with ``total_``.
    """

    table: pd.DataFrame

    def __repr__(self) -> str:
        rows = [["period", "until", "mean", "interval", "plug-in", "total", "interval"]]
        for x in self.table.to_dict("records"):
            own, total = (f"{x[f'{a}lower']:,} to {x[f'{a}upper']:,}" for a in ("", "total_"))
            numbers = (figure(x[name], 3) for name in ("mean", "plug_in", "total_mean"))
            mean, plug_in, so_far = numbers
            until = f"{x['until']:,.6g}"
            rows.append([str(x["period"]), until, mean, own, plug_in, so_far, total])
        return str(Text.of(self._words, layout(rows), *(note.text for note in self.notes)))


@dataclass(frozen=True, repr=False, eq=False)
class Warranty(Decision):
    """The result of :meth:`Posterior.warranty`.

    Attributes
    ----------
    per_unit, per_unit_interval : the expected cost for a new unit, and its credible interval.
    fleet, fleet_interval : the expected cost of what is left of the running units' warranties, and
        its prediction interval; NaN if there are no such units.
    plug_in_per_unit, plug_in_fleet : the same two costs at the MLE.
    """

    per_unit: float
    per_unit_interval: tuple[float, float]
    fleet: float
    fleet_interval: tuple[float, float]
    plug_in_per_unit: float
    plug_in_fleet: float


@dataclass(frozen=True)
class _Units:
    """``given(points)(horizons)`` is each row's log-probability of lasting that much longer."""

    ages: Array
    counts: Array
    is_repaired: bool
    given: Callable[[Array], Callable[[Array], Array]]


def _units(posterior: Any, fleet: Any, at: Any, of: Any) -> _Units:
    problem = posterior._problem
    if fleet is None:
        if at is not None:
            raise ValueError(
                "the units still running keep their own covariates; drop at=, or give fleet="
            )
        own = Fleet(problem, of)

        def outlook(points: Array) -> Callable[[Array], Array]:
            found = own.given(points)
            return lambda horizons: np.vstack(list(found.log_survivals(horizons)))

        return _Units(own.ages, own.counts, own.is_repaired, outlook)
    if isinstance(fleet, dict):
        fleet = Data(list(fleet), 0, list(fleet.values()), unit=problem.data.unit)
    data = fleet if isinstance(fleet, Data) else Data(fleet, 0, unit=problem.data.unit)
    if not (running := (data.upper == np.inf) & (data.count > 0)).any():
        raise DataError("no unit of fleet= is still running; give the ages of those that are")
    ages, index = np.unique(data.lower[running], return_inverse=True)
    lifetime = problem.structure.lifetime(at, of)

    def given(points: Array) -> Callable[[Array], Array]:
        def logsf(times: Array) -> Array:
            logs = lifetime.family.grid(LOGSF, lifetime.slots(points), np.log(times.clip(1e-300)))
            return np.where(times > 0, np.fmax(logs, -1e300), 0.0)

        so_far = logsf(ages)
        return lambda horizons: np.minimum(logsf(ages + horizons) - so_far, 0)

    is_repaired = problem.samples[problem.structure.select(of)[0]]._systems is not None
    return _Units(ages, np.bincount(index, data.count[running]), is_repaired, given)


@quiet
def _by_period(units: _Units, points: Array, horizons: Array, rng: Any = None) -> Array:
    """(periods, points): the expected returns or, with ``rng``, a draw of them."""
    found = []
    for some in np.array_split(points, len(points) * len(units.ages) // 2_000_000 + 1):
        survival, before, counts = units.given(some), np.zeros(1), []
        left = np.tile(
            units.counts if rng is None else units.counts.astype(np.int64), (len(some), 1)
        )
        for logs in map(survival, horizons):
            hazard, before = np.maximum(before - logs, 0), logs
            if units.is_repaired:
                mean = np.minimum(hazard @ units.counts, 1e15)
                counts.append(mean if rng is None else rng.poisson(mean))
                continue
            chance = -np.expm1(-hazard)
            failed = left * chance if rng is None else rng.binomial(left, chance)
            left = left - failed
            counts.append(failed.sum(axis=1))
        found.append(counts)
    return np.concatenate(found, axis=1)


def _table(posterior: Any, units: _Units, ends: Array, limit: float, level: Level) -> pd.DataFrame:
    horizons = np.minimum(ends[:, None], np.maximum(limit - units.ages, 0))
    rng, point = np.random.default_rng(0), plug_in_point(posterior._problem)
    count = int(np.clip(_WORK // horizons.size, 2000, 40_000))
    drawn = posterior._solution.draw(min(count, 8000), rng)
    simulated = _by_period(units, np.resize(drawn, (count, drawn.shape[1])), horizons, rng)
    points, weights = fewer(*posterior._weighted_points())
    if posterior._problem.structure.batches or len(points) * horizons.size > 5 * _WORK:
        points, weights = drawn, np.full(len(drawn), 1 / len(drawn))
    means = _by_period(units, points, horizons) @ weights
    plug_in = ends * np.nan if point is None else _by_period(units, point, horizons)[:, 0]
    table = {"period": np.arange(1, len(ends) + 1), "until": ends}
    for prefix, add_up in (("", np.asarray), ("total_", lambda x: np.cumsum(x, axis=0))):
        shares = [(1 - level.prob) / 2, (1 + level.prob) / 2]
        low, high = np.quantile(add_up(simulated), shares, axis=1, method="inverted_cdf")
        columns = {"mean": add_up(means), "lower": low, "upper": high, "plug_in": add_up(plug_in)}
        table |= {prefix + name: column for name, column in columns.items()}
    return pd.DataFrame(table)


class Warranties:
    def returns(
        self: Any,
        period: Any,
        periods: int = 12,
        *,
        warranty: Any = None,
        fleet: Any = None,
        prob: float = 0.95,
        at: Any = None,
        of: Any = None,
    ) -> Returns:
        """The returns in each of some future periods, with prediction intervals.

        Parameters
        ----------
        period : its length, as a number or as text such as ``"1 month"``.
        warranty : the age after which a failure no longer counts.
        fleet : the units' ages, as a list, a dict of counts by age, or ``Data``. By default they
            are the sample's units that are still running. Units that fail are not replaced.
        at, of : the covariates of a ``fleet``, and a sample.
        """
        own, level = self._suited_to(at), Level(prob)
        problem, count = own._problem, whole_number("periods", periods, 1, 1000)
        step, units = duration("period", period, problem), _units(own, fleet, at, of)
        limit = np.inf if warranty is None else duration("warranty", warranty, problem)
        table = _table(own, units, step * np.arange(1, count + 1), limit, level)
        words = (
            f"Returns among {units.counts.sum():,.0f} units, "
            f"in periods of {spelt(step, problem, given=True)}"
            + f", up to an age of {spelt(limit, problem, given=True)}" * (limit < np.inf)
            + f", with {level}s."
        )
        names = {"period": "period", "mean": "posterior mean", "plug_in": "plug-in"}
        curve = table[[*names, "lower", "upper"]].rename(columns=names)
        return Returns(curve, own._forecast_notes("returns"), words, "returns", {}, table)

    @quiet
    def warranty(
        self: Any,
        length: Any,
        cost: float = 1.0,
        *,
        fleet: Any = None,
        prob: float = 0.95,
        at: Any = None,
        of: Any = None,
    ) -> Warranty:
        """The expected cost of a warranty that pays ``cost`` for a failure before some age.

        A unit is paid for once, and a repairable system at each repair. The rest is as for
        :meth:`returns`.
        """
        own, level, cost = self._suited_to(at), Level(prob), amount("cost", cost)
        problem, (points, weights) = own._problem, fewer(*own._weighted_points())
        limit, point = duration("length", length, problem), plug_in_point(problem)
        new, ages = _units(own, [0.0], at, of), limit * np.arange(1, 41) / 20
        label = time_label("length of the warranty", problem)
        curve = {
            label: ages,
            "posterior mean": cost * np.cumsum(_by_period(new, points, ages[:, None]) @ weights),
        }
        curve["plug-in"] = (
            np.nan * ages
            if point is None
            else cost * np.cumsum(_by_period(new, point, ages[:, None]))
        )
        each, plug_in = float(curve["posterior mean"][19]), float(curve["plug-in"][19])
        text = f"{'H' if new.is_repaired else 'F'}({limit!r})" + f"[{of}]" * (of is not None)
        low, high = (cost * end for end in own.interval(text, prob, at=at))
        words = (
            f"A warranty of {spelt(limit, problem, given=True)} "
            f"costs {short(each)} for each new unit "
            f"({level} {short(low)} to {short(high)})"
            + f"; the MLE alone would say {short(plug_in)}" * (point is not None)
            + "."
        )
        try:
            units = _units(own, fleet, None if fleet is None else at, of)
        except ValueError:  # none is running
            if fleet is not None:
                raise
            total = np.full(4, np.nan)
        else:
            row = _table(own, units, np.array([limit]), limit, level).iloc[0]
            total = cost * row[["mean", "lower", "upper", "plug_in"]].to_numpy(float)
            covered = units.counts[units.ages < limit].sum()
            words += (
                f" The {covered:,.0f} units still covered will cost {short(total[0])} "
                f"({short(total[1])} to {short(total[2])})."
            )
        marks = {"posterior mean": (limit, each), "plug-in": (limit, plug_in)}
        shown = (
            pd.DataFrame(curve),
            own._forecast_notes("warranty"),
            words,
            "cost for each new unit",
            marks,
        )
        mean, least, most, alone = total.tolist()
        return Warranty(*shown, each, (low, high), mean, (least, most), plug_in, alone)
