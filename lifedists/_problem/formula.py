"""From a formula and a table of covariates to a design matrix, by way of Formulaic."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import physical_constants, zero_Celsius

from estimators.numerics import Array, quiet

from .._data.columns import reject
from .._errors import DataError
from .formula_syntax import Formula

_BOLTZMANN = physical_constants["Boltzmann constant in eV/K"][0]


class _LifeStress:
    """The life-stress terms. The part of Eyring's that has no coefficient goes in ``offset``."""

    def __init__(self) -> None:
        self.offset: Any = 0.0

    @staticmethod
    def _kelvin(temperature: Any, unit: str) -> Array:
        if unit not in ("C", "K"):
            raise DataError(f"the unit of temperature is {unit!r}; choose from 'C', 'K'")
        kelvin = np.asarray(temperature, dtype=float) + zero_Celsius * (unit == "C")
        name = getattr(temperature, "name", "the temperature")
        reject(kelvin <= 0, lambda i: f"{name} is at or below absolute zero")
        return kelvin

    def arrhenius(self, temperature: Any, unit: str = "C") -> Array:
        return 1 / (_BOLTZMANN * self._kelvin(temperature, unit))

    def eyring(self, temperature: Any, unit: str = "C") -> Array:
        self.offset = self.offset - np.log(self._kelvin(temperature, unit))
        return self.arrhenius(temperature, unit)

    @staticmethod
    def inverse_power(stress: Any) -> Array:
        values, name = np.asarray(stress, dtype=float), getattr(stress, "name", "the stress")
        reject(values <= 0, lambda i: f"{name} is {values[i]:g}; inverse_power needs it positive")
        return -np.log(values)

    def context(self) -> dict[str, Any]:
        names = ("arrhenius", "eyring", "inverse_power")
        return {"sqrt": np.sqrt, **{name: getattr(self, name) for name in names}}


def _require(sound: Array, problem: str) -> None:
    reject(~sound, lambda _: problem)


class Design:
    """``matrix`` has a column for each of ``names``. The time scale stands for the intercept."""

    def __init__(self, formula: str, covariates: pd.DataFrame, seen: Array) -> None:
        self.formula = str(formula).strip().removeprefix("~").strip()
        self._formula = Formula(self.formula, list(covariates), _LifeStress().context())
        self.columns = self._formula.columns
        if not self.columns:
            raise DataError(f"the formula {formula!r} names no covariate; leave it out")
        self.table = table = covariates[self.columns].infer_objects()
        for name, column in table.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                table[name] = column.cat.remove_unused_categories()
        self._spec: Any = self._formula.parsed
        self._unused = set(covariates.columns) - set(self.columns)
        self.matrix, self.offset = self._evaluate(table)
        self._check_rank(seen)

    @quiet
    def _evaluate(self, table: pd.DataFrame) -> tuple[Array, Array]:
        import formulaic

        for name, column in table.items():
            _require(column.notna().to_numpy(), f"the covariate {name} is missing")
        terms = _LifeStress()
        context = terms.context() | self._formula.values(table)
        try:
            with warnings.catch_warnings():
                # Formulaic would go on, and treat an unknown level as the baseline.
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                frame = self._spec.get_model_matrix(table[[]], context=context, na_action="ignore")
            labels = [label for label in frame.columns if label != "Intercept"]
            matrix = np.asarray(frame[labels], dtype=float)
        except formulaic.errors.DataMismatchWarning as warning:
            levels = re.search(r"\{(.*)\}", str(warning), re.DOTALL)
            unknown = re.sub(r"np\.\w+\((.*?)\)", r"\1", levels[1]) if levels else "of this value"
            raise DataError(
                f"the formula {self.formula!r} has no level {self._formula.spell(unknown)}; "
                "its levels are those of the data, or those in levels= if that is given"
            ) from None
        except (formulaic.errors.FormulaicError, TypeError, ValueError) as error:
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(f"formula: {self._formula.spell(str(error))}") from None
        self._spec = frame.model_spec
        self.names = tuple(map(self._formula.spell, labels))
        for name, column in zip(self.names, matrix.T, strict=True):
            _require(np.isfinite(column), f"{name} is not a finite number")
        return matrix, np.broadcast_to(terms.offset, len(table))

    def _check_rank(self, use: Array) -> None:
        if not self.names:
            raise DataError(f"the covariate {self.columns[0]} has only one level; leave it out")
        matrix = self.matrix if use.all() else self.matrix[use]
        for name, column in zip(self.names, matrix.T, strict=True):
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                raise DataError(f"{name} is the same in every row, so it has no effect to estimate")
        scaled = matrix - matrix.mean(axis=0)
        scaled /= np.sqrt(np.einsum("nk,nk->k", scaled, scaled))
        if np.linalg.eigvalsh(scaled.T @ scaled)[0] > 1e-6:
            return  # clearly independent, so the slower and more exact test is not needed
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
                raise DataError(
                    f"at= {problem} {name!r}; the formula uses {', '.join(self.columns)}"
                )
        values, categorical = dict(condition), self.categories()
        for name, value in condition.items():
            if name in categorical:
                levels = self.table[name].unique()
                same = [level for level in levels if level == value or str(level) == str(value)]
                if not same:
                    known = ", ".join(sorted(map(str, levels)))
                    raise DataError(f"at=: {name} has no level {value!r}; choose from {known}")
                values[name] = pd.Series(same[:1], dtype=self.table[name].dtype)
            elif pd.api.types.is_numeric_dtype(self.table[name]):
                values[name] = pd.to_numeric(value, errors="coerce")
                if pd.isna(values[name]):
                    raise DataError(f"at=: {name} is {value!r}; it must be a number")
        try:
            matrix, offset = self._evaluate(pd.DataFrame(values, index=[0]))
        except DataError as error:
            raise DataError(f"at=: {getattr(error, 'problem', error)}") from None
        return matrix[0], float(offset[0])
