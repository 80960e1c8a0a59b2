"""The notes on what cannot be trusted, and sensitivity to the prior and the loss."""

import warnings

import numpy as np
import papers
import pymc as pm
import pytest
from papers import KIM
from pytest import approx
from scipy import integrate, stats

import lifedists as ld

GLASS = ld.datasets.load("glass_fibres")

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]


def notes(model, method, quantity, loss="squared_error"):
    options = {"draws": 300} if method in ("nuts", "metropolis") else {}
    posterior = model.posterior(method, seed=1, **options)
    with pytest.warns(ld.EstimateWarning):
        estimate = posterior.estimate(quantity, loss)
    assert all(note.text.endswith(".") and ". " not in note.text for note in estimate.notes)
    return estimate.value, estimate.codes


class Product(ld.Family):
    """A user's family, of which the data identify only a × b."""

    params = ("a", "b")

    @staticmethod
    def cumhaz(t, a, b):
        return a * b * t


@pytest.mark.parametrize("method", ["exact", "nuts", "tierney_kadane"])
def test_not_identified(method):
    model = ld.Model(Product, GLASS)
    assert "not_identified" in notes(model, method, "a")[1]
    assert model.posterior(method, seed=1).estimate("R(1)").note == ""


@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis"])
def test_improper(method):
    value, codes = notes(ld.Model(Product, GLASS, ld.priors.extended_jeffreys(0.5)), method, "R(1)")
    assert np.isnan(value)
    assert "improper_posterior" in codes


def test_a_level_ridge():
    model = papers.model("beta_birnbaum_saunders", "xu_tang(delta=1)")
    assert "within 0.62 of its peak" in model.mle().estimate("a").note
    assert model.mle().estimate("R(30)").note == ""
    assert {"ridge", "improper_posterior"} <= set(notes(model, "lindley", "a")[1])


@pytest.mark.parametrize(
    ("quantity", "loss"),
    [
        ("rate", "linex(-7.5)"),
        ("rate", "general_entropy(5.5)"),
        ("mean", "linex(-1)"),
        ("mean", "general_entropy(-5)"),
    ],
)
@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis", "lindley", "laplace"])
def test_infinite_expectations(method, quantity, loss):
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(2, 1)})
    value, codes = notes(model, method, quantity, loss)
    assert "infinite_expectation" in codes
    assert np.isnan(value) == (method not in ("lindley", "laplace"))


def test_an_infinite_mean_life():
    value, codes = notes(papers.model("burr12", KIM), "exact", "mean")
    assert (np.isnan(value), codes) == (True, ("infinite_expectation",))


def test_a_routine_analysis_is_quiet():
    model = papers.model("weibull", "extended_jeffreys(c=0.4)")
    losses = ["squared_error", "linex(-1.6)", "general_entropy(0.6)", "squarex(1,1)"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", ld.EstimateWarning)
        table = model.compare(
            ["k", "scale", "B10", "mean"],
            losses,
            ["lindley", "tierney_kadane", "nuts", "exact"],
            seed=1,
        ).table
    assert table["gap"].max() < 0.1


def test_a_poor_approximation():
    model = papers.model("birnbaum_saunders", "xu_tang(delta=1)")
    assert notes(model, "lindley", "beta", "linex(1.5)") == (approx(39.537748), ("far_from_exact",))


def test_no_alarm_for_a_very_skewed_quantity():
    posterior = ld.Model("weibull", np.random.default_rng(1).weibull(2, 2000)).posterior(
        "tierney_kadane"
    )
    assert posterior.estimate("R(10)").note == ""
    few = ld.Model("weibull", GLASS.lower[:12]).posterior("tierney_kadane")
    assert few.estimate("R(1e-6)", "linex(3)").value == approx(1)


def test_nothing_is_clipped():
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(1, 30)})
    value, codes = notes(model, "lindley", "R(1)")
    assert value > 1
    assert {"out_of_range", "negative_variance", "far_from_exact"} <= set(codes)


@pytest.mark.parametrize("event", [[0, 0], [1, 0]])
def test_one_failure_or_none(event):
    model = ld.Model("exponential", ld.Data([2, 5], event), {"rate": pm.Gamma.dist(3, 1)})
    estimate = model.posterior("exact").estimate("rate")
    assert estimate.value == approx((3 + sum(event)) / 8)
    assert estimate.codes == ("prior_decides",)
    assert f"about {3 / (3 + sum(event)):.0%}" in estimate.note


def test_an_expectation_that_only_the_priors_bound_keeps_finite():
    times = 2 * np.random.default_rng(1).weibull(1.5, 10)

    def estimate(prior):
        model = ld.Model("weibull", times, {"scale": prior}, {"k": 1.5})
        return model.posterior("exact").estimate("scale", "linex(-1)")

    def integral(tilt):
        def height(scale):
            return np.exp(tilt * scale + stats.weibull_min.logpdf(times, 1.5, scale=scale).sum())

        return integrate.quad(height, 0, 20, epsabs=0, points=[2])[0]

    assert estimate(pm.Uniform.dist(0, 20)).value == approx(np.log(integral(1) / integral(0)))
    far = estimate(pm.Uniform.dist(0, 100))
    assert np.isnan(far.value)
    assert "finite only through a far bound" in far.note
    assert "does not exist" in estimate(pm.LogNormal.dist(0, 3)).note


def test_sensitivity():
    model = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(2, 1)})
    other = {"firm": {"rate": pm.Gamma.dist(20, 10)}}
    table = model.sensitivity("rate", "linex(1)", priors=other, constants=[-8, 0, 2]).table
    expected = np.array(
        [5 * np.log1p(1 / 7), 23 * np.log1p(1 / 16), np.nan, 5 / 7, 2.5 * np.log1p(2 / 7)]
    )
    assert table["estimate"].values == approx(expected, nan_ok=True)
    assert table["shift"].values == approx((expected - expected[0]) * 7 / np.sqrt(5), nan_ok=True)
    assert list(table["loss"]) == ["linex(1)", "linex(1)", "linex(-8)", "linex(0)", "linex(2)"]
