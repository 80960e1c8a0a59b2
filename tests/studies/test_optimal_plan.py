"""Optimal plans, against closed forms, quadrature by SciPy, and the scores of simulated tests."""

import itertools
import json

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import lifedists as ld
from lifedists._cli import main
from lifedists._studies.optimal import timed
from lifedists._studies.optimal.removals import _every_scheme, rank_chances

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
TRUTH = {"k": 1.5, "scale": 2.0}


def codes(result):
    return {note.code for note in result.notes[0]}


def weibull_covariance(removed, k, scale):
    """By the alternating sum for the density of a progressively censored order statistic."""
    at_risk = np.cumsum((np.array(removed) + 1)[::-1])[::-1]
    information = np.zeros((2, 2))
    for stage in range(1, len(removed) + 1):
        rates = at_risk[:stage]
        for rate in rates:
            weight = np.prod([other / (other - rate) for other in rates if other != rate])
            mean = 1 - np.euler_gamma - np.log(rate)  # of 1 + log H
            cross = -mean / scale
            own = [[(mean**2 + np.pi**2 / 6) / k**2, cross], [cross, (k / scale) ** 2]]
            information += weight * np.array(own)
    return np.linalg.inv(information)


def schemes(n, failures):
    each = itertools.product(range(n - failures + 1), repeat=failures)
    return [scheme for scheme in each if sum(scheme) == n - failures]


def of_log_b10(covariance):
    gradient = np.array([-np.log(-np.log(0.9)) / 1.5**2, 1 / 2.0])
    return gradient @ covariance @ gradient


@pytest.mark.parametrize(
    ("criterion", "measure"),
    [("trace", np.trace), ("determinant", np.linalg.det), ("log(B10)", of_log_b10)],
)
def test_removals_match_a_search_by_the_closed_form(criterion, measure):
    values = {x: measure(weibull_covariance(x, **TRUTH)) for x in schemes(11, 5)}
    best = ld.optimal_plan(ld.Weibull, TRUTH, n=11, failures=5, criterion=criterion)
    assert best.removed == min(values, key=values.get)
    assert best.value == approx(min(values.values()), rel=1e-6)
    assert best.exhaustive
    assert not codes(best)
    assert best.table.iloc[1, 2 + (criterion == "determinant")] == approx(values[0, 0, 0, 0, 6])


def test_every_scheme_comes_once_whatever_the_blocks():
    assert list(map(tuple, np.vstack(list(_every_scheme(5, 4, 7))))) == schemes(9, 4)


def test_the_chances_of_the_ranks_add_up_at_the_largest_size():
    scheme = np.zeros((1, 500), dtype=int)
    scheme[0, [3, 250, 499]] = 100, 300, 100
    seen, last = rank_chances(scheme, 1000)
    assert (seen.sum(), last.sum()) == approx((500, 1))


def simulated_covariance(plan, family, log_survival, truth):
    """The inverse of the mean square of the score, which is found by differences."""
    samples = plan._simulated(family, truth, 60_000, np.random.default_rng(1))
    lower, upper, count, *_ = samples.columns()

    def loglik(values):
        with np.errstate(all="ignore"):
            ends = np.where(lower == upper, lower * (1 + 1e-5), upper)
            mass = np.exp(log_survival(lower, *values)) - np.exp(log_survival(ends, *values))
            return np.sum(count * np.log(mass), axis=1, where=count > 0)

    centre = np.array(list(truth.values()))
    steps = 1e-4 * np.eye(len(centre))
    scores = np.array([loglik(centre + step) - loglik(centre - step) for step in steps]) / 2e-4
    return np.linalg.inv(np.cov(scores))


