"""Tests that are run separately, one at each level of stress."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data.layout import unit_table
from ._plan import Plan
from ._samples import Samples
from ._source import Units, check_simulated


def with_covariates(plan: Plan, covariates: Any) -> Plan:
    """The plan for units that have these covariates, beside any that it gives them itself."""
    if plan.records:
        raise ValueError(f"plan: {plan} takes no covariates, since its units must be alike")
    check_simulated(plan.n)
    table = unit_table(covariates, plan.n, f" of {plan}")
    if plan._covariates is not None:
        if both := [name for name in table if name in plan._covariates]:
            raise ValueError(f"plan: {both[0]!r} is both a level and a covariate; give it once")
        table = pd.concat([plan._covariates, table], axis=1)
    return replace(plan, _covariates=table, _rows=max(plan._rows, plan.n), _shortcut=None)


def at_levels(plan: Plan | Sequence[Plan], levels: Mapping[str, Any] | pd.DataFrame) -> Plan:
    """A separate test at each row of ``levels``, under one plan or under one for each level.

    The levels become the units' covariates, for the ``formula`` of :func:`lifedists.simulate`.
    """
    try:
        table = pd.DataFrame(levels)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if table.empty:
        raise ValueError(
            f"plan: levels is {levels!r}; give lists of one length: {{'volts': [2, 3]}}"
        )
    plans: list[Any] = list(plan) if isinstance(plan, list | tuple) else [plan] * len(table)
    if len(plans) != len(table) or not all(isinstance(each, Plan) for each in plans):
        raise ValueError(f"plan: give one plan, or one for each of the {len(table)} levels")
    check_simulated(sum(each.n for each in plans))
    tests = [
        with_covariates(p, row) for p, row in zip(plans, table.to_dict("records"), strict=True)
    ]
    if len({test._read_at is None for test in tests}) > 1:
        raise ValueError("plan: some of the levels have readings and some have lifetimes")
    sizes = [test.n for test in tests]
    members = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])

    def observe(lives: Array, units: Units) -> Samples:
        parts = [
            test._observe(lives[:, own], replace(units, which=units.which[own]))
            for test, own in zip(tests, members, strict=True)
        ]
        return Samples.join(parts, 1)

    window = None
    if any(test._window for test in tests):
        windows = [test._window or (np.zeros(test.n), np.full(test.n, np.inf)) for test in tests]
        entry, cutoff = np.concatenate(windows, axis=1)
        window = entry, cutoff
    where = ", ".join(f"{name}={column.tolist()}" for name, column in table.items())
    return Plan(
        f"at_levels({plan}, {where})",
        sum(sizes),
        f"{len(tests)} separate tests",
        sum(test._rows for test in tests),
        observe,
        _window=window,
        _read_at=tuple(times for test in tests for times in test._read_at or ()) or None,
        _covariates=pd.concat([test._covariates for test in tests], ignore_index=True),
    )
