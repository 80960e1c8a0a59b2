"""The columns of the design for terms with unknowns, which Formulaic does not compute."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from estimators.numerics import Array, quiet

from ..._data.columns import reject
from .design import Design, numeric_columns
from .law_term import LawTerm


def _inputs_of(terms: Sequence[LawTerm]) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name in term.inputs))


class DesignWithLaws(Design):
    """After the ``ordinary`` terms, each term that has a coefficient has a column that stands in.

    That holds it at ``likely`` values of its unknowns. The likelihood never reads it, but the
    default prior of the coefficients does, and so does the check for collinear terms.
    """

    def __init__(
        self,
        ordinary: str,
        terms: Sequence[LawTerm],
        likely: Mapping[str, float],
        covariates: pd.DataFrame,
        seen: Array,
    ) -> None:
        self._terms, self._likely = terms, likely
        super().__init__(ordinary or "1", covariates, seen, _inputs_of(terms))

    @property
    def has_offset(self) -> bool:
        return super().has_offset or any(term.is_offset for term in self._terms)

    @quiet
    def _code(self, table: pd.DataFrame) -> tuple[Array, Array]:
        matrix, offset = super()._code(table)
        for term in self._terms:
            values = {**self._likely, **numeric_columns(table, term.inputs, term.text)}
            column = term.law(values)
            is_beyond = term.is_beyond(values)
            has_value = np.isfinite(column) | (is_beyond & np.isinf(column))
            reject(~has_value, lambda i, own=term: _no_value(own, table, i))  # type: ignore[misc]
            if not term.is_offset:
                at_references = term.at_references(self._likely)
                least, most = min(at_references), max(at_references)
                matrix = np.column_stack([matrix, np.nan_to_num(column, posinf=most, neginf=least)])
                self.names += (term.text,)
        return matrix, offset


def _no_value(term: LawTerm, table: pd.DataFrame, row: int) -> str:
    where = ", ".join(f"{name} is {table[name].iloc[row]:g}" for name in term.inputs)
    return f"{term.text} is not a finite number where {where}"


class Inputs(Design):
    """The columns that some terms read, as they were given."""

    def __init__(self, terms: Sequence[LawTerm], covariates: pd.DataFrame, seen: Array) -> None:
        super().__init__("1", covariates, seen, _inputs_of(terms))

    def _code(self, table: pd.DataFrame) -> tuple[Array, Array]:
        self.names = tuple(self.columns)
        return table[self.columns].to_numpy(dtype=float), np.zeros(len(table))

    def _check_rank(self, use: Array) -> None:
        """They have no coefficients."""

    def categories(self) -> set[str]:
        return set()
