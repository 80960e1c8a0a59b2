"""A random effect with late entry, where units or whole groups were selected."""

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import stats
from scipy.special import logsumexp

import lifedists as ld
from lifedists._problem.simulation import repeat

pytestmark = pytest.mark.filterwarnings("ignore")

FORMULA, PAIRS = {"hazard": "(1|pair)"}, 40
SCORES = np.linspace(-9, 9, 721)
LOG_MASSES = stats.norm.logpdf(SCORES) + np.log(SCORES[1] - SCORES[0])


def pairs():
    """Those of which both members outlast the pair's entry."""
    rng = np.random.default_rng(4)
    entry, effect = rng.uniform(1, 8, 400), rng.normal(0, 1, (400, 1))
    lives = 10 * (rng.standard_exponential((400, 2)) / np.exp(effect)) ** (1 / 1.5)
    seen = np.flatnonzero(lives.min(axis=1) > entry)[:PAIRS]
    pair = np.repeat(np.arange(PAIRS), 2)
    return ld.Data(lives[seen].ravel(), entry=entry[seen][pair], covariates={"pair": pair})


def by_pair(k, scale, sd, truncation):
    data, ratio = pairs(), np.exp(sd * SCORES)[:, None]
    log_density = np.log(k * ratio / data.lower) + k * np.log(data.lower / scale)
    log_density -= ratio * (data.lower / scale) ** k
    seen = log_density.reshape(-1, PAIRS, 2).sum(axis=2)
    chance = (-ratio * (data.entry / scale) ** k).reshape(-1, PAIRS, 2).sum(axis=2)
    if truncation == "unit":
        return logsumexp(seen - chance + LOG_MASSES[:, None], axis=0)
    above, below = (logsumexp(x + LOG_MASSES[:, None], axis=0) for x in (seen, chance))
    return above - below


def model(truncation="group", prior=None):
    return ld.Model("weibull", pairs(), prior, formula=FORMULA, truncation=truncation)


@pytest.mark.parametrize("truncation", ["unit", "group"])
def test_the_likelihood_and_the_sandwich(truncation):
    fit = model(truncation).mle()
    point = np.log(list(fit.params.values()))
    assert fit.loglik == approx(by_pair(*np.exp(point), truncation).sum(), abs=PAIRS * 2e-7)
    assert not fit.estimate("k").codes

    def scores(at):
        above, below = (
            np.array([by_pair(*np.exp(x), truncation) for x in at + h * np.eye(3)])
            for h in (1e-4, -1e-4)
        )
        return (above - below) / 2e-4

    slopes = [(scores(point + h) - scores(point - h)).sum(axis=1) / 2e-3 for h in 1e-3 * np.eye(3)]
    influence = np.linalg.solve(slopes, scores(point))[0]
    low, high = np.log(fit.interval("k", kind="robust"))
    factor = (high - low) / 2 / np.sqrt(influence @ influence)
    assert factor == approx(stats.norm.ppf(0.975), rel=1e-4)


def test_without_it_units_were_selected_and_a_note_says_so():
    fit = model(None).mle()
    assert fit.loglik == model("unit").mle().loglik
    assert fit.estimate("k").codes == ("truncation_assumed",)


def test_simulated_groups_are_selected_too():
    """Over repeated tests, the mean score at the truth is 0."""
    problem = model()._problem
    points = np.tile(np.log([1.5, 10, 1.0]), (1500, 1))
    stacks = [stack.broadcast() for stack in repeat(problem, points, np.random.default_rng(1))]
    scores = problem.likelihood_of(stacks)(points, 1).gradient
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * stats.sem(scores))


@pytest.mark.usefixtures("in_python")
def test_the_pymc_model_tilts_each_effect_by_its_chance_of_being_seen():
    in_pymc = model().to_pymc()
    names = ["k", "scale", "sd(pair)", "effect", "selection"]
    outputs = in_pymc.replace_rvs_by_values([in_pymc[name] for name in names])
    function = pm.compile(in_pymc.value_vars, outputs, mode="FAST_COMPILE")
    rng = np.random.default_rng(1)
    start = {k: x + rng.normal(0, 0.5, np.shape(x)) for k, x in in_pymc.initial_point().items()}
    k, scale, sd, effects, potential = function(**start)
    hazard = 2 * (pairs().entry[::2] / scale) ** k
    average = logsumexp(LOG_MASSES[:, None] - np.exp(sd * SCORES)[:, None] * hazard, axis=0)
    assert potential == approx(np.sum(-hazard * np.exp(effects) - average), rel=1e-8)


def test_it_is_saved(tmp_path):
    model().posterior("laplace").save(tmp_path / "posterior.nc")
    assert ld.load(tmp_path / "posterior.nc").model.truncation == "group"


def test_it_is_refused_where_it_could_change_nothing():
    whole = ld.Data(pairs().lower, covariates=pairs().covariates)
    with pytest.raises(ValueError, match="none of these had to outlast an entry"):
        ld.Model("weibull", whole, formula=FORMULA, truncation="group")
    with pytest.raises(ValueError, match="add one to the formula"):
        ld.Model("weibull", pairs(), truncation="group")
    with pytest.raises(ValueError, match="choose from unit, group"):
        model("pair")
