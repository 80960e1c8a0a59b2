"""A file of a study's finished tasks, from which it can go on after a crash.

It is JSON Lines. The first line says which study it is, and each of the others is one task's
tallies. Lines are only ever added, so a crash can spoil the last one at most.
"""

import json
import os
from collections import Counter
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from estimators.numerics import quiet
from estimators.tables import write_whole

from .settings import Design
from .tally import Tally

_FORMAT, _VERSION = "lifedists checkpoint", 1


def _header(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """None if there is no such file yet, or it is empty."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return None
    try:
        with open(path, "rb") as file:
            header = json.loads(file.readline(10_000_000))
        is_ours = header["format"] == _FORMAT and header["version"] >= 1
        if is_ours and header["version"] == _VERSION:
            is_ours = header.keys() >= {"seed", "study", "numbers", "task_sizes"}
    except (ValueError, TypeError, KeyError):
        is_ours = False
    if not is_ours:
        raise ValueError(f"{path} is not the checkpoint of a study; give another name")
    if header["version"] > _VERSION:
        raise ValueError(
            f"{path} is a checkpoint of format {header['version']}, and this release reads up to "
            f"{_VERSION}; upgrade lifedists"
        )
    return header


def stored_seed(path: str | os.PathLike[str] | None) -> int | None:
    header = None if path is None else _header(path)
    return None if header is None else header["seed"]


def _describe(design: Design) -> dict[str, Any]:
    problem, intervals = design.problems[0], design.intervals
    level = intervals and [intervals.level.prob, intervals.level.side, intervals.refits]
    return {
        "family": problem.structure.title,
        "fixed": problem.parameters.fixed,
        "likelihood": design.likelihood,
        "settings": [len(design.truths), len(design.plans), len(design.priors)],
        "quantities": list(design.labels(problem)),
        "losses": list(map(str, design.losses)),
        "methods": [list(column) for column in design.columns],
        "intervals": level,
        "options": repr(sorted((m, sorted(x.items())) for m, x in design.options.items() if x)),
        "replicates": design.replicates,
        "seed": design.seed,
    }


@quiet
def _numbers(design: Design) -> dict[str, list[float]]:
    """Values that tell apart what names cannot, such as two functions both called lambda."""
    found: dict[str, list[Any]] = {"truth or plan": [], "prior": [], "quantities": []}
    for task in design.tasks([design.replicates] * len(list(design.settings()))):
        samples, _ = design.samples(replace(task, last=1, truths=task.truths[:1]))
        found["truth or plan"] += [np.sum(x.columns()[0] * x.columns()[2]) for x in samples]
    for problem in design.problems:
        points = np.outer([-0.7, 0.4], np.linspace(1, 2, problem.parameters.size))
        found["prior"] += list(problem.prior(points, 0).value) if design.is_bayesian else []
    for quantity in design.labels(problem).values():
        found["quantities"] += list(quantity.values(points))
    found["losses"] = [loss._about(1.1)(0.9, 1.2) for loss in design.losses]
    return {name: [float(x) for x in values] for name, values in found.items()}


def _stored(tally: Tally) -> dict[str, Any]:
    plain = {field.name: getattr(tally, field.name) for field in fields(tally)}
    plain["failures"] = [[*key, count] for key, count in tally.failures.items()]
    return {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in plain.items()}


def _restored(plain: dict[str, Any]) -> Tally:
    failures = Counter({(q, loss, reason): n for q, loss, reason, n in plain["failures"]})
    arrays = {name: np.array(plain[name]) for name in ("count", "mean", "squares", "no_interval")}
    return Tally(plain["replicates"], failures=failures, **arrays)


class Checkpoint:
    """``done`` has the tallies of the tasks that need not be run again, by number.

    The file keeps its own ``task_sizes``, so that a later release cuts the study in the same way.
    """

    def __init__(self, path: str | os.PathLike[str], design: Design) -> None:
        self._path, self.done = Path(path), dict[int, list[Tally]]()
        own = {"study": _describe(design), "numbers": _numbers(design)}
        if (header := _header(path)) is None:
            header = {"format": _FORMAT, "version": _VERSION, "seed": design.seed, **own}
            header["task_sizes"] = design.task_sizes()
            write_whole(path, json.dumps(header) + "\n")
        self._check(header, own)
        self.task_sizes = header["task_sizes"]
        lines = self._path.read_bytes().split(b"\n")
        self._is_open = bool(lines[-1])  # a line that a crash cut short
        for line in lines[1:]:
            try:
                entry = json.loads(line)
                self.done[entry["task"]] = list(map(_restored, entry["tallies"]))
            except (ValueError, TypeError, KeyError):
                continue  # its task is simply run again

    def _check(self, header: dict[str, Any], own: dict[str, Any]) -> None:
        different = [name for name, x in header["study"].items() if own["study"][name] != x]
        for name, old in header["numbers"].items() if not different else ():
            new = own["numbers"][name]
            if len(old) != len(new) or not np.allclose(old, new, 1e-9, 0, equal_nan=True):
                different.append(name)
        if different:
            raise ValueError(
                f"{self._path} is the checkpoint of a study that differs in its {different[0]}; "
                "give another name, or delete it to start again"
            )

    def add(self, number: int, tallies: list[Tally]) -> None:
        line = json.dumps({"task": number, "tallies": list(map(_stored, tallies))})
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" * self._is_open + line + "\n")
        self._is_open = False
