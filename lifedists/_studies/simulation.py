"""The entry point of a simulation study."""

import contextlib
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from estimators import Loss, Note
from estimators.comparing import chosen_losses
from estimators.marginals import warn

from .._comparison.by_method import Methods, Quantities, chosen_methods
from .._errors import whole_number
from .._limits import MOST_REPLICATES, check_limit
from .._manners.progress import Bar
from .._manners.spelling import forgiving
from .._model import FamilyLike, PriorLike
from .._problem.formulas.unknowns import checked_ranges
from .._problem.identifying import check_unknowns
from .._problem.problem import check_prior_at, check_truncation
from .._problem.specification import family_given
from .._results.intervals import Intervals
from ..plans import Plan
from ..plans._levels import with_covariates
from ..plans._parts import separately
from ..priors._general import with_default
from .checkpoint import Checkpoint, stored_defaults, stored_seed
from .design import StudyDesign
from .executors import check_executor, execute
from .optimal.result import OptimalPlan
from .probing import check_schemes, first_errors
from .result import Study
from .tables import assemble
from .tally import Totals
from .truths import expand_truths


@forgiving
def simulate(
    family: FamilyLike | Mapping[Any, FamilyLike],
    truth: Mapping[str, Any] | Sequence[Mapping[str, Any] | str] | str,
    plan: Plan
    | OptimalPlan
    | Mapping[Any, Plan]
    | Sequence[Plan | OptimalPlan | Mapping[Any, Plan]],
    prior: PriorLike | Sequence[PriorLike] = None,
    fixed: Mapping[str, float] | None = None,
    methods: Methods | None = "mle",
    quantities: Quantities | None = None,
    losses: Iterable[Loss | str] | Loss | str = "squared_error",
    replicates: int = 1000,
    seed: int | None = None,
    executor: Any = None,
    *,
    formula: str | Mapping[str, str] | None = None,
    shared: Iterable[str] | str = (),
    covariates: Any = None,
    at: Any = None,
    prob: float | None = 0.95,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    progress: bool | None = None,
    interval: Iterable[str] | str | None = None,
    side: str = "both",
    bootstrap: int = 1000,
    likelihood: Literal["likelihood", "spacings"] = "likelihood",
    checkpoint: str | os.PathLike[str] | None = None,
    prior_at: Mapping[str, Any] | None = None,
    repair: str | None = None,
    truncation: str | None = None,
    unknown: Mapping[str, tuple[float | None, float | None]] | None = None,
    dependence: str | None = None,
) -> Study:
    """Compare estimators on simulated samples. Every method and prior sees the same ones.

    Parameters
    ----------
    formula, shared, at, likelihood, prior_at : as for ``Model`` and ``compare``.
    repair, truncation, unknown, dependence : as for ``Model``. They hold for the truth as well.
    family, fixed, methods, quantities, losses, options : as for ``Model`` and ``compare``.
    truth : a dict of true parameters, in which lists span a grid; a list of such dicts; or
        ``"prior"``, to draw a new truth from the prior for each replicate.
    plan : a plan from ``ld.plans``, or a list of them. A dict of plans makes several samples.
    covariates : a row for each of the plan's units, which are tested together. For a
        separate test at each level of stress, see ``ld.plans.at_levels``. The truth then includes
        the coefficients.
    prior : a prior, or a list of them.
    seed : fixes the table, whatever the executor. Without one, ``Study.seed`` has the one used.
    executor : a ``concurrent.futures`` executor, a Dask client, or ``"serial"``. By default a
        long study moves on to the local cores.
    prob, side : the level of the intervals, and which side is a bound. A ``prob`` of None leaves
        them out, which is faster.
    interval : one or more kinds. A posterior has ``"equal_tailed"`` and ``"hdi"``, and a fit
        those of :meth:`Fit.interval`. A method has rows for each that is its own, or else for its
        first. Your own estimator has none unless a bootstrap is named.
    bootstrap : the refits behind each bootstrap interval.
    checkpoint : a file that keeps what has finished. The same call goes on from it.
    progress : by default a bar appears after two seconds, in a terminal or a notebook.

    On Ctrl-C it returns the replicates that have finished, with ``Study.partial`` set.
    """
    start = time.perf_counter()
    plans = chosen_plans(plan, formula, covariates)
    priors = list(prior) if isinstance(prior, list | tuple) else [prior]
    truths = expand_truths(truth)
    if not (plans and priors and truths):
        raise ValueError("a study needs at least one truth, one plan and one prior")
    versions = stored_defaults(checkpoint, len(priors))
    if versions:
        priors = list(map(with_default, priors, versions))
    replicates = whole_number("replicates", replicates)
    check_limit("replicates", replicates, MOST_REPLICATES, "take fewer")
    chosen = chosen_methods(methods, options or {})
    check_executor(executor)
    design = StudyDesign(
        family=dict(family) if isinstance(family, Mapping) else family_given(family),
        truths=truths,
        plans=plans,
        priors=priors,
        fixed=None if fixed is None else dict(fixed),
        methods=chosen,
        quantities=quantities,
        losses=chosen_losses(losses),
        intervals=Intervals.asked(prob, side, interval, bootstrap, chosen),
        options=options or {},
        replicates=replicates,
        seed=whole_seed(stored_seed(checkpoint) if seed is None else seed),
        formula=formula,
        at=at,
        shared=(shared,) if isinstance(shared, str) else tuple(shared),
        likelihood=likelihood,
        prior_at=prior_at,
        repair=repair,
        truncation=truncation,
        unknown=checked_ranges(unknown),
        dependence=dependence,
    )
    check_truncation(design.problems[0])
    check_prior_at(design.problems)
    for problem in design.problems:
        check_unknowns(problem)
    design.labels(design.problems[0])  # refuses a bad quantity before any file is written
    check_schemes(design)
    kept = None if checkpoint is None else Checkpoint(checkpoint, design)
    totals = _run(design, kept, executor, progress)
    study = assemble(design, totals.by_setting(), totals.partial, time.perf_counter() - start)
    warn("simulate", _notes(study, design))
    return study


