"""The same fits by R's survreg and flexsurvreg, timed inside R."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from . import work

PACKAGES = {"survreg": "survival", "flexsurvreg": "flexsurv"}
_ANSWERS = {"survreg": "c(1 / fit$scale, exp(coef(fit)))", "flexsurvreg": "fit$res[, 'est']"}
_SCRIPT = """
suppressMessages(library({package}))
for (one in split(rows <- read.csv('{path}'), rows$sample)) {{
  start <- Sys.time()
  fit <- {name}(Surv(time, failed) ~ 1, data = one, dist = 'weibull')
  cat(format(c(as.numeric(Sys.time() - start, units = 'secs'), {answers}), digits = 12), '\\n')
}}
"""


@cache
def why_not(name: str) -> str | None:
    if not shutil.which("Rscript"):
        return "Rscript is not on the path"
    tried = subprocess.run(["Rscript", "-e", f"library({PACKAGES[name]})"], capture_output=True)
    return f"R has no package {PACKAGES[name]}" if tried.returncode else None


def measure(name: str, n: int, repeats: int) -> dict[str, Any]:
    """The first sample only warms R up."""
    samples = [work.sample(n if seed else min(n, 2000), seed) for seed in range(repeats + 1)]
    rows = [np.column_stack([0 * t + seed, t, e]) for seed, (t, e, _) in enumerate(samples)]
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "samples.csv"), Path(folder, "fit.R")
        np.savetxt(path, np.vstack(rows), "%.17g", ",", header="sample,time,failed", comments="")
        names = {"package": PACKAGES[name], "name": name, "answers": _ANSWERS[name]}
        script.write_text(_SCRIPT.format(path=path.as_posix(), **names))
        done = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True)
    table = np.loadtxt(done.stdout.splitlines())[1:]
    return {"seconds": np.median(table[:, 0]), "effective": 1.0, "answers": table[:, 1:]}
