"""What a method makes of a problem. Every result is read through the one interface ``Solution``."""

from .approximated import Approximated
from .base import Normalised, Settings, Solution
from .e_bayes import EBayes
from .integrated import Integrated
from .sampled import Sampled, chain_marginal
from .weighted import Weighted

__all__ = [
    "Approximated",
    "EBayes",
    "Integrated",
    "Normalised",
    "Sampled",
    "Settings",
    "Solution",
    "Weighted",
    "chain_marginal",
]
