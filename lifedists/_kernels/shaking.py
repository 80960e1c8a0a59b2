"""See how much of a result is rounding, by rounding every step of a formula differently.

This is Monte Carlo arithmetic (Parker, 1997). Within ``shaken``, each operation of a ``Shakeable``
kernel is off by one unit in its last place, up or down at random.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pytensor.scalar as ps

from estimators.numerics import Array

from .arrays import array_function
from .kernel import Kernel, Vectorised
from .scalar import ScalarGraph

_LAST_PLACE = np.finfo(float).eps
_generator: ContextVar[np.random.Generator | None] = ContextVar("shaking", default=None)


@contextmanager
def shaken(seed: int) -> Iterator[None]:
    """It holds for this thread alone."""
    token = _generator.set(np.random.default_rng(seed))
    try:
        yield
    finally:
        _generator.reset(token)


def _shake(values: Array) -> Array:
    rng = _generator.get()
    assert rng is not None
    return values * np.where(rng.random(np.shape(values)) < 0.5, 1 - _LAST_PLACE, 1 + _LAST_PLACE)


class _ShakenValues(Vectorised):
    _CHUNK = 10_000

    def _make(self, term: int, order: int) -> Any:
        graph, twins = ScalarGraph(), {tensor: ps.float64() for tensor in self._inputs}
        value = graph.lower(self._terms[term], twins, graph.constant)
        return array_function(list(twins.values()), [value], rounded=_shake)


class Shakeable(Kernel):
    """A kernel, with the graphs that it was built from. Only its values are ever shaken."""

    def __init__(
        self, kernel: Kernel, terms: Sequence[Any], params: Sequence[Any], columns: Sequence[Any]
    ) -> None:
        super().__init__(len(params))
        self._kernel, self._values = kernel, _ShakenValues(terms, params, columns)

    @property
    def address(self) -> int | None:  # type: ignore[override]
        return self._kernel.address if _generator.get() is None else None

    def _fill(self, out: Array, points: Array, rows: Array, which: Any, order: int) -> None:
        self._kernel._fill(out, points, rows, which, order)
        if _generator.get() is not None:
            self._values._fill(out[:, :1], points, rows, which, 0)
