"""What is known of each batch's random effect, given the model's parameters."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, sici

from estimators.numerics import Array, quiet

from .._kernels.driver import each_term, effect_peaks
from .._kernels.part import Part
from .._kernels.terms import Terms

_CHUNK = 1_000_000
_BEND = 4.0  # the nodes spread out beyond this many widths of the peak


def one_batch(part: Part, batch: int) -> Part:
    assert part.effect is not None
    alone = replace(part.effect, group_of_row=0 * part.effect.group_of_row, count=1)
    terms = Terms(part.terms.summed, part.terms.single[part.groups == batch])
    return replace(part, terms=terms, effect=alone)


@quiet
def effect_at_score(part: Part, points: Array, scores: Array, nodes: int) -> Array:
    """For each point and batch, the quantile of the effect that has this normal score."""
    size = max(1, _CHUNK // (len(part.terms.single) + nodes * scores.shape[1]))
    blocks = (slice(first, first + size) for first in range(0, len(points), size))
    found = [_quantiles(part, points[some], scores[some], nodes) for some in blocks]
    return np.concatenate(found) if found else np.empty(scores.shape)


def _quantiles(part: Part, points: Array, scores: Array, count: int) -> Array:
    assert part.effect is not None
    sd = np.exp(np.maximum(part.effect.log_sds(points), -100))[:, None]
    mode, width = effect_peaks(part, points)
    first = np.searchsorted(part.groups, np.arange(part.effect.count + 1))
    grid = np.linspace(-1, 1, count) * (4.5 + count / 20)

    def effects(x: Array) -> Array:
        return mode + width * _BEND * np.sinh(x / _BEND)

    logs = np.empty((*scores.shape, count))
    for index, x in enumerate(grid):
        terms = each_term(part, points, 0, effects(x)).value.reshape(len(points), -1)
        sums = np.add.reduceat(np.pad(terms, ((0, 0), (0, 1))), first[:-1], axis=1)
        own = np.where(np.diff(first) > 0, sums, 0.0)
        logs[..., index] = own - (effects(x) / sd) ** 2 / 2 + np.log(np.cosh(x / _BEND))
    logs[np.isnan(logs)] = -np.inf
    mass = np.exp(logs - logs.max(axis=-1, keepdims=True))
    mass /= mass.sum(axis=-1, keepdims=True)
    # The integral of the sinc interpolant is as accurate as the trapezoid rule is for the whole.
    lags = np.arange(count) - np.arange(count)[:, None]
    cdf = mass @ (0.5 + sici(np.pi * lags)[0] / np.pi)
    return effects(_invert(grid, cdf, mass / (grid[1] - grid[0]), scores))


def _invert(grid: Array, cdf: Array, density: Array, scores: Array) -> Array:
    """Against its normal score the grid is nearly straight, so a cubic follows it closely."""
    trusted = (cdf > 1e-4) & (cdf < 1 - 1e-4)
    low = trusted.argmax(axis=-1)
    high = len(grid) - 2 - trusted[..., ::-1].argmax(axis=-1)
    z = ndtri(cdf.clip(1e-4, 1 - 1e-4))
    cell = np.clip((z < scores[..., None]).sum(axis=-1) - 1, low, high).clip(0, len(grid) - 2)
    z0, z1, p0, p1 = (
        np.take_along_axis(x, (cell + i)[..., None], -1)[..., 0]
        for x in (z, density)
        for i in (0, 1)
    )
    step, span = grid[1] - grid[0], z1 - z0
    slope0, slope1 = (
        span * np.exp(-(a**2) / 2) / (np.sqrt(2 * np.pi) * p) for a, p in ((z0, p0), (z1, p1))
    )
    share = (scores - z0) / span
    u = share.clip(0, 1)
    cubic = step * u * u * (3 - 2 * u) + u * (1 - u) * (slope0 * (1 - u) - slope1 * u)
    return grid[cell] + cubic + (share - u) * np.where(share > 1, slope1, slope0)
