"""Simulation-based calibration (Talts et al. 2018) of the methods, on a user's own model.

A truth is drawn from the prior, and a sample from that truth. The truth is then also a draw from
that sample's posterior, so it lies below the posterior's p quantile with probability p.
"""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators import Loss, MethodError
from estimators.marginals import Marginal, Moment
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import MAX_DIMENSIONS

from .._comparison.by_method import Quantities, chosen_methods, labelled
from .._errors import whole_number
from .._inference.methods import EXACT, IMPORTANCE, method_named
from .._inference.replicates.stack import Stack
from .._limits import MOST_REPLICATES, check_limit
from .._manners.progress import Bar
from .._manners.spelling import forgiving
from .._model import FamilyLike, Model, PriorLike, problem_of
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem, check_prior_at, check_truncation
from .._problem.quantities.predictions import Predicted
from .._problem.simulation import repeat, run_plan, simulated_rows, stand_in
from .._problem.specification import specify
from .._problem.updating import held_prior
from ..plans import Plan
from ..plans._samples import Samples
from .answers import Question
from .calibration_result import CENTRAL, Calibration, Counts, judged
from .executors import check_executor, execute
from .pace import task_size
from .simulation import chosen_plans, whole_seed
from .solving import solve
from .truths import from_prior, is_drawable
from .wear import placed_near

_FEWEST_REPLICATES = 20
_TRUTHS, _SAMPLES, _SAMPLERS = range(3)  # the streams of random numbers that the seed gives


@forgiving
def calibrate(
    family: Model | FamilyLike | Mapping[Any, FamilyLike],
    prior: PriorLike = None,
    plan: Plan | Mapping[Any, Plan] | None = None,
    methods: Iterable[str] | str | None = None,
    quantities: Quantities | None = None,
    replicates: int = 1000,
    seed: int | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    formula: str | Mapping[str, str] | None = None,
    shared: Iterable[str] | str = (),
    prior_at: Mapping[str, Any] | None = None,
    covariates: Any = None,
    at: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    executor: Any = None,
    progress: bool | None = None,
    repair: str | None = None,
    truncation: str | None = None,
    unknown: Mapping[str, tuple[float | None, float | None]] | None = None,
    dependence: str | None = None,
) -> Calibration:
    """Check that a method's posteriors are right on average, over truths drawn from the prior.

    Parameters
    ----------
    family : as for ``Model``; or a ``Model``, which brings its own prior and formula.
    prior : a proper prior on every free parameter. A ``Model`` may have the default, which then
        stays where its data put it.
    plan : a plan from ``ld.plans``, or a dict of them for several samples. Without one, the test
        that gave a ``Model`` its data is repeated.
    methods : any Bayesian ones. By default ``exact``, or beyond four parameters ``importance``.
    quantities : by default the free parameters, but for any on a grid.
    fixed, formula, shared, prior_at, repair, truncation, unknown, dependence : as for ``Model``.
    replicates, seed, covariates, at, options, executor, progress : as for ``simulate``.
    """
    described = {"fixed": fixed, "formula": formula, "shared": shared, "prior_at": prior_at}
    described |= {"repair": repair, "truncation": truncation, "unknown": unknown}
    described |= {"dependence": dependence}
    if isinstance(family, Model):
        _refuse_beside_model({"prior": prior, **described})
        problem, test = _of_model(problem_of(family), plan, covariates)
    else:
        test = _one_plan(plan, formula, covariates)
        given = specify(family, stand_in(test, family), prior, **described)
        problem = Problem(placed_near(given, None, prior, fixed))
        check_prior_at([problem])
        check_truncation(problem)
    if not is_drawable(problem):
        raise ValueError(
            "calibrate draws its truths from the prior, so give every free parameter a proper one, "
            "from PyMC distributions or ld.priors; for the default, pass a Model with data"
        )
    replicates = whole_number("replicates", replicates, least=_FEWEST_REPLICATES)
    check_limit("replicates", replicates, MOST_REPLICATES, "take fewer")
    check_executor(executor)
    if quantities is None:
        quantities = [problem.parameters.names[index] for index in problem.continuous]
    chosen = _bayesian_methods(problem, methods, options or {})
    design = _Design(problem, test, chosen, quantities, at, options or {}, whole_seed(seed))

    tasks, totals = design.tasks(replicates), Counts.none(len(chosen), len(design.labels))
    bar = Bar(progress, 2, total=replicates, unit="replicate")
    results = execute(design, tasks, executor, bar.measure_from_now)
    with bar, contextlib.closing(results):
        for number, counts in results:
            totals += counts
            bar.update(len(tasks[number].truths))
    heading = design.heading(replicates)
    return judged(totals, chosen, list(design.labels), replicates, heading, design.seed)


def _refuse_beside_model(arguments: Mapping[str, Any]) -> None:
    for name, value in arguments.items():
        if isinstance(value, Plan):
            raise TypeError(
                "a Model has its own prior, so name the plan: calibrate(model, plan=...)"
            )
        if value is not None and value != ():
            raise ValueError(f"a Model has its own {name}; leave out {name}=")


