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
    call: Call,
    constructor: Callable[..., Data],
    data: Data,
    place: Callable[[int], str],
    *,
    covariates: bool,
) -> Data:
    check_plain(call, data)
    if constructor == Data.progressive_interval:
        return _inspected(call, data, covariates=covariates)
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
    if covariates:
        defaults["covariates"] = _by_unit(call, data, np.where(running, data.lower, 0.0))
    if len(ages):
        defaults["n"] = data.n
        if "times" in takes:
            defaults |= {"times": ages, "removed": survivors}
        elif np.isin(ages, failures).all() and (np.diff(failures) >= 0).all():
            defaults["removed"] = np.zeros(len(failures))
            defaults["removed"][np.searchsorted(failures, ages, side="right") - 1] = survivors
    try:
        units = call.apply(partial(constructor, failures), defaults | {"covariates": None})
        _check_listed(units, data, covariates=covariates)
        result = call.apply(partial(constructor, failures), defaults) if covariates else units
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
    return result if data.cause is None else _with_causes(result, failures, data.cause[rows])


def check_plain(call: Call, data: Data) -> None:
    columns = {"--system": data._systems, "--weights": data._weights, "--id": data.id}
    for option, column in columns.items():
        if column is not None:
            raise DataError(f"{call.origin} lays out a test of whole units; drop it or {option}")


def _with_causes(result: Data, failures: Array, causes: Array) -> Data:
    """A scheme may reorder the failures. Any that it adds, as unseen ones, are masked."""
    exact = np.flatnonzero(result.lower == result.upper)
    if len(exact) != len(failures):
        return result
    own = np.full(len(result), None)
    own[exact[np.argsort(result.lower[exact], kind="stable")]] = causes[
        np.argsort(failures, kind="stable")
    ]
    return result.with_causes(own)


def _by_unit(call: Call, data: Data, order: Array) -> Any:
    """The covariates of each unit, with the rows sorted by ``order``."""
    if data.n > MAX_ROWS:
        raise DataError(f"{call.origin} takes covariates for at most {MAX_ROWS:,} units")
    table: Any = data.covariates
    rows = np.argsort(order, kind="stable")
    return table.iloc[np.repeat(rows, data.count[rows].astype(int))]


def _check_listed(result: Data, data: Data, *, covariates: bool) -> None:
    if covariates and result.n != data.n:
        raise DataError(
            f"the scheme has {result.n} units and the data list {data.n}, so it cannot keep the "
            "covariates of --formula; give each survivor a row with its own covariates"
        )


def _inspected(call: Call, data: Data, *, covariates: bool) -> Data:
    """The file's intervals give the failures at each inspection, and its survivors the removals."""
    ends = np.unique([data.lower, data.upper])
    times = ends[(ends > 0) & (ends < np.inf)]

    def build(times: Any, removed: Any = None) -> Data:
        stages, running = np.atleast_1d(np.asarray(times, dtype=float)), data.upper == np.inf
        between = (data.lower == np.append(0, stages[:-1])[:, None]) & (
            data.upper == stages[:, None]
        )
        left = running & (data.lower == stages[:, None])
        if not (between | left).any(axis=0).all() or data.entry.any() or data.cutoff.min() < np.inf:
            raise DataError(
                f"{call.origin} needs each failure to lie between two successive inspections, "
                "each survivor to leave at one, and no truncation"
            )
        listed = left @ data.count
        if removed is not None and running.any() and not np.array_equal(removed, listed):
            raise DataError(f"{call.origin} does not leave the survivors that the data list")
        removed = listed if removed is None else removed
        failures = between @ data.count
        _check_listed(
            Data.progressive_interval(failures, stages, removed), data, covariates=covariates
        )
        table = _by_unit(call, data, running * stages[-1] + data.lower) if covariates else None
        return Data.progressive_interval(
            failures, stages, removed, covariates=table, unit=data.unit
        )

    result = call.apply(build, {"times": times})
    result.notes, result.read_from = data.notes, data.read_from
    return result


def _survivors(data: Data) -> tuple[Array, Array]:
    """The ages at which units were still running, and how many at each."""
    running = (data.upper == np.inf) & (data.count > 0)
    ages, which = np.unique(data.lower[running], return_inverse=True)
    return ages, np.bincount(which, data.count[running], len(ages))
