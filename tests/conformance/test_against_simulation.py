"""At known parameters, each quantity, forecast and decision matches simulated futures."""

import re

import numpy as np
import pytest
from definitions import APART, DEFINITIONS, RECIPROCALS
from fitted import QUANTITIES, conditions_of, knowing, labelled, model_of, texts_of, truth_of
from futures import BLOCKS, UNITS, goes_on, new_units, running_units, weighted_effects
from joins import AGE, PAIRS, SINGLES, refusal
from scipy.special import logsumexp

from lifedists._problem.history import timetable_of
from lifedists._problem.lives import LIVES
from lifedists._problem.lives.mixed_groups import InKnownGroups, UnderMixedEffects
from lifedists._problem.simulation import repeat

pytestmark = [pytest.mark.slow, pytest.mark.once, pytest.mark.filterwarnings("ignore")]

ERRORS = 4.5  # standard errors of the simulation
# The statistic of one block is biased, by up to this share for a ratio or a density.
BIAS = {"Hazard": 0.003, "Variation": 0.003, "Entropy": 0.002, "Mtbf": 0.003}


def assert_matches(value, by_block, what, share=0.0, error=0.0):
    """``by_block`` has independent estimates of the value, whose own error is ``error``."""
    mean = np.mean(by_block)
    allowed = ERRORS * np.hypot(np.std(by_block, ddof=1) / np.sqrt(len(by_block)), error)
    assert abs(value - mean) <= allowed + share * abs(mean), f"{what}: {value} against {mean}"


def at_truth(join, text, at, **options):
    """A quantity at the known parameters, averaged over the effect of any known batch."""
    problem = model_of(join)._problem.suited_to([at])
    count = 9 if problem.scores < 3 else 3
    nodes, masses = np.polynomial.hermite_e.hermegauss(count)
    points, weights = truth_of(join)[None], np.ones(1)
    for _ in range(problem.scores):
        points = np.column_stack([points.repeat(count, axis=0), np.tile(nodes, len(points))])
        weights = np.outer(weights, masses / masses.sum()).ravel()
    return weights @ problem.quantity(text, at, **options).values(points)


def futures_of(join, at, of, age=0.0):
    problem, rng = model_of(join)._problem, np.random.default_rng(1)
    return new_units(problem, truth_of(join), at, of, 1.5 * AGE, rng, age)


def is_repaired(join):
    return goes_on(model_of(join)._problem.structure.observations[0])


def with_running_units(join):
    """The problem, and the observation of the sample that is asked about."""
    problem = model_of(join)._problem
    observation = problem.structure.observations[problem.sample_index(join.of)]
    if not len(observation.at_risk(observation.sample)[0]):
        pytest.skip("no unit is still running")
    return problem, observation


def test_each_kind_of_quantity_has_a_definition():
    missing = QUANTITIES.keys() - DEFINITIONS.keys() - APART
    assert not missing, f"say in tests/conformance/definitions.py what {missing} means"


def test_each_kind_of_life_is_met():
    met = set()
    for join in (own for own in [*SINGLES, *PAIRS] if not refusal(own)):
        for at, of in conditions_of(join):
            met.add(type(model_of(join)._problem.suited_to([at]).lifetime(at, of)))
    # A life under mixed effects is built in layers, of which the first is that of known groups.
    assert met == set(LIVES) - {UnderMixedEffects} | {InKnownGroups}


def test_quantities(join):
    structure = model_of(join)._problem.structure
    for at, of in conditions_of(join):
        each = futures_of(join, at, of)[0].blocks()
        for name, definition in DEFINITIONS.items():
            for text in texts_of(QUANTITIES[name], structure):
                if name.endswith("Entropy") and timetable_of(at):
                    with pytest.raises(ValueError, match="jumps in every cycle"):
                        at_truth(join, labelled(text, of), at)
                    continue
                if name.endswith("Entropy") and structure.components[0].family._traits.defective:
                    with pytest.raises(ValueError, match="never fails"):
                        at_truth(join, labelled(text, of), at)
                    continue
                simulated = [definition(block, AGE, is_repaired(join)) for block in each]
                value = at_truth(join, labelled(text, of), at)
                if name in RECIPROCALS:  # a block has few events, or even none
                    value = at_truth(join, f"1 / {labelled(text, of)}", at)
                assert_matches(value, simulated, f"{text} at {at} of {of}", BIAS.get(name, 0.0))


