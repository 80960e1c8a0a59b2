"""Many samples under one model, solved at once by the code that solves a single one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from estimators.numerics import Array, Maximisation, Mode, quiet
from estimators.quadrature import MAX_OWNERS, Frame, StackedQuadrature

from ..._data import Data
from ..._errors import DataError, NoMaximumError
from ..._kernels.averages import quickest_averages
from ..._problem.likelihood import Likelihood
from ..._problem.priors.anchors import Anchors
from ..._problem.problem import Problem
from ...plans._samples import Samples
from ..checks.improper import have_level_tails
from ..conjugate import Conjugate, find_conjugate
from ..integrand import integrand_of
from ..search.global_maximum import likelihood_ridges
from ..search.holding import LogPosterior, maximise_holding
from ..search.local_maximum import Maximum
from ..search.maximum import maximum_of
from ..search.prior_modes import disagrees, prior_modes, rival_starts
from ..search.redundancy import null_space, redundant
from ..search.rounding import code_of

# How many nodes, times points of a prior's grid, suit the processor's cache.
_LATTICE_POINTS = 250_000
_GROUPS_SEARCHED = 20  # at once for their modes, which takes far less memory than their lattices
_TYPICAL_NODES = {1: 50, 2: 750, 3: 2_500, 4: 15_000}  # of one sample, by its parameters
_NEAR_BOUND = 5.0  # the coordinate from which a search starts, if the truth is at a bound


@dataclass(frozen=True)
class Maxima:
    """The fits of a stack.

    Attributes
    ----------
    found, maximum : the indices of the samples that have a maximum, and those maxima as a stack.
    reasons : by the index of each of the others, the code of the note that says why it has none.
    """

    found: Array
    maximum: Maximum
    reasons: dict[int, str]


class Stack:
    """Simulated repeats of the samples of a ``problem``, which gives the model and the prior.

    Attributes
    ----------
    samples : for each of the model's samples, the columns of all its repeats.
    starts : for each repeat, the point from which searches start: its truth.
    keeps_prior : whether a default prior stays the problem's, and is not placed by each repeat.
    """

    def __init__(
        self,
        problem: Problem,
        samples: Sequence[Samples],
        starts: Array,
        *,
        keeps_prior: bool = False,
    ) -> None:
        self.problem = problem
        self.parameters = problem.parameters
        self.samples = samples
        self.starts = np.where(np.isinf(starts), _NEAR_BOUND * np.sign(starts), starts)
        self.keeps_prior = keeps_prior
        self._by_likelihood: dict[str, Stack] = {}
        self._origin: Stack | None = None  # the same samples under another prior

    def __len__(self) -> int:
        return len(self.starts)

    def using(self, likelihood: str) -> "Stack":
        """The same samples with the "likelihood" itself, or with "spacings" in its place."""
        problem = self.problem.using(likelihood)
        if problem is self.problem:
            return self
        if likelihood not in self._by_likelihood:
            other = Stack(problem, self.samples, self.starts, keeps_prior=self.keeps_prior)
            self._by_likelihood[likelihood] = other
        return self._by_likelihood[likelihood]

    def under(self, problem: Problem) -> "Stack":
        """The same samples under another prior. The two share their likelihood and its maxima."""
        other = Stack(problem, self.samples, self.starts, keeps_prior=self.keeps_prior)
        other._origin = self
        return other

    def data(self, index: int) -> list[Data]:
        """One repeat of each of the model's samples. Raises DataError if it is not valid."""
        return self.problem.as_data(self.samples, index)

    def alone(self, index: int) -> Problem:
        """One repeat as a problem of its own. Raises DataError if it is not valid."""
        if self.keeps_prior:
            return self.problem.varied(self.data(index), power=1.0)
        return self.problem.with_samples(self.data(index))

    # The maxima of the likelihood.

    @cached_property
    @quiet
    def likelihood(self) -> Likelihood:
        """That of every repeat, as a stack."""
        if self._origin is not None:
            return self._origin.likelihood
        return self.problem.likelihood_of([own.broadcast() for own in self.samples])

    @cached_property
    @quiet
    def maxima(self) -> Maxima:
        """One search from each truth, and the full search of a single fit where that may not do."""
        if self._origin is not None:
            return self._origin.maxima
        ideal = self.problem.ideal_likelihood(self.starts[0])
        is_redundant = redundant(ideal, self.starts[0])
        unidentified = null_space(ideal, self.starts[0])
        held = np.tile(is_redundant, (len(self), 1))
        everyone = np.arange(len(self))
        search = maximise_holding(self.likelihood, self.starts, held, everyone, iterations=40)

        reasons, limited = {}, np.zeros_like(held)
        for index in np.flatnonzero(~self._are_global(search, is_redundant)).tolist():
            single = self._single_maximum(maximum_of, index, is_redundant.sum())
            if isinstance(single, str):
                reasons[index] = single
                continue
            search.points[index] = single.point
            search.jet.value[index] = single.mode.value
            search.jet.hessian[index] = single.mode.hessian
            held[index] = single.held
            limited[index] = single.limited
        found = np.setdiff1d(everyone, list(reasons))
        maximum = Maximum(search.mode(found), held[found], unidentified, limited=limited[found])
        return Maxima(found, maximum, reasons)

    def maximise_each(self, solve: Callable[[Problem], Maximum]) -> Maxima:
        """The maxima by a method that takes one sample at a time."""
        found, maxima, reasons = [], [], {}
        for index in range(len(self)):
            single = self._single_maximum(solve, index, redundancies=0)
            if isinstance(single, str):
                reasons[index] = single
            else:
                found.append(index)
                maxima.append(single)
        stacked = Maximum.stack(maxima, self.parameters.size)
        return Maxima(np.array(found, dtype=int), stacked, reasons)

    def _are_global(self, search: Maximisation, is_redundant: Array) -> Array:
        """Which searches have ended at a regular maximum, from which no path leads higher."""
        # With four parameters, only the many starts of a single fit find every rival.
        if self.parameters.most_in_a_family - is_redundant.sum() >= 4:
            return np.zeros(len(self), dtype=bool)
        is_global = search.regular
        regular = np.flatnonzero(is_global)
        held = np.tile(is_redundant, (len(regular), 1))
        maxima = Maximum(search.mode(regular), held, np.empty((self.parameters.size, 0)))
        doubtful = regular[maxima.may_have_rivals(self.parameters)]
        if len(doubtful):
            likelihood = self.likelihood.take(doubtful)
            highest = likelihood_ridges(likelihood, search.mode(doubtful), is_redundant).highest
            heights = self.likelihood(highest, 0, doubtful).value
            is_global[doubtful] = heights <= search.jet.value[doubtful] + 1e-7
        return is_global

    def _single_maximum(
        self, solve: Callable[[Problem], Maximum], index: int, redundancies: int
    ) -> Maximum | str:
        """One repeat's maximum, or why it has none. The model itself has so many redundancies."""
        try:
            # The prior has no say, so it need not be placed anew.
            maximum = solve(self.problem.varied(self.data(index), power=1.0))
        except NoMaximumError as error:
            return code_of(error)
        except DataError:
            return "bad_sample"
        return "not_identified" if maximum.unidentified.shape[1] > redundancies else maximum

    # The posteriors.

    @cached_property
    def _anchors(self) -> Anchors:
        prior = self.problem.prior
        if self.keeps_prior:
            return prior.anchors.take(np.zeros(len(self), dtype=int))
        return prior.default.anchors(self.samples)

    def posteriors(self, which: Array) -> Problem:
        """Some of the repeats, as one stacked problem."""
        return self.problem.stacked(self.likelihood.take(which), self._anchors.take(which))

    @quiet
    def modes(self, problem: Problem, which: Array) -> Maximisation:
        """The searches for the modes of ``problem``, which is ``posteriors(which)``.

        There is one for each repeat and each point of the prior's grid. A repeat with a rival mode
        counts as not converged, which leaves it to a single fit.
        """

        def search_from(starts: Array, grid_points: Array) -> Maximisation:
            surface, rows = LogPosterior(problem, grid_points), np.arange(len(starts))
            return maximise_holding(surface, starts, None, rows, iterations=60)

        repeats = np.arange(len(which))
        truths = problem.locate(self.starts[which], repeats * problem.grid_size)
        search = search_from(*problem.each_grid_point(truths, repeats))
        best = repeats * problem.grid_size + search.jet.value.reshape(len(which), -1).argmax(axis=1)

        places = prior_modes(problem, truths[0], best[0])
        may_have_rival = disagrees(problem, places, truths, best)
        may_have_rival |= disagrees(problem, places, search.points[best], best)
        may_have_rival &= search.converged[best]
        if not may_have_rival.any():
            return search
        starts = rival_starts(problem, places, truths[may_have_rival], best[may_have_rival])
        rows = np.repeat(best[may_have_rival], starts.shape[1])
        rivals = search_from(starts.reshape(-1, problem.size), rows)
        offsets = rivals.points - search.points[rows]
        squared_distances = -np.vecdot(
            offsets, (search.jet.hessian[rows] @ offsets[..., None])[..., 0]
        )
        search.converged[rows[rivals.regular & (squared_distances > 0.25)]] = False
        return search

    def groups(self) -> Iterator["StackedGroup"]:
        """The repeats whose posteriors are proper and have one mode, as many at a time as suit."""
        prior = self.problem.prior
        nodes = _TYPICAL_NODES[self.problem.size] * prior.grid_size
        size = min(_LATTICE_POINTS // nodes, MAX_OWNERS)
        if size < 2:
            return
        everyone, searched = np.arange(len(self)), size * _GROUPS_SEARCHED
        for first in range(0, len(self), searched):
            yield from self._groups_among(everyone[first : first + searched], size)

    def _groups_among(self, which: Array, size: int) -> Iterator["StackedGroup"]:
        problem = self.posteriors(which)
        search = self.modes(problem, which)
        # The rows of the search, by repeat and grid point, for the repeats that are regular in all.
        rows = np.arange(len(search.points)).reshape(len(which), -1)
        rows = rows[search.regular[rows].all(axis=1)]
        if not len(rows):
            return
        best = rows[:, 0] + search.jet.value[rows].argmax(axis=1)
        is_proper = ~have_level_tails(problem, search.mode(best), best)
        if not is_proper.any():
            return
        rows, best = rows[is_proper], best[is_proper]
        which, columns = which[best // problem.grid_size], best % problem.grid_size
        for some in np.array_split(np.arange(len(which)), ceil(len(which) / size)):
            own, mode = self.posteriors(which[some]), search.mode(best[some])
            # One sample with few failures changes the coordinates of its whole stack. A group
            # without it would misread the stack's modes, so it searches for its own.
            own_best = np.arange(len(some)) * own.grid_size + columns[some]
            as_read, as_found = (
                own.points(mode.point, own_best),
                problem.points(mode.point, best[some]),
            )
            if not np.allclose(as_read, as_found, equal_nan=True):
                yield from self._groups_among(which[some], size)
                continue
            seeds = search.points[rows[some].ravel()]
            yield StackedGroup(which[some], own, mode, seeds, find_conjugate(own, mode))


@dataclass(frozen=True)
class StackedGroup:
    """Some of a stack's repeats, ``which``, as one ``problem``.

    Attributes
    ----------
    mode : the highest mode of each.
    seeds : the mode of each at every point of the prior's grid.
    conjugate : their gamma parameter, if they have one.
    """

    which: Array
    problem: Problem
    mode: Mode
    seeds: Array
    conjugate: Conjugate | None

    def lattice(self) -> StackedQuadrature:
        """Their integrals. Each lattice is framed at its highest mode, and grows from its seeds."""
        problem, conjugate = self.problem, self.conjugate
        integrand, seeds = integrand_of(
            problem, conjugate, np.vstack([self.mode.point, self.seeds])
        )
        axes = self.mode.short_axes
        if conjugate is not None:  # which comes last, standardised and independent of the rest
            of_rest = conjugate.split(axes.mT)
            axes = np.tile(np.eye(problem.size), (problem.count, 1, 1))
            axes[:, :-1, :-1] = np.linalg.cholesky(of_rest.mT @ of_rest)
        repeats = np.arange(problem.count)
        owners = np.append(repeats, np.repeat(repeats, problem.grid_size))
        frame = Frame.of(seeds[: problem.count], axes)
        return StackedQuadrature(integrand, frame, seeds, owners, averages=quickest_averages())
