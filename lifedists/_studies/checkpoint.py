"""A file of a study's finished tasks, from which it can go on after a crash.

It is JSON Lines. The first line says which study it is, and each of the others is one task's
tallies. Lines are only ever added, so a crash can spoil the last one at most. From version 2 each
line has a checksum, which for a task covers the first line's too. A tally may lack its paired sums.
"""

import hashlib
import json
import os
from collections import Counter
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from estimators.tables import write_whole

from .._errors import DataError
from .design import StudyDesign
from .identity import description, numbers
from .tally import Tally

_FORMAT, _VERSION = "lifedists checkpoint", 2
_HEADER = {"seed": int, "study": dict, "numbers": dict, "task_sizes": list}


def _checksum(entry: dict[str, Any], key: str = "") -> str:
    content = {name: value for name, value in entry.items() if name != "checksum"}
    return hashlib.sha256((key + json.dumps(content)).encode()).hexdigest()[:16]


def _line(entry: dict[str, Any], key: str = "") -> str:
    return json.dumps(entry | {"checksum": _checksum(entry, key)}) + "\n"


def _damaged(path: str | os.PathLike[str]) -> DataError:
    return DataError(
        f"{path} is damaged in its first line; restore it from a copy, or delete it to start again"
    )


def _header(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """None if there is no such file yet, or it is empty."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return None
    with open(path, "rb") as file:
        line = file.readline(10_000_000)
    try:
        header = json.loads(line)
        is_ours = header["format"] == _FORMAT and header["version"] >= 1
    except (ValueError, TypeError, KeyError, RecursionError):
        is_ours = False
    if not is_ours and (_FORMAT.encode() in line or b'"task_sizes"' in line):
        raise _damaged(path)
    if not is_ours:
        raise DataError(f"{path} is not the checkpoint of a study; give another name")
    if header["version"] > _VERSION:
        raise DataError(
            f"{path} is a checkpoint of format {header['version']}, and this release reads up to "
            f"{_VERSION}; upgrade lifedists"
        )
    if not all(isinstance(header.get(name), kind) for name, kind in _HEADER.items()):
        raise _damaged(path)
    has_checksum = header["version"] > 1 or "checksum" in header
    if has_checksum and line.strip() != _line(header).strip().encode():
        raise _damaged(path)
    return header


def _defaults(header: dict[str, Any], count: int) -> Any:
    """Version 1 does not say, since there was only one."""
    return header["study"].get("default prior", [1] * count)


def stored_seed(path: str | os.PathLike[str] | None) -> int | None:
    """The seed with which the study in this file began, if there is such a file."""
    header = None if path is None else _header(path)
    return None if header is None else header["seed"]


def stored_defaults(path: str | os.PathLike[str] | None, count: int) -> list[int] | None:
    """The version of the default under each of the priors with which a study began."""
    header = None if path is None else _header(path)
    versions = None if header is None else _defaults(header, count)
    return versions if versions and len(versions) == count else None


def _stored(tally: Tally) -> dict[str, Any]:
    plain = {field.name: getattr(tally, field.name) for field in fields(tally)}
    plain["failures"] = [[*key, count] for key, count in tally.failures.items()]
    return {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in plain.items()}


def _restored(plain: dict[str, Any]) -> Tally:
    failures = Counter({(q, loss, reason): n for q, loss, reason, n in plain["failures"]})
    arrays = {name: np.array(plain[name]) for name in ("count", "mean", "squares", "no_interval")}
    if plain.get("paired") is not None:
        arrays["paired"] = np.array(plain["paired"])
    return Tally(plain["replicates"], failures=failures, **arrays)


class Checkpoint:
    """``done`` has the tallies of the tasks that need not be run again, by number.

    The file keeps its own ``task_sizes``, so that a later release cuts the study in the same way.
    """

    def __init__(self, path: str | os.PathLike[str], design: StudyDesign) -> None:
        self._path = Path(path)
        self.done: dict[int, list[Tally]] = {}
        own = {"study": description(design), "numbers": numbers(design)}
        header = _header(path)
        if header is None:
            header = {"format": _FORMAT, "version": _VERSION, "seed": design.seed, **own}
            header["task_sizes"] = design.task_sizes()
            header["checksum"] = _checksum(header)
            write_whole(path, _line(header))
        self._check(header, own)
        self.task_sizes = header["task_sizes"]
        self._key = header.get("checksum", "")
        content = self._path.read_bytes()
        *lines, unfinished = content.split(b"\n")
        if not lines:
            raise _damaged(path)
        self._length = len(content) - len(unfinished)  # a line that a crash cut short is dropped
        for number, line in enumerate(lines[1:], 2):
            if line.strip():
                self._read(line, number, design)

    def _read(self, line: bytes, number: int, design: StudyDesign) -> None:
        """Add the task on this line to ``done``. Raises DataError if the line is damaged."""
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            if not self._key:  # version 1 left in place the lines that a crash cut short
                return
            entry = None
        try:
            tallies = list(map(_restored, entry["tallies"]))
            is_checked = self._key or "checksum" in entry
            is_sound = not is_checked or line.strip() == _line(entry, self._key).strip().encode()
            tasks = design.task_count(self.task_sizes)
            is_sound &= entry["task"] in range(tasks) and len(tallies) == len(design.columns)
        except (ValueError, TypeError, KeyError, ZeroDivisionError):
            is_sound = False
        if not is_sound:
            raise DataError(
                f"{self._path} is damaged in line {number}; delete that line, and its replicates "
                "will be run again"
            )
        self.done[entry["task"]] = tallies

    def _check(self, header: dict[str, Any], own: dict[str, Any]) -> None:
        """A file of an earlier version is checked on all that it holds."""
        defaults = _defaults(header, len(own["study"]["default prior"]))
        stored = header["study"] | {"default prior": defaults}
        try:
            different = [name for name, x in stored.items() if own["study"][name] != x]
            for name, old in header["numbers"].items() if not different else ():
                new = own["numbers"][name]
                if len(old) != len(new) or not np.allclose(old, new, 1e-9, 0, equal_nan=True):
                    different.append(name)
        except (KeyError, TypeError):
            raise _damaged(self._path) from None
        if different:
            raise ValueError(
                f"{self._path} is the checkpoint of a study that differs in its {different[0]}; "
                "give another name, or delete it to start again"
            )

    def add(self, number: int, tallies: list[Tally]) -> None:
        """Append a finished task, in place of anything that a crash left unfinished."""
        line = _line({"task": number, "tallies": list(map(_stored, tallies))}, self._key).encode()
        with self._path.open("r+b") as file:
            file.truncate(self._length)
            file.seek(self._length)
            file.write(line)
        self._length += len(line)
