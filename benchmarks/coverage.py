"""How often the default prior's 95% intervals hold the truth, from small tests to large fleets.

Run ``python -m benchmarks.coverage``. Every cell is a Type II test, fitted by exact integration.
"""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import lifedists as ld

UNITS = (30, 1_000, 1_000_000)
FAILURES = (5, 10, 25, 100)
SHAPES = (0.5, 1.5, 3.0)
BAND = 0.92, 0.98

# Each family's shape, and its other parameters.
PLAIN = {
    "weibull": ("k", {"scale": 1e4}),
    "lognormal": ("sigma", {"mu": 9.0}),
    "loglogistic": ("k", {"scale": 1e4}),
    "inverse_weibull": ("k", {"scale": 1e4}),
    "gamma": ("k", {"scale": 1e4}),
    "generalized_exponential": ("a", {"rate": 1e-4}),
    "birnbaum_saunders": ("alpha", {"beta": 1e4}),
    "gompertz": ("c", {"scale": 1e4}),
    "lomax": ("alpha", {"scale": 1e4}),
    "burr12": ("c", {"k": 2.0, "scale": 1e4}),
    "exponentiated_weibull": ("k", {"a": 2.0, "scale": 1e4}),
}


@dataclass(frozen=True)
class Cell:
    """``failures`` are those expected of the rarest cause."""

    model: str
    units: int
    failures: int
    shape: float
    parameters: int  # of its family
    study: dict[str, Any] = field(repr=False)


def _plain(family: str, units: int, failures: int, shape: float) -> Cell:
    name, others = PLAIN[family]
    study = {
        "family": family,
        "truth": {name: shape, **others},
        "plan": ld.plans.type2(units, failures),
        # A life that the test did see, where one of its failures in two has come.
        "quantities": {name: name, "early life": f"B{50 * failures / units:.10f}"},
    }
    return Cell(family, units, failures, shape, 1 + len(others), study)


def _with_covariate(target: str, units: int, failures: int, shape: float) -> Cell:
    """The covariate is far from zero, and its range changes the hazard about tenfold."""
    load = np.resize([100.0, 101.0, 102.0], units)
    coefficient, slope = ("load", -1 / shape) if target == "time" else ("hazard~load", 1.0)
    study = {
        "family": "weibull",
        "truth": {"k": shape, "scale": 1e4 * np.exp(101 / shape), coefficient: slope},
        "plan": ld.plans.type2(units, failures),
        "formula": {target: "load"},
        "covariates": {"load": load},
        "quantities": {"k": "k", "coefficient": coefficient},
    }
    return Cell(f"weibull, covariate on {target}", units, failures, shape, 2, study)


def _with_causes(units: int, failures: int, shape: float) -> Cell:
    """Beside a cause that wears out, and has twice as many failures."""
    hazard = -np.log1p(-3 * failures / units) / 3  # of the rarer cause, by the age of 1
    truth = {"k[rare]": shape, "scale[rare]": hazard ** (-1 / shape)}
    truth |= {"k[wear]": 3.0, "scale[wear]": (2 * hazard) ** (-1 / 3)}
    study = {
        "family": {"rare": "weibull", "wear": "weibull"},
        "truth": truth,
        "fixed": {"k[wear]": 3.0},
        "plan": ld.plans.type1(units, 1.0),
        "quantities": {"k": "k[rare]", "early life": f"B{50 * hazard:.10f}[rare]"},
    }
    return Cell("weibull, two causes", units, failures, shape, 2, study)


def cells() -> Iterator[Cell]:
    """Covariates and causes need a row for every unit, so their fleets stop at 20,000."""
    for units, failures, shape in itertools.product(UNITS, FAILURES, SHAPES):
        if failures < units:
            each = (_plain(family, units, failures, shape) for family in PLAIN)
            # Three parameters take a hundred times as long, so they have a few of the cells.
            is_chosen = failures == 25 and shape == 0.5
            yield from (cell for cell in each if cell.parameters == 2 or is_chosen)
        units = min(units, 20_000)
        if failures < units:
            yield from (_with_covariate(x, units, failures, shape) for x in ("time", "hazard"))
        if 3 * failures < units:
            yield _with_causes(units, failures, shape)


def coverage(cell: Cell, replicates: int, seed: int = 1, **options: Any) -> pd.DataFrame:
    """A row for each quantity. A replicate with no interval counts as a miss."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ld.EstimateWarning)
        study = ld.simulate(
            **cell.study,
            methods="exact",
            losses="absolute_error",
            replicates=replicates,
            seed=seed,
            **options,
        )
    table = study.table
    answered = 1 - (table["failed"] + table["no_interval"]) / replicates
    names = ("model", "units", "failures", "shape", "parameters")
    found = {"quantity": table["quantity"], "coverage": table["coverage"].fillna(0) * answered}
    return pd.DataFrame({name: getattr(cell, name) for name in names} | found)


def errors_outside(covered: Any, replicates: int) -> Any:
    """How many Monte Carlo errors a coverage lies outside the band."""
    nearest = np.clip(covered, *BAND)
    return np.abs(covered - nearest) / np.sqrt(nearest * (1 - nearest) / replicates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--model", default="", help="only those whose name holds this text")
    parser.add_argument("--output", help="a CSV file for every cell")
    arguments = parser.parse_args()
    chosen = [(seed, cell) for seed, cell in enumerate(cells()) if arguments.model in cell.model]
    table = pd.concat(
        coverage(cell, arguments.replicates, seed, progress=False) for seed, cell in tqdm(chosen)
    )
    table["errors_outside"] = errors_outside(table["coverage"], arguments.replicates)
    if arguments.output:
        table.to_csv(arguments.output, index=False)
    promised = (table["parameters"] == 2) & (table["failures"] >= 10)
    titles = {True: "Two parameters and ten failures or more", False: "The rest"}
    for is_promised, own in table.groupby(promised):
        print(f"\n{titles[bool(is_promised)]}")
        print(own.groupby(["model", "quantity"])["coverage"].agg(["size", "min", "mean", "max"]))
        print(f"The worst cells:\n{own.nlargest(3, 'errors_outside').to_string(index=False)}")


if __name__ == "__main__":
    main()
