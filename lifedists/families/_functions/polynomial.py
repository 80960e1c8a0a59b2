"""A polynomial as one PyTensor operation, whose derivatives are polynomials too.

Written out term by term, a series would make thousands of nodes in a second derivative.
"""

from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder
from pytensor.tensor.elemwise import Elemwise

from ..._compat import DoubleOp, register_with_numba
from ..._kernels.library import digest


def _horner(coefficients: Any, names: Any) -> str:
    """An expression that is both C and Python."""
    if not names:
        return repr(float(coefficients))
    text = ""
    for row in coefficients[::-1]:
        if text:
            text = f"({_horner(row, names[1:])} + {names[0]} * {text})"
        elif np.any(row):
            text = _horner(row, names[1:])
    return text or "0.0"


class Polynomial(DoubleOp):
    def __init__(self, coefficients: Any) -> None:
        super().__init__()
        _teach_numba()
        self.coefficients = np.array(coefficients, dtype=float)
        self.nin = self.coefficients.ndim
        names = [f"x{i}" for i in range(self.nin)]
        self._source = f"({', '.join(names)}): return {_horner(self.coefficients, names)}"
        self.name = f"polynomial_{digest(self._source.encode())[:12]}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Polynomial, (self.coefficients.tolist(),)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        return [
            gradients[0] * Polynomial(polyder(self.coefficients, axis=axis))(*inputs)
            for axis in range(self.nin)
        ]

    @cached_property
    def python(self) -> Any:
        scope: dict[str, Any] = {}
        exec(f"def {self.name}{self._source}", scope)
        return scope[self.name]

    def impl(self, *args: Any) -> Any:
        return self.python(*args)

    def on_arrays(self, *args: Any) -> Any:
        return self.python(*args)

    def c_code(self, node: Any, name: str, inputs: Any, outputs: Any, sub: Any) -> str:
        return f"{outputs[0]} = {_horner(self.coefficients, [f'({x})' for x in inputs])};"

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (int(self.name[-8:], 16),)


@cache
def _teach_numba() -> None:
    register_with_numba(Polynomial, lambda op: (op.python, op.name))


def polynomial(coefficients: Any, *args: Any) -> Any:
    """Σ coefficients[i, j, ...] x^i y^j ..., elementwise in the arguments."""
    return Elemwise(Polynomial(coefficients))(*args)
