"""What tells one study from every other: its description, and some numbers that it gives."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array, quiet

from .._inference.empirical_bayes import settled
from .._inference.methods.own import OwnName
from ..plans import Plan
from ..plans._samples import Samples
from ..priors._default import LATEST_DEFAULT
from ..priors._described import NoPlainFormError, describe_prior
from ..priors._general import with_default
from .design import StudyDesign


def _plain(value: Any) -> Any:
    """For JSON: tables and arrays in full, and a function by its kind alone."""
    if isinstance(value, pd.DataFrame):
        return {str(name): column.tolist() for name, column in value.items()}
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return "a function" if callable(value) else str(value)


def _digest(value: Any) -> str:
    """A short stand-in for something that may be long, such as a table of covariates."""
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:16]


def _whole_plan(plan: Plan) -> list[Any]:
    """With all that its label may leave out or cut short."""
    steps, rules = plan._steps, plan._rules
    return [
        plan.label,
        plan._covariates,
        plan._masked,
        plan._sizes,
        plan._window,
        None if steps is None else [steps.first, steps.until, steps.table],
        None if rules is None else [rules.remove, rules.stop],
        {label: _whole_plan(own) for label, own in (plan._separate or {}).items()},
    ]


def _whole_prior(prior: Any) -> Any:
    """None for a user's own code, which only its numbers can tell apart."""
    with suppress(NoPlainFormError):
        return describe_prior(prior)
    return None


def description(design: StudyDesign) -> dict[str, Any]:
    """Plain values, under the words by which an error names them."""
    problem, intervals = design.problems[0], design.intervals
    level = None
    if intervals is not None:
        level = [intervals.level.prob, intervals.level.side, intervals.refits]
    options = [(name, sorted(own.items())) for name, own in design.options.items() if own]
    priors = [_whole_prior(with_default(prior, LATEST_DEFAULT)) for prior in design.priors]
    selects_groups = design.truncation == "group"
    return {
        "family": problem.title + (f", with {design.unknown}" if design.unknown else ""),
        "fixed": problem.parameters.fixed,
        "likelihood": design.likelihood + (" of whole groups" if selects_groups else ""),
        "settings": [len(design.truths), len(design.plans), len(design.priors)],
        "quantities": list(design.labels(problem)),
        "losses": list(map(str, design.losses)),
        "methods": [list(column) for column in design.columns],
        "intervals": level,
        "options": repr(sorted(options)),
        "replicates": design.replicates,
        "seed": design.seed,
        "parameters": list(problem.parameters.names),
        "truth": _digest([_sorted_numbers(truth) for truth in design.truths]),
        "plan": _digest([_whole_plan(plan) for plan in design.plans]),
        "prior": _digest([priors, design.prior_at] if design.is_bayesian else None),
        "default prior": [own.prior.default.version for own in design.problems],
    }


def _sorted_numbers(truth: Any) -> Any:
    if isinstance(truth, str):
        return truth
    return sorted((name, float(value)) for name, value in truth.items())


def _sums(samples: Samples) -> Array:
    """A number for each column, which depends on the place of every entry in it."""
    columns = np.arcsinh(np.nan_to_num(samples.columns(), posinf=-1.0))
    places = np.linspace(1, 2, columns[0].size)
    return np.einsum("cn,n->c", columns.reshape(len(columns), -1), places)


def _own_estimates(design: StudyDesign) -> list[float]:
    """What a user's own estimators, and priors from the sample, make of the first few samples."""
    names = [name for name in design.methods if isinstance(name, OwnName)]
    found: list[float] = []
    for task in design.tasks([design.replicates] * len(design.settings())):
        has_rule = design.is_bayesian and design.problems[task.setting.prior].prior.rule
        if not (names or has_rule):
            continue
        few = replace(task, last=min(task.last, 3), truths=task.truths[:1])
        stack, _ = design.stack(few)
        found += [x for name in names for x in name.record.maxima(stack).maximum.point.ravel()]
        with suppress(ValueError):  # the first sample may give no prior
            found += list(settled(stack.alone(0)).prior(stack.starts, 0).value) if has_rule else []
    return found


@quiet
def numbers(design: StudyDesign) -> dict[str, list[float]]:
    """Values that tell apart what words cannot, such as two functions both called lambda."""
    of_first_sample, of_first_block, of_priors = [], [], []
    for task in design.tasks([design.replicates] * len(design.settings())):
        task = replace(task, truths=task.truths[:1])
        for samples in design.samples(replace(task, last=1))[0]:
            lower, _, count, *_ = samples.columns()
            of_first_sample.append(np.sum(lower * count))
        for samples in design.samples(replace(task, last=design.block_size(task.setting)))[0]:
            of_first_block += list(_sums(samples))
    for problem in design.problems:
        points = np.outer([-0.7, 0.4], np.linspace(1, 2, problem.parameters.size))
        if design.is_bayesian:
            of_priors += list(problem.prior(points, 0).value)
    quantities = design.labels(problem).values()
    found = {
        "truth or plan": of_first_sample,
        "prior": of_priors,
        "quantities": [value for quantity in quantities for value in quantity.values(points)],
        "family or plan": of_first_block,
        "losses": [loss._about(1.1)(0.9, 1.2) for loss in design.losses],
    }
    if estimates := _own_estimates(design):
        found["estimators"] = estimates
    return {name: [float(value) for value in values] for name, values in found.items()}
