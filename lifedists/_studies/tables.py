"""From a study's tallies to its tables and its heading."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array, Quantity

from .._inference.methods import method_named
from .._problem.observations import LIKELIHOOD
from .._problem.quantities.predictions import Predicted
from .design import Setting, StudyDesign
from .result import AFTER_SETTING, BEFORE_SETTING, CELL, Study
from .tally import MEASURES, Tally
from .truths import FROM_PRIOR

_OF_THE_TEST = ("n", "plan", "prior")  # the setting's columns that are not true values
_OF_FAILURES = ("reason", "count")
_RESERVED = {*BEFORE_SETTING, *AFTER_SETTING, *_OF_THE_TEST, *_OF_FAILURES}


class _Row(NamedTuple):
    """A row of the table, without its setting.

    Attributes
    ----------
    failures : how many replicates gave no estimate, by reason.
    is_first : whether it is its method's first, since the others differ only in their interval.
    paired : the sums of its gaps from the earlier methods, as in a ``Tally``.
    """

    columns: dict[str, Any]
    failures: dict[str, int]
    is_first: bool
    paired: Array | None


def assemble(
    design: StudyDesign, totals: Mapping[Setting, list[Tally]], partial: bool, seconds: float
) -> Study:
    """The result, from each setting's tallies. It is ``partial`` if some tasks never finished."""
    quantities = design.labels(design.problems[0])
    rows, notes, failures, paired = [], [], [], []
    for setting, tallies in totals.items():
        where = _setting_columns(design, setting)
        for row in _rows(design, quantities, tallies):
            rows.append(row.columns | where)
            paired.append(row.paired)
            own_notes = []
            for reason, count in row.failures.items():
                own_notes.append(Note(reason, f"{count} replicates gave no estimate."))
                if row.is_first:
                    failures.append(row.columns | where | {"reason": reason, "count": count})
            notes.append(tuple(own_notes))

    of_setting = list(_setting_columns(design, Setting(0, 0, 0)))
    table = pd.DataFrame(rows, columns=[*BEFORE_SETTING, *of_setting, *AFTER_SETTING])
    lines = _heading(design, table[of_setting])
    if partial:
        done = sum(tallies[0].replicates for tallies in totals.values())
        planned = design.replicates * len(design.settings())
        lines.append(f"PARTIAL: interrupted after {done:,} of {planned:,} replicates in all")
    return Study(
        table,
        tuple(notes),
        "\n".join(lines),
        failures=pd.DataFrame(failures, columns=[*CELL, *_OF_FAILURES, *of_setting]),
        partial=partial,
        seed=design.seed,
        prob=design.intervals.level.prob if design.intervals else None,
        seconds=seconds,
        _paired=tuple(paired),
    )


def _rows(
    design: StudyDesign, quantities: Mapping[str, Quantity], tallies: Sequence[Tally]
) -> Iterator[_Row]:
    """One setting's, by quantity, then loss, then method and kind of interval."""
    columns, summaries = design.columns, [tally.summary() for tally in tallies]
    cells = product(enumerate(quantities), enumerate(design.losses), enumerate(columns))
    for (q, label), (i, loss), (c, (method, kind)) in cells:
        is_first = c == 0 or columns[c - 1].method != method
        if (
            kind
            and not method_named(method).is_bayesian
            and isinstance(quantities[label], Predicted)
        ):
            # A fit has just the one interval for an observation to come.
            if not is_first:
                continue
            kind = "plug_in"
        tally, (means, errors) = tallies[c], summaries[c]
        failures = {
            reason: count
            for (own_q, own_loss, reason), count in sorted(tally.failures.items())
            if (own_q, own_loss) == (q, i)
        }
        row = {
            "quantity": label,
            "loss": str(loss),
            "method": method,
            "interval": kind,
            "replicates": tally.replicates,
            "failed": sum(failures.values()),
            "no_interval": int(tally.no_interval[q, i]),
        }
        for m, measure in enumerate(MEASURES):
            row[measure] = means[m, q, i]
            row[f"{measure}_se"] = errors[m, q, i]
        yield _Row(
            row, failures, is_first, None if tally.paired is None else tally.paired[..., q, i]
        )


def _setting_columns(design: StudyDesign, setting: Setting) -> dict[str, Any]:
    """Each parameter's true value, which is NaN if it is drawn; then n, the plan and the prior."""
    truth, parameters = design.truths[setting.truth], design.problems[setting.prior].parameters
    values = dict(parameters.fixed)
    if truth != FROM_PRIOR:
        values |= parameters.by_parameter(truth, "truth")
    columns: dict[str, Any] = {}
    for name in parameters.params:
        columns[f"true_{name}" if name in _RESERVED else name] = float(values.get(name, np.nan))
    return columns | {
        "n": design.plans[setting.plan].n,
        "plan": _told_apart([plan.label for plan in design.plans], setting.plan),
        "prior": _told_apart([problem.prior.label for problem in design.problems], setting.prior),
    }


def _told_apart(labels: Sequence[str], index: int) -> str:
    """A label, with its place in the list if another is the same."""
    label = labels[index]
    return f"{label} ({index + 1})" if labels.count(label) > 1 else label


def _heading(design: StudyDesign, settings: pd.DataFrame) -> list[str]:
    """The lines that say what all the rows have in common."""
    problem = design.problems[0]
    common = {
        name: column.iloc[0]
        for name, column in settings.items()
        if column.nunique(dropna=False) == 1
    }
    lines = [f"{problem.title}: {design.replicates:,} replicates a setting, seed {design.seed}"]
    if FROM_PRIOR in design.truths:
        lines.append("truths drawn from the prior")
    else:
        truths = [f"{name} = {x:g}" for name, x in common.items() if name not in _OF_THE_TEST]
        if truths:
            lines.append(f"truth: {', '.join(truths)}")
    if "plan" in common:
        lines.append(f"plan: {common['plan']}")
    if "prior" in common and design.is_bayesian:
        lines.append(f"prior: {common['prior']}")
    if problem.objective != LIKELIHOOD:
        lines.append(f"posteriors from the {problem.objective}")
    if design.intervals and design.intervals.level.side != "both":
        lines.append(f"coverage is that of a {design.intervals.level}")
    return lines
