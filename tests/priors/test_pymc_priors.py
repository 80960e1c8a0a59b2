"""Any continuous PyMC distribution as a prior either works or is refused in plain words."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._inference.expansions import NamedTarget

pytestmark = pytest.mark.usefixtures("in_python")
PLAIN = pytensor.compile.Mode("py", None)
TIMES = [1.0, 2.0, 0.7]
TWINS = {
    "rice": (lambda: pm.Rice.dist(nu=1.0, sigma=0.5), stats.rice(2, scale=0.5).pdf),
    "skew": (lambda: pm.SkewNormal.dist(mu=0.5, sigma=1, alpha=-2), stats.skewnorm(-2, 0.5).pdf),
    "laplace": (
        lambda: pm.AsymmetricLaplace.dist(kappa=1.5, mu=4.0, b=1.0),
        stats.laplace_asymmetric(1.5, 4).pdf,
    ),
    "circular": (
        lambda: pm.VonMises.dist(1.0, 2.0),
        lambda x: stats.vonmises(2, 1).pdf(x) * (x < np.pi),
    ),
    "custom": (
        lambda: pm.CustomDist.dist(1.0, logp=lambda x, m: -((x - m) ** 2) / 2),
        stats.norm(1).pdf,
    ),
    "mixture": (
        lambda: pm.NormalMixture.dist([0.5, 0.5], [0.0, 2.0], [1.0, 1.0]),
        lambda x: stats.norm(0).pdf(x) + stats.norm(2).pdf(x),
    ),
}


def integral(function):
    return integrate.quad(function, 0, 60, points=[np.pi, 4], epsabs=0, epsrel=1e-11)[0]


@pytest.mark.parametrize("name", TWINS)
def test_the_prior_is_the_distribution_above_zero(name):
    build, density = TWINS[name]
    model = ld.Model("exponential", TIMES, {"rate": build()})

    def expected(x):
        return np.log(density(np.exp(x)) / integral(density))

    jet, h = NamedTarget(model._problem).logprior(np.array([[-0.3]]), 2), 1e-3
    assert jet.value[0] == approx(expected(-0.3), rel=1e-8)
    curvature = (expected(-0.3 + h) - 2 * expected(-0.3) + expected(-0.3 - h)) / h**2
    assert jet.hessian.item() == approx(curvature, rel=1e-5)
    logp = model.to_pymc().compile_logp(jacobian=False, mode=PLAIN)({"rate_log__": -0.3})
    assert logp == approx(expected(-0.3) - 0.9 - 3.7 * np.exp(-0.3), rel=1e-7)


@pytest.mark.parametrize("name", ["rice", "skew"])
def test_the_posterior(name):
    build, density = TWINS[name]
    posterior = ld.Model("exponential", TIMES, {"rate": build()}).posterior("exact")
    mass, moment = (integral(lambda x, n=n: x**n * np.exp(-3.7 * x) * density(x)) for n in (3, 4))
    assert posterior.estimate("rate").value == approx(moment / mass, rel=1e-6)
    assert posterior.log_marginal_likelihood == approx(np.log(mass / integral(density)), rel=1e-6)


def test_a_narrow_prior_far_from_zero():
    prior = {"rate": pm.SkewNormal.dist(mu=1e6, sigma=0.5, alpha=3.0)}
    value = (
        NamedTarget(ld.Model("exponential", TIMES, prior)._problem)
        .logprior(np.log([[1e6]]), 0)
        .value[0]
    )
    assert value == approx(stats.skewnorm(3, 1e6, 0.5).logpdf(1e6), abs=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pm.Interpolated.dist(np.arange(1.0, 5), np.ones(4)), "no second derivative"),
        (lambda: pm.PolyaGamma.dist(1.0, 1.0), "no second derivative"),
        (lambda: pm.DiracDelta.dist(1.0), "no point mass"),
        (lambda: pm.Censored.dist(pm.Normal.dist(), lower=None, upper=3.0), "no point mass"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=f"the prior of rate.*{message}"):
        ld.Model("exponential", TIMES, {"rate": build()})
