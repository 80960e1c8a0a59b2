"""A slice of ``python -m benchmarks.coverage``: the cells in which the first default failed."""

import runpy
from pathlib import Path

import pytest

SWEEP = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "coverage.py"))
pytestmark = [pytest.mark.slow, pytest.mark.once]


@pytest.mark.parametrize(
    ("model", "units", "replicates"),
    [
        ("weibull", 1_000, 400),
        ("weibull", 1_000_000, 400),
        ("lognormal", 1_000_000, 400),
        ("generalized_exponential", 1_000_000, 400),
        ("weibull, covariate on hazard", 1_000_000, 60),
    ],
)
def test_intervals_hold_the_truth_with_ten_failures(model, units, replicates):
    found = SWEEP["coverage"](SWEEP["Cell"](model, units, 10, 0.5), replicates, seed=1)
    assert len(found) == 2
    assert max(SWEEP["errors_outside"](x, replicates) for x in found.values()) < 2
