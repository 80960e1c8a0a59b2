"""A problem as a plain PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators.marginals import as_coefficient, stored_name

from .._data import Data
from .._kernels.part import NARROW, NODES, WEIGHTS
from .._kernels.terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, kinds, log_bounds
from ..families._acceleration import accelerated
from ..families._family import as_double
from ..families._logspace import Tensor, log1mexp
from .law import Law
from .pointwise import pointwise_rows
from .prior import PriorDensity
from .problem import Problem

Tensors = dict[str, Tensor]


def _labels(prior: PriorDensity, dim: str) -> dict[str, str]:
    """Each parameter's name in the PyMC model, where variables and dimensions share their names."""
    taken = {"time", "row", dim, "log_time_scale"}
    taken |= {f"{name}_at_mean" for name in prior.parameters.centred}
    taken |= {"prior" for factor in prior.given if factor.declare is None}
    taken |= {"cell" for factor in prior.given if factor.grid}
    wanted = {name: stored_name(name) for name in prior.parameters.names}
    labels = {}
    for name, label in wanted.items():
        # PyMC hides a name that ends in two underscores, and reads a colon as a nested model's.
        if label in taken or label.endswith(("__", ":")) or "::" in label:
            label = as_coefficient(label)
            while label in wanted.values():
                label = as_coefficient(label)
        labels[name] = label
    return labels


def _declare(prior: PriorDensity, labels: dict[str, str]) -> Tensors:
    """Add the parameters to the current model. Those returned are for the mean covariates."""
    parameters = prior.parameters
    values = {name: as_double(value) for name, value in parameters.fixed.items()}

    def coordinates() -> Tensors:
        return {name: parameters.coordinate(name, value) for name, value in values.items()}

    for factor in prior.given:
        if factor.declare is not None:
            values |= factor.declare(values, labels.__getitem__)
            continue
        for name in factor.names:
            values[name] = parameters.domain(name).flat_variable(labels[name])
    for default in prior.by_default:
        name = default.name
        label = f"{name}_at_mean" if name in parameters.centred else labels[name]
        sd = as_double(default.sd / parameters.scales.get(name, 1.0))
        values[name] = parameters.domain(name).normal_variable(
            label, default.mean(coordinates()), sd
        )

    # A default prior is on a parameter at the mean covariates, and a user's on that at zero.
    at_mean = dict(values)
    for shift in (shift for shift in parameters.shifts if shift.centred):
        name, known = shift.target, coordinates()
        move = parameters.move(shift, known, parameters.origin)  # type: ignore[arg-type]
        if name in prior.defaults:
            values[name] = parameters.value(name, known[name] + move)
        else:
            at_mean[name] = parameters.value(
                name, parameters.coordinate(name, at_mean[name]) - move
            )
    for name in sorted(parameters.centred.intersection(prior.defaults)):
        pm.Deterministic(labels[name], values[name])
    if densities := [factor.logp(values) for factor in prior.given if factor.declare is None]:
        pm.Potential("prior", as_double(sum(densities)))
    return at_mean


def _family_parameters(law: Law, values: Tensors, rows: Any) -> list[Tensor]:
    """Each of the family's parameters: one value, or one for each row."""
    found = []
    for slot, own in enumerate(law.family.params):
        entries = [entry for entry in law.entries if entry.slot == slot]
        if len(entries) == 1 and entries[0].column is None:
            found.append(values[entries[0].parameter])  # type: ignore[index]
            continue
        total = as_double(0)
        for _, name, column in entries:
            coordinate = law.parameters.coordinate(name, values[name]) if name else as_double(1)
            total += coordinate if column is None else coordinate * law.design[rows, column]
        found.append(law.family._domain(own).value(total))
    return found


