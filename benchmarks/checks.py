"""How often ``check()`` rejects a true model, and how often a wrong one.

python -m benchmarks.checks [RUNS] [WORD]

It prints the tables of docs/checking.md. With a WORD, it runs only the cases that have it.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import lifedists as ld

Rng = np.random.Generator
Case = Callable[[Rng], ld.Model]


def stopped(lives: Any, end: Any, **columns: Any) -> ld.Data:
    return ld.Data(np.minimum(lives, end), lives <= end, **columns)


def complete(rng: Rng, family: str, draw: str, shape: Any, n: int) -> ld.Model:
    return ld.Model(family, getattr(rng, draw)(*shape, size=n))


def few_failed(rng: Rng, n: int, mixed: bool = False) -> ld.Model:
    lives = 15 * rng.weibull(1.5, n)
    if mixed:
        lives = np.where(rng.random(n) < 0.005, rng.exponential(0.05, n), 4 * rng.weibull(4, n))
    return ld.Model("weibull", stopped(lives, rng.uniform(0.3, 1, n)))


def inspected(rng: Rng, n: int, family: str = "weibull") -> ld.Model:
    edges = np.array([0, 0.2, 0.4, 0.7, 1, 1.3, 1.7, np.inf])
    counts = np.histogram(rng.weibull(2, n), edges)[0]
    return ld.Model(family, ld.Data.intervals(edges[:-1], edges[1:], counts))


def seen_once(rng: Rng) -> ld.Model:
    x, ages = rng.normal(size=200), rng.uniform(0.1, 2, 200)
    failed = np.exp(x / 2) * rng.weibull(2, 200) < ages
    bounds = np.where(failed, 0, ages), np.where(failed, ages, np.inf)
    return ld.Model("weibull", ld.Data.intervals(*bounds, covariates={"x": x}), formula="x")


def truncated(rng: Rng) -> ld.Model:
    lives, entry = rng.weibull(2, 250), rng.uniform(0, 0.8, 250)
    cutoff = entry + rng.uniform(0.5, 2, 250)
    seen = (entry < lives) & (lives < cutoff)
    return ld.Model("weibull", ld.Data(lives[seen], entry=entry[seen], cutoff=cutoff[seen]))


def cycles(rng: Rng) -> ld.Model:
    return ld.Model("discrete(weibull)", ld.Data.discrete(np.floor(4 * rng.weibull(1.5, 100))))


def oven(
    rng: Rng, each: int = 25, bend: float = 0, shapes: Any = 2, formula: Any = "arrhenius(celsius)"
) -> ld.Model:
    celsius = np.repeat([60, 80, 100, 120], each)
    log_scale = 5000 * (1 / (celsius + 273.15) - 1 / 363.15) + bend * (abs(celsius - 90) < 20)
    lives = np.exp(log_scale) * rng.weibull(np.repeat(np.broadcast_to(shapes, 4), each))
    data = stopped(lives, 3, covariates={"celsius": celsius})
    return ld.Model("weibull", data, formula=formula)


def lognormal_oven(rng: Rng, bend: float = 0, sigmas: Any = 0.6) -> ld.Model:
    celsius = np.repeat([60, 80, 100, 120], 25)
    mu = 5000 * (1 / (celsius + 273.15) - 1 / 363.15) + bend * (abs(celsius - 90) < 20)
    lives = rng.lognormal(mu, np.repeat(np.broadcast_to(sigmas, 4), 25))
    data = stopped(lives, 3, covariates={"celsius": celsius})
    return ld.Model("lognormal", data, formula="arrhenius(celsius)")


def cohort(rng: Rng, bend: float = 0, arm: float = 0) -> ld.Model:
    columns = {"year": rng.uniform(2000, 2020, 200), "sex": rng.integers(0, 2, 200)}
    columns |= {"site": rng.choice(list("abcdef"), 200), "arm": rng.integers(0, 2, 200)}
    x = (columns["year"] - 2010) / 10
    lives = rng.lognormal(x + bend * x**2 + columns["sex"] / 2 + arm * columns["arm"], 0.8)
    data = stopped(lives, rng.exponential(5, 200), covariates=columns)
    return ld.Model("lognormal", data, formula="year + sex")


def causes(rng: Rng, masked: float = 0, wear: str = "weibull") -> ld.Model:
    lives = np.array([rng.weibull(3, 120), rng.exponential(1.5, 120)])
    cause = np.where(rng.random(120) < masked, None, np.array(["wear", "surge"])[lives.argmin(0)])
    return ld.Model({"wear": wear, "surge": "exponential"}, ld.Data(lives.min(0), cause=cause))


def two_samples(rng: Rng, second: float = 2) -> ld.Model:
    samples = {"A": rng.weibull(2, 40), "B": 3 * rng.weibull(second, 40)}
    return ld.Model("weibull", samples, shared="k")


def batches(rng: Rng, formula: Any = "(1|batch)") -> ld.Model:
    batch = np.repeat(list("abcdefghij"), 10)
    lives = np.exp(rng.normal(0, 0.5, 10)).repeat(10) * rng.weibull(2, 100)
    return ld.Model("weibull", stopped(lives, 2, covariates={"batch": batch}), formula=formula)


def repairs(rng: Rng, family: str = "weibull") -> ld.Model:
    ages = [np.sort(rng.random(rng.poisson(8)) ** 0.5) for _ in range(8)]
    times = np.concatenate([[*own, 1] for own in ages])
    system = np.repeat(np.arange(8), [len(own) + 1 for own in ages])
    return ld.Model(family, ld.Data.repairs(times, times < 1, system))


def stepped(rng: Rng) -> ld.Model:
    exposure = rng.weibull(2, 60)
    lives = np.where(exposure < 0.6, exposure, 0.6 + (exposure - 0.6) / 3)
    data = stopped(lives, 1, steps={"until": [0.6, 1], "volts": [1, 2]})
    return ld.Model("weibull", data, formula="volts")


def two_kinds(rng: Rng) -> ld.Model:
    return ld.Model("weibull", np.where(rng.random(60) < 0.3, 0.15, 1) * rng.weibull(3, 60))


def drawn(family: str, draw: str, *shape: float, n: int) -> Case:
    return partial(complete, family=family, draw=draw, shape=shape, n=n)


TRUE: dict[str, Case] = {
    "Weibull, 10 units": drawn("weibull", "weibull", 2, n=10),
    "Weibull, 30 units": drawn("weibull", "weibull", 2, n=30),
    "lognormal, 100 units": drawn("lognormal", "lognormal", 0, 1, n=100),
    "gamma, 3,000 units": drawn("gamma", "gamma", 3, n=3000),
    "1% of 2,000 failed": partial(few_failed, n=2000),
    "1% of 30,000 failed": partial(few_failed, n=30_000),
    "counts at six inspections, 100 units": partial(inspected, n=100),
    "counts at six inspections, 100,000 units": partial(inspected, n=100_000),
    "200 units inspected once, with a covariate": seen_once,
    "truncated on both sides": truncated,
    "discrete Weibull, 100 units": cycles,
    "four temperatures, 6 units each": partial(oven, each=6),
    "four temperatures, 25 units each": oven,
    "the same, lognormal": lognormal_oven,
    "200 units, two covariates and two idle columns": cohort,
    "two causes": causes,
    "two causes, a fifth masked": partial(causes, masked=0.2),
    "two samples with one shape": two_samples,
    "ten batches": batches,
    "repairs of eight systems": repairs,
    "step stress": stepped,
}
WRONG: dict[str, Case] = {
    "Weibull for lognormal lives, 30 units": drawn("weibull", "lognormal", 0, 1, n=30),
    "Weibull for lognormal lives, 100 units": drawn("weibull", "lognormal", 0, 1, n=100),
    "lognormal for Weibull lives, 100 units": drawn("lognormal", "weibull", 2, n=100),
    "exponential for a shape of 2, 30 units": drawn("exponential", "weibull", 2, n=30),
    "Weibull for two kinds of unit, 60 in all": two_kinds,
    "Weibull for defects and wear, 0.6% of 10,000 failed": partial(
        few_failed, n=10_000, mixed=True
    ),
    "lognormal for Weibull counts, 500 units": partial(inspected, n=500, family="lognormal"),
    "four temperatures pooled, 6 units each": partial(oven, each=6, formula=None),
    "Arrhenius, with the middle lives 1.6 times too long": partial(oven, bend=0.5),
    "one shape for 1.5 to 4 over four temperatures": partial(oven, shapes=[1.5, 2, 3, 4]),
    "one sigma for 0.3 to 0.8 over four temperatures": partial(
        lognormal_oven, sigmas=[0.8, 0.6, 0.4, 0.3]
    ),
    "a line for a parabola, 200 units": partial(cohort, bend=1),
    "a column left out that multiplies life by 1.6": partial(cohort, arm=0.5),
    "exponential for a cause of wear": partial(causes, wear="exponential"),
    "one shape for 2 and 4 in two samples": partial(two_samples, second=4),
    "ten batches pooled": partial(batches, formula=None),
    "a constant rate for repairs that rise": partial(repairs, family="exponential"),
}


def rejected(case: Case, runs: int, seed: int = 0) -> float:
    """The share of so many samples in which the check finds a poor fit."""
    rng = np.random.default_rng(seed)
    return float(np.mean([bool(case(rng).mle().check().notes) for _ in range(runs)]))


def main(runs: str = "500", word: str = "") -> None:
    warnings.simplefilter("ignore", ld.EstimateWarning)
    for heading, cases, count in (("true", TRUE, int(runs)), ("wrong", WRONG, int(runs) // 5)):
        print(f"\n| {heading} model | rejected, of {count} | seconds each |\n|---|---|---|")
        for name, case in cases.items():
            if word in name:
                start, share = time.perf_counter(), rejected(case, count)
                seconds = (time.perf_counter() - start) / count
                print(f"| {name} | {share:.1%} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
