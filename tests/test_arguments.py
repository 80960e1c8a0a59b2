"""The arguments that pass through to a model or a quantity, each against that model or quantity."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import lifedists as ld

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = [1.0, 2.0, 3.0]
SCHEMES = {
    "adaptive_progressive": ([1, 0, 1], 2.5),
    "binomial_removals": ([1, 0, 1],),
    "custom": (5, None, 3.5),
    "general_progressive": ([1, 0, 1], 1),
    "generalized_hybrid_type1": (5, 2, 3, 4),
    "generalized_hybrid_type2": (5, 3, 2, 4),
    "generalized_progressive_hybrid_type1": ([1, 0, 1], 2, 4),
    "generalized_progressive_hybrid_type2": ([1, 0, 1], 2, 4),
    "hybrid_type1": (5, 3, 4),
    "hybrid_type2": (5, 2, 4),
    "improved_adaptive_progressive": ([1, 0, 1], 2.5, 4),
    "progressive_hybrid": ([1, 0, 1], 4),
    "progressive_type1": ([1.5, 4], [1, 1]),
    "ranked_set": (3, [3, 1, 2]),
    "type1": (5, 4),
    "unified_hybrid": (5, 2, 3, 2.5, 4),
}


@pytest.mark.parametrize("name", SCHEMES)
def test_a_scheme_takes_a_unit_and_covariates(name):
    plain = getattr(ld.Data, name)(TIMES, *SCHEMES[name])
    data = getattr(ld.Data, name)(TIMES, *SCHEMES[name], covariates={"volts": 4}, unit="days")
    assert data.unit == "days"
    assert (data.covariates["volts"] == 4).all()
    assert ld.Model("weibull", data).mle().loglik == approx(ld.Model("weibull", plain).mle().loglik)


def test_the_other_schemes_do_too():
    extra = {"covariates": {"volts": 4}, "unit": "days"}
    joint = extra | {"covariates": dict.fromkeys("ab", extra["covariates"])}
    samples = [
        ld.Data.progressive_interval([2, 1], [1, 2], [1, 3], **extra),
        ld.plans.progressive([1, 0, 1]).data(TIMES, **extra),
        *ld.Data.joint_type2(TIMES, list("aba"), {"a": 3, "b": 2}, **joint).values(),
        *ld.Data.joint_progressive(
            TIMES, list("aba"), {"a": [1, 0, 0], "b": [0, 0, 1]}, **joint
        ).values(),
        counted := ld.Data.discrete([2, 5], [1, 0], [3, 4], {"volts": [4, 4]}, unit="days"),
    ]
    assert all(x.unit == "days" and (x.covariates["volts"] == 4).all() for x in samples)
    assert (counted.n, counted.failures) == (7, 3)
    assert ld.Data.record_ranked_set(TIMES, unit="days").unit == "days"


def test_the_options_of_plans():
    def draw(plan):
        return plan.draw("weibull", {"k": 2, "scale": 1e6}, 1)

    halved = draw(ld.plans.progressive_interval(16, [1, 2, 3], shares=[0.5, 0.5])).to_frame()
    assert halved.groupby("lower")["count"].sum().tolist() == [8, 4, 4]
    ranked = draw(ld.plans.ranked_set(3, cycles=2))
    assert np.sum(ranked.lower == ranked.upper) == 6
    assert draw(ld.plans.repairs(2, r=4)).failures == 8
    assert str(ld.plans.custom(5, stop=2, name="ours")) == "ours"
    seen = ld.plans.binomial_removals(5, 3, 0.5).data(TIMES, [2, 0, 0], cause=list("aba"))
    assert (seen.n, seen.causes, seen.lower[seen.upper == np.inf].tolist()) == (5, ("a", "b"), [1])
    few = [ld.plans.complete(1).expected("exponential", {"rate": 1}, 10, x) for x in (1, 1, 2)]
    assert repr(few[0]) == repr(few[1]) != repr(few[2])


def test_a_destructive_plan_and_a_given_start():
    process = ld.degradation.wiener(10, start=4)
    plan = ld.plans.readings(40, [1, 2], destructive=True)
    asked = {"methods": "mle", "quantities": "mean", "replicates": 5, "executor": "serial"}
    lives = []
    for own in (plan, ld.plans.readings(40, [1, 2])):
        row = ld.simulate(process, {"rate": 2, "sigma": 0.01}, own, seed=1, **asked).table.iloc[0]
        lives.append(row["mean"])
    assert lives == approx([(10 - 4) / 2] * 2, rel=0.01)
    assert lives[0] != lives[1]


LIVES = 10 * np.random.default_rng(1).weibull(2, 24)
STRESSED = ld.Data(LIVES, LIVES < 12, covariates={"x": np.tile([0.0, 1.0], 12)})


@cache
def posterior(formula=None):
    return ld.Model("weibull", STRESSED, formula=formula).posterior("exact")


def test_an_age_that_was_survived():
    exact, fit, ratio = posterior(), posterior().model.mle(), "R(8) / R(5)"
    assert exact.explain("R(3)", survived=5).estimate == approx(exact.estimate(ratio).value)
    assert exact.interval("R(3)", survived=5) == approx(exact.interval(ratio))
    assert exact.predict("R(3)", survived=5).values == approx(exact.predict(ratio).values)
    chances = exact.probability("R(3) > 0.7", survived=5), exact.probability(f"{ratio} > 0.7")
    assert chances[0].value == approx(chances[1].value)
    assert fit.predict("R(3)", survived=5).values == approx(fit.predict(ratio).values)
    assert fit.standard_error("R(3)", survived=5) == approx(fit.standard_error(ratio))


def test_a_condition():
    exact, at = posterior("x"), {"x": 1}
    low, high = exact.interval("B10", 0.5, at=at)
    grid = np.linspace(low, high, 21)
    assert np.trapezoid(exact.density("B10", grid, at=at), grid) == approx(0.5, abs=2e-3)
    first = exact.order_statistic(1, of=1, at=at).interval()
    assert first == approx(exact.remaining_life(0, at=at).interval(), rel=1e-3)


def test_a_label():
    both = ld.Model("exponential", {"a": LIVES, "b": 3 * LIVES}).posterior("exact")
    of_a, of_b = (both.order_statistic(2, of=5, label=x).interval() for x in "ab")
    assert of_b == approx(3 * np.array(of_a), rel=0.01)
    needed = [both.spares(10, 1, fleet=[0] * 50, of=x).table["mean"][0] for x in "ab"]
    assert needed == approx([500 * both.estimate(f"rate[{x}]").value for x in "ab"], rel=0.03)
    records = {
        x: ld.Data.records(factor * np.arange(1, 6), "upper") for x, factor in (("a", 1), ("b", 3))
    }
    series = ld.Model("exponential", records).posterior("exact")
    assert series.next_record(of="a").interval()[0] == approx(5, rel=0.02)
    assert series.next_record(of="b").interval()[0] == approx(15, rel=0.02)


def test_the_levels_of_forecasts_and_tests():
    exact, fleet = posterior(), [1.0] * 200
    count = exact.failures_within(5)
    assert count.interval(0.95, side="upper")[1] == count.interval(0.9)[1]
    wide, narrow = (exact.spares(5, 1, fleet=fleet, prob=x).table.iloc[0] for x in (0.95, 0.5))
    assert wide["lower"] < narrow["lower"] < narrow["upper"] < wide["upper"]
    assert "50%" in str(exact.warranty(5, fleet=fleet, prob=0.5))
    tests = [exact.demonstration("R(3) >= 0.95", confidence=x) for x in (0.8, 0.95)]
    assert [test.classical_n for test in tests] == [32, 59]  # log(1 - confidence) / log 0.95


def test_draws_with_a_fixed_value_and_a_unit():
    draws = xr.Dataset({"scale": (("chain", "draw"), np.linspace(1, 3, 200).reshape(2, 100))})
    given = ld.from_draws(draws, "weibull", fixed={"k": 1}, unit="days")
    assert given.estimate("mean").value == approx(2)
    assert given.returns("1 week", 1, fleet=[0]).table["until"][0] == 7


def test_the_models_of_a_ranking_and_of_a_table_of_fits():
    ages = np.cumsum(LIVES)
    system = ld.Data.repairs(ages, ages < ages[-1], ["a"] * 24)
    pairs = ld.Data(LIVES, entry=LIVES.min() / 2, covariates={"pair": np.arange(24) // 2})
    for data, options in (
        (STRESSED, {"formula": "x"}),
        (STRESSED, {"formula": "offset(c * x)", "unknown": {"c": (-3, 3)}}),
        (system, {"repair": "perfect"}),
        (pairs, {"formula": "(1|pair)", "truncation": "group"}),
    ):
        alone = ld.Model("weibull", data, **options).mle()
        for table in (ld.rank, ld.table_of_fits):
            (fit,) = table(data, ["weibull"], bootstrap=0, **options).fits.values()
            assert (fit.loglik, fit.notes) == (approx(alone.loglik), alone.notes)


@pytest.mark.slow
def test_an_extended_table_has_the_families_of_an_extended_ranking():
    table = ld.table_of_fits(LIVES, bootstrap=0, extended=True).table
    assert set(table["family"]) == set(ld.rank(LIVES, extended=True).table["family"])


def test_each_seed_is_used():
    model = ld.Model("weibull", LIVES, {"k": (1, 3), "scale": (5, 20)})
    wide = ld.Model("weibull", ld.Data(LIVES, covariates={"x": range(24)}), formula="bs(x, df=4)")
    simple, full = ld.Model("weibull", LIVES, fixed={"k": 2}).mle(), model.mle()
    plan = {"n": 10, "failures": 9, "draws": 20, "prior": {"k": (1, 3), "scale": (5, 20)}}
    for run in (
        lambda seed: ld.likelihood_ratio(simple, full, bootstrap=200, seed=seed).p_value,
        lambda seed: ld.table_of_fits(LIVES, ["weibull"], seed=seed).table["ks_p_bootstrap"][0],
        lambda seed: ld.optimal_plan("weibull", "prior", seed=seed, **plan).value,
        lambda seed: wide.prior_only(seed=seed).estimate("k").value,
    ):
        assert run(1) == run(1) != run(2)


def test_a_calibration_of_a_model_in_its_parts_is_that_of_the_model(tmp_path):
    prior, plan = {"scale": (5, 20)}, ld.plans.complete(5)
    asked = {"plan": plan, "replicates": 30, "seed": 1, "executor": "serial"}
    in_parts = ld.calibrate("weibull", prior, fixed={"k": 2}, **asked)
    whole = ld.calibrate(ld.Model("weibull", LIVES, prior, fixed={"k": 2}), **asked)
    pd.testing.assert_frame_equal(in_parts.table, whole.table)
    whole.to_json(tmp_path / "calibration.json")
    assert json.loads((tmp_path / "calibration.json").read_text()) == json.loads(whole.to_json())


def test_the_refits_of_each_group():
    asked = {"method": "mle", "interval": "bootstrap", "seed": 1, "executor": "serial"}
    table = ld.fit_each("exponential", STRESSED, "x", bootstrap=20, **asked)
    assert all("With 20 refits" in note for note in table["note"])


def test_the_quantities_of_a_report(tmp_path):
    ld.report(posterior(), tmp_path / "page.html", quantities=["mrl(4)"])
    assert "mrl(4)" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(("delta", "names"), [(1, ("a2", "b2")), (0, ("a1", "b1"))])
def test_the_constants_of_xu_and_tang(delta, names):
    """With one parameter known, large constants pin the other at an inverse gamma's mode."""
    prior = ld.priors.xu_tang(delta, **dict(zip(names, (1e6, 4e6), strict=True)))
    fixed, name, mode = ({"alpha": 1}, "beta", 4) if delta else ({"beta": 8}, "alpha", 2)
    model = ld.Model("birnbaum_saunders", LIVES, prior, fixed)
    assert model.posterior("exact").estimate(name).value == approx(mode, rel=1e-3)
