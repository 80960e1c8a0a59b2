"""A known batch is read from the draws that a posterior has, and no sampler runs again."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pytest import approx

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

LIVES = [0.8, 1.9, 1.1, 2.6, 4.0, 6.2, 2.9, 7.5, 0.2, 0.6, 0.9, 0.3, 1.0, 2.2, 1.4, 3.1]
BATCHED = ld.Data(LIVES, covariates={"batch": list("aaaabbbbccccdddd")})
SPREAD = {"sd(batch)": pm.LogNormal.dist(-0.5, 0.4)}
AT = {"batch": "c"}


@pytest.fixture(scope="module")
def model():
    prior = SPREAD | {"rate": pm.Gamma.dist(2, 3)}
    return ld.Model("exponential", BATCHED, prior, formula="(1|batch)")


@pytest.fixture(scope="module")
def exact(model):
    return model.posterior("exact")


def forbid_solving(monkeypatch):
    monkeypatch.setattr("lifedists._inference.solving.solve", None)


def assert_agree(drawn, exact):
    for quantity in ("effect", "R(1)"):
        estimate, truth = (x.estimate(quantity, at=AT) for x in (drawn, exact))
        assert estimate.value == approx(truth.value, abs=4 * estimate.error)
        assert estimate.risk == approx(truth.risk, rel=0.1)
        assert not estimate.notes


@pytest.mark.parametrize(
    "method", ["nuts", pytest.param("metropolis", marks=pytest.mark.slow), "importance"]
)
def test_draws_are_conditioned_and_match_the_exact_posterior(
    method, model, exact, tmp_path, monkeypatch
):
    exact.estimate("effect", at=AT)
    drawn = model.posterior(method, seed=1, draws=2000)
    drawn.save(tmp_path / "drawn.nc")
    copies = ld.load(tmp_path / "drawn.nc"), pickle.loads(pickle.dumps(drawn))
    forbid_solving(monkeypatch)
    assert_agree(drawn, exact)
    # The parameters' draws are the very same.
    both = drawn.estimate("R(1)", at={"batch": ["c", "typical"]})["estimate"]
    assert both[1] == approx(drawn.estimate("R(1)", at={"batch": "typical"}).value, rel=1e-12)
    for copy in copies:
        assert copy.interval("B10", at=AT) == approx(drawn.interval("B10", at=AT), rel=1e-9)


@pytest.mark.slow
def test_e_bayes_conditions_the_draws_under_each_prior(monkeypatch):
    prior = ld.priors.e_bayes({"rate": pm.Gamma.dist(2, pm.Uniform.dist(1, 5))})
    model = ld.Model("exponential", BATCHED, prior, {"sd(batch)": 0.7}, formula="(1|batch)")
    exact, drawn = model.posterior("exact"), model.posterior("metropolis", seed=1)
    exact.estimate("effect", at=AT)
    forbid_solving(monkeypatch)
    assert_agree(drawn, exact)


def test_a_formula_works_out_the_larger_problem(model, exact):
    truth = exact.estimate("R(1)", at=AT)
    estimate = model.posterior("tierney_kadane").estimate("R(1)", at=AT)
    assert estimate.value == approx(truth.value, abs=0.1 * np.sqrt(truth.risk))


def normal_batches(rng, batches, size, sd):
    """Lognormal lives with sigma 1, and each batch's true effect."""
    effects = sd * rng.standard_normal(batches)
    logs = effects[:, None] + rng.standard_normal((batches, size))
    labels = np.repeat([f"b{i}" for i in range(batches)], size)
    return ld.Data(np.exp(logs.ravel()), covariates={"batch": labels}), logs, effects


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("kind", ["bootstrap", "bootstrap_t"])
def test_the_bootstrap_gives_the_error_of_the_best_linear_prediction(kind):
    """With both variances known, Henderson's prediction error is normal, with this variance."""
    batches, size, sd = 4, 3, 0.8
    data, logs, _ = normal_batches(np.random.default_rng(1), batches, size, sd)
    fit = ld.Model(
        "lognormal", data, None, {"sigma": 1, "sd(batch)": sd}, formula="(1|batch)"
    ).mle()
    shrinkage = sd**2 / (sd**2 + 1 / size)
    prediction = logs.mean() + shrinkage * (logs[2].mean() - logs.mean())
    error = np.sqrt(shrinkage / size + (1 - shrinkage) ** 2 * (sd**2 + 1 / size) / batches)
    ends = fit.interval("median", 0.8, kind, at={"batch": "b2"}, replicates=800, seed=1)
    # An end's Monte Carlo error is 0.06 of that error.
    assert np.log(ends) == approx(prediction + error * np.array([-1.2816, 1.2816]), abs=0.2 * error)


def test_a_table_bootstraps_each_condition_as_it_would_alone(model):
    asked = {"kind": "bootstrap", "replicates": 10, "seed": 1}
    at = {"batch": ["c", "typical"]}
    alone = [model.mle().interval("B10", at={"batch": x}, **asked) for x in at["batch"]]
    table = model.mle().interval("B10", at=at, **asked)
    assert table[["low", "high"]].to_numpy() == approx(np.array(alone))
    compared = model.compare(
        "B10", methods="mle", at=at, interval="bootstrap", bootstrap=10, seed=1
    )
    assert compared.table[["lower", "upper"]].to_numpy() == approx(np.array(alone))


@pytest.mark.slow
@pytest.mark.once
def test_the_bootstrap_covers_a_batchs_true_median():
    rng, covered = np.random.default_rng(2), []
    for seed in range(100):
        data, _, effects = normal_batches(rng, 10, 4, 1.0)
        fit = ld.Model("lognormal", data, formula="(1|batch)").mle()
        low, high = fit.interval(
            "median", 0.8, "bootstrap", at={"batch": "b0"}, replicates=29, seed=seed
        )
        covered.append(low < np.exp(effects[0]) < high)
    assert np.mean(covered) == approx(0.8, abs=0.1)  # 2.5 standard errors
