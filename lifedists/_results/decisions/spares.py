"""How many spares a fleet will need, when each spare may fail in its turn, and what they cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.interface import Level, check_probability
from estimators.numerics import Array, quiet
from estimators.tables import figure, layout

from ..._data.columns import Columns
from ..._data.durations import as_time
from ..._data.labels import label_of
from ..._errors import whole_number
from ..._problem.fleets import Fleet, Tally, can_forecast, other_fleet, over_causes, own_fleet
from ..._problem.problem import Problem
from ..._text import Text, listed, short
from ..conditions import one_condition
from .base import Decision, amount, duration, plug_in_point, prediction_interval, spelt

_MOST_SHIPMENTS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Spares(Decision):
    """The result of :meth:`Posterior.spares`.

    Attributes
    ----------
    table : that of :class:`Returns`, for the spares. With a ``cost`` it also has the mean ``cost``
        of each period, ``total_cost`` so far, and the ``cost_lower`` and ``cost_upper`` ends of the
        prediction interval for that total.
    by_cause : for each competing cause over all the periods, the ``mean`` number, its ``lower`` and
        ``upper`` ends, and any ``cost``. It is empty if there are no causes.
    error : the Monte Carlo error of the last total's mean.
    """

    table: pd.DataFrame
    by_cause: pd.DataFrame
    error: float
    _totals: Mapping[str | None, Array] = field(repr=False)

    def stock(self, prob: float = 0.95, *, cause: Any = None) -> int:
        """The fewest spares that last all the periods with this probability; or one ``cause``'s."""
        check_probability(prob)
        label = None if cause is None else label_of(cause)
        if label not in self._totals:
            causes = ", ".join(map(str, self.by_cause.index))
            raise ValueError(f"there is no cause {label!r}; the model has {causes or 'none'}")
        return int(np.quantile(self._totals[label], prob, method="inverted_cdf"))

    def __repr__(self) -> str:
        has_cost = "cost" in self.table
        rows = [["period", "until", "mean", "interval", "total", "interval"]]
        rows[0] += ["total cost", "interval"] if has_cost else []
        for row in self.table.to_dict("records"):
            cells = [str(row["period"]), f"{row['until']:,.6g}"]
            for of in "", "total_":
                cells.append(figure(row[f"{of}mean"], 3))
                cells.append(f"{row[f'{of}lower']:,} to {row[f'{of}upper']:,}")
            if has_cost:
                cells.append(short(row["total_cost"]))
                cells.append(f"{short(row['cost_lower'])} to {short(row['cost_upper'])}")
            rows.append(cells)
        return str(Text.of(self._words, layout(rows), *map(str, self.notes)))


def _shipments(given: Any, starts: Array, problem: Problem) -> tuple[Array, Array]:
    """The times at which new units enter service, and how many do. The periods have ``starts``."""
    if isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given))):
        raise ValueError(
            "shipments has an index of its own; give .to_dict() if that is the time from now, or "
            ".tolist() for a number in each period"
        )
    if not isinstance(given, Mapping):
        if np.ndim(given) and len(given) != len(starts):
            raise ValueError(f"shipments has {len(given)} numbers for {len(starts)} periods")
        return starts, Columns().counts("shipments", given, len(starts))
    if len(given) > _MOST_SHIPMENTS:
        raise ValueError(f"shipments has over {_MOST_SHIPMENTS:,} times; merge some of them")
    name = "the time of a shipment"
    times = [amount(name, as_time(name, x, problem.data.unit), may_be_zero=True) for x in given]
    return np.array(times), Columns().counts("shipments", list(given.values()))


def _units(problem: Problem, fleet: Any, at: Any, of: Any, shipments: tuple[Array, Array]) -> Fleet:
    """Those in service, and those to come."""
    times, counts = shipments
    times, counts = times[counts > 0], counts[counts > 0]
    if not len(times):
        if fleet is None and at is not None:
            raise ValueError(
                "the units still running keep their own covariates; drop at=, or give fleet= or "
                "shipments="
            )
        return own_fleet(problem, of) if fleet is None else other_fleet(problem, fleet, at, of)
    to_come = other_fleet(problem, [0.0], at, of).starting_at(times, counts)
    if fleet is None:
        has_own = can_forecast(problem, of) or of in problem.cause_labels
        return own_fleet(problem, of).joined_by(to_come) if has_own else to_come
    if hasattr(fleet, "__len__") and not len(fleet):
        return to_come
    return other_fleet(problem, fleet, at, of, at_is_used=True).joined_by(to_come)


def _prices(cost: Any, causes: list[str | None]) -> dict[str | None, float]:
    if not isinstance(cost, Mapping):
        return dict.fromkeys(causes, amount("cost", cost))
    if causes == [None]:
        raise ValueError("a cost for each cause needs a model of competing causes; give one number")
    given = {label_of(cause): price for cause, price in cost.items()}
    if odd := sorted(given.keys() ^ set(map(str, causes))):
        problem = "has no use for" if odd[0] in given else "needs a value for"
        raise ValueError(f"cost {problem} {odd[0]!r}; the causes are {', '.join(map(str, causes))}")
    return {x: amount(f"the cost of {x}", given[str(x)], may_be_zero=True) for x in causes}


