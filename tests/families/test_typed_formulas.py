"""Formulas typed as papers print them, against the same text in mpmath with 900 digits."""

from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytest import approx

import lifedists as ld
from lifedists._kernels.terms import LOGCDF, LOGPDF, LOGSF
from lifedists.families._machinery.compiled import compiled

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
AARSET = [0.1, 0.2, 1, 1, 1, 1, 1, 2, 3, 6, 7, 11, 12, 18, 18, 18, 18, 18, 21, 32, 36, 40, 45, 46]
AARSET += [47, 50, 55, 60, 63, 63, 67, 67, 67, 67, 72, 75, 79, 82, 82, 83, 84, 84, 84, 85, 85, 85]
AARSET += [85, 85, 86, 86]
MP = SimpleNamespace(exp=mp.exp, log=mp.log, erf=mp.erf, sqrt=mp.sqrt, tanh=mp.tanh)


def typed(params, cdf, **more):
    body = {"params": tuple(params), "logcdf": staticmethod(lambda *x: pt.log(cdf(pt, *x))), **more}
    return type(ld.Family)("Typed", (ld.Family,), body)


def topp_leone(m, t, a, b, s):
    return (1 - (1 - (1 - m.exp(-s * t)) ** a) ** 2) ** b


def kumaraswamy_weibull(m, t, a, b, k, s):
    return 1 - (1 - (1 - m.exp(-((t / s) ** k))) ** a) ** b


def nested(m, t, a, b):
    g = 1 - m.exp(-t)
    for _ in range(3):
        g = 1 - (1 - g**a) ** b
    return g


def odd_loglogistic(m, t, a, s):
    g = 1 - m.exp(-t / s)
    return g**a / (g**a + (1 - g) ** a)


def weibull_of_odds(m, t, a, s):
    g = 1 - (1 + t / s) ** -0.5
    return 1 - m.exp(-((g / (1 - g)) ** a))


def transmuted(m, t, lam, s):
    g = 1 - m.exp(-t / s)
    return (1 + lam) * g - lam * g**2


WIDE = [1e-60, 1e-9, 0.3, 2, 40, 300]
SLOW = pytest.mark.slow
CASES = [
    pytest.param(topp_leone, "abs", (3.5, 0.4, 1.1), WIDE, id="topp_leone"),
    pytest.param(topp_leone, "abs", (900, 0.01, 1.1), [0.01, 0.5, 9], id="underflow"),
    pytest.param(kumaraswamy_weibull, "abks", (4, 0.3, 1.1, 1.5), WIDE, id="weibull", marks=SLOW),
    pytest.param(nested, "ab", (1.3, 0.8), WIDE, id="nested", marks=SLOW),
    pytest.param(odd_loglogistic, "as", (2.5, 1.5), WIDE, id="odds", marks=SLOW),
    pytest.param(weibull_of_odds, "as", (0.7, 1.5), WIDE, id="weibull_of_odds", marks=SLOW),
    pytest.param(
        lambda m, t, a, s: (0.5 * (1 + m.erf(m.log(t / s) / m.sqrt(2)))) ** a,
        *("as", (2.5, 1.5), [1e-9, 0.3, 2, 1e9]),
        id="erf",
        marks=SLOW,
    ),
    pytest.param(
        lambda m, t, a, s: m.erf((t / s) ** a / m.sqrt(2)),
        *("as", (1.2, 1.5), [1e-60, 1e-9, 0.3, 2, 20]),
        id="half_normal",
        marks=SLOW,
    ),
    pytest.param(
        lambda m, t, a, s: m.tanh(t / s) ** a, "as", (1.7, 2), WIDE, id="tanh", marks=SLOW
    ),
    pytest.param(
        lambda m, t, a, k: 1 - (1 - t**k / (1 + t**k)) ** a,
        *("ak", (0.2, 3), [*WIDE, 1e40]),
        id="ratio",
        marks=SLOW,
    ),
    pytest.param(
        lambda m, t, a, s: (a ** (1 - m.exp(-t / s)) - 1) / (a - 1),
        *("as", (0.3, 2), [1e-60, 1e-9, 0.3, 2]),
        id="alpha_power",
        marks=SLOW,
    ),
]


@pytest.mark.parametrize(("cdf", "names", "values", "times"), CASES)
def test_both_tails_the_density_and_their_slopes(cdf, names, values, times):
    formulas = compiled(typed(names, cdf))
    with mp.workdps(2500 if max(values) > 100 else 900):
        step = mp.mpf(10) ** -100

        def logs(t, point):
            here, after = (cdf(MP, x, *map(mp.exp, point)) for x in (t, t * (1 + step)))
            return [mp.log((after - here) / (t * step)), mp.log(here), mp.log(1 - here)]

        point = [mp.log(x) for x in values]
        for t in map(mp.mpf, times):
            expected = np.array(logs(t, point))
            moved = [[x + step * (i == j) for j, x in enumerate(point)] for i in range(len(point))]
            slopes = np.array([(np.array(logs(t, x)) - expected) / step for x in moved], float)
            at = np.tile(np.log(values), (3, 1))
            found = formulas.each(np.array([LOGPDF, LOGCDF, LOGSF]), at, float(mp.log(t)), 2)
            assert found.value == approx(expected.astype(float), rel=1e-10, abs=1e-300), t
            assert found.gradient == approx(slopes.T, rel=1e-8, abs=1e-9), t
            assert np.isfinite(found.hessian).all()


