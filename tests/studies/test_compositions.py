"""Ranking several samples, and planning a test of units with covariates."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists import plans
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

MAKERS = {"A": [31, 58, 77, 102, 140, 166], "B": [88, 131, 190, 204, 260, 351, 400]}


def exponential_distance(times):
    return stats.kstest(times, stats.expon(scale=np.mean(times)).cdf).statistic


def test_several_samples_are_ranked_together():
    ranking = ld.rank(MAKERS, ["exponential", "lognormal"], bootstrap=600, seed=1)
    table = ranking.table.set_index("family")
    fitted = [stats.lognorm(*stats.lognorm.fit(x, floc=0)).logpdf(x) for x in MAKERS.values()]
    assert table.loc["lognormal", "aic"] == approx(8 - 2 * np.concatenate(fitted).sum())
    observed = max(map(exponential_distance, MAKERS.values()))
    assert table.loc["exponential", "distance"] == approx(observed)
    rng = np.random.default_rng(2)
    null = [max(exponential_distance(rng.exponential(1, n)) for n in (6, 7)) for _ in range(600)]
    assert table.loc["exponential", "p_value"] == approx(np.mean(null >= observed), abs=0.05)
    assert "B: 7 units" in str(ranking)


def test_samples_that_were_tested_jointly_have_a_p_value():
    joint = ld.Data.joint_type2([1, 2, 3, 5, 8, 9, 12], list("ABABABB"), {"A": 5, "B": 6})
    table = ld.rank(joint, "exponential", bootstrap=50, loo=True, seed=1).table
    assert np.isfinite(table[["p_value", "elpd_loo"]]).all(axis=None)


def test_the_command_line_ranks_by_a_column_and_fits_causes_within_samples(tmp_path, capsys):
    rows = [(t, maker, "xy"[i % 2]) for maker, own in MAKERS.items() for i, t in enumerate(own)]
    source, output = tmp_path / "makers.csv", tmp_path / "table.csv"
    pd.DataFrame(rows, columns=["time", "maker", "mode"]).to_csv(source, index=False)
    common = [str(source), "--by", "maker", "--family", "exponential", "--output", str(output)]
    assert main(["rank", *common]) == 0
    loglik = sum(stats.expon(scale=np.mean(x)).logpdf(x).sum() for x in MAKERS.values())
    assert pd.read_csv(output)["loglik"].item() == approx(loglik)
    asked = ["--cause", "mode", "--method", "mle", "--quantity", "mean[B, y]"]
    assert main(["fit", *common, *asked, "--report", str(tmp_path / "page.html")]) == 0
    assert pd.read_csv(output)["estimate"].item() == approx(sum(MAKERS["B"]) / 3)


X = np.array([0.0, 0.0, 1.0, 1.0])
OLD = ld.Data([1.2, 0.7, 2.5, 3.1], covariates={"x": X, "batch": list("aabb")})
LEVELS = {"wide": [-1.0, 3.0], "narrow": [0.5, 1.0]}
PLANS = {name: plans.at_levels(plans.complete(3), {"x": x}) for name, x in LEVELS.items()}


def variance_at_two(x, prior_precision):
    """Of the line's height at x = 2, in a normal regression of unit variance."""
    design = np.column_stack([np.ones(len(x)), x])
    return [1, 2] @ np.linalg.inv(design.T @ design + prior_precision * np.eye(2)) @ [1, 2]


@pytest.mark.parametrize("method", ["exact", "laplace", "importance"])
@pytest.mark.parametrize("has_data", [True, False])
def test_a_plan_with_covariates_has_the_risk_of_a_normal_regression(has_data, method):
    prior = {"mu": pm.Normal.dist(0, 2), "x": pm.Normal.dist(0, 2)}
    model = ld.Model("lognormal", OLD, prior, {"sigma": 1}, formula="x")
    known = model.posterior("exact") if has_data else model.prior_only()
    replicates = 30 if method == "importance" else 1000
    asked = {"at": {"x": 2}, "method": method, "replicates": replicates, "seed": 1}
    found = ld.best_plan(known, PLANS, "log(median)", **asked)
    for row, levels in zip(found.table.itertuples(), LEVELS.values(), strict=True):
        new = np.repeat(levels, 3)
        risk = variance_at_two(np.append(new, X) if has_data else new, 1 / 4)
        assert row.loss == approx(risk, rel=4 * np.sqrt(2 / replicates))
        if has_data:
            assert row.plug_in == approx(variance_at_two(new, 0), rel=4 * np.sqrt(2 / replicates))
    assert found.plan is PLANS["wide"]


def test_a_plan_with_new_batches_has_the_risk_of_a_normal_mean():
    fixed = {"sigma": 1, "sd(batch)": 1}
    model = ld.Model("lognormal", OLD, {"mu": pm.Normal.dist(0, 2)}, fixed, formula="(1|batch)")
    each = [plans.at_levels(plans.complete(6 // len(x)), {"batch": list(x)}) for x in ("c", "cde")]
    posterior = model.posterior("exact")
    found = ld.best_plan(posterior, each, "mu", seed=1)
    today = 1 / 4 + 2 / (1 + 1 / 2)
    risks = [1 / (today + 1 / (1 + 1 / 6)), 1 / (today + 3 / (1 + 1 / 2))]
    assert np.all(np.abs(found.table["loss"] - risks) < 4 * found.table["loss_se"])
    again = plans.at_levels(plans.complete(2), {"batch": ["a"]})
    with pytest.raises(ld.MethodError, match="give them new labels"):
        ld.best_plan(posterior, [again, *each], "mu")


@pytest.mark.parametrize(
    ("plan", "at", "message"),
    [
        (plans.complete(4), {"x": 2}, "give them by ld.plans.at_levels"),
        (plans.at_levels(plans.complete(2), {"load": [1, 2]}), {"x": 2}, "do not suit the formula"),
        (plans.at_levels(plans.complete(2), {"x": [1, 2]}), None, "give at="),
    ],
)
def test_a_plan_must_say_what_the_formula_needs(plan, at, message):
    posterior = ld.Model("exponential", OLD, formula="x").posterior("exact")
    with pytest.raises(ValueError, match=message):
        ld.best_plan(posterior, [plan, PLANS["wide"]], "B10", at=at)