@pytest.mark.parametrize(
    "asked",
    [
        {"failures": 6, "k": 3},
        {"failures": 6, "end": 1.5},
        {"failures": 6, "scheme": "progressive_hybrid", "duration": 0.9},
        {"failures": 9, "scheme": "hybrid_type1", "duration": 1.5},
        {"failures": 6, "scheme": "hybrid_type2", "time_cost": 0.02},
        {"failure_cost": 0.004},
        {"inspections": 3},
        {"inspections": 3, "p": [0.3, 0.1], "end": 3},
    ],
    ids=str,
)
def test_each_scheme_matches_its_simulated_tests(asked):
    best = ld.optimal_plan(ld.Weibull, TRUTH, n=14, **asked)
    row, expected = best.table.iloc[0], best.plan.expected(ld.Weibull, TRUTH)
    assert row["duration"] == approx(expected.duration, abs=4 * expected.duration_se + 1e-3)
    assert row["failures"] == approx(expected.failures, abs=4 * expected.failures_se + 1e-6)
    assert row["duration"] <= asked.get("duration", np.inf)
    covariance = simulated_covariance(best.plan, ld.Weibull, lambda t, k, s: -((t / s) ** k), TRUTH)
    assert row["trace"] == approx(np.trace(covariance), rel=0.03)
    assert row["determinant"] == approx(np.linalg.det(covariance), rel=0.04)


def test_a_family_of_three_parameters():
    def log_survival(t, k, scale, a):
        return stats.exponweib.logsf(t, a, k, scale=scale)

    truth = {"k": 1.5, "scale": 1.2, "a": 2.0}
    best = ld.optimal_plan(ld.ExponentiatedWeibull, truth, n=16, failures=9, criterion="trace")
    covariance = simulated_covariance(best.plan, ld.ExponentiatedWeibull, log_survival, truth)
    assert best.value == approx(np.trace(covariance), rel=0.05)


def test_one_inspection_of_an_exponential_is_at_the_known_time():
    best = ld.optimal_plan(ld.Exponential, {"rate": 2}, n=30, inspections=1)
    root = optimize.brentq(lambda x: x - 2 * (1 - np.exp(-x)), 1, 2)
    assert best.times == approx((root / 2,), rel=1e-4)
    assert best.value == approx(4 * np.expm1(root) / root**2 / 30)


def test_the_end_of_a_hybrid_test_balances_its_cost():
    def total(end):
        def running(t):
            return stats.binom.cdf(5, 10, -np.expm1(-t))

        failures = sum(stats.binom.sf(j, 10, -np.expm1(-end)) for j in range(6))
        return 1 / failures + 2 * integrate.quad(running, 0, end)[0]

    wanted = optimize.minimize_scalar(total, bounds=(0.05, 3), options={"xatol": 1e-8})
    asked = {"failures": 6, "scheme": "hybrid_type1", "time_cost": 2}
    best = ld.optimal_plan(ld.Exponential, {"rate": 1}, n=10, **asked)
    assert best.times == approx((wanted.x,), rel=1e-3)
    assert best.table["total"][0] == approx(wanted.fun)


def test_an_end_that_never_acts_is_noted():
    asked = {"failures": 6, "scheme": "hybrid_type1", "duration": 50}
    assert "boundary" in codes(ld.optimal_plan(ld.Weibull, TRUTH, n=10, **asked))


def test_a_heavy_tail_has_no_expected_duration():
    table = ld.optimal_plan(
        ld.LogLogistic, dict(zip(ld.LogLogistic.params, [0.8, 0.8], strict=True)), n=9, failures=5
    ).table
    durations = table.set_index("scheme")["duration"]
    assert durations["all at the first"] == np.inf
    assert durations["all at the last"] < np.inf


def test_the_average_over_a_prior():
    prior = {"rate": pm.Gamma.dist(20, 10)}
    asked = {"n": 9, "failures": 6, "prior": prior, "draws": 2000}
    best = ld.optimal_plan(ld.Exponential, "prior", criterion="trace", **asked)
    assert best.value == approx(20 * 21 / 100 / 6, abs=4 * best.error)
    assert 0 < best.error < 0.02 * best.value


def test_a_fit_or_a_posterior_is_a_truth():
    model = ld.Model(ld.Weibull, ld.datasets.load("glass_fibres"))
    asked = {"n": 10, "failures": 5, "criterion": "log(B10)"}
    at_fit = ld.optimal_plan(ld.Weibull, model.mle(), **asked)
    assert at_fit.value == approx(ld.optimal_plan("weibull", model.mle().params, **asked).value)
    averaged = ld.optimal_plan(ld.Weibull, model.posterior("exact"), **asked)
    assert averaged.value == approx(at_fit.value, rel=0.15)
    with pytest.raises(ValueError, match="result of Weibull, and not of Gamma"):
        ld.optimal_plan(ld.Gamma, model.mle(), **asked)


