"""``--formula`` and ``--at``."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .syntax import assignment, split


def _value(text: str) -> Any:
    """A number if it reads back the same. The rest stays text: 007 may be a category's level."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(text)) == text:
                return kind(text)
    return text


def parse_conditions(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """A dict for each ``--at``, after refusing the options that cannot go together."""
    if arguments.formula is None and arguments.at:
        raise ValueError("--at needs a model with covariates; give --formula too")
    conditions: list[dict[str, Any]] = []
    for text in arguments.at or ():
        condition = {}
        for item in split([text]):
            name, value = assignment(item)
            if not (name and value):
                raise ValueError(
                    f"--at {text!r}: write names and values, as in age=60,sex=1, with backticks "
                    "around any that holds a comma, an equals sign or an open bracket"
                )
            if name in condition:
                raise ValueError(
                    f"--at {text!r} gives {name} twice; repeat --at for each condition"
                )
            condition[name] = _value(value)
        if conditions and condition.keys() != conditions[0].keys():
            raise ValueError(
                f"--at {text!r} names other covariates than the first --at; each is one whole "
                "condition, as in --at age=60,sex=1 --at age=70,sex=1"
            )
        conditions.append(condition)
    return conditions


@contextmanager
def in_option_words() -> Iterator[None]:
    """The library's messages name its arguments, and here the user has options instead."""
    try:
        yield
    except ValueError as error:
        text = re.sub(
            r"give at=\{(.*)\}",
            lambda match: "give --at " + re.sub(r"'(.*?)': \.\.\.(,?) ?", r"\1=VALUE\2", match[1]),
            re.sub(r"^at=", "--at", str(error)),
        )
        text = text.replace("pass them to Data as covariates=", "the data have no further columns")
        raise ValueError(text) from None
