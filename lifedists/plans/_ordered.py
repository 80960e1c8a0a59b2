"""Plans that stop at a failure, and records.

When the units are alike these draw only the failures that can be seen, each from the one before.
The cost then follows the number of failures, however many units there are.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.numerics import Array, other_tail

from .._data import named_rules
from .._data.layout import ranked_records_title
from .._data.rules import Rules, planned_counts
from .._errors import whole_number
from ._plan import Plan, label, planned_units, ruled
from ._samples import Samples, censored
from ._source import Source, Units


def _test(failures: Array, seen: Any, ages: Any, withdrawn: Any) -> Samples:
    """The failures that were seen, and survivors withdrawn at some ages."""
    ages = np.broadcast_to(ages, (len(failures), np.shape(ages)[-1]))
    return Samples.join(
        [Samples(failures, failures, seen * 1.0), Samples(ages, np.inf, withdrawn)], 1
    )


def _at_risk(removed: Array) -> Array:
    return np.cumsum((removed + 1)[::-1])[::-1]


def _stopped(name: str, rules: Rules, most: int) -> Plan:
    """A test with no removals, which sees at ``most`` so many failures."""

    def collect(source: Source) -> Samples:
        times = source.failures(rules.n - np.arange(most))
        stop = rules.stopping_times(times)[:, None]
        seen = times <= stop
        return _test(times, seen, stop, rules.n - seen.sum(axis=1, keepdims=True))

    return ruled(name, rules, int(most), collect)


def type2(n: int, r: int) -> Plan:
    """``n`` units on test until the ``r``-th failure."""
    rules = named_rules.type2(n, r)
    return _stopped(label("type2", n=n, r=r), rules, r)


def hybrid_type1(n: int, r: int, end: float) -> Plan:
    """``n`` units on test until the ``r``-th failure or the time ``end``, whichever comes first."""
    rules = named_rules.hybrid_type1(n, r, end)
    return _stopped(label("hybrid_type1", n=n, r=r, end=end), rules, r)


def hybrid_type2(n: int, r: int, end: float) -> Plan:
    """``n`` units on test until the ``r``-th failure or the time ``end``, whichever comes last."""
    rules = named_rules.hybrid_type2(n, r, end)
    return _stopped(label("hybrid_type2", n=n, r=r, end=end), rules, n)


def general_progressive(removed: ArrayLike, unseen: int) -> Plan:
    """Progressive Type II censoring that begins after ``unseen`` failures have been missed."""
    counts, unseen = planned_counts(removed), planned_units("unseen", unseen, 0)
    every = np.append(np.zeros(unseen), counts)
    whole = progressive(every)

    def collect(source: Source) -> Samples:
        times = source.failures(_at_risk(every))[:, unseen:]
        return Samples.join([Samples(0.0, times[:, :1], unseen), _test(times, 1, times, counts)], 1)

    def observe(lives: Array, units: Units) -> Samples:
        seen = whole._observe(lives, units)
        first = np.sort(lives, axis=1)[:, [unseen]]
        missed = lives < first
        return Samples(np.where(missed, 0.0, seen.lower), np.where(missed, first, seen.upper))

    name = label("general_progressive", removed=counts, unseen=unseen)
    return Plan(name, whole.n, "general progressive", len(every), observe, collect)


def doubly_censored(n: int, r: int, unseen: int) -> Plan:
    """``n`` units, of which the first ``unseen`` failures are missed and the next ``r`` seen."""
    n = planned_units("n", n)
    unseen = whole_number("plan: unseen", unseen, 0, n - 1)
    r = whole_number("plan: r", r, 1, n - unseen)

    plan = general_progressive([0] * (r - 1) + [n - unseen - r], unseen)
    name = label("doubly_censored", n=n, r=r, unseen=unseen)
    return replace(plan, label=name, scheme="doubly censored")


def progressive(removed: ArrayLike) -> Plan:
    """Progressive Type II censoring: ``removed[i]`` survivors leave at the i-th failure."""
    return progressive_first_failure(removed, 1)


def progressive_first_failure(removed: ArrayLike, k: int) -> Plan:
    """Groups of ``k``: one leaves at its first failure, with ``removed[i]`` other groups."""
    counts, k = planned_counts(removed), whole_number("plan: k", k)
    at_risk = k * _at_risk(counts)

    def collect(source: Source) -> Samples:
        times = source.failures(at_risk)
        return _test(times, 1, times, k * (counts + 1) - 1)

    groups = named_rules.progressive(counts)
    if k == 1:
        return ruled(label("progressive", removed=counts), groups, 2 * len(counts), collect)

    def observe(lives: Array, units: Units) -> Samples:
        first = lives.reshape(len(lives), -1, k).min(axis=2)
        leaves = units.at_random(lambda x: groups.withdrawals(x, units.rng), first)
        return censored(lives, np.repeat(np.minimum(first, leaves), k, axis=1))

    name = label("progressive_first_failure", removed=counts, k=k)
    scheme = f"progressive first-failure, groups of {k}"
    return Plan(name, int(at_risk[0]), scheme, 2 * len(counts), observe, collect)


def adaptive_progressive(removed: ArrayLike, threshold: float) -> Plan:
    """Progressive Type II, with no removal after the time ``threshold`` until the last failure."""
    rules = named_rules.adaptive_progressive(removed, threshold)
    counts, limit = planned_counts(removed), np.full(1, threshold, dtype=float)
    at_risk, order = _at_risk(counts), np.arange(len(counts))

    def collect(source: Source) -> Samples:
        waits = source.exponentials(len(counts))
        early = np.cumsum(waits / at_risk, axis=1) <= -source.tails(limit)[1]
        actual = early * counts
        actual[:, -1] += counts.sum() - actual.sum(axis=1)
        running = at_risk[0] - order - (np.cumsum(actual, axis=1) - actual)
        times = source.times(np.cumsum(waits / running, axis=1))
        return _test(times, 1, times, actual)

    name = label("adaptive_progressive", removed=counts, threshold=threshold)
    return ruled(name, rules, 2 * len(counts), collect)


def progressive_hybrid(removed: ArrayLike, end: float) -> Plan:
    """Progressive Type II censoring, cut short at the time ``end``."""
    rules, counts = named_rules.progressive_hybrid(removed, end), planned_counts(removed)
    at_risk = _at_risk(counts)

    def collect(source: Source) -> Samples:
        times = source.failures(at_risk)
        return _test(times, times <= end, np.minimum(times, end), counts + (times > end))

    name = label("progressive_hybrid", removed=counts, end=end)
    return ruled(name, rules, 2 * len(counts), collect)


def records(n: int, kind: str = "lower", k: int = 1) -> Plan:
    """The first ``n`` lower or upper records; with ``k``, those of the k-th extreme."""
    n, k, lower = planned_units("n", n), whole_number("plan: k", k), kind == "lower"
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
    return Plan(label("records", n=n, kind=kind, k=k), n, scheme, 4 * n, _no_units, collect)


def record_ranked_set(
    n: int, kind: str = "upper", cycles: int = 1, ranks: ArrayLike | None = None
) -> Plan:
    """Record ranked set sampling: of the i-th of ``n`` series, only its i-th record is kept.

    With ``ranks``, a cycle keeps the records of those ranks instead.
    """
    n, cycles = planned_units("n", n), whole_number("plan: cycles", cycles)
    planned_units("the number of series", n * cycles)
    if kind not in ("lower", "upper"):
        raise ValueError(f"plan: kind is {kind!r}; choose from lower, upper")
    cycle = np.arange(1, n + 1) if ranks is None else planned_counts(ranks, "ranks").astype(int)
    if len(cycle) != n or cycle.min() < 1:
        raise ValueError(f"plan: ranks is {ranks!r}; give {n} of them, each 1 or more")
    rank = np.tile(cycle, cycles)

    def collect(source: Source) -> Samples:
        times = source.records(rank, are_lower=kind == "lower")
        return Samples(times, times)

    shown = {} if ranks is None else {"ranks": cycle}
    name = label("record_ranked_set", n=n, kind=kind, cycles=cycles, **shown)
    scheme, size = ranked_records_title(kind), len(rank)
    return Plan(name, size, scheme, 2 * size, _no_units, collect, _ranks=tuple(rank.tolist()))


def _no_units(lives: Array, units: Units) -> Samples:
    raise ValueError("plan: records are the extremes of one series, whose units must be alike")
