"""Several causes, samples and conditions on one axes, against SciPy and counts made by hand."""

import inspect
from functools import cache

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists import plots

mpl.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

W = ld.Weibull
RNG = np.random.default_rng(1)
WEAR, SURGE = 100 * RNG.weibull(3, 60), 200 * RNG.weibull(0.9, 60)
FIRST, CAUSE = np.minimum(WEAR, SURGE), np.where(WEAR < SURGE, "wear", "surge")
SAMPLES = {"A": RNG.weibull(2, 20), "B": 2 * RNG.weibull(2, 25)}
REPAIRS = ld.Data.repairs([2, 5, 9, 12, 4, 7, 8], [1, 1, 1, 0, 1, 1, 0], list("aaaabbb"))


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


@cache
def causes():
    return ld.Model({"wear": W, "surge": W}, ld.Data(FIRST, cause=CAUSE))


def curve_and_data(ax, label):
    """The labelled curve, and the first line after it that has its colour."""
    curve = next(line for line in ax.lines if line.get_label().startswith(label))
    later = ax.lines[ax.lines.index(curve) + 1 :]
    data = next(x for x in later if to_hex(x.get_color()) == to_hex(curve.get_color()))
    return curve.get_xydata().T, data.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_plot_takes_a_label_and_a_colour():
    for name in set(plots.__all__) - {"COLORS"}:
        assert {"label", "color"} <= inspect.signature(getattr(plots, name)).parameters.keys()
    posterior = ld.Model(W, SAMPLES["A"]).posterior("exact")
    for plot in (plots.reliability, plots.hazard, plots.probability, plots.predictive_check):
        ax = plot(posterior, label="ours", color="#123456")
        assert legend(ax)[0].startswith("ours")
        assert "#123456" in [to_hex(x.get_color()) for x in ax.lines] + [
            to_hex(color) for x in ax.collections for color in x.get_edgecolor()
        ]


@pytest.mark.parametrize("together", [True, False])
def test_each_supplier_has_its_colour_and_its_data(together):
    if together:
        ax = plots.reliability(ld.Model(W, SAMPLES).mle())
    else:
        ax = plots.reliability(ld.Model(W, SAMPLES["A"]).mle(), label="A")
        plots.reliability(ld.Model(W, SAMPLES["B"]).mle(), ax, label="B")
    assert legend(ax)[:2] == ["A", "B"]
    for label, times in SAMPLES.items():
        (t, fitted), (steps, _) = curve_and_data(ax, label)
        assert fitted == approx(
            stats.weibull_min(*stats.weibull_min.fit(times, floc=0)).sf(t), abs=1e-4
        )
        assert np.unique(steps)[1:] == approx(np.sort(times))
    assert ax.get_xlim()[1] > SAMPLES["B"].max()


@pytest.mark.parametrize("plot", [plots.reliability, plots.hazard, plots.probability])
def test_two_results_without_labels_are_told_apart(plot):
    ax = None
    for times in SAMPLES.values():
        ax = plot(ld.Model(W, times).mle(), ax=ax)
    curves = [line for line in ax.lines if line.get_label().startswith("MLE")]
    assert len({to_hex(x.get_color()) for x in curves}) == len({x.get_label() for x in curves}) == 2


def test_a_cause_is_drawn_over_its_own_kaplan_meier():
    ax = plots.reliability(causes().mle())
    assert legend(ax)[:3] == ["wear", "surge", "system"]
    own = stats.CensoredData.right_censored(FIRST, CAUSE != "wear")
    (t, fitted), (steps, survival) = curve_and_data(ax, "wear")
    assert fitted == approx(stats.weibull_min(*stats.weibull_min.fit(own, floc=0)).sf(t), abs=1e-4)
    assert survival[2::2] == approx(stats.ecdf(own).sf.evaluate(steps[2::2]))


def test_incidence_of_a_complete_sample_is_the_share_that_failed_so():
    fit = causes().mle()
    (t, fitted), (steps, shares) = curve_and_data(plots.incidence(fit), "surge")
    assert shares == approx([np.mean((x >= FIRST) & (CAUSE == "surge")) for x in steps])
    wear, surge = (
        stats.weibull_min(fit.params[f"k[{c}]"], scale=fit.params[f"scale[{c}]"])
        for c in ("wear", "surge")
    )
    assert fitted[-1] == approx(surge.expect(wear.sf, ub=t[-1]), rel=1e-5)


