"""Test plans and simulation studies."""

import tracemalloc

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from estimators.interface import Level
from lifedists import Data, plans
from lifedists._kernels import compilations
from lifedists._results.intervals import Intervals
from lifedists._studies.design import StudyDesign

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

TRUTH = {"k": 1.5, "scale": 2.0}
GONE = [2, 0, 0, 1, 0, 3]


def failures(data):
    return np.sort(data.lower[data.lower == data.upper])


# Each plan, and how Data would rebuild its sample from the failures alone.
PLANS = [
    (plans.complete(12), Data),
    (plans.type1(12, 2.5), lambda t: Data.type1(t, 12, 2.5)),
    (plans.type2(12, 8), lambda t: Data.type2(t, 12)),
    (plans.doubly_censored(12, 7, 2), lambda t: Data.doubly_censored(t, 12, 2)),
    (plans.progressive(GONE), lambda t: Data.progressive(t, GONE)),
    (
        plans.progressive_first_failure(GONE, 3),
        lambda t: Data.progressive_first_failure(t, GONE, 3),
    ),
    (plans.adaptive_progressive(GONE, 0.8), lambda t: Data.adaptive_progressive(t, GONE, 0.8)),
    (plans.hybrid_type1(12, 8, 2), lambda t: Data.hybrid_type1(t, 12, 8, 2)),
    (plans.hybrid_type2(12, 8, 2), lambda t: Data.hybrid_type2(t, 12, 8, 2)),
    (plans.progressive_hybrid(GONE, 1.7), lambda t: Data.progressive_hybrid(t, GONE, 1.7)),
    (plans.records(6, "upper", 2), lambda t: Data.records(t, "upper", 2)),
    (plans.records(6), lambda t: Data.records(t[::-1])),
    (plans.progressive_type1(14, [0.7, 3], [3]), None),
    (plans.random_censoring(14, 0.3), None),
    (plans.random_censoring(14, by=stats.uniform(0, 6)), None),
    (plans.inspections(40, [0.5, 1, 2, 3]), None),
    (plans.truncated(14, 0.5, 5), None),
]


def design(family, truth, plan, prior, methods, quantities, losses, replicates, fixed=None):
    family, losses = ld.families.get(family), list(map(ld.Linex, losses))
    return StudyDesign(
        family,
        [truth],
        [plan],
        [prior],
        fixed,
        methods,
        quantities,
        losses,
        Intervals(Level(0.9)),
        {},
        replicates,
        1,
    )


@pytest.mark.parametrize(("plan", "rebuild"), PLANS, ids=[str(plan) for plan, _ in PLANS])
def test_each_plan(plan, rebuild):
    """Under the right sampling scheme the score at the truth has mean zero."""
    from lifedists._inference.replicates.stack import Stack

    study = design("weibull", TRUTH, plan, None, ["mle"], None, [1], 2500)
    (samples,), points = study.samples(study.tasks()[0])
    jet = Stack(study.problems[0], [samples], points).likelihood(points, 2, np.arange(2500))
    assert np.all(np.abs(jet.gradient.mean(axis=0)) < 3.5 * stats.sem(jet.gradient))
    assert np.diag(np.cov(jet.gradient.T)) == approx(-np.diag(jet.hessian.mean(axis=0)), rel=0.2)
    for index in range(20 if rebuild else 0):
        model = ld.Model("weibull", rebuild(failures(samples.data(index))))
        assert model._problem.likelihood(points[:1], 0).value[0] == approx(
            jet.value[index], rel=1e-10
        )


def test_the_share_of_random_censoring():
    data = plans.random_censoring(20_000, 0.3).draw("weibull", TRUTH, seed=1)
    assert data.failures / data.n == approx(0.7, abs=0.01)


BURR = (
    "burr12",
    {"c": 4.9195, "k": 7.6922},
    plans.type2(20, 15),
    ld.priors.al_hussaini_jaheen(6, 3, 5, 7),
)


