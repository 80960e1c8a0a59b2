"""Priors.

``Model(prior=...)`` takes a dict of PyMC distributions, such as ``{"k": pm.Gamma.dist(2, 0.5)}``;
a joint log-density, as a PyTensor function of a dict of the parameters; or one of the priors
here. Any free parameter that the prior leaves out gets the weakly informative default.
"""

from ._base import Prior
from ._default import default
from ._from_sample import from_sample
from ._general import combine, e_bayes, empirical_bayes, hierarchical
from ._jeffreys import jeffreys
from ._published import al_hussaini_jaheen, extended_jeffreys, xu_tang
from ._soland import soland

__all__ = [
    "Prior",
    "al_hussaini_jaheen",
    "combine",
    "default",
    "e_bayes",
    "empirical_bayes",
    "extended_jeffreys",
    "from_sample",
    "hierarchical",
    "jeffreys",
    "soland",
    "xu_tang",
]
