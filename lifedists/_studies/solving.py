"""Every estimate and interval that one method gives for a stack of samples."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from estimators import Estimate, MethodError, Note
from estimators.approximations import Laplace, Lindley, TierneyKadane
from estimators.numerics import Array, Peak, climb, quiet
from estimators.quadrature import MAX_DIMENSIONS, OnNodes

from .._errors import DataError, NoMaximumError
from .._inference.checks.review import checks
from .._inference.exact import check_size
from .._inference.expansions import NamedTarget
from .._inference.hyperpriors import members_of, open_as, settled
from .._inference.methods import DRAWN, SAMPLERS, metropolis
from .._inference.predictive import Predictive
from .._inference.replicates.stack import Stack
from .._inference.sampling import Run, run_chains
from .._inference.search.edges import is_unbounded, steep_ends
from .._inference.search.maximum import FITS
from .._inference.solutions import chain_marginal
from .._problem.quantities.predictions import Predicted
from .._problem.spacings import LIKELIHOOD
from .._results.attempts import attempt
from ..priors._base import EMPIRICAL_BAYES
from .answers import Answers, Question
from .fitting import fit, without_maximum


def solve(question: Question, stack: Stack, method: str, seeds: Callable[[int], Any]) -> Answers:
    answers = Answers(question, method, len(stack))
    try:
        if method in FITS:
            fit(question, stack.using(FITS[method]), answers)
        elif members := members_of(question.problem):
            _ = stack.likelihood, method == "lindley" and stack.maxima  # once for them all
            each = ((replace(question, problem=x), stack.under(x)) for x in members.problems)
            answers.average([solve(*own, method, seeds) for own in each], members.weights)
            return answers
        elif not open_as(question.problem, EMPIRICAL_BAYES):  # which has a prior for each sample
            _together(question, stack, method, seeds, answers)
    except MethodError:
        answers.reasons[:] = "not_applicable"
    for index in answers.unsettled():
        _alone(question, stack, method, seeds(index), index, answers)
    return answers


def _together(
    question: Question, stack: Stack, method: str, seeds: Callable[[int], Any], answers: Answers
) -> None:
    stackable = all(loss._stacks for loss in question.losses)
    if method == "lindley":
        _lindley(stack, question, answers)
    elif method in ("laplace", "tierney_kadane") and stackable:
        _about_mode(stack, question, answers, Laplace if method == "laplace" else TierneyKadane)
    elif method == "exact" and stackable:
        _exact(stack, question, answers)
    elif method == "metropolis" and stackable:
        _metropolis(stack, question, seeds, answers)


def _are_steep(stack: Stack) -> Array:
    """At which of the maxima the density rises so steeply from an end that they are irregular."""
    found, points = stack.maxima.found, stack.maxima.maximum.peak.point
    if not is_unbounded(stack.parameters):
        return np.zeros(len(found), dtype=bool)
    likelihoods = (stack.alone(index).using(LIKELIHOOD).likelihood for index in found)
    return np.array([bool(steep_ends(*own)) for own in zip(likelihoods, points, strict=True)], bool)


def _lindley(stack: Stack, question: Question, answers: Answers) -> None:
    maxima = stack.maxima
    answers.reasons[:] = "not_applicable"
    without_maximum(stack, answers)
    peak, is_held = maxima.maximum.peak, maxima.maximum.pinned | maxima.maximum.on_boundary
    regular = ~(is_held.any(axis=1) | _are_steep(stack))
    if regular.any() and not question.problem.prior.grid_values:
        peak = Peak(peak.point[regular], peak.value[regular], peak.hessian[regular])
        _expand(stack, question, answers, Lindley, maxima.found[regular], peak)


def _expand(
    stack: Stack, question: Question, answers: Answers, expansion: Any, which: Array, peak: Peak
) -> None:
    """A formula depends on whether its quantity is positive, so unlike samples go apart."""
    plain = [x for x in question.quantities if not isinstance(x, Predicted)]
    signs = np.reshape([x.where_positive(peak) for x in plain], (len(plain), len(which)))
    for pattern in np.unique(signs, axis=1).T if plain else [signs[:, 0]]:
        alike = np.all(signs == pattern[:, None], axis=0)
        own = Peak(peak.point[alike], peak.value[alike], peak.hessian[alike])
        target = NamedTarget(stack.posteriors(which[alike]))
        try:
            answers.record(which[alike], expansion(target, own).marginal)
        except MethodError:
            answers.fail(which[alike], "not_applicable")


@quiet
def _about_mode(stack: Stack, question: Question, answers: Answers, expansion: Any) -> None:
    everyone = np.arange(len(stack))
    problem = stack.posteriors(everyone)
    target = NamedTarget(problem)
    modes = stack.modes(problem, everyone)
    starts = problem.points(modes.points, everyone)
    top = climb(lambda points, which: target.logpost(points, 2, which), starts)
    if len(which := np.flatnonzero(top.regular & modes.converged)):
        _expand(stack, question, answers, expansion, which, top.peak(which))


def _exact(stack: Stack, question: Question, answers: Answers) -> None:
    check_size(question.problem)
    predicted = {q: x for q, x in enumerate(question.quantities) if isinstance(x, Predicted)}
    for group in stack.groups():
        answers.record(group.which, (lattice := group.lattice()).marginal)
        for owner, index in enumerate(group.which if predicted else ()):
            if len((nodes := lattice.nodes(owner))[1]):
                _predict(predicted, stack, index, nodes, answers)
    missing = np.isnan(answers.ends).any(axis=(0, 2)) & (answers.reasons[:, 0] != "not_applicable")
    answers.open_ended = missing.any(axis=0)


def _metropolis(
    stack: Stack, question: Question, seeds: Callable[[int], Any], answers: Answers
) -> None:
    """Draws cannot show that an expectation is infinite, so the lattice referees them."""
    defaults = inspect.getfullargspec(metropolis).kwonlydefaults or {}
    options = {**defaults, **question.options.get("metropolis", {})}
    predicts = any(isinstance(quantity, Predicted) for quantity in question.quantities)
    if options["sampler"] != "compiled" or predicts or question.problem.size > MAX_DIMENSIONS:
        return
    run = Run(options["draws"], options["tune"], options["chains"], None, False)
    referee = Answers(replace(question, intervals=None), "exact", len(stack))
    for group in stack.groups():
        axes, conjugate = group.peak.short_axes, group.conjugate if options["gibbs"] else None
        own = [seeds(index) for index in group.which.tolist()]
        chains = run_chains(group.problem, conjugate, group.peak.point, axes @ axes.mT, run, own)
        if chains is None:
            return
        referee.record(group.which, group.lattice().marginal)
        for index, points in zip(group.which, chains[0], strict=True):
            for q, quantity in enumerate(question.quantities):
                answers.record_one(q, index, chain_marginal(points, quantity, bare=True))
    lacking = np.isnan(referee.values) & ~np.isnan(answers.values)
    unsure = lacking & (referee.reasons == "unsettled")
    for index in np.flatnonzero(unsure.any(axis=(0, 1))).tolist():
        found = checks(stack.alone(index))
        for q, loss in np.argwhere(unsure[..., index]):
            drawn = Estimate(answers.values[q, loss, index])
            drawn = found.review(
                question.quantities[q], question.losses[loss], drawn, formula=False
            )
            lacking[q, loss, index] = np.isnan(drawn.value)
            referee.reasons[q, loss, index] = (*drawn.codes, "undefined")[0]
    answers.values[lacking], answers.reasons[lacking] = np.nan, referee.reasons[lacking]


def _predict(
    quantities: Mapping[int, Predicted], stack: Stack, index: int, nodes: Any, answers: Answers
) -> None:
    samples, on_nodes = stack.data(index), partial(OnNodes, points=nodes[0], weights=nodes[1])
    for q, quantity in quantities.items():
        try:
            answers.record_one(q, index, Predictive(quantity.on(samples), on_nodes, lambda: nodes))
        except MethodError:
            answers.fail(index, "not_applicable", q)


@quiet
def _alone(
    question: Question, stack: Stack, method: str, seed: Any, index: int, answers: Answers
) -> None:
    """One sample through an ordinary model: for NUTS, or where the stack could not cope."""
    drawn = method in DRAWN
    options = dict(question.options.get(method, {}), check=drawn)
    options |= {"progress": False} if method in SAMPLERS else {}
    try:
        problem = settled(stack.alone(index))
    except (DataError, NoMaximumError, MethodError) as error:
        codes = {NoMaximumError: "no_maximum", MethodError: "not_applicable"}
        answers.fail(index, codes.get(type(error), "bad_sample"))
        return
    improper = checks(problem).improper if drawn else None
    posterior = improper or attempt(None, problem, method, seed, options)
    if isinstance(posterior, Note):
        answers.fail(index, posterior.code)
        return
    for q, quantity in enumerate(question.quantities):
        if not (
            np.isnan(answers.values[q, :, index]).any()
            or np.isnan(answers.ends[:, q, :, index]).any()
        ):
            continue
        try:
            quantity = quantity.on(problem.samples) if isinstance(quantity, Predicted) else quantity
        except MethodError:
            answers.fail(index, "not_applicable", q)
            continue
        marginal = posterior._marginal(quantity)
        for position, loss in enumerate(question.losses):
            if not np.isnan(answers.values[q, position, index]):
                continue
            estimate = posterior._estimate(marginal, loss)
            if drawn:
                estimate = checks(problem).review(quantity, loss, estimate, formula=False)
            answers.values[q, position, index] = estimate.value
            answers.reasons[q, position, index] = (*estimate.codes, "undefined")[0]
        for ends, kind in zip(answers.ends, answers.credible_kinds(), strict=True):
            if np.isnan(ends[q, :, index]).any():
                ends[q, :, index] = posterior._interval(marginal, answers.prob, kind)[0]
