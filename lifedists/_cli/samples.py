"""From the rows of a file to the samples of a model: ``--by``, ``--scheme`` and ``--steps``."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._data import Data
from .._data.columns import MAX_ROWS, RowError
from .._data.labels import coded, label_of
from .._errors import DataError
from .._files.names import plain
from .parts import JOINT, add_steps
from .schemes import apply_scheme, check_plain
from .syntax import Call

Place = Callable[[int], str]


def _constructor(call: Call) -> Any:
    return call.choose(
        {name: getattr(Data, name) for name in dir(Data) if name.islower() and name[0] != "_"}
    )


def column_named(data: Data, by: str) -> str:
    """The covariate that ``--by`` names, however it is spelt."""
    names = list(data._columns)
    column = by if by in names else next((x for x in names if plain(x) == plain(by) != ""), by)
    is_of_modes = {("failure mode", column), ("cause", column)} & set(data.read_from)
    is_constant = data.covariates is not None and column in data.covariates
    if is_of_modes and is_constant and data.failures < data.n:
        survivors = set(data.covariates[column][data.upper == np.inf].map(label_of))  # type: ignore[index]
        if not survivors & set(data.causes):
            raise DataError(
                f"--by: {column} holds failure modes, and every unit was at risk of each; "
                f"give --cause {column!r} instead"
            )
    return column


def _jointly(call: Call, data: Data, column: str, *, covariates: bool) -> dict[str, Data]:
    check_plain(call, data)
    if covariates or (data.lower != data.upper).any() or data.entry.any() or data.n > MAX_ROWS:
        raise DataError(
            f"{call.origin} takes the failure times alone, and no --formula; if the file lists "
            "the survivors too, drop the scheme"
        )
    rows = np.repeat(np.arange(len(data)), data.count.astype(int))
    labels = data.covariates[column].map(label_of).to_numpy()[rows]  # type: ignore[index]

    def by_label(x: Any) -> Any:
        return {label_of(key): own for key, own in x.items()} if isinstance(x, dict) else x

    args, kwargs = map(by_label, call.args), {k: by_label(x) for k, x in call.kwargs.items()}
    try:
        samples = Call(call.origin, call.name, tuple(args), kwargs).apply(
            partial(_constructor(call), data.lower[rows], labels), {"unit": data.unit}
        )
    except DataError as error:
        raise DataError(f"{call.origin}: {error}") from None
    for sample in samples.values():
        sample.notes, sample.read_from = data.notes, data.read_from
    return samples


def _one(data: Data, place: Place, call: Call | None, steps: str | None, formula: str) -> Data:
    if steps is not None and data._has_episodes:
        raise DataError(
            "--steps and episodes are two ways to give one history; put the stress of each "
            "episode in a column of the file, and drop --steps"
        )
    if call is not None:
        # Steps that all the units share need nothing else of the units that a scheme adds.
        names = [] if data.covariates is None else list(data.covariates)
        if steps is not None and data.failures == data.n:
            names = [name for name in names if name in formula and name not in steps]
        data = apply_scheme(
            call, _constructor(call), data, place, covariates=bool(formula and names)
        )
    try:
        if steps is not None:
            add_steps(data, steps)
    except RowError as error:
        raise DataError(f"{'--steps' if call else place(error.index)}: {error.problem}") from None
    return data


def arrange(
    data: Data,
    place: Place,
    schemes: Mapping[str | None, Call],
    by: str | None,
    steps: str | None,
    formula: str,
) -> Data | dict[str, Data]:
    """``schemes`` are by label, and the one under None is for every other sample."""
    usual = schemes.get(None)
    if data._readings is not None and (schemes or steps is not None):
        option = "--scheme" if schemes else "--steps"
        raise DataError(f"{option} is for lifetimes, and these are readings of wear; drop it")
    if by is None:
        return _one(data, place, usual, steps, formula)
    try:
        samples = data.split(column := column_named(data, by))
    except RowError as error:
        raise DataError(f"{place(error.index)}: {error.problem}") from None
    if odd := [label for label in schemes if label is not None and label not in samples]:
        raise DataError(
            f"--scheme: {column} has no value {odd[0]!r}; choose from {', '.join(samples)}"
        )
    codes, labels = coded(column, data.covariates[column], len(data))  # type: ignore[index]
    if usual and _constructor(usual).__name__ in JOINT:
        if steps is not None:
            raise DataError(f"{usual.origin} cannot go with --steps; list the survivors instead")
        return _jointly(usual, data, column, covariates=bool(formula))
    for label, sample in samples.items():
        rows = np.flatnonzero(codes == labels.index(label))
        try:
            samples[label] = _one(
                sample,
                lambda i, rows=rows: place(rows[i]),  # type: ignore[misc]
                schemes.get(label, usual),
                steps,
                formula,
            )
        except ValueError as error:
            raise DataError(f"sample {label}: {error}") from None
    return samples
