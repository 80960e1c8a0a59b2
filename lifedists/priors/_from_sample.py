"""A prior that is computed from the sample which it is then used on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from estimators.numerics import function_name

from ._base import Factor, Prior, Unknowns, constant


@dataclass(frozen=True, repr=False)
class FromSample(Prior):
    """It has no factors of its own. Each sample puts a plain prior in its place."""

    function: Callable[[Any], Any] | None
    spread: float

    def __repr__(self) -> str:
        if self.function is None:
            return f"gammas at each sample's MLE, as wide as {self.spread:g} × its standard error"
        return f"from each sample, by {function_name(self.function)}"

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        return []

    @property
    def _stands_alone(self) -> bool:
        return True


def from_sample(function: Callable[[Any], Any] | None = None, *, spread: Any = None) -> Prior:
    """A prior that is computed from the data, and in a study from each replicate's own.

    Such a prior counts the data twice, so its intervals are too narrow. It is here to repeat, and
    to measure, the papers that use one.

    Parameters
    ----------
    function : from the ``Data`` to any prior that ``Model`` takes. In a study its errors count as
        failed replicates. Without it, each positive parameter gets the gamma whose mean is its
        MLE, and any other parameter keeps the default prior.
    spread : the standard deviation of those gammas, in standard errors of the MLE; by default 1.
    """
    if function is not None and not callable(function):
        raise TypeError(
            f"from_sample needs a function of the data, not {function!r}; for gammas at the MLE, "
            "give only spread="
        )
    if function is not None and spread is not None:
        raise ValueError(
            "from_sample: spread is for the gammas at the MLE; drop it or the function"
        )
    return FromSample(function, constant("from_sample", "spread", 1 if spread is None else spread))


def from_sample_in(prior: Any) -> FromSample | None:
    """The prior, if it is computed from the sample. A default's version may stand beside it."""
    parts = getattr(prior, "parts", [prior])
    return next((own for own in parts if isinstance(own, FromSample)), None)
