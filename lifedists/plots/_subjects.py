"""What a plot against time has a curve for: each cause, sample and condition."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from estimators.numerics import Array, Quantity

from .._data import Data
from .._data.labels import label_of
from .._data.several import as_samples
from .._problem.observations.stratum import Cohort
from .._problem.lives.lifetime import Lifetime
from .._problem.problem import Problem
from .._problem.quantities.of_life import Life
from .._problem.structure import TYPICAL
from .._results.conditions import conditions
from ._results import Result, central_point, method_of
from ._style import condition_text

SYSTEM = "system"


class _Remembering:
    """A known batch's effect takes an integral for each draw, and is the same at every time."""

    def __init__(self, lifetime: Lifetime) -> None:
        self._lifetime, self._found = lifetime, dict[bytes, Array]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lifetime, name)

    def slots(self, points: Array) -> Array:
        if (key := points.tobytes()) not in self._found:
            self._found[key] = self._lifetime.slots(points)
        return self._found[key]


@dataclass(frozen=True, eq=False)
class Subject:
    """The life of one cause or sample under one condition, or with no ``result`` a bare sample.

    ``of`` is None for a whole unit, and ``only`` keeps some of the sample's rows.
    """

    result: Any
    sample: Data
    of: str | None = None
    at: Any = None
    name: str = ""
    only: Array | None = None

    @property
    def problem(self) -> Problem:
        return self.result._problem

    @property
    def cohort(self) -> Cohort:
        structure = self.problem.structure
        return structure.cohorts[structure.select(self.of)[0]]

    @cached_property
    def lifetime(self) -> Lifetime:
        own = self.problem.structure.lifetime(self.at, self.of)
        return own if own.is_linear else cast(Lifetime, _Remembering(own))

    @cached_property
    def point(self) -> Array:
        return central_point(self.result)

    @property
    def is_cause(self) -> bool:
        return self.of is not None and bool(self.result) and self.problem.structure.kind == "cause"

    @property
    def is_discrete(self) -> bool:
        return bool(self.result and self.lifetime.family.traits.is_discrete)

    @property
    def description(self) -> str:
        return ", ".join(filter(None, [self.of, self.at and condition_text(self.at)]))

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for two subjects that have the same data to show."""
        columns = (self.sample.lower, self.sample.upper, self.sample._weight, self.sample.entry)
        return *(hash(column.tobytes()) for column in columns), self.description

    def over_time(self, letter: str, times: Array) -> list[Quantity]:
        """R, F, h or H at each time."""
        centre = self.problem.data._log_centre
        return [
            Life(f"{letter}({float(t)!r})", self.lifetime, centre, 0.0).function(letter, t)
            for t in times
        ]

    def covariates(self) -> pd.DataFrame:
        """The formula's columns for each of the sample's rows; under steps, at the last it saw."""
        data, rows = self.problem.data, self.cohort.rows(self.sample)
        if (steps := data._steps) is not None:
            passed = np.bincount(steps.owners, steps.until < data._times[steps.owners])
            rows = (steps.first[:-1] + passed.astype(int))[rows]
        return self.problem.structure.covariates.table.iloc[rows].reset_index(drop=True)  # type: ignore[union-attr]


def _listed(of: Any) -> list[str]:
    several = isinstance(of, Iterable) and not isinstance(of, str)
    if not (labels := [label_of(label) for label in (of if several else [of])]):
        raise ValueError("of= is empty; name a cause or a sample, or leave it out")
    return labels


def _bare(source: Any, at: Any, of: Any) -> list[Subject]:
    if at is not None:
        raise ValueError("at= needs a fit or a posterior, which can move the data to a condition")
    if isinstance(samples := as_samples(source), Data):
        if of is not None:
            raise ValueError("of= needs several samples, or a model with a family for each cause")
        return [Subject(None, samples)]
    labels = list(samples) if of is None else _listed(of)
    if unknown := [label for label in labels if label not in samples]:
        raise ValueError(f"there is no sample {unknown[0]!r}; choose from {', '.join(samples)}")
    return [Subject(None, samples[label], label, name=label) for label in labels]


def subjects(
    source: Any, at: Any = None, of: Any = None, *, of_hazard: bool = False
) -> list[Subject]:
    """Each of the causes or samples, under each of the conditions.

    ``of_hazard`` says that the plot is of h or H, which for systems count all their repairs.
    """
    if isinstance(source, Data | Mapping):
        return _bare(source, at, of)
    method_of(source)
    result: Result = source._suited_to(at)
    problem, each, labels = result._problem, conditions(at)[0], list[Any]()
    structure = problem.structure
    if of is None:
        labels = [*structure.labels, *[None] * (structure.kind != "sample")]
    for label in [] if of is None else _listed(of):
        whole = label == SYSTEM and structure.kind == "cause" and label not in structure.labels
        labels.append(None if whole else structure.check_label(label))
    found = []
    for label in labels:
        sample = problem.samples[structure.select(label)[0]]
        for condition in each:
            parts = [label or SYSTEM] * (len(labels) > 1)
            parts += [condition_text(condition)] if len(each) > 1 else []
            subject = Subject(result, sample, label, condition, ", ".join(parts))
            # The data show exp(−repairs), which is no estimate of R averaged over systems.
            is_new_system = sample._systems is not None and not structure.batch(condition)
            if structure.batches and is_new_system and not of_hazard:
                typical = {**(condition or {}), structure.batches.column: TYPICAL}
                subject = replace(subject, at=typical)
            found.append(subject)
    return found
