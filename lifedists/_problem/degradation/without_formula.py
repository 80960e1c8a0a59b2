"""A life whose probabilities are worked out in NumPy, and so have no derivatives."""

from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._kernels.terms import KIND, LOG_TIME
from ...families._machinery.compiled import CompiledFamily
from ...families._machinery.traits import Traits

_BLOCK = 5000  # points at a time


class WorkedOut(CompiledFamily):
    """A subclass gives ``logs``. ``family`` is its model of degradation."""

    is_scalar = False

    def __init__(self, family: Any, traits: Traits) -> None:
        self.family, self.traits, self.integrates_tails = family, traits, False
        vars(self).update(kernel=self._term)

    @property
    def work(self) -> int:
        """About how many plain terms' time one of its own takes."""
        return 10

    def logs(self, kinds: Array, points: Array, log_times: Array) -> Array:
        """For each point, its own kind of term at its own time: log f, log F or log R."""
        raise NotImplementedError

    @quiet
    def _term(self, points: Array, terms: Array, order: int) -> Jet:
        """One term of weight 1 at each point: the same for all, or each point's own."""
        assert order == 0
        terms = np.broadcast_to(terms, (len(points), *terms.shape[-2:]))[:, 0]
        found = np.empty(len(points))
        for first in range(0, len(points), _BLOCK):
            own = slice(first, first + _BLOCK)
            found[own] = self.logs(terms[own, KIND], points[own], terms[own, LOG_TIME])
        return Jet(found)

    def _closed(self, formula: str, points: Array, *leading: Any) -> Array:
        return np.full(len(points), np.nan)
