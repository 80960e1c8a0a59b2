"""A model as it would be with more or fewer units, an earlier end, or a firmer prior.

The sample keeps its rows, so this serves every kind of model and compiles nothing.
"""

import numpy as np

from .._data import Data
from .._data.labels import MISSING
from .._problem.problem import Problem


def _changed(sample: Data, weight: float, end: float) -> Data:
    data = sample._take(np.arange(len(sample)))
    late = sample.upper > end
    data.lower, data.upper = np.minimum(sample.lower, end), np.where(late, np.inf, sample.upper)
    seen = sample.entry < end
    data.entry = np.where(seen, sample.entry, 0.0)
    data._weights = sample.weights * weight * seen
    if data._cause_codes is not None:
        data._cause_codes = np.where(late, MISSING, data._cause_codes)
    return data


def what_if(problem: Problem, n: float, censoring: float, strength: float) -> Problem:
    """Each row is weighted to make ``n`` units, and the prior is raised to the power ``strength``.

    The test stops early enough to lose the share ``censoring`` of its failures.
    """
    data, end = problem.data, np.inf
    failed = data.upper < np.inf
    if censoring and failed.any():
        times, weights = data.upper[failed], data._weight[failed]
        end = np.quantile(times, 1 - censoring, weights=weights, method="inverted_cdf")
    samples = [_changed(sample, n / data.n, end) for sample in problem.samples]
    return problem.varied(samples, strength)
