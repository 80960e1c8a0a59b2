"""Wear that grows by independent steps: Wiener's process, and the gamma process.

``rate`` is the mean wear towards the limit in a unit of time. A point of a life has the process's
coordinates, then how far the unit has still to go, and then the age from which it goes.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.readings import Readings
from ..._errors import DataError
from ..._kernels import Kernel, build_kernel
from ..._kernels.terms import LOGCDF, LOGPDF, LOGSF
from ...families import Gamma, InverseGaussian
from ...families._functions.logspace import LOG_ROOT_2PI, Tensor
from ...families._machinery.compiled import CompiledFamily, compiled
from ...families._machinery.domains import POSITIVE, Domain
from ...families._machinery.traits import Traits
from ..example import Example
from .base import FALLING, RISING, Degradation, Observed
from .without_formula import WorkedOut

_DEFAULT_SD = 2.5  # of each parameter's logarithm
_LAST_LOG_SHAPE = 300.0
_LIKE_STARTS = 0.05  # of the way to the limit
RATE, SPREAD, DISTANCE, AGE = range(4)


@dataclass(frozen=True, kw_only=True, repr=False)
class Process(Degradation):
    """``start`` is a new unit's value. A unit that was read at time 0 starts from that reading."""

    start: Any = None

    @staticmethod
    def logpdf_of_step(wear: Tensor, time: Tensor, rate: Tensor, spread: Tensor) -> Tensor:
        raise NotImplementedError

    @staticmethod
    def steps(time: Array, rate: Array, spread: Array) -> Any:
        """SciPy's distribution of the wear in so much time."""
        raise NotImplementedError

    @staticmethod
    def steps_in_pymc(name: str, time: Array, rate: Tensor, spread: Tensor, **options: Any) -> None:
        """Declare the same in the current PyMC model."""
        raise NotImplementedError

    @staticmethod
    def spread_for(rate: float, variance: float) -> float:
        """The second parameter, from the mean and the variance of the wear in a unit of time."""
        raise NotImplementedError

    @staticmethod
    def passage(kinds: Array, points: Array, log_waits: Array) -> Array:
        """log f, log F or log R of the time that it takes to go each point's distance."""
        raise NotImplementedError

    def _domain(self, name: str) -> Domain:
        return POSITIVE

    def placed_at(self, data: Data, fixed: Mapping[str, float], stated: Collection[str]) -> Self:
        readings = data._readings
        assert readings is not None
        at_zero = [] if data._stands_in else readings.value[readings.time == 0]
        start = float(np.mean(at_zero) if len(at_zero) else 0) if self.start is None else self.start
        if start == self.limit:
            raise DataError(f"the limit is {self.limit:g}, where a new unit starts; check start=")
        own = replace(self, start=start, side=RISING if self.limit > start else FALLING)
        values = [dict(self.guess).get(name, 1.0) for name in self.params]
        if not data._stands_in:
            own.check(data)
            values = own._rough_values(readings)
        return replace(own, defaults=tuple((float(np.log(x)), _DEFAULT_SD) for x in values))

    def _rough_values(self, readings: Readings) -> list[float]:
        _, wear, columns = self.observed(readings, readings.value, np.empty(0))
        time = columns[:, 0]
        if not len(wear):
            raise DataError("every reading is at time 0, so none shows any wear")
        if not (rate := wear.sum() / time.sum()) > 0:
            raise DataError(
                f"the readings move away from the limit of {self.limit:g}, for units that start "
                f"at {self.start:g}; check the limit, or give the process a new unit's start="
            )
        variance = np.mean((wear - rate * time) ** 2 / time) or rate**2 * time.mean()
        return [rate, self.spread_for(rate, variance)]

    def formulas(self, formula: Any) -> dict[str, str]:
        if not isinstance(formula, Mapping):
            return {} if formula is None else {"rate": formula}
        if others := [name for name in formula if name not in self.params]:
            raise ValueError(
                f"formula: covariates act on the {' or the '.join(self.params)} of a process, and "
                f"not on {others[0]!r}"
            )
        return dict(formula)

    @property
    def kernel(self) -> Kernel:
        return _kernel(self.logpdf_of_step)

    def observed(self, readings: Readings, values: Array, covariates: Array) -> Observed:
        """Each term is the wear since the reading before, and the time that it took."""
        earlier = np.where(readings.is_first, self.start, np.roll(values, 1, axis=-1))
        time = readings.time - np.where(readings.is_first, 0.0, np.roll(readings.time, 1))
        use = np.flatnonzero(time > 0)
        return Observed(use, self.side * (values - earlier)[..., use], time[use, None])

    def simulate(
        self, readings: Readings, coordinates: Array, covariates: Array, rng: np.random.Generator
    ) -> Array:
        use, _, time = self.observed(readings, readings.value, covariates)
        rate, spread = np.exp(np.moveaxis(coordinates[:, use], -1, 0))
        wear = np.zeros(coordinates.shape[:2])
        wear[:, use] = self.steps(time[:, 0], rate, spread).rvs(rate.shape, random_state=rng)
        first = np.flatnonzero(readings.is_first)[readings.owner]
        for place in range(1, int(np.max(np.arange(len(first)) - first)) + 1):
            at = np.flatnonzero(np.arange(len(first)) - first == place)
            wear[:, at] += wear[:, at - 1]
        starts = np.where(readings.time[first] == 0, readings.value[first], self.start)
        return starts + self.side * wear

    @quiet
    def normal_scores(self, observed: Observed, coordinates: Array) -> Array:
        """Of each term, with its own row of coordinates."""
        steps = self.steps(observed.columns[:, 0], *np.exp(coordinates.T))
        below, above = steps.logcdf(observed.value), steps.logsf(observed.value)
        return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))

    def life(self, *, destructive: bool, is_known: bool) -> CompiledFamily:
        return Passage(self, is_known)

    def life_points(self, coordinates: Array, value: Any = None, age: Any = 0.0) -> Array:
        """For new units, or for those that had a ``value`` at an ``age``."""
        distance = self.side * (self.limit - (self.start if value is None else value))
        state = (np.broadcast_to(x, len(coordinates)) for x in (distance, age))
        return np.column_stack([coordinates, *state])

    def assumption(self, readings: Readings) -> str:
        starts = readings.value[readings.time == 0]
        if len(starts) < 2 or np.std(starts) < _LIKE_STARTS * abs(self.limit - self.start):
            return ""
        return (
            f"The units start from values with an sd of {np.std(starts):.2g}, but a new one is "
            f"taken to start at {self.start:.4g}, so its life varies too little; measure the wear "
            "from each unit's own start, or use a path with a random start."
        )

    def share_worn(self, readings: Readings) -> float:
        return float(np.max((readings.value - self.start) / (self.limit - self.start)))

    @classmethod
    def example(cls, model: Example) -> None:
        """Each unit wears at about the pace that would give it its life."""
        times = np.arange(1.0, 5) * 20
        rows = model.rows.iloc[::2]
        pace = 10 / (rows.time.to_numpy() / model.unit + 40)[:, None] ** 0.3 / 25
        wear = np.random.default_rng(5).gamma(20 * pace / 0.3, 0.3, (len(rows), len(times)))
        model.use_readings(rows, times, wear.cumsum(axis=1), cls(limit=10.0))


