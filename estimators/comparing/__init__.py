"""Several methods side by side, each judged by the surest of them."""

from ._reference import FAR, IMPROPER, far_notes, judge, overrule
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
    "FAR",
    "IMPROPER",
    "Comparison",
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
