"""The note on an answer that lies far from the data, and the remark on one that is only outside."""

import warnings

import numpy as np
import pytest
from pytest import approx

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
FAR = "extrapolation"


def codes(result):
    return [note.code for note in result.notes]


@pytest.fixture(scope="module")
def field():
    """A year in which 2.4% have failed."""
    return ld.Model(ld.Weibull, ld.Data.type1(365 * np.linspace(0.05, 1, 48) ** 0.6, 2000, 365))


@pytest.fixture(scope="module")
def posterior(field):
    return field.posterior("exact")


@pytest.fixture(scope="module")
def oven():
    rng = np.random.default_rng(1)
    kelvin = np.repeat([358.15, 398.15, 423.15], 20)
    lives = 1e-6 * np.exp(8000 / kelvin) * rng.weibull(3, 60)
    data = ld.Data(lives, covariates={"kelvin": kelvin, "lot": np.tile([0, 1], 30)})
    return ld.Model(ld.Weibull, data, formula="arrhenius(kelvin, 'K') + lot")


@pytest.mark.parametrize(
    "quantity",
    ["median", "mean", "cv", "R(3000)", "mrl(10)", "rmst(5000)", "B1 / B50", "order(3 of 5)"],
)
def test_far_beyond_the_share_that_has_failed(field, posterior, quantity):
    assert FAR in field.mle().estimate(quantity).codes
    assert FAR in posterior.estimate(quantity).codes


@pytest.mark.parametrize("quantity", ["k", "B1", "B5", "R(500)", "order(2 of running)"])
def test_near_the_data(field, posterior, quantity):
    assert not field.mle().estimate(quantity).codes + posterior.estimate(quantity).codes


def test_the_note_says_how_far_and_what_to_do(field):
    note = field.mle().estimate("median").note
    assert "50% of the units have failed, and the data only to 2.4%" in note
    assert "ld.model_average" in note


def test_it_reaches_every_kind_of_answer(field, posterior):
    for result in (
        posterior.probability("median > 1000"),
        posterior.probability("B1 < median"),
        posterior.estimate("R(1)", survived=3000),
        posterior.remaining_life(100),
        posterior.order_statistic(5, 5),
        posterior.failures_within(3000),
        posterior.returns(365, 10),
        posterior.returns(30, 2, fleet=[3000.0] * 5),
        posterior.warranty(3000),
        posterior.replacement(1, 2),
    ):
        assert FAR in codes(result), result
    for result in (
        posterior.failures_within(90),
        posterior.returns(365, 10, warranty=500),
        posterior.warranty(365),
    ):
        assert not codes(result)
    for ask in (posterior.interval, posterior.predict, field.mle().interval):
        with pytest.warns(ld.EstimateWarning, match="family's tail"):
            ask("median")
    table = field.compare(["B1", "median"], methods=["mle", "exact"])
    assert [FAR in [note.code for note in row] for row in table.notes] == [False] * 2 + [True] * 2


def test_summaries_say_so(field, posterior):
    for summary in (field.mle().summary(), posterior.summary()):
        words = " ".join(summary.split())
        assert "the median is an extrapolation" in words
        assert "carry a note" not in words


def test_it_is_a_check_that_can_be_skipped(field):
    assert not field.posterior("laplace", check=False).estimate("median").codes


def test_one_old_survivor_does_not_vouch_for_the_tail():
    times = [*np.linspace(50, 365, 40), 365, 2500]
    data = ld.Data(times, [1] * 40 + [0, 0], [1] * 40 + [2000, 1])
    assert FAR in ld.Model(ld.Weibull, data).mle().estimate("median").codes


def test_a_complete_sample_covers_its_whole_life():
    fit = ld.Model(ld.Weibull, ld.datasets.load("carbon_fibres")).mle()
    assert (
        fit.estimate(["mean", "B99", "B0.1", "variance", "rmst(1000)", "R(100)"])["note"]
        .eq("")
        .all()
    )
    assert fit.estimate("h(100)").codes == (FAR,)


def test_each_cause_has_its_own_share():
    rng = np.random.default_rng(2)
    common, rare = rng.weibull(2, 3000), 12 * rng.weibull(2, 3000)
    data = ld.Data(np.minimum(common, rare), cause=np.where(common < rare, "common", "rare"))
    fit = ld.Model({"common": ld.Weibull, "rare": ld.Weibull}, data).mle()
    assert fit.estimate("median[rare]").codes == (FAR,)
    assert not fit.estimate("median[common]").codes + fit.estimate("incidence(inf)[rare]").codes


def test_an_ordinary_accelerated_test_gets_a_remark(oven):
    use, edge = {"kelvin": 298.15, "lot": 0}, {"kelvin": 358.15, "lot": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = oven.mle()
        estimates = [x.estimate("B10", at=use) for x in (fit, oven.posterior("importance", seed=1))]
        assert not fit.estimate("R(1e5)", at=use).codes
    widths = (1 / 298.15 - 1 / 358.15) / (1 / 358.15 - 1 / 423.15)
    for estimate in estimates:
        assert f"outside the tested 358.15 to 423.15, by {widths:.2g} times" in repr(estimate)
    factor = float(estimates[0].remark.split("life there is ")[1].split()[0])
    assert factor == approx(estimates[0].value / fit.estimate("B10", at=edge).value, rel=0.005)
    assert not fit.estimate("B10", at=edge).remark


def test_a_condition_in_the_wrong_unit(oven):
    fit, wrong, tested = oven.mle(), {"kelvin": 50, "lot": 0}, {"kelvin": 400, "lot": 0}
    for quantity, at in [
        ("B10", wrong),
        ("scale", wrong),
        ("R(10)", {"kelvin": 700, "lot": 0}),
        ("median", ld.population({"kelvin": 50})),
        (ld.ratio("B10", tested, wrong), None),
        (ld.acceleration_factor(tested, wrong), None),
    ]:
        assert "Check the unit" in fit.estimate(quantity, at=at).note
