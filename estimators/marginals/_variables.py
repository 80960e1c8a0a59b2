"""Find a quantity, given as text or as a function, among a model's named variables."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..numerics import Array, Variables, apply_to_points, function_name

Labels = Mapping[str, Sequence[Sequence[Any]]]
"""For each variable, the labels along each of its own axes."""

# A netCDF file takes a slash for a group, and ends a name at a null.
_SIGNS = str.maketrans("/\0", "\N{DIVISION SLASH}\N{SYMBOL FOR NULL}")
_PLAIN_SIGNS = {new: old for old, new in _SIGNS.items()}
_LONGEST_NAME = 255  # bytes; the netCDF library cannot open a file that holds a longer one


def as_coefficient(name: str) -> str:
    """Another name for a covariate's coefficient, where its own is taken."""
    return f"coef({name})"


def stored_name(name: str) -> str:
    """The name under which ArviZ, PyMC and a netCDF file can all hold a variable."""
    name = name.translate(_SIGNS)
    if name in ("chain", "draw", "", ".", ".."):
        return as_coefficient(name)
    encoded = name.encode(errors="replace")
    if len(encoded) <= _LONGEST_NAME:
        return name
    # Both ends are kept, since a level's name is last. The digest keeps like names apart.
    start, end = (part.decode(errors="ignore") for part in (encoded[:120], encoded[-80:]))
    return f"{start}...{hashlib.sha256(encoded).hexdigest()[:12]}...{end}"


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

    def variable(name: str) -> str | None:
        return aliases.get(name, aliases.get(stored_name(name)))

    name, keys = variable(str(quantity)), []
    whole, _, entry = str(quantity).partition("[")
    if name is None and whole and entry.endswith("]"):
        name, keys = variable(whole), [key.strip().strip("'\"") for key in entry[:-1].split(",")]
    if name is None:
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


def entries(quantity: Any, labels: Labels, example: Mapping[str, Any]) -> dict[str, Any] | None:
    """Each entry of a vector or an array, by its name; None for a quantity that is one number.

    ``example`` has one value of each variable, at which a function is tried.
    """
    aliases = _aliases(labels)
    if not callable(quantity):
        name = aliases.get(str(quantity), aliases.get(stored_name(str(quantity))))
        if name is None or not labels[name]:
            return None
        texts = [f"{quantity}[{', '.join(map(str, key))}]" for key in product(*labels[name])]
        return dict(zip(texts, texts, strict=True))
    try:
        with np.errstate(all="ignore"):
            value = quantity(Variables({alias: example[name] for alias, name in aliases.items()}))
    except (ArithmeticError, ValueError):  # it is dealt with where the function is used
        return None
    shape = np.shape(value.eval() if hasattr(value, "owner") else value)
    if np.prod(shape) == 1:
        return None
    names = (f"{function_name(quantity)}[{', '.join(map(str, i))}]" for i in np.ndindex(shape))
    return {
        name: _entry(quantity, i, name) for name, i in zip(names, np.ndindex(shape), strict=True)
    }


def _entry(function: Callable[[Any], Any], index: tuple[int, ...], name: str) -> Any:
    def entry(variables: Any) -> Any:
        value = function(variables)
        return np.asarray(value.eval() if hasattr(value, "owner") else value)[index]

    entry.__name__ = name
    return entry


def _position(quantity: str, key: str, axis: list[str]) -> int:
    if key in axis:
        return axis.index(key)
    # Where the labels are numbers themselves, a position would be mistaken for one.
    if key.isdigit() and int(key) < len(axis) and not any(label.isdigit() for label in axis):
        return int(key)
    raise ValueError(f"{quantity!r} has no entry {key}; choose from {', '.join(axis[:20])}")
