"""From a local maximum to the global one, past rivals, ridges and redundant parameters."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from estimators.numerics import Array, Mode

from ..._errors import NoMaximumError
from ..._problem.likelihood import Likelihood
from .constraints import along_constraint, constraint_of
from .edges import is_unbounded, loose_end, reach_an_end
from .holding import Fenced, maximise_holding
from .local_maximum import Maximum, exceeds, is_simple, local_maximum
from .no_maximum import escape_error, no_interior_maximum_error, only_spikes_error
from .redundancy import null_space, redundant
from .ridges import Ridges, find_ridges

# A ridge that stays this close to the maximum leaves the 95% profile interval without an end.
_LEVEL = chdtri(1, 0.05) / 2
_DEPTH = 6  # how far a path must fall before nothing higher is expected beyond
_MOST_RIVALS = 6


def global_maximum(likelihood: Likelihood, starts: Array) -> Maximum:
    """The highest maximum, searched from starts of which the first is the most promising.

    Raises NoMaximumError if the likelihood keeps rising instead.
    """
    best = _simple_maximum(likelihood, starts)
    # The common case: one so well curved that nothing is redundant, and no rival plausible.
    if best and not (best.on_boundary.any() or best.may_have_rivals(likelihood.parameters)):
        return best
    origin = starts[0]
    held = redundant(likelihood, origin)
    if best is None or held.any():
        best = _bounded_maximum(likelihood, starts, held, origin)
    best = _past_rivals(likelihood, best, held, origin)
    if not held.any():
        return best
    _check_redundancy(likelihood, best, origin)
    return replace(best, unidentified=null_space(likelihood, best.point, best.on_boundary))


def likelihood_ridges(likelihood: Likelihood, maxima: Mode, held: Array) -> Ridges:
    """The paths from one maximum, or from each of a stack, until they have fallen well below it."""
    surface = Fenced(likelihood, maxima.point, likelihood.parameters.shapes)
    return find_ridges(surface, maxima, _DEPTH, held)


def _simple_maximum(likelihood: Likelihood, starts: Array) -> Maximum | None:
    """That with nothing held, if the likelihood is a simple one and has it."""
    parameters = likelihood.parameters
    if not is_simple(parameters):
        return None
    try:
        return _bounded_maximum(likelihood, starts, np.zeros(parameters.size, bool), starts[0])
    except NoMaximumError:
        return None


def _past_rivals(likelihood: Likelihood, best: Maximum, held: Array, origin: Array) -> Maximum:
    """Move on to any higher maximum that a path leads to, and note the ridges of the last."""
    parameters = likelihood.parameters
    for _ in range(_MOST_RIVALS):
        if best.on_boundary.any() or not best.may_have_rivals(parameters):
            break
        paths = likelihood_ridges(likelihood, best.mode, held)
        if not exceeds(_sure_value(likelihood, paths.highest[0]), best):
            is_ridge = (paths.drops < _LEVEL) & ~reach_an_end(parameters, best.point, paths.ends)
            return replace(best, ridges=paths.ends[is_ridge], drops=paths.drops[is_ridge])
        if not is_unbounded(parameters):
            best = _bounded_maximum(likelihood, paths.highest, held, origin)
            continue
        # Here the path may only be on its way up a spike.
        rival, _ = local_maximum(likelihood, paths.highest, held)
        if rival is None or not exceeds(rival.mode.value, best):
            break
        best = rival
    return best


def _check_redundancy(likelihood: Likelihood, best: Maximum, origin: Array) -> None:
    """Raise NoMaximumError if freeing the held coordinates lets the likelihood rise.

    Few distinct terms also look like redundancy, where the likelihood is in fact unbounded.
    """
    parameters = likelihood.parameters
    only_rounding_stopped_it = _sure_value(likelihood, best.point) < best.mode.value - 1
    if only_rounding_stopped_it and not best.on_boundary.any():
        raise escape_error(parameters, origin, best.point)
    nearby = Fenced(likelihood, best.point, parameters.shapes)
    end = maximise_holding(nearby, best.point[None], best.on_boundary, iterations=60).points[0]
    # At its far end a spike may be too sharp to be sure of, so look along the way too.
    move = np.nan_to_num(end - best.point)
    for share in (1, 0.5, 0.1):
        if exceeds(_sure_value(likelihood, best.point + share * move), best):
            raise escape_error(parameters, origin, end)


def _sure_value(likelihood: Likelihood, point: Array) -> float:
    """The least value right beside a point: far out, a search may have followed rounding noise."""
    nudges = 1e-12 * np.random.default_rng(0).standard_normal((8, len(point)))
    return float(np.nan_to_num(likelihood(point + nudges, 0).value, nan=-np.inf).min())


def _bounded_maximum(likelihood: Likelihood, starts: Array, held: Array, origin: Array) -> Maximum:
    """The highest local maximum, with the ``held`` coordinates as they are at the ``origin``.

    Raises NoMaximumError if there is none, or if a search has escaped above it and the likelihood
    is not one that is known to have spikes.
    """
    parameters = likelihood.parameters
    starts = np.where(held, origin, starts)
    best, search = local_maximum(likelihood, starts, held)
    if is_unbounded(parameters):
        if best is None:
            raise only_spikes_error(likelihood, origin, search.points[search.jet.value.argmax()])
        return best
    if best is not None:
        have_escaped = exceeds(search.jet.value, best)
        if not have_escaped.any():
            return best
        # That may be cancellation far out, so search again where the formulas keep their digits.
        fenced = Fenced(likelihood, origin, parameters.shapes)
        # The last searches may have begun across a share. If one escaped, every start is tried.
        own, across_shares = np.split(have_escaped, [len(starts)])
        doubted = starts if across_shares.any() else starts[own]
        search = maximise_holding(fenced, doubted, held, merge=True)
    for index in np.argsort(-search.jet.value, kind="stable"):
        if not exceeds(search.jet.value[index], best):
            break
        if exceeds(_sure_value(likelihood, search.points[index]), best):
            return _after_escape(likelihood, origin, search.points[index], held)
    assert best is not None
    return best


def _after_escape(likelihood: Likelihood, origin: Array, end: Array, held: Array) -> Maximum:
    """The maximum along a constraint of the family, if that is what a search has stalled against.

    Otherwise the likelihood has none, and this raises NoMaximumError.
    """
    parameters = likelihood.parameters
    why = loose_end(likelihood)
    if why:
        raise no_interior_maximum_error(parameters, why)
    point = None if held.any() else along_constraint(parameters, likelihood, end)
    if point is None:
        raise escape_error(parameters, origin, end)
    # The slope is not 0 there, so the curvature need not be a maximum's. It gives only the scale.
    jet = likelihood(point[None], 2)
    curvatures, axes = np.linalg.eigh(-jet.hessian[0])
    hessian = -(axes * np.maximum(np.abs(curvatures), 1e-6)) @ axes.T
    return Maximum(
        Mode(point, jet.value[0], hessian),
        np.zeros(parameters.size, dtype=bool),
        unidentified=np.empty((parameters.size, 0)),
        limited=np.ones(parameters.size, dtype=bool),
        constraint=constraint_of(parameters),
    )
