"""An average of models, against conjugate closed forms and against its members."""

import pickle

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

# Two exponential models, whose rates have the posteriors Gamma(SHAPES, RATE).
DATA = ld.Data([0.3, 0.9, 1.4, 2.2, 3.1, 1.0], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 8])
PRIOR_SHAPES, RATE = np.array([2, 6]), 16.9
SHAPES = PRIOR_SHAPES + 5
WEIGHTS = special.softmax(
    special.gammaln(SHAPES) - special.gammaln(PRIOR_SHAPES) - SHAPES * np.log(RATE)
)
RATES = stats.gamma(SHAPES, scale=1 / RATE)


def exponential(shape, data=DATA):
    return ld.Model(ld.Exponential, data, {"rate": pm.Gamma.dist(shape, 1)})


def expectation(function):
    return integrate.quad(lambda x: function(x) * (WEIGHTS @ RATES.pdf(x)), 0, 10, epsabs=0)[0]


@pytest.fixture(scope="module")
def both():
    return ld.model_average([exponential(a).posterior("exact") for a in PRIOR_SHAPES], "evidence")


def test_the_weights_are_the_models_posterior_probabilities(both):
    assert list(both.weights) == approx(WEIGHTS)
    assert list(both.members) == ["Exponential (1)", "Exponential (2)"]
    assert both.notes[0].text.startswith("Exponential (2): The prior conflicts with the data")


def test_each_loss_reads_the_mixture(both):
    mean = expectation(lambda x: x)
    estimate = both.estimate("rate")
    assert (estimate.value, estimate.risk) == approx((mean, expectation(lambda x: (x - mean) ** 2)))
    for a in (-3, 1e-9, 2):
        wanted = -np.log1p(expectation(lambda x, a=a: np.expm1(-a * x))) / a
        assert both.estimate("rate", ld.Linex(a)).value == approx(wanted, rel=1e-8)
    linex = both.estimate("rate", "linex(2)")
    assert linex.risk == approx(2 * (mean - linex.value))
    assert both.estimate("rate", "general_entropy(1)").value == approx(
        1 / expectation(np.reciprocal)
    )
    median = optimize.brentq(lambda x: WEIGHTS @ RATES.cdf(x) - 0.5, 0, 5)
    assert both.estimate("rate", "absolute_error").value == approx(median, rel=1e-8)
    own = ld.CustomLoss(lambda estimate, truth: (estimate - truth) ** 2)
    assert both.estimate("rate", own).value == approx(mean, rel=1e-4)


def test_intervals_and_probabilities(both):
    assert [WEIGHTS @ RATES.cdf(end) for end in both.interval("rate")] == approx([0.025, 0.975])
    low, high = both.interval("rate", kind="hdi")
    assert WEIGHTS @ RATES.pdf(low) == approx(WEIGHTS @ RATES.pdf(high), rel=1e-3)
    assert both.probability("rate <= 0.5").value == approx(WEIGHTS @ RATES.cdf(0.5))
    assert both.probability("mean > 2 * R(0.001)").value == approx(WEIGHTS @ RATES.cdf(0.5), 2e-3)
    drawn = both.predict("rate").values.ravel()
    assert stats.kstest(drawn, lambda x: RATES.cdf(x[:, None]) @ WEIGHTS).pvalue > 0.01
    assert f"{WEIGHTS[0]:.3f}" in both.summary()
    assert f"{both.estimate('rate').value:.4f}"[:-1] in str(both.explain("rate"))


def test_forecasts(both):
    def survival(time):
        return WEIGHTS @ (RATE / (RATE + time)) ** SHAPES

    assert both.remaining_life(1).reliability(2) == approx(survival(2))
    assert both.time_to_next_failure().cdf(0.5) == approx(1 - survival(4))
    assert both.order_statistic(1, 3).cdf(1.0) == approx(1 - survival(3))
    assert both.order_statistic(1, 3).mean == approx(WEIGHTS @ (RATE / (SHAPES - 1)) / 3, rel=1e-5)
    forecast = both.failures_within(1.0)
    pmf = [expectation(lambda x, k=k: stats.binom.pmf(k, 8, -np.expm1(-x))) for k in range(9)]
    assert list(forecast.pmf) == approx(pmf, abs=1e-8)
    assert "8 running" in forecast.name
    returns = both.returns(1.0, 2, warranty=2.5)
    assert list(returns.table["total_mean"]) == approx([8 - 8 * survival(1), 8 - 8 * survival(1.5)])
    assert "among 8 units" in str(returns)
    warranty = both.warranty(1.5, 10)
    assert (warranty.per_unit, warranty.plug_in_per_unit) == approx(
        (10 - 10 * survival(1.5), -10 * np.expm1(-1.5 * 5 / 15.9)), rel=1e-5
    )


def test_a_demonstration_reweights_the_models(both):
    def confidence(units):
        weights = WEIGHTS * (RATE / (RATE + units)) ** SHAPES
        return (
            weights
            @ stats.gamma(SHAPES, scale=1 / (RATE + units)).cdf(-np.log(0.75))
            / weights.sum()
        )

    plan = both.demonstration("R(1) >= 0.75", 0.9)
    assert confidence(plan.n - 1) < 0.9 <= confidence(plan.n)
    assert plan.probability == approx(confidence(plan.n), abs=1e-4)


