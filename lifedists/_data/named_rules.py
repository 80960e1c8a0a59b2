"""The rules of the named tests, shared by the constructors of ``Data`` and by the plans."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._errors import whole_number
from .rules import Failure, Rules, planned_counts, planned_time


def _named(build: Callable[..., Rules]) -> Callable[..., Rules]:
    """The rules remember the call that made them, which is also a call of ``ld.plans``."""

    @wraps(build)
    def named(*arguments: Any) -> Rules:
        rules = build(*arguments)
        object.__setattr__(rules, "call", (build.__name__, *arguments))
        return rules

    return named


def _between(
    title: str, n: Any, least: Any, r: Any, early: float, late: float, remove: Any
) -> Rules:
    """Stop at failure r, but not before ``early`` nor after ``late``, and not before ``least``."""
    n = whole_number("plan: n", n)
    r = whole_number("plan: r", r, 1, n)
    least = None if least is None else whole_number("plan: least", least, 1, r)

    def stop(x: Any) -> Array:
        return np.maximum(x(least) if least else 0.0, np.clip(x(r), early, late))

    return Rules(title, n, remove, stop)


def _two_times(early: Any, late: Any) -> tuple[float, float]:
    first, second = planned_time("early", early), planned_time("late", late)
    if first > second:
        raise ValueError(f"plan: early is {first:g}; it must not be after late, {second:g}")
    return first, second


def _progressive(title: str, removed: Any, least: Any, early: float, late: float) -> Rules:
    """The last removal is of all that remain, whenever the test stops."""
    counts = planned_counts(removed)
    return _between(title, np.sum(counts + 1), least, len(counts), early, late, counts[:-1])


@_named
def type2(n: Any, r: Any) -> Rules:
    return _between("Type II", n, None, r, 0.0, np.inf, None)


@_named
def hybrid_type1(n: Any, r: Any, end: Any) -> Rules:
    return _between("Type I hybrid", n, None, r, 0.0, planned_time("end", end), None)


@_named
def hybrid_type2(n: Any, r: Any, end: Any) -> Rules:
    return _between("Type II hybrid", n, None, r, planned_time("end", end), np.inf, None)


@_named
def progressive(removed: Any) -> Rules:
    return _progressive("progressive Type II", removed, None, 0.0, np.inf)


@_named
def progressive_hybrid(removed: Any, end: Any) -> Rules:
    return _progressive("progressive hybrid", removed, None, 0.0, planned_time("end", end))


@_named
def generalized_hybrid_type1(n: Any, least: Any, r: Any, end: Any) -> Rules:
    return _between("generalized Type I hybrid", n, least, r, 0.0, planned_time("end", end), None)


@_named
def generalized_hybrid_type2(n: Any, r: Any, early: Any, late: Any) -> Rules:
    return _between("generalized Type II hybrid", n, None, r, *_two_times(early, late), None)


@_named
def unified_hybrid(n: Any, least: Any, r: Any, early: Any, late: Any) -> Rules:
    return _between("unified hybrid", n, least, r, *_two_times(early, late), None)


@_named
def generalized_progressive_hybrid_type1(removed: Any, least: Any, end: Any) -> Rules:
    title = "generalized Type I progressive hybrid"
    return _progressive(title, removed, least, 0.0, planned_time("end", end))


@_named
def generalized_progressive_hybrid_type2(removed: Any, early: Any, late: Any) -> Rules:
    title = "generalized Type II progressive hybrid"
    return _progressive(title, removed, None, *_two_times(early, late))


def _adaptive(title: str, removed: Any, early: float, late: float) -> Rules:
    counts = planned_counts(removed)

    def remove(failure: Failure) -> Array:
        return counts[failure.number - 1 : failure.number].sum() * (failure.time <= early)

    return _between(title, np.sum(counts + 1), None, len(counts), 0.0, late, remove)


@_named
def adaptive_progressive(removed: Any, threshold: Any) -> Rules:
    return _adaptive("adaptive progressive", removed, planned_time("threshold", threshold), np.inf)


@_named
def improved_adaptive_progressive(removed: Any, early: Any, late: Any) -> Rules:
    return _adaptive("improved adaptive progressive", removed, *_two_times(early, late))


@_named
def binomial_removals(n: Any, r: Any, p: Any) -> Rules:
    if not (np.ndim(p) == 0 and 0 <= p <= 1):
        raise ValueError(f"plan: p is {p!r}; it must be a probability, from 0 to 1")

    def remove(failure: Failure) -> Array:
        spare = failure.running - (int(r) - failure.number)
        return failure.rng.binomial(np.maximum(spare, 0), p)

    return _between("binomial removals", n, None, r, 0.0, np.inf, remove)
