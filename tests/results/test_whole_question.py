"""Every argument is heeded, or else refused or noted; and the words are true."""

import datetime

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

RNG = np.random.default_rng(2)
X, Z = np.repeat([0.0, 1, 2], 30), np.tile([1.0, 3], 45)
OVEN = ld.Data(10 * RNG.weibull(2, 90) * np.exp(-X / 2), covariates={"x": X, "z": Z}, unit="days")
AT = {"x": 1.5, "z": 2}


def codes(result):
    return [note.code for note in result.notes]


@pytest.mark.parametrize(
    ("family", "formula"),
    [
        (ld.Weibull, {"hazard": "x + z"}),
        (ld.Weibull, {"hazard": "x", "time": "z", "k": "z"}),
        (ld.Gompertz, {"hazard": "x", "time": "z"}),
        (ld.Exponential, {"hazard": "x + z"}),
        (ld.LogNormal, "x + z"),
        (ld.piecewise([3, 7]), {"hazard": "x + z"}),
    ],
)
def test_the_parameters_at_a_condition_are_those_of_its_life(family, formula):
    fit = ld.Model(family, OVEN, formula=formula).mle()
    there = {name: fit.estimate(name, at=AT).value for name in family.params}
    first, *others = family.params
    assert fit.estimate(lambda p: p[first], at=AT).value == approx(there[first])
    plain = ld.Model(family, OVEN, fixed={name: there[name] for name in others})._problem
    for time in (2, 8):
        expected = plain.quantity(f"R({time})").values(plain.parameters.locate(there)[None])
        assert fit.estimate(f"R({time})", at=AT).value == approx(expected[0], rel=1e-9)


def test_parameters_that_a_condition_on_the_hazard_cannot_move():
    model = ld.Model(ld.LogNormal, OVEN, formula={"hazard": "x"})
    fit, at = model.mle(), {"x": 1}
    assert "not_used" in fit.estimate("mu", at=at).codes
    assert "not_used" in model.posterior("laplace").estimate("B10 / sigma", at=at).codes
    assert fit.estimate("mu", at={"x": 0}).codes == fit.estimate("hazard~x", at=at).codes == ()
    assert fit.estimate(lambda p: p["hazard~x"], at=at).value == approx(fit.params["hazard~x"])
    with pytest.raises(ValueError, match="only the baseline's mu"):
        fit.estimate(lambda p: np.exp(p["mu"]), at=at)
    with pytest.raises(ValueError, match="only the baseline's mu and sigma"):
        fit.estimate(lambda p: (lambda mu, **_: mu)(**p), at=at)


def test_a_family_with_no_scale_moves_only_its_intercept():
    fit = ld.Model(ld.Lindley, OVEN, fixed={"Intercept": 0}, formula="x").mle()
    at = {"x": 1}

    def mean(p):
        return (p["theta"] + 2) / (p["theta"] * (p["theta"] + 1))

    stretched = fit.estimate(lambda p: mean(p) * np.exp(p["Intercept"]), at=at)
    assert stretched.value == approx(fit.estimate("mean", at=at).value)
    assert "not_used" in fit.estimate("theta", at=at).codes
    with pytest.raises(ValueError, match="use Intercept too"):
        fit.estimate(mean, at=at)


@pytest.mark.parametrize(
    "quantity", ["k", "k*scale - x", lambda p: p["k"], ld.acceleration_factor({"x": 1}, {"x": 0})]
)
def test_what_does_not_age_takes_no_age(quantity):
    with pytest.raises(ValueError, match="takes no survived="):
        ld.Model(ld.Weibull, OVEN, formula="x").mle().estimate(quantity, survived=3)


def test_an_acceleration_factor_takes_the_other_covariates_from_at():
    fit = ld.Model(ld.Weibull, OVEN, formula="x * z").mle()
    factor = fit.estimate(ld.acceleration_factor({"x": 1}, {"x": 0}), at={"z": 3}).value
    assert factor == approx(np.exp(-fit.params["x"] - 3 * fit.params["x:z"]))


@pytest.fixture(scope="module")
def fit():
    return ld.Model(ld.Weibull, {"a-b": [1, 2, 4.0], "c)": [2, 3, 7.0]}, shared="k").mle()


class TestArithmetic:
    def test_the_usual_order_holds(self, fit):
        texts = ["B10[a-b]", "k", "scale[c)]", "R(1e-1)[c)]", "P(a-b < c))"]
        a, b, c, d, e = (fit.estimate(text).value for text in texts)
        assert fit.estimate("{} - {}/{}*{} − {}".format(*texts)).value == approx(a - b / c * d - e)
        assert fit.estimate("{4}-{3}/{0}/{1}".format(*texts)).value == approx(e - d / a / b)
        assert fit.estimate("k" + "-k" * 499).value == approx(-498 * b)

    @pytest.mark.parametrize(
        "text",
        ["kk" + "-k" * 499, "k*" * 499 + "kk", "R(" * 500, "P(" * 500, " " * 999 + "?", "[" * 999],
    )
    def test_any_text_is_refused_without_a_search(self, fit, text):
        with pytest.raises(ValueError, match="unknown quantity"):
            fit.estimate(text)

    def test_the_longest_text(self, fit):
        with pytest.raises(ValueError, match="at most 1,000 characters"):
            fit.estimate("k" + "-k" * 500)


