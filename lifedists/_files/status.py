"""The kind of each row, from a column of codes, of words or of failure modes."""

import re
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data.columns import RowError, reject
from .._errors import DataError
from .names import plain, understand
from .refusals import listed, option, shown
from .table import MISSING, Column
from .words import ANSWERS, Kind, code_of, is_sure, kind_of

_NO_MODE = {"0", "no", "nil", "keine", "kein", "aucun", "aucune", "ninguno", "ninguna", "nessuno"}
# These also describe a specimen, so they are no evidence of a status.
_LOOSE = {
    *("good", "active", "complete", "intact", "operational", "in use", "left", "interval"),
    *("defect", "defective", "fracture", "fractured", "returned", "vivo", "tot", "links"),
}
_ABOUT_KIND = re.compile(r"type|kind|typ|art|tipo|obs|observation( type)?|(data|record) type")


def few_codes(column: Column) -> set[str]:
    """The values of a column that has few, without the blanks; otherwise none."""
    distinct = set(column.sample)
    numeric = any(cell[0].isdigit() for cell in distinct)
    if len(distinct) > (12 if numeric else 40) or len(column.levels[1]) > 100:
        return set()
    return {code_of(text) for text in column.levels[1] if text.casefold() not in MISSING}


def has_blanks(column: Column) -> bool:
    return any(text.casefold() in MISSING for text in column.levels[1])


def could_be_status(column: Column) -> bool:
    """Whether the cells bear out a name, such as "state", that often means something else."""
    if column.codes is not None and could_be_status(column.codes):
        return True
    codes = few_codes(column)
    kinds = {code: kind_of(code) for code in codes if len(code) > 2}
    spelt = any(kind is not None and code not in _LOOSE for code, kind in kinds.items())
    return (
        spelt
        or _are_numbered(codes)
        or (bool(codes) and codes <= {*ANSWERS, "2", "f", "s", "c", "ok"})
    )


def _are_numbered(codes: set[str]) -> bool:
    """Whether the values are a 0 and a 1, each with its label, as in "0:DiseaseFree"."""
    return len(codes) == 2 and {code[:2] for code in codes} == {"0 ", "1 "}


def _numbers_behind(column: Column) -> dict[str, str]:
    """The code that each label stands for."""
    if column.codes is None:
        codes = few_codes(column)
        return {code: code[0] for code in codes} if _are_numbered(codes) else {}
    (rows, labels), (levels, numbers) = column.levels, column.codes.levels
    first_rows = np.unique(rows, return_index=True)[1]
    pairs = zip(labels, levels[first_rows], strict=True)
    return {code_of(label): code_of(numbers[level]) for label, level in pairs if label}


def _by_their_numbers(column: Column, role: str) -> dict[str, Kind | None]:
    """Labels of 0 and 1 mean what those do, unless a label that is understood says otherwise."""
    numbers = _numbers_behind(column)
    if role == "either status" or not set(numbers.values()) <= {"0", "1"}:
        return {}
    kinds = {label: Kind((n == "1") != (role == "censored")) for label, n in numbers.items()}
    agree = all(kind_of(label) in (None, kind) for label, kind in kinds.items())
    return dict(kinds) if agree else {}


def has_unknown_labels(column: Column) -> bool:
    """Whether it has value labels, of which none says whether a unit failed."""
    codes = few_codes(column)
    known = any(code in ANSWERS or kind_of(code) is not None for code in codes)
    return column.codes is not None and not known


def is_plainly_status(column: Column) -> bool:
    """Whether the cells alone say which units failed and which did not, whatever the name."""
    codes = few_codes(column)
    kinds = set(map(kind_of, codes))
    if not codes or None in kinds:
        return False
    # Letters may be grades, a unit may pass or fail any inspection, and left may be a wheel.
    if codes == {"f", "s"} or any(map(is_sure, codes)) or codes & {"suspension", "running"}:
        return True
    spelt = {kind_of(code) for code in codes if len(code) > 2}
    if _ABOUT_KIND.fullmatch(plain(column.name)):
        return len(spelt) > 1
    sided = bool(codes & {"left", "right"}) and bool(spelt - {Kind.LEFT, Kind.RUNNING})
    return sided or (Kind.FAILED in spelt and bool(codes & {"in service", "working", "operating"}))


def modes_in(column: Column) -> set[str]:
    """The failure modes of a column in which some other word surely marks the survivors."""
    codes = few_codes(column)
    if not any(is_sure(code) and kind_of(code) is Kind.RUNNING for code in codes):
        return set()
    return codes - _no_modes(codes)


def _no_modes(codes: set[str]) -> set[str]:
    """The values that mark a survivor among failure modes."""
    marks = {code for code in codes if code in _NO_MODE or kind_of(code) is Kind.RUNNING}
    # S is a mode among other letters, and Right is one beside Left.
    if any(len(code) == 1 for code in codes - marks):
        marks -= {"s", "c"}
    return marks - {"r", "rc"} - ({"right"} if "left" in codes else set())


def marks_survivors(column: Column, *, blanks: bool) -> bool:
    """Whether a column that is named for failure modes has a word, or a blank, for no failure."""
    codes = {code_of(text) for text in column.levels[1] if text.casefold() not in MISSING}
    if understand(column.name).role == "maybe mode":  # of operation, perhaps: 0, 1 or "active"
        worded = any(map(is_sure, codes)) or bool(codes & {"suspension", "running", "ok"})
        blanks = blanks and understand(column.name).words in ("mode", "modes")
    else:
        worded = bool(_no_modes(codes))
    return worded or (blanks and bool(codes) and has_blanks(column))


