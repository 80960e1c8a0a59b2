"""The C++ source of a kernel: each of PyTensor's operations, on several lanes at once.

The common operations have a vector form. Any other runs PyTensor's own C, lane by lane.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import pytensor.scalar as ps
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.graph.utils import MethodNotDefined
from pytensor.scalar.math import Erfcinv, Erfcx, PolyGamma, Psi, TriGamma

from .library import digest
from .schedule import Schedule
from .unrolling import NotScalarError

# PyTensor's own C digamma and trigamma have as few as eight digits, and its polygamma has no C.
_PRELUDE = """
#include "lanes.h"
typedef double npy_float64; typedef double npy_double; typedef float npy_float32;
typedef int8_t npy_int8; typedef int16_t npy_int16; typedef int32_t npy_int32;
typedef int64_t npy_int64; typedef unsigned char npy_bool;
"""
_NUMPY = "#define NPY_NAN NAN"
# PyTensor's gamma function marks its tables as full when it begins to fill them, so a second thread
# could read them half empty. Here each that comes too early fills them too, with the same numbers.
_MARKED_EARLY = "if (_facts[0] <= 0) _init();"
_MARKED_LAST = """{ static int full;
  if (!__atomic_load_n(&full, __ATOMIC_ACQUIRE))
    _init(), __atomic_store_n(&full, 1, __ATOMIC_RELEASE); }"""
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

# Nor has its inverse of erfc. Newton's method on log erfc, which is concave, descends to the root.
_ERFCINV = """
static inline double inverse_erfc(double y) {
    if (y > 1) return -inverse_erfc(2 - y);
    double x = sqrt(-log(y)), step = y > 0;
    for (int i = 0; i < 20 && fabs(step) > 1e-9; i++) {
        const double tail = erfc(x);
        x += step = log(tail / y) * tail * exp(x * x) * 0.886226925452758014;
    }
    return x;
}
"""

# Its erfcx needs the C++ library, which we do not link. Far out, the series is asymptotic.
_ERFCX = """
static inline double scaled_erfc(double x) {
    if (x < -27) return INFINITY;
    if (!(x > 25)) return exp(x * x) * (1 + fma(x, x, -(x * x))) * erfc(x);
    double sum = 1;
    for (int k = 8; k > 0; k--) sum = 1 - (k - 0.5) / x / x * sum;
    return sum * 0.564189583547756287 / x;
}
"""

_FUNCTIONS = """
static void prepare{order}(M active, const V* point, V* kept) {{
{prepare}
}}
static void term{order}(Int kind, M active, const Batch& batch, V* out) {{
const Batch given = batch;
switch (kind) {{ {cases} }}
}}
"""
_LOOP = """for (Int i = 0; i < given.count; i++) {{
const V *point = given.point + i * given.apart, *kept = given.kept + i * given.apart;
const V *columns = given.columns + i * {columns};"""

_FORMULAS = "{{.prepare = prepare{order}, .term = term{order}, .kept = {kept}}}"
_KERNEL = """
extern "C" const Kernel kernel = {{
  .size = {size}, .columns = {columns}, .kinds = {kinds}, .order = {{{formulas}}}
}};
"""

# Truth values are held as 0 and 1.
_VECTOR = {
    ps.Sub: "{} - {}",
    ps.TrueDiv: "{} / {}",
    ps.Neg: "-{}",
    ps.Sqr: "{0} * {0}",
    ps.Reciprocal: "1 / {}",
    ps.Pow: "v_pow({}, {})",
    ps.Switch: "{} != 0 ? {} : {}",
    ps.Abs: "v_fabs({})",
    ps.Sigmoid: "1 / (1 + v_exp(-{}))",
    **{
        op: f"v_{op.__name__.lower()}({{}})"
        for op in (ps.Exp, ps.Log, ps.Log1p, ps.Expm1, ps.Sqrt, ps.Erf, ps.Erfc, Erfcx)
    },
}
_CALLS = ("v_exp", "v_log", "v_pow", "v_erf")
_TESTS = {ps.LT: "<", ps.LE: "<=", ps.GT: ">", ps.GE: ">=", ps.EQ: "==", ps.NEQ: "!="}
_LOGIC = {ps.AND: "{} * {}", ps.OR: "{} + {} != 0 ? all(1) : all(0)", ps.Invert: "1 - {}"}


class NoCodeError(NotScalarError):
    """PyTensor has no C for one of the operations."""


def output_layout(size: int, order: int) -> list[int]:
    """For the value, gradient and full Hessian, the position among the distinct derivatives."""
    positions = [0]
    if order > 0:
        positions += range(1, size + 1)
    if order > 1:
        triangle = [(i, j) for i in range(size) for j in range(i, size)]
        for i, j in product(range(size), repeat=2):
            positions.append(1 + size + triangle.index((min(i, j), max(i, j))))
    return positions


def _number(constant: Any) -> str:
    value = float(constant.data)
    if math.isfinite(value):
        return f"({value!r})"
    if math.isnan(value):
        return "NAN"
    return "(-INFINITY)" if value < 0 else "(INFINITY)"


def _vector_form(node: Any, inputs: Sequence[str]) -> str | None:
    op, dtype = type(node.op), node.outputs[0].dtype
    if op in _TESTS:
        return f"{inputs[0]} {_TESTS[op]} {inputs[1]} ? all(1) : all(0)"
    if dtype == "bool":
        return _LOGIC[op].format(*inputs) if op in _LOGIC else None
    if op in (ps.Add, ps.Mul):
        return (" + " if op is ps.Add else " * ").join(inputs)
    if op is ps.Pow and isinstance(power := node.inputs[1], Constant) and power.data in (1, 2):
        return " * ".join([inputs[0]] * int(power.data))
    if op is ps.Cast and dtype == "float64":
        return inputs[0]
    return _VECTOR[op].format(*inputs) if op in _VECTOR else None


def _is_costly(node: Any) -> bool:
    """Whether it calls a function, and is not a few instructions."""
    form = _vector_form(node, ["x"] * len(node.inputs))
    return form is None or any(call in form for call in _CALLS)


def _once(code: str) -> str:
    """Several operations may bring the same code."""
    guard = f"ONCE_{digest(code.encode())}"
    return f"#ifndef {guard}\n#define {guard}\n{code}\n#endif" if code else ""


class _ScalarCode:
    """PyTensor's C for operations on single numbers, and all that it calls."""

    def __init__(self) -> None:
        self.support: dict[str, None] = {}
        self.include_dirs: set[str] = set()

    def statement(self, node: Any, inputs: Sequence[str], output: str) -> str:
        op = node.op
        if isinstance(op, Psi | TriGamma | PolyGamma):
            order = inputs[0] if len(inputs) == 2 else int(isinstance(op, TriGamma))
            return f"double {output} = polygamma({order}, {inputs[-1]});"
        if isinstance(op, Erfcinv):
            self.support[_once(_ERFCINV)] = None
            return f"double {output} = inverse_erfc({inputs[0]});"
        if isinstance(op, Erfcx):
            self.support[_once(_ERFCX)] = None
            return f"double {output} = scaled_erfc({inputs[0]});"
        try:
            code = op.c_code(node, output, inputs, [output], {"fail": "", "id": output})
        except (MethodNotDefined, NotImplementedError) as error:
            raise NoCodeError from error
        # Some of PyTensor's C asks for NumPy's header, which needs Python's, only for its NaN.
        support = op.c_support_code().replace("#include <numpy/npy_math.h>", _NUMPY)
        self.support[_once(support.replace(_MARKED_EARLY, _MARKED_LAST))] = None
        self.include_dirs.update(op.c_header_dirs())
        return f"npy_{node.outputs[0].dtype} {output}; {{ {code} }}"


class _Names:
    """What the C code calls each variable of a scalar graph."""

    def __init__(self, **arrays: Sequence[Any]) -> None:
        """Each array is an argument of the C function, and holds those inputs of the graph."""
        self._names = {
            variable: f"{array}[{index}]"
            for array, variables in arrays.items()
            for index, variable in enumerate(variables)
        }

    def scalar(self, variable: Any) -> str:
        if isinstance(variable, Constant):
            return _number(variable)
        return self._names.setdefault(variable, f"v{len(self._names)}")

    def in_lanes(self, variable: Any) -> str:
        name = self.scalar(variable)
        return f"all({name})" if isinstance(variable, Constant) else name


class KernelSource:
    """Collects the formulas of a ``Kernel`` in lanes.h, for each order of derivative."""

    def __init__(self, params: Sequence[Any], columns: Sequence[Any]) -> None:
        self._params, self._columns = params, columns
        self._scalar = _ScalarCode()
        self._by_lane: dict[str, str] = {}
        self._functions: list[str] = []
        self._formulas: list[str] = []
        self._kinds = 0

    @property
    def include_dirs(self) -> set[str]:
        return self._scalar.include_dirs

    def __str__(self) -> str:
        by_lane = [
            f"static double {name}(const double* x) {{ {body} return result; }}"
            for body, name in self._by_lane.items()
        ]
        kernel = _KERNEL.format(
            size=len(self._params),
            columns=len(self._columns),
            kinds=self._kinds,
            formulas=", ".join(self._formulas),
        )
        support = [_PRELUDE, _once(_POLYGAMMA), *self._scalar.support]
        return "\n".join([*support, *by_lane, *self._functions, kernel])

    def add(self, terms: Sequence[Sequence[Any]], order: int) -> None:
        """Add the functions for the next order; each term lists its distinct derivatives.

        What depends on the point alone is worked out once, in ``prepare``, and kept for ``term``,
        which runs for each row.
        """
        count = max(output_layout(len(self._params), order)) + 1
        names = _Names(point=self._params, columns=self._columns)
        varies_by_row = set(self._columns)
        prepared: dict[Any, None] = {}  # the nodes of ``prepare``
        kept: dict[Any, int] = {}  # the index of each of their variables that ``term`` reads

        def name_in_term(variable: Any) -> str:
            if variable.owner not in prepared:
                return names.in_lanes(variable)
            index = kept.setdefault(variable, len(kept))
            return f"kept[{index}]"

        cases = []
        for kind, derivatives in enumerate(terms):
            outputs, nodes = derivatives[:count], []
            for node in toposort(outputs):
                if varies_by_row.intersection(node.inputs):
                    varies_by_row.add(node.outputs[0])
                    nodes.append(node)
                else:
                    prepared[node] = None
            body = self._in_stages(Schedule(nodes, outputs, _is_costly), outputs, name_in_term)
            cases.append(f"case {kind}: {{\n{body}\nbreak; }}")

        schedule = Schedule(list(prepared), list(kept), _is_costly)
        lines = [
            f"const V {names.in_lanes(x)} = {self._value(x, schedule, names.in_lanes)};"
            for x in schedule.order
        ]
        lines += [f"kept[{index}] = {names.in_lanes(x)};" for x, index in kept.items()]
        prepare = "\n".join(lines)
        self._functions.append(
            _FUNCTIONS.format(order=order, prepare=prepare, cases="\n".join(cases))
        )
        self._formulas.append(_FORMULAS.format(order=order, kept=len(kept)))
        self._kinds = len(terms)

    def _in_stages(
        self, schedule: Schedule, outputs: Sequence[Any], own_name: Callable[[Any], str]
    ) -> str:
        """A term's statements, each stage of them in a loop over the batch.

        In one long chain of exponentials and logarithms, each would wait for the one before. The
        rounds of a short loop are independent, so the processor works on several at once.
        """
        stages, carried = schedule.stages()
        is_carried = set(carried)

        def name(variable: Any) -> str:
            return own_name(variable) + "[i]" * (variable in is_carried)

        def statement(variable: Any) -> str:
            kind = "" if variable in is_carried else "const V "
            return f"{kind}{name(variable)} = {self._value(variable, schedule, name)};"

        loops = [list(map(statement, stage)) for stage in stages]
        loops[-1] += [f"out[i * {len(outputs)} + {j}] = {name(x)};" for j, x in enumerate(outputs)]
        head = _LOOP.format(columns=len(self._columns))
        arrays = [f"V {own_name(x)}[BATCH];" for x in carried]
        return "\n".join([*arrays, *("\n".join([head, *lines, "}"]) for lines in loops)])

    def _value(self, variable: Any, schedule: Schedule, name: Callable[[Any], str]) -> str:
        """The C expression of one operation on all the lanes. It is skipped where none needs it."""
        node, branches = variable.owner, schedule.branches.get(variable, ())
        inputs = [name(x) for x in node.inputs]
        tests = [f"({name(x)} {'!=' if truth else '=='} 0)" for x, truth in branches]
        if (form := _vector_form(node, inputs)) is not None:
            return f"any({' & '.join(tests)}) ? {form} : all(1)" if tests else form
        wanted = " & ".join(["active", *tests])
        scalars = [f"((npy_{x.dtype}) x[{i}])" for i, x in enumerate(node.inputs)]
        body = self._scalar.statement(node, scalars, "result")
        function = self._by_lane.setdefault(body, f"operation{len(self._by_lane)}")
        return f"by_lane<{function}, {len(inputs)}>({wanted}, {{{', '.join(inputs)}}})"


class ScalarFunction:
    """``inner(point, out)`` in plain C++, for an operation whose own code calls it in a loop."""

    def __init__(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        code, names = _ScalarCode(), _Names(point=inputs)
        self._lines = []
        for node in toposort(outputs):
            arguments = [names.scalar(x) for x in node.inputs]
            self._lines.append(code.statement(node, arguments, names.scalar(node.outputs[0])))
        self._lines += [f"out[{i}] = {names.scalar(x)};" for i, x in enumerate(outputs)]
        self._support = [_once(_POLYGAMMA), *code.support]
        self.include_dirs = sorted(code.include_dirs)
        self.key = digest(self.within("", "").encode())[:16]

    def within(self, namespace: str, caller: str) -> str:
        """With the code that calls it. What it calls stays outside, as that may include files."""
        head = f"namespace {namespace} {{\n"
        head += "static inline void inner(const double* point, double* out) {"
        return "\n".join([*self._support, head, *self._lines, "}", caller, "}"])
