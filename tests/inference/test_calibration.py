"""Over many problems, stated errors, notes and posteriors are right as often as they claim."""

import numpy as np
import pymc as pm
import pytest
import sweep
from scipy import stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


@pytest.mark.slow
@pytest.mark.once
def test_a_slice_of_the_sweep():
    shares = sweep.score(sweep.run(range(0, len(sweep.PROBLEMS), 11)))["share"]
    assert shares["exact: the stated error covers the true one"] >= 0.99
    assert shares["over 0.25 sd wrong: carries a note"] >= 0.95
    assert shares["within 0.02 sd: carries a note"] <= 0.05
    assert shares["a conflicting prior: says so"] == 1
    assert shares["any other prior: says that it conflicts"] < 0.02


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis"])
@pytest.mark.parametrize("scheme", ["censored", "records"])
def test_simulation_based_calibration(method, scheme):
    """If the method is right, the truth's rank among thinned draws is uniform."""
    rng, ranks = np.random.default_rng(11), []
    family, names = (
        ("burr12", ("c", "k"))
        if scheme == "censored"
        else ("modified_inverse_weibull", ("alpha", "beta"))
    )
    prior = {name: pm.Gamma.dist(6, 4) for name in names}
    fixed = {"scale": 1} if scheme == "censored" else {"lam": 0}
    thin = {"exact": 1, "nuts": 3, "metropolis": 10}[method]
    options = {"chains": 1, "draws": 39 * thin} | ({} if method == "exact" else {"tune": 150})
    for seed in range(200):
        first, second = truth = rng.gamma(6, 1 / 4, 2)
        if scheme == "censored":
            data = ld.Data.type2(
                np.sort(stats.burr12.rvs(first, second, size=12, random_state=rng))[:7], 12
            )
        else:
            data = ld.Data.records(
                (np.cumsum(rng.standard_exponential(6)) / first) ** (-1 / second)
            )
        idata = (
            ld.Model(family, data, prior, fixed)
            .posterior(method, seed=seed, check=False, **options)
            .idata
        )
        draws = np.array([idata.posterior[name].values[0, ::thin] for name in names])
        ranks.append(
            [*np.sum(draws < truth[:, None], axis=1), np.sum(draws.prod(axis=0) < truth.prod())]
        )
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 5, minlength=8)).pvalue > 0.002
