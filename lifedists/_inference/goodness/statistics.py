"""The Kolmogorov–Smirnov, Cramér–von Mises and Anderson–Darling distances of a fit.

Each compares the fitted F with the data's own estimate of it, on the scale of the fitted F. Under
right censoring that estimate is Kaplan and Meier's, and the comparison ends where the data do.
These are Pettitt and Stephens's (1976) forms for Type-I and Type-II censoring, and Koziol and
Green's (1976) for random censoring.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, ndtr, ndtri_exp

from estimators.numerics import Array, other_tail, quiet

from ..._data import Data
from ..._data.nonparametric import nonparametric
from ..._problem.lives import Lifetime
from ..._problem.observations import events_of
from ..._problem.problem import Problem
from ..._problem.selection import Selection
from ..._problem.wear import holds_readings

KS, CRAMER_VON_MISES, ANDERSON_DARLING = PLAIN = "ks", "cramer_von_mises", "anderson_darling"
CORRECTED = f"{CRAMER_VON_MISES}_corrected", f"{ANDERSON_DARLING}_corrected"
STATISTICS = (*PLAIN, *CORRECTED)
_FEWEST_TO_STANDARDISE = 3


@dataclass(frozen=True)
class Steps:
    """The data's estimate of F, with the fitted probabilities at each of its steps.

    Attributes
    ----------
    heights : the estimate just after each step.
    log_before, log_after : the fitted log F at the start and at the end of each step.
    log_beyond : the fitted log R at the end of each.
    end : the fitted log F and log R where the estimate ends.
    units : the size of the sample.
    """

    heights: Array
    log_before: Array
    log_after: Array
    log_beyond: Array
    end: tuple[float, float]
    units: float

    @classmethod
    def of_uniforms(cls, logcdf: Array, logsf: Array, counts: Array) -> "Steps":
        """For a complete sample, from each distinct value's two tails, in rising order."""
        heights = np.cumsum(counts) / counts.sum()
        return cls(heights, logcdf, logcdf, logsf, (0.0, -np.inf), counts.sum())

    @property
    def levels(self) -> Array:
        """The estimate before the first step, and after each."""
        return np.append(0.0, self.heights)

    @property
    def _log_edges(self) -> tuple[Array, Array]:
        """The fitted log F and log R at the ends of each stretch where the estimate is level."""
        below = np.concatenate([[-np.inf], self.log_after, [self.end[0]]])
        above = np.concatenate([[0.0], self.log_beyond, [self.end[1]]])
        return below, above

    def kolmogorov_smirnov(self) -> float:
        """The greatest gap: just before or after a step, or at the end."""
        before = np.exp(self.log_before) - self.levels[:-1]
        after = np.exp(self.log_after) - self.heights
        at_end = np.exp(self.end[0]) - self.levels[-1]
        return float(np.abs([*before, *after, at_end]).max())

    def cramer_von_mises(self) -> float:
        """n times the integral of the squared gap."""
        edges = np.exp(self._log_edges[0])
        cubes = (edges[1:] - self.levels) ** 3 - (edges[:-1] - self.levels) ** 3
        return float(self.units * cubes.sum() / 3)

    @quiet
    def anderson_darling(self) -> float:
        """The same, with the squared gap divided by F (1 − F)."""
        (below, above), levels = self._log_edges, self.levels
        early = np.where(levels > 0, levels**2 * np.diff(below), 0.0)
        late = np.where(levels < 1 - 1e-12, (1 - levels) ** 2 * -np.diff(above), 0.0)
        # Two failures outside the fitted support give inf − inf.
        logs = np.nan_to_num(early + late, nan=np.inf, posinf=np.inf)
        return float(self.units * (logs.sum() - np.exp(self.end[0])))

    def standardised(self) -> "Steps":
        """Chen and Balakrishnan's (1995) sample: the normal scores, at their own mean and sd."""
        counts = self.units * np.diff(self.levels)
        is_early = self.log_after < self.log_beyond
        scores = np.where(is_early, ndtri_exp(self.log_after), -ndtri_exp(self.log_beyond))
        scores = scores - counts @ scores / self.units
        scores = scores / np.sqrt(counts @ scores**2 / (self.units - 1))
        return Steps.of_uniforms(np.log(ndtr(scores)), np.log(ndtr(-scores)), counts)


def _are_records(sample: Data) -> bool:
    return sample._scheme is not None and sample._scheme.records


def _are_repairs(sample: Data) -> bool:
    return events_of(sample).curve != "R"


@quiet
def steps_of(life: Lifetime, point: Array, sample: Data) -> Steps:
    """A sample's own estimate of F beside a life's at one point, both within its window."""

    def log_probability(lower: Array | float, upper: Array | float) -> Array:
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        logs = life.log_probabilities(point[None], lower, upper)[0]
        return np.where(lower < upper, logs, -np.inf)

    if _are_records(sample):
        return _of_records(log_probability, sample)
    estimate = nonparametric(sample)
    entry, cutoff = estimate.window
    left = estimate.left
    if life.family.traits.is_discrete:  # a whole number's own probability comes within its step
        left = np.where(left == estimate.right, left - 0.5, left)
    has_survivors = not len(estimate.cdf) or estimate.cdf[-1] < 1 - 1e-12
    is_seen = sample._weight > 0
    last = np.append(sample.lower[is_seen], estimate.right).max() if has_survivors else cutoff
    ends = np.append(estimate.right, last)

    log_window = log_probability(entry, cutoff)
    before = log_probability(entry, left) - log_window if len(left) else left
    below = log_probability(entry, ends) - log_window
    above = log_probability(ends, cutoff) - log_window
    end = below[-1], above[-1]
    return Steps(estimate.cdf, before, below[:-1], above[:-1], end, sample._weight.sum())


