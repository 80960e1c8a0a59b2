"""The restricted mean, the variance, contrasts and populations, against SciPy."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

RNG = np.random.default_rng(26)
ROWS = pd.DataFrame({"age": RNG.integers(50, 56, 120) * 1.0, "arm": RNG.integers(0, 2, 120)})
LIVES = 100 * np.exp(-0.4 * (ROWS.age - 52) + 0.5 * ROWS.arm) * RNG.weibull(3, 120)
ROWS["time"], ROWS["event"] = np.minimum(LIVES, 200), (LIVES < 200) * 1
COUNTS = RNG.integers(1, 4, 120)
DATA = ld.Data(ROWS.time, ROWS.event, COUNTS, covariates=ROWS[["age", "arm"]])
TREATED, CONTROL = {"age": 52, "arm": 1}, {"age": 52, "arm": 0}


@pytest.fixture(scope="module")
def model():
    return ld.Model(ld.Weibull, DATA, formula="age + arm")


def weibull(fit, age, arm):
    p = fit.params
    return stats.weibull_min(p["k"], scale=p["scale"] * np.exp(p["age"] * age + p["arm"] * arm))


def area(function, start, end):
    return integrate.quad(function, start, end, epsabs=0, epsrel=1e-11, limit=200)[0]


@pytest.mark.parametrize("horizon", [1e-3, 80, 1e4])
@pytest.mark.parametrize("survived", [0, 60])
def test_the_restricted_mean_is_the_area_under_the_curve(model, horizon, survived):
    fit = model.mle()
    life = weibull(fit, **TREATED)
    wanted = area(life.sf, survived, survived + min(horizon, 1000)) / life.sf(survived)
    found = fit.estimate(f"rmst({horizon})", at=TREATED, survived=survived)
    assert found.value == approx(wanted, rel=1e-9)


def test_the_restricted_mean_is_finite_with_a_cured_share():
    fit = ld.Model(
        ld.cured(ld.Exponential), ld.Data([1, 2, 4, 50], [1, 1, 1, 0], [3, 2, 1, 4])
    ).mle()
    rate, cured = fit.params.values()
    wanted = cured * 10 + (1 - cured) * -np.expm1(-10 * rate) / rate
    assert fit.estimate("rmst(10)").value == approx(wanted, rel=1e-9)
    low, high = fit.interval("rmst(10)")
    assert 0 < low < wanted < high < 10


@pytest.mark.parametrize("survived", [0, 2, 2.5])
def test_the_restricted_mean_of_whole_numbered_lives(survived):
    fit = ld.Model(ld.discrete(ld.Exponential), [0, 1, 1, 3, 4, 8]).mle()
    lives = np.arange(400)
    masses = stats.geom(-np.expm1(-fit.params["rate"]), loc=-1).pmf(lives)
    masses *= (lives > survived) | (survived == 0)
    wanted = masses @ np.minimum(lives - survived, 5.25) / masses.sum()
    assert fit.estimate("rmst(5.25)", survived=survived).value == approx(wanted, rel=1e-10)


def test_the_variance(model):
    fit = model.mle()
    assert fit.estimate("variance", at=TREATED).value == approx(weibull(fit, **TREATED).var(), 1e-9)


def test_the_posterior_mean_of_an_exponentials_variance():
    exact = ld.Model(ld.Exponential, [1.0, 2.0, 4.0], {"rate": pm.Gamma.dist(2, 1)}).posterior(
        "exact"
    )
    assert exact.estimate("variance").value == approx(8**2 / (4 * 3), rel=1e-6)


def test_contrasts(model):
    fit = model.mle()
    treated, control = weibull(fit, **TREATED), weibull(fit, **CONTROL)
    gained = area(treated.sf, 0, 150) - area(control.sf, 0, 150)
    hazard_ratio = np.exp(-fit.params["k"] * fit.params["arm"])
    assert fit.estimate(ld.difference("rmst(150)", TREATED, CONTROL)).value == approx(gained, 1e-8)
    for quantity in (
        ld.ratio("h(90)", {"arm": 1}, {"arm": 0}),
        "ratio(h(90), {arm: 1}, {'arm': 0})",
    ):
        assert fit.estimate(quantity, at={"age": 51}).value == approx(hazard_ratio, rel=1e-10)
    logged = fit.estimate("log(ratio(B10, {arm: 1}, {arm: 0}))", at={"age": 51})
    assert logged.value == approx(fit.params["arm"], rel=1e-10)
    ends = fit.interval(ld.ratio("B10", TREATED, CONTROL))
    assert np.log(ends) == approx(fit.interval("arm"), rel=1e-6)


def test_every_method_estimates_a_contrast_between_populations(model):
    gain = ld.difference("R(100)", ld.population({"arm": 1}), ld.population({"arm": 0}))
    methods = ["mle", "lindley", "tierney_kadane", "laplace", "importance", "metropolis"]
    table = model.compare(gain, "linex(2)", methods, seed=1).table
    assert table["quantity"][0] == "difference(R(100), population(arm=1), population(arm=0))"
    assert np.ptp(table["estimate"]) < 0.2 * model.mle().standard_error(gain)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ld.ratio("B10", TREATED, TREATED), "with itself"),
        (lambda: ld.ratio("B10", {"arm": 1}, {"arm": 0}), "needs a value for 'age'"),
        (lambda: ld.ratio("order(1 of 3)", TREATED, CONTROL), "observation to come"),
        (lambda: ld.ratio("B10", {"arm": [0, 1]}, CONTROL), "one value for a column"),
        (lambda: ld.ratio("k", ld.population(), CONTROL), "units of a population have many"),
        (lambda: ld.ratio("B10", ld.population({"sex": 1}), CONTROL), "no use for 'sex'"),
        (lambda: ld.population({"arm": [0, 1]}), "a list of them"),
        (lambda: "ratio(B10, {arm: 1 + 1}, {arm: 0})", "cannot read the condition"),
    ],
)
def test_a_contrast_that_has_no_meaning_is_refused(model, ask, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.mle().estimate(ask())


def test_a_population_is_the_mixture_of_its_units(model):
    fit, everyone, shares = model.mle(), ld.population({"arm": 1}), COUNTS / COUNTS.sum()
    units = weibull(fit, ROWS.age.to_numpy(), 1)

    def reliability(time):
        return shares @ units.sf(time)

    mean = shares @ units.mean()
    wanted = {
        "R(100)": reliability(100),
        "F(0.0001)": shares @ units.cdf(1e-4),
        "H(0.0001)": shares @ units.cdf(1e-4),
        "h(100)": shares @ units.pdf(100) / reliability(100),
        "B10": optimize.brentq(lambda time: reliability(time) - 0.9, 1, 1000, xtol=1e-12),
        "mean": mean,
        "variance": shares @ units.moment(2) - mean**2,
        "rmst(150)": area(reliability, 0, 150),
        "mrl(150)": area(reliability, 150, 2000) / reliability(150),
    }
    found = fit.estimate(list(wanted), at=everyone)["estimate"]
    assert list(found) == approx(list(wanted.values()), rel=1e-7, abs=0)
    later = fit.estimate("rmst(50)", at=everyone, survived=100).value
    assert later == approx(area(reliability, 100, 150) / reliability(100), rel=1e-9)
    as_it_was = shares @ weibull(fit, ROWS.age.to_numpy(), ROWS.arm.to_numpy()).sf(100)
    assert fit.estimate("R(100)", at=ld.population()).value == approx(as_it_was, rel=1e-10)


def test_a_population_has_forecasts_decisions_and_plots(model):
    posterior = model.posterior("metropolis", seed=1, draws=200)
    everyone = pickle.loads(pickle.dumps(ld.population({"arm": 1})))
    failed = posterior.estimate("F(80)", at=everyone).value
    assert posterior.remaining_life(at=everyone).cdf(80) == approx(failed)
    assert posterior.warranty(80, at=everyone).per_unit == approx(failed)
    table = posterior.returns(80, 1, fleet={0: 1000}, at=everyone).table
    assert table["mean"][0] == approx(1000 * failed)
    both = [everyone, ld.population({"arm": 0})]
    axes = ld.plots.reliability(model.mle(), at=both)
    assert any("population, arm = 1" in label for label in axes.get_legend_handles_labels()[1])
    with pytest.raises(ValueError, match="one value"):
        ld.plots.life_stress(posterior, "age", at=everyone)
    with pytest.raises(ld.DataError, match="only their ages"):
        posterior.returns(80, 1, fleet=DATA, at=everyone)


def test_a_population_needs_covariates():
    with pytest.raises(ValueError, match="needs a model with covariates"):
        ld.Model(ld.Weibull, [1, 2, 3]).mle().estimate("B10", at=ld.population())


def test_a_study_of_a_standardised_difference():
    plan = ld.plans.at_levels(ld.plans.complete(10), {"x": [0, 1, 2] * 2, "arm": [0, 1] * 3})
    gain = "difference(R(1), population(arm=1), population(arm=0))"
    truth = {"rate": 1.0, "x": 0.3, "arm": 0.5}
    study = ld.simulate(
        ld.Exponential, truth, plan, formula="x + arm", quantities=gain, methods="mle", seed=1,
        replicates=200,
    )  # fmt: skip
    means = np.exp(0.3 * np.arange(3))
    wanted = np.mean(np.exp(-1 / (means * np.exp(0.5))) - np.exp(-1 / means))
    row = study.table.iloc[0]
    assert row["mean"] - row["bias"] == approx(wanted)
    assert row["mean"] == approx(wanted, abs=0.02)


def test_the_command_line(tmp_path, capsys):
    ROWS.to_csv(path := tmp_path / "trial.csv", index=False)
    fit = ld.Model(ld.Weibull, ld.read(path), formula="age + arm").mle()
    common = [
        "fit",
        str(path),
        "--family",
        "weibull",
        "--formula",
        "age + arm",
        "--method",
        "mle",
        "--format",
        "csv",
    ]
    contrast = "ratio(rmst(150), population(arm=1), population(arm=0))"
    for quantity, at in [("rmst(150)", "population(arm=1)"), (contrast, None)]:
        assert main([*common, "--quantity", quantity, *(["--at", at] if at else [])]) == 0
        assert f"{fit.estimate(quantity, at=at).value:.6f}"[:-1] in capsys.readouterr().out


def test_a_table_has_a_row_for_each_quantity_and_condition_and_warns_once():
    rows = ROWS[:12].assign(event=[1, 1] + [0] * 10)
    data = ld.Data(rows.time, rows.event, covariates=rows[["arm"]])
    posterior = ld.Model(ld.Weibull, data, formula="arm").posterior("metropolis", seed=1, draws=50)
    for ask in (posterior.estimate, posterior.interval):
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            table = ask(["B10", "R(50)"], at={"arm": [0, 1]})
        (warning,) = raised
        assert "low_ess" in warning.message.codes
        assert warning.filename == __file__
        assert list(table["quantity"]) == ["B10", "B10", "R(50)", "R(50)"]
        assert all(table["note"])
    assert tuple(table.loc[3, ["low", "high"]]) == posterior.interval("R(50)", at={"arm": 1})
    named = posterior.estimate({"tenth": "B10"}, "linex(0.01)", at={"arm": 1})
    assert named["quantity"][0] == "tenth"
    assert named["estimate"][0] == posterior.estimate("B10", "linex(0.01)", at={"arm": 1}).value
    with pytest.raises(ValueError, match="no quantities"):
        posterior.estimate([])
