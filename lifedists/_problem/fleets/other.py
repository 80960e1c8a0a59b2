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
from ..._text import listed
from ..effects import NoEffect
from ..effects.mixed import Mixed
from ..formulas.covariates import without_steps
from ..history import timetable_of
from ..lives import TYPICAL, Lifetime, Unit, life_of
from ..observations import LIKELIHOOD, Lifetimes, observation_for
from ..observations.causes import CompetingCauses, typical_failure_time
from ..observations.stratum import Stratum
from ..population import Population
from ..problem import Problem
from ..structure import Structure
from .fleet import Fleet
from .groups import Independent, InOneBatch, InStratum, RunningUnits, known_causes, merged
from .own import running_units
from .several_groups import apart, batches_of, in_known_groups


def other_fleet(
    problem: Problem, fleet: Any, at: Any, of: Any, *, at_is_used: bool = False
) -> Fleet:
    """The running units of ``fleet``. The one condition ``at`` has the covariates that it lacks.

    ``at_is_used`` says that the caller has a use of its own for the rest of ``at``.
    """
    return Fleet.under(problem, lambda model: _other_fleet(model, fleet, at, of, at_is_used))


def _other_fleet(problem: Problem, fleet: Any, at: Any, of: Any, at_is_used: bool) -> Fleet:
    data, notes = _in_unit(_as_data(fleet, problem.data.unit), problem.data.unit)
    if data._readings is not None:
        return _from_own_readings(problem, data, at, of, notes)
    reading = problem.specification.reading._replace(likelihood=LIKELIHOOD)
    units = _OtherUnits(problem, data, observation_for(data, reading), at, of)
    rows, counts = units.kind.at_risk(data)
    if not len(rows):
        raise DataError("no unit of fleet= is still running; give the ages of those that are")
    if units.kind.events.goes_on and not units.observation.events.goes_on:
        raise DataError("fleet= has histories of repairs, but the model's units are not repaired")
    if units.overruled and not at_is_used:
        text = f"The fleet has its own {listed(units.overruled)}, so that in at= is not used."
        notes.append(Note("not_used", text))
    return Fleet(units.groups(rows, counts), notes)


def _from_own_readings(problem: Problem, data: Data, at: Any, of: Any, notes: list[Note]) -> Fleet:
    if at is not None:
        raise DataError("fleet= has readings, with their own covariates; leave out at=")
    (observation,) = problem.for_units(data, of).structure.observations
    if not len(observation.at_risk(observation.sample)[0]):
        raise DataError(
            "no unit of fleet= is still running; each needs an id, and to be short of the limit"
        )
    return Fleet([running_units(observation)], notes)