def test_quantities_of_a_unit_that_has_survived(join):
    for at, of in conditions_of(join):
        blocks = futures_of(join, at, of)[0].blocks()
        further = [block.life[block.life > 30] - 30 for block in blocks]
        reliability = at_truth(join, labelled("R(20)", of), at, survived=30)
        assert_matches(reliability, [np.mean(x > 20) for x in further], f"R at {at} of {of}")
        median = at_truth(join, labelled("median", of), at, survived=30)
        assert_matches(median, list(map(np.median, further)), f"median at {at} of {of}")


def test_quantities_of_several_lives(join):
    problem = model_of(join)._problem
    if not problem.labels:
        pytest.skip("the model has one life")
    first, second = (problem.cause_labels or problem.sample_labels)[-2:]
    for at in [at for at, of in conditions_of(join) if of == join.of]:
        if problem.cause_labels:
            blocks = futures_of(join, at, join.of)[0].blocks()
            won = [block.causes[:, 0] == 0 for block in blocks]
            early = [np.mean(x & (b.life <= AGE)) for x, b in zip(won, blocks, strict=True)]
            assert_matches(at_truth(join, f"incidence({AGE})[{first}]", at), early, f"at {at}")
            wins = np.mean(won, axis=1)
        elif problem.suited_to([at]).scores:
            continue  # two samples' effects of one batch are not drawn apart, as a note says
        else:
            rng = np.random.default_rng(2)
            one, other = (
                new_units(problem, truth_of(join), at, label, 0.0, rng)[0].life
                for label in (first, second)
            )
            wins = (one < other).reshape(BLOCKS, UNITS).mean(axis=1)
        assert_matches(at_truth(join, f"P({first} < {second})", at), wins, f"P at {at}")


