"""Many samples under one model, solved at once by the code that solves a single one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.numerics import Array, Climb, Peak, climb, quiet
from estimators.quadrature import MAX_OWNERS, Frame, StackedQuadrature

from .._errors import DataError, NoMaximumError
from .._inference.checks import level_tails
from .._inference.conjugate import find_conjugate
from .._inference.exact import density
from .._inference.maximum import Maximum, maximise, null_space, redundant, walk_profiles
from .._inference.peaks import crossings, disagrees, prior_summits
from .._inference.ridges import climb_pinned
from .._kernels.terms import Terms
from .._problem.likelihood import Likelihood
from .._problem.parameters import Space
from .._problem.prior import PriorDensity
from .._problem.problem import Chart
from ..plans._plan import Samples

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

    def __init__(self, space: Space, samples: Samples, starts: Array) -> None:
        self.space, self.samples = space, samples
        self.starts = np.where(np.isinf(starts), -5.0, starts)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    @quiet
    def terms(self) -> Terms:
        lower, upper, count, entry, cutoff = self.samples.columns()
        columns = [np.maximum(lower, entry), np.minimum(upper, cutoff), count]
        if np.any(self.samples.entry) or np.any(np.isfinite(self.samples.cutoff)):
            pairs = zip(columns, (entry, cutoff, -count), strict=True)
            columns = [np.hstack(pair) for pair in pairs]
        return Terms.stack(*columns)

    @cached_property
    @quiet
    def log_centres(self) -> Array:
        lower, upper, count, *_ = self.samples.columns()
        times = np.where(upper < np.inf, upper, lower)
        weights = count * (times > 0)
        return np.sum(weights * np.log(np.where(weights > 0, times, 1)), axis=1) / weights.sum(
            axis=1
        )

    def chart(self, prior: PriorDensity, which: Array) -> Chart:
        """The posteriors of some samples."""
        likelihood = Likelihood(self.space, self.terms.take(which))
        return Chart(likelihood, prior.centred_at(self.log_centres[which]), None)

    @cached_property
    def _ideal(self) -> Likelihood:
        """A sample with no quirks, to show what the family itself cannot identify."""
        shares = np.linspace(0.05, 0.95, 19)
        points = np.repeat(self.space.embed(self.starts[:1]), len(shares), axis=0)
        times = np.exp(self.space.compiled.log_quantile(points, np.log(shares), np.log1p(-shares)))
        return Likelihood(self.space, Terms.collect(times, times, np.ones(len(times))))

    @cached_property
    @quiet
    def maxima(self) -> Maxima:
        held = redundant(self._ideal, self.starts[0])
        pinned, unseen = np.tile(held, (len(self), 1)), null_space(self._ideal, self.starts[0])
        likelihood, everyone = Likelihood(self.space, self.terms), np.arange(len(self))
        top = climb_pinned(likelihood, self.starts, pinned, everyone, iterations=40)
        # With four parameters, only the many starts of a single fit find every rival peak.
        plain = top.regular & (np.sum(~held) < 4)
        doubtful = Maximum(top.peak(plain), pinned[plain], unseen).may_have_rivals(self.space)
        if len(wide := everyone[plain][doubtful]):
            own = Likelihood(self.space, self.terms.take(wide))
            highest = walk_profiles(own, top.peak(wide), held).highest
            plain[wide] = likelihood(highest, 0, wide).value <= top.jet.value[wide] + 1e-7
        reasons = {}
        for index in np.flatnonzero(~plain):
            try:
                data = self.samples.data(index)
                alone = maximise(Likelihood(self.space, data._terms), data)
            except (NoMaximumError, DataError) as error:
                reasons[int(index)] = (
                    "no_maximum" if isinstance(error, NoMaximumError) else "bad_sample"
                )
                continue
            if alone.unidentified.shape[1] > pinned[index].sum():
                reasons[int(index)] = "not_identified"
            top.points[index], top.jet.value[index] = alone.peak.point, alone.peak.value
            top.jet.hessian[index], pinned[index] = alone.peak.hessian, alone.pinned
        found = np.setdiff1d(np.arange(len(self)), list(reasons))
        return Maxima(found, Maximum(top.peak(found), pinned[found], unseen), reasons)

    @quiet
    def modes(self, chart: Chart, which: Array) -> Climb:
        """The peak of some samples' posteriors in each cell, in the chart's coordinates.

        A sample with a rival peak counts as not converged, which leaves it to a single fit.
        """

        def search(starts: Array, cell: Array) -> Climb:
            return climb(lambda z, at: chart.log_density(z, 2, cell[at]), starts, iterations=60)

        samples = np.arange(len(which))
        truths = chart.locate(self.starts[which], samples * chart.cells)
        top = search(*chart.each_cell(truths, samples))
        best = samples * chart.cells + top.jet.value.reshape(len(which), -1).argmax(axis=1)
        summits = prior_summits(chart, truths[0], best[0])
        tense = disagrees(chart, summits, truths, best)
        tense |= disagrees(chart, summits, top.points[best], best)
        if len(best := best[tense := tense & top.converged[best]]):
            starts = crossings(chart, summits, truths[tense], best)
            cell = np.repeat(best, starts.shape[1])
            others = search(starts.reshape(-1, chart.size), cell)
            away = others.points - top.points[cell]
            apart = -np.vecdot(away, (top.jet.hessian[cell] @ away[..., None])[..., 0]) > 0.25
            top.converged[cell[others.regular & apart]] = False
        return top

    def lattices(self, prior: PriorDensity) -> Iterator[tuple[Array, StackedQuadrature]]:
        """Groups of samples with their lattice. Those left out must be integrated alone."""
        nodes = _TYPICAL_NODES[self.space.size - len(prior.grid_values)] * prior.cells
        size = min(_LATTICE_POINTS // nodes, MAX_OWNERS)
        for first in range(0, len(self), size) if size > 1 else ():
            group = np.arange(first, min(first + size, len(self)))
            chart = self.chart(prior, group)
            top = self.modes(chart, group)
            cells = np.arange(len(top.points)).reshape(len(group), -1)
            cells = cells[top.regular[cells].all(axis=1)]
            best = cells[:, 0] + top.jet.value[cells].argmax(axis=1)
            proper = ~level_tails(chart, top.peak(best), best) if len(best) else slice(None)
            if len(best := best[proper]):
                group, modes = group[best // prior.cells], top.points[cells[proper].ravel()]
                yield group, _quadrature(self.chart(prior, group), top.peak(best), modes)


def _quadrature(chart: Chart, peak: Peak, modes: Array) -> StackedQuadrature:
    """Each sample's lattice is framed at its highest ``peak``, and grows from every cell's mode."""
    conjugate, axes = find_conjugate(chart, peak), peak.short_axes
    integrand, seeds = density(chart, conjugate, np.vstack([peak.point, modes]))
    if conjugate is not None:
        rest, axes = conjugate.split(axes.mT), np.tile(np.eye(chart.size), (chart.samples, 1, 1))
        axes[:, :-1, :-1] = np.linalg.cholesky(rest.mT @ rest)
    samples = np.arange(chart.samples)
    owners = np.append(samples, np.repeat(samples, chart.cells))
    return StackedQuadrature(integrand, Frame.of(seeds[: chart.samples], axes), seeds, owners)
