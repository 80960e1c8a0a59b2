"""R-hat and the effective sizes, against ArviZ."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

from estimators import from_draws
from estimators.marginals import Mixing

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


def notes(values):
    trace = xr.Dataset({"x": (("chain", "draw"), values)})
    return {note.code: note.text for note in from_draws(trace).estimate("x").notes}


@pytest.mark.parametrize("shape", [(2, 4), (4, 500), (3, 101)])
@pytest.mark.parametrize("spread", [1, 3])
def test_several_chains(shape, spread):
    values = np.random.default_rng(1).normal(size=shape).round(2)
    values[0] *= spread
    mixing = Mixing.of(values)
    assert mixing.rhat == approx(az.rhat(values), rel=1e-12)
    assert mixing.bulk == approx(az.ess(values))
    assert mixing.tail == approx(az.ess(values, method="tail", prob=(0.05, 0.95)))


@pytest.mark.parametrize(
    ("shift", "spread", "agree"), [(0, 1, True), (0.4, 1, False), (0, 2, False)]
)
def test_a_single_chain_is_split(shift, spread, agree):
    halves = np.random.default_rng(2).normal([[0], [shift]], [[1], [spread]], size=(2, 1000))

    def of_ranks(x):
        scores = stats.norm.ppf((stats.rankdata(x) - 3 / 8) / (x.size + 1 / 4))
        return float(az.rhat(scores.reshape(x.shape), method="identity"))

    right = max(of_ranks(halves), of_ranks(np.abs(halves - np.median(halves))))
    assert Mixing.of(halves.reshape(1, -1)).rhat == approx(right, rel=1e-12)
    assert ("rhat" not in notes(halves.reshape(1, -1))) == agree


def test_chains_that_stick_in_a_tail():
    values = np.random.default_rng(3).normal(size=(4, 1000))
    for chain in values:
        for start in (100, 600):
            chain[start : start + 24] = 2.5 + 0.01 * chain[start : start + 24]
    tail = float(az.ess(values, method="tail", prob=(0.05, 0.95)))
    assert tail < 400 < az.ess(values)
    assert f"only {tail:.0f} independent ones in the tails" in notes(values)["low_ess"]


def test_independent_draws_need_no_note_even_if_tied():
    rng = np.random.default_rng(4)
    assert not notes(rng.normal(size=(1, 1000)))
    assert not notes(rng.poisson(1, size=(4, 500)).astype(float))
    assert not notes(np.resize([0.0, 1.0], (4, 500)))


def test_chains_that_never_move():
    assert "rhat" in notes(np.repeat([[1.0], [2.0]], 100, axis=1))


@pytest.mark.parametrize("shape", [(1, 9), (2, 12), (4, 1000), (3, 333)])
@pytest.mark.parametrize("memory", [-0.9, 0.3, 0.99])
def test_chains_that_alternate_or_linger(shape, memory):
    values = lfilter([1], [1, -memory], np.random.default_rng(3).normal(size=shape))
    mixing = Mixing.of(values)
    assert mixing.bulk == approx(az.ess(values), rel=1e-9)
    assert mixing.tail == approx(az.ess(values, method="tail", prob=(0.05, 0.95)), rel=1e-9)
    error = from_draws(xr.Dataset({"x": (("chain", "draw"), values)})).estimate("x").error
    assert error == approx(np.asarray(az.mcse(values, method="mean")).item(), rel=1e-9)
