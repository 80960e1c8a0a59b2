"""The random terms of a formula, as lme4 and Bambi write them.

| term | meaning |
|---|---|
| ``(1|site)`` | an intercept for each site |
| ``(x|site)``, ``(1 + x|site)`` | an intercept and a slope, which are correlated |
| ``(0 + x|site)`` | a slope alone |
| ``(1 + x||site)`` | the two, independent |
| ``(1|site:lot)`` | an intercept for each pair of a site and a lot |
| ``(1|site/lot)`` | ``(1|site) + (1|site:lot)`` |
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..._errors import DataError
from ..._limits import LONGEST_FORMULA, check_limit

_PIECE = re.compile(r"""`[^`]*+`|"[^"]*+"|'[^']*+'|\|\||.""", re.DOTALL)
_BARS = ("|", "||")
_NO_INTERCEPT = re.compile(r"^0$|^-\s*1$|\s*-\s*1$")


class RandomTerm(NamedTuple):
    """Effects on a ``target``, for each combination of the ``grouping`` columns.

    ``slopes`` is a formula, which is empty if there are none.
    """

    target: str
    grouping: tuple[str, ...]
    has_intercept: bool = True
    slopes: str = ""
    correlated: bool = True

    @property
    def design(self) -> str:
        """The name of its slopes' columns among the covariates."""
        return f"{self.target}({self.slopes}|{':'.join(self.grouping)})"


def _outermost(text: str) -> Iterator[tuple[str, bool]]:
    """Each character or quotation, and whether it stands outside all brackets."""
    depth = 0
    for piece in _PIECE.findall(text):
        depth -= piece in (")", "]", "}")
        yield piece, depth == 0
        depth += piece in ("(", "[", "{")


def split_at(text: str, *signs: str) -> list[str]:
    """The parts between those of the signs that stand outside all brackets and quotes."""
    parts = [""]
    for piece, is_outside in _outermost(text):
        if is_outside and piece in signs:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def _inside(term: str) -> str | None:
    """What stands in a term's brackets, if that is the whole term and has a bar."""
    outside = "".join(piece for piece, is_outside in _outermost(term) if is_outside)
    has_bar = outside == "()" and len(split_at(term[1:-1], *_BARS)) > 1
    return term[1:-1] if has_bar else None


def _terms(target: str, inside: str) -> Iterator[RandomTerm]:
    *left, right = split_at(inside, *_BARS)
    nested = [split_at(level, ":") for level in split_at(right, "/")]
    columns = [column for level in nested for column in level]
    is_plain = all(re.fullmatch(r"`[^`]+`|[^()`|+*]+", column) for column in columns)
    if len(left) > 1 or not left[0] or not is_plain or len(set(columns)) < len(columns):
        raise DataError(
            f"formula: cannot read ({inside}); write a random term as (1|site), (1 + x|site), "
            "(1|site/lot) or (1|site:lot), and crossed groups as (1|site) + (1|rig)"
        )
    summands = split_at(left[0], "+")
    has_intercept = not any(map(_NO_INTERCEPT.search, summands))
    slopes = [own for x in summands if (own := _NO_INTERCEPT.sub("", x)) not in ("", "1")]
    if not (has_intercept or slopes):
        raise DataError(f"formula: ({inside}) has no effect in it; drop it")
    is_correlated, grouping = len(split_at(inside, "||")) == 1, list[str]()
    for level in nested:
        grouping += [column.strip("`") for column in level]
        yield RandomTerm(target, tuple(grouping), has_intercept, " + ".join(slopes), is_correlated)


def split_effects(formulas: Mapping[str, str]) -> tuple[dict[str, str], list[RandomTerm]]:
    """The formulas without their random terms, and those terms."""
    random, fixed_parts = list[RandomTerm](), {}
    for target, formula in formulas.items():
        check_limit("the formula's length", len(str(formula)), LONGEST_FORMULA, error=DataError)
        summands, rest = split_at(str(formula).strip().removeprefix("~"), "+"), []
        for summand in summands:
            term, *taken_out = split_at(summand, "-")
            if (inside := _inside(term)) is None:
                rest.append(summand)
                continue
            random += _terms(target, inside)
            rest += [f"1 - {own}" for own in taken_out]
        if rest == summands:
            fixed_parts[target] = formula
        elif set(rest) - {"", "1", "1 - 1"}:
            fixed_parts[target] = " + ".join(filter(None, rest))
    return fixed_parts, random
