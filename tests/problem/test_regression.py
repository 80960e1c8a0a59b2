"""Covariates."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

RNG = np.random.default_rng(8)
X = pd.DataFrame(
    {"load": RNG.uniform(900, 1100, 90), "site": RNG.choice(["north", "south", "west"], 90)}
)
LIVES = np.exp(12 - 0.008 * X["load"] + 0.5 * (X["site"] == "west")) * RNG.weibull(2.5, 90)
CENSORED = ld.Data(np.minimum(LIVES, 90), LIVES <= 90, covariates=X)
LIFELINES = {
    "weibull": {
        "loglik": -314.837818,
        "coef": [-0.0077912, -0.12038, 0.432446],
        "se": [0.000936264, 0.103265, 0.109953],
    },
    "lognormal": {
        "loglik": -314.526602,
        "coef": [-0.00767605, -0.175286, 0.415597],
        "se": [0.000962378, 0.120647, 0.121873],
    },
    "loglogistic": {
        "loglik": -315.224287,
        "coef": [-0.00755275, -0.218528, 0.407392],
        "se": [0.000978365, 0.118062, 0.120179],
    },
}
USE = {"load": 950, "site": "west"}


def test_lognormal_is_least_squares():
    fit = ld.Model("lognormal", ld.Data(LIVES, covariates=X), formula="load * site").mle()
    dummies = np.column_stack([X["site"] == "south", X["site"] == "west"])
    design = np.column_stack([np.ones(90), X["load"], dummies, dummies * X[["load"]].values])
    beta, (squares,), *_ = np.linalg.lstsq(design, np.log(LIVES))
    names = [
        "mu",
        "load",
        "site[T.south]",
        "site[T.west]",
        "load:site[T.south]",
        "load:site[T.west]",
    ]
    assert [fit.params[name] for name in names] == approx(beta, rel=1e-7)
    assert fit.cov.loc[names, names].values == approx(
        squares / 90 * np.linalg.inv(design.T @ design), rel=1e-6
    )
    assert fit.estimate("median", at=USE).value == approx(np.exp(beta @ [1, 950, 0, 1, 0, 950]))
    reach = 1.959964 * fit.standard_error("mu")
    assert fit.interval("mu") == approx((beta[0] - reach, beta[0] + reach))
    assert fit.estimate("mu", at=USE).value == approx(beta @ [1, 950, 0, 1, 0, 950])


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_against_lifelines(family):
    """The figures are lifelines 0.30's; the benchmarks repeat the comparison live."""
    expected = LIFELINES[family]
    fit = ld.Model(family, CENSORED, formula="load + site").mle()
    names = ["load", "site[T.south]", "site[T.west]"]
    assert fit.loglik == approx(expected["loglik"], abs=1e-5)
    assert [fit.params[name] for name in names] == approx(expected["coef"], rel=1e-3)
    assert [fit.standard_error(name) for name in names] == approx(expected["se"], rel=1e-3)


