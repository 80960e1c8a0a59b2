"""Lindley's (1980) approximation, with all its cross terms."""

import numpy as np

from ._expansion import ExpandedMarginal, Expansion
from ._jet import slope_along
from ._marginal import Moment
from ._newton import Peak
from ._notes import MethodError, Note
from ._numerics import exp_remainder, quiet
from ._target import Target


class _LindleyMarginal(ExpandedMarginal):
    """For any f, the formula reduces to E[f(g)] = f + f' shift + f'' spread / 2."""

    @property
    def shift(self) -> float:
        return self.gradient @ self.expansion.drift + np.trace(self.hessian) / 2

    def mean(self) -> Moment:
        return Moment(self.value + self.shift)

    def variance(self) -> float:
        return self.spread - self.shift**2

    def tilted(self, s: float) -> tuple[Moment, float]:
        second = s * s * self.spread / 2
        if s * self.shift + second <= -1:
            text = (
                "Lindley's formula gives a negative value for a positive expectation of "
                f"{self.name}, so it has broken down; use exact integration or NUTS."
            )
            return Moment.missing(Note("undefined", text)), np.nan
        log = np.log1p(s * self.shift + second)
        return Moment(self.value + log / s), second - float(exp_remainder(log))

    def shape(self) -> tuple[float, float, float]:
        g = self.gradient
        third = self.expansion.third @ g @ g @ g + 3 * g @ self.hessian @ g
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
        at = peak.point[None]
        rest = target.log_jacobian(at, 1)
        if not about_mode:
            rest = rest + target.logprior(at, 1)
        if not np.isfinite(rest.value[0] + rest.gradient.sum()):
            raise MethodError(
                "The prior is zero at the maximum of the likelihood, about which Lindley's "
                "formula expands; use exact integration or NUTS."
            )
        # Third derivatives are differences of the compiled Hessian: far cheaper to compile.
        steps = peak.steps / 20
        change = slope_along(lambda points: surface(points, 2).hessian, peak.point, steps)
        per_axis = np.tensordot(np.linalg.solve(steps, peak.axes).T, change, axes=1)
        self.third = peak.axes.T @ per_axis @ peak.axes
        self.drift = rest.gradient[0] @ peak.axes + np.einsum("ijj->i", self.third) / 2
