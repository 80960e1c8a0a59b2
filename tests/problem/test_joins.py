"""Causes with a random effect, causes within samples, and causes among repairs.

Each is held against the simpler models that it falls apart into.
"""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate

import lifedists as ld

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

CAUSES = {"wear": "weibull", "shock": "exponential"}


def rows(n=120):
    rng = np.random.default_rng(3)
    table = pd.DataFrame(
        {"batch": np.arange(n) % 6, "maker": np.where(np.arange(n) < 60, "A", "B")}
    )
    effects = rng.normal(0, 0.6, (2, 6))[:, table.batch]
    lives = np.array([100 * rng.weibull(3, n), rng.exponential(150, n)]) * np.exp(effects)
    table["time"], table["event"] = lives.min(axis=0).clip(0, 130), (lives.min(axis=0) < 130) * 1
    table["cause"] = np.where(table.event, np.array(list(CAUSES))[lives.argmin(axis=0)], None)
    return table


def sample(table, **changes):
    arguments = {"cause": list(table.cause), "covariates": table[["batch", "maker"]]} | changes
    return ld.Data(table.time.to_numpy(), table.event.to_numpy(), **arguments)


def alone(table, cause, **options):
    """To one cause, a failure of another is a survivor."""
    data = ld.Data(table.time.to_numpy(), (table.cause == cause) * 1, covariates=table[["batch"]])
    return ld.Model(CAUSES[cause], data, **options).mle()


@pytest.fixture(scope="module")
def fits():
    whole = ld.Model(CAUSES, sample(rows()), formula="(1|batch)").mle()
    return whole, *(alone(rows(), cause, formula="(1|batch)") for cause in CAUSES)


class TestCausesInBatches:
    def test_the_likelihood_is_the_product_of_the_causes(self, fits):
        whole, wear, shock = fits
        assert whole.loglik == approx(wear.loglik + shock.loglik, abs=1e-7)
        assert whole.estimate("sd(batch)[wear]").value == approx(
            wear.estimate("sd(batch)").value, 1e-4
        )
        assert whole.interval("k[wear]", kind="robust") == approx(
            wear.interval("k", kind="robust"), 1e-3
        )

    @pytest.mark.parametrize("at", [None, {"batch": 2}, {"batch": "typical"}], ids=str)
    def test_a_unit_has_the_causes_in_series(self, fits, at):
        whole, wear, shock = fits

        def value(fit, text):
            return fit.estimate(text, at=at).value

        def density_of_wear(t):
            return value(wear, f"h({t!r})") * value(wear, f"R({t!r})") * value(shock, f"R({t!r})")

        assert value(whole, "R(60)") == approx(value(wear, "R(60)") * value(shock, "R(60)"), 1e-4)
        assert value(whole, "h(60)") == approx(value(wear, "h(60)") + value(shock, "h(60)"), 1e-4)
        integral = integrate.fixed_quad(
            np.vectorize(lambda t: density_of_wear(float(t))), 0, 60, n=12
        )
        assert value(whole, "incidence(60)[wear]") == approx(integral[0], 1e-3)

    def test_each_cause_has_its_effect(self, fits):
        whole, wear, _ = fits
        own = whole.estimate("effect[wear]", at={"batch": 2})
        assert own.value == approx(wear.estimate("effect", at={"batch": 2}).value, abs=1e-3)
        assert not whole.estimate("effect[wear] - effect[shock]", at={"batch": 2}).codes
        with pytest.raises(ValueError, match=r"effect\[wear\]"):
            whole.estimate("effect", at={"batch": 2})

    @pytest.mark.parametrize(
        ("change", "what"),
        [
            ({"cause": [None, *rows().cause[1:]]}, "masked"),
            ({"cause": list(rows().cause.fillna("wear"))}, "a running unit will fail"),
            ({"cutoff": 500}, "cutoff"),
        ],
    )
    def test_a_row_that_joins_the_effects_is_refused(self, change, what):
        with pytest.raises(ld.DataError, match=f"{what} depends on the batch's effects on all"):
            ld.Model(CAUSES, sample(rows(), **change), formula="(1|batch)")

    @pytest.mark.slow
    def test_the_trace_the_plots_and_a_fleet(self):
        model = ld.Model(CAUSES, sample(rows()), formula="(1|batch)")
        posterior = model.posterior("importance", seed=1, draws=100, log_likelihood=True)
        assert posterior.idata.posterior["effect[shock]"].shape == (4, 100, 6)
        assert "of a new batch" in posterior.summary()
        for plot in (ld.plots.reliability, ld.plots.incidence):
            assert plot(model.mle(), at={"batch": 2}).lines
        assert ld.plots.predictive_check(posterior, seed=1, replicates=5).collections

        # The sample's own units, as a fleet whose batches are new but have the same histories.
        renamed = sample(rows().assign(batch=lambda own: own.batch + 10))
        own, other = (
            posterior.returns(20, 1, fleet=x).table["plug_in"][0] for x in (None, renamed)
        )
        assert other == approx(own, rel=1e-9)


