"""The product of spacings, as the likelihood of another sample.

Each exact failure becomes the interval since the failure before it, and one more term is the
chance of outliving the last. A tie has a spacing of 0, whose place the density takes, as Cheng and
Amin (1983) proposed. Every other row keeps its own term.
"""

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from ..._data import Data
from ...plans._samples import Samples
from ..example import Example
from .lifetimes import Lifetimes, Reading, no_scores

SPACINGS = "spacings"


def _refuse(why: str) -> MethodError:
    return MethodError(
        f"Spacings need the failures of a sample to follow one continuous distribution, and {why}; "
        "use the likelihood."
    )


class Spacings(Lifetimes):
    name = "spacings"
    objective = "product of spacings"

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return reading.likelihood == SPACINGS

    @classmethod
    def example(cls, model: Example) -> None:
        model.options["likelihood"] = SPACINGS

    def check(self) -> None:
        stratum = self.stratum
        if self.sample._readings is not None:
            raise _refuse("these are readings of wear")
        if self.sample._scheme is not None and self.sample._scheme.record_ranks is not None:
            raise _refuse("these are records of different ranks")
        if not stratum.units_are_alike:
            raise _refuse(
                f"these differ by {'cause' if stratum.causes else 'their covariates or histories'}"
            )
        if stratum.distribution.family._traits.is_discrete:
            raise _refuse("this family is discrete")
        if self.sample._weights is not None:
            raise _refuse("these have weights")

    def check_pointwise(self) -> None:
        raise MethodError("Spacings give no term to each unit, so leave out log_likelihood.")

    def unit_of_row(self) -> Array | None:
        raise no_scores("a spacing belongs to no one unit")

    def as_lifetimes(self) -> Samples:
        sample = self.sample
        lower, upper, count, entry, cutoff = np.broadcast_arrays(
            sample.lower, sample.upper, sample.count, sample.entry, sample.cutoff
        )
        is_seen = count > 0
        first_seen = is_seen.argmax(axis=-1)[..., None]
        start = np.take_along_axis(entry, first_seen, axis=-1)
        end = np.take_along_axis(cutoff, first_seen, axis=-1)
        if np.any(is_seen & ((entry != start) | (cutoff != end))):
            raise _refuse("these were truncated at different ages, as records and repairs are")

        is_exact = (lower == upper) & is_seen
        order = np.argsort(np.where(is_exact, lower, np.inf), axis=-1, kind="stable")
        times = np.take_along_axis(lower * is_exact, order, axis=-1)
        ties = np.take_along_axis(count * is_exact, order, axis=-1)
        # Rows that are no failures come last. They repeat the last failure, with no weight.
        times = np.maximum.accumulate(np.maximum(times, start), axis=-1)
        previous = np.concatenate([start, times[..., :-1]], axis=-1)

        # Each block is lower bounds, upper bounds and counts.
        spacings = previous, times, ties > 0
        tied = times, times, np.maximum(ties - 1, 0)
        beyond_last = times[..., -1:], np.inf + end, is_exact.any(axis=-1, keepdims=True)
        censored = lower, upper, count * ~is_exact
        blocks = zip(spacings, tied, beyond_last, censored, strict=True)
        lower, upper, count = (np.concatenate(column, axis=-1) for column in blocks)
        any_valid_time = np.where(end < np.inf, end, start + 1)
        lower, upper = np.where(count > 0, [lower, upper], any_valid_time)
        return Samples(lower, upper, count, start, end)
