"""The product of spacings, as the likelihood of another sample.

Each exact failure becomes the interval since the failure before it, and one more term is the
chance of outliving the last. A tie has a spacing of 0, whose place the density takes, as Cheng and
Amin (1983) proposed. Every other row keeps its own term.
"""

from typing import Any

import numpy as np

from estimators import MethodError

from ...plans._samples import Samples
from ..structure import Structure

LIKELIHOOD, SPACINGS, NO_DATA = "likelihood", "spacings", "none"


def _refuse(why: str) -> MethodError:
    return MethodError(
        f"Spacings need the failures of a sample to follow one continuous distribution, and {why}; "
        "use the likelihood."
    )


def check_spacings(structure: Structure) -> None:
    for cohort, sample in zip(structure.cohorts, structure.samples, strict=True):
        if cohort.causes or cohort.law.by_row:
            raise _refuse(f"these differ by {'cause' if cohort.causes else 'their covariates'}")
        if cohort.law.family._traits.is_discrete:
            raise _refuse("this family is discrete")
        if sample._weights is not None:
            raise _refuse("these have weights")


def spaced(sample: Any) -> Samples:
    """For one sample or a stack of them."""
    lower, upper, count, entry, cutoff = np.broadcast_arrays(
        sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff
    )
    first = (count > 0).argmax(axis=-1)[..., None]
    start, end = (np.take_along_axis(x, first, axis=-1) for x in (entry, cutoff))
    if np.any((count > 0) & ((entry != start) | (cutoff != end))):
        raise _refuse("these were truncated at different ages, as records and repairs are")
    exact = (lower == upper) & (count > 0)
    order = np.argsort(np.where(exact, lower, np.inf), axis=-1, kind="stable")
    times, ties = (np.take_along_axis(x * exact, order, axis=-1) for x in (lower, count))
    # Rows that are no failures come last. They repeat the last failure, with no weight.
    times = np.maximum.accumulate(np.maximum(times, start), axis=-1)
    previous = np.concatenate([start, times[..., :-1]], axis=-1)
    blocks = [
        (previous, times, ties > 0),
        (times, times, np.maximum(ties - 1, 0)),
        (times[..., -1:], np.inf + end, exact.any(axis=-1, keepdims=True)),
        (lower, upper, count * ~exact),
    ]
    lower, upper, count = (np.concatenate(x, axis=-1) for x in zip(*blocks, strict=True))
    idle = np.where(end < np.inf, end, start + 1)
    lower, upper = np.where(count > 0, [lower, upper], idle)
    return Samples(lower, upper, count, start, end)
