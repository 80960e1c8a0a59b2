"""Families as users write them, and the generators."""

import math
import subprocess
import sys
from contextlib import nullcontext

import cloudpickle
import family_references as ref
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from machines import compiling_nothing
from numpy.testing import assert_allclose
from pytensor.compile.mode import Mode
from scipy import special, stats

import lifedists as ld
from lifedists._kernels.terms import LOGCDF, LOGPDF, LOGSF
from lifedists.families._machinery.compiled import compiled
from lifedists.families._machinery.time_scale import rescale, time_powers

PLAIN = Mode("py", None)


class Chen(ld.Family):
    params = ("lam", "beta")

    @staticmethod
    def logsf(t, lam, beta):
        return -lam * pt.expm1(t**beta)


class Weibull(ld.Family):
    params = ("k", "scale")

    def cumhaz(t, k, scale):
        return (t / scale) ** k


class LogNormal(ld.Family):
    params = ("mu", "sigma")
    domains = {"mu": "real"}

    def logcdf(t, mu, sigma):
        return pt.log(pt.erfc((mu - pt.log(t)) / (sigma * np.sqrt(2))) / 2)


class Burr(ld.Family):
    params = ("c", "k", "scale")

    def logsf(t, c, k, scale):
        return -k * pt.log(1 + (t / scale) ** c)


class RateWeibull(ld.Family):
    params = ("lam", "k")

    def cumhaz(t, lam, k):
        return lam * t**k


def mixture_logsf(t, fast, slow):
    return pt.logsumexp(pt.stack([-fast * t, -slow * t]) + np.log([0.3, 0.7]))


def declare(params=("k", "scale"), **body):
    return type(ld.Family)("Mine", (ld.Family,), {"params": params, "__module__": __name__, **body})


def without_compiler():
    """Even folding constants would compile C, one operation at a time."""
    return compiling_nothing(mode="FAST_COMPILE")


def weibull_logsf(t, k, scale):
    return -((t / scale) ** k)


TWINS = [(Chen, "chen"), (Weibull, "weibull"), (LogNormal, "lognormal"), (Burr, "burr12")]


@pytest.mark.parametrize(("mine", "name"), TWINS)
def test_a_built_in_family_declared_again(mine, name):
    theirs, params = ld.families.get(name), ref.PARAMETERS[name][0]
    a, b = compiled(mine), compiled(theirs)
    shares = np.array([1e-5, 0.1, 0.5, 0.9, 1 - 1e-5])
    points = np.tile(a.coordinates(np.array(params)), (5, 1))
    log_times = b.log_quantile(points, np.log(shares), np.log1p(-shares))
    assert_allclose(a.log_quantile(points, np.log(shares), np.log1p(-shares)), log_times, atol=1e-9)
    for term in (LOGPDF, LOGCDF, LOGSF):
        found, expected = (kernel.each(term, points, log_times, 2) for kernel in (a, b))
        for part in ("value", "gradient", "hessian"):
            assert_allclose(getattr(found, part), getattr(expected, part), rtol=1e-7, atol=1e-8)
    assert_allclose(a.log_mean(points), b.log_mean(points), rtol=1e-9)
    assert time_powers(mine) == time_powers(theirs)

    with np.errstate(all="ignore"), without_compiler():
        times, twins = (
            pm.draw(f.dist(*params, size=200), random_seed=1, mode=PLAIN) for f in (mine, theirs)
        )
    assert_allclose(times, twins, rtol=1e-9)
    end = np.quantile(times, 0.9)
    data = ld.Data(np.minimum(times, end), event=times < end)
    fit, expected = ld.Model(mine, data).mle(), ld.Model(theirs, data).mle()
    assert_allclose(fit.loglik, expected.loglik, rtol=1e-10)
    assert_allclose(fit.cov, expected.cov, rtol=1e-5)


@pytest.mark.parametrize(("mine", "name"), TWINS)
def test_mean_life_where_a_naive_formula_overflows(mine, name):
    heavy = [(500, 0.00201, 3.0), (500, 0.00199, 3.0), (4.0, 0.25, 1e14), (0.05, 20.1, 1e-9)]
    kernel = compiled(mine)
    points = kernel.coordinates(np.array(ref.PARAMETERS[name] + (heavy if mine is Burr else [])))
    expected = compiled(ld.families.get(name)).log_mean(points)
    assert_allclose(kernel.log_mean(points), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("back_end", "fixed"),
    [(without_compiler, {"fast": 5.0}), pytest.param(nullcontext, {}, marks=pytest.mark.slow)],
)
def test_a_formula_that_uses_arrays(back_end, fixed):
    with back_end():
        check_mixture(declare(("fast", "slow"), logsf=mixture_logsf), fixed)


