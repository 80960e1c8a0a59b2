"""Bayesian lifetime analysis on PyMC: Bayes estimates by every method, side by side.

Start with :class:`Data` or :func:`read`, then :class:`Model`.
"""

import ast
from importlib import import_module
from importlib.resources import files
from typing import Any

__version__ = "0.3.0"

# Names load on first use, because importing PyMC takes seconds and `--help` needs none of it.
_HOME_OF = {
    alias.name: "." * node.level + (node.module or "")
    for node in ast.parse(files(__name__).joinpath("__init__.pyi").read_bytes()).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'lifedists' has no attribute {name!r}")
    if _HOME_OF[name] == ".":
        return import_module(f".{name}", __name__)
    value = globals()[name] = getattr(import_module(_HOME_OF[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
