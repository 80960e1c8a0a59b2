"""Plans of accelerated tests, against the information in closed form and against simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
USE, END = {"volts": 1.0}, 30.0
TEST = {"at": USE, "between": {"volts": (1, 4)}, "n": 120, "test_time": END, "seed": 1}


def pilot_data(**covariates):
    volts = np.repeat([2.0, 3.0, 4.0], 8)
    lives = np.exp(7 - 1.3 * volts) * np.random.default_rng(3).weibull(2, 24)
    return ld.Data(lives.clip(max=90), lives < 90, covariates={"volts": volts, **covariates})


@pytest.fixture(scope="module")
def pilot():
    return ld.Model("weibull", pilot_data(), formula="volts").posterior("exact")


def of_lognormal(z):
    """σ² times one unit's information on μ and σ, if it is censored at the standardised time z."""
    density, hazard = stats.norm.pdf(z), np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z))
    across = -density * (1 + z * (z - hazard))
    return stats.norm.cdf(z) - density * (z - hazard), across, 2 * stats.norm.cdf(z) + z * across


def of_weibull(z):
    def moment(power):
        def integrand(u):
            return (1 + u) ** power * np.exp(u - np.exp(u))

        return integrate.quad(integrand, -60, min(z, 5), epsabs=1e-13)[0]

    # Under censoring the information is the mean, over the failures, of the log hazard's scores.
    return moment(0), moment(1), moment(2)


class InClosedForm:
    """The criterion for log life = a + b volts + σ Z, in the coordinates a, b and log σ."""

    def __init__(self, posterior, family):
        def log_life(share, volts):
            return np.log(posterior.predict(f"B{share}", at={"volts": volts}).values.ravel())

        standard, self.unit = {
            "lognormal": (stats.norm, of_lognormal),
            "weibull": (stats.gumbel_l, of_weibull),
        }[family]
        self.cdf, self.z10 = standard.cdf, standard.ppf(0.1)
        self.sigma = (log_life(50, 0) - log_life(10, 0)) / (standard.ppf(0.5) - self.z10)
        self.a = log_life(10, 0) - self.sigma * self.z10
        self.b = log_life(10, 1) - log_life(10, 0)
        self.today = np.linalg.inv(np.cov([self.a, self.b, np.log(self.sigma)], ddof=0))

    def z(self, volts):
        return (np.log(END) - self.a - self.b * volts) / self.sigma

    def information(self, volts):
        each = []
        for z, sigma in zip(self.z(volts), self.sigma, strict=True):
            first, across, second = self.unit(z)
            jacobian = np.array([[1, volts, 0], [0, 0, sigma]]) / sigma
            each.append(jacobian.T @ np.array([[first, across], [across, second]]) @ jacobian)
        return np.array(each)

    def sd(self, total, alone=False):
        slopes = np.column_stack(np.broadcast_arrays(1, USE["volts"], self.sigma * self.z10))
        solved = np.linalg.solve(total + (0 if alone else self.today), slopes[..., None])
        return np.sqrt(np.mean(np.sum(slopes * solved[..., 0], axis=1)))


def short_chain(family):
    """A plan averages over all of so few draws, which the closed form can then use too."""
    model = ld.Model(family, pilot_data(), formula="volts")
    return model.posterior("metropolis", draws=40, chains=2, seed=1, check=False)


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("family", ["lognormal", "weibull"])
def test_the_variance_and_the_failures_are_those_of_the_closed_form(family, alone):
    posterior = short_chain(family)
    found, right = (
        ld.accelerated_plan(posterior, "B10", alone=alone, **TEST),
        InClosedForm(posterior, family),
    )
    for name, sd in ("best", found.sd), ("compromise", found.compromise_sd):
        rows = found.table[found.table["plan"] == name]
        total = sum(row.units * right.information(row.level) for row in rows.itertuples())
        assert sd == approx(right.sd(total, alone), rel=1e-5)
        failures = [row.units * right.cdf(right.z(row.level)).mean() for row in rows.itertuples()]
        assert rows["expected_failures"].tolist() == approx(failures)
        assert rows["units"].sum() == 120
    assert found.sd_before == approx(np.std(right.a + right.b + right.sigma * right.z10))


