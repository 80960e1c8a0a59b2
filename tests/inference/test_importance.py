"""Importance sampling, against closed forms in more dimensions than exact integration takes."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


def exponentials(count, each=3):
    """Each sample's rate has a gamma posterior of its own, which is skew."""
    rng = np.random.default_rng(13)
    samples = {f"s{i}": rng.exponential(0.4 + i / 20, each) for i in range(count)}
    model = ld.Model("exponential", samples, {"rate": pm.Gamma.dist(2, 1)})
    return model, np.array([1 + x.sum() for x in samples.values()])


@pytest.mark.parametrize("count", [1, 5, 15])
def test_estimates_and_the_marginal_likelihood_lie_within_their_errors(count):
    model, rates = exponentials(count)
    posterior, law = model.posterior("importance", seed=1), stats.gamma(5, scale=1 / rates[0])
    assert posterior.notes == ()
    assert posterior.effective_size > 2500
    for loss, truth in {
        "squared_error": law.mean(),
        "linex(2)": 2.5 * np.log1p(2 / rates[0]),
        "general_entropy(1)": 4 / rates[0],
    }.items():
        estimate = posterior.estimate("rate[s0]", loss)
        assert abs(estimate.value - truth) < 4 * estimate.error
    assert posterior.interval("rate[s0]") == approx(law.interval(0.95), abs=0.1 * law.std())
    assert posterior.probability(f"rate[s0] < {law.median()}").value == approx(0.5, abs=0.025)
    evidence = np.sum(special.gammaln(5) - 5 * np.log(rates))
    miss = abs(posterior.log_marginal_likelihood - evidence)
    assert miss < 4 * posterior.log_marginal_likelihood_error
    assert posterior.log_marginal_likelihood_error < posterior.effective_size**-0.5
    draws = posterior.idata.posterior["rate"].sel(group="s0")
    assert draws.shape == (4, 1000)
    assert float(draws.mean()) == approx(law.mean(), abs=0.08 * law.std())


def test_the_stated_error_is_the_spread_between_seeds():
    model = exponentials(5)[0]
    runs = [model.posterior("importance", seed=i, draws=100, check=False) for i in range(40)]
    values, errors = np.transpose(
        [(e.value, e.error) for e in (x.estimate("rate[s1]") for x in runs)]
    )
    assert values.std() == approx(errors.mean(), rel=0.3)
    again = pickle.loads(pickle.dumps(runs[3]))
    assert again.estimate("rate[s1]").value == values[3]


def test_it_finds_both_peaks():
    """The prior was typed in days for data in hours. A fine grid gives B10 a mean of 2297."""
    times = 13000 * (-np.log(1 - (np.arange(60) + 0.5) / 300)) ** (1 / 1.7)
    prior = {"scale": pm.LogNormal.dist(np.log(500), 0.11)}
    model = ld.Model(ld.Weibull, ld.Data.type2(times, n=300), prior)
    estimate = model.posterior("importance", seed=1).estimate("B10")
    assert abs(estimate.value - 2297) < 4 * estimate.error < 100


def test_it_is_the_reference_beyond_four_parameters():
    model, rates = exponentials(6, each=1)
    whole = model.compare("rate[s0]", methods=None, seed=1, options={"metropolis": {"draws": 20}})
    assert whole.reference == "importance"
    assert "importance" in whole.results
    comparison = model.compare("rate[s0]", methods=["laplace"])
    assert comparison.reference == "importance"
    row = comparison.table.iloc[0]
    assert row["gap"] == approx(abs(row["estimate"] * rates[0] - 3) / np.sqrt(3), abs=0.04)
    assert "by importance sampling" in row["note"]
    assert "importance" not in exponentials(1)[0].compare(seed=1).results


def test_a_study_can_use_it():
    study = ld.simulate(
        "exponential",
        {"rate": 2},
        ld.plans.complete(10),
        methods=["importance", "exact"],
        replicates=5,
        seed=1,
    )
    weighted, exact = study.table["mean"]
    assert weighted == approx(exact, rel=0.01)


def test_the_marginal_likelihood_under_a_prior_with_no_constant():
    model, rates = exponentials(5)

    def under(prior):
        return ld.Model("exponential", model.data, prior).posterior("importance", seed=1)

    posterior = under(lambda p: 7 + sum(pt.log(x) - x for x in p.values()))
    miss = posterior.log_marginal_likelihood - np.sum(special.gammaln(5) - 5 * np.log(rates))
    assert abs(miss) < 4 * posterior.log_marginal_likelihood_error
    for improper in (ld.priors.extended_jeffreys(0.5), lambda p: -(sum(p.values()) ** 0.0)):
        with pytest.raises(ld.MethodError, match="needs a proper prior"):
            _ = under(improper).log_marginal_likelihood
