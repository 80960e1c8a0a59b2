"""Time one contender in a process of its own, and print the result as JSON."""

import json
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from . import jobs, wear, work

_SAMPLED = (
    *("k", "scale", "load", "sd(batch)", "sd(load|batch)", "cor(load|batch)"),
    *("start", "slope", "sd(start)", "sd(slope)", "cor(start, slope)", "sigma"),
)
_FOLDER = tempfile.TemporaryDirectory()


def _as_file(n: int, seed: int, _: int) -> str:
    """It is written in pieces, so that writing adds nothing to the peak of memory."""
    path = Path(_FOLDER.name, "sample.csv")
    with path.open("w") as file:
        file.write("time,event\n")
        for first in range(0, n, 100_000):
            times, failed, _ = work.sample(min(n - first, 100_000), seed + first)
            file.writelines(map("{!r},{:d}\n".format, times.tolist(), failed.tolist()))
    return str(path)


def main(name: str, n: int, repeats: int, covariates: int) -> None:
    """With no repeats, the work is done once and cold. A name may begin with "loop_"."""
    warnings.simplefilter("ignore")
    module = next((own for own in (wear, jobs) if hasattr(own, name)), work)
    function = getattr(module, name.removeprefix("loop_"))
    seconds, answers, effective, sds = [], [], [], []
    sample = _as_file if name.startswith("read") else module.sample
    if repeats:
        function(sample(min(n, 2000), 0, covariates))
    for seed in range(1, max(repeats, 1) + 1):
        data = sample(n, seed, covariates)
        samples = work.study_samples(data) if name.startswith("loop_") else None
        start = time.perf_counter()
        answer = list(np.mean([function(x) for x in samples], 0)) if samples else function(data)
        seconds.append(time.perf_counter() - start)
        if callable(answer):
            answer = answer()
        if not isinstance(answer, list):
            import arviz as az

            draws = [answer.posterior[name].values for name in _SAMPLED if name in answer.posterior]
            effective.append(min(float(az.ess(x)) for x in draws))
            sds.append([float(x.std()) for x in draws])
            answer = [x.mean() for x in draws]
        answers.append([float(x) for x in answer])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = {
        "seconds": float(np.median(seconds)),
        "effective": float(np.mean(effective)) if effective else 1.0,
        "answers": answers,
        "sds": sds,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
    }
    print("\n" + json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
