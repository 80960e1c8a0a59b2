"""The plots of convergence and of first steps, and the sliders."""

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from pytest import approx

import lifedists as ld
from lifedists._kernels import library

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
TIMES = np.array([0.2, 0.4, 0.6, 0.9, 1.2, 1.5, 2.1, 3.1])
PRIOR = {"rate": pm.Gamma.dist(3, 2)}
RATE = ld.Model(ld.Exponential, TIMES, PRIOR)
WEIBULL = ld.Model(ld.Weibull, TIMES, {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(3, 2)})


def lines(ax):
    return {line.get_label().partition(":")[0]: line.get_xydata().T for line in ax.lines}


def new():
    return Figure().add_subplot()


def test_the_errors_are_measured_and_have_their_orders():
    sizes = np.array([20, 80, 320, 1280])
    ax = ld.plots.convergence(
        "exponential", {"rate": 1}, "rate", new(), prior=PRIOR, sizes=sizes, runs=5, seed=1
    )
    drawn = lines(ax)
    totals = np.array([-np.log1p(-(np.arange(n) + 0.5) / n).sum() for n in sizes])
    assert drawn["Laplace"][1] == approx(1 / (totals + 2), rel=1e-6)
    for name, order in (
        ("Lindley", -2),
        ("Tierney–Kadane", -2),
        ("NUTS", -0.5),
        ("Metropolis", -0.5),
    ):
        assert np.polyfit(*np.log(drawn[name]), 1)[0] == approx(order, abs=0.3)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_longer_chains_buy_a_smaller_error():
    methods = ["laplace", "metropolis"]
    drawn = lines(
        ld.plots.efficiency(RATE, "rate", new(), draws=(50, 5000), methods=methods, seed=1)
    )
    assert drawn["Laplace"][1] == approx([1 / 12])
    assert drawn["Metropolis"][1][1] < drawn["Metropolis"][1][0] / 3


def test_errors_need_an_exact_estimate():
    with pytest.raises(ld.MethodError, match="infinite"):
        ld.plots.efficiency(RATE, "mean", new(), loss="linex(-1)")
    with pytest.raises(ValueError, match="at least two sizes"):
        ld.plots.convergence("exponential", {"rate": 1}, "rate", new(), sizes=[10])


def test_both_samplers_leave_one_start():
    drawn = lines(ld.plots.first_steps(WEIBULL, "k", "scale", new(), steps=12, seed=1))
    for name in ("Metropolis", "NUTS"):
        assert drawn[name].shape == (2, 13)
        assert drawn[name][:, 0] == approx(drawn["start"][:, 0])
        assert drawn[name][0, -1] < drawn["start"][0, 0]


def test_lindleys_mean_is_marked():
    drawn = lines(ld.plots.densities(RATE, "rate", new(), methods=["lindley", "exact"]))
    assert drawn["Lindley's mean"][:, 0] == approx([0.94, 0])


def test_each_slider_gives_the_closed_form(monkeypatch):
    panel = ld.explore(RATE)
    monkeypatch.setattr(library, "build", None)
    pictures = set()
    for slider, value, expected in [
        ("n", 8, 11 / 12),
        ("n", 24, 27 / 32),
        ("strength", 10, 54 / 50),
        ("censoring", 0.5, (12 + 30) / (3 * (2.1 + 4 * 0.9) + 20)),
        ("constant", 2, 42 * np.log1p(2 / 37.1) / 2),
    ]:
        panel.sliders[slider].value = value
        estimates = panel.estimates["estimate"]
        assert estimates["exact"] == approx(expected, rel=1e-9)
        assert estimates[["nuts", "metropolis"]].values == approx(expected, abs=0.05)
        pictures.add(bytes(panel.children[1].value))
    assert len(pictures) == 5


def test_the_sliders_serve_other_models_and_show_doubts():
    causes = ld.Data(TIMES, cause=list("abababab"))
    model = ld.Model({"a": ld.Exponential, "b": ld.Exponential}, causes, PRIOR)
    panel = ld.explore(model, "rate[a]")
    panel.sliders["censoring"].value = 0.5
    assert panel.estimates["estimate"]["exact"] == approx((2 + 3) / (2.1 + 4 * 0.9 + 2))

    panel = ld.explore(RATE, "mean")
    panel.sliders["constant"].value = -1
    assert np.isnan(panel.estimates["estimate"]["nuts"])
    assert "infinite" in panel.estimates["note"]["lindley"]
    with pytest.raises(TypeError, match="needs a Model"):
        ld.explore(RATE.mle())
