"""The sample's own units as a condition, and conditions that are written as text."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from estimators.syntax import Node, UnreadableError, parse

from .._errors import DataError
from .._limits import LONGEST_QUANTITY, check_length
from .history import history


class Population(Mapping[str, Any]):
    """The sample's units, each with its own covariates but for those that are set here."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = dict(settings)

    def __getitem__(self, column: str) -> Any:
        return self._settings[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._settings)

    def __len__(self) -> int:
        return len(self._settings)

    def __bool__(self) -> bool:
        """It is a condition even if it sets nothing."""
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Population) and self._settings == other._settings

    def __repr__(self) -> str:
        return f"population({', '.join(f'{name}={x}' for name, x in self.items())})"


def population(settings: Mapping[str, Any] | None = None) -> Mapping[str, Any]:
    """A condition for ``at=``: a unit taken at random from the sample, with some columns set.

    Its R(t) is the average of the units' own, which is the standardised survival curve. Every other
    quantity of life is that of the same mixture. With no ``settings`` the units are as they were.
    """
    if settings is None:
        return Population({})
    if not hasattr(settings, "items") or any(np.ndim(value) for _, value in settings.items()):
        raise DataError(
            "population takes a dict with one value for each column that is to be set, as in "
            "{'treated': 1}; for several populations, give at= a list of them"
        )
    return Population(dict(settings.items()))


def joined(shared: Any, own: Mapping[str, Any]) -> Mapping[str, Any]:
    """A condition of its ``own``, with any columns that it leaves out from a ``shared`` one."""
    settings = {**dict(() if shared is None else shared.items()), **own}
    is_population = isinstance(shared, Population) or isinstance(own, Population)
    return Population(settings) if is_population else settings


def read_condition(text: str) -> Mapping[str, Any]:
    """From text such as "{volts: 2, maker: 'A b'}" or "population(volts=2)".

    A history has values such as "steps({250: 2, 400: 3})" or "cycle({8: 1, 24: 0})".
    """
    check_length("a condition", text, LONGEST_QUANTITY)
    try:
        tree = parse(text)
        if tree.value != "population" or tree.kind not in ("word", "call"):
            return _settings(tree, text)
        settings: dict[str, Any] = {}
        for argument in tree.children:
            settings |= _settings(argument, text)
        return Population(settings)
    except UnreadableError as error:
        raise ValueError(
            f"cannot read the condition {text!r}; write it as in {{volts: 2, maker: 'A'}} or "
            f"population(volts=2) ({error})"
        ) from None


def _settings(node: Node, text: str) -> dict[str, Any]:
    if node.kind == "keyword":
        return {node.value: _plain_value(node.children[0], text)}
    if node.kind != "dict":
        raise UnreadableError.at(text, node.start)
    values = [_plain_value(child, text) for child in node.children]
    settings = dict(zip(map(str, values[::2]), values[1::2], strict=True))
    if len(settings) < len(values) // 2:
        raise UnreadableError("it gives a column, or an age, twice")
    return settings


def _plain_value(node: Node, text: str) -> Any:
    if node.kind == "negative" and node.children[0].kind == "number":
        return -node.children[0].value
    if node.kind == "call" and node.value in ("steps", "cycle") and len(node.children) == 1:
        steps = _settings(node.children[0], text)
        table = {"until": list(steps), "value": list(steps.values())}
        return history(table, repeat=node.value == "cycle")["value"]
    if node.kind not in ("number", "word", "string"):
        raise UnreadableError.at(text, node.start)
    return node.value
