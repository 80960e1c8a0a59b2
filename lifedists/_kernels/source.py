"""The C source of a kernel: PyTensor's code for each operation, inside a weighted sum."""

import math
from collections.abc import Sequence
from typing import Any

from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.graph.utils import MethodNotDefined
from pytensor.scalar.math import PolyGamma, Psi, TriGamma

from .scalar import NotScalarError

# PyTensor's own C digamma and trigamma have as few as eight digits, and its polygamma has no C.
_PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
typedef double npy_float64; typedef double npy_double; typedef float npy_float32;
typedef int8_t npy_int8; typedef int16_t npy_int16; typedef int32_t npy_int32;
typedef int64_t npy_int64; typedef unsigned char npy_bool;
"""
_POLYGAMMA = """
static inline double polygamma(int n, double x) {
    static const double bernoulli[] = {1./6, -1./30, 1./42, -1./30, 5./66, -691./2730, 7./6};
    if (!(x > 0)) return NAN;
    double sum = 0, factorial = tgamma(n + 1.), sign = n % 2 ? 1 : -1;
    for (; x < 16; x += 1) sum += factorial * pow(x, -n - 1);
    double term = factorial * pow(x, -n);
    sum += (n ? term / n : -log(x)) + term / (2 * x);
    for (int k = 1; k <= 7; k++) {
        term *= (k == 1 ? 1. : n + 2. * k - 2) * (n + 2. * k - 1) / ((2. * k - 1) * 2 * k * x * x);
        sum += bernoulli[k - 1] * term;
    }
    return sign * sum;
}
"""

# A row is: which term, its weight, then the columns. Each point sums one table of rows: the one
# that `which` names, or else its own, unless `stride` is 0 and they all share the first.
_FUNCTION = """
extern "C" void order{order}(int64_t count, const double* point, int64_t length,
                             const double* tables, int64_t stride, const int64_t* which,
                             double* out) {{
  for (int64_t b = 0; b < count; b++, point += {size}, out += {width}) {{
    const double* rows = tables + stride * (which ? which[b] : b);
    {per_point}
    long double value = 0;
    double sum[{sums}] = {{0}};
    for (const double* row = rows; row < rows + length * {row_width}; row += {row_width}) {{
      const double weight = row[1];
      if (weight == 0) continue;
      switch ((int) row[0]) {{ {cases} }}
    }}
    sum[0] = (double) value;
    static const int source[] = {{{layout}}};
    for (int j = 0; j < {width}; j++) out[j] = sum[source[j]];
  }}
}}
"""


def output_layout(size: int, order: int) -> list[int]:
    """For the value, gradient and full Hessian, the position among the distinct derivatives."""
    triangle = [(i, j) for i in range(size) for j in range(i, size)]
    hessian = [triangle.index((min(i, j), max(i, j))) for i in range(size) for j in range(size)]
    parts = [[0], range(1, size + 1), [1 + size + entry for entry in hessian]]
    return [position for part in parts[: order + 1] for position in part]


class Source:
    """Collects one function for each order of derivative."""

    def __init__(self, params: Sequence[Any], columns: Sequence[Any]) -> None:
        self._size, self._columns = len(params), columns
        self._names = {x: f"point[{i}]" for i, x in enumerate(params)}
        self._names |= {x: f"row[{i + 2}]" for i, x in enumerate(columns)}
        self._support: dict[str, None] = {}
        self._functions: list[str] = []
        self.include_dirs: set[str] = set()

    def __str__(self) -> str:
        return "\n".join([_PRELUDE, _POLYGAMMA, *self._support, *self._functions])

    def add(self, terms: Sequence[Sequence[Any]], order: int) -> None:
        """Add the function for one order; each term lists its distinct derivatives."""
        layout = output_layout(self._size, order)
        sums = max(layout) + 1
        varies = set(self._columns)
        per_point: dict[Any, str] = {}
        cases = []
        for index, outputs in enumerate(terms):
            lines = []
            for node in toposort(outputs[:sums]):
                if varies.intersection(node.inputs):
                    varies.add(node.outputs[0])
                    lines.append(self._statement(node))
                elif node not in per_point:
                    per_point[node] = self._statement(node)
            for j, output in enumerate(outputs[:sums]):
                lines.append(f"{f'sum[{j}]' if j else 'value'} += weight * {self._name(output)};")
            cases.append(f"case {index}: {{\n" + "\n".join(lines) + "\nbreak; }")
        self._functions.append(
            _FUNCTION.format(
                order=order,
                size=self._size,
                width=len(layout),
                sums=sums,
                row_width=2 + len(self._columns),
                per_point="\n".join(per_point.values()),
                cases="\n".join(cases),
                layout=", ".join(map(str, layout)),
            )
        )

    def of_one_point(self, name: str, outputs: Sequence[Any]) -> str:
        """A function ``name(point, out)``, after all that it calls."""
        lines = [self._statement(node) for node in toposort(outputs)]
        lines += [f"out[{i}] = {self._name(x)};" for i, x in enumerate(outputs)]
        head = f"static inline void {name}(const double* point, double* out) {{"
        return "\n".join([_POLYGAMMA, *self._support, head, *lines, "}"])

    def _name(self, variable: Any) -> str:
        if isinstance(variable, Constant):
            value = float(variable.data)
            if math.isfinite(value):
                return f"({value!r})"
            return "NAN" if math.isnan(value) else f"({'-' * (value < 0)}INFINITY)"
        return self._names.setdefault(variable, f"v{len(self._names)}")

    def _statement(self, node: Any) -> str:
        op, inputs = node.op, [self._name(x) for x in node.inputs]
        output = self._name(node.outputs[0])
        if isinstance(op, Psi | TriGamma | PolyGamma):
            order = inputs[0] if len(inputs) == 2 else int(isinstance(op, TriGamma))
            return f"double {output} = polygamma({order}, {inputs[-1]});"
        try:
            code = op.c_code(node, output, inputs, [output], {"fail": "", "id": output})
        except (MethodNotDefined, NotImplementedError) as error:
            raise NotScalarError from error
        self._support[op.c_support_code()] = None
        self.include_dirs.update(op.c_header_dirs())
        return f"npy_{node.outputs[0].dtype} {output}; {{ {code} }}"


def scalar_function(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> str:
    return Source(inputs, []).of_one_point(name, outputs)
