"""What the j-th shortest of n lives adds to a test, if the test sees it.

Every plan that times its failures sees each rank with some chance, which no family affects. So
its information is a weighted sum over the ranks, and one quadrature serves all the plans.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from estimators.numerics import Array, quiet

from ..._kernels.terms import LOGSF
from ..._problem.information import hazard_scores
from ..._problem.lives import Lifetime
from .goal import Prospects

_NODES = 8  # of Gauss and Legendre's rule, in each panel
_FAR_LOGIT = 30.0  # of the chance of failing, beyond the first and the last of the units
_WIDEST_PANEL = 2.0


class Ranks(NamedTuple):
    """Of each rank's failure, in a test that is cut short at some time.

    Attributes
    ----------
    information : (parameter, parameter, rank, truth), counting nothing if it comes too late.
    seen : (rank,), the chance that it comes in time.
    wait : (rank,), the mean of its time or the cut, whichever is first.
    """

    information: Array
    seen: Array
    wait: Array

    @quiet
    def prospects(self, chances: Array, last: Array) -> Prospects:
        """Each plan has a row with the chance that it sees each rank, and that it stops there."""
        is_finite = np.isfinite(self.wait)
        duration = last @ np.where(is_finite, self.wait, 0.0)
        duration[last @ ~is_finite > 0] = np.inf
        return Prospects(chances @ self.information, duration, chances @ self.seen)


def _panel_edges(n: int, fineness: float) -> Array:
    """In logits. A panel spans two standard deviations of the ranks that lie in it."""
    edges = [0.0]
    while edges[-1] < _FAR_LOGIT + np.log(n):
        spread = 2 * np.cosh(edges[-1] / 2) / np.sqrt(n)
        edges.append(edges[-1] + min(2 * spread, _WIDEST_PANEL) / fineness)
    return np.union1d(edges, np.negative(edges))


class RankQuadrature:
    """Integrals over the order statistics of ``n`` lives, at each of the model's ``points``.

    The variable is the logit of F, so every truth has the same nodes. With a ``group`` of several
    units, a life is that of the first of them to fail.
    """

    @quiet
    def __init__(
        self, life: Lifetime, points: Array, n: int, group: int = 1, fineness: float = 1.0
    ) -> None:
        self._life, self._points, self.n, self._group = life, points, n, group
        self._edges = _panel_edges(n, fineness)
        places, _ = legendre.leggauss(_NODES)
        self._halves = np.diff(self._edges) / 2
        logits = (self._edges[:-1, None] + self._halves[:, None] * (places + 1)).ravel()
        logcdf, logsf = special.log_expit(logits), special.log_expit(-logits)

        rank = np.arange(1, n + 1)[:, None]
        log_densities = rank * logcdf + (n + 1 - rank) * logsf - special.betaln(rank, n + 1 - rank)
        self._densities = np.exp(log_densities)  # (rank, node)

        of_unit = logsf / group
        ages, scores = hazard_scores(life, points, np.log(-np.expm1(of_unit)), of_unit)
        self._is_lost = ~np.isfinite(scores).all(axis=2)
        scores[self._is_lost] = 0.0
        self._ages = np.nan_to_num(ages, posinf=1e300).T  # (node, truth)
        self._products = np.einsum("tni,tnj->ijnt", scores, scores, order="C")

    def _weights(self, logits: Array) -> Array:
        """(node, truth): the rule up to each truth's own limit, which may be inside a panel."""
        places, weights = legendre.leggauss(_NODES)
        reach = ((logits - self._edges[:-1, None]) / self._halves[:, None] - 1).clip(-1, 1)
        # Each column has the series of the polynomial that is 1 at one node and 0 at the others.
        degrees = np.arange(_NODES)[:, None]
        cardinal = (degrees + 0.5) * legendre.legvander(places, _NODES - 1).T * weights
        integrals = legendre.legvander(reach, _NODES) @ legendre.legint(cardinal, lbnd=-1)
        integrals[reach == -1] = 0.0
        return (integrals * self._halves[:, None, None]).mT.reshape(-1, len(logits))

    @cached_property
    @quiet
    def whole(self) -> Ranks:
        """With no cut."""
        weights = self._weights(np.full(len(self._points), np.inf))
        information = self._densities @ (self._products * weights)
        terms = self._densities * (self._ages * weights).mean(axis=1)
        by_panel = terms.reshape(self.n, -1, _NODES).sum(axis=2)
        # A heavy tail goes on beyond the panels as a geometric series, which may have no sum.
        ratio = np.nan_to_num(by_panel[:, -1] / by_panel[:, -2])
        beyond = np.where(ratio < 0.999, by_panel[:, -1] * ratio / (1 - ratio), np.inf)
        return Ranks(information, np.ones(self.n), by_panel.sum(axis=1) + beyond)

    @quiet
    def until(self, end: float) -> Ranks:
        """With a cut at the time ``end``, which may be inf."""
        if end == np.inf:
            return self.whole
        family_points = self._life.family_points(self._points)
        logsf = self._group * self._life.family.each(LOGSF, family_points, np.log(end)).value
        weights = self._weights(np.log(-np.expm1(logsf)) - logsf)
        information = self._densities @ (self._products * weights)
        seen = (self._densities @ weights.mean(axis=1)).clip(0, 1)
        wait = self._densities @ (self._ages * weights).mean(axis=1) + end * (1 - seen)
        return Ranks(information, seen, wait)

    @property
    def lost(self) -> float:
        """The share of the lives at which the family's formulas have no gradient."""
        weights = self._weights(np.array([np.inf]))[:, 0]
        return float(self._densities.mean(axis=0) * weights @ self._is_lost.mean(axis=0))

    def typical_age(self, share: float) -> Array:
        """That by which this share of the units has failed, as the median over the truths."""
        family_points = self._life.family_points(self._points)
        logs = self._life.family.log_quantile(family_points, np.log(share), np.log1p(-share))
        return np.exp(np.median(logs, keepdims=True))

    def ends(self, count: int) -> Array:
        """So many times, from well before the first failure to well after the last."""
        reach = np.log(self.n) + 9
        logits = 2 * np.sinh(np.linspace(-1, 1, count) * np.arcsinh(reach / 2))
        return pooled_quantiles(self._life, self._points, logits, self._group)


@quiet
def pooled_quantiles(life: Lifetime, points: Array, logits: Array, group: int = 1) -> Array:
    """Ages that spread over the lives at all the points. At one, they have these logits of F.

    Under a cured share, F is that of the units which do fail.
    """
    family, family_points = life.family, life.family_points(points)
    log_failing = np.log(-np.expm1(family.log_never(family_points)))[:, None]
    logcdf = np.log(-np.expm1(special.log_expit(-logits) / group)) + log_failing
    logsf = np.log(-np.expm1(logcdf))
    each = np.repeat(family_points, len(logits), axis=0)
    logs = family.log_quantile(each, logcdf.ravel(), logsf.ravel())
    shares = np.linspace(0, 1, len(logits))
    return np.exp(np.quantile(logs[np.isfinite(logs)], shares))
