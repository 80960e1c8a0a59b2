"""Rényi's entropy, and a user's function of the fitted distribution."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = 2 + np.random.default_rng(1).weibull(2.5, 40)


def at(family, data=TIMES, **truth):
    return ld.Model(family, data).fit(lambda data: truth)


@pytest.mark.parametrize("k", [0.7, 1, 3, 20])
@pytest.mark.parametrize("order", [0.1, 0.5, 1 - 1e-6, 2, 3])
def test_renyi_of_a_weibull(k, order):
    power = (order * (k - 1) + 1) / k
    wanted = np.log(5 / k) + (special.gammaln(power) - power * np.log(order)) / (1 - order)
    assert at("weibull", k=k, scale=5).estimate(f"renyi({order})").value == approx(wanted, abs=2e-6)


def test_renyi_where_the_integral_diverges():
    assert at("weibull", k=0.4, scale=1).estimate("renyi(2)").value == -np.inf
    assert at("loglogistic", k=1.5, scale=1).estimate("renyi(0.3)").value == np.inf
    assert at("shifted(weibull)", k=0.4, scale=1, threshold=1).estimate("renyi(2)").value == -np.inf


def test_renyi_does_not_feel_a_shift():
    plain, shifted = at("weibull", k=2, scale=1), at("shifted(weibull)", k=2, scale=1, threshold=1)
    for text in ("renyi(0.5)", "renyi(2)"):
        assert shifted.estimate(text).value == approx(plain.estimate(text).value, abs=1e-7)
    assert plain.estimate("renyi(1)").value == plain.estimate("entropy").value
    with pytest.raises(ValueError, match="order must be a positive number"):
        plain.estimate("renyi(0)")


def test_renyi_of_a_mixture_after_some_age():
    fit = ld.Model("mixture(weibull, weibull)", np.append(TIMES, 9 * TIMES)).mle()

    def by_quadrature(life):
        return 2 * np.log(integrate.quad(lambda t: life.density(t) ** 0.5, 0, 60, limit=200)[0])

    wanted = fit.estimate(ld.of_distribution(by_quadrature), survived=2.5).value
    assert fit.estimate("renyi(0.5)", survived=2.5).value == approx(wanted, abs=1e-5)


FUNCTIONS = {
    "R(3)": lambda life: life.R(3),
    "F(3) * h(2)": lambda life: life.F(3) * life.density(2) / life.R(2),
    "h(2) * mean": lambda life: life.h(2) * life.mean,
    "B75 - B25": lambda life: np.diff(life.quantile([0.25, 0.75]))[0],
}


@pytest.mark.parametrize("text", FUNCTIONS)
def test_a_function_gives_what_its_text_does(text):
    model, own = ld.Model("weibull", TIMES), ld.of_distribution(FUNCTIONS[text], "own")
    table = model.compare([text, own], methods=["mle", "lindley", "exact"]).table
    assert list(table["estimate"][3:]) == approx(list(table["estimate"][:3]), rel=1e-6)
    assert table["quantity"][3] == "own"


def test_a_function_against_scipy():
    fit, peer = at("gamma", k=3, scale=2), stats.gamma(3, scale=2)
    gini = ld.of_distribution(
        lambda life: 1 - integrate.quad(lambda t: life.R(t) ** 2, 0, 200)[0] / life.mean
    )
    assert fit.estimate(gini).value == approx(special.gamma(3.5) / special.gamma(4) / np.pi**0.5)
    later = ld.of_distribution(lambda life: life.F(life.quantile(0.5) + 1))
    wanted = 1 - peer.sf(peer.isf(peer.sf(4) / 2) + 1) / peer.sf(4)
    assert fit.estimate(later, survived=4).value == approx(wanted)


def test_its_range_its_label_and_its_notes():
    fit = ld.Model("weibull", {"A": TIMES, "B": 2 * TIMES}).mle()
    share = ld.of_distribution(lambda life: life.R(6), low=0, high=1, of="B")
    assert fit.interval(share) == approx(fit.interval("R(6)[B]"), rel=1e-5)
    with pytest.raises(ValueError, match="outside its range"):
        fit.estimate(ld.of_distribution(lambda life: life.mean, low=0, high=1, of="A"))
    young = ld.Model("weibull", ld.Data(np.minimum(TIMES, 2.6), TIMES < 2.6)).mle()
    assert "extrapolation" in young.estimate("F(40)").codes
    assert "extrapolation" in young.estimate(ld.of_distribution(lambda life: life.F(40))).codes
