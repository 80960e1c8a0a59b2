"""What each plot draws, against SciPy and closed forms."""

import re
import warnings
from functools import cache

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from matplotlib.colors import to_hex
from scipy import stats

import lifedists as ld
from lifedists import plots

mpl.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

DATA = ld.datasets.load("electronic_components")
FAILURES = DATA.lower[DATA.lower == DATA.upper]
# With k = 1, an inverse gamma prior on the scale is conjugate.
SHAPE, TOTAL = 3 + 20, 2 + DATA.lower @ DATA.count
SCALE = stats.invgamma(SHAPE, scale=TOTAL)


@pytest.fixture(autouse=True)
def _leaves_no_trace(recwarn):
    before = dict(mpl.rcParams)
    yield
    plt.close("all")
    assert dict(mpl.rcParams) == before
    assert not [w for w in recwarn if re.search(r"lifedists.plots|matplotlib", w.filename)]


@cache
def conjugate():
    return ld.Model("weibull", DATA, {"scale": pm.InverseGamma.dist(3, 2)}, {"k": 1})


@cache
def compared():
    methods = ["mle", "laplace", "lindley", "tierney_kadane", "nuts", "exact"]
    model = ld.Model("weibull", DATA)
    return model.compare(["k", "B10"], ["squared_error", "linex(5)"], methods, seed=1)


@cache
def accelerated():
    volts = np.repeat([26.0, 32.0, 38.0], 12)
    lives = np.random.default_rng(1).weibull(1.5, 36) * (volts / 38) ** -8
    data = ld.Data(np.minimum(lives, 25), lives < 25, covariates={"kv": volts}, unit="$ min $")
    return ld.Model("weibull", data, formula="inverse_power(kv)")


def line(ax, label):
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return next(x for x in ax.lines if x.get_label().startswith(label)).get_xydata().T


def band(ax, x):
    corners = ax.collections[0].get_paths()[0].vertices
    return np.array([np.sort(corners[corners[:, 0] == v, 1])[[0, -1]] for v in x]).T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_reliability_of_a_fit_over_kaplan_meier():
    fit, given = compared().results["mle"], plt.subplots()[1]
    ax = plots.reliability(fit, given)
    t, r = line(ax, "MLE")
    assert ax is given
    assert ax.get_xlabel() == "time (months)"
    assert r == pytest.approx(stats.weibull_min.sf(t, fit.params["k"], scale=fit.params["scale"]))
    assert band(ax, t[40:41]).ravel() == pytest.approx(fit.interval(f"R({t[40]})"))
    expected = stats.ecdf(stats.CensoredData(FAILURES, right=[FAILURES.max()] * 10)).sf
    t, r = line(plots.reliability(DATA), "Kaplan–Meier")
    assert r[2::2] == pytest.approx(expected.evaluate(t[2::2]))


@pytest.mark.parametrize("method", ["exact", "tierney_kadane", "lindley"])
def test_credible_bands(method):
    posterior, levels = conjugate().posterior(method), SCALE.ppf([0.05, 0.5, 0.95])
    ax = plots.reliability(posterior, prob=0.9)
    t, r = ax.lines[0].get_xydata().T
    assert to_hex(ax.lines[0].get_color()) == plots.COLORS[method].lower()
    assert r == pytest.approx(np.exp(-t / levels[1]), abs=0.01)
    assert band(ax, t) == pytest.approx(np.exp(-t / levels[::2, None]), abs=0.015)
    assert plots.hazard(posterior).lines[0].get_ydata() == pytest.approx(1 / levels[1], rel=0.02)


def test_binned_hazard_of_inspections():
    data = ld.Data.intervals([0, 1, 3], [1, 3, None], count=[50, 25, 25])
    rates, edges, _ = plots.hazard(ld.Model("weibull", data).mle()).patches[0].get_data()
    assert list(edges) == [0, 1, 3]
    assert rates == pytest.approx([np.log(2), np.log(2) / 2])


def test_late_entry_starts_on_the_fitted_curve():
    fit = ld.Model("weibull", ld.Data([2.5, 3, 4, 5, 7], entry=2)).mle()
    t, r = line(plots.reliability(fit), "Kaplan–Meier")
    assert (t[0], r[0]) == pytest.approx((2, fit.estimate("R(2)").value))


