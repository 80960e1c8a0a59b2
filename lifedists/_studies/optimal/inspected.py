"""The best times at which to inspect a test."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
from scipy import optimize, special

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from ... import plans
from ..._limits import check_limit
from ..._problem.information import cumulative_hazards
from .goal import Prospects
from .ranks import pooled_quantiles
from .search import BEST, WORK, Candidate, Found, Request, settable

_MOST_INSPECTIONS = 30
_FINEST_GRID, _FINE_ENOUGH = 60, 25  # times over the whole life
_FAR_LOGIT = 12.0
_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class _Inspections:
    request: Request
    count: int

    @quiet
    def prospects(self, ages: Array, chosen: Array) -> Prospects:
        """Each row of ``chosen`` is a plan, with the indices of its times among the ``ages``.

        Of the units that begin an interval, the number that fail in it is binomial.
        """
        request = self.request
        hazards, gradients = cumulative_hazards(request.life, request.points, ages)
        # From here each array ends in (inspection, plan, truth).
        so_far = hazards.T[chosen.T]
        added = np.diff(so_far, axis=0, prepend=0.0)
        slopes = np.diff(gradients.T[:, chosen.T], axis=1, prepend=0.0)
        staying = np.ones(self.count) if request.p is None else np.append(1.0, 1 - request.p)
        before = np.concatenate([np.zeros_like(so_far[:1]), so_far[:-1]])
        beginning = np.cumprod(staying)[:, None, None] * np.exp(-before)

        weights = request.n * beginning / np.expm1(added)
        tells = (added > 0) & (weights > 0) & np.isfinite(slopes).all(axis=0)
        weighted = np.where(tells, slopes * np.sqrt(weights), 0.0)
        information = np.einsum("ikst,jkst->ijst", weighted, weighted)
        failures = request.n * np.nansum(beginning * -np.expm1(-added), axis=0)
        goes_on = -np.expm1(request.n * np.log1p(-beginning)).mean(axis=2)
        duration = np.sum(np.diff(ages[chosen.T], axis=0, prepend=0.0) * goes_on, axis=0)
        return Prospects(information, duration, failures.mean(axis=1))

    def of_times(self, times: Array) -> Prospects:
        """Each row of times is a plan."""
        return self.prospects(times.ravel(), np.arange(times.size).reshape(times.shape))

    def candidate(self, times: Array) -> Candidate:
        n, p = self.request.n, self.request.p
        plan = (
            plans.inspections(n, times) if p is None else plans.progressive_interval(n, times, p=p)
        )
        return Candidate(plan, self.of_times(times[None]), (), tuple(times.tolist()))

    @property
    def free(self) -> int:
        """How many of the times are to be chosen."""
        return self.count - (self.request.end is not None)

    def with_end(self, times: Array) -> Array:
        """The last axis has the free times."""
        end = self.request.end
        return times if end is None else np.insert(times, self.free, end, axis=-1)

    def grid(self, size: int) -> Array:
        """So many times over the life, or over as much of it as the test can reach."""
        request, dense = self.request, 2 * np.sinh(np.linspace(-1, 1, 400) * np.arcsinh(4))
        ages = pooled_quantiles(request.life, request.points, dense)
        reach = request.end or 1.5 * request.goal.longest
        if np.sum(ages < reach) < size:
            return reach * np.linspace(0, 1, size + 2)[1:-1] ** 2
        ages = ages[ages < reach]
        return ages[np.linspace(0, len(ages) - 1, size).round().astype(int)]

    def best_on_a_grid(self) -> tuple[Array, int]:
        """Every choice among as many times as can be afforded; and how many times those are."""
        truths, parameters = self.request.points.shape
        cells = self.count * truths * parameters
        affordable = WORK / 4 / (cells * (30 + 3 * parameters))
        sizes = range(self.free + 1, _FINEST_GRID + 1)
        size = max((x for x in sizes if comb(x, self.free) <= affordable), default=self.free + 1)
        ages, chosen = self.grid(size), np.array(list(combinations(range(size), self.free)))
        if self.request.end is not None:
            ages, chosen = np.append(ages, self.request.end), np.insert(chosen, self.free, size, 1)
        blocks = np.array_split(chosen, min(len(chosen) * cells // _CELLS_AT_ONCE + 1, len(chosen)))
        totals = np.concatenate([self.request.goal(self.prospects(ages, x)) for x in blocks])
        return ages[chosen[totals.argmin()]], size

    @quiet
    def refined(self, times: Array) -> Array:
        """The nearest minimum. The variables are the logs of the gaps between the log times."""
        request, goal = self.request, self.request.goal
        step = 1e-5

        def times_at(x: Array) -> Array:
            last = x[:, -1:] if request.end is None else np.full((len(x), 1), np.log(request.end))
            gaps = np.exp(x[:, : self.count - 1])
            back = np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1]
            return np.exp(np.hstack([last - back, last]))

        @cache
        def measured(*x: float) -> tuple[Array, Array]:
            """The logs of the total and of the duration, and their gradients."""
            moves = step * np.vstack([np.zeros(len(x)), np.eye(len(x)), -np.eye(len(x))])
            prospects = self.of_times(times_at(np.array(x) + moves))
            logs = np.log([goal.total(prospects), prospects.duration]).clip(-700, 700)
            ahead, behind = np.split(logs[:, 1:], 2, axis=1)
            return logs[:, 0], (ahead - behind) / (2 * step)

        start = np.append(np.log(np.diff(np.log(times))), np.log(times[-1]))[: self.free]
        latest = pooled_quantiles(request.life, request.points, np.array([0.0, _FAR_LOGIT]))[-1]
        bounds = [(-8.0, 4.0)] * (self.count - 1) + [(-700.0, np.log(max(latest, times[-1])))]
        # The margin leaves room for rounding the times.
        limit = {
            "type": "ineq",
            "fun": lambda x: np.log(goal.longest) - 1e-4 - measured(*x)[0][1],
            "jac": lambda x: -measured(*x)[1][1],
        }
        found = optimize.minimize(
            lambda x: measured(*x)[0][0],
            start,
            jac=lambda x: measured(*x)[1][0],
            method="SLSQP",
            bounds=bounds[: self.free],
            constraints=[limit] if goal.longest < np.inf else [],
            options={"ftol": 1e-11, "maxiter": 200},
        )
        return times_at(found.x[None])[0]

    def usual(self, end: float) -> dict[str, Array]:
        """Equal spacing and equal probability, up to an end."""
        life, points = self.request.life, self.request.points
        steps = np.arange(1, self.count + 1) / self.count
        typical = np.median(points, axis=0, keepdims=True)
        failing = -np.expm1(-cumulative_hazards(life, typical, np.array([end]))[0][0, 0])
        family_points = np.repeat(life.family_points(typical), self.count, axis=0)
        shares = np.minimum(steps * failing, special.expit(_FAR_LOGIT))
        logs = life.family.log_quantile(family_points, np.log(shares), np.log1p(-shares))
        return {
            "equal spacing": end * steps,
            "equal probability": np.append(np.exp(logs[:-1]), end),
        }

    def as_set(self, times: Array) -> Array:
        """Rounded, unless that would merge two. An end that was given stays as it is."""
        if len(settable(times)) < self.count:
            return times
        return self.with_end(settable(times[: self.free]))


def inspections(request: Request) -> Found:
    """The times of so many inspections, of which the last is at ``end`` if that is given."""
    count, size = request.inspections, request.points.shape[1]
    assert count is not None
    check_limit("inspections", count, _MOST_INSPECTIONS, "take fewer")
    if count < size:
        raise MethodError(f"{size} parameters need at least {size} inspections, and not {count}.")
    search = _Inspections(request, count)
    if not search.free:
        raise ValueError("one inspection at a given end leaves nothing to choose; drop end")
    on_grid, grid_size = search.best_on_a_grid()
    starts = [on_grid, *search.usual(on_grid[-1]).values()]
    tried = [search.as_set(x) for x in (*map(search.refined, starts), *starts)]
    tried = [times for times in tried if np.all(np.diff(times, prepend=0) > 0)]
    best = tried[int(request.goal(search.of_times(np.array(tried))).argmin())]

    times = {BEST: best} | {name: search.as_set(x) for name, x in search.usual(best[-1]).items()}
    notes = []
    if np.any(np.diff(np.log(best)) < 1e-3):
        text = "Two of the best times all but coincide, so fewer inspections would do as well."
        notes.append(Note("boundary", text))
    how = f"every choice among {grid_size} times, with the best then refined"
    candidates = {name: search.candidate(x) for name, x in times.items()}
    return Found(candidates, how, grid_size >= _FINE_ENOUGH, notes)
