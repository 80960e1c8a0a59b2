"""Columns of labels: what each unit failed of, and which system each repair was of."""

import numpy as np

from estimators import Note
from estimators.numerics import Array

from .._data import Data
from .._data.causes import RUNNING_CAUSE
from .._data.columns import reject
from .._errors import DataError
from .refusals import option
from .roles import Roles
from .table import MISSING, Column

_UNKNOWN = {
    *MISSING,
    *("unknown", "unk", "masked", "undetermined", "unidentified", "unspecified", "unclear", "tbd"),
    *("not known", "not determined", "not identified", "not recorded", "unknown cause", "??"),
    *("unknown mode", "cause unknown", "failed", "failure", "unbekannt", "inconnu", "inconnue"),
    *("desconocido", "desconocida", "desconhecido", "desconhecida", "sconosciuto", "sconosciuta"),
    "onbekend",
}
_REPAIRS = {"repair", "repaired", "replacement", "replaced", "failure", "failed", "fail", "f"}
_ENDS = {"end", "e", "end of observation", "end of test", "retired", "suspended", "censored", "s"}


def repair_words(roles: Roles) -> list[str] | None:
    """The words that mean a repair, if a history's status has only those and words for its end."""
    if roles.system is None or len(roles.status) != 1:
        return None
    words = list(roles.status[0][0].levels[1])
    repairs = [word for word in words if word.casefold() in _REPAIRS]
    understood = all(word in repairs or word.casefold() in _ENDS for word in words)
    return repairs if repairs and understood else None


def _spelt(column: Column) -> list[str]:
    """The distinct texts. A DataFrame's whole numbers are held as floats, so 1.0 is 1."""
    return [x[:-2] if x.endswith(".0") and x[:-2].isdecimal() else x for x in column.levels[1]]


def causes_in(column: Column) -> Array:
    """Each row's mode, in its first spelling whatever the case; None where it is unknown."""
    first: dict[str, str | None] = dict.fromkeys(_UNKNOWN)
    causes = [first.setdefault(text.casefold(), text) for text in _spelt(column)]
    return np.array(causes, dtype=object)[column.levels[0]]


def with_modes(data: Data, column: Column) -> Data:
    """In a file, a mode beside a running unit seldom says what that unit will fail of."""
    modes = causes_in(column)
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


def histories(data: Data, roles: Roles, weights: Array | None) -> Data:
    """The same rows as repairs, and as the ends of each system's observation."""
    assert roles.system is not None
    for role in ("count", "entry", "cutoff", "removed"):
        if column := roles.columns.get(role):
            raise DataError(
                f"{column} was read as {role}, which repair histories cannot have; give "
                f"{option('ignore', column.name)} if it is something else"
            )
    repaired = data.upper < np.inf
    reject(repaired & (data.lower < data.upper), lambda _: "a repair needs its exact time")
    labels = np.array(
        [None if x.casefold() in MISSING else x for x in _spelt(roles.system)], object
    )
    systems = labels[roles.system.levels[0]]
    found = Data.repairs(data.lower, repaired, systems, data.covariates, unit=data.unit)
    found._weights = weights
    return found