@pytest.fixture(scope="module")
def posterior():
    return ld.Model(ld.Weibull, OVEN, fixed={"k": 2, "z": 0}, formula="x + z").posterior("exact")


class TestFleet:
    def test_its_own_unit_and_covariates(self, posterior):
        ages, xs, counts = [2, 5, 2], [0, 0, 2], [10, 20, 30]
        each = [
            count * posterior.estimate("F(1)", at={"x": x, "z": 1}, survived=age).value
            for age, x, count in zip(ages, xs, counts, strict=True)
        ]
        hours = ld.Data(24 * np.array(ages), 0, counts, covariates={"x": xs}, unit="hours")
        returns = posterior.returns(1, 1, fleet=hours, at={"z": 1})
        assert returns.table["mean"].item() == approx(sum(each), rel=1e-5)
        assert returns.notes == ()
        overruled = posterior.returns(1, 1, fleet=hours, at={"z": 1, "x": 1})
        assert overruled.table["mean"].item() == approx(sum(each), rel=1e-5)
        assert codes(overruled) == ["not_used"]
        warranty = posterior.warranty(3, fleet=hours, at={"z": 1, "x": 1})
        assert warranty.fleet == approx(each[0] + each[2], rel=1e-5)
        by_age = posterior.returns(1, 1, fleet={datetime.timedelta(2): 10}, at={"x": 0, "z": 1})
        assert by_age.table["mean"].item() == approx(each[0], rel=1e-5)

    @pytest.mark.parametrize(
        ("fleet", "message"),
        [
            (ld.Data([5], 0, unit="km"), "in km and the model's data are in days"),
            (ld.Data([5], 0, covariates={"x": [1]}), "needs a value for 'z'"),
            (ld.Data([5], 0, steps={"until": [9], "x": [1]}), "needs a value for 'z'"),
            (ld.Data.repairs([1, 5], [1, 0]), "are not repaired"),
        ],
    )
    def test_what_cannot_be_used_is_refused(self, posterior, fleet, message):
        with pytest.raises(ld.DataError, match=message):
            posterior.returns(1, 1, fleet=fleet)


def words(result):
    return " ".join(str(result).split())


def ideal(distribution, count=300):
    return distribution.ppf((np.arange(count) + 0.5) / count)


def test_the_summary_names_the_shape_of_the_hazard():
    early, late = ideal(stats.weibull_min(0.5, scale=150)), ideal(stats.weibull_min(6, scale=80))
    lives = np.minimum(early, np.random.default_rng(1).permutation(late))
    bathtub = words(ld.Model(ld.series(ld.Weibull, ld.Weibull), lives).mle())
    assert "The hazard is a bathtub: it falls from age" in bathtub
    skewed = ld.Model(ld.LogLogistic, ideal(stats.fisk(2.5)))
    humps = [words(skewed.mle()), words(skewed.posterior("exact"))]
    assert all("The hazard has a hump: it rises from age" in hump for hump in humps)
    rates = [1, 0.1, 2, 0.2]
    times = np.interp(
        ideal(stats.expon()), np.cumsum([0, 0.3, 0.3, 1, 8]), [0, 0.3, 3.3, 3.8, 43.8]
    )
    wave = ld.Model(ld.piecewise([0.3, 3.3, 3.8]), times).mle()
    assert list(wave.params.values()) == approx(rates, rel=0.05)
    assert "The hazard changes direction: it falls" in words(wave)
    assert not any("wear-out" in text for text in (bathtub, *humps, words(wave)))
    assert "rises, as with wear-out" in words(ld.Model(ld.Weibull, late).mle())


def test_the_reason_never_to_replace_is_the_true_one():
    failures = ideal(stats.weibull_min(4, scale=10), 40)
    cured = ld.Model(ld.cured(ld.Weibull), ld.Data.type1(failures, 50, 30), fixed={"k": 4})
    replacement = cured.posterior("exact").replacement(1, 100)
    assert replacement.never
    assert "never fails" in words(replacement)
    plain = ld.Model(ld.Weibull, failures, fixed={"k": 4}).posterior("exact")
    assert "costs no less than a failure" in words(plain.replacement(100, 100))
    heavy = ld.Model(ld.LogLogistic, failures, fixed={"k": 0.9}).posterior("exact")
    assert "mean life is infinite" in words(heavy.replacement(1, 2))
    falling = ld.Model(ld.Weibull, failures, fixed={"k": 0.9}).posterior("exact")
    assert "does not rise enough" in words(falling.replacement(1, 100))
