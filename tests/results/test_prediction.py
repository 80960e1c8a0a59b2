"""Order statistics, records to come, and the quantities that are integrals over a lifetime."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._model import problem_of

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
PRIOR = {"rate": pm.Gamma.dist(2, 1)}


def test_the_next_failure_has_a_lomax_distribution():
    model = ld.Model(ld.Exponential, ld.Data.type2([0.3, 0.8, 1.5, 2.0], 7), PRIOR)
    wait, own = stats.lomax(6, scale=11.6 / 3), model.posterior("exact").order_statistic(1)
    assert own.interval() == approx(2 + wait.ppf([0.025, 0.975]))
    assert own.interval(kind="hdi") == approx([2, 2 + wait.ppf(0.95)], rel=1e-5)
    assert own.interval(side="lower") == approx([2 + wait.ppf(0.05), np.inf])
    assert (own.mean, own.estimate().risk) == approx([2 + wait.mean(), wait.var()], rel=1e-6)
    assert own.estimate("general_entropy(1)").value == approx(
        1 / wait.expect(lambda x: 1 / (2 + x))
    )
    assert own.estimate("linex(-0.5)").codes == ("infinite_expectation",)
    assert model.mle().estimate("order(1 of running)").value == approx(2 + np.log(2) * 10.6 / 12)
    table = model.compare("order(1 of running)", "linex(1)", seed=1, prob=0.9).table
    assert table["gap"][1:].max() < 0.3


def test_a_later_record():
    exact = ld.Model(ld.Exponential, ld.Data.records([0.5, 1.5, 4.0], "upper"), PRIOR).posterior(
        "exact"
    )
    wait, own = stats.betaprime(3, 5, scale=5), exact.next_record(3)
    assert (own.median, own.mean) == approx([4 + wait.median(), 4 + wait.mean()])
    low, high = np.subtract(own.interval(0.9, "hpd"), 4)
    assert (wait.pdf(low), wait.cdf(high) - wait.cdf(low)) == approx(
        [wait.pdf(high), 0.9], rel=1e-5
    )
    falling = ld.Model(
        ld.InverseExponential, ld.Data.records([2, 2 / 3, 0.25]), {"lam": PRIOR["rate"]}
    )
    own = falling.posterior("exact").next_record(3)
    assert (own.median, own.mean) == approx(
        [1 / (4 + wait.median()), wait.expect(lambda x: 1 / (4 + x))]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("order(6 of 5)", "no failure number 6"),
        ("order(1 of stage 9)", "no stage 9"),
        ("order(4 of running)", "3 units were running"),
        ("order(two)", "write it as order"),
        ("record(1)", "not records"),
    ],
)
def test_what_cannot_be_predicted(text, words):
    with pytest.raises(ValueError, match=words):
        ld.Model(ld.Exponential, ld.Data.type2([1, 2], 5)).mle().estimate(text)


@pytest.mark.slow
def test_a_study_scores_predictions():
    asked = {"methods": ["mle", "exact"], "replicates": 400, "seed": 1, "prob": 0.8}
    for plan, text in [
        (ld.plans.progressive([2, 0, 3]), "order(2 of stage 1)"),
        (ld.plans.records(4, "upper"), "record(2)"),
    ]:
        prior = {"rate": pm.Gamma.dist(4, 4)}
        study = ld.simulate(ld.Exponential, "prior", plan, prior, quantities=text, **asked)
        fit, exact = study.table.to_dict("records")
        assert exact["coverage"] == approx(0.8, abs=4 * exact["coverage_se"])
        assert exact["bias"] == approx(0, abs=4 * exact["bias_se"])
        assert (fit["interval"], fit["coverage"] < exact["coverage"]) == ("plug_in", True)


@pytest.mark.parametrize(
    ("family", "truth", "parts"),
    [
        ("weibull", {"k": 0.4, "scale": 3}, [(1, stats.weibull_min(0.4, scale=3))]),
        ("lognormal", {"mu": 1, "sigma": 2}, [(1, stats.lognorm(2, scale=np.e))]),
        (
            "shifted(weibull)",
            {"k": 2, "scale": 3, "threshold": 1},
            [(1, stats.weibull_min(2, 1, 3))],
        ),
        (
            "mixture(weibull, weibull)",
            {"k": 6, "scale": 3, "k2": 9, "scale2": 20, "weight": 0.3},
            [(0.3, stats.weibull_min(6, scale=3)), (0.7, stats.weibull_min(9, scale=20))],
        ),
    ],
)
def test_entropy_variation_and_mean_residual_life(family, truth, parts):
    problem = problem_of(ld.Model(family, [2.0, 3.0]))
    point = problem.parameters.true_point(truth)[None]

    def expect(function, start=-60):
        def density(t):
            return sum(weight * own.pdf(t) for weight, own in parts)

        def term(x):
            return np.exp(x) * f * function(np.exp(x), f) if (f := density(np.exp(x))) > 0 else 0

        marks = [x for x in (0, 1, 2, 3, 4) if x > start]
        return integrate.quad(term, start, 30, points=marks, limit=200)[0]

    mean = expect(lambda t, f: t)
    expected = {
        "entropy": expect(lambda t, f: -np.log(f)),
        "cv": np.sqrt(expect(lambda t, f: (t - mean) ** 2)) / mean,
        "mrl(2)": expect(lambda t, f: t - 2, np.log(2)) / expect(lambda t, f: 1, np.log(2)),
    }
    assert {x: problem.quantity(x).values(point)[0] for x in expected} == approx(expected, rel=2e-5)


def test_an_infinite_variation():
    problem = problem_of(ld.Model(ld.Lomax, [2.0, 3.0]))
    assert problem.quantity("cv").values(np.log([[1.5, 1], [6, 1]])) == approx([np.inf, 1.5**0.5])


@pytest.mark.parametrize("text", ["order(1 of running)", "record(1)"])
def test_what_goes_on_from_a_sample_needs_one(text):
    with pytest.raises(ValueError, match="goes on from a sample, and there is none"):
        ld.Model(ld.Exponential, None, PRIOR).posterior("exact").estimate(text)