def check_mixture(Mixture, fixed):
    kernel, rates, weights = compiled(Mixture), np.array([5.0, 0.2]), np.array([0.3, 0.7])
    point = np.log(rates)[None]
    assert_allclose(np.exp(kernel.log_mean(point)), weights @ (1 / rates))
    assert time_powers(Mixture) == {"fast": -1, "slow": -1}
    times = pm.draw(Mixture.dist(*rates, size=100), random_seed=1, mode=PLAIN)
    assert stats.kstest(1 - np.exp(-np.outer(times, rates)) @ weights, "uniform").pvalue > 0.01

    def logpdf(rates):
        return np.log(np.exp(-np.outer(times, rates)) @ (weights * rates))

    assert_allclose(pm.logp(Mixture.dist(*rates), times).eval(mode=PLAIN), logpdf(rates))
    fit = ld.Model(Mixture, ld.Data(times), fixed=fixed).mle()
    found = np.array([(fixed | dict(fit.params))[name] for name in Mixture.params])
    assert_allclose(fit.loglik, logpdf(found).sum())
    assert fit.loglik > logpdf(rates).sum()
    assert_allclose(found, rates, rtol=0.5)


@pytest.mark.parametrize(
    "body",
    [
        {"logcdf": lambda t, k, scale: pt.log(t**k / (t**k + scale**k))},
        {"logsf": lambda t, k, scale: pt.log(1 - t**k / (t**k + scale**k))},
    ],
)
def test_mean_life_where_a_naive_formula_rounds_its_tail_away(body):
    points = np.log([[k, scale] for k in (0.5, 1, 1.05, 2, 8) for scale in (1e-9, 3.0)])
    expected = compiled(ld.LogLogistic).log_mean(points)
    assert_allclose(compiled(declare(**body)).log_mean(points), expected, rtol=0, atol=1e-5)


def test_a_bounded_support():
    power = declare(logcdf=lambda t, k, scale: pt.switch(t < scale, k * pt.log(t / scale), 0.0))
    points = np.log([[2.0, 3.0], [0.5, 1e6]])
    assert_allclose(np.exp(compiled(power).log_mean(points)), [2.0, 1e6 / 3], rtol=1e-4)


@pytest.mark.slow
def test_the_incomplete_gamma_function_in_a_formula():
    gamma = declare(logsf=lambda t, k, scale: pt.log(pt.gammaincc(k, t / scale)))
    assert_allclose(pm.logccdf(gamma.dist(2, 1), 3.0).eval(mode=PLAIN), np.log(4) - 3)
    data = ld.Data([1.0, 2.0, 4.0, 5.0], [1, 1, 1, 0])
    assert_allclose(ld.Model(gamma, data).mle().cov, ld.Model(ld.Gamma, data).mle().cov, rtol=1e-6)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({}, "define logsf, logcdf or cumhaz"),
        ({"params": "k", "logsf": weibull_logsf}, "params must be a tuple of names"),
        ({"params": ("k", "k"), "logsf": weibull_logsf}, "repeats a name"),
        ({"params": ("shape", "scale"), "logsf": weibull_logsf}, "'shape'.*reserved"),
        ({"logsf": lambda self, t, k, scale: t}, r"static method of \(t, k, scale\)"),
        ({"logsf": lambda t, scale, k: t}, r"static method of \(t, k, scale\)"),
        ({"logsf": weibull_logsf, "logmean": lambda t, k, scale: t}, r"logmean.*\(k, scale\)"),
        ({"logsf": weibull_logsf, "domains": {"k": "odd"}}, "domain of k"),
        ({"logsf": weibull_logsf, "domains": ("k",)}, "must be dicts"),
        ({"logsf": weibull_logsf, "time_powers": {"rate": -1}}, "'rate' is not one of params"),
        ({"logsf": weibull_logsf, "time_powers": {"scale": "c"}}, "time power of scale"),
    ],
)
def test_a_malformed_class_is_refused_at_once(body, message):
    with pytest.raises(TypeError, match=message):
        declare(**body)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"logsf": lambda t, k, scale: (t / scale) ** k}, "positive.*check its sign"),
        ({"logsf": lambda t, k, scale: pt.exp(-((t / scale) ** k))}, "positive.*check its sign"),
        ({"cumhaz": weibull_logsf}, "negative.*check its sign"),
        ({"logcdf": weibull_logsf}, "rises.*swapped"),
        ({"cumhaz": lambda t, k, scale: t / scale + 3 * pt.sin(t / scale) ** 2 + 0 * k}, "rises"),
        ({"cumhaz": lambda t, k, scale: k * pt.exp(t / scale)}, "starts at.*not at 1"),
        ({"logsf": lambda t, k, scale: k * pt.expm1(-t / scale)}, "does not fall to 0"),
        ({"logsf": lambda t, k, scale: k * pt.log(-t / scale)}, "NaN at t"),
        ({"cumhaz": lambda t, k, scale: pt.sqrt(pt.log(t / scale) - 1) * k}, "NaN at t"),
        ({"logsf": lambda t, k, scale: -math.pow(t / scale, k)}, "logsf fails on.*pt.exp"),
        ({"logsf": lambda t, k, scale: special.log_ndtr(-t)}, "logsf fails on"),
        ({"logsf": lambda t, k, scale: -t if t < scale else -k * t}, "logsf fails on"),
        ({"logsf": lambda t, k, scale: None}, "logsf fails on.*must return"),
        ({"logsf": lambda t, k, scale: -t * pt.stack([k, scale])}, "not an array"),
        ({"logpdf": lambda t, k, scale: pt.log(k / scale) - (t / scale) ** k}, "logpdf disagrees"),
        ({"loghazard": lambda t, k, scale: pt.log(k / scale)}, "loghazard disagrees"),
        ({"logcdf": weibull_logsf, "logsf": weibull_logsf}, "logcdf disagrees"),
        ({"quantile": lambda p, q, k, scale: scale * (-p) ** (1 / k)}, "quantile disagrees"),
        ({"logmean": lambda k, scale: pt.log(scale)}, "logmean disagrees"),
        ({"time_powers": {"scale": -1}}, "time_powers disagrees"),
    ],
)
def test_what_is_not_a_distribution_is_refused_on_first_use(body, message):
    tail = {} if body.keys() & {"logsf", "logcdf", "cumhaz"} else {"logsf": weibull_logsf}
    family = declare(**tail, **body)
    for use in (
        lambda: family.dist(1, 1),
        lambda: ld.Model(family, ld.Data([1.0, 2.0, 4.0])).mle(),
        lambda: compiled(ld.exponentiated(family)),
    ):
        with pytest.raises((TypeError, ValueError), match=f"Mine.*{message}"):
            use()


