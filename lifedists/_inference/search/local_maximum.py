"""A maximum of a likelihood, and the search for the highest that some starts lead to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimators.numerics import Array, Maximisation, Mode

from ..._problem.likelihood import Likelihood
from ..._problem.mixtures import in_order, orders_of
from ..._problem.parameters import Parameters
from .edges import at_limits, edges, is_true_maximum, is_unbounded
from .holding import maximise_holding

# Beyond this variance of a coordinate, the quadratic at a maximum may hide a ridge or a rival.
_WIDE = 0.25
_LOGITS = np.array([-5.0, -3.0, -1.5, 0.0, 1.5, 3.0])


@dataclass(frozen=True)
class Maximum:
    """The maximum of a likelihood, or a stack of them.

    Attributes
    ----------
    mode : its point, height and Hessian, in which held coordinates have unit curvature.
    held : the coordinates that are held still: at a bound, or to pick one point of a ridge.
    unidentified : columns that span the directions in which the likelihood is exactly constant.
    ridges, drops : far points at which it has levelled out, and how far below the maximum.
    limited : the coordinates at a limit that the data set, as a threshold at the first failure.
    steep : the indices of any thresholds whose estimates are not asymptotically normal.
    constraint : what happens there, if it lies on an edge that ties the parameters together.
    is_noisy : whether rounding in a user's formula decides where it lies.
    """

    mode: Mode
    held: Array
    unidentified: Array
    ridges: Array = field(default_factory=lambda: np.empty((0, 0)))
    drops: Array = field(default_factory=lambda: np.empty(0))
    limited: Array | bool = False
    steep: tuple[int, ...] = ()
    constraint: str = ""
    is_noisy: bool = False

    @classmethod
    def stack(cls, maxima: Sequence["Maximum"], size: int | None = None) -> "Maximum":
        """Several samples' maxima as one. With none, give the ``size`` of a point."""
        size = size or len(maxima[0].point)
        stacked = Mode(
            np.reshape([own.point for own in maxima], (-1, size)),
            np.array([own.mode.value for own in maxima]),
            np.reshape([own.mode.hessian for own in maxima], (-1, size, size)),
        )
        held, limited = np.zeros((2, len(maxima), size), dtype=bool)
        for place, own in enumerate(maxima):
            held[place] = own.held
            limited[place] = own.limited
        return cls(stacked, held, np.empty((size, 0)), limited=limited)

    def take(self, index: Any) -> "Maximum":
        """One of a stack of maxima, or some of them."""
        taken = Mode(self.point[index], self.mode.value[index], self.mode.hessian[index])
        limited = np.broadcast_to(self.limited, self.held.shape)[index]
        return Maximum(taken, self.held[index], self.unidentified, limited=limited)

    @property
    def point(self) -> Array:
        return self.mode.point

    @property
    def on_boundary(self) -> Array:
        """Which coordinates are at a bound, whether the family sets it or the data do."""
        return np.isinf(self.point) | self.limited

    @property
    def covariance(self) -> Array:
        """The inverse information, with zeros for the coordinates that are held."""
        is_free = ~self.held
        return self.mode.covariance * (is_free[..., None] & is_free[..., None, :])

    def may_have_rivals(self, parameters: Parameters) -> Array:
        """Whether a ridge or a higher maximum is plausible enough to look for."""
        variances = np.vecdot(self.mode.axes, self.mode.axes) * ~self.held
        is_wide = variances.max(axis=-1) > _WIDE
        is_of_family = [name in parameters.owners for name in parameters.names]
        free_in_a_family = parameters.most_in_a_family - self.held @ np.array(is_of_family, int)
        return is_wide | (free_in_a_family > 2)


def exceeds(value: Any, maximum: Maximum | None) -> Any:
    """Whether a log-likelihood is above the maximum's, if there is one, by more than rounding."""
    if maximum is None:
        return True
    return value > maximum.mode.value + 1e-7 + 1e-12 * abs(maximum.mode.value)


def is_simple(parameters: Parameters) -> bool:
    """Whether the likelihood is bounded, and no family has over two free parameters."""
    return parameters.most_in_a_family < 3 and not is_unbounded(parameters)


def _across_shares(likelihood: Likelihood, start: Array, held: Array) -> Iterator[Array]:
    """The best points at several values of any share that no family has, such as Kijima's q.

    It may have several peaks, and from a poor start a search can leap to where its logit is level.
    """
    parameters = likelihood.parameters
    correlations = {name for own in parameters.covariances for name in own.correlations}
    for index, name in enumerate(parameters.names):
        is_own = name in parameters.extras and name not in correlations
        if is_own and parameters.domain(name).is_bounded and not held[index]:
            is_share = np.arange(len(start)) == index
            starts = np.where(is_share, _LOGITS[:, None], start)
            search = maximise_holding(likelihood, starts, held | is_share, iterations=60)
            yield search.points[np.isfinite(search.jet.value)]


def local_maximum(
    likelihood: Likelihood, starts: Array, held: Array
) -> tuple[Maximum | None, Maximisation]:
    """The highest maximum that the starts lead to, inside the range or on one of its edges.

    The ``held`` coordinates stay as they start. The second result is where the searches inside
    ended, since one that has not converged may still have gone higher.
    """
    parameters = likelihood.parameters
    has_spikes = is_unbounded(parameters)
    starts = np.concatenate([starts, *_across_shares(likelihood, starts[0], held)])
    inside = maximise_holding(likelihood, starts, held, merge=not has_spikes)
    best = _highest(likelihood, inside, held)
    for edge in edges(likelihood, inside):
        on_edge = held | np.isin(np.arange(parameters.size), list(edge))
        edge_starts = np.vstack([starts, inside.points])
        edge_starts[:, list(edge)] = list(edge.values())
        iterations = 60 if has_spikes else 200
        search = maximise_holding(likelihood, edge_starts, on_edge, iterations=iterations)
        rival = _highest(likelihood, search, on_edge)
        if rival is not None and exceeds(rival.mode.value, best):
            best = rival
    if best is not None and orders_of(parameters):
        best = _with_components_in_order(likelihood, best, held)
    return best, inside


def _at(likelihood: Likelihood, found: Mode, held: Array) -> Maximum:
    unidentified = np.empty((len(held), 0))
    return Maximum(found, held, unidentified, limited=at_limits(likelihood, found.point))


def _highest(likelihood: Likelihood, search: Maximisation, held: Array) -> Maximum | None:
    """The highest end of these searches that is a regular maximum, and no spike."""
    has_spikes = is_unbounded(likelihood.parameters)
    is_regular = search.regular
    for index in (-search.jet.value).argsort(kind="stable").tolist():
        if not is_regular[index]:
            continue
        if not has_spikes or is_true_maximum(likelihood, search.points[index]):
            return _at(likelihood, search.mode(index), held)
    return None


def _with_components_in_order(likelihood: Likelihood, maximum: Maximum, held: Array) -> Maximum:
    """The same maximum, with a mixture's like components labelled in their agreed order."""
    point = in_order(likelihood.parameters, maximum.point[None])
    held = held | np.isinf(point[0]) | at_limits(likelihood, point[0])
    reordered = maximise_holding(likelihood, point, held).best()
    return _at(likelihood, reordered or maximum.mode, held)
