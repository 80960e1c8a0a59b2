"""The estimates and confidence intervals of a stack of samples, by a method that gives a fit."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from estimators import MethodError
from estimators.numerics import Quantity, quiet

from .._inference.methods import FitMethod
from .._inference.replicates.bootstrap import is_bootstrap
from .._inference.replicates.stack import Stack
from .._inference.sandwich import Sandwich
from .._inference.search.profile import profile_ends
from .._inference.search.redundancy import moves_along
from .._inference.search.wald import FROM_STANDARD_ERROR, standard_error
from .._problem.quantities.predictions import Predicted
from .._results.fit import Fit, fit_by
from .answers import Answers, Question
from .robust import robust_ends, sandwiches


@quiet
def fit(question: Question, stack: Stack, method: FitMethod, answers: Answers) -> None:
    """Fill in the ``answers`` for every sample of the stack, with a reason where there is none."""
    _Fits(question, stack, method, answers).record()


class _Fits:
    """The maxima of a stack's samples, and the answers that are read from them."""

    def __init__(
        self, question: Question, stack: Stack, method: FitMethod, answers: Answers
    ) -> None:
        self._question = question
        self._stack = stack
        self._method = method
        self._answers = answers
        self._maxima = method.maxima(stack)

    def record(self) -> None:
        answers, maxima = self._answers, self._maxima
        answers.reasons[:] = "undefined"
        for index, reason in maxima.reasons.items():
            answers.fail(index, reason)
            if reason == "not_identified":
                self._record_unidentified(index)
        if not len(maxima.found):
            return
        estimated = []
        for q, quantity in enumerate(self._question.quantities):
            if moves_along(maxima.maximum.unidentified, quantity, self._stack.starts[0]):
                answers.reasons[q, :, maxima.found] = "not_identified"
            elif isinstance(quantity, Predicted):
                self._record_prediction(q, quantity)
            else:
                self._record_quantity(q, quantity)
                estimated.append(q)
        if estimated and any(map(is_bootstrap, answers.kinds)):
            self._record_bootstraps(estimated)

    def _single_fit(self, index: int) -> Fit:
        return fit_by(None, self._stack.alone(index), self._method.name)

    def _record_quantity(self, q: int, quantity: Quantity) -> None:
        """Its estimates, and every interval but the bootstrap's."""
        answers, found, maximum = self._answers, self._maxima.found, self._maxima.maximum
        values = quantity.values(maximum.point)
        answers.values[q, :, found] = values[:, None]
        answers.reasons[q, :, found[np.isinf(values)]] = "infinite"
        for ends, kind in zip(answers.ends, answers.kinds, strict=True):
            if kind in FROM_STANDARD_ERROR:
                ends[q][:, found] = FROM_STANDARD_ERROR[kind](maximum, quantity, answers.prob)
            elif kind == "profile":
                likelihood = self._stack.likelihood.take(found)
                ends[q][:, found] = profile_ends(likelihood, maximum, quantity, answers.prob).ends
            elif kind == "robust":
                ends[q][:, found] = robust_ends(self._sandwiches, quantity, answers.prob)

    @cached_property
    def _sandwiches(self) -> list[Sandwich | None]:
        return sandwiches(self._stack, self._maxima)

    def _record_bootstraps(self, estimated: list[int]) -> None:
        """Each sample's test is repeated once for all the ``estimated`` quantities."""
        question, answers, maximum = self._question, self._answers, self._maxima.maximum
        assert question.refits is not None
        errors = {q: standard_error(maximum, question.quantities[q]) for q in estimated}
        for place, index in enumerate(self._maxima.found):
            point = maximum.point[place]
            refits = question.refits(self._stack.problem, point, index, self._method)
            for ends, kind in zip(answers.ends, answers.kinds, strict=True):
                if not is_bootstrap(kind):
                    continue
                for q in estimated:
                    quantity, estimate = question.quantities[q], answers.values[q, 0, index]
                    ends[q, :, index], _ = refits.interval(
                        quantity, estimate, errors[q][place], answers.prob, kind
                    )

    def _record_unidentified(self, index: int) -> None:
        """A sample that cannot tell the parameters apart may still determine some quantities."""
        answers, single = self._answers, self._single_fit(index)
        for q, quantity in enumerate(self._question.quantities):
            if isinstance(quantity, Predicted):
                continue
            answers.values[q, :, index] = single._estimate(quantity).value
            for ends, kind in zip(answers.ends, answers.kinds, strict=True):
                if not is_bootstrap(kind):
                    with suppress(MethodError):  # too few units for a robust interval
                        ends[q, :, index], _ = single._interval(quantity, answers.prob, kind)

    def _record_prediction(self, q: int, quantity: Predicted) -> None:
        """The median and the central interval of an observation to come, at the fitted point."""
        answers, maxima = self._answers, self._maxima
        prob = answers.prob if answers.kinds else 0
        shares = 0.5 + np.array([0, -0.5, 0.5]) * prob
        for index, point in zip(maxima.found, maxima.maximum.point, strict=True):
            try:
                after_sample = quantity.on(self._stack.data(index))
            except MethodError:
                answers.fail(index, "not_applicable", q)
                continue
            median, *ends = after_sample.quantile(np.tile(point, (3, 1)), shares)
            answers.values[q, :, index] = median
            answers.ends[:, q, :, index] = ends
