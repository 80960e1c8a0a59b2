"""Decide which column holds what, from the user's options, the names and the cells."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._data.columns import RowError
from .._errors import DataError
from .endpoints import own_status
from .guesses import RESERVES, guess_role, names_of, only
from .names import plain, understand
from .numbers import holds_numbers
from .phrases import phrase_of
from .refusals import option, shown
from .status import (
    could_be_status,
    few_codes,
    has_blanks,
    is_plainly_status,
    marks_survivors,
    modes_in,
)
from .table import Column, Table
from .times import assign_times, take_start_and_stop
from .watches import marks_ends, records_repairs
from .words import ANSWERS, kind_of

Label = str | int

_STATUS = ("event", "censored", "either status")
SUMMARY = re.compile(
    r"(grand |sub ?)?totals?( \w+)?|sum|summe|gesamt|mean|average|avg|median|std ?dev|mt[tb]f"
)


@dataclass
class Roles:
    """The column of each role, the status columns with their senses, and the covariates.

    ``unused`` are the columns that nothing accounts for, and ``given`` the user's own choices.
    """

    columns: dict[str, Column]
    status: list[tuple[Column, str]]
    others: list[Column]
    unused: list[Column]
    given: set[str]
    cause: Column | None = None
    system: Column | None = None
    id: Column | None = None


def find(table: Table, what: str, label: Label) -> Column:
    """A column by its name, however it is spelt, or by its number from 1."""
    wanted, columns = str(label).strip(), table.columns
    tests = (
        lambda name: name == wanted,
        lambda name: plain(name) == plain(wanted) != "",
        lambda name: understand(name).words == plain(wanted) != "",
    )
    for test in tests:
        found = [column for column in columns if test(column.name)]
        if len(found) > 1:
            raise DataError(f"several columns are named {label!r}; give {what} as a number, from 1")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return columns[int(wanted) - 1]
    raise DataError(f"{what} is {label!r}, but the columns are {names_of(columns)}")


def assign(
    table: Table, chosen: Mapping[str, Column], ignored: Sequence[Column], *, failed: bool
) -> Roles:
    """``chosen`` are the columns that options name, and ``failed`` whether that option is given."""
    columns = dict(chosen)
    cause = columns.pop("cause", None)
    taken = [*columns.values(), *ignored]
    system, identifier = columns.pop("system", None), columns.pop("id", None)
    free = [c for c in table.columns if c not in taken and (c.name or not table.headed)]
    found: dict[str | None, list[Column]] = defaultdict(list)
    for column in free:
        guess = "mode" if column is cause else guess_role(column)
        found[guess].append(column)
        if guess in RESERVES:
            found[None].append(column)
    if system or identifier:
        take_start_and_stop(columns, found)
    assign_times(table, columns, found)

    status = [(columns.pop(role), role) for role in _STATUS if role in columns]
    if not status:
        status = _find_status(columns, found, failed=failed)
        status = _of_this_endpoint(status, columns, free)
    left = [column for column in found[None] if column not in columns.values()]
    if not status:
        tells_of_repairs = marks_ends if system else records_repairs
        records = [column for column in left if tells_of_repairs(column)][:1]
        status = [(column, "mode" if _named_for_modes(column) else "event") for column in records]
    status = [(column, "mode" if _holds_modes(column) else role) for column, role in status]
    found["count"] = found["count"] or found["maybe count"]
    if system and not found["count"]:
        found["count"] = [column for column in left if _counts_repairs(column)]
    if not status and not found["count"]:
        _find_tallies(columns, found)
    for role in ("count", "entry", "cutoff", "removed"):
        if role not in columns and found[role]:
            columns[role] = only(role, found[role])
            _check_not_numbering(role, columns[role])
    inspections = [column for column in found["inspected"] if column not in columns.values()]
    if "time" in columns and inspections:
        columns["inspected"] = only("lower", inspections)

    used = [*columns.values(), *(column for column, _ in status)]
    rest = [column for column in table.columns if column not in used]
    check_footer(table, rest)
    modes = [column for column, role in status if role == "mode" or _named_for_modes(column)]
    # A column that is only "maybe" of modes counts where it also marks the survivors.
    named = [c for c in found["mode"] if c in rest] + [
        c for c in found["maybe mode"] if c in rest and marks_survivors(c, blanks=True)
    ]
    cause = cause or next(iter([column for column, role in status if role == "mode"] + named), None)
    others = [c for c in table.columns if (c in rest or c in modes) and c.name and table.headed]
    unused = [column for column in rest if column not in (*ignored, *chosen.values())]
    given = {*chosen, *["failed"] * failed}
    return Roles(columns, status, others, unused, given, cause, system, identifier)


def _counts_repairs(column: Column) -> bool:
    counted = r"((number|no|num|n)( of)? )?(repairs|replacements|failures|events|recurrences)"
    is_named = re.fullmatch(counted, plain(column.name)) is not None
    return (is_named or guess_role(column) == "tally") and holds_numbers(column)


def _of_this_endpoint(
    status: list[tuple[Column, str]], columns: Mapping[str, Column], free: Sequence[Column]
) -> list[tuple[Column, str]]:
    """In place of these, a status that is named for the time's own endpoint."""
    left = [column for column in free if column not in columns.values()]
    own = own_status(columns["time"], left) if "time" in columns else None
    if own:
        return [(own, dict(status).get(own, "event"))]
    worded = [c for c in left if phrase_of(c.name).is_status and could_be_status(c)]
    return status or [(column, "event") for column in worded]


