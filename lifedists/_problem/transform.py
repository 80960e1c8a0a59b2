"""From coordinates that range over the whole line, as samplers and quadrature need, to a point.

Most are the model's own. Two kinds are not:

- A prior's bounds are moved to infinity: by a logistic between two, and a softplus beyond one.
- Under the default prior, a parameter whose unit is another parameter's power of time is taken in
  the sample's own unit. Otherwise a large unit would bend the posterior into a thin curve.

The changes are written once in PyTensor, so their derivatives need no code here.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import logit

from estimators.numerics import Array, Jet, quiet

from .._compat import double_precision
from .._kernels import Kernel, build_kernel, make_rows
from ..families._family import as_double
from ..families._logspace import softplus
from .prior import PriorDensity


def _squeeze(z: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """A coordinate inside its bounds, either of which may be None, and the log of its slope."""
    if low is None:
        return high - softplus(-z), -softplus(z)
    if high is None:
        return low + softplus(z), -softplus(-z)
    return low + (high - low) * pt.exp(-softplus(-z)), pt.log(high - low) - softplus(z) - softplus(
        -z
    )


@quiet
def _unsqueeze(x: Array, low: Array, high: Array) -> Array:
    """The inverse, after moving a point that is at or beyond a bound a little way inside."""

    def unfold(gap: Array) -> Array:
        gap = np.maximum(gap, 0.05)
        return gap + np.log(-np.expm1(-gap))

    below, above = np.isfinite(low), np.isfinite(high)
    between = logit(np.clip((x - low) / (high - low), 0.02, 0.98))
    return np.select(
        [below & above, below, above], [between, unfold(x - low), -unfold(high - x)], x
    )


class Transform:
    """It acts on whole points. ``changed`` are the coordinates that it moves, and ``involved``
    are those with any others that they depend on.
    """

    def __init__(self, prior: PriorDensity) -> None:
        parameters = prior.parameters
        self._parameters, self._units = parameters, np.ravel(prior.log_centre)
        self._low, self._high = prior.bounds
        self.bounded = np.isfinite(self._low) | np.isfinite(self._high)
        powers = {name: parameters.time_power(name) for name in prior.defaults}
        self._in_own_unit = [
            (parameters.names.index(name), parameters.names.index(by), power)
            for name, (power, by) in powers.items()
            if by in parameters.names
        ]
        changed = {*np.flatnonzero(self.bounded), *(index for index, *_ in self._in_own_unit)}
        self.changed = np.array(sorted(changed), dtype=int)
        self.involved = np.array(
            sorted(changed | {by for _, by, _ in self._in_own_unit}), dtype=int
        )

    @cached_property
    @double_precision()
    def kernel(self) -> Kernel:
        """Its first term is the log Jacobian, and each of the others a changed coordinate."""
        z, unit = {index: pt.dscalar() for index in self.involved}, pt.dscalar()
        x, log_jacobian, columns = dict(z), as_double(0), [unit]
        for index in np.flatnonzero(self.bounded).tolist():
            columns += (ends := [pt.dscalar(), pt.dscalar()])
            known = np.isfinite([self._low[index], self._high[index]])
            x[index], log_slope = _squeeze(z[index], *np.where(known, ends, None))  # type: ignore[call-overload]
            log_jacobian += log_slope
        for index, by, power in self._in_own_unit:
            x[index] += power * unit * self._parameters.domains[by].value(x[by])
        terms = [log_jacobian, *(x[index] for index in self.changed)]
        return build_kernel(terms, list(z.values()), columns)[0]

    @cached_property
    def table(self) -> Array:
        """The kernel's row for each sample and term."""
        bounds = np.column_stack([self._low, self._high])[self.bounded].ravel().tolist()
        return make_rows(np.arange(1 + len(self.changed)), 1.0, self._units[:, None], *bounds)

    def __call__(self, z: Array, order: int, samples: Array | None) -> tuple[Array, list[Jet]]:
        """The points, and the jet of each of the kernel's terms."""
        if not len(self.changed):
            return z, []
        table, involved = self.table, z[:, self.involved]
        if len(table) == 1:
            jets = [self.kernel(involved, row[None], order) for row in table[0]]
        else:
            jets = [self.kernel(involved, x[:, None], order, samples) for x in table.swapaxes(0, 1)]
        points = z.copy()
        points[:, self.changed] = np.transpose([jet.value for jet in jets[1:]])
        return points, jets

    def pull_back(self, density: Jet, jets: list[Jet]) -> Jet:
        """From the log-density of the points to that of z."""
        if not jets:
            return density
        result = Jet(density.value + jets[0].value)
        if density.gradient is not None:
            count, size = density.gradient.shape
            matrix, involved = np.tile(np.eye(size), (count, 1, 1)), self.involved
            matrix[:, self.changed[:, None], involved] = np.stack([j.gradient for j in jets[1:]], 1)
            mapped = density.mapped(matrix)
            result.gradient, result.hessian = mapped.gradient, mapped.hessian
            result.gradient[:, involved] += jets[0].gradient
        if density.hessian is not None:
            pulls = zip(jets[1:], density.gradient.T[self.changed], strict=True)
            bends = sum(jet.hessian * pull[:, None, None] for jet, pull in pulls)
            result.hessian[:, involved[:, None], involved] += jets[0].hessian + bends
        return result

    @quiet
    def invert(self, points: Array, samples: Array | None) -> Array:
        z = points.copy()
        unit = self._units[0 if samples is None or len(self._units) == 1 else samples]
        for index, by, power in self._in_own_unit:
            z[:, index] -= power * unit * self._parameters.domains[by].value(points[:, by])
        return _unsqueeze(z, self._low, self._high) if self.bounded.any() else z
