"""What is asked of every group, and how a task of groups is answered."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators import Loss, MethodError, Note
from estimators.comparing import estimates_of
from estimators.marginals import distinct, held_back
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._errors import NoMaximumError
from ..._inference.methods import FitMethod, Method, method_named
from ..._inference.replicates.bootstrap import is_bootstrap
from ..._inference.replicates.stack import Stack
from ..._model import Model, problem_of
from ..._problem.extrapolation import Coverage
from ..._problem.problem import Problem
from ..._problem.quantities.predictions import Predicted
from ..._problem.simulation import stand_in
from ..._problem.specification import specify
from ..._problem.starts import best_starts, candidates
from ..._results.attempts import attempt
from ..._results.intervals import Asked, Intervals, Resampling
from ...plans import complete
from ..answers import Question
from ..solving import solve_together
from . import screening
from .groups import Groups

_PILOTS = 5  # the groups of a task whose own starting values are tried on all the others


@dataclass
class Found:
    """A task's answers.

    Attributes
    ----------
    figures : (group, quantity, 3), each estimate and the two ends of its interval.
    counts : (group, 2), the units and the failures.
    notes : by the indices of a group and a quantity, if it has any.
    """

    figures: Array
    counts: Array
    notes: dict[tuple[int, int], tuple[Note, ...]]


@dataclass(frozen=True, eq=False)
class EachDesign:
    """All that a worker needs.

    Attributes
    ----------
    model : the arguments of ``Model``, but for the data.
    asked : the quantities, by label.
    has_plain_rows : whether the groups are plain lifetimes that suit the family.
    common_notes : the doubts about the whole table.
    """

    model: Mapping[str, Any]
    asked: Mapping[str, Asked]
    method: str
    loss: Loss
    intervals: Intervals | None
    options: Mapping[str, Any]
    seed: int
    has_plain_rows: bool
    common_notes: tuple[Note, ...]

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds the problem again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def _record(self) -> Method:
        return method_named(self.method)

    @property
    def _kind(self) -> str:
        return self.intervals.kinds_for(self.method)[0] if self.intervals else ""

    @cached_property
    def question(self) -> Question | None:
        """What is asked of a stack of groups; None if each must be fitted alone.

        Only a fit and exact integration go in stacks. Any other method's answer is checked against
        a reference, one sample at a time.
        """
        is_sure = self._record.is_exact or getattr(self._record, "maximises_likelihood", False)
        needs_more = is_bootstrap(self._kind) or self._kind == "robust" or self.loss._needs_mle
        if needs_more or not (self.has_plain_rows and is_sure):
            return None
        problem = stand_in_problem(self.model)
        try:
            quantities = [own.of(problem) for own in self.asked.values()]
        except MethodError:  # an observation to come, of units that the stand-in lacks
            return None
        if any(isinstance(own, Predicted) or own.notes for own in quantities):
            return None
        question = Question(problem, quantities, [self.loss], self.intervals, {})
        return question if screening.can_be_screened(problem) else None

    def compile(self) -> None:
        """Build the kernels now. PyTensor cannot safely build them in two threads at once."""
        if self.question and self._record.is_bayesian:
            problem = self.question.problem
            problem.log_density(np.zeros((1, problem.size)), 0, np.zeros(1, int))

    @quiet
    def run(self, groups: Groups) -> Found:
        """Together as far as that goes, and then one at a time."""
        figures = np.full((len(groups), len(self.asked), 3), np.nan)
        found = Found(figures, np.zeros((len(groups), 2)), {})
        is_done = self._together(groups, found) if self.question else np.zeros(len(groups), bool)
        for index in np.flatnonzero(~is_done).tolist():
            self._alone(groups, index, found)
        return found

    # In a stack.

    def _together(self, groups: Groups, found: Found) -> Array:
        """Fill in those groups that need no note, or only that of extrapolation; and mark them."""
        question, samples = self.question, groups.stacked()
        assert question is not None
        is_done = np.zeros(len(groups), dtype=bool)
        which = np.flatnonzero(screening.has_enough_data(samples, question.problem.size))
        if not len(which):
            return is_done
        stack = _started(question.problem, samples.take(which))
        answers = solve_together(question, stack, self.method)
        estimates = answers.values[:, 0]
        if isinstance(self._record, FitMethod):
            is_clear, points = screening.clear_fits(stack, self._record.maxima(stack))
        else:
            is_clear, points = screening.clear_posteriors(stack, question.quantities, estimates)

        found.figures[which, :, 0] = estimates.T
        is_clear &= np.all((np.abs(estimates) > 1e-300) & (np.abs(estimates) < np.inf), axis=0)
        for q, quantity in enumerate(question.quantities if self.intervals else ()):
            low, high = answers.ends[0, q]
            is_clear &= (quantity.low < low) & (high < quantity.high)
            ends = self.intervals.level.of((low, high), quantity)  # type: ignore[union-attr]
            found.figures[which, q, 1], found.figures[which, q, 2] = ends
        has_failed = samples.upper < np.inf
        found.counts[:] = np.column_stack(
            [samples.count.sum(1), np.sum(samples.count * has_failed, 1)]
        )

        for q, quantity in enumerate(question.quantities):
            is_far = screening.may_extrapolate(stack, points, quantity)
            for place in np.flatnonzero(is_clear & (is_far | bool(self.common_notes))).tolist():
                notes = self.common_notes
                if is_far[place]:
                    coverage = Coverage(stack.alone(place), points[place][None])
                    notes += coverage.distance(quantity.reaches).notes
                found.notes[int(which[place]), q] = notes
        is_done[which[is_clear]] = True
        return is_done

    # One at a time.

    def _alone(self, groups: Groups, index: int, found: Found) -> None:
        data = groups.alone(index)
        found.figures[index] = np.nan
        found.counts[index] = data.n, data.failures
        sequence = np.random.SeedSequence(self.seed, spawn_key=(int(groups.numbers[index]),))
        seed = int(sequence.generate_state(1)[0])
        result = self._result(data, seed)
        for q, asked in enumerate(self.asked.values()):
            try:
                with held_back():
                    figures, notes = self._answer(result, asked, seed)
                found.figures[index, q, : len(figures)] = figures
            except ValueError as error:  # such as a level in at= that this group lacks
                notes = (Note("not_applicable", str(error)),)
            found.notes[index, q] = distinct([*notes, *self.common_notes])

    def _result(self, data: Data, seed: int) -> Any:
        """A group's fit or posterior, or the note that says why it has none."""
        try:
            model = Model(data=data, **self.model)
        except NoMaximumError as error:
            return Note(error._code, str(error))
        except ValueError as error:
            return Note("failed", str(error))
        options = self._record.without_progress(self.options)
        return attempt(model, problem_of(model), self.method, seed, options)

    def _answer(self, result: Any, asked: Asked, seed: int) -> tuple[list[float], tuple[Note, ...]]:
        """The estimate and any ends, with their notes."""
        if isinstance(result, Note):
            return [], (result,)
        result = result._suited_to(asked.at)
        quantity = asked.of(result._problem)
        (estimate,) = estimates_of(result, quantity, [self.loss])
        if self._record.is_bayesian:
            estimate = result._review(quantity, self.loss, estimate)
        if self.intervals is None:
            return [estimate.value], estimate.notes
        level, resampling = self.intervals.level, Resampling(self.intervals.refits, seed)
        try:
            if self._record.is_bayesian:
                ends, notes = result._bounds(quantity, level, self._kind)
            else:
                ends, notes = result._bounds(asked, level, self._kind, resampling)
        except MethodError as error:
            ends, notes = (np.nan, np.nan), [Note("not_applicable", str(error))]
        return [estimate.value, *ends], (*estimate.notes, *notes)


def stand_in_problem(model: Mapping[str, Any]) -> Problem:
    """That of plain lifetimes, with a sample that each group will replace."""
    family = model["family"]
    data = stand_in(complete(1), family)
    return Problem(specify(family, data, model["prior"], model["fixed"], None, ()))


def _started(problem: Problem, samples: Any) -> Stack:
    """A stack in which each sample starts from the best of a few pilot samples' starting values."""
    count = len(samples.lower)
    stack = Stack(problem, [samples], np.zeros((count, problem.parameters.size)))
    by_age = np.argsort(samples.durations(), kind="stable")
    pilots = by_age[np.unique(np.linspace(0, count - 1, _PILOTS).astype(int))]
    alone = (stack.alone(index) for index in pilots)
    tried = np.vstack(
        [stack.starts[:1], *(best_starts(x.likelihood, candidates(x), 1) for x in alone)]
    )
    owners = np.arange(count).repeat(len(tried))
    heights = stack.likelihood(np.tile(tried, (count, 1)), 0, owners).value.reshape(count, -1)
    stack.starts = tried[np.nan_to_num(heights, nan=-np.inf).argmax(axis=1)]
    return stack
