"""Evaluate parts in compiled code, or in NumPy where they cannot be compiled."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet, Maximisation

from . import in_numpy
from .clusters import NODES_A_SIDE, STEP, Clusters, product_rule
from .kernel import as_jet, jet_width
from .machine import driver, threads
from .part import INTEGRAL, NARROW, NODES, WEIGHTS, Part
from .sparse import sparse_map
from .structs import NONE, FloodStruct, MixedStruct, Packed, PartStruct, SearchStruct, address_of
from .terms import Terms, sorted_by_kind

_NARROW_RULE = np.concatenate([[NARROW], (NODES + 1) / 2, np.log(WEIGHTS / 2)])
_EFFECT = -2  # the source of the entry that adds a random effect
_PRIOR_COST = 20  # the work of a prior, in terms of the simplest kind
_SPARE_POINTS = 200_000  # that a buffer holds beyond the largest lattice
_KEPT_POINTS = 150_000  # a buffer that has held more is not kept
_local = threading.local()


def _stride(table: Array) -> int:
    """How many numbers lie between two samples' terms in a stack; 0 if there is one sample."""
    return table[0].size if table.ndim == 3 else 0


def _as_struct(part: Part) -> PartStruct:
    linear, summed, single = part.map, part.terms.summed, part.terms.single
    struct = PartStruct(
        kernel=part.kernel.address,
        entries=len(linear.parameter),
        moving=linear.moving,
        parameter=linear.parameter,
        source=linear.source,
        column=linear.column,
        factor=linear.factor,
        design=part.design,
        design_columns=part.design.shape[1],
        summed=summed,
        summed_length=summed.shape[-2],
        summed_stride=_stride(summed),
        single=single,
        single_length=single.shape[-2],
        single_stride=_stride(single),
        rule=part.rule,
        narrow=_NARROW_RULE,
        narrow_nodes=len(NODES),
        divides=int(part.divides),
    )
    if part.rule == INTEGRAL:
        shares, log_weights = part.integral
        struct.wide = np.concatenate([shares, log_weights])
        struct.wide_nodes = len(shares)
    if part.exposure:
        struct.first_step = part.exposure.first
        struct.until = part.exposure.until
        struct.clock = part.exposure.clock
        struct.watched = part.exposure.watched
    if ageing := part.virtual_age:
        struct.last_repair = ageing.repairs.last
        struct.repair_time = ageing.repairs.time
        struct.log_repair_time = ageing.repairs.log_time
        struct.compounds = int(ageing.compounds)
        struct.kept = ageing.kept
        struct.scales, struct.scale_count = np.array(ageing.scales), len(ageing.scales)
    if part.effect:
        _add_effect(struct, part)
    if part.mixed:
        _add_mixed(struct, part)
    return struct


def _add_effect(struct: PartStruct, part: Part) -> None:
    """Describe the part's random effect, and make it the first entry of the map."""
    effect, linear = part.effect, part.map
    assert effect is not None
    struct.entries += 1
    struct.moving += 1
    struct.parameter = np.append(effect.parameter, linear.parameter)
    struct.source = np.append(_EFFECT, linear.source)
    struct.column = np.append(NONE, linear.column)
    struct.factor = np.append(1.0, linear.factor)

    struct.groups = effect.count
    struct.group_of_row = effect.group_of_row
    struct.first_term = np.searchsorted(part.groups, np.arange(effect.count + 1))
    struct.spread_source = effect.source
    struct.hermite = np.concatenate([[effect.log_sd], *effect.rule])
    struct.hermite_nodes = effect.nodes


@cache
def _rules() -> list[Array]:
    """For each number of effects, each node's scores and then the log weight of the integrand."""
    found = []
    for size, count in NODES_A_SIDE.items():
        nodes, log_weights = product_rule(size, count)
        found.append(np.column_stack([nodes, log_weights + np.sum(nodes**2, axis=1) / 2]).ravel())
    return found