@pytest.mark.parametrize("criterion", ["trace", "determinant", "log(B10)"])
def test_a_search_that_is_not_exhaustive_says_so(monkeypatch, criterion):
    asked = {"n": 19, "failures": 9, "criterion": criterion}
    whole = ld.optimal_plan(ld.Weibull, TRUTH, **asked)
    monkeypatch.setattr(timed, "WORK", 1e7)
    with pytest.warns(ld.EstimateWarning, match="not exhaustive"):
        partial = ld.optimal_plan(ld.Weibull, TRUTH, **asked)
    assert (partial.exhaustive, codes(partial)) == (False, {"not_exhaustive"})
    assert partial.removed == whole.removed


def test_the_table_prints_and_the_result_is_a_plan():
    best = ld.optimal_plan(ld.Weibull, TRUTH, n=12, failures=5, criterion="log(B10)")
    for text in repr(best), best._repr_html_(), best.to_latex():
        assert "all at the middle" in text
        assert "0.2408" in text
    study = ld.simulate(ld.Weibull, TRUTH, best, replicates=20, seed=1)
    assert set(study.table["plan"]) == {"progressive(removed=[0, 0, 0, 7, 0])"}


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"failures": 13}, "failures is 13"),
        ({"failures": 5, "criterion": "tracce"}, "criterion is not trace"),
        ({"failures": 5, "criterion": "order(1 of 3)"}, "observation to come"),
        ({"failures": 5, "inspections": 3}, "no scheme takes"),
        ({"failures": 5, "scheme": "hybrid"}, "scheme is 'hybrid'"),
        ({"failures": 5, "scheme": "hybrid_type1"}, "give duration="),
        ({"failures": 5, "scheme": "hybrid_type1", "end": 1}, "no use for end="),
        ({"failures": 5, "duration": 0.1}, "within 0.1"),
        ({"failures": 5, "time_cost": -1}, "time_cost is -1"),
        ({"failures": 5, "draws": 50}, "one point"),
        ({"failures": 5, "prior": {"k": (1, 2)}}, 'truth="prior"'),
        ({"failures": 5, "fixed": {"k": 2}}, "fixed at 2"),
        ({"inspections": 1}, "at least 2 inspections"),
        ({"inspections": 3, "p": 2}, "p is 2"),
    ],
)
def test_bad_arguments_are_named(asked, words):
    with pytest.raises(ValueError, match=words):
        ld.optimal_plan(ld.Weibull, TRUTH, n=12, **asked)


def test_the_command_line_and_a_study_file(tmp_path, capsys):
    flags = "--family weibull --truth k=1.5,scale=1 --n 12 --failures 5 --criterion log(B10)"
    assert main(["plan", *flags.split(), "--format", "json"]) == 0
    best = json.loads(capsys.readouterr().out)["rows"][0]["plan"]
    assert best == "progressive(removed=[0, 0, 0, 7, 0])"

    file = tmp_path / "study.toml"
    start = 'family = "weibull"\nreplicates = 10\ntruth = { k = [1.5, 2], scale = 1 }\n'
    plan = "plan = \"optimal(n=12, failures=5, criterion='log(B10)'%s)\""
    file.write_text(start + plan % ", truth={k: 1.5, scale: 1}")
    assert main(["simulate", str(file), "--format", "json"]) == 0
    assert {row["plan"] for row in json.loads(capsys.readouterr().out)["rows"]} == {best}
    file.write_text(start + plan % "")
    assert main(["simulate", str(file)]) == 2
    assert "several truths" in capsys.readouterr().err


def test_a_plan_keeps_the_doubts_about_its_truth():
    short = ld.Model(ld.Weibull, [3, 5, 8, 13]).posterior("metropolis", draws=30, tune=5, seed=1)
    plan = ld.optimal_plan(ld.Weibull, short, n=10, failures=9)
    assert {"rhat", "low_ess"} & {note.code for note in plan.notes[0]}
