"""The structure of a model: its parameters, and the law of the units in each of its samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._kernels.part import Part
from .._kernels.terms import Terms
from ..families._acceleration import accelerated
from ..families._time_scale import time_powers
from .covariates import Covariates
from .formula import Design
from .law import NO_COVARIATES, Entry, Law, Lifetime
from .names import coefficient_names
from .parameters import Component, Parameters, Shift


class Piece(NamedTuple):
    """Each row of a sample adds ``factor`` times a law's log-probability between two bounds."""

    law: Law
    lower: Array
    upper: Array
    factor: Any


@dataclass(frozen=True, eq=False)
class Cohort:
    """The units of one sample, which follow one ``law``.

    A sample is ``Data``, or a stack of simulated samples with the same columns.
    """

    law: Law

    def rows(self, sample: Any) -> Array:
        """The rows of the design that belong to those of the sample."""
        return np.arange(np.shape(sample.lower)[-1])

    def pieces(self, sample: Any) -> list[Piece]:
        """What was seen of each unit, less the chance that it could be seen at all."""
        lower, upper, entry, cutoff = np.broadcast_arrays(
            sample.lower, sample.upper, sample.entry, sample.cutoff
        )
        if not (entry.any() or cutoff.min() < np.inf):
            return [Piece(self.law, lower, upper, 1.0)]
        seen = Piece(self.law, np.maximum(lower, entry), np.minimum(upper, cutoff), 1.0)
        return [seen, Piece(self.law, entry, cutoff, -1.0)]

    def parts(self, sample: Any) -> list[Part]:
        """A part for each law that the pieces use."""
        columns: dict[Law, list[Any]] = {}
        for law, lower, upper, factor in self.pieces(sample):
            own = [lower, upper, sample.count * factor] + [self.rows(sample)] * law.map.varies
            columns.setdefault(law, []).append(np.broadcast_arrays(*own))
        return [
            law.part(
                Terms.of(*(each[0] if len(each) == 1 else map(np.hstack, zip(*each, strict=True))))
            )
            for law, each in columns.items()
        ]

    def pointwise(self, sample: Data, points: Array) -> Array:
        """For each point and row, the log-likelihood of one of that row's units."""
        rows, pieces = self.rows(sample), self.pieces(sample)
        return np.sum(
            [x * law.log_probabilities(points, rows, *ends) for law, *ends, x in pieces], 0
        )


@dataclass(frozen=True, eq=False)
class Structure:
    title: str
    parameters: Parameters
    cohorts: tuple[Cohort, ...]
    covariates: Covariates | None = None

    def row(self, at: Any) -> Array | None:
        """The row of the design for a condition, if one was given."""
        if at is None:
            return None
        if self.covariates is None:
            raise ValueError("at= needs a model with covariates; give Model a formula")
        return self.covariates.row(at)

    def lifetime(self, row: Array | None) -> Lifetime:
        """The life of a unit with the covariates in this row."""
        if row is None and self.covariates is not None:
            example = ", ".join(f"{name!r}: ..." for name in self.covariates.columns)
            raise ValueError(f"this quantity depends on the covariates; give at={{{example}}}")
        return self.cohorts[0].law.at(NO_COVARIATES[0] if row is None else row)


def build_structure(
    family: Any,
    data: Data,
    fixed: Mapping[str, float] | None,
    formula: str | None,
    uncentred: Iterable[str] = (),
) -> Structure:
    """Covariates stretch lifetimes by exp(x'β). A family with no time scale gains an Intercept.

    A time scale that is fixed or ``uncentred`` keeps its value at x = 0 as its coordinate.
    """
    title = family.__name__ + (f" on {formula}" if formula else "")
    if formula is not None and family._traits.rigid:
        raise ValueError(
            f"covariates cannot stretch the lives of {family.__name__}, since {family._traits.rigid}; "
            "choose a family with a time scale"
        )
    if formula is not None and not time_powers(family):
        family = accelerated(family, "Intercept")
    component = Component(family, family.params)
    entries = [Entry(slot, name) for slot, name in enumerate(component.names)]
    if formula is None:
        parameters = Parameters([component], fixed)
        law = Law(family, tuple(entries), parameters, NO_COVARIATES)
        return Structure(title, parameters, (Cohort(law),))

    known = fixed if isinstance(fixed, Mapping) else {}
    centred = component.powers.keys().isdisjoint([*known, *uncentred])
    covariates = Covariates(Design(formula, data), data, centred=centred)
    names = coefficient_names(covariates.names, family.params)
    terms = tuple((name, column) for column, name in enumerate([*names, None]))
    shifts = [Shift(name, *power, terms, centred) for name, power in component.powers.items()]
    scales = dict(zip(names, map(float, covariates.spreads), strict=True))
    parameters = Parameters([component], fixed, scales, shifts, covariates.origin)
    entries += [Entry(len(family.params), *term) for term in terms]
    law = Law(accelerated(family), tuple(entries), parameters, covariates.rows)
    return Structure(title, parameters, (Cohort(law),), covariates)
