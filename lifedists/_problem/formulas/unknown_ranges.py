"""Whether a term has a value at the data, wherever its unknowns lie in their ranges."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from estimators.numerics import Array

from ..._errors import DataError
from ..._text import listed
from .law import Margin
from .unknowns import WrittenTerm

Ends = Mapping[str, tuple[float, float]]
"""The range of each unknown. One that is fixed has its value at both ends."""

_FAR, _NEAR = 1e30, 1e-9
_MOST_TRIALS = 500


def _values_across(low: float, high: float) -> Array:
    """A few values inside a range, from next to one end to next to the other."""
    if np.isfinite(high - low):
        return np.unique(low + (high - low) * np.array([_NEAR, 0.3, 0.7, 1 - _NEAR]))
    end = low if np.isfinite(low) else high if np.isfinite(high) else 0.0
    steps = np.array([_NEAR * abs(end) or 1 / _FAR, abs(end) or 1.0, _FAR])
    values = end + np.concatenate([-steps[::-1], steps])
    return values[(values > low) & (values < high)]


def trials(names: Sequence[str], ends: Ends) -> Iterator[dict[str, float]]:
    """Combinations of values across their ranges, for those of the names that are unknowns."""
    names = [name for name in names if name in ends]
    across = [_values_across(*ends[name]) for name in names]
    combinations: Iterator[tuple[float, ...]] = product(*across)
    if np.prod([float(len(values)) for values in across]) > _MOST_TRIALS:
        rng = np.random.default_rng(0)
        combinations = zip(*(rng.choice(values, _MOST_TRIALS) for values in across), strict=True)
    return (dict(zip(names, values, strict=True)) for values in combinations)


def signs_kept(
    term: WrittenTerm, ends: Ends, columns: Mapping[str, Array], is_needed: Array
) -> tuple[dict[Margin, int], Array]:
    """Raises DataError if a row that ``is_needed`` has no value in some part of the ranges.

    Any other row may lie beyond a gap, as a unit that ran out below a fatigue limit does.

    Returns
    -------
    signs : for each gap, the sign that it has at the data.
    is_inside : for each row, whether all its margins keep their signs throughout the ranges.
    """
    signs, is_inside = {}, np.ones(len(is_needed), dtype=bool)
    for margin in term.law.margins(ends):
        can_be_negative, can_be_positive = np.zeros((2, len(is_needed)), dtype=bool)
        for trial in trials(margin.part.names, ends):
            values = margin.part({**columns, **trial})
            can_be_negative |= values < 0
            can_be_positive |= values > 0
        sign = -1 if margin.is_divisor and not can_be_positive[is_needed].any() else 1
        is_lost = can_be_negative if sign > 0 else can_be_positive
        has_both_signs = margin.is_divisor and (can_be_negative & ~can_be_positive)[is_needed].any()
        if has_both_signs and sign > 0:  # each row may keep its own sign, but there is no one edge
            is_lost = can_be_negative & can_be_positive
        is_gap = margin.is_gap and not (has_both_signs and sign > 0)
        is_refused = is_lost & is_needed if is_gap else is_lost
        if is_refused.any():
            raise _no_value(term, margin, ends, columns, int(is_refused.argmax()))
        if is_gap:
            signs[margin] = sign
        is_inside &= ~is_lost
    return signs, is_inside


def _no_value(
    term: WrittenTerm, margin: Margin, ends: Ends, columns: Mapping[str, Array], row: int
) -> DataError:
    names = margin.part.names
    values = [f"{name} is {columns[name][row]:g}" for name in names if name in columns]
    where = f" where {listed(values)}" if values else ""
    ranges = [
        f"{name} = {low:g}" if low == high else f"{name} from {low:g} to {high:g}"
        for name, (low, high) in ends.items()
        if name in names
    ]
    part = margin.part.text.strip()
    fault = "can be zero" if margin.is_divisor else "can be negative"
    return DataError(
        f"unknown: {term.text} has no value{where}, since {part} {fault} with {listed(ranges)}; "
        "narrow the range so that it cannot"
    )
