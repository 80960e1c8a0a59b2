"""``ld.report``: what the page says, against closed forms and against the results themselves."""

import re
from html import unescape

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifedists as ld
from lifedists._cli import main

HOURS = [0.2e6, 0.5e6, 0.9e6, 1.4e6, 2.2e6, 2.9e6, 1.7e6, 1.2e6]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The text of a report. Its pictures take most of the time, so most tests leave them out."""

    def text(result, pictures=False, **options):
        if not pictures:
            monkeypatch.setattr("lifedists._report.figures.picture", lambda draw: "")
        ld.report(result, tmp_path / "page.html", **options)
        return text_of(tmp_path / "page.html")

    return text


def text_of(path):
    body = path.read_text("utf-8").split("</style>")[1]
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).split())


def three_figures(value):
    return f"{float(f'{value:.3g}'):,.0f}"


@pytest.fixture(scope="module")
def conjugate():
    """A posterior, and the gamma distribution that is its rate's."""
    data = ld.Data(HOURS, unit="hours")
    model = ld.Model(ld.Exponential, data, {"rate": pm.Gamma.dist(2, 1e6)})
    return model.posterior("exact"), stats.gamma(2 + len(HOURS), scale=1 / (1e6 + sum(HOURS)))


@pytest.fixture(scope="module")
def oven():
    rng, celsius = np.random.default_rng(0), np.repeat([80, 100, 120], 12)
    lives = 2e-6 * np.exp(7500 / (celsius + 273.15)) * rng.lognormal(0, 0.4, 36)
    return ld.Data(lives, covariates={"celsius": celsius}, unit="hours")


@pytest.fixture(scope="module")
def arrhenius(oven):
    return ld.Model("lognormal", oven, formula="arrhenius(celsius)").mle()


@pytest.fixture(scope="module")
def field():
    days = np.round(365 * np.linspace(0.05, 1, 48) ** 0.6)
    return ld.Data.type1(days, n=2000, end=365, unit="days")


def test_the_table_has_rounded_lives_with_their_units(read, conjugate):
    posterior, rate = conjugate
    text = read(posterior)
    for name, hazard in (("B10", -np.log(0.9)), ("median", np.log(2))):
        middle, low, high = map(three_figures, hazard / rate.ppf([0.5, 0.975, 0.025]))
        assert f"{name} {middle} {low} to {high} hours" in text
    assert not re.search(r"(?<![\d,.])\d{5,}", text.split("The fit")[0])


def test_the_words_and_the_table_give_one_b10(read, conjugate):
    posterior, rate = conjugate
    words = read(posterior).split("The answer")[1].split("quantity estimate")[0]
    assert three_figures(-np.log(0.9) / rate.median()) in words


@pytest.mark.parametrize(
    ("chance", "prob", "verdict"),
    [
        (0.96, 0.95, "is met"),
        (0.94, 0.95, "is neither shown nor ruled out"),
        (0.94, 0.9, "is met"),
        (0.04, 0.95, "is not met"),
    ],
)
def test_a_posteriors_verdict_follows_its_probability(read, conjugate, chance, prob, verdict):
    posterior, rate = conjugate
    requirement = f"mean >= {1 / rate.ppf(chance):.0f}"
    text = read(posterior, requirement=requirement, prob=prob)
    assert f"{requirement} {verdict}. The probability that it holds is {chance:.1%}" in text


@pytest.mark.parametrize(
    ("sign", "errors", "verdict"),
    [
        (">=", -1.7, "is met"),
        (">=", -1.6, "is neither"),
        (">=", 1.7, "is not"),
        ("<", 1.7, "is met"),
    ],
)
def test_a_fits_verdict_follows_its_one_sided_bound(read, sign, errors, verdict):
    # The log of an exponential mean has a standard error of 1 / √n.
    requirement = f"mean {sign} {np.mean(HOURS) * np.exp(errors / np.sqrt(len(HOURS))):.0f}"
    text = read(ld.Model(ld.Exponential, HOURS).mle(), requirement=requirement)
    assert f"{requirement} {verdict}" in text
    assert "The fit uses no prior" in text


def test_forecasts_and_decisions_are_included(read, field):
    posterior = ld.Model(ld.Weibull, field).posterior("exact")
    returns, count = posterior.returns("3 months", 2), posterior.failures_within(100)
    text = read(posterior, pictures=True, title="<Seals>", include={"Q": returns, "Soon": count})
    assert text.startswith("<Seals>")
    assert (
        "Soon Expect {:.3g}, with a 95% prediction interval of {:.0f} to {:.0f}".format(
            count.mean, *count.interval()
        )
        in text
    )
    assert (
        f"{returns.table['total_lower'].iloc[1]} to {returns.table['total_upper'].iloc[1]}" in text
    )
    assert "Not drawn" not in text


def test_a_median_far_beyond_the_data_is_doubted(read, field):
    text = read(ld.Model(ld.Weibull, field).posterior("exact"), requirement="median >= 500")
    assert "But this is in doubt" in text
    assert "model_average" in text.split("Doubts")[1]
    assert "No check found" not in text


