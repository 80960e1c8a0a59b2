"""Bayes estimates from any posterior, under symmetric and asymmetric losses.

Give it an ArviZ trace (:func:`from_draws`) or a continuous PyMC model (:func:`lindley`,
:func:`tierney_kadane`, :func:`laplace`), then ask for ``.estimate(quantity, loss)`` or
``.interval(quantity)``.
"""

from ._cost_losses import AbsoluteError, CustomLoss, Pinball, Precautionary, WeightedSquaredError
from ._estimate import Estimate, Posterior
from ._from_draws import from_draws
from ._losses import GeneralEntropy, Linex, Loss, SquaredError, Squarex
from .approximations import laplace, lindley, tierney_kadane
from .marginals import EstimateWarning, MethodError, Note

__all__ = [
    "AbsoluteError",
    "CustomLoss",
    "Estimate",
    "EstimateWarning",
    "GeneralEntropy",
    "Linex",
    "Loss",
    "MethodError",
    "Note",
    "Pinball",
    "Posterior",
    "Precautionary",
    "SquaredError",
    "Squarex",
    "WeightedSquaredError",
    "from_draws",
    "laplace",
    "lindley",
    "tierney_kadane",
]
