"""Families whose shape is free between given times: a spline, and steps in the hazard."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, overload

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from .._errors import DataError, whole_number
from ._functions.logspace import Tensor, log1mexp, log_complement
from ._machinery.family import Family
from ._machinery.traits import Default, Fitter, Lives, Traits
from ._makers.assembly import SCALE, made_by, new_family
from ._weibull import Weibull

_MOST_DF = 20


def _times(maker: str, given: Any, least: int, example: str) -> tuple[float, ...]:
    try:
        times = np.array(list(given), dtype=float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or len(times) < least or not np.all(np.diff([0, *times, np.inf]) > 0):
        raise ValueError(
            f"{maker} takes {least} or more positive times in increasing order, as in "
            f"{maker}({example}), not {given!r}"
        )
    return tuple(times.tolist())


def _spelt(times: Iterable[float]) -> str:
    return ", ".join(f"{time:g}" for time in times)


def _clip(x: Tensor, low: float, high: float) -> Tensor:
    low, high = np.float64(low), np.float64(high)
    return pt.switch(x < low, low, pt.switch(x > high, high, x))


@dataclass(frozen=True)
class UnplacedSpline:
    """A spline with ``df`` degrees of freedom, which becomes a family once it has seen data."""

    df: int

    def __repr__(self) -> str:
        return f"spline(df={self.df})"

    def placed_at(self, failures: Array, counts: Array) -> type[Family]:
        """With knots at evenly spaced quantiles of the log failure times, from first to last."""
        if not counts.sum():
            raise DataError(f"{self} puts its knots among the failures, and there are none")
        order = np.argsort(failures)
        logs, last_ranks = np.log(failures[order]), np.cumsum(counts[order]) - 1
        ranks = np.column_stack([last_ranks - counts[order] + 1, last_ranks]).ravel()
        places = np.interp(np.linspace(0, ranks[-1], self.df + 1), ranks, np.repeat(logs, 2))
        if not np.all(np.diff(places) > 1e-9):
            raise DataError(
                f"{self} needs {self.df + 1} knots, and too many of the failures are tied to place "
                "them apart; lower df, or give the knots"
            )
        return spline(np.exp(places))


@overload
def spline(knots: Iterable[float]) -> type[Family]: ...
@overload
def spline(*, df: int) -> Any: ...
def spline(knots: Iterable[float] | None = None, *, df: int | None = None) -> Any:
    """Royston and Parmar's family: log H is a natural cubic spline in log t.

    The knots are times, the two outer ones included. The parameters ``eta0``, ``eta1``, ... are
    log H at the knots, and are confined to splines that rise. With two knots it is the Weibull.

    With ``df`` in their place, a model puts df + 1 knots at evenly spaced quantiles of its log
    failure times, from the first to the last.
    """
    if (knots is None) == (df is None):
        raise ValueError("spline takes either its knots, as in spline([94, 160, 291]), or df=")
    if df is not None:
        return UnplacedSpline(whole_number("df", df, 1, _MOST_DF))
    times = _times("spline", knots, 2, "[94, 160, 291]")
    return made_by("spline", times, _spline(times))


@cache
def _spline(knots: tuple[float, ...]) -> type[Family]:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    places, names = np.log(knots), tuple(f"eta{i}" for i in range(len(knots)))
    basis, widths = CubicSpline(places, np.eye(len(knots)), bc_type="natural"), np.diff(places)

    def curve(t: Tensor, eta: Any) -> tuple[Tensor, Tensor, Tensor]:
        """log H, its slope in log t, and whether that slope is positive everywhere."""
        slopes, bends = (
            [reduce(pt.add, map(pt.mul, row, eta)) for row in basis(places, order)]
            for order in (1, 2)
        )
        x = pt.log(t)
        before, after = _clip(x - places[0], -np.inf, 0), _clip(x - places[-1], 0, np.inf)
        value, slope = eta[0] + slopes[0] * before + slopes[-1] * after, slopes[0]
        rises = slopes[-1] > 0
        for i, width in enumerate(widths):
            u, twist = _clip(x - places[i], 0, width), (bends[i + 1] - bends[i]) / width
            value += u * (slopes[i] + u * (bends[i] / 2 + u * twist / 6))
            slope += u * (bends[i] + u * twist / 2)
            dips = (bends[i] < 0) & (bends[i + 1] > 0) & (2 * twist * slopes[i] <= bends[i] ** 2)
            rises &= (slopes[i] > 0) & ~dips
        return value, slope, rises

    def where_rising(formula: Any) -> Any:
        def restricted(t: Tensor, *eta: Tensor) -> Tensor:
            value, slope, rises = curve(t, eta)
            return pt.switch(rises, formula(t, value, pt.switch(rises, slope, 1.0)), -np.inf)

        return restricted

    def guess(lives: Lives, fit: Fitter) -> Array:
        log_k, log_scale = fit(Weibull, lives).T[:, :, None]
        return np.exp(log_k) * (places - log_scale)

    formulas = {
        "logsf": where_rising(lambda t, value, slope: -pt.exp(value)),
        "logcdf": where_rising(lambda t, value, slope: log_complement(value)),
        "loghazard": where_rising(lambda t, value, slope: value + pt.log(slope) - pt.log(t)),
    }
    means = np.linspace(-3, 1, len(knots))  # from 5% failed at the first knot to 93% at the last
    defaults = {
        name: Default(0.0, mean, 3.0, shift=-1.0) for name, mean in zip(names, means, strict=True)
    }
    return new_family(
        f"Spline({_spelt(knots)})",
        f"log H is a natural cubic spline in log t, which is {', '.join(names)} at the knots.",
        [],
        formulas,
        params=names,
        domains=dict.fromkeys(names, "real"),
        time_powers={},
        _hazard_levels=names,
        _traits=Traits(
            span=lambda *eta: [0.0, np.inf, *knots],
            defaults=defaults,
            guess=guess,
            rigid="its knots are fixed times",
            constraint="the spline's hazard touches 0",
        ),
    )


def piecewise(breaks: Iterable[float]) -> type[Family]:
    """The family whose hazard is ``rate`` up to the first break, ``rate2`` up to the next, ...

    A piece includes its end, and the last one has none.
    """
    times = _times("piecewise", breaks, 1, "[100, 500]")
    return made_by("piecewise", times, _piecewise(times))


@cache
def _piecewise(breaks: tuple[float, ...]) -> type[Family]:
    starts, widths = np.array([0, *breaks]), np.diff([0, *breaks, np.inf])
    names = ("rate", *(f"rate{i + 2}" for i in range(len(breaks))))

    def logsf(t: Tensor, *rates: Tensor) -> Tensor:
        pieces = zip(rates, starts, widths, strict=True)
        return -reduce(pt.add, [rate * _clip(t - start, 0, width) for rate, start, width in pieces])

    def loghazard(t: Tensor, *rates: Tensor) -> Tensor:
        result = pt.log(rates[0])
        for start, rate in zip(starts[1:], rates[1:], strict=True):
            # A time comes back from its logarithm with a rounding error.
            result = pt.switch(t > start * (1 + 1e-13), pt.log(rate), result)
        return result

    def quantile(logcdf: Tensor, logsf: Tensor, *rates: Tensor) -> Tensor:
        left, time = -logsf, 0.0
        for rate, width in zip(rates, widths, strict=True):
            time += pt.switch(left > 0, pt.minimum(left / rate, width), 0.0)
            left -= rate * width
        return time

    def logmean(*rates: Tensor) -> Tensor:
        total = 1 / rates[-1]
        for rate, width in zip(rates[-2::-1], widths[-2::-1], strict=True):
            within = pt.switch(rate > 0, -pt.expm1(-rate * width) / rate, width)
            total = within + pt.switch(pt.isinf(total), np.inf, pt.exp(-rate * width) * total)
        return pt.log(total)

    def guess(lives: Lives, fit: Fitter) -> Array:
        exposure = lives.units @ np.clip(lives.time[:, None] - starts, 0, widths)
        piece = np.searchsorted(breaks, lives.time)
        failures = np.bincount(piece, lives.units * lives.failed, len(names))
        overall = (failures.sum() + 0.5) / exposure.sum()
        return np.log((failures + 0.5) / (exposure + 0.5 / overall))[None]

    formulas: dict[str, Any] = {
        "logsf": logsf,
        "logcdf": lambda *x: log1mexp(logsf(*x)),
        "loghazard": loghazard,
        "quantile": quantile,
        "logmean": logmean,
    }
    return new_family(
        f"Piecewise({_spelt(breaks)})",
        f"The hazard is {', '.join(names)} in turn, and changes at {_spelt(breaks)}.",
        [],
        formulas,
        params=names,
        domains=dict.fromkeys(names, "nonnegative"),
        time_powers={},
        _hazard_levels=names,
        _smooth=False,
        _traits=Traits(
            span=lambda *rates: [0.0, np.inf, *breaks],
            defaults=dict.fromkeys(names, SCALE._replace(power=-1.0, shift=-1.0)),
            guess=guess,
            rigid="its breaks are fixed times",
        ),
    )
