"""Covariates that change with age, in the data and in ``at=``, against sums in SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import lifedists as ld
from lifedists._kernels import in_numpy

pytestmark = pytest.mark.filterwarnings("ignore")

BOTH = {"time": "volts + age", "hazard": "load"}


def cohort(units=60, seed=1, gaps=True):
    """Up to three episodes each. Some enter late, and some are away between two episodes."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        life, start, age = 10 * rng.weibull(1.5), 0.4 * (gaps and unit % 7 == 0), rng.normal(900, 5)
        for stop in np.cumsum(rng.uniform(1, 6, 3)):
            if start < life:
                changing = rng.integers(2), rng.normal()
                rows.append((unit, start, min(stop, life), life <= stop, *changing, age))
            start = stop + 0.5 * (gaps and unit % 5 == 0)
    return pd.DataFrame(rows, columns=["id", "start", "stop", "event", "load", "volts", "age"])


def data_of(rows, **more):
    covariates = rows[["load", "volts", "age"]]
    return ld.Data(
        rows.stop, rows.event, entry=rows.start, id=rows.id, covariates=covariates, **more
    )


def by_unit(rows, life, on_time, on_hazard):
    """Each unit's log-likelihood and hazard. A gap goes on with the covariates from before it."""
    found = []
    for _, own in rows.groupby("id", sort=False):
        loglik = hazard = exposure = until = 0.0
        pace = None
        for row in own.itertuples():
            before, pace = pace, np.exp(-on_time(row))
            exposure += (row.start - until) * (before or pace)
            end, ratio, until = (
                exposure + (row.stop - row.start) * pace,
                np.exp(on_hazard(row)),
                row.stop,
            )
            hazard += ratio * (life.logsf(exposure) - life.logsf(end))
            loglik += row.event * (np.log(ratio * pace) + life.logpdf(end) - life.logsf(end))
            exposure = end
        found.append((loglik - hazard, hazard))
    return np.array(found)


def at_fit(rows, fit):
    p = fit.params
    middle = p.get("age", 0) * 900
    life = stats.lognorm(p["sigma"], scale=np.exp(p["mu"] + middle))
    return by_unit(
        rows,
        life,
        lambda row: p.get("volts", 0) * row.volts + p.get("age", 0) * row.age - middle,
        lambda row: p.get("hazard~load", 0) * row.load,
    )


@pytest.fixture(scope="module")
def fit():
    return ld.Model("lognormal", data_of(cohort()), formula=BOTH).mle()


@pytest.mark.parametrize("formula", [None, "age", "volts", {"hazard": "load"}, BOTH], ids=str)
def test_the_likelihood_and_the_residuals_are_sums_over_episodes(formula):
    rows = cohort()
    fit = ld.Model("lognormal", data_of(rows), formula=formula).mle()
    loglik, hazard = at_fit(rows, fit).T
    assert fit.loglik == approx(loglik.sum(), rel=1e-10)
    assert np.asarray(fit.residuals("cox_snell")) == approx(hazard, rel=1e-8)


def test_on_the_hazard_episodes_are_rows_with_late_entry():
    rows, formula = cohort(), {"hazard": "load + volts", "k": "load"}
    apart = ld.Data(rows.stop, rows.event, entry=rows.start, covariates=rows[["load", "volts"]])
    one, other = (ld.Model("weibull", x, formula=formula).mle() for x in (data_of(rows), apart))
    assert dict(one.params) == approx(dict(other.params), rel=1e-5)
    assert one.interval("hazard~load") == approx(other.interval("hazard~load"), rel=1e-5)


def test_step_stress_is_a_special_case():
    times = np.array([190.0, 270, 310, 335, 356, 371, 388])
    steps = ld.Data(times, steps={"until": [250, 350, 400], "volts": [2, 3, 4]})
    rows = [
        (unit, start, min(time, stop), time <= stop, volts)
        for unit, time in enumerate(times)
        for start, stop, volts in [(0, 250, 2), (250, 350, 3), (350, 400, 4)]
        if start < time
    ]
    unit, start, stop, event, volts = zip(*rows, strict=True)
    episodes = ld.Data(stop, event, entry=start, id=unit, covariates={"volts": volts})
    for formula in "log(volts)", {"hazard": "volts"}:
        one, other = (
            ld.Model("weibull", x, fixed={"k": 2}, formula=formula) for x in (steps, episodes)
        )
        assert one.mle().loglik == approx(other.mle().loglik, rel=1e-10)


