"""The stress at which a quantity has a given value, against closed forms."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore")]

RNG = np.random.default_rng(2)
ROWS = pd.DataFrame({"volts": np.tile([2.0, 3, 5, 8], 15), "lot": np.arange(60) // 12})
ROWS["maker"] = RNG.choice(["a", "b"], 60)
LOG_LIVES = 8 - 2 * np.log(ROWS.volts) + 0.5 * (ROWS.maker == "b") + RNG.normal(0, 0.4, 60)
DATA = ld.Data(np.exp(LOG_LIVES), covariates=ROWS)


@cache
def fit(formula="log(volts)"):
    return ld.Model(ld.LogNormal, DATA, formula=formula).mle()


def strength(p, life=500):
    return np.exp((np.log(life) - p["mu"] - stats.norm.ppf(0.1) * p["sigma"]) / p["log(volts)"])


@pytest.mark.parametrize("life", [1e-3, 100, 500, 1e9])
def test_it_is_the_closed_form(life):
    found = fit().estimate(ld.stress_for("B10", life, "volts")).value
    assert found == approx(strength(fit().params, life), rel=1e-7)


@pytest.mark.parametrize("text", ["stress_for(B10, 500, volts)", "stress_for(R(500), .9, `volts`)"])
def test_as_text(text):
    assert fit().estimate(f"2 * {text}").value == approx(2 * strength(fit().params))


def test_other_covariates_come_from_the_condition():
    both, at = fit("log(volts) + maker"), {"maker": "b"}
    volts = both.estimate(ld.stress_for("mean", 300, "volts"), at=at).value
    assert both.estimate("mean", at=at | {"volts": volts}).value == approx(300)


def test_the_profile_interval_is_fiellers():
    """For a median under a normal regression, the likelihood ratio is one of sums of squares."""
    x, y = np.log(ROWS.volts), LOG_LIVES - np.log(200)
    least = np.polyfit(x, y, 1, full=True)[1][0]

    def excess(volts):
        squares = np.linalg.lstsq((x - np.log(volts)).to_frame(), y)[1][0]
        return len(y) * np.log(squares / least) - stats.chi2(1).ppf(0.95)

    quantity = ld.stress_for("median", 200, "volts")
    middle = fit().estimate(quantity).value
    ends = optimize.brentq(excess, 1, middle), optimize.brentq(excess, middle, 20)
    assert fit().interval(quantity, kind="profile") == approx(ends, rel=1e-5)
    in_closed_form = fit().interval(lambda p: (200 / np.exp(p["mu"])) ** (1 / p["log(volts)"]))
    assert fit().interval(quantity) == approx(in_closed_form, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "nuts", "lindley", "tierney_kadane", "laplace"])
def test_every_method_takes_it_as_any_function_of_the_parameters(method):
    posterior = fit().model.posterior(method, seed=1)
    for loss in ("squared_error", "linex(1)"):
        found = posterior.estimate(ld.stress_for("B10", 500, "volts"), loss).value
        assert found == approx(posterior.estimate(strength, loss).value, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("at", [{}, {"lot": 2}, {"lot": "typical"}])
def test_with_a_random_effect(at):
    lives = np.exp(LOG_LIVES + np.array([-0.5, 0.2, 0.6, 0, -0.3])[ROWS.lot])
    model = ld.Model(ld.LogNormal, ld.Data(lives, covariates=ROWS), formula="log(volts) + (1|lot)")
    mixed = model.mle()
    quantity = ld.stress_for("B10", 100, "volts")
    volts = mixed.estimate(quantity, at=at or None).value
    assert mixed.estimate("B10", at=at | {"volts": volts}).value == approx(100, rel=1e-4)
    low, high = mixed.interval(quantity, at=at or None)
    assert low < volts < high


def test_under_a_term_that_overflows_far_from_the_data():
    steep = fit("exp(-volts / 3)")
    volts = steep.estimate(ld.stress_for("median", 300, "volts")).value
    assert steep.estimate("median", at={"volts": volts}).value == approx(300)


def test_doubtful_solutions_have_notes():
    assert not fit().estimate(ld.stress_for("B10", 100, "volts")).notes
    assert "extrapolation" in fit().estimate(ld.stress_for("B10", 1e15, "volts")).codes
    bent = fit("volts + I(volts**2)")
    assert "not_identified" in bent.estimate(ld.stress_for("median", 100, "volts")).codes
    assert "undefined" in bent.estimate(ld.stress_for("median", 1, "volts")).codes


@pytest.mark.parametrize(
    ("arguments", "at", "message"),
    [
        (("B10", 5, "maker"), None, "not a numeric covariate"),
        (("B10", 5, "volts"), None, "needs a value for 'maker'"),
        (("B10", 5, "volts"), {"maker": "a", "volts": 2}, "leave that out of at="),
        (("B10", 5, "volts"), ld.population({"maker": "a"}), "a population"),
        (("B10", -5, "volts"), {"maker": "a"}, "no stress makes it -5"),
        (("R(5)", 1, "volts"), {"maker": "a"}, "lies between 0 and 1"),
        (("order(1 of 3)", 5, "volts"), {"maker": "a"}, "an observation to come"),
    ],
)
def test_bad_questions_are_named(arguments, at, message):
    with pytest.raises(ValueError, match=message):
        fit("log(volts) + maker").estimate(ld.stress_for(*arguments), at=at)
