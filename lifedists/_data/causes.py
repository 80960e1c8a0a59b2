"""What a cause means on the row of a unit that is still running.

Such a unit is known to fail of that cause in the end. But a column of causes must have something
in every row, so there it often holds a mere placeholder.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators import Note
from estimators.numerics import Array

from .labels import MISSING

RUNNING_CAUSE = "running_cause"

# Labels that say no more than that the unit has not failed.
_NO_CAUSE = {
    *("none", "no", "no failure", "not failed", "unfailed", "nan", "na", "n/a", "null", "nil"),
    *("censored", "right censored", "censor", "cens", "suspended", "suspension", "susp"),
    *("running", "still running", "working", "in service", "ok", "alive", "survived", "survivor"),
    *("removed", "withdrawn", "end", "unknown", "0", "-1", "-", "--", "–", "—", ".", "?"),
}


def usable_causes(data: Any, codes: Array, labels: Sequence[str]) -> tuple[Array, list[Note]]:
    """The codes, less those of running units that cannot be used, and notes that say so."""
    running = data.upper == np.inf
    is_seen = np.isin(codes, codes[~running])
    blanks = [code for code, label in enumerate(labels) if label.strip().casefold() in _NO_CAUSE]
    codes = np.where(~is_seen & np.isin(codes, blanks), MISSING, codes)
    foreseen, notes = running & (codes != MISSING), []

    def leave_out(rows: Array, reason: str) -> None:
        if rows.any():
            names = ", ".join(repr(labels[code]) for code in np.unique(codes[rows])[:5])
            text = (
                f"The cause {names} of running units is not used, since {reason}; give None as "
                "the cause of a unit that has not failed."
            )
            notes.append(Note(RUNNING_CAUSE, text))
            codes[rows], foreseen[rows] = MISSING, False

    leave_out(foreseen & ~is_seen, "no unit failed of it")
    if data._systems is not None:
        leave_out(foreseen, "the end of a system's history is no repair")
    if data._steps is not None:
        leave_out(foreseen, "it would depend on steps of stress or covariates yet to come")
    is_filler = foreseen[running].all() and len(np.unique(codes[running])) == 1
    if is_filler and data.count[running].sum() > 1:
        text = (
            f"Every running unit has the cause {labels[codes[running][0]]!r}, so a model of "
            "competing causes takes each as certain to fail of it; if that is only a placeholder, "
            "give None."
        )
        notes.append(Note(RUNNING_CAUSE, text))
    return codes, notes