def test_intervals_and_derivatives_agree_with_numpy_and_with_differences():
    rows = cohort(30)
    lower = np.where(
        rows.event, np.where(rows.id % 2, rows.start, rows.stop * (1 - 1e-4)), rows.stop
    )
    upper = np.where(rows.event, rows.stop, np.inf)
    covariates = rows[["load", "volts", "age"]]
    data = ld.Data.intervals(lower, upper, entry=rows.start, id=rows.id, covariates=covariates)
    likelihood = ld.Model("weibull", data, formula=BOTH)._problem.likelihood
    point = np.array([[0.3, 2.2, 0.2, -0.1, 0.3]])
    jet, plain = likelihood(point, 2), in_numpy.sum_parts(likelihood.parts, point, 2, None)
    for part in ("value", "gradient", "hessian"):
        assert getattr(jet, part) == approx(getattr(plain, part), rel=1e-7, abs=1e-7)
    above, below = (likelihood(point + sign * 1e-5 * np.eye(5), 1) for sign in (1, -1))
    assert jet.gradient[0] == approx((above.value - below.value) / 2e-5, rel=1e-5, abs=1e-5)
    assert jet.hessian[0] == approx((above.gradient - below.gradient) / 2e-5, rel=1e-5, abs=1e-5)


def test_the_bootstrap_draws_whole_units():
    """Its spread is then the sandwich's, which holds however the covariates came to change."""
    fit = ld.Model("exponential", data_of(cohort(400)), formula={"hazard": "load"}).mle()
    drawn = fit.interval("hazard~load", kind="bootstrap", seed=1)
    assert np.ptp(drawn) == approx(np.ptp(fit.interval("hazard~load", kind="robust")), rel=0.06)


def test_exposure_that_nobody_saw_has_a_note(fit):
    assert "assumed_history" in fit.estimate("sigma").codes
    for rows, formula in (cohort(gaps=False), BOTH), (cohort(), {"hazard": "load"}):
        assert (
            not ld.Model("lognormal", data_of(rows), formula=formula).mle().estimate("sigma").codes
        )


