"""Lindley's (1980) approximation, with all its cross terms."""

from functools import cached_property
from typing import Any

import numpy as np

from ..marginals import Formula, MethodError, Moment, Note, Working
from ..numerics import Mode, change_per_step, exp_remainder, quiet
from ._expansion import ExpandedMarginal, Expansion
from ._target import Target

_FORMULA = Formula(
    "E[u] ≈ u + ½ Σ u_ij σ_ij + Σ u_i ρ_j σ_ij + ½ Σ L_ijk σ_ij σ_kl u_l",
    r"E[u] \approx u + \underbrace{\tfrac12 \sum u_{ij}\sigma_{ij}}_{\text{curvature}}"
    r" + \underbrace{\sum u_i \rho_j \sigma_{ij}}_{\text{prior}}"
    r" + \underbrace{\tfrac12 \sum L_{ijk}\sigma_{ij}\sigma_{kl} u_l}_{\text{skewness}}",
)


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

    def working(self, s: float, origin: float) -> Working:
        """The sum is the same in any coordinates, but its terms are those of the named ones."""
        expansion, u, slope, bend = self.expansion, self.value, self.gradient, self.hessian
        if s:
            u = np.exp(s * (u - origin))
            slope, bend = s * u * slope, s * u * (bend + s * np.outer(slope, slope))
        named = expansion.named(self.peak)[1]
        sizes = np.linalg.norm(named.gradient, axis=1)
        inverse = np.linalg.inv(named.gradient / sizes[:, None]) / sizes
        link_bend = slope @ inverse @ np.linalg.trace(named.hessian) / 2
        link_slope = slope @ np.einsum("jm,mjk->k", inverse, named.hessian)
        centre = "mode" if expansion.about_mode else "MLE"
        terms = {
            f"at the {centre}": u,
            "curvature": np.trace(bend) / 2 - link_bend,
            "prior": slope @ expansion.prior_slope - link_slope,
            "skewness": slope @ np.linalg.trace(expansion.third) / 2 + link_bend + link_slope,
        }
        roles = "the log-likelihood and ρ the log prior"
        text = (
            f"Lindley's formula expands about the {centre}. L is "
            f"{'the log posterior, which leaves ρ at 0' if expansion.about_mode else roles}. "
            "Subscripts are derivatives in the parameters, and the covariance σ is the inverse of "
            "minus the second derivatives of L."
        )
        return Working(sum(terms.values()), terms, [text, expansion.table(centre), _FORMULA])

    def shape(self) -> tuple[Any, Any, Any]:
        g = self.gradient
        third = np.einsum("...ijk,...i,...j,...k", self.expansion.third, g, g, g)
        third = third + 3 * np.einsum("...ij,...i,...j", self.hessian, g, g)
        return self.mean().value, np.sqrt(self.spread), third / self.spread**1.5


class LindleyExpansion(Expansion):
    """The expansion about the maximum of the likelihood or, in Lindley's other form, the mode.

    Its 1/n term does not depend on the coordinates once the prior carries their Jacobian, so
    working in unconstrained ones gives exactly the formula in the parameters as named.
    """

    marginal_type = _LindleyMarginal

    @quiet
    def __init__(self, target: Target, peak: Mode, *, about_mode: bool = False) -> None:
        super().__init__(target, peak)
        self.about_mode = about_mode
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
        self.prior_slope = rest.mapped(peak.axes).gradient.reshape(peak.point.shape)
        self.drift = self.prior_slope + np.linalg.trace(self.third) / 2
