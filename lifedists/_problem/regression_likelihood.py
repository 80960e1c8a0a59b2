"""The likelihood with covariates: each row's own derivatives, gathered by the chain rule."""

from functools import cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from .._data import Data
from .._kernels.terms import CERTAIN, INTERVAL, kinds, log_bounds
from .covariates import RegressionSpace
from .likelihood import Likelihood, term_jets

_CHUNK = 8_000  # rows whose derivatives still fit the processor's cache
_SKETCH_ROWS = 1000


class RegressionLikelihood(Likelihood):
    space: RegressionSpace

    def __init__(self, space: RegressionSpace, data: Data, rows: Array | None = None) -> None:
        self.space, self._data = space, data
        self._used = rows = np.flatnonzero(data.count) if rows is None else rows
        lower, upper = (
            np.concatenate([a[rows], b[rows]])
            for a, b in zip(data._observed, (data.entry, data.cutoff), strict=True)
        )
        weight = np.concatenate([data.count[rows], -data.count[rows]])
        weight *= data.count.sum() / data.count[rows].sum()
        kind = kinds(lower, upper)
        keep = kind != CERTAIN
        self._rows, self._kind, self._weight = np.tile(rows, 2)[keep], kind[keep], weight[keep]
        every_row = np.array_equal(self._rows, np.arange(len(data)))
        self._design = space.rows if every_row else space.rows.T.take(self._rows, axis=1).T
        self._log_time, self._width = log_bounds(lower[keep], upper[keep])

    @property
    def cost(self) -> int:
        return 3 * len(self._kind) + 10 * int(np.sum(self._kind == INTERVAL))

    def _jets(self, points: Array, terms: slice, order: int) -> Jet:
        columns = (
            np.tile(x[terms], len(points)) for x in (self._kind, self._log_time, self._width)
        )
        whole = self.space.embed_design(points, self._design[terms])
        return term_jets(self.space.compiled, whole, *columns, order=order)

    @quiet
    def __call__(self, points: Array, order: int, which: Any = None) -> Jet:
        size, own = len(self.space.params), len(self.space.family.params)
        total = Jet.linear(np.zeros((len(points), size)), np.zeros(size), order)
        for start in range(0, len(self._kind), _CHUNK):
            terms = slice(start, start + _CHUNK)
            weight, design = self._weight[terms], self._design[terms, :-1]
            for first in range(0, len(points), _CHUNK // len(weight)):
                some = slice(first, first + _CHUNK // len(weight))
                jet, shape = self._jets(points[some], terms, order), (-1, len(weight))
                total.value[some] += jet.value.reshape(shape) @ weight
                if order > 0:
                    gradient = jet.gradient.reshape(*shape, own + 1)
                    total.gradient[some, :own] += weight @ gradient[..., :own]
                    total.gradient[some, own:] += (gradient[..., own] * weight) @ design
                if order > 1:
                    hessian = jet.hessian.reshape(*shape, own + 1, own + 1)
                    last = hessian[..., own] * weight[:, None]
                    block, cross = total.hessian[some], last[..., :own].mT @ design
                    summed = weight @ hessian.reshape(*shape, (own + 1) ** 2)
                    block[:, :own, :own] += summed.reshape(-1, own + 1, own + 1)[:, :own, :own]
                    block[:, :own, own:] += cross
                    block[:, own:, :own] += cross.mT
                    block[:, own:, own:] += (design.T * last[:, None, :, own]) @ design
        return total.along(self.space.free) if self.space.fixed else total

    def sketch(self) -> Likelihood:
        return self if len(self._used) <= 3 * _SKETCH_ROWS else self._sketch

    @cached_property
    def _sketch(self) -> Likelihood:
        """A random subset, with each column's extremes so that no rare group is left out."""
        rng, used = np.random.default_rng(0), self._used
        chosen = [rng.choice(used, _SKETCH_ROWS, replace=False)]
        failed = used[self._data.upper[used] < np.inf]
        for part in np.array_split(failed, 5) if len(failed) > 10 else ():
            design = self.space.rows.T[:-1].take(part, axis=1)
            chosen += [part[design.argmin(axis=1)], part[design.argmax(axis=1)]]
        return RegressionLikelihood(self.space, self._data, np.unique(np.concatenate(chosen)))

    def term_gradients(self, point: Array) -> Array:
        gradient = self._jets(point[None], slice(None), 1).gradient
        whole = np.hstack([gradient[:, :-1], gradient[:, -1:] * self._design[:, :-1]])
        return whole[:, self.space.free]