def test_a_known_batchs_effect(join):
    problem = model_of(join)._problem
    known = [(at, of) for at, of in conditions_of(join) if problem.suited_to([at]).scores]
    if not known:
        pytest.skip("the model has no batches")
    at, of = known[len(known) // len({repr(at) for at, _ in known}) - 1]
    (effects,) = futures_of(join, at, of)[1].values()
    entries = [entry for block in problem.structure.effect.blocks for entry in block.entries]
    weights = [1.0 if entry.column is None else at["x"] for entry in entries]
    assert_matches(at_truth(join, labelled("effect", of), at), effects[::UNITS] @ weights, "effect")


def test_remaining_life(join):
    posterior = knowing(join, 400)
    for at, of in conditions_of(join):
        blocks = futures_of(join, at, of)[0].blocks()
        simulated = [np.mean(block.life[block.life > 30] > 50) for block in blocks]
        value = posterior.remaining_life(30, at=at, of=of).reliability(20)
        error = np.std(simulated) / np.sqrt(400)
        assert_matches(value, simulated, f"at {at} of {of}", error=error)


def test_the_running_units(join):
    (problem, observation), draws, horizon = with_running_units(join), 4000, 20.0
    waits = running_units(observation, truth_of(join), horizon, draws, np.random.default_rng(3))
    counts, posterior = np.sum(waits <= horizon, axis=1), knowing(join, draws)
    # Under a random effect the forecast's distribution is itself an average over so many draws.
    error = 0.5 / np.sqrt(draws) * bool(problem.latent_count)

    forecast = posterior.failures_within(horizon, of=join.of)
    assert_matches(forecast.mean, counts, "the mean count")
    for count in np.unique(np.quantile(counts, [0.1, 0.5, 0.9], method="lower")):
        assert_matches(forecast.cdf(count), counts <= count, f"at most {count}", error=error)
    wait = np.median(waits.min(axis=1))
    chance = posterior.time_to_next_failure(of=join.of).cdf(wait)
    assert_matches(chance, waits.min(axis=1) <= wait, "the next failure", error=error)

    table = knowing(join, 4).returns(horizon / 2, 2, of=join.of).table
    assert_matches(table["mean"][0], np.sum(waits <= horizon / 2, axis=1), "the first period")
    assert_matches(table["total_mean"][1], counts, "both periods")
    if is_repaired(join):  # a system needs a spare at each repair
        spares = knowing(join, 4).spares(horizon, 1, of=join.of)
        assert_matches(spares.table["mean"][0], counts, "spares", error=spares.error)


def test_the_plug_in_forecast_is_that_at_the_mle(join):
    (_, observation), fit = with_running_units(join), model_of(join).mle()
    waits = running_units(observation, fit._maximum.point, 20.0, 4000, np.random.default_rng(3))
    table = knowing(join, 4).returns(20.0, 1, of=join.of).table
    assert_matches(table["plug_in"][0], np.sum(waits <= 20.0, axis=1), "returns")


def test_the_sample_as_a_fleet_has_its_own_future(join):
    (problem, _), posterior = with_running_units(join), knowing(join, 4)
    own, given = (
        posterior.returns(20.0, 1, fleet=fleet, of=join.of).table["mean"][0]
        for fleet in (None, problem.sample(join.of))
    )
    assert given == pytest.approx(own, rel=1e-9)


def test_warranty(join):
    posterior = knowing(join, 4)
    for at, of in conditions_of(join):
        claims = [block.count(0, AGE).mean() for block in futures_of(join, at, of)[0].blocks()]
        cost = posterior.warranty(AGE, 3.0, at=at, of=of).per_unit
        assert_matches(cost / 3, claims, f"at {at} of {of}")


def test_replacement(join):
    problem = model_of(join)._problem
    for at, of in conditions_of(join):
        draws = 100 if problem.suited_to([at]).scores else 4
        curve = knowing(join, draws).replacement(1, 10, at=at, of=of).curve
        age, rate = curve[curve.iloc[:, 0] < 1.5 * AGE].iloc[-1, :2]
        rates = []
        for block in futures_of(join, at, of)[0].blocks():
            events = block.count(0, age).mean()
            if is_repaired(join):
                rates.append((1 + 10 * events) / age)
            else:
                rates.append((1 + 9 * events) / np.minimum(block.life, age).mean())
        error = np.std(rates) / np.sqrt(draws) if draws > 4 else 0.0
        assert_matches(rate, rates, f"at {at} of {of}", error=error)


def test_the_likelihood_is_that_of_the_simulation(join):
    """Over repeated tests, the mean score at the truth is 0."""
    problem, count = model_of(join)._problem.using("likelihood"), 2000
    points = np.tile(truth_of(join), (count, 1))
    stacks = repeat(problem, points, np.random.default_rng(4))
    whole = [type(stack)(*stack.columns(), stack._design_rows) for stack in stacks]
    for name, scores in zip(
        problem.parameters.names, problem.likelihood_of(whole)(points, 1).gradient.T, strict=True
    ):
        assert_matches(0.0, scores, name)


def test_an_effect_is_integrated_out(join):
    problem, point = model_of(join)._problem, truth_of(join)
    if not problem.latent_count:
        pytest.skip("the model has no random effect")
    estimates = np.zeros(10)
    for seed in range(len(estimates)):
        for observation in problem.structure.observations:
            for _, logs in weighted_effects(
                observation, point, np.random.default_rng(seed)
            ).values():
                estimates[seed] += np.sum(logsumexp(logs, axis=0) - np.log(len(logs)))
    # Laplace's method says how far off it is.
    stated = [
        re.search(r"by about ([\d.e-]+);", x.text)[1] for x in problem.notes_at(lambda: point)
    ]
    value = problem.likelihood(point[None], 0).value[0]
    assert_matches(value, estimates, "log-likelihood", error=sum(map(float, stated)) / 2)
