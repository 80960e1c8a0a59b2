"""Every registered family's compiled formulas, against mpmath and SciPy."""

from itertools import pairwise

import family_references as ref
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import lifedists as ld
from lifedists._kernels.terms import LOGCDF, LOGPDF, LOGSF
from lifedists.families._machinery.compiled import compiled
from lifedists.families._machinery.mean import integrate_log_mean
from lifedists.families._machinery.rough_mean import integrate_survival
from lifedists.families._machinery.time_scale import _discover, rescale, time_powers

NAMES = ld.families.names()
CASES = [pytest.param(n, p, id=f"{n}{p}") for n in NAMES for p in ref.PARAMETERS[n]]
# Of values, gradients and Hessians. The second derivative of erfcx loses v² roundings, which
# matters for a normal deviate v in the thousands.
TOLERANCES = [1e-11, 1e-11, 1e-6]
INFINITE_MEANS = [
    ("lomax", (1.0, 2.0)),
    ("lomax", (0.05, 1e14)),
    ("loglogistic", (1.0, 2.0)),
    ("loglogistic", (0.05, 1e-9)),
    ("burr12", (3.0, 1 / 3, 1.0)),
    ("burr12", (0.05, 19.99, 1e14)),
    ("burr12", (500, 0.0019, 1e-9)),
    ("inverse_exponential", (2.0,)),
    ("inverse_exponential", (1e14,)),
    ("inverse_weibull", (0.05, 1e14)),
    ("generalized_gamma", (0.0, 2.0, -0.5)),
    ("kumaraswamy_inverse_exponential", (30, 0.05, 1e-9)),
    ("kumaraswamy_inverse_rayleigh", (2.0, 0.5, 1.0)),
    ("modified_inverse_weibull", (1.0, 0.9, 0.0)),
]


def at(name, params, count=1):
    kernel = compiled(ld.families.get(name))
    return kernel, np.tile(kernel.coordinates(np.array(params, dtype=float)), (count, 1))


def by_quadrature(kernel, points):
    if kernel.is_rough:
        return np.log(integrate_survival(kernel, points, np.zeros(len(points)), 0.0))
    early, late = np.log([0.25, 0.75])
    quartiles = kernel.log_quantile(points, early, late), kernel.log_quantile(points, late, early)
    return integrate_log_mean(kernel.grid, points, *quartiles)


@pytest.mark.parametrize("name", NAMES)
def test_names(name):
    family = ld.families.get(name)
    assert getattr(ld, family.__name__) is family is ld.families.get(family.__name__)
    assert family.__name__ in ld.families.__all__
    assert family.__doc__
    assert family.time_powers is not None


@pytest.mark.parametrize(("name", "params"), CASES)
def test_values_and_derivatives_far_into_both_tails(name, params):
    errors = ref.kernel_errors(at(name, params)[0], ref.TAILS[name], params, name=name)
    assert np.all(errors < TOLERANCES), errors


@pytest.mark.parametrize("Q", [1e-9, -1e-4, 0.01, -0.141, 0.142, -0.3, 0.31, 1.0, -4.5])
def test_generalized_gamma_through_zero_and_across_its_seams(Q):
    kernel, levels = compiled(ld.GeneralizedGamma), (-1e6, -1500, -10, -8, -7, -0.7)
    errors = ref.kernel_errors(kernel, ref.generalized_gamma, (0.0, 0.3, Q), levels)
    assert np.all(errors < [1e-12, 1e-12, 1e-9]), errors


def test_gamma_keeps_its_digits_at_a_huge_shape():
    def tails(t, k, scale):
        return ref.generalized_gamma(t, mp.log(k * scale), k**-0.5, k**-0.5)

    errors = ref.kernel_errors(compiled(ld.Gamma), tails, (1e8, 1e-8))
    assert np.all(errors < 1e-8), errors


@pytest.mark.parametrize("name", ref.SCIPY)
def test_scipy_agrees(name):
    params, shares = ref.PARAMETERS[name][0], np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    twin, (kernel, points) = ref.SCIPY[name](*params), at(name, params, len(shares))
    log_times = kernel.log_quantile(points, np.log(shares), np.log1p(-shares))
    assert_allclose(np.exp(log_times), twin.ppf(shares), rtol=1e-9)
    for term, formula in {LOGPDF: twin.logpdf, LOGCDF: twin.logcdf, LOGSF: twin.logsf}.items():
        found = kernel.each(term, points, log_times).value
        assert_allclose(found, formula(np.exp(log_times)), rtol=1e-9)
    if np.isfinite(mean := np.exp(kernel.log_mean(points[:1]))):
        assert_allclose(mean, twin.mean(), rtol=1e-7)


