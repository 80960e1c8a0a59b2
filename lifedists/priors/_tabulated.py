"""A costly function of one coordinate as a table of polynomials, which a kernel can hold."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from estimators.numerics import Array, quiet

from .._compat import DoubleOp, numba_through_python
from .._kernels.library import digest
from ..families._functions import chebyshev

_EDGES = np.array([2.0, 4, 8, 16, 32, 64, 128, 256, 700])
_TOLERANCE = 1e-9
_MOST_HALVINGS = 3
_ORDINARY = 2.0  # within this, a function must be smooth to the tolerance

# Clenshaw's sum on the panel that holds x.
_C = """
static double {name}(double x) {{
  static const double edges[] = {{{edges}}}, table[][{width}] = {{{table}}};
  if (!(x >= edges[0] && x <= edges[{panels}])) return {beyond};
  int panel = 0;
  while (x > edges[panel + 1]) panel++;
  const double low = edges[panel], high = edges[panel + 1], u = (2 * x - low - high) / (high - low);
  double next = 0, later = 0;
  for (int n = {width} - 1; n > 0; n--) {{
    const double now = table[panel][n] + 2 * u * next - later;
    later = next, next = now;
  }}
  return table[panel][0] + u * next - later;
}}
"""


def _in_c(numbers: Any) -> str:
    spelt = {"nan": "NAN", "-inf": "-INFINITY"}
    return ", ".join(spelt.get(text, text) for text in (repr(float(x)) for x in numbers))


class Tabulated(DoubleOp):
    """A log-density, or a derivative of one, with a row of ``coefficients`` between two ``edges``.

    Its value is ``beyond`` outside them.
    """

    nin = 1

    def __init__(self, edges: Array, coefficients: Array, beyond: float = -np.inf) -> None:
        super().__init__()
        numba_through_python(Tabulated)
        self.edges, self.coefficients, self.beyond = edges, coefficients, beyond
        self.name = "table_" + digest(np.append(edges, coefficients).tobytes())[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tabulated) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tabulated, (self.edges, self.coefficients, self.beyond)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        slopes = chebder(self.coefficients, axis=1) * 2 / np.diff(self.edges)[:, None]
        slopes[~np.isfinite(self.coefficients[:, 0])] = np.nan
        return [gradients[0] * Tabulated(self.edges, slopes, np.nan)(*inputs)]

    def impl(self, *args: float) -> float:
        return float(self.on_arrays(*args))

    @quiet
    def on_arrays(self, *args: Any) -> Any:
        x, edges = np.asarray(args[0], dtype=float), self.edges
        panel = (np.searchsorted(edges, x) - 1).clip(0, len(edges) - 2)
        low, high = edges[panel], edges[panel + 1]
        values = chebval((2 * x - low - high) / (high - low), self.coefficients.T[:, panel], False)
        return np.where((x >= edges[0]) & (x <= edges[-1]), values, self.beyond)

    def c_support_code(self, **kwargs: Any) -> str:
        code = _C.format(
            name=self.name,
            edges=_in_c(self.edges),
            table=", ".join(f"{{{_in_c(row)}}}" for row in self.coefficients),
            panels=len(self.coefficients),
            width=self.coefficients.shape[1],
            beyond=_in_c([self.beyond]),
        )
        return f"#ifndef HAS_{self.name}\n#define HAS_{self.name}\n{code}\n#endif"

    def c_code(self, node: Any, name: str, inputs: Any, outputs: Any, sub: Any) -> str:
        return f"{outputs[0]} = {self.name}({inputs[0]});"

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (int(digest(self.c_support_code().encode())[:8], 16),)


def _where_to_cut(
    log_density: Callable[[Array], Array], low: float, high: float, is_known: Array
) -> float:
    """The middle of a panel or, if the density is 0 at just one end, where it ceases."""
    if is_known[0] == is_known[-1]:
        return (low + high) / 2
    inside, outside = (low, high) if is_known[0] else (high, low)
    for _ in range(5):
        places = np.linspace(inside, outside, 17)
        is_inside = np.append(np.isfinite(log_density(places[:-1])), False)
        first_lost = max(int(is_inside.argmin()), 1)
        inside, outside = places[first_lost - 1 : first_lost + 1]
    # Rounding must not carry a node over the edge.
    return 2 * inside - outside if low < 2 * inside - outside < high else (low + high) / 2


@quiet
def tabulated(log_density: Callable[[Array], Array]) -> Tabulated | None:
    """The table of a function of arrays; None unless it is smooth at ordinary coordinates.

    Far out, where the function has lost its own digits, the table only follows it as well as it
    can. The density is 0 on a panel where it is so at any node.
    """
    panels, rows = list(pairwise([*-_EDGES[::-1], 0.0, *_EDGES])), {}
    for halvings in range(_MOST_HALVINGS + 1):
        places = np.array([chebyshev.nodes(*panel) for panel in panels])
        values = log_density(places.ravel()).reshape(places.shape)
        halves: list[tuple[float, float]] = []
        for (low, high), own in zip(panels, values, strict=True):
            row, is_known = chebyshev.coefficients_of(own), np.isfinite(own)
            is_smooth = chebyshev.error_of(row) < _TOLERANCE
            if not is_smooth and is_known[1:-1].any() and halvings < _MOST_HALVINGS:
                halves += pairwise([low, _where_to_cut(log_density, low, high, is_known), high])
            elif not is_smooth and max(-low, high) <= _ORDINARY:
                return None
            else:
                rows[low] = row if is_known.all() else np.append(-np.inf, np.zeros(len(row) - 1))
        if not (panels := halves):
            break
    lows = sorted(rows)
    return Tabulated(np.append(lows, _EDGES[-1]), np.array([rows[low] for low in lows]))
