"""Averages over the normal effect of a batch of which nothing has been seen."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, log_sum_exp, quiet

from ..._kernels.driver import Sum
from ..._kernels.part import NONE, Effect, LinearMap, Part, hermite
from ..._kernels.terms import KIND, LOGCDF, LOGPDF, LOGSF, Terms
from ...families._machinery.compiled import CompiledFamily
from ..predictors import NO_COVARIATES

# The trapezoid rule in normal scores.
_STEP = 0.375
_SCORES = _STEP * np.arange(-24, 25)
_NEGLIGIBLE = 20  # the log of the factor by which an integrand must fall towards the rule's ends
_MOST_PASSES = 8
_LARGE = 0.7  # a probability whose complement is integrated instead
_STRAIGHT = 1e-11  # how far the log of a mean life may lie from a line
_BLOCK = 20_000  # averages at a time


def _stretched_rule(count: int, reach: float, bend: float) -> tuple[Array, Array]:
    """A rule like ``hermite``, whose nodes spread out beyond ``bend`` widths of the peak."""
    grid, step = np.linspace(-reach, reach, count, retstep=True)
    weights = step * np.cosh(grid / bend) / np.sqrt(2 * np.pi)
    return bend * np.sinh(grid / bend), np.log(weights)


# Where batches differ far more than their units do, a tail's probability is a step in the effect.
# The integrand is then steep on one side of its peak, and as wide as the effects on the other.
_ONE_UNIT_RULE = _stretched_rule(96, 8.0, 1.2)


def _other_tails(terms: Array, is_turned: Array) -> Array:
    """Some points' own terms, with log F for log R and log R for log F where they are turned."""
    terms = terms.copy()
    kinds = terms[:, 0, KIND]
    other_tails = np.where(kinds == LOGSF, LOGCDF, LOGSF)
    terms[:, 0, KIND] = np.where(is_turned, other_tails, kinds)
    return terms


class OverEffects(CompiledFamily):
    """A family averaged over a normal effect on the ``moved`` parameters. A last is log sd."""

    def __init__(self, inner: CompiledFamily, moved: list[int]) -> None:
        vars(self).update(vars(inner), kernel=self._term)
        self._inner, self._moved = inner, moved

    def __reduce__(self) -> tuple[Any, ...]:
        return OverEffects, (self._inner, self._moved)

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        if not len(points):
            return Jet.linear(points, np.zeros(points.shape[1]), order)
        # A probability near 1 loses the digits of its complement, and may even pass 1. So the
        # smaller tail is integrated, and which that is, is guessed from a typical batch.
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))
        is_tail = terms[:, 0, KIND] != LOGPDF
        typical = self._inner.kernel(points[:, :-1], terms, 0).value
        is_turned = is_tail & (typical > -np.log(2))
        jet = self._integrate(points, _other_tails(terms, is_turned), order)
        is_large = is_tail & (jet.value > np.log(_LARGE))
        if is_large.any():
            is_turned ^= is_large
            others = _other_tails(terms[is_large], is_turned[is_large])
            jet[is_large] = self._integrate(points[is_large], others, order)
        if is_turned.any():
            smaller = jet[is_turned]
            jet[is_turned] = smaller.complement().weighted(1.0 * (smaller.value > -np.inf))
        return jet

    def _integrate(self, points: Array, terms: Array, order: int) -> Jet:
        if type(self._inner) is not CompiledFamily:  # then the kernels cannot sum it
            return self._average(points, terms)
        size = points.shape[1] - 1
        same = LinearMap(size, np.arange(size), np.arange(size), np.full(size, NONE), np.ones(size))
        single = np.zeros((*terms.shape[:-1], 5))
        for column in range(terms.shape[-1]):  # NumPy is far quicker along the longer axis
            single[..., column] = terms[..., column]
        effect = Effect(self._moved[0], size, 0.0, np.zeros(1, dtype=int), 1, _ONE_UNIT_RULE)
        own = Terms(np.empty((*terms.shape[:-2], 0, 3)), single)
        part = Part(self._inner.kernel, same, NO_COVARIATES, own, effect=effect)
        return Sum([part])(points, order)

    def _average(self, points: Array, terms: Array) -> Jet:
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))

        def logs(which: Array, scores: Array) -> Array:
            shifted = points[which, :-1]
            shifted[:, self._moved] += np.exp(points[which, -1:]) * scores[:, None]
            return self._inner.kernel(shifted, terms[which], 0).value

        return Jet(log_normal_average(logs, len(points)))

    @property
    def is_rough(self) -> bool:
        return self._inner.is_rough

    @property
    def unrounded(self) -> CompiledFamily:
        return OverEffects(self._inner.unrounded, self._moved)

    def span(self, points: Array) -> Array:
        """The effect may move the ends, so those of a typical batch only mark where R may bend."""
        whole = np.tile([0.0, np.inf], (len(points), 1))
        return np.hstack([whole, self._inner.span(points[:, :-1])])

    def _at_effects(
        self, function: Callable[[Array], Array], points: Array, effects: Array
    ) -> Array:
        """(point, effect): a function of the inner family's points, as each effect moves them."""
        shifted = np.repeat(points[:, None, :-1], effects.shape[1], axis=1)
        shifted[..., self._moved] += effects[..., None]
        return function(shifted.reshape(-1, shifted.shape[-1])).reshape(effects.shape)

    @quiet
    def log_never(self, points: Array) -> Array:
        if not self.traits.defective:
            return super().log_never(points)
        scores, weights = hermite(61)
        logs = self._at_effects(self._inner.log_never, points, np.exp(points[:, -1:]) * scores)
        return log_sum_exp(logs + weights - scores**2 / 2, axis=1)

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)

    def _first_guesses(self, points: Array, logcdf: Array, logsf: Array, start: float) -> Array:
        """The quantiles in a typical batch, which cost far less."""
        typical = self._inner.log_quantile(points[:, :-1], logcdf, logsf, start)
        return np.where(np.abs(typical) < 700, typical, start)

    @quiet
    def log_mean(self, points: Array, start: float = 0.0) -> Array:
        log_means = partial(self._inner.log_mean, start=start)
        # If the effect only stretches time, the log mean is a line in it, and averages exactly.
        sd = np.exp(points[:, -1:])
        effects = np.hstack([np.zeros_like(sd), np.ones_like(sd), -4 * sd, 4 * sd])
        logs = self._at_effects(log_means, points, effects)
        slope = np.nan_to_num(np.diff(logs[:, :2]), posinf=0, neginf=0)
        result = logs[:, 0] + (slope * sd)[:, 0] ** 2 / 2
        is_bent = ~np.all(np.abs(logs - logs[:, :1] - slope * effects) < _STRAIGHT, axis=1)
        if is_bent.any():  # the nodes then follow that line's growth
            nodes, weights = hermite(31)
            scores = nodes + (slope * sd)[is_bent]
            logs = self._at_effects(log_means, points[is_bent], sd[is_bent] * scores)
            result[is_bent] = log_sum_exp(logs + weights - scores**2 / 2, axis=1)
        return result


