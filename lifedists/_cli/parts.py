"""The options that give a model parts: families by label, formulas, samples and steps of stress."""

import argparse
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .output import complain
from .syntax import assignment, split

if TYPE_CHECKING:
    from .._data import Data

JOINT = ("joint_type2", "joint_progressive")
_STEPS = '"until=[250,400],volts=[2,3]"'


def by_label(items: Sequence[str], option: str, example: str) -> dict[str | None, str]:
    """The values of items such as ``A=weibull``. One without a label is under None."""
    found: dict[str | None, str] = {}
    for item in items:
        label, value = assignment(item)
        if not value and label == item.strip():
            found[None] = label
        elif not (label and value):
            raise ValueError(f"{option} {item!r}: write a label and a value, as in {example}")
        elif label in found:
            raise ValueError(f"{option} gives {label} twice; keep one")
        else:
            found[label] = value
    return found


def parse_families(texts: Sequence[str]) -> dict[str | None, str]:
    example = "wear=weibull,surge=exponential"
    for text in texts:
        if sum(not assignment(item)[1] for item in split([text])) > 1:
            raise ValueError(
                f"--family {text!r}: say which cause or sample has each, as in {example}; "
                "to compare families, use lifedists rank"
            )
    return by_label(split(texts), "--family", example)


def family_for(families: Mapping[str | None, str], data: Any, arguments: argparse.Namespace) -> Any:
    """One family, or one for each label. A family with no label serves those that are not named."""
    named = {label: name for label, name in families.items() if label is not None}
    if not (named or arguments.cause):
        return families[None]
    samples = list(data.values()) if arguments.by is not None else [data]
    if arguments.by is not None and not arguments.cause:
        kind, labels = "sample", list(data)
        for label in named:
            if label not in labels:
                raise ValueError(
                    f"--family: {arguments.by} has no value {label!r}; choose from "
                    f"{', '.join(labels)}"
                )
    else:
        kind = "cause"
        labels = list(dict.fromkeys(label for sample in samples for label in _causes_of(sample)))
    for label in labels:
        if label not in named and None not in families:
            raise ValueError(f"the {kind} {label!r} has no family; add --family '{label}=NAME'")
    return named | {label: families[None] for label in labels if label not in named}


def _causes_of(sample: "Data") -> Sequence[str]:
    """Raises ValueError if the sample has none."""
    if sample.cause is not None:
        return sample.causes
    if {"cause", "failure mode"} & dict(sample.read_from).keys():
        raise ValueError("this --scheme cannot keep the causes; drop it, and list the survivors")
    raise ValueError(
        "a family for each label needs the column of those labels; give --cause COLUMN for "
        "failure modes, or --by COLUMN for several samples"
    )


def parse_formulas(texts: Sequence[str] | None) -> str | dict[str, str] | None:
    """``k ~ load`` is for one parameter, or the hazard. Plain text acts on the time scale."""
    found: dict[str, str] = {}
    plain = None
    for text in texts or ():
        if not (match := re.fullmatch(r"(?s)\s*(\w+)\s*[~=](.*)", text)):
            if plain is not None:
                complain(f"--formula {text!r} replaces {plain!r}; to have both, join them with +")
            plain = text
        elif match[1] in found:
            raise ValueError(f"--formula gives {match[1]} twice; join the terms with +")
        else:
            found[match[1]] = match[2].strip()
    if not found:
        return plain
    if plain is not None and "time" in found:
        raise ValueError("--formula gives the time scale twice; join the terms with +")
    return found if plain is None else {"time": plain} | found


def _profile(text: str) -> dict[str, list[Any]]:
    from .covariates import number_or_text

    profile = {}
    for item in split([text]):
        name, values = assignment(item)
        if not (name and re.fullmatch(r"\[.+\]", values)) or name in profile:
            raise ValueError(
                f"--steps {text!r} is not a file, or ends and stresses such as {_STEPS}"
            )
        profile[name] = [number_or_text(value) for value in split([values[1:-1]])]
    return profile


def _profiles(source: str, data: "Data") -> Any:
    """One profile, or one for each row: a column that the data have too says whose a step is."""
    from .._data.labels import label_of
    from .._files.reader import read_columns

    table = read_columns(source, "until")
    keys = [name for name in table if data.covariates is not None and name in data.covariates]
    if not keys or "until" in keys:
        return table
    owners = table[keys].map(label_of).agg(", ".join, axis=1)
    known = dict(list(table.drop(columns=keys).groupby(owners)))
    wanted = data.covariates[keys].map(label_of).agg(", ".join, axis=1)  # type: ignore[index]
    if lost := [owner for owner in wanted if owner not in known]:
        raise ValueError(f"--steps: {source} has no steps for {', '.join(keys)} {lost[0]}")
    return [known[owner] for owner in wanted]


def add_steps(data: "Data", text: str) -> None:
    from .._data.columns import Columns
    from .._data.steps import read_steps

    if data._has_episodes:
        raise ValueError("--steps and the episodes of --id are two ways to give one history")
    given = _profiles(text, data) if os.path.isfile(os.path.expanduser(text)) else _profile(text)
    first = given[0] if isinstance(given, list) else given
    if "until" not in first or len(list(first)) < 2:
        raise ValueError(f"--steps needs each step's end, named until, and its stress: {_STEPS}")
    data._steps = steps = read_steps(Columns(data.unit), given, data._times)
    if data.covariates is not None:  # a file often notes the stress at which each unit failed
        data.covariates = data.covariates.drop(columns=list(steps.table), errors="ignore")