@cache
def _kernel(logpdf_of_step: Callable[..., Tensor]) -> Kernel:
    point, columns = [pt.dscalar(), pt.dscalar()], [pt.dscalar(), pt.dscalar()]
    return build_kernel([logpdf_of_step(*columns, *map(pt.exp, point))], point, columns)[0]


class Passage(WorkedOut):
    """The age at which a process first reaches the limit."""

    def __init__(self, family: Process, is_known: bool) -> None:
        super().__init__(family, Traits())
        self._is_known = is_known

    def __reduce__(self) -> tuple[Any, ...]:
        return Passage, (self.family, self._is_known)

    @property
    def is_rough(self) -> bool:
        """A known unit cannot fail before its last reading, and may do so right after it."""
        return self._is_known

    def span(self, points: Array) -> Array:
        return np.column_stack([points[:, AGE], np.full(len(points), np.inf)])

    def logs(self, kinds: Array, points: Array, log_times: Array) -> Array:
        log_waits = log_times + np.log1p(-np.minimum(points[:, AGE] * np.exp(-log_times), 1))
        log_waits = np.where(points[:, AGE] > 0, log_waits, log_times)
        found = np.where(kinds == LOGSF, 0.0, -np.inf)
        own = log_waits > -np.inf
        found[own] = self.family.passage(kinds[own], points[own], log_waits[own])
        return found


