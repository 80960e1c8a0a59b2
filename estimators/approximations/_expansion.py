"""What the three analytic approximations share."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel, ndtri

from ..marginals import Certain, Marginal, Note
from ..numerics import Jet, Mode, Quantity
from ._target import Target


class Expansion:
    """An approximation of the posterior around one peak, or a stack of them at once."""

    marginal_type: type["ExpandedMarginal"]

    def __init__(self, target: Target, peak: Mode) -> None:
        self.target, self.peak = target, peak

    def named(self, peak: Mode) -> tuple[list[str], Jet]:
        """The parameters at a peak. The gradients are a square root of their covariance."""
        parameters = self.target.parameters()
        jets = [parameter.at_mode(peak)[None] for parameter in parameters]
        return [parameter.name for parameter in parameters], Jet.join(jets)

    def table(self, centre: str) -> pd.DataFrame:
        """The parameters at the peak, and then their covariance."""
        names, jet = self.named(self.peak)
        columns = [centre, *(f"covariance with {name}" for name in names)]
        return pd.DataFrame(
            np.column_stack([jet.value, jet.gradient @ jet.gradient.T]), names, columns
        )

    def marginal(self, quantity: Any) -> Marginal:
        resolved = self.target.quantity(quantity)
        marginal = self.marginal_type(self, resolved)
        if not (marginal.gradient.any() or marginal.hessian.any()) and np.ptp(marginal.value) == 0:
            return Certain(resolved.name, np.ravel(marginal.value)[0])
        if np.ndim(marginal.value):
            slopes = marginal.gradient.sum(axis=-1) + marginal.hessian.sum(axis=(-2, -1))
            marginal.value = np.where(np.isfinite(slopes), marginal.value, np.nan)
            return marginal
        if not np.isfinite(marginal.value + marginal.gradient.sum() + marginal.hessian.sum()):
            text = (
                f"The value of {resolved.name} is infinite or undefined at the point of expansion, "
                f"so this method cannot estimate it; choose another quantity, such as a quantile."
            )
            return Certain(resolved.name, np.nan, Note("undefined", text))
        return marginal


class ExpandedMarginal(Marginal):
    """A quantity's Taylor expansion at the peak, with derivatives per standard deviation."""

    has_quantiles = False

    def __init__(self, expansion: Any, quantity: Quantity) -> None:
        self.expansion, self.quantity = expansion, quantity
        self.name, self.low, self.high = quantity.name, quantity.low, quantity.high
        self.peak: Mode = expansion.peak
        jet = quantity.at_mode(self.peak)
        self.value, self.gradient, self.hessian = jet.value, jet.gradient, jet.hessian
        self.spread = np.vecdot(self.gradient, self.gradient)

    @abstractmethod
    def shape(self) -> tuple[Any, Any, Any]:
        """Mean, standard deviation and skewness, to the order that an interval needs."""

    def _log(self) -> Marginal | None:
        if not self.quantity.is_positive(self.peak):
            return None
        return type(self)(self.expansion, self.quantity.log())

    @cached_property
    def _linked(self) -> tuple[tuple[Any, Any, Any], Callable[[Any], Any]]:
        quantity, back = self.quantity.unbounded(self.peak)
        return type(self)(self.expansion, quantity).shape(), back

    def quantile(self, p: float) -> Any:
        # The Cornish-Fisher correction z + skew (z² - 1) / 6, in a form that is monotone in z.
        (mean, sd, skew), back = self._linked
        z = ndtri(p) - skew / 6
        return back(mean + sd * z * exprel(skew * z / 3))
