"""Record ranked sets: each row is the record of a known rank in a series of its own.

The r-th record has the density f × W^(r − 1) / (r − 1)!, where W is −log R for upper records and
−log F for lower ones. So W at that record has a gamma distribution with the shape r.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array

from ..._data import Data
from ..._errors import DataError
from ...families._functions.logspace import Tensor
from ...families._makers.hazards import tail_hazard
from ...plans._source import Source
from ..distribution import Distribution, Effects
from .lifetimes import Lifetimes, Reading
from .stratum import Contribution, Stratum


@dataclass(frozen=True, eq=False)
class RankedRecords(Lifetimes):
    """A stack of simulated samples has no mark, so the ``ranks`` are kept here."""

    ranks: Array = field(kw_only=True)
    are_lower: bool = field(kw_only=True)

    name = "record ranked sets"
    lacks_residuals = "a record of a given rank is no unit's lifetime"

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        return sample._scheme is not None and sample._scheme.record_ranks is not None

    @classmethod
    def of(cls, stratum: Stratum, sample: Any) -> Self:
        scheme = sample._scheme
        are_lower = scheme.title.startswith("lower")
        return cls(stratum, sample, ranks=scheme.record_ranks, are_lower=are_lower)

    def with_sample(self, sample: Any) -> Self:
        return replace(self, sample=sample)

    def check(self) -> None:
        if not self.stratum.units_are_alike:
            raise DataError("record ranked sets need series that are alike, with no causes")
        if self.stratum.distribution.family._traits.is_discrete:
            raise DataError("record ranked sets need a continuous family, since records can tie")

    @cached_property
    def _tail_hazard(self) -> Distribution:
        own = self.stratum.distribution
        return replace(own, family=tail_hazard(own.family, lower=self.are_lower))

    def contributions(self, sample: Any) -> list[Contribution]:
        times = np.asarray(sample.lower)
        return [
            Contribution(self.stratum.distribution, times, times, 1.0),
            Contribution(self._tail_hazard, times, times, self.ranks - 1.0),
        ]

    def lives_again(
        self, points: Array, rows: Array, near: float, rng: np.random.Generator, effects: Effects
    ) -> Array:
        own = self.stratum.distribution
        source = Source(own.compiled, own.predictor.map(points, own.predictor.design[0]), rng)
        return source.records(self.ranks, are_lower=self.are_lower)

    def shares_in_pymc(self, shares: Tensor) -> Tensor:
        hazards = pt.gammaincinv(self.ranks.astype(float), shares)
        return pt.exp(-hazards) if self.are_lower else -pt.expm1(-hazards)
