"""The analytic approximations, for any continuous PyMC model."""

from typing import Any

from .._estimate import Posterior
from ..marginals import Note
from ._laplace import Laplace
from ._lindley import Lindley
from ._tierney_kadane import TierneyKadane


def _target(model: Any) -> Any:
    from ._pymc_target import PyMCTarget  # importing PyMC takes seconds

    return PyMCTarget(model)


def lindley(model: Any) -> Posterior:
    """Lindley's approximation for a continuous ``pm.Model``, about its maximum likelihood.

    Observed variables and potentials make up the likelihood, except potentials whose names end
    in ``prior``. Where the likelihood has no single maximum, as in a hierarchical model, the
    expansion is about the posterior mode instead, and a note says so.

    A quantity is the name of a free or deterministic variable, one entry such as
    ``"beta[0]"``, or a function of a dict of the variables.
    """
    target = _target(model)
    if (peak := target.likelihood_peak()) is not None:
        return Posterior("lindley", Lindley(target, peak).marginal)
    text = (
        "The likelihood has no single maximum, so Lindley's formula was expanded about the "
        "posterior mode; check it against draws."
    )
    expansion = Lindley(target, target.mode(), about_mode=True)
    return Posterior("lindley", expansion.marginal, [Note("about_mode", text)])


def tierney_kadane(model: Any) -> Posterior:
    """Tierney and Kadane's approximation for a continuous ``pm.Model``.

    The integrals are over the parameters as named, whatever transforms PyMC samples them
    with. Quantities are as in :func:`lindley`, and may be negative.
    """
    target = _target(model)
    return Posterior("tierney_kadane", TierneyKadane(target, target.mode()).marginal)


def laplace(model: Any) -> Posterior:
    """The normal approximation at the mode of a continuous ``pm.Model``, with the delta method."""
    target = _target(model)
    return Posterior("laplace", Laplace(target, target.mode()).marginal)
