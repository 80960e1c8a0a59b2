"""What a sample implies for the ends of a family's support.

A threshold cannot exceed the first failure, nor can a greatest life fall short of the oldest unit.
The likelihood drops to zero there, often from its highest value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from .._data.columns import reject
from .._kernels.part import NONE, Part
from .._kernels.terms import INTERVAL, KIND, LOG_TIME, LOGCDF, LOGPDF, LOGSF, WEIGHT, WIDTH
from .parameters import Parameters


@dataclass(frozen=True)
class Limit:
    """The greatest (``side`` 1) or least (−1) ``coordinate`` at an ``index``, for each sample.

    ``ties`` counts the exact failures at that time.
    """

    index: int
    side: int
    coordinate: Array
    ties: Array


def _plain_source(part: Part, parameter: int) -> int | None:
    """The model's coordinate that every row has in this parameter, if there is one."""
    linear = part.map
    entries = np.flatnonzero(linear.parameter == parameter)
    if len(entries) != 1 or parameter in part.moved_by_effects:
        return None
    source, column = linear.source[entries[0]], linear.column[entries[0]]
    return int(source) if source != NONE and column == NONE else None


def _bounds(part: Part, side: int) -> Iterator[tuple[Array, Array]]:
    """Each term's bound, as ``side`` times a log time, and how many exact failures it holds."""
    for table in (part.terms.summed, part.terms.single):
        kind, weight, time = table[..., KIND], table[..., WEIGHT], table[..., LOG_TIME]
        if side > 0 and table.shape[-1] > WIDTH:
            time = np.where(kind == INTERVAL, time + table[..., WIDTH], time)
        binds = (weight > 0) & (kind != (LOGSF if side > 0 else LOGCDF))
        yield np.where(binds, side * time, np.inf), weight * (kind == LOGPDF)


@quiet
def limits_of(parameters: Parameters, parts: Sequence[Part]) -> tuple[Limit, ...]:
    found: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for part in parts:
        for parameter, side in part.ends:
            if (index := _plain_source(part, parameter)) is not None:
                found.setdefault((index, side), []).extend(_bounds(part, side))
    limits = []
    for (index, side), tables in found.items():
        times, ties = (np.atleast_2d(np.concatenate(x, -1)) for x in zip(*tables, strict=True))
        tightest, domain = times.min(axis=1, initial=np.inf), parameters.domains[index]
        at = side * tightest
        if not domain.is_logged:
            at = domain.coordinate(np.clip(np.exp(at), domain.low, domain.high))
        if np.isfinite(at).any():
            limits.append(Limit(index, side, at, np.sum(ties * (times == tightest[:, None]), 1)))
    return tuple(limits)


@quiet
def check_rows(distribution: Any, data: Any) -> None:
    """Refuse a row that no value of the free parameters could explain."""
    traits, name = distribution.family._traits, distribution.family.__name__
    if getattr(data, "_stands_in", False) or not (traits.span or traits.is_discrete):
        return
    lower, upper, seen = data.lower, data.upper, data.count > 0
    if traits.is_discrete:
        reject(
            seen
            & (
                np.where(lower == upper, lower % 1 > 0, np.floor(lower) == np.floor(upper))
                & (lower > 0)
            ),
            lambda i: f"time is {upper[i]:g}, but {name} has whole numbers only; round it down",
        )
        return
    unknown = np.full(distribution.predictor.parameters.size, np.nan)
    family_point = distribution.predictor.map(unknown, distribution.predictor.design[:1])
    low, high = distribution.compiled.span(family_point)[0, :2]
    early = np.where(lower == upper, upper < low * (1 - 1e-14), upper <= low)
    late = (lower >= high) & ((upper < np.inf) | (not traits.defective))
    reject(
        seen & early,
        lambda i: f"time is {upper[i]:g}, but no life of {name} is shorter than {low:g}",
    )
    reject(
        seen & late,
        lambda i: f"time is {lower[i]:g}, but every life of {name} is shorter than {high:g}",
    )
