"""A kernel's derivatives and its skipped branches, against mpmath."""

import mpmath as mp
import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._kernels import build_kernel, make_rows
from lifedists._kernels.source import ScalarFunction
from lifedists._kernels.terms import LOGCDF, LOGPDF, LOGSF
from lifedists._problem.lives.over_effects import OverEffects
from lifedists.families._functions.logspace import log_beta, normal_loghazard
from lifedists.families._machinery.compiled import compiled

A, B, T = pt.dscalars("a", "b", "t")


def formulas(f, where, a, b, t):
    """Each is written once, for PyTensor and for mpmath."""
    u = a * (t - b)
    return [
        f.log(1 + f.exp(f.sin(u))) * f.exp(u) + a * a * a * b,
        (a + t * t) ** b / (1 + u * u),
        where(u > 0, lambda: f.log(u) * b, lambda: where(t < -1, lambda: f.exp(u), lambda: u**2)),
        abs(u) ** 3 + f.erf(u) + f.floor(t) * a,
        t * 2,
    ]


@pytest.fixture(scope="module")
def kernel():
    terms = formulas(pt, lambda test, yes, no: pt.switch(test, yes(), no()), A, B, T)
    return build_kernel(terms, [A, B], [T])[0]


@pytest.mark.parametrize("kind", range(5))
@pytest.mark.parametrize("count", [1, 9, 70])
def test_a_sum_and_its_derivatives(kernel, kind, count):
    times = np.linspace(-2.1, 2.3, count)

    def total(a, b):
        def where(test, yes, no):
            return yes() if test else no()

        return sum(formulas(mp, where, a, b, mp.mpf(t))[kind] for t in times)

    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
    with mp.workdps(30):
        expected = [float(mp.diff(total, (1.3, 0.4), order)) for order in orders]
    jet = kernel(np.array([[1.3, 0.4]]), make_rows(kind, 1.0, times), 2)
    found = np.r_[jet.value, jet.gradient[0], jet.hessian.ravel()]
    assert found == approx(expected, rel=1e-12, abs=1e-13)


def test_a_branch_gives_the_same_whether_or_not_its_neighbours_take_it(kernel):
    points = np.random.default_rng(1).normal(size=(203, 2))
    row = make_rows([2], 1.0, 0.1)
    together = kernel(points, row, 0).value
    assert np.array_equal(together, [kernel(point[None], row, 0).value[0] for point in points])


@pytest.mark.parametrize("kind", [LOGPDF, LOGCDF, LOGSF])
@pytest.mark.parametrize("sd", [1e-60, 0.01, 0.4, 3.0])
def test_a_unit_of_a_new_batch(kind, sd):
    """A lognormal life with a normal effect on its log is lognormal, however far out."""
    family, log_times = OverEffects(compiled(ld.LogNormal), [0]), np.linspace(-9, 9, 19)
    points = np.tile([0.3, np.log(0.5), np.log(sd)], (len(log_times), 1))
    law = stats.lognorm(np.hypot(0.5, sd), scale=np.exp(0.3))
    expected = {LOGPDF: law.logpdf, LOGCDF: law.logcdf, LOGSF: law.logsf}[kind](np.exp(log_times))
    assert family.each(kind, points, log_times).value == approx(expected, rel=1e-7, abs=0)


def test_small_and_large_groups_side_by_side():
    sizes = [1, 3, 2, 5, 1, 1, 4, 2, 40, 3, 2]
    batch = np.repeat(np.arange(len(sizes)), sizes)
    rng = np.random.default_rng(2)
    lives = rng.weibull(2, len(batch)) * rng.lognormal(0, 0.5, len(sizes))[batch]
    failed = np.arange(len(batch)) % 4 > 0
    data = ld.Data(lives, failed, covariates={"batch": batch})
    problem = ld.Model("weibull", data, formula="(1|batch)")._problem

    def log_integral(own):
        def integrand(effect):
            law = stats.weibull_min(2, scale=1.2 * np.exp(effect))
            logs = np.where(failed[own], law.logpdf(lives[own]), law.logsf(lives[own]))
            return np.exp(logs.sum()) * stats.norm.pdf(effect, 0, 0.5)

        return np.log(integrate.quad(integrand, -4, 4, epsabs=0, epsrel=1e-10)[0])

    expected = sum(log_integral(batch == group) for group in range(len(sizes)))
    point = problem.parameters.locate({"k": 2.0, "scale": 1.2, "sd(batch)": 0.5})
    assert problem.likelihood(np.reshape(point, (1, -1)), 0).value == approx(expected, abs=1e-6)


def test_an_exponentiated_birnbaum_saunders_keeps_its_digits_on_its_ridge():
    alpha, beta, a, t = 4e-9, 5.3, 1e-17, 1.5
    with mp.workdps(60):
        v = (mp.sqrt(mp.mpf(t) / beta) - mp.sqrt(beta / mp.mpf(t))) / alpha
        slope = (mp.sqrt(mp.mpf(t) / beta) + mp.sqrt(beta / mp.mpf(t))) / (2 * alpha * t)
        log_base = mp.log(mp.ncdf(v))
        expected = mp.log(a * slope * mp.npdf(v)) - log_base + a * log_base
    family = compiled(ld.ExponentiatedBirnbaumSaunders)
    found = family.each(LOGPDF, np.log([[alpha, beta, a]]), np.log(t)).value
    assert found == approx(float(expected), rel=1e-12)


def test_a_power_of_zero_has_no_slope():
    kernel, _ = build_kernel([(T / pt.exp(A)) ** pt.exp(B) + B], [A, B], [T])
    jet = kernel(np.ones((1, 2)), make_rows(0, 1.0, np.zeros(1)), 2)
    assert jet.gradient.tolist() == [[0, 1]]
    assert not jet.hessian.any()


def test_no_thread_can_read_the_gamma_tables_half_full():
    x = ps.float64()
    source = ScalarFunction([x], [ps.gammainc(2.5, x)]).within("loop", "")
    assert (
        source.count("_init()") - source.count("_init() */")
        == source.count("_init(), __atomic")
        > 0
    )


@pytest.mark.parametrize("v", [3.0, 39.0, 41.0, 1e5])
def test_the_normal_hazard_far_out(v):
    kernel, _ = build_kernel([normal_loghazard(pt.exp(A) * T)], [A], [T])
    jet = kernel(np.zeros((1, 1)), make_rows([0], 1.0, v), 2)
    with mp.workdps(60):
        expected = mp.diffs(lambda a: mp.log(mp.npdf(x := mp.exp(a) * v) / mp.ncdf(-x)), 0, 2)
        value, slope, bend = map(float, expected)
    assert jet.value == approx(value, rel=1e-14)
    assert [jet.gradient.item(), jet.hessian.item()] == approx([slope, bend], abs=1e-8)


@pytest.mark.parametrize("pair", [(2.5, 0.7), (3.0, 3.0), (8e15, 0.3), (1e-9, 4e11), (1e-9, 2e-9)])
def test_the_beta_function_of_unlike_shapes(pair):
    kernel, _ = build_kernel([log_beta(A, B) + T], [A, B], [T])
    with mp.workdps(60):
        expected = float(mp.log(mp.beta(*pair)))
    assert kernel(np.array([pair]), make_rows([0], 1.0, 0.0), 0).value == approx(
        expected, rel=1e-13
    )