def _legend(name: str) -> dict[str, Kind]:
    """The codes that a name such as "Status (1=failed, 2=suspended)" explains."""
    pairs = re.findall(r"(\w+) ?[=:] ?([^,;/)\]]+)", name[:200])
    kinds = {code_of(code): kind_of(plain(word)) for code, word in pairs}
    return {code: kind for code, kind in kinds.items() if kind is not None}


def row_kinds(
    column: Column, role: str, failed: Sequence[Any] | None, spans: Array | None = None
) -> Array:
    """Each row's :class:`Kind`. ``role`` is event, censored, either status, or mode.

    ``spans`` is given beside bounds, and marks the rows whose two bounds differ.
    """
    rows, texts = column.levels
    blank = np.array([text.casefold() in MISSING for text in texts])
    codes = [code_of(text) for text in texts]
    if failed is not None:
        wanted = set(map(code_of, failed))
        wanted |= {label for label, number in _numbers_behind(column).items() if number in wanted}
        if not wanted.intersection(codes):
            raise DataError(f"failed is {listed(failed)}, but {column} holds only {listed(texts)}")
        # A value that is named as a failure still says when: Left is before the row's time.
        kinds: list[Kind | None] = [
            _failure_kind(code) if code in wanted else Kind.RUNNING for code in codes
        ]
        # A blank is the other value of a column that holds only marks, such as x.
        marks = role == "mode" or wanted >= set(compress(codes, ~blank))
        blank &= np.array([not marks and code not in wanted for code in codes])
    elif role == "mode":
        survivors = _no_modes(set(codes))
        kinds = [
            Kind.RUNNING if absent or code in survivors else _mode_kind(code)
            for code, absent in zip(codes, blank, strict=True)
        ]
        # Where a word marks the survivors, a blank may be a failure of unknown mode.
        blank &= any(is_sure(code) and kind_of(code) is Kind.RUNNING for code in codes)
    else:
        meanings = _meanings(column, role, set(codes))
        # A column of remarks may mark its run-outs, and leave the failures blank.
        remarks = understand(column.name).role in (None, "censored") and not blank.all()
        if remarks and spans is None and all(map(is_sure, compress(codes, ~blank))):
            meanings |= dict.fromkeys(compress(codes, blank), Kind.FAILED)
            blank[:] = False
        kinds = [meanings.get(code, kind_of(code)) for code in codes]
    unknown = np.array([kind is None for kind in kinds])[rows]
    if spans is not None and {Kind.LEFT, Kind.INTERVAL}.intersection(kinds):
        # The column names kinds of censoring, and where it names none the bounds stand as they are.
        unknown &= ~(spans | blank[rows])
        kinds = [
            Kind.INTERVAL if kind is None or absent else kind
            for kind, absent in zip(kinds, blank, strict=True)
        ]
    else:
        naming = option("failed", placeholder="VALUE")
        others = f", or name the values that mean failure with {naming}, where '' is a blank"
        advice = others * (role == "mode" or len(set(compress(codes, ~blank))) == 1)
        reject(blank[rows], lambda i: f"{column} is blank; say whether the unit failed{advice}")
    if unknown.any():
        row = int(np.argmax(unknown))
        raise RowError(
            row,
            f"{column} holds {shown(texts[rows[row]])}, and it is not clear which of its values "
            f"({listed(sorted(texts))}) mean failure; name them with "
            f"{option('failed', placeholder='VALUE')}, or choose another {option('event')}",
        )
    return np.array(kinds, np.int8)[rows]


def _failure_kind(code: str) -> Kind:
    return max(kind_of(code) or Kind.FAILED, Kind.FAILED)


def _mode_kind(code: str) -> Kind:
    return _failure_kind(code) if is_sure(code) else Kind.FAILED


def _meanings(column: Column, role: str, codes: set[str]) -> dict[str, Kind | None]:
    """What the codes mean in this column, where that differs from their usual sense."""
    meanings: dict[str, Kind | None] = {}
    if not codes & {"r", "rc", "l"} and not any(map(is_sure, codes)):
        meanings["i"] = None  # inactive or intact, unless the other sides are there too
    if not codes & {"l", "i"}:
        meanings["r"] = None  # running, returned, removed or repaired
    if not any(kind_of(code) is Kind.RUNNING for code in codes & {"right", "r", "rc"}):
        meanings["l"] = None  # lost or living
        if codes & {"active", "alive", "living", "dead", "died", "working"}:
            meanings["left"] = None  # left the study, or the firm
    if legend := _legend(column.name):
        rest = codes - legend.keys()
        if len(legend) == len(rest) == 1:
            legend[rest.pop()] = Kind(next(iter(legend.values())) is Kind.RUNNING)
        return meanings | legend
    answers = ANSWERS | ({"f": False} if "t" in codes else {})
    if role == "either status" and codes & answers.keys():
        raise DataError(_either_sense(column, codes))
    meanings |= _by_their_numbers(column, role)
    return meanings | {code: Kind(yes != (role == "censored")) for code, yes in answers.items()}


def _either_sense(column: Column, codes: set[str]) -> str:
    if not codes <= {*ANSWERS, "f", *MISSING}:
        return (
            f"it is not clear which values of {column} ({listed(sorted(codes))}) mean failure; "
            f"name them with {option('failed', placeholder='VALUE')}"
        )
    return (
        f"some programs mark failures with 1 in a {column}, and others survivors; give "
        f"{option('event', column.name)} if 1 is a failure, or "
        f"{option('censored', column.name)} if it is a survivor"
    )
