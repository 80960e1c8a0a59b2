"""Every family as a PyMC distribution.

Graphs get PyMC's usual rewrites, but most are run by Python: C and Numba take seconds each.
"""

import family_references as ref
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from machines import compiling_nothing
from numpy.testing import assert_allclose
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.mode import Mode, get_mode
from scipy import stats

import lifedists as ld
from lifedists._kernels.terms import LOGCDF, LOGPDF, LOGSF
from lifedists.families._machinery.compiled import compiled

NAMES = ld.families.names()
PLAIN = Mode("py", None)
REWRITTEN = Mode("py", "fast_run").excluding("fusion", "inplace", "cxx_only")
# One with a closed-form quantile, and one with a numeric one.
TYPICAL = ["weibull", "gamma"]


@pytest.fixture
def no_compiler(name):
    """Even folding constants would compile C, one operation at a time."""
    compiled(ld.families.get(name))
    with compiling_nothing(mode="FAST_COMPILE"):
        yield


def often(quick):
    return [n if n in quick else pytest.param(n, marks=pytest.mark.slow) for n in NAMES]


def setting(name):
    family, params = ld.families.get(name), np.array(ref.PARAMETERS[name][0], dtype=float)
    return family, params, compiled(family)


def terms(kernel, term, params, times, order=0):
    points = np.tile(kernel.coordinates(params), (len(times), 1))
    return kernel.each(term, points, np.log(times), order)


def check_far_tails(name, mode):
    """The kernel is the reference, since it has been tested against mpmath."""
    family, params, kernel = setting(name)
    logcdf, logsf = ref.tail_probabilities([-1e6, -2e3, -40, -5, -0.8], name)
    log_times = kernel.log_quantile(np.tile(kernel.coordinates(params), (10, 1)), logcdf, logsf)
    times = np.exp(log_times[np.abs(log_times) < 300])
    value, inputs = pt.dvector(), [pt.dvector() for _ in params]
    outputs = []
    for function in (pm.logp, pm.logcdf, pm.logccdf):
        logs = function(family.dist(*inputs), value)
        outputs += [logs, *pytensor.grad(logs.sum(), inputs)]
    with np.errstate(all="ignore"):
        found = pm.compile([value, *inputs], outputs, mode=mode)(
            times, *np.outer(params, np.ones(len(times)))
        )
    for term, (logs, *slopes) in enumerate(np.reshape(found, (3, -1, len(times)))):
        expected = terms(kernel, term, params, times, 1)
        assert_allclose(logs, expected.value, rtol=1e-10, atol=1e-290)
        slopes = np.transpose(slopes) * ref.link_slopes(kernel, params)
        size = np.abs(expected.gradient).max(axis=1, keepdims=True) + 1e-290
        # PyTensor's digamma, in C, has eight digits.
        assert_allclose(slopes / size, expected.gradient / size, rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", often(["weibull", "lognormal", "burr12", "lindley"]))
@pytest.mark.usefixtures("no_compiler")
def test_log_probabilities_and_gradients_in_the_far_tails(name):
    check_far_tails(name, REWRITTEN)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["generalized_gamma", "inverse_gaussian"])
def test_far_tails_on_the_default_back_end(name):
    check_far_tails(name, get_mode(None))


