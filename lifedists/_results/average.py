"""An average of models, as a posterior like any other."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

import estimators
from estimators import Estimate, Loss, MethodError, Note
from estimators.marginals import MixedMarginal, distinct
from estimators.numerics import Quantity
from estimators.tables import figure, layout

from .._inference.checks.poor_fit import Verdict
from .._inference.solutions.mixed import Mixed
from .._problem.average import check_same_data
from .._problem.extrapolation import AVERAGE_ADVICE, Coverage, Distance
from .._problem.quantities.reach import Reach
from .._storage.averages import save_average
from .._text import Text
from .checking import misfit_of_each, verdict_on_each
from .posterior import Posterior
from .residuals import FittedRows
from .summary import in_words
from .weighing import GIVEN, STACKING, Weighing, weigh

_LEAST_WEIGHT = 1e-10  # a model with less takes no part
_NO_ESTIMATE = ("infinite_expectation", "not_positive", "improper_posterior")
_LIMIT = "The average allows for that only as far as its models differ."
_STACKED_LIMIT = (
    'Stacking weighs the models only by how they predict within the data; use weights="evidence".'
)


def model_average(
    posteriors: Iterable[Posterior[Any]] | Mapping[str, Posterior[Any]], weights: Any = "stacking"
) -> "ModelAverage":
    """One posterior from those of several models of the same data.

    Parameters
    ----------
    posteriors : a list of them, or a dict that names them. Their families, formulas, priors and
        methods may all differ.
    weights : ``"stacking"`` for those that best predict each unit when it is left out, from ArviZ;
        ``"evidence"`` for each model's posterior probability, if all were equally likely before;
        or a number for each model.
    """
    members = _named(posteriors)
    for name, member in members.items():
        if not member._solution.is_one_posterior:
            raise MethodError(
                f"{name} has E-Bayes estimates, which belong to no one posterior; use a "
                "hierarchical prior."
            )
        member._refuse_if_improper()
    check_same_data([member._problem for member in members.values()], list(members))
    return ModelAverage(members, weigh(members, weights))


def _named(posteriors: Any) -> dict[str, Posterior[Any]]:
    is_named = isinstance(posteriors, Mapping)
    if not isinstance(posteriors, Iterable):
        posteriors = [posteriors]
    each = list(posteriors.values() if is_named else posteriors)
    for own in each:
        if isinstance(own, ModelAverage):
            raise TypeError("an average cannot hold another; list the members of both")
        if not isinstance(own, Posterior) or own.model is None:
            is_bare = isinstance(own, Posterior)
            what = "bare draws or a system" if is_bare else f"a {type(own).__name__}"
            raise TypeError(f"an average takes the results of model.posterior(), and not {what}")
    if len(each) < 2:
        raise ValueError("an average needs the posteriors of two or more models")
    names = [str(name) for name in posteriors] if is_named else [x._problem.title for x in each]
    numbered = (f"{x} ({i})" if names.count(x) > 1 else x for i, x in enumerate(names, 1))
    return dict(zip(numbered, each, strict=True))


class ModelAverage(Posterior[None]):
    """The result of :func:`model_average`. Its ``method`` is that of the model with most weight."""

    _problem: Any

    def __init__(self, members: Mapping[str, Posterior[Any]], weighing: Weighing) -> None:
        self._members, self._weighing = dict(members), weighing
        weights, names = weighing.weights, list(members)
        order = [i for i in np.argsort(-weights, kind="stable") if weights[i] >= _LEAST_WEIGHT]
        self._parts = {names[i]: members[names[i]] for i in order}
        solutions = [part._solution for part in self._parts.values()]
        solution = Mixed(solutions, list(self._parts), weights[order] / weights[order].sum())
        super().__init__(None, solution, check=any(x._check for x in self._parts.values()))
        own = self._of_each(lambda part, _: part._method_notes)
        self._method_notes = distinct([*weighing.notes, *own])

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelAverage, (self._members, self._weighing)

    @property
    def members(self) -> Mapping[str, Posterior[Any]]:
        """Each model's own posterior, by its name."""
        return MappingProxyType(self._members)

    @property
    def weights(self) -> pd.Series:
        """Each model's weight, by its name."""
        return pd.Series(self._weighing.weights, list(self._members), name="weight")

    def summary(self) -> str:
        """The data, each model's weight and what it says alone, and what the average implies."""
        asked = [] if self._problem.covariates or self._problem.sample_labels else ["B10", "median"]
        rows = [["model", "method", "weight", *asked]]
        for name, weight in self.weights.sort_values(ascending=False, kind="stable").items():
            member = self._members[str(name)]
            medians = (figure(member._marginal(text).quantile(0.5), 4) for text in asked)
            rows.append([str(name), member.method, f"{weight:.3f}", *medians])
        head = f"{self._problem.description}\nan average of models, by {self._weighing.rule}"
        key = "The figures in this paragraph are posterior medians, with 95% credible intervals."
        words = ""
        if self._problem.covariates is None:  # each model has its own coefficients
            centre = self._solution.centre[None]  # type: ignore[attr-defined]
            words = in_words(
                self._problem, self._centre_and_interval, lambda: centre, key, self._distance
            )
        notes = map(str, self.notes)
        return Text.of(head, layout(rows), words, self._misfit(), *notes)

    def check(self) -> Verdict:
        """Each model's :meth:`~Posterior.check`, under its name. One with no weight is left out."""
        return verdict_on_each(self._parts, "model")

    def _misfit(self) -> str:
        return misfit_of_each(self._parts)

    def _fitted_rows(self, of: Any, seed: Any = 0) -> FittedRows:
        """Residuals are those of the model with the most weight."""
        return next(iter(self._parts.values()))._fitted_rows(of, seed)

    def update(self, more: Any) -> Self:
        """Each model's :meth:`~Posterior.update`, with weights found again by the same rule."""
        members = {name: member.update(more) for name, member in self._members.items()}
        rule = self._weighing.rule
        return type(self)(members, self._weighing if rule == GIVEN else weigh(members, rule))

    def as_prior(self, power: float = 1.0) -> NoReturn:
        """Raises MethodError, since a prior belongs to one model."""
        raise MethodError(
            "A prior belongs to one model; take as_prior() of each of the average's members, and "
            "average the new posteriors."
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every model and its weight to one netCDF file, for :func:`lifedists.load`."""
        members = {name: (own._solution, own._check) for name, own in self._members.items()}
        save_average(members, self._weighing.plain(), path)

    def _again(self, change: Callable[[Posterior[Any]], Posterior[Any]]) -> Self:
        """With something done to each member, under the same weights."""
        members = {
            name: change(x) if name in self._parts else x for name, x in self._members.items()
        }
        return type(self)(members, self._weighing)

    def _suited_to(self, at: Any) -> Self:
        if all(part._suited_to(at) is part for part in self._parts.values()):
            return self
        if self._scored is None:
            self._scored = self._again(lambda part: part._suited_to(at))
        return self._scored

    def _exact(self) -> estimators.Posterior:
        return self._again(lambda part: part._exact())  # type: ignore[arg-type, return-value]

    def _prior_alone(self) -> "ModelAverage":
        """Only weights that were given come before the data."""
        members = {name: member._prior_alone() for name, member in self._members.items()}
        equal = weigh(members, np.ones(len(members)))
        return ModelAverage(members, self._weighing if self._weighing.rule == GIVEN else equal)

    # Each model has its own doubts, which become the average's.

    def _of_each(
        self, notes_of: Callable[[Posterior[Any], Any], Iterable[Note]], quantity: Any = None
    ) -> list[Note]:
        """The notes of each part on its own form of any quantity. They name it unless all agree."""
        count = len(self._parts)
        own = [None] * count if quantity is None else self._problem.members_of(quantity)
        found = {
            name: list(map(self._reworded, notes_of(part, member)))
            for (name, part), member in zip(self._parts.items(), own, strict=True)
        }
        return [
            note
            if all(note in x for x in found.values())
            else Note(note.code, f"{name}: {note.text}")
            for name, notes in found.items()
            for note in notes
        ]

    @property
    def _needs_reference(self) -> bool:
        return any(part._needs_reference for part in self._parts.values())

    def _refuse_if_improper(self) -> None:
        """No improper posterior is let in."""

    def _asked_notes(self, quantity: Quantity) -> list[Note]:
        return self._of_each(Posterior._asked_notes, quantity)

    @cached_property
    def _coverage(self) -> Coverage:
        """The model with the most covariates judges how far a question lies from the data."""
        index = self._problem.fullest
        part = list(self._parts.values())[index]
        return Coverage(self._problem.models[index], part._fitted_point())

    def _distance(self, reaches: Sequence[Reach]) -> Distance:
        notes, remark = super()._distance(reaches)
        return Distance(tuple(map(self._reworded, notes)), remark)

    def _fleet_notes(self, fleet: Any, horizons: Any, at: Any, of: Any) -> tuple[Note, ...]:
        own, rows = fleet.in_model(self._problem.fullest)
        notes = super()._fleet_notes(own, np.broadcast_to(horizons, len(rows))[rows], at, of)
        return tuple(map(self._reworded, notes))

    def _reworded(self, note: Note) -> Note:
        """A note on extrapolation need not advise an average."""
        limit = _STACKED_LIMIT if self._weighing.rule == STACKING else _LIMIT
        return Note(note.code, note.text.replace(AVERAGE_ADVICE, limit))

    def _model_notes(self, quantity: Quantity | None) -> list[Note]:
        return self._of_each(Posterior._model_notes, quantity)

    def _parameter_notes(self) -> list[Note]:
        return self._of_each(lambda part, _: part._parameter_notes())

    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        """An estimate that does not exist under one of the models does not exist."""
        marginal, reviewed = self._marginal(quantity), []
        assert isinstance(marginal, MixedMarginal)
        marginals = iter(marginal.parts)

        def notes_of(part: Posterior[Any], member: Quantity) -> Iterable[Note]:
            reviewed.append(part._reviewed(member, loss, next(marginals)))
            return reviewed[-1].notes

        notes = distinct([*self._of_each(notes_of, quantity), *estimate.notes])
        if any(np.isnan(own.value) and set(own.codes) & set(_NO_ESTIMATE) for own in reviewed):
            return Estimate(np.nan, notes=notes)
        remark = max(own.remark for own in reviewed)
        return Estimate(estimate.value, estimate.risk, estimate.error, notes, remark)

    def _review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        def notes_of(part: Posterior[Any], member: Quantity) -> Iterable[Note]:
            own_ends = ends  # which an exact method does not look at
            if part._needs_reference:
                own_ends, _ = part._interval(part._marginal(member), prob, kind)
            return part._review_interval(member, prob, kind, own_ends)

        return self._of_each(notes_of, quantity)

    def _is_fixed(self, quantity: Any) -> bool:
        return all(part._is_fixed(quantity) for part in self._parts.values())

    @property
    def _evidence(self) -> Any:  # type: ignore[override]
        return self._solution.evidence()
