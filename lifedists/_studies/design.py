"""A study's settings, and the tasks that it is cut into."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from estimators import Loss, MethodError
from estimators.numerics import Array, Quantity, quiet

from .._comparison.by_method import labelled
from .._errors import DataError
from .._inference.methods import MLE, FitMethod, method_named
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
from ..priors._carried import Carried
from ..priors._general import default_version
from .answers import Question
from .pace import block_size, task_size
from .robust import check_plan
from .solving import solve
from .tally import Measures, Tally, measures_of
from .truths import FROM_PRIOR, from_prior
from .wear import placed_near

_MOST_TASKS = 1_000_000  # each takes about a second

# The streams of random numbers that the study's seed gives. Checkpoints rely on these numbers.
_TRUTHS, _SAMPLES, _SAMPLERS, _FUTURES, _REFITS = range(5)


class Setting(NamedTuple):
    """The index of one of the study's truths, of one of its plans, and of one of its priors."""

    truth: int
    plan: int
    prior: int


class MethodAndKind(NamedTuple):
    """A method's name, and one of its kinds of interval; or "" if the study has no intervals."""

    method: str
    kind: str


@dataclass(frozen=True)
class Task:
    """The replicates of one setting from ``first`` up to ``last``.

    ``truths`` has one true point for them all, or those of the whole blocks in which they lie.
    """

    setting: Setting
    first: int
    last: int
    truths: Array


class _Models(NamedTuple):
    """A plan's problems, on a stand-in sample that each replicate replaces.

    Attributes
    ----------
    true : with nothing fixed, since the truth may differ from what the analysis takes as known.
    analysed : one for each prior.
    """

    true: Problem
    analysed: list[Problem]


