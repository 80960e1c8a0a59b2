"""The text of options: lists, and calls such as ``type2(n=30)``. Parsed, and never evaluated."""

import argparse
import difflib
import inspect
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimators.syntax import Node

_CONSTANTS = {"none": None, "None": None, "True": True, "False": False}


def _outside(text: str, signs: str) -> list[int]:
    """Where these signs stand outside brackets and backticks."""
    depth, found = 0, []
    for match in re.finditer(r"(?s)`[^`]*`|.", text):
        sign = match[0]
        depth = max(0, depth + (sign in "([{") - (sign in ")]}"))
        if sign in signs and depth == 0:
            found.append(match.start())
    return found


def assignment(text: str, signs: str = "=", *, last: bool = False) -> tuple[str, str]:
    """The two sides of the first or last sign, less any backticks around them; or text and ""."""
    found = _outside(text, signs) or [len(text)]
    index = found[-1 if last else 0]
    name, value = (
        re.sub(r"^`([^`]*)`$", r"\1", x.strip()) for x in (text[:index], text[index + 1 :])
    )
    return name, value


def split(texts: Iterable[str] | None) -> list[str]:
    """The items of a repeated option, each also parted at commas outside brackets and backticks."""
    items = []
    for text in texts or ():
        start = 0
        for index in _outside(text, ","):
            items.append(text[start:index])
            start = index + 1
        items.append(text[start:])
    if not all(item.strip() for item in items):
        raise ValueError(f"{','.join(texts or ())!r} has an empty item; give it or drop the comma")
    return [item.strip() for item in items]


def whole_number(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, {least} or more")
        return int(text)

    return convert


def suggestion(name: str, choices: Iterable[str]) -> str:
    """What to write instead of an unknown name."""
    choices = list(choices)
    swapped = [choice for choice in choices if sorted(choice) == sorted(name.lower())]
    close = swapped or difflib.get_close_matches(name.lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


@dataclass(frozen=True)
class Call:
    """A name with its arguments, and the option that it came from."""

    origin: str
    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def choose(self, choices: Mapping[str, Any]) -> Any:
        for name, choice in choices.items():
            if name.replace("_", "") == self.name.replace("_", "").lower():
                return choice
        raise ValueError(f"{self.origin}: unknown {self.name!r}; choose from {', '.join(choices)}")

    def apply(self, function: Callable[..., Any], defaults: Mapping[str, Any] | None = None) -> Any:
        """Call the function. ``defaults`` supply any of its arguments that the text leaves out."""
        signature = inspect.signature(function)
        try:
            given = signature.bind_partial(*self.args, **self.kwargs).arguments
            known = {k: v for k, v in (defaults or {}).items() if k in signature.parameters}
            signature.bind(**known | given)
        except TypeError as error:
            names = [p.name for p in signature.parameters.values() if p.kind != p.KEYWORD_ONLY]
            form = f"{self.name}({', '.join(names)})"
            raise ValueError(f"{self.origin}: {error}; write it as {form}") from None
        try:
            return function(**known | given)
        except (TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"{self.origin}: an argument is of the wrong kind ({error})") from None


def parse_call(text: str, origin: str, example: str, inner: Container[str] = ()) -> Call:
    """A call whose arguments are numbers, words, lists, dicts, or calls of ``inner`` names.

    The ValueError for any other text begins with its ``origin``, and shows the ``example``.
    """
    from estimators.syntax import parse  # late, so that --help need not wait for NumPy

    try:
        tree = parse(text)
        if tree.kind in ("word", "call"):
            return _as_call(tree, text, origin, inner)
    except (ValueError, TypeError):  # a list as a dict's key is a TypeError
        pass
    raise ValueError(
        f"{origin}: cannot read it; write a name with numbers, words, [lists] or {{dicts}} in "
        f'parentheses, as in "{example}"'
    )


def _as_call(node: "Node", text: str, origin: str, inner: Container[str]) -> Call:
    args, kwargs = [], {}
    for argument in node.children:
        if argument.kind == "keyword":
            kwargs[argument.value] = _value(argument.children[0], text, inner)
        else:
            args.append(_value(argument, text, inner))
    return Call(origin, node.value, tuple(args), kwargs)


def _value(node: "Node", text: str, inner: Container[str] = ()) -> Any:
    """What an argument stands for. Raises ValueError if it would need working out."""
    if node.kind in ("number", "string"):
        return node.value
    if node.kind == "word":
        return _CONSTANTS.get(node.value, node.value)
    if node.kind == "negative" and node.children[0].kind == "number":
        return -node.children[0].value
    if node.kind == "call" and node.value in inner:
        return _as_call(node, text, node.written_in(text), ())
    if node.kind not in ("list", "dict"):
        raise ValueError(f"{node.written_in(text)!r} is not a plain value")
    items = [_value(child, text) for child in node.children]
    return items if node.kind == "list" else dict(zip(items[::2], items[1::2], strict=True))
