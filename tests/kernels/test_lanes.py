"""Vector lanes and threads change nothing but the time."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._kernels.machine import using_threads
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