def _add_mixed(struct: PartStruct, part: Part) -> None:
    """Describe the part's mixed effects, and make them the first entries of the map."""
    mixed, linear, moving = part.mixed, part.map, part.moving
    assert mixed is not None
    struct.entries += mixed.entries
    struct.parameter = np.append(mixed.parameter, linear.parameter)
    struct.source = np.append(_EFFECT - np.arange(mixed.entries), linear.source)
    struct.column = np.append(mixed.column, linear.column)
    struct.factor = np.append(mixed.factor, linear.factor)

    clusters = mixed.clusters
    row_start = np.append(0, np.cumsum(np.arange(1, mixed.count + 1) - clusters.envelope))
    described = MixedStruct(
        entries=mixed.entries,
        spread_source=mixed.spreads.source,
        spread_fixed=mixed.spreads.fixed,
        normal=int(mixed.normal),
        clusters=len(clusters),
        cell_of_row=clusters.cell_of_row,
        effects=clusters.effects,
        first_cell=clusters.first_cell,
        first_effect=clusters.first_effect,
        first_term=np.searchsorted(part.groups, np.arange(len(clusters.effects) + 1)),
        envelope=clusters.envelope,
        row_start=row_start,
        largest=int(clusters.sizes.max()),
        most_stored=int(np.diff(row_start[clusters.first_effect]).max()),
        rules=np.concatenate(_rules()),
        rule_start=np.cumsum([0, *map(len, _rules())]),
        nodes=mixed.nodes,
        moving=moving,
        moving_count=len(moving),
        step=np.array([STEP]),
    )
    struct.mixed = Packed([described])


def _as_summed(part: Part) -> PartStruct:
    """For the sum of its terms, which may use a sparse map, or take them in another order."""
    struct = _as_struct(part)
    struct.sparse = sparse_map(part)
    if struct.sparse:
        each = np.arange(part.map.size)
        struct.entries = struct.moving = len(each)
        struct.parameter, struct.source = each, _EFFECT - each
        struct.column, struct.factor = np.full(len(each), NONE), np.ones(len(each))
    elif part.terms.single.size and not (part.effect or part.mixed):
        struct.single = sorted_by_kind(part.terms.single)
    return struct


def pack(
    parts: Sequence[Part], describe: Callable[[Part], PartStruct] = _as_struct
) -> Packed | None:
    """The parts for the driver; None if any of them cannot run in compiled code."""
    if not all(part.kernel.address for part in parts):
        return None
    return Packed([describe(part) for part in parts])


def _address_or_null(array: Array | None) -> int | None:
    return None if array is None else address_of(array)


