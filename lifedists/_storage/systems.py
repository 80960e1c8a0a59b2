"""A system in one file: each posterior as it would be saved alone, and how they are joined."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .._problem.history import Timetable, Varying
from .._problem.population import Population
from . import file
from .averages import Members, check_passed, describe_members, restore_members
from .samples import Arrays, plain


class Assembly(NamedTuple):
    """All that makes a system of its components. ``at`` and ``of`` are by their names."""

    diagram: str
    at: Mapping[str, Any]
    of: Mapping[str, str]
    draws: int
    seed: int


Source = tuple[list[str], Members, Any]
"""The components that one posterior serves, its models, and their weighing if it is an average."""


def _describe_condition(at: Mapping[str, Any]) -> dict[str, Any]:
    varying = {
        name: [x.timetable.until, x.timetable.repeats, x.values]
        for name, x in at.items()
        if isinstance(x, Varying)
    }
    constant = {name: x for name, x in plain(at).items() if name not in varying}
    return {
        "constant": {k: x if isinstance(x, int | float) else str(x) for k, x in constant.items()},
        "varying": plain(varying),
        "is_population": isinstance(at, Population),
    }


def _read_condition(stored: Mapping[str, Any]) -> Mapping[str, Any]:
    at = dict(stored["constant"])
    for name, (until, repeats, values) in stored["varying"].items():
        at[name] = Varying(Timetable(tuple(until), repeats), tuple(values))
    return Population(at) if stored["is_population"] else at


def save_system(
    sources: Sequence[Source], assembly: Assembly, path: str | os.PathLike[str]
) -> None:
    arrays, described, groups = Arrays(), [], dict[str, Any]()
    for index, (names, members, weighing) in enumerate(sources):
        models, own = describe_members(members, arrays)
        described.append({"names": names, "members": models, "weighing": weighing})
        groups |= {f"part{index}_{group}": values for group, values in own.items()}
    conditions = {name: _describe_condition(own) for name, own in assembly.at.items()}
    system = assembly._replace(at=conditions)._asdict()
    file.write(path, {"system": system, "sources": described}, arrays.stored, groups)


def restore_assembly(stored: Mapping[str, Any]) -> Assembly:
    assembly = Assembly(**stored["system"])
    return assembly._replace(at={name: _read_condition(x) for name, x in assembly.at.items()})


def restore_sources(
    path: Any, stored: Mapping[str, Any], arrays: Arrays, groups: Any, family: Any, prior: Any
) -> Iterator[Source]:
    """A user's own ``family`` and ``prior`` are dicts, by the names of the components."""
    every_name = [name for source in stored["sources"] for name in source["names"]]
    check_passed(family, prior, every_name, f"{path} holds a system", "components")
    for index, source in enumerate(stored["sources"]):
        names, prefix = source["names"], f"part{index}_"
        own = {key.removeprefix(prefix): x for key, x in groups.items() if key.startswith(prefix)}
        passed = []
        for given in (family or {}, prior or {}):
            chosen = next((given[name] for name in names if name in given), None)
            is_alone = source["weighing"] is None
            passed.append({names[0]: chosen} if is_alone else chosen)
        yield names, restore_members(path, source, arrays, own, *passed), source["weighing"]