@pytest.mark.parametrize("name", often(["weibull", "lognormal", "burr12", "lindley"]))
@pytest.mark.usefixtures("no_compiler")
def test_icdf_and_its_gradient(name):
    family, params, kernel = setting(name)
    shares = np.array([1e-100, 1e-9, 0.3, 0.9, 1 - 1e-12])
    if name in ref.BOUNDED:
        shares = np.array([0.01, 0.1, 0.3, 0.9, 0.99])
    value, inputs = pt.dvector(), [pt.dvector() for _ in params]
    time = pm.icdf(family.dist(*inputs), value)
    outputs = [time, *pytensor.grad(time.sum(), [value, *inputs])]
    function = pm.compile([value, *inputs], outputs, mode=REWRITTEN)
    with np.errstate(all="ignore"):
        times, by_share, *slopes = function(shares, *np.outer(params, np.ones(5)))
        ends = function([0, 1, -0.1, 1.1], *np.outer(params, np.ones(4)))[0]
    support = {"pareto": (params[-1], np.inf), "kumaraswamy": (0, 1)}.get(name, (0, np.inf))
    assert_allclose(ends, [*support, np.nan, np.nan])
    logcdf, logpdf = terms(kernel, LOGCDF, params, times, 1), terms(kernel, LOGPDF, params, times)
    assert_allclose(logcdf.value, np.log(shares), rtol=1e-9)
    assert_allclose(by_share, np.exp(-logpdf.value), rtol=1e-8)
    expected = -logcdf.gradient * (shares * by_share / times)[:, None]
    found = np.transpose(slopes) * ref.link_slopes(kernel, params) / times[:, None]
    assert_allclose(found, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.usefixtures("no_compiler")
def test_support_and_parameter_checks(name):
    family, params, _ = setting(name)
    inputs, outside = [pt.dscalar() for _ in params], np.array([-1.0, 0.0, np.inf])
    logs = [f(family.dist(*inputs), outside) for f in (pm.logp, pm.logcdf, pm.logccdf)]
    function = pytensor.function(inputs, logs, mode=PLAIN)
    never = -np.inf
    with np.errstate(all="ignore"):
        assert_allclose(function(*params), [[never] * 3, [never, never, 0], [0, 0, never]])
        for i, param in enumerate(family.params):
            if str(family._domain(param)) != "real":
                with pytest.raises(ParameterValueError, match=f"{param} >"):
                    function(*np.where(np.arange(len(params)) == i, -1.0, params))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.usefixtures("no_compiler")
def test_draws_broadcast_and_follow_the_family(name):
    family, params, kernel = setting(name)
    rows = np.array([params, params * 1.3])
    variable = family.dist(*rows.T[:-1], rows[:, -1:].T, size=(500, 2))
    with np.errstate(all="ignore"):
        draws = pm.draw(variable, random_seed=3, mode=PLAIN)
    assert draws.shape == (500, 2)
    for row, times in zip(rows, draws.T, strict=True):
        shares = np.exp(terms(kernel, LOGCDF, row, times).value)
        assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.usefixtures("no_compiler")
def test_draws_refuse_invalid_parameters(name):
    family, params, _ = setting(name)
    inputs = [pt.dvector() for _ in params]
    function = pm.compile(inputs, family.dist(*inputs), mode=PLAIN, random_seed=1)
    for i, param in enumerate(family.params):
        if str(family._domain(param)) != "real":
            wrong = np.where(np.arange(len(params)) == i, -2.0, params)
            with np.errstate(all="ignore"), pytest.raises(ValueError, match=f"needs .*{param} >"):
                function(*np.transpose([params, wrong]))


@pytest.mark.slow
def test_draws_refuse_invalid_constants_on_the_default_back_end():
    with pytest.raises(ValueError, match="Weibull needs k > 0, scale > 0"):
        pm.draw(ld.Weibull.dist(-2, 3), random_seed=1)


@pytest.mark.parametrize("name", often(["weibull", "lindley"]))
@pytest.mark.usefixtures("no_compiler")
def test_observed_censored_and_truncated(name):
    family, params, kernel = setting(name)
    shares = np.array([0.2, 0.5, 0.9])
    points = np.tile(kernel.coordinates(params), (3, 1))
    times = np.exp(kernel.log_quantile(points, np.log(shares), np.log1p(-shares)))
    logpdf = terms(kernel, LOGPDF, params, times).value
    with pm.Model(coords={"unit": list("abc")}) as model:
        family(
            "plain", **dict(zip(family.params, params, strict=True)), observed=times, dims="unit"
        )
        bounds = {"lower": times[0], "upper": times[2]}
        pm.Censored("censored", family.dist(*params), **bounds, observed=times, dims="unit")
        pm.Truncated("truncated", family.dist(*params), **bounds, observed=times, dims="unit")
    with np.errstate(all="ignore"):
        plain, censored, truncated = model.compile_logp(sum=False, mode=PLAIN)({})
        draws = pm.draw(model["truncated"], 30, random_seed=1, mode=PLAIN)
    assert_allclose(plain, logpdf, rtol=1e-9)
    assert_allclose(censored, [np.log(0.2), logpdf[1], np.log(0.1)], rtol=1e-9)
    assert_allclose(truncated, logpdf - np.log(0.7), rtol=1e-9)
    shares = (np.exp(terms(kernel, LOGCDF, params, draws.ravel()).value) - 0.2) / 0.7
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.parametrize("name", TYPICAL)
@pytest.mark.usefixtures("no_compiler")
def test_censoring_stays_finite_in_the_far_tail(name):
    family, params, kernel = setting(name)
    logp = pm.logp(pm.Censored.dist(family.dist(*params), lower=None, upper=3000.0), 3000.0)
    expected = terms(kernel, LOGSF, params, [3000.0]).value
    assert expected < -1000
    assert_allclose(pm.compile([], logp, mode=REWRITTEN)(), expected, rtol=1e-12)


@pytest.mark.parametrize("name", TYPICAL)
@pytest.mark.usefixtures("no_compiler")
def test_a_free_lifetime_starts_at_its_median(name):
    family, params, _ = setting(name)
    with pm.Model() as model:
        family("life", *params, shape=2)
    start = model.initial_point()["life_log__"]
    assert_allclose(np.exp(start), [ref.SCIPY[name](*params).median()] * 2)


@pytest.mark.slow
def test_a_shape_that_has_underflowed_does_not_raise_under_numba():
    k = pt.dscalar()
    function = pytensor.function([k], ld.Gamma.logsf(1.0, k, 1.0), mode="NUMBA")
    assert not function(0.0) > -700
    assert_allclose(function(1.0), -1.0)


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="Gamma takes the parameters k, scale.*alpha"):
        ld.Gamma.dist(alpha=2, scale=1)


