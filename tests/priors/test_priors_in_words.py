"""Ranges, and priors on quantities in place of the time scale."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
DATA = ld.Data([3100, 4700, 6200, 8000], [1, 1, 1, 0], [1, 1, 1, 20])
slow, once = pytest.mark.slow, pytest.mark.once


@pytest.mark.parametrize(
    ("family", "others", "quantity", "ends"),
    [
        ("weibull", {"k": (1.5, 3)}, "B10", (3000, 8000)),
        ("weibull", {"k": (1.5, 3)}, "R(1000)", (0.9, 0.999)),
        ("lognormal", {"sigma": (0.3, 1)}, "MTTF", (5000, 20_000)),
        pytest.param("gamma", {"k": (1.5, 3)}, "B10", (3000, 8000), marks=slow),
        pytest.param("gamma", {"k": (1.5, 3)}, "F(1000)", (0.001, 0.1), marks=[slow, once]),
        pytest.param("gompertz", None, "mean", (5000, 20_000), marks=slow),
        pytest.param("lindley", {}, "B50", (5000, 20_000), marks=slow),
    ],
)
def test_the_prior_gives_the_quantity_its_range(family, others, quantity, ends):
    model = ld.Model(family, DATA, (others or {}) | {quantity: ends})
    before = model.prior_only()
    for name, own in ((others or {}) | {quantity: ends}).items():
        assert before.interval(name) == approx(own, rel=1e-4)
    nuts, exact = (model.posterior(method, seed=1) for method in ("nuts", "exact"))
    found = nuts.estimate("B10")
    assert found.value == approx(exact.estimate("B10").value, abs=4 * found.error)
    assert not nuts.idata.sample_stats["diverging"].any()


def test_the_posterior_against_an_integral_over_the_quantity_itself():
    prior = {"k": (1.5, 3), "B10": pm.Uniform.dist(4000, 9000)}
    exact = ld.Model(ld.Weibull, DATA, prior).posterior("exact")
    k, life = np.meshgrid(np.linspace(0.5, 7, 801), np.linspace(4000, 9000, 801))
    law = stats.weibull_min(k, scale=life / (-np.log(0.9)) ** (1 / k))
    density = law.pdf(3100) * law.pdf(4700) * law.pdf(6200) * law.sf(8000) ** 20 / 5000
    density *= stats.lognorm(np.log(2) / 2 / stats.norm.ppf(0.975), scale=4.5**0.5).pdf(k)
    mass, mean = (
        integrate.simpson(integrate.simpson(density * x, x=k), x=life[:, 0]) for x in (1, life)
    )
    assert (exact.estimate("B10").value, exact.log_marginal_likelihood) == approx(
        (mean / mass, np.log(mass))
    )


def test_a_tight_prior_with_a_loose_shape_does_not_trouble_nuts():
    model = ld.Model(ld.Weibull, None, {"k": (0.3, 10), "B1": (990, 1010)})
    nuts = model.posterior("nuts", seed=1, target_accept=0.8)
    assert not nuts.idata.sample_stats["diverging"].any()
    assert nuts.interval("B1") == approx((990, 1010), abs=1)


def test_each_sample_and_the_groups_of_the_trace():
    prior = {"k": (1.5, 3), "B10[A]": (3000, 8000), "median[B]": (100, 200)}
    model = ld.Model(ld.Weibull, {"A": DATA, "B": [120, 170]}, prior, shared="k")
    trace = model.posterior("nuts", seed=1, prior=True).idata
    median = trace.prior["scale"].sel(group="B") * np.log(2) ** (1 / trace.prior["k"])
    assert np.quantile(median, [0.025, 0.975]) == approx([100, 200], rel=0.03)
    assert trace.prior_predictive["time"].shape == (1, 4000, 25)


@pytest.mark.parametrize(
    ("family", "prior", "words"),
    [
        ("weibull", {"k": (3, 1.5)}, "the smaller first"),
        ("weibull", {"R(10)": (90, 99)}, "as 0.9, not 90"),
        ("weibull", {"k": (1, 2), "scale": (1, 2), "B10": (1, 2)}, "has a prior already"),
        ("cured(weibull)", {"B10": (1, 2)}, "on R.t. instead"),
    ],
)
def test_refusals(family, prior, words):
    with pytest.raises(ValueError, match=words):
        ld.Model(family, DATA, prior)


def test_an_improper_prior_implies_nothing():
    with pytest.raises(ld.MethodError, match="improper"):
        ld.Model(ld.Weibull, DATA, ld.priors.jeffreys()).prior_only()


def test_the_command_line(capsys):
    command = "fit glass_fibres --family weibull --method exact --quantity b10 --format csv"
    priors = ["--prior", "B10=lognormal(0,0.3),k=(3,8)", "--side", "lower", "--prob", "0.9"]
    assert main([*command.split(), *priors]) == 0
    header, row = (line.split(",") for line in capsys.readouterr().out.splitlines())
    prior = {"k": (3, 8), "B10": pm.LogNormal.dist(0, 0.3)}
    exact = ld.Model(ld.Weibull, ld.datasets.load("glass_fibres"), prior).posterior("exact")
    assert header[8:11] == ["note", "lower", "upper"]
    assert list(map(float, row[9:11])) == approx([exact.interval("B10", 0.8)[0], np.inf])
