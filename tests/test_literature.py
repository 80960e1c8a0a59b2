"""Analyses of the kinds that papers make, against values from plain NumPy and SciPy."""

import json
import warnings
from pathlib import Path

import pymc as pm
import pytensor.tensor as pt
import pytest
from pytest import approx

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
FIGURES = Path(__file__).parent / "figures"
CASES = json.loads((FIGURES / "literature.json").read_text())
GAMMA = pm.Gamma.dist


def case(name):
    return CASES[name]["data"], CASES[name]["expected"]


def check(found, expected):
    assert found == approx({name: expected[name] for name in found}, rel=1e-4, abs=1e-6)


def estimates(model, quantities, expected):
    """Those that are listed as a quantity's name and then a loss, or mle."""
    fit, exact, found = model.mle(), model.posterior("exact"), {}
    for key in expected:
        name, _, loss = key.rpartition(" ")
        if name in quantities and loss != "median":
            own = quantities[name]
            found[key] = (fit.estimate(own) if loss == "mle" else exact.estimate(own, loss)).value
    assert len(found) >= len(quantities)
    return found


class TwoParameterExponential(ld.Family):
    params = ("rate", "threshold")
    support = ("threshold", None)

    @staticmethod
    def logsf(t, rate, threshold):
        return -rate * (t - threshold)


@pytest.mark.parametrize("family", [ld.shifted(ld.Exponential), TwoParameterExponential])
def test_a_threshold(family):
    data, expected = case("threshold_exponential")
    prior = {"rate": GAMMA(2, 2000), "threshold": pm.Uniform.dist(0, 500)}
    model = ld.Model(family, ld.Data.type2(data["failures"], data["n"]), prior)
    quantities = {"lam": "threshold", "1000*theta": lambda p: 1000 * p["rate"]}
    found = estimates(model, quantities | {x: x for x in ("R(100)", "R(500)", "mean")}, expected)
    exact = model.posterior("exact")
    found["lam median"] = exact.estimate("threshold", "absolute_error").value
    found["lam 95% hpd lower"], found["lam 95% hpd upper"] = exact.interval("threshold", kind="hdi")
    assert len(found) == len(expected)
    check(found, expected)
    comparison = model.compare("threshold", seed=1, options={"metropolis": {"draws": 500}})
    rows = comparison.table.set_index("method")
    assert all(rows["note"][["mle", "lindley", "tierney_kadane"]])
    for sampler in ("nuts", "metropolis"):
        miss = rows["estimate"][sampler] - expected["lam squared_error"]
        assert abs(miss) < 4 * rows["error"][sampler]


class Transmuted(ld.Family):
    params = ("k", "scale", "lam")
    domains = {"lam": (-1, 1)}

    @staticmethod
    def logcdf(t, k, scale, lam):
        base = -pt.expm1(-((t / scale) ** k))
        return pt.log((1 + lam) * base - lam * base**2)


class Undeclared(Transmuted):
    domains = {}


@pytest.mark.parametrize("family", [ld.transmuted(ld.Weibull), Transmuted])
def test_a_bounded_parameter(family):
    data, expected = case("bounded_parameter")
    prior = {"k": GAMMA(2, 0.5), "scale": GAMMA(2, 1), "lam": pm.Uniform.dist(-1, 1)}
    model = ld.Model(family, ld.Data.type2(data["failures"], data["n"]), prior)
    found = estimates(model, {x: x for x in ("k", "scale", "lam", "R(2)")}, expected)
    check(found | {"loglik at the mle": model.mle().loglik}, expected)


def test_a_prior_that_an_undeclared_range_cuts_is_noted():
    data = case("bounded_parameter")[0]["failures"]
    with pytest.warns(ld.EstimateWarning, match="loses 50% of its mass"):
        ld.Model(Undeclared, data, {"lam": pm.Uniform.dist(-1, 1)})
    with warnings.catch_warnings(action="error"):
        ld.Model(Undeclared, data, {"lam": pm.Normal.dist(0, 0.3)})


class RateWeibull(ld.Family):
    params = ("k", "lam")

    @staticmethod
    def cumhaz(t, k, lam):
        return lam * t**k


def test_stress_and_strength_under_joint_censoring():
    data, expected = case("two_samples_stress_strength")
    failures = sorted((t, label) for label in "XY" for t in data[f"{label}_failures"])
    samples = ld.Data.joint_type2(*zip(*failures, strict=True), n={x: data[f"{x}_n"] for x in "XY"})
    model = ld.Model(RateWeibull, samples, {"k": GAMMA(2, 2), "lam": GAMMA(2, 10)}, shared="k")
    quantities = {"k": "k", "lx": "lam[X]", "ly": "lam[Y]", "P(Y<X)": "P(Y < X)"}
    found = estimates(model, quantities | {"R_2of4": "P(Y < 2 of 4 X)"}, expected)
    assert len(found) == len(expected)
    check(found, expected)


def test_a_gompertz_hazard_that_falls():
    fit = ld.Model(ld.SignedGompertz, ld.read(FIGURES / "gompertz_falling.csv")).mle()
    found = [fit.estimate(name).value for name in ("rate", "growth*rate")]
    assert found == approx([0.174083, -0.158957], abs=1e-6)
