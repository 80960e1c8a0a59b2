"""A sample as plain values and named arrays, and back."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from estimators import Note
from estimators.numerics import Array

from .._data import Data
from .._data.layout import Scheme
from .._data.readings import Readings
from .._data.rules import Rules
from .._data.steps import Steps

# The file's name for each array, and the sample's.
_ARRAYS = {name: name for name in ("lower", "upper", "count", "entry", "cutoff")}
_ARRAYS |= {"causes": "_cause_codes", "weights": "_weights", "systems": "_systems"}


class Arrays:
    """Large values stay out of the description, which names them instead."""

    def __init__(self, stored: Mapping[str, Array] | None = None) -> None:
        self.stored = dict(stored or {})

    def put(self, values: Any) -> str | None:
        if values is None:
            return None
        array, name = np.asarray(values), f"array_{len(self.stored)}"
        self.stored[name] = array.astype("i1") if array.dtype == bool else array
        return name

    def get(self, name: str | None) -> Any:
        return None if name is None else self.stored[name]


def plain(value: Any) -> Any:
    """With NumPy's numbers and arrays as Python's."""
    if isinstance(value, Mapping):
        return {str(key): plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index):
        return [plain(x) for x in value]
    return value.item() if isinstance(value, np.generic) else value


def _column(column: pd.Series, arrays: Arrays) -> dict[str, Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufmM":
        values = column.to_numpy()
        numbers = values.view("i8") if column.dtype.kind in "mM" else values
        return {"dtype": str(column.dtype), "values": arrays.put(numbers)}
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if is_category:
        codes, levels = column.cat.codes, column.cat.categories
    else:
        codes, levels = pd.factorize(column)
    known = [x if isinstance(x, str | int | float) else str(x) for x in plain(list(levels))]
    found = {"dtype": str(column.dtype), "values": arrays.put(codes), "levels": known}
    return found | ({"ordered": bool(column.cat.ordered)} if is_category else {})


def _read_column(stored: Mapping[str, Any], arrays: Arrays) -> pd.Series:
    values, dtype = arrays.get(stored["values"]), stored["dtype"]
    if "levels" not in stored:
        return pd.Series(values.astype(dtype))
    if dtype == "category":
        return pd.Series(pd.Categorical.from_codes(values, stored["levels"], stored["ordered"]))
    column = pd.Series(np.array([*stored["levels"], None], dtype=object)[values], dtype=object)
    if dtype == "str":  # which pandas 2 lacks, and would make "None" of a blank
        return column.infer_objects()
    return column.astype(dtype) if dtype[0].isupper() or dtype in ("boolean", "string") else column


def _table(table: pd.DataFrame | None, arrays: Arrays) -> Any:
    return None if table is None else {str(k): _column(x, arrays) for k, x in table.items()}


def _read_table(stored: Any, arrays: Arrays, length: int) -> Any:
    columns = {name: _read_column(x, arrays) for name, x in (stored or {}).items()}
    return None if stored is None else pd.DataFrame(columns, index=pd.RangeIndex(length))


def _plan(data: Data) -> Any:
    """A call of ``ld.plans``; None for one that holds functions of a user's own."""
    assert data._scheme is not None
    plan = getattr(data._scheme.plan, "_rules", None) or data._scheme.plan
    if isinstance(plan, Rules):
        is_plain = not (callable(plan.remove) or callable(plan.stop))
        plan = plan.call or (("custom", plan.n, plan.remove, plan.stop) if is_plain else None)
    if (ranks := data._scheme.record_ranks) is not None:
        plan = "record_ranked_set", data.n, data._scheme.title.split()[0], 1, ranks
    elif data._scheme.records:
        plan = "records", data.n, data._scheme.title.split()[0], round(data.count.sum() / data.n)
    return plain(plan) if isinstance(plan, tuple) else None


def _readings(readings: Readings, arrays: Arrays) -> dict[str, Any]:
    found = {name: arrays.put(getattr(readings, name)) for name in ("owner", "time", "value")}
    return found | {"changing": _table(readings.changing, arrays), "limit": readings.limit}


