"""Lindley's (1980) approximation, with all its cross terms."""

from functools import cached_property
from typing import Any

import numpy as np

from ..marginals import MethodError, Moment, Note
from ..numerics import Peak, change_per_step, exp_remainder, quiet
from ._expansion import ExpandedMarginal, Expansion
from ._target import Target


class _LindleyMarginal(ExpandedMarginal):
    """For any f, the formula reduces to E[f(g)] = f + f' shift + f'' spread / 2."""

    @cached_property
    def shift(self) -> Any:
        return np.vecdot(self.gradient, self.expansion.drift) + np.linalg.trace(self.hessian) / 2

    def mean(self) -> Moment:
        return Moment(self.value + self.shift)

    def variance(self) -> Any:
        return self.spread - self.shift**2

    def tilted(self, s: float) -> tuple[Moment, Any]:
        second = s * s * self.spread / 2
        log = np.log1p(s * self.shift + second)
        text = (
            "Lindley's formula gives a negative value for a positive expectation of "
            f"{self.name}, so it has broken down; use exact integration or NUTS."
        )
        moment = Moment.checked(self.value + log / s, Note("undefined", text))
        return moment, second - exp_remainder(log)

    def shape(self) -> tuple[Any, Any, Any]:
        g = self.gradient
        third = np.einsum("...ijk,...i,...j,...k", self.expansion.third, g, g, g)
        third = third + 3 * np.einsum("...ij,...i,...j", self.hessian, g, g)
        return self.mean().value, np.sqrt(self.spread), third / self.spread**1.5


class Lindley(Expansion):
    """The expansion about the maximum of the likelihood or, in Lindley's other form, the mode.

    Its 1/n term does not depend on the coordinates once the prior carries their Jacobian, so
    working in unconstrained ones gives exactly the formula in the parameters as named.
    """

    marginal_type = _LindleyMarginal

    @quiet
    def __init__(self, target: Target, peak: Peak, *, about_mode: bool = False) -> None:
        super().__init__(target, peak)
        surface = target.logpost if about_mode else target.loglik
        points = np.atleast_2d(peak.point)
        which = np.arange(len(points))
        rest = target.log_jacobian(points, 1)
        if not about_mode:
            rest = rest + target.logprior(points, 1, which)
        rest.gradient[~np.isfinite(rest.value)] = np.nan
        if not np.isfinite(rest.gradient).all(axis=1).any():
            raise MethodError(
                "The prior is zero at the maximum of the likelihood, about which Lindley's "
                "formula expands; use exact integration or NUTS."
            )
        # Third derivatives are differences of the compiled Hessian: far cheaper to compile.
        slices = []
        for step, axis in zip(
            *(np.moveaxis(x, -1, 0) for x in (peak.steps / 20, peak.axes)), strict=True
        ):
            change = change_per_step(lambda at: surface(at, 2, which).hessian, points, step)
            per_axis = np.linalg.norm(axis, axis=-1) / np.linalg.norm(step, axis=-1)
            slices.append(peak.axes.mT @ change @ peak.axes * np.reshape(per_axis, (-1, 1, 1)))
        self.third = np.stack(slices, axis=1).reshape(*peak.hessian.shape, -1)
        slope = rest.mapped(peak.axes).gradient.reshape(peak.point.shape)
        self.drift = slope + np.linalg.trace(self.third) / 2
