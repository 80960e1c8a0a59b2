"""From coordinates that range over the whole line, as samplers and quadrature need, to a point.

Most are the model's own. Four kinds are not:

- A prior's bounds are moved to infinity: by a logistic between two, and a softplus beyond one.
  So are the limits that a sample sets to a threshold.
- Like components of a mixture are in order, so each is bounded by the one before.
- Under the default prior, a parameter whose unit is another parameter's power of time is taken in
  the sample's own unit. Otherwise a large unit would bend the posterior into a thin curve.
- So would a tight prior on a quantity such as B10. That quantity is then the coordinate.

The changes are written once in PyTensor, so their derivatives need no code here.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import logit

from estimators import MethodError
from estimators.numerics import Array, Jet, quiet

from .._compat import double_precision, untraced
from .._kernels import Kernel, build_kernel, make_rows
from ..families._family import as_double
from ..families._logspace import softplus
from .limits import Limit
from .mixtures import orders_of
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
def _unsqueeze(x: Array, low: Array, high: Array, exact: Any) -> Array:
    """The inverse, after moving a point that is at or beyond a bound a little way inside.

    Unless it is to be ``exact``, so is one that is merely close.
    """
    margin = np.where(exact & (low < x) & (x < high), 0.0, 0.02)

    def unfold(gap: Array) -> Array:
        gap = np.maximum(gap, 2.5 * margin)
        return gap + np.log(-np.expm1(-gap))

    below, above = np.isfinite(low), np.isfinite(high)
    between = logit(np.clip((x - low) / (high - low), margin, 1 - margin))
    return np.select(
        [below & above, below, above], [between, unfold(x - low), -unfold(high - x)], x
    )


class Transform:
    """It acts on whole points. ``changed`` are the coordinates that it moves, and ``involved``
    are those with any others that they depend on.
    """

    def __init__(self, prior: PriorDensity, limits: Sequence[Limit] = ()) -> None:
        parameters = prior.parameters
        self._parameters, self._units = parameters, np.ravel(prior.log_centre)
        self._low, self._high = (np.tile(x, (len(self._units), 1)) for x in prior.bounds)
        self._limited = np.zeros(parameters.size, dtype=bool)
        for limit in limits:
            if parameters.names[limit.index] not in prior.grid_values:
                self._confine(limit)
        self._before: dict[int, int] = {}
        for order in orders_of(parameters):
            if prior.grid_values.keys().isdisjoint(order.keys):
                self._chain([parameters.names.index(name) for name in order.rising])
        self._stand_ins = {
            parameters.names.index(factor.names[0]): own
            for factor in prior.given
            if (own := factor.stand_in) and own.coordinate and self._is_free(own.names, prior)
        }
        for index, own in self._stand_ins.items():
            self._low[:, index], self._high[:, index] = own.bounds
        self._known = np.isfinite([self._low[0], self._high[0]])
        self.bounded: Array = np.array(self._known.any(axis=0))
        self.bounded[list(self._before)] = True
        self._squeezed = [i for i in np.flatnonzero(self.bounded).tolist() if i not in self._before]
        self._squeezed += self._before
        powers = {name: parameters.time_power(name) for name in prior.defaults}
        self._in_own_unit = [
            (parameters.names.index(name), parameters.names.index(by), power)
            for name, (power, by) in powers.items()
            if by in parameters.names
        ]
        changed = {*np.flatnonzero(self.bounded), *(index for index, *_ in self._in_own_unit)}
        changed |= self._stand_ins.keys()
        others = {
            i
            for i, name in enumerate(parameters.names)
            for own in self._stand_ins.values()
            if name in own.names
        }
        self.changed = np.array(sorted(changed), dtype=int)
        self.involved = np.array(
            sorted(
                changed | others | {by for _, by, _ in self._in_own_unit} | {*self._before.values()}
            ),
            dtype=int,
        )

    def _is_free(self, names: Sequence[str], prior: PriorDensity) -> bool:
        """Whether a stand-in's parameters are their own coordinates, whatever the data."""
        parameters = self._parameters
        moved = parameters.centred or orders_of(parameters) or prior.grid_values
        limited = [name for name, x in zip(parameters.names, self._limited, strict=True) if x]
        return not (moved or set(limited) & set(names))

    def _values(self, x: Mapping[int, Any]) -> dict[str, Any]:
        parameters = self._parameters
        free = {parameters.names[i]: parameters.domains[i].value(own) for i, own in x.items()}
        return free | {name: as_double(value) for name, value in parameters.fixed.items()}

    @cached_property
    @double_precision()
    @untraced
    def _linked(self) -> Kernel:
        """From the coordinates that are involved, a term for each stand-in's linked value."""
        x = {index: pt.dscalar() for index in self.involved}
        terms = [own.linked(self._values(x)) for own in self._stand_ins.values()]
        return build_kernel(terms, list(x.values()), [])[0]

    def _confine(self, limit: Limit) -> None:
        index, side = limit.index, limit.side
        # Every sample of a stack has the same kinds of bound, so one with no limit gets a far one.
        far = side * (np.max(side * limit.coordinate[np.isfinite(limit.coordinate)]) + 30)
        ends, tighter = (self._high, np.minimum) if side > 0 else (self._low, np.maximum)
        ends[:, index] = tighter(ends[:, index], tighter(limit.coordinate, far))
        self._limited[index] = True
        if len(ends) == 1 and not self._low[0, index] < self._high[0, index]:
            name = self._parameters.names[index]
            raise MethodError(
                f"The data need {name} to be {'below' if side > 0 else 'above'} "
                f"{self._parameters.value(name, limit.coordinate[0]):g}, where its prior has no "
                "mass; widen the prior."
            )

    def _chain(self, rising: list[int]) -> None:
        """Bound each coordinate by the one before, and leave room for those after it."""
        self._before |= {later: earlier for earlier, later in pairwise(rising)}
        self._high[:, rising[::-1]] = np.minimum.accumulate(self._high[:, rising[::-1]], axis=1)
        self._limited[rising[1:]] = True
        if np.any(self._low[:, rising] >= self._high[:, rising]):
            names = " < ".join(self._parameters.names[index] for index in rising)
            raise MethodError(
                f"Like components are ordered so that {names}, where the prior has no mass; "
                "swap the components' priors."
            )

    @cached_property
    @double_precision()
    @untraced
    def kernel(self) -> Kernel:
        """Its first term is the log Jacobian, and each of the others a changed coordinate."""
        z, unit = {index: pt.dscalar() for index in self.involved}, pt.dscalar()
        x, log_jacobian, columns = dict(z), as_double(0), [unit]
        for index in self._squeezed:
            columns += (ends := [pt.dscalar(), pt.dscalar()])
            low, high = np.where(self._known[:, index], ends, None)  # type: ignore[call-overload]
            if index in self._before:
                last = x[self._before[index]]
                low = last if low is None else pt.switch(last > low, last, low)
            x[index], log_slope = _squeeze(z[index], low, high)
            log_jacobian += log_slope
        for index, by, power in self._in_own_unit:
            x[index] += power * unit * self._parameters.domains[by].value(x[by])
        for index, own in self._stand_ins.items():
            assert own.coordinate is not None
            x[index] = own.coordinate(x[index], self._values(x))
            log_jacobian -= own.log_slope(self._values(x))
        terms = [log_jacobian, *(x[index] for index in self.changed)]
        return build_kernel(terms, list(z.values()), columns)[0]

    @cached_property
    def table(self) -> Array:
        """The kernel's row for each sample and term."""
        bounds = [ends[:, [i]] for i in self._squeezed for ends in (self._low, self._high)]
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
        own = 0 if samples is None or len(self._units) == 1 else samples
        unit = self._units[own]
        for index, by, power in self._in_own_unit:
            z[:, index] -= power * unit * self._parameters.domains[by].value(points[:, by])
        for term, index in enumerate(self._stand_ins):
            z[:, index] = self._linked(points[:, self.involved], make_rows([term], 1.0), 0).value
        if not self.bounded.any():
            return z
        low = np.broadcast_to(self._low[own], z.shape).copy()
        for index, before in self._before.items():
            low[:, index] = np.maximum(low[:, index], z[:, before])
        return _unsqueeze(z, low, self._high[own], self._limited)
