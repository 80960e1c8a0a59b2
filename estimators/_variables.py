"""Find a quantity, given as text or as a function, among a model's named variables."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ._numerics import Array
from ._quantity import apply_to_points, function_name

Labels = Mapping[str, Sequence[Sequence[Any]]]
"""For each variable, the labels along each of its own axes."""


def select(quantity: Any, labels: Labels) -> tuple[str, Callable[[Mapping[str, Array]], Array]]:
    """A quantity's name, and its function of variables that have points on their first axis."""
    if callable(quantity):
        return function_name(quantity), lambda variables: apply_to_points(quantity, variables)
    match = re.fullmatch(r"(.+?)\[(.*)\]", str(quantity))
    if quantity in labels or match is None:
        name, keys = quantity, []
    else:
        name, keys = match[1], [key.strip().strip("'\"") for key in match[2].split(",")]
    if name not in labels:
        raise ValueError(
            f"unknown quantity {quantity!r}; choose from {', '.join(labels)}, "
            "or pass a function of a dict of them"
        )
    axes = [[str(label) for label in axis] for axis in labels[name]]
    if len(keys) != len(axes):
        example = f"{name}[{', '.join(axis[0] for axis in axes)}]" if axes else name
        raise ValueError(f"a quantity must be one number; write {example!r}, not {quantity!r}")
    index = [_position(quantity, key, axis) for key, axis in zip(keys, axes, strict=True)]
    return quantity, lambda variables: np.asarray(variables[name][:, *index], dtype=float)


def _position(quantity: str, key: str, axis: list[str]) -> int:
    if key in axis:
        return axis.index(key)
    # Where the labels are numbers themselves, a position would be mistaken for one.
    if key.isdigit() and int(key) < len(axis) and not any(label.isdigit() for label in axis):
        return int(key)
    raise ValueError(f"{quantity!r} has no entry {key}; choose from {', '.join(axis[:20])}")