@pytest.mark.parametrize(("name", "params"), CASES)
def test_quantiles_invert_the_tails(name, params):
    logcdf, logsf = ref.tail_probabilities([-1e6, -800, -30, -2, -0.7], name)
    kernel, points = at(name, params, len(logcdf))
    log_times = kernel.log_quantile(points, logcdf, logsf)
    assert not np.isnan(log_times).any()
    with mp.workdps(ref.DIGITS):
        for x, low, high in zip(log_times, logcdf, logsf, strict=True):
            if abs(x) < 690:
                tails = ref.TAILS[name](mp.exp(x), *map(mp.mpf, params))
                assert_allclose(float(mp.log(min(tails))), min(low, high), rtol=1e-9)


@pytest.mark.parametrize(("name", "params"), [c for c in CASES if c.values not in INFINITE_MEANS])
def test_mean_life(name, params):
    kernel, point = at(name, params)
    found = kernel.log_mean(point)
    assert_allclose(by_quadrature(kernel, point), found, rtol=0, atol=1e-9)
    if "logmean" not in kernel.family._declared:
        assert_allclose(found, log_area_under_survival(name, params), rtol=0, atol=1e-8)


def log_area_under_survival(name, params):
    """By SciPy's adaptive rule on the reference R(t), between quantiles."""
    logcdf, logsf = ref.tail_probabilities([-25, -12, -6, -3, -1.5, -0.8, -60, -300])
    kernel, points = at(name, params, len(logcdf))
    knots = np.sort(kernel.log_quantile(points, logcdf, logsf))
    knots = np.unique(np.clip(knots, -300, 300))

    def height(x):
        with mp.workdps(40):
            return float(mp.exp(x) * ref.TAILS[name](mp.exp(x), *map(mp.mpf, params))[1])

    scale = max(map(height, knots))
    parts = [
        integrate.quad(height, *ends, epsabs=1e-11 * scale, epsrel=1e-11)[0]
        for ends in pairwise(knots)
    ]
    # What is left of a heavy tail is a power of t.
    end = height(knots[-1])
    rest = end / np.log(height(knots[-1] - 1) / end) if end > 1e-14 * scale else 0.0
    return np.log(np.exp(knots[0]) + sum(parts) + rest)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("exponentiated_weibull", (2.0, 5.0, 1e-5)),
        ("exponentiated_weibull", (300, 1e14, 1e-6)),
        ("modified_inverse_weibull", (0.01, 1e-4, 1e-5)),
    ],
)
def test_mean_life_that_lies_far_beyond_the_quartiles(name, params):
    kernel, point = at(name, params)
    x = np.linspace(-40, 40, 400_001)
    heights = np.exp(kernel.grid(LOGSF, point, x)[0] + x)
    assert_allclose(np.exp(kernel.log_mean(point)), np.trapezoid(heights, x), rtol=1e-6)


@pytest.mark.parametrize(("name", "params"), INFINITE_MEANS)
def test_infinite_mean_life(name, params):
    kernel, point = at(name, params)
    assert kernel.log_mean(point) == np.inf
    assert by_quadrature(kernel, point) == np.inf


@pytest.mark.parametrize("name", NAMES)
def test_mean_life_is_never_nan_at_absurd_points(name):
    kernel = compiled(ld.families.get(name))
    noise = np.random.default_rng(1).standard_normal((300, len(kernel.family.params)))
    assert not np.isnan(kernel.log_mean(noise * np.geomspace(1, 1000, 300)[:, None])).any()
    assert kernel.log_mean(noise[:0]).shape == (0,)


@pytest.mark.parametrize("name", NAMES)
def test_time_powers(name):
    kernel, points = at(name, ref.PARAMETERS[name][0], 3)
    family, log_times = kernel.family, np.array([-1.0, 0.3, 1.5])
    assert _discover(family) == time_powers(family)
    assert bool(time_powers(family)) == (name not in ("lindley", "chen", "kumaraswamy"))
    if time_powers(family):
        moved = kernel.each(LOGSF, rescale(family, points, 25.0), log_times + 25.0)
        assert_allclose(moved.value, kernel.each(LOGSF, points, log_times).value, rtol=1e-10)