def _as_data(fleet: Any, unit: str | None) -> Data:
    if isinstance(fleet, Data):
        return fleet
    if isinstance(fleet, list | tuple | Mapping) and not fleet:
        raise DataError("fleet= has no units; give their ages")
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
class _OtherUnits:
    """The rows of some ``data``, as units of the sample or the cause that ``of`` names."""

    problem: Problem
    data: Data
    kind: type[Lifetimes]
    at: Any
    of: Any

    @property
    def structure(self) -> Structure:
        return self.problem.structure

    @cached_property
    def observation(self) -> Lifetimes:
        """That of the model's own sample."""
        return self.structure.observations[self.structure.select(self.of)[0]]

    @cached_property
    def _stratum(self) -> Stratum:
        return self.observation.unobserved.with_only(self.structure.select(self.of)[1])

    @cached_property
    def _table(self) -> pd.DataFrame:
        """The fleet's columns that the model has a use for."""
        covariates, effect = self.structure.covariates, self._stratum.effect
        wanted = [*(covariates.columns if covariates else ()), *effect.columns]
        table = self.data.covariates
        if table is None:
            return pd.DataFrame(index=range(len(self.data)))
        return table[[name for name in dict.fromkeys(wanted) if name and name in table]]

    @cached_property
    def overruled(self) -> list[str]:
        """The columns in which the fleet differs from ``at``."""
        given = self.at or {}
        both = [str(name) for name in self._table if name in given]
        changing = self.data._changing_columns
        differing = [name for name in both if not (self._table[name] == given[name]).all()]
        return differing + [name for name in changing if name in given]

    def _design(self, rows: Array) -> Array:
        """A row of the design for each of the fleet's. All but ``rows`` are left at 0."""
        try:
            own = self.structure.design_of(self._table.iloc[rows], self.at)
        except DataError as error:
            has_covariates = any(name not in self._stratum.effect.columns for name in self._table)
            raise DataError(f"fleet=, with {error}") if has_covariates else error from None
        design = np.zeros((len(self.data), own.shape[1]))
        design[rows] = own
        return design

    @cached_property
    def _batches(self) -> tuple[Array, tuple[str, ...]]:
        """A code for each row's batch, which is MISSING where none is named, and the labels."""
        effect, size = self._stratum.effect, len(self.data)
        if effect and effect.column in self._table:
            return coded(effect.column, self._table[effect.column], size)
        self.structure.check_batch(self.at, self._stratum)
        batch = self.structure.batch(self.at)
        if not effect or batch is None:
            return np.full(size, MISSING), ()
        return np.zeros(size, dtype=int), (batch,)

    def _for_fleet(self, stratum: Stratum, design: Array) -> Stratum:
        """With the fleet's rows and batches in place of the sample's."""
        codes, labels = self._batches
        return stratum.for_units(without_steps(self.data), design).regrouped(labels, codes.clip(0))

    def groups(self, rows: Array, counts: Array) -> list[RunningUnits]:
        """The running ``rows``, by what is known of their effects and causes."""
        if self.structure.knows_units_by_age(self.at):
            return [self._all_alike(rows, counts)]
        if isinstance(effect := self._stratum.effect, Mixed):
            return self._under_mixed_effects(effect, rows, counts)
        data, (codes, labels) = self.data, self._batches
        code_of = {label: code for code, label in enumerate(self._stratum.effect.labels)}
        code_in_sample = np.array([*(code_of.get(x, MISSING) for x in labels), MISSING])[codes]
        is_known = code_in_sample != MISSING
        is_typical = np.array([*(x == TYPICAL for x in labels), False])[codes] & ~is_known
        is_new = (codes != MISSING) & ~is_known & ~is_typical

        if self._has_histories:
            return self._with_histories(rows, counts, code_in_sample, is_typical)

        # All that the fleet has seen of a new batch tells of its effect, failures too.
        design = self._design(np.union1d(rows, np.flatnonzero(is_new)))
        causes = [] if data._cause_codes is None else [data._cause_codes]
        rows, counts = merged(rows, counts, data.lower, design, codes, *causes)
        stratum = self._for_fleet(self._stratum, design)
        if bound_for := known_causes(stratum, data, rows):
            assert isinstance(stratum, CompetingCauses)
            stratum.refuse_joint_effects("the cause of which a running unit will fail")
            return [replace(self._in_stratum(rows, counts, stratum), bound_for=bound_for)]

        def independent(chosen: Array, batch: str | None) -> RunningUnits:
            own, cause = rows[chosen], self.structure.select(self.of)[1]
            life = life_of(Unit(self.observation, cause, design[own[0]], batch))
            return self._independent(own, counts[chosen], life, design[own])

        def in_batches(chosen: Array, seen: Lifetimes, batches: Array) -> RunningUnits:
            own = rows[chosen]
            units = self._in_stratum(own, counts[chosen], stratum)
            return units.informed_by(seen, batches[own])

        groups = []
        if (chosen := codes[rows] == MISSING).any():
            groups.append(independent(chosen, None))
        if (chosen := is_typical[rows]).any():
            groups.append(independent(chosen, TYPICAL))
        if (chosen := is_known[rows]).any():
            groups.append(in_batches(chosen, self.observation, code_in_sample))
        if (chosen := is_new[rows]).any():
            seen = self._seen(is_new, self._for_fleet(self.observation.unobserved, design))
            groups.append(in_batches(chosen, seen, codes))
        return groups

    def _under_mixed_effects(self, effect: Mixed, rows: Array, counts: Array) -> list[RunningUnits]:
        """Units share the effects of the groups that they name, and are each new to any others."""
        if known_causes(self._stratum, self.data, rows):
            assert isinstance(self._stratum, CompetingCauses)
            self._stratum.refuse_joint_effects("the cause of which a running unit will fail")
        batches, groups = batches_of(effect, self._table, self.at), list[RunningUnits]()
        is_shared = np.ones(len(rows), dtype=bool)
        for chosen, batch in () if self._has_histories else apart(effect, batches, rows):
            problem = self.problem.suited_to([dict(getattr(batch, "labels", ()))])
            (index, cause), own = self.structure.select(self.of), rows[chosen]
            design = self._design(own)[own]
            life = life_of(Unit(problem.structure.observations[index], cause, design[0], batch))
            groups.append(self._in(problem, self._independent(own, counts[chosen], life, design)))
            is_shared &= ~chosen
        if len(own := rows[is_shared]):
            stratum = self.structure.for_units(self.data, self._stratum, self.at)
            stratum = in_known_groups(stratum, batches, own)
            if self._has_histories:
                stratum = self.kind.of(stratum, self.data).stratum
            units = self._in_stratum(own, counts[is_shared], stratum)
            groups.append(units.informed_by(self.observation, own))
        return groups

    def _in(self, problem: Problem, units: RunningUnits) -> RunningUnits:
        """Units of a problem that may have the scores of a known batch, which this one lacks."""
        if problem is self.problem:
            return units
        return InOneBatch(units.ages, units.counts, units.events, units, problem.scores)

    def _independent(
        self, rows: Array, counts: Array, life: Lifetime, design: Array
    ) -> Independent:
        causes, near = list(self._stratum.causes), self.observation.sample._log_centre
        return Independent(self.data.lower[rows], counts, life.events, life, design, causes, near)

    def _in_stratum(self, rows: Array, counts: Array, stratum: Stratum) -> InStratum:
        ages = self.data.lower[rows]
        events, sample = self.observation.events, self.observation.sample
        if events.has_memory and not self.kind.events.has_memory and ages.any():
            raise DataError(
                f"fleet=: what is in store for a system of a named {stratum.effect.column} depends "
                "on when it was repaired; give its history through Data.repairs"
            )
        typical = typical_failure_time(sample.lower, sample.upper)
        return InStratum(ages, counts, events, stratum, rows, typical=typical)

    def _all_alike(self, rows: Array, counts: Array) -> RunningUnits:
        """Each unit is one of a population, lives under one history, or is a whole system."""
        known = [name for name in self.data._columns if name in self.structure.columns]
        known += known_causes(self._stratum, self.data, rows)
        if known or self._has_histories:
            how = "follow one history" if timetable_of(self.at) else "share one condition"
            if isinstance(self.at, Population):
                how = "are taken at random from a population"
            raise DataError(
                f"units that {how} can have only their ages; give fleet= those alone, "
                "or give at= one value of each covariate"
            )
        rows, counts = merged(rows, counts, self.data.lower)
        problem, no_design = self.problem.suited_to([self.at]), np.empty((len(rows), 0))
        life = problem.lifetime(self.at, self.of)
        return self._in(problem, self._independent(rows, counts, life, no_design))

    @property
    def _has_histories(self) -> bool:
        """Whether more of a unit's past than its age bears on its future."""
        changing = self.data._changing_columns
        return self.kind.events.has_memory or any(x in self.structure.columns for x in changing)

    def _with_histories(
        self, rows: Array, counts: Array, code_in_sample: Array, is_typical: Array
    ) -> list[RunningUnits]:
        (codes, labels), effect = self._batches, self._stratum.effect

        def for_fleet(stratum: Stratum) -> Stratum:
            own = self.structure.for_units(self.data, stratum, self.at)
            return own.regrouped(labels, codes.clip(0))

        observed = self.kind.of(for_fleet(self._stratum), self.data)
        observed.check()
        stratum = observed.stratum
        if effect and np.any(codes[rows] == MISSING):
            raise DataError(
                f"fleet=: a unit's history tells of the effect of its {effect.column}, so name "
                f"that in the fleet's covariates, or give at= the {effect.column} {TYPICAL!r}"
            )
        is_plain, is_known = is_typical | (not effect), code_in_sample != MISSING
        is_new = ~is_plain & ~is_known
        groups: list[RunningUnits] = []
        if (chosen := is_plain[rows]).any():
            plain = stratum.changed(lambda own: replace(own, effect=NoEffect()))
            groups.append(self._in_stratum(rows[chosen], counts[chosen], plain))
        if (chosen := is_known[rows]).any():
            units = self._in_stratum(rows[chosen], counts[chosen], stratum)
            groups.append(units.informed_by(self.observation, code_in_sample[rows[chosen]]))
        if (chosen := is_new[rows]).any():
            seen = self._seen(is_new, for_fleet(self.observation.unobserved))
            units = self._in_stratum(rows[chosen], counts[chosen], stratum)
            groups.append(units.informed_by(seen, codes[rows[chosen]]))
        return groups

    def _seen(self, is_counted: Array, stratum: Stratum) -> Lifetimes:
        """What was seen of some of the fleet's rows. A system's bare age tells nothing of it."""
        data, tells = self.data, self.kind.events is self.observation.events
        history = data._take(np.arange(len(data)))
        history._weights = data.weights * (is_counted & tells)
        if stratum.causes and data._cause_codes is None:
            history._set_causes(np.full(len(data), MISSING), ())
        if unknown := [x for x in history.causes if stratum.causes and x not in stratum.causes]:
            raise DataError(f"fleet= has the cause {unknown[0]!r}, which the model lacks")
        return self.kind.of(stratum, history)