@pytest.mark.parametrize(
    "body",
    [
        {"cumhaz": lambda t, k, scale: (t / (1e12 * scale)) ** (300 * k)},
        {"cumhaz": lambda t, k, scale: (t / scale) ** (k - 100)},
        {"cumhaz": lambda t, k, scale: (t / scale) ** (0.01 - k)},
        {"cumhaz": lambda t, k, scale: k * pt.log1p(pt.log1p(t / scale))},
        {"logsf": lambda t, k, scale: pt.log(k * pt.exp(-t / scale) + (1 - k) * pt.exp(-t))},
        {"logsf": lambda t, k, scale: pt.switch(t > scale, -k * pt.log(t / scale), 0.0)},
        {"logsf": lambda t, k, scale: pt.log(1 - (1 - pt.exp(-t / scale)) ** k)},
        {"logcdf": lambda t, k, scale: pt.log(t**k / (t**k + scale**k))},
        {
            "logsf": weibull_logsf,
            "logpdf": lambda t, k, scale: pt.log(k / t * (t / scale) ** k) - (t / scale) ** k,
            "quantile": lambda logcdf, logsf, k, scale: scale * (-logsf) ** (1 / k),
            "logmean": lambda k, scale: pt.log(scale * pt.gamma(1 + 1 / k)),
            "time_powers": {"scale": 1},
        },
    ],
)
def test_unusual_but_sound_families_are_accepted(body):
    declare(**body).dist(1, 1)


def test_a_subclass_with_a_new_tail_drops_its_parents_closed_forms():
    class Squared(ld.Weibull):
        def logsf(t, k, scale):
            return -((t / scale**2) ** k)

    assert time_powers(Squared) == {"scale": 0.5}
    assert_allclose(compiled(Squared).log_mean(np.log([[1.0, 3.0]])), np.log(9))
    with pytest.raises(NotImplementedError, match="no closed form"):
        Squared.logmean(1, 3)


def mirrored(tails):
    return lambda t, *params: tails(1 / t, *params)[::-1]


