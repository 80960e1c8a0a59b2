"""Run the benchmarks, check that the answers agree, and print the ratios as Markdown.

`python -m benchmarks mle nuts` runs only those rows.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from . import in_r

ROOT = Path(__file__).parent.parent
MLE_PEERS = ("mle_surpyval", "mle_lifelines", "mle_scipy")
TURNS = 2
FIRST_RELEASE = "68336c3"
LIFEDISTS = (sys.executable, "-m", "lifedists")


def _timed(
    *command: str, cold: bool = False, root: Path = ROOT, **settings: str
) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as empty:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={empty}", "NUMBA_CACHE_DIR": empty}
        start = time.perf_counter()
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            cwd=root,
            env=os.environ | settings | (caches if cold else {}),
        )
        seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return seconds, done.stdout


@cache
def first_release() -> Any:
    """A folder with its code, from the git history, and today's benchmarks."""
    folder = tempfile.TemporaryDirectory()
    archive = Path(folder.name, "release.zip")
    _timed("git", "archive", "-o", str(archive), FIRST_RELEASE, "lifedists", "estimators")
    shutil.unpack_archive(archive, folder.name)
    shutil.copytree(ROOT / "benchmarks", Path(folder.name, "benchmarks"))
    return folder


@cache
def run(name: str, n: int, repeats: int, covariates: int = 0, turn: int = 0) -> dict[str, Any]:
    """With no repeats, the time is that of the whole process on an empty cache.

    Each ``turn`` measures afresh.
    """
    if name in in_r.PACKAGES:
        return in_r.measure(name, n, repeats) | {"name": name}
    root = Path(first_release().name) if name.endswith("_release") else ROOT
    # As after a plain pip install, with only this environment's own programs to be found.
    path = {"PATH": os.path.dirname(sys.executable)} if name.endswith("_uncompiled") else {}
    function = name.removesuffix("_release").removesuffix("_uncompiled")
    command = sys.executable, "-m", "benchmarks.worker", function, str(n), str(repeats)
    seconds, output = _timed(*command, str(covariates), cold=not repeats, root=root, **path)
    result = json.loads(output.splitlines()[-1]) | {"name": name.rpartition("_")[2]}
    return result if repeats else result | {"seconds": seconds, "effective": 1.0}