def test_maximum_and_posterior_of_a_topp_leone_form():
    """The figures are from NumPy and SciPy, with the formula written stably by hand."""
    family, data = typed("abs", topp_leone), ld.datasets.load("carbon_fibres")
    fit = ld.Model(family, data).mle()
    assert fit.loglik == approx(-143.04625, abs=1e-4)
    assert "rounding" not in fit.estimate("B10").codes
    prior = {"a": pm.Gamma.dist(1, 0.02), "b": pm.Gamma.dist(1, 1), "s": pm.Gamma.dist(1, 1)}
    estimate = ld.Model(family, data, prior).posterior("exact").estimate("a")
    assert estimate.value == approx(27.0813, rel=3e-4)
    assert "rounding" not in estimate.codes


@pytest.mark.slow
def test_maxima_that_rounding_hid():
    fit = ld.Model(typed("abks", kumaraswamy_weibull), ld.datasets.load("glass_fibres")).mle()
    assert fit.loglik == approx(-13.35638, abs=1e-4)
    family = typed(
        "sbgl", lambda m, t, s, b, g, x: (1 - m.exp(x * s * (1 - m.exp((t / s) ** b)))) ** g
    )
    fit = ld.Model(family, AARSET).mle()
    assert fit.loglik == approx(-203.69718, abs=1e-3)
    assert fit.params["l"] < 1e-10
    assert "boundary" not in [note.code for note in fit.notes]


@pytest.mark.slow
def test_a_parameter_beyond_floating_point_in_another_unit():
    """In hundredths, one of the factors is 1e-323 at the maximum."""
    family = typed("abcd", lambda m, t, a, b, c, d: 1 - m.exp(-a * t**b - c * t**d))
    one, other = (ld.Model(family, unit * np.array(AARSET)).mle().loglik for unit in (1, 100))
    assert other + 50 * np.log(100) == approx(one, abs=1e-6)


@pytest.mark.slow
def test_rounding_that_is_left_is_named():
    """1 − F of this sum has no digits once R is near 1e-16."""
    family = typed(("lam", "s"), transmuted, domains={"lam": (-1, 1)})
    times = -np.log((np.arange(40) + 0.5) / 40)
    model = ld.Model(family, times, fixed={"lam": 0.5})
    for result in (model.mle(), model.posterior("exact")):
        assert result.estimate("H(3)").codes == ()
        assert "rounding" in result.estimate("H(48)").codes
        assert "rounding" in result.estimate("H(500)").codes
    # One survivor so old that every likely scale gives it a chance of about 1e-15, or of far less.
    for age in (48, 400):
        data = ld.Data([*times, age], [1] * 40 + [0], [100] * 40 + [1])
        model = ld.Model(family, data, fixed={"lam": 0.5})
        table = model.compare("s", methods=["mle", "laplace", "exact", "metropolis"], seed=1)
        for notes in table.notes:
            codes = {note.code for note in notes}
            assert "rounding" in codes
            assert not codes & {"no_maximum", "improper_posterior"}


def test_a_formula_is_still_undefined_where_it_was():
    """For lam above 1 this density is negative at great ages, and must not pass for its size."""
    formulas = compiled(typed(("lam", "s"), transmuted, domains={"lam": (-1, 2)}))
    point = formulas.coordinates(np.array([[1.5, 1.0]]))
    assert np.isnan(formulas.each(LOGPDF, point, np.log(9)).value[0])
    assert np.isfinite(formulas.each(LOGPDF, point, np.log(0.1)).value[0])


def by_hazard(params, cumhaz, **more):
    body = {"params": tuple(params), "cumhaz": staticmethod(cumhaz), **more}
    return type(ld.Family)("Typed", (ld.Family,), body)


@pytest.mark.slow
def test_a_square_that_touches_zero():
    times = np.array([0.2, 0.5, 1, 2, 3.5])
    family = by_hazard("a", lambda t, a: -a * pt.log(pt.exp(-t) * (2 + (t - 1) ** 2) / 3))
    total = np.sum(times - np.log((2 + (times - 1) ** 2) / 3))
    assert ld.Model(family, times).mle().params["a"] == approx(5 / total, rel=1e-9)

    times = np.array([0.01, 0.05, 0.1, 0.3, 1, 3, 9])
    family = by_hazard(
        "ab", lambda t, a, b: a * t + (pt.exp(b * t) - 1) ** 2, domains={"b": "nonnegative"}
    )
    for fixed in ({}, {"b": 0}):
        fit = ld.Model(family, times, fixed=fixed).mle()
        assert fit.loglik == approx(-7 * (1 + np.log(times.mean())), abs=1e-9)


@pytest.mark.slow
def test_a_power_and_a_switch():
    times = [0.2, 0.5, 0.9, 1.4, 1.9, 2, 2.2, 2.4, 2.6]
    family = by_hazard("abk", lambda t, a, b, k: a * t + b * pt.switch(t > 1, t - 1, 0) ** k)
    assert ld.Model(family, times).mle().loglik == approx(-8.4473, abs=1e-3)
    family = by_hazard("abk", lambda t, a, b, k: a * t + b * pt.switch(t > 1, (t - 1) ** k, 0))
    assert ld.Model(family, times).mle().loglik == approx(-8.4473, abs=1e-3)
    # In the branch that is taken, a step overflows. That leaves a value of 0, and no slope.
    family = by_hazard("ak", lambda t, a, k: a * t**k + pt.switch(t > 1, 1 / pt.cosh(800 + k), 0))
    with pytest.raises(ld.NoMaximumError, match="derivatives of Typed are NaN"):
        ld.Model(family, times).mle()
