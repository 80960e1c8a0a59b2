"""The growth plot, and the data that other plots show under imperfect repair."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore")

TIMES = np.array([4.0, 11, 25, 48, 90, 160])
DATA = ld.Data.repairs([*TIMES, 200], [1] * 6 + [0])


def lines(plot, source):
    ax = plot(source, Figure().add_subplot())
    return ax, [line.get_xydata() for line in ax.lines if len(line.get_xydata())]


def test_the_power_law_is_two_parallel_lines_over_duanes_points():
    ax, (now, so_far, observed) = lines(ld.plots.growth, ld.Model("weibull", DATA).mle())
    k = 6 / np.log(200 / TIMES).sum()
    cumulative = so_far[:, 0] / (6 * (so_far[:, 0] / 200) ** k)
    assert so_far[:, 1] == approx(cumulative, rel=1e-5)
    assert now[:, 1] == approx(cumulative / k, rel=1e-5)
    assert observed == approx(np.column_stack([TIMES, TIMES / np.arange(1, 7)]))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_it_takes_bare_data_but_only_of_repairs():
    assert lines(ld.plots.growth, DATA)[1][0][:, 0] == approx(TIMES)
    with pytest.raises(ValueError, match="histories of repairable systems"):
        lines(ld.plots.growth, ld.Data(TIMES))


def test_under_perfect_repair_reliability_is_that_of_the_times_between_repairs():
    between = ld.Data(np.diff([0, *TIMES, 200]), [1] * 6 + [0])
    fits = ld.Model("weibull", DATA, repair="perfect").mle(), ld.Model("weibull", between).mle()
    one, other = (lines(ld.plots.reliability, fit)[1] for fit in fits)
    for drawn, wanted in zip(one, other, strict=True):
        assert drawn == approx(wanted, rel=1e-5)


def test_where_nobody_watched_the_fit_supplies_the_repairs_or_the_time_is_left_out():
    late = ld.Data.repairs(np.arange(110.0, 201, 10), entry=100)
    for source in late, ld.Model("exponential", late).mle():
        assert lines(ld.plots.growth, source)[1][-1][:, 1] == approx(10)
