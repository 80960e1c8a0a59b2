"""A sample joined with more of the same kind."""

import copy
from collections.abc import Collection

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError
from .columns import RowError
from .durations import conversion
from .episodes import as_episodes
from .labels import label_of
from .readings import ID
from .sample import Data
from .several import pooled
from .steps import Steps


def check_same_unit(old: Data, new: Data) -> None:
    """Raise DataError if both samples name their unit of time, and the two differ."""
    if old.unit and new.unit and conversion(old.unit, new.unit) != 1:
        raise DataError(
            f"the new data are in {new.unit}, and the earlier in {old.unit}; convert the new "
            f"times to {old.unit}"
        )


def check_same_kind(old: Data, new: Data, columns: Collection[str], *, has_causes: bool) -> None:
    """Raise DataError unless a model of the old sample, with these columns, suits the new."""
    check_same_unit(old, new)
    if (old._readings is None) != (new._readings is None):
        raise DataError("one of the samples has readings of wear and the other has lifetimes")
    if old._readings is not None:
        if (old.id is None) != (new.id is None):
            raise DataError("one of the samples of readings has no id for its units; give both one")
        columns = [name for name in columns if name != ID]
    planned = [own._steps is not None and not own._has_episodes for own in (old, new)]
    if any(planned) and None in (old._steps, new._steps):
        which = "new" if new._steps is None else "earlier"
        raise DataError(f"the {which} data have no steps of stress; give each unit one step")
    if missing := [name for name in columns if name not in new._columns]:
        raise DataError(
            f"the new data lack the covariate {missing[0]!r}, which the formula uses; pass it to "
            "Data in covariates="
        )
    if has_causes and new._cause_codes is None:
        raise DataError("the new data lack the causes of their failures; give Data cause=")


def joined(old: Data, new: Data, withdrawn: Array) -> Data:
    """The rows of both, with the covariates that both have. ``withdrawn`` marks some of them.

    A unit or a system that is in both goes on with its history.
    """
    new = copy.copy(new)
    new.unit = old.unit or new.unit
    if old._readings is not None:
        return _joined_readings(old, new)
    data, in_both = pooled([old, new]), {*old._columns} & {*new._columns}
    if data.covariates is not None:
        kept = [name for name in data.covariates if name in in_both]
        data.covariates = data.covariates[kept] if kept else None
    if old._cause_codes is not None and new._cause_codes is not None:
        causes = list(dict.fromkeys([*old.causes, *new.causes]))
        codes = np.concatenate([own._causes_among(causes) for own in (old, new)])
        data._set_causes(codes, causes)
    data._systems = _joined_systems(old, new)
    if old.id is not None and new.id is not None and (set(old.id) & set(new.id)) - {None}:
        return _with_units_joined(data)
    data._withdrawn = withdrawn if withdrawn.any() else None
    return data


def _joined_readings(old: Data, new: Data) -> Data:
    """A unit that is in both goes on with its readings."""
    rows = pd.concat([old.to_frame(), new.to_frame()], join="inner", ignore_index=True)
    covariates = rows.iloc[:, 2 + (ID in rows) :]
    try:
        whole = Data.readings(rows["time"], rows["value"], rows.get(ID), covariates, unit=new.unit)
    except RowError as error:
        raise DataError(f"with the new data, {error.problem}") from None
    whole.notes = (*old.notes, *new.notes)
    return whole


def _with_units_joined(data: Data) -> Data:
    """Rows with one id become one unit."""
    if data._steps is not None and not data._has_episodes:
        raise DataError(
            "a unit under steps of stress is in both samples; fit it whole in one Model"
        )
    named, ids = copy.copy(data), enumerate(np.asarray(data.id), 1)
    named.id = np.array([f"row {row}" if label is None else label for row, label in ids])
    steps = data._steps or Steps.one_each(len(data))
    rows = named._take(steps.owners[steps.is_watched])
    bounds = as_episodes(
        pd.DataFrame({"lower": data.lower, "upper": data.upper}), steps, data.entry
    )
    changing = steps.table[steps.is_watched].reset_index(drop=True)
    covariates = pd.concat([changing, rows.covariates], axis=1)
    try:
        whole = Data.intervals(
            bounds.iloc[:, 0],
            bounds.iloc[:, 1],
            rows.count,
            bounds.iloc[:, 2],
            covariates if len(covariates.columns) else None,
            cutoff=rows.cutoff,
            unit=data.unit,
            cause=rows.cause,
            weights=rows._weights,
            id=rows.id,
        )
    except RowError as error:
        raise DataError(f"with the new data, {error.problem}") from None
    whole.notes = data.notes
    return whole


def _joined_systems(old: Data, new: Data) -> Array | None:
    if old._systems is None and new._systems is None:
        return None
    if old._systems is None or new._systems is None:
        raise DataError(
            "one of the samples has histories of repairs and the other has lifetimes; give both "
            "through Data.repairs"
        )
    codes = new._systems + old._systems.max() + 1
    if not ("system" in old._columns and "system" in new._columns):
        # One machine needs no label, and goes on if its new rows start where the old ones end.
        are_single = np.ptp(old._systems) == np.ptp(new._systems) == 0
        goes_on = are_single and new.entry.min() >= old.lower.max()
        if goes_on:
            codes = np.full_like(codes, old._systems[0])
        return np.concatenate([old._systems, codes])
    earlier, later = (own.covariates["system"].map(label_of).to_numpy() for own in (old, new))  # type: ignore[index]
    for label in sorted(set(earlier) & set(later)):
        ended, resumed = old.lower[earlier == label].max(), new.entry[later == label].min()
        if resumed < ended:
            raise DataError(
                f"the system {label!r} is in both the earlier and the new data, watched to "
                f"{ended:g} and again from {resumed:g}; give the new rows entry={ended:g} if they "
                "go on from there, or rename it if it is another"
            )
        codes[later == label] = old._systems[earlier == label][0]
    return np.concatenate([old._systems, codes])
