"""The driver's Newton's method and flood fill, against the same in NumPy."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from pytest import approx

import lifedists as ld
from estimators.quadrature import Effort, Frame
from lifedists._inference.conjugate import conjugate_of
from lifedists._inference.integrand import integrand_of
from lifedists._inference.search.holding import Fenced, LogPosterior, maximise_holding
from lifedists._inference.search.modes import modes_of

RNG = np.random.default_rng(4)
LIVES = RNG.weibull(1.5, 25)
DATA = ld.Data(np.minimum(LIVES, 1.4), LIVES < 1.4, covariates={"x": RNG.normal(size=25)})
GAMMAS = {"rate": pm.Gamma.dist(2, 1), "a": pm.Gamma.dist(3, 2)}
OPEN = ld.priors.hierarchical({"k": pm.Gamma.dist(2, pm.Uniform.dist(0.5, 2))})

MODELS = {
    "default": lambda: ld.Model(ld.Weibull, DATA),
    "few failures": lambda: ld.Model(ld.Weibull, ld.Data([1.0, 2, 3], [1, 1, 0], [1, 1, 500])),
    "covariate": lambda: ld.Model(ld.Weibull, DATA, formula="x"),
    "bounds": lambda: ld.Model(ld.Weibull, DATA, {"k": pm.Uniform.dist(0.5, 4)}),
    "open constants": lambda: ld.Model(ld.Weibull, DATA, OPEN),
    "conjugate": lambda: ld.Model(ld.GeneralizedExponential, DATA, GAMMAS),
    "grid": lambda: ld.Model(ld.Weibull, DATA, ld.priors.soland("scale", 2, 1, {"k": [1, 2, 3]})),
    "conjugate on a grid": lambda: ld.Model(
        ld.GeneralizedExponential, DATA, ld.priors.soland("a", 2, 1, {"rate": [1, 2]})
    ),
}


def in_python(surface):
    """The same function, which the driver cannot recognise."""
    return lambda *arguments: surface(*arguments)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("iterations", [0, 3, 200])
@pytest.mark.parametrize("power", [1, 0.7])
def test_a_search_of_the_posterior_takes_the_same_steps(name, iterations, power):
    problem = MODELS[name]()._problem
    starts = np.random.default_rng(1).normal(size=(6, problem.size))
    owners = np.arange(6)
    surface = LogPosterior(problem, owners % problem.grid_size, power)
    if not iterations:
        jet = maximise_holding(surface, starts, None, owners, iterations=0).jet
        assert jet.hessian == approx(surface(starts, 2, owners).hessian, rel=1e-10, abs=1e-10)
        return
    compiled, plain = (
        maximise_holding(own, starts, None, owners, iterations=iterations)
        for own in (surface, in_python(surface))
    )
    assert compiled.points == approx(plain.points, abs=1e-8)
    assert compiled.jet.value == approx(plain.jet.value, rel=1e-9)
    assert np.array_equal(compiled.converged, plain.converged)
    assert compiled.converged.all() or iterations == 3


@pytest.mark.parametrize("merge", [False, True])
@pytest.mark.parametrize("held", [None, np.array([False, True, False])])
def test_a_search_of_the_likelihood_holds_merges_and_keeps_within_its_fence(merge, held):
    likelihood = MODELS["covariate"]()._problem.likelihood
    starts = np.random.default_rng(2).normal(size=(8, 3))
    starts[0], starts[1, 0] = np.nan, 25
    surface = Fenced(likelihood, np.zeros(3), likelihood.parameters.shapes)
    compiled, plain = (
        maximise_holding(own, starts, held, merge=merge) for own in (surface, in_python(surface))
    )
    assert compiled.points == approx(plain.points, abs=1e-7, nan_ok=True)
    assert np.array_equal(compiled.converged, plain.converged)
    assert np.all(compiled.jet.value[:2] == -np.inf)


def lattices(problem, effort):
    mode = modes_of(problem).highest
    integrand, seeds = integrand_of(problem, conjugate_of(problem), mode.point[None])
    assert integrand.flood
    frame, owners = Frame.of(seeds, mode.axes[None]), np.zeros(1, dtype=int)
    both = integrand, replace(integrand, flood=None)
    return [own.cover(frame, seeds, owners, effort, ()) for own in both]


@pytest.mark.parametrize("name", MODELS)
def test_a_lattice_has_the_same_nodes(name):
    effort = Effort(step=1.5, cut=12, tolerance=1e-3, nodes=20_000)
    (compiled, _), (plain, _) = lattices(MODELS[name]()._problem, effort)
    assert compiled.step == plain.step < 1.5
    assert np.array_equal(compiled.keys, plain.keys)
    assert compiled.logs == approx(plain.logs, rel=1e-10)
    assert compiled.points == approx(plain.points, abs=1e-10)
    assert compiled.heights == approx(plain.heights, rel=1e-10)


def test_a_lattice_that_outgrows_its_limit_is_empty():
    effort = Effort(step=0.5, cut=30, tolerance=1, nodes=50)
    for lattice, diverged in lattices(MODELS["default"]()._problem, effort):
        assert not len(lattice.keys)
        assert not diverged.any()
