"""Arithmetic on a family's powers of the unit of time, each a number, "name" or "-name"."""

from collections.abc import Mapping
from typing import Any

from estimators.numerics import Array, quiet

Powers = Mapping[str, float | str]


def split_power(power: float | str) -> tuple[float, str | None]:
    """A power as a number, and the parameter that it multiplies, if any."""
    if not isinstance(power, str):
        return power, None
    return -1.0 if power.startswith("-") else 1.0, power.removeprefix("-")


def negated(powers: Powers) -> Powers:
    """The powers for 1 / T."""
    return {
        name: f"-{power}".removeprefix("--") if isinstance(power, str) else -power
        for name, power in powers.items()
    }


@quiet
def power_at(family: Any, power: float | str, points: Array) -> Any:
    factor, name = split_power(power)
    if name is None:
        return factor
    column = points[:, family.params.index(name)]
    return factor * family._domain(name).value(column)


def shifted(family: Any, powers: Powers, points: Array, log_factor: Any) -> Array:
    """The points that describe lifetimes exp(log_factor) times as long."""
    moved = points.copy()
    for name, power in powers.items():
        moved[:, family.params.index(name)] += power_at(family, power, points) * log_factor
    return moved
