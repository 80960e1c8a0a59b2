"""A problem as a plain PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators import MethodError
from estimators.marginals import stored_name

from ..._data import Data
from ...families._functions.logspace import Tensor
from ...families._machinery.family import as_double
from ...families._makers.acceleration import accelerated
from ...priors._base import E_BAYES
from ..observations.stratum import Cohort
from ..distribution import Law
from ..pointwise import pointwise_rows
from ..problem import Problem
from .confinement import confine
from .prior import declare
from .symbolic import SymbolicLaw

Tensors = dict[str, Tensor]


def _family_parameters(law: Law, values: Tensors, effects: Any) -> list[Tensor]:
    """Each of the family's parameters: one value, or one for each row of the design."""
    found, batches = [], law.batches
    for slot, own in enumerate(law.family.params):
        entries = [entry for entry in law.entries if entry.slot == slot]
        total = as_double(0)
        if batches is not None and batches.slot == slot:
            total = effects[np.repeat(batches.of_row, np.diff(law.steps[0]) if law.steps else 1)]
        elif len(entries) == 1 and entries[0].column is None:
            found.append(values[str(entries[0].parameter)])
            continue
        for _, name, column in entries:
            coordinate = law.parameters.coordinate(name, values[name]) if name else as_double(1)
            total += coordinate if column is None else coordinate * law.design[:, column]
        found.append(law.family._domain(own).value(total))
    return found


def _effects(cohort: Cohort, values: Tensors) -> Tensor | None:
    """A random effect for each batch, from standard scores, which NUTS explores more easily."""
    if (batches := cohort.law.batches) is None:
        return None
    suffix = "" if cohort.label is None else f"[{cohort.label}]"
    dim = stored_name(batches.column + suffix)
    pm.modelcontext(None).add_coord(dim, batches.labels)
    score = pm.Normal(stored_name(f"effect_score{suffix}"), dims=dim)
    return pm.Deterministic(stored_name(f"effect{suffix}"), values[batches.sd] * score, dims=dim)


def to_pymc(problem: Problem, effect: Callable[[], Any] | None) -> Any:
    if any(hyperprior.reading == E_BAYES for hyperprior in problem.prior.hyperpriors):
        raise MethodError(
            "E-Bayes averages the estimates of many posteriors, so it is no one PyMC model; "
            "use ld.priors.hierarchical."
        )
    problem = problem.as_intervals()
    cohorts, data = problem.structure.cohorts, problem.data
    rows, by_unit = pointwise_rows(data)
    dim = "unit" if by_unit and np.any(data.count != 1) else "row"
    coords = {"row": np.arange(len(data)), dim: np.arange(len(rows))}
    with pm.Model(coords=coords, model=None) as model:
        (values, labels), laws = declare(problem.prior, dim), {}
        for cohort, sample in zip(cohorts, problem.samples, strict=True):
            effects = _effects(cohort, values)
            used = [*(piece.law for piece in cohort.pieces(sample)), *_drawn_from(cohort, sample)]
            for law in dict.fromkeys(used):
                laws[law] = SymbolicLaw(law, _family_parameters(law, values, effects))
        if len(laws) == 1 and data._steps is None:
            laws = {law: _with_effect(own, effect, len(data)) for law, own in laws.items()}
        elif effect is not None:
            raise ValueError(
                "effect= serves a model of one family and one sample, without steps; "
                "for a batch effect put (1|batch) in the formula"
            )
        _observe(problem, laws, dim)
        confine(model, problem, values, labels)
    return model


def _drawn_from(cohort: Cohort, sample: Data) -> list[Law]:
    return [cohort.law] if np.isfinite(sample.cutoff).any() else cohort.laws


def _with_effect(own: SymbolicLaw, effect: Callable[[], Any] | None, length: int) -> SymbolicLaw:
    """With the user's effect on each row's log time scale, which gets a name of its own."""
    law, params = own.law, list(own.params)
    if law.clock is None:
        if effect is None:
            return own
        law, params = replace(law, family=accelerated(law.family)), [*params, 0.0]
    stretch = pt.zeros(length, dtype="float64") + params[-1] + (effect() if effect else 0.0)
    return SymbolicLaw(law, [*params[:-1], pm.Deterministic("log_time_scale", stretch, dims="row")])


def _observe(problem: Problem, laws: Mapping[Law, SymbolicLaw], dim: str) -> None:
    data, pairs = problem.data, list(zip(problem.structure.cohorts, problem.samples, strict=True))
    rows, by_unit = pointwise_rows(data)
    whole = not data.entry.any() and np.isinf(data.cutoff).all()
    alone = next(iter(laws.values())) if len(laws) == 1 and whole and not data._steps else None
    if alone and np.all((data.lower == data.upper) & (data._weight == 1) & (data.count == 1)):
        alone.law.family("time", *alone.params, observed=data.lower, dims="row")
        return

    def rebuilt(arguments: Any) -> dict[Law, SymbolicLaw]:
        given = iter(arguments)
        return {
            k: replace(own, params=[next(given) for _ in own.params]) for k, own in laws.items()
        }

    def logp(value: Tensor, *params: Tensor) -> Tensor:
        own, each = rebuilt(params), pt.zeros(len(data), dtype="float64")
        for cohort, sample in pairs:
            for law, lower, upper, factor in cohort.pieces(sample):
                use = np.flatnonzero(factor := factor * sample.weights)
                at = cohort.first + use
                each = each[at].inc(
                    factor[use] * own[law].log_probabilities(lower[use], upper[use], at)
                )
        return each[rows] if by_unit else data.count * each

    def lifetimes(*arguments: Tensor) -> Tensor:
        own, size, found = rebuilt(arguments[:-1]), arguments[-1], []
        if alone:
            (only,) = own.values()
            return only.law.family.dist(*only.at(rows), size=size)
        for cohort, sample in pairs:
            units = np.flatnonzero((rows >= cohort.first) & (rows < cohort.first + len(sample)))
            window = data.entry[rows[units]], data.cutoff[rows[units]], rows[units]
            lives = [
                own[law].lifetimes(
                    as_double(pm.Uniform.dist(np.zeros(len(rows)), 1.0, size=size))[..., units],
                    *window,
                )
                for law in _drawn_from(cohort, sample)
            ]
            found.append(reduce(pt.minimum, lives))
        return found[0] if len(found) == 1 else pt.concatenate(found, axis=-1)

    params = [param for own in laws.values() for param in own.params]
    pm.CustomDist("time", *params, logp=logp, dist=lifetimes, observed=data._times[rows], dims=dim)
