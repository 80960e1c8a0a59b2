"""Whether rounding, in a formula that a user typed, decides an answer.

Most such formulas are rewritten into stable ones. Shaking their arithmetic finds what is left.
"""

from collections.abc import Callable

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, Jet, Quantity, Surface, maximise, quiet

from ..._errors import NoMaximumError
from ..._kernels.shaking import shaken
from ..._problem.likelihood import Likelihood
from ..._problem.parameters import Parameters
from ...families._machinery.validity import is_typed

NOISY = 1e-4  # in a log-likelihood, or as a share of a quantity
_SHAKES = 3
_NEAR = 8.0  # how far a coordinate may go from its start, and still be an ordinary value


class RoundingError(NoMaximumError, MethodError):
    """No maximum was found or a method failed, and the fault lies in the arithmetic."""


def code_of(error: NoMaximumError) -> str:
    """The code of the note that stands for this error in a table."""
    return "rounding" if isinstance(error, RoundingError) else error._code


def typed_families(parameters: Parameters) -> list[str]:
    """The names of the model's families whose formulas a user typed."""
    families = (component.family for component in parameters.components)
    return list(dict.fromkeys(family.__name__ for family in families if is_typed(family)))


def rounding_note(parameters: Parameters, what: str) -> Note:
    """The note that rounding in those formulas decides ``what``."""
    text = (
        f"Rounding in the formula of {' or '.join(typed_families(parameters))} decides {what}: it "
        "subtracts numbers that are nearly equal; declare logsf, logcdf and logpdf each in a form "
        "that does not, such as a product."
    )
    return Note("rounding", text)


@quiet
def _shifts(function: Callable[[], Array], shakes: int = _SHAKES) -> tuple[Array, Array]:
    """The highest of a function's values under any rounding, and how far they move."""
    results = [function()]
    for seed in range(shakes):
        with shaken(seed):
            results.append(function())
    values = np.nan_to_num(results, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    highest, lowest = values.max(axis=0), values.min(axis=0)
    return highest, np.where(highest == lowest, 0.0, highest - lowest)


def likelihood_noise(likelihood: Likelihood, points: Array) -> tuple[Array, Array]:
    """At each point, the highest that the log-likelihood may be, and how far rounding moves it."""
    parts = likelihood.subsample().parts
    # A likelihood keeps the addresses of its kernels, so each evaluation needs a new one.
    return _shifts(lambda: Likelihood(likelihood.parameters, parts)(points, 0).value)


@quiet
def nearby_maxima(surface: Surface, starts: Array) -> Array:
    """Where searches from these starts end, while their parameters are still ordinary."""

    def nearby(points: Array, which: Array) -> Jet:
        jet = surface(points, 2)
        jet.value[np.abs(points - starts[which]).max(axis=1) > _NEAR] = -np.inf
        return jet

    return maximise(nearby, starts, iterations=60).points


def stopped_by_rounding(likelihood: Likelihood, starts: Array) -> bool:
    """Whether the best of those searches has met rounding."""
    ends = nearby_maxima(likelihood.subsample(), starts)
    heights, noise = likelihood_noise(likelihood, ends)
    return bool(noise[heights.argmax()] > NOISY)


@quiet
def quantity_notes(parameters: Parameters, quantity: Quantity, point: Array) -> tuple[Note, ...]:
    """A note if rounding moves a quantity at a point, as it may far out in a tail."""
    if not typed_families(parameters):
        return ()
    if quantity.low >= 0:
        noise = _shifts(lambda: quantity.log().values(point[None]), 2)[1]
    else:
        value, noise = _shifts(lambda: quantity.values(point[None]), 2)
        noise = noise / np.maximum(np.abs(np.nan_to_num(value)), 1)
    return (rounding_note(parameters, quantity.name),) if noise[0] > NOISY else ()
