"""An average of models in one file: each model as it would be saved alone, and the weights."""

import os
from collections.abc import Mapping
from typing import Any

from .._inference.solutions import Solution
from . import file
from .posteriors import describe, restore
from .samples import Arrays

Members = Mapping[str, tuple[Solution, bool]]
"""By its name, each model's solution, and whether that checks its estimates."""


def describe_members(members: Members, arrays: Arrays) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a file says of each model, and ArviZ's groups of them all."""
    described, groups = {}, dict[str, Any]()
    for index, (name, (solution, check)) in enumerate(members.items()):
        described[name], own = describe(solution, arrays, check=check)
        groups |= {f"model{index}_{group}": values for group, values in own.items()}
    return described, groups


def save_average(members: Members, weighing: Any, path: str | os.PathLike[str]) -> None:
    """``weighing`` is plain values, which come back as they are."""
    arrays = Arrays()
    described, groups = describe_members(members, arrays)
    file.write(path, {"members": described, "weighing": weighing}, arrays.stored, groups)


def check_passed(family: Any, prior: Any, names: list[str], holds: str, parts: str) -> None:
    """Refuse a user's own family or prior that is not a dict by these names of a file's parts."""
    for what, given in (("family", family), ("prior", prior)):
        if given is not None and not (isinstance(given, Mapping) and set(given) <= set(names)):
            raise ValueError(
                f"{holds}, so {what}= is a dict by the names of its {parts}, which are "
                f"{', '.join(map(repr, names))}"
            )


def restore_members(
    path: Any, stored: Mapping[str, Any], arrays: Arrays, groups: Any, family: Any, prior: Any
) -> Members:
    """A user's own ``family`` and ``prior`` are dicts, by the names of the models."""
    names, members = list(stored["members"]), {}
    check_passed(family, prior, names, f"{path} holds an average", "models")
    for index, name in enumerate(names):
        prefix = f"model{index}_"
        own = {key.removeprefix(prefix): x for key, x in groups.items() if key.startswith(prefix)}
        passed = (family or {}).get(name), (prior or {}).get(name)
        members[name] = restore(f"{name} in {path}", stored["members"][name], arrays, own, *passed)
    return members
