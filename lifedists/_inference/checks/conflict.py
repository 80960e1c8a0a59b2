"""Whether the prior and the data disagree.

Take twice the fall of the log prior, and of the log-likelihood, from each one's own peak to the
posterior's. If both are normal, the sum is the squared distance between the two peaks, and for
data that come from the prior it is chi-squared: Box's (1980) check. A conflict is reported where
that is far out and the prior also moves the answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from estimators import Note
from estimators.numerics import Array, quiet

from ..._problem.problem import Problem
from ..._text import listed, short
from ..search.peaks import Modes, climb_likelihood, prior_summits
from ..search.ridges import climb_pinned

_FALSE_ALARMS = 0.002
# Survivors alone give no value to set against the prior's, and have a note of their own.
_WITHOUT_FAILURES = 1e-9
_MOVED = 1.0  # the square of the prior's pull, in the likelihood's standard deviations


@quiet
def conflict_note(problem: Problem, modes: Modes) -> Note | None:
    cell, peak = np.array([modes.cell]), modes.peak
    mode = problem.points(peak.point[None], cell)
    if problem.transform.follows_data:
        problem = problem.in_priors_coordinates()
        peak = replace(peak, point=problem.locate(mode)[0])
    likeliest = climb_likelihood(problem, mode[0])
    pull = 2 * (likeliest.jet.value[0] - problem.likelihood(mode, 0).value[0])
    if not pull > _MOVED:
        return None

    def prior(z: Array, order: int) -> Any:
        return problem.log_density(z, order, cell.repeat(len(z)), data=False)

    summits = prior_summits(problem, peak.point, modes.cell)
    flat = np.array([not len(tops) for tops in summits])
    # The nearest peak: data that agree with any one of a mixture's are no surprise.
    nearest = [
        tops[np.abs(tops - x).argmin()] if len(tops) else x
        for tops, x in zip(summits, peak.point, strict=True)
    ]
    centre = climb_pinned(prior, np.array([nearest]), flat, iterations=40, tolerance=1e-2)
    surprise = 2 * max(centre.jet.value[0] - prior(peak.point[None], 0).value[0], 0)
    # A likelihood without bound, as of one failure, could outweigh any prior.
    bounded = likeliest.converged[0] or np.abs(likeliest.jet.gradient).max() < 0.1
    level = _FALSE_ALARMS if problem.data.failures else _WITHOUT_FAILURES
    if not surprise + pull * bounded > chdtri(problem.parameters.size, level):
        return None

    parameters, by_prior = problem.parameters, problem.points(centre.points, cell)
    spread = np.ones(parameters.size)
    spread[problem.continuous] = np.sqrt(np.diagonal(peak.covariance))
    strain = np.abs(prior(problem.locate(likeliest.points), 1).gradient[0])
    gaps = np.abs(by_prior - likeliest.points)[0]
    blame = np.zeros(parameters.size)
    blame[problem.continuous] = np.nan_to_num(strain, nan=np.inf) * gaps[problem.continuous]
    moved = np.abs(mode - likeliest.points)[0] / spread
    order = dict.fromkeys([blame.argmax(), *(i for i in np.argsort(-moved) if moved[i] > 1)])
    names = [parameters.names[i] for i in list(order)[:3]]

    def spell(point: Array, *, labelled: bool = False) -> str:
        named = parameters.named(point)
        return listed(tuple(f"{name} near " * labelled + short(named[name][0]) for name in names))

    # Where the prior is flat, its centre is only where the posterior was.
    if likeliest.converged[0]:
        likeliest = climb_pinned(
            problem.likelihood, likeliest.points, np.zeros(parameters.size, bool)
        )
    data = "alone give" if likeliest.converged[0] else "alone would go beyond"
    subject, remedy = "prior", "check the prior and its unit of time, or widen it"
    if names[0] in problem.prior.defaults:
        subject, remedy = "default prior", f"give {names[0]} a prior of your own"
    text = (
        f"The {subject} conflicts with the data: it puts {spell(by_prior, labelled=True)}, where "
        f"the data {data} {spell(likeliest.points)}; {remedy}."
    )
    return Note("prior_conflict", text)
