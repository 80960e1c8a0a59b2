"""The best of the plans that time their failures: progressive, hybrid and Type I."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array

from ... import plans
from ..._limits import MOST_VALUES, check_limit
from .goal import Prospects
from .ranks import RankQuadrature
from .removals import Best, best_scheme, prospects_of, scheme_count, usual_schemes
from .search import BEST, WORK, Candidate, Found, Request, settable

_MOST_UNITS = 1000  # beyond which the binomial coefficients overflow
_FIRST_ENDS, _ENDS_IN_A_ZOOM, _MOST_ZOOMS = 40, 7, 12
_MOST_ERROR = 1e-3  # of the quadrature, relative to the criterion
_NO_GAIN = 1e-3


def _quadrature(request: Request, fineness: float = 1.0) -> RankQuadrature:
    if request.life.family.traits.defective:
        raise MethodError(
            "Some of this family's units never fail, so its failures have no ranks to plan by; "
            "plan inspections, or compare plans by ld.simulate."
        )
    check_limit("n", request.n, _MOST_UNITS, "plan for fewer units, and scale the plan up")
    truths, size = request.points.shape
    values = 2000 * truths * size**2
    check_limit("the number of terms in the information", values, MOST_VALUES, "take fewer draws")
    return RankQuadrature(request.life, request.points, request.n, request.k or 1, fineness)


def _doubts(
    request: Request, best: Candidate, again: Callable[[RankQuadrature], Prospects]
) -> list[Note]:
    """Work the best plan out ``again`` by a finer rule."""
    finer, criterion = _quadrature(request, 1.7), request.goal.criterion
    first, second = (float(criterion(x.information)[0]) for x in (best.prospects, again(finer)))
    error = max(abs(second / first - 1), 10 * finer.lost) if 0 < first < np.inf else 0.0
    if error <= _MOST_ERROR:
        return []
    text = (
        f"The criterion may be off by {error:.1%}, since the family's hazard has jumps or loses "
        "its digits in a tail; plans that are closer than that may be in the wrong order."
    )
    return [Note("inaccurate", text)]


def _best_end(quadrature: RankQuadrature, total_at: Callable[[float], float]) -> float:
    """The least on a grid over the whole life, and then on finer ones between its neighbours."""
    ends = settable(quadrature.ends(_FIRST_ENDS))
    for _ in range(_MOST_ZOOMS):
        least = int(np.argmin([total_at(end) for end in ends]))
        best, low, high = ends[least], ends[max(least - 1, 0)], ends[min(least + 1, len(ends) - 1)]
        ends = settable(np.append(np.geomspace(low, high, _ENDS_IN_A_ZOOM), best))
    return float(best)


def _check_end_has_a_price(request: Request) -> None:
    if not request.goal.has_costs and request.goal.longest == np.inf:
        raise ValueError(
            "a later end always tells more, so something must hold it back; give duration=, the "
            "longest that the test may be expected to take, or time_cost= or failure_cost="
        )


def _idle_end(request: Request, best: Candidate, without: Candidate) -> list[Note]:
    with_end, without_end = (request.goal(x.prospects)[0] for x in (best, without))
    if without_end > with_end * (1 + _NO_GAIN):
        return []
    text = f"The best end is one that hardly ever acts, so {without.plan} does as well."
    return [Note("boundary", text)]


def progressive(request: Request) -> Found:
    """The removals, in a test of single units or of groups that leave at their first failure."""
    return _removals(request, _quadrature(request), np.inf)


def progressive_hybrid(request: Request) -> Found:
    """The removals and, unless it is given, the time that cuts the test short."""
    quadrature, failures = _quadrature(request), request.failures
    assert failures is not None
    if request.end is not None:
        return _removals(request, quadrature, request.end)
    _check_end_has_a_price(request)

    @cache
    def best_at(end: float) -> Best:
        return best_scheme(quadrature.until(end), failures, request.goal, WORK / 80)

    end = _best_end(quadrature, lambda end: best_at(end).total)
    found = _removals(request, quadrature, end, best_at(end))
    best = found.candidates[BEST]
    uncut = _progressive_test(request, quadrature, np.array(best.removed), np.inf)
    how = f"{found.how}, at each of {best_at.cache_info().currsize} ends"
    return Found(
        found.candidates, how, found.exhaustive, found.notes + _idle_end(request, best, uncut)
    )


def _progressive_test(
    request: Request, quadrature: RankQuadrature, scheme: Array, end: float
) -> Candidate:
    prospects, removed = prospects_of(scheme[None], quadrature.until(end)), tuple(scheme.tolist())
    if end < np.inf:
        return Candidate(plans.progressive_hybrid(scheme, end), prospects, removed, (end,))
    return Candidate(plans.progressive_first_failure(scheme, request.k or 1), prospects, removed)


def _removals(
    request: Request, quadrature: RankQuadrature, end: float, best: Best | None = None
) -> Found:
    n, failures = request.n, request.failures
    assert failures is not None
    best = best or best_scheme(quadrature.until(end), failures, request.goal, WORK)
    schemes = {BEST: best.removed} | usual_schemes(n, failures)
    tests = {name: _progressive_test(request, quadrature, x, end) for name, x in schemes.items()}
    count = scheme_count(n, failures)
    in_all = f"{count:,}" if count < 1e12 else f"{count:.2g}"
    how = f"all {in_all} schemes" if best.exhaustive else f"{best.tried:,} of {in_all} schemes"
    notes = _doubts(request, tests[BEST], lambda x: prospects_of(best.removed[None], x.until(end)))
    return Found(tests, how, best.exhaustive, notes)


@dataclass(frozen=True)
class _NoRemovals:
    """Tests of ``n`` units that stop by the ``r``-th failure and a time."""

    quadrature: RankQuadrature
    r: int

    def first_of(self, end: float) -> Prospects:
        rank = np.arange(1, self.quadrature.n + 1)[None]
        return self.quadrature.until(end).prospects(1.0 * (rank <= self.r), 1.0 * (rank == self.r))

    def last_of(self, end: float) -> Prospects:
        """It sees what either rule would see alone, less what both would. So too for its time."""
        by_failure, by_both = self.first_of(np.inf), self.first_of(end)
        by_time = _NoRemovals(self.quadrature, self.quadrature.n).first_of(end)
        return Prospects(*(a + b - c for a, b, c in zip(by_failure, by_time, by_both, strict=True)))


def _hybrid(
    request: Request,
    r: int,
    prospects: Callable[[_NoRemovals, float], Prospects],
    plan: Callable[[float], plans.Plan],
) -> Found:
    _check_end_has_a_price(request)
    n, quadrature = request.n, _quadrature(request)
    tests = _NoRemovals(quadrature, r)
    total_at = cache(lambda end: float(request.goal(prospects(tests, end))[0]))
    end = _best_end(quadrature, total_at)

    ends = {BEST: end}
    for name, share in ("lower quartile", 0.25), ("median", 0.5), ("upper quartile", 0.75):
        ends[f"end at the {name}"] = float(settable(quadrature.typical_age(share))[0])
    found = {name: Candidate(plan(x), prospects(tests, x), (), (x,)) for name, x in ends.items()}
    uncut = plans.type2(n, r) if r < n else plans.complete(n)
    found["no end"] = Candidate(uncut, tests.first_of(np.inf))
    notes = _doubts(request, found[BEST], lambda finer: prospects(_NoRemovals(finer, r), end))
    notes += _idle_end(request, found[BEST], found["no end"])
    return Found(found, "ends over the whole life", True, notes)


def hybrid_type1(request: Request) -> Found:
    n, r = request.n, request.failures or request.n
    return _hybrid(request, r, _NoRemovals.first_of, lambda end: plans.hybrid_type1(n, r, end))


def hybrid_type2(request: Request) -> Found:
    n, r = request.n, request.failures or request.n
    return _hybrid(request, r, _NoRemovals.last_of, lambda end: plans.hybrid_type2(n, r, end))


def type1(request: Request) -> Found:
    n = request.n
    return _hybrid(request, n, _NoRemovals.first_of, lambda end: plans.type1(n, end))
