"""How often ``check()`` rejects true and wrong models of degradation.

Run it with ``python -m benchmarks.wear_checks``, or give the number of samples of each true model.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import lifedists as ld
from lifedists.degradation import gamma, path, wiener

Rng = np.random.Generator
TIMES = np.arange(1.0, 11)
LINES = path("start + slope * time", 30, ["start", "slope"])
ROOT = path("a - exp(b + c * heat) * sqrt(time)", 2)


def sample(values: Any, times: Any = TIMES, **columns: Any) -> ld.Data:
    """From a row of values, and one of each column, for each unit."""
    units = np.repeat(np.arange(len(values)), len(times))
    covariates = {name: np.asarray(column)[units] for name, column in columns.items()}
    return ld.Data.readings(np.tile(times, len(values)), values.ravel(), units, covariates or None)


def lines(rng: Rng, n: int = 15, times: Any = TIMES, power: float = 1, noise: Any = None) -> Any:
    noise = rng.normal(0, 0.3, (n, len(times))) if noise is None else noise
    return rng.normal(0, 0.5, (n, 1)) + rng.normal(1, 0.2, (n, 1)) * times**power + noise


def rates(rng: Rng, n: int = 15, sd: float = 0.0) -> Any:
    return np.exp(rng.normal(0, sd, (n, 1))) * np.ones(len(TIMES))


def normal_steps(rng: Rng, means: Any) -> Any:
    return rng.normal(means, 0.4).cumsum(axis=1)


def gamma_steps(rng: Rng, means: Any, scale: float = 0.2) -> Any:
    return rng.gamma(means / scale, scale).cumsum(axis=1)


def destructive(rng: Rng, power: float = 0.5, bend: float = 0.0) -> ld.Data:
    time, heat = np.tile([0.0, 1, 4, 9, 16], 18), np.repeat([-1.0, 0, 1], 30)
    fall = np.exp(-1 + 0.6 * heat + bend * heat**2) * 4 * (time / 16) ** power
    return ld.Data.readings(time, rng.normal(5 - fall, 0.2), covariates={"heat": heat})


def curves(rng: Rng) -> ld.Data:
    shapes = rng.lognormal(0, 0.3, (20, 1)) * TIMES ** rng.normal(0.7, 0.08, (20, 1))
    return sample(rng.normal(shapes, 0.1))


def idle(rng: Rng, values: Any) -> ld.Data:
    return sample(values, x=rng.normal(size=len(values)), line=np.arange(len(values)) % 3)


def with_sites(rng: Rng) -> ld.Data:
    site = np.arange(24) % 6
    return sample(gamma_steps(rng, rates(rng, 6, 0.3)[site]), site=site, maker=site % 2)


def by_line(rng: Rng) -> ld.Data:
    line = np.arange(30) % 2
    return sample(lines(rng, 30) + 0.4 * line[:, None] * TIMES, line=line)


Case = Callable[[Rng], ld.Model]
TRUE: dict[str, Case] = {
    "random lines, 15 units read 10 times": lambda r: ld.Model(LINES, sample(lines(r))),
    "the same, 6 units read 4 times": lambda r: ld.Model(
        LINES, sample(lines(r, 6, TIMES[:4]), TIMES[:4])
    ),
    "the same, 200 units with two idle columns": lambda r: ld.Model(LINES, idle(r, lines(r, 200))),
    "a random power of time": lambda r: ld.Model(
        path("exp(a) * time**b", 10, ["a", "b"]), curves(r)
    ),
    "a destructive test at three levels": lambda r: ld.Model(ROOT, destructive(r)),
    "Wiener": lambda r: ld.Model(wiener(30), sample(normal_steps(r, rates(r)))),
    "gamma, with two idle columns": lambda r: ld.Model(
        gamma(30), idle(r, gamma_steps(r, rates(r)))
    ),
    "gamma, with a rate for each unit": lambda r: ld.Model(
        gamma(30), idle(r, gamma_steps(r, rates(r, 30, 0.3))), formula="(1|id)"
    ),
    "gamma, with a rate for each of six sites": lambda r: ld.Model(
        gamma(30), with_sites(r), formula="(1|site)"
    ),
}
WRONG: dict[str, Case] = {
    "lines for a power of 0.8": lambda r: ld.Model(LINES, sample(lines(r, power=0.8))),
    "one start for starts that differ": lambda r: ld.Model(
        path("start + slope * time", 30, "slope"), sample(lines(r))
    ),
    "lines with a scatter that triples": lambda r: ld.Model(
        LINES, sample(lines(r, noise=r.normal(0, np.linspace(0.15, 0.45, 10), (15, 10))))
    ),
    "normal scatter for Student's with 3 degrees of freedom": lambda r: ld.Model(
        LINES, sample(lines(r, noise=0.2 * r.standard_t(3, (15, 10))))
    ),
    "lines for a Wiener process": lambda r: ld.Model(LINES, sample(normal_steps(r, rates(r)))),
    "a column left out that adds 40% to the slope": lambda r: ld.Model(LINES, by_line(r)),
    "a root of time for a line, destructive": lambda r: ld.Model(ROOT, destructive(r, power=1)),
    "a middle level that wears 1.5 times too fast": lambda r: ld.Model(
        ROOT, destructive(r, bend=-0.4)
    ),
    "one rate for rates with an sd of 25%": lambda r: ld.Model(
        gamma(30), sample(gamma_steps(r, rates(r, sd=0.25)))
    ),
    "Wiener for gamma steps of shape 2": lambda r: ld.Model(
        wiener(30), sample(gamma_steps(r, rates(r), 0.5))
    ),
    "Wiener for lines with errors of measurement": lambda r: ld.Model(
        wiener(30), sample(lines(r)), formula="(1|id)"
    ),
    "a steady rate for one that doubles": lambda r: ld.Model(
        gamma(30), sample(gamma_steps(r, rates(r) * np.linspace(0.7, 1.4, 10)))
    ),
}


def rejected(case: Case, count: int) -> float:
    return float(
        np.mean([bool(case(np.random.default_rng(x)).mle().check().notes) for x in range(count)])
    )


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 250
    for heading, cases, size in (("true model", TRUE, count), ("wrong model", WRONG, count // 5)):
        print(f"\n| {heading} | rejected, of {size} |\n|---|---|")
        for name, case in cases.items():
            print(f"| {name} | {rejected(case, size):.1%} |", flush=True)


if __name__ == "__main__":
    main()
