"""Residuals, checks and pictures of readings of wear."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import linalg, stats

import lifedists as ld
from estimators import MethodError
from lifedists.degradation import gamma, path, wiener

pytestmark = pytest.mark.once

TIMES = np.arange(1.0, 9)
LINES = path("start + slope * time", 14, ["start", "slope"])


def sample(values, times=TIMES, **columns):
    units = np.repeat(np.arange(len(values)), len(times))
    covariates = {name: column[units] for name, column in columns.items()}
    return ld.Data.readings(np.tile(times, len(values)), values.ravel(), units, covariates or None)


def lines(seed, n=30, times=TIMES, noise=0.3):
    rng = np.random.default_rng(seed)
    straight = rng.normal(0, 0.5, (n, 1)) + rng.normal(1, 0.2, (n, 1)) * times
    return straight + noise * rng.standard_normal(straight.shape)


def steps(seed, n=30, sd=0.0, scale=0.1):
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(0, sd, (n, 1))) * np.ones(len(TIMES))
    return rng.gamma(means / scale, scale).cumsum(axis=1)


def covariance_of(params):
    sds = np.array([params["sd(start)"], params["sd(slope)"]])
    correlation = params["cor(start, slope)"]
    return np.outer(sds, sds) * np.array([[1, correlation], [correlation, 1]])


@pytest.fixture(scope="module")
def of_lines():
    return ld.Model(LINES, sample(lines(1))).mle()


@pytest.fixture(scope="module")
def of_steps():
    return ld.Model(gamma(14), sample(steps(1))).mle()


def test_a_paths_residuals_are_its_readings_whitened(of_lines):
    params, design = of_lines.params, np.column_stack([np.ones(8), TIMES])
    covariance = design @ covariance_of(params) @ design.T + params["sigma"] ** 2 * np.eye(8)
    misses = lines(1) - design @ [params["start"], params["slope"]]
    whitened = linalg.solve_triangular(np.linalg.cholesky(covariance), misses.T, lower=True).T
    for kind in ("deviance", "quantile"):
        assert of_lines.residuals(kind).to_numpy() == approx(whitened.ravel(), abs=1e-6)
    with pytest.raises(MethodError, match="quantile"):
        of_lines.residuals("martingale")


def test_a_falling_process_has_a_residual_for_each_reading_after_time_0():
    values = 20 - np.column_stack([np.zeros(30), steps(2)])
    fit = ld.Model(wiener(5), sample(values, np.arange(9.0))).mle()
    found = fit.residuals().to_numpy().reshape(30, 9)
    assert np.isnan(found[:, 0]).all()
    assert found[:, 1:] == approx((np.diff(values) + fit.params["rate"]) / fit.params["sigma"])


def test_true_models_pass(of_lines, of_steps):
    assert not of_lines.check().notes
    assert not of_steps.check().notes


LINE = np.arange(30) % 2
ONE_START = path("start + slope * time", 14, "slope")


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (LINES, sample(lines(3, times=TIMES**0.7)), "form of the wear"),
        (LINES, sample(lines(3, noise=TIMES / 10)), "grows with time"),
        (LINES, sample(lines(3) + 0.5 * np.outer(LINE, TIMES), line=LINE), "depends on line"),
        (ONE_START, sample(lines(3, noise=0.1)), "add start"),
        (gamma(14), sample(steps(3, sd=0.3)), "(1|id)"),
        (wiener(14), sample(steps(3, scale=1.0)), "not normal"),
        (wiener(14), sample(TIMES + np.random.default_rng(3).normal(0, 0.3, (30, 8))), "errors of"),
    ],
)
def test_each_fault_is_named(model, data, words):
    notes = ld.Model(model, data).mle().check().notes
    assert any(note.code == "poor_fit" and words in note.text for note in notes)


@pytest.mark.slow
def test_false_alarms_are_few_with_a_rate_for_each_unit():
    models = (ld.Model(gamma(30), sample(steps(x, 15, 0.3)), formula="(1|id)") for x in range(100))
    assert sum(bool(model.mle().check().notes) for model in models) <= 3


def drawn(result, **options):
    """The times, the median, the ends of the band, and the outline of the density."""
    ax = ld.plots.paths(result, Figure().add_subplot(), **options)
    times, middle = next(line for line in ax.lines if line.get_gid() == "curve").get_data()
    band, density = (x.get_paths()[0].vertices for x in ax.collections[-4:-2])
    last = band[band[:, 0] == times[-1], 1]
    return times, middle, (last.min(), last.max()), density


def test_the_band_of_random_lines_is_normal(of_lines):
    times, middle, ends, _ = drawn(of_lines, until=20, prob=0.8)
    params, last = of_lines.params, np.array([1, 20])
    wear = stats.norm(
        params["start"] + 20 * params["slope"], np.sqrt(last @ covariance_of(params) @ last)
    )
    assert (times[-1], middle[-1], *ends) == approx(
        (20, *wear.ppf([0.5, 0.1, 0.9])), abs=0.1 * wear.std()
    )


def test_a_known_units_future_starts_from_its_last_reading(of_steps):
    times, middle, ends, density = drawn(of_steps, at={"id": 4}, until=20)
    rate, scale, last = of_steps.params["rate"], of_steps.params["scale"], steps(1)[4, -1]
    assert np.isnan(middle[times < 8]).all()
    assert middle[times == 8] == approx(last)
    assert ends == approx(stats.gamma(12 * rate / scale, last, scale).interval(0.95), rel=1e-3)
    likeliest = density[np.argmax(density[:, 1]), 0]
    assert likeliest == approx(8 + (14 - last) / rate, abs=0.3)


def test_a_destructive_test_has_a_path_for_each_condition():
    rng = np.random.default_rng(4)
    time, heat = np.tile([0.0, 1, 4, 9], 12), np.repeat([0.0, 1], 24)
    strength = rng.normal(5 - (0.3 + 0.3 * heat) * np.sqrt(time), 0.2)
    data = ld.Data.readings(time, strength, covariates={"heat": heat})
    fit = ld.Model(path("a - (b + c * heat) * sqrt(time)", 3), data).mle()
    labels = ld.plots.paths(fit, Figure().add_subplot()).get_legend_handles_labels()[1]
    assert {"heat = 0", "heat = 1", "limit, 3"} <= set(labels)
    (a, b, c, sigma), ends = fit.params.values(), drawn(fit, at={"heat": 0.5}, until=16)[2]
    assert ends == approx(stats.norm(a - 4 * (b + c / 2), sigma).interval(0.95), abs=0.15 * sigma)


def test_plots_of_life_reach_beyond_the_readings(of_lines):
    late = of_lines.estimate("B90").value
    for plot in (ld.plots.reliability, ld.plots.probability):
        assert plot(of_lines, ax=Figure().add_subplot()).get_xlim()[1] > late


@pytest.mark.slow
def test_a_vague_prior_in_which_most_paths_never_fail_is_drawn():
    posterior = ld.Model(LINES, sample(lines(1))).posterior("nuts", seed=1)
    ax = ld.plots.prior(posterior, "B10", Figure().add_subplot())
    heights = next(line for line in ax.lines if line.get_label() == "prior").get_ydata()
    assert 0 < heights.mean() * np.ptp(ax.get_xlim()) < 0.5


def test_the_report_shows_the_paths(of_steps, tmp_path):
    ld.report(of_steps, tmp_path / "wear.html")
    page = (tmp_path / "wear.html").read_text(encoding="utf-8")
    assert "Paths of wear" in page
    assert "The first 8 of 240 rows" in page
    assert "Not drawn" not in page


def test_what_is_for_lifetimes_is_refused():
    data = sample(steps(1))
    with pytest.raises(ValueError, match=r"ld\.plots\.paths"):
        ld.plots.reliability(data)
    with pytest.raises(ValueError, match=r"Data\.readings"):
        ld.plots.paths(ld.Data([1.0, 2.0]))
    with pytest.raises(ld.DataError, match="no causes"):
        data.with_causes("wear")
    with pytest.raises(ValueError, match="family of lifetimes"):
        ld.plots.convergence(gamma(14), {"rate": 1, "scale": 0.1}, "rate")
    plans = [ld.plans.readings(n, TIMES) for n in (5, 10)]
    with pytest.raises(MethodError, match=r"ld\.simulate"):
        ld.best_plan(ld.Model(gamma(14), data).posterior("laplace"), plans, "B10")
