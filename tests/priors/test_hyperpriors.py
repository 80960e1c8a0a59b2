"""Priors with open constants, and Jeffreys's."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, special

import lifedists as ld
from lifedists._model import problem_of

TIMES = np.array([0.4, 1.1, 0.7, 2.9, 1.6, 0.2, 3.3, 0.9] * 2)
N, TOTAL = len(TIMES), TIMES.sum()


def nested():
    return {"rate": pm.Gamma.dist(2, pm.Uniform.dist(0, 10))}


def average(function):
    return integrate.quad(function, 0, 10, epsabs=0, epsrel=1e-12)[0] / 10


def evidence(b):
    return b**2 * special.gamma(N + 2) / (TOTAL + b) ** (N + 2)


EXPECTED = {
    "hierarchical": average(lambda b: evidence(b) * (N + 2) / (TOTAL + b)) / average(evidence),
    "e_bayes": average(lambda b: (N + 2) / (TOTAL + b)),
    "empirical_bayes": N / TOTAL,
}


@pytest.mark.parametrize("reading", list(EXPECTED))
@pytest.mark.slow
def test_every_method(reading):
    model = ld.Model(ld.Exponential, TIMES, getattr(ld.priors, reading)(nested()))
    methods = ["lindley", "tierney_kadane", "nuts", "metropolis", "importance", "exact"]
    table = model.compare("rate", methods=methods, seed=1).table.set_index("method")
    slack = (4 * table["error"]).fillna({"lindley": 0.03, "tierney_kadane": 1e-3}).clip(lower=1e-7)
    assert all(abs(table["estimate"] - EXPECTED[reading]) < slack), table
    copy = pickle.loads(pickle.dumps(model.posterior("exact")))
    assert copy.estimate("rate").value == approx(EXPECTED[reading], rel=1e-6)
    assert copy.idata.posterior["rate"].mean().item() == approx(EXPECTED[reading], abs=0.012)


def test_the_marginal_likelihood_and_pymcs_own_model():
    model = ld.Model(ld.Exponential, TIMES, nested())
    assert model.posterior("exact").log_marginal_likelihood == approx(np.log(average(evidence)))
    assert [x.name for x in model.to_pymc().free_RVs] == ["rate_constant1", "rate"]
    with pytest.raises(ld.MethodError, match="no one PyMC model"):
        ld.Model(ld.Exponential, TIMES, ld.priors.e_bayes(nested())).to_pymc()


@pytest.mark.once
@pytest.mark.parametrize("reading", list(EXPECTED))
def test_a_study_gives_the_numbers_of_single_fits(reading):
    prior, plan = getattr(ld.priors, reading)(nested()), ld.plans.complete(12)
    setting = ld.Exponential, {"rate": 0.5}, plan, prior, None
    found = ld.simulate(*setting, ["mle", "exact"], replicates=1, seed=3).table["mean"]
    single = ld.Model(ld.Exponential, np.full(12, 1 / found[0]), prior).posterior("exact")
    assert found[1] == approx(single.estimate("rate").value, rel=1e-5)


@pytest.mark.once
def test_truths_drawn_from_a_hierarchical_prior_are_covered():
    prior = {"rate": pm.Gamma.dist(3, pm.Gamma.dist(4, 2))}
    asked = {"methods": "exact", "replicates": 1500, "seed": 1, "prob": 0.5, "executor": "serial"}
    row = ld.simulate(ld.Exponential, "prior", ld.plans.complete(3), prior, **asked).table.iloc[0]
    assert row["coverage"] == approx(0.5, abs=4 * row["coverage_se"])
    assert row["truth"] == approx(3 * 2 / 3, abs=0.2)


def test_samples_that_share_a_constant_learn_from_each_other():
    samples, prior = {"A": TIMES, "B": [4.0]}, {"rate": pm.Gamma.dist(2, pm.Uniform.dist(0, 10))}
    found = ld.Model(ld.Exponential, samples, prior).posterior("exact", check=False)

    def weight(b):
        return evidence(b) * b**2 / (4 + b) ** 3

    expected = average(lambda b: weight(b) * 3 / (4 + b)) / average(weight)
    assert found.estimate("rate[B]").value == approx(expected, rel=1e-6)


def test_what_cannot_be_done_is_refused():
    flat = pm.HalfFlat.dist
    with pytest.raises(ld.NoMaximumError, match="fix a constant"):
        ld.Model(
            ld.Exponential,
            TIMES,
            ld.priors.empirical_bayes({"rate": pm.Gamma.dist(flat(), flat())}),
        )
    with pytest.raises(ValueError, match="is flat"):
        ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(2, flat())})
    with pytest.raises(ValueError, match="range must be fixed"):
        ld.Model(ld.Exponential, TIMES, {"rate": pm.Uniform.dist(0, pm.Gamma.dist(2, 1))})
    with pytest.raises(ValueError, match="in place of some constant"):
        ld.priors.e_bayes({"rate": pm.Gamma.dist(2, 1)})
    narrow = {"rate": pm.Gamma.dist(pm.Uniform.dist(3000, 3001), pm.LogNormal.dist(8, 3))}
    assert "inaccurate" in [
        x.code for x in ld.Model(ld.Exponential, TIMES, narrow).posterior("laplace").notes
    ]


JEFFREYS = {
    "weibull": lambda k, scale: 1 / scale,
    "lognormal": lambda mu, sigma: 1 / sigma**2,
    "gamma": lambda k, other: np.sqrt(k * special.polygamma(1, k) - 1) / other,
    "lomax": lambda alpha, scale: 1 / (scale * (alpha + 1) * np.sqrt(alpha * (alpha + 2))),
    "lindley": lambda theta: np.sqrt(2 / theta**2 - 1 / (1 + theta) ** 2),
    "cured(exponential)": lambda rate, cured: 1 / (rate * np.sqrt(cured)),
}


@pytest.mark.parametrize("family", list(JEFFREYS))
@pytest.mark.slow
def test_jeffreys_against_closed_forms(family):
    problem = problem_of(ld.Model(family, TIMES, ld.priors.jeffreys()))
    points = np.random.default_rng(1).normal(size=(6, problem.size))

    def expected(points):
        density = JEFFREYS[family](*problem.parameters.named(points).values())
        return np.log(density) + problem.parameters.log_jacobian(points, 0).value

    jet, step = problem.prior(points, 2), 1e-3 * np.eye(problem.size)[0]
    assert np.ptp(jet.value - expected(points)) < 1e-8
    above, here, below = (expected(points + x * step) for x in (1, 0, -1))
    assert jet.gradient[:, 0] == approx((above - below) / 2e-3, abs=1e-6)
    assert jet.hessian[:, 0, 0] == approx((above - 2 * here + below) / 1e-6, abs=1e-5)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.slow
@pytest.mark.once
def test_jeffreys_in_the_methods_and_its_check():
    model = ld.Model(ld.Lindley, TIMES, ld.priors.jeffreys())
    options = {"nuts": {"draws": 200, "chains": 2}, "metropolis": {"draws": 400, "chains": 2}}
    table = model.compare(seed=1, options=options).table
    assert table["gap"].max() < 0.25
    lonely = ld.Model(ld.Weibull, [3.0], ld.priors.jeffreys()).posterior("exact")
    assert "improper_posterior" in lonely.estimate("k").codes
    for family, words in [
        ("shifted(weibull)", "no Fisher"),
        ("kumaraswamy_inverse_exponential", "singular"),
    ]:
        with pytest.raises(ValueError, match=words):
            ld.Model(family, TIMES, ld.priors.jeffreys())
