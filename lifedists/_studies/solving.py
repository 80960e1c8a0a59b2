"""Every estimate and interval that one method gives for a stack of samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from estimators import Estimate, MethodError, Note
from estimators.numerics import Array, quiet
from estimators.quadrature import OnNodes

from .._errors import DataError, NoMaximumError
from .._inference.checks.review import checks
from .._inference.empirical_bayes import follows_the_sample, settled
from .._inference.hyperpriors import Members, members_of
from .._inference.methods import BayesianMethod, FitMethod, Method, method_named
from .._inference.methods.stacked import Chains, Expanded, OnLattice, Refused, Request
from .._inference.predictive import Predictive
from .._inference.replicates.stack import Stack
from .._inference.search.rounding import code_of
from .._inference.solutions import chain_marginal
from .._problem.quantities.predictions import Predicted
from .._results.attempts import attempt
from .answers import UNSETTLED, Answers, Question
from .fitting import fit

Seeds = Callable[[int], Any]
"""From the index of a sample in its stack to its seed."""


def solve(question: Question, stack: Stack, name: str, seeds: Seeds) -> Answers:
    """The answers of the method of this name, for each sample of the stack.

    The method solves together as many samples as it can, and the rest one by one.
    """
    method = method_named(name)
    answers = Answers(question, name, len(stack))
    try:
        method.check_applies(question.problem)
        if isinstance(method, FitMethod):
            fit(question, stack.using(method.likelihood), method, answers)
            return answers
        assert isinstance(method, BayesianMethod)
        members = members_of(question.problem)
        if members is not None:
            answers.average(_under_each(members, question, stack, name, seeds), members.weights)
            return answers
        if not follows_the_sample(question.problem):
            _together(question, stack, method, seeds, answers)
    except MethodError:
        answers.reasons[:] = "not_applicable"
    for index in answers.unsettled():
        _alone(question, stack, method, seeds(index), index, answers)
    return answers


def solve_together(question: Question, stack: Stack, name: str) -> Answers:
    """Only those answers that a fit, or a method with no draws, finds for many samples at once."""
    method, answers = method_named(name), Answers(question, name, len(stack))
    if isinstance(method, FitMethod):
        fit(question, stack.using(method.likelihood), method, answers)
    else:
        assert isinstance(method, BayesianMethod)
        _together(question, stack, method, lambda index: None, answers)
    return answers


def _under_each(
    members: Members, question: Question, stack: Stack, name: str, seeds: Seeds
) -> list[Answers]:
    """The answers under each of the priors that E-Bayes averages over."""
    return [
        solve(replace(question, problem=problem), stack.under(problem), name, seeds)
        for problem in members.problems
    ]


@quiet
def _together(
    question: Question, stack: Stack, method: BayesianMethod, seeds: Seeds, answers: Answers
) -> None:
    """Record all that the method's shortcut for stacks can settle."""
    if method.solve_stack is None:
        return
    options = {**method.options, **question.options.get(method.name, {})}
    request = Request(question.quantities, question.losses, options, seeds)
    for outcome in method.solve_stack(stack, request):
        match outcome:
            case Refused():
                answers.fail(outcome.which, outcome.reason)
            case Expanded():
                _record_expanded(outcome, answers)
            case OnLattice():
                _record_lattice(outcome, question, stack, answers)
            case Chains():
                _record_chains(outcome, question, stack, method, answers)


def _record_expanded(expanded: Expanded, answers: Answers) -> None:
    try:
        answers.record(expanded.which, expanded.marginal)
    except MethodError:
        answers.fail(expanded.which, "not_applicable")


def _record_lattice(lattice: OnLattice, question: Question, stack: Stack, answers: Answers) -> None:
    answers.record(lattice.which, lattice.marginal)
    if any(isinstance(quantity, Predicted) for quantity in question.quantities):
        for place, index in enumerate(lattice.which):
            _record_predictions(question, stack, index, lattice.nodes(place), answers)
    answers.reopen_missing_intervals(lattice.which)


