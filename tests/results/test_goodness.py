"""Goodness of fit and the table of fits, against SciPy, the textbook sums and simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._inference.goodness.p_values import anderson_darling_sf

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = np.sort(np.round(30 * np.random.default_rng(5).weibull(1.7, 40), 1))  # with ties


def peer_of(fit):
    return stats.weibull_min(fit.params["k"], scale=fit.params["scale"])


def textbook(uniforms):
    n, odd = len(uniforms), 2 * np.arange(1, len(uniforms) + 1) - 1
    squares = 1 / (12 * n) + np.sum((uniforms - odd / (2 * n)) ** 2)
    return squares, -n - np.mean(odd * (np.log(uniforms) + np.log1p(-uniforms[::-1])))


def test_a_complete_sample():
    fit = ld.Model("weibull", TIMES).mle()
    found, peer = fit.goodness(), peer_of(fit)
    deviance, uniforms = -2 * peer.logpdf(TIMES).sum(), peer.cdf(TIMES)
    ks, squares = stats.kstest(TIMES, peer.cdf), stats.cramervonmises(TIMES, peer.cdf)
    corrected = textbook(stats.norm.cdf(stats.zscore(stats.norm.ppf(uniforms), ddof=1)))
    wanted = {
        "neg2_loglik": deviance,
        "aicc": deviance + 4 + 12 / 37,
        "caic": deviance + 2 * (np.log(40) + 1),
        "hqic": deviance + 4 * np.log(np.log(40)),
        "ks": ks.statistic,
        "ks_p_known": ks.pvalue,
        "cramer_von_mises": squares.statistic,
        "cramer_von_mises_p_known": squares.pvalue,
        "anderson_darling": textbook(uniforms)[1],
        "cramer_von_mises_corrected": corrected[0] * (1 + 0.5 / 40),
        "anderson_darling_corrected": corrected[1] * (1 + 0.75 / 40 + 2.25 / 1600),
    }
    assert {name: found[name] for name in wanted} == approx(wanted, rel=1e-9)


@pytest.mark.parametrize("n", [5, 30])
def test_anderson_darlings_law_against_simulation(n):
    uniforms = np.sort(np.random.default_rng(n).random((200_000, n)), axis=1)
    odd = 2 * np.arange(1, n + 1) - 1
    simulated = -n - np.mean(odd * (np.log(uniforms) + np.log1p(-uniforms[:, ::-1])), axis=1)
    for statistic in (0.2, 0.5, 1.0, 1.9, 2.5, 4.0):
        assert anderson_darling_sf(statistic, n) == approx(np.mean(simulated > statistic), abs=3e-3)
    assert anderson_darling_sf(25, n) < 1e-9


def test_the_bootstrap_p_value_is_scipys():
    times = np.random.default_rng(3).gamma(1.3, 1, 30)
    found = ld.Model("exponential", times).mle().goodness(bootstrap=1500)
    for name, statistic in (("ks", "ks"), ("cramer_von_mises", "cvm"), ("anderson_darling", "ad")):
        known = {"known_params": {"loc": 0}, "statistic": statistic, "rng": 1}
        wanted = stats.goodness_of_fit(stats.expon, times, **known).pvalue
        assert found[f"{name}_p_bootstrap"] == approx(wanted, abs=0.04)
        assert found[f"{name}_p_known"] > wanted


def test_pettitt_and_stephenss_forms_for_type_2_censoring():
    n, r = 40, 25
    fit = ld.Model("weibull", ld.Data.type2(TIMES[:r], n)).mle()
    z, odd = peer_of(fit).cdf(TIMES[:r]), 2 * np.arange(1, r + 1) - 1
    squares = np.sum((z - odd / (2 * n)) ** 2) + r / (12 * n**2) + n / 3 * (z[-1] - r / n) ** 3
    tails = -np.sum(odd * (np.log(z) - np.log1p(-z))) / n - 2 * np.log1p(-z).sum()
    tails -= ((r - n) ** 2 * np.log1p(-z[-1]) - r**2 * np.log(z[-1]) + n**2 * z[-1]) / n
    found = fit.goodness(bootstrap=100)
    assert (found["cramer_von_mises"], found["anderson_darling"]) == approx((squares, tails))
    assert 0 < found["anderson_darling_p_bootstrap"] < found["anderson_darling_p_known"]
    with pytest.warns(ld.EstimateWarning, match="complete sample"):
        assert np.isnan(found["anderson_darling_corrected"])


def test_random_censoring_by_quadrature():
    ends = np.random.default_rng(6).uniform(10, 60, 40)
    times, failed = np.minimum(TIMES, ends), ends > TIMES
    fit = ld.Model("weibull", ld.Data(times, failed)).mle()
    estimate = stats.ecdf(stats.CensoredData.right_censored(times, ~failed)).cdf
    peer, grid = peer_of(fit), np.linspace(1e-9, 200, 800_001)
    assert failed[times.argmax()]  # so that the estimate reaches 1, and the integral has no end
    gaps = (estimate.evaluate(grid) - peer.cdf(grid)) ** 2 * peer.pdf(grid)
    found = fit.goodness()
    assert found["cramer_von_mises"] == approx(40 * integrate.trapezoid(gaps, grid), rel=1e-3)
    weighted = gaps / (peer.cdf(grid) * peer.sf(grid))
    assert found["anderson_darling"] == approx(40 * integrate.trapezoid(weighted, grid), rel=1e-3)


def test_a_discrete_family_is_compared_at_whole_numbers():
    cycles = np.floor(TIMES / 8)
    fit = ld.Model("discrete(weibull)", ld.Data.discrete(cycles)).mle()
    whole = np.arange(cycles.max() + 1)
    gaps = peer_of(fit).cdf(whole + 1) - np.mean(cycles <= whole[:, None], axis=1)
    found = fit.goodness()
    assert found["ks"] == approx(np.abs(gaps).max())
    assert np.isnan(found["cramer_von_mises"])


def test_it_says_why_a_figure_is_missing():
    data = ld.Data.intervals(0.7 * TIMES, 1.2 * TIMES + 0.01 * np.arange(40))
    words = repr(ld.Model("weibull", data).mle().goodness())
    assert "under interval or left censoring" in " ".join(words.split())
    assert "cannot be simulated" in " ".join(words.split())


class TestTheTable:
    def test_it_holds_each_fits_figures(self):
        table = ld.table_of_fits(TIMES, ["exponential", "weibull", "kumaraswamy"], bootstrap=50)
        fit, best = ld.Model("weibull", TIMES).mle(), table.table.iloc[0]
        wanted = dict(fit.goodness(bootstrap=50))
        assert best[list(wanted)].to_dict() == approx(wanted)
        assert list(table.table["family"]) == ["weibull", "exponential", "kumaraswamy"]
        assert table.table["note"].iloc[2]
        errors = table.estimates.set_index(["family", "parameter"])["standard_error"]
        assert errors["exponential", "rate"] == approx(1 / TIMES.mean() / 40**0.5)
        for words in ("Bozdogan", "p, known parameters", "W$^2$", f"{fit.aic:.2f}"):
            assert words in table.to_latex()

    def test_of_fits_already_made(self):
        fits = [ld.Model("weibull", TIMES, fixed=fixed).mle() for fixed in (None, {"k": 2})]
        table = ld.table_of_fits(fits, bootstrap=0).table
        assert set(table["family"]) == {"Weibull", "Weibull (k = 2)"}
        with pytest.raises(ValueError, match="leave out families"):
            ld.table_of_fits(fits, ["gamma"])
        with pytest.raises(ValueError, match="different data"):
            ld.table_of_fits([fits[0], ld.Model("weibull", 2 * TIMES).mle()])

    def test_by_another_method(self):
        tables = [
            ld.table_of_fits(TIMES, "weibull", method=method, bootstrap=0).table
            for method in ("mle", "cramer_von_mises")
        ]
        assert tables[1]["cramer_von_mises"][0] < tables[0]["cramer_von_mises"][0]
        assert tables[1]["aic"][0] > tables[0]["aic"][0]


def test_the_criteria_take_a_weight_for_so_many_units():
    times, sizes = [25, 50, 75, 100, 150], [20, 60, 70, 40, 10]
    counted = ld.Model(ld.Weibull, ld.Data(times, count=sizes)).mle()
    weighted = ld.Model(ld.Weibull, ld.Data(times, weights=sizes)).mle()
    assert weighted.bic == pytest.approx(-2 * weighted.loglik + 2 * np.log(200))
    assert weighted.aicc == pytest.approx(counted.aicc)


def test_heavy_ties_are_named_beside_the_p_values():
    lives = 100 * np.random.default_rng(0).weibull(1.7, 500)

    def codes(times):
        return [
            note.code for note in ld.Model(ld.Weibull, times).mle().goodness(bootstrap=20).notes
        ]

    assert codes(np.ceil(lives / 20) * 20 - 10) == ["tied_times"]
    assert codes(np.ceil(lives)) == codes(ld.datasets.load("glass_fibres")) == []


def test_a_wide_table_goes_to_latex_in_one_piece_on_request():
    families = ["weibull", "gamma", "lognormal", "loglogistic"]
    table = ld.table_of_fits(ld.datasets.load("carbon_fibres"), families, bootstrap=0)
    assert table.to_latex().count(r"\begin{tabular}") > 1
    whole = table.to_latex(split=False)
    assert whole.count(r"\begin{tabular}") == 1
    assert "\n\\quad p, " in whole
    assert "not\\_applicable" not in whole
