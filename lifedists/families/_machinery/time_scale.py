"""How a family's parameters follow a change in the unit of time."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._kernels.terms import LOGPDF, LOGSF
from .compiled import compiled
from .powers import Powers, negated, power_at, shifted
from .validity import valid_points


@cache
def time_powers(family: Any) -> Powers:
    """The declared powers, or those found numerically; empty if there is no time scale."""
    if family.time_powers is not None:
        return family.time_powers
    for base in vars(family).get("_bases", ()):
        return negated(time_powers(base)) if family._inverts else time_powers(base)
    return _discover(family)


def rescale(family: Any, points: Array, log_factor: Any) -> Array:
    """The points that describe lifetimes exp(log_factor) times as long."""
    return shifted(family, time_powers(family), points, log_factor)


@quiet
def _discover(family: Any) -> Powers:
    """Find the fewest parameters that can make up for a change of unit.

    Their powers p solve t f / R = Σ p ∂log R / ∂(coordinate) at every time.
    """
    size, points = len(family.params), valid_points(family)[:3]
    # Neighbours tell a constant power from one that varies, however few the valid points.
    points = np.vstack([points, points[0] + np.linspace(-0.02, -0.01, size)])
    systems = [_equations(family, point) for point in points]
    usable = [np.isfinite(a.sum() + b.sum()) for a, b in systems]
    points, systems = points[usable], [s for s, use in zip(systems, usable, strict=True) if use]
    if len(points) < 2:
        return {}
    for chosen, powers in fewest_parameters(systems, size):
        found = {
            family.params[i]: power
            for i, column in zip(chosen, powers.T, strict=True)
            if (power := _recognise(family, column, points)) is not None
        }
        if len(found) == len(chosen):
            return found
    return {}


def fewest_parameters(
    systems: Sequence[tuple[Array, Array]], most: int
) -> Iterator[tuple[list[int], Array]]:
    """Each set of columns that solves every system A p = b, the smallest first, with each p."""
    size = systems[0][0].shape[1]
    for count in range(1, most + 1):
        # By custom the scale comes last, which settles a tie such as that of a × lam.
        for chosen in map(sorted, combinations(reversed(range(size)), count)):
            powers = np.array([np.linalg.lstsq(a[:, chosen], b)[0] for a, b in systems])
            if all(
                np.allclose(a[:, chosen] @ x, b, rtol=1e-8, atol=0)
                for (a, b), x in zip(systems, powers, strict=True)
            ):
                yield chosen, powers


def slopes_of_survival(family: Any, point: Array) -> tuple[Array, Jet]:
    """Log times across a point's distribution, and log R at each with its gradient."""
    kernel, shares = compiled(family), np.linspace(0.05, 0.95, 3 * len(point) + 4)
    repeated = np.tile(point, (len(shares), 1))
    log_times = kernel.log_quantile(repeated, np.log(shares), np.log1p(-shares))
    return log_times, kernel.each(LOGSF, repeated, log_times, 1)


def _equations(family: Any, point: Array) -> tuple[Array, Array]:
    log_times, logsf = slopes_of_survival(family, point)
    logpdf = compiled(family).each(LOGPDF, np.tile(point, (len(log_times), 1)), log_times)
    return logsf.gradient, np.exp(logpdf.value + log_times - logsf.value)


def _recognise(family: Any, values: Array, points: Array) -> float | str | None:
    """The number, or the parameter, that has these values at the points."""
    simple = float(Fraction(values[0]).limit_denominator(1000))
    names = [sign + name for name in family.params for sign in ("", "-")]
    for power in [simple, float(values[0]), *names]:
        if np.allclose(values, power_at(family, power, points), rtol=1e-7, atol=0):  # type: ignore[arg-type]
            return power  # type: ignore[return-value]
    return None
