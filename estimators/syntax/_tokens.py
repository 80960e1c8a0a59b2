"""Cut a text into tokens, where a name may itself hold spaces, signs and brackets."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

OperandsAt = Callable[[str, int], Iterable[tuple[Any, int]]]
"""``operands_at(text, start)``: all that could begin at an index, with the index of each one's end.

The likeliest comes first.
"""

_SPACES = re.compile(r"\s*+")
_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
_NUMBER = re.compile(rf"(?:{_DIGITS}\.?+(?:{_DIGITS})?+|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?+")
_WORD = re.compile(r"[^\W\d]\w*+")
_WORD_BEFORE_SIGN = re.compile(rf"({_WORD.pattern})\s*+(\(|=(?!=))")
_STRING = re.compile(r"""(?s)"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'""")
_BEFORE_OPERAND = re.compile(r"[-−+(\[{]")
_BETWEEN_OPERANDS = re.compile(r"\*\*|[<>=]=|[-−+*/<>≤≥,:]|if\b|else\b")
_CLOSING = re.compile(r"[)\]}]")
_PLAIN_SIGNS = {"−": "-", "≤": "<=", "≥": ">="}
_MOST_WHOLE_DIGITS = 400  # beyond any float, and within what Python will convert


class UnreadableError(ValueError):
    """The text does not follow the grammar. The message says where, and how."""

    @classmethod
    def at(cls, text: str, index: int) -> "UnreadableError":
        rest = text[index:].strip()
        if not rest:
            return cls("it ends too soon")
        shown = rest if len(rest) <= 20 else f"{rest[:20]}..."
        return cls(f"it cannot be read from {shown!r}")


class Token(NamedTuple):
    """``kind`` is one of ``LEAVES``, "call", "keyword" or "end"; or else a sign, such as "**"."""

    kind: str
    value: Any
    start: int
    end: int


LEAVES = ("number", "word", "string", "operand")
_FOLLOWED_BY_SIGN = frozenset([*LEAVES, ")", "]", "}"])


def tokens_of(text: str, operands_at: OperandsAt | None) -> list[Token]:
    """The first reading in which operands and signs alternate to the end of the text.

    With the names ``a``, ``a-b`` and ``b-c``, the text "a-b-c" cannot begin with ``a-b``, but that
    shows only later. So the search steps back from a dead end. It never comes to the same place
    twice in want of the same thing, which keeps it linear.
    """
    tokens: list[Token] = []
    untried = [_first_tokens(text, operands_at)]  # at the start, and after each of those tokens
    visited: set[tuple[int, bool]] = set()
    while untried:
        token = next(untried[-1], None)
        if token is None:
            untried.pop()
            del tokens[-1:]
            continue
        if token.kind == "end":
            return [*tokens, token]
        wants_sign = token.kind in _FOLLOWED_BY_SIGN
        if (token.end, wants_sign) in visited:
            continue
        visited.add((token.end, wants_sign))
        tokens.append(token)
        start = _after_spaces(text, token.end)
        untried.append(_signs(text, start) if wants_sign else _operands(text, start, operands_at))
    furthest = max((index for index, _ in visited), default=0)
    raise UnreadableError.at(text, furthest)


def _after_spaces(text: str, start: int) -> int:
    spaces = _SPACES.match(text, start)
    assert spaces is not None
    return spaces.end()


def _first_tokens(text: str, operands_at: OperandsAt | None) -> Iterator[Token]:
    start = _after_spaces(text, 0)
    if start and operands_at is not None:  # a name may begin with a space
        for operand, end in operands_at(text, 0):
            yield Token("operand", operand, 0, end)
    yield from _operands(text, start, operands_at)


def _operands(text: str, start: int, operands_at: OperandsAt | None) -> Iterator[Token]:
    """What could stand at an index where an operand is due."""
    if operands_at is not None:
        for operand, end in operands_at(text, start):
            yield Token("operand", operand, start, end)
    if match := _NUMBER.match(text, start):
        yield Token("number", _number(match[0]), start, match.end())
    elif match := _WORD_BEFORE_SIGN.match(text, start):
        yield Token("call" if match[2] == "(" else "keyword", match[1], start, match.end())
    elif match := _BEFORE_OPERAND.match(text, start) or _CLOSING.match(text, start):
        yield _sign(match)
    elif operands_at is None:
        yield from _plain_operands(text, start)


def _plain_operands(text: str, start: int) -> Iterator[Token]:
    if match := _WORD.match(text, start):
        yield Token("word", match[0], start, match.end())
    elif match := _STRING.match(text, start):
        unescaped = re.sub(r"""\\(["'\\])""", r"\1", match[0][1:-1])
        yield Token("string", unescaped, start, match.end())


def _signs(text: str, start: int) -> Iterator[Token]:
    """What could stand at an index that follows an operand."""
    if start == len(text):
        yield Token("end", None, start, start)
    elif match := _BETWEEN_OPERANDS.match(text, start) or _CLOSING.match(text, start):
        yield _sign(match)


def _sign(match: re.Match[str]) -> Token:
    return Token(_PLAIN_SIGNS.get(match[0], match[0]), None, match.start(), match.end())


def _number(text: str) -> int | float:
    is_whole = text.replace("_", "").isdecimal() and len(text) <= _MOST_WHOLE_DIGITS
    return int(text) if is_whole else float(text)
