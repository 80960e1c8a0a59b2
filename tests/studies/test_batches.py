"""A study's batched methods against single fits of the same samples."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx

import lifedists as ld
from estimators._loss_text import as_loss
from estimators.interface import Level
from lifedists import plans
from lifedists._inference.checks.improper import level_tail_note
from lifedists._inference.replicates import stack as _stack
from lifedists._inference.replicates.stack import Stack
from lifedists._results.intervals import Intervals
from lifedists._studies import solving as _solve
from lifedists._studies.design import StudyDesign

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

WEIBULL = "weibull", {"k": 1.5, "scale": 2.0}
KIE = (
    "kumaraswamy_inverse_exponential",
    {"a": 0.2, "b": 0.4, "lam": 0.5},
    plans.complete(20),
    {"a": pm.Gamma.dist(1, 5), "b": pm.Gamma.dist(2, 5), "lam": pm.Gamma.dist(4, 8)},
)
BURR = (
    "burr12",
    {"c": 4.9195, "k": 7.6922},
    plans.type2(20, 15),
    ld.priors.al_hussaini_jaheen(6, 3, 5, 7),
    {"scale": 1},
)
EXPONENTIATED = (
    "exponentiated_birnbaum_saunders",
    {"alpha": 0.5, "beta": 1, "a": 2},
    plans.complete(30),
)
RECORDS = "modified_inverse_weibull", {"alpha": 2, "beta": 0.7, "lam": 0.2}, plans.records(7)
SOLAND = ld.priors.soland("alpha", [2, 3, 4], 1, {"beta": [0.4, 0.7, 1.0]}, [1, 2, 1])


class Batch:
    """The first samples of a study, with their single models."""

    def __init__(self, count, family, truth, plan, prior=None, fixed=None):
        self._setting = ld.families.get(family), [truth], [plan], [prior], fixed
        self.count = count
        design = self._design("mle", None, [])
        (self._samples,), self._points = design.samples(design.tasks()[0])
        self.models = [ld.Model(family, self._samples.data(i), prior, fixed) for i in range(count)]

    def _design(self, method, quantities, losses):
        losses = list(map(as_loss, losses))
        return StudyDesign(
            *self._setting, [method], quantities, losses, Intervals(Level(0.9)), {}, self.count, 1
        )

    def solve(self, method, quantities, losses, count=None):
        question = self._design(method, quantities, losses).question(0)
        parameters, some = question.problem.parameters, slice(count)
        free = [parameters.params.index(name) for name in parameters.names]
        stack = _stack.Stack(
            question.problem, [self._samples.take(some)], self._points[some][:, free]
        )
        return _solve.solve(question, stack, method, int)


@pytest.fixture
def alone(monkeypatch):
    """The samples that a batch handed to a single fit."""
    indices, original = [], _solve._alone
    monkeypatch.setattr(_solve, "_alone", lambda *x: (indices.append(x[4]), original(*x)))
    return indices


@pytest.mark.parametrize(
    "setting",
    [
        (*WEIBULL, plans.random_censoring(25, 0.2)),
        (*WEIBULL, plans.inspections(40, [0.5, 1, 2, 3])),
        BURR,
        KIE,
        (*RECORDS, SOLAND, {"lam": 0.2}),
        (*RECORDS, ld.priors.combine(SOLAND, {"lam": pm.Gamma.dist(8, 40)})),
    ],
    ids=["default prior", "intervals", "conjugate", "redundant", "Soland", "Soland and more"],
)
@pytest.mark.slow
def test_a_batch_gives_the_numbers_of_single_fits(setting, alone):
    batch, quantities, losses = Batch(6, *setting), ["R(0.7)", "F(0.9)"], ["linex(2)", "linex(-1)"]
    for method in ("mle", "laplace", "lindley", "tierney_kadane", "exact"):
        answers = batch.solve(method, quantities, losses)
        for index, model in enumerate(batch.models):
            single = model.compare(quantities, losses, method)
            assert answers.values[..., index].ravel() == approx(
                single.table["estimate"].values,
                rel=2e-5 if method == "exact" else 1e-7,
                nan_ok=True,
            )
            if method in single.results:
                assert answers.ends[0][0, :, index] == approx(
                    single.results[method].interval("R(0.7)", 0.9), abs=2e-4, nan_ok=True
                )
    assert not alone


def test_a_parameter_on_a_grid(alone):
    batch, losses = Batch(8, *RECORDS, SOLAND, {"lam": 0.2}), ["linex(1)", "absolute_error"]
    answers = batch.solve("exact", ["beta"], losses)
    for index, model in enumerate(batch.models):
        single = model.posterior("exact")
        expected = [single.estimate("beta", loss).value for loss in losses]
        assert answers.values[0, :, index] == approx(expected, rel=1e-9)
        assert answers.ends[0][0, :, index] == approx(single.interval("beta", 0.9))
    assert not alone


def test_the_same_expectations_are_infinite(alone):
    batch = Batch(40, *WEIBULL, plans.complete(25))
    answers = batch.solve("exact", ["scale"], ["linex(-1)"])
    singles = [m.posterior("exact").estimate("scale", "linex(-1)") for m in batch.models]
    assert answers.values[0, 0] == approx([x.value for x in singles], rel=2e-5, nan_ok=True)
    infinite = np.isnan(answers.values[0, 0])
    assert set(answers.reasons[0, 0, infinite]) == {"infinite_expectation"}
    # Both verdicts were reached inside the batch.
    assert set(np.delete(infinite, alone)) == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize(
    "plan",
    [plans.type1(8, 0.3), plans.progressive_type1(10, [0.2, 0.5], [3]), plans.records(3)],
    ids=str,
)
def test_exact_with_hardly_any_failures(plan):
    batch, losses = (
        Batch(8, "weibull", {"k": 1.5, "scale": 1}, plan),
        ["squared_error", "linex(-1)"],
    )
    answers = batch.solve("exact", ["k", "R(0.5)"], losses)
    for index, model in enumerate(batch.models):
        single = model.posterior("exact", check=False)
        for q, quantity in enumerate(["k", "R(0.5)"]):
            expected = [single.estimate(quantity, loss).value for loss in losses]
            assert answers.values[q, :, index] == approx(expected, rel=1e-3, nan_ok=True)
            marginal = single._marginal(quantity)
            for end, ours, p in zip(
                single.interval(quantity, 0.9),
                answers.ends[0][q, :, index],
                (0.05, 0.95),
                strict=True,
            ):
                assert ours == approx(end) or marginal.probability(ours).value == approx(
                    p, abs=0.005
                )


@pytest.mark.slow
def test_quantiles_of_kinks_steps_and_holes():
    quantities = {
        "kink": lambda p: np.minimum(p["k"], 1.5),
        "floor": lambda p: np.maximum(p["k"] - 1.5, 0),
        "step": lambda p: 1.0 * (p["k"] > 1.5),
        "hole": lambda p: np.sqrt(p["k"] - 0.6),
    }
    batch = Batch(10, *WEIBULL, plans.complete(20))
    values = batch.solve("exact", quantities, ["absolute_error"]).values
    for index, model in enumerate(batch.models):
        single = model.posterior("exact", check=False)
        expected = [single.estimate(q, "absolute_error").value for q in quantities.values()]
        assert values[:, 0, index] == approx(expected, abs=2e-3, nan_ok=True)


def test_one_inspection_determines_only_the_reliability_there():
    batch = Batch(5, *WEIBULL, plans.inspections(30, [2]))
    answers = batch.solve("mle", ["R(2)", "k"], ["squared_error"])
    assert answers.values[0, 0] == approx([1 - m.data.failures / 30 for m in batch.models])
    assert set(answers.reasons[1, 0]) == {"not_identified"}


def test_a_result_does_not_depend_on_the_rest_of_the_batch():
    batch = Batch(30, *WEIBULL, plans.type2(10, 5))
    few, many = (batch.solve("exact", ["k", "B10"], ["linex(-1)"], count) for count in (3, 30))
    assert few.values == approx(many.values[..., :3], rel=1e-10, nan_ok=True)
    assert few.ends == approx(many.ends[..., :3], rel=1e-10)


def test_an_improper_ridge_is_seen_in_a_batch():
    batch = Batch(4, *EXPONENTIATED, ld.priors.xu_tang(1))
    assert all(level_tail_note(model._problem) for model in batch.models)
    assert set(batch.solve("exact", ["R(1)"], ["squared_error"]).reasons.ravel()) == {
        "improper_posterior"
    }


@pytest.mark.parametrize(
    "setting",
    [
        ("burr12", {"c": 2, "k": 2, "scale": 1}, plans.complete(50)),
        ("lomax", {"alpha": 3, "scale": 1}, plans.complete(20)),
    ],
    ids=["three parameters", "two"],
)
def test_the_same_samples_have_no_maximum(setting, monkeypatch):
    batch, searched, original = Batch(40, *setting), [], _stack.maximum_of
    monkeypatch.setattr(_stack, "maximum_of", lambda *x: (searched.append(x), original(*x))[1])
    expected = [m.compare("B10", methods="mle").table["estimate"][0] for m in batch.models]
    values = batch.solve("mle", ["B10"], ["squared_error"]).values[0, 0]
    assert values == approx(expected, rel=1e-7, nan_ok=True)
    assert 0 < len(searched) == np.isnan(values).sum()


def test_a_local_peak_below_a_ridge_is_no_maximum():
    batch = Batch(8, *EXPONENTIATED)  # from the truth, samples 1 and 3 climb to such a peak
    expected = [m.compare("B10", methods="mle").table["estimate"][0] for m in batch.models]
    answers = batch.solve("mle", ["B10"], ["squared_error"])
    assert answers.values[0, 0] == approx(expected, rel=1e-7, nan_ok=True)
    assert list(answers.reasons[0, 0, [1, 3]]) == ["no_maximum"] * 2


def test_lindley_is_refused_at_an_irregular_maximum():
    truth = {"k": 2.0, "scale": 10, "threshold": 5}
    batch = Batch(8, ld.shifted(ld.Weibull), truth, plans.complete(100))
    answers = batch.solve("lindley", ["threshold"], ["squared_error"])
    single = [x.compare("threshold", methods="lindley").table["estimate"][0] for x in batch.models]
    assert 0 < np.isnan(single).sum() < 8
    assert answers.values[0, 0] == approx(single, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize("method", ["lindley", "tierney_kadane"])
def test_a_sample_does_not_depend_on_the_signs_in_others(method):
    batch = Batch(8, "lognormal", {"mu": 1.0, "sigma": 0.5}, plans.complete(10))
    losses = ["squared_error", "general_entropy(1)"]
    single = np.array([x.compare("mu", losses, method).table["estimate"] for x in batch.models]).T
    assert 0 < np.isnan(single).sum() < 8
    assert batch.solve(method, ["mu"], losses).values[0] == approx(single, rel=1e-6, nan_ok=True)


def test_a_group_keeps_its_modes_when_another_changes_the_coordinates(monkeypatch):
    """One part with few failures puts the whole stack on the hazard's coordinate."""
    monkeypatch.setattr("lifedists._inference.replicates.stack._LATTICE_POINTS", 3000)
    lives = 100 * np.random.default_rng(1).weibull(1.5, (8, 30))
    lives[7, 3:] = np.inf
    part = np.repeat(np.arange(8), 30)
    data = ld.Data(np.minimum(lives, 120).ravel(), lives.ravel() < 120, covariates={"part": part})
    slopes, groups = [], Stack.groups

    def watched(stack):
        for group in groups(stack):
            jet = group.problem.log_density(group.mode.point, 1, np.arange(len(group.which)))
            slopes.extend(np.abs(jet.gradient).max(axis=1))
            yield group

    monkeypatch.setattr(Stack, "groups", watched)
    ld.fit_each(ld.Weibull, data, "part", "median", "exact", "serial")
    assert len(slopes) == 8
    assert max(slopes) < 1e-6
