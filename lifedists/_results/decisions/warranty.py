"""What a warranty will cost, and how many units of a fleet will come back in each period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.interface import Level
from estimators.marginals import held_back
from estimators.numerics import Array, quiet
from estimators.tables import figure, layout

from ..._errors import whole_number
from ..._inference.search.threads import single_threaded
from ..._problem.fleets import Fleet, can_forecast, other_fleet, own_fleet
from ..._problem.problem import Problem
from ..._text import Text, short
from ..conditions import one_condition
from ..means import mean_events
from .base import Decision, amount, duration, plug_in_point, prediction_interval, spelt, time_label

_WORK = 20_000_000  # draws of a count, in all the rows and periods
_STEPS = 20  # of the curve of costs, up to the length of the warranty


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
        for row in self.table.to_dict("records"):
            mean, plug_in, total = (figure(row[x], 3) for x in ("mean", "plug_in", "total_mean"))
            interval = f"{row['lower']:,} to {row['upper']:,}"
            of_total = f"{row['total_lower']:,} to {row['total_upper']:,}"
            until = f"{row['until']:,.6g}"
            rows.append([str(row["period"]), until, mean, interval, plug_in, total, of_total])
        return str(Text.of(self._words, layout(rows), *map(str, self.notes)))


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


def _plug_in(posterior: Any, units: Fleet, horizons: Array) -> Array:
    """The expected returns within each row of horizons, at the MLE; NaN if there is none."""
    if (point := plug_in_point(posterior._problem)) is None:
        return np.full(len(horizons), np.nan)
    return units.expected(point, horizons)[:, 0]


@quiet
@single_threaded()
def _table(
    posterior: Any, units: Fleet, ends: Array, limit: float, level: Level
) -> tuple[pd.DataFrame, list[Note]]:
    horizons = np.minimum(ends[:, None], np.maximum(limit - units.ages, 0))
    affordable = _WORK // (horizons.size * units.cost)
    rng, count = np.random.default_rng(0), int(np.clip(affordable, 2000, 40_000))
    drawn = posterior._solution.draw(min(count, 8000), rng)
    simulated = units.simulate(np.resize(drawn, (count, drawn.shape[1])), horizons, rng)
    means, notes = mean_events(posterior._solution, units, horizons)
    plug_in = _plug_in(posterior, units, horizons)

    def columns(means: Array, simulated: Array, plug_in: Array) -> dict[str, Array]:
        low, high = prediction_interval(simulated, level)
        return {"mean": means, "lower": low, "upper": high, "plug_in": plug_in}

    totals = means, simulated, plug_in
    table = {"period": np.arange(1, len(ends) + 1), "until": ends}
    table |= columns(*(np.diff(total, axis=0, prepend=0) for total in totals))
    table |= {f"total_{name}": column for name, column in columns(*totals).items()}
    return pd.DataFrame(table), [*units.notes, *notes]


def _covered(problem: Problem, fleet: Any, at: Any, of: Any) -> Fleet | None:
    """The units whose warranties have begun; None if there are none that can be counted."""
    if fleet is not None:
        return other_fleet(problem, fleet, at, of, at_is_used=True)
    return own_fleet(problem, of) if can_forecast(problem, of) else None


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
            ``Data`` may have its own unit of time, covariates and batches.
        at, of : any covariates that a ``fleet`` lacks, and a sample.
        """
        self._weighted_points()  # only to refuse a method that has no distribution
        problem, level = self._problem, Level(prob)
        count, step = whole_number("periods", periods, 1, 1000), duration("period", period, problem)
        if fleet is None and at is not None:
            raise ValueError(
                "the units still running keep their own covariates; drop at=, or give fleet="
            )
        if fleet is None:
            units = own_fleet(problem, of)
        else:
            units = other_fleet(problem, fleet, one_condition(at), of)
        limit = np.inf if warranty is None else duration("warranty", warranty, problem)
        table, notes = _table(self, units, step * np.arange(1, count + 1), limit, level)
        horizons = np.clip(limit - units.ages, 0, step * count)
        notes += self._fleet_notes(units, horizons, one_condition(at), of)
        words = f"Returns among {units.size():,.0f} units, "
        words += f"in periods of {spelt(step, problem, given=True)}"
        if limit < np.inf:
            words += f", up to an age of {spelt(limit, problem, given=True)}"
        words += f", with {level}s."
        names = {"period": "period", "mean": "posterior mean", "plug_in": "plug-in"}
        curve = table[[*names, "lower", "upper"]].rename(columns=names)
        return Returns(curve, self._forecast_notes("returns", notes), words, "returns", {}, table)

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
        self._weighted_points()  # only to refuse a method that has no distribution
        problem, level, cost = self._problem, Level(prob), amount("cost", cost)
        limit, at = duration("length", length, problem), one_condition(at)
        new = other_fleet(problem, [0.0], at, of)
        ages = limit * np.arange(1, 2 * _STEPS + 1) / _STEPS
        means, notes = mean_events(self._solution, new, ages[:, None])
        notes += self._fleet_notes(new, limit, at, of)
        curve = {
            time_label("length of the warranty", problem): ages,
            "posterior mean": cost * means,
            "plug-in": cost * _plug_in(self, new, ages[:, None]),
        }
        each, plug_in = (float(curve[name][_STEPS - 1]) for name in ("posterior mean", "plug-in"))
        label = "" if of is None else f"[{problem.check_label(of)}]"
        claims = f"{new.events.count}({limit!r}){label}"
        with held_back() as on_interval:
            low, high = (cost * end for end in self.interval(claims, prob, at=at))
        notes += on_interval
        alone = "" if np.isnan(plug_in) else f"; the MLE alone would say {short(plug_in)}"
        words = (
            f"A warranty of {spelt(limit, problem, given=True)} costs {short(each)} for each new "
            f"unit ({level} {short(low)} to {short(high)}){alone}."
        )
        units, total = _covered(problem, fleet, at, of), np.full(4, np.nan)
        if units is not None:
            table, doubts = _table(self, units, np.array([limit]), limit, level)
            total = cost * table.loc[0, ["mean", "lower", "upper", "plug_in"]].to_numpy(float)
            notes += doubts
            covered = units.size(limit)
            words += (
                f" The {covered:,.0f} units still covered will cost {short(total[0])} "
                f"({short(total[1])} to {short(total[2])})."
            )
        mean, least, most, at_mle = total.tolist()
        return Warranty(
            curve=pd.DataFrame(curve),
            notes=self._forecast_notes("warranty", notes),
            _words=words,
            _y_label="cost for each new unit",
            _marks={"posterior mean": (limit, each), "plug-in": (limit, plug_in)},
            per_unit=each,
            per_unit_interval=(low, high),
            fleet=mean,
            fleet_interval=(least, most),
            plug_in_per_unit=plug_in,
            plug_in_fleet=at_mle,
        )
