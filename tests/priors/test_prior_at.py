"""Priors that hold at a condition of the covariates."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
CELSIUS = np.repeat([60.0, 80, 100], 12)
INVERSE = 1 / (8.617333262e-5 * (CELSIUS + 273.15))
HOURS = np.exp(-14 + 0.65 * INVERSE + np.random.default_rng(1).normal(0, 0.8, 36)).round()
OVEN = ld.Data(np.minimum(HOURS, 5000), HOURS < 5000, covariates={"celsius": CELSIUS})
PRIOR, USE = {"arrhenius(celsius)": (0.5, 0.8), "B10": (2e4, 2e5)}, {"celsius": 10}


def oven(prior=PRIOR, family="lognormal", formula="arrhenius(celsius)", **more):
    return ld.Model(family, OVEN, prior, formula=formula, **more)


def test_the_posterior_is_that_of_a_grid_in_b10():
    model = oven(prior_at=USE, fixed={"sigma": 0.8})
    energy, log_b10 = np.meshgrid(np.linspace(0.2, 1.1, 400), np.linspace(7, 16, 400))
    beyond_use = INVERSE - 1 / (8.617333262e-5 * 283.15)
    mu = (log_b10 - 0.8 * stats.norm.ppf(0.1))[..., None] + energy[..., None] * beyond_use
    life, z = stats.norm(mu, 0.8), 2 * stats.norm.ppf(0.975)
    logs = np.where(HOURS < 5000, life.logpdf(np.log(HOURS)), life.logsf(np.log(5000))).sum(-1)
    logs += stats.norm.logpdf(energy, 0.65, 0.3 / z)
    logs += stats.norm.logpdf(log_b10, np.log(2e4 * 2e5) / 2, np.log(10) / z)
    estimate = model.posterior("exact").estimate("B10", at=USE)
    assert estimate.value == approx(np.sum(special.softmax(logs) * np.exp(log_b10)), rel=1e-6)
    assert estimate.codes == ()
    assert "in place of mu, at celsius=10" in str(model)
    assert model.prior_at == USE


@pytest.mark.parametrize(
    ("family", "formula", "fixed"),
    [
        ("lognormal", "arrhenius(celsius)", {}),
        ("weibull", {"hazard": "celsius"}, {}),
        pytest.param("lognormal", {"hazard": "celsius"}, {"sigma": 1}, marks=pytest.mark.slow),
        pytest.param("weibull", {"k": "celsius"}, {"k": 1}, marks=pytest.mark.slow),
    ],
)
def test_the_prior_alone_has_the_range_there(family, formula, fixed):
    name = formula if isinstance(formula, str) else f"{next(iter(formula))}~celsius"
    prior = {name: (0.5, 0.8) if name == formula else (0.01, 0.05), "B10": (2e4, 2e5)}
    alone = oven(prior, family, formula, fixed=fixed, prior_at=USE).prior_only()
    assert alone.interval("B10", at=USE) == approx((2e4, 2e5), rel=2e-3)


def test_a_bounded_prior_is_bounded_there():
    prior = {"scale": pm.Uniform.dist(1e4, 3e4), "k": (1, 2)}
    posterior = oven(prior, "weibull", prior_at=USE).posterior("nuts", seed=1)
    low, high = posterior.interval("scale", 0.999, at=USE)
    assert 1e4 < low < 2.99e4 < high < 3e4
    assert "divergences" not in [note.code for note in posterior.notes]


def test_without_it_the_prior_says_where_it_holds():
    model = oven()
    assert "in place of mu, where arrhenius(celsius) is 0" in str(model)
    posterior = model.posterior("laplace")
    (note,) = (note for note in posterior.notes if note.code == "extrapolation")
    assert "prior_at={'celsius': ...}" in note.text
    assert "extrapolation" in posterior.estimate("arrhenius(celsius)").codes
    for near in (oven({"B10": (200, 5e3)}, formula="I(celsius - 70)"), oven({"sigma": (0.5, 2)})):
        assert "extrapolation" not in near.posterior("laplace").estimate("sigma").codes


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"formula": None}, "needs a model with covariates"),
        ({"prior": {"sigma": (0.5, 2)}}, "none of them depends on the covariates"),
        ({"prior_at": {"kelvin": 283}}, "prior_at= has no use for 'kelvin'"),
        ({"prior_at": {}}, "prior_at= needs a value for 'celsius'"),
        ({"prior_at": 10}, "must be a dict"),
        ({"prior": ld.priors.soland("sigma", 2, 2, {"mu": [9, 11]})}, "only at covariates of zero"),
    ],
)
def test_refusals(more, words):
    with pytest.raises((ValueError, TypeError), match=words):
        oven(**{"prior_at": USE, "prior": {"B10": (2e4, 2e5)}} | more)


@pytest.mark.slow
def test_saved_in_a_study_and_on_the_command_line(tmp_path, capsys):
    posterior = oven(prior_at=USE).posterior("exact", draws=10)
    expected = posterior.estimate("B10", at=USE).value
    posterior.save(tmp_path / "fit.nc")
    assert ld.load(tmp_path / "fit.nc").estimate("B10", at=USE).value == approx(expected)
    shifts = posterior.model.sensitivity("B10", at=USE).table
    assert shifts["estimate"][0] == approx(expected)

    rows = pd.DataFrame({"time": OVEN.lower, "event": 1 * (HOURS < 5000), "celsius": CELSIUS})
    rows.to_csv(tmp_path / "oven.csv", index=False)
    text = "arrhenius(celsius)=(0.5,0.8),B10=(2e4,2e5)"
    command = f"--family lognormal --formula arrhenius(celsius) --prior {text} --method exact "
    command += "--prior-at celsius=10 --at celsius=10 --quantity B10 --format json"
    assert main(["fit", str(tmp_path / "oven.csv"), *command.split()]) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["estimate"] == approx(expected)

    (tmp_path / "study.toml").write_text(
        f"""
        family = "lognormal"
        truth = "prior"
        fixed = {{ sigma = 0.8 }}
        plan = "complete(5)"
        levels = {{ celsius = [60, 100] }}
        formula = "arrhenius(celsius)"
        prior = "{text}"
        prior_at = {{ celsius = 10 }}
        at = {{ celsius = 10 }}
        quantities = "B10"
        methods = "exact"
        replicates = 400
        seed = 1
        """
    )
    assert main(["simulate", str(tmp_path / "study.toml"), "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    prior_mean = np.sqrt(2e4 * 2e5) * np.exp((np.log(10) / 3.92) ** 2 / 2)
    assert row["mean"] == approx(prior_mean, abs=4 * row["mean_se"])
    assert row["coverage"] == approx(0.95, abs=0.035)
