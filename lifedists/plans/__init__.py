"""Test plans: how a sample is collected, for :func:`lifedists.simulate` and the bootstrap."""

from .._data.rules import Failure
from ._levels import at_levels
from ._ordered import (
    adaptive_progressive,
    doubly_censored,
    general_progressive,
    hybrid_type1,
    hybrid_type2,
    progressive,
    progressive_first_failure,
    progressive_hybrid,
    record_ranked_set,
    records,
    type2,
)
from ._parts import jointly, masked, readings, repairs, separately, step_stress
from ._plan import Expectation, Plan
from ._ruled import (
    binomial_removals,
    complete,
    custom,
    generalized_hybrid_type1,
    generalized_hybrid_type2,
    generalized_progressive_hybrid_type1,
    generalized_progressive_hybrid_type2,
    improved_adaptive_progressive,
    type1,
    unified_hybrid,
)
from ._watched import (
    inspections,
    progressive_interval,
    progressive_type1,
    random_censoring,
    ranked_set,
    truncated,
)

__all__ = [
    "Expectation",
    "Failure",
    "Plan",
    "adaptive_progressive",
    "at_levels",
    "binomial_removals",
    "complete",
    "custom",
    "doubly_censored",
    "general_progressive",
    "generalized_hybrid_type1",
    "generalized_hybrid_type2",
    "generalized_progressive_hybrid_type1",
    "generalized_progressive_hybrid_type2",
    "hybrid_type1",
    "hybrid_type2",
    "improved_adaptive_progressive",
    "inspections",
    "jointly",
    "masked",
    "progressive",
    "progressive_first_failure",
    "progressive_hybrid",
    "progressive_interval",
    "progressive_type1",
    "random_censoring",
    "ranked_set",
    "readings",
    "record_ranked_set",
    "records",
    "repairs",
    "separately",
    "step_stress",
    "truncated",
    "type1",
    "type2",
    "unified_hybrid",
]
