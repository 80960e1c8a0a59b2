"""The default prior lies where the failures are, and owes nothing to how the data are coded."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._studies.design import StudyDesign

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
SLOW = pytest.mark.slow


def early(failures, k, end=365):
    """Evenly spread failures of a fleet in which F grows as t^k."""
    return end * ((np.arange(failures) + 0.5) / failures) ** (1 / k)


def agrees_with_the_data(model, quantity, method="importance"):
    """Under a weak prior, the MLE lies in the middle of the posterior."""
    low, high = model.posterior(method, seed=1).interval(quantity, 0.6)
    return low < model.mle().estimate(quantity).value < high


class RateWeibull(ld.Family):
    params = ("k", "lam")

    @staticmethod
    def cumhaz(t, k, lam):
        return lam * t**k


def test_a_fleet_against_the_manuals_formula_on_a_grid():
    times, n = early(15, 0.7), 20_000
    model = ld.Model(ld.Weibull, ld.Data.type1(times, n=n, end=365))
    centre, share = np.log(times).mean(), 15 / n
    rarity = np.log(np.log(2) / -np.log1p(-share / 2))
    limit = rarity * (2 + 10 / 15) * (np.log(365) - centre)
    log_k, log_hazard = np.meshgrid(np.linspace(-3, 1.5, 900), np.linspace(-11, -4, 500))
    k = np.exp(log_k)
    log_scale = np.log(365) - log_hazard / k
    reach = ((rarity / k) ** -4 + limit**-4) ** -0.25
    logs = sum(stats.weibull_min.logpdf(t, k, scale=np.exp(log_scale)) for t in times)
    logs += -(n - 15) * np.exp(log_hazard) - log_k
    logs += stats.norm.logpdf(log_k, 0, 1.5) + stats.norm.logpdf(log_scale, centre + reach, 2.5)
    posterior, weights = model.posterior("exact"), special.softmax(logs)
    assert posterior.estimate("k").value == approx(np.sum(weights * k), rel=1e-7)
    evidence = special.logsumexp(logs) + np.log(4.5 / 899 * 7 / 499)
    assert posterior.log_marginal_likelihood == approx(evidence, abs=1e-6)
    assert f"LogNormal({centre:.4g} + min({rarity:.3g} / k, {limit:.3g}), 2.5)" in str(model)
    assert "tail_dominates" in posterior.estimate("scale").codes
    assert posterior.estimate("scale", "absolute_error").codes == ()


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        ("weibull", "k"),
        ("lognormal", "sigma"),
        pytest.param(RateWeibull, "k", marks=SLOW),
        pytest.param("loglogistic", "k", marks=SLOW),
        pytest.param("inverse_weibull", "k", marks=SLOW),
        pytest.param("gamma", "k", marks=SLOW),
        pytest.param("generalized_exponential", "a", marks=SLOW),
        pytest.param("lomax", "F(100)", marks=SLOW),
        pytest.param("pareto", "alpha", marks=SLOW),
        pytest.param("lindley", "theta", marks=SLOW),
        pytest.param("chen", "beta", marks=SLOW),
        pytest.param("piecewise(30, 150)", "rate", marks=SLOW),
        pytest.param("spline(1, 60, 360)", "eta1", marks=SLOW),
    ],
)
def test_early_failures_in_a_large_fleet(family, shape):
    data = ld.Data.type1(early(30, 0.6), n=200_000, end=365)
    assert agrees_with_the_data(ld.Model(family, data), shape, "exact")


@SLOW
def test_a_few_bad_units_among_many_that_never_fail():
    times = 20 * (-np.log1p(-(np.arange(30) + 0.5) / 30)) ** (1 / 1.5)
    model = ld.Model("cured(weibull)", ld.Data.type1(times, n=200_000, end=365))
    assert all(agrees_with_the_data(model, name) for name in ("k", "scale", "cured"))


@SLOW
def test_failures_that_are_bunched_as_human_deaths_are():
    ages = 80 + 9 * np.log(-np.log1p(-(np.arange(60) + 0.5) / 60))
    assert agrees_with_the_data(ld.Model("gompertz", ages), "scale", "exact")


@pytest.mark.parametrize(("family", "shape"), [("weibull", "k"), ("lognormal", "sigma")])
def test_failures_that_stop_long_before_the_end(family, shape):
    for times, end in ((np.linspace(1, 30, 30), 365), (np.linspace(10, 14, 12), 3650)):
        model = ld.Model(family, ld.Data.type1(times, n=10_000, end=end))
        assert agrees_with_the_data(model, shape, "exact")


def inspected():
    ends = np.array([5, 30, 100, 200, 365])
    counts = np.histogram(early(40, 0.6), [0, *ends])[0]
    return ld.Data.intervals([0, *ends], [*ends, None], [*counts, 200_000])


def entered_late():
    """A fleet of all ages up to ten years, watched for one month."""
    ages = np.linspace(30, 3650, 120)
    failed = early(40, 0.6, 3650)
    times, counts = [*failed, *ages], [1] * 40 + [2000] * 120
    return ld.Data(times, [1] * 40 + [0] * 120, counts, np.maximum(np.array(times) - 30, 0))


@pytest.mark.parametrize(
    "make",
    [
        inspected,
        entered_late,
        lambda: ld.Data.repairs([*early(300, 0.4), 365], [1] * 300 + [0]),
        lambda: ld.Data.records(np.exp(-np.arange(1, 21) / 0.6)),
    ],
    ids=["inspected", "late", "repairs", "lower records"],
)
def test_each_kind_of_censoring(make):
    model = ld.Model(ld.Weibull, make())
    assert agrees_with_the_data(model, "k", "exact")
    assert "prior_conflict" not in model.posterior("exact").estimate("k").codes


@SLOW
def test_each_cause_and_each_sample_has_its_own():
    times, cause = [*early(30, 0.6), *early(400, 3), 365], ["early"] * 30 + ["wear"] * 400 + [None]
    data = ld.Data(times, [1] * 430 + [0], [1] * 430 + [50_000], cause=cause)
    assert agrees_with_the_data(ld.Model({"early": "weibull", "wear": "weibull"}, data), "k[early]")
    samples = {"field": ld.Data.type1(early(20, 0.6), n=10**5, end=365), "lab": early(20, 2, 0.01)}
    alone = ld.Model("weibull", samples["field"]).posterior("exact").estimate("k").value
    both = ld.Model("weibull", samples, fixed={"k[lab]": 2}).posterior("exact")
    assert both.estimate("k[field]").value == approx(alone, rel=1e-4)
    one, other = (
        ld.Model("weibull", dict(x), shared="scale").posterior("laplace").estimate("k[lab]").value
        for x in (samples.items(), reversed(samples.items()))
    )
    assert one == approx(other, rel=1e-7)


def test_with_no_failures_it_is_proper_and_says_that_it_decides():
    posterior = ld.Model(ld.Weibull, ld.Data([100], [0], [50])).posterior("exact")
    estimate = posterior.estimate("R(100)")
    assert estimate.codes == ("prior_decides",)
    assert 0.95 < estimate.value < 1
    assert -3 < posterior.log_marginal_likelihood < 0


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_complete_sample_has_the_prior_that_it_had(family):
    times = ld.plans.complete(20).draw("weibull", {"k": 0.6, "scale": 300}, 1)
    new, old = (ld.Model(family, times, x).posterior("exact") for x in (None, ld.priors.default(1)))
    assert new.estimate("B10").value == approx(old.estimate("B10").value, rel=1e-12)


def test_the_first_default_can_be_asked_for():
    data, first = ld.Data.type1(early(15, 0.7), n=20_000, end=365), ld.priors.default(version=1)
    model = ld.Model(ld.Weibull, data, first)
    estimate = model.posterior("exact").estimate("k", "absolute_error")
    assert estimate.value == approx(1.04, abs=0.01)
    assert "the default (version 1)" in str(model)
    assert "k ~ LogNormal(0.5" in str(
        ld.Model(ld.Weibull, data, ld.priors.combine({"k": (1, 3)}, first))
    )
    with pytest.raises(ValueError, match="choose from 1, 2"):
        ld.priors.default(version=3)
    with pytest.raises(ValueError, match="two versions"):
        ld.Model(ld.Weibull, data, ld.priors.combine(first, ld.priors.default()))


RNG = np.random.default_rng(4)
X, LOT = RNG.uniform(4, 5, 80), np.resize(list("abc"), 80)
LIVES = RNG.weibull(1.5, 80) * 100 * np.exp(-2 * (X - 4) + 4 * (X - 4.5) ** 2)
END = np.sort(LIVES)[11]  # so that 12 of the 80 fail


def regression(family, formula, origin=0.0, unit=1.0, time=1.0, **more):
    columns = pd.DataFrame({"x": origin + unit * X, "lot": LOT})
    data = ld.Data(time * np.minimum(LIVES, END), LIVES <= END, covariates=columns)
    return ld.Model(family, data, formula=formula, **more)


def density_of_a_life(model):
    """At one distribution of the lives: the log prior, less the log Jacobian of its coding.

    The likelihood's curvature carries that Jacobian, so this is the same in any coding.
    """
    problem, peak = model._problem, model.mle()._maximum.mode
    return problem.prior(peak.point[None], 0).value[0] - np.linalg.slogdet(-peak.hessian)[1] / 2


@pytest.mark.parametrize(
    ("family", "target", "one", "other"),
    [
        ("weibull", "time", "x + I(x**2)", "poly(x, 2)"),
        ("weibull", "time", "x * lot", "x * C(lot, contr.sum)"),
        ("weibull", "hazard", "x + I(x**2)", "poly(x, 2)"),
        pytest.param("weibull", "k", "x", "x", marks=SLOW),
        pytest.param(RateWeibull, "hazard", "x + lot", "lot + x", marks=SLOW),
        pytest.param("gompertz", "hazard", "x", "x", marks=SLOW),
    ],
)
def test_the_prior_is_the_same_in_any_coding(family, target, one, other):
    plain = density_of_a_life(regression(family, {target: one}))
    assert density_of_a_life(regression(family, {target: other})) == approx(plain, abs=1e-6)
    recoded = regression(family, {target: one}, origin=2000, unit=-30, time=3600)
    assert density_of_a_life(recoded) == approx(plain, abs=1e-5)


@SLOW
@pytest.mark.parametrize("family", ["weibull", f"piecewise({END / 2})"])
def test_a_hazard_ratio_owes_nothing_to_the_origin(family):
    found = [
        regression(family, {"hazard": "x"}, origin).posterior("exact").estimate("hazard~x").value
        for origin in (-4.5, 2000)
    ]
    assert found[0] == approx(found[1], rel=1e-7)


@SLOW
def test_nor_does_one_that_samples_share():
    def estimate(origin):
        data = regression("weibull", "x", origin).data
        shared = {"shared": ["k", "scale", "hazard~x"], "formula": {"hazard": "x"}}
        return ld.Model("weibull", data.split("lot"), **shared).posterior("exact").estimate("k")

    assert estimate(2000).value == approx(estimate(0).value, rel=1e-7)


@SLOW
def test_a_baseline_too_far_to_integrate_is_called_so():
    estimate = regression("lognormal", {"hazard": "x"}, 2000).posterior("exact").estimate("sigma")
    assert "improper_posterior" not in estimate.codes
    assert "subtract" in estimate.note


@SLOW
def test_curvature_survives_nearly_collinear_columns():
    x = np.linspace(4.4, 5.0, 26)
    lives = np.random.default_rng(1).weibull(2.5, 26) * np.exp(-6 * x + 20 * (x - 4.7) ** 2 + 30)
    model = ld.Model("weibull", ld.Data(lives, covariates={"x": x}), formula="x + I(x**2)")
    assert agrees_with_the_data(model, "I(x ** 2)")


def test_a_known_coefficient_leaves_the_others_free_of_the_origin():
    found = [
        regression("exponential", "x + I(x**2)", origin, fixed={"I(x**2)": 4})
        .posterior("exact")
        .estimate("F(10)", at={"x": origin + 4.2})
        for origin in (0, 50)
    ]
    assert found[0].value == approx(found[1].value, rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "more"),
    [
        ("x + I(x**2)", {}),
        ({"hazard": "x"}, {}),
        ({"hazard": "x"}, {"prior": ld.priors.default(1)}),
        pytest.param({"hazard": "x", "time": "lot"}, {"prior": {"lot[T.b]": (-1, 1)}}, marks=SLOW),
        ("x", {"prior": {"scale": (20, 900)}, "prior_at": {"x": 4.2}}),
        ({"hazard": "x"}, {"prior": {"B10": (5, 90)}, "prior_at": {"x": 4.2}}),
    ],
)
def test_to_pymc_has_the_same_density(formula, more):
    model = regression("weibull", formula, **more)
    problem, pymc_model = model._problem, model.to_pymc()
    parameters, point = problem.parameters, model.mle()._maximum.mode.point + 0.05
    inner, values = parameters.by_name(point), {}
    places = {"_at_mean": inner, "_at_condition": problem.prior.condition.move(inner)}
    for variable in pymc_model.free_RVs:
        suffix = next((x for x in places if variable.name.endswith(x)), "")
        name = variable.name.removesuffix(suffix)
        coordinate = places.get(suffix, parameters.at_row(inner))[name]
        values[pymc_model.rvs_to_values[variable].name] = coordinate / parameters.scales.get(
            name, 1
        )
    expected = (problem.prior(point[None], 0) + problem.likelihood(point[None], 0)).value[0]
    expected += np.log(list(parameters.scales.values())).sum()
    assert pymc_model.compile_logp(mode="FAST_COMPILE")(values) == approx(expected, abs=1e-7)


@SLOW
def test_the_samplers_follow_a_fleets_posterior():
    data = ld.Data.type1(early(15, 0.5), n=10**6, end=365)
    curved = regression("weibull", "x + I(x**2)")
    for model, name in ((ld.Model("weibull", data), "k"), (curved, "I(x ** 2)")):
        exact = model.posterior("exact").estimate(name).value
        for method in ("nuts", "metropolis", "importance"):
            found = model.posterior(method, seed=1).estimate(name)
            assert found.value == approx(exact, abs=4 * found.error), method
            assert "divergences" not in found.codes


@SLOW
def test_each_replicate_of_a_study_has_its_own(monkeypatch):
    seen, original = [], StudyDesign.samples
    monkeypatch.setattr(StudyDesign, "samples", lambda *x: seen.append(original(*x)) or seen[-1])
    columns = {"x": np.resize([0.0, 1, 2], 60)}
    truth, plan = {"k": 0.8, "scale": 40, "x": -0.5}, ld.plans.type1(60, 3)
    asked = {"formula": "x", "covariates": columns, "quantities": "k", "replicates": 6, "seed": 1}
    table = ld.simulate("weibull", truth, plan, methods=["laplace", "exact"], **asked).table
    samples = [seen[0][0][0].data(i, columns) for i in range(6)]
    for row in table.itertuples():
        each = [ld.Model("weibull", x, formula="x").posterior(row.method) for x in samples]
        assert row.mean == approx(np.mean([x.estimate("k").value for x in each]), rel=1e-4)


def test_a_conflict_with_the_default_is_called_the_defaults():
    times = np.exp(stats.norm.ppf((np.arange(5) + 0.5) / 5) * 1e-4)
    posterior = ld.Model("weibull", times, {"scale": pm.LogNormal.dist(0, 1)}).posterior("laplace")
    (note,) = (note for note in posterior.notes if note.code == "prior_conflict")
    assert note.text.startswith("The default prior conflicts")
    assert "give k a prior of your own" in note.text
