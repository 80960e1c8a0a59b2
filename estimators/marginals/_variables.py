"""Find a quantity, given as text or as a function, among a model's named variables."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..numerics import Array, apply_to_points, function_name

Labels = Mapping[str, Sequence[Sequence[Any]]]
"""For each variable, the labels along each of its own axes."""

# A netCDF file takes a slash for a group, and ends a name at a null.
_SIGNS = str.maketrans("/\0", "\N{DIVISION SLASH}\N{SYMBOL FOR NULL}")
_PLAIN_SIGNS = {new: old for old, new in _SIGNS.items()}


def as_coefficient(name: str) -> str:
    """Another name for a covariate's coefficient, where its own is taken."""
    return f"coef({name})"


def stored_name(name: str) -> str:
    """The name under which ArviZ, PyMC and a netCDF file can all hold a variable."""
    name = name.translate(_SIGNS)
    return as_coefficient(name) if name in ("chain", "draw", "", ".", "..") else name


def _aliases(stored: Iterable[str]) -> dict[str, str]:
    """The stored variable that each name may mean. A variable's own name comes first."""
    aliases = {name: name for name in stored}
    for name in list(aliases):
        plain = name.translate(_PLAIN_SIGNS)
        aliases.setdefault(plain, name)
        if match := re.fullmatch(r"(?s)coef\((.*)\)", plain):
            aliases.setdefault(match[1], name)
    return aliases


def select(quantity: Any, labels: Labels) -> tuple[str, Callable[[Mapping[str, Array]], Array]]:
    """A quantity's name, and its function of variables that have points on their first axis."""
    aliases = _aliases(labels)
    if callable(quantity):
        return function_name(quantity), lambda variables: apply_to_points(
            quantity, {alias: variables[name] for alias, name in aliases.items()}
        )
    match = re.fullmatch(r"(.+?)\[(.*)\]", str(quantity))
    if quantity in aliases or match is None:
        name, keys = quantity, []
    else:
        name, keys = match[1], [key.strip().strip("'\"") for key in match[2].split(",")]
    if name not in aliases:
        raise ValueError(
            f"unknown quantity {quantity!r}; choose from {', '.join(labels)}, "
            "or pass a function of a dict of them"
        )
    name = aliases[name]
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
