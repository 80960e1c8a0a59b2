"""Forecasts of what has yet to be observed, with the posterior's uncertainty carried through."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators import Estimate, Note
from estimators.interface import ByValue, Level, check_probability
from estimators.marginals import distinct, warn
from estimators.numerics import Array, quiet

from .._data import Data
from .._data.durations import as_time
from .._data.readings import ID
from .._errors import DataError
from .._inference.predictive import positive_quantile
from .._kernels.terms import LOGSF
from .._problem.fleets import own_fleet
from .._problem.requirements import read_requirement
from .._text import Text
from ..families._machinery.domains import POSITIVE
from .means import drawn, mean_events


@dataclass(frozen=True, repr=False, eq=False)
class _Forecast:
    name: str
    notes: tuple[Note, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {name: ByValue(x) if callable(x) else x for name, x in vars(self).items()}

    def quantile(self, p: float) -> float:
        raise NotImplementedError

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    def interval(self, prob: float = 0.95, *, side: str = "both") -> tuple[float, float]:
        """An equal-tailed prediction interval, or a bound on one ``side``."""
        level = Level(prob, side)
        ends = self.quantile((1 - level.central) / 2), self.quantile((1 + level.central) / 2)
        return level.of(ends, POSITIVE)

    def __repr__(self) -> str:
        low, high = self.interval()
        span = f"95% prediction interval {low:.4g} to {high:.4g}"
        line = f"{self.name}: median {self.median:.5g}, {span}"
        return str(Text.of(line, *map(str, self.notes)))


@dataclass(frozen=True, repr=False, eq=False)
class TimeForecast(_Forecast):
    """The predictive distribution of a time."""

    _cdf: Callable[[float], float]
    _log_guess: float

    @quiet
    def cdf(self, time: ArrayLike) -> Any:
        """The probability that the time is at most this."""
        return np.vectorize(lambda x: self._cdf(x) if x > 0 else 0.0, otypes=[float])(time)[()]

    @quiet
    def quantile(self, p: float) -> float:
        check_probability(p)
        return positive_quantile(self._cdf, p, self._log_guess)


@dataclass(frozen=True, repr=False, eq=False)
class RemainingLife(TimeForecast):
    """The predictive distribution of one unit's further life."""

    _mean: Callable[[], Estimate]

    @property
    def mean(self) -> float:
        """NaN, with a warning, if it is infinite."""
        return self._mean().value

    def reliability(self, time: ArrayLike) -> Any:
        """The probability of lasting this much longer."""
        return 1 - self.cdf(time)


@dataclass(frozen=True, repr=False, eq=False)
class CountForecast(_Forecast):
    """The predictive distribution of a number of failures: ``pmf[k]`` is the chance of k."""

    mean: float
    pmf: Array = field(repr=False)

    def cdf(self, count: int) -> float:
        return float(self.pmf[: max(int(count) + 1, 0)].sum())

    def quantile(self, p: float) -> int:
        """The least count that is not exceeded with probability p: the spares to stock."""
        check_probability(p)
        return min(int(np.searchsorted(np.cumsum(self.pmf), p - 1e-12)), len(self.pmf) - 1)

    def __repr__(self) -> str:
        return super().__repr__().replace(": median", f": mean {self.mean:.4g}, median", 1)


