"""A study's settings, and the tasks that it is cut into."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from estimators import Loss, MethodError
from estimators.numerics import Array, quiet

from .._comparison.by_method import labelled
from .._errors import DataError
from .._inference.methods import METHODS, MLE, FitMethod
from .._inference.replicates.bootstrap import Refits
from .._inference.replicates.stack import Stack
from .._limits import check_limit
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .._problem.simulation import run_plan, stand_in
from .._problem.specification import specify
from .._results.intervals import Intervals
from ..plans import Plan
from ..plans._samples import Samples
from ..priors._general import default_version
from .answers import Question
from .pace import block_size, task_size
from .robust import check_plan
from .solving import solve
from .tally import Tally
from .truths import FROM_PRIOR, from_prior

_MOST_TASKS = 1_000_000  # each takes about a second


@dataclass(frozen=True)
class Task:
    """Some replicates of one setting. ``truths`` holds their true points, or one for them all."""

    setting: tuple[int, int, int]
    first: int
    last: int
    truths: Array


@dataclass(frozen=True, eq=False)
class StudyDesign:
    """All that a worker needs. A setting is the index of a truth, a plan and a prior."""

    family: Any
    truths: Sequence[Any]
    plans: Sequence[Plan]
    priors: Sequence[Any]
    fixed: Mapping[str, float] | None
    methods: Sequence[str]
    quantities: Any
    losses: Sequence[Loss]
    intervals: Intervals | None
    options: Mapping[str, Mapping[str, Any]]
    replicates: int
    seed: int
    formula: Any = None
    at: Any = None
    shared: Any = ()
    likelihood: str = LIKELIHOOD
    prior_at: Mapping[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _stand_ins(self) -> list[tuple[Problem, list[Problem]]]:
        """For each plan, problems on a stand-in sample that each replicate replaces.

        The first has nothing fixed, since the truth may differ from what the analysis takes as
        known. Then there is one for each prior.
        """

        def on(plan: Plan) -> tuple[Problem, list[Problem]]:
            data = stand_in(plan, self.family)
            whole = specify(
                self.family,
                data,
                None,
                None,
                self.formula,
                self.shared,
                self.likelihood,
                self.prior_at,
            )
            whole = replace(whole, centres_hazard=max(map(default_version, self.priors)) > 1)
            each = (replace(whole, prior=prior, fixed=self.fixed) for prior in self.priors)
            return Problem(whole), list(map(Problem, each))

        several = any(
            plan._separate or plan._sizes or plan._steps or plan.records for plan in self.plans
        )
        if self.formula or several or isinstance(self.family, Mapping):
            return list(map(on, self.plans))
        return [on(self.plans[0])] * len(self.plans)

    @property
    def problems(self) -> list[Problem]:
        """One for each prior, under the first plan."""
        return self._stand_ins[0][1]

    @property
    def is_bayesian(self) -> bool:
        return any(METHODS[name].is_bayesian for name in self.methods)

    @property
    def columns(self) -> list[tuple[str, str]]:
        """Each method with each of its kinds of interval. A task gives a tally for each."""
        intervals = self.intervals
        return [
            (m, kind)
            for m in self.methods
            for kind in (intervals.kinds_for(m) if intervals else [""])
        ]

    def _whole(self, plan: int) -> Problem:
        return self._stand_ins[plan][0]

    def compile(self) -> None:
        """Build the kernels now. PyTensor cannot safely build them in two threads at once."""
        for whole, problems in self._stand_ins:
            _ = whole.likelihood
            for problem in problems if self.is_bayesian else ():
                problem.log_density(np.zeros((1, problem.size)), 0, np.zeros(1, int))

    def labels(self, problem: Problem) -> dict[str, Any]:
        names = self.problems[0].parameters.names
        return labelled(problem, names if self.quantities is None else self.quantities, self.at)

    def settings(self) -> Iterator[tuple[int, int, int]]:
        return itertools.product(*(range(len(x)) for x in (self.truths, self.plans, self.priors)))  # type: ignore[return-value]

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def true_points(self, truth: int, plan: int, prior: int) -> Array:
        (whole, problems), given = self._stand_ins[plan], self.truths[truth]
        if given != FROM_PRIOR:
            return whole.parameters.true_point({**(self.fixed or {}), **given})[None]
        rng = self._rng(0, truth, prior)
        return from_prior(problems[prior], whole.parameters, self.replicates, rng)

    def task_sizes(self) -> list[int]:
        """For each setting, the replicates in a task."""
        return [
            task_size(self.question(prior, plan), self.plans[plan]._rows, self.methods)
            for _, plan, prior in self.settings()
        ]

    def tasks(self, sizes: Sequence[int] = ()) -> list[Task]:
        tasks, sizes = [], sizes or self.task_sizes()
        count = sum(-(-self.replicates // size) for size in sizes)
        check_limit("the study's number of tasks", count, _MOST_TASKS, "take fewer replicates")
        for setting, size in zip(self.settings(), sizes, strict=True):
            points, block = self.true_points(*setting), block_size(self.plans[setting[1]]._rows)
            for first in range(0, self.replicates, size):
                last, truths = min(first + size, self.replicates), points
                if len(truths) > 1:
                    truths = truths[first // block * block : -(-last // block) * block]
                tasks.append(Task(setting, first, last, truths))
        return tasks

    def samples(self, task: Task) -> tuple[list[Samples], Array]:
        """A task's samples of each stratum, and their true points."""
        truth, index, _ = task.setting
        plan, block = self.plans[index], block_size(self.plans[index]._rows)
        numbers = range(task.first // block, -(-task.last // block))
        # Whole blocks, so that more replicates only add to the samples that fewer would have.
        truths = np.resize(task.truths, (len(numbers) * block, task.truths.shape[1]))
        parts = [
            run_plan(plan, self._whole(index), points, self._rng(1, truth, index, number))
            for number, points in zip(numbers, np.split(truths, len(numbers)), strict=True)
        ]
        wanted = slice(task.first % block, task.first % block + task.last - task.first)
        return [
            Samples.join(list(own), 0).take(wanted) for own in zip(*parts, strict=True)
        ], truths[wanted]

    def question(self, prior: int, plan: int = 0) -> Question:
        problem = self._stand_ins[plan][1][prior]
        quantities = list(self.labels(problem).values())
        if self.intervals and "robust" in self.intervals.kinds:
            check_plan(self.plans[plan])
        asked = quantities, self.losses, self.intervals, self.options
        return Question(problem, *asked, plan=self.plans[plan])

    def _truths(self, task: Task, stack: Stack, points: Array) -> Array:
        """Each quantity's true value in each sample. That of a prediction is drawn."""
        quantities = list(self.labels(self._whole(task.setting[1])).values())
        truths = np.full((len(quantities), len(points)), np.nan)
        for q, quantity in enumerate(quantities):
            if not isinstance(quantity, Predicted):
                truths[q] = quantity.values(points[:1] if len(task.truths) == 1 else points)
                continue
            for index, point in enumerate(points):
                share = self._rng(3, *task.setting[:2], task.first + index).random()
                with suppress(MethodError, DataError):
                    truths[q, index] = quantity.on(stack.data(index)).quantile(point[None], share)[
                        0
                    ]
        return truths

    @quiet
    def run(self, task: Task) -> list[Tally]:
        """A tally for each of the ``columns``."""
        plan, prior = self.plans[task.setting[1]], task.setting[2]
        question, (samples, points) = self.question(prior, task.setting[1]), self.samples(task)
        named = self._whole(task.setting[1]).parameters.named(points)
        stack = Stack(question.problem, samples, question.problem.parameters.locate(named))
        truths = self._truths(task, stack, points)

        def seeds(index: int) -> int:
            return int(self._rng(2, *task.setting, task.first + int(index)).integers(2**63))

        def refits(problem: Problem, point: Array, index: int, method: FitMethod) -> Refits:
            assert self.intervals is not None
            rng = self._rng(4, *task.setting[:2], task.first + int(index))
            count = self.intervals.refits
            return Refits.of(
                problem,
                point,
                count,
                plan._rows,
                lambda x: run_plan(plan, problem, x, rng),
                method.maxima,
            )

        if any(loss._needs_mle for loss in self.losses):
            mles = solve(replace(question, intervals=None), stack, MLE.name, seeds).values[:, 0]
            question = replace(question, mles=mles)
        question, tallies = replace(question, refits=refits), []
        for method in self.methods:
            answers = solve(question, stack, method, seeds)
            kinds = range(max(len(answers.kinds), 1))
            tallies += [Tally.of(question, answers, truths, kind) for kind in kinds]
        return tallies
