"""One condition of the covariates, or a table of them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from estimators.interface import Row, estimate_table, interval_table, listed_quantities

from .._inference.search.threads import single_threaded
from .._problem.population import Population, read_condition

Answer = Callable[[Any, Any], Any]
"""From one quantity and one condition."""


def conditions(at: Any) -> tuple[list[Any], bool]:
    """Each condition, and whether ``at`` was a table of them."""
    if isinstance(at, pd.Series):
        at = at.to_dict()
    if isinstance(at, str):
        at = read_condition(at)
    if isinstance(at, list | tuple) and any(isinstance(x, Population | str) for x in at):
        return [condition for own in at for condition in conditions(own)[0]], True
    if at is None or (isinstance(at, Mapping) and not any(map(np.ndim, at.values()))):
        return [at], False
    try:
        table = pd.DataFrame(at)
    except (TypeError, ValueError) as error:
        raise ValueError(f"at= must be a dict of covariates, or a table of them: {error}") from None
    if table.empty:
        raise ValueError("at= has no conditions")
    return table.to_dict("records"), True


def one_condition(at: Any) -> Any:
    """For what takes no table of them."""
    each, _ = conditions(at)
    if len(each) > 1:
        raise ValueError("at= must be one condition here: a dict with a value for each column")
    return each[0]


def about(condition: Any) -> dict[str, Any]:
    """The columns that show a condition in a table."""
    if isinstance(condition, Population):
        return {"condition": str(condition)}
    return dict(condition or {})


def _rows(quantity: Any, at: Any, answer: Answer) -> list[Row] | None:
    """A row for each quantity under each condition; None if there is only one of each."""
    listed, (each, is_table) = listed_quantities(quantity), conditions(at)
    if listed is None and not is_table:
        return None
    rows = []
    for label, own in listed or [("", quantity)]:
        for condition in each:
            columns = about(condition) if is_table else {}
            if listed:
                columns = {f"at {k}" if k == "quantity" else k: x for k, x in columns.items()}
                columns = {"quantity": label} | columns
            rows.append(Row(columns, partial(answer, own, condition)))
    return rows


def estimates_at(quantity: Any, at: Any, estimate: Answer) -> Any:
    """One ``Estimate``, or a table of them if there is a list of quantities or of conditions."""
    rows = _rows(quantity, at, estimate)
    if rows is None:
        return estimate(quantity, one_condition(at))
    with single_threaded():
        return estimate_table(rows)


def intervals_at(quantity: Any, at: Any, interval: Answer) -> Any:
    """One pair of ends, or likewise a table. That of a single quantity has no column of notes."""
    rows = _rows(quantity, at, interval)
    if rows is None:
        return interval(quantity, one_condition(at))
    with single_threaded():
        return interval_table(rows, with_notes=listed_quantities(quantity) is not None)
