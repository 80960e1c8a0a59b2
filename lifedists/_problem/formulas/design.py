"""From a formula and a table of covariates to a design matrix, by way of Formulaic."""

import copy
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its sparse module then loads only when used

from estimators.numerics import Array, quiet

from ..._data.columns import reject
from ..._errors import DataError
from .factors import FUNCTIONS, Factors
from .limits import check_width
from .syntax import ModelFormula

_MOST_ROWS_CHECKED = 20

_MANY_COLUMNS = 200


def _require(sound: Array, problem: str) -> None:
    reject(~sound, lambda _: problem)


def _require_values(table: pd.DataFrame) -> None:
    for name, column in table.items():
        _require(column.notna().to_numpy(), f"the covariate {name} is missing")


def _in_plain_types(column: pd.Series) -> pd.Series:
    """A column with no missing value, in a type in which Formulaic tells numbers from levels."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if not isinstance(dtype, np.dtype) and dtype != "str" and dtype.kind not in "mM":
        is_number = dtype.kind in "biuf"
        column = column.astype(column.to_numpy().dtype if is_number else object)
    column = column.infer_objects()
    if column.dtype.kind in "iu" and column.dtype.itemsize < 8:
        return column.astype(np.int64)
    return column


def _right_side(formula: str) -> str:
    return str(formula).strip().removeprefix("~").strip()


def columns_in(formula: str, names: list[str]) -> list[str]:
    """Those of the named columns that a formula uses."""
    return ModelFormula(_right_side(formula), names, FUNCTIONS).columns


def numeric_columns(table: pd.DataFrame, names: Sequence[str], term: str) -> dict[str, Array]:
    """The columns that a term with unknowns reads. Raises DataError unless they hold numbers."""
    found = {}
    for name in names:
        if name not in table:
            choices = ", ".join(map(str, table))
            raise DataError(f"formula: there is no column {name!r}; choose from {choices}")
        _require_values(table[[name]])
        column = _in_plain_types(table[name])
        if column.dtype.kind not in "biuf":
            raise DataError(f"formula: {term} is arithmetic, and {name} does not hold numbers")
        found[name] = column.to_numpy(dtype=float)
        _require(np.isfinite(found[name]), f"{name} is not a finite number")
    return found


def _are_clearly_independent(matrix: Array) -> bool:
    """Whether the least eigenvalue of the columns' correlations is over a millionth."""
    # From the first row, a factor's columns are nearly all 0, and no column is far from it.
    shifted: Any = matrix - matrix[0]
    means = shifted.mean(axis=0)
    if matrix.shape[1] > _MANY_COLUMNS and np.count_nonzero(shifted) < shifted.size / 20:
        shifted = scipy.sparse.csr_array(shifted)
        products = (shifted.T @ shifted).toarray()
    else:
        products = shifted.T @ shifted
    products -= len(matrix) * np.outer(means, means)
    try:
        np.linalg.cholesky(products - 1e-6 * np.diag(products.diagonal()))
    except np.linalg.LinAlgError:
        return False
    return True


