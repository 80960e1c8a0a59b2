"""Formulas with small arrays become compiled kernels; those with large ones still work."""

from contextlib import nullcontext
from functools import partial

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from machines import compiling_nothing
from numpy.testing import assert_allclose
from scipy import special, stats

import lifedists as ld
from lifedists._kernels import build_kernel, make_rows
from lifedists._kernels.kernel import compilations
from lifedists.families._machinery.closed_form import on_arrays

W, MATRIX = np.array([0.2, 0.3, 0.5]), np.arange(6.0).reshape(2, 3)
# Each is run by NumPy on numbers, and by PyTensor on symbols.
FORMULAS = {
    "sum": lambda m, v: (v * W).sum(),
    "product": lambda m, v: v.prod(),
    "mean": lambda m, v: v.mean() + v.shape[0],
    "extremes": lambda m, v: v.max() - 2 * v.min(),
    "dot": lambda m, v: m.dot(v, W) + (v @ v),
    "matrix": lambda m, v: m.dot(MATRIX, v)[1] + (MATRIX * v).sum(axis=0)[2],
    "outer": lambda m, v: (v[:, None] ** W[None, :2]).T.reshape((6,))[4],
    "slices": lambda m, v: (v[1:] - v[:-1] ** 2)[-1] + v[::-1][0],
    "chosen": lambda m, v: (v[np.array([2, 0, 2])] * W).sum(),
    "joined": lambda m, v: (m.concatenate([v, W, v[:1]]) * m.arange(7)).sum(),
    "filled": lambda m, v: (m.full((2, 3), v[0]) * m.ones_like(v) * MATRIX).sum(),
    "tests": lambda m, v: (v > 1).sum() + m.where((v > 0.5).all(), v[0], v[1]),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_array_operations_agree_with_numpy(name):
    formula, inputs = FORMULAS[name], [pt.dscalar() for _ in W]
    points = np.random.default_rng(1).uniform(0.1, 2, (20, 3))
    found = on_arrays(formula(pt, pt.stack(inputs)), inputs)(*points.T)
    assert_allclose(found, [formula(np, point) for point in points], rtol=1e-14)


def test_an_index_that_depends_on_the_point_is_not_frozen():
    x = pt.dscalar()
    assert on_arrays(pt.as_tensor(W)[(x > 1).astype(int)], [x]) is None
    assert on_arrays((x * pytensor.shared(W)).sum(), [x]) is None


@pytest.mark.parametrize("add", [lambda *x: pt.logsumexp(pt.stack(x)), pt.logaddexp])
def test_sums_of_exponentials_do_not_underflow(add):
    def parts(x):
        return -(x**2), -2 * x**2 + 30 * x, 1 - x**3

    x = pt.dscalar()
    kernel, _ = build_kernel([add(*parts(x))], [x], [])
    for at in (0.0, 0.5, 30.0, 30.01, 1000.0):  # the first two parts tie at 0 and at 30
        jet = kernel(np.array([[at]]), make_rows(0, np.ones(1)), 2)
        with mp.workdps(60):
            expected = list(mp.diffs(lambda y: mp.log(sum(map(mp.exp, parts(y)))), at, 2))
        found = jet.value.item(), jet.gradient.item(), jet.hessian.item()
        assert_allclose(found, np.array(expected, dtype=float), rtol=1e-9)
    assert on_arrays(add(x, x), [x])(np.array([-np.inf, np.inf])).tolist() == [-np.inf, np.inf]


def test_a_mixture_prior_is_conjugate_and_compiles_once():
    times = np.array([1.0, 2.0, 0.7])

    def check(weights, shapes, rates):
        prior = {"rate": pm.Mixture.dist(weights, pm.Gamma.dist(shapes, rates))}
        model = ld.Model("exponential", times, prior)
        a, b = shapes + len(times), rates + times.sum()
        masses = weights * special.poch(shapes, len(times)) * rates**shapes / b**a
        exact = model.posterior("exact")
        assert_allclose(exact.estimate("rate").value, masses @ (a / b) / masses.sum(), rtol=1e-8)
        assert_allclose(exact.log_marginal_likelihood, np.log(masses.sum()), rtol=1e-8)
        assert model._problem.prior.kernel.address

    check(np.array([0.3, 0.7]), np.array([20.0, 3.0]), np.array([8.0, 4.0]))
    before = compilations()
    check(np.array([0.6, 0.4]), np.array([2.5, 7.0]), np.array([1.5, 3.0]))
    assert compilations() == before


def test_true_values_are_drawn_from_a_mixture_prior():
    prior = {"rate": pm.Mixture.dist([0.3, 0.7], pm.Gamma.dist([20, 3], 2))}
    study = ld.simulate(
        "exponential", "prior", ld.plans.complete(5), prior, methods="mle", replicates=4000, seed=1
    )
    sd = np.sqrt(0.3 * 20 * 21 / 4 + 0.7 * 3 * 4 / 4 - 4.05**2)
    assert_allclose(study.table["truth"], 4.05, atol=3.5 * sd / np.sqrt(4000), rtol=0)


@pytest.mark.parametrize(
    "back_end",
    [
        pytest.param(partial(compiling_nothing, mode="FAST_COMPILE"), id="no compiler"),
        pytest.param(nullcontext, id="the default back end", marks=pytest.mark.slow),
    ],
)
def test_a_formula_with_a_large_array(back_end):
    class Pieces(ld.Family):
        params = ("rate",)

        def cumhaz(t, rate):
            return pt.sum(np.full(40, 1 / 40) * rate * t)

    times = stats.expon(scale=3).rvs(30, random_state=1)
    with back_end():
        model = ld.Model(Pieces, times)
        fit = model.mle()
    assert_allclose(fit.params["rate"], 1 / times.mean(), rtol=1e-9)
    assert_allclose(fit.loglik, stats.expon(scale=times.mean()).logpdf(times).sum(), rtol=1e-12)


@compiling_nothing(mode=pytensor.compile.Mode("vm", "fast_run"))
def test_a_loop_still_has_its_gradient_after_its_value_was_asked_for():
    x, two = pt.dscalar(), pt.ones(()) * 2
    steps = pytensor.scan(lambda y, x: y * x - x, None, [two], [x], 3, return_updates=False)
    kernel, _ = build_kernel([steps[-1]], [x], [])
    point, rows = np.array([[3.0]]), make_rows(0, np.ones(1))
    assert kernel(point, rows, 0).value.item() == 15  # x³ − x² − x
    assert kernel(point, rows, 1).gradient.item() == 20
