"""``--formula``, ``--unknown`` and ``--at``."""

import argparse
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .syntax import assignment, split

_WORDS = {
    "pass them to Data as covariates=": "the data have no further columns",
    r"^(shared|steps|unknown)[:=]": r"--\1:",
    r": needs a family for each cause, or a dict of several samples": " needs --cause or --by",
    r"formula=\{.hazard.: .x.\}": '--formula "hazard ~ x"',
    r"such as formula=": "such as --formula ",
    r" for a quantity, or of=.*": "",
    r"name it in at=": "name it in --at",
    r"as in formula='(.*)', or": r'as in --formula "\1", or',
    r"formula=\{'hazard': \.\.\.\}": '--formula "hazard ~ ..."',
    r"give Model a dict of samples": "use --by",
    r"out of at=": "out of --at",
    r"prior_at=?": "--prior-at",
    r"\b(repair|truncation)=['\"](\w+)['\"]": r"--\1 \2",
    r"\b(repair|truncation|dependence)=": r"--\1",
    r"fit them with ld.degradation.*": 'give a --family such as "wiener(limit=10)"',
    r"give them through Data.readings.*": "name their column with --value, or give --wide",
    r"use ld.degradation.wiener": "use wiener",
    r"give them through Data.repairs, .*": "name their column with --system",
}


def add_history_options(add: Callable[..., Any]) -> None:
    add(
        "--repair",
        choices=("minimal", "perfect", "kijima1", "kijima2"),
        help="what a repair does to a system's age (default: minimal, which keeps it)",
    )
    add(
        "--truncation",
        choices=("unit", "group"),
        help="under a random effect, whether units or whole groups had to outlast their entry",
    )


def add_unknown_option(add: Callable[..., Any]) -> None:
    add(
        "--unknown",
        metavar="NAME=LOW:HIGH",
        action="append",
        help="a name in the formula that is to be estimated, with its range, as in limit=0:270 for "
        "log(mpa - limit); leave out an end that it lacks",
    )


def parse_unknowns(texts: Iterable[str] | None) -> dict[str, Any] | None:
    ranges: dict[str, Any] = {}
    for item in split(texts):
        name, ends = assignment(item)
        try:
            low, high = (float(end) if end.strip() else None for end in ends.split(":"))
        except ValueError:
            raise ValueError(
                f"--unknown {item!r}: write a name and its range, as in limit=0:270, or tau=0: for "
                "one with no upper end"
            ) from None
        if name in ranges:
            raise ValueError(f"--unknown gives {name} twice; keep one")
        ranges[name] = low, high
    return ranges or None


def number_or_text(text: str) -> Any:
    with suppress(ValueError):
        return float(text)
    return text


def _value(text: str) -> Any:
    """A number if it reads back the same. The rest stays text: 007 may be a category's level."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(text)) == text:
                return kind(text)
    return text


def _condition(option: str, text: str, may_be_blank: Collection[str] = ()) -> dict[str, Any]:
    condition = {}
    for item in split([text]):
        name, value = assignment(item)
        if not (name and (value or (name in may_be_blank and item.endswith("=")))):
            raise ValueError(
                f"{option} {text!r}: write names and values, as in age=60,sex=1, with backticks "
                "around any that holds a comma, an equals sign or an open bracket"
            )
        if name in condition:
            remedy = "repeat --at for each condition" if option == "--at" else "keep one"
            raise ValueError(f"{option} {text!r} gives {name} twice; {remedy}")
        if re.match(r"(steps|cycle)\(\s*\{", value):
            from .._problem.population import read_condition

            condition[name] = read_condition(f"{{{name!r}: {value}}}")[name]
        else:
            condition[name] = _value(value) if value else None
    return condition


def _of_readings(arguments: argparse.Namespace) -> bool:
    """A path has covariates of its own, and a condition may name a unit."""
    return bool(arguments.value or arguments.wide)


def parse_prior_at(arguments: argparse.Namespace) -> dict[str, Any] | None:
    if arguments.prior_at is None:
        return None
    if arguments.formula is None and not _of_readings(arguments):
        raise ValueError("--prior-at needs a model with covariates; give --formula too")
    return _condition("--prior-at", arguments.prior_at)


def parse_conditions(arguments: argparse.Namespace) -> list[Any]:
    """A dict or a population for each ``--at``. Options that cannot go together are refused."""
    if arguments.formula is None and arguments.at and not _of_readings(arguments):
        raise ValueError("--at needs a model with covariates; give --formula too")
    conditions: list[Any] = []
    # A condition that leaves out the batch, or leaves it blank, is about a new one.
    named = re.findall(r"\|\s*+`?([^()`|]++)`?\s*+\)", " ".join(arguments.formula or ()))
    batch = {name.strip() for name in named}
    batch |= {name.strip() for nested in named for name in re.split("[/:]", nested)}
    batch |= {"id"} if _of_readings(arguments) else set()
    for text in arguments.at or ():
        if match := re.fullmatch(r"(?s)\s*population\s*(?:\((.*)\)\s*)?", text):
            from .._problem.population import Population

            conditions.append(Population(_condition("--at", match[1]) if match[1] else {}))
            continue
        condition = _condition("--at", text, batch)
        whole = [own for own in conditions if isinstance(own, dict)]
        if whole and condition.keys() - batch != whole[0].keys() - batch:
            raise ValueError(
                f"--at {text!r} names other covariates than the first --at; each is one whole "
                "condition, as in --at age=60,sex=1 --at age=70,sex=1"
            )
        conditions.append(condition)
    plain = [own for own in conditions if isinstance(own, dict)]
    if _of_readings(arguments) and any("id" in own for own in plain):
        for own in plain:
            own.setdefault("id", None)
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
        for pattern, replacement in _WORDS.items():
            text = re.sub(pattern, replacement, text)
        raise ValueError(text) from None
