"""An average of models, which answers the questions that any one model does.

It has no density to search or sample. Its points come from the models' own posteriors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.marginals import distinct
from estimators.numerics import Array, Exponential, Quantity

from .._data import Data
from .._errors import DataError
from .._text import Text
from .formulas.covariates import Covariates
from .joint_points import JointPoints
from .lives import Lifetime
from .lives.under_each import UnderEach
from .observations.events import most_general
from .observations.readings import WearReadings
from .problem import Problem
from .quantities.expressions import read_quantity
from .quantities.predictions import Predicted
from .quantities.reach import Reach

_OBSERVED = {
    "lower": "times",
    "upper": "times",
    "count": "counts",
    "weights": "weights",
    "entry": "ages at entry",
    "cutoff": "cutoffs",
}


class InEachModel(Quantity):
    """A quantity at joint points. ``members`` has the same quantity of each model."""

    def __init__(self, members: Sequence[Quantity], joint: JointPoints) -> None:
        def values(points: Array) -> Array:
            return joint.values(points, lambda index, _, own: members[index].values(own))

        low, high = min(x.low for x in members), max(x.high for x in members)
        # A model without covariates leaves the condition out of the name.
        Quantity.__init__(self, max((x.name for x in members), key=len), values, low, high)
        self.members, self._joint = members, joint
        self.location = any(member.location for member in members)
        self.reaches = max((x.reaches for x in members), key=_columns_named)

    def log(self) -> Quantity:
        return InEachModel([member.log() for member in self.members], self._joint)


def _columns_named(reaches: Sequence[Reach]) -> int:
    return sum(len(reach.at or ()) for reach in reaches)


class _PredictedInEach(InEachModel, Predicted):
    members: Sequence[Predicted]

    def __init__(self, members: Sequence[Any], joint: JointPoints) -> None:
        super().__init__(members, joint)
        self.event = members[0].event

    def quantile(self, points: Array, p: Any) -> Array:
        shares = np.broadcast_to(p, len(points))
        return self._joint.values(
            points, lambda i, at, own: self.members[i].quantile(own, shares[at])
        )

    def cdf_at(self, points: Array) -> Callable[[float], Array]:
        each = {i: self.members[i].cdf_at(own) for i, _, own in self._joint.by_model(points)}
        return lambda time: self._joint.values(points, lambda index, *_: each[index](time))


class AveragedProblem:
    """Some models of the same data, with their ``names`` and a ``typical`` point of each.

    The first stands for them all where one must, as in a plug-in answer.
    """

    def __init__(
        self, models: Sequence[Problem], names: Sequence[str], typical: Sequence[Array]
    ) -> None:
        self._given, self.names, self._typical = models, names, typical
        columns = frozenset(name for model in models for name in model.structure.columns)
        # Each model passes over the covariates that only the others use.
        self.models = [x._but(structure=replace(x.structure, ignored=columns)) for x in models]
        self.joint = JointPoints(tuple(model.parameters.size for model in models))

        first = models[0]
        self.data, self.samples, self.has_data = first.data, first.samples, first.has_data
        self.labels, self.events = first.labels, most_general([own.events for own in models])
        self.notes = distinct(note for model in models for note in model.notes)
        self.sample_labels, self.cause_labels = first.sample_labels, first.cause_labels
        self.check_label, self.sample = first.check_label, first.sample
        self.sample_index, self.description = first.sample_index, first.description
        self.age_of, self.has_few_failures = first.age_of, first.has_few_failures
        self.size = max(model.size for model in models)
        self.latent_count = max(model.latent_count for model in models)
        self.title = f"an average of {'; '.join(names)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return AveragedProblem, (self._given, self.names, self._typical)

    @property
    def covariates(self) -> Covariates | None:
        """Those of the model that has the most."""
        return self.models[self.fullest].covariates

    @property
    def fullest(self) -> int:
        """The index of the model with the most covariates."""
        counts = [len(x.covariates.columns) if x.covariates else 0 for x in self.models]
        return counts.index(max(counts))

    def for_moving_data(self, point: Array) -> Array:
        """The model with the most covariates is the one that can move every unit."""
        return np.column_stack([[self.fullest], point[:, 1:]])

    def summary(self) -> Text:
        return Text(f"{self.description}\nfamily: {self.title}")

    def by_model(self, points: Array) -> Iterator[tuple[Problem, Array]]:
        return ((self.models[index], own) for index, _, own in self.joint.by_model(points))

    def joined(self, index: int, points: Array) -> Array:
        return self.joint.joined(index, points, self._typical)

    def lifetime(self, at: Any = None, of: Any = None) -> Lifetime:
        lives = self._in_each(lambda model: model.lifetime(at, of))
        return UnderEach.joining(lives, self.joint, self._typical)

    def quantity(self, quantity: Any, at: Any = None, survived: float | None = None) -> Quantity:
        if isinstance(quantity, Quantity):
            return quantity
        members = self._in_each(lambda model: model.quantity(quantity, at, survived))
        if isinstance(quantity, str):
            self._check_parameters(quantity)
        kind = _PredictedInEach if isinstance(members[0], Predicted) else InEachModel
        return kind(members, self.joint)

    def members_of(self, quantity: Any) -> Sequence[Quantity]:
        """A quantity of the average, as that of each model."""
        whole = self.quantity(quantity)
        if isinstance(whole, InEachModel):
            return whole.members

        def where_it_holds(own: Quantity, index: int) -> Quantity:
            if isinstance(own, Exponential):
                return Exponential(where_it_holds(own.log(), index), own.high)
            return Quantity(
                own.name, lambda x: own.values(self.joined(index, x)), own.low, own.high
            )

        return [where_it_holds(whole, index) for index in range(len(self.models))]

    def _in_each(self, ask: Callable[[Problem], Any]) -> list[Any]:
        """A refusal that only some of the models make names the first of those."""
        answers, refusals = [], []
        for name, model in zip(self.names, self.models, strict=True):
            try:
                answers.append(ask(model))
            except ValueError as error:
                refusals.append((name, error))
        if not refusals:
            return answers
        name, refusal = refusals[0]
        raise (type(refusal)(f"{name}: {refusal}") if answers else refusal) from None

    def _check_parameters(self, text: str) -> None:
        """Two families may give one name to different things. A coefficient means the same."""
        first = self.models[0]
        if all(x.specification.family == first.specification.family for x in self.models):
            return
        for operand in read_quantity(text, first.structure).operands:
            if operand.parameter is not None and operand.parameter not in first.parameters.scales:
                raise ValueError(
                    f"{operand.parameter} does not mean the same in each family, so it cannot be "
                    "averaged; ask for a quantity of life such as 'B10', or ask one of the .members"
                )


def check_same_data(models: Sequence[Problem], names: Sequence[str]) -> None:
    """Raise DataError unless the models give probabilities to the very same observations."""
    for model, name in zip(models[1:], names[1:], strict=True):
        if what := _difference(models[0], model):
            raise DataError(
                f"models in an average must be of the same data, and {name} differs from "
                f"{names[0]} in {what}"
            )


def _difference(one: Problem, other: Problem) -> str:
    """In words; empty if there is none."""
    if one.sample_labels != other.sample_labels:
        return "its samples"
    if set(one.cause_labels) != set(other.cause_labels):
        return "the causes of failure that it explains"
    if (one.has_data, one.objective) != (other.has_data, other.objective):
        return "its likelihood"
    if one.events.goes_on != other.events.goes_on:
        return "whether its units are repaired"
    counts = [
        [len(x.observed.reading) for x in own.structure.observations if isinstance(x, WearReadings)]
        for own in (one, other)
    ]
    if counts[0] != counts[1]:
        return "the readings that it explains, since a process takes those at time 0 as given"
    are_discrete = [
        {x.family._traits.is_discrete for x in own.structure.components} for own in (one, other)
    ]
    if are_discrete[0] != are_discrete[1]:
        return "whether its lives are whole numbers"
    differences = map(_between_samples, one.samples, other.samples)
    return next(filter(None, differences), "")


def _between_samples(one: Data, other: Data) -> str:
    if one.unit != other.unit:
        return f"its unit of time ({other.unit or 'none'}, not {one.unit or 'none'})"
    if len(one) != len(other):
        return f"its number of rows ({len(other):,}, not {len(one):,})"
    for column, words in _OBSERVED.items():
        if not np.array_equal(getattr(one, column), getattr(other, column)):
            return f"its {words}, or their order"
    if one._readings is not None and other._readings is not None:
        pairs = ((getattr(x._readings, name) for x in (one, other)) for name in ("time", "value"))
        if not all(np.array_equal(*pair) for pair in pairs):
            return "its readings"
    if one.cause is not None and other.cause is not None and list(one.cause) != list(other.cause):
        return "its causes of failure"
    if one.covariates is not None and other.covariates is not None:
        for name in one.covariates.columns.intersection(other.covariates.columns):
            if (
                one.covariates[name].astype(str).tolist()
                != other.covariates[name].astype(str).tolist()
            ):
                return f"the covariate {name}"
    return ""
