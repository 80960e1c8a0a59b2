"""Kernels: sums over rows of weight × term(point, row), with derivatives in the point."""

import ctypes
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from estimators.numerics import Array, Jet, quiet

from .._compat import double_precision, mode_without_compiler, safe_to_compile, untraced
from . import compilers, library, machine
from .arrays import array_function
from .constants import folded
from .scalar import ScalarGraph
from .slopes import Slopes
from .source import KernelSource, NoCodeError, output_layout
from .structs import address_of
from .unrolling import NotScalarError

_FEWEST_ON_GRID = 4  # values for each point; with fewer, the points fill the lanes better
_loaded: dict[tuple[bool, str], "Kernel"] = {}
_compiled: list[str] = []
_building = threading.Lock()  # PyTensor's settings are not safe to first read in two threads


def compilations() -> int:
    """How many kernels this process has had to compile, or fetch from the disk."""
    return len(_compiled)


def make_rows(term: Any, weight: Any, *columns: Any) -> Array:
    """Rows for a kernel, from arrays that broadcast together."""
    # np.broadcast takes at most 64 arrays, and a prior may have more constants than that.
    shape = np.broadcast(term, weight, *(x for x in columns if not isinstance(x, float))).shape
    rows = np.empty((*shape, 2 + len(columns)))
    for index, column in enumerate((term, weight, *columns)):
        rows[..., index] = column
    return rows


def jet_width(size: int, order: int) -> int:
    """How many numbers there are in a value and its derivatives up to this order."""
    return (1, 1 + size, 1 + size + size * size)[order]


def as_jet(out: Array, size: int, order: int) -> Jet:
    """From a row of those numbers for each point."""
    return Jet(
        out[:, 0],
        out[:, 1 : 1 + size] if order > 0 else None,
        out[:, 1 + size :].reshape(len(out), size, size) if order > 1 else None,
    )


