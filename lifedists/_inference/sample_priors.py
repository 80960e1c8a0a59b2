"""Put a plain prior in the place of one that is computed from the sample."""

from typing import Any

import numpy as np
import pymc as pm

from .._errors import EstimatorError, NoMaximumError
from .._problem.as_given import as_given
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem
from ..priors._from_sample import FromSample, from_sample_in
from ..priors._general import as_prior, default_version, with_default
from .search.maximum import maximum_of
from .search.wald import standard_error


def under_own_prior(problem: Problem) -> Problem:
    """The problem under the prior that its samples give, or else as it is.

    Raises NoMaximumError if they give none.
    """
    given = problem.specification.prior
    rule = from_sample_in(given)
    if rule is None:
        return problem
    if not problem.has_data:
        raise ValueError("a prior from the sample needs data; give some, or a plain prior")
    prior = _gammas_at_mle(problem, rule.spread) if rule.function is None else _own(problem, rule)
    if not isinstance(given, FromSample):
        prior = with_default(prior, default_version(given))
    plain = problem.with_prior(prior)
    is_replicate = any(x is not y for x, y in zip(problem.samples, plain.samples, strict=True))
    return plain.with_samples(problem.samples) if is_replicate else plain


def _own(problem: Problem, rule: FromSample) -> Any:
    assert rule.function is not None
    data = as_given(problem, problem.samples)
    try:
        prior = rule.function(data)
    except Exception as error:  # a user's code may raise anything
        raise EstimatorError(
            f"The function of from_sample failed ({type(error).__name__}: {error})."
        ) from error
    if prior is None or from_sample_in(prior):
        raise TypeError(f"the function of from_sample returned {prior!r}; it must give a prior")
    return as_prior(prior)


def _gammas_at_mle(problem: Problem, spread: float) -> dict[str, Any]:
    """For each positive parameter, the gamma with the MLE's value and its standard error."""
    parameters, maximum = problem.parameters, maximum_of(problem.using(LIKELIHOOD))
    priors = {}
    for name, domain in zip(parameters.names, parameters.domains, strict=True):
        if (domain.low, domain.high) != (0, np.inf):
            continue
        quantity = problem.quantity(name)
        mean = quantity.values(maximum.point[None])[0]
        variance = (spread * standard_error(maximum, quantity)) ** 2
        if maximum.unidentified.size or not (0 < mean < np.inf and 0 < variance < np.inf):
            raise NoMaximumError(
                f"from_sample needs the MLE of {name} and its standard error, and these data give "
                "none; use a plain prior."
            )
        priors[name] = pm.Gamma.dist(mean**2 / variance, mean / variance)
    return priors
