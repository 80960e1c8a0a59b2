"""Balanced losses and those on ratios, against a direct search over a known posterior."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import optimize, stats

import estimators
import lifedists as ld
from estimators.interface import as_loss

pytestmark = pytest.mark.once
TIMES = np.array([0.4, 1.1, 0.7, 2.9, 1.6, 0.2, 3.3, 0.9] * 3)
POSTERIOR, MLE = stats.gamma(26, scale=1 / (1 + TIMES.sum())), 1 / TIMES.mean()
MODEL = ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(2, 1)})
SMOOTH = ["squared_error", "linex(3)", "general_entropy(2)", "squarex(2,1)", "precautionary"]
SMOOTH += ["weighted_squared_error(2)", "k_loss", "degroot", "squared_log_error"]


def searched(text, weight):
    values, loss = POSTERIOR.ppf((np.arange(200_000) + 0.5) / 200_000), as_loss(text)

    def risk(d):
        return weight * loss(d, MLE) + (1 - weight) * loss(d, values).mean()

    best = optimize.minimize_scalar(risk, bounds=(0.3, 1.5), options={"xatol": 1e-9})
    return best.x, best.fun


@pytest.mark.parametrize("text", [*SMOOTH, "pinball(5,1)", "absolute_error"])
@pytest.mark.parametrize("weight", [0, 0.3])
def test_the_estimate_and_the_risk_are_the_least_expected_loss(text, weight):
    found = MODEL.posterior("exact").estimate("rate", f"balanced({text},{weight})")
    assert (found.value, found.risk) == approx(searched(text, weight), rel=2e-4)


@pytest.mark.parametrize("method", ["lindley", "tierney_kadane", "nuts", "importance"])
def test_every_method_serves_them(method):
    posterior, exact = MODEL.posterior(method, seed=1), MODEL.posterior("exact")
    for loss in (ld.Balanced(text, 0.4) for text in SMOOTH):
        found = posterior.estimate("rate", loss)
        slack = 4 * found.error if method in ("nuts", "importance") else 3e-3
        assert found.value == approx(exact.estimate("rate", loss).value, abs=slack), loss


def test_a_balanced_loss_of_ones_own():
    found = MODEL.posterior("exact").estimate("rate", ld.Balanced(lambda d, g: (d - g) ** 2, 0.3))
    assert found.value == approx(0.3 * MLE + 0.7 * POSTERIOR.mean(), rel=1e-5)
    assert MODEL.posterior("exact").estimate("rate", "balanced(linex(1),1)").value == approx(MLE)


def test_without_an_mle():
    survivors = ld.Model(ld.Exponential, ld.Data([5, 5], [0, 0]), {"rate": pm.Gamma.dist(2, 1)})
    with pytest.warns(ld.EstimateWarning, match="needs the MLE"):
        assert np.isnan(
            survivors.posterior("exact").estimate("rate", "balanced(degroot,0.2)").value
        )
    draws = np.random.default_rng(1).normal(size=(4, 500))
    trace = estimators.from_draws(az.convert_to_dataset({"x": draws}))
    with pytest.warns(ld.EstimateWarning, match="give it a target"):
        trace.estimate("x", "balanced(squared_error,0.5)")
    assert trace.estimate("x", "balanced(squared_error,0.5,2)").value == approx(
        1 + draws.mean() / 2
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("balanced(linex(2),1.5)", "weight is 1.5"),
        ("balanced(linex(0),0.5)", "a is 0"),
        ("balanced(linex(2))", "balanced.loss,weight"),
        ("balanced(linux(2),0.5)", "unknown loss 'linux"),
    ],
)
def test_bad_constants(text, words):
    with pytest.raises(ValueError, match=words):
        as_loss(text)
