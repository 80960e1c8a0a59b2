"""Each way to an answer gives the same one, and what should not matter does not."""

import pickle
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fitted import QUANTITIES, conditions_of, labelled, model_of, reference_of, texts_of, truth_of
from joins import AGE, EFFECT_KINDS, KINDS, PAIRS, SINGLES, WEAR_KINDS, refusal, table

import lifedists as ld
from lifedists._cli import main
from lifedists._inference.methods import METHODS
from lifedists._inference.replicates.stack import Stack
from lifedists._kernels import in_numpy
from lifedists._kernels.clusters import STEP
from lifedists._problem import latent
from lifedists._problem.fleets import can_forecast
from lifedists._problem.predictors.unknowns import AddedLaws, WithUnknowns
from lifedists._problem.simulation import repeat
from lifedists._results.attempts import attempt

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def differ(one, other, share=1e-5):
    """Whether two estimates are further apart than their stated errors allow."""
    error = np.nan_to_num(np.hypot(one.error, other.error))
    return not abs(one.value - other.value) <= 5 * error + share * abs(other.value)


def every_quantity(join):
    """A text for each kind of quantity that the model's fit has, but for its parameters."""
    problem = model_of(join)._problem
    structure = problem.structure
    for kind in QUANTITIES.values():
        for text in texts_of(kind, structure):
            for spelling in (labelled(text, join.of), text):
                with suppress(ValueError, ld.MethodError):
                    problem.quantity(spelling, join.at)
                    if text not in structure.parameters.params:
                        yield spelling
                    break


def respelt(text, join, other):
    """For the other's labels and unit of time."""
    for old, new in zip(join.causes + join.samples, other.causes + other.samples, strict=True):
        text = re.sub(rf"\b{old}\b", new, text)
    return text.replace(repr(AGE), repr(AGE * other.unit))


@pytest.mark.once
def test_the_manual_has_the_table_of_joins():
    assert table() in (Path(__file__).parents[2] / "docs" / "parts.md").read_text()


@pytest.mark.once
@pytest.mark.parametrize("example", [*SINGLES, *PAIRS], ids=str)
def test_each_kind_is_used_by_its_example(example):
    if len(example.features) > 1 and refusal(example):
        return
    structure = example.model()._problem.structure
    parts = [*structure.observations]
    parts += [x for own in structure.components for x in (own.predictor, own.effect)]
    names = KINDS.keys() & set(example.features)
    for name in names & WEAR_KINDS:
        family = structure.components[0].family
        assert issubclass(KINDS[name], type(family))
        names = set() if family.word == "path" else names - {name}
    if len(names & EFFECT_KINDS) > 1:  # the later kind holds the effects of both
        names = {example.features[-1]}
    if WithUnknowns.name in names:  # it works within whichever kind the data call for
        assert all(isinstance(own.predictor.laws, AddedLaws) for own in structure.components)
    for name in names - {WithUnknowns.name}:
        assert any(isinstance(part, KINDS[name]) for part in parts), name


@pytest.mark.once
def test_the_command_lines_help_names_every_method_and_quantity(capsys):
    """It has its own lists, since it must come without the seconds that PyMC takes to load."""
    with suppress(SystemExit):
        main(["fit", "--help"])
    words = set(re.findall(r"[A-Za-z_]+", capsys.readouterr().out))
    assert set(METHODS) <= words
    assert {kind.word for kind in QUANTITIES.values() if hasattr(kind, "word")} <= words


@pytest.mark.once
def test_a_pair_is_refused_only_for_a_reason():
    reasons = {refusal(pair) for pair in PAIRS} - {None, "There is no such sample."}
    known = "follow one continuous distribution", "two ways to give one history"
    known += "a path has its covariates in its own formula", "takes no unknown="
    assert all(any(words in reason for words in known) for reason in reasons), reasons


@pytest.mark.once
@pytest.mark.parametrize("name", METHODS)
def test_the_methods_agree(join, name):
    """Draws agree within their errors. An approximation is near, or a note says otherwise."""
    model, method, reference = model_of(join), METHODS[name], reference_of(join)
    if method.is_exact and model._problem.size > 3:
        pytest.skip("it would take minutes")
    options = {"draws": 500} if "draws" in method.options else {}
    result = attempt(model, model._problem, name, 2, options)
    if isinstance(result, ld.Note):
        assert result.code == "not_applicable", result.text
        pytest.skip(result.text)
    for at, of in conditions_of(join)[:4] if method.is_random else conditions_of(join)[:1]:
        text = labelled(f"R({AGE})", of)
        estimate, wanted = result.estimate(text, at=at), reference.estimate(text, at=at)
        if method.has_chains and wanted.codes == ("approximated_effects",) != estimate.codes:
            # NUTS is exact, where the reference rests on Laplace's method.
            assert abs(estimate.value - wanted.value) < 0.15 * np.sqrt(wanted.risk)
        elif method.has_draws:
            assert not differ(estimate, wanted, 2e-4), (at, of, estimate, wanted)
        elif not method.is_bayesian:
            low, high = result.interval(text, 0.99, at=at)
            assert low < wanted.value < high
        else:
            is_near = abs(estimate.value - wanted.value) < 0.5 * np.sqrt(wanted.risk)
            assert is_near or estimate.codes, (at, of, estimate, wanted)


