"""Files of posteriors, and traces from other models."""

from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx

import lifedists as ld
from lifedists._compat import trace_from_groups

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
RELEASED = Path(__file__).parents[1] / "released"
TIMES = np.round(10 * np.random.default_rng(2).weibull(2, 24), 2)
PLAN = ld.plans.generalized_hybrid_type1(30, 3, 24, 40)
TABLE = {
    "x": np.arange(24) % 3,
    "lot": pd.Categorical(["b", "a"] * 12, ["b", "a"]),
    "id": ["u", None] * 12,
}


def in_words():
    return ld.Model(
        ld.Weibull, PLAN.data(TIMES, unit="days"), {"k": (1.5, 3), "B10": pm.Gamma.dist(4, 1)}
    )


CASES = {
    **{
        method: (in_words, method, "B10", None)
        for method in ("nuts", "exact", "importance", "lindley")
    },
    "covariates": (
        lambda: ld.Model(ld.Weibull, ld.Data(TIMES, covariates=TABLE), formula="x + lot"),
        *("nuts", "B10", {"x": 1, "lot": "a"}),
    ),
    "causes": (
        lambda: ld.Model(
            {"a": "weibull", "b": "exponential"}, ld.Data(TIMES, cause=["a", "b", None] * 8)
        ),
        *("laplace", "incidence(5)[a]", None),
    ),
    "samples": (
        lambda: ld.Model(
            "exponential",
            {"A": TIMES, "B": TIMES[:5]},
            {"rate": pm.Gamma.dist(2, 20 * pm.Beta.dist(2, 2))},
        ),
        *("exact", "rate[B]", None),
    ),
    "steps": (
        lambda: ld.Model(
            "weibull", ld.Data(TIMES, steps={"until": [8, 30], "v": [1, 2]}), formula="v"
        ),
        *("laplace", "median", {"v": 1}),
    ),
    "records": (
        lambda: ld.Model(
            "cured(weibull)",
            ld.Data.records([1, 3, 4], "upper"),
            ld.priors.soland("k", 2, 1, {"cured": [0.1, 0.2]}),
        ),
        *("exact", "R(2)", None),
    ),
}


@pytest.mark.parametrize("name", list(CASES))
def test_a_posterior_comes_back_whole(name, tmp_path):
    make, method, quantity, at = CASES[name]
    posterior = make().posterior(method)
    posterior.save(path := tmp_path / "fit.nc")
    loaded = ld.load(path)
    assert loaded.estimate(quantity, at=at).value == approx(
        posterior.estimate(quantity, at=at).value, rel=1e-9
    )
    assert (type(loaded), str(loaded.model)) == (type(posterior), str(posterior.model))
    pd.testing.assert_frame_equal(
        loaded._problem.data.to_frame(), posterior._problem.data.to_frame()
    )
    if method not in ("lindley", "laplace"):
        for trace in (az.from_netcdf(path), loaded.idata):
            for variable, draws in posterior.idata.posterior.data_vars.items():
                assert np.array_equal(trace.posterior[variable], draws)


@pytest.mark.parametrize("name", ["posterior-1-pymc5.nc", "posterior-1-pymc6.nc"])
def test_files_of_version_1(name):
    loaded, exact = ld.load(RELEASED / name), in_words().posterior("exact")
    found = loaded.estimate("B10")
    assert found.value == approx(exact.estimate("B10").value, abs=4 * found.error)
    assert loaded.failures_within("1 week").mean == approx(exact.failures_within(7).mean, rel=0.05)
    asked = {"kind": "bootstrap", "replicates": 300, "seed": 1}
    assert loaded.model.mle().interval("k", **asked) == approx(
        exact.model.mle().interval("k", **asked)
    )


class Mine(ld.Family):
    params = ("k", "lam")

    @staticmethod
    def cumhaz(t, k, lam):
        return lam * t**k


def test_ones_own_family_and_prior_are_passed_again(tmp_path):
    def prior(p):
        return -p["k"] - p["lam"]

    posterior = ld.Model(Mine, TIMES, prior).posterior("exact")
    posterior.save(path := tmp_path / "own.nc")
    for given, words in [
        ({}, "family=Mine"),
        ({"family": Mine}, "prior=..."),
        ({"family": Mine, "prior": lambda p: -p["k"]}, "that prior is not the one"),
        ({"family": "weibull", "prior": {}}, "that family is not the one"),
    ]:
        with pytest.raises(ld.DataError, match=words):
            ld.load(path, **given)
    assert ld.load(path, Mine, prior).estimate("B10") == posterior.estimate("B10")


def test_bad_files(tmp_path, monkeypatch):
    whole, path = (RELEASED / "posterior-1-pymc5.nc").read_bytes(), tmp_path / "fit.nc"
    for content in (b"", b"time,event\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(ld.DataError, match="damaged"):
            ld.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file["posterior/k"][0, 0] += 1
    with pytest.raises(ld.DataError, match="checksum"):
        ld.load(path)
    with h5py.File(path, "r+") as file:
        file["lifedists"].attrs["format_version"] = 99
    with pytest.raises(ld.DataError, match="upgrade"):
        ld.load(path)
    with pytest.raises(ld.DataError, match="from_draws"):
        ld.load(RELEASED / "trace.nc")
    path.write_bytes(whole)
    posterior = ld.load(path)
    monkeypatch.setattr("os.replace", None)
    with pytest.raises(TypeError):
        posterior.save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (whole, [path])


def test_the_trace_of_a_hierarchical_model():
    rng = np.random.default_rng(0)
    k, eta = rng.gamma(40, 0.05, (2, 600)), rng.gamma(30, [20, 40, 30], (2, 600, 3))
    groups = {"posterior": {"k": k, "eta": eta}, "observed_data": {"y": np.ones(1)}}
    trace = trace_from_groups(groups, {}, {"eta": ["site"]}, {"site": list("ABC")})
    posterior, lives = (
        ld.from_draws(trace, ld.Weibull, {"scale": "eta"}),
        eta * (-np.log(0.9)) ** (1 / k[..., None]),
    )
    assert posterior.estimate("B10")["estimate"].to_numpy() == approx(lives.mean(axis=(0, 1)))
    assert posterior.estimate("R(500)[B]").value == approx(
        np.exp(-((500 / eta[..., 1]) ** k)).mean()
    )
    assert posterior.interval("B10[C]", side="lower")[0] == approx(np.quantile(lives[..., 2], 0.05))
    assert "for B" in str(posterior)
    with pytest.raises(ValueError, match="variables=.'scale'"):
        ld.from_draws(trace, ld.Weibull)
    assert 0 < ld.from_draws(RELEASED / "trace.nc", "weibull").estimate("B10").value < 2


def test_two_repairs_at_one_age_are_saved(tmp_path):
    data = ld.Data.repairs([5, 9, 9, 14, 7, 7, 10], [1, 1, 1, 0, 1, 1, 0], list("aaaabbb"))
    posterior = ld.Model(ld.Weibull, data).posterior("exact")
    posterior.save(tmp_path / "seats.nc")
    loaded = ld.load(tmp_path / "seats.nc")
    assert list(loaded.model.data.entry) == [0, 5, 9, 9, 0, 7, 7]
    assert loaded.interval("k") == posterior.interval("k")
