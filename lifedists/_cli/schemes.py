"""Lay the failures of a file out under the scheme that ``--scheme`` names."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.columns import MAX_ROWS, RowError
from .._errors import DataError
from .syntax import Call


def apply_scheme(
    call: Call, constructor: Callable[..., Data], data: Data, place: Callable[[int], str]
) -> Data:
    exact, running = data.lower == data.upper, data.upper == np.inf
    if not (exact | running).all() or data.entry.any() or np.isfinite(data.cutoff).any():
        raise DataError(
            f"{call.origin} needs plain failure times, but the data have intervals or truncation; "
            "drop the scheme, since the rows already say how they were censored"
        )
    if data.count[exact].sum() > MAX_ROWS:
        raise DataError(f"{call.origin} takes at most {MAX_ROWS:,} failures; drop the scheme")
    rows = np.repeat(np.flatnonzero(exact), data.count[exact].astype(int))
    failures, (ages, survivors) = data.lower[rows], _survivors(data)

    # Survivors in the file supply the arguments that they determine.
    takes = inspect.signature(constructor).parameters
    defaults: dict[str, Any] = {"unit": data.unit}
    if len(ages):
        defaults["n"] = data.n
        if "times" in takes:
            defaults |= {"times": ages, "removed": survivors}
        elif np.isin(ages, failures).all() and (np.diff(failures) >= 0).all():
            defaults["removed"] = np.zeros(len(failures))
            defaults["removed"][np.searchsorted(failures, ages, side="right") - 1] = survivors
    try:
        result = call.apply(partial(constructor, failures), defaults)
    except RowError as error:
        about_file = error.problem.startswith(("failure time", "record"))
        where = place(rows[error.index]) if about_file else f"{call.origin}, item {error.index + 1}"
        raise DataError(f"{where}: {error.problem}") from None
    except DataError as error:
        raise DataError(f"{call.origin}: {error}") from None

    # In a first-failure test the file counts groups, and the result counts their units.
    grouped = "k" in takes and "removed" in takes
    if len(ages) and not grouped and not np.array_equal(_survivors(result), (ages, survivors)):
        raise DataError(
            f"{call.origin} does not leave the survivors that the data list ({data.summary}); "
            "correct the scheme, or give it a file of the failures alone"
        )
    result.notes, result.read_from = data.notes, data.read_from
    return result


def _survivors(data: Data) -> tuple[Array, Array]:
    """The ages at which units were still running, and how many at each."""
    running = (data.upper == np.inf) & (data.count > 0)
    ages, which = np.unique(data.lower[running], return_inverse=True)
    return ages, np.bincount(which, data.count[running], len(ages))
