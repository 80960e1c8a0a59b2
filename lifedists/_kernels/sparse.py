"""A part's map as what all rows have in common, and the few entries in which each row differs.

A factor with many levels has a column for each, and nearly every row has the same value there.
"""

import numpy as np

from estimators.numerics import Array

from .part import LinearMap, Part
from .structs import NONE, Packed, SparseStruct

_FEWEST_ENTRIES = 12  # below which the dense sum is as fast
_MOST_DIFFERING = 0.25  # the share of the design's values that may differ from the usual one
_SAMPLED_ROWS = 101


def sparse_map(part: Part) -> Packed | None:
    """The map for the driver; None unless it is sparse, and each term depends on its row alone."""
    is_plain = not (part.moved_by_effects or part.exposure or part.virtual_age or part.divides)
    if not is_plain or part.map.moving < _FEWEST_ENTRIES or part.terms.summed.size:
        return None
    # A model makes many parts from one map and one design, and reading that design is slow.
    design, packed = part.map.memory.get("sparse", (None, None))
    if design is not part.design:
        packed = _packed(part.map, part.design)
        part.map.memory["sparse"] = part.design, packed
    return packed


def _packed(linear: LinearMap, design: Array) -> Packed | None:
    sampled = design[np.linspace(0, len(design) - 1, _SAMPLED_ROWS).astype(int)]
    usual = np.nan_to_num(np.median(sampled, axis=0))
    varying = np.flatnonzero(linear.column != NONE)
    differs = (design != usual)[:, linear.column[varying]]
    if not differs.size or differs.mean() > _MOST_DIFFERING:
        return None
    rows, places = np.nonzero(differs)
    own = varying[places]
    columns = linear.column[own]
    common = linear.factor * np.where(linear.column == NONE, 1.0, usual[linear.column])
    described = SparseStruct(
        first=len(common) + np.searchsorted(rows, np.arange(len(design) + 1)),
        parameter=np.append(linear.parameter, linear.parameter[own]),
        source=np.append(linear.source, linear.source[own]),
        weight=np.append(common, linear.factor[own] * (design[rows, columns] - usual[columns])),
    )
    return Packed([described])
