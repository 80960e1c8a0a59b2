"""A MkDocs hook that fills the API page from the docstrings.

The package's names load lazily, so they are found by importing it rather than from its source.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import estimators
import lifedists as ld


def _markdown(docstring: str) -> str:
    text = re.sub(r":\w+:`([^`]+)`", r"`\1`", docstring).replace("``", "`").replace("::\n", ":\n")
    text = re.sub(r"^(\w+)\n-+$", r"**\1**\n", text, flags=re.M)
    text = re.sub(r"^([\w, ]+) : ", r"- `\1`: ", text, flags=re.M)
    return re.sub(r"^>>> .*(\n.+)*", r"```\n\g<0>\n```", text, flags=re.M)


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


def _entry(name: str, thing: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    family = inspect.isclass(thing) and issubclass(thing, ld.Family)
    built = inspect.isclass(thing) and issubclass(thing, ld.Model | ld.Data | ld.Loss)
    if family and thing.params:
        yield f"`{name}({', '.join(thing.params)})`"
    elif built or (inspect.isroutine(thing) and callable(thing)):
        yield f"`{name}{_signature(thing)}`"
    yield _markdown(inspect.cleandoc(thing.__doc__ or ""))
    if inspect.isclass(thing) and not family and not issubclass(thing, BaseException):
        for key, member in inspect.getmembers(thing):
            documented = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if documented and not key.startswith("_"):
                yield from _entry(key, member, level + 1)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    parts, seen = [markdown], set()
    for module in (estimators, ld.families, ld, ld.priors, ld.plans, ld.plots, ld.datasets):
        parts += [f"## {module.__name__}", _markdown(module.__doc__ or "")]
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and thing not in seen:
                seen.add(thing)
                parts += _entry(name, thing, 3)
    return "\n\n".join(parts)
