"""How often the default prior's 95% intervals hold the truth, from small tests to large fleets.

Run ``python -m benchmarks.coverage``. Every sample is fitted by exact integration.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lifedists as ld

# Units, and the failures among them.
SIZES = [(30, 5), (30, 10), (30, 25), *itertools.product((1_000, 1_000_000), (5, 10, 100))]
SHAPES = (0.5, 3.0)
BAND = 0.92, 0.98
# Each family's shape, and its other parameters.
FAMILIES = {
    "weibull": ("k", {"scale": 1e4}),
    "lognormal": ("sigma", {"mu": 9.0}),
    "loglogistic": ("k", {"scale": 1e4}),
    "inverse_weibull": ("k", {"scale": 1e4}),
    "gamma": ("k", {"scale": 1e4}),
    "generalized_exponential": ("a", {"rate": 1e-4}),
    "birnbaum_saunders": ("alpha", {"beta": 1e4}),
    "gompertz": ("c", {"scale": 1e4}),
    "lomax": ("alpha", {"scale": 1e4}),
    "exponentiated_weibull": ("k", {"a": 2.0, "scale": 1e4}),
    "burr12": ("c", {"k": 2.0, "scale": 1e4}),
}
# Far from zero. Over its range the hazard grows about sevenfold.
LOADS = np.linspace(100, 102, 10)


@dataclass(frozen=True)
class Cell:
    """``failures`` are those of the rarest cause, and ``parameters`` those of its family."""

    model: str
    units: int
    failures: int
    shape: float

    @property
    def parameters(self) -> int:
        return 1 + len(FAMILIES[self.model][1]) if self.model in FAMILIES else 2


Drawn = tuple[ld.Model, Mapping[str, tuple[str, float]]]
"""A model of one simulated sample, and for each label a quantity with its true value."""


def _of_one_family(cell: Cell, replicates: int, seed: int) -> dict[str, float]:
    """Type II tests. The early life is that by which half of their failures have come."""
    shape, others = FAMILIES[cell.model]
    table = ld.simulate(
        cell.model,
        {shape: cell.shape, **others},
        ld.plans.type2(cell.units, cell.failures),
        methods="exact",
        quantities={"shape": shape, "early life": f"B{50 * cell.failures / cell.units:.10f}"},
        losses="absolute_error",
        replicates=replicates,
        seed=seed,
        executor="serial",
        progress=False,
    ).table
    answered = 1 - (table["failed"] + table["no_interval"]) / replicates
    return dict(zip(table["quantity"], table["coverage"].fillna(0) * answered, strict=True))


def _with_covariate(target: str, cell: Cell, rng: np.random.Generator) -> Drawn:
    """A Type II test of Weibull units, as many at each load."""
    running, ratios = np.full(len(LOADS), cell.units // len(LOADS)), np.exp(LOADS - 101)
    hazard, times, loads = 0.0, [], []
    for _ in range(cell.failures):
        rates = running * ratios
        hazard += rng.exponential() / rates.sum()
        level = rng.choice(len(LOADS), p=rates / rates.sum())
        running[level] -= 1
        times.append(1e4 * hazard ** (1 / cell.shape))
        loads.append(LOADS[level])
    data = ld.Data(
        [*times, *[times[-1]] * len(LOADS)],
        [1] * cell.failures + [0] * len(LOADS),
        [*[1] * cell.failures, *running],
        covariates={"load": [*loads, *LOADS]},
    )
    coefficient = ("load", -1 / cell.shape) if target == "time" else ("hazard~load", 1.0)
    model = ld.Model("weibull", data, formula={target: "load"})
    return model, {"shape": ("k", cell.shape), "coefficient": coefficient}


def _with_causes(cell: Cell, rng: np.random.Generator) -> Drawn:
    """Up to the age of 1, beside wear of a known shape that has about twice as many failures."""
    hazard = -np.log1p(-3 * cell.failures / (cell.units + 1)) / 3
    rare = (rng.exponential(size=cell.units) / hazard) ** (1 / cell.shape)
    wear = (rng.exponential(size=cell.units) / (2 * hazard)) ** (1 / 3)
    failed = np.minimum(rare, wear) < 1
    times = np.minimum(rare, wear)[failed]
    data = ld.Data(
        [*times, 1.0],
        [1] * len(times) + [0],
        [1] * len(times) + [cell.units - len(times)],
        cause=[*np.where(rare < wear, "rare", "wear")[failed], None],
    )
    model = ld.Model({"rare": "weibull", "wear": "weibull"}, data, fixed={"k[wear]": 3})
    early = f"B{-100 * np.expm1(-hazard / 2):.12f}[rare]", 0.5 ** (1 / cell.shape)
    return model, {"shape": ("k[rare]", cell.shape), "early life": early}


# A study would give each of a million units a row, so these samples are drawn here, with counts.
OTHERS: dict[str, Callable[[Cell, np.random.Generator], Drawn]] = {
    "weibull, covariate on time": partial(_with_covariate, "time"),
    "weibull, covariate on hazard": partial(_with_covariate, "hazard"),
    "weibull, two causes": _with_causes,
}


def _one_by_one(cell: Cell, replicates: int, seed: int) -> dict[str, float]:
    rng, hits = np.random.default_rng(seed), []
    for _ in range(replicates):
        model, truths = OTHERS[cell.model](cell, rng)
        posterior = model.posterior("exact", check=False)
        ends = {label: posterior.interval(quantity) for label, (quantity, _) in truths.items()}
        hits.append({x: low < truths[x][1] < high for x, (low, high) in ends.items()})
    return pd.DataFrame(hits).mean().to_dict()


def coverage(cell: Cell, replicates: int, seed: int) -> dict[str, float]:
    """For each quantity. A sample with no interval counts as a miss."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ld.EstimateWarning)
        run = _of_one_family if cell.model in FAMILIES else _one_by_one
        return run(cell, replicates, seed)


