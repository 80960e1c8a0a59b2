"""Simulated tests under a plan that has not been run, each analysed with today's data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, quiet

from .._data import Data
from .._data.several import pooled
from .._errors import DataError
from .._inference.methods import Method
from .._inference.replicates.stack import Stack
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem
from .._problem.simulation import run_plan, stand_in
from ..plans import Plan
from ..plans._samples import Samples
from .answers import Question
from .solving import solve

_TESTS_AT_ONCE = 500


class Outcomes(NamedTuple):
    """For each simulated test, the loss of its estimate (NaN with none) and how long it ran."""

    losses: Array
    durations: Array


class PlannedTests:
    """The tests of a ``plan``, for a ``question`` of one quantity and one loss.

    Raises ValueError if the plan does not give its units what the model needs to know of them.
    """

    def __init__(self, question: Question, plan: Plan) -> None:
        self._question = question
        self._plan = plan
        today = question.problem
        scheme = today.data._scheme
        if plan._ranks or (scheme is not None and scheme.record_ranks is not None):
            raise MethodError(
                "Record ranked sets cannot be joined with other data into one sample; compare "
                "such plans by ld.simulate."
            )
        self._old = today.data if today.has_data else None
        if not today.has_data:  # the new units will be its first
            today = today._but(specification=replace(today.specification, likelihood=LIKELIHOOD))
        # The model for the new units alone, and for those followed by today's.
        self._of_new = self._of_all = today
        if not today.units_are_alike:
            new = _planned_units(today, plan)
            self._of_new = self._of_all = _for_units(today, new, plan)
            if self._old is not None:
                self._of_all = _for_units(today, _followed_by(new, self._old, plan), plan)

    @quiet
    def run(self, truths: Array, method: Method, seed: int) -> Outcomes:
        """A test at each true point. A fit is of the new units alone, as in classical planning."""
        (quantity,), (loss,) = self._question.quantities, self._question.losses
        problem = self._of_all if method.is_bayesian else self._of_new
        question = replace(self._question, problem=problem)
        rng = np.random.default_rng(seed)
        losses, durations = [], []
        for points in np.array_split(truths, -(-len(truths) // _TESTS_AT_ONCE)):
            (samples,) = run_plan(self._plan, self._of_new, points, rng)
            durations.append(samples.durations())
            if method.is_bayesian and self._old is not None:
                samples = Samples.join([samples, _repeated(self._old, len(points))], axis=1)
            stack = Stack(problem, [samples], points, keeps_prior=True)
            answers = solve(question, stack, method.name, lambda _: int(rng.integers(2**63)))
            losses.append(loss(answers.values[0, 0], quantity.values(points)))
        return Outcomes(np.concatenate(losses), np.concatenate(durations))


def _planned_units(problem: Problem, plan: Plan) -> Data:
    """A row for each of the plan's units, with its covariates and no real lifetime."""
    if plan._covariates is None and plan._steps is None:
        raise ValueError(
            f"the model has a formula, and {plan} does not say what its units' covariates would "
            "be; give them by ld.plans.at_levels"
        )
    if plan._covariates is not None:
        conditions = plan._covariates.drop_duplicates().to_dict("records")
        if problem.suited_to(conditions) is not problem:
            raise MethodError(
                f"{plan} tests a batch of the sample, and a planned test draws a new effect for "
                "each of its batches; give them new labels."
            )
    units = stand_in(plan, None)
    assert isinstance(units, Data)
    return units


def _followed_by(new: Data, old: Data, plan: Plan) -> Data:
    try:
        return pooled([new, old])
    except DataError:
        raise ValueError(
            f"{plan} and the sample must both have steps of stress, or neither; give the one at a "
            "constant stress a single step"
        ) from None


def _for_units(problem: Problem, units: Data, plan: Plan) -> Problem:
    try:
        return problem.for_units(units)
    except ValueError as error:
        raise ValueError(f"the units of {plan} do not suit the formula: {error}") from None


def _repeated(sample: Data, count: int) -> Samples:
    """A stack of so many copies of one sample."""
    lower = np.tile(sample.lower, (count, 1))
    return Samples(lower, sample.upper, sample.count, sample.entry, sample.cutoff)