def test_any_scheme_against_scipy():
    lower, upper = (
        np.floor(LIVES / 20) * 20,
        np.where(LIVES > 100, np.inf, np.ceil(LIVES / 20) * 20),
    )
    entry, count = np.where(lower > 30, 10, 0), np.arange(90) % 3

    def cost(x):
        sf = stats.weibull_min(
            np.exp(x[0]), scale=np.exp(x[1] + x[2] * (X["load"] - 1000) / 100)
        ).sf
        return -count @ np.log((sf(lower) - sf(upper)) / sf(entry))

    best = optimize.minimize(
        cost, [0.5, 4, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
    )
    fit = ld.Model(
        "weibull", ld.Data.intervals(lower, upper, count, entry, X), formula="load"
    ).mle()
    assert (fit.loglik, fit.params["load"]) == approx((-best.fun, best.x[2] / 100), rel=1e-6)


def test_life_stress_terms():
    celsius, volts = np.repeat([80.0, 110, 140], 20), np.tile([5.0, 9], 30)
    kelvin = celsius + 273.15
    noise = np.tile(np.repeat(np.exp(np.linspace(-0.2, 0.2, 10)), 2), 3)
    lives = 1e-5 * np.exp(0.7 / (8.617333262e-5 * kelvin)) * volts**-2.5 * noise
    columns = {"temp": celsius, "kelvin": kelvin, "volts": volts}

    def fit(times, formula):
        return ld.Model("lognormal", ld.Data(times, covariates=columns), formula=formula).mle()

    arrhenius = fit(lives, "arrhenius(temp) + inverse_power(volts)")
    assert list(arrhenius.params.values())[2:] == approx([0.7, 2.5], rel=1e-8)
    assert fit(lives, "arrhenius(kelvin, 'K') + inverse_power(volts)").loglik == approx(
        arrhenius.loglik
    )
    eyring = fit(lives / kelvin, "eyring(temp) + inverse_power(volts)")
    assert (eyring.params["eyring(temp)"], eyring.params["mu"]) == approx(
        (0.7, np.log(1e-5)), rel=1e-7
    )
    factor = ld.acceleration_factor(test={"temp": 140, "volts": 9}, use={"temp": 80, "volts": 5})
    assert arrhenius.estimate(factor).value == approx(lives[0] / lives[41])
    assert eyring.estimate(factor).value == approx(lives[0] / lives[41] * kelvin[41] / kelvin[0])


def test_every_method_agrees():
    model = ld.Model("weibull", CENSORED, formula="load")
    options = {"nuts": {"draws": 400}, "metropolis": {"draws": 600, "tune": 200}}
    table = model.compare(
        ["load", "B10", "R(40)"],
        ["squared_error", "linex(0.1)"],
        at={"load": 950},
        seed=1,
        options=options,
    ).table
    worst = table.groupby("method")["gap"].max()
    assert table["estimate"].notna().all()
    assert worst[["lindley", "tierney_kadane"]].max() < 0.03
    assert worst[["nuts", "metropolis"]].max() < 0.15


def test_two_groups_in_closed_form():
    """With flat priors on the logs, each group's rate is gamma and their ratio is F."""
    data = ld.Data([1, 2, 4, 3, 5, 9, 11], covariates={"new": [0, 0, 0, 1, 1, 1, 1]})
    posterior = ld.Model(
        "exponential", data, ld.priors.extended_jeffreys(0.5), formula="new"
    ).posterior("exact")
    table = posterior.estimate("rate", at={"new": [0, 1]})
    assert list(table["new"]) == [0, 1]
    assert table["estimate"].values == approx([3 / 7, 4 / 28], rel=1e-7)
    ratio = np.multiply(stats.f(6, 8).interval(0.95), 3)
    assert posterior.interval(ld.acceleration_factor({"new": 0}, {"new": 1})) == approx(
        ratio, rel=1e-4
    )


def test_a_users_prior_is_in_the_users_units():
    data = ld.Data([1, 2, 4, 3, 5], covariates={"x": [10, 10, 10, 12, 12]})
    prior = {"rate": pm.Gamma.dist(4, 2), "x": pm.Uniform.dist(0.1, 0.3)}
    posterior = ld.Model("exponential", data, prior, formula="x").posterior("exact")
    slope, weights = np.polynomial.legendre.leggauss(40)
    slope = 0.2 + 0.1 * slope
    rate = 2 + 7 * np.exp(-10 * slope) + 8 * np.exp(-12 * slope)
    mass = weights / 2 * np.exp(-54 * slope) * 2**4 / 6 * 40320 / rate**9
    assert posterior.estimate("x").value == approx(np.average(slope, weights=mass), rel=1e-7)
    assert posterior.estimate("rate").value == approx(np.average(9 / rate, weights=mass), rel=1e-7)
    assert posterior.log_marginal_likelihood == approx(np.log(mass.sum()), abs=1e-7)


@pytest.mark.parametrize("family", ["weibull", "lindley"])
def test_the_default_prior_ignores_a_covariates_units(family):
    def life(scale, shift):
        data = ld.Data(LIVES[:15], covariates={"x": X["load"][:15] * scale + shift})
        posterior = ld.Model(family, data, formula="x").posterior("exact")
        return posterior.estimate("R(40)", at={"x": 950 * scale + shift}).value

    assert life(1e-6, 40) == approx(life(1, 0), rel=1e-6)


def test_conditions_may_be_the_datas_own_rows():
    fit = ld.Model("weibull", CENSORED, formula="load").mle()
    assert (
        fit.estimate("B10", at=X.head(2))["estimate"][1]
        == fit.estimate("B10", at={"load": X["load"][1]}).value
    )
    with pytest.raises(ld.DataError, match="one condition"):
        fit.standard_error("B10", at={"load": [900, 950]})


def test_fixed_values():
    free = ld.Model("weibull", CENSORED, formula="load").mle()
    for name in free.params:
        fit = ld.Model("weibull", CENSORED, fixed={name: free.params[name]}, formula="load").mle()
        assert fit.params == approx(free.params, rel=1e-6)


def table(**changes):
    return ld.Data(LIVES, changes.pop("event", None), covariates=X.assign(**changes))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ld.Model(
                "weibull", table(kilo=X["load"] / 1000 + 1), formula="load + site + kilo"
            ),
            "kilo is collinear with load",
        ),
        (
            lambda: ld.Model("weibull", table(one=1), formula="load + one"),
            "one is the same in every row",
        ),
        (
            lambda: ld.Model("weibull", table(load=X["load"].where(X.index != 4)), formula="load"),
            "row 5: the covariate load is missing",
        ),
        (
            lambda: ld.Model("weibull", table(), formula="lode"),
            "no column 'lode'; choose from load, site",
        ),
        (lambda: ld.Model("weibull", table(), formula="load +* site"), "cannot read the formula"),
        (lambda: ld.Model("weibull", table(), formula="open(site)"), "no column 'open'"),
        (
            lambda: ld.Model("weibull", table(load=-X["load"]), formula="inverse_power(load)"),
            "load is -",
        ),
        (lambda: ld.Model("weibull", LIVES, formula="load"), "needs covariates"),
        (
            lambda: ld.Model("weibull", table(event=X["site"] != "west"), formula="site").mle(),
            "where site is west",
        ),
        (
            lambda: (
                ld.Model("weibull", table(), formula="site")
                .mle()
                .estimate("B10", at={"site": "east"})
            ),
            "site has no level 'east'",
        ),
        (
            lambda: (
                ld.Model("weibull", table(), formula="site + load")
                .mle()
                .estimate("B10", at={"site": "west"})
            ),
            "needs a value for 'load'",
        ),
        (lambda: ld.Model("weibull", table(), formula="site").mle().estimate("B10"), "give at="),
        (
            lambda: ld.Model("weibull", table()).mle().estimate("B10", at=USE),
            "give Model a formula",
        ),
    ],
)
def test_messages_name_the_column(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_group_without_failures_gets_a_note():
    model = ld.Model("weibull", table(event=X["site"] != "west"), formula="site")
    assert "where site is west" in model.posterior("laplace").estimate("site[T.west]").note


def test_to_pymc_with_a_random_effect():
    model = ld.Model("weibull", CENSORED, ld.priors.default(version=1), formula="load")
    batch = np.arange(90) % 3
    extended = model.to_pymc(effect=lambda: pm.Normal("batch", 0, 0.3, shape=3)[batch])
    logp = extended.compile_logp(mode=pytensor.compile.Mode("py", "fast_compile"), jacobian=False)
    effect, centred = np.array([0.1, -0.2, 0.3]), X["load"] - X["load"].mean()
    weibull = stats.weibull_min(2, scale=60 * np.exp(-0.007 * centred + effect[batch]))
    expected = np.where(LIVES <= 90, weibull.logpdf(CENSORED.lower), weibull.logsf(90)).sum()
    expected += stats.norm(0, 0.3).logpdf(effect).sum() + stats.norm(
        0, 2.5 / centred.std(ddof=0)
    ).logpdf(-0.007)
    expected += stats.lognorm(1.5).logpdf(2) + stats.lognorm(
        2.5, scale=stats.gmean(CENSORED.lower)
    ).logpdf(60)
    point = {
        "k_log__": np.log(2),
        "scale_at_mean_log__": np.log(60),
        "load": -0.007,
        "batch": effect,
    }
    assert logp(point) == approx(expected, rel=1e-7)
    assert "scale" in extended.named_vars
