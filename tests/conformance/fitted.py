"""What the tests of one join share."""

from functools import cache

import numpy as np
import pytest
from joins import AGE, refusal

import lifedists as ld
from lifedists._inference.sampling import Run, Sample
from lifedists._inference.solutions import Sampled
from lifedists._inference.trace import build_trace
from lifedists._problem.quantities.kinds import KINDS
from lifedists._results.attempts import as_posterior


@cache
def model_of(join):
    if reason := refusal(join):
        pytest.skip(reason)
    return join.model()


@cache
def reference_of(join):
    """The posterior by the best method that is quick."""
    model = model_of(join)
    return model.posterior("exact" if model._problem.size <= 2 else "importance", seed=1)


@cache
def truth_of(join):
    """A likely point, at which the parameters are taken as known."""
    points, weights = reference_of(join)._weighted_points()
    return weights @ points


def knowing(join, draws):
    """A posterior that has no doubt of the parameters."""
    model = model_of(join)
    sample = Sample(np.tile(truth_of(join), (2, draws // 2, 1)))
    trace = build_trace(model._problem, sample, Run(draws // 2, 0, 2, 1, False))
    solution = Sampled(model._problem, "metropolis", sample, trace)
    solution.asked = {"seed": 1}
    return as_posterior(model, solution, check=False)


def conditions_of(join):
    """Pairs of ``at`` and ``of`` that bring out each kind of life that the model has."""
    structure, at = model_of(join)._problem.structure, join.at or {}
    labels = [join.of, *structure.cause_labels[-1:]]
    conditions = [at]
    known = {}
    if (effect := structure.effect) and effect.is_shared:
        known = {column: labels[1] for column, labels in effect.levels.items()}
        conditions += [at | known, at | dict.fromkeys(known, "typical")]
        if len(known) > 1:
            conditions.append(at | {effect.column: known[effect.column]})
    if structure.covariates and "x" in structure.covariates.columns:
        conditions.append(ld.population({name: x for name, x in at.items() if name != "x"}))
        has_slopes = any(entry.column is not None for x in effect.blocks for entry in x.entries)
        if has_slopes:  # those of a new batch cannot follow a history
            at = at | known
        observation = structure.observations[0]
        if observation.follows_a_plan and not observation.events.has_memory:
            conditions.append(at | ld.history({"until": [45, 200], "x": [3, 1]}, repeat=True))
    return [(condition or None, label) for condition in conditions for label in labels]


def texts_of(kind, structure, time=AGE):
    """A quantity of this kind, as the error for an unknown one suggests it."""
    return [x.partition(" (")[0].replace("(t)", f"({time!r})") for x in kind.choices(structure)[:1]]


def labelled(text, of):
    return text if of is None else f"{text}[{of}]"


QUANTITIES = {kind.__name__: kind for kind in KINDS}
