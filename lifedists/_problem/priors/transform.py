"""From coordinates that range over the whole line, as samplers and quadrature need, to a point.

Most are the model's own. Four kinds are not:

- A prior's bounds are moved to infinity: by a logistic between two, and a softplus beyond one.
  So are the limits that a sample sets to a threshold.
- Like components of a mixture are in order, so each is bounded by the one before.
- A default prior's mean may depend on other parameters, as in a parameter whose unit is another's
  power of time. The posterior then follows a thin curve, so the coordinate is the distance from
  that mean. Where few units have failed, a time scale gives way to the hazard at the failures.
- A tight prior on a quantity such as B10 would bend it too. That quantity is then the coordinate.

The changes are written once in PyTensor, so their derivatives need no code here.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import logit

from estimators import MethodError
from estimators.numerics import Array, Jet, quiet

from ..._kernels import Kernel, build_kernel, make_rows
from ...families._functions.logspace import softplus
from ...families._machinery.family import as_double
from ..limits import Limit
from ..mixtures import orders_of
from .density import PriorDensity
from .normals import Normal


def _squeeze(z: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """A coordinate inside its bounds, either of which may be None, and the log of its slope."""
    if low is None:
        return high - softplus(-z), -softplus(z)
    if high is None:
        return low + softplus(z), -softplus(-z)
    inside = low + (high - low) * pt.exp(-softplus(-z))
    return inside, pt.log(high - low) - softplus(z) - softplus(-z)


@quiet
def _unsqueeze(x: Array, low: Array, high: Array, exact: Any) -> Array:
    """The inverse, after moving a point that is at or beyond a bound a little way inside.

    Unless it is to be ``exact``, so is one that is merely close.
    """
    margin = np.where(exact & (low < x) & (x < high), 0.0, 0.02)

    def inverse_softplus(gap: Array) -> Array:
        gap = np.maximum(gap, 2.5 * margin)
        return gap + np.log(-np.expm1(-gap))

    has_low, has_high = np.isfinite(low), np.isfinite(high)
    between = logit(np.clip((x - low) / (high - low), margin, 1 - margin))
    above_low, below_high = inverse_softplus(x - low), -inverse_softplus(high - x)
    return np.select([has_low & has_high, has_low, has_high], [between, above_low, below_high], x)


class Transform:
    """The change of coordinates for one prior. It acts on whole points.

    Parameters
    ----------
    limits : those that the likelihood sets. With None the transform is for the prior alone.

    Attributes
    ----------
    changed, involved : the coordinates that it moves; and those with any that they depend on.
    bounded : whether each coordinate has been stretched from a bound.
    follows_data : whether it owes anything to the likelihood.
    """

    def __init__(self, prior: PriorDensity, limits: Sequence[Limit] | None = None) -> None:
        self._prior, self._parameters = prior, prior.parameters
        names = prior.parameters.names
        continuous = [x for x in limits or () if names[x.index] not in prior.grid_values]
        self._offsets: list[Normal] = []
        # An earlier test bounds and bends the prior itself, as the sample does the posterior.
        earlier = prior.earlier_likelihood
        of_earlier = earlier.limits if earlier else ()
        self._set_bounds(
            continuous + [x for x in of_earlier if names[x.index] not in prior.grid_values]
        )
        self._straighten(with_data=limits is not None)
        self.follows_data = bool(continuous or (self._hazards and limits is not None))

        offset = [names.index(own.name) for own in self._offsets]
        changed = {*self._squeezed, *self._stand_ins, *offset}
        inputs: set[str] = set()
        for normal in self._offsets:
            inputs.update(normal.inputs)
        for law in self._stretched.values():
            inputs.update(set(law.unknowns).intersection(names))
        for hazard in self._hazards.values():
            inputs.update(hazard.inputs)
        for stand_in in self._stand_ins.values():
            inputs.update(prior.condition.inputs(stand_in.names))
        involved = {*changed, *map(names.index, inputs), *self._before.values()}
        self.changed = np.array(sorted(changed), dtype=int)
        self.involved = np.array(sorted(involved), dtype=int)

    def _set_bounds(self, limits: Sequence[Limit]) -> None:
        """From the prior, the data, the order of like components, and any stand-ins."""
        prior, parameters, names = self._prior, self._parameters, self._parameters.names
        self._low, self._high = (np.tile(x, (prior.samples, 1)) for x in prior.bounds)
        self._limited = np.zeros(parameters.size, dtype=bool)
        orders = [x for x in orders_of(parameters) if prior.grid_values.keys().isdisjoint(x.keys)]
        ordered = {key for order in orders for key in order.keys}
        self._offsets += self._bounded_elsewhere(ordered | {names[x.index] for x in limits})
        for limit in limits:
            self._confine(limit)
        self._before: dict[int, int] = {}
        for order in orders:
            self._chain([names.index(name) for name in order.rising])
        self._stand_ins = {}
        for factor in prior.given:
            stand_in = factor.stand_in
            if stand_in and stand_in.coordinate and self._is_free(stand_in.names):
                index = names.index(factor.names[0])
                self._stand_ins[index] = stand_in
                self._low[:, index], self._high[:, index] = stand_in.bounds
        self._known = np.isfinite([self._low[0], self._high[0]])
        self.bounded: Array = np.array(self._known.any(axis=0))
        self.bounded[list(self._before)] = True
        self._squeezed = [i for i in np.flatnonzero(self.bounded).tolist() if i not in self._before]
        self._squeezed += self._before
        # A prior bounds a coefficient itself, whose coordinate may follow the spread of its term.
        stretched = {names.index(name): law for name, law in parameters.laws.stretched.items()}
        self._stretched = {index: law for index, law in stretched.items() if self.bounded[index]}

    def _straighten(self, *, with_data: bool) -> None:
        """Follow the curves along which the default prior, or a few failures, tie parameters."""
        prior, parameters = self._prior, self._parameters
        free = {name for name, x in zip(parameters.names, self.bounded, strict=True) if not x}
        hazards = prior.default.hazard_coordinates(prior.anchors, with_data=with_data)
        self._hazards = {hazard.name: hazard for hazard in hazards if hazard.name in free}
        for normal in (normal.without_reach() for normal in prior.normals):
            if normal.name in free and (normal.inputs or normal.name in self._hazards):
                self._offsets.append(normal)
        # A time scale's offset may depend on a shape that has an offset of its own.
        self._offsets.sort(key=lambda offset: bool(parameters.time_power(offset.name)[0]))

    def _bounded_elsewhere(self, confined: Collection[str]) -> list[Normal]:
        """Offsets for the parameters that a prior bounds at other covariates than their own.

        One that the data or an order have ``confined`` cannot follow both, and loses its bounds.
        """
        move, offsets = self._prior.condition.move, []
        nothing = np.zeros(self._prior.samples)
        for index, name in enumerate(self._parameters.names):
            is_bounded = np.isfinite([self._low[0, index], self._high[0, index]]).any()
            if name not in move.targets or not is_bounded:
                continue
            if name in confined:
                self._low[:, index], self._high[:, index] = -np.inf, np.inf
            else:
                offsets.append(Normal(name, nothing, nothing, (), move))
        return offsets

    def _is_free(self, names: Sequence[str]) -> bool:
        """Whether a stand-in's parameters are their own coordinates, whatever the data."""
        parameters = self._parameters
        limited = [name for name, x in zip(parameters.names, self._limited, strict=True) if x]
        return not (orders_of(parameters) or self._prior.grid_values or set(limited) & set(names))

    def _by_name(self, x: Mapping[int, Any]) -> dict[str, Any]:
        """From the coordinates that are involved. Nothing reads the others."""
        unused = as_double(0)
        return self._parameters.by_name([x.get(i, unused) for i in range(self._parameters.size)])

    def _shared(self, purpose: str, build: Callable[[], Kernel]) -> Kernel:
        """A kernel, which is built once for all the samples that need the same changes."""
        offsets = tuple((offset.name, len(offset.constants())) for offset in self._offsets)
        form = purpose, self._known.tobytes(), tuple(self._stand_ins), offsets, tuple(self._hazards)
        return self._prior.built_once(form, build)

    @cached_property
    def _linked(self) -> Kernel:
        """From the coordinates that are involved, a term for each stand-in's linked value."""

        def build() -> Kernel:
            x = {index: pt.dscalar() for index in self.involved}
            values = self._prior.condition.values(self._by_name(x))
            terms = [own.linked(values) for own in self._stand_ins.values()]
            return build_kernel(terms, list(x.values()), [])[0]

        return self._shared("linked", build)

    def _confine(self, limit: Limit) -> None:
        index, side = limit.index, limit.side
        # Every sample of a stack has the same kinds of bound, so one with no limit gets a far one.
        loosest = np.max(side * limit.coordinate[np.isfinite(limit.coordinate)])
        far = side * (loosest + 30)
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
    def kernel(self) -> Kernel:
        """Its first term is the log Jacobian, and each of the others a changed coordinate."""
        return self._shared("changes", self._build)

    def _build(self) -> Kernel:
        names, condition = self._parameters.names, self._prior.condition
        z = {index: pt.dscalar() for index in self.involved}
        x, log_jacobian = dict(z), as_double(0)
        columns: list[Any] = []
        for index in self._squeezed:
            ends = [pt.dscalar(), pt.dscalar()]
            columns += ends
            low, high = np.where(self._known[:, index], ends, None)  # type: ignore[call-overload]
            if index in self._before:
                last = x[self._before[index]]
                low = last if low is None else pt.switch(last > low, last, low)
            x[index], log_slope = _squeeze(z[index], low, high)
            log_jacobian += log_slope
        for index in self._stretched:
            stretch = self._parameters.laws.stretch(names[index], self._by_name(x))
            x[index] *= stretch
            log_jacobian += pt.log(abs(as_double(stretch)))
        for offset in self._offsets:
            index, coordinates = names.index(offset.name), self._by_name(x)
            z_own = x[index]
            x[index] += offset.symbolic(columns).mean(coordinates)
            if hazard := self._hazards.get(offset.name):
                log_time, is_used = pt.dscalar(), pt.dscalar()
                columns += [log_time, is_used]
                log_hazard = pt.switch(is_used > 0, z_own, 0.0)
                scale, log_slope = hazard.scale(log_hazard, log_time, coordinates)
                x[index] = pt.switch(is_used > 0, scale, x[index])
                log_jacobian += pt.switch(is_used > 0, log_slope, 0.0)
        for index, own in self._stand_ins.items():
            assert own.coordinate is not None
            there = own.coordinate(x[index], condition.values(self._by_name(x)))
            x[index] = there - condition.move.amount(names[index], self._by_name(x))
            log_jacobian -= own.log_slope(condition.values(self._by_name(x)))
        terms = [log_jacobian, *(x[index] for index in self.changed)]
        return build_kernel(terms, list(z.values()), columns)[0]

    @cached_property
    def table(self) -> Array:
        """The kernel's row for each sample and term."""
        columns = [ends[:, i] for i in self._squeezed for ends in (self._low, self._high)]
        for offset in self._offsets:
            columns += offset.constants()
            if hazard := self._hazards.get(offset.name):
                columns += [hazard.log_time, hazard.is_used]
        table = np.ones((self._prior.samples, 1 + len(self.changed), 2 + len(columns)))
        table[..., 0] = np.arange(1 + len(self.changed))
        table[..., 2:] = np.transpose(columns)[..., None, :]
        return table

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
            jacobian, involved = np.tile(np.eye(size), (count, 1, 1)), self.involved
            slopes = np.stack([jet.gradient for jet in jets[1:]], axis=1)
            jacobian[:, self.changed[:, None], involved] = slopes
            mapped = density.mapped(jacobian)
            result.gradient, result.hessian = mapped.gradient, mapped.hessian
            result.gradient[:, involved] += jets[0].gradient
        if density.hessian is not None:
            # The chain rule's second term: each change's curvature, times the density's slope.
            pairs = zip(jets[1:], density.gradient.T[self.changed], strict=True)
            curvature = sum(change.hessian * slope[:, None, None] for change, slope in pairs)
            result.hessian[:, involved[:, None], involved] += jets[0].hessian + curvature
        return result

    @quiet
    def invert(self, points: Array, samples: Array | None) -> Array:
        """The z of some points. In a stack, ``samples`` says whose each point is."""
        z = points.copy()
        own = 0 if samples is None or self._prior.samples == 1 else samples
        coordinates = self._parameters.by_name(points.T)
        for offset in self._offsets:
            index = self._parameters.names.index(offset.name)
            z[:, index] -= offset.mapped(lambda values: values[own]).mean(coordinates)
            if hazard := self._hazards.get(offset.name):
                log_hazard = hazard.log_hazard(coordinates, own)
                z[:, index] = np.where(hazard.is_used[own], log_hazard, z[:, index])
        for index in self._stretched:
            z[:, index] /= self._parameters.laws.stretch(self._parameters.names[index], coordinates)
        for term, index in enumerate(self._stand_ins):
            z[:, index] = self._linked(points[:, self.involved], make_rows([term], 1.0), 0).value
        if not self.bounded.any():
            return z
        low = np.broadcast_to(self._low[own], z.shape).copy()
        for index, before in self._before.items():
            low[:, index] = np.maximum(low[:, index], z[:, before])
        return _unsqueeze(z, low, self._high[own], self._limited)
