"""The plans. Each mirrors the constructor of ``Data`` that has the same name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.numerics import Array, other_tail

from .._errors import whole_number
from ._plan import Plan, Samples, Source


def _times(name: str, values: ArrayLike) -> Array:
    times = np.atleast_1d(np.asarray(values, dtype=float))
    if not (
        times.ndim == 1 and times.size and np.all(np.diff(times, prepend=0, append=np.inf) > 0)
    ):
        raise ValueError(f"plan: {name} is {values!r}; times must be positive and increasing")
    return times


def _time(name: str, value: Any) -> Array:
    if np.size(value) != 1:
        raise ValueError(f"plan: {name} is {value!r}; it must be one time")
    return _times(name, value)


def _removals(removed: Any, *, may_be_empty: bool = False) -> Array:
    counts = np.atleast_1d(np.asarray(removed, dtype=float))
    if (
        counts.ndim > 1
        or not (counts.size or may_be_empty)
        or not np.all((counts >= 0) & (counts % 1 == 0))
    ):
        raise ValueError(f"plan: removed is {removed!r}; it must be a list of whole numbers")
    return counts


def _plan(
    name: str, scheme: str, n: Any, rows: int, collect: Callable[..., Samples], /, **shown: Any
) -> Plan:
    def spell(value: Any) -> str:
        if np.ndim(value):
            return f"[{', '.join(map(spell, value[:50]))}{', ...' * (len(value) > 50)}]"
        return value if isinstance(value, str) else f"{value:.10g}"

    label = f"{name}({', '.join(f'{key}={spell(value)}' for key, value in shown.items())})"
    return Plan(label, int(n), scheme, rows, collect)


def _test(failures: Array, seen: Any, ages: Any, withdrawn: Any) -> Samples:
    """The failures that were seen, and survivors withdrawn at some ages."""
    ages = np.broadcast_to(ages, (len(failures), np.shape(ages)[-1]))
    return Samples.join(
        [Samples(failures, failures, seen * 1.0), Samples(ages, np.inf, withdrawn)], 1
    )


def _stopped(failures: Array, stop: Any, n: int) -> Samples:
    seen = failures <= stop
    return _test(failures, seen, stop, n - seen.sum(axis=1, keepdims=True))


def _at_risk(removed: Array) -> Array:
    return np.cumsum((removed + 1)[::-1])[::-1]


def complete(n: int) -> Plan:
    """``n`` units, all run to failure."""
    n = whole_number("plan: n", n)

    def collect(source: Source) -> Samples:
        times = source.times(source.exponentials(n))
        return Samples(times, times)

    return _plan("complete", "", n, n, collect, n=n)


def type1(n: int, end: float) -> Plan:
    """``n`` units on test until the time ``end``."""
    n, stop = whole_number("plan: n", n), _time("end", end)

    def collect(source: Source) -> Samples:
        return _stopped(source.times(source.exponentials(n)), stop, n)

    return _plan("type1", "Type I", n, n, collect, n=n, end=end)


def type2(n: int, r: int) -> Plan:
    """``n`` units on test until the ``r``-th failure."""
    plan = doubly_censored(n, r, 0)
    return _plan("type2", "Type II", n, plan._rows, plan._collect, n=n, r=r)


def doubly_censored(n: int, r: int, unseen: int) -> Plan:
    """``n`` units, of which the first ``unseen`` failures are missed and the next ``r`` seen."""
    n = whole_number("plan: n", n)
    unseen = whole_number("plan: unseen", unseen, 0, n - 1)
    r = whole_number("plan: r", r, 1, n - unseen)

    def collect(source: Source) -> Samples:
        times = source.failures(n - np.arange(unseen + r))[:, unseen:]
        seen = _test(times, 1, times[:, -1:], n - unseen - r)
        return Samples.join([Samples(0.0, times[:, :1], unseen), seen], 1)

    return _plan(
        "doubly_censored", "doubly censored", n, unseen + r, collect, n=n, r=r, unseen=unseen
    )


def progressive(removed: ArrayLike) -> Plan:
    """Progressive Type II censoring: ``removed[i]`` survivors leave at the i-th failure."""
    return progressive_first_failure(removed, 1)


def progressive_first_failure(removed: ArrayLike, k: int) -> Plan:
    """Groups of ``k``: one leaves at its first failure, with ``removed[i]`` other groups."""
    counts, k = _removals(removed), whole_number("plan: k", k)
    at_risk = k * _at_risk(counts)

    def collect(source: Source) -> Samples:
        times = source.failures(at_risk)
        return _test(times, 1, times, k * (counts + 1) - 1)

    shared = at_risk[0], 2 * len(counts), collect
    if k == 1:
        return _plan("progressive", "progressive Type II", *shared, removed=counts)
    scheme = f"progressive first-failure, groups of {k}"
    return _plan("progressive_first_failure", scheme, *shared, removed=counts, k=k)


def progressive_type1(n: int, times: ArrayLike, removed: ArrayLike) -> Plan:
    """Up to ``removed[j]`` survivors leave at ``times[j]``, and all the rest at the last time."""
    n, stages, counts = (
        whole_number("plan: n", n),
        _times("times", times),
        _removals(removed, may_be_empty=True),
    )
    if len(counts) != len(stages) - 1:
        raise ValueError("plan: removed needs a count for each of the times but the last")

    def collect(source: Source) -> Samples:
        lives = source.times(source.exponentials(n))
        leaves = np.full(lives.shape, stages[-1])
        for stage, count in zip(stages, counts, strict=False):
            running = (lives > stage) & (leaves > stage)
            leaves[running & (np.cumsum(running, axis=1) <= count)] = stage
        return censored(lives, leaves)

    return _plan(
        "progressive_type1", "progressive Type I", n, n, collect, n=n, times=stages, removed=counts
    )


def adaptive_progressive(removed: ArrayLike, threshold: float) -> Plan:
    """Progressive Type II, with no removal after the time ``threshold`` until the last failure."""
    counts, limit = _removals(removed), _time("threshold", threshold)
    at_risk, order = _at_risk(counts), np.arange(len(counts))

    def collect(source: Source) -> Samples:
        waits = source.exponentials(len(counts))
        early = np.cumsum(waits / at_risk, axis=1) <= -source.tails(limit)[1]
        actual = early * counts
        actual[:, -1] += counts.sum() - actual.sum(axis=1)
        running = at_risk[0] - order - (np.cumsum(actual, axis=1) - actual)
        times = source.times(np.cumsum(waits / running, axis=1))
        return _test(times, 1, times, actual)

    shared = "adaptive progressive", at_risk[0], 2 * len(counts), collect
    return _plan("adaptive_progressive", *shared, removed=counts, threshold=threshold)


def hybrid_type1(n: int, r: int, end: float) -> Plan:
    """``n`` units on test until the ``r``-th failure or the time ``end``, whichever comes first."""
    n, r, stop = whole_number("plan: n", n), whole_number("plan: r", r, 1, n), _time("end", end)

    def collect(source: Source) -> Samples:
        times = source.failures(n - np.arange(r))
        return _stopped(times, np.minimum(times[:, -1:], stop), n)

    return _plan("hybrid_type1", "Type I hybrid", n, r, collect, n=n, r=r, end=end)


def hybrid_type2(n: int, r: int, end: float) -> Plan:
    """``n`` units on test until the ``r``-th failure or the time ``end``, whichever comes last."""
    n, r, stop = whole_number("plan: n", n), whole_number("plan: r", r, 1, n), _time("end", end)

    def collect(source: Source) -> Samples:
        times = source.failures(n - np.arange(n))
        return _stopped(times, np.maximum(times[:, r - 1 : r], stop), n)

    return _plan("hybrid_type2", "Type II hybrid", n, n, collect, n=n, r=r, end=end)


def progressive_hybrid(removed: ArrayLike, end: float) -> Plan:
    """Progressive Type II censoring, cut short at the time ``end``."""
    counts, stop = _removals(removed), _time("end", end)
    at_risk = _at_risk(counts)

    def collect(source: Source) -> Samples:
        times = source.failures(at_risk)
        return _test(times, times <= stop, np.minimum(times, stop), counts + (times > stop))

    shared = "progressive hybrid", at_risk[0], 2 * len(counts), collect
    return _plan("progressive_hybrid", *shared, removed=counts, end=end)


def records(n: int, kind: str = "lower", k: int = 1) -> Plan:
    """The first ``n`` lower or upper records; with ``k``, those of the k-th extreme."""
    n, k, lower = whole_number("plan: n", n), whole_number("plan: k", k), kind == "lower"
    if kind not in ("lower", "upper"):
        raise ValueError(f"plan: kind is {kind!r}; choose from lower, upper")

    def collect(source: Source) -> Samples:
        tail = -np.cumsum(source.exponentials(n), axis=1) / k
        times = source.quantile(*(tail, other_tail(tail))[:: 1 if lower else -1])
        previous = np.insert(times[:, :-1], 0, np.inf if lower else 0.0, axis=1)
        window = {"cutoff" if lower else "entry": previous}
        beyond = (0.0, times) if lower else (times, np.inf)
        return Samples.join(
            [Samples(times, times, **window), Samples(beyond[0], beyond[1], k - 1, **window)], 1
        )

    scheme = f"{kind} {f'{k}-' * (k > 1)}record"
    return _plan("records", scheme, n, 4 * n, collect, n=n, kind=kind, k=k)


def censored(lives: Array, limits: Array, **window: Any) -> Samples:
    return Samples(np.minimum(lives, limits), np.where(lives <= limits, lives, np.inf), **window)


def random_censoring(n: int, share: float | None = None, *, by: Any = None) -> Plan:
    """``n`` units, each withdrawn at an independent random time.

    Give either the expected ``share`` of censored units, for which the hazard of withdrawal is
    proportional to that of failure, or ``by``, a frozen SciPy distribution of withdrawal times.
    """
    n = whole_number("plan: n", n)
    if (share is None) == (by is None) or not (
        hasattr(by, "rvs") if share is None else 0 < share < 1
    ):
        raise ValueError("plan: give either share, between 0 and 1, or by, a SciPy distribution")

    def collect(source: Source) -> Samples:
        lives = source.times(source.exponentials(n))
        if share is None:
            # A unit withdrawn before the start is censored at age 0.
            return censored(lives, by.rvs(size=lives.shape, random_state=source.rng).clip(0))
        return censored(lives, source.times(source.exponentials(n) * (1 - share) / share))

    shown = {"share": share} if by is None else {"by": _spell_distribution(by)}
    return _plan("random_censoring", "random censoring", n, n, collect, n=n, **shown)


def _spell_distribution(frozen: Any) -> str:
    if not hasattr(frozen, "kwds"):
        return type(frozen).__name__
    arguments = [*(f"{x:g}" for x in frozen.args), *(f"{k}={x:g}" for k, x in frozen.kwds.items())]
    return f"{frozen.dist.name}({', '.join(arguments)})"


def inspections(n: int, times: ArrayLike) -> Plan:
    """``n`` units inspected at these ``times``: a failure is known only to lie between two."""
    n, edges = whole_number("plan: n", n), np.concatenate([[0], _times("times", times), [np.inf]])

    def collect(source: Source) -> Samples:
        shares = np.diff(np.exp(source.tails(edges)[0]), axis=1).clip(0)
        counts = source.rng.multinomial(n, shares / shares.sum(axis=1, keepdims=True))
        return Samples(edges[:-1], edges[1:], counts.astype(float))

    return _plan("inspections", "inspections", n, len(edges), collect, n=n, times=edges[1:-1])


def truncated(n: int, entry: ArrayLike = 0.0, cutoff: ArrayLike = np.inf) -> Plan:
    """``n`` failures, each seen only because it fell between its ``entry`` and ``cutoff``."""
    n = whole_number("plan: n", n)
    if {np.size(entry), np.size(cutoff)} - {1, n}:
        raise ValueError(
            f"plan: entry and cutoff must each be one time, or one for each of {n} units"
        )
    low, high = (np.broadcast_to(np.asarray(x, dtype=float), n) for x in (entry, cutoff))
    if not np.all((low >= 0) & (low < high)):
        raise ValueError("plan: each entry must be 0 or more, and before its cutoff")

    def collect(source: Source) -> Samples:
        times = source.within(low, high)
        return Samples(times, times, 1.0, low, high)

    return _plan("truncated", "", n, 2 * n, collect, n=n, entry=entry, cutoff=cutoff)
