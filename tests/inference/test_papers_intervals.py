"""The plain Wald interval, and the normal and BCa bootstraps, against the exponential's laws."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld

pytestmark = pytest.mark.once

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 3.1, 0.5, 1.1, 0.2, 4.0, 1.3])
Z = stats.norm.ppf([0.025, 0.975])


@pytest.fixture(scope="module")
def fit():
    return ld.Model("exponential", TIMES).mle()


def test_plain_wald(fit):
    assert fit.interval("rate", kind="wald_plain") == approx(10 / 15 * (1 + Z / 10**0.5))
    bound = 10 / 15 * (1 + stats.norm.ppf(0.05) / 10**0.5)
    assert fit.interval("rate", kind="wald_plain", side="lower") == approx((bound, np.inf))


def test_plain_wald_leaves_the_range_with_a_note(fit):
    with pytest.warns(ld.EstimateWarning, match="leaves the range"):
        low, _ = fit.interval("R(8)", kind="wald_plain")
    assert low == approx(np.exp(-16 / 3) * (1 + Z[0] * 16 / 3 / 10**0.5))


def test_the_normal_bootstrap(fit):
    found = fit.interval("mean", kind="bootstrap_normal", seed=1, replicates=100_000)
    assert found == approx(1.5 * (1 + Z / 10**0.5), rel=0.02)


@pytest.mark.parametrize("quantity", ["rate", "mean", "R(2)"])
def test_bca_is_nearly_the_exact_interval(fit, quantity):
    """The percentile interval misses each end by over a tenth."""
    rates = stats.gamma.ppf([0.025, 0.975], 10) / 15
    wanted = {"rate": rates, "mean": 1 / rates[::-1], "R(2)": np.exp(-2 * rates[::-1])}[quantity]
    found = fit.interval(quantity, kind="bca", seed=1, replicates=40_000)
    assert found == approx(wanted, rel=0.03)


def test_bca_serves_an_estimator_that_is_not_efficient():
    """Half the sample gives the exact interval of five lives."""
    fit = ld.Model("exponential", TIMES).fit(lambda data: {"rate": 5 / data.lower[:5].sum()})
    found = fit.interval("rate", 0.8, "bootstrap_bca", seed=1, replicates=8000)
    assert found == approx(stats.gamma.ppf([0.1, 0.9], 5) / 7.9, rel=0.06)


def test_in_a_study():
    kinds = ["wald_plain", "bootstrap_normal", "bootstrap_bca"]
    setting = "exponential", {"rate": 1}, ld.plans.type2(12, 8)
    given = {"quantities": "mean", "replicates": 300, "bootstrap": 600, "prob": 0.8, "seed": 2}
    table = ld.simulate(*setting, interval=kinds, **given).table.set_index("interval")
    ends = 8 / (1 + stats.norm.ppf([0.9, 0.1]) / 8**0.5)
    plain = np.diff(stats.gamma.cdf(ends, 8))[0]
    assert list(table["coverage"]) == approx([plain, plain, 0.8], abs=0.06)
    assert table.loc["wald_plain", "length"] == approx(table["length"].iloc[1], rel=0.01)
