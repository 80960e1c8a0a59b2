"""A fit that can be relied on."""

import json
from itertools import product

import numpy as np
import papers
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld

HARD = json.loads((papers.FIGURES / "hard_inputs.json").read_text())
SCALED = [name for name in ld.families.names() if name not in ("lindley", "chen", "kumaraswamy")]

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]


@pytest.mark.parametrize("case", HARD, ids=lambda case: case["id"])
def test_hard_inputs(case):
    def fit():
        data = ld.Data.intervals(case["lower"], case["upper"], case["count"], case["entry"])
        return ld.Model(case["family"], data).mle()

    if "no_mle" in case["expect"]:
        with pytest.raises((ld.NoMaximumError, ld.DataError), match="no maximum|is 0"):
            fit()
    else:
        assert fit().loglik == approx(case["expect"]["loglik"], abs=1e-6)
        assert fit().estimate("median").value == approx(case["expect"]["median"], rel=1e-5)


@pytest.mark.parametrize("shape", [0.05, 1, 500])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e14])
def test_any_shape_and_scale(shape, scale):
    logs = np.log(np.random.default_rng(4).standard_exponential(40))
    kept = np.minimum(logs, -0.5)

    def score(k):
        return 1 / k + kept[logs <= -0.5].mean() - np.average(kept, weights=np.exp(k * kept))

    data = ld.Data(scale * np.exp(kept / shape), logs <= -0.5)
    expected = shape * optimize.brentq(score, 0.1, 10, xtol=1e-14)
    assert ld.Model(ld.Weibull, data).mle().params["k"] == approx(expected, rel=1e-8)


def outcome(family, data):
    try:
        fit = ld.Model(family, data).mle()
    except ld.NoMaximumError:
        return np.nan, np.nan
    return fit.loglik, fit.estimate("B10").value


@pytest.mark.parametrize("family", SCALED)
def test_unit_order_and_counts(family):
    rng = np.random.default_rng(list(family.encode()))
    times, event = rng.gamma(2.5, 1, 60), rng.random(60) < 0.85
    count, order = rng.integers(1, 4, 60), rng.permutation(60)
    loglik, life = outcome(family, ld.Data(times, event, count))
    same = approx((loglik, life), rel=1e-6, nan_ok=True)
    assert outcome(family, ld.Data(times[order], event[order], count[order])) == same
    assert outcome(family, ld.Data(np.repeat(times, count), np.repeat(event, count))) == same
    for unit in (1e-9, 1e14):
        found, scaled = outcome(family, ld.Data(times * unit, event, count))
        assert (found + count[event].sum() * np.log(unit), scaled / unit) == same


@pytest.mark.parametrize("family", ld.families.names())
def test_it_beats_the_truth_and_is_a_peak(family):
    params = ld.families.get(family).params
    truth = dict(zip(params, [1.6, 0.8, 1.3, 0.7], strict=False))
    model = ld.Model(family, ld.plans.type2(2000, 1800).draw(family, truth, seed=7))
    at_truth = model._problem.likelihood(model._problem.parameters.locate(truth)[None], 0).value[0]
    assert 0 <= model.mle().loglik - at_truth < 9


def test_exponential_closed_forms():
    data = ld.Data([2, 3, 10], [1, 1, 0], [1, 3, 4])
    fit, rate = ld.Model("exponential", data).mle(), 4 / 51
    assert fit.cov.values == approx(np.array([[rate**2 / 4]]))
    assert fit.standard_error("mean") == approx(1 / rate / 2, rel=1e-6)
    assert fit.interval("rate") == approx(rate * np.exp(np.array([-1, 1]) * 1.959964 / 2))
    aic = 2 - 2 * (4 * np.log(rate) - 4)
    assert (fit.aic, fit.aicc, fit.bic) == approx((aic, aic + 4 / 6, aic - 2 + np.log(8)))
    low, high = fit.interval("R(0.01)")
    assert 0 < low < np.exp(-0.01 * rate) < high < 1


def test_profile_interval_against_a_direct_profile():
    data = ld.datasets.load("electronic_components")
    fit, failed = ld.Model("weibull", data).mle(), data.lower[:-1]

    def profile(b10):
        def cost(k):
            weibull = stats.weibull_min(k, scale=b10 / (-np.log(0.9)) ** (1 / k))
            return -weibull.logpdf(failed).sum() - 10 * weibull.logsf(3.1)

        return -optimize.minimize_scalar(cost, bounds=(0.1, 5), options={"xatol": 1e-9}).fun

    ends = fit.interval("B10", 0.9, kind="profile")
    assert ends[0] < fit.estimate("B10").value < ends[1]
    assert [2 * (fit.loglik - profile(x)) for x in ends] == approx([stats.chi2(1).ppf(0.9)] * 2)
    assert fit.interval(lambda p: p["k"] - 1, kind="profile") == approx(
        np.subtract(fit.interval("k", kind="profile"), 1), abs=1e-6
    )