@pytest.mark.parametrize(
    ("method", "within"),
    [
        ("nuts", 0.03),
        ("importance", 0.01),
        ("laplace", 0.2),
        ("tierney_kadane", 0.02),
        ("lindley", 0.5),
    ],
)
def test_the_members_may_have_any_methods(both, method, within):
    members = [exponential(2).posterior("exact"), exponential(6).posterior(method, seed=1)]
    mixed = ld.model_average(members, WEIGHTS)
    assert mixed.estimate("R(1)").value == approx(both.estimate("R(1)").value, rel=within / 4)
    assert mixed.interval("R(1)") == approx(both.interval("R(1)"), rel=within)


def test_an_expectation_that_is_infinite_under_one_model_is_infinite():
    data = ld.Data([1.0, 2.0], [0, 0])
    members = {
        name: exponential(a, data).posterior("exact") for name, a in [("sure", 5), ("vague", 0.5)]
    }
    estimate = ld.model_average(members, {"vague": 0.01, "sure": 0.99}).estimate("mean")
    assert np.isnan(estimate.value)
    assert "vague: The posterior mean of mean is infinite" in estimate.note
    assert ld.model_average(members, [1, 0]).estimate("mean").value == approx(4 / 4)


RNG = np.random.default_rng(2)
ROWS = pd.DataFrame({"x": np.arange(60) % 3, "lot": np.arange(60) % 4})
LIVES = 100 * np.exp(0.15 * ROWS.x) * RNG.gamma(3, 1 / 3, 60)
TESTED = ld.Data(np.minimum(LIVES, 150), LIVES < 150, np.arange(60) % 2 + 1, covariates=ROWS)


@pytest.fixture(scope="module")
def unlike():
    models = [("weibull", "x"), ("lognormal", None), ("loglogistic", "x + (1|lot)")]
    options = {"draws": 150, "seed": 1, "log_likelihood": True}
    return [ld.Model(g, TESTED, formula=f).posterior("metropolis", **options) for g, f in models]


def test_stacking_weights_are_arvizs_with_a_term_for_each_unit():
    options = {"seed": 1, "log_likelihood": True}
    members = [ld.Model(g, TESTED).posterior("exact", **options) for g in ("weibull", "lognormal")]
    traces = {str(index): member.idata for index, member in enumerate(members)}
    wanted = az.compare(traces)["weight"].sort_index()
    assert 0.05 < wanted.iloc[0] < 0.95
    assert list(ld.model_average(members).weights) == approx(list(wanted), abs=0.01)


@pytest.mark.parametrize(
    ("at", "own"),
    [
        ({"x": 1}, [{"x": 1}, None, {"x": 1}]),
        ({"x": 1, "lot": 2}, [{"x": 1}, None, {"x": 1, "lot": 2}]),
        (ld.population(), [ld.population(), None, ld.population()]),
    ],
)
def test_models_with_different_covariates(unlike, at, own):
    weights = np.array([0.2, 0.5, 0.3])
    average = pickle.loads(pickle.dumps(ld.model_average(unlike, weights)))
    each = [member.estimate("R(90)", at=x).value for member, x in zip(unlike, own, strict=True)]
    assert average.estimate("R(90)", at=at).value == approx(weights @ each)
    assert average.remaining_life(at=at).reliability(90) == approx(weights @ each)
    assert average.warranty(90, at=at).per_unit == approx(1 - weights @ each, rel=1e-3)


def test_decisions_and_contrasts_with_different_covariates(unlike):
    average, at = ld.model_average(unlike[:2], [0.4, 0.6]), {"x": 2}
    gain = ld.difference("median", at, {"x": 0})
    assert average.estimate(gain).value == approx(0.4 * unlike[0].estimate(gain).value)
    each = [member.failures_within(50).mean for member in unlike[:2]]
    assert average.failures_within(50).mean == approx(np.dot([0.4, 0.6], each))

    def cost(age):
        ask = [f"(1 + 9 * F({age})) / rmst({age})"]
        return 0.4 * unlike[0].estimate(*ask, at=at).value + 0.6 * unlike[1].estimate(*ask).value

    best = average.replacement(1, 10, at=at)
    assert best.cost_rate == approx(cost(best.age), rel=1e-6)
    assert cost(0.97 * best.age) > best.cost_rate < cost(1.03 * best.age)


@pytest.mark.parametrize(
    "plot",
    [
        lambda average: ld.plots.reliability(average, at={"x": [0, 2]}),
        lambda average: ld.plots.hazard(average, at={"x": 1}),
        lambda average: ld.plots.probability(average, at={"x": 1}),
        lambda average: ld.plots.life_stress(average, "x"),
        lambda average: ld.plots.predictive_check(average, seed=1, replicates=10),
        lambda average: ld.plots.residuals(average),
        lambda average: ld.plots.pit(average),
        lambda average: ld.plots.loss(average, "B10", "linex(0.1)", at={"x": 1}),
        lambda average: ld.plots.loss_constant(average, "B10", at={"x": 1}),
        lambda average: ld.plots.prior(average, "R(90)", at={"x": 1}),
    ],
)
def test_every_plot_of_a_posterior(unlike, plot):
    assert plot(ld.model_average(unlike[:2], [0.4, 0.6])).has_data()


