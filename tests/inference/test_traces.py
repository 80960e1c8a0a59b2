"""What ArviZ and PyMC make of our traces, as they are."""

import pickle
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import lifedists as ld
from estimators import MethodError
from estimators.marginals import group
from lifedists._compat import loo_elpd

PLAIN = {"mode": pytensor.compile.Mode("py", None)}
TIMES = np.array([0.3, 0.9, 1.4, 2.1, 3.2])
arviz_1 = pytest.mark.skipif(not hasattr(az, "kaplan_meier"), reason="needs ArviZ 1")


def regression(count=None):
    rng = np.random.default_rng(1)
    year, dose = rng.uniform(1990, 2020, 30), rng.normal(0, 1, 30)
    lives = 50 * np.exp(0.02 * (year - 2005)) * rng.weibull(1.5, 30)
    covariates = {"year": year, "dose": dose + year / 10, "batch": np.arange(30) % 3}
    return ld.Data(np.minimum(lives, 60), lives < 60, count, covariates=covariates)


def pymc_log_prior(trace, model):
    return pm.stats.compute_log_prior(
        trace, model=model, extend_inferencedata=False, progressbar=False, compile_kwargs=PLAIN
    )


@arviz_1
def test_kaplan_meier_sees_the_survivors_and_the_counts():
    time, event, count = [10, 20, 30, 40], [1, 0, 1, 0], [2, 3, 1, 4]
    trace = ld.Model(ld.Weibull, ld.Data(time, event, count)).posterior("exact", draws=5).idata
    curve = az.kaplan_meier(trace, "time")["time"].values
    assert_allclose(curve, [time, [0.8, 0.8, 0.64, 0.64]])


@arviz_1
def test_the_predictive_curves_follow_kaplan_meier_if_they_are_not_cut_short():
    lives = 100 * np.random.default_rng(1).weibull(2, 400)
    model = ld.Model(ld.Weibull, ld.Data(np.minimum(lives, 50), lives < 50))
    trace = model.posterior("exact", seed=1, draws=25, predictive=True).idata
    ages, shares = az.generate_survival_curves(trace, "time", extrapolation_factor=None)["time"]
    at_the_end = [np.interp(50, x, y) for x, y in zip(ages.values, shares.values, strict=True)]
    assert np.mean(at_the_end) == pytest.approx(np.mean(lives >= 50), abs=0.015)


def test_a_released_file_gains_the_status():
    trace = ld.load(Path(__file__).parents[1] / "released" / "posterior-2-fleet.nc").idata
    assert_allclose(trace.constant_data["time"], trace.constant_data["event"])
    assert not trace.constant_data["time"].all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_leave_one_out_allows_for_censoring():
    event = np.tile([1, 0, 1, 1, 0], 6)
    times = np.tile(TIMES, 6)
    model = ld.Model(ld.Exponential, ld.Data(times, event), {"rate": pm.Gamma.dist(2, 1)})
    shape, rate = 2 + event.sum(), 1 + times.sum()
    whole = special.gammaln(shape) - shape * np.log(rate)
    without_one = special.gammaln(shape - event) - (shape - event) * np.log(rate - times)
    elpd = loo_elpd(model.posterior("exact", seed=1, log_likelihood=True).idata)[0]
    assert elpd == pytest.approx(np.sum(whole - without_one), abs=0.06)


@pytest.mark.parametrize("method", ["exact", "importance", "nuts", "metropolis"])
def test_the_log_prior_is_the_density_of_the_parameter(method, tmp_path):
    model = ld.Model(ld.Exponential, TIMES, {"rate": pm.Gamma.dist(2, 1)})
    model.posterior(method, seed=1, draws=60, log_prior=True).save(tmp_path / "p.nc")
    trace = ld.load(tmp_path / "p.nc").idata
    assert_allclose(trace.log_prior["rate"], stats.gamma(2).logpdf(trace.posterior["rate"]))


