"""What people type."""

import sys

import numpy as np
import pytest
from pytest import approx

import lifedists as ld
from lifedists._manners.progress import Bar

pytestmark = pytest.mark.once
MODEL = ld.Model(ld.Weibull, ld.datasets.load("electronic_components"))


def test_other_spellings_are_accepted():
    exact = MODEL.posterior("Exact")
    for other, usual in ("b10", "B10"), ("MTTF", "mean"):
        assert repr(exact.estimate(other)) == repr(exact.estimate(usual))  # the mean is NaN
    assert MODEL.posterior("NUTS", random_seed=3).estimate("k") == MODEL.posterior(seed=3).estimate(
        "k"
    )
    table = MODEL.compare("k", methods=["MLE", "tierney-kadane"]).table
    assert list(table["method"]) == ["mle", "tierney_kadane"]
    assert exact.probability("R(0.5) > 80%") == exact.probability("R(0.5) > 0.8")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: ld.Data([1], censored=[0]), "event=, which is 1 for a failure"),
        (lambda: ld.Data(durations=[1]), "write time="),
        (lambda: MODEL.sample(), r"model.mle\(\)"),
        (lambda: ld.Weibull.dist(shape=2, scale=100), "write k=2"),
        (lambda: MODEL.posterior("exact").probability("R(50) > 90"), "did you mean 0.9"),
        (lambda: MODEL.compare(loses="linex(1)"), "did you mean losses="),
    ],
)
def test_the_rest_are_answered(ask, words):
    with pytest.raises((TypeError, ValueError, AttributeError), match=words):
        ask()


def test_an_estimate_is_a_number_whose_error_is_named_for_what_it_is():
    estimate = ld.Estimate(1234.567, 2.0, 0.01)
    assert (f"{estimate:,.1f}", round(estimate), round(estimate, 1)) == ("1,234.6", 1235, 1234.6)
    assert "numerical_error=0.01" in repr(estimate)


def test_one_sided_bounds():
    for result in (MODEL.mle(), MODEL.posterior("exact"), MODEL.posterior("lindley")):
        low, high = result.interval("R(1)", 0.8)
        assert result.interval("R(1)", 0.9, side="lower") == approx((low, 1))
        assert result.interval("R(1)", 0.9, side="upper") == approx((0, high))
        assert result.interval("R(1)", 0.1, side="lower") == approx((high, 1))
    assert MODEL.mle().interval("B10", kind="profile", side="lower")[1] == np.inf


def test_a_bar_stays_out_of_a_log_and_forgets_a_slow_start(monkeypatch):
    assert (Bar(None, 0, total=1).disable, Bar(True, 0, total=1).disable) == (True, False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar, now = Bar(None, 0, total=100), [50.0]
    monkeypatch.setattr("lifedists._manners.progress.time.time", lambda: now[0])
    bar.update(10)
    bar.measure_from_now()
    bar.update(20)
    now[0] += 2
    assert bar.format_dict["rate"] == 10
