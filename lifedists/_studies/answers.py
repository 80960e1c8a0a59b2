"""Every estimate and interval that one method gives for a stack of samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators import Loss, MethodError, Note
from estimators.approximations import Laplace, Lindley, TierneyKadane
from estimators.marginals import Marginal
from estimators.numerics import Array, Peak, Quantity, climb, quiet
from estimators.quadrature import Verdict

from .._errors import DataError
from .._inference.checks import checks
from .._inference.exact import check_size
from .._inference.expansions import NamedTarget
from .._inference.identification import moves_along, wald_interval
from .._inference.maximum import maximum_of
from .._inference.replicates.stack import Stack
from .._problem.problem import Problem
from .._results.attempts import attempt
from .._results.fit import Fit

SAMPLERS = ("nuts", "metropolis")


@dataclass(frozen=True)
class Question:
    """What is asked of each sample; ``problem`` gives the model and the prior."""

    problem: Problem
    quantities: Sequence[Quantity]
    losses: Sequence[Loss]
    prob: float | None
    options: Mapping[str, Mapping[str, Any]]


class Answers:
    """``values`` (quantity, loss, sample), ``ends`` (quantity, 2, sample), and why any are NaN."""

    def __init__(self, question: Question, count: int) -> None:
        self._question = question
        shape = len(question.quantities), len(question.losses), count
        self.values, self.ends = np.full(shape, np.nan), np.full((shape[0], 2, count), np.nan)
        self.reasons = np.full(shape, "unsettled", dtype=object)
        self.open_ended = np.zeros(count, dtype=bool)  # whose intervals need a single fit

    @quiet
    def record(self, which: Array, marginal_of: Callable[[Quantity], Marginal]) -> None:
        question = self._question
        for q, quantity in enumerate(question.quantities):
            marginal = marginal_of(quantity)
            for index, loss in enumerate(question.losses):
                moment = loss._solve(marginal)[0]
                self.values[q, index, which] = moment.value
                self.reasons[q, index, which] = (
                    moment.notes[0].code if moment.notes else "undefined"
                )
                for note in moment.notes:
                    if isinstance(note, Verdict):
                        self.reasons[q, index, which[note.where]] = note.code
            if question.prob is not None:
                for end, p in enumerate(((1 - question.prob) / 2, (1 + question.prob) / 2)):
                    self.ends[q, end, which] = marginal.quantile(p)

    def fail(self, which: Any, reason: str) -> None:
        self.values[..., which] = self.ends[..., which] = np.nan
        self.reasons[..., which] = reason

    def unsettled(self) -> Array:
        values = np.isnan(self.values) & (self.reasons == "unsettled")
        return np.flatnonzero(values.any(axis=(0, 1)) | self.open_ended)


def solve(question: Question, stack: Stack, method: str, seeds: Callable[[int], Any]) -> Answers:
    answers = Answers(question, len(stack))
    stackable = all(loss._stacks for loss in question.losses)
    try:
        if method == "mle":
            _mle(question, stack, answers)
        elif method == "lindley":
            _lindley(stack, question, answers)
        elif method in ("laplace", "tierney_kadane") and stackable:
            _about_mode(stack, question, answers, Laplace if method == "laplace" else TierneyKadane)
        elif method == "exact" and stackable:
            _exact(stack, question, answers)
    except MethodError:
        answers.reasons[:] = "not_applicable"
    for index in answers.unsettled():
        _alone(question, stack, method, seeds(index), index, answers)
    return answers


def _without_maximum(stack: Stack, answers: Answers) -> None:
    for index, reason in stack.maxima.reasons.items():
        answers.fail(index, reason)


@quiet
def _mle(question: Question, stack: Stack, answers: Answers) -> None:
    found, maximum = stack.maxima.found, stack.maxima.maximum
    answers.reasons[:] = "undefined"
    _without_maximum(stack, answers)
    for index, reason in stack.maxima.reasons.items():
        if reason == "not_identified":
            _tangled_mle(question, stack, index, answers)
    for q, quantity in enumerate(question.quantities if len(found) else ()):
        if moves_along(maximum.unidentified, quantity, stack.starts[0]):
            answers.reasons[q, :, found] = "not_identified"
            continue
        values = quantity.values(maximum.peak.point)
        answers.values[q, :, found] = values[:, None]
        answers.reasons[q, :, found[np.isinf(values)]] = "infinite"
        if question.prob is not None:
            answers.ends[q, :, found] = np.transpose(
                wald_interval(maximum, quantity, question.prob)
            )


def _tangled_mle(question: Question, stack: Stack, index: int, answers: Answers) -> None:
    """A sample that cannot tell the parameters apart may still determine some quantities."""
    problem = stack.alone(index)
    fit = Fit(None, problem, maximum_of(problem))
    for q, quantity in enumerate(question.quantities):
        answers.values[q, :, index] = fit._estimate(quantity).value
        if question.prob is not None:
            answers.ends[q, :, index] = fit._interval(quantity, question.prob, "wald")[0]


def _lindley(stack: Stack, question: Question, answers: Answers) -> None:
    maxima = stack.maxima
    answers.reasons[:] = "not_applicable"
    _without_maximum(stack, answers)
    regular, peak = ~maxima.maximum.pinned.any(axis=1), maxima.maximum.peak
    if regular.any() and not question.problem.prior.grid_values:
        which = maxima.found[regular]
        target = NamedTarget(stack.posteriors(which))
        peak = Peak(peak.point[regular], peak.value[regular], peak.hessian[regular])
        answers.record(which, Lindley(target, peak).marginal)


@quiet
def _about_mode(stack: Stack, question: Question, answers: Answers, expansion: Any) -> None:
    everyone = np.arange(len(stack))
    problem = stack.posteriors(everyone)
    target = NamedTarget(problem)
    modes = stack.modes(problem, everyone)
    starts = problem.points(modes.points, everyone)
    top = climb(lambda points, which: target.logpost(points, 2, which), starts)
    if len(which := np.flatnonzero(top.regular & modes.converged)):
        target = NamedTarget(stack.posteriors(which))
        answers.record(which, expansion(target, top.peak(which)).marginal)


def _exact(stack: Stack, question: Question, answers: Answers) -> None:
    check_size(question.problem)
    for group, lattice in stack.lattices():
        answers.record(group, lattice.marginal)
    if question.prob is not None:
        answers.open_ended = np.isnan(answers.ends).any(axis=(0, 1))


def _alone(
    question: Question, stack: Stack, method: str, seed: Any, index: int, answers: Answers
) -> None:
    """One sample through an ordinary model: for a sampler, or where the stack could not cope."""
    drawn = method in (*SAMPLERS, "importance")
    options = dict(question.options.get(method, {}), check=drawn)
    options |= {"progress": False} if method in SAMPLERS else {}
    try:
        problem = stack.alone(index)
    except DataError:
        answers.fail(index, "bad_sample")
        return
    improper = checks(problem).improper if drawn else None
    posterior = improper or attempt(None, problem, method, seed, options)
    if isinstance(posterior, Note):
        answers.fail(index, posterior.code)
        return
    for q, quantity in enumerate(question.quantities):
        marginal = posterior._marginal(quantity)
        for position, loss in enumerate(question.losses):
            if not np.isnan(answers.values[q, position, index]):
                continue
            estimate = posterior._estimate(marginal, loss)
            if drawn:
                estimate = checks(problem).review(quantity, loss, estimate, formula=False)
            answers.values[q, position, index] = estimate.value
            answers.reasons[q, position, index] = (*estimate.codes, "undefined")[0]
        if question.prob is not None and np.isnan(answers.ends[q, :, index]).any():
            answers.ends[q, :, index] = posterior._interval(
                marginal, question.prob, "equal_tailed"
            )[0]