def test_densities_of_one_parameter():
    ax = plots.densities(conjugate(), "scale", methods=["exact", "laplace", "tierney_kadane"])
    x, exact = line(ax, "exact")
    mode = TOTAL / (SHAPE + 1)
    assert exact == pytest.approx(SCALE.pdf(x), abs=1e-3)
    assert line(ax, "Tierney")[1] == pytest.approx(SCALE.pdf(x), abs=1e-3)
    normal = stats.norm(mode, mode / np.sqrt(SHAPE + 1))
    assert line(ax, "Laplace")[1] == pytest.approx(normal.pdf(x), abs=1e-5)


@pytest.mark.parametrize("quantity", ["k", "scale", "B10", "R(1)"])
def test_tierney_kadane_density_is_close_to_exact(quantity):
    ax = plots.densities(compared(), quantity)
    x, exact = line(ax, "exact")
    errors = [np.abs(line(ax, name)[1] - exact).max() for name in ("Tierney", "Laplace")]
    assert errors[0] < 0.02 * exact.max() < errors[1]
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(np.trapezoid(exact, x), abs=0.01)


@pytest.mark.parametrize(("n", "is_far"), [(8, True), (200, False)])
def test_lindleys_mean_is_doubted_where_it_is_far_off(n, is_far):
    times = 100 * np.random.default_rng(1).weibull(1.5, n)
    model = ld.Model("weibull", times, {"k": pm.Gamma.dist(12, 4)})
    exact, lindley = (model.posterior(method).estimate("B10") for method in ("exact", "lindley"))
    assert (abs(lindley.value - exact.value) > 0.2 * np.sqrt(exact.risk)) == is_far
    words = " ".join(legend(plots.densities(model, "B10", methods=["exact", "lindley"]))).split()
    assert ("Lindley's" in words, "far" in words) == (True, is_far)


def test_a_method_that_cannot_apply_is_named():
    prior = ld.priors.soland("scale", shape=2, rate=1, grid={"k": [0.8, 1.0]})
    ax = plots.densities(ld.Model("weibull", DATA, prior), "scale", methods=["exact", "laplace"])
    assert legend(ax) == ["exact", "Laplace: does not apply"]


@pytest.mark.parametrize("regression", [False, True])
def test_exact_contours_hold_their_probability(regression):
    model = accelerated() if regression else compared().results["mle"].model
    names = ("inverse_power(kv)" if regression else "scale", "k")
    ax = plots.contours(model, *names, methods=["exact", "laplace"])
    trace = model.posterior("exact", seed=5).idata.posterior
    draws = np.column_stack([trace[name].to_numpy().ravel() for name in names])
    shares = [path.contains_points(draws).mean() for path in ax.collections[0].get_paths()]
    assert shares == pytest.approx([0.95, 0.5], abs=0.025)
    laplace = model.posterior("laplace").estimate("k")
    top = laplace.value + np.sqrt(laplace.risk * stats.chi2.ppf(0.5, 2))
    assert line(ax, "Laplace")[1].max() == pytest.approx(top, rel=1e-3)


def test_comparison_marks_the_doubtful():
    table = compared().table.query("quantity == 'B10'")
    marks = [x for x in plots.comparison(compared(), "B10").lines if x.get_gid()]
    assert [x.get_xdata()[0] for x in marks] == list(table["estimate"])
    assert [x.get_markerfacecolor() == "white" for x in marks] == list(table["note"] != "")
    assert [x.get_color() for x in marks] == [plots.COLORS[m] for m in table["method"]]
    gaps = [abs(x.get_xdata()[0]) for x in plots.comparison(compared()).lines if x.get_gid()]
    assert gaps == pytest.approx(list(compared().table["gap"]))


def test_comparison_finds_a_reference_that_is_not_in_the_table():
    ax = plots.comparison(conjugate().compare(methods=["mle", "lindley"]))
    assert ax.collections[0].get_segments()[0][0, 0] == pytest.approx(SCALE.mean(), rel=1e-3)


def test_loss_and_its_constant():
    posterior = conjugate().posterior("exact")
    best = TOTAL / SHAPE  # 1 / E[1 / scale]
    x, cost = line(plots.loss(posterior, "scale", "general_entropy(1)"), "loss")
    assert cost == pytest.approx(best / x - np.log(best / x) - 1, abs=1e-6)
    q, y = line(plots.loss_constant(posterior, "scale", "general_entropy", [1, -1, 0]), "exact")
    assert list(q) == [-1, 1]
    assert y == pytest.approx([SCALE.mean(), best])
    for other in compared().results.keys() - {"mle"}:
        ax = plots.loss(compared().results[other], "k", "linex(5)")
        assert np.nanmax(ax.collections[0].get_paths()[0].vertices[:, 1]) == pytest.approx(0.8)


