"""Plans for models with parts: several samples, masked causes, steps of stress and repairs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data.columns import Columns
from .._data.labels import label_of
from .._data.rules import planned_time
from .._data.steps import read_steps
from .._errors import whole_number
from ._plan import Plan, label, planned_units
from ._samples import Samples
from ._source import Source, Units, check_simulated

_MOST_REPAIRS = 10_000


def _check(plan: Any) -> None:
    if not isinstance(plan, Plan):
        raise TypeError(f"plan is {plan!r}; give one from ld.plans, such as complete(20)")


def _needs_a_model(lives: Array, units: Units) -> Samples:
    raise ValueError("plan: this one serves ld.simulate, and takes no further covariates")


def separately(plans: Mapping[Any, Plan]) -> Plan:
    """Several samples, each under a plan of its own. ``simulate`` also takes the dict itself."""
    own = {label_of(key): plan for key, plan in plans.items()}
    if not own:
        raise ValueError("plan: give a plan for at least one sample")
    for plan in own.values():
        _check(plan)
    name = ", ".join(f"{key}: {plan}" for key, plan in own.items())
    n, rows = (sum(getattr(plan, size) for plan in own.values()) for size in ("n", "_rows"))
    return Plan(f"{{{name}}}", n, "several samples", rows, _needs_a_model, _separate=own)


def jointly(plan: Plan, sizes: Mapping[Any, int]) -> Plan:
    """Several samples of these ``sizes``, whose units are tested together under one plan.

    With ``type2`` it is joint Type II censoring, and with ``progressive`` joint progressive.
    """
    _check(plan)
    own = {label_of(key): whole_number(f"plan: the size of {key}", n) for key, n in sizes.items()}
    if sum(own.values()) != plan.n or plan.records:
        raise ValueError(
            f"plan: the sizes add up to {sum(own.values())}, which does not suit {plan}"
        )
    check_simulated(plan.n)
    name = f"jointly({plan}, {', '.join(f'{key}={n}' for key, n in own.items())})"
    return replace(plan, label=name, _rows=max(plan._rows, plan.n), _sizes=own)


def masked(plan: Plan, share: float) -> Plan:
    """The plan, with the cause of each failure left unknown with this probability."""
    _check(plan)
    if not 0 <= share < 1:
        raise ValueError(f"plan: share is {share!r}; it must be at least 0, and below 1")
    return replace(plan, label=f"masked({plan}, share={share:g})", _masked=float(share))


def step_stress(plan: Plan, steps: Any) -> Plan:
    """The plan, for units under ``steps`` of stress as ``Data`` takes them.

    The last step lasts for as long as the test does.
    """
    _check(plan)
    check_simulated(plan.n)
    own = read_steps(Columns(), steps, np.zeros(plan.n))
    until = own.until.copy()
    until[own.first[1:] - 1] = np.inf
    name = f"step_stress({plan}, {'by unit' if isinstance(steps, list | tuple) else dict(steps)})"
    return replace(
        plan, label=name, _rows=max(plan._rows, plan.n), _steps=replace(own, until=until)
    )


def repairs(systems: int, end: float | None = None, r: int | None = None) -> Plan:
    """Repairable systems, each watched until the time ``end`` or until its ``r``-th repair."""
    systems = planned_units("systems", systems)
    if (end is None) == (r is None):
        raise ValueError("plan: give either end, a time, or r, a number of repairs")
    stop = np.array([np.inf if end is None else planned_time("end", end)], dtype=float).ravel()
    most = _MOST_REPAIRS if r is None else planned_units("r", r)

    def collect(source: Source) -> Samples:
        # In cumulative hazard, repairs come as a Poisson process of rate 1.
        reach = -source.tails(stop)[1].max()
        if r is None and not reach < _MOST_REPAIRS:
            raise ValueError(f"plan: a system would need over {_MOST_REPAIRS:,} repairs by {end:g}")
        length, parts = most if r else int(reach + 8 * np.sqrt(reach) + 15), []
        check_simulated(systems * length)
        for _ in range(systems):
            times = source.times(np.cumsum(source.exponentials(length), axis=1))
            seen, previous = times <= stop, np.insert(times[:, :-1], 0, 0.0, axis=1)
            parts.append(Samples(times, times, 1.0 * seen, previous))
            if r is None:
                last = np.max(times * seen, axis=1, keepdims=True, where=seen, initial=0.0)
                parts.append(Samples(stop, np.inf, 1.0, last))
        return Samples.join(parts, 1)

    name = label("repairs", systems=systems, **({"end": end} if r is None else {"r": r}))
    rows, watch = 2 * systems * (r or 30), (float(stop[0]), None) if r is None else (None, most)
    return Plan(name, systems, "repairs", rows, _needs_a_model, collect, _watch=watch)


def readings(n: int, times: Any, *, destructive: bool = False) -> Plan:
    """Units whose wear is read at each of the ``times``, for :mod:`lifedists.degradation`.

    In a ``destructive`` test each is read once, and the times are dealt out to them in turn.
    """
    n, ages = planned_units("n", n), Columns().read("plan: times", times)
    if not (len(ages) and ages[0] >= 0 and ages[-1] < np.inf and np.all(np.diff(ages) > 0)):
        raise ValueError(f"plan: times is {times!r}; they must rise, from 0 or later")
    check_simulated(n * len(ages))
    read_at = tuple(np.resize(ages, n)[:, None] if destructive else [ages] * n)
    name = label(
        "readings", n=n, times=ages.tolist(), **({"destructive": True} if destructive else {})
    )
    return Plan(name, n, "readings", sum(map(len, read_at)), _needs_a_model, _read_at=read_at)