def _read_readings(stored: Mapping[str, Any], arrays: Arrays) -> Readings:
    owner, time, value = (arrays.get(stored[name]) for name in ("owner", "time", "value"))
    changing = _read_table(stored["changing"], arrays, len(owner))
    return Readings(owner, time, value, changing, stored["limit"])


def describe_sample(data: Data, arrays: Arrays) -> dict[str, Any]:
    found = {name: arrays.put(getattr(data, own)) for name, own in _ARRAYS.items()}
    scheme, steps = data._scheme, data._steps
    return found | {
        "withdrawn": arrays.put(data._withdrawn),
        "unit": data.unit,
        "source": data.source,
        "notes": [[note.code, note.text] for note in data.notes],
        "read_from": plain(data.read_from),
        "cause_labels": list(data.causes),
        "stands_in": data._stands_in,
        "covariates": _table(data.covariates, arrays),
        "steps": steps
        and [arrays.put(steps.first), arrays.put(steps.until), _table(steps.table, arrays)],
        "gaps": steps and arrays.put(steps.gaps),
        "readings": data._readings and _readings(data._readings, arrays),
        "episodes": data._has_episodes,
        "ids": None if data.id is None else _column(pd.Series(data.id, dtype=object), arrays),
        "scheme": scheme
        and [
            scheme.title,
            int(scheme.n),
            _plan(data),
            arrays.put(scheme.order),
            plain(scheme.joint),
        ],
    }


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def read_sample(stored: Mapping[str, Any], arrays: Arrays) -> Data:
    lower, upper, count, entry, cutoff, *others = (arrays.get(stored[name]) for name in _ARRAYS)
    # Of two repairs at one age the second starts when it ends, which no other kind of row may do.
    is_tied = bool(stored["systems"]) & (entry == upper)
    checked = np.where(is_tied, 0.0, entry)
    data = Data.intervals(lower, upper, count, checked, cutoff=cutoff, unit=stored["unit"])
    data.entry = np.where(is_tied, entry, data.entry)
    data.entry.flags.writeable = False
    data._cause_codes, data._weights, data._systems = others
    data.source, data.causes = stored["source"], tuple(stored["cause_labels"])
    data.notes = tuple(Note(*note) for note in stored["notes"])
    data.read_from, data._stands_in = _tuples(stored["read_from"]), stored["stands_in"]
    data.covariates = _read_table(stored["covariates"], arrays, len(data))
    if stored.get("withdrawn"):
        data._withdrawn = arrays.get(stored["withdrawn"]).astype(bool)
    if stored["steps"]:
        first, until = map(arrays.get, stored["steps"][:2])
        table = _read_table(stored["steps"][2], arrays, len(until))
        gaps = arrays.get(stored["gaps"]).astype(bool) if stored.get("gaps") else None
        data._steps = Steps(first, until, table, gaps, stored.get("episodes", False))
    if stored.get("readings"):
        data._readings = _read_readings(stored["readings"], arrays)
    if stored.get("ids"):
        data.id = _read_column(stored["ids"], arrays).to_numpy()
    if stored["scheme"]:
        title, n, plan, order, joint = stored["scheme"]
        data._scheme = Scheme(title, n, _tuples(plan), arrays.get(order), _tuples(joint))
    return data


def strings_as_numbers(data: Data, parameters: Sequence[str]) -> None:
    """Version 1 gave a slope to a pandas ``string`` column of digits, so its numbers are restored.

    A column that was taken for levels has some of them in the ``parameters``' names.
    """
    for name, column in () if data.covariates is None else data.covariates.items():
        naming = [parameter for parameter in parameters if str(name) in parameter]
        as_levels = re.compile(rf"C\(`?{re.escape(str(name))}\b|sd\({re.escape(str(name))}\)|['\"]")
        if column.dtype == "string" and naming and not any(map(as_levels.search, naming)):
            with suppress(ValueError):
                data.covariates[name] = column.astype(float)  # type: ignore[index]