def test_forecasts_and_traces_count_units(tmp_path):
    rows = cohort()
    last = rows.groupby("id").last()
    model = ld.Model("exponential", data_of(rows), formula={"hazard": "load"})
    posterior = model.posterior("metropolis", draws=200, seed=1, log_likelihood=True, check=False)
    assert posterior.idata.log_likelihood["time"].shape[-1] == len(last)

    draws = posterior.idata.posterior
    rate, slope = (draws[name].values.reshape(-1, 1) for name in ("rate", "hazard~load"))
    chances = -np.expm1(-3 * rate * np.exp(slope * last.load[~last.event].to_numpy()))
    assert posterior.failures_within(3).mean == approx(chances.sum(axis=1).mean())
    as_fleet = posterior.returns(3, 1, fleet=data_of(rows)).table["mean"][0]
    assert as_fleet == approx(chances.sum(axis=1).mean(), rel=1e-6)

    overruled = posterior.returns(3, 1, fleet=data_of(rows), at={"load": 1})
    assert "not_used" in [note.code for note in overruled.notes]

    posterior.save(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(
        ld.load(tmp_path / "posterior.nc").model.data.to_frame(), model.data.to_frame()
    )


def test_an_update_goes_on_with_a_units_history():
    rows = cohort()
    is_early = rows.stop < 6
    whole = ld.Model("exponential", data_of(rows), formula={"hazard": "load"})
    first = ld.Model("exponential", data_of(rows[is_early]), formula={"hazard": "load"})
    updated = first.posterior("exact").update(data_of(rows[~is_early]))
    assert updated.model.data.summary == whole.data.summary
    assert updated.model.mle().loglik == approx(whole.mle().loglik)
    with pytest.raises(ld.DataError, match="with the new data, unit .* overlap"):
        first.posterior("exact").update(data_of(rows))


def test_a_covariate_may_change_in_only_one_sample():
    rows = cohort()
    steady = rows[rows.id < 30].assign(load=lambda own: own.id % 2, volts=0.0)
    samples = {"A": data_of(rows[rows.id >= 30]), "B": data_of(steady)}
    joint = ld.Model("weibull", samples, formula={"hazard": "load"}).mle()
    each = [ld.Model("weibull", x, formula={"hazard": "load"}).mle() for x in samples.values()]
    assert joint.loglik == approx(sum(own.loglik for own in each))


class TestHistory:
    STEPS = {"until": [0.1, 0.25, 0.3], "volts": [2, -1, 0], "load": [0, 1, 1], "age": 900}

    def survival(self, fit, time, steps, repeat):
        """By writing every step out."""
        until = np.array(steps["until"])
        cycles = int(time / until[-1]) + 1 if repeat else 1
        stop = (until + until[-1] * np.arange(cycles)[:, None]).ravel()
        stop[-1] = max(stop[-1], time)
        columns = {name: np.resize(steps[name], len(stop)) for name in ("volts", "load", "age")}
        rows = pd.DataFrame(
            {"start": np.append(0, stop[:-1]), "stop": stop.clip(0, time)} | columns
        )
        return np.exp(at_fit(rows[rows.start < time].assign(id=0, event=0), fit)[0, 0])

    @pytest.mark.parametrize("load", [0, [0, 1, 1]], ids=str)
    @pytest.mark.parametrize("repeat", [False, True])
    def test_reliability_and_its_quantiles(self, fit, load, repeat):
        steps = self.STEPS | {"load": load}
        at = ld.history(steps, repeat=repeat)
        for time in 0.05, 0.25, 2.0, 13.27:
            # Beyond 32 cycles, a hazard that changes is summed by the midpoint rule.
            within = 1e-5 if repeat and load and time > 5 else 1e-9
            wanted = self.survival(fit, time, steps, repeat)
            assert fit.estimate(f"R({time})", at=at).value == approx(wanted, rel=within)
        tenth = optimize.brentq(lambda t: self.survival(fit, t, steps, repeat) - 0.9, 0.1, 9)
        assert fit.estimate("B10", at=at).value == approx(tenth, rel=1e-7)
        before, after = (self.survival(fit, 1.97 + x, steps, repeat) for x in (-1e-5, 1e-5))
        assert fit.estimate("h(1.97)", at=at).value == approx(
            np.log(before / after) / 2e-5, rel=1e-5
        )

    @pytest.mark.parametrize("repeat", [False, True])
    def test_averages(self, repeat):
        fit = ld.Model("exponential", data_of(cohort()), formula={"hazard": "load"}).mle()
        low, high = fit.params["rate"] * np.exp([0, fit.params["hazard~load"]])
        at = ld.history({"until": [2, 5], "load": [0, 1]}, repeat=repeat)
        first = -np.expm1(-2 * low) / low
        in_cycle = first - np.exp(-2 * low) * np.expm1(-3 * high) / high
        mean = (
            in_cycle / -np.expm1(-2 * low - 3 * high) if repeat else first + np.exp(-2 * low) / high
        )
        assert fit.estimate("mean", at=at).value == approx(mean, rel=1e-5)
        assert fit.estimate("rmst(5)", at=at).value == approx(in_cycle, rel=1e-7)

    @pytest.mark.parametrize(("age", "time"), [(0, 0.7), (0, 6.01), (2.345, 3), (0, np.inf)])
    def test_incidence_under_many_cycles(self, age, time):
        rows = cohort()
        cause = np.where(rows.event, np.where((rows.id + rows.load) % 3, "a", "b"), None)
        families = {"a": "exponential", "b": "exponential"}
        fit = ld.Model(families, data_of(rows, cause=cause), formula={"hazard": "load"}).mle()
        p, edges = fit.params, np.add.outer(0.05 * np.arange(9000), [0, 0.01]).ravel()
        rates = {
            x: p[f"rate[{x}]"] * np.exp(np.resize([p[f"hazard~load[{x}]"], 0], len(edges) - 1))
            for x in "ab"
        }
        total = rates["a"] + rates["b"]
        hazard = np.append(0, np.cumsum(total * np.diff(edges.clip(age, age + time))))
        wanted = np.sum(-np.diff(np.exp(-hazard)) * rates["a"] / total)
        at = ld.history({"until": [0.01, 0.05], "load": [1, 0]}, repeat=True)
        found = fit.estimate(f"incidence({time})[a]", at=at, survived=age).value
        assert found == approx(wanted, rel=1e-5)

    def test_a_new_batch_keeps_its_effect_through_the_steps(self):
        rows = cohort(gaps=False).assign(age=lambda own: own.id % 4)
        fixed = {"sd(age)": 0.8, "k": 1.5}
        fit = ld.Model(
            "weibull", data_of(rows), fixed=fixed, formula={"hazard": "load + (1|age)"}
        ).mle()
        scale, ratio = fit.params["scale"], np.exp(fit.params["hazard~load"])
        hazard = (3 / scale) ** 1.5 * (1 - ratio) + ratio * (8 / scale) ** 1.5
        wanted = integrate.quad(
            lambda z: stats.norm.pdf(z) * np.exp(-hazard * np.exp(0.8 * z)), -9, 9
        )
        at = ld.history({"until": [3, 9], "load": [0, 1]})
        assert fit.estimate("R(8)", at=at).value == approx(wanted[0], rel=1e-7)

    def test_its_text_reads_back_and_it_can_be_stored(self, fit):
        at = ld.history(self.STEPS, repeat=True)
        text = "{" + ", ".join(f"{name}: {value}" for name, value in at.items()) + "}"
        values = [
            fit.estimate("R(3)", at=x).value for x in (at, text, pickle.loads(pickle.dumps(at)))
        ]
        assert values[1:] == values[:2]

    def test_its_furthest_step_is_an_extrapolation(self, fit):
        at = ld.history(self.STEPS | {"volts": [0, 80, 0]})
        assert "extrapolation" in fit.estimate("R(3)", at=at).codes

    def test_what_it_cannot_serve(self, fit):
        at = ld.history(self.STEPS)
        with pytest.raises(ValueError, match="a history has several"):
            fit.estimate("mu", at=at)
        with pytest.raises(ValueError, match="a population takes one value"):
            fit.estimate("B10", at=ld.population(at))
        with pytest.raises(ld.DataError, match="change at different ages"):
            fit.estimate("B10", at=at | ld.history({"until": [5], "load": [1]}))
        with pytest.raises(ld.DataError, match="give at=ld.history"):
            fit.estimate("B10", at=self.STEPS)
        with pytest.raises(ld.DataError, match="last step must end"):
            ld.history({"until": [1, np.inf], "load": [0, 1]}, repeat=True)
