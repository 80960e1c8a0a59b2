"""Means and averages over a life, where one fixed rule would miss them."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld

TIMES = [1.0, 2.0, 3.0, 5.0]


def value(model, text, params):
    problem = model._problem
    return problem.quantity(text).values(problem.parameters.locate(params)[None])[0]


@pytest.mark.parametrize("alpha", [1.002, 1.05, 3.0])
def test_the_mean_remaining_life_in_a_heavy_tail(alpha):
    found = value(ld.Model("lomax", TIMES), "mrl(40)", {"alpha": alpha, "scale": 2.0})
    assert found == approx(42 / (alpha - 1), rel=1e-9)


def test_a_contest_with_a_threshold_keeps_its_digits_far_out():
    model = ld.Model("shifted(weibull)", {"a": TIMES, "b": TIMES})
    params = {"k[a]": 2, "scale[a]": 1, "threshold[a]": 0.5}
    params |= {"k[b]": 3, "scale[b]": 1, "threshold[b]": 5}
    a, b = stats.weibull_min(2, 0.5), stats.weibull_min(3, 5)
    expected = integrate.quad(lambda t: b.pdf(t) * a.sf(t), 5, 9, epsabs=0, epsrel=1e-12)[0]
    assert expected < 1e-9
    assert value(model, "P(b < a)", params) == approx(expected, rel=1e-8, abs=0)
    assert value(model, "log(P(a < b))", params) == approx(np.log1p(-expected), rel=1e-8, abs=0)