def _run(
    design: StudyDesign, kept: Checkpoint | None, executor: Any, progress: bool | None
) -> Totals:
    """Run the tasks that the checkpoint lacks, until they are done or Ctrl-C is pressed."""
    tasks = design.tasks(kept.task_sizes if kept else ())
    done = kept.done if kept else {}
    totals = Totals([task.setting for task in tasks])
    for number, tallies in sorted(done.items()):
        totals.add(number, tallies)
    numbers = [number for number in range(len(tasks)) if number not in done]
    left = [tasks[number] for number in numbers]
    bar = Bar(progress, 2, total=sum(task.last - task.first for task in left), unit="replicate")
    results = execute(design, left, executor, bar.measure_from_now)
    with contextlib.suppress(KeyboardInterrupt), bar, contextlib.closing(results):
        for place, tallies in results:
            totals.add(numbers[place], tallies)
            if kept:
                kept.add(numbers[place], tallies)
            bar.update(tallies[0].replicates)
    return totals


def _notes(study: Study, design: StudyDesign) -> list[Note]:
    notes, gaps = [], []
    if study.partial:
        text = "It was interrupted, so the table covers only what had finished."
        notes.append(Note("partial", text))
    if len(study.failures):
        gaps.append("Some replicates gave no estimate; see .failures.")
        gaps += first_errors(design, study.failures)
    if study.table["no_interval"].any():
        gaps.append("Some replicates gave no interval; see no_interval in .table.")
    if gaps:
        notes.append(Note("failed_replicates", " ".join(gaps)))
    return notes


def chosen_plans(plan: Any, formula: Any, covariates: Any) -> list[Plan]:
    """The plans of a study, each with its units' covariates."""
    plans = []
    for each in plan if isinstance(plan, list | tuple) else [plan]:
        each = each.plan if isinstance(each, OptimalPlan) else each
        each = separately(each) if isinstance(each, Mapping) else each
        if not isinstance(each, Plan):
            raise TypeError(f"plan is {each!r}; give one from ld.plans, such as complete(20)")
        if each._separate and covariates is not None:
            raise ValueError("with a plan for each sample, give the covariates through at_levels")
        plans.append(each if covariates is None else with_covariates(each, covariates))
        parts = (plans[-1]._separate or {"": plans[-1]}).values()
        varied = [part._covariates is not None or part._steps is not None for part in parts]
        if formula is None and any(varied) and plans[-1]._read_at is None:
            raise ValueError("covariates and levels need a formula, which says how they act")
        if formula is not None and not all(varied):
            raise ValueError(f"a formula needs covariates; give them, or levels, for {each}")
    return plans


def whole_seed(seed: Any) -> int:
    """The seed as a number that can be shown; one is drawn from a generator, or from none."""
    if isinstance(seed, Real):
        return whole_number("seed", seed, least=0)
    return int(np.random.default_rng(seed).integers(2**32))
