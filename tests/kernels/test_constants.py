"""Constants have all their digits, however few bits PyTensor would give them."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.compile.builders import OpFromGraph
from scipy import special, stats

import lifedists as ld
from lifedists._inference.expansions import NamedTarget
from lifedists._kernels import build_kernel, make_rows
from lifedists._kernels.constants import evaluate, folded
from lifedists.families._machinery.closed_form import on_arrays

pytestmark = pytest.mark.usefixtures("in_python")
WHOLE, HALVES = np.array([2, 3, 100], dtype="int8"), np.array([1.5, 2.5, 3], dtype="float32")
# Each is run by PyTensor on these narrow numbers, and by NumPy on doubles.
CONSTANTS = {
    "reciprocal": lambda m, n, x: m.cumsum(m.reciprocal(n)),
    "logarithm": lambda m, n, x: m.cumsum(m.log(n)) + m.log(x),
    "overflow": lambda m, n, x: m.cumsum(n * n),
    "quotient": lambda m, n, x: m.sort(x / n),
    "stacked": lambda m, n, x: m.cumsum(m.stack([m.sqrt(x[0]), m.exp(n[1]), x[2]])),
    "reduced": lambda m, n, x: m.cumsum(m.log(x).sum() * m.sqrt(n).max() * x),
    "joined": lambda m, n, x: m.cumsum(m.concatenate([m.log(x), m.sqrt(n)]))[::2],
    "counted": lambda m, n, x: m.cumsum(m.sqrt((x > 2)[::-1] * n)),
}


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant_agrees_with_numpy_on_every_path(name):
    graph = CONSTANTS[name](pt, pt.constant(WHOLE), pt.constant(HALVES))
    expected = CONSTANTS[name](np, WHOLE.astype(float), HALVES.astype(float))
    assert_allclose(evaluate(graph), expected, rtol=1e-15)
    x = pt.dscalar()
    assert_allclose(on_arrays((x * graph).sum(), [x])(np.ones(1)), expected.sum(), rtol=1e-15)
    kernel, _ = build_kernel([(x * np.full((32, 1), 1 / 32) * graph).sum()], [x], [])
    jet = kernel(np.ones((1, 1)), make_rows(0, np.ones(1)), 1)
    assert_allclose([jet.value.item(), jet.gradient.item()], expected.sum(), rtol=1e-14)


def test_the_reciprocal_of_a_whole_number_that_varies():
    x = pt.dscalar()
    function = on_arrays(pt.reciprocal(pt.ceil(x).astype("int64")), [x])
    assert function(np.array([1.5, 3.5])).tolist() == [0.5, 0.25]


def test_folding_freezes_no_input_and_no_shared_variable():
    given, shared = pt.constant(np.float64(2)), pytensor.shared(3.0)
    graph = folded(pt.log(given) * shared * pt.log(3), [given])
    shared.set_value(5.0)
    assert_allclose(evaluate(graph), np.log(2) * 5 * np.log(3), rtol=1e-15)
    assert given in pytensor.graph.ancestors([graph])


def test_an_inner_graph_keeps_its_own_types():
    x, narrow = pt.dscalar(), pt.fscalar()
    graph = OpFromGraph([x, narrow], [x * narrow])(x, pt.constant(np.float32(1.5)))
    assert folded(graph, [x]).eval({x: 3.0}) == 4.5


def test_a_priors_bounds():
    prior = {"rate": pm.Uniform.dist(pt.log(3), pt.constant(10) / 3)}
    exact = ld.Model("exponential", [1.0, 2.0], prior).posterior("exact")
    a, b = (np.diff(special.gammainc(shape, [3 * np.log(3), 10])) for shape in (4, 3))
    assert_allclose(exact.estimate("rate").value, a / b, rtol=1e-9)


def test_a_prior_with_a_large_array():
    prior = {"rate": pm.Mixture.dist(np.full(20, 0.05), pm.Gamma.dist(2.5, 3, shape=20))}
    target = NamedTarget(ld.Model("exponential", [1.0, 2.0], prior)._problem)
    expected = stats.gamma(2.5, scale=1 / 3).logpdf(np.exp(-0.3))
    assert_allclose(target.logprior(np.array([[-0.3]]), 0).value, expected, rtol=1e-13)


def test_a_users_family_as_a_pymc_distribution():
    class Decay(ld.Family):
        params = ("half_life",)

        def cumhaz(t, half_life):
            return pt.log(2) * t / half_life

    expected = stats.expon(scale=3 / np.log(2)).logpdf([1, 40])
    assert_allclose(pm.logp(Decay.dist(3), [1.0, 40.0]).eval(), expected, rtol=1e-14)
