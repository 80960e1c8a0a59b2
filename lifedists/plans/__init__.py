"""Test plans for :func:`lifedists.simulate`: how each simulated sample is collected."""

from ._plan import Plan
from ._plans import (
    adaptive_progressive,
    complete,
    doubly_censored,
    hybrid_type1,
    hybrid_type2,
    inspections,
    progressive,
    progressive_first_failure,
    progressive_hybrid,
    progressive_type1,
    random_censoring,
    records,
    truncated,
    type1,
    type2,
)

__all__ = [
    "Plan",
    "adaptive_progressive",
    "complete",
    "doubly_censored",
    "hybrid_type1",
    "hybrid_type2",
    "inspections",
    "progressive",
    "progressive_first_failure",
    "progressive_hybrid",
    "progressive_type1",
    "random_censoring",
    "records",
    "truncated",
    "type1",
    "type2",
]