@pytest.mark.parametrize(
    "family", ["kumaraswamy_inverse_exponential", "kumaraswamy_inverse_rayleigh"]
)
def test_redundant_parameters(family):
    with pytest.warns(ld.EstimateWarning, match="a and lam are not identified"):
        fit = ld.Model(family, ld.datasets.load("carbon_fibres")).mle()
    reduced = ld.Model(family, fit.model.data, fixed={"a": 1}).mle()
    assert (fit.unidentified, fit.n_params, fit.aic) == (("a", "lam"), 2, approx(reduced.aic))
    assert np.isnan(fit.estimate("a").value)
    assert fit.estimate("lam").codes == ("not_identified",)
    assert np.isnan(fit.cov.loc["a", "a"])
    assert fit.cov.loc["b", "b"] == approx(reduced.cov.loc["b", "b"])
    assert fit.interval(lambda p: p["a"] * p["lam"]) == approx(reduced.interval("lam"))
    assert "not identified" in fit.summary()


def test_one_inspection_identifies_one_probability():
    fit = ld.Model("weibull", ld.Data.intervals([0, 5], [5, np.inf], [3, 7])).mle()
    assert fit.estimate("F(5)").value == approx(0.3)
    assert fit.estimate("median").codes == ("not_identified",)


def test_a_maximum_on_a_closed_boundary():
    data = ld.Data(stats.lomax(1.5).ppf(np.linspace(0.05, 0.99, 20)) + 1)
    fit = ld.Model("modified_inverse_weibull", data).mle()
    assert (fit.params["lam"], fit.notes[0].code) == (0, "boundary")
    assert fit.loglik == approx(ld.Model("inverse_weibull", data).mle().loglik)
    low, high = fit.interval("lam", kind="profile")
    at_end = ld.Model("modified_inverse_weibull", data, fixed={"lam": high}).mle()
    assert (low, 2 * (fit.loglik - at_end.loglik)) == approx((0, 3.841459), abs=1e-4)


@pytest.mark.parametrize(
    ("family", "data", "words"),
    [
        ("weibull", ld.Data([5, 5, 5]), "k grows"),
        ("weibull", ld.Data([5]), "k grows"),
        ("lognormal", ld.Data.intervals([0, 1], [4, 9]), "sigma falls to 0"),
        ("lomax", ld.datasets.load("glass_fibres"), "alpha grows and scale grows"),
        ("exponential", ld.Data.intervals([0], [3]), "rate grows"),
    ],
)
def test_no_maximum(family, data, words):
    with pytest.raises(ld.NoMaximumError, match=words):
        ld.Model(family, data).mle()


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "inverse_weibull", "lognormal"])
@pytest.mark.slow
def test_ties_alone_have_no_maximum_however_they_round(family):
    for time, count in product([1e-7, 0.3, 1, 5, 77.7, 1e9], [1, 2, 3, 10]):
        with pytest.raises(ld.NoMaximumError):
            ld.Model(family, [time] * count).mle()


@pytest.mark.parametrize("a", [100, 1e4])
def test_the_higher_of_several_maxima(a):
    """The ridge stays within 0.62 of the peak, while a rival maximum lies over 2 below."""
    model = ld.Model("beta_birnbaum_saunders", ld.datasets.load("air_conditioning"), fixed={"a": a})
    assert model.mle().loglik == approx(-1034.3715 - 0.61, abs=0.01)


def test_an_infinite_mean_is_reported():
    estimate = ld.Model("inverse_exponential", [1, 2, 5]).mle().estimate("mean")
    assert (estimate.value, estimate.codes) == (np.inf, ("infinite",))


def test_many_rows_and_huge_counts():
    times = np.random.default_rng(5).lognormal(2, 0.7, 200_000)
    fit = ld.Model("lognormal", times).mle()
    assert fit.params == approx(
        {"mu": np.log(times).mean(), "sigma": np.log(times).std()}, rel=1e-10
    )
    data = ld.Data([1, 2], [1, 0], [10**9, 10**12])
    assert ld.Model("exponential", data).mle().params["rate"] == approx(1 / 2001, rel=1e-10)
