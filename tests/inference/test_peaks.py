"""Posteriors with separate peaks, and priors that fight the data."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

HOURS = 13000 * (-np.log(1 - (np.arange(60) + 0.5) / 300)) ** (1 / 1.7)
TEST = ld.Data.type2(HOURS, n=300)


def in_days(spread):
    return ld.Model(ld.Weibull, TEST, {"scale": pm.LogNormal.dist(np.log(500), spread)})


def on_a_grid(log_prior_of_log_scale):
    """The posterior weights of log B10, by brute force; the shape has the default prior."""
    log_k, log_scale = np.meshgrid(np.linspace(-4, 1.5, 900), np.linspace(5, 11.5, 1300))
    k, logs = np.exp(log_k), np.log(HOURS)
    height = 60 * (log_k - k * log_scale) + (k - 1) * logs.sum()
    powers = np.exp(k[0] * logs[:, None]).sum(axis=0) + 240 * HOURS[-1] ** k[0]
    height -= powers * np.exp(-k * log_scale)
    height += stats.norm.logpdf(log_k, 0, 1.5) + log_prior_of_log_scale(log_scale)
    return (log_scale + np.log(-np.log(0.9)) / k).ravel(), special.softmax(height).ravel()


@pytest.mark.parametrize(
    ("spread", "published"), [(0.08, 2.854e-7), (0.1, 1.198e-6), (0.11, 2297), (0.13, None)]
)
def test_exact_sums_every_peak(spread, published):
    logs, weights = on_a_grid(lambda x: stats.norm.logpdf(x, np.log(500), spread))
    posterior, values = in_days(spread).posterior("exact", seed=1), np.exp(logs)
    estimate, mean = posterior.estimate("B10"), weights @ values
    assert estimate.value == approx(mean, rel=1e-6)
    assert estimate.value == approx(published or mean, rel=5e-4)
    assert estimate.risk == approx(weights @ (values - mean) ** 2, rel=1e-5)
    assert "prior_conflict" in estimate.codes
    assert "several_peaks" not in estimate.codes
    below = [weights[values < end].sum() for end in posterior.interval("B10")]
    assert below == approx([0.025, 0.975], abs=5e-4)
    early = np.mean(posterior.idata.posterior["k"].values < 0.5)
    assert early == approx(weights[values < 100].sum(), abs=0.025)


@pytest.mark.parametrize(
    ("prior", "log_density"),
    [
        pytest.param(
            pm.Mixture.dist([0.5, 0.5], pm.LogNormal.dist(np.log([10500, 17000]), 0.02)),
            lambda x: np.logaddexp(*stats.norm.logpdf(x, np.log([[[10500]], [[17000]]]), 0.02)),
            marks=pytest.mark.slow,
        ),
        (
            pm.StudentT.dist(4, mu=8000, sigma=30),
            lambda x: stats.t.logpdf(np.exp(x), 4, 8000, 30) + x,
        ),
    ],
    ids=["mixture", "heavy tails"],
)
def test_other_priors_that_raise_peaks(prior, log_density):
    logs, weights = on_a_grid(log_density)
    model = ld.Model(ld.Weibull, TEST, {"scale": prior})
    assert model.posterior("exact").estimate("B10").value == approx(weights @ np.exp(logs), 1e-5)
    assert "several_peaks" in model.posterior("laplace").estimate("B10").codes


@pytest.mark.parametrize("method", ["laplace", "lindley", "tierney_kadane", "nuts", "metropolis"])
def test_a_method_that_sees_one_peak_says_so(method):
    options = {"draws": 200} if method in ("nuts", "metropolis") else {}
    posterior = in_days(0.11).posterior(method, seed=1, **options)
    with pytest.warns(ld.EstimateWarning, match="separate peaks"):
        estimate = posterior.estimate("B10")
    assert {"several_peaks", "prior_conflict"} <= set(estimate.codes)
    assert {"several_peaks", "prior_conflict"} <= {note.code for note in posterior.notes}
    assert all(note.text.endswith(".") and ". " not in note.text for note in estimate.notes)


def test_a_sampler_is_not_blamed_for_a_peak_without_mass():
    assert in_days(0.13).posterior("nuts", seed=1).estimate("B10").codes == ("prior_conflict",)


@pytest.mark.parametrize("method", ["exact", "tierney_kadane"])
def test_a_study_finds_the_same_peaks_as_a_single_fit(method):
    prior = {"scale": pm.LogNormal.dist(np.log(500), 0.09)}
    setting = ld.Weibull, {"k": 1.7, "scale": 13000}, ld.plans.type2(300, 60), prior
    study = ld.simulate(*setting, methods=method, quantities="k", replicates=6, seed=1, prob=None)
    # The peak beside the truth has a shape above 1, and next to none of the mass.
    assert study.table["mean"].item() == approx(0.09, abs=0.02)


def test_a_conflict_names_both_values():
    model = ld.Model(ld.Weibull, TEST, {"scale": pm.Gamma.dist(2, 1)})
    posterior, scale = model.posterior("exact"), model.mle().params["scale"]
    (note,) = (note for note in posterior.notes if note.code == "prior_conflict")
    assert "scale near 2" in note.text
    assert f"{round(scale, -2):,.0f}" in note.text
    assert note.text in " ".join(posterior.summary().split())
    assert note in posterior.remaining_life().notes
    assert note in posterior.probability("R(100) > 0.9").notes
    assert note in model.compare("B10", methods="laplace").notes[0]
    assert model.posterior("exact", check=False).notes == ()


def test_the_first_default_conflicts_with_a_life_far_beyond_the_data():
    wide = np.exp(24 + 9 * stats.norm.ppf((np.arange(400) + 0.5) / 400))
    data = ld.Data(np.minimum(wide, 2e4), wide < 2e4)
    first, latest = (ld.Model(ld.LogNormal, data, x) for x in (ld.priors.default(version=1), None))
    assert "prior_conflict" in first.posterior("exact").estimate("mu").codes
    assert latest.posterior("exact").estimate("mu").codes == ()


@pytest.mark.slow
def test_data_drawn_from_the_prior_seldom_conflict_with_it():
    rng, prior = np.random.default_rng(3), {"k": pm.Gamma.dist(8, 4), "scale": pm.Gamma.dist(8, 2)}
    alarms = 0
    for _ in range(100):
        times = rng.gamma(8, 1 / 2) * rng.weibull(rng.gamma(8, 1 / 4), rng.choice([3, 10, 50]))
        alarms += bool(ld.Model(ld.Weibull, times, prior).posterior("laplace").notes)
    assert alarms < 2


def test_a_scale_beyond_floating_point_has_a_note():
    rng = np.random.default_rng(1)
    year = 20_000 + rng.uniform(-20, 20, 60)
    data = ld.Data(rng.weibull(2, 60) * np.exp(0.05 * (year - 20_000)), covariates={"year": year})
    model = ld.Model(ld.Weibull, data, formula="year")
    with pytest.warns(ld.EstimateWarning, match="centre them"):
        fit = model.mle()
    for result in (fit, model.posterior("laplace"), model.posterior("exact")):
        assert "beyond_floating_point" in result.estimate("scale").codes
        assert "floating-point" in result.summary()
        near = result.estimate("scale", at={"year": 20_000})
        assert (near.value, near.codes) == (approx(1, abs=0.15), ())


def test_a_doubtful_reading_follows_the_sample(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("hours,flag\n" + "".join(f"{t:.0f},{i % 2}\n" for i, t in enumerate(HOURS)))
    data = ld.read(path)
    (note,), model = data.notes, ld.Model(ld.Weibull, data)
    assert note.code == "doubtful_reading"
    for result in (model.mle(), model.posterior("laplace", check=False)):
        assert note in result.notes
        assert note in result.estimate("B10").notes
        assert " ".join(result.summary().split()).count(note.text) == 1
    tables = model.compare("k", methods="mle"), ld.rank(data, "weibull"), model.sensitivity("k")
    assert all(note in row for table in tables for row in table.notes)