def _table(tally: Tally, plug_in: Array, prices: Any, ends: Array, level: Level) -> pd.DataFrame:
    total = over_causes(tally)
    table = {"period": np.arange(1, len(ends) + 1), "until": ends}
    in_periods = np.diff(total, axis=0, prepend=0), np.diff(plug_in, prepend=0)
    for of, (counts, at_mle) in ("", in_periods), ("total_", (total, plug_in)):
        low, high = prediction_interval(counts, level)
        own = {"mean": counts.mean(axis=1), "lower": low, "upper": high, "plug_in": at_mle}
        table |= {of + name: column for name, column in own.items()}
    if prices:
        costs = over_causes({cause: prices[cause] * counts for cause, counts in tally.items()})
        low, high = prediction_interval(costs, level)
        table |= {"cost": np.diff(costs.mean(axis=1), prepend=0), "total_cost": costs.mean(axis=1)}
        table |= {"cost_lower": low, "cost_upper": high}
    return pd.DataFrame(table)


def _by_cause(tally: Tally, prices: Any, level: Level) -> pd.DataFrame:
    rows = {
        x: (own[-1].mean(), *prediction_interval(own[-1], level))
        for x, own in tally.items()
        if x is not None
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "lower", "upper"])
    if prices:
        table["cost"] = table["mean"] * table.index.map(prices)
    return table.rename_axis("cause")


def _plug_in(problem: Problem, units: Fleet, horizons: Array) -> Array:
    """The mean totals at the MLE; NaN if there is none."""
    if (point := plug_in_point(problem)) is None:
        return np.full(len(horizons), np.nan)
    tally = units.simulated_futures(horizons, lambda count, _: point.repeat(count, axis=0))
    return over_causes(tally).mean(axis=1)


class SpareParts:
    @quiet
    def spares(
        self: Any,
        period: Any,
        periods: int = 12,
        *,
        fleet: Any = None,
        shipments: Any = None,
        cost: Any = None,
        prob: float = 0.95,
        at: Any = None,
        of: Any = None,
    ) -> Spares:
        """The spares needed in each of some future periods, simulated from a fixed seed.

        A unit that fails is replaced at once by a new one like it, which may fail in its turn. A
        repairable system needs one at each repair, and goes on as the model's ``repair`` says.

        Parameters
        ----------
        period, periods, prob, of : as for :meth:`returns`.
        fleet : the units in service, as for :meth:`returns`. With ``[]`` there are none yet.
        shipments : the new units that enter service at the start of each period, as one number or
            one for each period; or a dict of their numbers by the time from now.
        cost : that of a failure, or a dict of that for each competing cause.
        at : the covariates of the shipments, and any that a ``fleet`` lacks.
        """
        self._weighted_points()  # only to refuse a method that has no distribution
        problem, level, at = self._problem, Level(prob), one_condition(at)
        count, step = whole_number("periods", periods, 1, 1000), duration("period", period, problem)
        ends = step * np.arange(1, count + 1)
        times, shipped = _shipments(0 if shipments is None else shipments, ends - step, problem)
        units = _units(problem, fleet, at, of, (times, shipped))

        tally = units.simulated_futures(ends[:, None], self._solution.draw)
        prices = None if cost is None else _prices(cost, list(tally))
        table = _table(tally, _plug_in(problem, units, ends[:, None]), prices, ends, level)
        by_cause, total = _by_cause(tally, prices, level), over_causes(tally)[-1]

        notes = [*units.notes, *units.events.simulated_doubts(total)]
        notes += self._fleet_notes(units, np.clip(ends[-1] + units.ages, 0, ends[-1]), at, of)
        if late := shipped[times >= ends[-1]].sum():
            text = f"{late:,.0f} of the shipped units enter service after the last period."
            notes.append(Note("not_used", text))
        words = f"Spares for {units.size() - shipped.sum():,.0f} units in service"
        words += f" and {shipped.sum():,.0f} to be shipped" if shipped.any() else ""
        words += f", in periods of {spelt(step, problem, given=True)}, with {level}s."
        stock = np.quantile(total, level.prob, method="inverted_cdf")
        words += f" A stock of {stock:,} lasts them all with probability {level.prob:g}."
        if len(by_cause):
            shares = [f"{short(mean)} for {cause}" for cause, mean in by_cause["mean"].items()]
            words += f" The mean need is {listed(shares)}."
        if prices:
            mean, low, high = table[["total_cost", "cost_lower", "cost_upper"]].iloc[-1].map(short)
            words += f" They will cost {mean} ({low} to {high})."
        names = {"period": "period", "mean": "posterior mean", "plug_in": "plug-in"}
        return Spares(
            curve=table[[*names, "lower", "upper"]].rename(columns=names),
            notes=self._forecast_notes("spares", notes),
            _words=words,
            _y_label="spares",
            _marks={},
            table=table,
            by_cause=by_cause,
            error=float(total.std() / np.sqrt(len(total))),
            _totals={cause: own[-1] for cause, own in tally.items()} | {None: total},
        )