def test_an_average_names_its_models(read, field):
    posteriors = [ld.Model(name, field).posterior("exact") for name in ("weibull", "lognormal")]
    average = ld.model_average(posteriors, weights=[0.25, 0.75])
    text = read(average, pictures=True, requirement="R(300) >= 0.95")
    assert re.search(r"(?i)weibull 0\.250 .* lognormal 0\.750", text)
    assert "is met" in text
    assert "Not drawn" not in text


def test_the_life_at_the_condition_of_use(read, oven, arrhenius):
    line = np.polyfit(1 / (oven.covariates["celsius"] + 273.15), np.log(oven.lower), 1)
    median = three_figures(np.exp(np.polyval(line, 1 / 313.15)))
    text = read(arrhenius, at={"celsius": 40})
    assert re.search(f"At celsius = 40, one unit in ten .* and half by {median} hours", text)


def test_a_poor_fit_opens_the_page(read, oven):
    text = read(ld.Model("lognormal", oven).mle(), requirement="B10 > 1")
    opening = text.split("The answer")[0]
    assert "does not fit the data. Life depends on celsius" in opening
    assert "in doubt" in opening


def test_a_lognormal_arrhenius_fit_is_straight_on_its_own_axes(arrhenius):
    def bend(ax):
        line = next(
            line for line in ax.lines if len(line.get_xdata()) > 20 and line.get_ls() == "-"
        )
        x, y = ax.transScale.transform(line.get_xydata()).T
        return np.abs(np.polyval(np.polyfit(x, y, 1), x) - y).max() / np.ptp(y)

    use = {"celsius": 40}
    assert bend(ld.plots.life_stress(arrhenius, "celsius", at=use)) < 1e-6
    assert bend(ld.plots.probability(arrhenius, at=use)) < 1e-6
    assert bend(ld.plots.probability(arrhenius, "weibull", at=use)) > 0.01


def test_bad_input_is_named_and_writes_nothing(tmp_path, conjugate, arrhenius):
    posterior, path = conjugate[0], tmp_path / "page.html"
    with pytest.raises(TypeError, match="not a Model"):
        ld.report(posterior.model, path)
    with pytest.raises(TypeError, match="takes forecasts and decisions"):
        ld.report(posterior, path, include=["returns"])
    with pytest.raises(ValueError, match="requirement"):
        ld.report(posterior, path, requirement="B10")
    with pytest.raises(ValueError, match="a prob above"):
        ld.report(posterior, path, requirement="B10 > 1", prob=0.5)
    with pytest.raises(ValueError, match="celsius"):
        ld.report(arrhenius, path, requirement="B10 > 1")
    with pytest.raises(ValueError, match="covariates"):
        ld.report(posterior, path, at={"celsius": 40})
    assert not list(tmp_path.iterdir())


def test_the_command_makes_the_same_page(read, tmp_path):
    posterior = ld.Model(ld.Weibull, ld.datasets.load("glass_fibres")).posterior("exact")
    options = {"title": "Fibres", "requirement": "B10 >= 1"}
    expected = read(posterior, include=posterior.replacement(planned=1, failure=8), **options)
    command = ["fit", "glass_fibres", "--family", "weibull", "--method", "exact"]
    command += ["--title", "Fibres", "--requirement", "B10 >= 1", "--quantity", "B10"]
    command += ["--include", "replacement(planned=1, failure=8)", "--report", tmp_path / "cli.html"]
    assert main(list(map(str, command))) == 0
    found = text_of(tmp_path / "cli.html")
    assert found.split("What was read")[0] == expected.split("What was read")[0]


@pytest.mark.parametrize("method", ["laplace", "lindley", "tierney_kadane"])
def test_an_approximation_is_judged_by_its_bounds(read, method):
    model = ld.Model(ld.Weibull, ld.datasets.load("glass_fibres"))  # B10 is 1.1 ± 0.05
    text = read(model.posterior(method), pictures=True, requirement=["B10 > 0.8", "B10 > 1.4"])
    assert "B10 > 0.8 is met. The one-sided 95% credible bounds" in text
    assert "B10 > 1.4 is not met" in text
    assert "Not drawn" not in text


def test_every_sample_is_counted_at_the_top(read):
    text = read(ld.Model(ld.Weibull, {"A": HOURS[:3], "B": HOURS[3:]}).mle())
    assert "A: 3 units: 3 failed B: 5 units: 5 failed" in text.split("The answer")[0]


def test_no_median_is_given_where_most_units_never_fail(read):
    lives = stats.weibull_min(2).ppf((np.arange(40) + 0.5) / 40)
    model = ld.Model("cured(weibull)", ld.Data.type1(lives, n=200, end=5))
    for result in (model.mle(), model.posterior("exact")):
        text = read(result)
        assert "No median life can be given" in text
        assert not re.search(r"\bnan\b", text)
    assert "median is infinite over most of the posterior" in text
