"""A block: the effects that each group of one grouping has, which may be correlated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array

from ..._data import Data
from ..._data.columns import reject
from ..._data.labels import MISSING, coded
from ..._errors import DataError
from ...families._machinery.domains import NONNEGATIVE
from ..covariance import CORRELATION, Covariance
from ..formulas.covariates import Covariates
from ..parameters import Extra
from .terms import RandomTerm

# By default an effect changes its parameter's link by about 0.03 to 4 over the units, and a
# correlation is nearly uniform.
_LOG_SD, _LOG_SD_DOUBT, _LOGIT_DOUBT = -1.0, 1.25, 1.5


class Entry(NamedTuple):
    """An effect, times ``factor`` and any ``column`` of the design, on a family's ``parameter``.

    ``name`` is that of its values in a trace.
    """

    name: str
    parameter: int
    column: int | None = None
    factor: float = 1.0


@dataclass(frozen=True)
class Block:
    """Each combination of the ``grouping`` columns has an effect for each of the ``entries``.

    ``extras`` has the parameters of their ``covariance``, in the order of its names.
    """

    grouping: tuple[str, ...]
    entries: tuple[Entry, ...]
    covariance: Covariance
    extras: tuple[Extra, ...]

    @property
    def title(self) -> str:
        return ":".join(self.grouping)


class Groups(NamedTuple):
    """The ``levels`` of a grouping, each with a label for every column, and each row's code."""

    levels: tuple[tuple[str, ...], ...]
    codes: Array

    @classmethod
    def of(cls, sample: Data, grouping: Sequence[str]) -> "Groups":
        codes, labels = zip(*(_coded(sample, column) for column in grouping), strict=True)
        seen, of_row = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
        levels = (tuple(own[code] for own, code in zip(labels, x, strict=True)) for x in seen)
        return cls(tuple(levels), of_row.ravel())

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(map(":".join, self.levels))

    def among(self, first_row: int, total: int) -> "Groups":
        """With a code for each of all the samples' rows. The others' repeat its first."""
        codes = np.full(total, self.codes[0])
        codes[first_row : first_row + len(self.codes)] = self.codes
        return Groups(self.levels, codes)


def _coded(sample: Data, column: str) -> tuple[Array, tuple[str, ...]]:
    if column in sample._changing_columns:
        raise DataError(f"formula: {column} changes within a unit, so it cannot name its group")
    if sample.covariates is None or column not in sample.covariates:
        raise DataError(f"formula: there is no column {column!r} among the covariates")
    codes, labels = coded(column, sample.covariates[column], len(sample))
    reject(codes == MISSING, lambda i: f"{column} is missing; give it or drop the row")
    return codes, labels


def default_spreads(log_sizes: Sequence[float]) -> tuple[Extra, ...]:
    """For the sds of effects whose columns have these sizes, and then for their correlations."""
    sds = [Extra(NONNEGATIVE, _LOG_SD - size, _LOG_SD_DOUBT) for size in log_sizes]
    return (*sds, *(Extra(CORRELATION, 0.0, _LOGIT_DOUBT) for _ in combinations(sds, 2)))


def blocks_of(
    terms: Sequence[RandomTerm],
    index_of: Mapping[str, int],
    covariates: Covariates | None,
    give: Callable[[str], str],
) -> list[Block]:
    """For one family, which has an ``index_of`` each target. ``give`` labels a parameter's name."""
    has_several_targets, blocks = len({term.target for term in terms}) > 1, []
    for term in (term for term in terms if term.target in index_of):
        prefix = f"{term.target}~" if term.target and has_several_targets else ""
        columns = [(None, None)] * term.has_intercept
        if covariates is not None and term.slopes:
            columns += covariates.terms[term.design]  # type: ignore[arg-type]
        if any(word is None and column is not None for word, column in columns):
            raise DataError(f"formula: an offset has no coefficient to vary by {term.grouping[-1]}")
        for own in [columns] if term.correlated else [[column] for column in columns]:
            blocks.append(_block(term, own, index_of[term.target], covariates, prefix, give))
    names = [entry.name for block in blocks for entry in block.entries]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(
            f"formula: two terms have the {twice[0]}; a term with a slope has an intercept too, "
            "unless it is written as (0 + x|site)"
        )
    return blocks


def _block(
    term: RandomTerm,
    columns: Sequence[tuple[str | None, int | None]],
    parameter: int,
    covariates: Covariates | None,
    prefix: str,
    give: Callable[[str], str],
) -> Block:
    def name(word: str, *slopes: str | None) -> str:
        listed = ", ".join(filter(None, slopes))
        return f"{prefix}{word}({listed}{'|' if listed else ''}{':'.join(term.grouping)})"

    entries, log_sizes, to_zero = [], [], []
    for slope, column in columns:
        if covariates is None or column is None:
            entries.append(Entry(name("effect"), parameter))
            log_sizes.append(0.0)
            continue
        spread = float(covariates.spreads[column])
        entries.append(Entry(name("effect", slope), parameter, column, spread))
        log_sizes.append(np.log(spread * np.hypot(1, covariates.mean_row[column])))
        to_zero.append(spread * float(covariates.origin[column]))
    slopes = [slope for slope, _ in columns]
    covariance = Covariance(
        tuple(give(name("sd", slope)) for slope in slopes),
        tuple(give(name("cor", *pair)) for pair in combinations(slopes, 2)),
        tuple(to_zero) if any(to_zero) else (),
    )
    return Block(term.grouping, tuple(entries), covariance, default_spreads(log_sizes))


def can_centre(term: RandomTerm, named: Sequence[str]) -> bool:
    """Whether its slopes may be about the mean covariates, if these parameters may not move.

    An intercept must take up the change, and that changes its sd and its correlations.
    """
    ending = f"{':'.join(term.grouping)})"
    is_held = any(ending in name and ("sd(" in name or "cor(" in name) for name in named)
    return term.has_intercept and term.correlated and not is_held
