"""The driver, its twin in NumPy, and the function that nutpie calls all agree."""

import ctypes

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from estimators.numerics import differentiate
from lifedists._kernels import in_numpy
from lifedists._kernels.machine import driver
from lifedists._problem.compiled_posterior import compiled_posterior

LOWER = np.array([1.0, 2.0, 0.0, 0.5, 3.0, 1e-3, 2.0, 1.5])
UPPER = np.array([1.0, np.inf, 0.7, 2.5, 3.0001, 2e-3, 2.0, 4.0])
ENTRY = np.array([0.2, 0, 0, 0, 1.0, 0, 0, 0])
X = np.array([0.3, -1.0, 2.0, 0.1, 0.7, -0.4, 1.1, 0.0])
DATA = ld.Data.intervals(LOWER, UPPER, [1, 3, 2, 1, 1, 1, 2, 1], ENTRY, {"x": X})

MODELS = {
    "intervals": lambda: ld.Model(ld.Weibull, DATA),
    "covariate": lambda: ld.Model(ld.Weibull, DATA, formula="x"),
    "fixed coefficient": lambda: ld.Model(ld.Weibull, DATA, fixed={"x": 0.3}, formula="x"),
    "bounds": lambda: ld.Model(
        ld.Weibull, DATA, {"k": pm.Uniform.dist(0.5, 4), "scale": pm.Pareto.dist(1, 0.5)}
    ),
    "a power of time": lambda: ld.Model(ld.ModifiedInverseWeibull, DATA, fixed={"lam": 0}),
    "grid": lambda: ld.Model(ld.Weibull, DATA, ld.priors.soland("scale", 2, 1, {"k": [1, 2, 3]})),
}


def test_the_likelihood_is_scipys():
    problem = MODELS["covariate"]()._problem
    point = problem.parameters.locate({"k": 1.7, "scale": 2.2, "x": 0.3})
    law = stats.weibull_min(1.7, scale=2.2 * np.exp(0.3 * X))
    with np.errstate(divide="ignore"):
        each = np.where(LOWER == UPPER, law.logpdf(LOWER), np.log(law.cdf(UPPER) - law.cdf(LOWER)))
    expected = DATA.count @ (each - law.logsf(ENTRY))
    assert problem.likelihood(point[None], 0).value[0] == approx(expected, rel=1e-11)


@pytest.mark.parametrize("name", MODELS)
def test_every_way_to_the_log_posterior(name):
    problem, rng = MODELS[name]()._problem, np.random.default_rng(1)
    z = 0.3 * rng.standard_normal((3, problem.size))
    jet, points = problem.mixture(z, 2), problem.points(z)
    differences = differentiate(lambda x: problem.mixture(x, 0).value, z, 1e-2 * np.eye(z.shape[1]))
    assert jet.gradient == approx(differences.gradient, rel=1e-5, abs=1e-6)
    assert jet.hessian == approx(differences.hessian, rel=1e-5, abs=1e-5)

    native = problem.likelihood(points, 2)
    twin = in_numpy.sum_parts(problem.likelihood.parts, points, 2, None)
    assert twin.value == approx(native.value, rel=1e-12)
    assert twin.hessian == approx(native.hessian, rel=1e-9, abs=1e-9)

    axes, x = np.tril(rng.random((problem.size,) * 2)), rng.random(problem.size)
    compiled = compiled_posterior(problem, z[0] - axes @ x, axes, np.zeros(1, dtype=np.int64))
    value, gradient = np.zeros(1), np.zeros(problem.size)
    addresses = x.ctypes.data, gradient.ctypes.data, value.ctypes.data, compiled.address
    assert driver().log_posterior(ctypes.c_uint64(len(x)), *map(ctypes.c_void_p, addresses)) == 0
    assert value[0] == approx(jet.value[0], rel=1e-12)
    assert gradient == approx(jet.gradient[0] @ axes, rel=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_nuts_never_enters_python(name, monkeypatch):
    monkeypatch.delattr("lifedists._inference.sampling.nuts.python_model")
    model = MODELS[name]()
    quantity = model._problem.parameters.names[0]
    sampled = model.posterior("nuts", seed=1, check=False).estimate(quantity, "general_entropy(1)")
    exact = model.posterior("exact", check=False).estimate(quantity, "general_entropy(1)")
    assert sampled.value == approx(exact.value, abs=4 * sampled.error)
