"""The tail of a density as a PyTensor operation that can be differentiated to any order.

For a log-density g(u, θ), let P be a partial derivative of exp(g), divided by exp(g). The
derivatives of the log of a tail are averages of such P over that tail, and theirs are again.
Each is one loop of a double-exponential rule (Ooura and Mori's x = exp(τ − exp(−τ))).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
from pytensor.tensor.elemwise import Elemwise

from estimators.numerics import Array, quiet

from .._compat import DoubleOp, numba_through_python
from .arrays import array_function
from .library import digest
from .scalar import ScalarGraph
from .source import ScalarFunction

_FIRST, _LAST, _EDGE, _NUDGE = -3.5, 24.0, 700.0, 1e-3
_STEP = 1 / 32  # in NumPy; the compiled rule halves its step until it has settled

# inner(x, out) gives g and P. The rule's unit of length is that over which g changes by about 1.
_C = """
static double downhill(double* x) {{
  double u = x[0], below[2], above[2];
  x[0] = u - {nudge}; inner(x, below);
  x[0] = u + {nudge}; inner(x, above);
  return isfinite(below[0]) && isfinite(above[0]) ? (above[0] < below[0] ? 1 : -1) : u > 0 ? 1 : -1;
}}
static double tail(double side, double* x, int logged) {{
  double u = x[0], at[2], below[2], above[2], y[2];
  inner(x, at);
  x[0] = u - {nudge}; inner(x, below);
  x[0] = u + {nudge}; inner(x, above);
  if (!isfinite(at[0])) return logged ? -INFINITY : 0;
  double rate = (fabs(above[0] - below[0]) / 2 + sqrt(fabs(above[0] + below[0] - 2 * at[0])));
  double unit = isfinite(rate) ? 1 / (rate / {nudge} + 0.02) : {nudge};
  if (unit < 1e-9) return logged ? at[0] + log(unit) : at[1];
  double mass = 0, moment = 0, size = 0, step = 0.25;
  for (int level = 0; level < 8; level++, step /= 2) {{
    double last_mass = mass, last_moment = moment;
    for (double tau = {first} + (level ? step : 0); tau < {last}; tau += level ? 2 * step : step) {{
      double bend = exp(-tau), away = unit * exp(tau - bend);
      x[0] = u + side * away;
      if (side * x[0] > {edge}) break;
      inner(x, y);
      double term = exp(y[0] - at[0]) * away * (1 + bend);
      if (!(term > 0) || !isfinite(term * y[1])) continue;
      mass += term, moment += term * y[1], size += term * fabs(y[1]);
    }}
    if (level > 1 && fabs(mass - 2 * last_mass) < 1e-9 * mass
        && fabs(moment - 2 * last_moment) <= 1e-9 * size || level == 7) break;
  }}
  return logged ? at[0] + log(mass * step) : moment / mass;
}}
"""


class Density:
    """A log-density of the first of its inputs, over the whole line."""

    def __init__(self, logs: Any, inputs: Sequence[Any]) -> None:
        self._graph, twins = ScalarGraph(), {x: ps.float64() for x in inputs}
        self.inputs = list(twins.values())
        self.logs = self._graph.lower(logs, twins, self._graph.constant)
        self.key = ScalarFunction(self.inputs, [self.logs]).key
        self._ratios: dict[tuple[int, ...], Any] = {(): self._graph.constant(1)}

    def ratio(self, axes: tuple[int, ...]) -> Any:
        """P, for the derivative in each of these inputs."""
        if axes not in self._ratios:
            last, by = self.ratio(axes[:-1]), self.inputs[axes[-1]]
            own, slope = (
                pytensor.grad(x, by, disconnected_inputs="ignore") for x in (last, self.logs)
            )
            self._ratios[axes] = self._graph.tidy(own + last * slope)
        return self._ratios[axes]

    def downhill(self, *inputs: Any) -> Any:
        """1 where the density falls, and −1 where it rises."""
        return Elemwise(Integral(self, "downhill", ()))(np.float64(0), *inputs)

    def log_tail(self, side: Any, *inputs: Any) -> Any:
        """The log of the integral above (1) or below (−1) a point."""
        return Elemwise(Integral(self, "tail", ()))(side, *inputs)


class Integral(DoubleOp):
    """Of (side, u, *θ). A "point" is g or, with ``axes``, P. A "tail" is the log of the integral
    or, with ``axes``, the average of P.
    """

    def __init__(self, density: Density, kind: str, axes: tuple[int, ...]) -> None:
        super().__init__()
        numba_through_python(Integral)
        self.density, self.kind, self.axes = density, kind, tuple(sorted(axes))
        self.nin = 1 + len(density.inputs)
        self.name = "_".join(map(str, (kind, density.key, *self.axes)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Integral) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Integral, (self.density, self.kind, self.axes)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        def of(kind: str, *axes: int) -> Any:
            return Integral(self.density, kind, axes)(*inputs)

        zero, own = inputs[0].zeros_like(dtype="float64"), of(self.kind, *self.axes)
        if self.kind == "downhill":
            return [zero] * self.nin
        slopes = [of(self.kind, *self.axes, axis) for axis in range(self.nin - 1)]
        if self.axes:
            slopes = [slope - own * of(self.kind, axis) for axis, slope in enumerate(slopes)]
        if self.kind == "tail":
            rate = -inputs[0] * ps.exp(of("point") - of("tail"))
            slopes[0] = rate * (of("point", *self.axes) - own) if self.axes else rate
        return [zero, *(gradients[0] * slope for slope in slopes)]

    @cached_property
    def _outputs(self) -> list[Any]:
        return [self.density.logs, self.density.ratio(self.axes)]

    @cached_property
    def _inner(self) -> Any:
        return array_function(self.density.inputs, self._outputs)

    def impl(self, *args: float) -> float:
        return float(self.on_arrays(*args))

    @quiet
    def on_arrays(self, *args: Any) -> Any:
        columns = np.array(np.broadcast_arrays(*args), dtype=float)
        flat = columns.reshape(len(args), -1, 1)
        blocks = np.array_split(flat, flat.shape[1] // 200 + 1, axis=1)
        return np.concatenate([self._on_columns(*x) for x in blocks]).reshape(columns.shape[1:])

    def _on_columns(self, side: Array, u: Array, *params: Array) -> Array:
        """The operation's value for each row of its arguments, which are columns."""
        logs, ratios = self._inner(u + _NUDGE * np.array([-1, 0, 1]), *params)
        below, at, above = logs.T
        ratio = ratios[:, 1]
        if self.kind == "point":
            return ratio if self.axes else at
        if self.kind == "downhill":
            falls = np.where(np.isfinite(below + above), above < below, u[:, 0] > 0)
            return np.where(falls, 1.0, -1.0)

        # The rule's unit of length is that over which the log-density changes by about 1.
        rate = np.abs(above - below) / 2 + np.sqrt(np.abs(above + below - 2 * at))
        unit = np.where(np.isfinite(rate), 1 / (rate / _NUDGE + 0.02), _NUDGE)
        least_unit = unit.min(initial=1.0, where=unit > 1e-4)
        tau = np.arange(_FIRST, np.log(2 * _EDGE / least_unit), _STEP)
        distances = unit[:, None] * np.exp(tau - np.exp(-tau))

        logs_there, ratios_there = self._inner(u + side * distances, *params)
        terms = np.exp(logs_there - at[:, None]) * distances * (1 + np.exp(-tau))
        usable = (terms > 0) & np.isfinite(terms * ratios_there) & (side * u + distances <= _EDGE)
        mass = np.sum(terms, axis=1, where=usable)
        is_cliff = unit < 1e-9  # the tail is then an exponential one, too short for the rule
        if self.axes:
            moment = np.sum(terms * ratios_there, axis=1, where=usable)
            average = np.where(is_cliff, ratio, moment / mass)
            return np.where(np.isfinite(at), average, 0)
        log_tail = at + np.log(np.where(is_cliff, unit, mass * _STEP))
        return np.where(np.isfinite(at), log_tail, -np.inf)

    @cached_property
    def _function(self) -> ScalarFunction:
        return ScalarFunction(self.density.inputs, self._outputs)

    def c_header_dirs(self, **kwargs: Any) -> list[str]:
        return self._function.include_dirs

    def c_support_code(self, **kwargs: Any) -> str:
        rules = _C.format(first=_FIRST, last=_LAST, edge=_EDGE, nudge=_NUDGE)
        return self._function.within(self.name, rules)

    def c_code(self, node: Any, name: str, inputs: Any, outputs: Any, sub: Any) -> str:
        result = {
            "downhill": f"{self.name}::downhill(at)",
            "tail": f"{self.name}::tail({inputs[0]}, at, {int(not self.axes)})",
            "point": f"({self.name}::inner(at, both), both[{int(bool(self.axes))}])",
        }[self.kind]
        return f"{{ double both[2], at[] = {{{', '.join(inputs[1:])}}}; {outputs[0]} = {result}; }}"

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (int(digest(self.c_support_code().encode())[:8], 16),)