class Design:
    """``matrix`` has a column for each of ``names``. The time scale stands for the intercept.

    A subclass that computes further terms names the columns that those read, as ``inputs``.
    """

    def __init__(
        self, formula: str, covariates: pd.DataFrame, seen: Array, inputs: Sequence[str] = ()
    ) -> None:
        self.formula = _right_side(formula)
        self._formula = ModelFormula(self.formula, list(covariates), FUNCTIONS)
        self.columns = list(dict.fromkeys([*self._formula.columns, *inputs]))
        if not self.columns:
            raise DataError(f"the formula {formula!r} names no covariate; leave it out")
        self._unused = set(covariates.columns) - set(self.columns)
        _require_values(covariates[self.columns])
        self.table = pd.DataFrame({x: _in_plain_types(covariates[x]) for x in self.columns})
        self._coding_table = self.table  # which has every level
        self._factors = Factors(self._formula, len(self.table))
        self._spec: Any = self._formula.parsed
        self.matrix, self.offset = self._code(self.table)
        self._check_rank(seen)

    def for_table(self, covariates: pd.DataFrame) -> "Design":
        """The same levels, knots and centres, for the rows of later data."""
        if self._miscoded:
            raise DataError(
                f"{self._miscoded} depends on a unit's place among the rows, so it cannot be "
                "carried to new data; compute it as a column first"
            )
        for name in self.columns:
            if name not in covariates:
                raise DataError(f"the new data lack the covariate {name!r}, which the formula uses")
        _require_values(covariates[self.columns])
        other = copy.copy(self)
        other.table = pd.DataFrame({x: _in_plain_types(covariates[x]) for x in self.columns})
        for name in set(self.columns) - self.categories():
            if self.table[name].dtype.kind in "biuf" and other.table[name].dtype.kind == "O":
                raise DataError(f"{name} is a number in the earlier data, and not in the new")
        other._unused = set(covariates.columns) - set(self.columns)
        other.matrix, other.offset = self._code(other.table)
        return other

    @quiet
    def _code(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """The matrix and the offset for some rows. The first call, on the data, sets the coding."""
        import formulaic

        values, offset = self._factors.at(table)
        if table is self.table:
            check_width(self._formula.parsed, values, len(table))
        try:
            with warnings.catch_warnings():
                # Formulaic would go on, and treat an unknown level as the baseline.
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                frame = self._spec.get_model_matrix(table[[]], context=values, na_action="ignore")
            labels = [label for label in frame.columns if label != "Intercept"]
            matrix = np.asarray(frame[labels], dtype=float)
            offset = np.broadcast_to(offset, len(table))
        except formulaic.errors.DataMismatchWarning as warning:
            levels = re.search(r"\{(.*)\}", str(warning), re.DOTALL)
            unknown = re.sub(r"np\.\w+\((.*?)\)", r"\1", levels[1]) if levels else "of this value"
            raise DataError(
                f"the formula {self.formula!r} has no level {self._formula.spell(unknown)}; "
                "its levels are those of the data, or those in levels= if that is given"
            ) from None
        except (formulaic.errors.FormulaicError, TypeError, ValueError) as error:
            raise DataError(f"formula: {self._formula.spell(str(error))}") from None
        self._spec = frame.model_spec
        self.names = tuple(map(self._formula.spell, labels))
        for name, column in zip(self.names, matrix.T, strict=True):
            _require(np.isfinite(column), f"{name} is not a finite number")
        _require(np.isfinite(offset), "the offset is not a finite number")
        return matrix, offset

    @property
    def has_offset(self) -> bool:
        return bool(self._formula.offsets) or bool(self.offset.any())

    def _check_rank(self, use: Array) -> None:
        if not self.names and self.has_offset:
            return
        if not self.names:
            raise DataError(f"the covariate {self.columns[0]} has only one level; leave it out")
        matrix = self.matrix if use.all() else self.matrix[use]
        for name, column in zip(self.names, matrix.T, strict=True):
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                raise DataError(f"{name} is the same in every row, so it has no effect to estimate")
        if _are_clearly_independent(matrix):
            return  # so the slower and more exact test is not needed
        scaled = matrix - matrix.mean(axis=0)
        scaled /= np.sqrt(np.einsum("nk,nk->k", scaled, scaled))
        padding = np.zeros((len(self.names),) * 2)
        triangle: Any = np.linalg.qr(np.vstack([np.linalg.qr(scaled, mode="r"), padding]), mode="r")
        if (dependent := np.abs(np.diag(triangle)) < 1e-7).any():
            index = int(dependent.argmax())
            weights = np.linalg.solve(triangle[:index, :index], triangle[:index, index])
            others = [n for n, w in zip(self.names, weights, strict=False) if abs(w) > 1e-6]
            raise DataError(
                f"the column {self.names[index]} is collinear with {', '.join(others)}; "
                "drop one of them from the formula"
            )

    def categories(self) -> set[str]:
        return self._formula.categories(self._spec.encoder_state)

    def row(self, condition: Mapping[str, Any]) -> tuple[Array, float]:
        """The design's row and the offset at one condition."""
        if not hasattr(condition, "items") or any(np.ndim(x) for _, x in condition.items()):
            raise DataError("at= must be one condition here: a dict with a value for each column")
        condition = {name: x for name, x in condition.items() if name not in self._unused}
        for name in (*condition, *self.columns):
            if name not in self.columns or name not in condition:
                problem = "needs a value for" if name in self.columns else "has no use for"
                hint = ", and for a history give at=ld.history(...)" if name == "until" else ""
                raise DataError(
                    f"at= {problem} {name!r}; the formula uses {', '.join(self.columns)}{hint}"
                )
        if self._miscoded:
            raise DataError(
                f"at=: {self._miscoded} depends on a unit's place among the rows, so it has no "
                "value at one condition; compute it as a column first"
            )
        categories = self.categories()
        table = pd.DataFrame(
            {name: self._as_in_data(name, x, name in categories) for name, x in condition.items()}
        )
        try:
            _require_values(table)
            matrix, offset = self._code(table)
        except DataError as error:
            raise DataError(f"at=: {getattr(error, 'problem', error)}") from None
        return matrix[0], float(offset[0])

    def rows_at(self, conditions: Sequence[Mapping[str, Any]]) -> tuple[Array, Array]:
        """The matrix and the offset for conditions that have the same columns, as ``row`` has them.

        Raises DataError if any has none.
        """
        self.row(conditions[0])  # which refuses a missing or an unknown column
        categories, table = self.categories(), {}
        for name in self.columns:
            values, dtype = [own[name] for own in conditions], self._coding_table[name].dtype
            is_plain = name not in categories and dtype.kind in "iuf"
            if is_plain and set(map(type, values)) in ({int}, {float}):
                table[name] = pd.Series(values, dtype=dtype if dtype.kind == "f" else None)
                continue
            if any(map(np.ndim, values)):
                raise DataError(f"at=: {name} must be one value in each row")
            codes, _ = pd.factorize(np.array(list(map(repr, values)), dtype=object))
            firsts = np.unique(codes, return_index=True)[1]
            distinct = [self._as_in_data(name, values[i], name in categories) for i in firsts]
            table[name] = pd.concat(distinct).iloc[codes].reset_index(drop=True)
        frame = pd.DataFrame(table, index=range(len(conditions)))
        _require_values(frame)
        return self._code(frame)

    def rows_with(self, settings: Mapping[str, Any]) -> tuple[Array, Array]:
        """The matrix and the offset for the data's own rows, with some columns set."""
        first_row = {name: column.iloc[0] for name, column in self.table.items()}
        self.row({**first_row, **settings})  # which refuses an unknown name or value
        table, categories = self.table.copy(), self.categories()
        for name in settings.keys() & set(self.columns):
            value = self._as_in_data(name, settings[name], name in categories)
            table[name] = value.repeat(len(table)).set_axis(table.index)
        try:
            return self._code(table)
        except DataError as error:
            raise DataError(f"at=: {getattr(error, 'problem', error)}") from None

    def rows_along(
        self, others: Mapping[str, Any], column: str, values: Array
    ) -> tuple[Array, Array]:
        """The matrix and the offset for many values of one column, at a sound condition."""
        categories, table = self.categories(), pd.DataFrame(index=range(len(values)))
        for name in self.columns:
            if name == column:
                table[name] = values
            else:
                value = self._as_in_data(name, others[name], name in categories)
                table[name] = value.repeat(len(table)).set_axis(table.index)
        return self._code(table)

    def _as_in_data(self, name: str, value: Any, is_category: bool) -> pd.Series:
        """A condition's value, as a column of one row that computes as the data's column does."""
        column = self._coding_table[name]
        if isinstance(value, Decimal | Fraction) and column.dtype.kind in "iuf":
            value = float(value)
        if is_category or column.dtype.kind == "O":
            levels = column.unique()
            same = [level for level in levels if level == value or str(level) == str(value)]
            if same:
                return pd.Series(same[:1], dtype=column.dtype)
            if is_category or getattr(column.dtype, "ordered", False):
                known = ", ".join(sorted(map(str, levels)))
                raise DataError(f"at=: {name} has no level {value!r}; choose from {known}")
            return pd.Series([value])
        if column.dtype.kind in "mM":
            try:
                return pd.Series([value], dtype=column.dtype)
            except (TypeError, ValueError):
                raise DataError(f"at=: {name} is {value!r}; it must be a date or time") from None
        number = pd.to_numeric(value, errors="coerce")
        if pd.isna(number):
            raise DataError(f"at=: {name} is {value!r}; it must be a number")
        if column.dtype.kind == "f" or (column.dtype.kind == "b" and number in (0, 1)):
            return pd.Series([number]).astype(column.dtype)
        return pd.Series([float(number) if isinstance(number, bool | np.bool_) else number])

    @cached_property
    def _miscoded(self) -> str | None:
        """What comes out otherwise when a row of the data is coded alone; None if nothing does."""
        whole = np.column_stack([self.matrix, self.offset])
        extremes = np.unique([0, len(whole) - 1, *whole.argmin(axis=0), *whole.argmax(axis=0)])
        step = math.ceil(len(extremes) / _MOST_ROWS_CHECKED)
        tolerance = 1e-6 * np.ptp(whole, axis=0) + 1e-12 * np.abs(whole).max(axis=0)
        formula = f"the formula {self.formula!r}"
        for index in extremes[::step]:
            try:
                matrix, offset = self._code(self.table.iloc[[index]].reset_index(drop=True))
            except DataError:
                return formula
            if len(matrix) != 1:
                return formula
            differs = np.abs(np.append(matrix, offset) - whole[index]) > tolerance
            if differs.any():
                return (*self.names, formula)[differs.argmax()]
        return None
