"""All the doubts that a model and its data cast on an estimate, whichever method made it."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from estimators import Estimate, Loss, Note
from estimators.marginals import distinct
from estimators.numerics import Quantity, quiet

from ..._problem.problem import Problem, remembered
from ..search import fit_notes, rounding
from ..search.modes import central_point
from .conflict import conflict_note
from .improper import unfollowed_note
from .noise import noise_note
from .prior_decides import prior_notes
from .reference import reference_of
from .rough_prior import rough_prior_note


class Checks:
    """The findings about one problem. Each is made when it is first needed."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.reference = reference_of(problem)

    @property
    def improper(self) -> Note | None:
        """The note that the posterior is improper, if it is."""
        return self.reference.improper

    @cached_property
    def model_notes(self) -> list[Note]:
        """The doubts that bear on every quantity."""
        problem = self._problem
        notes = [
            problem.prior.condition.far_note(problem.prior.given),
            conflict_note(problem),
            rough_prior_note(problem),
            noise_note(problem),
        ]
        return [note for note in notes if note]

    @quiet
    def quantity_notes(self, quantity: Quantity) -> list[Note]:
        """The doubts that bear on one quantity."""
        problem = self._problem
        if not problem.has_data:
            return []
        point = central_point(problem)
        return [
            *fit_notes.range_notes(problem.parameters, quantity, point),
            *rounding.quantity_notes(problem.parameters, quantity, point),
            *prior_notes(problem, quantity),
        ]

    def with_cause(self, estimate: Estimate) -> Estimate:
        """If its integral did not settle and the model shows why, the note says that instead."""
        cause = unfollowed_note(self._problem) if "inaccurate" in estimate.codes else None
        if cause is None:
            return estimate
        return replace(estimate, notes=distinct([cause, *estimate.notes]))

    @quiet
    def review(self, quantity: Any, loss: Loss, estimate: Estimate, *, formula: bool) -> Estimate:
        """The estimate, as ``Reference.review`` gives it.

        If there is no reference, a ``formula`` gets the note that says why.
        """
        reference = self.reference
        if formula and reference.analytic is None and reference.whole is None:
            unfollowed = unfollowed_note(self._problem)
            return estimate._with([unfollowed]) if unfollowed else estimate
        return reference.review(quantity, loss, estimate, formula=formula)


@remembered
def checks(problem: Problem) -> Checks:
    return Checks(problem)
