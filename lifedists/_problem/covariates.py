"""The parameters of a model with covariates: centred and scaled inside, reported as given."""

import copy
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, Jet

from .._data import Data
from ..families import Family
from ..families._compiled import CompiledFamily, compiled
from ..families._powers import split_power
from ..families._time_scale import rescale, time_powers
from .formula import Design
from .names import coefficient_names
from .parameters import Space, Tensors


@cache
def accelerated(base: Any, name: str = "log_time_scale") -> Any:
    """The family of exp(x) T, where T follows the base and x is a last, real parameter."""

    def slowed(key: str, *, density: bool = False) -> Any:
        def formula(t: Any, *params: Any) -> Any:
            value = getattr(base, key)(pt.exp(pt.log(t) - params[-1]), *params[:-1])
            return value - params[-1] if density else value

        return staticmethod(formula)

    body = {
        "__module__": __name__,
        "params": (*base.params, name),
        "domains": {**base.domains, name: "real"},
        "time_powers": {name: 1},
        "logsf": slowed("logsf"),
        "logcdf": slowed("logcdf"),
        "logpdf": slowed("logpdf", density=True),
    }
    if "quantile" in base._declared:
        body["quantile"] = staticmethod(lambda *x: pt.exp(x[-1]) * base.quantile(*x[:-1]))
    metaclass: Any = type(Family)
    return metaclass(base.__name__, (Family,), body)


class RegressionSpace(Space):
    """Lifetimes are stretched by exp(x'β). The family's parameters are reported at x = 0.

    A family with no time scale of its own gains one, named Intercept.
    """

    def __init__(
        self, family: Any, fixed: Any, design: Design, data: Data, uncentred: Any = ()
    ) -> None:
        family = family if time_powers(family) else accelerated(family, "Intercept")
        self.coefficients = coefficient_names(design.names, family.params)
        super().__init__(family, fixed, self.coefficients)
        self.design, self._own = design, len(family.params)
        shares = data.count / data.count.sum()
        # Column by column, and without BLAS, whose threads cost more here than they save.
        mean = np.einsum("n,nk->k", shares, design.matrix)
        squares = ((column - m) ** 2 for column, m in zip(design.matrix.T, mean, strict=True))
        spread = np.sqrt([np.einsum("n,n->", shares, column) for column in squares])
        self._spread = np.where(np.isin(self.coefficients, list(self.fixed)), 1.0, spread)
        self.scales = dict(zip(self.coefficients, map(float, self._spread), strict=True))
        # A known value of the time scale is its value at x = 0, so there is nothing to centre.
        if not time_powers(family).keys() & {*self.fixed, *uncentred}:
            self.centred = frozenset(time_powers(family))
        self._mean = mean * bool(self.centred)
        self._mean_offset = np.average(design.offset, weights=data.count) * bool(self.centred)
        self.rows = self._standardised(design.matrix, design.offset)
        self._condition: Array | None = None

    def _standardised(self, matrix: Array, offset: Any) -> Array:
        """Design rows for the coordinates, with the offset as a last column."""
        rows = np.empty((len(matrix), matrix.shape[1] + 1), order="F")
        np.subtract(matrix, self._mean, out=rows[:, :-1])
        rows[:, :-1] /= self._spread
        rows[:, -1] = offset - self._mean_offset
        return rows

    def _stretch(self, whole: Array, rows: Array) -> Array:
        return whole[:, self._own :] @ rows[:, :-1].T + rows[:, -1]

    @cached_property
    def compiled(self) -> CompiledFamily:
        return compiled(accelerated(self.family))

    def at(self, condition: Any) -> "RegressionSpace":
        view = copy.copy(self)
        row, offset = self.design.row(condition)
        view._condition = self._standardised(row[None], offset)
        return view

    def log_stretch(self, points: Array) -> Array:
        """The log of the factor on lifetimes at this view's condition."""
        if self._condition is None:
            example = ", ".join(f"{name!r}: ..." for name in self.design.columns)
            raise ValueError(f"this quantity depends on the covariates; give at={{{example}}}")
        return self._stretch(self._fill(points), self._condition)[:, 0]

    def embed(self, points: Array) -> Array:
        return np.column_stack([self._fill(points)[:, : self._own], self.log_stretch(points)])

    def embed_rows(self, points: Array, rows: Array) -> Array:
        return self.embed_design(points, self.rows[rows])

    def embed_design(self, points: Array, rows: Array) -> Array:
        """As ``embed_rows``, given the design's rows themselves."""
        whole = self._fill(points)
        pairs = np.empty((len(points), len(rows), self._own + 1))
        pairs[:, :, :-1] = whole[:, None, : self._own]
        pairs[:, :, -1] = self._stretch(whole, rows)
        return pairs.reshape(-1, self._own + 1)

    def restrict(self, jet: Jet) -> Jet:
        assert self._condition is not None
        matrix = np.eye(self._own + 1, len(self.params))
        matrix[-1, self._own :] = self._condition[0, :-1]
        return jet.mapped(matrix[:, self.free])

    def coordinates(self, points: Array) -> Array:
        whole, condition = self._fill(points), self._condition
        if condition is None:
            condition = self._standardised(np.zeros((1, len(self._mean))), 0.0)
        own = rescale(self.family, whole[:, : self._own], self._stretch(whole, condition)[:, 0])
        return np.column_stack([own, whole[:, self._own :] / self._spread])

    @property
    def constants(self) -> set[str]:
        moving = time_powers(self.family) if self._condition is not None else ()
        return set(self.fixed) - set(moving)

    def recentre(self, params: Tensors, sign: int) -> Tensors:
        terms = (
            mean * params[name] for name, mean in zip(self.coefficients, self._mean, strict=True)
        )
        amount, moved = sign * (self._mean_offset + sum(terms)), dict(params)
        for name in self.centred:
            factor, by = split_power(time_powers(self.family)[name])
            power = factor * params[by] if by else factor
            real = self.domain(name) == "real"
            value = (params[name] if real else pt.log(params[name])) + power * amount
            moved[name] = value if real else pt.exp(value)
        return moved

    def predictor(self, params: Mapping[str, Any]) -> Any:
        """The symbolic log stretch of each row, from the mean condition."""
        columns = zip(self.coefficients, self.rows.T, self._spread, strict=False)
        return self.rows[:, -1] + sum(params[name] * (column * sd) for name, column, sd in columns)

    def least_squares(self, data: Data) -> tuple[Array, Data]:
        """Rough coefficients from the log times, and the sample with their effect taken out."""
        seen = np.flatnonzero(data._times > 0)
        failed = seen[data.upper[seen] < np.inf]
        use = (failed if len(failed) > 3 * self.size else seen)[:: len(seen) // 5_000 + 1]
        point = np.zeros((1, self.size))
        known = self._stretch(self._fill(point), self.rows[use])[0]
        columns = self.rows[use][:, self.free[self.family_size :] - self._own]
        matrix = np.column_stack([columns, np.ones(len(use))])
        moments = matrix.T @ matrix, matrix.T @ (np.log(data._times[use]) - known)
        point[0, self.family_size :] = np.linalg.lstsq(*moments)[0][:-1]
        weights = np.append(self._fill(point)[0, self._own :], 1.0)
        shrink = np.exp(-np.einsum("nk,k->n", self.rows, weights))
        return point[0], Data.intervals(data.lower * shrink, data.upper * shrink, data.count)
