"""The distribution of a lifetime, as a function of the model's parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, Jet, quiet

from .._kernels import make_rows
from .._kernels.driver import each_term
from .._kernels.part import NONE, LinearMap, Part
from .._kernels.terms import Terms, term_table
from ..families._compiled import CompiledFamily, compiled
from .parameters import Parameters

NO_COVARIATES = np.zeros((1, 0))


class Entry(NamedTuple):
    """Adds a parameter's coordinate, times a column of the design, to one of the family's."""

    slot: int
    parameter: str | None
    column: int | None = None


@dataclass(frozen=True, eq=False)
class Law:
    """A family whose coordinates are linear in the model's, with a ``design`` row for each unit."""

    family: Any
    entries: tuple[Entry, ...]
    parameters: Parameters
    design: Array

    @property
    def compiled(self) -> CompiledFamily:
        return compiled(self.family)

    @cached_property
    def map(self) -> LinearMap:
        free, fixed = self.parameters.names, self.parameters.fixed_coordinates
        entries = sorted(self.entries, key=lambda entry: entry.parameter not in free)
        return LinearMap(
            len(self.family.params),
            np.array([entry.slot for entry in entries]),
            np.array([free.index(name) if name in free else NONE for _, name, _ in entries]),
            np.array([NONE if column is None else column for _, _, column in entries]),
            np.array([fixed.get(name, 1.0) for _, name, _ in entries], dtype=float),  # type: ignore[arg-type]
        )

    def part(self, terms: Terms) -> Part:
        return Part(self.compiled.kernel, self.map, self.design, terms, self.family._smooth)

    def at(self, row: Array) -> "Lifetime":
        return Lifetime(self, row)

    def log_probabilities(self, points: Array, rows: Array, lower: Array, upper: Array) -> Array:
        """For each point and each of some rows, the log-probability between that row's bounds."""
        table = term_table(lower, upper, 1.0, rows * self.map.varies)
        part = self.part(Terms(np.empty((0, 3)), table))
        return each_term(part, points, 0).value.reshape(len(points), len(rows))

    @quiet
    def quantiles(
        self, points: Array, rows: Array, logcdf: Array, logsf: Array, near: float
    ) -> Array:
        """For each point and row, the time with these log-probabilities. ``near`` is a log time."""
        slots = self.map(points[:, None], self.design[rows * self.map.varies])
        logs = self.compiled.log_quantile(
            slots.reshape(-1, self.map.size), logcdf.ravel(), logsf.ravel(), near
        )
        return np.exp(logs).reshape(logsf.shape)

    @quiet
    def draw(
        self, points: Array, rows: Array, entry: Array, cutoff: Array, near: float, rng: Any
    ) -> Array:
        """For each point and row, a lifetime within that row's window from entry to cutoff."""
        share = rng.random((len(points), len(rows)))

        def tail(lower: bool) -> Array:
            ends = []
            for time, weight in ((entry, np.log1p(-share)), (cutoff, np.log(share))):
                possible = time > 0 if lower else time < np.inf
                time = np.where(possible, time, np.inf if lower else 0.0)
                bounds = (np.zeros(len(rows)), time) if lower else (time, time + np.inf)
                logs = self.log_probabilities(points, rows, *bounds) if possible.any() else 0.0
                ends.append(weight + np.where(possible, logs, -np.inf))
            return np.logaddexp(*ends)

        return self.quantiles(points, rows, tail(True), tail(False), near)


@dataclass(frozen=True, eq=False)
class Lifetime:
    """A law at one condition, which is a ``row`` such as those of its design."""

    law: Law
    row: Array

    @property
    def family(self) -> CompiledFamily:
        return self.law.compiled

    def slots(self, points: Array) -> Array:
        """The family's points for the model's."""
        return self.law.map(points, self.row)

    @cached_property
    def _matrix(self) -> Array:
        return self.law.map.matrix(self.row, self.law.parameters.size)

    def in_model(self, jet: Jet) -> Jet:
        """From derivatives in the family's coordinates to those in the model's."""
        return jet if jet.gradient is None else jet.mapped(self._matrix)

    def log_stretch(self, points: Array) -> Array:
        """With covariates, the log of the factor by which they stretch this life."""
        return self.slots(points)[:, -1]

    def log(self, kind: int, points: Array, log_time: float) -> Array:
        """log f, log F or log R at one time, for each of the model's points."""
        return self.family.kernel(self.slots(points), make_rows([kind], 1, log_time), 0).value