@pytest.mark.parametrize("paper", ["weibull", "lognormal"])
def test_a_family_is_straight_on_its_own_paper(paper):
    ax = plots.probability(ld.Model(paper, [1, 2, 4, 9]).mle(), paper)
    x, y = ax.transScale.transform(line(ax, "MLE").T).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-9)
    assert line(ax, "Kaplan")[1] == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8])


def test_covariates():
    fit = accelerated().mle()
    k, scale, power = fit.params.values()
    ax = plots.life_stress(fit, "kv", at={"kv": 20})
    volts, median = line(ax, "MLE")
    assert volts[0] == 20
    assert median == pytest.approx(scale * volts**-power * np.log(2) ** (1 / k))
    ax.figure.canvas.draw()
    ax = plots.reliability(fit, at={"kv": 30})
    t, r = line(ax, "MLE")
    assert r == pytest.approx(stats.weibull_min.sf(t, k, scale=scale * 30**-power))
    moved = fit.model.data.lower * (fit.model.data.covariates["kv"] / 30) ** power
    assert line(ax, "Kaplan")[0][1] == pytest.approx(moved.min())
    assert legend(plots.probability(fit)) == ["kv = 26", "kv = 32", "kv = 38"]


def test_replicates_keep_the_scheme():
    def paths(posterior):
        return plots.predictive_check(posterior, seed=1).collections[0].get_segments()

    type2 = paths(compared().results["nuts"])
    assert [path[-1, 1] for path in type2] == pytest.approx([1 / 3] * 60)
    assert np.array_equal(type2, paths(compared().results["nuts"]))
    type1 = paths(accelerated().posterior("exact"))
    assert max(path[-1, 0] for path in type1) == 25


@pytest.mark.parametrize(
    "data",
    [
        ld.Data([500], event=[0], count=[20]),
        ld.Data.records([9, 5, 4, 2.5, 1], kind="lower"),
        ld.Data.intervals([0, 1, 3], [1, 3, None], count=[5, 9, 4]),
        ld.Data([1, 2, 2.5, 3], cutoff=4),
    ],
    ids=str,
)
def test_every_kind_of_data(data):
    posterior = ld.Model("weibull", data).posterior("exact")
    for plot in (plots.reliability, plots.hazard, plots.probability, plots.predictive_check):
        with warnings.catch_warnings(action="error"):  # doubts belong in the legend
            ax = plot(posterior)
            ax.figure.canvas.draw()
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()


def test_study():
    plans = [ld.plans.complete(n) for n in (20, 10)]
    study = ld.simulate("weibull", {"k": [1, 2], "scale": 1}, plans, replicates=50, seed=1)
    rows = study.table.query("quantity == 'scale' and k == 2").sort_values("n")
    ax = plots.study(study, quantity="scale", where={"k": 2})
    assert line(ax, "MLE") == pytest.approx(rows[["n", "mse"]].to_numpy().T)
    lengths = [np.ptp(bar[:, 1]) for bar in ax.collections[0].get_segments()]
    assert lengths == pytest.approx(list(4 * rows["mse_se"]))
    assert "nominal 0.95" in legend(plots.study(study, "coverage"))
    with pytest.raises(ValueError, match="there is no k 3"):
        plots.study(study, where={"k": 3})


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.reliability(accelerated().mle()), "give at="),
        (lambda: plots.hazard(accelerated().mle(), at={"kv": [1, 2]}, color=["r"]), "list of 2"),
        (lambda: plots.hazard(conjugate()), "not a Model"),
        (lambda: plots.life_stress(accelerated().mle(), "volts"), "choose from kv"),
        (lambda: plots.probability(DATA, "gumbel"), "choose from weibull"),
        (lambda: plots.comparison(compared(), "B1"), "choose from k, B10"),
        (lambda: plots.contours(compared(), "k", "k"), "two different"),
        (lambda: plots.predictive_check(compared().results["lindley"]), "needs draws"),
        (lambda: plots.loss_constant(compared().results["exact"], "k", "squared_error"), "vary"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_figure(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw()
    assert not plt.get_fignums()
