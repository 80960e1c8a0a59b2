"""The search among progressive schemes. A scheme has the number removed at each failure."""

from collections.abc import Callable, Iterator
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from estimators.numerics import Array

from .goal import Prospects
from .ranks import Ranks

_CELLS_AT_ONCE = 200_000


class Best(NamedTuple):
    """The least ``total`` among the schemes that were ``tried``, and whether those were all."""

    total: float
    removed: Array
    tried: int
    exhaustive: bool


@cache
def _ways(n: int) -> Array:
    """[running, left]: the ways to choose those still on test among the longest lives left."""
    left = np.arange(n + 1)
    return special.comb(left[None, :], left[:, None])


def rank_chances(schemes: Array, n: int) -> tuple[Array, Array]:
    """(scheme, rank): the chance that the test sees the life of each rank, and that it ends there.

    Removal is at random, so the units still running are a random set of the longer lives, and the
    rank of the next failure is that of its least. Neighbours that begin alike share that work.
    """
    ways = _ways(n)[:, ::-1]  # now by the rank of the last failure, from 0
    running = n - np.cumsum(schemes + 1, axis=1) + schemes + 1
    latest, seen = np.eye(1, n + 1), np.zeros((1, n + 1))
    branch = np.zeros(len(schemes), dtype=int)
    is_first = np.arange(len(schemes)) == 0
    for at_risk in running.T:
        is_first[1:] |= at_risk[1:] != at_risk[:-1]
        parent, count = branch[is_first], at_risk[is_first]
        each_set = latest[parent] / np.maximum(ways[count], 1.0)
        latest = np.zeros(each_set.shape)
        latest[:, 1:] = np.cumsum(each_set[:, :-1], axis=1) * ways[count - 1, 1:]
        seen, branch = seen[parent] + latest, np.cumsum(is_first) - 1
    return seen[branch, 1:], latest[branch, 1:]


def prospects_of(schemes: Array, ranks: Ranks) -> Prospects:
    return ranks.prospects(*rank_chances(schemes, len(ranks.seen)))


def scheme_count(n: int, failures: int) -> int:
    return comb(n - 1, failures - 1)


def _every_scheme(spare: int, failures: int, most: int) -> Iterator[Array]:
    """All the ways to remove the spare units, in lexical order and at ``most`` so many at once."""
    # Each block is all the schemes that begin in one way.
    beginnings: list[tuple[int, ...]] = [()]
    while beginnings:
        first = beginnings.pop()
        left, stages = spare - sum(first), failures - len(first)
        if scheme_count(left + stages, stages) > most:
            beginnings += [(*first, count) for count in range(left, -1, -1)]
            continue
        rest = _all_at_once(left, stages)
        yield np.hstack([np.broadcast_to(np.array(first, int), (len(rest), len(first))), rest])


def _all_at_once(spare: int, failures: int) -> Array:
    schemes, left = np.zeros((1, 0), dtype=int), np.array([spare])
    for _ in range(failures - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        removed = np.arange(len(parent)) - np.searchsorted(parent, parent)
        schemes, left = np.column_stack([schemes[parent], removed]), left[parent] - removed
    return np.column_stack([schemes, left])


def usual_schemes(n: int, failures: int) -> dict[str, Array]:
    """Those that papers compare, by name."""
    spare, at = n - failures, np.eye(failures, dtype=int)
    evenly = np.diff(np.arange(failures + 1) * spare // failures)
    return {
        "all at the last": spare * at[-1],
        "all at the first": spare * at[0],
        "all at the middle": spare * at[(failures - 1) // 2],
        "half at each end": spare // 2 * at[0] + (spare - spare // 2) * at[-1],
        "evenly": evenly,
    }


def _neighbours(scheme: Array) -> Array:
    """Those that move some units from one failure to another: all, or a power of two."""
    at = np.eye(len(scheme), dtype=int)
    moves = [
        scheme + count * (at - at[source])
        for source in np.flatnonzero(scheme)
        for count in {scheme[source], *(2 ** np.arange(int(scheme[source]).bit_length()))}
    ]
    return np.unique(np.vstack([scheme, *moves]), axis=0)


def best_scheme(
    ranks: Ranks, failures: int, goal: Callable[[Prospects], Array], work: float
) -> Best:
    """Try every scheme if ``work`` allows, which is about a number of arithmetic operations.

    Otherwise move units from one failure to another, starting from each of the usual schemes.
    """
    size, _, n, truths = ranks.information.shape
    per_truth = size**2 * (size + 3 + n / 20)
    block = max(int(_CELLS_AT_ONCE / (n + size * truths)), 50)

    def least(schemes: Array) -> tuple[float, Array]:
        pieces = np.array_split(schemes, len(schemes) // block + 1)
        totals = np.concatenate([goal(prospects_of(piece, ranks)) for piece in pieces])
        return float(totals.min()), schemes[totals.argmin()]

    def by_total(pair: tuple[float, Array]) -> float:
        return pair[0]

    # Schemes in lexical order have about this many stages each that the one before lacks.
    new_stages = n / (n - failures + 1)
    count = scheme_count(n, failures)
    if count <= work / (10 * n * (1 + new_stages) + 10 * failures + truths * per_truth):
        blocks = _every_scheme(n - failures, failures, 4 * block)
        return Best(*min(map(least, blocks), key=by_total), count, exhaustive=True)

    most = work / (5 * n * failures + truths * per_truth)
    starts = sorted((least(x[None]) for x in usual_schemes(n, failures).values()), key=by_total)
    found, tried = [], len(starts)
    for total, scheme in starts:
        while True:
            neighbours = _neighbours(scheme)
            better, moved = least(neighbours)
            tried += len(neighbours)
            has_improved = better < total * (1 - 1e-12)
            total, scheme = (better, moved) if has_improved else (total, scheme)
            if not has_improved or tried > most:
                break
        found.append((total, scheme))
        if tried > most:
            break
    return Best(*min(found, key=by_total), tried, exhaustive=False)
