"""What is left of the slowest jobs if Python takes no time, and if a table takes its rows at once.

`python -m benchmarks.floors` prints both tables.
"""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from nutpie.sample import _BackgroundSampler
from scipy.special import ndtri

import lifedists as ld
from estimators.marginals._mixing import Mixing
from lifedists._inference.checks.review import checks
from lifedists._kernels.machine import driver
from lifedists._kernels.structs import FUNCTIONS

from . import jobs

_REPEATS = 9
_LAGS = 6  # the fewest that a good chain needs
_BLOCKS = 28  # of rows, which then stay in the cache
_SPENT: Counter[str] = Counter()


def _timed(part: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        try:
            return function(*arguments, **options)
        finally:
            _SPENT[part] += time.perf_counter() - start

    return call


def floors() -> None:
    """The mean seconds of each job, and of its parts that cannot be left out."""
    library = driver()
    for name in FUNCTIONS:
        setattr(library, name, _timed("sums", getattr(library, name)))
    _BackgroundSampler.wait = _timed("sampler", _BackgroundSampler.wait)
    Mixing.of = _timed("mixing", Mixing.of)
    print("| job | seconds | compiled sums | NUTS | R-hat and sizes |\n|---|---|---|---|---|")
    for job in (jobs.predictions, jobs.new_batch, jobs.rastogi):
        job(np.random.default_rng(0))
        _SPENT.clear()
        for seed in range(1, _REPEATS + 1):
            _timed("all", job)(np.random.default_rng(seed))
        seconds = (_SPENT[part] / _REPEATS for part in ("all", "sums", "sampler", "mixing"))
        print(f"| {job.__name__} | {' | '.join(f'{x:.3f}' for x in seconds)} |", flush=True)


def _survival(points: Any, columns: Any) -> Any:
    """(row, point): the Weibull's R(365), written out by hand, from its named parameters."""
    log_scales = np.log(points["scale"]) + columns @ np.array([points["age"], points["female"]])
    return np.exp(-np.exp(points["k"] * (np.log(365) - log_scales)))


def _mixing_sums(values: Any, scores: Any) -> None:
    """For all the rows, the sums behind R-hat, the three effective sizes and the mean's error."""

    def ranked(own: Any) -> tuple[Any, Any]:
        order, by_rank = own.argsort(axis=1), np.empty(own.shape)
        np.put_along_axis(by_rank, order, scores, axis=1)
        return by_rank, np.take_along_axis(own, order[:, [199, 2000, 3799]], axis=1).T[..., None]

    bulk, (low, median, high) = ranked(values)
    ranked(abs(values - median))[0].reshape(len(values), 8, -1).var(axis=2)
    for series in bulk, values <= low, values <= high, values:
        halves = series.reshape(len(values), 8, -1)
        deviations = halves - halves.mean(axis=2, keepdims=True)
        for lag in range(_LAGS):
            np.vecdot(deviations[..., lag:], deviations[..., : 500 - lag])


def _table_at_once(rng: np.random.Generator) -> None:
    """The table of predictions with its rows together, and only their arithmetic.

    It writes no notes, and has nothing on extrapolation or the prior.
    """
    days, died, columns = jobs._patients(rng)
    data = ld.Data(days, died, covariates=columns)
    model = _timed("the model and NUTS", ld.Model)(ld.Weibull, data, formula="age + female")
    posterior = _timed("the model and NUTS", model.posterior)("nuts", seed=1)
    first_row = {name: values[0] for name, values in columns.items()}
    first = _timed("first row", posterior.estimate)("R(365)", at=first_row)

    start, named = time.perf_counter(), model._problem.parameters.named
    points, weights = checks(model._problem).reference.weighted_points()
    draws, reference = named(posterior._weighted_points()[0]), named(points)
    scores, means = ndtri((np.arange(4000) + 5 / 8) / 4000.25), []
    for rows in np.array_split(np.column_stack(list(columns.values())), _BLOCKS):
        values, weighted = _survival(draws, rows), _survival(reference, rows)
        means += list(values.mean(axis=1))
        values.var(axis=1), weighted @ weights, weighted**2 @ weights
        _mixing_sums(values, scores)
    _SPENT["other rows"] += time.perf_counter() - start
    assert abs(means[0] - first.value) < 1e-9


def table_at_once() -> None:
    """The seconds of each of its steps."""
    _table_at_once(np.random.default_rng(0))
    _SPENT.clear()
    for seed in range(1, _REPEATS + 1):
        _table_at_once(np.random.default_rng(seed))
    print("| step | seconds |\n|---|---|")
    for step, seconds in _SPENT.items():
        print(f"| {step} | {seconds / _REPEATS:.3f} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table_at_once()
    print()
    floors()
