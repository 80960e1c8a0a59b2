"""Vector lanes and threads change nothing but the time."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import elementary
import numpy as np
import pytensor.scalar as ps
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._kernels import build_kernel, compilers, library
from lifedists._kernels.machine import using_threads
from lifedists._kernels.source import ScalarFunction
from lifedists._kernels.terms import LOGPDF, LOGSF
from lifedists.families._machinery.compiled import compiled

RNG = np.random.default_rng(17)
TIMES, EVENT = RNG.weibull(1.5, 150_001), RNG.random(150_001) < 0.7


@pytest.mark.parametrize("formula", [None, "x", "(1|batch)"])
def test_the_number_of_threads_changes_no_digit(formula):
    columns = {"x": np.linspace(-1, 1, len(TIMES)), "batch": np.arange(len(TIMES)) // 7}
    data = ld.Data(TIMES, EVENT, covariates=columns)
    problem = ld.Model("weibull", data, formula=formula)._problem
    jets = []
    for count in (1, 2, 5):
        with using_threads(count):
            jet = problem.likelihood(np.zeros((2, problem.size)), 2)
        jets.append(np.hstack([jet.value, jet.gradient.ravel(), jet.hessian.ravel()]))
    assert np.array_equal(jets[0], jets[1])
    assert np.array_equal(jets[0], jets[2])
    if formula != "(1|batch)":
        assert jets[0][0] == approx(-TIMES.sum(), rel=1e-13)


@pytest.mark.parametrize("count", range(1, 10))
def test_any_number_of_points_and_rows(count):
    shapes, times, event = RNG.uniform(0.5, 3, count), TIMES[:count], EVENT[:count]
    law = stats.gamma(shapes[:, None])
    each = np.where(event, law.logpdf(times), law.logsf(times))
    family, points = compiled(ld.Gamma), np.log(np.column_stack([shapes, np.ones(count)]))
    rows = np.column_stack([np.where(event, LOGPDF, LOGSF), np.ones(count), np.log(times)])
    assert family.kernel(points, rows, 0).value == approx(each.sum(axis=1), rel=1e-12)
    assert family.kernel(points, rows[:, None], 0).value == approx(np.diag(each), rel=1e-12)


def test_the_elementary_functions_over_their_whole_range():
    kernel, _ = build_kernel(elementary.TERMS, [elementary.X], [elementary.Y])
    points, rows, _ = elementary.cases()
    values = kernel(points, rows, 0).value
    elementary.assert_accurate(values)
    # Nor does a lane's result depend on its neighbours.
    assert np.array_equal(kernel(points[3:], rows[3:], 0).value, values[3:], equal_nan=True)


@pytest.mark.once
def test_erfcx_inside_a_loop():
    x = ps.float64()
    caller = 'extern "C" double at(double x) { double y; inner(&x, &y); return y; }'
    source = "#include <math.h>\n" + ScalarFunction([x], [ps.erfcx(x)]).within("loop", caller)
    at = library.build(source, source, compilers.available()[0]).at
    at.argtypes, at.restype = [ctypes.c_double], ctypes.c_double
    points = [-np.inf, -26.9, -3, 0, 1, 24.9, 25.1, 100, 1e200, np.inf, np.nan]
    np.testing.assert_allclose(list(map(at, points)), special.erfcx(points), rtol=2e-15)


@pytest.mark.slow
@pytest.mark.once
def test_the_loop_for_other_machines():
    folder = Path(__file__).parents[1] / "problem"
    chosen = [folder / "test_compiled_posterior.py", folder / "test_parts.py"]
    command = [sys.executable, "-m", "pytest", "-q", *chosen, "-k", "every_way or its_maximum"]
    done = subprocess.run(
        command, env=os.environ | {"LIFEDISTS_VECTORS": "0"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