class Sum:
    """The log-likelihood that some parts add up to."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.packed = pack(parts, _as_summed)
        stacks = [part.terms.single for part in parts if part.terms.single.ndim == 3]
        self._samples = max(map(len, stacks), default=0)

    def __call__(self, points: Array, order: int, which: Any = None) -> Jet:
        """The sum at points (B, p), with its derivatives up to an order.

        In a stack, ``which`` names each point's sample. By default point b has sample b.
        """
        count, size = points.shape
        which = self.checked_samples(which, count) if self._samples and count else None
        if self.packed is None:
            return in_numpy.sum_parts(self.parts, points, order, which)
        out = np.zeros((count, jet_width(size, order)))
        if count:
            points = np.ascontiguousarray(points, dtype=float)
            driver().sum_parts(
                self.packed.address,
                len(self.parts),
                order,
                count,
                size,
                address_of(points),
                _address_or_null(which),
                threads(),
                address_of(out),
            )
        return as_jet(out, size, order)

    def checked_samples(self, which: Any, count: int) -> Array:
        """The sample of each point. The driver would read beyond the stack for a wrong one."""
        if not self._samples:
            return np.zeros(count, dtype=np.int64)
        which = np.ascontiguousarray(np.arange(count) if which is None else which, np.int64)
        if len(which) != count or which.min() < 0 or which.max() >= self._samples:
            raise ValueError(f"{count} points do not suit a stack of {self._samples} samples")
        return which


def each_term(part: Part, points: Array, order: int, effects: Array | None = None) -> Jet:
    """Each of a part's single terms at each point, the terms running fastest.

    A random effect is taken from ``effects`` (B, groups), or else integrated out of each term.
    Where mixed effects are given, there are no derivatives.
    """
    if part.mixed and effects is None:
        return _each_in_new_groups(part, points, order)
    assert not (part.mixed and order)
    packed = pack([part])
    if packed is None:
        return in_numpy.each_term(part, points, order, effects)
    count, size = points.shape
    points = np.ascontiguousarray(points, dtype=float)
    if effects is not None:
        effects = np.ascontiguousarray(effects, dtype=float)
    out = np.zeros((count * len(part.terms.single), jet_width(size, order)))
    if out.size:
        driver().each_term(
            packed.address,
            order,
            count,
            size,
            address_of(points),
            _address_or_null(effects),
            threads(),
            address_of(out),
        )
    return as_jet(out, size, order)


def _each_in_new_groups(part: Part, points: Array, order: int) -> Jet:
    """Each term is a sample of its own in a stack, and has one cell."""
    assert part.mixed is not None
    terms, entries = part.terms.single, part.mixed.entries
    one_cell = np.zeros(len(part.mixed.clusters.cell_of_row), dtype=int)
    alone = Clusters(one_cell, np.arange(entries)[None], np.arange(2), np.array([0, entries]))
    stack = Terms(np.empty((len(terms), 0, 3)), terms[:, None])
    total = Sum([replace(part, terms=stack, mixed=replace(part.mixed, clusters=alone))])
    which = np.tile(np.arange(len(terms)), len(points))
    return total(points.repeat(len(terms), axis=0), order, which)


def effect_modes(part: Part, points: Array) -> tuple[Array, Array]:
    """For each point and group, the likeliest random effect and the width of that peak."""
    assert part.effect is not None
    packed = pack([part])
    if packed is None:
        return in_numpy.effect_modes(part, points)
    count, size = points.shape
    points = np.ascontiguousarray(points, dtype=float)
    out = np.zeros((count, part.effect.count, 2))
    if out.size:
        driver().effect_modes(
            packed.address, count, size, address_of(points), threads(), address_of(out)
        )
    return out[..., 0], out[..., 1]


def walk(chains: Packed, x: Array, noise: Array, cost: int) -> tuple[Array, Array]:
    """Advance Metropolis's chains, which a ``WalkStruct`` describes, from the points x.

    ``noise`` has the random numbers of each chain and step, and ``cost`` is the likelihood's.
    Returns the record of each step, as walk.h lays it out, and each chain's last log-density.
    """
    count, steps, width = noise.shape
    noise = np.ascontiguousarray(noise)
    states = np.zeros((count, x.shape[1] + 1))
    states[:, :-1] = x
    records = np.empty((count, steps, width + 1))
    driver().walk(
        chains.address,
        count,
        steps,
        address_of(states),
        address_of(noise) if steps else None,
        cost + _PRIOR_COST,
        threads(),
        address_of(records) if steps else None,
    )
    return records, states[:, -1]


def maximise(search: SearchStruct, starts: Array, cost: int) -> Maximisation:
    """Where the searches from these starts end. ``cost`` is that of the likelihood."""
    points = np.array(starts, dtype=float, order="C")
    count, size = points.shape
    jets, converged = np.empty((count, jet_width(size, 2))), np.empty(count, dtype=np.int64)
    packed = Packed([search])
    driver().maximise(
        packed.address,
        count,
        address_of(points),
        cost + _PRIOR_COST,
        threads(),
        address_of(jets),
        address_of(converged),
    )
    return Maximisation(points, as_jet(jets, size, 2), converged != 0)


def _buffers(room: int, grid_size: int, size: int) -> list[Array]:
    """Room for a lattice's nodes. Memory that is never written costs nothing.

    Each thread keeps its own, since fresh memory would cost a small lattice more than its fill.
    """
    kept = getattr(_local, "buffers", None)
    if kept is None or len(kept[2]) < room or kept[2].shape[1:] != (grid_size, size):
        keys, heights = np.empty(room, dtype=np.int64), np.empty(room)
        kept = [keys, np.empty((room, grid_size)), np.empty((room, grid_size, size)), heights]
        _local.buffers = kept
    return kept


def flood(lattices: FloodStruct, grid_size: int, size: int) -> tuple[list[Array], Array]:
    """Fill some lattices, whose points have this ``size``.

    Returns the keys, log-densities, points and heights of the nodes, and which owners diverge.
    """
    room = lattices.most + _SPARE_POINTS // grid_size * (lattices.owners > 1)
    packed, pieces = Packed([lattices]), []
    progress, diverged = np.zeros(2, dtype=np.int64), np.zeros(lattices.owners, dtype=np.int64)
    while progress[0] < lattices.owners:
        buffers = _buffers(room, grid_size, size)
        addresses = [address_of(array) for array in (progress, diverged, *buffers)]
        driver().flood(packed.address, room, threads(), *addresses)
        if (used := int(progress[1])) * grid_size <= _KEPT_POINTS:
            nodes = [array[:used].copy() for array in buffers]
        else:  # they become the result, and what was never written is given back
            nodes, _local.buffers = buffers, None
            for array in nodes:
                array.resize((used, *array.shape[1:]), refcheck=False)
        pieces.append(nodes)
    if len(pieces) > 1:
        nodes = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    return nodes, diverged != 0
