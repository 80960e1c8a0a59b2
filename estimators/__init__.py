"""Bayes estimates from any posterior, under symmetric and asymmetric losses.

Give it an ArviZ trace (:func:`from_draws`) or a continuous PyMC model (:func:`lindley`,
:func:`tierney_kadane`, :func:`laplace`), then ask for ``.estimate(quantity, loss)`` or
``.interval(quantity)``.
"""

from ._approximate import laplace, lindley, tierney_kadane
from ._cost_losses import AbsoluteError, CustomLoss, Pinball, Precautionary, WeightedSquaredError
from ._draws import from_draws
from ._losses import GeneralEntropy, Linex, Loss, SquaredError, Squarex
from ._notes import EstimateWarning, MethodError, Note
from ._posterior import Estimate, Posterior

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
