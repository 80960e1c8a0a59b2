"""Plans that watch their units at fixed or random times, or in ranked sets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators.numerics import Array

from .._data.rules import planned_counts, planned_times
from .._errors import whole_number
from ._plan import Plan, label, planned_units
from ._samples import Samples, censored
from ._source import Source, Units


def _for_each_stage(name: str, values: Array, stages: Array) -> Array:
    if values.shape != (len(stages) - 1,):
        raise ValueError(f"plan: {name} needs a number for each of the times but the last")
    return values


def _leaving(lives: Array, units: Units, stages: Array, counts: Any, shares: Any) -> Array:
    """When each unit leaves, if each stage takes a count and a share of those still running."""

    def choose(lives: Array) -> Array:
        leaves = np.full(lives.shape, stages[-1])
        for stage, count, share in zip(
            *np.broadcast_arrays(stages[:-1], counts, shares), strict=True
        ):
            running = (lives > stage) & (leaves > stage)
            place = np.cumsum(running, axis=1)
            # The margin keeps a product such as 0.29 × 100 from rounding down to 28.
            leaves[running & (place <= count + share * place[:, -1:] + 1e-9)] = stage
        return leaves

    return units.at_random(choose, lives)


def _inspected(lives: Array, leaves: Any, stages: Array) -> Samples:
    edges, failed = np.concatenate([[0], stages, [np.inf]]), lives <= leaves
    before = np.searchsorted(stages, lives)
    return Samples(
        np.where(failed, edges[before], leaves), np.where(failed, edges[before + 1], np.inf)
    )


def progressive_type1(n: int, times: ArrayLike, removed: ArrayLike) -> Plan:
    """Up to ``removed[j]`` survivors leave at ``times[j]``, and all the rest at the last time."""
    n, stages = planned_units("n", n), planned_times("times", times)
    counts = _for_each_stage("removed", planned_counts(removed, may_be_empty=True), stages)

    def observe(lives: Array, units: Units) -> Samples:
        return censored(lives, _leaving(lives, units, stages, counts, 0.0))

    name = label("progressive_type1", n=n, times=stages, removed=counts)
    return Plan(name, n, "progressive Type I", n, observe)


def removal_chances(p: Any, inspections: int) -> Array:
    """A chance for each inspection but the last, from one for them all or from a list."""
    try:
        chances = np.asarray(p, dtype=float)
    except (TypeError, ValueError):
        chances = np.array(np.nan)
    if not np.all((chances >= 0) & (chances <= 1)):
        raise ValueError(f"plan: p is {p!r}; it must be a probability, from 0 to 1, or a list")
    if chances.shape not in ((), (inspections - 1,)):
        raise ValueError("plan: p needs one number, or one for each of the times but the last")
    return np.broadcast_to(chances, inspections - 1)


def _binomial_interval(n: int, stages: Array, p: Any) -> Plan:
    chances = removal_chances(p, len(stages))
    gone_by = 1 - np.cumprod(1 - chances)

    def observe(lives: Array, units: Units) -> Samples:
        # Each unit's turn to leave owes nothing to the others, so it can be drawn beforehand.
        turn = np.searchsorted(gone_by, units.rng.random(lives.shape), side="right")
        return _inspected(lives, stages[turn], stages)

    name = label("progressive_interval", n=n, times=stages, p=chances if np.ndim(p) else float(p))
    return Plan(name, n, "progressive interval", n, observe)


def progressive_interval(
    n: int,
    times: ArrayLike,
    removed: ArrayLike | None = None,
    shares: ArrayLike | None = None,
    p: ArrayLike | None = None,
) -> Plan:
    """Inspections at these ``times``, of which the last ends the test.

    At each before it, up to ``removed[j]`` survivors leave, or ``shares[j]`` of them, rounded down.
    Or the removals are binomial: each survivor leaves with the chance ``p``, or ``p[j]``.
    """
    n, stages = planned_units("n", n), planned_times("times", times)
    if sum(rule is not None for rule in (removed, shares, p)) != 1:
        raise ValueError(
            "plan: give either removed, as counts, or shares, from 0 to 1, or p, a probability"
        )
    if p is not None:
        return _binomial_interval(n, stages, p)
    counts = parts = np.zeros(len(stages) - 1)
    if shares is None:
        counts = _for_each_stage("removed", planned_counts(removed, may_be_empty=True), stages)
    else:
        parts = _for_each_stage("shares", np.atleast_1d(np.asarray(shares, dtype=float)), stages)
        if not np.all((parts >= 0) & (parts <= 1)):
            raise ValueError(f"plan: shares is {shares!r}; each must be from 0 to 1")
    if counts.sum() > n:
        raise ValueError(f"plan: removed adds up to {counts.sum():g} units, but n = {n}")

    def observe(lives: Array, units: Units) -> Samples:
        return _inspected(lives, _leaving(lives, units, stages, counts, parts), stages)

    shown = {"removed": counts} if shares is None else {"shares": parts}
    name = label("progressive_interval", n=n, times=stages, **shown)
    return Plan(name, n, "progressive interval", n, observe)


def inspections(n: int, times: ArrayLike) -> Plan:
    """``n`` units inspected at these ``times``: a failure is known only to lie between two."""
    n, edges = (
        whole_number("plan: n", n),
        np.concatenate([[0], planned_times("times", times), [np.inf]]),
    )

    def collect(source: Source) -> Samples:
        shares = np.diff(np.exp(source.tails(edges)[0]), axis=1).clip(0)
        counts = source.rng.multinomial(n, shares / shares.sum(axis=1, keepdims=True))
        return Samples(edges[:-1], edges[1:], counts.astype(float))

    def observe(lives: Array, units: Units) -> Samples:
        return _inspected(lives, edges[-2], edges[1:-1])

    name = label("inspections", n=n, times=edges[1:-1])
    return Plan(name, n, "inspections", len(edges), observe, collect)


def random_censoring(n: int, share: float | None = None, *, by: Any = None) -> Plan:
    """``n`` units, each withdrawn at an independent random time.

    Give either the expected ``share`` of censored units, for which the hazard of withdrawal is
    proportional to that of failure, or ``by``, a frozen SciPy distribution of withdrawal times.
    """
    n = planned_units("n", n)
    if (share is None) == (by is None) or not (
        hasattr(by, "rvs") if share is None else 0 < share < 1
    ):
        raise ValueError("plan: give either share, between 0 and 1, or by, a SciPy distribution")

    def observe(lives: Array, units: Units) -> Samples:
        if share is None:
            # A unit withdrawn before the start is censored at age 0.
            return censored(lives, by.rvs(size=lives.shape, random_state=units.rng).clip(0))
        return censored(lives, units.lifetimes(hazard=share / (1 - share)))

    shown = {"share": share} if by is None else {"by": _spell_distribution(by)}
    return Plan(label("random_censoring", n=n, **shown), n, "random censoring", n, observe)


def _spell_distribution(frozen: Any) -> str:
    if not hasattr(frozen, "kwds"):
        return type(frozen).__name__
    arguments = [*(f"{x:g}" for x in frozen.args), *(f"{k}={x:g}" for k, x in frozen.kwds.items())]
    return f"{frozen.dist.name}({', '.join(arguments)})"


def truncated(n: int, entry: ArrayLike = 0.0, cutoff: ArrayLike = np.inf) -> Plan:
    """``n`` failures, each seen only because it fell between its ``entry`` and ``cutoff``."""
    n = planned_units("n", n)
    if {np.size(entry), np.size(cutoff)} - {1, n}:
        raise ValueError(
            f"plan: entry and cutoff must each be one time, or one for each of {n} units"
        )
    low, high = (np.broadcast_to(np.asarray(x, dtype=float), n) for x in (entry, cutoff))
    if not np.all((low >= 0) & (low < high)):
        raise ValueError("plan: each entry must be 0 or more, and before its cutoff")

    def observe(lives: Array, units: Units) -> Samples:
        return Samples(lives, lives, 1.0, low, high)

    name = label("truncated", n=n, entry=entry, cutoff=cutoff)
    return Plan(name, n, "", 2 * n, observe, _window=(low, high))


def ranked_set(k: int, cycles: int = 1, ranks: ArrayLike | None = None) -> Plan:
    """Ranked set sampling: of each set of ``k`` units, only the one of a given rank is measured.

    A cycle has a set for each of the ``ranks``, by default 1 to ``k``. The ranking is perfect.
    """
    k, cycles = whole_number("plan: k", k), whole_number("plan: cycles", cycles)
    set_count = cycles * (k if ranks is None else np.size(ranks))
    planned_units("the number of units in all the sets", k * set_count, least=0)
    cycle = np.arange(1, k + 1) if ranks is None else planned_counts(ranks, "ranks").astype(int)
    if not np.all((cycle >= 1) & (cycle <= k)):
        raise ValueError(f"plan: ranks is {ranks!r}; each must be from 1 to k = {k}")
    rank = np.tile(cycle, cycles)

    def observe(lives: Array, units: Units) -> Samples:
        sets = np.sort(lives.reshape(len(lives), -1, k), axis=2)
        measured = np.repeat(sets[:, np.arange(len(rank)), rank - 1], k, axis=1)
        lower = np.where(lives < measured, 0.0, measured)
        return Samples(lower, np.where(lives > measured, np.inf, measured))

    shown = {} if ranks is None else {"ranks": cycle}
    name, n = label("ranked_set", k=k, cycles=cycles, **shown), k * len(rank)
    return Plan(name, n, f"ranked sets of {k}", n, observe)
