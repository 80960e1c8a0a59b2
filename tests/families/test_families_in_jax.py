"""Every family under JAX, as PyMC's NumPyro and BlackJAX samplers run it: JAX differentiates."""

import family_references as ref
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from machines import compiling_nothing
from numpy.testing import assert_allclose
from scipy import stats

import lifedists as ld
from lifedists.families._machinery.compiled import compiled

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Skipping .*Check", "ignore:.*RandomType SharedVariables"),
]

CASES = {name: (ld.families.get(name), ref.PARAMETERS[name][0]) for name in ld.families.names()}
CASES |= {
    "exponentiated": (ld.exponentiated(ld.Lindley), (0.7, 2.0)),
    "kumaraswamy_generated": (ld.kumaraswamy(ld.LogNormal), (2.0, 0.6, 0.3, 1.2)),
    "beta_generated": (ld.beta_generated(ld.Weibull), (1.5, 2.0, 3.0, 0.7)),
    "inverse": (ld.inverse(ld.InverseGaussian), (1.5, 2.0)),
    "marshall_olkin": (ld.marshall_olkin(ld.Lindley), (0.7, 2.0)),
    "shifted": (ld.shifted(ld.Weibull), (1.5, 2.0, 1e-30)),
    "series": (ld.series(ld.Weibull, ld.Exponential), (1.5, 2.0, 0.3)),
}


@pytest.fixture(autouse=True)
def jax():
    return pytest.importorskip("jax")


def jaxified(inputs, output):
    from pymc.sampling.jax import get_jaxified_graph

    with compiling_nothing():  # or folding each constant would compile C
        function = get_jaxified_graph(inputs, [output])
    return lambda *args: function(*args)[0]


@pytest.mark.parametrize("name", CASES)
def test_log_probabilities_and_gradients(name, jax):
    """The kernel is the reference, since it has been tested against mpmath."""
    family, params = CASES[name]
    kernel, params = compiled(family), np.array(params, dtype=float)
    points = np.tile(kernel.coordinates(params), (6, 1))
    log_times = kernel.log_quantile(points, *ref.tail_probabilities([-40, -5, -0.8], name))
    inputs = [pt.dvector() for _ in params]
    variable, times = family.dist(*inputs), np.exp(log_times)
    terms = pt.stack([f(variable, times) for f in (pm.logp, pm.logcdf, pm.logccdf)])
    function, columns = jaxified(inputs, terms), np.outer(params, np.ones(6))

    def weighted(columns, weights):
        logs = function(*columns)
        return (logs * weights).sum(), logs

    gradient = jax.jit(jax.grad(weighted, has_aux=True))
    for term, weights in enumerate(np.eye(3)[:, :, None]):
        slopes, logs = gradient(columns, weights)
        expected = kernel.each(term, points, log_times, 1)
        assert_allclose(logs[term], expected.value, rtol=1e-9)
        slopes = np.transpose(slopes) * ref.link_slopes(kernel, params)
        size = np.abs(expected.gradient).max(axis=1, keepdims=True)
        assert_allclose(slopes / size, expected.gradient / size, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("name", "params"), [("gamma", (2.5, 3.0)), ("lognormal", (0.4, 1.3))])
def test_quantiles_and_draws(name, params, jax):
    family, twin, shares = ld.families.get(name), ref.SCIPY[name], np.array([1e-9, 0.3, 0.99])
    vector = pt.vector(dtype="float64", shape=(5,))
    function = jaxified([vector], pm.icdf(family.dist(vector[0], vector[1]), vector[2:]))
    point = np.array([*params, *shares])

    def expected(x):
        return twin(*x[:2]).ppf(x[2:])

    assert_allclose(function(point), expected(point), rtol=1e-9)
    steps = np.diag(1e-6 * point)
    slopes = [(expected(point + h) - expected(point - h)) / (2 * h.sum()) for h in steps]
    assert_allclose(jax.jit(jax.jacrev(function))(point).T, slopes, rtol=1e-6)
    draws = pm.draw(family.dist(*params, size=500), random_seed=1, mode="JAX")
    assert stats.kstest(draws, twin(*params).cdf).pvalue > 0.01
