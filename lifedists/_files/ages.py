"""The ages in the header of a wide table, such as ``250``, ``250 h`` or ``week_4``."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from .names import UNITS, plain

_ONE_NUMBER = re.compile(r"(\D{0,60})(\d(?:[\d.,' ]{0,20}\d)?(?:[eE][-+]\d{1,3})?)(\D{0,60})")


class Age(NamedTuple):
    """A name's one ``number``, and the ``words`` around it."""

    number: str
    words: tuple[str, ...]

    @property
    def unit(self) -> str | None:
        """A lone letter before the number, as in ``d7``, may be anything."""
        before, after = (part.split() for part in self.words)
        named = [word for word in before if len(word) > 1] + after
        return next((word for word in named if word in UNITS), None)


def age_in(name: str) -> Age | None:
    if not (match := _ONE_NUMBER.fullmatch(name)) or match[1] in ("-", "−"):
        return None
    before, number, after = match.groups()
    if before == ".":
        before, number = "", f"0.{number}"
    return Age(number, (plain(before), plain(after)))


def usual_ages(names: Sequence[str]) -> dict[int, Age]:
    """By their places, the ages that are written in the commonest way."""
    ages = {place: age for place, name in enumerate(names) if (age := age_in(name))}
    wordings = Counter(age.words for age in ages.values()).most_common(1)
    return {place: age for place, age in ages.items() if age.words == wordings[0][0]}


def lists_rising_ages(names: Sequence[str]) -> bool:
    """Whether a row could head a table with a column for each time."""
    numbers = [age.number for age in usual_ages(names).values()]
    if len(numbers) < 3 or not all(map(str.isdecimal, numbers)):
        return False
    return all(earlier < later for earlier, later in pairwise(map(int, numbers)))