def _record_predictions(
    question: Question, stack: Stack, index: int, nodes: tuple[Array, Array], answers: Answers
) -> None:
    """The observations to come after one sample, from the points and weights of its posterior."""
    points, weights = nodes
    if not len(weights):
        return
    samples = stack.data(index)
    marginal_of = partial(OnNodes, points=points, weights=weights)
    for q, quantity in enumerate(question.quantities):
        if not isinstance(quantity, Predicted):
            continue
        try:
            predictive = Predictive(quantity.on(samples), marginal_of, lambda: nodes)
            answers.record_one(q, index, predictive)
        except MethodError:
            answers.fail(index, "not_applicable", q)


def _record_chains(
    chains: Chains, question: Question, stack: Stack, method: Method, answers: Answers
) -> None:
    """Record the estimates from the draws, but for those that the reference shows not to exist."""
    for index, points in zip(chains.which, chains.points, strict=True):
        for q, quantity in enumerate(question.quantities):
            answers.record_one(q, index, chain_marginal(points, quantity, bare=True))

    reference = Answers(replace(question, intervals=None, nested=()), method.name, len(stack))
    reference.record(chains.which, chains.reference)
    is_doubted = np.isnan(reference.values) & ~np.isnan(answers.values)
    for index in chains.which[is_doubted[..., chains.which].any(axis=(0, 1))].tolist():
        own_checks = None
        for q, loss in np.argwhere(is_doubted[..., index]):
            reason = reference.reasons[q, loss, index]
            if reason == UNSETTLED:  # so the checks of a single fit decide
                own_checks = own_checks or checks(stack.alone(index))
                drawn = Estimate(answers.values[q, loss, index])
                reviewed = own_checks.review(
                    question.quantities[q], question.losses[loss], drawn, formula=False
                )
                if not np.isnan(reviewed.value):
                    continue
                reason = _reason(reviewed)
            answers.values[q, loss, index] = np.nan
            answers.reasons[q, loss, index] = reason


def _reason(estimate: Estimate) -> str:
    """Why the estimate has no value, if it has none."""
    return estimate.codes[0] if estimate.codes else "undefined"


def _single_posterior(
    question: Question, stack: Stack, method: Method, seed: Any, index: int
) -> Any:
    """One sample's posterior, as a single fit would find it; or the code of why it has none."""
    try:
        problem = settled(stack.alone(index))
    except NoMaximumError as error:
        return code_of(error)
    except MethodError:
        return "not_applicable"
    except DataError:
        return "bad_sample"
    # Draws give a number for what does not exist, so only they need the checks.
    improper = checks(problem).improper if method.is_random else None
    options = method.without_progress(question.options.get(method.name, {}))
    result = improper or attempt(None, problem, method.name, seed, options, check=method.is_random)
    return result.code if isinstance(result, Note) else result


@quiet
def _alone(
    question: Question, stack: Stack, method: Method, seed: Any, index: int, answers: Answers
) -> None:
    """Fill in whatever one sample still lacks, through the method's solve for a single fit."""
    posterior = _single_posterior(question, stack, method, seed, index)
    if isinstance(posterior, str):
        answers.fail(index, posterior)
        return
    problem = posterior._problem
    for q, quantity in enumerate(question.quantities):
        values, ends = answers.values[q, :, index], answers.ends[:, q, :, index]
        if not (np.isnan(values).any() or np.isnan(ends).any()):
            continue
        if isinstance(quantity, Predicted):
            try:
                quantity = quantity.on(problem.samples)
            except MethodError:
                answers.fail(index, "not_applicable", q)
                continue
        marginal = posterior._marginal(quantity)
        for place in np.flatnonzero(np.isnan(values)).tolist():
            loss = question.losses[place]
            estimate = posterior._estimate(marginal, loss)
            if method.is_random:
                estimate = checks(problem).review(quantity, loss, estimate, formula=False)
            answers.values[q, place, index] = estimate.value
            answers.reasons[q, place, index] = _reason(estimate)
        for place, (kind, prob) in enumerate(answers.credible_intervals()):
            if np.isnan(ends[place]).any():
                interval, _ = posterior._interval(marginal, prob, kind)
                answers.ends[place, q, :, index] = interval
