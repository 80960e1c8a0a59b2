"""A model's samples in the form in which a user gives them."""

import copy
from collections.abc import Sequence

from .._data import Data
from .problem import Problem


def are_plain_lifetimes(data: Data) -> bool:
    """Whether its bounds, counts and windows are all that a model without a formula reads of it."""
    marks = data._steps, data._systems, data._readings, data._weights, data._cause_codes
    is_of_units = data._scheme is None or data._scheme.has_units
    return is_of_units and all(mark is None for mark in marks)


def as_given(problem: Problem, samples: Sequence[Data]) -> Data | dict[str, Data]:
    """Its own samples, or repeats of them, as ``Model`` takes them: with labels and covariates.

    The columns are copies, so that a function which sorts them in place harms nothing.
    """
    given = problem.specification.data
    originals = list(given.values()) if isinstance(given, dict) else [given]
    each = []
    for observation, original, sample in zip(
        problem.structure.observations, originals, samples, strict=True
    ):
        own = copy.copy(sample)
        own.lower, own.upper, own.count = (
            sample.lower.copy(),
            sample.upper.copy(),
            sample.count.copy(),
        )
        own.unit = original.unit
        stratum = observation.unobserved
        lacks_covariates = own.covariates is None and original.covariates is not None
        if lacks_covariates and stratum.distribution.varies:
            rows = stratum.rows(sample) - stratum.first_row
            own.covariates = original.covariates.iloc[rows].reset_index(drop=True)
            own._design_rows = None
        each.append(own)
    return dict(zip(given, each, strict=True)) if isinstance(given, dict) else each[0]
