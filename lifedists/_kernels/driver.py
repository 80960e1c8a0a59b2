"""Evaluate parts in compiled code, or in NumPy where they cannot be compiled.

The driver is handed the addresses of the model's kernels and arrays, packed in the order of its
structs.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet

from . import in_numpy
from .kernel import address_of, as_jet, jet_width
from .machine import driver, threads
from .part import INTEGRAL, NARROW, NODES, NONE, WEIGHTS, Part

_NARROW_RULE = np.concatenate([[NARROW], (NODES + 1) / 2, np.log(WEIGHTS / 2)])
_EFFECT = -2


class Struct:
    """Whole numbers, addresses and arrays as the fields of a C struct. It keeps them alive."""

    def __init__(self, fields: Iterable[Any]) -> None:
        self._kept, words = [], []
        for field in fields:
            if isinstance(field, np.ndarray):
                field = np.ascontiguousarray(field, float if field.dtype.kind == "f" else np.int64)
                words.append(address_of(field) if field.size else 0)
            else:
                words.append(field.address if type(field) is Struct else field)
            self._kept.append(field)
        self.words = np.array(words, dtype=np.int64)
        self.address: int = address_of(self.words)


_NARROW_ADDRESS = address_of(_NARROW_RULE)


def _fields(part: Part) -> list[Any]:
    def table(terms: Array) -> list[Any]:
        return [terms, terms.shape[-2], terms[0].size if terms.ndim == 3 else 0]

    linear, steps, effect = part.map, part.exposure, part.effect
    entries = [linear.slot, linear.source, linear.column, linear.factor]
    groups: list[Any] = [0, 0, 0, NONE, 0, 0]
    if effect:
        entries = [
            np.append(*pair)
            for pair in zip((effect.slot, _EFFECT, NONE, 1.0), entries, strict=True)
        ]
        first_term = np.searchsorted(part.groups, np.arange(effect.count + 1))
        rule = np.concatenate([[effect.log_sd], *effect.rule])
        groups = [effect.group_of_row, first_term, effect.count, effect.source, rule, effect.nodes]
    return [
        part.kernel.address,
        *(len(entries[0]), linear.moving + bool(effect), *entries),
        *(part.design, part.design.shape[1]),
        *table(part.terms.summed),
        *table(part.terms.single),
        *(_NARROW_ADDRESS, len(NODES), part.rule),
        *(
            (np.concatenate(part.integral), len(part.integral[0]))
            if part.rule == INTEGRAL
            else (0, 0)
        ),
        *((steps.first, steps.until, steps.clock) if steps else (0, 0, NONE)),
        *groups,
    ]


def pack(parts: Sequence[Part]) -> Struct | None:
    """The parts for the driver; None if any of them cannot run in compiled code."""
    if not all(part.kernel.address for part in parts):
        return None
    return Struct(field for part in parts for field in _fields(part))


class Sum:
    """The sum of some parts at points (B, p). In a stack, ``which`` names each point's sample."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.packed = parts, pack(parts)
        self._samples = max(
            (len(p.terms.single) for p in parts if p.terms.single.ndim == 3), default=0
        )

    def __call__(self, points: Array, order: int, which: Any = None) -> Jet:
        count, size = points.shape
        if not self._samples:
            which = None
        elif count:
            which = np.ascontiguousarray(np.arange(count) if which is None else which, np.int64)
            if len(which) != count or which.min() < 0 or which.max() >= self._samples:
                raise ValueError(f"{count} points do not suit a stack of {self._samples} samples")
        if self.packed is None:
            return in_numpy.sum_parts(self.parts, points, order, which)
        out = np.zeros((count, jet_width(size, order)))
        if count:
            points = np.ascontiguousarray(points, dtype=float)
            driver().sum_parts(
                *(self.packed.address, len(self.parts), order, count, size, address_of(points)),
                *(None if which is None else address_of(which), threads(), address_of(out)),
            )
        return as_jet(out, size, order)

    def approach(self, points: Array) -> Array:
        """The points, moved towards their peaks in compiled code, if there is any.

        A stack takes one point for each sample.
        """
        moved = np.array(points, dtype=float, order="C")
        if self.packed is not None and moved.size and self._samples in (0, len(moved)):
            driver().approach(self.packed.address, len(self.parts), *moved.shape, address_of(moved))
        return moved


def each_term(part: Part, points: Array, order: int, effects: Array | None = None) -> Jet:
    """Each of a part's single terms at each point, the terms running fastest.

    A random effect is taken from ``effects`` (B, groups), or else integrated out of each term.
    """
    if (packed := pack([part])) is None:
        return in_numpy.each_term(part, points, order, effects)
    (count, size), points = points.shape, np.ascontiguousarray(points, dtype=float)
    effects = None if effects is None else np.ascontiguousarray(effects, dtype=float)
    out = np.zeros((count * len(part.terms.single), jet_width(size, order)))
    if out.size:
        driver().each_term(
            *(packed.address, order, count, size, address_of(points)),
            *(None if effects is None else address_of(effects), threads(), address_of(out)),
        )
    return as_jet(out, size, order)


def effect_peaks(part: Part, points: Array) -> tuple[Array, Array]:
    """For each point and group, the likeliest random effect and the width of that peak."""
    assert part.effect is not None
    if (packed := pack([part])) is None:
        return in_numpy.effect_peaks(part, points)
    points = np.ascontiguousarray(points, dtype=float)
    out = np.zeros((len(points), part.effect.count, 2))
    if out.size:
        driver().effect_peaks(
            packed.address, *points.shape, address_of(points), threads(), address_of(out)
        )
    return out[..., 0], out[..., 1]


def walk(chains: Struct, x: Array, noise: Array, cost: int) -> tuple[Array, Array]:
    """The records of Metropolis's steps from points x, as walk.h lays them out; and the heights."""
    (count, steps, width), noise = noise.shape, np.ascontiguousarray(noise)
    states, out = np.zeros((count, x.shape[1] + 1)), np.empty((count, steps, width + 1))
    states[:, :-1] = x
    given, written = (address_of(array) if steps else None for array in (noise, out))
    driver().walk(
        chains.address, count, steps, address_of(states), given, cost + 20, threads(), written
    )
    return out, states[:, -1]
