"""How a family's parameters follow a change in the unit of time."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from estimators._numerics import Array, quiet

from .._terms import LOGPDF, LOGSF
from ._compiled import compiled


@cache
def time_powers(family: Any) -> Mapping[str, float | str]:
    """The declared powers, or those found numerically; empty if there is no time scale."""
    return _discover(family) if family.time_powers is None else family.time_powers


def rescale(family: Any, points: Array, log_factor: Any) -> Array:
    """The points that describe lifetimes exp(log_factor) times as long."""
    moved = points.copy()
    values = compiled(family).parameters(points)
    for name, power in time_powers(family).items():
        if isinstance(power, str):
            sign = -1 if power.startswith("-") else 1
            power = sign * values[:, family.params.index(power.lstrip("-"))]  # type: ignore[assignment]
        moved[:, family.params.index(name)] += power * log_factor
    return moved


@quiet
def _discover(family: Any) -> dict[str, float | str]:
    """Find the fewest parameters that can make up for a change of unit.

    Their powers p solve t f / R = Σ p ∂log R / ∂(coordinate) at every time.
    """
    kernel, size = compiled(family), len(family.params)
    points = np.random.default_rng(0).uniform(-0.5, -0.1, (3, size))
    shares = np.linspace(0.05, 0.95, 3 * size + 4)
    systems = []
    for point in points:
        repeated = np.tile(point, (len(shares), 1))
        log_times = kernel.log_quantile(repeated, np.log(shares), np.log1p(-shares))
        logsf = kernel.each(LOGSF, repeated, log_times, 1)
        slope = np.exp(kernel.each(LOGPDF, repeated, log_times).value + log_times - logsf.value)
        if not np.isfinite(slope.sum() + logsf.gradient.sum()):
            return {}
        systems.append((logsf.gradient, slope))
    values = kernel.parameters(points)
    named = {
        sign + name: float(f"{sign}1") * values[:, i]
        for sign in ("", "-")
        for i, name in enumerate(family.params)
    }
    for count in range(1, size + 1):
        for chosen in map(list, combinations(reversed(range(size)), count)):
            powers = np.array([np.linalg.lstsq(a[:, chosen], b)[0] for a, b in systems])
            if not all(
                np.allclose(a[:, chosen] @ x, b, rtol=1e-8, atol=0)
                for (a, b), x in zip(systems, powers, strict=True)
            ):
                continue
            found = {
                family.params[i]: _recognise(column, named)
                for i, column in zip(chosen, powers.T, strict=True)
            }
            if None not in found.values():
                return found  # type: ignore[return-value]
    return {}


def _recognise(power: Array, named: Mapping[str, Array]) -> float | str | None:
    if np.ptp(power) < 1e-7:
        return round(float(power[0]), 6)
    return next((name for name, value in named.items() if np.allclose(power, value)), None)
