"""The entry point of a simulation study."""

import contextlib
import time
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from tqdm import tqdm

from estimators import Note
from estimators.interface import check_probability
from estimators.marginals import warn

from .._comparison.by_method import chosen_losses, chosen_methods
from .._errors import whole_number
from ..families import get as family_named
from ..plans import Plan
from .executors import check_executor, execute
from .result import Study, assemble
from .settings import Design
from .tally import Totals
from .truths import expand_truths


def simulate(
    family: Any,
    truth: Any,
    plan: Plan | list[Plan],
    prior: Any = None,
    fixed: Mapping[str, float] | None = None,
    methods: Any = "mle",
    quantities: Any = None,
    losses: Any = "squared_error",
    replicates: int = 1000,
    seed: int | None = None,
    executor: Any = None,
    *,
    prob: float | None = 0.95,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    progress: bool | None = None,
) -> Study:
    """Compare estimators on simulated samples. Every method and prior sees the same ones.

    Parameters
    ----------
    family, fixed, methods, quantities, losses, options : as for ``Model`` and ``compare``.
    truth : a dict of true parameters, in which lists span a grid; a list of such dicts; or
        ``"prior"``, to draw a new truth from the prior for each replicate.
    plan : a plan from ``ld.plans``, or a list of them.
    prior : a prior, or a list of them.
    seed : fixes the table, whatever the executor. Without one, ``Study.seed`` has the one used.
    executor : a ``concurrent.futures`` executor, a Dask client, or ``"serial"``. By default a
        long study moves on to the local cores.
    prob : the level of the intervals; None leaves them out, which is faster.
    progress : by default a bar appears after two seconds.

    On Ctrl-C it returns the replicates that have finished, with ``Study.partial`` set.
    """
    start = time.perf_counter()
    plans = list(plan) if isinstance(plan, list | tuple) else [plan]
    priors = list(prior) if isinstance(prior, list | tuple) else [prior]
    truths = expand_truths(truth)
    if not (plans and priors and truths):
        raise ValueError("a study needs at least one truth, one plan and one prior")
    for each in plans:
        if not isinstance(each, Plan):
            raise TypeError(f"plan is {each!r}; give one from ld.plans, such as complete(20)")
    if prob is not None:
        check_probability(prob)
    check_executor(executor)
    design = Design(
        family_named(family),
        truths,
        plans,
        priors,
        fixed and dict(fixed),
        chosen_methods(methods, options or {}),
        quantities,
        chosen_losses(losses),
        prob,
        options or {},
        whole_number("replicates", replicates),
        _whole_seed(seed),
    )
    design.labels(design.problems[0])
    tasks = design.tasks()

    totals = Totals([task.setting for task in tasks])
    total = sum(task.last - task.first for task in tasks)
    bar = tqdm(
        total=total,
        unit="replicate",
        leave=False,
        mininterval=0.5,
        delay=0 if progress else 2,
        disable=progress is False,
    )
    with (
        contextlib.suppress(KeyboardInterrupt),
        bar,
        contextlib.closing(execute(design, tasks, executor)) as results,
    ):
        for number, tallies in results:
            totals.add(number, tallies)
            bar.update(tallies[0].replicates)

    study = assemble(design, totals.by_setting(), totals.partial, time.perf_counter() - start)
    notes = []
    if study.partial:
        notes.append(
            Note("partial", "It was interrupted, so the table covers only what had finished.")
        )
    gaps = ["Some replicates gave no estimate; see .failures."] * bool(len(study.failures))
    gaps += ["Some replicates gave no interval; see no_interval in .table."] * any(
        study.table["no_interval"]
    )
    if gaps:
        notes.append(Note("failed_replicates", " ".join(gaps)))
    warn("simulate", notes)
    return study


def _whole_seed(seed: Any) -> int:
    if isinstance(seed, Real):
        return whole_number("seed", seed, least=0)
    return int(np.random.default_rng(seed).integers(2**32))