class WienerProcess(Process):
    word, name, params = "wiener", "a Wiener process", ("rate", "sigma")

    @property
    def __name__(self) -> str:
        return f"Wiener process {self._in_words()}"

    @staticmethod
    def logpdf_of_step(wear: Tensor, time: Tensor, rate: Tensor, spread: Tensor) -> Tensor:
        squared = pt.sqr((wear - rate * time) / spread) / time
        return -squared / 2 - pt.log(spread) - pt.log(time) / 2 - LOG_ROOT_2PI

    @staticmethod
    def steps(time: Array, rate: Array, spread: Array) -> Any:
        return stats.norm(rate * time, spread * np.sqrt(time))

    @staticmethod
    def steps_in_pymc(name: str, time: Array, rate: Tensor, spread: Tensor, **options: Any) -> None:
        pm.Normal(name, rate * time, spread * np.sqrt(time), **options)

    @staticmethod
    def spread_for(rate: float, variance: float) -> float:
        return variance**0.5

    @staticmethod
    def passage(kinds: Array, points: Array, log_waits: Array) -> Array:
        """It is inverse Gaussian."""
        log_distance = np.log(points[:, DISTANCE])
        log_mean, log_shape = log_distance - points[:, RATE], 2 * (log_distance - points[:, SPREAD])
        own = np.column_stack([log_mean, log_shape])
        return compiled(InverseGaussian).each(kinds, own, log_waits).value


class GammaProcess(Process):
    word, name, params = "gamma", "a gamma process", ("rate", "scale")

    @property
    def __name__(self) -> str:
        return f"gamma process {self._in_words()}"

    @staticmethod
    def logpdf_of_step(wear: Tensor, time: Tensor, rate: Tensor, spread: Tensor) -> Tensor:
        return Gamma.logpdf(wear, rate * time / spread, spread)

    @staticmethod
    def steps(time: Array, rate: Array, spread: Array) -> Any:
        return stats.gamma(rate * time / spread, scale=spread)

    @staticmethod
    def steps_in_pymc(name: str, time: Array, rate: Tensor, spread: Tensor, **options: Any) -> None:
        pm.Gamma(name, rate * time / spread, 1 / spread, **options)

    @staticmethod
    def spread_for(rate: float, variance: float) -> float:
        return variance / rate

    def check(self, sample: Data) -> None:
        readings = sample._readings
        assert readings is not None
        use, wear, _ = self.observed(readings, readings.value, np.empty(0))
        if sample._stands_in or np.all(wear > 0):
            return
        term = int(np.argmax(wear <= 0))
        at, unit = use[term], readings.owner[use[term]]
        which = f"unit {sample.id[unit]}" if sample.id is not None else f"row {unit + 1}"
        way, back = ("rise", "falls") if self.side == RISING else ("fall", "rises")
        before = readings.value[at] - self.side * wear[term]
        change = f"{back} from {before:g} to" if wear[term] else "stays at"
        raise DataError(
            f"{which}: the reading {change} {readings.value[at]:g} at time {readings.time[at]:g}, "
            f"but a gamma process can only {way}; for readings with noise or rounding use "
            "ld.degradation.wiener, or a path"
        )

    @staticmethod
    def passage(kinds: Array, points: Array, log_waits: Array) -> Array:
        """A unit has lasted if its wear is below the distance. Time only changes that shape."""
        log_shape = points[:, RATE] + log_waits - points[:, SPREAD]
        own = np.column_stack([log_shape.clip(-690, _LAST_LOG_SHAPE), points[:, SPREAD]])
        log_distance, gamma = np.log(points[:, DISTANCE]), compiled(Gamma)
        # A density comes from the slope of the smaller tail.
        has_passed = log_shape + points[:, SPREAD] > log_distance
        is_below = np.where(kinds == LOGPDF, has_passed, kinds == LOGSF)
        is_density = kinds == LOGPDF
        tail = gamma.each(
            np.where(is_below, LOGCDF, LOGSF), own, log_distance, int(is_density.any())
        )
        if not is_density.any():
            return tail.value
        log_density = tail.value + np.log(np.abs(tail.gradient[:, 0])) - log_waits
        return np.where(is_density, np.fmax(log_density, -np.inf), tail.value)
