"""The structure of a model: its parameters, and what was observed of each of its samples.

It answers which unit an ``at=`` and an ``of=`` mean. Nothing outside ``_problem`` reads it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data
from .._data.labels import label_of
from .._data.readings import ID
from .._errors import DataError
from .distribution import Distribution
from .effects import NoEffect
from .formulas.covariates import Conditions, Covariates, without_steps
from .history import each_step, timetable_of
from .lives import TYPICAL, Lifetime, Unit, life_of
from .observations import Lifetimes
from .observations.causes import CompetingCauses
from .observations.stratum import Stratum
from .parameters import Parameters
from .population import Population
from .predictors import NO_COVARIATES


@dataclass(frozen=True, eq=False)
class Structure:
    title: str
    parameters: Parameters
    observations: tuple[Lifetimes, ...]
    covariates: Covariates | None = None
    ignored: frozenset[str] = frozenset()  # columns that a condition may have, to no effect
    uncentred: frozenset[str] = frozenset()  # parameters whose coordinates hold at zero covariates

    @property
    def strata(self) -> list[Stratum]:
        return [observation.stratum for observation in self.observations]

    @property
    def samples(self) -> list[Data]:
        return [observation.sample for observation in self.observations]

    @property
    def components(self) -> list[Distribution]:
        """The distribution of each cause of each sample, in the order of the parameters'."""
        return [own for stratum in self.strata for own in stratum.components]

    @property
    def effect(self) -> NoEffect:
        """That of the first component which has one. All are by the same column."""
        return next((own.effect for own in self.components if own.effect), NoEffect())

    def with_samples(self, samples: Sequence[Any]) -> Self:
        """For other samples of the same units, which were observed in the same way."""
        pairs = zip(self.observations, samples, strict=True)
        return replace(self, observations=tuple(own.with_sample(x) for own, x in pairs))

    # Labels, as in B10[wear] and of="wear".

    @property
    def sample_labels(self) -> tuple[str, ...]:
        return tuple(stratum.label for stratum in self.strata if stratum.label is not None)

    @property
    def cause_labels(self) -> tuple[str, ...]:
        """With several samples, each is that of a sample and a cause, as in "A, wear"."""
        return tuple(str(own.label) for x in self.strata for own in x.causes.values())

    @property
    def labels(self) -> tuple[str, ...]:
        return self.sample_labels + self.cause_labels

    @cached_property
    def _meanings(self) -> dict[str, tuple[int, str | None]]:
        """For each label, the index of its sample, and its cause."""
        found: dict[Any, tuple[int, str | None]] = {}
        for index, stratum in enumerate(self.strata):
            found[stratum.label] = index, None
            found |= {own.label: (index, cause) for cause, own in stratum.causes.items()}
        return found

    def check_label(self, label: Any) -> str:
        """The label as the model spells it. A sample and a cause may be given as a pair."""
        text = ", ".join(map(label_of, label)) if isinstance(label, tuple) else label_of(label)
        for spelling in (label_of(label), text, ", ".join(map(str.strip, text.split(",")))):
            if spelling in self.labels:
                return spelling
        if not self.labels:
            raise ValueError(f"there is no cause or sample {text!r}; this model has only one")
        if self.sample_labels and self.cause_labels:
            choices = ", ".join(map(repr, self.labels))
            raise ValueError(f"there is no sample or cause {text!r}; choose from {choices}")
        what = "cause" if self.cause_labels else "sample"
        raise ValueError(f"there is no {what} {text!r}; choose from {', '.join(self.labels)}")

    def select(self, label: Any = None) -> tuple[int, str | None]:
        """The index of a label's sample, and its cause if it names one."""
        if label is not None:
            return self._meanings[self.check_label(label)]
        if len(samples := self.sample_labels) > 1:
            raise ValueError(
                f"this depends on the sample; say which of {', '.join(samples)}, as in "
                f"'B10[{samples[0]}]' for a quantity, or of={samples[0]!r}"
            )
        return 0, None

    def stratum(self, label: Any = None) -> Stratum:
        """A label's units. If it names a cause, no other acts on them."""
        index, cause = self.select(label)
        return self.strata[index].with_only(cause)

    # Conditions, as in at={"volts": 2, "batch": "a"}.

    @property
    def columns(self) -> list[str]:
        """Those of the data that a condition may set."""
        columns = [] if self.covariates is None else self.covariates.columns
        return [*columns, *self.effect.columns]

    def used(self, at: Any) -> Any:
        """A condition without the ``ignored`` columns, and with those of any unit that it names."""
        at = self._with_own_columns(at)
        if not (self.ignored and hasattr(at, "items")):
            return at
        idle = self.ignored.difference(self.columns)
        used = {name: value for name, value in at.items() if name not in idle}
        if isinstance(at, Population) and self.covariates is not None:
            return Population(used)
        return used if used or self.covariates is not None else None

    @property
    def names_units(self) -> bool:
        """Whether a condition may name one of the samples' units, by its id."""
        return any(own._readings is not None and own.id is not None for own in self.samples)

    def _with_own_columns(self, at: Any) -> Any:
        if not (self.names_units and hasattr(at, "get")) or at.get(ID) in (None, TYPICAL):
            return at
        for own in self.observations:
            if (row := own.unit_named(at)) is not None:
                table = own.sample.covariates.iloc[[row - own.stratum.first_row]]
                return {name: table[name].item() for name in self.columns} | dict(at.items())
        ids = [label for own in self.samples for label in own.id[:20]]  # type: ignore[index]
        raise DataError(
            f"at=: there is no unit with the id {at[ID]!r}; choose from {', '.join(ids)}, or leave "
            "it out for a new one"
        )

    def batch(self, at: Any) -> Any:
        """The batch that a condition names. It is None for a new one."""
        return self.effect.batch_in(self._with_own_columns(at)) if hasattr(at, "get") else None

    def names_a_known_batch(self, at: Any) -> bool:
        batch = self.batch(at)
        return any(stratum.effect.knows(batch) for stratum in self.strata)

    def check_batch(self, at: Any, stratum: Stratum | None) -> None:
        """Refuse a batch that the stratum lacks. If it has no effect, any sample's will do."""
        batch = self.batch(at)
        if batch is None or batch == TYPICAL:
            return
        strata = [stratum] if stratum and stratum.effect else self.strata
        effects = [own.effect for own in strata if own.effect]
        effects[0].check_batch(batch, effects)

    def row(self, at: Any) -> Array | None:
        """The row of the design for a condition, if one was given."""
        if (at := self.used(at)) is None:
            return None
        if isinstance(at, Population):
            raise ValueError(
                "this needs one value of each covariate, and the units of a population have many; "
                "give at= a dict, or ask for a quantity of life such as 'B10'"
            )
        if timetable_of(at) and self.covariates is not None:
            raise ValueError(
                "this needs one value of each covariate, and a history has several; give at= a "
                "dict, or ask for a quantity of life such as 'B10'"
            )
        if self.covariates is not None:
            return self.covariates.row(at)
        if not (self.effect or self.names_units):
            raise ValueError("at= needs a model with covariates; give Model a formula")
        if not hasattr(at, "items") or any(np.ndim(value) for _, value in at.items()):
            raise DataError("at= must be one condition here: a dict with a value for each column")
        columns = dict.fromkeys([*self.effect.columns, *[ID] * self.names_units])
        if unused := [name for name, _ in at.items() if name not in columns]:
            choices = ", ".join(map(repr, columns))
            raise DataError(f"at= has no use for {unused[0]!r}; give only {choices}")
        return None

    def needed_row(self, at: Any) -> Array:
        """As ``row``, for what cannot be known without the covariates."""
        row = self.row(at)
        if row is None and self.covariates is not None:
            example = ", ".join(f"{name!r}: ..." for name in self.covariates.columns)
            raise ValueError(f"this quantity depends on the covariates; give at={{{example}}}")
        return NO_COVARIATES[0] if row is None else row

    def design_of(self, table: pd.DataFrame, at: Mapping[str, Any] | None = None) -> Array:
        """A row of the design for each of a table's. ``at`` has the covariates that it lacks."""
        wanted = self.covariates.columns if self.covariates else ()
        columns = [name for name in table if name in wanted]
        if not columns:
            return np.tile(self.needed_row(at), (len(table), 1))
        groups = table.groupby(columns, sort=False, dropna=False, observed=True)
        group_of_row = groups.ngroup().to_numpy()
        first_rows = np.unique(group_of_row, return_index=True)[1]
        conditions: Any = table[columns].iloc[first_rows].to_dict("records")
        distinct = [self.needed_row({**(at or {}), **condition}) for condition in conditions]
        return np.array(distinct)[group_of_row]

    def for_units(self, data: Data, stratum: Stratum, at: Any = None) -> Stratum:
        """A stratum for the units of other data. ``at`` has the covariates that those lack."""
        steps, columns = data._steps, self.covariates.columns if self.covariates else []
        if steps is not None and steps.gaps is None and not steps.table.columns.isin(columns).any():
            data = without_steps(data)
        if data._steps is None and not set(data._columns) & set(columns):
            table = pd.DataFrame(index=range(len(data)))
        else:
            table = Conditions.of(data).table
        is_plain = data._steps is None and not self.covariates and not stratum.distribution.varies
        return stratum.for_units(data, NO_COVARIATES if is_plain else self.design_of(table, at))

    def population_rows(self, population: Population) -> tuple[Array, Array]:
        """The distinct rows of the design that its units have, and the share of them with each."""
        if self.covariates is None:
            raise ValueError("a population needs a model with covariates; give Model a formula")
        design, rows, counts = self.covariates.rows_with(population), [], []
        for own in self.observations:
            steps = own.sample._changing_columns
            if unset := [x for x in self.covariates.columns if x in steps and x not in population]:
                raise ValueError(f"{unset[0]} changed during the test, so a population must set it")
            rows.append(design[own.stratum.distribution.predictor.condition_at(own.rows, 0.0)])
            counts.append(own.units_in_rows())
        distinct, index = np.unique(np.vstack(rows), axis=0, return_inverse=True)
        totals = np.bincount(index.ravel(), np.concatenate(counts))
        return distinct[totals > 0], totals[totals > 0] / totals.sum()

    # Lives.

    def unit(self, at: Any = None, label: Any = None) -> Unit:
        """A unit under a condition, from one sample or with only one cause acting."""
        (index, cause), at = self.select(label), self.used(at)
        timetable, shares = timetable_of(at), None
        if timetable and isinstance(at, Population):
            raise ValueError(
                "at=: a population takes one value for each column that it sets; give a history "
                "the values of one unit"
            )
        if timetable and not self.strata[index].are_independent:
            raise ValueError(
                "at=: under a history each cause ages at its own pace, which a model of dependent "
                "causes does not define; give one condition"
            )
        if isinstance(at, Population):
            row, shares = self.population_rows(at)
        elif timetable:
            row = np.array([self.needed_row(own) for own in each_step(at)])
        else:
            row = self.needed_row(at)
        self.check_batch(at, self.stratum(label))
        observation, batch = self.observations[index], self.batch(at)
        own_row = observation.unit_named(at)
        return Unit(observation, cause, row, batch, shares, timetable, own_row=own_row)

    def knows_units_by_age(self, at: Any) -> bool:
        """Whether a fleet's units all have the one life at a condition, and differ only in age."""
        is_one_unit = any(own.unit_named(at) is not None for own in self.observations)
        return isinstance(at, Population) or bool(timetable_of(at)) or is_one_unit

    def lifetime(self, at: Any = None, label: Any = None) -> Lifetime:
        return life_of(self.unit(at, label))

    def race(self, at: Any, label: Any) -> tuple[Lifetime, Lifetime]:
        """A whole unit's life, and what has the density with which a label's cause ends it."""
        unit = self.unit(at, label) if self.cause_labels and label is not None else None
        if unit is None or unit.cause is None:
            example = self.cause_labels[0] if self.cause_labels else "wear"
            raise ValueError(
                f"incidence is that of one competing cause, as in incidence(100)[{example}]"
            )
        stratum, whole = unit.observation.stratum, life_of(replace(unit, cause=None))
        assert isinstance(stratum, CompetingCauses)
        return whole, whole.first_of(unit.cause, stratum.first_to_fail)

    def groups_without_failures(self) -> dict[str, str]:
        """The groups that have a parameter of their own but no failure, in words, with a remedy."""
        parameters, found = self.parameters, dict[str, str]()
        if not self.observations[0].follows_a_plan:
            return found
        if self.covariates and not parameters.fixed.keys() & parameters.scales.keys():
            for column, level in self.covariates.groups_without_failures():
                found[f"where {column} is {level}"] = "that group's life; merge it"
        for label, component in zip(parameters.labels, parameters.components, strict=False):
            index, cause = self.select(label)
            sample = self.samples[index]
            failures = sample.failures
            if cause is not None:
                failures = sample.count[(sample.cause == cause) & (sample.upper < np.inf)].sum()
            own = {name for name in parameters.names if parameters.label_of.get(name) == label}
            if failures or own.isdisjoint(component.powers or component.names):
                continue
            if cause is None:
                found[f"in the sample {label}"] = "that sample's life; leave it out"
            else:
                found[f"of the cause {label}"] = "that cause's life; leave it out"
        return found