def to_pymc(problem: Problem, effect: Callable[[], Any] | None) -> Any:
    (cohort,), data = problem.structure.cohorts, problem.data
    rows, by_unit = pointwise_rows(data)
    dim = "unit" if by_unit and np.any(data.count != 1) else "row"
    coords = {"row": np.arange(len(data)), dim: np.arange(len(rows))}
    with pm.Model(coords=coords, model=None) as model:
        values = _declare(problem.prior, _labels(problem.prior, dim))
        family, params = (
            cohort.law.family,
            _family_parameters(cohort.law, values, cohort.rows(data)),
        )
        if effect is not None and problem.structure.covariates is None:
            family, params = accelerated(family), [*params, pt.zeros(len(data), dtype="float64")]
        if params[-1].ndim:
            stretch = params[-1] + (effect() if effect else 0.0)
            params[-1] = pm.Deterministic("log_time_scale", stretch, dims="row")
        _observe(family, params, data, cohort.pieces(data), dim)
    return model


def _observe(family: Any, params: list[Tensor], data: Data, pieces: Any, dim: str) -> None:
    rows, by_unit = pointwise_rows(data)
    truncated = len(pieces) > 1
    if np.all((data.lower == data.upper) & (data.count == 1)) and not truncated:
        family("time", *params, observed=data.lower, dims="row")
        return

    def logp(value: Tensor, *params: Tensor) -> Tensor:
        each = sum(x * _log_probabilities(family, params, *ends) for _, *ends, x in pieces)
        return each[rows] if by_unit else data.count * each  # type: ignore[index]

    def lifetimes(*arguments: Tensor) -> Tensor:
        *params, size = arguments
        own = [param[..., rows] if param.ndim else param for param in params]
        if truncated:
            return _within(family, own, data.entry[rows], data.cutoff[rows], size)
        return family.dist(*own, size=size)

    pm.CustomDist("time", *params, logp=logp, dist=lifetimes, observed=data._times[rows], dims=dim)


def _within(family: Any, params: Any, entry: Any, cutoff: Any, size: Any) -> Tensor:
    """Random lifetimes between entry and cutoff. Both tails are kept, since either may be tiny."""
    share = as_double(pm.Uniform.dist(0.0, 1.0, size=size))

    def tail(formula: Any, at_zero: float, at_infinity: float) -> Tensor:
        late, bounded = entry > 0, cutoff < np.inf
        first = pt.switch(late, formula(np.where(late, entry, 1.0), *params), at_zero)
        last = pt.switch(bounded, formula(np.where(bounded, cutoff, 1.0), *params), at_infinity)
        first, last = first + pt.log1p(-share), last + pt.log(share)
        return pt.maximum(first, last) + pt.log1p(pt.exp(-abs(first - last)))

    tails = tail(family.logcdf, -np.inf, 0.0), tail(family.logsf, 0.0, -np.inf)
    return pt.clip(family.quantile(*tails, *params), entry, cutoff)


def _log_probabilities(family: Any, params: Any, lower: Any, upper: Any) -> Tensor:
    """Each row's term, computed only for the rows that need it."""
    kind, result = kinds(lower, upper), pt.zeros(len(lower), dtype="float64")
    for term in np.setdiff1d(kind, CERTAIN):
        rows = np.flatnonzero(kind == term)
        own = [pt.broadcast_to(param, (len(lower),))[rows] for param in params]
        if term == INTERVAL:
            values = _interval(family, lower[rows], upper[rows], own)
        else:
            formula = {LOGPDF: family.logpdf, LOGCDF: family.logcdf, LOGSF: family.logsf}[term]
            values = formula((upper if term == LOGCDF else lower)[rows], *own)
        result = result[rows].set(values)
    return result


def _interval(family: Any, lower: Any, upper: Any, params: Any) -> Tensor:
    """The symbolic form of the compiled likelihood's rule for an interval."""
    later, earlier = family.logcdf(upper, *params), family.logsf(lower, *params)
    below, above = family.logcdf(lower, *params) - later, family.logsf(upper, *params) - earlier
    ratio = pt.switch(below < above, below, above)
    narrow = ratio > -NARROW
    wide = pt.switch(below < above, later, earlier) + log1mexp(pt.switch(narrow, -1.0, ratio))
    log_lower, width = log_bounds(lower, upper)
    nodes = log_lower + width * (NODES[:, None] + 1) / 2
    logs = family.logpdf(np.exp(nodes), *params) + nodes + np.log(width * WEIGHTS[:, None] / 2)
    top = logs.max(axis=0)
    return pt.switch(narrow, top + pt.log(pt.exp(logs - top).sum(axis=0)), wide)