def test_repairs_over_the_mean_cumulative_function():
    fit = ld.Model(W, REPAIRS).mle()
    ax = plots.repairs(fit)
    (t, expected), (ages, counts) = (line.get_xydata().T for line in ax.lines[:2])
    assert expected == approx((t / fit.params["scale"]) ** fit.params["k"])
    assert list(ages[2::2]) == [2, 4, 5, 7, 9]
    assert counts[2::2] == approx([0.5, 1, 1.5, 2, 3])


def test_replicated_histories_have_the_expected_number_of_repairs():
    posterior = ld.Model(W, REPAIRS, fixed={"k": 1}).posterior("exact")
    paths = plots.predictive_check(posterior, seed=1, replicates=150).collections[0].get_segments()
    assert {path[-1, 0] for path in paths} == {12}
    mean = posterior.estimate("H(12)").value
    assert np.mean([path[-1, 1] for path in paths]) == approx(mean, abs=0.5)


def test_replicates_of_each_sample_keep_its_own_scheme():
    data = {"A": ld.Data.type2(np.sort(SAMPLES["A"])[:10], 20), "B": SAMPLES["B"]}
    ax = plots.predictive_check(ld.Model(W, data, fixed={"k": 2}).posterior("exact"), seed=1)
    for lines, left in zip(ax.collections, (0.5, 0), strict=True):
        assert [path[-1, 1] for path in lines.get_segments()] == approx([left] * 60)


def test_steps_of_stress_are_moved_by_their_exposure():
    times = 3 * np.sqrt(np.linspace(0.02, 1, 30))
    data = ld.Data(times, steps={"until": [2, 3], "hot": [0, 1]})
    fit = ld.Model(W, data, formula="hot").mle()
    moved = plots.reliability(fit, at={"hot": 0}).lines[1].get_xdata()
    exposure = np.minimum(times, 2) + np.maximum(times - 2, 0) * np.exp(-fit.params["hot"])
    assert moved[2::2] == approx(exposure)


def test_a_known_batch_shows_its_own_units():
    lot = np.arange(40) // 8
    times = np.random.default_rng(2).weibull(3, 40) * np.exp(0.4 * lot)
    fit = ld.Model(W, ld.Data(times, covariates={"lot": lot}), formula="(1|lot)").mle()
    ax = plots.reliability(fit, at={"lot": [4, None]})
    assert legend(ax)[:2] == ["lot = 4", "lot = new"]
    (t, fitted), (steps, _) = curve_and_data(ax, "lot = 4")
    assert steps[2::2] == approx(np.sort(times[lot == 4]))
    assert fitted[40] == approx(fit.estimate(f"R({t[40]})", at={"lot": 4}).value)


def test_weights_count_as_so_many_units():
    weighted = plots.reliability(ld.Data([1, 2, 3], [1, 1, 0], weights=[0.5, 1.5, 2]))
    assert weighted.lines[0].get_ydata()[2::2] == approx([7 / 8, 1 / 2])


def test_a_cured_share_bends_the_probability_plot():
    times = np.append(np.sort(SAMPLES["A"]), [30] * 20)
    t, share = (
        plots.probability(ld.Model(ld.cured(W), ld.Data(times, times < 30)).mle())
        .lines[0]
        .get_data()
    )
    assert share[t > 5] == approx(0.5, abs=1e-4)
    assert t[-1] > 30


def test_a_discrete_family_is_drawn_at_whole_numbers():
    cycles = np.floor(3 * SAMPLES["B"])
    fit = ld.Model(ld.discrete(W), ld.Data.discrete(cycles)).mle()
    (t, fitted), (x, seen) = (line.get_data() for line in plots.probability(fit).lines[:2])
    law = stats.weibull_min(fit.params["k"], scale=fit.params["scale"])
    assert fitted == approx(law.cdf(np.floor(t) + 1))
    assert seen == approx([np.mean(cycles <= each) for each in x], abs=1e-6)
    t, hazard = plots.hazard(fit).lines[0].get_data()
    assert hazard == approx(1 - law.sf(t + 1) / law.sf(t))


def test_walds_band_does_not_turn_back_in_the_tail():
    ax = plots.reliability(ld.Model(W, SAMPLES["A"]).mle(), until=30)
    corners = ax.collections[0].get_paths()[0].vertices
    assert corners[corners[:, 0] > 5, 1].max() < 0.1


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plots.incidence(ld.Model(W, SAMPLES).mle()), "a family for each cause"),
        (lambda: plots.repairs(causes().mle()), "Data.repairs"),
        (lambda: plots.hazard(causes().mle(), of="rust"), "choose from wear, surge"),
        (lambda: plots.reliability(SAMPLES, color=["r"]), "list of 2"),
    ],
)
def test_a_plot_that_does_not_apply_says_why(draw, message):
    with pytest.raises(ValueError, match=message):
        draw()
    assert not plt.get_fignums()
