"""The text of options: lists, and calls such as ``type2(n=30)``. Parsed, and never evaluated."""

import argparse
import ast
import difflib
import inspect
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any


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
    """A call whose arguments are numbers, words, lists, dicts, or calls of ``inner`` names."""
    try:
        node = ast.parse(text.strip().replace("−", "-"), mode="eval").body
        if isinstance(node, ast.Name):
            return Call(origin, node.id, (), {})
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            kwargs = {
                keyword.arg: _value(keyword.value, inner)
                for keyword in node.keywords
                if keyword.arg
            }
            if len(kwargs) == len(node.keywords):
                return Call(
                    origin, node.func.id, tuple(_value(x, inner) for x in node.args), kwargs
                )
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise ValueError(
        f"{origin}: cannot read it; write a name with numbers, words, [lists] or {{dicts}} in "
        f'parentheses, as in "{example}"'
    )


def _value(node: ast.expr | None, inner: Container[str] = ()) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
        case ast.Name(id=word):
            return None if word == "none" else word
        case ast.Call(func=ast.Name(id=name), args=args, keywords=named) if name in inner:
            kwargs = {str(keyword.arg): _value(keyword.value) for keyword in named}
            return Call(ast.unparse(node), name, tuple(map(_value, args)), kwargs)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_value(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            return dict(zip(map(_value, keys), map(_value, values), strict=True))
    raise ValueError