def report(
    work: str, ours: dict[str, Any], peer: dict[str, Any], goal: float, tenfold: Any = None
) -> None:
    ratio = (peer["seconds"] / peer["effective"]) / (ours["seconds"] / ours["effective"])
    cells = [
        work,
        f"{ours['seconds']:.3g}",
        f"{peer['name']} {peer['seconds']:.3g}",
        f"{ratio:.3g}×" + " **short**" * bool(ratio < goal),
        f"{goal:.2g}×" if goal < 100 else f"{goal:.0f}×",
        f"{ours['megabytes']:.0f}" if "megabytes" in ours else "",
        f"{tenfold['seconds'] / ours['seconds']:.1f}×" if tenfold else "",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def best_turn(names: tuple[str, ...], *size: int) -> list[dict[str, Any]]:
    """The contenders take turns, so that a slow spell of the machine cannot decide the race."""
    turns = [
        [run(name, *size, turn=turn) for name in names] for turn in range(TURNS if size[1] else 1)
    ]
    return [min(own, key=lambda result: result["seconds"]) for own in zip(*turns, strict=True)]


def race(
    work: str,
    name: str,
    peers: tuple[str, ...],
    goal: float,
    tolerance: float,
    *size: int,
    grow: bool = True,
) -> None:
    ours, *others = best_turn((name, *peers), *size)
    for other in others:
        np.testing.assert_allclose(
            other["answers"], ours["answers"], rtol=tolerance, err_msg=other["name"]
        )
    n, repeats, *rest = size
    tenfold = run(name, 10 * n, 1 if n > 1000 else repeats, *rest) if repeats and grow else None
    report(work, ours, min(others, key=lambda other: other["seconds"]), goal, tenfold)


def studies() -> None:
    """The peer's loop takes minutes, so our time is the mean of a turn before it and one after."""
    names = {"study": 5, "study_by_metropolis": 1}
    before = [run(name, 50, repeats) for name, repeats in names.items()]
    loop = run("loop_mle_surpyval", 50, 1)
    after = [run(name, 50, repeats, turn=1) for name, repeats in names.items()]
    formulas, chains = (
        first | {"seconds": (first["seconds"] + second["seconds"]) / 2}
        for first, second in zip(before, after, strict=True)
    )
    np.testing.assert_allclose(loop["answers"][0], formulas["answers"][0], rtol=1e-4)
    tenfold, tenth = run("study_tenfold", 50, 1), loop | {"seconds": loop["seconds"] / 10}
    report("5,000 replicates, MLE and Lindley, nine losses", formulas, loop, 1000, tenfold)
    report("500 replicates by Metropolis, nine losses", chains, tenth, 1)


def against_r() -> None:
    for name in in_r.PACKAGES:
        if why := in_r.why_not(name):
            print(f"| censored Weibull MLE | | {name} was not run: {why} | | | | |")
        else:
            race("censored Weibull MLE, n = 50", "mle", (name,), 1.2, 1e-3, 50, 100, grow=False)


def whole_job(work: str, name: str, peer: str, tolerance: float) -> None:
    """Each side's median of three, on the same data. Ours should be no slower than its peer."""
    ours, theirs = run(name, 0, 3), run(f"{name}_{peer}", 0, 3)
    np.testing.assert_allclose(theirs["answers"], ours["answers"], rtol=tolerance, err_msg=name)
    report(work, ours, theirs, 1)


def without_a_compiler() -> None:
    without, with_one = run("every_method_uncompiled", 0, 1), run("every_method", 0, 1)
    np.testing.assert_allclose(without["answers"], with_one["answers"], rtol=1e-6)
    report("every method on 50 lives, with no compiler", without, with_one | {"name": "with"}, 0.2)


def against_our_own(work: str, name: str, other: str, goal: float, *size: int) -> None:
    """The ratio is of seconds, whatever the effective draws."""
    ours, theirs = (x | {"effective": 1.0} for x in best_turn((name, other), *size))
    report(work, ours, theirs | {"name": f"our {other}"}, goal)


def reading() -> None:
    race("reading a million-row CSV", "read", ("read_pandas",), 1 / 5, 1e-12, 10**6, 3)
    megabytes = run("read", 10**7, 1)["megabytes"]
    print(f"| the same, ten million rows | | | | 1,000 MB | {megabytes:.0f} | |", flush=True)


def papers_study() -> None:
    command = *LIFEDISTS, "simulate", str(ROOT / "studies" / "rastogi_oguntunde.toml")
    results = []
    for root in (ROOT, Path(first_release().name)):
        _timed(*command, "--replicates=2", root=root)  # to fill the cache
        seconds = _timed(*command, "--replicates=2000", root=root)[0]
        results.append({"seconds": seconds, "effective": 1.0, "name": "release"})
    report("`rastogi_oguntunde.toml`, a fifth of its replicates", *results, 5)


def kernels() -> None:
    ways = {"LIFEDISTS_VECTORS": "0", "OMP_NUM_THREADS": "1"}, {"OMP_NUM_THREADS": "1"}, {}
    columns = [_module("passes", "kernels", **way).split() for way in ways]
    print(
        "\n| a million terms, ms | scalar | vector | with threads | gain |\n|---|---|---|---|---|"
    )
    for name, *cells in zip(("Weibull", "a user's family", "a mixture"), *columns, strict=True):
        times = list(map(float, cells))
        print(f"| {name} | {' | '.join(f'{x:.1f}' for x in times)} | {times[0] / times[2]:.1f}× |")


def _module(name: str, *arguments: str, **settings: Any) -> str:
    return _timed(sys.executable, "-m", f"benchmarks.{name}", *arguments, **settings)[1]


def off_the_plain_path() -> None:
    """The same number of draws, so the ratio is of seconds."""
    kinds = ("a covariate", "intervals", "a bounded prior")
    names = (f"nuts_with_{kind.replace(' ', '_')}" for kind in kinds)
    plain, *others = (x | {"effective": 1.0} for x in best_turn(("nuts", *names), 50, 5))
    for kind, other in zip(kinds, others, strict=True):
        report(f"NUTS with {kind}", other, plain | {"name": "the plain model"}, 1 / 3)


def many_batches() -> None:
    fewer, more = best_turn(("batches_mle",), 10**4, 3) + best_turn(("batches_mle",), 10**5, 3)
    report("MLE with 10,000 batches", more, fewer | {"name": "1,000 batches"}, 1 / 12)


def against_pymc(work: str, name: str, n: int) -> None:
    """Some posterior means are near 0, so they must agree to a share of the posterior's sd."""
    ours, theirs = run(name, n, 1), run(f"{name}_pymc", n, 1)
    gaps = np.subtract(theirs["answers"], ours["answers"]) / ours["sds"]
    np.testing.assert_array_less(np.abs(gaps), 0.15, err_msg=name)
    draws = f"{ours['effective']:,.0f} against {theirs['effective']:,.0f}"
    report(f"NUTS on {work}, per effective draw ({draws})", ours, theirs, 3)


def degradation_mles() -> None:
    """Surpyval has no MLE of a random path, so there the B10s need only be near each other."""
    for work, name, peers, tolerance in (
        ("a random line", "line", ("reml", "moments"), 0.02),
        ("a random exponential path", "curve", ("reml", "moments"), 0.02),
        ("a Wiener process", "wiener", ("surpyval",), 1e-6),
        ("a gamma process", "gamma", ("surpyval",), 1e-6),
        ("a destructive test", "destructive", ("surpyval",), 1e-4),
    ):
        ours, *others = best_turn((name, *(f"{name}_{peer}" for peer in peers)), 15, 5)
        for other in others:
            np.testing.assert_allclose(other["answers"], ours["answers"], rtol=tolerance)
            report(f"MLE and B10 of {work}, 15 units", ours, other, 1)


def many_units() -> None:
    """The ratio is of 1,000 units to 10,000. With random slopes, a unit is a batch of ten."""
    for work, name, rows in (
        ("a random line", "line", 1),
        ("a gamma process", "gamma", 1),
        ("random slopes", "slopes_mle", 10),
        ("a random exponential path", "curve", 1),
    ):
        few, more, most = (run(name, rows * units, 1) for units in (100, 1000, 10_000))
        before = more | {"name": f"100 units {few['seconds']:.3g}; 1,000 units"}
        report(f"MLE and B10 of {work}, 10,000 units", most, before, 1 / 12)


def command_line() -> None:
    def median(*command: str) -> dict[str, Any]:
        seconds = np.median([_timed(*command)[0] for _ in range(6)][1:])
        return {"seconds": seconds, "effective": 1.0, "name": "import pymc"}

    # An installed package has its bytecode, as PyMC has; a checkout may not.
    _timed(sys.executable, "-m", "compileall", "-q", "lifedists", "estimators")
    methods = "--method=mle,laplace,lindley,tierney_kadane,exact"
    ours = median(*LIFEDISTS, "fit", "glass_fibres", "--family=weibull", methods)
    report(
        "`lifedists fit`, no samplers", ours, median(sys.executable, "-c", "import pymc"), 1 / 1.5
    )


def full_size() -> None:
    million = run("study_of_a_million", 50, 1)
    print(
        f"\nA million replicates: {million['seconds']:.0f} s, {million['megabytes']:.0f} MB",
        flush=True,
    )
    for path in sorted((ROOT / "studies").glob("*.toml")):
        print(f"{path.name}: {_timed(*LIFEDISTS, 'simulate', str(path))[0]:.0f} s", flush=True)


NUTS_GOAL = 15 if version("pymc").startswith("5.") else 5
# Each job of jobs.py, in words, with its peer and how closely the two must agree.
JOBS = {
    "predictions": ("NUTS on a regression, and R(365) for its 228 rows", "pymc", 0.02),
    "field": ("two failure modes: posterior, B10, returns and replacement", "pymc", 0.05),
    "new_batch": ("the replacement age of a new batch, on 16 lives", "pymc", 0.05),
    "parts": ("B10 with its interval for 300 part numbers", "surpyval", 0.1),
    "jeffreys": ("a short NUTS run of a gamma under Jeffreys's prior", "pymc", 0.1),
    "e_bayes": ("E-Bayes for an exponential", "scipy", 1e-6),
    "any_model": ("`estimators.compare` on a PyMC model of one parameter", "pymc", 0.02),
    "four_parameters": ("100 replicates of a four-parameter MLE", "scipy", 0.05),
    "rastogi": ("1,000 replicates of Rastogi and Oguntunde's study", "numpy", 0.05),
}
ROWS: dict[str, Callable[[], None]] = {
    **{name: partial(whole_job, work, name, *peer) for name, (work, *peer) in JOBS.items()},
    "uncompiled": without_a_compiler,
    "mle": lambda: race("censored Weibull MLE, n = 50", "mle", MLE_PEERS, 20, 1e-3, 50, 100),
    "r": against_r,
    "million": lambda: race("the same, n = 1,000,000", "mle", MLE_PEERS[:1], 15, 1e-3, 10**6, 3),
    "intervals": lambda: against_our_own(
        "a million interval rows", "mle_of_intervals", "mle", 1 / 4, 10**6, 3
    ),
    "exact": lambda: race(
        "exact posterior and an estimate", "exact", ("exact_surpyval",), 15, 1e-3, 50, 5
    ),
    "nuts": lambda: race(
        "NUTS, per effective draw", "nuts", ("nuts_pymc",), NUTS_GOAL, 0.02, 50, 3
    ),
    "metropolis": lambda: against_our_own(
        "Metropolis at its defaults", "metropolis", "nuts", 1, 50, 5
    ),
    "large": lambda: race(
        "NUTS, n = 100,000, per effective draw",
        "nuts",
        ("nuts_release",),
        4,
        1e-3,
        10**5,
        1,
        grow=False,
    ),
    "four": lambda: race(
        "exact with four parameters",
        "exact_of_four",
        ("exact_of_four_release",),
        3,
        1e-3,
        50,
        1,
        grow=False,
    ),
    "paths": off_the_plain_path,
    "causes": lambda: race(
        "MLE of two causes, n = 100", "causes", ("causes_surpyval",), 5, 1e-6, 100, 30
    ),
    "batches": lambda: race(
        "NUTS on 50 batches, per effective draw", "batches", ("batches_pymc",), 5, 0.03, 500, 1
    ),
    "linear": many_batches,
    "lasers": lambda: against_pymc("15 random lines", "lasers", 15),
    "slopes": lambda: against_pymc("50 random slopes", "slopes", 500),
    "wear": degradation_mles,
    "units": many_units,
    "study": studies,
    "paper": papers_study,
    "read": reading,
    "regression": lambda: race(
        "Weibull regression, 100,000 × 10",
        "regression",
        ("regression_lifelines",),
        3,
        5e-3,
        10**5,
        3,
        10,
    ),
    "cold": lambda: race(
        "first comparison, empty cache", "comparison", ("nuts_pymc",), 1 / 1.5, 0.02, 50, 0
    ),
    "beta": lambda: race(
        "beta form, MLE and Lindley, empty cache",
        "beta_form",
        ("beta_form_nested",),
        4,
        1e-3,
        50,
        0,
    ),
    "command": command_line,
    "replicate": lambda: print(_module("studies"), end=""),
    "floors": lambda: print(_module("passes"), _module("floors"), sep="\n", end=""),
    "kernels": kernels,
    "many": lambda: print(_module("many"), end=""),
    "dask": lambda: print(_module("workers"), end=""),
    "full": full_size,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - ROWS.keys():
        sys.exit(f"unknown row {unknown.pop()!r}; choose from {', '.join(ROWS)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "surpyval", "lifelines", "scipy")
    )
    print(f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores\n")
    print("| work | seconds | peer, seconds | ratio | goal | peak MB | at 10× the size |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or ROWS:
        ROWS[name]()
