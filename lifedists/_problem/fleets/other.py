"""A ``fleet=`` of units that need not be a sample's: its unit of time, covariates and batches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array

from ..._data import Data
from ..._data.durations import conversion
from ..._data.labels import MISSING, coded
from ..._errors import DataError
from ..observations.stratum import Cohort, typical_failure_time
from ..distribution import Law
from ..problem import Problem
from ..structure import TYPICAL, Structure
from ..._text import listed
from ..._results.conditions import one_condition
from .fleet import Fleet, known_causes, merged, running_rows, with_evidence
from .groups import Group, InCohort, Independent


def other_fleet(
    problem: Problem, fleet: Any, at: Any, of: Any, *, at_is_used: bool = False
) -> Fleet:
    """The running units of ``fleet``. ``at`` supplies the covariates that it lacks.

    ``at_is_used`` says that the caller has a use of its own for the rest of ``at``.
    """
    data, notes = _in_unit(_as_data(fleet, problem.data.unit), problem.data.unit)
    rows, counts = running_rows(data)
    if not len(rows):
        raise DataError("no unit of fleet= is still running; give the ages of those that are")
    if data._steps is not None:
        raise DataError("fleet= cannot have steps of stress; give its units one condition each")
    if data._systems is not None and not problem.structure.is_repaired(of):
        raise DataError("fleet= has histories of repairs, but the model's units are not repaired")
    units = _Units(problem.structure, data, one_condition(at), of)
    if units.overruled and not at_is_used:
        text = f"The fleet has its own {listed(units.overruled)}, so that in at= is not used."
        notes.append(Note("not_used", text))
    return Fleet(units.groups(rows, counts), notes)


def _as_data(fleet: Any, unit: str | None) -> Data:
    if isinstance(fleet, Data):
        return fleet
    if isinstance(fleet, Mapping):
        return Data(list(fleet), 0, list(fleet.values()), unit=unit)
    return Data(fleet, 0, unit=unit)


def _in_unit(data: Data, unit: str | None) -> tuple[Data, list[Note]]:
    """The fleet in the model's unit of time, with the doubts about it."""
    notes = list(data.notes)
    if data.unit is None:
        return data, notes
    if unit is None:
        text = (
            f"The ages of the fleet are in {data.unit}, and the model's data name no unit, so "
            "those are taken to be in the same; give them a unit."
        )
        return data, [*notes, Note("not_used", text)]
    if (factor := conversion(data.unit, unit)) is None:
        raise DataError(
            f"fleet= is in {data.unit} and the model's data are in {unit}; convert its ages"
        )
    return (data if factor == 1 else data._rescaled(factor, unit)), notes


