"""The stock figures of a paper: what they draw, against NumPy and SciPy."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import optimize, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = np.sort(3 * np.random.default_rng(1).weibull(1.7, 50))


@pytest.fixture(scope="module")
def ranking():
    return ld.rank(TIMES, ["weibull", "exponential"])


@pytest.fixture
def peer(ranking):
    k, scale = ranking.fits["weibull"].params.values()
    return stats.weibull_min(k, scale=scale)


def drawn(plot, *arguments, **options):
    ax = plot(*arguments, ax=Figure().add_subplot(), **options)
    ax.figure.draw_without_rendering()
    return ax, {line.get_label(): line.get_xydata().T for line in ax.lines}


def test_pp_and_qq(ranking, peer):
    shares = (np.arange(50) + 0.5) / 50
    assert drawn(ld.plots.pp, ranking)[1]["weibull"] == approx(np.array([shares, peer.cdf(TIMES)]))
    assert drawn(ld.plots.qq, ranking)[1]["weibull"] == approx(np.array([peer.ppf(shares), TIMES]))


def test_the_histogram(ranking, peer):
    edges = [0, 1, 2.5, 4, 12]
    ax, lines = drawn(ld.plots.histogram, ranking, edges)
    assert [bar.get_height() for bar in ax.patches] == approx(
        np.histogram(TIMES, edges, density=True)[0]
    )
    assert lines["weibull"][1] == approx(peer.pdf(lines["weibull"][0]))


def test_a_censored_histogram_holds_only_the_share_that_failed():
    fit = ld.Model("weibull", ld.Data(np.minimum(TIMES, 2), TIMES < 2)).mle()
    ax, _ = drawn(ld.plots.histogram, fit)
    assert sum(bar.get_height() * bar.get_width() for bar in ax.patches) == approx(
        np.mean(TIMES < 2)
    )


def test_total_time_on_test(ranking):
    totals = np.cumsum(TIMES) + TIMES * np.arange(49, -1, -1)
    for source in (ld.Data(TIMES), ranking):
        _, lines = drawn(ld.plots.total_time, source)
        assert lines["data"][:, 1:] == approx(
            np.array([np.arange(1, 51) / 50, totals / totals[-1]])
        )
    assert lines["exponential"][1] == approx(lines["exponential"][0], abs=1e-5)


def test_the_profile(ranking):
    def height(k):
        return stats.weibull_min.logpdf(TIMES, k, scale=np.mean(TIMES**k) ** (1 / k)).sum()

    fit = ranking.fits["weibull"]
    ks, heights = drawn(ld.plots.profile, fit, "k")[1]["Weibull"]
    assert heights == approx([height(k) - fit.loglik for k in ks], abs=1e-8)
    assert max(heights[0], heights[-1]) < -4
    low = optimize.brentq(lambda k: np.interp(k, ks, heights) + 1.9207, ks[0], fit.params["k"])
    assert low == approx(fit.interval("k", kind="profile")[0], rel=1e-3)


@pytest.mark.parametrize("name", ["pp", "qq", "histogram", "total_time"])
def test_awkward_results(name):
    plot, x = getattr(ld.plots, name), 2000 + np.arange(50) % 3
    results = [
        ld.Model("weibull", ld.Data(TIMES, covariates={"x": x}), formula="x").mle(),
        ld.Model("discrete(weibull)", ld.Data.discrete(np.floor(TIMES))).mle(),
        ld.Model("weibull", ld.Data.intervals(np.floor(TIMES), np.ceil(TIMES))).posterior("exact"),
        ld.Model("weibull", ld.Data(TIMES + 1, entry=1)).fit(lambda data: {"k": 2, "scale": 4}),
    ]
    for result in results:
        _, lines = drawn(plot, result)
        assert all(np.isfinite(own).all() for own in lines.values())
    with pytest.raises(ValueError, match="different data"):
        plot(results[:2])


def test_the_command_line(tmp_path, capsys):
    data, picture = tmp_path / "times.csv", tmp_path / "fits.png"
    data.write_text("time\n" + "\n".join(map(str, TIMES)))
    asked = ["rank", str(data), "--family", "weibull,exponential"]
    figure = ["--figure", str(picture), "--profile", "B10"]
    assert (
        main([*asked, "--full", "--method", "percentiles", "--bootstrap", "20", *figure[:2]]) == 0
    )
    assert "fitted by percentiles" in capsys.readouterr().out
    assert main([*asked, "--nested", *figure]) == 0
    assert "chi-squared(1)" in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert main([*asked, "--method", "percentiles"]) == 2

    study = tmp_path / "study.toml"
    study.write_text(
        'family = "weibull"\ntruth = { k = 2, scale = 1 }\nplan = "type2(n=20, r=15)"\n'
        'methods = ["mle", "rank_regression", "exact"]\nprior = "from_sample(spread=3)"\n'
        'quantities = ["renyi(2)"]\ninterval = ["wald_plain"]\nreplicates = 5\nseed = 1\n'
    )
    assert main(["simulate", str(study), "--ranks", "mse,bias"]) == 0
    assert "sum of ranks" in capsys.readouterr().out