def test_measures_against_closed_forms():
    study = ld.simulate(
        "exponential",
        {"rate": [0.5, 2]},
        [plans.complete(8), plans.type2(30, 16)],
        ld.priors.extended_jeffreys(0.5),
        methods="exact",
        quantities="rate",
        losses="linex(1)",
        replicates=3000,
        seed=1,
    )
    for row in study.table.itertuples():
        r = 8 if row.n == 8 else 16
        total = stats.gamma(r, scale=1 / row.rate)

        def error(t, r=r, row=row):
            return r * np.log1p(1 / t) - row.rate

        length = np.diff(stats.gamma(r).interval(0.95))[0] * row.rate / (r - 1)
        expected = {
            "bias": total.expect(error),
            "mae": total.expect(lambda t: abs(error(t))),
            "coverage": 0.95,
            "length": length,
        }
        for name, value in expected.items():
            assert getattr(row, name) == approx(value, abs=3.5 * getattr(row, f"{name}_se"))
    wide = study.pivot(["mean", "mse"])
    assert wide.table["exact"].values[1::2] == approx(study.table["mse"].values)
    assert wide.to_latex().count("\\\\\n") == 9
    assert wide.to_csv().startswith("rate,n,plan,quantity,measure,exact\n")


def test_truths_from_the_prior_are_calibrated():
    table = ld.simulate(
        "burr12", "prior", *BURR[2:], {"scale": 1}, "exact", replicates=1500, seed=1
    ).table
    assert table["coverage"].values == approx(0.95, abs=0.017)
    assert np.all(table["bias"].abs() < 3.5 * table["bias_se"])
    assert table["truth"].values[0] == approx(21, rel=0.05)


@pytest.mark.parametrize(
    ("family", "prior", "fixed", "mean"),
    [
        ("weibull", ld.priors.soland("scale", [2, 6], 2, {"k": [1, 2]}, [1, 3]), None, 2.5),
        (
            "weibull",
            {"scale": pm.Normal.dist(1, 1)},
            {"k": 2},
            stats.truncnorm(-1, np.inf, 1).mean(),
        ),
        pytest.param(
            *("weibull", {"scale": pm.Mixture.dist([0.3, 0.7], pm.Gamma.dist([20, 3], 2))}),
            *({"k": 2}, 4.05),
            marks=[pytest.mark.slow, pytest.mark.once],
        ),
    ],
    ids=["Soland", "cut at zero", "mixture"],
)
def test_truths_from_other_priors(family, prior, fixed, mean):
    (row,) = ld.simulate(
        family, "prior", plans.records(6), prior, fixed, "exact", "scale", replicates=1500, seed=1
    ).table.itertuples()
    assert row.truth == approx(mean, abs=3.5 * np.hypot(row.mean_se, row.bias_se))
    assert abs(row.bias) < 3.5 * row.bias_se
    assert row.coverage == approx(0.95, abs=3.5 * row.coverage_se)


def test_a_pivot_keeps_every_setting():
    alike = [plans.progressive([0] * 59 + [9]), plans.progressive([0] * 58 + [9, 0])]
    study = ld.simulate("weibull", TRUTH, alike, quantities="k", replicates=20, seed=1)
    assert list(study.pivot().table["mle"]) == list(study.table["mse"])
    mixed = [plans.type2(20, 10), plans.complete(50)]
    table = (
        ld.simulate("weibull", TRUTH, mixed, quantities="k", replicates=20, seed=1).pivot().table
    )
    assert list(table["plan"]) == ["type2(n=20, r=10)", "complete(n=50)"]


def test_n_alone_labels_plans_that_differ_in_nothing_else():
    sizes = [plans.records(5), plans.records(8)]
    study = ld.simulate("exponential", {"rate": 1}, sizes, replicates=20, seed=1)
    assert list(study.pivot().table) == ["n", "quantity", "mle"]


def test_every_export_of_a_pivot_owns_up_to_failures():
    study = ld.simulate(
        "weibull", TRUTH, plans.type1(10, 0.6), quantities="k", replicates=50, seed=1
    )
    failed, wide = study.table["failed"][0], study.pivot(["mse", "failed"])
    assert failed > 0
    assert f"mle: {failed} replicates gave no estimate (no_maximum)" in wide.to_csv()
    assert f"failed & {failed} " in wide.to_latex()
    assert f"(no_maximum): up to {failed} in a cell" in str(wide)


def test_the_key_spells_out_long_labels():
    both = [plans.progressive(GONE), plans.progressive(GONE[::-1])]
    study = ld.simulate("exponential", {"rate": 1}, both, replicates=20, seed=1)
    for text in (str(study), str(study.pivot()), study.pivot()._repr_html_()):
        assert f"plan 1: {both[0].label}" in text
        assert f"plan 2: {both[1].label}" in text


