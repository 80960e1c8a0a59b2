"""Which rows failed, from a column of codes or words."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators._numerics import Array

from .._data._columns import RowError, reject
from .._errors import DataError
from ._names import plain
from ._refusals import listed, option, shown
from ._table import MISSING, Column

_FAILED = {
    *("f", "fail", "failed", "failure", "fails", "event", "dead", "death", "died", "deceased"),
    *("broken", "broke", "exact", "observed", "uncensored", "not censored"),
}
_RUNNING = {
    *("s", "c", "suspended", "suspension", "suspend", "susp", "censored", "censor", "cens"),
    *("right", "right censored", "running", "still running", "survived", "survivor", "surviving"),
    *("alive", "working", "operating", "in service", "ok", "pass", "passed", "runout", "run out"),
    *("unfailed", "not failed", "no failure", "withdrawn"),
}
_WORDS = dict.fromkeys(_FAILED, True) | dict.fromkeys(_RUNNING, False)
# These answer the question that the column's name asks.
_ANSWERS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui"), True),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso", "nein", "non"), False),
}


def _code(value: Any) -> str:
    text = str(value).strip().strip("'=\"")
    if whole := re.fullmatch(r"(-?\d{1,15})(?:[.,]0*)?(?:[eE]\+?0+)?", text):
        return str(int(whole[1]))
    return text if re.fullmatch(r"[-+\d.,]+|\W+", text) else plain(text)


def _few_codes(column: Column) -> set[str]:
    if len(set(column.sample)) > 12 or len(column.levels[1]) > 100:
        return set()
    return {_code(text) for text in column.levels[1] if text.casefold() not in MISSING}


def could_be_status(column: Column) -> bool:
    """Whether the cells bear out a name, such as "state", that often means something else."""
    codes = _few_codes(column)
    spelt = any(len(code) > 2 and code in _WORDS for code in codes)
    return spelt or (bool(codes) and codes <= {*_WORDS, *_ANSWERS, "2"})


def is_plainly_status(column: Column) -> bool:
    """Whether the cells alone say which units failed and which did not, whatever the name."""
    codes = _few_codes(column)
    # Letters may be grades, and a unit may pass or fail any inspection.
    sure = codes == {"f", "s"} or any(re.match("susp|cens|surviv|(still )?run", c) for c in codes)
    return sure and codes <= _WORDS.keys()


def _legend(name: str) -> dict[str, bool]:
    """The codes that a name such as "Status (1=failed, 2=suspended)" explains."""
    pairs = re.findall(r"(\w+) ?[=:] ?([^,;/)\]]+)", name[:200])
    return {_code(code): _WORDS[plain(word)] for code, word in pairs if plain(word) in _WORDS}


def failures(column: Column, role: str, failed: Sequence[Any] | None) -> Array:
    """True for each row that failed. ``role`` is event, censored, or either status."""
    rows, texts = column.levels
    blank = np.array([text.casefold() in MISSING for text in texts])
    codes = [_code(text) for text in texts]
    if failed is not None:
        wanted = set(map(_code, failed))
        if not wanted.intersection(codes):
            raise DataError(f"failed is {listed(failed)}, but {column} holds only {listed(texts)}")
        meanings = {code: code in wanted for code in codes}
    else:
        meanings = _meanings(column, role, set(codes))
    reject(
        blank[rows] & ~np.array([failed is not None and code in wanted for code in codes])[rows],
        lambda i: f"{column} is blank; say whether the unit failed, or delete the row",
    )
    unknown = np.array([code not in meanings for code in codes])[rows]
    if unknown.any():
        row = int(np.argmax(unknown))
        raise RowError(
            row,
            f"{column} holds {shown(texts[rows[row]])}, and it is not clear which of its values "
            f"({listed(sorted(texts))}) mean failure; name them with "
            f"{option('failed', placeholder='VALUE')}, or choose another {option('event')}",
        )
    return np.array([meanings[code] for code in codes])[rows]


def _meanings(column: Column, role: str, codes: set[str]) -> dict[str, bool]:
    if legend := _legend(column.name):
        rest = codes - legend.keys()
        if len(legend) == len(rest) == 1:
            legend[rest.pop()] = not next(iter(legend.values()))
        return _WORDS | legend
    answers = _ANSWERS | ({"f": False} if "t" in codes else {})
    if role == "either status" and codes & answers.keys():
        raise DataError(
            f"some programs mark failures with 1 in a {column}, and others survivors; give "
            f"{option('event', column.name)} if 1 is a failure, or "
            f"{option('censored', column.name)} if it is a survivor"
        )
    return _WORDS | {code: yes != (role == "censored") for code, yes in answers.items()}
