"""The four usual kinds of residual, each from the bounds on a row's cumulative hazard.

For a failure between two ages they are those of Farrington (2000), which become the usual ones as
the interval shrinks to a point or grows to infinity.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, xlogy

from estimators import MethodError
from estimators.numerics import Array, other_tail, quiet

from .._problem.problem import Problem
from .._problem.residuals import HazardBounds, watched_units
from .._problem.wear import holds_readings, reading_scores

_NARROW = 1e-6  # an interval of less hazard than this share of its start is taken as a point


class FittedRows(NamedTuple):
    """The rows that have residuals: their places among the model's, and what is known of them.

    Readings have a residual each, with its unit's row and its own place among the ``readings``.
    Its bounds are the hazard at which a lifetime would have the same normal score.
    """

    rows: Array
    bounds: HazardBounds
    ages: Array
    counts: Array
    weights: Array
    readings: Array | None = None

    def kind(self, asked: Any) -> str:
        """The own name of the kind of residual that serves, however it was typed."""
        name = residual_kind(asked)
        if self.readings is None:
            return name
        if name not in ("deviance", "quantile"):
            raise MethodError(
                f"The {name} residual is for lifetimes, and these data are readings of wear; ask "
                'for "quantile", which is standard normal if the model is true.'
            )
        return "quantile"


def own_stream(seed: Any) -> np.random.Generator:
    """A generator that shares no numbers with one that simulated the data from the same seed."""
    return np.random.default_rng(np.random.default_rng(seed).integers(2**63, size=2))


def fitted_rows(problem: Problem, point: Array, of: Any, seed: Any = 0) -> FittedRows:
    """The rows of every sample, or of that which ``of`` chooses, at a point (a stack of one)."""
    if problem.has_data and holds_readings(problem.data):
        scores = reading_scores(problem, point, own_stream(seed), of)
        hazards, ones = -log_ndtr(-scores.value), np.ones(len(scores.value))
        bounds = HazardBounds(hazards, hazards)
        return FittedRows(scores.row, bounds, scores.time, ones, ones, scores.reading)
    columns = [
        (own.rows, *own.bounds(point), own.last_seen, own.count, own.weights)
        for own in watched_units(problem, point, of)
    ]
    rows, lower, upper, *others = map(np.concatenate, zip(*columns, strict=True))
    return FittedRows(rows, HazardBounds(lower, upper), *others)


def _mean_excess(width: Array) -> Array:
    """The mean of a standard exponential variable, given that it is at most ``width``."""
    by_series = width / 2 - width**2 / 12 + width**4 / 720
    in_full = np.where(width < np.inf, 1 - width / np.expm1(width), 1.0)
    return np.where(width < 0.01, by_series, in_full)


def _width(bounds: HazardBounds) -> Array:
    return np.where(bounds.upper > bounds.lower, bounds.upper - bounds.lower, 0.0)


@quiet
def cox_snell(bounds: HazardBounds, rng: np.random.Generator) -> Array:
    """The hazard at a failure, or its mean over an interval. A survivor's is itself censored."""
    return bounds.lower + np.where(bounds.upper < np.inf, _mean_excess(_width(bounds)), 0.0)


def martingale(bounds: HazardBounds, rng: np.random.Generator) -> Array:
    """The failures seen, less those expected."""
    return (bounds.upper < np.inf) - cox_snell(bounds, rng)


@quiet
def deviance(bounds: HazardBounds, rng: np.random.Generator) -> Array:
    """The signed root of twice what a row would gain from the best multiple of its hazard."""
    (lower, upper), width = bounds, _width(bounds)
    middle = lower + width / 2
    if_exact = middle - 1 - np.log(middle)
    share = width / upper
    at_best = np.log(share) + xlogy(lower / width, lower / upper)
    if_interval = at_best + lower - other_tail(-width)
    gain = np.select([upper == np.inf, width <= _NARROW * lower], [lower, if_exact], if_interval)
    return np.sign(martingale(bounds, rng)) * np.sqrt(2 * np.maximum(gain, 0))


@quiet
def drawn_hazards(bounds: HazardBounds, rng: np.random.Generator) -> Array:
    """For each row, a draw from the model of the hazard at failure, within the row's bounds."""
    shares = rng.random(len(bounds.lower))
    return bounds.lower - np.log1p(shares * np.expm1(-_width(bounds)))


def quantile(bounds: HazardBounds, rng: np.random.Generator) -> Array:
    """Dunn and Smyth's (1996): the normal score of the lifetime, drawn if that is censored."""
    return -ndtri_exp(-drawn_hazards(bounds, rng))


KINDS: dict[str, Callable[[HazardBounds, np.random.Generator], Array]] = {
    "cox_snell": cox_snell,
    "martingale": martingale,
    "deviance": deviance,
    "quantile": quantile,
}


def residual_kind(kind: Any) -> str:
    """The kind's own name, however it was typed."""
    name = re.sub(r"[\s\-–]+", "_", str(kind).strip().lower())
    if name not in KINDS:
        raise ValueError(f"unknown residual {kind!r}; choose from {', '.join(KINDS)}")
    return name
