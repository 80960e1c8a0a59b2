"""The integrals of ``cpp/clusters.h`` and ``cpp/integrals.h`` in NumPy."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from estimators.numerics import Array, Jet, log_sum_exp, maximise, quiet

from .clusters import STEP
from .part import Part
from .terms import ROW

Paired = Callable[[Part, Array, Array, int], Jet]
"""From points that end with their effects, and a term for each, to those terms' jets."""

_PAIRS_AT_ONCE = 200_000


class Cluster:
    """One cluster at some points, each of which has its own ``terms`` (point, term, column)."""

    @quiet
    def __init__(self, paired: Paired, part: Part, index: int, points: Array, terms: Array) -> None:
        assert part.mixed is not None
        self._paired, self._points, self._terms = partial(paired, part), points, terms
        self._roots, clusters = part.mixed.spreads.roots(points), part.mixed.clusters
        self._own = part.mixed.of_rows(terms[0, :, ROW].astype(int)) - clusters.first_effect[index]
        self.size = int(clusters.sizes[index])
        everyone = np.arange(len(points))
        self.mode = maximise(self._height, np.zeros((len(points), self.size))).points
        for _ in range(3):  # to the last digit, since the result is differenced
            jet = self._height(self.mode, everyone)
            curvature = -np.nan_to_num(jet.hessian, posinf=0, neginf=0)
            is_peak = np.linalg.eigvalsh(curvature)[:, 0] > 0
            curvature[~is_peak] = np.eye(self.size)
            self.mode = self.mode + np.linalg.solve(curvature, jet.gradient[..., None])[..., 0]
        self.mode[~is_peak] = np.nan
        self.lower = np.linalg.cholesky(curvature)

    def _height(self, u: Array, at: Array, order: int = 2) -> Jet:
        """The log-density of the terms and of u, each u at the point with its index."""
        (length, entries), roots = self._own.shape, self._roots[at]
        effects = np.einsum("bef,bnf->bne", roots, u[:, self._own]).reshape(-1, entries)
        extended = np.hstack([self._points[at].repeat(length, axis=0), effects])
        jet = self._paired(extended, self._terms[at].reshape(len(extended), -1), order)
        value = jet.value.reshape(len(u), length).sum(axis=1) - np.sum(u**2, axis=1) / 2
        if not order:
            return Jet(value)
        jet = jet.along(np.arange(-entries, 0))
        slopes = np.einsum("bef,nfq->bneq", roots, np.eye(self.size)[self._own])
        in_u = jet.mapped(slopes.reshape(-1, entries, self.size)).sum_blocks(len(u))
        return Jet(value, in_u.gradient - u, in_u.hessian - np.eye(self.size))

    def to_scores(self, directions: Array) -> Array:
        return np.linalg.solve(self.lower, directions.mT).mT

    @quiet
    def at_scores(self, scores: Array) -> tuple[Array, Array]:
        """For scores (point, set, effect): their u, and their log-density with the terms."""
        count, sets, _ = scores.shape
        u = self.mode[:, None] + np.linalg.solve(self.lower.mT, scores.mT).mT
        flat, at = u.reshape(-1, self.size), np.arange(count).repeat(sets)
        blocks = np.array_split(np.arange(len(at)), len(at) * len(self._own) // _PAIRS_AT_ONCE + 1)
        heights = np.concatenate([self._height(flat[x], at[x], 0).value for x in blocks if len(x)])
        log_determinant = np.log(np.linalg.diagonal(self.lower)).sum(axis=1, keepdims=True)
        return u, np.fmax(heights.reshape(count, sets), -np.inf) - log_determinant

    def slopes(self, u: Array) -> Array:
        """Of that log-density in the scores, at the first point's u."""
        gradient = self._height(u[None], np.zeros(1, dtype=int)).gradient[0]
        return np.linalg.solve(self.lower[0], gradient)


def each_cluster(
    paired: Paired, part: Part, points: Array, which: Array | None, chosen: range | None = None
) -> Iterator[tuple[slice, Cluster]]:
    """Each of the ``chosen`` clusters, with the place of its effects among theirs."""
    assert part.mixed is not None
    clusters = part.mixed.clusters
    chosen = range(len(clusters)) if chosen is None else chosen
    first = clusters.first_effect - clusters.first_effect[chosen.start]
    for index in chosen:
        cells = clusters.first_cell[index : index + 2]
        terms = part.terms.single[..., (part.groups >= cells[0]) & (part.groups < cells[1]), :]
        if not terms.shape[-2]:  # one with no weight stands in
            terms = np.zeros((*terms.shape[:-2], 1, terms.shape[-1]))
            terms[..., ROW] = np.argmax(clusters.of_row == index)
        own = terms[which] if terms.ndim == 3 else np.tile(terms, (len(points), 1, 1))
        yield slice(first[index], first[index + 1]), Cluster(paired, part, index, points, own)


def _offsets(part: Part, size: int, order: int) -> Array:
    """The steps at which a jet needs values: none, one either way, and then those in pairs."""
    axes = np.eye(size)[part.moving if order else []]
    pairs = [axes[i] + axes[j] for i in range(len(axes) * (order > 1)) for j in range(i)]
    steps = [sign * step for step in (*axes, *pairs) for sign in (1, -1)]
    return STEP * np.array([np.zeros(size), *steps])


@quiet
def integral(paired: Paired, part: Part, points: Array, order: int, which: Array | None) -> Jet:
    """The part's log-likelihood, with its effects integrated out."""
    assert part.mixed is not None
    count, size = points.shape
    offsets = _offsets(part, size, order)
    near = (points[:, None] + offsets).reshape(-1, size)
    values, samples = np.zeros(len(near)), None if which is None else which.repeat(len(offsets))
    for _, cluster in each_cluster(paired, part, near, samples):
        nodes, log_weights = part.mixed.rule(cluster.size)
        logs = cluster.at_scores(np.broadcast_to(nodes, (len(near), *nodes.shape)))[1]
        values += log_sum_exp(logs + log_weights + np.sum(nodes**2, axis=1) / 2, axis=1)
    by_step = values.reshape(count, -1)

    jet = Jet.linear(np.zeros(points.shape), np.zeros(size), order)
    jet.value, moving = by_step[:, 0], part.moving
    up, down = by_step[:, 1::2] - by_step[:, :1], by_step[:, 2::2] - by_step[:, :1]
    if order > 0:
        jet.gradient[:, moving] = (up - down)[:, : len(moving)] / (2 * STEP)
    if order > 1:
        bends, (i, j) = (up + down) / STEP**2, np.tril_indices(len(moving), -1)
        jet.hessian[:, moving, moving] = bends[:, : len(moving)]
        cross = (bends[:, len(moving) :] - bends[:, i] - bends[:, j]) / 2
        jet.hessian[:, moving[i], moving[j]] = jet.hessian[:, moving[j], moving[i]] = cross
    return jet


@quiet
def at_scores(paired: Paired, part: Part, point: Array, scores: Array) -> tuple[Jet, Array]:
    """The log-density of the terms and the scores, to first order, and its slopes in those."""
    near = point + _offsets(part, len(point), 1)
    values, slopes = np.zeros(len(near)), np.empty(len(scores))
    for own, cluster in each_cluster(paired, part, near, None):
        u, logs = cluster.at_scores(np.tile(scores[own], (len(near), 1, 1)))
        values += logs[:, 0]
        slopes[own] = cluster.slopes(u[0, 0])
    gradient = np.zeros((1, len(point)))
    gradient[0, part.moving] = (values[1::2] - values[2::2]) / (2 * STEP)
    return Jet(values[:1], gradient), slopes