GENERATED = {
    "inverse": (ld.inverse(ld.Gamma), mirrored(ref.TAILS["gamma"]), (2.5, 3.0)),
    "marshall_olkin": (
        ld.marshall_olkin(ld.Weibull),
        lambda t, *p: ref.marshall_olkin(ref.weibull(t, *p[:2]), p[2]),
        (1.7, 3.0, 0.02),
    ),
    "on_both_rates": (
        ld.beta_generated(ld.marshall_olkin(ld.Exponential)),
        lambda t, *p: ref.beta(ref.marshall_olkin(ref.from_cumhaz(p[0] * t), p[1]), *p[2:]),
        (0.5, 30.0, 2.5, 0.4),
    ),
    "composed": (
        ld.exponentiated(ld.inverse(ld.marshall_olkin(ld.Lomax))),
        lambda t, *p: ref.exponentiated(
            ref.marshall_olkin(ref.TAILS["lomax"](1 / t, *p[:2]), p[2])[::-1], p[3]
        ),
        (2.0, 3.0, 4.0, 0.6),
    ),
}


@pytest.mark.parametrize(
    "name",
    [
        "marshall_olkin",
        "composed",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("inverse", "on_both_rates")),
    ],
)
def test_generated_families_far_into_both_tails(name):
    family, tails, params = GENERATED[name]
    kernel = compiled(family)
    assert np.all(ref.kernel_errors(kernel, tails, params) < [1e-11, 1e-11, 1e-9])
    logcdf, logsf = ref.tail_probabilities([-200, -3])
    points = np.tile(np.log(params), (4, 1))
    log_times = kernel.log_quantile(points, logcdf, logsf)
    assert_allclose(kernel.each(LOGCDF, points, log_times).value, logcdf, rtol=1e-9)
    moved = kernel.each(LOGSF, rescale(family, points, 9.0), log_times + 9.0)
    assert_allclose(moved.value, logsf, rtol=1e-9)


@pytest.mark.parametrize("name", ld.families.names())
def test_the_rates_that_generators_build_on(name):
    family, params = ld.families.get(name), ref.PARAMETERS[name][0]
    kernel, tails = compiled(family), ref.tail_probabilities([-50, -3, -0.8], name)
    points = np.tile(kernel.coordinates(np.array(params)), (6, 1))
    log_times = kernel.log_quantile(points, *tails)
    logpdf = kernel.each(LOGPDF, points, log_times).value
    for rate, tail in zip((family.logreversed, family.loghazard), tails, strict=True):
        with np.errstate(all="ignore"):
            found = rate(np.exp(log_times), *params).eval(mode=PLAIN)
        assert_allclose(found, logpdf - tail, rtol=1e-9, atol=1e-9)


def test_generators_name_their_parameters_and_carry_time_powers():
    family = ld.marshall_olkin(ld.exponentiated(RateWeibull))
    assert family is ld.marshall_olkin(ld.exponentiated(RateWeibull))
    assert family.params == ("lam", "k", "a", "a2")
    assert time_powers(family) == {"lam": "-k"}
    assert time_powers(ld.inverse(family)) == {"lam": "k"}
    assert time_powers(ld.inverse(ld.inverse(family))) == {"lam": "-k"}
    assert time_powers(ld.inverse(ld.ModifiedInverseWeibull)) == {"alpha": "-beta", "lam": 1}
    assert time_powers(ld.inverse(ld.Lindley)) == {}
    with pytest.raises(TypeError, match="inverse takes a family"):
        ld.inverse(stats.norm)


def test_a_generated_users_family_can_be_fitted():
    times = 1e9 * stats.invweibull(2.0).rvs(50, random_state=1)
    mine, theirs = (
        ld.Model(f, ld.Data(times)).mle() for f in (ld.inverse(RateWeibull), ld.InverseWeibull)
    )
    assert_allclose(mine.loglik, theirs.loglik, rtol=1e-10)


@pytest.mark.slow
def test_generated_families_travel_to_another_process():
    local = declare(logsf=lambda t, k, scale: -((t / scale) ** k))
    families = [ld.inverse(ld.marshall_olkin(local)), ld.inverse(ld.Weibull), ld.Lomax]
    script = """if True:
        import pickle, sys, numpy as np, pymc as pm
        from pytensor.compile.mode import Mode
        from lifedists.families._machinery.time_scale import time_powers
        for family, variable in pickle.load(sys.stdin.buffer):
            again = family.dist(*[2.0] * len(family.params))
            logs = [pm.logccdf(x, 0.5).eval(mode=Mode("py", None)) for x in (variable, again)]
            print(*np.exp(logs), time_powers(family)["scale"])
    """
    sent = cloudpickle.dumps([(f, f.dist(*[2.0] * len(f.params))) for f in families])
    done = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    early = 1 - np.exp(-1)
    expected = [[early / (2 - early)] * 2 + [-1], [early, early, -1], [0.64, 0.64, 1]]
    assert_allclose(np.array(done.stdout.split(), dtype=float).reshape(3, 3), expected)
