"""Say why a likelihood has no maximum, and which way its parameters run off."""

from typing import Any

import numpy as np

from estimators.numerics import Array

from ..._errors import NoMaximumError
from ..._problem.likelihood import Likelihood
from ..._problem.parameters import Parameters
from ..._text import listed
from .edges import loose_end


def drift(parameters: Parameters, start: Array, end: Array) -> str:
    """In words, which way the parameters go from one point towards another far away."""
    move = np.nan_to_num(end - start)

    def way(step: float, domain: Any) -> str:
        verb, last = ("grows", domain.high) if step > 0 else ("falls", domain.low)
        return verb + f" to {last:g}" * bool(np.isfinite(last))

    words = [
        f"{name} {way(step, domain)}"
        for name, step, domain in zip(parameters.names, move, parameters.domains, strict=True)
        if abs(step) >= min(3.0, 0.5 * np.abs(move).max())
    ]
    return listed(words)


def escape_error(parameters: Parameters, start: Array, end: Array) -> NoMaximumError:
    return NoMaximumError(
        f"The likelihood of {parameters.title} has no maximum: it keeps rising as "
        f"{drift(parameters, start, end)}; fix a parameter, choose a simpler family, "
        "or use a Bayesian method with a proper prior."
    )


def no_interior_peak_error(parameters: Parameters, why: str) -> NoMaximumError:
    return NoMaximumError(
        f"The likelihood of {parameters.title} has no interior maximum, and its edge cannot be "
        f"searched, since {why}."
    )


def no_peak_error(likelihood: Likelihood, start: Array, end: Array) -> NoMaximumError:
    parameters = likelihood.parameters
    if why := loose_end(likelihood):
        return no_interior_peak_error(parameters, why)
    near = [x for x in likelihood.limits if abs(end[x.index] - x.coordinate[0]) < 1e-3]
    if near:
        name = parameters.names[near[0].index]
        why = (
            f"it keeps rising as {name} nears the {'first' if near[0].side > 0 else 'last'} failure"
        )
    elif likelihood.limits:
        return escape_error(parameters, start, end)
    else:
        why = "its components merge, vanish, or close in on a few failures"
    return NoMaximumError(
        f"The likelihood of {parameters.title} has no maximum: {why}; fix a parameter, choose a "
        "simpler family, or use a Bayesian method with a proper prior."
    )
