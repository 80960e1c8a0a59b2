"""Laplace on the log scale, and ADVI, against what theory says that each must give."""

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import integrate, stats

import estimators
import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

TIMES = np.array([0.3, 0.9, 1.4, 2.2, 3.1])
LOGNORMAL = stats.lognorm(7**-0.5, scale=7 / 8.9)  # Laplace's for the log of a Gamma(7, 8.9)


@pytest.fixture(scope="module")
def exponential():
    return ld.Model("exponential", TIMES, {"rate": pm.Gamma.dist(2, 1)})


@pytest.fixture(scope="module")
def correlated():
    """A gamma's log shape and log scale have a correlation of about -0.96."""
    return ld.Model("gamma", np.random.default_rng(1).gamma(6, 2, 80))


class TestLaplaceLog:
    def test_a_rate_is_lognormal(self, exponential):
        posterior = exponential.posterior("laplace_log")
        assert posterior.estimate("rate", "absolute_error").value == approx(7 / 8.9)
        assert posterior.interval("rate") == approx(LOGNORMAL.interval(0.95))
        mean = posterior.estimate("rate")
        assert (mean.value, mean.risk) == approx(LOGNORMAL.stats())
        linex = -np.log(LOGNORMAL.expect(lambda x: np.exp(-2 * x))) / 2
        assert posterior.estimate("rate", "linex(2)").value == approx(linex)
        entropy = LOGNORMAL.expect(lambda x: x**-0.5) ** -2
        assert posterior.estimate("rate", "general_entropy(0.5)").value == approx(entropy)

    def test_a_lognormal_has_no_generating_function(self, exponential):
        estimate = exponential.posterior("laplace_log").estimate("rate", "linex(-3)")
        assert np.isnan(estimate.value)
        assert "log scale" in estimate.note

    def test_a_probability_is_normal_in_its_log_odds(self, exponential):
        reliability = np.exp(-7 / 8.9)
        log_odds = stats.norm(
            np.log(reliability / (1 - reliability)), 7**0.5 / 8.9 / (1 - reliability)
        )
        wanted = integrate.quad(lambda x: log_odds.pdf(x) / (1 + np.exp(-x)), -20, 20)[0]
        assert exponential.posterior("laplace_log").estimate("R(1)").value == approx(wanted)


class TestAdvi:
    def test_the_best_lognormal_for_a_gamma(self, exponential):
        """It has the gamma's mean, and the variance 1 / shape in its logarithm."""
        posterior = exponential.posterior("advi", seed=1, draws=5000)
        assert posterior.estimate("rate").value == approx(7 / 8.9, rel=0.02)
        assert np.log(posterior.idata.posterior["rate"].values).std() == approx(7**-0.5, rel=0.04)
        exact = exponential.posterior("exact").log_marginal_likelihood
        assert posterior.log_marginal_likelihood == approx(exact, abs=0.03)
        again = exponential.posterior("advi", seed=1, draws=5000)
        assert again.estimate("rate").value == posterior.estimate("rate").value

    def test_a_mean_field_is_too_narrow_and_says_so(self, correlated, tmp_path):
        draws = correlated.posterior("exact", seed=1, draws=5000).idata.posterior
        logs = np.log([draws[name].values.ravel() for name in ("k", "scale")])
        conditional_sd = np.linalg.inv(np.cov(logs))[0, 0] ** -0.5
        narrow, full = (correlated.posterior("advi", seed=1, full_rank=x) for x in (False, True))
        spreads = [np.log(own.idata.posterior["k"].values).std() for own in (narrow, full)]
        assert spreads == approx([conditional_sd, logs[0].std()], rel=0.07)
        assert np.log(narrow.idata.posterior["k"].values).mean() == approx(logs[0].mean(), abs=0.02)
        assert narrow.pareto_k == approx(abs(np.corrcoef(logs)[0, 1]), abs=0.2)  # as for a normal
        narrow.save(tmp_path / "narrow.nc")
        for own in (narrow, ld.load(tmp_path / "narrow.nc")):
            assert "pareto_k" in own.estimate("k").codes
            assert own.steps == narrow.steps
        assert not full.estimate("k").notes

    def test_too_few_steps(self, exponential):
        assert "not_converged" in exponential.posterior("advi", steps=300).estimate("rate").codes
        with pytest.raises(ValueError, match="steps is 10"):
            exponential.posterior("advi", steps=10)

    def test_its_draws_keep_within_a_priors_bounds(self):
        model = ld.Model("exponential", TIMES, {"rate": pm.Uniform.dist(0.5, 0.7)})
        rates = model.posterior("advi", seed=1).idata.posterior["rate"].values
        assert 0.5 < rates.min() < rates.max() < 0.7


def test_they_run_only_when_named(correlated):
    assert not {"laplace_log", "advi"} & set(correlated.compare("k", seed=1).table["method"])
    comparison = correlated.compare("k", methods=["laplace_log", "advi", "exact"], seed=1)

    def legend(plot, *arguments):
        ax = plot(*arguments, ax=Figure().add_subplot())
        return " ".join(text.get_text() for text in ax.get_legend().get_texts())

    for plot, *what in [(ld.plots.densities, "k"), (ld.plots.contours, "k", "scale")]:
        assert "ADVI" in legend(plot, comparison, *what)
        assert "log scale" in legend(plot, comparison, *what)
        assert "ADVI" not in legend(plot, correlated, *what)
    for name in ("laplace_log", "advi"):
        explanation = comparison.results[name].explain("k", "linex(1)")
        assert explanation.estimate == approx(explanation.exact, rel=0.1)
        assert "Call such a function u" in " ".join(repr(explanation).split())


def test_the_sliders(exponential):
    pytest.importorskip("ipywidgets")
    box = ld.explore(exponential, methods=["laplace", "laplace_log", "advi"])
    wanted = [6 / 8.9, LOGNORMAL.mean(), 7 / 8.9, 7 / 8.9]
    assert list(box.estimates["estimate"]) == approx(wanted, rel=0.04)


@pytest.mark.slow
def test_on_any_pymc_model():
    with pm.Model() as model:
        pm.Exponential("time", pm.Gamma("rate", 2, 1), observed=TIMES)
    table = estimators.compare(model, "rate", methods=["laplace_log", "advi"], seed=1).table
    assert table["estimate"][0] == approx(LOGNORMAL.mean())
    assert table["estimate"][1] == approx(7 / 8.9, rel=0.03)


def test_the_working_of_each_can_be_followed(exponential):
    by_logs = exponential.posterior("laplace_log").explain("rate")
    mean, variance = by_logs.terms["value"]
    assert "E[g] = exp(mean + variance / 2)" in str(by_logs)
    assert np.exp(mean + variance / 2) == approx(by_logs.estimate)
    by_advi = exponential.posterior("advi", seed=1).explain("rate")
    assert "draws below come from that normal" in " ".join(str(by_advi).split())


def test_a_gap_that_a_long_tail_hides_is_explained():
    data = ld.Data([120, 340, 410, 560, 800, 950, 300, 700, 1000, 1000], [1] * 6 + [0] * 4)
    with pytest.warns(ld.EstimateWarning) as caught:
        comparison = ld.Model(ld.Weibull, data).compare("scale", methods=["lindley", "exact"])
    assert comparison.table["gap"][0] < 0.2
    assert "a long tail inflates" in " ".join(str(comparison).split())
    assert caught[0].filename == __file__
