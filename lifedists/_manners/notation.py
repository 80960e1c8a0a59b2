"""How one quantity is written: a word, perhaps its argument, and perhaps a label, as in R(100)[A].

Estimates and priors both find their quantities with ``mentions_at``, and so spell them alike.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

# What else people type for a word. These are regular expressions.
_OTHER_SPELLINGS = {
    "B": r"(?:b[ _-]?|B_)(?=[\d.])",
    "R": r"r|S|(?i:reliability)",
    "h": r"(?i:hazard)",
    "mean": r"(?i:mttf|mean life|mean)",
    "median": r"(?i:median life|median)",
    "mrl": r"(?i:mrl)",
    "cv": r"CV",
    "mtbf": r"MTBF",
    "cumulative_mtbf": r"(?i:cumulative[ _]mtbf|cmtbf)",
}

# What may follow a word. The group is its argument.
NOTHING = r"()"
IN_BRACKETS = r"\s*+\(([^()]*+)\)"
PERCENTAGE = r"\s*+([-+]?(?:[\d.][\d._]*+(?:[eE][-+]?\d++)?|inf))(?:\s++(?=\[))?"

_ANY_LABEL = re.compile(r"\[((?:[^][]|\[[^][]*+\])++)\]")


class Mention(NamedTuple):
    """A quantity in a text: as it is ``written`` there, and as ``text`` in the usual spelling."""

    word: str
    argument: str
    label: str | None
    written: str
    text: str


def mentions_at(
    text: str, start: int, word: str, follows: str, labels: Collection[str]
) -> Iterator[tuple[Mention, int]]:
    """Each way to read a word, and what ``follows`` it, at an index; with the index of its end.

    A label may have any spelling if it is one of ``labels``.
    """
    match = _pattern(word, follows).match(text, start)
    if match is None:
        return
    for label, end in _labels_at(text, match.end(), labels):
        usual = word + text[match.end(1) : end]
        yield Mention(word, match[2], label, text[start:end], usual), end


@cache
def _pattern(word: str, follows: str) -> re.Pattern[str]:
    spellings = f"{_OTHER_SPELLINGS[word]}|{word}" if word in _OTHER_SPELLINGS else word
    return re.compile(f"({spellings}){follows}")


def names_at(text: str, start: int, names: Collection[str]) -> Iterator[tuple[str, int]]:
    """Each of the names that stands at an index, bare or in backticks; with the index of its end.

    The longest comes first.
    """
    ends = [(name, start + len(name)) for name in names if text.startswith(name, start)]
    if text.startswith("`", start):
        quoted = [name for name in names if text.startswith(f"`{name}`", start)]
        ends += [(name, start + len(name) + 2) for name in quoted]
    yield from sorted(ends, key=lambda found: len(found[0]), reverse=True)


def _labels_at(text: str, start: int, labels: Collection[str]) -> Iterator[tuple[str | None, int]]:
    if not text.startswith("[", start):
        yield None, start
        return
    for label, end in names_at(text, start + 1, labels):
        if text.startswith("]", end):
            yield label, end + 1
    # An unknown label is read too, so that it can be refused for what it is.
    if match := _ANY_LABEL.match(text, start):
        yield match[1], match.end()
