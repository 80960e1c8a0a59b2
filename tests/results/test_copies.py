"""Models and results survive pickle and deepcopy, and compile again on use."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import estimators
import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

DATA = ld.Data([3, 5, 6, 8, 9, 12, 12], [1, 1, 1, 1, 1, 0, 0], covariates={"x": range(7)})
COPIES = [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


@pytest.fixture(scope="module")
def model():
    return ld.Model(ld.Weibull, DATA, {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(2, 0.2)})


@pytest.mark.parametrize("duplicate", COPIES, ids=["deepcopy", "pickle"])
def test_every_result(model, duplicate):
    options = {"metropolis": {"draws": 50, "tune": 50}, "nuts": {"draws": 100}}
    comparison = model.compare("B10", options=options)
    twin = duplicate(comparison)
    assert twin.table.equals(comparison.table)
    for method, result in comparison.results.items():
        assert twin.results[method].estimate("R(4)").value == result.estimate("R(4)").value
        assert twin.results[method].interval("k") == result.interval("k")
        assert twin.results[method].model is twin.results["mle"].model
    exact = comparison.results["exact"]
    draws = exact.idata.posterior["k"].values
    assert np.array_equal(duplicate(exact).idata.posterior["k"].values, draws)
    for forecast in exact.remaining_life(3), exact.time_to_next_failure(), exact.failures_within(2):
        assert duplicate(forecast).interval() == forecast.interval()
    forecast = comparison.results["nuts"].remaining_life(3)
    np.testing.assert_equal(duplicate(forecast).mean, forecast.mean)
    for table in model.sensitivity("k"), ld.rank(DATA, ["weibull", "exponential"]):
        assert str(duplicate(table)) == str(table)
    general = estimators.from_draws(exact.idata)
    assert duplicate(general).estimate("k") == general.estimate("k")


@pytest.mark.slow
def test_a_users_family_prior_and_formula_reach_another_process(tmp_path):
    class Mine(ld.Family):
        params = ("rate",)

        @staticmethod
        def cumhaz(t, rate):
            return rate * t

    posterior = ld.Model(Mine, DATA, lambda p: -pt.log(p["rate"]), formula="x").posterior("laplace")
    (path := tmp_path / "posterior.pickle").write_bytes(pickle.dumps(posterior))
    program = (
        "import pickle, sys; posterior = pickle.load(open(sys.argv[1], 'rb'));"
        "print(posterior.estimate('B10', at={'x': 2}).value)"
    )
    done = subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True)
    assert float(done.stdout) == posterior.estimate("B10", at={"x": 2}).value
