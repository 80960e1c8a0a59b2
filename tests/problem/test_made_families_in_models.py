"""Thresholds, cure fractions, mixtures and counts, in whole models and as PyMC distributions."""

import numpy as np
import pymc as pm
import pytest
from machines import compiling_nothing
from pytensor.compile.mode import Mode
from pytest import approx
from scipy import integrate, special, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
W, E, RNG = ld.Weibull, ld.Exponential, np.random.default_rng(13)
MIXED = np.append(30 * RNG.weibull(1.2, 40), 300 * RNG.weibull(5, 60))
BASE = stats.weibull_min(2, scale=3)
SURVIVAL = {
    "cured(shifted(weibull))": ((2, 3, 1, 0.2), lambda t: 0.2 + 0.8 * BASE.sf(t - 1)),
    "mixture(weibull, exponential)": (
        (2, 3, 0.5, 0.3),
        lambda t: 0.3 * BASE.sf(t) + 0.7 * np.exp(-t / 2),
    ),
    "series(weibull, exponential)": ((2, 3, 0.5), lambda t: BASE.sf(t) * np.exp(-t / 2)),
    "transmuted(weibull)": ((2, 3, -0.5), lambda t: 1 - (BASE.cdf(t) + BASE.cdf(t) ** 2) / 2),
    "discrete(weibull)": ((2, 3), lambda t: BASE.sf(np.floor(t) + 1)),
    "piecewise(2)": ((0.1, 0.5), lambda t: np.exp(-0.1 * t - 0.4 * np.maximum(t - 2, 0))),
    "spline(1, 2, 4)": (2 * np.log(np.array([1, 2, 4]) / 3), BASE.sf),
}


@pytest.mark.parametrize("text", SURVIVAL)
def test_as_a_pymc_distribution(text):
    (params, survival), times, plain = SURVIVAL[text], np.array([2.0, 3, 5]), Mode("py", None)
    with compiling_nothing(mode="FAST_COMPILE"), np.errstate(all="ignore"):
        life = ld.families.get(text).dist(*params)
        assert pm.logccdf(life, times).eval(mode=plain) == approx(np.log(survival(times)))
        draws = pm.draw(ld.families.get(text).dist(*params, size=4000), random_seed=1, mode=plain)
    assert np.mean(draws[:, None] > times, axis=0) == approx(survival(times), abs=0.03)


@pytest.mark.parametrize(
    "text", ["shifted(weibull)", "cured(weibull)", "series(weibull, rayleigh)"]
)
def test_the_default_prior_ignores_the_unit(text):
    def median(unit):
        data = ld.Data(unit * np.minimum(MIXED[40:], 350), MIXED[40:] < 350)
        return ld.Model(text, data).posterior("exact").estimate("B20", "absolute_error").value

    assert median(1e6) == approx(1e6 * median(1), rel=1e-4)


@pytest.mark.slow
def test_a_mixture_is_ordered_and_every_method_finds_it():
    def loglik(k, scale, k2, scale2, weight):
        one, other = stats.weibull_min(k, scale=scale), stats.weibull_min(k2, scale=scale2)
        return np.log(weight * one.pdf(MIXED) + (1 - weight) * other.pdf(MIXED)).sum()

    model = ld.Model(ld.mixture(W, W), MIXED)
    fit = model.mle()
    assert fit.loglik == approx(loglik(**fit.params))
    assert 0 < fit.loglik - loglik(1.2, 30, 5, 300, 0.4) < 8
    comparison = model.compare("weight", methods=["nuts", "importance"], seed=1)
    assert comparison.table["gap"].max() < 0.1
    for result in comparison.results.values():
        assert (result.idata.posterior["scale"] < result.idata.posterior["scale2"]).all()


def test_a_threshold_with_no_interior_peak():
    with pytest.raises(ld.NoMaximumError, match="threshold nears the first failure"):
        ld.Model(ld.shifted(W), 5 + np.random.default_rng(1).weibull(0.5, 30)).mle()


def test_the_mean_of_a_family_on_the_unit_interval():
    """With a = 1 the parameter b has a gamma posterior, and the mean life is 1 / (1 + b)."""
    shares = RNG.beta(1, 3, 20)
    model = ld.Model(ld.Kumaraswamy, shares, {"b": pm.Gamma.dist(2, 1)}, {"a": 1})
    law = stats.gamma(22, scale=1 / (1 - np.log1p(-shares).sum()))
    expected = law.expect(lambda b: 1 / (1 + b))
    assert model.posterior("exact").estimate("mean").value == approx(expected, rel=1e-7)


def test_covariates_on_a_cure_fraction():
    columns = {"event": [1, 1, 0, 1, 1, 0], "count": [1, 1, 6, 3, 3, 2]}
    data = ld.Data([1, 2, 999] * 2, **columns, covariates={"x": [0, 0, 0, 1, 1, 1]})
    fit = ld.Model(ld.cured(E), data, formula={"cured": "x"}).mle()
    assert fit.params["cured~x"] == approx(special.logit(0.25) - special.logit(0.75))


@pytest.mark.slow
@pytest.mark.once
def test_a_threshold_and_a_cure_fraction_as_causes():
    data = ld.Data([3, 4, 6, 1, 2, 50], [1, 1, 1, 1, 1, 0], cause=[*"aaabb", None])
    fixed = {"threshold[a]": 2.5, "rate[b]": 0.5}
    fit = ld.Model({"a": ld.shifted(E), "b": ld.cured(E)}, data, fixed=fixed).mle()
    late, cured = stats.expon(2.5, 1 / fit.params["rate[a]"]), fit.params["cured[b]"]
    expected = integrate.quad(
        lambda t: late.pdf(t) * (cured + (1 - cured) * np.exp(-t / 2)), 2.5, np.inf
    )[0]
    for quantity in ("incidence(inf)[a]", "P(a < b)"):
        assert fit.estimate(quantity).value == approx(expected, rel=1e-7)


def test_whole_numbers_cannot_compete():
    with pytest.raises(ValueError, match="can tie"):
        ld.Model({"a": ld.discrete(E), "b": E}, ld.Data([1, 2, 3], cause=[*"aba"]))


@pytest.mark.slow
@pytest.mark.once
def test_the_command_line_and_the_ranking(capsys):
    assert main(["fit", "electronic_components", "--family=cured(weibull)", "--method=mle"]) == 0
    assert "cured" in capsys.readouterr().out
    assert "mixture" in ld.rank(MIXED, extended=True).table["family"][0].lower()
