"""Draws of any quantity or curve, over conditions and times, as xarray's objects."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.interface import listed_quantities
from estimators.marginals import distinct, stored_name, warn
from estimators.numerics import Array, Quantity, function_name, quiet

from .._data.durations import as_time
from .._limits import check_limit
from .._problem.problem import Problem
from .._problem.quantities.over_time import at_time, value_at_zero
from .conditions import about, conditions

_MOST_VALUES = 500_000_000

Evaluate = Callable[[Quantity], tuple[Array, Sequence[Note]]]
"""From a quantity to its values, and the notes that come from asking for it."""


def tabulated(
    problem: Problem,
    evaluate: Evaluate,
    leading: dict[str, int],
    notes: Sequence[Note],
    asked: tuple[Any, Any, Any, Any],
) -> Any:
    """A DataArray, or a Dataset for a list of quantities. It warns once for all the notes.

    ``leading`` has the size of each dimension of the values, and ``notes`` bear on them all.
    ``asked`` is the user's quantity, ``times``, ``at`` and ``survived``.
    """
    import xarray as xr

    quantity, times, at, survived = asked
    each, is_table = conditions(at)
    moments = None if times is None else _checked_times(times, problem.data.unit)
    sizes = dict(leading)
    coords: dict[str, Any] = {name: np.arange(size) for name, size in leading.items()}
    if is_table:
        sizes["condition"] = len(each)
        coords |= _condition_coordinates(at, each)
    if moments is not None:
        sizes["time"], coords["time"] = len(moments), moments
    listed = listed_quantities(quantity)
    count = int(np.prod(list(sizes.values()), dtype=float)) * len(listed or [quantity])
    check_limit("the number of values to predict", count, _MOST_VALUES)

    found = list(notes)

    @quiet
    def values_of(own: Any) -> Array:
        values = np.empty((*leading.values(), len(each), 1 if moments is None else len(moments)))
        for row, condition in enumerate(each):
            for column, time in enumerate([None] if moments is None else moments):
                if time == 0 and (start := value_at_zero(own)) is not None:
                    problem.quantity(at_time(own, 1.0), condition, survived)  # refuses a wrong one
                    values[..., row, column] = start
                    continue
                dated = own if time is None else at_time(own, time)
                values[..., row, column], doubts = evaluate(
                    problem.quantity(dated, condition, survived)
                )
                found.extend(doubts)
        return values.reshape(tuple(sizes.values()))

    label = function_name(quantity) if callable(quantity) else str(quantity)
    arrays = {}
    for name, own in listed or [(label, quantity)]:
        name = stored_name(f"{name}_" if name in coords else name)
        arrays[name] = xr.DataArray(values_of(own), coords, list(sizes), name)
        if np.isnan(arrays[name].values).any():
            found.append(
                Note("undefined", f"{name} has no value at some points, and is NaN there.")
            )
    warn(f"prediction of {', '.join(arrays)}", found)
    result = xr.Dataset(arrays) if listed else next(iter(arrays.values()))
    return result.assign_attrs(note=" ".join(note.text for note in distinct(found)))


def _checked_times(times: Any, unit: str | None) -> list[float]:
    given = [times] if np.ndim(times) == 0 else list(times)
    checked = [as_time("times", time, unit) for time in given]
    if not checked or not all(np.ndim(time) == 0 and 0 <= time < np.inf for time in checked):
        raise ValueError("times must be a list of one or more finite times, none below 0")
    return [float(time) for time in checked]


def _condition_coordinates(at: Any, each: Sequence[Any]) -> dict[str, Any]:
    """The labels of the conditions, which are a DataFrame's own, and each covariate beside them."""
    table = pd.DataFrame([about(condition) for condition in each])
    has_labels = isinstance(at, pd.DataFrame) and at.index.is_unique and at.index.nlevels == 1
    labels = at.index.to_numpy() if has_labels else np.arange(len(each))
    coords: dict[str, Any] = {"condition": labels}
    if list(table) == ["condition"] and table["condition"].is_unique:
        return {"condition": table["condition"].to_numpy()}
    for name, column in table.items():
        is_taken = name in ("chain", "draw", "condition", "time")
        coords[f"at {name}" if is_taken else str(name)] = "condition", column.to_numpy()
    return coords