@dataclass(frozen=True)
class _Units:
    structure: Structure
    data: Data
    at: Any
    of: Any

    @cached_property
    def _law(self) -> Law:
        return self.structure.select(self.of)[1]

    @cached_property
    def _own(self) -> pd.DataFrame:
        """The fleet's columns that the model has a use for."""
        covariates, batches = self.structure.covariates, self._law.batches
        wanted = [
            *(covariates.columns if covariates else ()),
            *([batches.column] if batches else ()),
        ]
        table = pd.DataFrame() if self.data.covariates is None else self.data.covariates
        return table[[name for name in dict.fromkeys(wanted) if name in table]]

    @cached_property
    def overruled(self) -> list[str]:
        """The columns in which the fleet differs from ``at``."""
        given = self.at or {}
        both = [str(name) for name in self._own if name in given]
        return [name for name in both if not (self._own[name] == given[name]).all()]

    def _design(self, rows: Array) -> Array:
        """A row of the design for each of the fleet's. All but ``rows`` are left at 0."""
        structure, covariates = self.structure, self.structure.covariates
        columns = [name for name in self._own if covariates and name in covariates.columns]
        if not columns:
            return np.tile(structure.needed_row(self.at), (len(self.data), 1))
        table = self._own[columns].iloc[rows]
        index = table.groupby(columns, sort=False, dropna=False, observed=True).ngroup().to_numpy()
        conditions = table.iloc[np.unique(index, return_index=True)[1]].to_dict("records")
        try:
            distinct = [structure.needed_row({**(self.at or {}), **own}) for own in conditions]
        except DataError as error:
            raise DataError(f"fleet=, with {error}") from None
        design = np.zeros((len(self.data), len(distinct[0])))
        design[rows] = np.array(distinct)[index]
        return design

    @cached_property
    def _batches(self) -> tuple[Array, tuple[str, ...]]:
        """A code for each row's batch, which is MISSING where none is named, and the labels."""
        batches = self._law.batches
        if batches is not None and batches.column in self._own:
            return coded(batches.column, self._own[batches.column], len(self.data))
        self.structure.check_batch(self.at, self._law)
        if batches is None or (batch := self.structure.batch(self.at)) is None:
            return np.full(len(self.data), MISSING), ()
        return np.zeros(len(self.data), dtype=int), (batch,)

    def groups(self, rows: Array, counts: Array) -> list[Group]:
        """The running ``rows``, by what is known of their effects and causes."""
        data, structure, (codes, labels) = self.data, self.structure, self._batches
        seen = self._law.batches.labels if self._law.batches else ()
        place_of = {label: place for place, label in enumerate(seen)}
        in_sample = np.array([*(place_of.get(x, MISSING) for x in labels), MISSING])[codes]
        is_typical = np.array([*(x == TYPICAL for x in labels), False])[codes] & (in_sample < 0)
        is_new = (codes != MISSING) & (in_sample == MISSING) & ~is_typical

        # All that the fleet has seen of a new batch tells of its effect, failures too.
        design = self._design(np.union1d(rows, np.flatnonzero(is_new)))
        causes = [] if data._cause_codes is None else [data._cause_codes]
        rows, counts = merged(rows, counts, data.lower, design, codes, *causes)
        cohort, is_repaired = self._cohort(design), structure.is_repaired(self.of)
        if bound_for := known_causes(cohort, data, rows):
            sample = structure.samples[0]
            typical = typical_failure_time(sample.lower, sample.upper)
            return [
                InCohort(data.lower[rows], counts, False, cohort, rows, None, bound_for, typical)
            ]

        def independent(chosen: Array, *, is_typical: bool) -> Group:
            own = rows[chosen]
            life = structure.unseen_lifetime(design[own[0]], self.of, is_typical=is_typical)
            return Independent(data.lower[own], counts[chosen], is_repaired, life, design[own])

        def in_batches(chosen: Array, teller: Cohort, told: Data, batches: Array) -> Group:
            own = rows[chosen]
            group = InCohort(data.lower[own], counts[chosen], is_repaired, cohort, own)
            return with_evidence(group, teller, told, batches[own])

        groups = []
        if (chosen := codes[rows] == MISSING).any():
            groups.append(independent(chosen, is_typical=False))
        if (chosen := is_typical[rows]).any():
            groups.append(independent(chosen, is_typical=True))
        if (chosen := in_sample[rows] != MISSING).any():
            index = structure.select(self.of)[0]
            teller, told = structure.cohorts[index], structure.samples[index]
            groups.append(in_batches(chosen, teller, told, in_sample))
        if (chosen := is_new[rows]).any():
            groups.append(in_batches(chosen, cohort, self._history(is_new), codes))
        return groups

    def _history(self, rows: Array) -> Data:
        """The fleet with only these rows counted. A system's bare age tells nothing of it."""
        is_silent = self.structure.is_repaired(self.of) and self.data._systems is None
        history = self.data._take(np.arange(len(self.data)))
        history._weights = self.data.weights * (rows & (not is_silent))
        return history

    def _cohort(self, design: Array) -> Cohort:
        """The model's cohort, with the fleet's rows and batches in place of the sample's."""
        codes, labels = self._batches

        def moved(law: Law) -> Law:
            batches = law.batches and replace(law.batches, labels=labels, of_row=codes.clip(0))
            return replace(law, design=design, steps=None, batches=batches)

        causes = self.structure.cohorts[0].causes if self.of is None else {}
        return Cohort(moved(self._law), causes={name: moved(x) for name, x in causes.items()})
