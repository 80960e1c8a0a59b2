"""The test of nested models finds its own reference distribution."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

_rng = np.random.default_rng(1)
LIVES, ENDS = _rng.weibull(1.2, 120), _rng.uniform(0, 3, 120)
COLUMNS = {"lot": np.repeat(np.arange(12), 10), "z": _rng.normal(2000, 3, 120)}
DATA = ld.Data(np.minimum(LIVES, ENDS), LIVES < ENDS, covariates=COLUMNS)


def fitted(family, data=DATA, **options):
    family, _, formula = family.partition(" on ")
    return ld.Model(family, data, formula=formula or None, **options).mle()


@pytest.mark.parametrize(
    ("simple", "full", "df"),
    [
        ("exponential", "weibull", 1),
        ("lognormal", "generalized_gamma", 1),
        ("exponential", "weibull on z", 2),
    ],
)
def test_inside_the_range(simple, full, df):
    simple, full = fitted(simple), fitted(full)
    statistic, found = 2 * (full.loglik - simple.loglik), ld.likelihood_ratio(full, simple)
    assert (found.statistic, found.df) == (approx(statistic), df)
    assert found.p_value == approx(stats.chi2.sf(statistic, df))


@pytest.mark.parametrize(
    ("simple", "full", "df"),
    [
        ("weibull", "cured(weibull)", 1),
        ("exponential", "gompertz", 1),
        ("exponential", "cured(weibull)", 2),
        ("exponential", "weibull on (1|lot)", 2),
    ],
)
def test_on_a_boundary(simple, full, df):
    found = ld.likelihood_ratio(fitted(simple), fitted(full))
    tails = [stats.chi2.sf(found.statistic, k) if k else 0 for k in (df - 1, df)]
    assert found.p_value == approx(np.mean(tails))


def test_a_limit_of_two_parameters():
    times = np.random.default_rng(2).pareto(8, 200)
    found = ld.likelihood_ratio(fitted("exponential", times), fitted("lomax", times))
    assert found.p_value == approx(stats.chi2.sf(found.statistic, 1) / 2)


class Extended(ld.Family):
    params = ("alpha", "lam")

    @staticmethod
    def cumhaz(t, alpha, lam):
        return (1 + lam * t) ** alpha - 1


@pytest.mark.parametrize("unit", [1e-6, 100, 1e9])
def test_the_unit_of_time_makes_no_boundary(unit):
    times = unit * LIVES**1.5
    found = ld.likelihood_ratio(fitted("exponential", times), ld.Model(Extended, times).mle())
    assert found.p_value == approx(stats.chi2.sf(found.statistic, 1))


def test_no_gain_on_a_boundary_is_no_evidence():
    found = ld.likelihood_ratio(fitted("weibull"), fitted("weibull on (1|lot)"))
    assert (found.statistic, found.p_value) == (0, 1)


@pytest.mark.parametrize(
    ("simple", "full"), [("weibull", "cured(weibull)"), ("weibull", "weibull on z")]
)
def test_the_bootstrap_agrees_with_the_formula(simple, full):
    fits = fitted(simple), fitted(full)
    simulated = ld.likelihood_ratio(*fits, bootstrap=300)
    assert simulated.p_value == approx(ld.likelihood_ratio(*fits).p_value, abs=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("full", ["mixture(exponential, exponential)", "shifted(exponential)"])
def test_an_irregular_case_is_bootstrapped(full):
    times = np.random.default_rng(2).pareto(4, 100) + 0.003
    found = ld.likelihood_ratio(fitted("exponential", times), fitted(full, times))
    assert found.table["reference"][0] == "bootstrap of 500"
    if full.startswith("shifted"):  # the first failure's share of the total time is a beta's
        wanted = stats.beta.sf(100 * times.min() / times.sum(), 1, 99)
        assert found.p_value == approx(wanted, abs=0.06)


def test_a_test_that_cannot_be_repeated():
    data = ld.Data.intervals(0.6 * LIVES, LIVES * (1 + ENDS))
    found = ld.likelihood_ratio(fitted("exponential", data), fitted("weibull", data))
    assert found.p_value == approx(stats.chi2.sf(found.statistic, 1))


def test_a_shared_parameter():
    samples = {"A": LIVES[:60], "B": LIVES[60:] ** 2}
    found = ld.likelihood_ratio(fitted("weibull", samples, shared="k"), fitted("weibull", samples))
    assert found.table["reference"][0] == "chi-squared(1)"


def test_models_that_are_not_nested():
    with pytest.raises(ld.MethodError, match="no special case"):
        ld.likelihood_ratio(fitted("exponential"), fitted("lognormal"))
    several = ld.likelihood_ratio(ld.rank(DATA, ["weibull", "lognormal", "exponentiated_weibull"]))
    assert list(several.table["p_value"].isna()) == [False, True]
    with pytest.raises(ValueError, match=r"read p_value from \.table"):
        _ = several.p_value
    with pytest.raises(TypeError, match="no MLE"):
        ld.likelihood_ratio(fitted("exponential"), ld.Model("weibull", DATA).spacings())
