"""What is left of the slowest jobs if Python takes no time, and what a shorter search would lose.

`python -m benchmarks.floors` prints both tables.
"""

import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from nutpie.sample import _BackgroundSampler

import lifedists as ld
from estimators.marginals._mixing import Mixing
from lifedists._inference.search import global_maximum, holding, local_maximum, maximum
from lifedists._kernels.machine import driver

from . import jobs

_REPEATS, _SAMPLES = 5, 400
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
    for name, function in list(vars(library).items()):
        if hasattr(function, "argtypes"):
            setattr(library, name, _timed("sums", function))
    _BackgroundSampler.wait = _timed("sampler", _BackgroundSampler.wait)
    Mixing.of = _timed("mixing", Mixing.of)
    print("| job | seconds | compiled sums | NUTS | R-hat and sizes |\n|---|---|---|---|---|")
    for job in (jobs.predictions, jobs.new_batch, jobs.four_parameters, jobs.rastogi):
        job(np.random.default_rng(0))
        _SPENT.clear()
        for seed in range(1, _REPEATS + 1):
            _timed("all", job)(np.random.default_rng(seed))
        seconds = (_SPENT[part] / _REPEATS for part in ("all", "sums", "sampler", "mixing"))
        print(f"| {job.__name__} | {' | '.join(f'{x:.3f}' for x in seconds)} |", flush=True)


def _outcomes(family: Any, samples: list[ld.Data]) -> tuple[list[Any], float]:
    """Each sample's maximum and notes, or None if it has none; and the seconds for a hundred."""
    found, start = [], time.perf_counter()
    for data in samples:
        try:
            fit = ld.Model(family, data).mle()
            found.append((round(fit.loglik, 4), [note.code for note in fit.notes]))
        except ld.NoMaximumError:
            found.append(None)
    return found, (time.perf_counter() - start) * 100 / len(samples)


def shorter_searches() -> None:
    """The four-parameter MLE has 28 starts, each of up to 200 steps."""
    family = ld.kumaraswamy(ld.Weibull)
    samples = [ld.plans.complete(100).draw(family, jobs.KUMARASWAMY, x) for x in range(_SAMPLES)]
    usual, _ = _outcomes(family, samples)
    print(f"\n| starts | steps | seconds | outcomes changed, of {_SAMPLES} |\n|---|---|---|---|")
    for starts, steps in (28, 200), (28, 50), (7, 200), (7, 50):
        shorter = partial(holding.maximise_holding, iterations=steps)
        with (
            patch.object(maximum, "start_count", return_value=starts),
            patch.object(local_maximum, "maximise_holding", shorter),
            patch.object(global_maximum, "maximise_holding", shorter),
        ):
            found, seconds = _outcomes(family, samples)
        changed = sum(ours != theirs for ours, theirs in zip(found, usual, strict=True))
        print(f"| {starts} | {steps} | {seconds:.2f} | {changed} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    shorter_searches()
    print()
    floors()
