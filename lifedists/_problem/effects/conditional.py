"""What is known of each batch's random effect, given the model's parameters."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, sici

from estimators.numerics import Array, quiet

from ..._kernels.driver import each_term, effect_modes
from ..._kernels.part import NONE, Part
from ..._kernels.terms import Terms

_CHUNK = 1_000_000
_FEW_TERMS = 20_000
_BEND = 4.0  # the nodes spread out beyond this many widths of the mode


def some_batches(part: Part, batches: Array) -> Part:
    """The part's terms for these batches alone. They must be in order, and are numbered anew."""
    assert part.effect is not None
    places = np.zeros(part.effect.count, dtype=int)
    places[batches] = np.arange(len(batches))
    fewer = replace(part.effect, group_of_row=places[part.effect.group_of_row], count=len(batches))
    terms = Terms(part.terms.summed, part.terms.single[np.isin(part.groups, batches)])
    return replace(part, terms=terms, effect=fewer)


def one_batch(part: Part, batch: int) -> Part:
    return some_batches(part, np.array([batch]))


@quiet
def effect_at_score(part: Part, points: Array, scores: Array, nodes: int) -> Array:
    """For each point and batch, the quantile of the effect that has this normal score."""
    size = max(1, _CHUNK // (len(part.terms.single) + nodes * scores.shape[1]))
    blocks = (slice(first, first + size) for first in range(0, len(points), size))
    found = [_quantiles(part, points[some], scores[some], nodes) for some in blocks]
    return np.concatenate(found) if found else np.empty(scores.shape)


def stretched_grid(nodes: int) -> tuple[Array, Array]:
    """Evenly spaced nodes, and the log of the width that ``spreading`` gives each."""
    grid = np.linspace(-1, 1, nodes) * (4.5 + nodes / 20)
    return grid, np.log(np.cosh(grid / _BEND))


def spreading(x: Array) -> Array:
    """From places on that grid to distances from a mode, in widths of its peak."""
    return _BEND * np.sinh(x / _BEND)


class EffectGrid:
    """The distribution of each batch's effect, given some points and the part's terms.

    Attributes
    ----------
    grid : evenly spaced nodes, which ``effects`` lays over each point's and batch's own mode.
    mass : (point, batch, node), the probability of each node.
    """

    @quiet
    def __init__(self, part: Part, points: Array, nodes: int) -> None:
        assert part.effect is not None
        sd = np.exp(np.maximum(part.effect.log_sds(points), -100))[:, None]
        self._mode, self._width = effect_modes(part, points)
        self.grid, log_widths = stretched_grid(nodes)
        # Where there are few points, one call serves many nodes.
        at_once = max(1, _FEW_TERMS // max(len(points) * len(part.terms.single), 1))
        logs = np.empty((len(points), part.effect.count, nodes))
        for first in range(0, nodes, at_once):
            x = self.grid[first : first + at_once, None, None]
            effects = self.effects(x)  # (node, point, batch)
            repeated = np.tile(points, (len(x), 1))
            terms = each_term(part, repeated, 0, effects.reshape(len(repeated), -1)).value
            log_likelihood = _by_batch(part, terms.reshape(len(repeated), -1))
            log_prior = -((effects / sd) ** 2) / 2
            some = log_likelihood.reshape(effects.shape) + log_prior
            logs[..., first : first + at_once] = np.moveaxis(some, 0, -1)
        logs = np.fmax(logs + log_widths, -np.inf)
        self.mass = np.exp(logs - logs.max(axis=-1, keepdims=True))
        self.mass /= self.mass.sum(axis=-1, keepdims=True)

    def effects(self, x: Array) -> Array:
        """(point, batch): the effects at one place on the grid, or at each one's own."""
        return self._mode + self._width * spreading(x)


def _by_batch(part: Part, values: Array) -> Array:
    """From a column for each of the part's terms to their sum in each batch."""
    assert part.effect is not None
    first = np.searchsorted(part.groups, np.arange(part.effect.count + 1))
    sums = np.add.reduceat(np.pad(values, ((0, 0), (0, 1))), first[:-1], axis=1)
    return np.where(np.diff(first) > 0, sums, 0.0)


@quiet
def batch_gradients(part: Part, point: Array) -> Array:
    """The gradient of each batch's log-likelihood, with its effect integrated out.

    By Fisher's identity it is the mean, given the batch's data, of the gradient at a known effect.
    """
    assert part.effect is not None
    given = EffectGrid(part, point[None], 81)
    sd = np.exp(np.maximum(part.effect.log_sds(point[None]), -100))
    total = np.zeros((len(point), part.effect.count))
    for x, mass in zip(given.grid, given.mass[0].T, strict=True):
        effects = given.effects(x)
        gradients = _by_batch(part, each_term(part, point[None], 1, effects).gradient.T)
        if part.effect.source != NONE:
            gradients[part.effect.source] = (effects[0] / sd) ** 2 - 1
        total += np.where(mass > 0, mass * gradients, 0.0)
    return total.T


def _quantiles(part: Part, points: Array, scores: Array, nodes: int) -> Array:
    given = EffectGrid(part, points, nodes)
    return given.effects(quantiles_on_grid(given.mass, scores))


def quantiles_on_grid(mass: Array, scores: Array) -> Array:
    """For the probabilities (..., node) of a ``stretched_grid``, the places with these scores."""
    nodes = mass.shape[-1]
    grid = stretched_grid(nodes)[0]
    # The integral of the sinc interpolant is as accurate as the trapezoid rule is for the whole.
    lags = np.arange(nodes) - np.arange(nodes)[:, None]
    cdf = mass @ (0.5 + sici(np.pi * lags)[0] / np.pi)
    return _invert(grid, cdf, mass / (grid[1] - grid[0]), scores)


def _invert(grid: Array, cdf: Array, density: Array, scores: Array) -> Array:
    """The places on the grid at which distribution functions have these normal scores.

    Against its normal score the grid is nearly straight, so Hermite's cubic follows it closely.
    Beyond the nodes that can be trusted, a straight line takes over.
    """
    is_trusted = (cdf > 1e-4) & (cdf < 1 - 1e-4)
    first = is_trusted.argmax(axis=-1)
    last = len(grid) - 2 - is_trusted[..., ::-1].argmax(axis=-1)
    node_scores = ndtri(cdf.clip(1e-4, 1 - 1e-4))
    below = (node_scores < scores[..., None]).sum(axis=-1) - 1
    left = np.clip(below, first, last).clip(0, len(grid) - 2)

    def at(values: Array, node: Array) -> Array:
        return np.take_along_axis(values, node[..., None], -1)[..., 0]

    span = at(node_scores, left + 1) - at(node_scores, left)

    def slope(node: Array) -> Array:
        normal_density = np.exp(-(at(node_scores, node) ** 2) / 2) / np.sqrt(2 * np.pi)
        return span * normal_density / at(density, node)

    left_slope, right_slope = slope(left), slope(left + 1)
    share = (scores - at(node_scores, left)) / span
    u, step = share.clip(0, 1), grid[1] - grid[0]
    cubic = step * u * u * (3 - 2 * u) + u * (1 - u) * (left_slope * (1 - u) - right_slope * u)
    return grid[left] + cubic + (share - u) * np.where(share > 1, right_slope, left_slope)