@dataclass(frozen=True, eq=False)
class StudyDesign:
    """The arguments of ``simulate``, each brought to one form: all that a worker needs."""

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
    repair: str | None = None
    truncation: str | None = None
    unknown: Any = None
    dependence: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds the problems again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _models(self) -> list[_Models]:
        """For each plan. Where the units are all alike, one stand-in serves every plan."""
        has_parts = self.formula or self.repair or not isinstance(self.family, type)
        plans_differ = any(
            plan._separate or plan._sizes or plan._steps or plan.records for plan in self.plans
        )
        if has_parts or plans_differ:
            return [self._models_under(plan) for plan in self.plans]
        return [self._models_under(self.plans[0])] * len(self.plans)

    def _models_under(self, plan: Plan) -> _Models:
        true = specify(
            self.family,
            stand_in(plan, self.family),
            prior=None,
            fixed=None,
            formula=self.formula,
            shared=self.shared,
            likelihood=self.likelihood,
            prior_at=self.prior_at,
            repair=self.repair,
            truncation=self.truncation,
            unknown=self.unknown,
            dependence=self.dependence,
        )
        true = placed_near(true, self.truths[0], self.priors[0], self.fixed)
        true = replace(true, centres_hazard=max(map(default_version, self.priors)) > 1)
        # A coefficient's true value is that of the formula as an earlier test coded it.
        first_data = (own.first.data for own in self.priors if isinstance(own, Carried))
        true = replace(true, coded_by=next(first_data, None))
        return _Models(
            Problem(true),
            [Problem(replace(true, prior=prior, fixed=self.fixed)) for prior in self.priors],
        )

    @property
    def problems(self) -> list[Problem]:
        """One for each prior, under the first plan."""
        return self._models[0].analysed

    @property
    def is_bayesian(self) -> bool:
        """Whether any of its methods uses the prior."""
        return any(method_named(name).is_bayesian for name in self.methods)

    @property
    def columns(self) -> list[MethodAndKind]:
        """Each method with each of its kinds of interval. A task gives a tally for each."""
        columns = []
        for method in self.methods:
            intervals = self.intervals and self.intervals.in_study(method)
            kinds = intervals.kinds_for(method) if intervals else [""]
            columns += [MethodAndKind(method, kind) for kind in kinds]
        return columns

    def compile(self) -> None:
        """Build the kernels now. PyTensor cannot safely build them in two threads at once."""
        for models in self._models:
            models.true.likelihood(np.zeros((1, models.true.parameters.size)), 0)
            if self.is_bayesian:
                for problem in models.analysed:
                    problem.log_density(np.zeros((1, problem.size)), 0, np.zeros(1, int))

    def labels(self, problem: Problem) -> dict[str, Quantity]:
        """The study's quantities by label, as functions of one of its problems' parameters."""
        if problem not in self._labels:
            asked = (
                self.problems[0].parameters.names if self.quantities is None else self.quantities
            )
            self._labels[problem] = labelled(problem, asked, self.at)
        return self._labels[problem]

    @cached_property
    def _labels(self) -> dict[Problem, dict[str, Quantity]]:
        return {}

    def question(self, prior: int, plan: int = 0) -> Question:
        """What is asked of each sample under one prior and one plan."""
        problem = self._models[plan].analysed[prior]
        quantities = list(self.labels(problem).values())
        if self.intervals and "robust" in self.intervals.kinds:
            check_plan(self.plans[plan])
        return Question(problem, quantities, self.losses, self.intervals, self.options)

    # Cutting the study into tasks.

    def settings(self) -> list[Setting]:
        indices = range(len(self.truths)), range(len(self.plans)), range(len(self.priors))
        return [Setting(*setting) for setting in itertools.product(*indices)]

    def task_sizes(self) -> list[int]:
        """For each setting, the replicates in a task."""
        return [
            task_size(self.question(prior, plan), self.plans[plan]._rows, self.methods)
            for _, plan, prior in self.settings()
        ]

    def task_count(self, sizes: Sequence[int]) -> int:
        """How many tasks of these sizes the study has."""
        return sum(ceil(self.replicates / size) for size in sizes)

    def tasks(self, sizes: Sequence[int] = ()) -> list[Task]:
        """All its tasks, of the given size for each setting or else of the usual one."""
        sizes = sizes or self.task_sizes()
        count = self.task_count(sizes)
        check_limit("the study's number of tasks", count, _MOST_TASKS, "take fewer replicates")
        tasks = []
        for setting, size in zip(self.settings(), sizes, strict=True):
            points, block = self._true_points(setting), self.block_size(setting)
            for first in range(0, self.replicates, size):
                last = min(first + size, self.replicates)
                whole_blocks = slice(first // block * block, ceil(last / block) * block)
                truths = points[whole_blocks] if len(points) > 1 else points
                tasks.append(Task(setting, first, last, truths))
        return tasks

    def block_size(self, setting: Setting) -> int:
        """How many of the setting's samples are drawn together."""
        return block_size(self.plans[setting.plan]._rows)

    def _rng(self, stream: int, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, *key)))

    def _true_points(self, setting: Setting) -> Array:
        """The one true point of a setting, or one from the prior for each replicate."""
        models, truth = self._models[setting.plan], self.truths[setting.truth]
        parameters = models.true.parameters
        if truth != FROM_PRIOR:
            return parameters.true_point({**(self.fixed or {}), **truth})[None]
        rng = self._rng(_TRUTHS, setting.truth, setting.prior)
        return from_prior(models.analysed[setting.prior], parameters, self.replicates, rng)

    # Running one task.

    def samples(self, task: Task) -> tuple[list[Samples], Array]:
        """A task's repeats of each of the model's samples, and their true points.

        Whole blocks are drawn, so that more replicates only add to the samples that fewer have.
        """
        setting, size = task.setting, self.block_size(task.setting)
        plan, true_model = self.plans[setting.plan], self._models[setting.plan].true
        numbers = range(task.first // size, ceil(task.last / size))
        truths = np.resize(task.truths, (len(numbers) * size, task.truths.shape[1]))
        blocks = []
        for number, points in zip(numbers, np.split(truths, len(numbers)), strict=True):
            rng = self._rng(_SAMPLES, setting.truth, setting.plan, number)
            blocks.append(run_plan(plan, true_model, points, rng))
        skipped = task.first % size
        wanted = slice(skipped, skipped + task.last - task.first)
        by_sample = [Samples.join(list(own), axis=0) for own in zip(*blocks, strict=True)]
        return [samples.take(wanted) for samples in by_sample], truths[wanted]

    def stack(self, task: Task) -> tuple[Stack, Array]:
        """A task's replicates under the model that analyses them, and their true points."""
        models = self._models[task.setting.plan]
        problem = models.analysed[task.setting.prior]
        samples, points = self.samples(task)
        starts = problem.parameters.from_reported(models.true.parameters.reported(points))
        return Stack(problem, samples, starts), points

    @quiet
    def run(self, task: Task) -> list[Tally]:
        """Simulate and analyse a task's replicates. There is a tally for each of ``columns``."""
        setting = task.setting
        question = self.question(setting.prior, setting.plan)
        stack, points = self.stack(task)
        truths = self._true_values(task, stack, points)

        def seed_of(index: int) -> int:
            return int(self._rng(_SAMPLERS, *setting, task.first + int(index)).integers(2**63))

        if any(loss._needs_mle for loss in self.losses):
            fitted = solve(replace(question, intervals=None), stack, MLE.name, seed_of)
            question = replace(question, mles=fitted.values[:, 0])
        question = replace(question, refits=partial(self._refits, task))
        tallies, earlier = [], list[Measures]()
        for method in self.methods:
            own = question.for_method(method)
            answers = solve(own, stack, method, seed_of)
            for kind in range(max(len(answers.kinds), 1)):
                measures = measures_of(own, answers, truths, kind)
                tallies.append(Tally.of(own, answers, measures, () if kind else earlier))
            earlier.append(measures)
        return tallies

    def _true_values(self, task: Task, stack: Stack, points: Array) -> Array:
        """(quantity, sample): each true value. That of an observation to come is drawn."""
        truth, plan, _ = task.setting
        quantities = self.labels(self._models[plan].true).values()
        values = np.full((len(quantities), len(points)), np.nan)
        for q, quantity in enumerate(quantities):
            if not isinstance(quantity, Predicted):
                values[q] = quantity.values(points[:1] if len(task.truths) == 1 else points)
                continue
            for index, point in enumerate(points):
                share = self._rng(_FUTURES, truth, plan, task.first + index).random()
                with suppress(MethodError, DataError):
                    after_sample = quantity.on(stack.data(index))
                    values[q, index] = after_sample.quantile(point[None], share)[0]
        return values

    def _refits(
        self, task: Task, problem: Problem, point: Array, index: int, method: FitMethod
    ) -> Refits:
        """The bootstrap of one of a task's samples, whose fit is at this point."""
        assert self.intervals is not None
        setting, plan = task.setting, self.plans[task.setting.plan]
        rng = self._rng(_REFITS, setting.truth, setting.plan, task.first + int(index))

        def tests(points: Array) -> list[Samples]:
            return run_plan(plan, problem, points, rng)

        return Refits.of(problem, point, self.intervals.refits, plan._rows, tests, method.maxima)
