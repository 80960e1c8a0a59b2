"""An explanation, as plain text and as Markdown with typeset formulas."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..marginals import Formula
from ..tables import layout, wrap


def _cells(table: pd.DataFrame) -> list[list[str]]:
    rows = ([str(name), *(f"{x:.7g}" for x in row)] for name, row in table.iterrows())
    return [["", *table.columns], *rows]


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&]", lambda sign: f"&#{ord(sign[0])};", text)


def _markdown_table(table: pd.DataFrame) -> str:
    head, *body = ([_escaped(cell) for cell in row] for row in _cells(table))
    rule = [":--", *["--:"] * len(table.columns)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """The working of one estimate. It prints as text, and is typeset in Jupyter.

    Attributes
    ----------
    terms : the ``value`` of each term, by name, and the ``expectation`` that it belongs to.
        Lindley's four terms sum to their expectation.
    estimate : what the method gives.
    exact : the value by exact integration, or NaN if there is none.
    """

    terms: pd.DataFrame
    estimate: float
    exact: float
    _blocks: tuple[str | Formula | pd.DataFrame, ...]

    def _joined(self, *forms: Callable[[Any], str]) -> str:
        kinds = dict(zip((str, Formula, pd.DataFrame), forms, strict=True))
        return "\n\n".join(kinds[type(block)](block) for block in self._blocks)

    def __repr__(self) -> str:
        return self._joined(wrap, lambda x: f"    {x.plain}", lambda x: layout(_cells(x)))

    def _repr_markdown_(self) -> str:
        return self._joined(_escaped, lambda x: f"$${x.latex}$$", _markdown_table)
