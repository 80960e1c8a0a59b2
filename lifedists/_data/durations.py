"""A length of time that was given as a number, as text such as "1 year", or as a timedelta."""

import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._limits import LONGEST_QUANTITY, check_length

_DAYS = {
    ("year", "yr", "y"): 365.25,
    ("quarter",): 365.25 / 4,
    ("month", "mo"): 365.25 / 12,
    ("week", "wk", "w"): 7.0,
    ("day", "d"): 1.0,
    ("hour", "hr", "h"): 1 / 24,
    ("minute", "min"): 1 / 1440,
    ("second", "sec", "s"): 1 / 86_400,
    ("millisecond", "ms"): 1 / 86_400_000,
}


def _days_in(unit: str) -> float | None:
    spellings = {unit.strip().lower(), unit.strip().lower().removesuffix("s")}
    return next((days for names, days in _DAYS.items() if spellings & set(names)), None)


def conversion(unit: str, other: str) -> float | None:
    """How many of the ``other`` unit there are in one ``unit``; None if that is not known."""
    if unit.strip().lower().removesuffix("s") == other.strip().lower().removesuffix("s"):
        return 1.0
    days, other_days = _days_in(unit), _days_in(other)
    return None if days is None or other_days is None else days / other_days


def as_time(name: str, value: Any, unit: str | None) -> float:
    """In the data's own ``unit``. A year is 365.25 days, and a month a twelfth of that."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        days = pd.Timedelta(value) / pd.Timedelta(days=1)
    elif isinstance(value, Real) or (isinstance(value, np.ndarray) and not value.ndim):
        return float(value)
    else:
        check_length(name, str(value), LONGEST_QUANTITY)
        pattern = r"((?:\d*\.)?\d++(?:e[-+]?\d++)?)?\s*+([^\d\s].*)?"
        match = re.fullmatch(pattern, str(value).strip())
        number, word = (float(match[1] or 1), match[2] or "") if match and value else (0, None)
        if word == "" or (word and unit and word.lower().rstrip("s") == unit.lower().rstrip("s")):
            return number
        if (length := word and _days_in(word)) is None:
            raise ValueError(f"{name} is {value!r}; give a number, or text such as '18 months'")
        days = number * float(length)
    if (own := _days_in(unit or "")) is None:
        state = f"are in {unit}" if unit else "do not say their unit of time"
        raise ValueError(
            f"{name} is {value!r}, but the data {state}; give a plain number, or give the data a "
            "unit such as unit='days'"
        )
    return float(days / own)
