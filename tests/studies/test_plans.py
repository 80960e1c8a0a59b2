"""Plans from rules, their form for single units, and studies with covariates."""

import copy
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats
from scipy.special import polygamma

import lifedists as ld
from lifedists import Data, plans
from lifedists._cli import main
from lifedists._cli.study_file import _plan
from lifedists._problem.simulation import plan_of, run_plan
from lifedists.plans._source import Units

pytestmark = pytest.mark.once
TRUTH = {"k": 1.5, "scale": 8}
FLUID, GONE = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], [0, 0, 3, 0, 3, 0, 0, 5]
RULED = {
    "generalized_hybrid_type1": (12, 4, 8, 5),
    "generalized_hybrid_type2": (12, 6, 5, 7),
    "unified_hybrid": (12, 4, 6, 5, 7),
    "generalized_progressive_hybrid_type1": (GONE, 5, 5),
    "generalized_progressive_hybrid_type2": (GONE, 5, 7),
    "improved_adaptive_progressive": (GONE, 3, 6),
}
WITH_SHORTCUTS = [
    plans.type2(12, 8),
    plans.doubly_censored(12, 7, 2),
    plans.general_progressive(GONE, 2),
    plans.progressive(GONE),
    plans.progressive_first_failure(GONE, 2),
    plans.adaptive_progressive(GONE, 3),
    plans.hybrid_type1(12, 8, 7),
    plans.hybrid_type2(12, 8, 7),
    plans.progressive_hybrid(GONE, 5),
    plans.inspections(12, [2, 5, 9]),
]
EVERY = [
    *WITH_SHORTCUTS,
    *(getattr(plans, name)(*arguments) for name, arguments in RULED.items()),
    plans.binomial_removals(19, 8, 0.3),
    plans.ranked_set(3, 2),
    plans.progressive_interval(20, [2, 5, 9], shares=[0.2, 0.5]),
    plans.progressive_type1(12, [3, 9], [4]),
    plans.random_censoring(12, 0.3),
    plans.custom(12, lambda f: f.running // 4, lambda x: np.minimum(3 * x(2), 9)),
    plans.custom(12, "binomial(running, 0.2) if time < 4 else 0", "x(3) + 2"),
]


def exponential_units(rates, count=4000):
    rng = np.random.default_rng(1)

    def draw(which, window, hazard):
        return rng.exponential(1 / (rates[which] * hazard), (count, len(which)))

    return Units(draw, np.arange(len(rates)), rng)


def rows(data):
    return sorted(np.repeat(np.c_[data.lower, data.upper], data.count.astype(int), 0).tolist())


def test_released_plans_draw_the_released_samples():
    released = json.loads((Path(__file__).parents[1] / "released/plans.json").read_text())
    for text, (columns, total) in released.items():
        plan = _plan(text, {})
        drawn = [plan.draw("weibull", {"k": 1.5, "scale": 2}, seed) for seed in range(3)]
        found = sum(d.count @ (d.lower + np.where(d.upper < np.inf, d.upper, 0)) for d in drawn)
        assert (plan.label, plan._rows, found) == (text, columns, approx(total, abs=1e-8))


@pytest.mark.parametrize(
    ("end", "seen", "expected"),
    [
        (2, 5, [1.0107689, 7.7949102, 0.90958152, 0.77730265]),
        (5, 6, [0.88766233, 10.737614, 0.85874286, 0.78921865]),
        (10, 8, [0.97432336, 9.2254243, 0.90793399, 0.78978746]),
    ],
)
@pytest.mark.slow
def test_insulating_fluid_under_a_generalized_progressive_hybrid(end, seen, expected):
    data = Data.generalized_progressive_hybrid_type1(FLUID[:seen], GONE, 5, end)
    own = plans.custom(19, GONE, f"max(x(5), min(x(8), {end}))")
    assert rows(own.data(FLUID[:seen])) == rows(data)
    model = ld.Model(ld.Weibull, data, {"k": pm.Gamma.dist(2, 2), "scale": pm.Gamma.dist(2, 0.15)})
    means = [model.posterior("exact").estimate(quantity).value for quantity in ("k", "R(2)")]
    assert [*model.mle().params.values(), *means] == approx(expected, rel=1e-4)


def test_frequencies_match_their_exact_values():
    def simulated(plan):
        samples = plan._simulated("weibull", TRUTH, 20_000, np.random.default_rng(1))
        return samples.lower, samples.upper < np.inf

    plan = plans.generalized_progressive_hybrid_type1(GONE, 5, 5)
    times, failed = simulated(plan)
    assert np.mean(times.max(axis=1) > 5) == approx(0.13090164, abs=0.0095)
    assert np.mean(failed.sum(axis=1) == 8) == approx(0.17608302, abs=0.011)
    assert plan.expected("weibull", TRUTH).failures == approx(6.1999719, abs=0.031)
    unified = plans.unified_hybrid(19, 6, 12, 4, 7)
    assert unified.expected("weibull", TRUTH).failures == approx(10.303315, abs=0.048)
    times, failed = simulated(plans.binomial_removals(19, 8, 0.3))
    ordered = np.sort(np.where(failed, times, np.inf), axis=1)
    for index, mean, tolerance in [(0, 3.3, 0.043), (2, 1.617, 0.033), (7, 0.9058973, 0.026)]:
        removed = np.sum(times == ordered[:, [index]], axis=1) - 1
        assert removed.mean() == approx(mean, abs=tolerance)


def test_expected_duration_is_a_sum_of_exponential_waits():
    found = plans.type2(10, 4).expected("weibull", {"k": 1, "scale": 2})
    assert found.duration == approx(2 * sum(1 / np.arange(7, 11)), abs=4 * found.duration_se)
    assert (found.failures, found.failures_se) == (4, 0)


@pytest.mark.parametrize("plan", EVERY, ids=str)
def test_each_units_score_has_mean_zero(plan):
    """It would not if a column were another unit's, or censoring told of the lifetime."""
    rates = np.linspace(0.05, 0.3, plan.n)
    lower, upper, *_ = plan._run(exponential_units(rates)).columns()
    width = np.where((upper > lower) & (upper < np.inf), rates * (upper - lower), 1e-12)
    score = (upper < np.inf) * width / np.expm1(width) - rates * lower
    assert np.all(np.abs(score.mean(axis=0)) < 4 * stats.sem(score))


@pytest.mark.parametrize("plan", WITH_SHORTCUTS, ids=str)
def test_single_units_and_the_shortcut_run_the_same_test(plan):
    def measures(samples):
        lower, upper, count, *_ = samples.columns()
        return np.array([np.sum(count * x, axis=1) for x in (lower, upper < np.inf, lower == 0)])

    one = measures(plan._run(exponential_units(np.full(plan.n, 1 / 8))))
    other = measures(
        plan._simulated("weibull", {"k": 1, "scale": 8}, 4000, np.random.default_rng(2))
    )
    error = np.sqrt((one.var(axis=1) + other.var(axis=1)) / 4000)
    assert np.all(np.abs(one.mean(axis=1) - other.mean(axis=1)) <= 4 * error)


def test_the_withdrawn_are_chosen_at_random():
    samples = plans.progressive([3, 0])._run(exponential_units(np.ones(5)))
    assert np.mean(samples.upper == np.inf, axis=0) == approx(0.6, abs=0.03)


@pytest.mark.parametrize("name", RULED)
def test_a_constructor_rebuilds_its_plans_samples(name):
    for seed in range(10):
        drawn = getattr(plans, name)(*RULED[name]).draw("weibull", TRUTH, seed)
        data = getattr(Data, name)(np.sort(drawn.lower[drawn.upper < np.inf]), *RULED[name])
        assert rows(data) == rows(drawn)
        assert rows(plan_of(data).draw("weibull", TRUTH, seed)) == rows(drawn)


@pytest.mark.parametrize(
    ("data", "survivors"),
    [
        (Data.generalized_hybrid_type1([1, 6], 4, 2, 3, 5), [6, 6]),
        (Data.generalized_hybrid_type2([1, 2, 3], 4, 2, 4, 9), [4]),
        (Data.unified_hybrid([1, 2], 4, 1, 3, 4, 9), [9, 9]),
        (Data.generalized_progressive_hybrid_type2([1, 2, 3], [1, 2], 4, 9), [1, 4]),
        (Data.improved_adaptive_progressive([1, 5], [1, 1, 0], 4, 9), [1, 9, 9]),
        (Data.general_progressive([2, 3], [1, 1], 2), [2, 3]),
        (Data.progressive_interval([2, 1], [3, 5], [1, 2]), [3, 5, 5]),
        (Data.binomial_removals([1, 2], [2, 1]), [1, 1, 2]),
        (Data.ranked_set([1, 2, 3], 3), [1, 1, 2]),
    ],
)
def test_where_survivors_leave(data, survivors):
    assert [lower for lower, upper in rows(data) if upper == np.inf] == survivors
    assert plan_of(data).draw("weibull", TRUTH, 1).count.sum() == data.n == data.count.sum()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plans.unified_hybrid(9, 5, 4, 1, 2), "least is 5"),
        (lambda: plans.unified_hybrid(9, 2, 4, 3, 2), "early is 3"),
        (lambda: plans.binomial_removals(9, 4, 2), "p is 2"),
        (lambda: plans.custom(5, [3, 3]), "need 8 units"),
        (lambda: plans.custom(5, [2], "x(4)"), "waits for is 4"),
        (lambda: plans.custom(5, stop="open('f')"), "cannot read stop"),
        (lambda: plans.custom(5, stop="x(5) / 2").draw("weibull", TRUTH, 1), "come after"),
        (lambda: plans.custom(5, "0.5").draw("weibull", TRUTH, 1), "remove gives 0.5"),
        (lambda: plans.binomial_removals(5, 2, 0.5).data([1, 2]), "removed="),
        (lambda: Data.unified_hybrid([1], 9, 2, 4, 3, 5), "would not have stopped"),
        (lambda: Data.unified_hybrid([1, 2, 6], 9, 2, 4, 3, 5), "after the test ended at 5"),
        (lambda: Data.type2([1, 2], 4, covariates={"x": [1, 2]}), "2 values for 4 units"),
        (lambda: Data.joint_type2([1, 2], ["A", "C"], {"A": 3}), "label is 'C'"),
        (lambda: ld.simulate("weibull", TRUTH, plans.complete(4), formula="x"), "needs covariates"),
    ],
)
def test_an_error_names_what_is_wrong(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_covariates_follow_the_failures_and_then_the_withdrawn():
    data = Data.progressive([1, 2], [2, 1], covariates={"x": [5, 6, 7, 8, 9], "lab": "a"})
    assert data.lower.tolist() == [1, 2, 1, 1, 2]
    assert data.covariates.to_dict("list") == {"x": [5, 6, 7, 8, 9], "lab": ["a"] * 5}
    assert Data.doubly_censored([3, 2], 4, 1, covariates={"x": 1}).upper.tolist() == [
        3,
        2,
        2,
        np.inf,
    ]
    assert (
        Data.records([3, 2], k=2, covariates={"x": [1, 2]}).covariates["x"].tolist() == [1, 2] * 2
    )


def test_joint_schemes():
    both = Data.joint_type2([1, 2, 3], ["A", "B", "A"], {"A": 3, "B": 2})
    assert rows(both["B"]) == [[2, 2], [3, np.inf]]
    both = Data.joint_progressive([1, 2], ["A", "A"], {"A": [0, 1], "B": [1, 1]})
    assert (both["A"].n, rows(both["B"])) == (3, [[1, np.inf], [2, np.inf]])


def test_plans_samples_and_studies_can_be_copied():
    def copies(thing):
        return pickle.loads(pickle.dumps(thing)), copy.deepcopy(thing)

    for plan in [*EVERY, plans.records(4), plans.at_levels(plans.type2(5, 3), {"x": [1, 2]})]:
        drawn = plan.draw("weibull", TRUTH, 1)
        for other in [*copies(plan), *map(plan_of, copies(drawn))]:
            assert rows(other.draw("weibull", TRUTH, 1)) == rows(drawn)
    own = Data.custom([1, 2], 5, stop=lambda x: x(2))
    for data in (Data.type2([1, 2], 5), own, ld.read(own.to_frame())):
        assert all(str(other) == str(data) for other in copies(data))
    study = ld.simulate("weibull", TRUTH, EVERY[-2], replicates=5, seed=1)
    assert all(repr(other) == repr(study) for other in copies(study))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_a_study_at_two_levels_has_the_exact_moments(tmp_path, capsys):
    """With k = 1 and r failures at each level, the coefficient's error is log F(2r, 2r)."""
    path = tmp_path / "study.toml"
    path.write_text(
        'family = "weibull"\ntruth = { scale = 9, x = -0.5 }\nfixed = { k = 1 }\nformula = "x"\n'
        "plan = \"custom(8, remove=[1], stop='x(5)')\"\nlevels = { x = [1, 2] }\nat = { x = 0 }\n"
        'quantities = ["x", "B10"]\nreplicates = 2000\nseed = 1\n'
    )
    assert main(["simulate", str(path), "--format", "csv"]) == 0
    slope, life = pd.read_csv(io.StringIO(capsys.readouterr().out)).to_dict("records")
    assert slope["mean"] == approx(-0.5, abs=4 * slope["mean_se"])
    assert slope["mse"] == approx(2 * polygamma(1, 5), abs=4 * slope["mse_se"])
    assert life["truth"] == approx(-9 * np.log(0.9))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_a_study_with_covariates_agrees_with_single_fits():
    from lifedists._studies.design import StudyDesign
    from lifedists._studies.simulation import chosen_plans

    truth, table = TRUTH | {"x": -0.5}, {"x": [1, 2, 4] * 8}
    plan, methods = plans.type2(24, 18), ["mle", "lindley", "laplace", "exact"]
    ask = {"quantities": "B10", "at": {"x": 1}, "replicates": 3, "seed": 1, "prob": None}
    study = ld.simulate(
        "weibull", truth, plan, methods=methods, formula="x", covariates=table, **ask
    )
    own = chosen_plans(plan, "x", table)
    design = StudyDesign(
        ld.Weibull, [truth], own, [None], None, ["mle"], None, [], None, {}, 3, 1, "x"
    )
    (samples,), _ = design.samples(design.tasks()[0])
    models = [ld.Model("weibull", samples.data(i, table), formula="x") for i in range(3)]
    for method, mean in zip(methods, study.table["mean"], strict=True):
        fits = [m.mle() if method == "mle" else m.posterior(method) for m in models]
        single = np.mean([fit.estimate("B10", at={"x": 1}).value for fit in fits])
        assert mean == approx(single, rel=1e-3)


@pytest.mark.slow
def test_a_replicate_keeps_the_groups_of_a_first_failure_test():
    data = Data.progressive_first_failure([1, 2], [0, 0], 2, covariates={"x": [0, 1, 0, 1]})
    problem = ld.Model("weibull", data, formula="x")._problem
    point = problem.parameters.true_point({"k": 5, "scale": 1, "x": 9})[None]
    (samples,) = run_plan(plan_of(data), problem, point, np.random.default_rng(1))
    assert (samples.lower[0] > 100).tolist() == [False, False, True, True]


@pytest.mark.slow
def test_rank_repeats_a_custom_plan():
    data = plans.custom(19, GONE, "max(x(5), min(x(8), 5))").data(FLUID[:6])
    assert 0 < ld.rank(data, ["weibull"], bootstrap=20, seed=1).table["p_value"][0] <= 1
