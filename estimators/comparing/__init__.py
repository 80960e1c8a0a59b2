"""Several methods side by side, each checked against the surest of them."""

from ._reference import (
    BY_EXPANSION,
    BY_IMPORTANCE,
    BY_INTEGRATION,
    FAR,
    IMPROPER,
    GivenReference,
    Reference,
    Standard,
    overrule,
)
from ._released import far_notes, judge
from ._table import (
    Comparison,
    chosen_losses,
    estimates_of,
    footnote,
    method_name,
    side_by_side,
    tabulate,
    warn_once,
)

__all__ = [
    "BY_EXPANSION",
    "BY_IMPORTANCE",
    "BY_INTEGRATION",
    "FAR",
    "IMPROPER",
    "Comparison",
    "GivenReference",
    "Reference",
    "Standard",
    "chosen_losses",
    "estimates_of",
    "far_notes",
    "footnote",
    "judge",
    "method_name",
    "overrule",
    "side_by_side",
    "tabulate",
    "warn_once",
]