LogsAtScores = Callable[[Array, Array], Array]
"""From the indices of some functions, and a normal score for each, to the logs of their values."""


def log_normal_average(logs_at: LogsAtScores, count: int) -> Array:
    """The log of E[g(Z)] for each of ``count`` positive functions g, and a standard normal Z.

    It is inf where the integrand rises without end.
    """
    blocks = np.array_split(np.arange(count), count // _BLOCK + 1)
    return np.concatenate([_follow_the_mass(logs_at, block) for block in blocks])


@quiet
def rough_normal_average(logs_at: LogsAtScores, count: int) -> Array:
    """The same to about three digits, from nine values. It is exact where log g is a line."""
    which, (nodes, log_weights) = np.arange(count), hermite(7)
    below, above = (logs_at(which, np.full(count, score)) for score in (-1.0, 1.0))
    scores = nodes + np.nan_to_num((above - below) / 2, posinf=0, neginf=0)[:, None]
    logs = logs_at(which.repeat(len(nodes)), scores.ravel()).reshape(scores.shape)
    return log_sum_exp(logs + log_weights - scores**2 / 2, axis=1)


@quiet
def _follow_the_mass(logs_at: LogsAtScores, which: Array) -> Array:
    """Move and scale each function's nodes until they hold its integrand, and resolve it."""
    result = np.empty(len(which))
    pending = np.arange(len(which))
    centre, width = np.zeros((len(which), 1)), np.ones((len(which), 1))
    for _ in range(_MOST_PASSES):
        scores = centre + width * _SCORES
        logs = logs_at(np.repeat(which[pending], len(_SCORES)), scores.ravel())
        terms = np.fmax(logs.reshape(scores.shape), -np.inf) - scores**2 / 2
        total = log_sum_exp(terms, axis=1)
        result[pending] = total + np.log(_STEP * width[:, 0] / np.sqrt(2 * np.pi))

        shares = np.exp(terms - total[:, None])
        mean = np.sum(shares * scores, axis=1, keepdims=True)
        spread = np.sqrt(np.sum(shares * (scores - mean) ** 2, axis=1, keepdims=True))
        spills = terms[:, [0, -1]].max(axis=1) > total - _NEGLIGIBLE
        is_coarse = spread[:, 0] < 0.7 * width[:, 0]
        again = (spills | is_coarse) & np.isfinite(total)
        if not again.any():
            return result
        width = np.where(spills[:, None], 1.4 * width, np.maximum(1.2 * spread, width / 4))
        pending, centre, width, spills = pending[again], mean[again], width[again], spills[again]
    # A rule that still runs outwards follows an integrand that has no peak.
    result[pending[spills & (np.abs(centre[:, 0]) > _SCORES[-1])]] = np.inf
    return result


def draw_scores(counts: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """A standard normal score for each unit of some groups, which have these ``counts``.

    Returns
    -------
    group, score, share : for each distinct score, its group and its share of that group's units.
    """
    alone, several = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
    # A large group is dealt out over a grid. A random shift makes each unit's score truly normal.
    coarse = np.arange(-5.25, 5.0, 0.75)
    grid = coarse + 0.75 * rng.random((len(several), 1))
    chances = np.exp(-(grid**2) / 2)
    chances /= chances.sum(axis=1, keepdims=True)
    dealt = rng.multinomial(counts[several].astype(np.int64), chances)
    row, column = np.nonzero(dealt)
    return (
        np.append(alone, several[row]),
        np.append(rng.standard_normal(len(alone)), grid[row, column]),
        np.append(np.ones(len(alone)), dealt[row, column] / counts[several[row]]),
    )