def _of_records(log_probability: Callable[..., Array], sample: Data) -> Steps:
    """Each record's probability, given the one before, is an independent uniform value."""
    assert sample._scheme is not None
    n = sample.n
    times = sample._times[:n]
    are_lower = sample._scheme.title.startswith("lower")
    log_beyond = log_probability(0.0, times) if are_lower else log_probability(times, np.inf)
    if (ranks := sample._scheme.record_ranks) is not None:  # each has a series, and a gamma hazard
        further, nearer = (np.sort(tail(ranks, -log_beyond)) for tail in (gammaincc, gammainc))
        return Steps.of_uniforms(np.log(further), np.log(nearer[::-1]), np.ones(n))
    log_window = log_probability(sample.entry[:n], sample.cutoff[:n])
    rank = sample.count.sum() / n  # the k of k-records
    logs = np.sort(rank * (log_beyond - log_window))
    return Steps.of_uniforms(logs, other_tail(logs), np.ones(n))


def why_no_integral(sample: Data, life: Lifetime) -> str:
    """Why a sample has no Cramér–von Mises or Anderson–Darling statistic; empty if it has."""
    if holds_readings(sample):
        return "readings of wear are no lifetimes"
    if life.family.traits.is_discrete:
        return "the family is discrete"
    if _are_repairs(sample):
        return "the repairs of a system are no independent lifetimes"
    is_exact_or_running = (sample.lower == sample.upper) | (sample.upper == np.inf)
    if not np.all(is_exact_or_running | (sample.count == 0)) and not _are_records(sample):
        return "under interval or left censoring the data do not show F at every age"
    return ""


def is_complete(sample: Data) -> bool:
    """Whether the fitted F turns it into a plain sample of uniform values."""
    is_seen = sample.count > 0
    is_exact = bool(np.all((sample.lower == sample.upper)[is_seen]))
    has_one_window = np.ptp(sample.entry) == 0 and np.all(sample.cutoff == sample.cutoff[0])
    is_plain = not _are_repairs(sample) and sample._weights is None
    return _are_records(sample) or (is_exact and bool(has_one_window) and is_plain)


class Distances:
    """The statistics of a problem's samples, and of any repeats of them.

    With covariates, the fit first moves every unit to one typical condition. Of several samples,
    the Kolmogorov–Smirnov distance is the greatest, and each of the others is the sum.

    Attributes
    ----------
    lacking : why there is no such statistic, by its name.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._at = problem.covariates and problem.covariates.typical()
        self._labels = problem.sample_labels or (None,)
        self._lives = [problem.lifetime(self._at, label) for label in self._labels]
        self.lacking: dict[str, str] = {}
        for sample, life in zip(problem.samples, self._lives, strict=True):
            if not is_complete(sample) or sample.n < _FEWEST_TO_STANDARDISE:
                reason = "Chen and Balakrishnan's need a complete sample, of three or more"
                self.lacking |= dict.fromkeys(CORRECTED, reason)
            if reason := why_no_integral(sample, life):
                lost = STATISTICS if holds_readings(sample) else STATISTICS[1:]
                self.lacking |= dict.fromkeys(lost, reason)

    def steps(self, point: Array, samples: Sequence[Data]) -> list[Steps]:
        """For each sample, at one point of the model."""
        each = zip(self._labels, self._lives, samples, strict=True)
        return [
            steps_of(life, point, self._beside(point, sample, label))
            for label, life, sample in each
        ]

    def _beside(self, point: Array, sample: Data, label: str | None) -> Data:
        return Selection(self._problem, point[None], sample, self._at, label).sample_beside()

    @quiet
    def __call__(self, point: Array, samples: Sequence[Data]) -> Array:
        """Each of the ``STATISTICS``; NaN where there is none."""
        values = dict.fromkeys(STATISTICS, np.nan)
        if KS not in self.lacking:
            each = [own for own in self.steps(point, samples) if len(own.heights)]
            values |= self._of_steps(each) if each else {}
        return np.array(list(values.values()))

    def _of_steps(self, each: Sequence[Steps]) -> dict[str, float]:
        values = {KS: float(np.max([own.kolmogorov_smirnov() for own in each]))}
        if CRAMER_VON_MISES not in self.lacking:
            values[CRAMER_VON_MISES] = sum(own.cramer_von_mises() for own in each)
            values[ANDERSON_DARLING] = sum(own.anderson_darling() for own in each)
        if CORRECTED[0] not in self.lacking:
            normal = [(own.standardised(), own.units) for own in each]
            values[CORRECTED[0]] = sum(x.cramer_von_mises() * (1 + 0.5 / n) for x, n in normal)
            values[CORRECTED[1]] = sum(
                x.anderson_darling() * (1 + 0.75 / n + 2.25 / n**2) for x, n in normal
            )
        return values