@pytest.mark.once
def test_a_replicate_in_a_stack_is_fitted_as_it_is_alone(join):
    problem, points = model_of(join)._problem, np.tile(truth_of(join), (3, 1))
    stack = Stack(problem, repeat(problem, points, np.random.default_rng(5)), points)
    fitted = 0
    for method in (own for own in METHODS.values() if not own.is_bayesian):
        try:
            own = stack.using(method.likelihood)
            maxima = method.maxima(own)
        except ld.MethodError:
            continue
        for index, point in zip(maxima.found, maxima.maximum.mode.point, strict=True):
            alone = own.alone(index)
            quantity = alone.quantity(labelled("B10", join.of), join.at)
            single = method.solve(alone).mode.point
            assert quantity.values(point[None]) == pytest.approx(
                quantity.values(single[None]), 1e-4
            )
            fitted += 1
    assert fitted >= 3


@pytest.mark.once
def test_the_compiled_likelihood_is_numpys(join):
    likelihood, point = model_of(join)._problem.likelihood, truth_of(join)
    points = point + np.random.default_rng(6).normal(0, 0.1, (3, len(point)))
    compiled, plain = likelihood(points, 2), in_numpy.sum_parts(likelihood.parts, points, 2, None)
    # Under mixed effects a Hessian is a second difference, which magnifies the value's rounding.
    rounding = 20 * np.spacing(np.abs(plain.value).max()) / STEP**2
    is_mixed = any(part.mixed for part in likelihood.parts)
    for part, least in {"value": 0, "gradient": 0, "hessian": rounding * is_mixed}.items():
        wanted = pytest.approx(getattr(plain, part), rel=1e-6, abs=max(least, 1e-6))
        assert getattr(compiled, part) == wanted


@pytest.mark.usefixtures("in_python")
def test_the_likelihood_is_that_of_the_pymc_model(join):
    """At a draw from the PyMC model's own prior, random effects included."""
    import pymc as pm

    problem, model = model_of(join)._problem, model_of(join).to_pymc()
    components = [own for own in problem.structure.components if own.effect]
    stand_ins = {own.label: np.zeros((1, own.effect.count)) for own in components}
    effects = [variable.name for variable in latent.latent_variables(problem, stand_ins)]
    names = [*problem.parameters.names, *effects]
    outputs = [*model.replace_rvs_by_values([model[name] for name in names])]
    outputs.append(model.logp(model.observed_RVs))
    function = pm.compile(model.value_vars, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    rng = np.random.default_rng(7)
    start = {k: x + rng.normal(0, 0.3, np.shape(x)) for k, x in model.initial_point().items()}
    *values, log_likelihood = function(**start)
    named = dict(zip(names, values, strict=True))
    point = problem.parameters.locate(
        {k: np.atleast_1d(named[k]) for k in problem.parameters.names}
    )
    if components:
        # The variables say where each value goes, since no slope of these models is centred.
        numbers = {own.label: np.arange(own.effect.count)[None] for own in components}
        given, variables = stand_ins, iter(effects)
        for own in components:
            for variable in own.effect.variables(numbers[own.label]):
                given[own.label][0, variable.values[0].astype(int)] = named[next(variables)]
        own = latent.pointwise_log_likelihood(problem, point, given) @ problem.data.count
        if not problem.structure.effect.is_shared:  # those terms have the effects integrated out
            own = sum(x.term_logs(point, given).sum(axis=1) for x in problem.structure.observations)
    else:
        own = problem.likelihood(point, 0).value
    assert log_likelihood == pytest.approx(own[0], rel=1e-9)


@pytest.mark.once
@pytest.mark.parametrize("change", [{"shuffled": True}, {"unit": 1e-6}, {"unit": 1e6}], ids=str)
def test_the_order_the_labels_and_the_unit_change_nothing(join, change):
    other = replace(join, **change)
    fit, changed = model_of(join).mle(), model_of(other).mle()
    for text in every_quantity(join):
        value = fit.estimate(text, at=join.at).value
        found = changed.estimate(respelt(text, join, other), at=join.at).value
        # A pure number, a time, its square, a rate, or the logarithm of a time.
        in_first_unit = [found / other.unit**power for power in (0, 1, 2, -1)]
        in_first_unit.append(found - np.log(other.unit))
        assert any(x == pytest.approx(value, rel=1e-4) for x in in_first_unit), text
    estimates = (
        reference_of(own).estimate(labelled(f"R({AGE * own.unit!r})", own.of), at=own.at)
        for own in (join, other)
    )
    assert not differ(*estimates, 2e-4)


@pytest.mark.parametrize("how", ["saved", "pickled"])
def test_a_copy_answers_alike(join, how, tmp_path):
    posterior = reference_of(join)
    if how == "saved":
        posterior.save(tmp_path / "posterior.nc")
        copy = ld.load(tmp_path / "posterior.nc")
    else:
        copy = pickle.loads(pickle.dumps(posterior))
    for at, of in conditions_of(join)[:4]:
        one, two = (x.estimate(labelled(f"H({AGE})", of), at=at).value for x in (posterior, copy))
        assert two == pytest.approx(one, rel=1e-6)
    if not can_forecast(posterior._problem, join.of):
        return
    one, two = (x.time_to_next_failure(of=join.of) for x in (posterior, copy))
    assert pickle.loads(pickle.dumps(two)).cdf(1.0) == pytest.approx(one.cdf(1.0), rel=1e-6)


@pytest.mark.once
def test_an_average_of_a_model_with_itself_is_that_model(join):
    one = model_of(join).posterior("metropolis", draws=100, seed=1, check=False)
    both = ld.model_average([one, one], [0.3, 0.7])

    def answers(posterior):
        found = []
        if can_forecast(one._problem, join.of):
            found.append(posterior.returns(20.0, 1, of=join.of).table["mean"][0])
        for at, of in conditions_of(join)[:4]:
            found.append(posterior.estimate(labelled(f"H({AGE})", of), "linex(1)", at=at).value)
            found.append(posterior.remaining_life(30, at=at, of=of).reliability(20))
        return found

    assert answers(both) == pytest.approx(answers(one), rel=1e-6)
