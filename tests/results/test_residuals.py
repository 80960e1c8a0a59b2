"""Residuals, against SciPy's distributions and against simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import lifedists as ld

LOWER = np.array([1.0, 2.5, 0.0, 1.5, 3.0, 0.7, 2.0, 1.2])
UPPER = np.array([1.0, np.inf, 0.8, 2.2, 3.0, 0.7, np.inf, 1.9])
ENTRY = np.array([0, 0, 0, 1.0, 2.0, 0, 0.5, 0])
CUTOFF = np.array([np.inf, np.inf, np.inf, np.inf, np.inf, 2.0, 6.0, 4.0])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def weibull(fit):
    return stats.weibull_min(fit.params["k"], scale=fit.params["scale"])


def test_every_kind_of_censoring_and_truncation():
    fit = ld.Model(ld.Weibull, ld.Data.intervals(LOWER, UPPER, entry=ENTRY, cutoff=CUTOFF)).mle()
    sf = weibull(fit).sf
    with np.errstate(divide="ignore"):
        start, end = (
            -np.log((sf(np.minimum(t, CUTOFF)) - sf(CUTOFF)) / (sf(ENTRY) - sf(CUTOFF)))
            for t in (LOWER, UPPER)
        )

    def mean(a, b):
        if a == b:
            return a
        return integrate.quad(lambda x: x * np.exp(-x), a, b)[0] / (np.exp(-a) - np.exp(-b))

    def gain(a, b):
        def loglik(c):
            return np.log(c) - c * a if a == b else np.log(np.exp(-c * a) - np.exp(-c * b))

        if a == 0 or b == np.inf:
            return -loglik(1)
        best = optimize.minimize_scalar(
            lambda c: -loglik(c), bounds=(1e-3, 30), options={"xatol": 1e-9}
        )
        return -best.fun - loglik(1)

    martingale = 1 - np.array(list(map(mean, start, end)))
    deviance = np.sign(martingale) * np.sqrt(2 * np.array(list(map(gain, start, end))))
    assert fit.residuals("martingale").to_numpy() == approx(martingale, rel=1e-9)
    assert fit.residuals("Cox-Snell").to_numpy() == approx(
        np.isfinite(UPPER) - martingale, rel=1e-9
    )
    assert fit.residuals("deviance").to_numpy() == approx(deviance, rel=1e-8)
    hazards = -stats.norm.logsf(fit.residuals("quantile"))
    assert hazards == approx(np.clip(hazards, start, end))


def test_quantile_residuals_are_normal_under_censoring():
    rng = np.random.default_rng(0)
    year = rng.uniform(2000, 2020, 3000)
    lives = np.exp((year - 2010) / 10) * rng.lognormal(0, 0.7, 3000)
    lower = np.minimum(np.floor(lives), 2)
    data = ld.Data.intervals(lower, np.where(lower < 2, lower + 1, np.inf), covariates={"y": year})
    fit = ld.Model(ld.LogNormal, data, formula="y").mle()
    assert stats.kstest(fit.residuals("quantile"), "norm").pvalue > 0.05
    assert fit.residuals("quantile", seed=1).equals(fit.residuals("quantile", seed=1))


def test_a_discrete_failure_is_an_interval():
    cycles = np.random.default_rng(1).geometric(0.3, 50) - 1
    fit = ld.Model(ld.discrete(ld.Exponential), ld.Data.discrete(cycles)).mle()
    rate = fit.params["rate"]
    expected = rate * cycles + 1 - rate / np.expm1(rate)
    assert fit.residuals("cox_snell").to_numpy() == approx(expected)


def test_repairs_have_the_hazard_since_the_last():
    ages = np.array([120, 340, 410, 470, 500.0])
    fit = ld.Model(ld.Weibull, ld.Data.repairs(ages, [1, 1, 1, 1, 0])).mle()
    expected = np.diff(-weibull(fit).logsf(ages), prepend=0)
    assert fit.residuals("cox_snell").to_numpy() == approx(expected)


def test_causes_together_and_alone():
    rng = np.random.default_rng(2)
    times, causes = rng.exponential(1, 30), rng.choice(["a", "b"], 30)
    families = {"a": ld.Exponential, "b": ld.Exponential}
    fit = ld.Model(families, ld.Data(times, cause=causes)).mle()
    is_a = causes == "a"
    assert fit.residuals("cox_snell").to_numpy() == approx(times / times.mean())
    assert fit.residuals("martingale", of="a").to_numpy() == approx(
        is_a - times * is_a.sum() / times.sum()
    )
    masked = ld.Model(families, ld.Data(times, cause=[None, *causes[1:]])).mle()
    with pytest.raises(ld.MethodError, match="drop of="):
        masked.residuals(of="a")


def test_a_posterior_of_several_samples():
    samples = {"A": [1.0, 2, 3] * 30, "B": [10.0, 30] * 40}
    posterior = ld.Model(ld.Exponential, samples).posterior("laplace")
    assert len(posterior.residuals()) == 170
    assert posterior.residuals("cox_snell", of="B")[:2].to_numpy() == approx([0.5, 1.5], rel=0.01)


def test_a_batch_is_held_against_its_own_effect():
    rng = np.random.default_rng(3)
    batch = np.repeat(np.arange(8), 40)
    lives = np.exp(rng.normal(0, 1, 8))[batch] * rng.weibull(2, 320)
    fit = ld.Model(ld.Weibull, ld.Data(lives, covariates={"b": batch}), formula="(1|b)").mle()
    assert fit.residuals("martingale").groupby(batch).mean().abs().max() < 0.05


def test_the_pit_plot_counts_survivors():
    times = np.array([1.0, 2, 3])
    fit = ld.Model(ld.Weibull, ld.Data([*times, 1.5, 4], [1, 1, 1, 0, 0], [1, 1, 1, 7, 90])).mle()
    x, y = ld.plots.pit(fit).lines[-1].get_data()
    assert x == approx(weibull(fit).cdf(times))
    assert y == approx(-np.expm1(-np.cumsum([1 / 100, 1 / 92, 1 / 91])))


@pytest.mark.parametrize("kind", ["cox_snell", "martingale", "deviance", "quantile"])
def test_each_kind_is_drawn(kind):
    rng = np.random.default_rng(4)
    columns = {"x": rng.normal(size=40), "maker": rng.choice(["a", "b"], 40)}
    data = ld.Data(rng.weibull(2, 40), covariates=columns)
    fit = ld.Model(ld.Weibull, data, formula="x").mle()
    assert "residual" in ld.plots.residuals(fit, kind).get_ylabel()
    ax = ld.plots.residuals(fit, kind, against="maker")
    assert ax.lines[0].get_ydata() == approx(fit.residuals(kind).to_numpy())
    with pytest.raises(ValueError, match="choose from time, x, maker"):
        ld.plots.residuals(fit, kind, against="y")


def test_numbered_levels_are_drawn_in_the_order_of_their_numbers():
    lots = ["10", "9", "2", "10", "2", "9"]
    data = ld.Data([3, 5, 4, 6, 2, 7], covariates={"lot": lots})
    ax = ld.plots.residuals(ld.Model(ld.Weibull, data).mle(), against="lot")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["2", "9", "10"]
    assert list(ax.lines[0].get_xdata()) == [2, 1, 0, 2, 0, 1]


def test_an_unknown_kind():
    with pytest.raises(ValueError, match="choose from cox_snell"):
        ld.Model(ld.Weibull, [1, 2, 3]).mle().residuals("pearson")
