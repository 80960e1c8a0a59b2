"""Today's posterior as tomorrow's prior: with more data added, or carried to a new test."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from .._data import Data
from .._data.joining import check_same_kind, joined
from .._errors import DataError
from ..priors._carried import Carried, EarlierTest
from .building.components import samples_by_label
from .observations import LIKELIHOOD, observation_for
from .problem import Problem
from .specification import samples_for


def held_prior(problem: Problem) -> Any:
    """The problem's prior, in a form that no other data can move."""
    given = problem.specification
    if isinstance(given.prior, Carried) or problem.data._stands_in:
        return given.prior
    return Carried(replace(given, scored=False))


def power_prior(problem: Problem, power: Any) -> Carried:
    """The problem's prior times a power of its likelihood."""
    if isinstance(power, bool) or not (isinstance(power, Real) and 0 < float(power) <= 1):
        raise ValueError(
            f"power is {power!r}; it is the weight of the earlier data, above 0 and at most 1"
        )
    if not problem.has_data:
        raise ValueError("this posterior has no data to carry over; use its prior itself")
    given, prior = problem.specification, held_prior(problem)
    test = EarlierTest(given.data, given.likelihood, float(power))
    return replace(prior, tests=(*prior.tests, test))


def with_more(problem: Problem, more: Any) -> Problem:
    """The same model and prior, for its own data and some more. Raises DataError if they differ."""
    given = problem.specification
    old, new = samples_by_label(given.data), samples_by_label(samples_for(given.family, more))
    _check_labels(list(old), list(new))
    prior = held_prior(problem)
    if not problem.has_data:
        return Problem(replace(given, data=new.get(None, new), prior=prior, likelihood=LIKELIHOOD))

    columns = list(problem.covariates.columns) if problem.covariates else []
    columns += problem.structure.effect.columns
    samples = dict(old)
    for label, sample in new.items():
        check_same_kind(old[label], sample, columns, has_causes=bool(problem.cause_labels))
        withdrawn = np.concatenate([_withdrawn(old[label]), _withdrawn(sample)])
        samples[label] = joined(old[label], sample, withdrawn)
    return Problem(replace(given, data=samples.get(None, samples), prior=prior))


def _check_labels(old: list[Any], new: list[Any]) -> None:
    unknown = [label for label in new if label not in old]
    if not unknown:
        return
    if old == [None]:
        raise DataError("the model has one sample, so give the new data as one, and not as a dict")
    problem = "do not say their sample" if unknown == [None] else f"have a sample {unknown[0]!r}"
    raise DataError(f"the new data {problem}; give a dict with any of {', '.join(old)}")


def _withdrawn(sample: Data) -> Array:
    """The rows whose units left the test unfailed, which a joined sample has no scheme to tell.

    Raises MethodError if the rows are not units at all.
    """
    kind = observation_for(sample)
    if sample._scheme is None:
        return np.zeros(len(sample), dtype=bool) if sample._withdrawn is None else sample._withdrawn
    if not sample._scheme.has_units:
        raise MethodError(
            "Records and ranked sets cannot be joined with other data into one sample; "
            "ld.Model(family, more, posterior.as_prior()) has the posterior that you want."
        )
    has_left = sample.upper == np.inf
    has_left[kind.at_risk(sample)[0]] = False
    return has_left
