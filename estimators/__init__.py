"""Bayes estimates from any posterior, under symmetric and asymmetric losses.

Give it an ArviZ trace (:func:`from_draws`) or a continuous PyMC model (:func:`lindley`,
:func:`tierney_kadane`, :func:`laplace`), then ask for ``.estimate(quantity, loss)`` or
``.interval(quantity)``. :func:`compare` sets all the methods side by side.
"""

from ._cost_losses import AbsoluteError, CustomLoss, Pinball, Precautionary, WeightedSquaredError
from ._estimate import Estimate, Posterior
from ._from_draws import from_draws
from ._loss_text import Balanced
from ._losses import GeneralEntropy, Linex, Loss, SquaredError, Squarex
from ._ratio_losses import DeGroot, KLoss, SquaredLogError
from .approximations import compare, laplace, lindley, tierney_kadane
from .comparing import Comparison
from .explaining import Explanation
from .marginals import EstimateWarning, MethodError, Note

__all__ = [
    "AbsoluteError",
    "Balanced",
    "Comparison",
    "CustomLoss",
    "DeGroot",
    "Estimate",
    "EstimateWarning",
    "Explanation",
    "GeneralEntropy",
    "KLoss",
    "Linex",
    "Loss",
    "MethodError",
    "Note",
    "Pinball",
    "Posterior",
    "Precautionary",
    "SquaredError",
    "SquaredLogError",
    "Squarex",
    "WeightedSquaredError",
    "compare",
    "from_draws",
    "laplace",
    "lindley",
    "tierney_kadane",
]
