"""Covariates, which act on the logarithm of the time scale."""

from ._likelihood import RegressionLikelihood
from ._space import RegressionSpace, accelerated

__all__ = ["RegressionLikelihood", "RegressionSpace", "accelerated"]
