"""What was read: the counts of a report's samples, and their first rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._data import Data
from .._problem.observations import events_of
from .._problem.problem import Problem
from .._problem.wear import holds_readings
from .markup import paragraph, table

_ROWS_SHOWN = 8
_SAMPLES_SHOWN = 4


def _cell(value: Any) -> str:
    if pd.isna(value) or value == np.inf:
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.9g}" if abs(value) >= 1e4 else f"{value:.7g}"


def _first_rows(frame: pd.DataFrame, whose: str) -> str:
    rows = [list(map(_cell, row)) for row in frame.head(_ROWS_SHOWN).itertuples(index=False)]
    shown = (
        f"The first {len(rows)} of {len(frame):,} rows" if len(rows) < len(frame) else "The rows"
    )
    return paragraph(f"{shown}{whose}.") + table(frame.columns, rows)


def _rows_in_words(sample: Data) -> pd.DataFrame:
    if holds_readings(sample):
        return sample.to_frame()
    frame, states = sample.to_frame(), list(events_of(sample).states)
    ids = frame.pop("id") if frame.columns[0] == "id" else None
    lower, upper = (frame.iloc[:, index].to_numpy() for index in (0, 1))
    running, exact = upper == np.inf, lower == upper
    frame.isetitem(1, np.select([running, exact], states, "failed by then"))
    frame.isetitem(0, np.where(running, lower, upper))
    age = f"age ({sample.unit})" if sample.unit else "age"
    frame.columns = [age, "state", *frame.columns[2:]]
    if (between := ~(running | exact)).any():
        last = np.where(between & (lower > 0), lower, np.nan)
        frame.insert(2, "last seen working", last, allow_duplicates=True)
    if ids is not None:
        frame.insert(0, "id", ids, allow_duplicates=True)
    return frame


def what_was_read(problem: Problem, source: str) -> str:
    """``source`` is the name of the data's file, or empty."""
    if not problem.has_data:
        return ""
    first, *rest = problem.description.splitlines()
    parts = list(map(paragraph, [f"{source}: {first}" if source else first, *rest]))
    whose = [f" of {label}" for label in problem.sample_labels] or [""]
    for sample, words in zip(problem.samples[:_SAMPLES_SHOWN], whose, strict=False):
        parts.append(_first_rows(_rows_in_words(sample), words))
    if (steps := problem.data._steps) and not steps.are_episodes:
        own = steps.take(np.zeros(1, dtype=int))
        frame = pd.concat([pd.Series(own.until, name="until"), own.table], axis=1)
        parts.append(_first_rows(frame, " of the first unit's steps"))
    return "".join(parts)
