"""Many estimates or intervals as one table, which warns once."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .marginals import Note, distinct, held_back, warn
from .numerics import function_name


class Row(NamedTuple):
    """What a row is about, as its first columns, and the function that gives its answer."""

    about: Mapping[str, Any]
    answer: Callable[[], Any]


def listed_quantities(quantities: Any) -> list[tuple[str, Any]] | None:
    """Each label and quantity of a list or a dict of them; None for a single quantity."""
    if isinstance(quantities, str) or not isinstance(quantities, Iterable):
        return None
    if isinstance(quantities, Mapping):
        pairs = [(str(label), quantity) for label, quantity in quantities.items()]
    else:
        pairs = [(function_name(x) if callable(x) else str(x), x) for x in quantities]
    if not pairs:
        raise ValueError("there are no quantities to estimate")
    return pairs


def estimate_table(rows: Iterable[Row]) -> pd.DataFrame:
    """Each row's answer is an ``Estimate``."""

    def columns(found: Any, notes: str) -> dict[str, Any]:
        return {"estimate": found.value, "risk": found.risk, "error": found.error, "note": notes}

    return _table("estimates", rows, columns)


def interval_table(rows: Iterable[Row], *, with_notes: bool = True) -> pd.DataFrame:
    """Each row's answer is a pair of ends."""

    def columns(ends: Any, notes: str) -> dict[str, Any]:
        low, high = ends
        return {"low": low, "high": high} | ({"note": notes} if with_notes else {})

    return _table("intervals", rows, columns)


def _table(
    subject: str, rows: Iterable[Row], columns: Callable[[Any, str], dict[str, Any]]
) -> pd.DataFrame:
    records, doubtful, notes = [], [], list[Note]()
    for index, row in enumerate(rows):
        with held_back() as own:
            answer = row.answer()
        results = columns(answer, " ".join(note.text for note in distinct(own)))
        # A covariate with the name of a result becomes "at risk", say.
        about = {f"at {name}" if name in results else name: x for name, x in row.about.items()}
        records.append(about | results)
        if own:
            doubtful.append(index)
            notes += own
    warn(f"table of {subject}, {_which(doubtful, len(records))}", notes)
    return pd.DataFrame(records)


def _which(rows: list[int], count: int) -> str:
    if len(rows) == count:
        return "every row"
    if len(rows) > 6:
        return f"{len(rows)} of the {count} rows, from row {rows[0]}"
    return ("row " if len(rows) == 1 else "rows ") + ", ".join(map(str, rows))
