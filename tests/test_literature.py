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
@pytest.mark.slow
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
@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.once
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


def fluid(family=ld.Weibull, **options):
    data = case("balanced_losses")[0]
    prior = {"k": GAMMA(2, 2), "scale": GAMMA(2, 0.15)}
    prior = prior if family is ld.Weibull else {"rate": GAMMA(2, 10), "a": GAMMA(2, 2)}
    return ld.Model(
        family, ld.Data.progressive(data["failures"], data["removed"]), prior, **options
    )


def check_simulated(name, found):
    for key, value in found.items():
        assert value == approx(CASES[name]["expected"][key], abs=CASES[name]["absolute"][key]), key


@pytest.mark.slow
@pytest.mark.once
def test_order_statistics():
    expected, exact = (
        case("predict_order_statistics")[1],
        fluid(ld.GeneralizedExponential).posterior("exact"),
    )
    predictions = {
        "stage 3, 2 of 3": exact.order_statistic(2, stage=3),
        "stage 8, 1 of 5": exact.order_statistic(1),
        "stage 8, 5 of 5": exact.order_statistic(5, of=5, survived=7.35),
        **{
            f"future, {s} of {m}": exact.order_statistic(s, m)
            for s, m in [(1, 1), (1, 10), (5, 10)]
        },
    }
    found = {}
    for name, own in predictions.items():
        found |= {f"{name}: quantile {p}": own.quantile(p) for p in (0.025, 0.5, 0.975)}
        found |= {
            f"{name}: mean": own.mean,
            f"{name}: linex(0.2)": own.estimate("linex(0.2)").value,
        }
    assert len(found) == len(expected)
    check(found, expected)


@pytest.mark.parametrize("method", ["nuts", "metropolis", "importance"])
@pytest.mark.slow
@pytest.mark.once
def test_order_statistics_from_draws(method):
    expected = case("predict_order_statistics")[1]
    draws = {"draws": 8000} if method == "metropolis" else {}
    posterior = fluid(ld.GeneralizedExponential).posterior(method, seed=1, **draws)
    own = posterior.order_statistic(2, stage=3)
    for key, loss in [
        ("linex(0.2)",) * 2,
        ("mean", "squared_error"),
        ("quantile 0.5", "absolute_error"),
    ]:
        found = own.estimate(loss)
        assert abs(found.value - expected[f"stage 3, 2 of 3: {key}"]) < 4 * found.error < 0.4


@pytest.mark.parametrize(("end", "seen"), [(2, 5), (5, 6), (10, 8)])
def test_generalized_progressive_hybrid_data(end, seen):
    data, expected = case("generalized_hybrid_plans")
    plan = ld.plans.generalized_progressive_hybrid_type1(data["removed"], 5, end)
    prior = {"k": GAMMA(2, 2), "scale": GAMMA(2, 0.15)}
    model = ld.Model(ld.Weibull, plan.data(data["failures"][:seen]), prior)
    check(estimates(model, {f"T={end} {x}": x for x in ("k", "scale", "R(2)")}, expected), expected)


@pytest.mark.parametrize(("kind", "name"), [("hdi", "hpd"), ("equal_tailed", "equal-tailed")])
@pytest.mark.slow
@pytest.mark.once
def test_hpd_intervals_in_a_study(kind, name):
    setting = ld.Exponential, {"rate": 0.5}, ld.plans.type2(10, 5), {"rate": GAMMA(2, 1)}, None
    asked = {"replicates": 20_000, "seed": 1, "interval": kind, "executor": "serial"}
    table = ld.simulate(*setting, "exact", ["rate", "mean"], **asked).table.set_index("quantity")
    found = {f"{q} {name} {x}": table[x][q] for q in table.index for x in ("coverage", "length")}
    check_simulated("hpd_in_a_study", found)


def test_balanced_and_other_losses():
    expected, model = case("balanced_losses")[1], fluid()
    losses = {"K-loss": "k_loss", "DeGroot": "degroot"}
    losses |= {f"balanced {x}": f"balanced({x},0.3)" for x in ("squared_error", "linex(2)")}
    found, exact = {}, model.posterior("exact")
    for key in (key for key in expected if not key.startswith("study")):
        name, loss = key.split(" ", 1)
        own = (
            model.mle().estimate(name)
            if loss == "mle"
            else exact.estimate(name, losses.get(loss, loss))
        )
        found[key] = own.value
    check(found, expected)
    setting = ld.Exponential, {"rate": 0.5}, ld.plans.type2(12, 8), {"rate": GAMMA(2, 1)}, None
    loss = ld.Balanced(ld.SquaredError(), 0.3)
    table = ld.simulate(*setting, "exact", "rate", loss, 20_000, 1, "serial", prob=None).table
    found = {f"study: rate balanced squared_error {x}": table[x][0] for x in ("mean", "mse")}
    check_simulated("balanced_losses", found)


def test_bootstrap_and_spacings():
    expected, fit = case("bootstrap_and_spacings")[1], fluid().mle()
    kinds, found = {"percentile": "bootstrap", "bootstrap-t": "bootstrap_t"}, {}
    for key in CASES["bootstrap_and_spacings"]["absolute"]:
        name, kind, end = key.split()
        found[key] = fit.interval(name, kind=kinds[kind], replicates=10_000, seed=1)[end == "upper"]
    check_simulated("bootstrap_and_spacings", found)
    spacings, bayes = fluid().spacings(), fluid(likelihood="spacings").posterior("exact")
    found = {"k standard error": fit.standard_error("k")}
    for name in ("k", "scale"):
        found[f"{name} mle"] = bayes.model.mle().params[name]
        found[f"{name} spacings"] = spacings.params[name]
        found[f"{name} spacings Bayes squared_error"] = bayes.estimate(name).value
    check(found, expected)


def chen(prior):
    data = case("e_bayes")[0]
    return ld.Model(ld.Chen, ld.Data.type2(data["failures"], data["n"]), prior, {"beta": 0.4})


@pytest.mark.parametrize("shape", ["flat", "falling", "rising"])
@pytest.mark.slow
def test_e_bayes_and_hierarchical_bayes(shape):
    expected = case("e_bayes")[1]
    rate = {
        "flat": pm.Uniform.dist(0, 50),
        "falling": pm.Triangular.dist(0, 50, 0),
        "rising": 50 * pm.Beta.dist(2, 1),
    }[shape]
    prior, found = {"lam": GAMMA(pm.Beta.dist(2, 3), rate)}, {}
    readings = {"E-Bayes": ld.priors.e_bayes, "hierarchical": ld.priors.hierarchical}
    posteriors = {name: chen(own(prior)).posterior("exact") for name, own in readings.items()}
    for key in (key for key in expected if key.startswith(shape)):
        _, quantity, reading, loss = key.split()
        found[key] = (estimate := posteriors[reading].estimate(quantity, loss)).value
        assert not estimate.notes
    assert len(found) == 5
    check(found, expected)


def test_empirical_bayes():
    model = chen(ld.priors.empirical_bayes({"lam": GAMMA(2, pm.HalfFlat.dist())}))
    assert "Gamma(shape 2, rate 20.955), by empirical Bayes" in str(model)
    found = model.posterior("exact").estimate("lam", "linex(10)").value
    check(
        {"lam empirical linex(10)": found, "lam mle": model.mle().params["lam"]}, case("e_bayes")[1]
    )
