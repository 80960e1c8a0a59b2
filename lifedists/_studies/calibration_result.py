"""What a simulation-based calibration counted, and the verdict on each method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.marginals import warn
from estimators.numerics import Array
from estimators.tables import Report, Sheet, wrap

from .._text import listed
from .uniformity import Uniformity

# The probabilities of the nested intervals that are asked for. Their ends are the levels.
CENTRAL = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
_LEVELS = np.unique(np.round([(1 + side * prob) / 2 for prob in CENTRAL for side in (-1, 1)], 3))
_FALSE_ALARMS = 0.01  # for one method, over all its quantities
_MOST_TIES = 0.01  # as a share of the replicates
_FEWEST_JUDGED = 10
_CALIBRATED, _MISCALIBRATED, _NOT_JUDGED = "calibrated", "miscalibrated", "not judged"


@dataclass(frozen=True)
class Counts:
    """Numbers of replicates, for each (method, quantity).

    Attributes
    ----------
    answered : those that have every quantile.
    tied : those of them whose truth equals a quantile.
    below : those whose truth lies below the quantile at each level, along a last axis.
    """

    answered: Array
    tied: Array
    below: Array

    @classmethod
    def none(cls, methods: int, quantities: int) -> "Counts":
        zeros = np.zeros((methods, quantities), dtype=int)
        return cls(zeros, zeros, np.zeros((methods, quantities, len(_LEVELS)), dtype=int))

    @classmethod
    def of(cls, truths: Array, ends: Array) -> "Counts":
        """``truths`` are (quantity, sample); ``ends`` (method, interval, quantity, 2, sample)."""
        lower, upper = ends[:, :, :, 0], ends[:, :, :, 1]
        ascending = np.concatenate([lower[:, ::-1], upper], axis=1)
        quantiles = np.moveaxis(ascending, 1, -1)  # (method, quantity, sample, level)
        is_answered = ~np.isnan(quantiles).any(axis=-1) & ~np.isnan(truths)
        is_tied = np.isclose(quantiles, truths[..., None], rtol=1e-12, atol=0).any(axis=-1)
        is_below = (truths[..., None] < quantiles) & is_answered[..., None]
        tied = np.sum(is_tied & is_answered, axis=-1)
        return cls(is_answered.sum(axis=-1), tied, is_below.sum(axis=-2))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.answered + other.answered, self.tied + other.tied, self.below + other.below
        )


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Report):
    """The result of :func:`calibrate`.

    Attributes
    ----------
    table : a row for each ``method`` and ``quantity``. It has the shares of the truths ``below``,
        ``inside`` and ``above`` the 95% interval; the ``p_value`` of all the quantiles together;
        the ``verdict``; and how many replicates ``failed`` to give an answer.
    shares : the ``share`` of the truths below the quantile at each ``level``, with the band from
        ``low`` to ``high`` within which a calibrated method stays.
    verdict : a sentence for each method.
    seed : the seed that was used.
    """

    shares: pd.DataFrame
    verdict: str
    seed: int

    def _sheet(self) -> Sheet:
        sheet = Sheet(labels=2)
        sheet.add(["method", "quantity", "below", "in 95%", "above", "p-value", "verdict"])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            shares = [_text(row[name], ".1%") for name in ("below", "inside", "above")]
            p_value = "<0.0001" if row["p_value"] < 1e-4 else _text(row["p_value"], ".2g")
            verdict = row["verdict"], [str(note) for note in notes]
            sheet.add([row["method"], row["quantity"], *shares, p_value, verdict])
        return sheet


def _text(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)


def judged(
    counts: Counts,
    methods: Sequence[str],
    quantities: Sequence[str],
    replicates: int,
    heading: str,
    seed: int,
) -> Calibration:
    """The table and the verdicts, from the counts of so many replicates."""
    test_for = cache(partial(Uniformity, _LEVELS))
    false_alarms = _FALSE_ALARMS / len(quantities)
    rows, notes, curves = [], [], []
    for index in np.ndindex(len(methods), len(quantities)):
        answered, below = int(counts.answered[index]), counts.below[index]
        is_discrete = counts.tied[index] > _MOST_TIES * answered
        labels = {"method": methods[index[0]], "quantity": quantities[index[1]]}
        shares = low = high = np.full(len(_LEVELS), np.nan)
        p_value, verdict = np.nan, _NOT_JUDGED
        if answered >= _FEWEST_JUDGED and not is_discrete:
            test = test_for(answered)
            shares, p_value = below / answered, test.p_value(below)
            low, high = test.band(false_alarms)
            verdict = _MISCALIBRATED if p_value < false_alarms else _CALIBRATED
        outcome = {
            "below": shares[0],
            "inside": shares[-1] - shares[0],
            "above": 1 - shares[-1],
            "p_value": p_value,
            "verdict": verdict,
            "failed": replicates - answered,
        }
        rows.append(labels | outcome)
        notes.append(_notes(answered, replicates, is_discrete=is_discrete))
        curve = {"level": _LEVELS, "share": shares, "low": low, "high": high}
        curves.append(pd.DataFrame(labels | curve))

    table, by_level = pd.DataFrame(rows), pd.concat(curves, ignore_index=True)
    verdict = "\n".join(_verdict(name, table, by_level) for name in methods)
    warn("calibrate", [note for own in notes for note in own])
    heading = "\n".join([heading, "", *(wrap(line, "    ") for line in verdict.splitlines())])
    return Calibration(table, tuple(notes), heading, by_level, verdict, seed)


def _notes(answered: int, replicates: int, *, is_discrete: Any) -> tuple[Note, ...]:
    notes = []
    if answered < replicates:
        failed = replicates - answered
        text = f"{failed:,} of {replicates:,} replicates gave no answer, and are left out."
        notes.append(Note("failed_replicates", text))
    if is_discrete:
        text = (
            "The truth often equals a quantile, as it does if the quantity is discrete or beyond "
            "floating point, so it has no one rank; choose another quantity."
        )
        notes.append(Note("not_applicable", text))
    return tuple(notes)


def _verdict(method: str, table: pd.DataFrame, by_level: pd.DataFrame) -> str:
    """One method's verdict in a sentence, which says where it is furthest off."""
    own, curves = table[table["method"] == method], by_level[by_level["method"] == method]
    wrong = own["quantity"][own["verdict"] == _MISCALIBRATED].tolist()
    right = own["quantity"][own["verdict"] == _CALIBRATED].tolist()
    if wrong:
        curves = curves[curves["quantity"].isin(wrong)]
        beyond_band = np.maximum(curves["share"] - curves["high"], curves["low"] - curves["share"])
        worst = curves.iloc[np.argmax(beyond_band)]
        return (
            f"{method} is miscalibrated for {listed(wrong)}: the true {worst['quantity']} lay "
            f"below its {worst['level']:.1%} quantile in {worst['share']:.1%} of the samples."
        )
    if not right:
        return f"{method} cannot be judged; see the notes."
    resolution = (curves["high"] - curves["low"]).max() / 2
    return (
        f"{method} is calibrated for {listed(right)}, as far as this many replicates can tell: "
        f"they would show a probability that was off by about {resolution:.2g}."
    )
