"""A Griffe extension for the API reference: it reads the docstrings as help() shows them."""

import inspect
import re
from typing import Any

import griffe

import lifedists as ld


def _markdown(text: str) -> str:
    text = re.sub(r":\w+:`([^`]+)`", r"`\1`", text).replace("``", "`").replace("::\n", ":\n")
    text = re.sub(r"^(\w+)\n-+$", r"**\1**\n", text, flags=re.M)
    text = re.sub(r"^(\w[\w, ]*) : ", r"- `\1`: ", text, flags=re.M)
    return re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.M)


class AsHelpShows(griffe.Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        # A family's docstring is put together when its class is made.
        family = getattr(ld.families, obj.name, None) if "families." in obj.path else None
        if inspect.isclass(family) and obj.parent.is_module:
            obj.docstring = griffe.Docstring(inspect.getdoc(family) or "", parent=obj)
            if obj.is_attribute:  # made from another family, in code that would only distract
                obj.value, obj.labels = None, set()
        if obj.docstring:
            obj.docstring.value = _markdown(obj.docstring.value)
