"""``unknown=``: the names in a formula that are to be estimated, and the terms that hold them."""

import re
from collections.abc import Collection, Mapping
from math import inf
from numbers import Real
from typing import Any, NamedTuple

from ..._errors import DataError
from .law import Law

Ranges = Mapping[str, tuple[float | None, float | None]]
"""The least and the greatest value of each unknown. None stands for no end."""

_EXAMPLE = "{'limit': (0, 270)}"
_QUOTED = re.compile(r"""`[^`]*+`|"[^"]*+"|'[^']*+'""")
_VALUE = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*+(?:[(.]|=(?!=)))")
_INNERMOST = re.compile(r"\([^()]*+\)")
_OFFSET = re.compile(r"offset\s*+(\(.*\))", re.DOTALL)
_ABOUT_TERMS = re.compile(r"(?<!\*)\*(?!\*)|:|(?<=[\w)])\s*+-")


def checked_ranges(unknown: Any) -> Ranges | None:
    """From the argument of ``Model``, in a form that a file can hold. None if there is none."""
    if unknown is None:
        return None
    if not isinstance(unknown, Mapping):
        raise TypeError(f"unknown must be a dict of ranges such as {_EXAMPLE}, not {unknown!r}")
    return {_checked_name(name): _range(name, ends) for name, ends in unknown.items()} or None


def _checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"unknown: {name!r} cannot be a name; use one word, as in {_EXAMPLE}")
    return name


def _range(name: str, ends: Any) -> tuple[float | None, float | None]:
    is_pair = not isinstance(ends, str | Mapping) and hasattr(ends, "__len__") and len(ends) == 2
    if is_pair and all(end is None or isinstance(end, Real) for end in ends):
        low, high = (
            float(x if end is None else end) for end, x in zip(ends, (-inf, inf), strict=True)
        )
        if low < high:
            return None if low == -inf else low, None if high == inf else high
    raise ValueError(
        f"unknown: the range of {name} is {ends!r}; give its least value and then a greater one, "
        "as in (0, 270), with None for no end"
    )


def ends_of(ranges: Ranges, name: str) -> tuple[float, float]:
    low, high = ranges[name]
    return -inf if low is None else low, inf if high is None else high


def unknowns_in(text: str, names: Collection[str]) -> list[str]:
    """Those of the names that stand for values in a formula, or in a part of one."""
    found = set(_VALUE.findall(_QUOTED.sub(" ", text)))
    return [name for name in names if name in found]


class WrittenTerm(NamedTuple):
    """A term with unknowns in it, as its ``text`` has it. An offset has no coefficient."""

    text: str
    law: Law
    is_offset: bool


def read_term(text: str) -> WrittenTerm:
    """Raises DataError unless the term is one piece of arithmetic."""
    text = " ".join(text.split())
    arithmetic = f"({text[1:-1]})" if text.startswith("{") and text.endswith("}") else text
    outside = _QUOTED.sub("x", arithmetic)
    while _INNERMOST.search(outside):
        outside = _INNERMOST.sub("x", outside)
    if sign := _ABOUT_TERMS.search(re.sub(r"(?<=\d)[eE]-", "", outside)):
        raise DataError(
            f"formula: {text} holds an unknown, so it cannot be joined to other terms by "
            f"{sign[0].strip()}; for arithmetic write I({text.replace(':', ' * ')}), and for a law "
            "that differs between groups give Model a dict of samples"
        )
    offset = _OFFSET.fullmatch(arithmetic)
    return WrittenTerm(text, Law(offset[1] if offset else arithmetic), offset is not None)
