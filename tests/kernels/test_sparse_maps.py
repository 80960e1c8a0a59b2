"""A factor with many levels is summed sparsely, and gives what the dense sum does."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import lifedists as ld
from lifedists._kernels import in_numpy
from lifedists._kernels.sparse import sparse_map

pytestmark = pytest.mark.once


def lots(count, units):
    rng = np.random.default_rng(count)
    lot = rng.permutation(np.repeat(np.arange(count), units))
    life = 100 * np.exp(rng.normal(0, 0.5, count))[lot] * rng.weibull(1.5, len(lot))
    columns = {
        "lot": lot,
        "rig": rng.integers(0, 9, len(lot)),
        "year": rng.normal(2000, 3, len(lot)),
    }
    return life, columns


@pytest.mark.parametrize(
    "formula",
    [
        "C(lot)",
        "C(lot) + C(rig) + year + offset(rig / 9)",
        {"k": "C(rig)", "time": "C(lot) * year"},
        {"hazard": "C(lot) + year"},
    ],
)
def test_the_sum_and_its_derivatives(formula):
    life, columns = lots(25, 7)
    kind = np.arange(len(life)) % 3  # exact, running, and between two inspections
    upper = np.choose(kind, [life, np.inf, 1.4 * life])
    data = ld.Data.intervals(life, upper, entry=life / 5, covariates=columns)
    likelihood = ld.Model("weibull", data, formula=formula)._problem.likelihood
    assert sparse_map(likelihood.parts[0])
    points = np.random.default_rng(1).normal(0, 0.1, (2, likelihood.parameters.size))
    points[:, 1] += 4.5
    for order, name in enumerate(["value", "gradient", "hessian"]):
        dense = getattr(in_numpy.sum_parts(likelihood.parts, points, order, None), name)
        assert getattr(likelihood(points, order), name) == approx(dense, rel=1e-9, abs=1e-8)


def test_the_mle_of_many_levels_against_its_profile():
    life, columns = lots(150, 6)

    def scales(k):
        return (np.bincount(columns["lot"], life**k) / 6) ** (1 / k)

    def score(k):
        logs = np.log(life / scales(k)[columns["lot"]])
        return np.sum(1 / k + logs * (1 - np.exp(k * logs)))

    k = optimize.brentq(score, 0.5, 5, xtol=1e-13)
    fit = ld.Model("weibull", ld.Data(life, covariates=columns), formula="C(lot)").mle()
    assert fit.params["k"] == approx(k, rel=1e-9)
    assert fit.estimate("scale", at={"lot": 77}).value == approx(scales(k)[77], rel=1e-8)


def test_a_column_that_the_levels_determine_is_found():
    life, columns = lots(250, 3)
    data = ld.Data(life, covariates=columns | {"age": 2000 + columns["lot"] % 7})
    with pytest.raises(ld.DataError, match="collinear"):
        ld.Model("weibull", data, formula="C(lot) + age")
