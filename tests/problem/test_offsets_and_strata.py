"""offset() and strata() in formulas, splines that place their knots, and ranking with formulas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

RNG = np.random.default_rng(5)
ROWS = pd.DataFrame(
    {"x": RNG.normal(100, 1, 90), "dose": RNG.uniform(1, 5, 90), "site": list("abc") * 30}
)
SHAPES = ROWS.site.map({"a": 0.8, "b": 1.5, "c": 3.0})
LIVES = ROWS.dose * np.exp(0.5 * (ROWS.x - 100)) * RNG.weibull(SHAPES)
TIME, EVENT = np.minimum(LIVES, 6).to_numpy(), (LIVES < 6).to_numpy()
DATA = ld.Data(TIME, EVENT, covariates=ROWS)


def test_an_offset_on_time_divides_the_lives():
    model = ld.Model(ld.Weibull, DATA, formula="x + offset(log(dose))")
    divided = ld.Model(ld.Weibull, ld.Data(TIME / ROWS.dose, EVENT, covariates=ROWS), formula="x")
    assert model.mle().params == approx(divided.mle().params, rel=1e-6)
    at_two = model.posterior("exact").interval("B10", at={"x": 100, "dose": 2})
    at_one = divided.posterior("exact").interval("B10", at={"x": 100})
    assert np.divide(at_two, 2) == approx(at_one, rel=0.01)  # the defaults lie a little apart


def test_an_offset_alone_on_the_hazard_is_an_exposure(tmp_path):
    model = ld.Model(ld.Exponential, DATA, formula={"hazard": "offset(log(dose))"})
    rate = EVENT.sum() / (TIME @ ROWS.dose)
    assert model.mle().params == approx({"rate": rate}, rel=1e-8)
    assert "rate" in str(model.mle())
    table = model.compare("h(1)", at={"dose": 3}, seed=1).table
    assert list(table["estimate"]) == approx([3 * rate] * len(table), rel=0.03)
    model.posterior("exact").save(tmp_path / "offset.nc")
    loaded = ld.load(tmp_path / "offset.nc")
    assert loaded.estimate("h(1)", at={"dose": 3}).value == approx(table["estimate"].iloc[-1])
    assert np.isfinite(list(model.to_pymc().point_logps().values())).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x:offset(dose)", "a term of its own"),
        ("log(offset(dose))", "a term of its own"),
        ("x + offset(site)", "column of numbers"),
        ("x + offset(log(dose - dose))", "not a finite number"),
        ("x:strata(site)", "a term of its own"),
        ("x + strata(lab)", "no column 'lab'"),
    ],
)
def test_a_misplaced_term_is_refused(formula, message):
    with pytest.raises(ld.DataError, match=message):
        ld.Model(ld.Weibull, DATA, formula=formula)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
def test_strata_alone_are_separate_fits(family):
    fit = ld.Model(family, DATA, formula="strata(site)").mle()
    apart = {
        site: ld.Model(family, ld.Data(TIME[own], EVENT[own])).mle()
        for site, own in ROWS.groupby("site").indices.items()
    }
    assert fit.loglik == approx(sum(own.loglik for own in apart.values()), abs=1e-3)
    median = fit.estimate("median", at={"site": "c"}).value
    assert median == approx(apart["c"].estimate("median").value, rel=1e-4)


@pytest.mark.parametrize("formula", ["x + strata(site)", "site + strata(site) + x"])
def test_strata_share_a_hazard_ratio(formula):
    level, x = pd.factorize(ROWS.site)[0], ROWS.x.to_numpy() - 100

    def minus_loglik(p):
        life = stats.weibull_min(np.exp(p[level]), scale=np.exp(p[3 + level]))
        log_hazard = life.logpdf(TIME) - life.logsf(TIME) + p[6] * x
        return -np.sum(EVENT * log_hazard + np.exp(p[6] * x) * life.logsf(TIME))

    best = optimize.minimize(minus_loglik, np.zeros(7))
    fit = ld.Model(ld.Weibull, DATA, formula={"hazard": formula}).mle()
    assert fit.loglik == approx(-best.fun, abs=1e-6)
    assert fit.params["hazard~x"] == approx(best.x[6], abs=1e-4)


def test_a_fixed_parameter_is_the_same_in_every_stratum():
    fit = ld.Model(ld.Weibull, DATA, fixed={"k": 1}, formula="strata(site)").mle()
    assert fit.loglik == approx(ld.Model(ld.Exponential, DATA, formula="site").mle().loglik)


@pytest.mark.parametrize("family", [ld.spline(df=2), "spline(df=2)"])
def test_a_spline_places_its_knots_at_quantiles_of_the_log_failures(family):
    counts = np.arange(90) % 3 + 1
    logs = np.log(np.repeat(TIME[EVENT], counts[EVENT]))
    wanted = np.exp(np.quantile(logs, [0, 0.5, 1]))
    placed = ld.Model(family, ld.Data(TIME, EVENT, counts)).family
    assert placed._traits.span()[2:] == approx(wanted, rel=1e-12)


def test_a_spline_with_one_degree_of_freedom_is_the_weibull():
    table = ld.rank(DATA, [ld.spline(df=1), "weibull"]).table.set_index("family")
    assert table["loglik"]["spline(df=1)"] == approx(table["loglik"]["weibull"], abs=1e-6)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ld.spline([1, 2], df=2), "either"),
        (lambda: ld.spline(df=0), "df"),
        (lambda: ld.Model(ld.spline(df=3), [1, 1, 1, 1, 2]), "tied"),
        (lambda: ld.Model(ld.spline(df=3), ld.Data([1, 2], [0, 0])), "there are none"),
        (lambda: ld.Model(ld.spline(df=3), None), "give the knots"),
        (lambda: ld.simulate(ld.spline(df=1), {}, ld.plans.complete(9)), "give the knots"),
    ],
)
def test_knots_that_cannot_be_placed(ask, message):
    with pytest.raises(ValueError, match=message):
        ask()


def test_rank_tries_each_formula_with_each_family():
    formulas = [None, "x", {"hazard": "x + log(dose)"}]
    ranking = ld.rank(DATA, ["weibull", "lognormal"], formula=formulas)
    assert list(ranking.table["formula"].unique()) == ["hazard ~ x + log(dose)", "x", "1"]
    fit = ld.Model(ld.LogNormal, DATA, formula="x").mle()
    assert ranking.fits["lognormal on x"].aic == fit.aic
    assert "hazard ~ x + log(dose)" in str(ranking)
    with pytest.raises(ld.DataError, match="no column 'y'"):
        ld.rank(DATA, formula="y")


def test_the_distance_of_a_regression_is_that_of_its_residuals():
    ranking = ld.rank(ld.Data(LIVES, covariates=ROWS), "lognormal", formula="x")
    slope, intercept = np.polyfit(ROWS.x, np.log(LIVES), 1)
    residuals = np.log(LIVES) - intercept - slope * ROWS.x
    wanted = stats.kstest(residuals / residuals.std(ddof=0), "norm").statistic
    assert ranking.table["distance"][0] == approx(wanted, rel=1e-5)


def test_the_p_value_of_a_regression_rejects_only_the_wrong_family():
    rng, x = np.random.default_rng(1), np.arange(150) % 5
    lives = np.exp(0.4 * x) * rng.weibull(1.5, 150)
    data = ld.Data(np.minimum(lives, 6), lives < 6, covariates={"x": x})
    table = ld.rank(data, ["weibull", "inverse_weibull"], formula="x", bootstrap=60, seed=1).table
    assert table["p_value"][0] > 0.05 > table["p_value"][1]


def test_the_command_line_ranks_formulas(tmp_path, capsys):
    ROWS.assign(time=TIME, event=EVENT * 1).to_csv(path := tmp_path / "sites.csv", index=False)
    formulas = ["--formula", "1", "--formula", "hazard ~ x + strata(site)"]
    assert main(["rank", str(path), "--family", "weibull", *formulas]) == 0
    fit = ld.Model(ld.Weibull, DATA, formula={"hazard": "x + strata(site)"}).mle()
    assert f"{fit.aic:.2f}" in capsys.readouterr().out
