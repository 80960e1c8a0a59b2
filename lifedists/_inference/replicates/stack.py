"""Many samples under one model, solved at once by the code that solves a single one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.numerics import Array, Climb, Peak, climb, quiet
from estimators.quadrature import MAX_OWNERS, Frame, StackedQuadrature

from ..._data import Data
from ..._errors import DataError, NoMaximumError
from ..._problem.likelihood import Likelihood
from ..._problem.priors.anchors import Anchors
from ..._problem.problem import Problem
from ...plans._samples import Samples
from ..checks.improper import have_level_tails
from ..conjugate import Conjugate, find_conjugate
from ..integrand import integrand_of
from ..search.global_maximum import likelihood_ridges
from ..search.holding import maximise_holding
from ..search.local_maximum import Maximum, approached
from ..search.maximum import maximum_of
from ..search.prior_modes import disagrees, prior_modes, rival_starts
from ..search.redundancy import null_space, redundant
from ..search.rounding import code_of

# How many nodes and cells a lattice should hold: about what suits the processor's cache.
_LATTICE_POINTS = 150_000
_TYPICAL_NODES = {1: 50, 2: 750, 3: 2_500, 4: 15_000}


@dataclass(frozen=True)
class Maxima:
    """The samples whose likelihood has a maximum, those maxima, and why the others have none."""

    found: Array
    maximum: Maximum
    reasons: dict[int, str]


class Stack:
    """Each search starts from its row of ``starts``: the truth, in a simulation."""

    keeps_prior = False  # whether the default stays the problem's, and not each sample's own

    def __init__(self, problem: Problem, samples: Sequence[Samples], starts: Array) -> None:
        self.problem, self.parameters, self.samples = problem, problem.parameters, samples
        self.starts = np.where(np.isinf(starts), 5.0 * np.sign(starts), starts)
        self._others: dict[str, Stack] = {}
        self._origin: Stack | None = None  # the same samples under another prior

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    @quiet
    def likelihood(self) -> Likelihood:
        if self._origin is not None:
            return self._origin.likelihood
        whole = [Samples(*own.columns(), own._design_rows) for own in self.samples]  # type: ignore[call-arg]
        return self.problem.likelihood_of(whole)

    def using(self, likelihood: str) -> "Stack":
        """The same samples with the "likelihood" itself, or with "spacings" in its place."""
        if (problem := self.problem.using(likelihood)) is self.problem:
            return self
        if likelihood not in self._others:
            self._others[likelihood] = Stack(problem, self.samples, self.starts)
        return self._others[likelihood]

    def under(self, problem: Problem) -> "Stack":
        """The same samples under another prior, which changes no maximum."""
        other = Stack(problem, self.samples, self.starts)
        other.keeps_prior = self.keeps_prior
        other._origin = self
        return other

    def alone(self, index: int) -> Problem:
        """One sample as a problem of its own. Raises DataError if it is not a valid sample."""
        problem = self.problem.with_samples(self.data(index))
        if self.keeps_prior:
            problem.prior = self.problem.prior
        return problem

    def data(self, index: int) -> list[Data]:
        return self.problem.as_data(self.samples, index)

    @cached_property
    def _anchors(self) -> Anchors:
        prior = self.problem.prior
        if self.keeps_prior:
            return prior.anchors.take(np.zeros(len(self), dtype=int))
        return prior.default.anchors(self.samples)

    def posteriors(self, which: Array) -> Problem:
        """Some of the samples, as one stacked problem."""
        return self.problem.stacked(self.likelihood.take(which), self._anchors.take(which))

    @cached_property
    def _ideal(self) -> Likelihood:
        return self.problem.ideal_likelihood(self.starts[0])

    @cached_property
    @quiet
    def maxima(self) -> Maxima:
        if self._origin is not None:
            return self._origin.maxima
        held = redundant(self._ideal, self.starts[0])
        pinned, unseen = np.tile(held, (len(self), 1)), null_space(self._ideal, self.starts[0])
        likelihood, everyone = self.likelihood, np.arange(len(self))
        starts = approached(likelihood, self.starts, held)
        top = maximise_holding(likelihood, starts, pinned, everyone, iterations=40)
        # With four parameters, only the many starts of a single fit find every rival peak.
        plain = top.regular & (self.parameters.most_in_a_family - held.sum() < 4)
        doubtful = Maximum(top.peak(plain), pinned[plain], unseen).may_have_rivals(self.parameters)
        if len(wide := everyone[plain][doubtful]):
            highest = likelihood_ridges(likelihood.take(wide), top.peak(wide), held).highest
            plain[wide] = likelihood(highest, 0, wide).value <= top.jet.value[wide] + 1e-7
        reasons, limited = {}, np.zeros_like(pinned)
        for index in np.flatnonzero(~plain).tolist():
            try:
                alone = maximum_of(self.alone(index))
            except (NoMaximumError, DataError) as error:
                reasons[int(index)] = (
                    code_of(error) if isinstance(error, NoMaximumError) else "bad_sample"
                )
                continue
            if alone.unidentified.shape[1] > pinned[index].sum():
                reasons[int(index)] = "not_identified"
            top.points[index], top.jet.value[index] = alone.peak.point, alone.peak.value
            top.jet.hessian[index], pinned[index] = alone.peak.hessian, alone.pinned
            limited[index] = alone.limited
        found = np.setdiff1d(np.arange(len(self)), list(reasons))
        maximum = Maximum(top.peak(found), pinned[found], unseen, limited=limited[found])
        return Maxima(found, maximum, reasons)

    def maximise_each(self, solve: Callable[[Problem], Maximum]) -> Maxima:
        """The maxima by a method that takes one sample at a time."""
        found, maxima, reasons = [], [], {}
        for index in range(len(self)):
            try:
                maximum = solve(self.alone(index))
            except NoMaximumError as error:
                reasons[index] = code_of(error)
            except DataError:
                reasons[index] = "bad_sample"
            else:
                if maximum.unidentified.size:
                    reasons[index] = "not_identified"
                else:
                    found.append(index)
                    maxima.append(maximum)
        stacked = Maximum.stack(maxima, self.parameters.size)
        return Maxima(np.array(found, dtype=int), stacked, reasons)

    @quiet
    def modes(self, problem: Problem, which: Array) -> Climb:
        """The peak of some samples' posteriors in each cell, in the problem's coordinates.

        A sample with a rival peak counts as not converged, which leaves it to a single fit.
        """

        def search(starts: Array, cell: Array) -> Climb:
            return climb(lambda z, at: problem.log_density(z, 2, cell[at]), starts, iterations=60)

        samples = np.arange(len(which))
        truths = problem.locate(self.starts[which], samples * problem.cells)
        top = search(*problem.each_cell(truths, samples))
        best = samples * problem.cells + top.jet.value.reshape(len(which), -1).argmax(axis=1)
        summits = prior_modes(problem, truths[0], best[0])
        tense = disagrees(problem, summits, truths, best)
        tense |= disagrees(problem, summits, top.points[best], best)
        if len(best := best[tense := tense & top.converged[best]]):
            starts = rival_starts(problem, summits, truths[tense], best)
            cell = np.repeat(best, starts.shape[1])
            others = search(starts.reshape(-1, problem.size), cell)
            away = others.points - top.points[cell]
            apart = -np.vecdot(away, (top.jet.hessian[cell] @ away[..., None])[..., 0]) > 0.25
            top.converged[cell[others.regular & apart]] = False
        return top

    def groups(self) -> Iterator["Group"]:
        """The samples whose posteriors are proper and have one peak. The rest need a single fit."""
        prior = self.problem.prior
        nodes = _TYPICAL_NODES[self.parameters.size - len(prior.grid_values)] * prior.cells
        size = min(_LATTICE_POINTS // nodes, MAX_OWNERS)
        for first in range(0, len(self), size) if size > 1 else ():
            group = np.arange(first, min(first + size, len(self)))
            problem = self.posteriors(group)
            top = self.modes(problem, group)
            cells = np.arange(len(top.points)).reshape(len(group), -1)
            cells = cells[top.regular[cells].all(axis=1)]
            best = cells[:, 0] + top.jet.value[cells].argmax(axis=1)
            proper = ~have_level_tails(problem, top.peak(best), best) if len(best) else slice(None)
            if len(best := best[proper]):
                group, modes = group[best // prior.cells], top.points[cells[proper].ravel()]
                problem, peak = self.posteriors(group), top.peak(best)
                yield Group(group, problem, peak, modes, find_conjugate(problem, peak))


@dataclass(frozen=True)
class Group:
    """Some of a stack's samples as one problem, with the highest peak of each and every cell's."""

    which: Array
    problem: Problem
    peak: Peak
    modes: Array
    conjugate: Conjugate | None

    def lattice(self) -> StackedQuadrature:
        """Each sample's is framed at its highest peak, and grows from every cell's mode."""
        problem, conjugate, axes = self.problem, self.conjugate, self.peak.short_axes
        integrand, seeds = integrand_of(
            problem, conjugate, np.vstack([self.peak.point, self.modes])
        )
        if conjugate is not None:
            rest, axes = (
                conjugate.split(axes.mT),
                np.tile(np.eye(problem.size), (problem.count, 1, 1)),
            )
            axes[:, :-1, :-1] = np.linalg.cholesky(rest.mT @ rest)
        samples = np.arange(problem.count)
        owners = np.append(samples, np.repeat(samples, problem.cells))
        return StackedQuadrature(integrand, Frame.of(seeds[: problem.count], axes), seeds, owners)
