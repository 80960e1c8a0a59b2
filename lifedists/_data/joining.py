"""A sample joined with more of the same kind."""

import copy
from collections.abc import Collection

import numpy as np

from estimators.numerics import Array

from .._errors import DataError
from .durations import conversion
from .labels import label_of
from .sample import Data
from .several import pooled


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
    if (old._steps is None) != (new._steps is None):
        which = "new" if new._steps is None else "earlier"
        raise DataError(f"the {which} data have no steps of stress; give each unit one step")
    if missing := [name for name in columns if name not in _columns(new)]:
        raise DataError(
            f"the new data lack the covariate {missing[0]!r}, which the formula uses; pass it to "
            "Data in covariates="
        )
    if has_causes and new._cause_codes is None:
        raise DataError("the new data lack the causes of their failures; give Data cause=")


def _columns(sample: Data) -> list[str]:
    tables = sample.covariates, None if sample._steps is None else sample._steps.table
    return [str(name) for table in tables if table is not None for name in table]


def _common_labels(first: Data, second: Data, column: str) -> list[str]:
    """The values of a covariate that both samples have, as text."""
    found = []
    for sample in first, second:
        has_column = sample.covariates is not None and column in sample.covariates
        values = sample.covariates[column].unique() if has_column else ()  # type: ignore[index]
        found.append(set(map(label_of, values)))
    return sorted(found[0] & found[1])


def joined(old: Data, new: Data, withdrawn: Array) -> Data:
    """The rows of both, with the covariates that both have. ``withdrawn`` marks some of them."""
    new = copy.copy(new)
    new.unit = old.unit or new.unit
    data = pooled([old, new])
    if data.covariates is not None:
        in_both = [name for name in data.covariates if name in {*_columns(old)} & {*_columns(new)}]
        data.covariates = data.covariates[in_both] if in_both else None
    if old._cause_codes is not None and new._cause_codes is not None:
        causes = list(dict.fromkeys([*old.causes, *new.causes]))
        codes = np.concatenate([own._causes_among(causes) for own in (old, new)])
        data._set_causes(codes, causes)
    data._systems = _joined_systems(old, new)
    data._withdrawn = withdrawn if withdrawn.any() else None
    return data


def _joined_systems(old: Data, new: Data) -> Array | None:
    if old._systems is None and new._systems is None:
        return None
    if old._systems is None or new._systems is None:
        raise DataError(
            "one of the samples has histories of repairs and the other has lifetimes; give both "
            "through Data.repairs"
        )
    if again := _common_labels(old, new, "system"):
        raise DataError(
            f"the system {again[0]!r} is in both the earlier and the new data, and a history "
            "starts at age 0; fit its whole history in one Model, or rename it if it is another"
        )
    return np.concatenate([old._systems, new._systems + old._systems.max() + 1])