class Forecasts:
    """The forecasting methods of a posterior. They need ``exact``, ``nuts`` or ``metropolis``."""

    def _forecast_notes(self: Any, name: str, own: Iterable[Note] = ()) -> tuple[Note, ...]:
        """The doubts about the draws or the model that bear on any forecast, and its ``own``."""
        notes = [*self.notes, *own, *self._parameter_notes()]
        if self._check and self._problem.has_few_failures:
            text = "With so few failures this forecast owes much to the prior; try others."
            notes.append(Note("prior_decides", text))
        warn(name, notes)
        return distinct(notes)

    def probability(
        self: Any, requirement: str, *, at: Any = None, survived: float | None = None
    ) -> Estimate:
        """The posterior probability that a requirement such as ``"R(1000) >= 0.99"`` is met."""
        if (own := self._suited_to(at)) is not self:
            return own.probability(requirement, at=at, survived=survived)
        self._weighted_points()  # only to refuse a method that has no distribution
        quantity, sign, level = read_requirement(self._problem, requirement, at, survived)
        marginal = self._marginal(quantity)
        # The level itself matters only for a quantity that takes few values.
        below = marginal.probability(level if sign in ("<=", ">") else np.nextafter(level, -np.inf))
        notes = [*self._method_notes, *marginal.notes()]
        if not self._is_fixed(quantity):
            notes += self._model_notes(quantity)
        warn(f"probability of {requirement}", notes)
        value = below.value if sign in ("<=", "<") else 1 - below.value
        error, remark = marginal.error(below), self._distance(quantity.reaches).remark
        return Estimate(float(value), error=error, notes=distinct(notes), remark=remark)

    def remaining_life(
        self: Any, age: Any = 0.0, *, at: Any = None, of: Any = None
    ) -> RemainingLife:
        """The further life of a unit that has reached ``age``; by default, of a new one.

        ``of`` names its sample, or the one cause that is to act. Under a model of degradation,
        ``at={"id": ...}`` names a unit of the data, whose age is then that of its last reading.
        For any other unit, give its own :meth:`Data.readings` in place of its age.
        """
        if isinstance(age, Data):
            return self._after_readings(age, at, of)
        if (own := self._suited_to(at)) is not self:
            return own.remaining_life(age, at=at, of=of)
        age, seen_to = as_time("age", age, self._problem.data.unit), self._problem.age_of(at, of)
        if 0 < age < seen_to:
            raise ValueError(
                f"age is {age:g}, but that unit was read up to {seen_to:g}; leave it out"
            )
        age = age or seen_to
        label = "" if of is None else f"[{self._problem.check_label(of)}]"
        median = self._problem.quantity(f"median{label}", at, age)
        points, weights = self._weighted_points()
        lifetime = self._problem.lifetime(at, of)
        so_far = lifetime.log(LOGSF, points, np.log(age)) if age else 0.0

        def cdf(time: float) -> float:
            logs = lifetime.log(LOGSF, points, np.log(age + time)) - so_far
            return weights @ -np.expm1(np.nan_to_num(logs, nan=-np.inf))

        name = f"remaining life at age {age:g}" if age else "life of a new unit"
        return RemainingLife(
            name,
            self._forecast_notes(name, [*median.notes, *self._distance(median.reaches).notes]),
            cdf,
            self._problem.data._log_centre,
            lambda: self.estimate(f"mean{label}", at=at, survived=age),
        )

    def _after_readings(self: Any, readings: Data, at: Any, of: Any) -> RemainingLife:
        """The unit's readings tell of the parameters too, so the posterior takes them in."""
        if readings._readings is None or len(readings) > 1 or readings.id is None:
            raise DataError("remaining_life takes an age, or the readings of one unit with its id")
        updated = self.update(readings if of is None else {of: readings})
        return updated.remaining_life(at={**(at or {}), ID: readings.id[0]}, of=of)

    def _points_for_futures(self: Any) -> tuple[Array, Array]:
        """The posterior's points and weights, where each is to get one draw of any effects."""
        points, weights = self._weighted_points()
        return drawn(self._solution, 20_000) if self._problem.latent_count else (points, weights)

    def time_to_next_failure(self: Any, *, of: Any = None) -> TimeForecast:
        """The further time until the first failure among the units still running.

        With several samples, ``of`` names one; by default they are all counted.
        """
        points, weights = self._points_for_futures()
        fleet = own_fleet(self._problem, of)
        outlooks, counts = list(fleet.outlooks(points, np.random.default_rng(0))), fleet.counts

        def cdf(wait: float) -> float:
            hazards = np.concatenate([outlook(wait) @ counts for outlook in outlooks])
            return weights @ -np.expm1(-hazards)

        name = f"time to the next failure among {fleet}"
        guess = self._problem.data._log_centre - np.log(fleet.size())
        return TimeForecast(name, self._forecast_notes(name), cdf, guess)

    @quiet
    def failures_within(self: Any, horizon: Any, *, of: Any = None) -> CountForecast:
        """How many of the units still running will fail within a further ``horizon``.

        It may be text such as ``"1 year"``, or a timedelta, if the data have a unit. For
        repairable systems it is the number of repairs. The distribution is exact for up to
        200 failures, and beyond that is simulated from a fixed seed. With several samples, ``of``
        names one; by default they are all counted.
        """
        horizon = as_time("horizon", horizon, self._problem.data.unit)
        if not 0 < horizon < np.inf:
            raise ValueError(f"horizon is {horizon}; it must be a positive time")
        points, weights = self._points_for_futures()
        fleet = own_fleet(self._problem, of)
        futures = fleet.futures(horizon, points, weights, self._solution.draw)
        pmf, mean, doubts = fleet.events.count_within(futures)
        if self._problem.latent_count:  # an integral over those values is better than a draw
            (mean,), doubts = mean_events(self._solution, fleet, np.array([[horizon]]))
        name = f"failures within {horizon:g} among {fleet}"
        doubts = [*doubts, *self._fleet_notes(fleet, horizon, None, of)]
        return CountForecast(name, self._forecast_notes(name, doubts), float(mean), pmf)
