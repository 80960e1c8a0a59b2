"""The estimates and confidence intervals of a stack of samples, by likelihood or by spacings."""

from contextlib import suppress

import numpy as np

from estimators import MethodError
from estimators.numerics import Array, Peak, Quantity, quiet

from .._errors import NoMaximumError
from .._inference.replicates.stack import Stack
from .._inference.search.identification import moves_along, standard_error, wald_interval
from .._inference.search.maximum import maximum_of
from .._inference.search.profile import profile_ends
from .._problem.quantities.predictions import Predicted
from .._results.fit import Fit
from .answers import Answers, Question
from .robust import robust_ends, sandwiches


def without_maximum(stack: Stack, answers: Answers) -> None:
    for index, reason in stack.maxima.reasons.items():
        answers.fail(index, reason)


@quiet
def fit(question: Question, stack: Stack, answers: Answers) -> None:
    found, maximum = stack.maxima.found, stack.maxima.maximum
    answers.reasons[:] = "undefined"
    without_maximum(stack, answers)
    for index, reason in stack.maxima.reasons.items():
        if reason == "not_identified":
            _tangled(question, stack, index, answers)
    resampled, robust = {}, []
    if "robust" in answers.kinds:
        assert question.plan is not None
        robust = sandwiches(stack, question.plan)
    for q, quantity in enumerate(question.quantities if len(found) else ()):
        if moves_along(maximum.unidentified, quantity, stack.starts[0]):
            answers.reasons[q, :, found] = "not_identified"
            continue
        if isinstance(quantity, Predicted):
            _plug_in(stack, quantity, q, answers)
            continue
        values = quantity.values(maximum.peak.point)
        answers.values[q, :, found] = values[:, None]
        answers.reasons[q, :, found[np.isinf(values)]] = "infinite"
        for ends, kind in zip(answers.ends, answers.kinds, strict=True):
            if kind == "wald":
                ends[q][:, found] = wald_interval(maximum, quantity, answers.prob)
            elif kind == "profile":
                ends[q][:, found] = _profiles(stack, quantity, answers.prob)
            elif kind == "robust":
                ends[q][:, found] = robust_ends(robust, quantity, answers.prob)
            else:
                resampled[q] = values, standard_error(maximum, quantity)
    for place, index in enumerate(found if resampled else ()):
        assert question.refits is not None
        refits = question.refits(stack.problem, maximum.peak.point[place], index)
        for ends, kind in zip(answers.ends, answers.kinds, strict=True):
            for q, (values, errors) in resampled.items() if kind.startswith("bootstrap") else ():
                own = question.quantities[q], values[place], errors[place], answers.prob, kind
                ends[q, :, index] = refits.interval(*own)[0]


def _alone(stack: Stack, index: int) -> Fit:
    problem = stack.alone(index)
    return Fit(None, problem, maximum_of(problem))


def _tangled(question: Question, stack: Stack, index: int, answers: Answers) -> None:
    """A sample that cannot tell the parameters apart may still determine some quantities."""
    single = _alone(stack, index)
    for q, quantity in enumerate(question.quantities):
        if isinstance(quantity, Predicted):
            continue
        answers.values[q, :, index] = single._estimate(quantity).value
        for ends, kind in zip(answers.ends, answers.kinds, strict=True):
            if not kind.startswith("bootstrap"):
                with suppress(MethodError):  # too few units for a robust interval
                    ends[q, :, index] = single._interval(quantity, answers.prob, kind)[0]


def _profiles(stack: Stack, quantity: Quantity, prob: float) -> Array:
    """Together where the maximum is sharp, and one by one where a ridge or an edge is near."""
    found, maximum = stack.maxima.found, stack.maxima.maximum
    plain = ~(maximum.pinned.any(axis=1) | (stack.parameters.most_in_a_family > 2))
    ends, peak = np.full((2, len(found)), np.nan), maximum.peak
    if plain.any() and not stack.likelihood.limits:
        peak = Peak(peak.point[plain], peak.value[plain], peak.hessian[plain])
        ends[:, plain] = profile_ends(stack.likelihood.take(found[plain]), peak, quantity, prob)
    for place in np.flatnonzero(np.isnan(ends).any(axis=0)):
        with suppress(NoMaximumError):
            ends[:, place] = _alone(stack, found[place])._interval(quantity, prob, "profile")[0]
    return ends


def _plug_in(stack: Stack, quantity: Predicted, q: int, answers: Answers) -> None:
    shares = 0.5 + np.array([0, -0.5, 0.5]) * (answers.prob if answers.kinds else 0)
    for index, point in zip(stack.maxima.found, stack.maxima.maximum.peak.point, strict=True):
        try:
            own = quantity.on(stack.data(index))
        except MethodError:
            answers.fail(index, "not_applicable", q)
            continue
        median, *ends = own.quantile(np.tile(point, (3, 1)), shares)
        answers.values[q, :, index], answers.ends[:, q, :, index] = median, ends
