"""Brute force for models of degradation: each unit's own wear, followed to the limit."""

import numpy as np
from scipy import special, stats

from lifedists._problem.degradation.path import Path
from lifedists._problem.degradation.processes import WienerProcess


def _first_time(is_past, count):
    """By bisection in log time, for wear that never goes back."""
    low, high = np.full(count, -40.0), np.full(count, 60.0)
    for _ in range(45):
        middle = (low + high) / 2
        past = is_past(np.exp(middle))
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return np.where(high < 60, np.exp(high), np.inf)


def lives(wearing, coordinates, design, rng, last=None):
    """For each row of coordinates, with its effects in it. ``last`` is a unit's time and value."""
    family, count = wearing.family, len(coordinates)
    if isinstance(family, Path):
        scatter = np.exp(coordinates[:, -1]) * rng.standard_normal(count) * wearing.destructive
        values, covariates = family.values_of(coordinates), wearing.covariates_at(design)

        def is_past(time):
            return family.side * (family.at(values, time, covariates) + scatter - family.limit) > 0

        return _first_time(is_past, count)
    age, value = last or (0.0, family.start)
    (rate, spread), distance = np.exp(coordinates.T), abs(family.limit - value)
    if isinstance(family, WienerProcess):
        shape = (distance / spread) ** 2
        return age + stats.invgauss(distance / rate / shape, scale=shape).rvs(random_state=rng)
    shares = rng.random(count)
    return age + _first_time(
        lambda time: special.gammainc(rate * time / spread, distance / spread) < shares, count
    )


def with_effects(wearing, point, design, effects):
    """(unit, parameter): the coordinates of units that each have a row of effects, or none."""
    coordinates = wearing.predictor.map(point, design) + np.zeros((len(effects), 1))
    entries = [entry for block in wearing.effect.blocks for entry in block.entries]
    for entry, values in zip(entries, effects.T, strict=True):
        weight = entry.factor * (1.0 if entry.column is None else design[entry.column])
        coordinates[:, entry.parameter] += weight * values
    return coordinates
