"""Whether the prior and the data disagree.

Take twice the fall of the log prior, and of the log-likelihood, from each one's own mode to the
posterior's. If both are normal, the sum is the squared distance between the two modes, and for
data that come from the prior it is chi-squared: Box's (1980) check. A conflict is reported where
that is far out and the prior also moves the answer.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from estimators import Note
from estimators.numerics import Array, Jet, Maximisation, Mode, quiet

from ..._problem.problem import Problem, remembered
from ..._text import listed, short
from ..search.holding import maximise_holding
from ..search.modes import modes_of, towards_likelihood
from ..search.prior_modes import prior_modes

FALSE_ALARMS = 0.002
# Survivors alone give no value to set against the prior's, and have a note of their own.
_FALSE_ALARMS_WITHOUT_FAILURES = 1e-9
LEAST_PULL = 1.0  # the square of the prior's pull, in the likelihood's standard deviations
_MOST_NAMED = 3


@remembered
@quiet
def conflict_note(problem: Problem) -> Note | None:
    """A note that names the parameters over which the prior and the data disagree, if they do."""
    modes = modes_of(problem)
    if modes is None:
        return None
    mode, grid_point = modes.highest, modes.grid_point
    by_both = problem.points(mode.point[None], np.array([grid_point]))
    if problem.transform.follows_data:
        problem = problem.in_priors_coordinates()
        mode = replace(mode, point=problem.locate(by_both)[0])

    by_data = towards_likelihood(problem, by_both[0])
    pull = 2 * (by_data.jet.value[0] - problem.likelihood(by_both, 0).value[0])
    if not pull > LEAST_PULL:
        return None
    by_prior = _nearest_prior_mode(problem, mode.point, grid_point)
    at_mode = _log_prior(problem, grid_point, mode.point[None], 0).value[0]
    surprise = 2 * max(by_prior.jet.value[0] - at_mode, 0)
    # A likelihood without bound, as of one failure, could outweigh any prior.
    is_bounded = by_data.converged[0] or np.abs(by_data.jet.gradient).max() < 0.1
    squared_distance = surprise + pull if is_bounded else surprise
    false_alarms = FALSE_ALARMS if problem.data.failures else _FALSE_ALARMS_WITHOUT_FAILURES
    if not squared_distance > chdtri(problem.parameters.size, false_alarms):
        return None

    prior_point = problem.points(by_prior.points, np.array([grid_point]))
    names = _disputed(problem, mode, grid_point, by_both, prior_point, by_data.points)
    return _note(problem, names, prior_point, by_data)


def _log_prior(problem: Problem, grid_point: int, z: Array, order: int) -> Jet:
    return problem.log_density(z, order, np.full(len(z), grid_point), data=False)


def _nearest_prior_mode(problem: Problem, z: Array, grid_point: int) -> Maximisation:
    """Data that agree with any one mode of a mixture are no surprise, so the nearest is taken.

    A coordinate in which the prior is flat stays where it is in ``z``.
    """
    start, is_flat = z.copy(), np.ones(len(z), dtype=bool)
    for axis, places in enumerate(prior_modes(problem, z, grid_point)):
        if len(places):
            start[axis] = places[np.abs(places - z[axis]).argmin()]
            is_flat[axis] = False
    return maximise_holding(
        lambda z, order: _log_prior(problem, grid_point, z, order),
        start[None],
        is_flat,
        iterations=40,
        tolerance=1e-2,
    )


def _disputed(
    problem: Problem, mode: Mode, grid_point: int, by_both: Array, by_prior: Array, by_data: Array
) -> list[str]:
    """The parameter whose prior most resists the data, and then those that it moves furthest.

    The last three are points, as stacks of one: the modes of the posterior, prior and likelihood.
    """
    parameters, continuous = problem.parameters, problem.continuous
    slopes = np.abs(_log_prior(problem, grid_point, problem.locate(by_data), 1).gradient[0])
    gaps = np.abs(by_prior - by_data)[0]
    resistance = np.zeros(parameters.size)
    resistance[continuous] = np.nan_to_num(slopes, nan=np.inf) * gaps[continuous]

    sds = np.ones(parameters.size)
    sds[continuous] = np.sqrt(np.diagonal(mode.covariance))
    shifts = np.abs(by_both - by_data)[0] / sds
    shifted = [index for index in np.argsort(-shifts) if shifts[index] > 1]
    indices = list(dict.fromkeys([resistance.argmax(), *shifted]))
    return [parameters.names[index] for index in indices[:_MOST_NAMED]]


def _note(problem: Problem, names: list[str], prior_point: Array, by_data: Maximisation) -> Note:
    parameters = problem.parameters
    if by_data.converged[0]:  # so far it was found only roughly
        none_held = np.zeros(parameters.size, dtype=bool)
        by_data = maximise_holding(problem.likelihood, by_data.points, none_held)
    of_prior, of_data = parameters.named(prior_point), parameters.named(by_data.points)
    prior_says = listed([f"{name} near {short(of_prior[name][0])}" for name in names])
    data_say = listed([short(of_data[name][0]) for name in names])
    verb = "give" if by_data.converged[0] else "would go beyond"
    subject, remedy = "prior", "check the prior and its unit of time, or widen it"
    if problem.prior.earlier:
        subject, remedy = (
            "prior from the earlier test",
            "check that the tests are alike, or lower its power",
        )
    elif names[0] in problem.prior.defaults:
        subject, remedy = "default prior", f"give {names[0]} a prior of your own"
    text = (
        f"The {subject} conflicts with the data: it puts {prior_says}, where the data alone "
        f"{verb} {data_say}; {remedy}."
    )
    return Note("prior_conflict", text)
