"""Models of degradation from text, such as ``wiener(limit=10)``."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from estimators.syntax import Node, UnreadableError, parse

from .base import Degradation
from .makers import gamma, path, wiener

_MAKERS: dict[str, tuple[Callable[..., Degradation], str]] = {
    "path": (path, "path('start + slope * time', limit=10, random=[start, slope])"),
    "wiener": (wiener, "wiener(limit=10)"),
    "gamma": (gamma, "gamma(limit=10)"),
}
_START = re.compile(r"(?i)\s*+(?:(path|wiener)\s*+(?:\(|$)|(gamma)\s*+\()")


def names_a_degradation(text: Any) -> bool:
    """With no brackets, ``gamma`` is the family of lifetimes."""
    return isinstance(text, str) and _START.match(text) is not None


def read_degradation(text: str) -> Degradation:
    """The arguments are those in Python. Names need no quotes, and nor does a plain path."""
    start = _START.match(text)
    assert start is not None
    maker, example = _MAKERS[(start[1] or start[2]).lower()]
    try:
        call = parse(text)
        if call.kind not in ("call", "word"):
            raise UnreadableError("it must end with its closing bracket")
        nodes = [node for node in call.children if node.kind != "keyword"]
        keywords = {x.value: _value(x.children[0], text) for x in call.children if x not in nodes}
        positional = [_value(node, text) for node in nodes]
        inspect.signature(maker).bind(*positional, **keywords)
        return maker(*positional, **keywords)
    except (UnreadableError, TypeError, AttributeError) as error:
        raise ValueError(f"cannot read {text!r} ({error}); write it as in {example}") from None


def _value(node: Node, text: str) -> Any:
    """Whatever is not a plain value stays as text, for the maker to read or refuse."""
    if node.kind in ("number", "string", "word"):
        return node.value
    if node.kind == "negative" and node.children[0].kind == "number":
        return -node.children[0].value
    if node.kind not in ("list", "dict"):
        return node.written_in(text)
    items = [_value(child, text) for child in node.children]
    return items if node.kind == "list" else dict(zip(items[::2], items[1::2], strict=True))
