"""What a workbook's number stands for, which only its cell's format says."""

import re
from enum import Enum, auto
from typing import Any

from openpyxl.utils.datetime import from_excel


class Shown(Enum):
    """How a format shows a number. Dates and times are all stored as days."""

    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()  # a time of day, as in h:mm
    ELAPSED = auto()  # a duration, as in [h]:mm


# A file does not spell these out (ECMA-376, part 1, 18.8.30). From 27 to 58 they are Chinese,
# Japanese or Korean, and from 71 Thai. Those that are a date in one language and a time of day in
# another count as clocks, whose large values are dates.
_BUILT_IN = {
    **dict.fromkeys([*range(14, 23), *range(27, 37), *range(50, 59), *range(71, 82)], Shown.DATE),
    **dict.fromkeys([*range(18, 22), *range(32, 36), 45, 47, 52, 53, 55, 56], Shown.CLOCK),
    **dict.fromkeys([75, 76, 78, 80], Shown.CLOCK),
    **dict.fromkeys([46, 79], Shown.ELAPSED),
}
_LONGEST = 255  # characters; no spreadsheet program takes a longer format
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_ELAPSED = re.compile(r"\[(?:h+|m+|s+)\]")
# A colour, a condition or a language, and words and fractions that hold the letters of a date.
_NO_PART = re.compile(r"\[[^\]]*\]|general|standard|am/pm|(?<=s)[.,]0+")
_LONGEST_ON_A_CLOCK = 3650  # days; as a date, that is before 1914


def shown_as(number: int, code: str | None = None) -> Shown:
    """How the format of this number shows a value; ``code`` is its text, if the file has that."""
    if not code:
        return _BUILT_IN.get(number, Shown.NUMBER)
    for_positives = _LITERAL.sub("", code[:_LONGEST].lower()).partition(";")[0]
    if _ELAPSED.search(for_positives):
        return Shown.ELAPSED
    signs = set(_NO_PART.sub("", for_positives))
    if signs & set("0#?"):
        return Shown.NUMBER
    if signs & set("yd"):
        return Shown.DATE
    if signs & set("hs"):
        return Shown.CLOCK
    return Shown.DATE if "m" in signs else Shown.NUMBER


def cell_value(number: float, shown: Shown, epoch: Any) -> Any:
    """The number itself, or the date or duration that it stands for."""
    if shown is Shown.NUMBER:
        return number
    # A clock shows 36 hours as 12:00, but keeps the whole of them.
    is_short = shown is Shown.CLOCK and number < _LONGEST_ON_A_CLOCK
    try:
        return from_excel(number, epoch, timedelta=is_short or shown is Shown.ELAPSED)
    except (OverflowError, ValueError):
        return "#VALUE!"
