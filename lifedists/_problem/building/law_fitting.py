"""From terms as they were written to terms that suit the data, with their unknowns' priors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from ..._errors import DataError
from ..formulas.covariates import Conditions
from ..formulas.design import numeric_columns
from ..formulas.law_term import LawTerm
from ..formulas.unknown_ranges import Ends, signs_kept
from ..formulas.unknowns import WrittenTerm
from ..parameters import Extra
from .unknown_defaults import TermAtData, default_priors, likely_values

_REFERENCES = 5
_CONDITIONS_FOR_PRIOR = 40
_LEAST_GAP = 1e-100
_SAME_DIRECTION = 0.3  # as a correlation


class FittedLaws(NamedTuple):
    """The ``terms``, and each unknown's default prior and a likely value.

    A term's column of the design holds it at those ``likely`` values.
    """

    terms: list[LawTerm]
    priors: dict[str, Extra]
    likely: dict[str, float]


def fit_laws(
    written: Sequence[WrittenTerm], ends: Ends, fixed: Mapping[str, float], conditions: Conditions
) -> FittedLaws:
    """Raises DataError if a term has no value at the data, in some part of the ranges."""
    unplaced = [_at_data(term, _narrowed(ends, fixed), conditions) for term in written]
    some = [
        TermAtData(term.law, term.is_offset, _columns(term, _spaced(rows, _CONDITIONS_FOR_PRIOR)))
        for term, rows in unplaced
    ]
    priors = default_priors(ends, some)
    likely = likely_values(priors) | dict(fixed)
    terms = [_with_references(term, rows, priors, likely) for term, rows in unplaced]
    return FittedLaws(terms, priors, likely)


def check_ranges(
    written: Sequence[WrittenTerm], ends: Ends, fixed: Mapping[str, float], conditions: Conditions
) -> None:
    """The same check, for later data."""
    for term in written:
        _at_data(term, _narrowed(ends, fixed), conditions)


def _narrowed(ends: Ends, fixed: Mapping[str, float]) -> Ends:
    return {**ends, **{name: (value, value) for name, value in fixed.items()}}


def _at_data(written: WrittenTerm, ends: Ends, conditions: Conditions) -> tuple[LawTerm, Array]:
    """The term without references, and the distinct inputs at which it always has a value."""
    law = written.law
    unknowns = tuple(name for name in law.names if name in ends)
    inputs = tuple(name for name in law.names if name not in ends)
    if not inputs:
        raise DataError(
            f"formula: {written.text} names no covariate, so the data cannot tell "
            f"{unknowns[0]} from the family's own parameters"
        )
    columns = numeric_columns(conditions.table, inputs, written.text)
    failed = conditions.failures > 0
    is_needed = failed if failed.any() else conditions.seen
    signs, is_inside = signs_kept(written, ends, columns, is_needed)
    gaps = tuple((margin.part, sign) for margin, sign in signs.items())
    held, smooth = law.held(signs, 0.0), law.held(signs, _LEAST_GAP)
    term = LawTerm(written.text, written.is_offset, unknowns, inputs, held, smooth, gaps, ())
    rows = np.column_stack(list(columns.values()))[is_inside & conditions.seen]
    return term, np.unique(rows)[:, None] if len(inputs) == 1 else np.unique(rows, axis=0)


def _spaced(rows: Array, most: int) -> Array:
    """Evenly spaced rows, with the first and the last."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))]


def _columns(term: LawTerm, rows: Array) -> dict[str, Array]:
    return dict(zip(term.inputs, rows.T, strict=True))


@quiet
def _with_references(
    term: LawTerm, rows: Array, priors: Mapping[str, Extra], likely: Mapping[str, float]
) -> LawTerm:
    if len(term.inputs) > 1:
        rows = rows[np.argsort(term.law({**likely, **_columns(term, rows)}), kind="stable")]
    references = _spaced(rows, _REFERENCES)
    term = replace(term, references=tuple(map(tuple, references.tolist())))

    def direction(unknowns: Mapping[str, float]) -> Array:
        values = np.array(term.at_references(unknowns))
        return (values - values.mean()) / np.linalg.norm(values - values.mean())

    trend = direction(likely)
    others = (direction(likely_values(priors, score)) for score in np.linspace(-3, 3, 60))
    turns = any(abs(trend @ other) < _SAME_DIRECTION for other in others)
    return term if turns or np.isnan(trend).any() else replace(term, trend=tuple(trend.tolist()))