@pytest.mark.slow
@pytest.mark.once
def test_missing_intervals_are_counted():
    with pytest.warns(ld.EstimateWarning, match="no_interval"):
        table = ld.simulate(
            *("weibull", TRUTH, plans.type2(10, 3), ld.priors.extended_jeffreys(2)),
            methods="tierney_kadane",
            losses=["squared_error", "absolute_error"],
            quantities="k",
            replicates=100,
            seed=1,
        ).table
    assert table["no_interval"][0] > 0
    assert (table["failed"][1], table["no_interval"][1]) == (100, 0)
    assert np.isnan(table["coverage"][1])


def test_an_infinite_mle_is_named():
    study = ld.simulate(
        *("lomax", {"alpha": 0.5}, plans.complete(99), None, {"scale": 1}),
        quantities="mean",
        replicates=5,
        seed=1,
    )
    assert list(study.failures[["reason", "count"]].values[0]) == ["infinite", 5]


@pytest.mark.parametrize(
    "make", [lambda: plans.type1(2, [1, 2]), lambda: plans.truncated(5, [1, 2])]
)
def test_a_plan_refuses_a_list_for_one_time(make):
    with pytest.raises(ValueError, match="one time"):
        make()


def test_failures_are_counted_with_their_reason():
    with pytest.warns(ld.EstimateWarning, match="no estimate"):
        study = ld.simulate(
            "exponential",
            {"rate": 1},
            plans.type1(2, 0.5),
            methods=["mle", "exact"],
            replicates=1000,
            seed=1,
        )
    assert list(study.failures[["method", "reason"]].values[0]) == ["mle", "no_maximum"]
    assert study.table["failed"].values == approx([1000 * np.exp(-1), 0], abs=45)


def test_a_fixed_quantity_is_certain():
    methods, seed = ["mle", "lindley", "tierney_kadane", "exact"], np.random.default_rng(1)
    table = ld.simulate(
        "weibull",
        {"scale": 1},
        plans.complete(9),
        None,
        {"k": 3},
        methods,
        "k",
        replicates=9,
        seed=seed,
    ).table
    assert table[["mean", "mse", "coverage", "failed"]].values == approx(
        np.tile([3, 0, 1, 0], (4, 1))
    )


def test_slow_methods_get_small_tasks():
    def sizes(family, truth, method):
        tasks = design(family, truth, plans.complete(50), None, [method], None, [1], 5000).tasks()
        assert [task.first for task in tasks] == [0] + [task.last for task in tasks[:-1]]
        return tasks[0].last

    three = {"c": 2, "k": 2, "scale": 1}
    assert sizes("weibull", TRUTH, "mle") > 5 * sizes("burr12", three, "mle") > 0
    assert sizes("weibull", TRUTH, "nuts") <= 10 < sizes("weibull", TRUTH, "metropolis")


def test_samplers_run_without_compiling_again():
    def run(seed):
        options = {"nuts": {"draws": 300}, "metropolis": {"draws": 300, "tune": 100}}
        return ld.simulate(
            *BURR, {"scale": 1}, ["exact", *options], "c", replicates=3, seed=seed, options=options
        ).table

    run(1)
    before, table = compilations(), run(2)
    assert compilations() == before
    assert table["mean"].values == approx(table["mean"][0], abs=0.08)


def test_interruption_returns_what_has_finished():
    calls = []

    def impatient(p):
        calls.append(np.size(p["k"]))
        if calls[-1] == 2500 and calls.count(2500) == 3:
            raise KeyboardInterrupt
        return p["k"]

    study = ld.simulate(
        "weibull",
        TRUTH,
        plans.complete(20),
        quantities=impatient,
        replicates=20_000,
        seed=1,
        prob=None,
    )
    assert (study.partial, study.table["replicates"][0]) == (True, 5000)
    assert "PARTIAL" in str(study)


@pytest.mark.slow
@pytest.mark.once
def test_memory_does_not_grow_with_the_replicates():
    tracemalloc.start()
    ld.simulate(
        "weibull", TRUTH, plans.complete(20), replicates=1_000_000, seed=1, executor="serial"
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