def test_evidence_notes_a_default_prior_and_refuses_an_improper_one():
    default = ld.Model(ld.Weibull, DATA).posterior("exact")
    average = ld.model_average([exponential(2).posterior("exact"), default], "evidence")
    assert "default prior was used for Weibull" in average.estimate("R(1)").note
    improper = ld.Model(ld.Exponential, DATA, ld.priors.jeffreys()).posterior("exact")
    with pytest.raises(ld.MethodError, match="needs a proper prior"):
        ld.model_average([improper, default], "evidence")
    assert ld.model_average([improper, default]).weights.sum() == approx(1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (ld.Data([1.0, 2.0]), "its number of rows"),
        (ld.Data(DATA.lower * 2, DATA.upper < np.inf, DATA.count), "its times"),
        (ld.Data(DATA.lower, DATA.upper < np.inf), "its counts"),
        (ld.Data(DATA.lower, DATA.upper < np.inf, DATA.count, unit="days"), "its unit of time"),
    ],
)
def test_models_of_different_data_are_refused(other, message):
    with pytest.raises(ld.DataError, match=f"same data.*{message}"):
        ld.model_average([exponential(2, data).posterior("exact") for data in (DATA, other)])


def test_other_refusals(both, unlike):
    one = exponential(2).posterior("exact")
    for members, weights, message in [
        ([one], "stacking", "two or more"),
        ([one, exponential(2).mle()], "stacking", "not a Fit"),
        ([one, both], "stacking", "cannot hold another"),
        ([one, exponential(3).posterior("laplace")], "stacking", "laplace makes no draws"),
        ([one, one], "aic", "choose stacking"),
        ([one, one], [1, -1], "none negative"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            ld.model_average(members, weights)
    with pytest.raises(ValueError, match="does not mean the same"):
        ld.model_average([unlike[0], unlike[2]], [1, 1]).estimate("k")
    with pytest.raises(ValueError, match="LogNormal: unknown quantity 'x'"):
        ld.model_average(unlike, [1, 1, 1]).estimate("x")
    with pytest.raises(AttributeError, match="use predict"):
        _ = both.idata


def test_updating_weighs_the_models_again(both):
    later, shapes = both.update(ld.Data([0.1, 0.2])), SHAPES + 2
    logs = special.gammaln(shapes) - special.gammaln(PRIOR_SHAPES) - shapes * np.log(RATE + 0.3)
    assert later.estimate("rate").value == approx(special.softmax(logs) @ shapes / (RATE + 0.3))
    with pytest.raises(ld.MethodError, match="one model"):
        both.as_prior(0.5)


def test_it_is_saved_whole(unlike, tmp_path):
    average = ld.model_average(unlike, [0.2, 0.5, 0.3])
    average.save(tmp_path / "average.nc")
    loaded = ld.load(tmp_path / "average.nc")
    assert loaded.weights.equals(average.weights)
    assert loaded.interval("R(90)", at={"x": 1}) == approx(average.interval("R(90)", at={"x": 1}))
    assert loaded.members["LogNormal"].idata.posterior.equals(unlike[1].idata.posterior)
    with pytest.raises(ValueError, match="by the names of its models"):
        ld.load(tmp_path / "average.nc", family="weibull")


def test_an_extrapolation_is_still_noted_and_each_model_is_checked(unlike):
    field = ld.Data.type1(365 * np.linspace(0.05, 1, 48) ** 0.6, n=2000, end=365)
    members = [ld.Model(family, field).posterior("exact") for family in ("weibull", "lognormal")]
    average = ld.model_average(members, [1, 1])
    for notes in (average.estimate("median").notes, average.failures_within(5000).notes):
        (text,) = (note.text for note in notes if note.code == "extrapolation")
        assert text.endswith("only as far as its models differ.")
    assert not average.estimate("R(300)").notes
    assert not average.failures_within(30).notes
    assert set(average.check().table["model"]) == {"Weibull", "LogNormal"}
    far = ld.model_average(unlike[:2], [0.4, 0.6]).estimate("R(90)", at={"x": -50})
    assert "extrapolation" in far.codes


@pytest.mark.slow
@pytest.mark.once
def test_a_models_troughs_are_allowed_for_wherever_it_is_listed():
    rng = np.random.default_rng(1)
    data = ld.Data(np.append(rng.lognormal(0, 0.05, 15), rng.lognormal(4, 0.05, 15)))
    two_peaks = ld.Model(ld.mixture(ld.LogNormal, ld.LogNormal), data)
    members = [
        x.posterior("importance", draws=100, seed=1) for x in (exponential(2, data), two_peaks)
    ]
    each = [x.estimate("rmst(100)").value for x in members]
    average = ld.model_average(members, [0.5, 0.5])
    assert average.estimate("rmst(100)").value == approx(np.mean(each), rel=1e-7)