class Kernel(ABC):
    address: int | None = None
    """Where native code finds this kernel, if it can."""
    is_scalar = True

    def __init__(self, size: int) -> None:
        self._size = size

    def __call__(self, points: Array, rows: Array, order: int, which: Any = None) -> Jet:
        """At points (B, p), the sum over shared rows (n, c) or each point's own (B, n, c).

        With ``which``, a point's own rows are ``rows[which[b]]``.
        """
        if rows.ndim == 2 or which is None:
            which = None
            fits = rows.ndim == 2 or len(rows) == len(points)
        else:
            which = np.ascontiguousarray(which, dtype=np.int64)
            fits = len(which) == len(points) and bool(np.all((which >= 0) & (which < len(rows))))
        if not fits or points.shape[1] != self._size:
            raise ValueError(f"points {points.shape} do not suit rows {rows.shape}")
        out = np.empty((len(points), jet_width(self._size, order)))
        if out.size:
            self._fill(
                out,
                np.ascontiguousarray(points, dtype=float),
                np.ascontiguousarray(rows, dtype=float),
                which,
                order,
            )
        return as_jet(out, self._size, order)

    def mixed(self, points: Array, rows: Array, order: int) -> Jet:
        """At each point, the log of the sum over the rows of exp(term). Weights are not used."""
        jets = []
        for some in np.array_split(points, len(points) * len(rows) // 100_000 + 1):
            own = np.tile(np.arange(len(rows)), len(some))
            each = self(np.repeat(some, len(rows), axis=0), rows[:, None], order, own)
            jets.append(each.log_sum_exp_blocks(len(some)) if len(some) else each)
        return Jet.join(jets)

    @abstractmethod
    def _fill(self, out: Array, points: Array, rows: Array, which: Any, order: int) -> None: ...


def on_grid(kernel: Any, term: int, points: Array, values: Array) -> Array:
    """One term of a kernel that has one column, at each of B points and n values of that column.

    The values are shared (n,), or each point's own (B, n).
    """
    count, length = len(points), values.shape[-1]
    address = getattr(kernel, "address", None)
    if not address or length < _FEWEST_ON_GRID or not count:
        rows = make_rows(term, 1.0, np.broadcast_to(values, (count, length)).reshape(-1, 1))
        return kernel(np.repeat(points, length, axis=0), rows, 0).value.reshape(count, length)
    if values.ndim > 1:
        values = np.broadcast_to(values, (count, length))
    if points.shape[1] != kernel._size:
        raise ValueError(f"points {points.shape} do not suit a kernel of {kernel._size}")
    points, values = (np.ascontiguousarray(x, dtype=float) for x in (points, values))
    out, stride = np.empty((count, length)), length if values.ndim > 1 else 0
    machine.driver().on_grid(
        address,
        term,
        count,
        address_of(points),
        length,
        address_of(values),
        stride,
        machine.threads(),
        address_of(out),
    )
    return out


class _Native(Kernel):
    """One fused C loop, which stores nothing for each row and releases the interpreter lock."""

    def __init__(self, size: int, library: ctypes.CDLL) -> None:
        super().__init__(size)
        self._library = library
        self.address = ctypes.addressof(ctypes.c_char.in_dll(library, "kernel"))

    def _fill(self, out: Array, points: Array, rows: Array, which: Any, order: int) -> None:
        machine.driver().sum_rows(
            self.address,
            order,
            len(points),
            address_of(points),
            rows.shape[-2],
            address_of(rows),
            0 if rows.ndim == 2 else rows[0].size,
            None if which is None else address_of(which),
            machine.threads(),
            address_of(out),
        )

    def mixed(self, points: Array, rows: Array, order: int) -> Jet:
        points = np.ascontiguousarray(points, dtype=float)
        out = np.zeros((len(points), jet_width(self._size, order)))
        machine.driver().mix_rows(
            self.address,
            order,
            len(points),
            address_of(points),
            len(rows),
            address_of(rows),
            machine.threads(),
            address_of(out),
        )
        return as_jet(out, self._size, order)


class Vectorised(Kernel):
    """The slow path: a function of arrays for each term and order, whose results are summed."""

    _CHUNK: int

    def __init__(self, terms: Sequence[Any], params: Sequence[Any], columns: Sequence[Any]) -> None:
        super().__init__(len(params))
        self._terms, self._params, self._inputs = terms, params, [*params, *columns]
        self._functions: dict[tuple[int, int], Any] = {}
        self._lock = threading.Lock()  # a PyTensor function keeps its arguments in itself

    @abstractmethod
    def _make(self, term: int, order: int) -> Any:
        """From an array for each input to one for each distinct derivative."""

    def _function(self, term: int, order: int) -> Any:
        if (term, order) not in self._functions:
            self._functions[term, order] = self._make(term, order)
        return self._functions[term, order]

    @quiet
    def _fill(self, out: Array, points: Array, rows: Array, which: Any, order: int) -> None:
        if which is None:
            rows = np.broadcast_to(rows, (len(points), *rows.shape[-2:]))
            which = np.arange(len(points))
        out[:] = 0
        length = rows.shape[1]
        for start in range(0, len(points) * length, self._CHUNK):
            stop = min(start + self._CHUNK, len(points) * length)
            owner, position = np.divmod(np.arange(start, stop), length)
            chunk = rows[which[owner], position]
            for term in np.unique(chunk[:, 0]).astype(int):
                use = (chunk[:, 0] == term) & (chunk[:, 1] != 0)
                with self._lock, double_precision():
                    values = self._function(term, order)(*points[owner[use]].T, *chunk[use, 2:].T)
                for j, source in enumerate(output_layout(self._size, order)):
                    out[:, j] += np.bincount(owner[use], chunk[use, 1] * values[source], len(out))


class _Interpreted(Vectorised):
    """With no compiler or no C code: NumPy runs each term's scalar graphs of its derivatives."""

    _CHUNK = 10_000  # every node of the graph holds an array this long

    def _make(self, term: int, order: int) -> Any:
        count = max(output_layout(self._size, order)) + 1
        return array_function(self._inputs, self._terms[term][:count])


class _Portable(Vectorised):
    """Ordinary PyTensor functions, for formulas with large arrays or loops."""

    _CHUNK = 200_000
    is_scalar = False

    def _make(self, term: int, order: int) -> Any:
        outputs = [folded(self._terms[term], self._inputs)]
        if order:
            outputs = self._jet(outputs[0])
        vectors = {scalar: pt.dvector() for scalar in self._inputs}
        outputs = outputs[: max(output_layout(self._size, order)) + 1]
        distinct = vectorize_graph(safe_to_compile(outputs, self._inputs), vectors)
        _compiled.append("portable")
        return pytensor.function(
            list(vectors.values()),
            distinct,
            mode=None if pytensor.config.cxx else mode_without_compiler(),
            on_unused_input="ignore",
        )

    def _jet(self, term: Any) -> list[Any]:
        """The term, its gradient, and the upper triangle of its Hessian by rows."""

        def slopes(of: Any, by: Sequence[Any]) -> Any:
            return pytensor.grad(of, list(by), disconnected_inputs="ignore", add_names=False)

        gradient = slopes(term, self._params)
        rows = [slopes(slope, self._params[i:]) for i, slope in enumerate(gradient)]
        return [term, *gradient, *chain(*rows)]


@cache
def _fingerprint() -> bytes:
    """Changes whenever the same formulas would give other code."""
    files = [
        Path(__file__).with_name(f"{name}.py")
        for name in ("scalar", "slopes", "schedule", "source", "fraction", "integral")
    ] + [compilers.SOURCES / name for name in ("lanes.h", "elementary.h", "bare_windows.h")]
    return b"".join([pytensor.__version__.encode(), *(path.read_bytes() for path in files)])


def build_kernel(
    terms: Sequence[Any], params: Sequence[Any], columns: Sequence[Any], *, hoist: bool = False
) -> tuple[Kernel, list[float]]:
    """The kernel of some 0-d graphs, compiled only if no kernel has the same form.

    With ``hoist``, the graphs' numbers become further columns, whose values are returned, so
    that graphs which differ only in their constants share a kernel.
    """
    try:
        with _building, double_precision(), untraced:
            return _build_scalar(terms, params, columns, hoist)
    except NotScalarError:
        return _Portable(terms, params, columns), []


def _build_scalar(
    terms: Sequence[Any], params: Sequence[Any], columns: Sequence[Any], hoist: bool
) -> tuple[Kernel, list[float]]:
    graph = ScalarGraph()
    twins = {tensor: ps.float64() for tensor in (*params, *columns)}
    hoisted: dict[Any, float] = {}

    def new_column(value: Any) -> Any:
        hoisted[column := ps.float64()] = float(value)
        return column

    values = [graph.lower(term, twins, new_column if hoist else graph.constant) for term in terms]
    by = [twins[param] for param in params]
    scalar_columns = [*(twins[column] for column in columns), *hoisted]

    @cache
    def jets() -> list[list[Any]]:
        try:
            return list(map(Slopes(graph, by).jet, values))
        except TypeError as error:  # a derivative that needs whole numbers or loops
            raise NotScalarError from error

    try:
        kernel = _from_source(values, jets, by, scalar_columns)
    except NoCodeError:
        kernel = _Interpreted(jets(), by, scalar_columns)
    return kernel, list(hoisted.values())


def _from_source(
    values: Sequence[Any], jets: Callable[[], Any], params: Sequence[Any], columns: Sequence[Any]
) -> Kernel:
    source = KernelSource(params, columns)
    source.add([[value] for value in values], order=0)
    # The values' code identifies the kernel, so a cached one is found without differentiating.
    key = library.digest(_fingerprint() + str(source).encode())

    def with_derivatives() -> KernelSource:
        source.add(jets(), order=1)
        source.add(jets(), order=2)
        return source

    entry = compilers.can_compile(), key
    if entry not in _loaded:
        built = machine.kernel(key, with_derivatives)
        _loaded[entry] = (
            _Native(len(params), built) if built else _Interpreted(jets(), params, columns)
        )
        _compiled.append(key)
    return _loaded[entry]