def test_no_plan_of_its_kind_is_better():
    posterior = short_chain("lognormal")
    found = ld.accelerated_plan(posterior, "B10", **TEST | {"n": 30}, step=0.25)
    right = InClosedForm(posterior, "lognormal")
    each = {volts: right.information(volts) for volts in np.arange(1, 4.01, 0.25)}
    two_levels = [
        right.sd(n * each[low] + (30 - n) * each[high])
        for low in each
        for high in each
        for n in range(31)
        if low < high
    ]
    assert found.sd <= min(two_levels) * (1 + 1e-6)
    mild, middle, harsh = found.table.query("plan == 'compromise'").itertuples()
    assert (middle.units, harsh.level) == (6, 4)
    assert middle.level == approx((mild.level + 4) / 2, abs=0.13)
    splits = [
        n * each[mild.level] + 6 * each[middle.level] + (24 - n) * each[4] for n in range(1, 24)
    ]
    assert found.compromise_sd == approx(min(map(right.sd, splits)), rel=1e-6)


def test_a_stress_that_is_harsh_when_low_gives_the_mirror_image(pilot):
    data = pilot_data()
    turned = ld.Data(
        data.lower, data.upper < np.inf, covariates={"volts": -data.covariates["volts"]}
    )
    posterior = ld.Model("weibull", turned, formula="volts").posterior("exact")
    mirrored = TEST | {"at": {"volts": -1}, "between": {"volts": (-4, -1)}}
    found, usual = (
        ld.accelerated_plan(posterior, "B10", **mirrored),
        ld.accelerated_plan(pilot, "B10", **TEST),
    )
    assert found.table["level"].min() == -4
    assert found.sd == approx(usual.sd, abs=4 * np.hypot(found.error, usual.error))


def test_a_curved_formula_gets_three_levels_and_another_covariate_stays():
    data = pilot_data(maker=list("AB") * 12)
    model = ld.Model("weibull", data, formula="volts + I(volts**2) + maker")
    test = TEST | {"at": USE | {"maker": "B"}, "between": {"volts": (2, 4)}, "test_time": 300}
    found = ld.accelerated_plan(model.posterior("importance", seed=1), "B10", alone=True, **test)
    assert found.table.query("plan == 'best'")["level"].nunique() >= 3
    assert found.sd <= found.compromise_sd < 1
    assert set(found.plan._covariates["maker"]) == {"B"}
    ld.plots.decision(found)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("family", ["weibull", "loglogistic"])
def test_simulated_tests_have_the_promised_loss(family):
    posterior = ld.Model(family, pilot_data(), formula="volts").posterior("exact")
    found = ld.accelerated_plan(posterior, "B10", **TEST)
    plans = [found.plan, found.compromise]
    asked = {"at": USE, "method": "tierney_kadane", "replicates": 1500, "seed": 1}
    table = ld.best_plan(posterior, plans, "B10", "squared_log_error", **asked).table
    for row, sd in zip(table.itertuples(), (found.sd, found.compromise_sd), strict=True):
        assert row.loss == approx(sd**2, abs=3 * row.loss_se)


@pytest.mark.slow
@pytest.mark.once
def test_from_a_sharp_prior_it_gives_the_variance_of_the_mle():
    planned = ld.Data([1, 1], 0, covariates={"volts": [1, 4]})
    prior = {"k": (1.99, 2.01), "volts": (-1.301, -1.299), "scale": (299, 301)}
    before = ld.Model("weibull", planned, prior, formula="volts", prior_at=USE).prior_only()
    found = ld.accelerated_plan(before, "volts", alone=True, **TEST | {"n": 400})
    truth = {"k": 2, "volts": -1.3, "scale": 300 * np.exp(1.3)}
    asked = {"methods": "mle", "quantities": "volts", "replicates": 2000, "prob": None, "seed": 1}
    study = ld.simulate("weibull", truth, found.plan, formula="volts", **asked)
    assert study.table["mse"][0] == approx(found.sd**2, rel=3 * np.sqrt(2 / 2000))


