"""Find the maximum of a problem's likelihood, or find out why there is none."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from estimators.numerics import Array, quiet

from ..._errors import NoMaximumError
from ..._problem.likelihood import Likelihood
from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem, remembered
from ..._problem.starts import best_starts, candidates, start_count
from . import rounding
from .edges import is_unbounded, loose_end, steep_ends
from .global_maximum import global_maximum
from .holding import maximise_holding
from .local_maximum import Maximum
from .no_maximum import group_without_failures_note
from .threads import single_threaded

__all__ = ["Maximum", "maximum_of"]

_FEW_STARTS = 3


def maximum_of(problem: Problem) -> Maximum:
    """The global maximum, which is found once. Raises NoMaximumError if there is none."""
    outcome = _outcome(problem)
    if isinstance(outcome, NoMaximumError):
        raise type(outcome)(str(outcome))
    return outcome


@remembered
def _outcome(problem: Problem) -> Maximum | NoMaximumError:
    try:
        with single_threaded() if problem.covariates else nullcontext():
            best = _maximise(problem)
            steep = steep_ends(problem.using(LIKELIHOOD).likelihood, best.point)
    except NoMaximumError as error:
        return _root_cause(problem, error)
    is_noisy = False
    if rounding.typed_families(problem.parameters) and not np.any(best.limited):
        _, noise = rounding.likelihood_noise(problem.likelihood, best.point[None])
        is_noisy = bool(noise[0] > rounding.NOISY)
    return replace(best, steep=tuple(steep), is_noisy=is_noisy) if steep or is_noisy else best


@quiet
def _maximise(problem: Problem) -> Maximum:
    parameters, data = problem.parameters, problem.data
    has_no_failure = problem.has_few_failures and not data.failures
    if has_no_failure and not (parameters.fixed or np.isfinite(data.cutoff).any()):
        raise NoMaximumError(
            "No unit failed, so the likelihood keeps rising as life grows and has no maximum; "
            "use a Bayesian method with a proper prior."
        )
    note = group_without_failures_note(problem)
    if note:
        raise NoMaximumError(note.text)
    whole = problem.likelihood
    subsample = whole.subsample()
    starts = best_starts(subsample, candidates(problem), start_count(parameters))
    if not len(starts):
        raise NoMaximumError(
            f"The likelihood of {parameters.title} is zero or undefined at every starting "
            "value; check the fixed parameters and the unit of time."
        )
    if subsample is whole:
        return global_maximum(whole, starts)
    return _by_way_of_subsample(whole, subsample, starts)


def _by_way_of_subsample(whole: Likelihood, subsample: Likelihood, starts: Array) -> Maximum:
    """Search the few terms of a subsample, and polish that maximum on the whole if it is plain."""
    try:
        rough = global_maximum(subsample, starts)
    except NoMaximumError:
        return global_maximum(whole, starts[:_FEW_STARTS])
    polished = maximise_holding(whole, rough.point[None], rough.held).best()
    if polished is not None and not len(rough.ridges) and not rough.on_boundary.any():
        return replace(rough, mode=polished)
    if is_unbounded(whole.parameters):  # only some starts lead to a maximum
        starts = np.vstack([np.clip(rough.point, -30, np.inf), starts])
    return global_maximum(whole, starts[:_FEW_STARTS])


@quiet
def _root_cause(problem: Problem, error: NoMaximumError) -> NoMaximumError:
    """The search's own error, unless the fault lies in a formula that a user typed."""
    names = rounding.typed_families(problem.parameters)
    if not (names and problem.data.failures):
        return NoMaximumError(str(error))
    subsample, points = problem.likelihood.subsample(), candidates(problem)
    starts = best_starts(subsample, points, _FEW_STARTS)
    if _could_be_rounding(problem) and rounding.stopped_by_rounding(
        problem.likelihood, starts if len(starts) else points
    ):
        note = rounding.rounding_note(problem.parameters, "the search for a maximum")
        return rounding.RoundingError(note.text)
    if not len(starts) or np.isfinite(subsample(starts, 2).hessian).all(axis=(1, 2)).any():
        return NoMaximumError(str(error))
    return NoMaximumError(
        f"No maximum can be looked for, since the derivatives of {' or '.join(names)} are NaN at "
        "the data. Every step of the formula needs a finite slope there, even in a branch of "
        "pt.switch that is not taken: write pt.switch(t > 1, t - 1, 0)**k, not "
        "pt.switch(t > 1, (t - 1)**k, 0)."
    )


def _could_be_rounding(problem: Problem) -> bool:
    """Not if there is a plainer cause. At an end of a support, any formula is noisy."""
    if group_without_failures_note(problem) or is_unbounded(problem.parameters):
        return False
    return not loose_end(problem.likelihood)
