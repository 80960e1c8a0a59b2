"""Families from families, supports and densities alone, against SciPy and closed forms."""

import numpy as np
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lifedists as ld
from lifedists._kernels.terms import LOGCDF, LOGSF
from lifedists.families._machinery.compiled import compiled

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
LIVES = 5 + 3 * np.random.default_rng(1).exponential(size=30)


def test_a_threshold_at_the_first_failure():
    fit = ld.Model("shifted(exponential)", LIVES).mle()
    expected = [1 / (LIVES.mean() - LIVES.min()), LIVES.min()]
    assert_allclose(list(fit.params.values()), expected, rtol=1e-9)
    assert [note.code for note in fit.notes] == ["boundary"]


def test_a_geometric_life_with_zeros():
    cycles = np.random.default_rng(2).geometric(0.1, 40) - 1
    fit = ld.Model(ld.discrete(ld.Exponential), ld.Data.discrete(cycles)).mle()
    assert_allclose(fit.estimate("mean").value, cycles.mean(), rtol=1e-8)
    assert_allclose(fit.estimate("h(3)").value, 1 / (1 + cycles.mean()), rtol=1e-8)


def test_a_cured_share_makes_the_median_infinite():
    data = ld.Data([1, 2, 3, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 7])
    fit = ld.Model(ld.cured(ld.Exponential), data).mle()
    assert_allclose(list(fit.params.values()), [0.5, 0.7], rtol=1e-8)
    assert (fit.estimate("median").value, fit.estimate("median").codes) == (np.inf, ("infinite",))


def test_piecewise_rates_are_failures_over_exposure():
    fit = ld.Model(ld.piecewise([2]), [1, 2, 3, 7]).mle()
    assert_allclose(list(fit.params.values()), [2 / 7, 2 / 6], rtol=1e-8)
    alive = np.exp(-4 / 7)
    assert_allclose(fit.estimate("mean").value, 3.5 * (1 - alive) + 3 * alive, rtol=1e-8)


def test_tails_from_a_density_alone():
    class Mine(ld.Family):
        params = ("k", "scale")

        @staticmethod
        def logpdf(t, k, scale):
            return (k - 1) * pt.log(t) - t / scale - pt.gammaln(k) - k * pt.log(scale)

    times, point = np.array([1e-6, 0.5, 4, 30, 400]), np.log([[2.5, 1.5]])
    for term, tail in ((LOGCDF, stats.gamma.logcdf), (LOGSF, stats.gamma.logsf)):
        found = compiled(Mine).grid(term, point, np.log(times))[0]
        assert_allclose(found, tail(times, 2.5, scale=1.5), rtol=1e-8)
    data = ld.Data(np.minimum(LIVES, 9), LIVES < 9)
    assert_allclose(ld.Model(Mine, data).mle().cov, ld.Model(ld.Gamma, data).mle().cov, rtol=1e-5)


def test_a_datum_outside_the_support_is_refused():
    with pytest.raises(ld.DataError, match=r"row \d: time is 1.5"):
        ld.Model(ld.Kumaraswamy, [0.2, 1.5])


def test_a_step_function_is_refused():
    class Steps(ld.Family):
        params = ("rate",)

        @staticmethod
        def logsf(t, rate):
            return -rate * pt.floor(t)

    with pytest.raises(TypeError, match=r"ld\.discrete\(Steps\)"):
        ld.Model(Steps, [1, 2]).mle()


@pytest.mark.parametrize(
    ("family", "reference"),
    [(ld.Maxwell, stats.maxwell(scale=2)), (ld.Pareto, stats.pareto(2, scale=2))],
)
def test_new_built_in_families(family, reference):
    point, times = np.log(np.full((1, len(family.params)), 2.0)), np.array([2.1, 3, 9])
    found = compiled(family).grid(LOGSF, point, np.log(times))[0]
    assert_allclose(found, reference.logsf(times), rtol=1e-10)
    assert_allclose(np.exp(compiled(family).log_mean(point)), reference.mean(), rtol=1e-10)
