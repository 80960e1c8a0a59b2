"""A study's table, and its paper-style layouts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.tables import Report, Sheet, figure

from .._inference.methods import METHODS
from .._problem.quantities.predictions import Predicted
from .design import StudyDesign
from .tally import MEASURES, Tally
from .truths import FROM_PRIOR

_FIRST = ["quantity", "loss", "method", "mean", "bias", "mae", "mse", "mse_se", "risk", "failed"]
_LATER = [
    "coverage",
    "length",
    "mean_se",
    "bias_se",
    "mae_se",
    "risk_se",
    "coverage_se",
    "length_se",
]
_LAST = ["truth", "replicates"]
_AFTER_SETTING = ["no_interval", "interval"]
_COUNTS = ("failed", "no_interval")
_OF_INTERVALS = ("coverage", "length", "no_interval")
_LONGEST_LABEL = 26


def _label(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


def _add_rows(sheet: Sheet, labels: pd.DataFrame, cells: Sequence[Sequence[Any]]) -> None:
    """Rows whose leading labels are left blank while they repeat."""
    previous: list[str] = []
    for row, figures in zip(labels.itertuples(index=False), cells, strict=True):
        texts = [_label(value) for value in row]
        for index, column in enumerate(labels.columns):
            if column in ("plan", "prior") and len(texts[index]) > _LONGEST_LABEL:
                number = list(labels[column].unique()).index(texts[index]) + 1
                texts[index] = sheet.keys.setdefault(texts[index], f"{column} {number}")
        sheet.add(
            [
                *("" if texts[: i + 1] == previous[: i + 1] else t for i, t in enumerate(texts)),
                *figures,
            ]
        )
        previous = texts


@dataclass(frozen=True, repr=False, eq=False)
class Pivot(Report):
    """A study laid out as in a paper: a row for each setting, a column for each estimator."""

    _labels: int
    _marks: tuple[Mapping[str, Sequence[str]], ...]  # each row's footnotes, by column
    _counts: tuple[bool, ...]  # which rows hold whole numbers

    def _sheet(self) -> Sheet:
        sheet, body = Sheet(self._labels, wraps=True), self.table.iloc[:, self._labels :]
        sheet.add(map(str, self.table.columns))
        sheet.groups = [""] * self._labels + [str(name).split()[0] for name in body.columns]
        cells = [
            [
                (f"{value:.0f}" if whole else figure(value, 4), marks.get(column, ()))
                for column, value in row.items()
            ]
            for row, marks, whole in zip(
                body.to_dict("records"), self._marks, self._counts, strict=True
            )
        ]
        _add_rows(sheet, self.table.iloc[:, : self._labels], cells)
        return sheet

    def _for_csv(self) -> pd.DataFrame:
        """With a column of notes if there are any, since CSV has no footnotes."""
        texts = [" ".join(note.text for note in row) for row in self.notes]
        return self.table.assign(note=texts) if any(texts) else self.table


@dataclass(frozen=True, repr=False, eq=False)
class Study(Report):
    """The result of :func:`simulate`.

    Attributes
    ----------
    table : a row for each setting, quantity, loss and method. It has the estimates' ``mean``,
        ``bias``, ``mae``, ``mse`` and ``risk`` under their own loss, and the intervals'
        ``coverage`` and ``length``, each with a standard error ending in ``_se``; how many
        replicates ``failed`` to give an estimate, and are left out of all those; the ``truth``;
        the setting; and how many more gave ``no_interval``. A method has a row for each kind of
        ``interval``, which differ only in the columns about intervals.
    failures : how many replicates failed in each cell, by reason.
    partial : whether the study was interrupted.
    seed, prob, seconds : the seed used, the intervals' level, and the time taken.
    """

    failures: pd.DataFrame
    partial: bool
    seed: int
    prob: float | None
    seconds: float

    @property
    def _varying(self) -> list[str]:
        """The columns of the setting that tell its rows apart."""
        table = self.table
        setting = [
            c
            for c in table.columns[len(_FIRST + _LATER + _LAST) : -len(_AFTER_SETTING)]
            if table[c].nunique(dropna=False) > 1
        ]
        if table["plan"].nunique() > table["n"].nunique():
            return [column for column in setting if column != "n"]
        # Within one scheme, n stands for a plan that adds nothing to it, or is too long to show.
        rest = table["plan"].str.replace(r"\bn=\d+", "", regex=True)
        one_scheme = rest.str.partition("(")[0].nunique() == 1 if len(rest) else True
        plain = one_scheme and (rest.nunique() == 1 or rest.str.len().max() > 40)
        return [column for column in setting if not (plain and column == "plan")]

    @property
    def _names_intervals(self) -> bool:
        """Whether any method has an interval that is not its usual one."""
        return not set(self.table["interval"]) <= {"", "wald", "equal_tailed", "plug_in"}

    def _sheet(self) -> Sheet:
        table, labels = self.table, [*self._varying, "quantity", "loss", "method"]
        labels += ["interval"] * self._names_intervals
        shown = [
            c
            for c in ("mean", "bias", "mse", "mse_se", "risk", "coverage", "length")
            if table[c].notna().any()
        ]
        sheet = Sheet(len(labels), wraps=True)
        sheet.add([*labels, *shown, "failed"])
        cells = [
            [
                *(figure(row[c], 2 if c == "mse_se" else 4) for c in shown),
                (str(row["failed"]), map(_footnote, _omitted(row, notes, "coverage"))),
            ]
            for row, notes in zip(table.to_dict("records"), self.notes, strict=True)
        ]
        _add_rows(sheet, table[labels], cells)
        return sheet

    def pivot(self, values: str | Sequence[str] = "mse", quantity: str | None = None) -> Pivot:
        """A paper-style table of one or more columns of ``table``; it prints and exports too."""
        table, values = self.table, [values] if isinstance(values, str) else list(values)
        known = [*_FIRST[3:], *_LATER, "no_interval"]
        for value in values:
            if value not in known:
                raise ValueError(f"there is no measure {value!r}; choose from {', '.join(known)}")
        if quantity is not None and quantity not in set(table["quantity"]):
            names = ", ".join(table["quantity"].unique())
            raise ValueError(f"there is no quantity {quantity!r}; choose from {names}")
        labels = [*self._varying, "quantity"]
        # The MLE does not depend on the loss, though its risk does.
        by_loss = {"risk", "risk_se"} & set(values)
        many = table["loss"].nunique() > 1
        by_kind = self._names_intervals
        only_intervals = by_kind and all(value.startswith(_OF_INTERVALS) for value in values)
        rows: dict[Any, dict[str, Any]] = {}
        marks: dict[Any, dict[str, list[str]]] = {}
        notes: dict[Any, dict[str, Note]] = {}
        most: Counter[str] = Counter()
        for row, doubts in zip(table.to_dict("records"), self.notes, strict=True):
            for value in values if quantity in (None, row["quantity"]) else ():
                named = many and (METHODS[row["method"]].is_bayesian or by_loss)
                column = row["method"] + f" {row['loss']}" * bool(named and not only_intervals)
                kind = row["interval"] if value.startswith(_OF_INTERVALS) and by_kind else ""
                column += f" {kind}" * only_intervals
                measure = f"{value} ({kind})" if kind and not only_intervals else value
                key = {name: row[name] for name in labels}
                index = *map(repr, key.values()), measure, value
                rows.setdefault(index, key | ({"measure": measure} if len(values) > 1 else {}))
                rows[index][column] = row[value]
                omitted = {} if value in _COUNTS else _omitted(row, doubts, value)
                marks.setdefault(index, {})[column] = list(omitted)
                notes.setdefault(index, {}).update(
                    (
                        column + lack,
                        Note("failed_replicates", f"{column}: {count} replicates gave {lack}."),
                    )
                    for lack, count in omitted.items()
                )
                most |= Counter(omitted)
        footnotes = {
            lack: f"Leaves out replicates that gave {lack}: up to {count:,} in a cell."
            for lack, count in most.items()
        }
        return Pivot(
            pd.DataFrame(rows.values()),
            tuple(tuple(row.values()) for row in notes.values()),
            f"{self.heading}\nshowing: {', '.join(values)}",
            len(labels) + (len(values) > 1),
            tuple(
                {column: [footnotes[lack] for lack in lacks] for column, lacks in row.items()}
                for row in marks.values()
            ),
            tuple(index[-1] in _COUNTS for index in rows),
        )


def _omitted(row: Mapping[Any, Any], notes: Sequence[Note], measure: str) -> dict[str, int]:
    """How many replicates a measure leaves out, by what they lack."""
    found = {f"no estimate ({note.code})": int(note.text.split()[0]) for note in notes}
    if row["no_interval"] and measure.startswith(("coverage", "length")):
        found["no interval"] = row["no_interval"]
    return found


def _footnote(lack: str) -> str:
    column = "no_interval" if lack == "no interval" else "failed"
    return f"Leaves out replicates that gave {lack}, as counted in {column}."


def _setting(design: StudyDesign, setting: tuple[int, int, int]) -> dict[str, Any]:
    truth, plan, problem = (
        design.truths[setting[0]],
        design.plans[setting[1]],
        design.problems[setting[2]],
    )
    values = {} if truth == FROM_PRIOR else problem.parameters.by_parameter(truth, "truth")
    taken = {*_FIRST, *_LATER, *_LAST, "n", "plan", "prior", "reason", "count", *_AFTER_SETTING}
    columns: dict[str, Any] = {
        f"true_{name}" if name in taken else name: float(
            {**problem.parameters.fixed, **values}.get(name, np.nan)
        )
        for name in problem.parameters.params
    }
    plans, priors = [x.label for x in design.plans], [x.prior.label for x in design.problems]
    return columns | {
        "n": plan.n,
        "plan": _told_apart(plans, setting[1]),
        "prior": _told_apart(priors, setting[2]),
    }


def _told_apart(labels: Sequence[str], index: int) -> str:
    """A label, with its place in the list if another is the same."""
    return labels[index] + f" ({index + 1})" * (labels.count(labels[index]) > 1)


def assemble(
    design: StudyDesign,
    totals: Mapping[tuple[int, int, int], list[Tally]],
    partial: bool,
    seconds: float,
) -> Study:
    labels, rows, notes, failures = design.labels(design.problems[0]), [], [], []
    columns = design.columns
    for setting, tallies in totals.items():
        where, summaries = _setting(design, setting), [tally.summary() for tally in tallies]
        cells = product(enumerate(labels), enumerate(design.losses), enumerate(columns))
        for (q, quantity), (i, loss), (m, (method, kind)) in cells:
            is_first = m == 0 or columns[m - 1][0] != method
            if not METHODS[method].is_bayesian and kind and isinstance(labels[quantity], Predicted):
                kind = "plug_in"
                if not is_first:
                    continue
            (means, errors), tally = summaries[m], tallies[m]
            cell = {"quantity": quantity, "loss": str(loss), "method": method}
            reasons = {
                key[2]: count for key, count in sorted(tally.failures.items()) if key[:2] == (q, i)
            }
            row = cell | where | {"failed": sum(reasons.values()), "replicates": tally.replicates}
            row |= {"no_interval": int(tally.no_interval[q, i]), "interval": kind}
            row |= dict(zip(MEASURES, means[:, q, i], strict=True))
            rows.append(
                row | {f"{name}_se": x for name, x in zip(MEASURES, errors[:, q, i], strict=True)}
            )
            notes.append(
                tuple(
                    Note(code, f"{count} replicates gave no estimate.")
                    for code, count in reasons.items()
                )
            )
            failures += [
                cell | {"reason": code, "count": count} | where
                for code, count in reasons.items()
                if is_first
            ]
    setting_columns = list(_setting(design, (0, 0, 0)))
    table = pd.DataFrame(
        rows, columns=[*_FIRST, *_LATER, *_LAST, *setting_columns, *_AFTER_SETTING]
    )
    failed = pd.DataFrame(failures, columns=[*_FIRST[:3], "reason", "count", *setting_columns])
    title = design.problems[0].title
    lines = [f"{title}: {design.replicates:,} replicates a setting, seed {design.seed}"]
    same = {c: table[c].iloc[0] for c in setting_columns if table[c].nunique(dropna=False) == 1}
    if FROM_PRIOR in design.truths:
        lines.append("truths drawn from the prior")
    elif values := [f"{name} = {same[name]:g}" for name in setting_columns[:-3] if name in same]:
        lines.append(f"truth: {', '.join(values)}")
    lines += [f"{c}: {same[c]}" for c in ("plan", "prior")[: 1 + design.is_bayesian] if c in same]
    if (objective := design.problems[0].objective) != "likelihood":
        lines.append(f"posteriors from the {objective}")
    if (level := design.intervals.level if design.intervals else None) and level.side != "both":
        lines.append(f"coverage is that of a {level}")
    if partial:
        done = sum(tallies[0].replicates for tallies in totals.values())
        planned = design.replicates * len(list(design.settings()))
        lines.append(f"PARTIAL: interrupted after {done:,} of {planned:,} replicates in all")
    return Study(
        table,
        tuple(notes),
        "\n".join(lines),
        failed,
        partial,
        design.seed,
        level.prob if level else None,
        seconds,
    )
