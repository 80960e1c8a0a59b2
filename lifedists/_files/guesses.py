"""The role that one column seems to have, by its name and its cells."""

from collections.abc import Sequence

from .._errors import DataError
from .dates import holds_dates
from .names import UNITS, understand
from .numbers import holds_numbers
from .refusals import listed, option
from .status import could_be_status
from .table import Column

# Roles that a column takes only if no column has a better claim. Until then it has none.
RESERVES = (
    *("failure flag", "survivor flag", "mode", "maybe mode"),
    *("tally", "survivor tally", "maybe start", "maybe end", "inspected"),
)


def names_of(columns: Sequence[Column]) -> str:
    return listed(column.name for column in columns if column.name)


def guess_role(column: Column) -> str | None:
    name = understand(column.name)
    if name.role is None and (column.unit or "").lower() in UNITS:
        return "maybe time"
    if name.words == "in service" and could_be_status(column):
        return "survivor flag"
    if name.role is None or name.role in ("start", "end"):
        return name.role
    if holds_dates(column):
        if name.role in ("entry", "lower") or name.words == "last inspected":
            return "start"
        if name.role in ("maybe start", "maybe end", "failure flag"):
            return "maybe end" if name.role == "failure flag" else name.role
        return "end" if name.role in ("upper", "removed", "event") or "exit" in name.words else None
    if name.role in ("maybe start", "maybe end"):
        dated = "date" in name.words and (not column.sample or holds_numbers(column))
        return name.role if dated else None
    if name.role in ("maybe event", "failure flag", "survivor flag"):
        return name.role if could_be_status(column) else None
    if name.role in ("maybe count", "tally", "survivor tally"):
        return name.role if holds_numbers(column) else None
    if name.role == "inspected":
        return name.role if holds_numbers(column) or not column.sample else None
    return name.role


def only(role: str, candidates: Sequence[Column]) -> Column:
    if len(candidates) > 1:
        raise DataError(
            f"each of the columns {names_of(candidates)} could be the {role}; choose one with "
            f"{option(role)}"
        )
    return candidates[0]
