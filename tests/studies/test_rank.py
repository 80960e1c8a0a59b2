"""The ranking of families."""

import numpy as np
import papers
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld
from lifedists import Data, plans
from lifedists._data.nonparametric import nonparametric

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

TRUTH = {"k": 1.5, "scale": 2.0}


@pytest.mark.parametrize("name", ["carbon_fibres", "glass_fibres"])
def test_rastogi_and_oguntundes_comparison(name):
    expected = papers.REFERENCE[f"kumaraswamy_inverse_exponential/{name}"]
    families = [
        "inverse_exponential",
        "kumaraswamy_inverse_rayleigh",
        "kumaraswamy_inverse_exponential",
    ]
    data = ld.datasets.load(name)
    table = ld.rank(data, families).table
    assert list(table["family"]) == families[::-1]
    assert list(table["loglik"]) == approx(
        [expected["loglik"], *(expected[f"loglik_{f}"] for f in families[1::-1])]
    )
    assert list(table["aic"]) == approx(list(np.array([4, 4, 2]) - 2 * table["loglik"]))
    fitted = stats.invweibull(1, scale=stats.hmean(data.lower))
    assert table["distance"][2] == approx(stats.kstest(data.lower, fitted.cdf).statistic)


def test_a_family_that_fails_gets_a_row():
    table = ld.rank(ld.datasets.load("glass_fibres"), ["lomax", "weibull"]).table
    assert list(table["family"]) == ["weibull", "lomax"]
    assert "no maximum" in table["note"][1]


def test_bootstrap_and_loo():
    times = np.random.default_rng(2).weibull(1.3, 30)
    row = ld.rank(times, "exponential", bootstrap=1500, loo=True, seed=1).table.iloc[0]
    peer = stats.goodness_of_fit(stats.expon, times, known_params={"loc": 0}, statistic="ks", rng=1)
    assert row["p_value"] == approx(peer.pvalue, abs=0.035)
    rate = np.exp(np.linspace(-3, 2, 2000))[:, None]
    logs = np.log(rate) - rate * times
    prior = stats.norm(-np.log(times).mean(), 2.5).pdf(np.log(rate))
    whole = prior * np.exp(logs.sum(axis=1, keepdims=True))
    assert row["elpd_loo"] == approx(
        np.sum(np.log(whole.sum() / (whole / np.exp(logs)).sum(axis=0))), abs=0.1
    )


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    "plan",
    [
        plans.type2(12, 8),
        plans.records(6, "upper", 2),
        plans.random_censoring(14, 0.3),
        plans.inspections(40, [0.5, 1, 2, 3]),
    ],
    ids=str,
)
def test_bootstrap_p_values_are_uniform_under_the_scheme(plan):
    values = []
    for seed in range(60):
        data = plan.draw("weibull", TRUTH, seed)
        if plan.scheme in ("random censoring", "inspections"):
            data = Data.intervals(data.lower, data.upper, data.count)  # leave it to be inferred
        values.append(ld.rank(data, "weibull", bootstrap=39, seed=seed).table["p_value"][0])
    assert np.nanmean(values) == approx(0.51, abs=0.12)


def test_nonparametric_estimates():
    data = plans.random_censoring(60, 0.3).draw("weibull", TRUTH, seed=1)
    peer = stats.ecdf(stats.CensoredData.right_censored(data.lower, data.upper == np.inf)).cdf
    steps = nonparametric(data)
    assert steps.cdf == approx(peer.evaluate(steps.right))
    # Current-status data, for which Turnbull's estimate is the isotonic regression.
    status = nonparametric(
        Data.intervals([1, 0, 3, 0, 0, 6], [np.inf, 2, np.inf, 4, 5, np.inf], [1, 1, 2, 1, 2, 1])
    )
    assert (status.name, list(status.right), status.cdf) == (
        "Turnbull",
        [2, 4],
        approx([1 / 3, 3 / 4], abs=1e-5),
    )


def test_turnbulls_estimate_settles_where_each_unit_is_seen_once():
    rng = np.random.default_rng(1)
    ages = np.sort(rng.uniform(0.1, 2, 500))
    failed = rng.weibull(2, 500) < ages
    steps = nonparametric(Data.intervals(np.where(failed, 0, ages), np.where(failed, ages, np.inf)))
    found = np.append(0, steps.cdf)[np.searchsorted(steps.right, ages, side="right")]
    assert found == approx(optimize.isotonic_regression(1.0 * failed).x, abs=1 / 500)
