"""How time and memory grow with the groups of a fleet, and with the levels of a factor.

`python -m benchmarks.many` prints both tables. Each size runs in a process of its own, on one core,
after a small run that warms the caches.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np


def _fleet(method: str) -> Callable[[int], object]:
    """B10 with its bounds for each of so many part numbers, of 30 units each."""

    def job(groups: int) -> object:
        import lifedists as ld

        rng, part = np.random.default_rng(1), np.repeat(np.arange(groups), 30)
        scale = 100 * rng.lognormal(0, 0.2, groups)[part]
        life = scale * rng.weibull(1.5, len(part))
        data = ld.Data(np.minimum(life, 120), life < 120, covariates={"part": part})
        return ld.fit_each(ld.Weibull, data, "part", "B10", method, "serial")

    return job


def _factor(levels: int) -> object:
    """The MLE with a coefficient for each level, of 20 units each."""
    import lifedists as ld

    rng, lot = np.random.default_rng(1), np.repeat(np.arange(levels), 20)
    life = 100 * rng.lognormal(0, 0.5, levels)[lot] * rng.weibull(1.5, len(lot))
    data = ld.Data(np.minimum(life, 250), life < 250, covariates={"lot": lot})
    return ld.Model(ld.Weibull, data, formula="C(lot)").mle()


JOBS = {
    "fit_each by exact": (_fleet("exact"), (1_000, 10_000, 100_000)),
    "fit_each by mle": (_fleet("mle"), (1_000, 10_000, 100_000)),
    "a factor's MLE": (_factor, (30, 300, 2_000)),
}


def _measure(name: str, size: int) -> None:
    """Print the seconds of one core, and the megabytes by which the peak of memory rose."""
    warnings.simplefilter("ignore")
    job, _ = JOBS[name]
    job(30)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    job(size)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, (peak - before) / 1000)


def main() -> None:
    print("| job | groups or levels | seconds | times the first | MB more |\n|---|---|---|---|---|")
    for name, (_, sizes) in JOBS.items():
        first = 0.0
        for size in sizes:
            command = [sys.executable, "-m", "benchmarks.many", name, str(size)]
            one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            printed = subprocess.check_output(command, text=True, env=one_core)
            seconds, megabytes = map(float, printed.split())
            first = first or seconds
            figures = f"{size:,} | {seconds:.2g} | {seconds / first:.0f} | {megabytes:,.0f}"
            print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    _measure(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