def cells() -> Iterator[Cell]:
    for model, (units, failures), shape in itertools.product([*FAMILIES, *OTHERS], SIZES, SHAPES):
        cell = Cell(model, units, failures, shape)
        is_possible = "causes" not in model or 3 * failures <= units
        # Three parameters take a hundred times as long, so they have a few of the cells.
        if is_possible and (cell.parameters == 2 or (failures >= 25 and shape < 1)):
            yield cell


def errors_outside(covered: Any, replicates: Any) -> Any:
    """By how many Monte Carlo errors a coverage lies outside the band."""
    nearest = np.clip(covered, *BAND)
    return np.abs(covered - nearest) / np.sqrt(nearest * (1 - nearest) / replicates)


def report(table: pd.DataFrame) -> None:
    table = table.assign(errors_outside=errors_outside(table["coverage"], table["replicates"]))
    is_promised = (table["parameters"] == 2) & (table["failures"] >= 10)
    for title, own in (
        ("Two parameters, ten failures or more", is_promised),
        ("The rest", ~is_promised),
    ):
        by_model = table[own].groupby(["model", "quantity"], sort=False)["coverage"]
        print(f"\n{title}\n{by_model.agg(['size', 'min', 'mean', 'max']).round(3)}")
        print(
            f"The worst cells:\n{table[own].nlargest(5, 'errors_outside').to_string(index=False)}"
        )
        print(f"The lowest:\n{table[own].nsmallest(3, 'coverage').to_string(index=False)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400, help="halved for the slow cells")
    parser.add_argument("--model", default="", help="only those whose name holds this text")
    parser.add_argument("--output", help="a CSV file, which gets each cell as it is finished")
    arguments, rows = parser.parse_args(), []
    for seed, cell in enumerate(cells()):
        if arguments.model not in cell.model:
            continue
        is_slow = cell.model in OTHERS or cell.parameters > 2
        replicates = arguments.replicates // 2 if is_slow else arguments.replicates
        own = vars(cell) | {"parameters": cell.parameters, "replicates": replicates}
        found = coverage(cell, replicates, seed)
        rows += [own | {"quantity": name, "coverage": share} for name, share in found.items()]
        if arguments.output:
            pd.DataFrame(rows).to_csv(arguments.output, index=False)
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