class TestCausesInSamples:
    def model(self, prior=None, fixed=None, **options):
        return ld.Model(CAUSES, sample(rows()).split("maker"), prior, fixed, **options)

    def test_with_nothing_shared_each_stands_alone(self):
        fit, table = self.model().mle(), rows()
        first = table[table.maker == "A"]
        own = ld.Model(CAUSES, sample(first)).mle()
        assert fit.estimate("k[A, wear]").value == approx(
            alone(first, "wear").estimate("k").value, 1e-5
        )
        for text, plain in [("B10[A]", "B10"), ("incidence(50)[A, wear]", "incidence(50)[wear]")]:
            assert fit.estimate(text).value == approx(own.estimate(plain).value, 1e-5)
        assert fit.estimate("B10[A,wear]").value == approx(own.estimate("B10[wear]").value, 1e-5)

    def test_a_cause_shares_its_shape_among_the_samples(self):
        table = rows()
        data = ld.Data(table.time, (table.cause == "wear") * 1, covariates=table[["maker"]])
        wear = ld.Model("weibull", data.split("maker"), shared="k").mle()
        fit = self.model(shared="k[wear]").mle()
        assert fit.estimate("k[wear]").value == approx(wear.estimate("k").value, 1e-5)
        assert fit.interval("B10[B, wear]") == approx(wear.interval("B10[B]"), 1e-4)

    def test_the_narrowest_name_decides(self):
        model = self.model(fixed={"k[wear]": 3, "rate": 0.01, "rate[B]": 0.02})
        wanted = {"k[A, wear]": 3, "k[B, wear]": 3, "rate[A, shock]": 0.01, "rate[B, shock]": 0.02}
        assert model.fixed == wanted
        assert self.model({"k[wear]": (1, 6)}).summary().count("95% from 1 to 6") == 2

    def test_a_label_must_say_which_sample(self):
        with pytest.raises(ValueError, match="'A, wear'"):
            self.model().mle().estimate("B10[wear]")
        with pytest.raises(ld.DataError, match="sample B: .* needs the causes"):
            ld.Model(CAUSES, {"A": sample(rows()), "B": [1.0, 2.0]})

    def test_the_summary_and_the_plots(self):
        model = self.model(shared="k[wear]")
        assert model.summary().count("causes: ") == 2
        posterior = model.posterior("importance", seed=1, draws=100)
        scale = posterior.idata.posterior["scale"]
        assert list(scale[scale.dims[2]].values) == ["A, wear", "B, wear"]
        assert ld.plots.reliability(model.mle(), of=["A", "A, wear"]).lines
        assert ld.plots.incidence(model.mle(), of="B, shock").lines
        assert len(ld.plots.predictive_check(posterior, seed=1, replicates=5).collections) == 2

    @pytest.mark.parametrize(
        "plan",
        [
            {"A": ld.plans.complete(100), "B": ld.plans.type2(100, 80)},
            ld.plans.jointly(ld.plans.type2(200, 170), {"A": 100, "B": 100}),
        ],
        ids=["separately", "jointly"],
    )
    def test_a_study_recovers_the_truth(self, plan):
        truth = {"k": 3, "scale[A]": 100, "scale[B]": 140, "rate": 0.005}
        options = {"methods": "mle", "shared": "k[wear]", "replicates": 100, "seed": 1}
        quantities = ["k[wear]", "scale[B, wear]"]
        table = ld.simulate(CAUSES, truth, plan, quantities=quantities, **options).table
        assert list(table["mean"]) == approx([3, 140], rel=0.03)


def test_repairs_with_causes_have_a_bootstrap():
    """With constant rates the count of each cause's repairs is Poisson."""
    times = np.append(np.linspace(5, 990, 60), 1000)
    causes = ["wear", "shock", "shock"] * 20 + [None]
    data = ld.Data.repairs(times, [1] * 60 + [0], cause=causes)
    fit = ld.Model(dict.fromkeys(CAUSES, "exponential"), data).mle()
    interval = fit.interval("rate[wear]", kind="bootstrap", replicates=4000, seed=1)
    assert interval == approx((0.012, 0.029), abs=0.0011)
