"""The status of a repair record: a repair, or the start or the end of a watch."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._errors import DataError
from .refusals import listed, option
from .status import few_codes
from .table import Column
from .words import ANSWERS, Kind, code_of, is_sure, kind_of

_STARTS = {
    *("start", "begin", "started", "entry", "enter", "start of observation", "observation start"),
    *("window start", "start window", "anfang", "beginn", "debut", "inicio", "inizio"),
}
_ENDS = {
    *("end", "stop", "ended", "exit", "end of observation", "observation end", "end of study"),
    *("window end", "end window", "end of history", "retired", "ende", "fin", "fim", "fine"),
}
_REPAIRS = {"repair", "repaired", "replacement", "replaced", "recurrence", "reparatur"}
_NO_REPAIRS = {"inspection", "inspected", "visit", "check", "pm", "service", "ok", "none"}


class Mark(IntEnum):
    """What a row records, in the order that rows of one age take within a window."""

    REPAIR = 0
    WATCHED = 1
    END = 2
    START = 3


def _is_end(code: str) -> bool:
    is_running = kind_of(code) is Kind.RUNNING and code not in _NO_REPAIRS
    return code in _ENDS or code == "e" or is_running


def _is_repair(code: str) -> bool:
    return code in _REPAIRS or kind_of(code) is Kind.FAILED


def has_windows(column: Column) -> bool:
    """Whether it has rows that start a watch, rows that end one, and others."""
    codes = few_codes(column)
    return bool(codes & _STARTS and codes & _ENDS) and len(codes) > 2


def records_repairs(column: Column) -> bool:
    """Whether its words are those of a repair record, and of no table of lifetimes."""
    codes = few_codes(column)
    return has_windows(column) or bool(codes & _ENDS and codes & _REPAIRS)


def marks_ends(column: Column) -> bool:
    return bool(few_codes(column) & _ENDS)


def repair_words(status: Sequence[tuple[Column, str]]) -> list[str] | None:
    """The words that mean a repair, where the others all start or end a watch."""
    if len(status) != 1:
        return None
    column, role = status[0]
    codes = few_codes(column)
    if role == "event" and all(map(str.isdecimal, codes)) and not codes <= {"0", "1"}:
        raise DataError(
            f"{column} holds {listed(sorted(codes))}; give {option('count', column.name)} if those "
            f"are numbers of repairs, or if they are codes name those that mean one repair with "
            f"{option('failed', placeholder='VALUE')}"
        )
    others = {code for code in codes if not (_is_end(code) or code in _STARTS)}
    # Beside a word for the end, a single other word can only be the repair.
    has_end = any(code in _ENDS or is_sure(code) for code in codes)
    is_alone = len(others) == 1 and has_end and not others & {*ANSWERS, *_NO_REPAIRS}
    are_modes = role == "mode" and bool(codes & _ENDS)
    if not others or not (is_alone or are_modes or all(map(_is_repair, others))):
        return None
    if role == "mode" and not codes & {*_ENDS, *_STARTS}:
        return None
    return [text for text in column.levels[1] if code_of(text) in others]


def marks_of(
    status: Sequence[tuple[Column, str]], is_repair: Array, failed: Sequence[Any] | None
) -> Array:
    """Each row's :class:`Mark`. ``failed`` are the values that the user named as repairs."""
    if not status:
        return np.where(is_repair, Mark.REPAIR, Mark.END)
    rows, texts = status[0][0].levels
    codes = [code_of(text) for text in texts]

    def mark(code: str) -> Mark:
        if code in _STARTS:
            return Mark.START
        # A row of another kind of work, or of a mode that is not counted, ends nothing.
        is_other = failed is not None and not (_is_end(code) or code == "0")
        return Mark.WATCHED if is_other else Mark.END

    return np.where(is_repair, Mark.REPAIR, np.array(list(map(mark, codes)))[rows])
