"""Bayesian lifetime analysis on PyMC: Bayes estimates by every method, side by side.

Start with :class:`Data` or :func:`read`, then :class:`Model`.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, because importing PyMC takes seconds and `--help` needs none of it.
_HOMES = {
    "estimators": "Estimate EstimateWarning GeneralEntropy Linex Loss MethodError Note "
    "SquaredError Squarex AbsoluteError CustomLoss Pinball Precautionary WeightedSquaredError",
    "lifedists._comparison.by_method": "Comparison",
    "lifedists._data": "Data",
    "lifedists._errors": "DataError NoMaximumError",
    "lifedists._results.fit": "Fit",
    "lifedists._results.forecast": "CountForecast RemainingLife TimeForecast",
    "lifedists._model": "Model",
    "lifedists._results.posterior": "ExactPosterior Posterior",
    "lifedists._problem.quantities": "acceleration_factor",
    "lifedists._studies.ranking": "Ranking rank",
    "lifedists._files": "read",
    "lifedists._comparison.by_prior": "Sensitivity",
    "lifedists._studies": "Study simulate",
    "lifedists.families": "BetaBirnbaumSaunders BirnbaumSaunders BurrXII "
    "ExponentiatedBirnbaumSaunders Family InverseExponential InverseRayleigh InverseWeibull "
    "KumaraswamyInverseExponential KumaraswamyInverseRayleigh ModifiedInverseWeibull Weibull "
    "Chen Exponential ExponentiatedWeibull Gamma GeneralizedExponential GeneralizedGamma Gompertz "
    "InverseGaussian Lindley LogLogistic LogNormal Lomax Rayleigh "
    "beta_generated exponentiated inverse kumaraswamy marshall_olkin",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
_SUBPACKAGES = ("datasets", "families", "plans", "plots", "priors")

__all__ = sorted([*_HOME_OF, *_SUBPACKAGES])


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"lifedists.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'lifedists' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
