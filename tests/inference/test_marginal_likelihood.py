"""The marginal likelihood by every method, against closed forms and exact integration."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, special

import lifedists as ld
from estimators import EstimateWarning, MethodError

TIMES = np.array([0.3, 0.9, 1.4, 2.1, 3.2])
EXPANSIONS = ["laplace", "lindley", "tierney_kadane"]


def log_evidence(shape, rate):
    """That of the exponential sample under a gamma prior."""
    prior = shape * np.log(rate) - special.gammaln(shape)
    return prior + special.gammaln(shape + 5) - (shape + 5) * np.log(rate + TIMES.sum())


def exponential():
    return ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(2, 1)})


def weibull(prior=None):
    return ld.Model(ld.Weibull, ld.Data.type1([12, 31, 47, 55, 80], n=500, end=90), prior)


def assert_within_error(posterior, right):
    assert posterior.log_marginal_likelihood_error < 0.03
    assert (
        abs(posterior.log_marginal_likelihood - right) < 4 * posterior.log_marginal_likelihood_error
    )


@pytest.mark.parametrize("method", EXPANSIONS)
def test_laplaces_formula_is_stirlings_for_a_gamma_posterior(method):
    posterior = exponential().posterior(method)
    stirling = 6 * np.log(6) - 6 + np.log(2 * np.pi * 6) / 2
    assert posterior.log_marginal_likelihood == approx(stirling - 7 * np.log(8.9), abs=1e-6)
    assert np.isnan(posterior.log_marginal_likelihood_error)


def test_a_closed_form_has_no_error():
    posterior = exponential().posterior("exact")
    assert posterior.log_marginal_likelihood == approx(log_evidence(2, 1), abs=1e-12)
    assert posterior.log_marginal_likelihood_error == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_the_bridges_error_is_its_spread_over_seeds(method):
    model = weibull()
    right = model.posterior("exact").log_marginal_likelihood
    found = [model.posterior(method, seed=seed, draws=500, check=False) for seed in range(40)]
    scores = [(x._evidence.log - right) / x.log_marginal_likelihood_error for x in found]
    assert abs(np.mean(scores)) < 3 / np.sqrt(40)
    assert 0.7 < np.std(scores) < 1.35


def test_a_bounded_prior_and_one_with_no_constant():
    bounded = weibull({"k": pm.Uniform.dist(0.5, 1.5)})
    right = bounded.posterior("exact").log_marginal_likelihood
    assert_within_error(bounded.posterior("metropolis", seed=1), right)
    unnormalised = ld.Model(ld.Exponential, TIMES, lambda p: 2 * np.log(p["rate"]) - 4 * p["rate"])
    assert_within_error(unnormalised.posterior("nuts", seed=1), log_evidence(3, 4))


def test_a_soland_grid():
    prior = ld.priors.soland("lam", shape=[2, 3, 4], rate=1, grid={"beta": [0.4, 0.7, 1.0]})
    model = ld.Model(ld.Chen, TIMES, prior)
    right = model.posterior("exact").log_marginal_likelihood
    assert_within_error(model.posterior("metropolis", seed=1), right)


def test_e_bayes_averages_over_the_constants():
    prior = ld.priors.e_bayes({"rate": pm.Gamma.dist(2, pm.Uniform.dist(0.5, 3))})
    right = np.log(integrate.quad(lambda b: np.exp(log_evidence(2, b)) / 2.5, 0.5, 3)[0])
    model = ld.Model(ld.Exponential, TIMES, prior)
    assert_within_error(model.posterior("metropolis", seed=1, draws=500), right)
    assert_within_error(model.posterior("importance", seed=1, draws=200), right)
    assert model.posterior("laplace").log_marginal_likelihood == approx(right - 1 / 72, abs=1e-4)


@pytest.mark.slow
def test_random_effects_and_a_covariate_far_from_zero():
    rng = np.random.default_rng(1)
    batch, year = np.repeat(np.arange(8), 5), rng.uniform(1990, 2020, 40)
    lives = rng.exponential(np.exp(0.03 * (year - 2000) + rng.normal(0, 0.7, 8)[batch]))
    data = ld.Data(lives, covariates={"batch": batch, "year": year})
    model = ld.Model(ld.Exponential, data, formula="year + (1|batch)")
    right = model.posterior("exact").log_marginal_likelihood
    assert_within_error(model.posterior("nuts", seed=1), right)


def test_a_file_and_a_copy_give_the_same(tmp_path):
    posterior = weibull().posterior("metropolis", seed=1)
    posterior.save(tmp_path / "p.nc")
    for other in ld.load(tmp_path / "p.nc"), pickle.loads(pickle.dumps(posterior)):
        assert other.log_marginal_likelihood == approx(posterior.log_marginal_likelihood, abs=1e-9)


@pytest.mark.parametrize("method", ["laplace", "metropolis", "importance", "exact"])
def test_an_improper_prior_is_refused(method):
    posterior = ld.Model(ld.Exponential, TIMES, lambda p: -np.log(p["rate"])).posterior(
        method, seed=1
    )
    with pytest.raises(MethodError, match="needs a proper prior"):
        _ = posterior.log_marginal_likelihood


def test_draws_alone_and_short_chains_are_refused():
    trace = exponential().posterior("exact", seed=1).idata
    with pytest.raises(MethodError, match="Draws alone"):
        _ = ld.from_draws(trace, ld.Exponential).log_marginal_likelihood
    with pytest.raises(MethodError, match="at least 8 draws"):
        _ = exponential().posterior("metropolis", seed=1, draws=5).log_marginal_likelihood


def test_chains_that_have_not_mixed_are_noted():
    posterior = weibull().posterior("metropolis", seed=1, draws=12, tune=50)
    with pytest.warns(EstimateWarning, match="worth only"):
        _ = posterior.log_marginal_likelihood


def test_laplaces_formula_is_noted_where_it_is_far_off():
    """The posterior is Gamma(1.2), for which Stirling's formula is short by a log of 0.32."""
    model = ld.Model(ld.Exponential, ld.Data([1, 2], [1, 0]), {"rate": pm.Gamma.dist(0.2, 1)})
    with pytest.warns(EstimateWarning, match="too low by about 0.32"):
        _ = model.posterior("laplace").log_marginal_likelihood
