"""Columns of labels: what each unit failed of, and which unit or system each row is of."""

import numpy as np

from estimators import Note
from estimators.numerics import Array

from .._data import Data
from .._data.causes import RUNNING_CAUSE
from .table import MISSING, Column

_UNKNOWN = {
    *MISSING,
    *("unknown", "unk", "masked", "undetermined", "unidentified", "unspecified", "unclear", "tbd"),
    *("not known", "not determined", "not identified", "not recorded", "unknown cause", "??"),
    *("unknown mode", "cause unknown", "failed", "failure", "unbekannt", "inconnu", "inconnue"),
    *("desconocido", "desconocida", "desconhecido", "desconhecida", "sconosciuto", "sconosciuta"),
    "onbekend",
}


def _spelt(column: Column) -> list[str]:
    """The distinct texts. A DataFrame's whole numbers are held as floats, so 1.0 is 1."""
    return [x[:-2] if x.endswith(".0") and x[:-2].isdecimal() else x for x in column.levels[1]]


def causes_in(column: Column) -> Array:
    """Each row's mode, in its first spelling whatever the case; None where it is unknown."""
    first: dict[str, str | None] = dict.fromkeys(_UNKNOWN)
    causes = [first.setdefault(text.casefold(), text) for text in _spelt(column)]
    return np.array(causes, dtype=object)[column.levels[0]]


def with_modes(data: Data, column: Column, rows: Array | None) -> Data:
    """``rows`` are the file's row for each of the sample's, where those differ.

    In a file, a mode beside a running unit seldom says what that unit will fail of.
    """
    modes = causes_in(column) if rows is None else causes_in(column)[rows]
    # Rows for removed units come after the file's own.
    modes = np.append(modes, np.full(len(data) - len(modes), None))
    running = data.upper == np.inf
    of_running = set(modes[running])
    modes[running] = None
    data = data.with_causes(modes)
    if named := [mode for mode in data.causes if mode in of_running]:
        text = (
            f"Some running units have the mode {named[0]!r} in {column}, which is not used; if "
            "they are known to fail of it in the end, give that column to data.with_causes."
        )
        data.notes += (Note(RUNNING_CAUSE, text),)
    return data


def labels_in(column: Column) -> Array:
    """Each row's label, or None for a blank."""
    labels = [None if text.casefold() in MISSING else text for text in _spelt(column)]
    return np.array(labels, dtype=object)[column.levels[0]]
