"""The p-values of a fit's distances: by the bootstrap, and as if its parameters were known."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # its stats module then loads only when used

from estimators import MethodError
from estimators.numerics import Array, quiet

from ..._data import Data
from ..._data.layout import Scheme
from ..._errors import DataError
from ..._problem.problem import Problem
from ..._problem.simulation import plan_of, repeat, simulated_rows
from ..replicates.bootstrap import Maximise
from ..replicates.stack import Stack
from .statistics import PLAIN, STATISTICS, Distances, Steps, is_complete

_ROWS_AT_ONCE = 200_000
# Marsaglia and Marsaglia's (2004) polynomials for the distribution of A², the constant first.
_LOW_A2 = 2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691
_HIGH_A2 = 1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146
_MIDDLE_FIX = -0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864
_HIGH_FIX = -130.2137, 745.2337, -1705.091, 1950.646, -1116.360, 255.7844


@dataclass(frozen=True)
class PValues:
    """One of the ``values`` for each of the ``STATISTICS``, and how many tests ``failed``."""

    values: Array
    failed: int = 0


def simulated_tests(
    problem: Problem, point: Array, count: int, rng: np.random.Generator
) -> Iterator[Stack]:
    """So many repeats of the problem's own test at a point, in stacks that fit the memory.

    Raises MethodError if the test cannot be repeated.
    """
    if problem.data._weights is not None:
        raise MethodError(
            "Weighted rows are no test that could be repeated, so there is no p-value."
        )
    size = max(1, _ROWS_AT_ONCE // sum(map(simulated_rows, problem.samples)))
    for first in range(0, count, size):
        points = np.tile(point, (min(size, count - first), 1))
        yield Stack(problem, repeat(problem, points, rng), points)


def share_as_large(simulated: Array, observed: Array | float) -> Array:
    """The Monte Carlo p-value, in which the observed sample counts as one more. NaN is left out."""
    as_large = np.sum(simulated >= observed - 1e-9, axis=0)
    known = np.sum(~np.isnan(simulated), axis=0)
    return np.where((known > 0) & ~np.isnan(observed), (1 + as_large) / (1 + known), np.nan)


@quiet
def by_simulation(
    problem: Problem, point: Array, count: int, seed: object, maximise: Maximise | None
) -> PValues:
    """From so many tests at the point. Each is fitted again, unless ``maximise`` is None."""
    distances, simulated = Distances(problem), []
    plans = [plan_of(sample) for sample in problem.samples]
    schemes = [Scheme(plan.scheme, plan.n, plan) for plan in plans]
    for stack in simulated_tests(problem, point, count, np.random.default_rng(seed)):  # type: ignore[arg-type]
        fits = dict.fromkeys(range(len(stack)), point)
        if maximise is not None:
            maxima = maximise(stack)
            fits = dict(zip(maxima.found.tolist(), maxima.maximum.point, strict=True))
        for index, fitted in fits.items():
            if samples := _replicate(stack, index, schemes):
                simulated.append(distances(fitted, samples))
    table = np.reshape(simulated, (-1, len(STATISTICS)))
    failed = count - int(np.sum(~np.isnan(table[:, 0])))
    return PValues(share_as_large(table, distances(point, problem.samples)), failed)


def _replicate(stack: Stack, index: int, schemes: list[Scheme]) -> list[Data]:
    """Empty if it is not valid."""
    try:
        samples = stack.data(index)
    except DataError:
        return []
    for sample, scheme in zip(samples, schemes, strict=True):
        sample._scheme = scheme
    return samples


def has_formula(problem: Problem) -> bool:
    """Whether, with known parameters, its statistics are those of one sample of uniform values."""
    is_one_plain = len(problem.samples) == 1 and not problem.latent_count
    is_continuous = PLAIN[1] not in Distances(problem).lacking
    return is_one_plain and is_continuous and is_complete(problem.data)


def by_formula(steps: Steps) -> PValues:
    """For a complete sample whose parameters are taken as known. The corrected forms have none."""
    n = round(steps.units)
    counts = np.rint(n * np.diff(steps.levels)).astype(int)
    uniforms = np.repeat(np.exp(steps.log_after), counts)
    of_ks = scipy.stats.kstwo.sf(steps.kolmogorov_smirnov(), n)
    of_squares = scipy.stats.cramervonmises(uniforms, "uniform").pvalue if n > 1 else of_ks
    of_tails = anderson_darling_sf(steps.anderson_darling(), n)
    return PValues(np.array([of_ks, of_squares, of_tails, np.nan, np.nan]))


@quiet
def anderson_darling_sf(statistic: float, n: int) -> float:
    """The chance of a larger A² in a sample of n uniform values, to about four decimals."""
    polynomial = np.polynomial.polynomial.polyval
    if not statistic < 100:
        return 0.0
    if statistic < 2:
        limit = np.exp(-1.2337141 / statistic) / np.sqrt(statistic) * polynomial(statistic, _LOW_A2)
    else:
        limit = np.exp(-np.exp(polynomial(statistic, _HIGH_A2)))
    low = 0.01265 + 0.1757 / n
    if limit < low:
        share = limit / low
        size = 0.0037 / n**3 + 0.00078 / n**2 + 0.00006 / n
        correction = np.sqrt(share) * (1 - share) * (49 * share - 102) * size
    elif limit < 0.8:
        size = 0.04213 / n + 0.01365 / n**2
        correction = polynomial((limit - low) / (0.8 - low), _MIDDLE_FIX) * size
    else:  # less its value at 1, which would set a floor under the p-value
        correction = (polynomial(limit, _HIGH_FIX) - limit**50 * sum(_HIGH_FIX)) / n
    return float(np.clip(1 - limit - correction, 0, 1))
