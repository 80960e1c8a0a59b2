"""Every scheme against its textbook likelihood, written out with SciPy."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists import Data

pytestmark = pytest.mark.once
W = stats.weibull_min(1.7, scale=3.0)
f, F, R = W.logpdf, W.logcdf, W.logsf
T = np.array([0.6, 1.1, 1.9, 2.4])
GONE = np.array([2, 0, 1, 3])


def loglik(data, order=0):
    return ld.Model(ld.Weibull, data)._problem.likelihood(np.log([[1.7, 3.0]]), order)


def between(low, high):
    return np.log(W.cdf(high) - W.cdf(low))


SCHEMES = {
    "complete": (Data(T), f(T).sum()),
    "censored": (
        Data(T, [1, 0, 1, 0], [1, 2, 3, 4]),
        f(0.6) + 2 * R(1.1) + 3 * f(1.9) + 4 * R(2.4),
    ),
    "mixed": (
        Data.intervals([0, 1, 2, 3], [1, 1, 2.5, None], [2, 1, 3, 4]),
        2 * F(1) + f(1) + 3 * between(2, 2.5) + 4 * R(3),
    ),
    "late entry": (Data([2, 3], [1, 0], entry=[1, 0.5]), f(2) - R(1) + R(3) - R(0.5)),
    "left censored after entry": (Data.intervals([0], [2], entry=1), between(1, 2) - R(1)),
    "right truncated": (Data([1, 2], cutoff=4), f(1) + f(2) - 2 * F(4)),
    "both truncations": (
        Data([2, 3], [1, 0], entry=1, cutoff=4),
        f(2) + between(3, 4) - 2 * between(1, 4),
    ),
    "type1": (Data.type1(T, 10, 3), f(T).sum() + 6 * R(3)),
    "type1, no failure": (Data.type1([], 10, 3), 10 * R(3)),
    "type2": (Data.type2(T[::-1], 10), f(T).sum() + 6 * R(2.4)),
    "doubly": (Data.doubly_censored(T, 10, 2), 2 * F(0.6) + f(T).sum() + 4 * R(2.4)),
    "progressive": (Data.progressive(T, GONE), f(T).sum() + GONE @ R(T)),
    "progressive type1": (
        Data.progressive_type1(T, [1, 3], [2, 5], n=11),
        f(T).sum() + 2 * R(1) + 5 * R(3),
    ),
    "adaptive": (Data.adaptive_progressive(T, GONE, 1.5), f(T).sum() + 2 * R(0.6) + 4 * R(2.4)),
    "first failure": (
        Data.progressive_first_failure(T, GONE, 3),
        f(T).sum() + (3 * (GONE + 1) - 1) @ R(T),
    ),
    "hybrid1 at r": (Data.hybrid_type1(T, 10, 4, 3), f(T).sum() + 6 * R(2.4)),
    "hybrid1 at end": (Data.hybrid_type1(T, 10, 5, 3), f(T).sum() + 6 * R(3)),
    "hybrid2 at r": (Data.hybrid_type2(T, 10, 4, 2), f(T).sum() + 6 * R(2.4)),
    "hybrid2 at end": (Data.hybrid_type2(T, 10, 2, 3), f(T).sum() + 6 * R(3)),
    "progressive hybrid": (
        Data.progressive_hybrid(T[:2], GONE, 1.5),
        f(T[:2]).sum() + 2 * R(0.6) + 6 * R(1.5),
    ),
    "lower records": (Data.records(T[::-1]), f(T).sum() - F(T[1:]).sum()),
    "upper records": (Data.records(T, "upper"), f(T).sum() - R(T[:-1]).sum()),
    "lower 3-records": (Data.records(T[::-1], k=3), (f(T) - F(T)).sum() + 3 * F(0.6)),
    "upper 3-records": (Data.records(T, "upper", k=3), (f(T) - R(T)).sum() + 3 * R(2.4)),
    "scipy": (
        Data(stats.CensoredData([1], left=[2], right=[3], interval=[[1, 4]])),
        f(1) + F(2) + R(3) + between(1, 4),
    ),
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_textbook_likelihood(scheme):
    data, expected = SCHEMES[scheme]
    assert loglik(data).value[0] == approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (2, 2 + 1e-12),
        (2, 2.02),
        (2, 2.04),
        (1e-150, 2e-150),
        (5000, 5000.000001),
        (5000, 5001),
        (1e-9, 40),
    ],
)
def test_narrow_and_far_intervals(low, high):
    def exact(log_k, log_scale):
        first, last = ((mp.mpf(t) / mp.exp(log_scale)) ** mp.exp(log_k) for t in (low, high))
        return -first + mp.log(-mp.expm1(first - last))

    jet = loglik(Data.intervals([low], [high]), 2)
    with mp.workdps(80):
        at = mp.log(mp.mpf("1.7")), mp.log(3)
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        expected = [float(mp.diff(exact, at, order)) for order in orders]
    found = [jet.value[0], *jet.gradient[0], *jet.hessian[0][np.triu_indices(2)]]
    assert found == approx(expected, rel=1e-9, abs=1e-10)


def test_pandas_and_timedeltas():
    spans = pd.Series(pd.to_timedelta(["36h", "2 days"]), index=[7, 3])
    assert list(Data(spans).lower) == [1.5, 2]
    data = Data(spans, pd.Series([True, False]), entry=pd.Timedelta("12h"), unit="hours")
    assert data.to_frame().values.tolist() == [[36, 36, 1, 12], [48, np.inf, 1, 12]]
    assert str(data) == "2 units: 1 failed, 1 still running, 2 entered late (time in hours)"


def test_it_keeps_its_own_copy():
    times = np.array([1.0, 2.0])
    data = Data(times)
    times[0] = 9
    assert data.lower[0] == 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Data([]), "no rows"),
        (lambda: Data([1, np.nan]), "row 2: time is missing"),
        (lambda: Data([1, None]), "row 2: time is missing"),
        (lambda: Data([1, 2, -3]), "row 3: time is -3; lifetimes must be positive"),
        (lambda: Data([0, 1]), "row 1: time is 0"),
        (lambda: Data([1, np.inf]), "row 2: time is inf"),
        (lambda: Data([1, "soon"]), "row 2: time is 'soon'"),
        (lambda: Data([[1, 2], [3, 4]]), "one column"),
        (lambda: Data([1, 2], [1, 2]), "row 2: event is 2"),
        (lambda: Data([1, 2], [1]), "event has 1 values for 2 rows"),
        (lambda: Data([1, 2], count=[1, 0.5]), "row 2: count is 0.5"),
        (lambda: Data([1, 2], count=0), "no units"),
        (lambda: Data([1, 2], entry=[0, 2]), "row 2: entry is 2"),
        (lambda: Data([1, 5], cutoff=4), "row 2: cutoff is 4"),
        (lambda: Data.intervals([2], [1]), "below lower"),
        (lambda: Data.intervals([2], [np.nan]), "use inf"),
        (lambda: Data.type2(T, 3), "4 failures but only n = 3"),
        (lambda: Data.type1(T, 9, 2), "row 4: failure time 2.4 is after the test ended"),
        (lambda: Data.doubly_censored(T, 5, 2), "6 failures"),
        (lambda: Data.progressive(T[::-1], GONE), "row 2: .* order"),
        (lambda: Data.progressive(T, [1, 2]), "removed has 2 values"),
        (lambda: Data.progressive_type1(T, [1, 3], [2, 5], n=12), "add up to 11"),
        (lambda: Data.hybrid_type1(T, 10, 3, 5), "stops at failure 3"),
        (lambda: Data.hybrid_type2(T, 10, 5, 1), "runs until failure 5"),
        (lambda: Data.hybrid_type2(T, 10, 2, 2), "row 4"),
        (lambda: Data.progressive_hybrid(T, [1, 1], 5), "plans for only 2"),
        (lambda: Data.records([3, 1, 2]), "row 3: record 2 is not below 1"),
        (lambda: Data.records([1, 1], "upper"), "row 2: record 1 is not above 1"),
        (lambda: Data.records([1], "high"), "choose from lower, upper"),
    ],
)
def test_bad_data(build, message):
    with pytest.raises(ld.DataError, match=message):
        build()


def test_datasets():
    sizes = {name: ld.datasets.load(name).n for name in ld.datasets.names()}
    papers = {
        "air_conditioning": 188,
        "carbon_fibres": 100,
        "electronic_components": 30,
        "glass_fibres": 63,
    }
    assert papers.items() <= sizes.items()
    assert all(
        "(19" in ld.datasets.load(name).source or "(20" in ld.datasets.load(name).source
        for name in sizes
    )
    with pytest.raises(ValueError, match="choose from air_conditioning"):
        ld.datasets.load("steel")