def test_doubts(pilot):
    def codes(**changes):
        return [note.code for note in ld.accelerated_plan(pilot, "B10", **TEST | changes).notes]

    assert not codes()
    assert "few_failures" in codes(n=6)
    # Its slope at each draw overstates how far a steep function of the parameters varies.
    steep = ld.accelerated_plan(pilot, lambda p: np.exp(np.sin(40 * p["volts"])), **TEST)
    assert "inaccurate" in [note.code for note in steep.notes]
    assert "extrapolation" in codes(at={"volts": -20})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"between": {"amps": (1, 4)}}, "no stress 'amps'"),
        ({"between": {"volts": (4, 1)}}, "the range of volts"),
        ({"between": {"volts": [1, 2, 3]}}, "the range of volts"),
        ({"between": (1, 4)}, "one stress with its range"),
        ({"step": 7}, "no level between"),
        ({"step": 1e-6}, "larger step"),
        ({"n": 2}, "n is 2"),
        ({"test_time": 0}, "test_time is 0"),
        ({"at": None}, "depends on the covariates"),
    ],
)
def test_bad_input_is_named(pilot, changes, message):
    with pytest.raises(ValueError, match=message):
        ld.accelerated_plan(pilot, "B10", **TEST | changes)


def test_what_it_cannot_serve_says_why(pilot):
    refused = {
        "average": ld.model_average([pilot, pilot], [1, 1]),
        "components": ld.system("a", {"a": pilot}),
        "whole posterior": pilot.model.posterior("laplace"),
    }
    for reason, posterior in refused.items():
        with pytest.raises(ld.MethodError, match=reason):
            ld.accelerated_plan(posterior, "B10", **TEST)


class TestDemonstrationAtARaisedStress:
    """The log of the mean life in use, and the log of the acceleration, have normal priors."""

    def planned(self, spread, **options):
        planned = ld.Data([1, 1], 0, covariates={"hot": [0, 1]})
        prior = {"rate": pm.LogNormal.dist(-5, 1), "hot": pm.Normal.dist(-2, spread)}
        model = ld.Model("exponential", planned, prior, formula="hot", prior_at={"hot": 0})
        conditions = {"at": {"hot": 0}, "test_at": {"hot": 1}}
        return model.prior_only().demonstration("mean >= 200", **conditions | options)

    def confidence(self, spread, exposure):
        def passes(log_rate):
            def given(log_factor):
                chance = np.exp(-exposure * np.exp(log_rate + log_factor))
                return chance * stats.norm.pdf(log_factor, 2, spread)

            factors = np.linspace(2 - 8 * spread, 2 + 8 * spread, 401)
            return integrate.trapezoid(given(factors), factors) * stats.norm.pdf(log_rate, -5, 1)

        met, unmet = (
            integrate.quad(passes, *x)[0] for x in [(-14, -np.log(200)), (-np.log(200), 4)]
        )
        return met / (met + unmet), met + unmet

    def test_the_uncertainty_of_the_acceleration_counts(self):
        found = {spread: self.planned(spread, test_time=5) for spread in (0.01, 0.8)}
        for spread, test in found.items():
            probability, assurance = self.confidence(spread, 5 * test.n)
            assert (test.probability, test.assurance) == approx((probability, assurance), rel=1e-3)
            assert self.confidence(spread, 5 * (test.n - 1))[0] < 0.9 <= probability
        assert found[0.8].n > 1.5 * found[0.01].n

    def test_the_length_and_the_classical_plan(self, pilot):
        test = self.planned(0.5, n=10)
        assert self.confidence(0.5, 10 * test.test_time)[0] == approx(0.9, abs=1e-4)
        fit, hot = pilot.model.mle(), {"volts": 2}
        test = pilot.demonstration("B10 >= 150", at=USE, test_at=hot, n=10)
        factor = fit.estimate(ld.acceleration_factor(hot, USE)).value
        longer = (np.log(0.1) / (10 * np.log(0.9))) ** (1 / fit.estimate("k").value)
        assert test.classical_test_time == approx(150 / factor * longer)

    def test_bad_input(self):
        with pytest.raises(ld.DataError, match="test_at= has no use for 'cold'"):
            self.planned(0.5, n=10, test_at={"cold": 1})
        with pytest.raises(ValueError, match="one condition"):
            self.planned(0.5, n=10, test_at={"hot": [1, 2]})
