"""The data that belong beside a fitted curve: those of one cause, moved to one condition."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.labels import MISSING
from .distribution import UNKNOWN_EFFECTS
from .lives import TYPICAL, Lifetime
from .observations import Lifetimes
from .population import joined
from .problem import Problem

_MOST_QUANTILES = 2000


@dataclass(frozen=True, eq=False)
class Selection:
    """The units that ``at`` and ``of`` choose, as a fit at one ``point`` sees their ``sample``.

    The sample is the model's own, or a replicate of it. ``only`` keeps some of its rows. With
    ``of_hazard`` the curve counts all of a system's repairs, and not only the first.
    """

    problem: Problem
    point: Array
    sample: Data
    at: Any = None
    of: str | None = None
    only: Array | None = None
    of_hazard: bool = False

    @cached_property
    def _model(self) -> Problem:
        """The model that holds at the point."""
        return next(self.problem.by_model(self.point))[0]

    @cached_property
    def _model_point(self) -> Array:
        return next(self.problem.by_model(self.point))[1]

    @cached_property
    def _observation(self) -> Lifetimes:
        structure = self._model.structure
        own = structure.observations[structure.select(self.of)[0]]
        return own.with_sample(self.sample)

    @property
    def _cause(self) -> str | None:
        return self._model.structure.select(self.of)[1]

    @property
    def counts_every_failure(self) -> bool:
        """False if the failures of other causes are taken as survivors."""
        return self._cause is None

    @property
    def _in_virtual_age(self) -> bool:
        """Whether each of a system's lives is shown at the ages that its repairs left it with."""
        return self._observation.events.has_memory and not self.of_hazard

    @property
    def is_moved(self) -> bool:
        """Whether its times are moved from the conditions under which they were seen."""
        structure = self._model.structure
        has_condition = structure.covariates is not None or structure.batch(self.at) is not None
        return bool(self.at) and has_condition and self._own_row is None

    @property
    def _own_row(self) -> int | None:
        """That of the one unit which its condition names, among the sample's."""
        row = self._observation.unit_named(self.at)
        return None if row is None else row - self._observation.stratum.first_row

    @property
    def has_constant_conditions(self) -> bool:
        """Whether each unit stayed under one condition."""
        return self._observation.unobserved.distribution.predictor.is_constant

    def covariates(self) -> pd.DataFrame:
        """The formula's columns for each of the sample's rows, as they were when it ended."""
        covariates, observation = self._model.covariates, self._observation
        assert covariates is not None
        predictor = observation.stratum.distribution.predictor
        last = predictor.condition_at(observation.rows, self.sample._times)
        return covariates.table.iloc[last].reset_index(drop=True)

    def shown_rows(self) -> Array:
        """The rows of the sample that it shows. A known batch shows its own."""
        if self._own_row is not None:
            return np.array([self._own_row])
        rows = np.arange(len(self.sample)) if self.only is None else self.only
        effect, batch = self._observation.stratum.effect, self._model.structure.batch(self.at)
        if not effect.knows(batch):
            return rows
        return rows[effect.rows_in(batch)[self._observation.rows[rows]]]

    def tested_rows(self) -> Array:
        """The rows of the units that lived under its condition throughout."""
        is_tested = self.sample._weight > 0
        if (covariates := self._model.covariates) is not None:
            is_same = np.ones(len(covariates.table), dtype=bool)
            for name in covariates.table.columns.intersection(list(self.at)):
                is_same &= (covariates.table[name] == self.at[name]).to_numpy()
            predictor = self._observation.stratum.distribution.predictor
            is_tested = is_tested & predictor.lives_only_under(is_same)[self._observation.rows]
        return np.intersect1d(np.flatnonzero(is_tested), self.shown_rows())

    @quiet
    def failure_shares(self, rows: Array, *, alone: bool = False) -> Array:
        """How much of each row failed of its cause. Masked rows go by the fitted hazards.

        Unless the cause must have come ``alone``, a shock that is common to all counts too.
        """
        sample, lower, upper = self.sample, self.sample.lower[rows], self.sample.upper[rows]
        if self._cause is None:
            return 1.0 * (upper < np.inf)
        codes = np.asarray(sample._cause_codes)[rows]
        stratum = self._observation.stratum
        counted = (self._cause,) if alone else stratum.ending(self._cause)
        shares = np.array([*(cause in counted for cause in sample.causes), False], float)[codes]
        is_masked = (codes == MISSING) & (upper < np.inf)
        if is_masked.any():
            own, start, end = (
                self._observation.rows[rows[is_masked]],
                lower[is_masked],
                upper[is_masked],
            )
            logs = stratum.log_cause_weights(self._model_point, own, start, end)
            chances = np.nan_to_num(np.exp(logs - np.logaddexp.reduce(logs)))
            shares[is_masked] = np.isin(list(stratum.causes), counted) @ chances
        return shares

    def _log_survival(self, rows: Array, times: Array) -> Array:
        """Under each row's own conditions. Its batch's effect counts unless ``at``'s is new."""
        structure, observation = self._model.structure, self._observation
        stratum, own_rows, effects = observation.stratum, observation.rows, UNKNOWN_EFFECTS
        if not self._in_virtual_age:
            stratum = observation.unobserved
            own_rows = stratum.rows(self.sample)
        if structure.batch(self.at):
            seen = observation.evidence()
            with_effect = (own for own in stratum.with_only(self._cause).components if own.effect)
            effects = {
                x.label: x.effect.medians_given(seen[x.label], self._model_point)
                for x in with_effect
            }
        point = self._model_point
        return stratum.log_survival_as_seen(self._cause, point, own_rows[rows], times, effects)

    @quiet
    def moved_times(
        self, life: Lifetime, rows: Array, times: Array, family_points: Array | None = None
    ) -> Array:
        """The times at which a life's reliability is what each row's own was at ``times``.

        ``family_points`` gives each row a target of its own.
        """
        family, near = life.family, self.problem.data._log_centre
        moved, is_inside = np.array(times), (times > 0) & (times < np.inf)
        if not is_inside.any():
            return moved
        logsf = self._log_survival(rows[is_inside], times[is_inside])
        if family_points is not None:
            logs = family.log_quantile(family_points[is_inside], other_tail(logsf), logsf, near)
        else:
            # A quantile may need a search, so a large sample has only some of them found.
            levels = np.unique(logsf)
            places = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_QUANTILES))
            levels = levels[np.rint(places).astype(int)]
            target = life.family_points(self.point).repeat(len(levels), axis=0)
            found = family.log_quantile(target, other_tail(levels), levels, near)
            logs = np.interp(logsf, levels, found)
        ages = np.nan_to_num(np.exp(logs), nan=np.inf, posinf=np.inf)
        moved[is_inside] = np.where(logsf < 0, ages, 0)
        return moved

    def sample_beside(self) -> Data:
        """The sample as it would be under ``at``, if only the causes that ``of`` allows acted.

        To one cause, a failure of another is a survivor. Under a copula that gives the
        cause-specific hazard, so each time moves to where the cause's own life has met as much.
        """
        if self._own_row is not None:
            self._model.age_of(self.at, self.of)  # it refuses a unit that has no life left
            return self.sample._take(self.shown_rows())
        is_tied = not (self.counts_every_failure or self._observation.stratum.are_separable)
        changes_clock = self.is_moved or self._in_virtual_age or is_tied
        if self.counts_every_failure and not changes_clock:
            return self.sample
        rows = self.shown_rows()
        if self.counts_every_failure:
            data = self.sample._take(rows)
        else:
            shares = self.failure_shares(rows)
            failed, spared = shares > 0, shares < 1
            rows = np.append(rows[failed], rows[spared])
            data = self.sample._take(rows)
            data.upper[failed.sum() :] = np.inf
            data._weights = data.weights * np.append(shares[failed], 1 - shares[spared])
        if changes_clock:
            data._steps = None
            life = self.problem.lifetime(self.at, self.of)
            data.lower, data.upper, data.entry, data.cutoff = (
                self.moved_times(life, rows, times)
                for times in (data.lower, data.upper, data.entry, data.cutoff)
            )
            # Where more are cured, a late time has no counterpart: that unit outlasts the others.
            last = data.lower[data.lower < np.inf].max(initial=0)
            data.lower, data.entry = np.minimum(data.lower, last), np.minimum(data.entry, last)
        if self._in_virtual_age:
            data._systems = None
            data = data._take(np.flatnonzero(data.entry < data.upper))
        return data


def condition_for_reliability(problem: Problem, at: Any, of: str | None) -> Any:
    """The condition whose R(t) the data can be held against, when ``at`` was asked for.

    Repairs show exp(−H), which is no estimate of R averaged over new systems. So a typical system
    takes their place.
    """
    structure = max((x.structure for x in problem.models), key=lambda x: bool(x.effect))
    events = structure.observations[structure.select(of)[0]].events
    if events.curve == "R" or not structure.effect or structure.batch(at):
        return at
    return joined(at, dict.fromkeys(structure.effect.columns, TYPICAL))