def sample(**options):
    return pm.sample(
        300,
        tune=300,
        chains=1,
        random_seed=1,
        progressbar=False,
        compute_convergence_checks=False,
        **options,
    )


def assert_near(draws, fit, name):
    """With much data and a vague prior, the posterior is about the likelihood."""
    assert abs(draws.mean() - fit.params[name]) < 0.6 * draws.std()


@pytest.mark.slow
def test_sampling_and_prediction():
    times = stats.gamma(2, scale=1.5).rvs(200, random_state=1)
    with pm.Model(coords={"unit": range(200)}):
        scale = pm.LogNormal("scale", 0, 2)
        ld.Gamma("life", k=2, scale=scale, observed=times, dims="unit")
        prior = pm.sample_prior_predictive(20, random_seed=1)
        trace = sample(nuts_sampler="pymc")
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    assert prior.prior_predictive["life"].shape == (1, 20, 200)
    assert_near(
        trace.posterior["scale"].values,
        ld.Model("gamma", ld.Data(times), fixed={"k": 2}).mle(),
        "scale",
    )
    life = predicted.posterior_predictive["life"]
    assert life.dims == ("chain", "draw", "unit")
    assert_allclose(life.mean(), times.mean(), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "free"), [("beta_birnbaum_saunders", "b"), ("generalized_gamma", "sigma")]
)
def test_nutpie_under_censoring(name, free):
    family, params, _ = setting(name)
    times = pm.draw(family.dist(*params, size=200), random_seed=2, mode=PLAIN)
    end = np.quantile(times, 0.7)
    fixed = {k: v for k, v in zip(family.params, params, strict=True) if k != free}
    with pm.Model():
        life = family.dist(**fixed, **{free: pm.LogNormal(free, 0, 2)})
        pm.Censored("life", life, lower=None, upper=end, observed=np.minimum(times, end))
        trace = sample(nuts_sampler="nutpie")
    fit = ld.Model(family, ld.Data(np.minimum(times, end), event=times < end), fixed=fixed).mle()
    assert_near(trace.posterior[free].values, fit, free)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["pymc", "nutpie"])
def test_truncating_a_family_with_a_numeric_quantile(sampler):
    times = stats.gamma(2, scale=1.5).rvs(300, random_state=4)
    times = times[times > 1]
    with pm.Model():
        k = pm.LogNormal("k", 0, 2)
        pm.Truncated("life", ld.Gamma.dist(k, 1.5), lower=1.0, observed=times)
        trace = sample(nuts_sampler=sampler)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    fit = ld.Model("gamma", ld.Data(times, entry=np.ones(len(times))), fixed={"scale": 1.5}).mle()
    assert_near(trace.posterior["k"].values, fit, "k")
    life = predicted.posterior_predictive["life"]
    assert life.min() >= 1
    assert_allclose(life.mean(), times.mean(), rtol=0.05)
