"""The coordinate of each unknown, and its default prior, which is normal in that coordinate.

Between two ends the prior is close to uniform. With fewer, the range gives no unit, so the prior is
put where the unknown changes the shape of its terms over the tested conditions. That follows any
change of the covariates' units, and owes nothing to the lifetimes.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from ...families._machinery.domains import Domain, Scaled
from ..formulas.law import Law
from ..parameters import Extra

_UNIFORM_SD = np.pi / np.sqrt(3)  # that of the logit of a uniform variable
_LEAST_SD, _MOST_SD = 1.5, 3.0  # of a logarithm
_LOG_SIZES = np.arange(-45, 45, 0.1)
_SCORES = np.sinh(np.linspace(-5, 5, 501))
_SWEEPS = 3
_ROUNDING = 1e-7  # a term that varies by less than this share of its size has no reliable shape
_SMALLEST = 1e-280
_LEAST_CHANGE = 1e-3


class TermAtData(NamedTuple):
    """A term's ``law``, and its ``columns`` at some of the tested conditions."""

    law: Law
    is_offset: bool
    columns: Mapping[str, Array]


def default_priors(
    ends: Mapping[str, tuple[float, float]], terms: Sequence[TermAtData]
) -> dict[str, Extra]:
    """Each unknown is placed in turn, with the others at likely values."""
    found = {name: _unplaced(*own) for name, own in ends.items()}
    open_ended = [name for name, extra in found.items() if not extra.domain.is_bounded]
    for name in open_ended * (_SWEEPS if len(found) > 1 else 1):
        own_terms = [term for term in terms if name in term.law.names]
        others = likely_values(found)
        found[name] = _placed(found[name], name, own_terms, others)
    return found


def likely_values(priors: Mapping[str, Extra], score: float = 0.23) -> dict[str, float]:
    """Values near the middle of the priors, but not at it, and different for each unknown.

    A law is often degenerate at a round value, as ``x**p`` is at 0, or where two unknowns agree.
    """
    return {
        name: float(extra.domain.value(extra.mean + extra.sd * score * (-0.7) ** index))
        for index, (name, extra) in enumerate(priors.items())
    }


def _unplaced(low: float, high: float) -> Extra:
    if np.isinf(low) and np.isinf(high):
        return Extra(Scaled(), 0.0, 1.0)
    domain = Domain(low, high, closed=True)
    return Extra(domain, 0.0, _UNIFORM_SD if domain.is_bounded else _LEAST_SD)


def _placed(
    prior: Extra, name: str, terms: Sequence[TermAtData], others: Mapping[str, float]
) -> Extra:
    """First on a coarse grid over all sizes, and then on grids that are laid over the answer."""
    is_real = isinstance(prior.domain, Scaled)
    domain = Domain() if is_real else prior.domain
    grid = _LOG_SIZES
    if is_real:
        tested = [values for term in terms for values in term.columns.values()]
        grid = np.unique(np.concatenate([-np.exp(grid), np.exp(grid), *tested]))
    for _ in range(3):
        values = {**others, name: domain.value(grid)[:, None]}
        changes = sum(_changes_of_shape(term, values) for term in terms)
        so_far = np.append(0.0, np.cumsum(changes))
        if not so_far[-1] > _LEAST_CHANGE:
            return prior
        low, centre, high = np.interp([0.16, 0.5, 0.84], so_far / so_far[-1], grid)
        width = high - low  # twice the standard deviation, were the changes normal
        grid = centre + width * _SCORES
    if is_real:
        return Extra(Scaled(centre=float(centre), width=float(width)), 0.0, 1.0)
    return Extra(domain, float(centre), float(np.clip(width, _LEAST_SD, _MOST_SD)))


@quiet
def _changes_of_shape(term: TermAtData, values: Mapping[str, Array | float]) -> Array:
    """How far a term's shape moves from each value of an unknown to the next.

    A coefficient takes up the term's size and sign. In an offset, size matters up to about 1.
    """
    at_data = term.law({**values, **term.columns})
    size = np.abs(at_data).max(axis=1, keepdims=True)
    deviations = at_data - at_data.mean(axis=1, keepdims=True)
    if term.is_offset:
        deviations = np.hstack([deviations / np.sqrt(at_data.shape[1]), np.ones_like(size)])
    greatest = np.abs(deviations).max(axis=1, keepdims=True)
    is_reliable = greatest > np.maximum(_ROUNDING * size, _SMALLEST)
    shapes = np.where(is_reliable, deviations / greatest, np.nan)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    moves = [np.linalg.norm(shapes[1:] - sign * shapes[:-1], axis=1) for sign in (1, -1)]
    return np.nan_to_num(moves[0] if term.is_offset else np.minimum(*moves))
