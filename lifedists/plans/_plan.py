"""A plan turns a source of lifetimes into many samples at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.schemes import Scheme
from .._kernels.terms import LOGCDF, LOGSF
from ..families import get as family_named
from ..families._compiled import compiled


@dataclass(frozen=True)
class Samples:
    """The columns of ``Data``, each with a row for every sample. A count of 0 is padding."""

    lower: Any
    upper: Any
    count: Any = 1.0
    entry: Any = 0.0
    cutoff: Any = np.inf

    def columns(self) -> list[Array]:
        return list(np.broadcast_arrays(*(getattr(self, column.name) for column in fields(self))))

    def take(self, index: Any) -> "Samples":
        return Samples(*(column[index] for column in self.columns()))

    @classmethod
    def join(cls, parts: list["Samples"], axis: int) -> "Samples":
        each = zip(*(part.columns() for part in parts), strict=True)
        return cls(*(np.concatenate(columns, axis=axis) for columns in each))

    def data(self, index: Any) -> Any:
        lower, upper, count, entry, cutoff = (column[index] for column in self.columns())
        use = count > 0
        return Data.intervals(lower[use], upper[use], count[use], entry[use], cutoff=cutoff[use])


class Source:
    """Lifetimes of a compiled family, with one of its ``points`` for each sample."""

    def __init__(self, family: Any, points: Array, rng: np.random.Generator) -> None:
        self._family, self._points, self.rng, self.size = family, points, rng, len(points)

    def exponentials(self, length: int) -> Array:
        return self.rng.standard_exponential((self.size, length))

    @quiet
    def quantile(self, logcdf: Array, logsf: Array) -> Array:
        points = np.repeat(self._points, logsf.shape[1], axis=0)
        logs = self._family.log_quantile(points, logcdf.ravel(), logsf.ravel())
        return np.exp(logs).reshape(logsf.shape)

    def times(self, hazards: Array) -> Array:
        """The times at which the cumulative hazard reaches these values."""
        return self.quantile(other_tail(-hazards), -hazards)

    def failures(self, at_risk: Array) -> Array:
        """In cumulative hazard, the wait for each failure is exponential at the number at risk."""
        return self.times(np.cumsum(self.exponentials(len(at_risk)) / at_risk, axis=1))

    @quiet
    def tails(self, times: Array) -> tuple[Array, Array]:
        """log F and log R at times that the samples share, from 0 to inf."""
        logs = np.log(np.where((times > 0) & (times < np.inf), times, 1.0))
        logcdf, logsf = (self._family.grid(term, self._points, logs) for term in (LOGCDF, LOGSF))
        ends = [times == 0, times == np.inf]
        return np.select(ends, [-np.inf, 0.0], logcdf), np.select(ends, [0.0, -np.inf], logsf)

    @quiet
    def within(self, entry: Array, cutoff: Array) -> Array:
        """A lifetime for each unit, given that it lies between its entry and cutoff."""
        share = self.rng.random((self.size, len(entry)))
        pairs = zip(self.tails(entry), self.tails(cutoff), strict=True)
        return self.quantile(
            *(np.logaddexp(a + np.log1p(-share), b + np.log(share)) for a, b in pairs)
        )


@dataclass(frozen=True, repr=False)
class Plan:
    """A test plan, from one of the functions of :mod:`lifedists.plans`. ``n`` counts its units."""

    label: str
    n: int
    scheme: str = field(compare=False)
    _rows: int = field(compare=False)
    _collect: Callable[[Source], Samples] = field(compare=False)

    @property
    def records(self) -> bool:
        return self.scheme.endswith("record")

    def __repr__(self) -> str:
        return self.label

    def draw(self, family: Any, truth: Mapping[str, float], seed: Any = None) -> Any:
        """One simulated sample, as ``Data``, from a family at these values of its parameters."""
        formulas = compiled(family_named(family))
        source = Source(formulas, formulas.point(truth)[None], np.random.default_rng(seed))
        data = self._collect(source).data(0)
        data._scheme = Scheme(self.scheme, self.n, self)
        return data