def _find_status(
    columns: dict[str, Column], found: dict[str | None, list[Column]], *, failed: bool
) -> list[tuple[Column, str]]:
    """The columns that say which units failed: by a sure name, by their cells, or by both."""
    tallies = [c for c in found["event"] if understand(c.name).words in ("failures", "events")]
    withdrawals = "removed" in columns or found["removed"]
    if tallies and ("lower" in columns or withdrawals or found["survivor tally"]):
        found["event"].remove(tallies[0])  # a life table: so many failed, so many removed
        found["count"].append(tallies[0])
        found["removed"] = found["removed"] or found["survivor tally"]
    if status := [(column, role) for role in _STATUS for column in found[role]]:
        return status
    left = [column for column in found[None] if column not in columns.values()]
    if plainly := [column for column in left if is_plainly_status(column)] or found["maybe event"]:
        return [(column, "event") for column in plainly]
    flags = [(column, "event") for column in found["failure flag"]]
    flags += [(column, "censored") for column in found["survivor flag"]]
    named = [column for column in found["mode"] + found["maybe mode"] if column in left]
    # A blank mode is an unknown one where the times themselves mark the survivors.
    blanks = bool(named) and not (withdrawals or _times_mark_survivors(columns))
    modes = [column for column in named if failed or marks_survivors(column, blanks=blanks)]
    modes = modes or [column for column in left if modes_in(column)]
    return flags or [(column, "mode") for column in modes[:1]]


def _times_mark_survivors(columns: Mapping[str, Column]) -> bool:
    if "time" not in columns:
        return "lower" in columns or has_blanks(columns["end"])
    time = columns["time"]
    if time.stored is not None and not np.isnan(time.stored).any():
        return False
    return bool((np.strings.endswith(time.text, "+") | np.strings.startswith(time.text, ">")).any())


def _named_for_modes(column: Column) -> bool:
    return understand(column.name).role in ("mode", "maybe mode")


def _holds_modes(column: Column) -> bool:
    """Whether a status column names each failure's mode, where others would say "failed"."""
    codes, modes = few_codes(column), modes_in(column)
    if _named_for_modes(column):
        answers = len(codes) > 1 and codes <= ANSWERS.keys()
        return not (answers or is_plainly_status(column)) and marks_survivors(column, blanks=True)
    if (
        understand(column.name).words in ("failure", "failure code")
        and len(codes) > 1
        and not modes
    ):
        return has_blanks(column) and not any(c in ANSWERS or kind_of(c) is not None for c in codes)
    # Beside "failed", another word may be a slip, or a way to leave the test unfailed.
    plain_failure = modes & {"f", "fail", "failed", "failure", "dead", "died", "death", "event"}
    return not plain_failure and any(kind_of(code) is None for code in modes)


def _find_tallies(columns: dict[str, Column], found: dict[str | None, list[Column]]) -> None:
    """With no status, "number failed" counts a row's units, and "number suspended" the rest."""
    tallies = [column for column in found["tally"] if column not in columns.values()]
    if len(tallies) != 1:
        return
    found["removed"] = found["removed"] or found["survivor tally"]
    life_table = "lower" in columns or "removed" in columns or found["removed"]
    # Alone, a column with zeros in it may be each unit's own record of failures.
    if life_table or not {"0", "0.0"} & set(tallies[0].levels[1]):
        found["count"] = tallies


def _check_not_numbering(role: str, column: Column) -> None:
    """A column named "n" or "entry" that runs 1, 2, 3 most likely numbers the rows."""
    if understand(column.name).words in ("n", "number", "num", "units", "entry"):
        cells = [cell.removesuffix(".0") for cell in column.sample]
        if len(cells) > 2 and cells == [str(n + 1) for n in range(len(cells))]:
            raise DataError(
                f"{column} runs 1, 2, 3, so it may only number the rows; give "
                f"{option('ignore', column.name)} if so, or else {option(role, column.name)}"
            )


def check_footer(table: Table, others: Sequence[Column]) -> None:
    """A total under the times would pass for one more lifetime."""
    for row in range(max(1, len(table) - 10), len(table)):
        for column in others:
            if column.stored is not None and not np.isnan(column.stored[row]):
                continue
            cell = column.text[row]
            # The same word in other rows is a level of a covariate, such as a total loss.
            if SUMMARY.fullmatch(plain(cell[:40])) and _is_lone_label(table, column, row):
                raise RowError(row, f"{shown(cell)} marks a summary and not a unit; delete the row")


def _is_lone_label(table: Table, column: Column, row: int) -> bool:
    before = table.columns[: table.columns.index(column)]
    leads = all(other.text[row] == "" for other in before)
    alone = np.count_nonzero(column.text != "") == 1 and row == len(table) - 1
    return bool((leads or alone) and np.count_nonzero(column.text == column.text[row]) == 1)
