"""Many samples under one model, solved at once by the code that solves a single one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from estimators._lattice import DivergenceError, TooLargeError
from estimators._newton import Climb, Peak, climb
from estimators._numerics import Array, quiet
from estimators._stacked_quadrature import StackedQuadrature

from .._chart import Chart
from .._conjugate import find_conjugate
from .._errors import DataError, NoMaximumError
from .._exact import Standardised
from .._likelihood import Likelihood
from .._maximum import WIDE, Maximum, maximise, null_space, redundant
from .._space import Space
from .._terms import Terms
from .._walk import climb_pinned
from ..plans._plan import Samples
from ..priors._density import PriorDensity

# How many posteriors share a lattice, by dimension, and how many points it may then hold.
_LATTICE_CELLS = {1: 2000, 2: 500, 3: 80, 4: 10}
_LATTICE_POINTS = 2_000_000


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
        """The posteriors of some samples, each as a cell."""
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
        likelihood, size = Likelihood(self.space, self.terms), self.space.size
        pinned = np.tile(redundant(self._ideal, self.starts[0]), (len(self), 1))
        top = climb_pinned(likelihood, self.starts, pinned, stacked=True, iterations=40)
        plain = top.regular
        variances = np.linalg.diagonal(np.linalg.inv(-top.jet.hessian[plain])) * ~pinned[plain]
        # Where a ridge or a rival peak is plausible, the sample gets the full search.
        plain[plain] = variances.max(axis=1) < (WIDE if size - pinned[0].sum() > 2 else 4.0)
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
        unseen = null_space(self._ideal, self.starts[0])
        return Maxima(found, Maximum(top.peak(found), pinned[found], unseen), reasons)

    @quiet
    def modes(self, prior: PriorDensity) -> tuple[Chart, Climb]:
        """The peak of each posterior, in the chart's coordinates."""
        chart = self.chart(prior, np.arange(len(self)))
        starts = chart.locate(self.starts, np.arange(len(self)))
        return chart, climb(lambda z, which: chart.log_density(z, 2, which), starts, iterations=60)

    def lattices(self, prior: PriorDensity) -> Iterator[tuple[Array, StackedQuadrature]]:
        """Groups of samples with their shared lattice. Those left out must be integrated alone."""
        top = self.modes(prior)[1]
        found, cells = np.flatnonzero(top.regular), _LATTICE_CELLS[self.space.size]
        # Alike posteriors need alike nodes, so group them by their volume.
        found = found[np.argsort(np.linalg.slogdet(-top.jet.hessian[found])[1], kind="stable")]
        groups = [found[first : first + cells] for first in range(0, len(found), cells)]
        while groups:
            group = groups.pop()
            try:
                region = _whitened(self.chart(prior, group), top.peak(group))
                yield (
                    group,
                    StackedQuadrature(region, self.space.size, _LATTICE_POINTS // len(group)),
                )
            except (DivergenceError, TooLargeError):
                groups += np.array_split(group, 4) if len(group) >= 16 else []


def _whitened(chart: Chart, peak: Peak) -> Any:
    """A region in which each cell has its own centre and axes."""
    conjugate = find_conjugate(chart, peak)
    centres, covariance = peak.point, peak.short_axes @ peak.short_axes.mT
    if conjugate is not None:
        centres, covariance = (
            conjugate.split(centres),
            conjugate.split(conjugate.split(covariance).mT),
        )
    axes = np.linalg.cholesky(covariance)

    def place(whitened: Array) -> Array:
        return centres + np.einsum("cij,nj->nci", axes, whitened)

    if conjugate is not None:
        return Standardised(conjugate, place)
    return lambda whitened: chart.region(place(whitened))