def test_the_log_prior_on_a_grid_and_over_open_constants():
    soland = ld.priors.soland("lam", [2, 4], rate=1, grid={"beta": [0.5, 0.7]}, weights=[1, 3])
    trace = ld.Model(ld.Chen, TIMES, soland).posterior("exact", seed=1, log_prior=True).idata
    is_first = trace.posterior["beta"].values < 0.6
    density = stats.gamma(np.where(is_first, 2, 4)).pdf(trace.posterior["lam"])
    (found,) = trace.log_prior.data_vars.values()
    assert_allclose(found, np.log(np.where(is_first, 0.25, 0.75) * density))

    nested = {"rate": pm.Gamma.dist(2, pm.Uniform.dist(1, 3))}
    trace = ld.Model(ld.Exponential, TIMES, nested).posterior("exact", seed=1, log_prior=True).idata
    rate = trace.posterior["rate"].values[0, 0]
    density = integrate.quad(lambda b: stats.gamma(2, scale=1 / b).pdf(rate) / 2, 1, 3)[0]
    assert_allclose(trace.log_prior["rate"].values[0, 0], np.log(density))
    with pytest.raises(MethodError, match="no one log_prior"):
        ld.Model(ld.Exponential, TIMES, ld.priors.e_bayes(nested)).posterior(log_prior=True)


@pytest.mark.slow
@pytest.mark.usefixtures("in_python")
@pytest.mark.parametrize(
    "stated", [{}, {"prior": {"scale": (20, 90)}, "prior_at": {"year": 2000, "dose": 200}}]
)
def test_pymc_finds_the_same_log_prior_in_a_regression(stated):
    model = ld.Model(ld.Weibull, regression(), formula="year + dose", **stated)
    trace = model.posterior("importance", seed=1, draws=20, log_prior=True).idata
    theirs = pymc_log_prior(trace, model.to_pymc())
    assert set(theirs.data_vars) == set(trace.log_prior.data_vars)
    for name in theirs.data_vars:
        assert_allclose(trace.log_prior[name], theirs[name], atol=1e-9)


def test_power_scaling_tells_a_strong_prior_from_a_weak_one():
    def sensitivity(prior):
        model = ld.Model(ld.Exponential, np.tile(TIMES, 4), {"rate": prior})
        trace = model.posterior("exact", seed=1, log_prior=True).idata
        return float((getattr(az, "psense", None) or az.psens)(trace)["rate"])

    assert sensitivity(pm.Gamma.dist(1, 0.1)) < 0.05 < sensitivity(pm.Gamma.dist(40, 10))


@pytest.mark.parametrize("count", [None, [2] * 30])
def test_the_pymc_model_has_the_traces_dimensions(count):
    data = regression(count)
    model = ld.Model(ld.Exponential, data, formula="year")
    trace, dims = model.posterior("exact", draws=5).idata, model.to_pymc().named_vars_to_dims
    assert tuple(dims["time"]) == trace.observed_data["time"].dims == ("unit",)
    assert_allclose(model.to_pymc()["covariates"].get_value()[:, 0], data.covariates["year"])


def test_and_its_labelled_parameters():
    model = ld.Model(ld.Exponential, {"A": TIMES, "B": 2 * TIMES})
    ours, theirs = model.posterior("exact", draws=5).idata.posterior["rate"], model.to_pymc()
    assert tuple(theirs.named_vars_to_dims["rate"]) == ours.dims[2:] == ("group",)
    assert list(theirs.coords["group"]) == list(ours["group"].values)


@pytest.mark.slow
@pytest.mark.usefixtures("in_python")
def test_pymc_predicts_from_our_trace_at_new_covariates():
    model = ld.Model(ld.Weibull, regression(), formula="year")
    trace = model.posterior("exact", seed=1, draws=150).idata
    years = np.array([1980.0, 2030.0])
    with model.to_pymc():
        pm.set_data({"covariates": years[:, None]}, coords={"unit": [0, 1]})
        predicted = pm.sample_posterior_predictive(
            trace, predictions=True, random_seed=1, progressbar=False, compile_kwargs=PLAIN
        )
    lives = group(predicted, "predictions")["time"].values
    k, scale, slope = (trace.posterior[name].values[..., None] for name in ("k", "scale", "year"))
    shares = stats.weibull_min(k).cdf(np.exp(np.log(lives) - np.log(scale) - slope * years))
    assert stats.kstest(shares.reshape(-1, 2), "uniform").pvalue.min() > 0.002


def test_a_copy_made_before_the_trace_is_built_has_the_same_effects():
    data = ld.Data([3, 5, 4, 9, 12, 10], covariates={"lot": list("aaabbb")})
    posterior = ld.Model("weibull", data, formula="(1|lot)").posterior("nuts", draws=50, seed=1)
    copy = pickle.loads(pickle.dumps(posterior))
    ours, theirs = posterior.idata.posterior, copy.idata.posterior
    assert len(ours.data_vars) == 4
    assert all(np.array_equal(ours[name], theirs[name]) for name in ours.data_vars)