def _one_plan(plan: Any, formula: Any, covariates: Any) -> Plan:
    if plan is None or isinstance(plan, list | tuple):
        raise TypeError(
            "calibrate needs one plan, such as ld.plans.complete(10), or a Model with data"
        )
    return chosen_plans(plan, formula, covariates)[0]


def _of_model(own: Problem, plan: Any, covariates: Any) -> tuple[Problem, Plan | None]:
    """A model's problem under a prior that no sample moves, and the plan if it has a new one."""
    given = own.specification
    if own.prior.defaults:
        given = replace(given, prior=held_prior(own))
    if plan is None and own.has_data:
        if covariates is not None:
            raise ValueError("covariates= are those of a plan's units; give the plan too")
        return Problem(given), None
    test = _one_plan(plan, given.formula, covariates)
    if not own.has_data:
        given = replace(given, likelihood=LIKELIHOOD)
    elif given.coded_by is None:
        given = replace(given, coded_by=given.data)
    return Problem(replace(given, data=stand_in(test, given.family))), test


def _bayesian_methods(problem: Problem, methods: Any, options: Mapping[str, Any]) -> list[str]:
    if methods is None:
        methods = (EXACT if problem.size <= MAX_DIMENSIONS else IMPORTANCE).name
    chosen = chosen_methods(methods, options)
    for name in chosen:
        if not method_named(name).is_bayesian:
            raise ValueError(
                f"{name} gives no posterior to calibrate; ld.simulate measures its coverage"
            )
        method_named(name).check_applies(problem)
    if unused := [name for name in options if name not in chosen]:
        raise ValueError(f"options: {unused[0]} is not among the methods; name it in methods=")
    return chosen


class _NoLoss(Loss):
    """A study asks for some estimate. Only quantiles are wanted here, so this one takes no work."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return 0.0

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        return Moment(0.0), 0.0


class _Task(NamedTuple):
    """The number of its ``first`` replicate, and the true point of each."""

    first: int
    truths: Array


@dataclass(frozen=True, eq=False)
class _Design:
    """All that a worker needs. With no ``plan``, the problem's own test is repeated."""

    problem: Problem
    plan: Plan | None
    methods: Sequence[str]
    quantities: Any
    at: Any
    options: Mapping[str, Mapping[str, Any]]
    seed: int

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def labels(self) -> dict[str, Quantity]:
        labels = labelled(self.problem, self.quantities, self.at)
        for label, quantity in labels.items():
            if isinstance(quantity, Predicted):
                raise ValueError(
                    f"{label} is an observation to come, and calibrate takes functions of the "
                    "parameters; ld.simulate measures its coverage"
                )
        return labels

    @property
    def _question(self) -> Question:
        quantities = list(self.labels.values())
        return Question(self.problem, quantities, [_NoLoss()], None, self.options, nested=CENTRAL)

    def heading(self, replicates: int) -> str:
        test = "its own test" if self.plan is None else self.plan.label
        drawn = f"{replicates:,} truths from the prior, and a sample of each"
        return f"{self.problem.title}, under {test}\nprior: {self.problem.prior.label}\n{drawn}"

    def compile(self) -> None:
        """Build the kernels now. PyTensor cannot safely build them in two threads at once."""
        self.problem.log_density(np.zeros((1, self.problem.size)), 0, np.zeros(1, int))

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def tasks(self, replicates: int) -> list[_Task]:
        problem = self.problem
        rows = sum(map(simulated_rows, problem.samples)) if self.plan is None else self.plan._rows
        # The size owes nothing to the methods asked for, so every call sees the same samples.
        size = task_size(self._question, rows, [IMPORTANCE.name])
        truths = from_prior(problem, problem.parameters, replicates, self._rng(_TRUTHS))
        return [_Task(first, truths[first : first + size]) for first in range(0, replicates, size)]

    def _samples(self, task: _Task) -> list[Samples]:
        rng = self._rng(_SAMPLES, task.first)
        if self.plan is not None:
            return run_plan(self.plan, self.problem, task.truths, rng)
        try:
            return repeat(self.problem, task.truths, rng)
        except MethodError:
            raise MethodError(
                "The model's own test cannot be repeated from its rows alone; give a plan."
            ) from None

    @quiet
    def run(self, task: _Task) -> Counts:
        """Simulate a task's samples, and set each truth against each method's quantiles."""
        question = self._question
        stack = Stack(self.problem, self._samples(task), task.truths)
        truths = np.array([quantity.values(task.truths) for quantity in question.quantities])

        def seed_of(index: int) -> int:
            return int(self._rng(_SAMPLERS, task.first + int(index)).integers(2**63))

        ends = [solve(question, stack, method, seed_of).ends for method in self.methods]
        return Counts.of(truths, np.array(ends))
