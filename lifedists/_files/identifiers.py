"""The columns whose values repeat, and so may say which unit each row is of."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data.owners import first_of_each
from .dates import holds_dates
from .names import MEASURES, UNITS, names_a_condition, names_a_unit, plain, understand
from .table import MISSING, Column

_ROWS = 20_000  # enough to tell what the rows of a unit look like
_MOST_COLUMNS = 40
_EQUIPMENT = {
    *("system", "engine", "machine", "truck", "vehicle", "car", "bus", "aircraft", "ship", "pump"),
    *("equipment", "asset", "device", "generator", "turbine", "motor", "compressor", "locomotive"),
    *("equipamento", "equipo", "maquina", "anlage", "maschine"),
}


@dataclass(frozen=True)
class Repeats:
    """A column in which some value has several rows.

    Attributes
    ----------
    rows : the rows that have a value; in a long table, all the rows of the first few values.
    owner : for each of those rows, the number of its value from 0.
    is_named : whether the column's name says that it identifies units.
    distinct, filled : how many values the whole column has, and in how many rows.
    """

    column: Column
    rows: Array
    owner: Array
    is_named: bool
    distinct: int
    filled: int

    def by_age(self, *ages: Array) -> tuple[Array, Array]:
        """An order of ``rows`` that takes each owner in turn, and which of them begin an owner."""
        order = np.lexsort((*reversed(ages), self.owner))
        return order, first_of_each(self.owner[order])


def repeats_among(columns: Iterable[Column]) -> list[Repeats]:
    """Those that are named as identifiers come first."""
    columns = list(columns)
    named = [column for column in columns if names_a_unit(column.name)]
    others = [column for column in columns if column not in named and _holds_labels(column)]
    found = [repeats_in(column) for column in [*named, *others[:_MOST_COLUMNS]]]
    repeating = [repeats for repeats in found if repeats is not None]
    return sorted(repeating, key=lambda repeats: not repeats.is_named)


def _holds_labels(column: Column) -> bool:
    """Whether its cells are whole numbers or words."""
    is_fraction = (
        cell.replace(",", ".").lstrip("-").replace(".", "", 1).isdecimal()
        and not float(cell.replace(",", ".").lstrip("-")).is_integer()
        for cell in column.sample
    )
    return bool(column.sample) and not any(is_fraction) and not holds_dates(column)


def _codes(column: Column) -> Array:
    """Each row's value as a number from 0, in the order of first appearance; -1 for a blank."""
    # Beyond this, two serial numbers may be held as one float.
    if column.all_stored and column.stored is not None and not (column.stored > 2.0**53).any():
        return pd.factorize(column.stored)[0]
    rows, texts = column.levels
    is_blank = np.array([text.casefold() in MISSING for text in texts])
    return np.where(is_blank, -1, np.cumsum(~is_blank) - 1)[rows]


def repeats_in(column: Column) -> Repeats | None:
    codes = _codes(column)
    sizes = np.bincount(codes[codes >= 0])
    if not len(sizes) or sizes.max() == 1:
        return None
    is_named = _is_named(column, len(sizes))
    if not is_named and (sizes[0] > _ROWS or sizes.sum() < 0.9 * len(codes)):
        return None
    # The first value that repeats is kept, however far down it is.
    is_kept = np.cumsum(sizes) <= _ROWS
    is_kept[np.argmax(sizes > 1)] = True
    rows = np.flatnonzero((codes >= 0) & is_kept[codes])[: 2 * _ROWS]
    owner = pd.factorize(codes[rows])[0]
    return Repeats(column, rows, owner, is_named, len(sizes), int(sizes.sum()))


def _is_named(column: Column, distinct: int) -> bool:
    if all(cell.lower() in UNITS or cell.lower() in MEASURES for cell in column.sample):
        return plain(column.name) not in ("unit", "units") and names_a_unit(column.name)
    # A few machines are more often the rigs that tested the units.
    return names_a_unit(column.name) or (plain(column.name) in _EQUIPMENT and distinct > 4)


def could_number_units(repeats: Repeats) -> bool:
    """Whether the values are words, or numbers that run on as serial numbers do."""
    column = repeats.column
    if names_a_condition(column.name) or understand(column.name).role is not None:
        return False
    numbers = pd.to_numeric(pd.Series(column.text[repeats.rows].tolist()), errors="coerce")
    if numbers.isna().any():
        return True
    distinct = np.unique(numbers)
    are_round = (distinct % 5 == 0).all()  # as the settings of a test are
    return not are_round
