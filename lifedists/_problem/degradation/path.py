"""A path: a formula in time, with parameters that may differ from unit to unit, and noise."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.readings import Readings
from ..._errors import DataError
from ..._kernels import Kernel, build_kernel, make_rows
from ..._kernels.part import NONE, LinearMap
from ..._text import listed
from ...families._functions.logspace import LOG_ROOT_2PI
from ...families._machinery.compiled import CompiledFamily
from ...families._machinery.domains import POSITIVE, Domain, Rescaled
from ...families._machinery.traits import Traits
from ..covariance import Covariance
from ..example import Example
from ..formulas.law import Law
from ..identified import covariance_columns, tangled
from .base import FALLING, RISING, Degradation, Observed
from .crossing import Crossing
from .pilot import Pilot

TIME, SIGMA = "time", "sigma"

# In units of the change that would move the path by as much as the readings vary.
_DEFAULT_SD = 2.5
_SIGMA_SD, _SPREAD_SD = 2.5, 1.5  # of the logarithms of the scatter and of the units' spreads
_MOST_LEVEL = 3e5  # times the scatter, beyond which rounding spoils the integral over a unit
_MOST_READINGS = 3000  # that place it


@dataclass(frozen=True, kw_only=True, repr=False)
class Path(Degradation):
    """The ``random`` parameters are jointly normal over the units.

    Attributes
    ----------
    covariates : the names in its ``text`` that are columns of the data.
    centres, steps : each parameter is its centre plus its step times its coordinate.
    spreads : for each random parameter, the mean and sd of its log sd under the default prior.
    horizon, size : the longest time in the data, and about how much the readings vary.
    turns : whether a unit's path may turn back.
    """

    word, name = "path", "a random path"
    _traits = Traits(defective=True)

    text: str
    random: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    centres: tuple[float, ...] = ()
    steps: tuple[float, ...] = ()
    spreads: tuple[tuple[float, float], ...] = ()
    horizon: float = 1.0
    size: float = 1.0
    turns: bool = False

    @property
    def law(self) -> Law:
        return _law(self.text)

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(x for x in self.law.names if x != TIME and x not in self.covariates)

    @cached_property
    def varying(self) -> list[int]:
        """The indices of the random ones among those."""
        return [self.unknowns.index(name) for name in self.random]

    @property
    def covariance(self) -> Covariance:
        """That of the random parameters, by its plain names."""
        return Covariance(
            tuple(f"sd({name})" for name in self.random),
            tuple(f"cor({one}, {other})" for one, other in combinations(self.random, 2)),
        )

    @property
    def params(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.unknowns, SIGMA)

    @property
    def __name__(self) -> str:
        varying = f", with {listed(self.random)} random" if self.random else ""
        return f"path {self.text}, {self._in_words()}{varying}"

    def _domain(self, name: str) -> Domain:
        if name == SIGMA:
            return POSITIVE
        index = self.unknowns.index(name)
        return Rescaled(centre=self.centres[index], step=self.steps[index])

    def values_of(self, coordinates: Array) -> Array:
        """The parameters in its formula."""
        return np.array(self.centres) + np.array(self.steps) * coordinates[..., :-1]

    def at(self, values: Array, time: Any, covariates: Array) -> Array:
        """The path, for parameters and covariates that each run along a last axis."""
        columns = (*np.moveaxis(values, -1, 0), time, *np.moveaxis(covariates, -1, 0))
        return self.law(dict(zip((*self.unknowns, TIME, *self.covariates), columns, strict=True)))

    def slopes(self, values: Array, time: Array, covariates: Array) -> tuple[Array, Array]:
        """For rows of those: the path, and its slopes in each parameter and then in time."""
        kernel = _with_slopes(self.text, self.unknowns, self.covariates)
        rows = make_rows(0, np.ones(len(time)), *covariates.T)[:, None]
        jet = kernel(np.column_stack([values, time]), rows, 1)
        return jet.value, jet.gradient

    @property
    def kernel(self) -> Kernel:
        return _of_a_reading(self.text, self.unknowns, self.covariates)

    @cached_property
    def levels(self) -> Array:
        """For each parameter: its centre if it is the path's plain summand, and otherwise 0.

        The kernel has that taken off the readings, so that those far from zero keep their digits.
        """
        summand = self.law.summand_among(self.unknowns)
        is_level = [name == summand for name in self.unknowns]
        return np.where(is_level, self.centres, 0.0)

    def for_kernel(self, coordinates: LinearMap) -> LinearMap:
        """The kernel takes the parameters themselves, so that it serves any data."""
        constants = np.full(len(self.centres), NONE)
        return LinearMap(
            coordinates.size,
            np.append(coordinates.parameter, np.arange(len(self.centres))),
            np.append(coordinates.source, constants),
            np.append(coordinates.column, constants),
            np.append(
                coordinates.factor * np.append(self.steps, 1)[coordinates.parameter],
                self.centres - self.levels,
            ),
        )

    def formulas(self, formula: Any) -> dict[str, str]:
        if formula is not None:
            raise ValueError("a path has its covariates in its own formula; leave out formula=")
        return {f"path({name})": f"`{name}`" for name in self.covariates}

    def observed(self, readings: Readings, values: Array, covariates: Array) -> Observed:
        columns = np.column_stack([readings.time, covariates])
        return Observed(np.arange(len(readings)), values, columns)

    def simulate(
        self, readings: Readings, coordinates: Array, covariates: Array, rng: np.random.Generator
    ) -> Array:
        noise = np.exp(coordinates[..., -1]) * rng.standard_normal(coordinates.shape[:2])
        return self.at(self.values_of(coordinates), readings.time, covariates) + noise

    def life(self, *, destructive: bool, is_known: bool) -> CompiledFamily:
        return Crossing(self, has_scatter=destructive or not self.random)

    def assumption(self, readings: Readings) -> str:
        if self.random or readings.one_each:
            return ""
        return (
            "The units have several readings each, but nothing in the path differs between units, "
            "so each reading is taken as of another unit, and its scatter as part of the life; "
            "name the parameters that differ in random=."
        )

    def share_worn(self, readings: Readings) -> float:
        start = readings.value[readings.time == readings.time.min()].mean()
        if self.side * (self.limit - start) <= 0:
            return 1.0
        return float(np.max((readings.value - start) / (self.limit - start)))

    @classmethod
    def example(cls, model: Example) -> None:
        """Each unit's path would reach the limit at about its life."""
        rows, times, rng = model.rows.iloc[::4], np.arange(5.0) * 20, np.random.default_rng(5)
        log_rate = np.log(8 / (rows.time.to_numpy() / model.unit + 40))[:, None]
        start = rng.normal(1, 0.4, log_rate.shape)
        wear = start + np.exp(log_rate) * times + rng.normal(0, 0.3, (len(rows), len(times)))
        text = f"start + exp(pace{_in_path(model, 'pull')}) * time"
        path = cls(text=text, limit=10.0, random=("start", "pace"))
        model.use_readings(rows, times, wear, path)

    # Placing it.

    @quiet
    def placed_at(self, data: Data, fixed: Mapping[str, float], stated: Collection[str]) -> Self:
        own = replace(self, covariates=self._covariates_in(data))
        readings = data._readings
        assert readings is not None
        all_covariates = own._columns_of(data)[readings.owner]
        guess = dict(self.guess) | {x: fixed[x] for x in fixed if isinstance(fixed[x], int | float)}
        if data._stands_in:
            centres = np.array([guess.get(name, 1.0) for name in own.unknowns])
        else:
            centres = own._fitted(readings, all_covariates, guess, fixed)
        some = slice(None, None, len(readings) // _MOST_READINGS * 2 + 1)
        time, covariates = readings.time[some], all_covariates[some]
        fitted, slopes = own.slopes(np.tile(centres, (len(time), 1)), time, covariates)
        slopes = np.nan_to_num(slopes[:, :-1], posinf=0, neginf=0)
        sizes = np.sqrt(np.mean(slopes**2, axis=0))
        if data._stands_in:
            sds = np.array([guess.get(f"sd({name})", 0.0) for name in own.unknowns])
            scatter = np.hypot(guess.get(SIGMA, 1.0), np.linalg.norm(sds * sizes))
        else:
            scatter = np.sqrt(np.mean((readings.value[some] - fitted) ** 2))
            settled = [*fixed, *stated]
            own._check_identified(slopes, settled, scatter, readings)
            own._check_spreads(centres, readings, all_covariates, settled)
        size = float(np.hypot(np.nan_to_num(np.std(fitted)), scatter))
        steps = np.where(sizes > 0, size / sizes, np.abs(centres) + 1)
        # A parameter that others can stand in for may be further off.
        is_free = np.array([name not in fixed for name in own.unknowns], dtype=bool)
        scaled = slopes * steps / size * is_free
        curvature = scaled.T @ scaled / len(scaled) + 1e-10 * np.eye(len(steps))
        sds = _DEFAULT_SD * np.sqrt(np.diagonal(np.linalg.inv(curvature)))
        log_share = np.log(scatter / size) - 0.5
        own = replace(
            own,
            centres=tuple(centres.tolist()),
            steps=tuple(steps.tolist()),
            defaults=(
                *((0.0, sd) for sd in sds.tolist()),
                (float(np.log(scatter)) - bool(self.random), _SIGMA_SD),
            ),
            spreads=tuple(
                (float(np.log(steps[own.unknowns.index(name)]) + log_share), _SPREAD_SD)
                for name in self.random
            ),
            horizon=float(time.max()) or 1.0,
            size=size,
        )
        side = self.side or own._side_of(time, covariates, has_data=not data._stands_in)
        return replace(own, side=side, turns=own._may_turn(covariates))

    def _covariates_in(self, data: Data) -> tuple[str, ...]:
        assert data._readings is not None
        names, changing = [x for x in self.law.names if x != TIME], data._readings.changing
        for name in names:
            if changing is not None and name in changing:
                raise DataError(
                    f"{name} changes between a unit's readings, so the path has no one value of "
                    "it; give each unit its own mean"
                )
            if name in data._columns and name in self.random:
                raise DataError(
                    f"{name} is a covariate, so it cannot be random; rename one of them"
                )
            alike = [column for column in data._columns if column.lower() == name.lower()]
            if alike and name not in alike:
                raise DataError(
                    f"the path has {name} and the data have the column {alike[0]}; spell them "
                    "alike, or if it is a parameter, give it another name"
                )
        return tuple(name for name in names if name in data._columns)

    def _columns_of(self, data: Data) -> Array:
        columns = np.empty((len(data), len(self.covariates)))
        for index, name in enumerate(self.covariates):
            assert data.covariates is not None
            if data.covariates[name].dtype.kind not in "biuf" or data.covariates[name].isna().any():
                raise DataError(
                    f"the path needs a number for {name} in every row; for a category, make a "
                    "column of 0 and 1"
                )
            columns[:, index] = data.covariates[name]
        return columns

    def _fitted(
        self, readings: Readings, covariates: Array, guess: Mapping[str, float], fixed: Any
    ) -> Array:
        held = {name: guess[name] for name in self.unknowns if name in fixed and name in guess}
        known = {TIME: readings.time, **dict(zip(self.covariates, covariates.T, strict=True))}
        free = [name for name in self.unknowns if name not in held]
        found = Pilot(self.law, free, known | held, readings.value).fit(guess)
        if found is None:
            hint = ", which include time 0" if readings.time.min() == 0 else ""
            raise DataError(
                f"no values were found at which the path {self.text} is a number for all the "
                f"readings{hint}; check the formula, or give rough values in guess="
            )
        return np.array([(found | held)[name] for name in self.unknowns])

    def _check_identified(
        self, slopes: Array, settled: Collection[str], scatter: float, readings: Readings
    ) -> None:
        if names := tangled(dict(zip(self.unknowns, slopes.T, strict=True)), settled):
            fault = f"tell {listed(names)} apart" if len(names) > 1 else f"show {names[0]}"
            raise DataError(
                f"the readings cannot {fault} in the path {self.text}; fix a value, give a prior, "
                "or simplify the path. If the first fit went astray, give rough values in guess="
            )
        if not scatter > 1e-12 * np.abs(readings.value).max():
            raise DataError("the path goes through every reading, so they show no scatter")
        is_far = np.abs(readings.value).min() > _MOST_LEVEL * scatter
        if is_far and self.random and not self.law.summand_among(self.unknowns):
            raise DataError(
                f"the readings are near {readings.value.mean():.6g} and scatter by only "
                f"{scatter:.2g}, so too few of their digits count; take their nominal value off "
                "them and off the limit, or write the path as start + ..."
            )

    def _check_spreads(
        self, centres: Array, readings: Readings, covariates: Array, settled: Collection[str]
    ) -> None:
        slopes = self.slopes(np.tile(centres, (len(readings), 1)), readings.time, covariates)[1]
        slopes = np.nan_to_num(slopes[:, self.varying], posinf=0, neginf=0)
        columns = covariance_columns(slopes, self.covariance, readings.owner, SIGMA)
        if names := tangled(columns, settled):
            raise DataError(
                f"each unit has too few readings to settle {listed(names)}; make fewer parameters "
                "random, or give one of those a value or a prior"
            )

    def _side_of(self, time: Array, covariates: Array, *, has_data: bool) -> int:
        """From where the fitted path starts, which must not be moving away."""
        if not (has_data or self.guess):
            raise ValueError('with no data, give the path direction="rising" or "falling"')
        first, last = (
            np.nanmean(self.at(np.array(self.centres), x, covariates)) for x in (0.0, time.max())
        )
        if not np.isfinite(first):
            first = np.mean(self.at(np.array(self.centres), time[time > 0].min(), covariates))
        side = RISING if self.limit > first else FALLING
        if has_data and side * (last - first) < 0:
            raise DataError(
                f"the fitted path goes from {first:.4g} to {last:.4g}, away from the limit of "
                f'{self.limit:g}; check the limit, or give direction="rising" or "falling"'
            )
        return side

    def _may_turn(self, covariates: Array) -> bool:
        """Tried for values about the centres, and for times far beyond the data's."""
        rng, count = np.random.default_rng(0), 200
        values = np.array(self.centres) + self.steps * rng.normal(0, 0.5, (count, len(self.steps)))
        times = self.horizon * np.geomspace(1e-3, 1e3, 61)
        paths = self.at(values[:, None], times, rng.choice(covariates, count)[:, None])
        changes = np.diff(np.broadcast_to(paths, (count, len(times))), axis=1)
        rounding = 1e-12 * np.abs(np.broadcast_to(paths, (count, len(times)))[:, 1:])
        return bool(np.any((changes > rounding).any(axis=1) & (changes < -rounding).any(axis=1)))


class DestructiveTest(Path):
    """Only an example: any path is a destructive test if each unit has one reading."""

    word, name = "destructive", "a destructive test"

    @classmethod
    def example(cls, model: Example) -> None:
        rng, times = np.random.default_rng(5), np.arange(len(model.rows))[:, None] % 5 * 25.0
        strength = 8 - 0.3 * np.sqrt(times) + rng.normal(0, 0.6, times.shape)
        path = Path(text=f"a - exp(b{_in_path(model, 'pull')}) * sqrt(time)", limit=5.0)
        model.use_readings(model.rows, times, strength, path)


def _in_path(model: Example, coefficient: str) -> str:
    """A summand that takes the place of an example's plain covariate, if it has one."""
    if model.terms != ["x"]:
        return ""
    model.terms.clear()
    return f" + {coefficient} * x"


_law = lru_cache(maxsize=256)(Law)


def _symbols(*groups: tuple[str, ...]) -> dict[str, Any]:
    return {name: pt.dscalar(name) for names in groups for name in names}


@lru_cache(maxsize=256)
def _of_a_reading(text: str, unknowns: tuple[str, ...], covariates: tuple[str, ...]) -> Kernel:
    point, columns = _symbols(unknowns), _symbols((TIME,), covariates)
    value, log_sigma = pt.dscalar(), pt.dscalar()
    score = (value - _law(text).graph(point | columns)) * pt.exp(-log_sigma)
    term = -pt.sqr(score) / 2 - log_sigma - LOG_ROOT_2PI
    return build_kernel([term], [*point.values(), log_sigma], [value, *columns.values()])[0]


@lru_cache(maxsize=256)
def _with_slopes(text: str, unknowns: tuple[str, ...], covariates: tuple[str, ...]) -> Kernel:
    point, columns = _symbols(unknowns, (TIME,)), _symbols(covariates)
    path = _law(text).graph(point | columns)
    return build_kernel([path], list(point.values()), list(columns.values()))[0]
