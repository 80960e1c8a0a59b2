"""What a plot against time has a curve for: each cause, sample and condition."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from estimators.numerics import Array, Quantity

from .._data import Data
from .._data.labels import label_of
from .._data.several import as_samples
from .._problem.lives import Lifetime
from .._problem.observations import events_of
from .._problem.observations.events import SingleFailure
from .._problem.problem import Problem
from .._problem.quantities.of_life import Life
from .._problem.selection import Selection, condition_for_reliability
from .._problem.wear import holds_readings
from .._results.conditions import conditions
from ._results import Result, central_point, method_of
from ._style import condition_text

SYSTEM = "system"
_LONGEST_LIFE = 20.0  # times the B10, if an axis is to reach it


class _Remembering:
    """A known batch's effect takes an integral for each draw, and is the same at every time."""

    def __init__(self, lifetime: Lifetime) -> None:
        self._lifetime, self._found = lifetime, dict[bytes, Array]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._lifetime, name)

    def family_points(self, points: Array) -> Array:
        if (key := points.tobytes()) not in self._found:
            self._found[key] = self._lifetime.family_points(points)
        return self._found[key]


@dataclass(frozen=True, eq=False)
class Subject:
    """The life of one cause or sample under one condition, or with no ``result`` a bare sample.

    ``of`` is None for a whole unit, and ``only`` keeps some of the sample's rows. ``of_hazard``
    says that its curve counts all of a system's repairs, and not only the first.
    """

    result: Any
    sample: Data
    of: str | None = None
    at: Any = None
    name: str = ""
    only: Array | None = None
    of_hazard: bool = False

    @property
    def problem(self) -> Problem:
        return self.result._problem

    @cached_property
    def selection(self) -> Selection:
        return Selection(
            self.problem, self.point, self.sample, self.at, self.of, self.only, self.of_hazard
        )

    @cached_property
    def lifetime(self) -> Lifetime:
        own = self.problem.lifetime(self.at, self.of)
        return own if own.is_linear else cast(Lifetime, _Remembering(own))

    @cached_property
    def point(self) -> Array:
        return self.problem.for_moving_data(central_point(self.result))

    @property
    def events(self) -> SingleFailure:
        return events_of(self.sample)

    @property
    def counts_every_failure(self) -> bool:
        return self.result is None or self.selection.counts_every_failure

    @property
    def is_moved(self) -> bool:
        return self.result is not None and self.selection.is_moved

    def shown_sample(self) -> Data:
        """The data that belong beside its curve."""
        return self.sample if self.result is None else self.selection.sample_beside()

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

    def end_of_life(self) -> float:
        """A time by which most of the failures are over; 0 if under a tenth of the units fail."""
        life = Life("", self.lifetime, self.problem.data._log_centre, 0.0)
        early, late = (life.quantile(share).values(self.point)[0] for share in (0.1, 0.99))
        return float(np.nan_to_num(np.fmin(1.1 * late, _LONGEST_LIFE * early), posinf=0))

    def over_time(self, letter: str, times: Array) -> list[Quantity]:
        """R, F, h or H at each time."""
        centre = self.problem.data._log_centre
        return [
            Life(f"{letter}({float(t)!r})", self.lifetime, centre, 0.0).function(letter, t)
            for t in times
        ]


def _listed(of: Any) -> list[str]:
    several = isinstance(of, Iterable) and not isinstance(of, str)
    if not (labels := [label_of(label) for label in (of if several else [of])]):
        raise ValueError("of= is empty; name a cause or a sample, or leave it out")
    return labels


def bare_samples(source: Any, at: Any, of: Any) -> list[Subject]:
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
        bare = bare_samples(source, at, of)
        if any(holds_readings(own.sample) for own in bare):
            raise ValueError(
                "readings of wear are no lifetimes; draw them with ld.plots.paths, or give this "
                "plot the fit of a model of degradation"
            )
        return bare
    method_of(source)
    result: Result = source._suited_to(at)
    problem, each = result._problem, conditions(at)[0]
    labels, found = _labels(problem, of), []
    for label in labels:
        for condition in each:
            words = [label or SYSTEM] if len(labels) > 1 else []
            if len(each) > 1:
                words.append(condition_text(condition))
            shown = condition if of_hazard else condition_for_reliability(problem, condition, label)
            sample, name = problem.sample(label), ", ".join(words)
            found.append(Subject(result, sample, label, shown, name, of_hazard=of_hazard))
    return found


def _labels(problem: Problem, of: Any) -> list[str | None]:
    """None stands for a whole unit. By default they are the samples, or the causes and the unit."""
    if of is None:
        return list(problem.sample_labels) or [*problem.cause_labels, None]
    has_system = problem.cause_labels and SYSTEM not in problem.labels
    return [None if has_system and x == SYSTEM else problem.check_label(x) for x in _listed(of)]
