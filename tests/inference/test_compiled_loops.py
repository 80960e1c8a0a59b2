"""The driver's Newton's method and flood fill, against the same in NumPy."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from pytest import approx

import lifedists as ld
from estimators.quadrature import Averages, Effort, Frame
from estimators.quadrature._lattice import Lattice, encode
from lifedists._inference.conjugate import conjugate_of
from lifedists._inference.integrand import integrand_of
from lifedists._inference.search.holding import Fenced, LogPosterior, maximise_holding
from lifedists._inference.search.modes import modes_of
from lifedists._kernels.averages import quickest_averages
from lifedists._problem.starts import best_starts, candidates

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


def test_searches_in_single_file_leave_a_ridge_to_the_first(monkeypatch):
    lives = np.random.default_rng(1).weibull(2, 100)
    problem = ld.Model(ld.kumaraswamy(ld.Weibull), lives)._problem
    starts = best_starts(problem.likelihood, candidates(problem), 28)
    sums = []

    def counted(points, order):
        sums.append(len(points))
        return problem.likelihood(points, order)

    # From a start with an exactly flat direction, rounding decides the way.
    first = [maximise_holding(own, starts, iterations=4) for own in (problem.likelihood, counted)]
    starts, sums[:] = starts[np.abs(first[0].points - first[1].points).max(axis=1) < 1e-6], []
    assert len(starts) > 24

    merged = maximise_holding(counted, starts, iterations=60, merge=True)
    fewer, sums[:] = sum(sums), []
    monkeypatch.setattr("estimators.numerics._trails._FURTHEST", 0)
    alone = maximise_holding(counted, starts, iterations=60, merge=True)
    assert fewer < sum(sums)
    assert merged.jet.value.max() == approx(alone.jet.value.max(), abs=1e-9)
    compiled = maximise_holding(problem.likelihood, starts, iterations=60, merge=True)
    assert compiled.jet.value == approx(merged.jet.value, abs=1e-6)


@pytest.mark.parametrize("name", ["default", "covariate", "grid", "conjugate on a grid"])
@pytest.mark.parametrize("tilt", [0.0, -0.7])
@pytest.mark.parametrize("kind", [lambda: Averages, quickest_averages], ids=["numpy", "compiled"])
def test_the_moments_on_a_lattice_are_its_plain_sums(name, tilt, kind):
    lattice = lattices(MODELS[name]()._problem, Effort(1.0, 12, 1e-1, 20_000))[0][0]
    weights, values = np.exp(lattice.log_weights), lattice.points.sum(axis=2)
    centre = np.array([values.flat[weights.argmax()]])
    terms = np.expm1(tilt * (values - centre)) if tilt else values - centre
    mean = np.sum(weights * terms)
    residuals = weights * (terms - mean)
    aliasing = lattice.errors(residuals.sum(axis=1))[0]
    rim = lattice.errors(np.abs(residuals).sum(axis=1))[1]

    averages = kind()(lattice, 5.0)
    found = np.ravel(averages.average(values, centre, tilt))
    assert found == approx(np.r_[mean, aliasing, rim], rel=1e-9, abs=1e-15)
    is_bulk = weights > weights.max() * np.exp(-5)
    width = 1.5 * np.sum((weights * np.sqrt(np.abs(values - centre)))[is_bulk]) ** 2
    assert averages.widths(values, centre) == approx(width, rel=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_a_nodes_class_is_its_pattern_of_odd_indices(size):
    indices = np.random.default_rng(size).integers(-2000, 2000, (500, size))
    keys = encode(indices, np.arange(500))
    frame = Frame(np.zeros((1, size)), np.eye(size)[None])
    lattice = Lattice(frame, None, None, keys, None, None, None)
    assert np.array_equal(lattice.parities, indices % 2 @ 2 ** np.arange(size))
