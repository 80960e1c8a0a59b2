"""The compiled chain, against closed forms, exact integration and PyMC's own step."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._kernels.machine import using_threads

TIMES = 2 * np.random.default_rng(3).weibull(1.5, 30)
GAMMA = {"c": pm.Gamma.dist(2, 1), "k": pm.Gamma.dist(2, 1)}


def burr(times=TIMES):
    return ld.Model("burr12", times, GAMMA, fixed={"scale": 1})


def test_draws_follow_the_closed_form():
    model = ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(2, 1)})
    truth = stats.gamma(2 + len(TIMES), scale=1 / (1 + TIMES.sum()))
    for gibbs, thin in ((True, 1), (False, 20)):
        draws = model.posterior("metropolis", draws=20_000, gibbs=gibbs, seed=1).idata.posterior
        assert stats.kstest(draws["rate"].values.ravel()[::thin], truth.cdf).pvalue > 0.01


@pytest.mark.parametrize("gibbs", [True, False])
def test_it_agrees_with_pymcs_step(gibbs):
    model = burr()
    ours = model.posterior("metropolis", gibbs=gibbs, seed=1)
    theirs = model.posterior("metropolis", gibbs=gibbs, seed=1, sampler="pymc", draws=1000)
    assert "PyMC" in theirs.idata.posterior.attrs["sampler"]
    assert "PyMC" not in ours.idata.posterior.attrs["sampler"]
    for name in ("c", "k", "R(1)"):
        one, other = ours.estimate(name), theirs.estimate(name)
        assert one.value == approx(other.value, abs=4 * np.hypot(one.error, other.error))
        assert one.value == approx(model.posterior("exact").estimate(name).value, abs=4 * one.error)
    record = ours.idata.sample_stats
    assert float(record["accepted"].mean()) == approx(0.44, abs=0.06)
    assert float(record["acceptance_rate"].mean()) == approx(
        float(record["accepted"].mean()), abs=0.02
    )


def test_the_threads_change_no_draw():
    model, draws = burr(np.tile(TIMES, 30) * np.linspace(1, 1.1, 900)), []
    for count in (1, 3):
        with using_threads(count):
            draws.append(
                model.posterior("metropolis", draws=150, seed=2).idata.posterior["k"].values
            )
    np.testing.assert_array_equal(*draws)


def test_an_unknown_sampler_is_named():
    with pytest.raises(ValueError, match="unknown sampler 'nutpie' for metropolis"):
        burr().posterior("metropolis", sampler="nutpie")


@pytest.mark.parametrize(
    ("family", "truth", "prior", "fixed"),
    [
        ("burr12", {"c": 2, "k": 2}, GAMMA, {"scale": 1}),
        (
            "burr12",
            {"c": 2, "k": 2},
            ld.priors.soland("k", 2, 1, {"c": [1.5, 2, 2.5]}),
            {"scale": 1},
        ),
        (ld.shifted(ld.Exponential), {"rate": 2, "threshold": 1}, None, None),
    ],
    ids=["gibbs", "grid", "limit"],
)
def test_a_study_runs_its_chains_together(family, truth, prior, fixed, monkeypatch):
    monkeypatch.setattr("lifedists._inference.methods.metropolis.sample_metropolis", None)
    setting = family, truth, ld.plans.complete(30), prior, fixed, ["exact", "metropolis"]
    study = ld.simulate(*setting, replicates=40, seed=1, executor="serial", interval="hdi")
    exact, drawn = (study.table[study.table["method"] == x] for x in ("exact", "metropolis"))
    assert drawn["mean"].values == approx(exact["mean"].values, rel=2e-3)
    assert drawn["mse"].values == approx(exact["mse"].values, rel=0.04)


def test_a_study_gives_no_number_for_an_infinite_expectation():
    study = ld.simulate(
        *("exponential", {"rate": 1}, ld.plans.complete(5), {"rate": pm.Gamma.dist(2, 1)}),
        methods="metropolis",
        quantities="mean",
        losses="linex(-1)",
        replicates=5,
        seed=1,
    )
    assert study.table["mean"].isna().all()
    assert "infinite" in str(study)
