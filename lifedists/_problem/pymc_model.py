"""A lifetime model as a plain PyMC model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from estimators.marginals import as_coefficient, stored_name

from .._data import Data
from .._inference.sampling.trace import pointwise_rows
from .._kernels.terms import CERTAIN, INTERVAL, LOGCDF, LOGPDF, LOGSF, kinds, log_bounds
from ..families._family import as_double
from ..families._logspace import Tensor, log1mexp
from ..priors._base import Label
from .covariates import RegressionSpace, accelerated
from .likelihood import NARROW, NODES, WEIGHTS
from .parameters import Space, Tensors
from .prior import PriorDensity


def _labels(space: Space, prior: PriorDensity, dim: str) -> dict[str, str]:
    """Each parameter's name in the PyMC model, where variables and dimensions share their names."""
    taken = {"time", "row", dim, "log_time_scale"}
    taken |= {f"{name}_at_mean" for name in space.centred}
    taken |= {"prior" for factor in prior.factors if factor.declare is None}
    taken |= {"cell" for factor in prior.factors if factor.grid}
    wanted = {name: stored_name(name) for name in space.names}
    labels = {}
    for name, label in wanted.items():
        # PyMC hides a name that ends in two underscores, and reads a colon as a nested model's.
        if label in taken or label.endswith(("__", ":")) or "::" in label:
            label = as_coefficient(label)
            while label in wanted.values():
                label = as_coefficient(label)
        labels[name] = label
    return labels


def declare_priors(space: Space, prior: PriorDensity, label: Label) -> Tensors:
    """Add the parameters to the current model; those returned refer to the mean covariates."""
    named = {name: as_double(value) for name, value in space.fixed.items()}
    for factor in prior.factors:
        if factor.declare is not None:
            named |= factor.declare(named, label)
            continue
        for name in factor.names:
            named[name] = (pm.Flat if space.domain(name) == "real" else pm.HalfFlat)(label(name))
    # A default prior is on the time scale at the mean covariates, a user's on that at zero.
    by_default = space.centred.intersection(prior.defaults)
    reported = named | {n: x for n, x in space.recentre(named, -1).items() if n in by_default}
    for name in sorted(by_default):
        pm.Deterministic(label(name), reported[name])
    if densities := [f.logp(reported) for f in prior.factors if f.declare is None]:
        pm.Potential("prior", as_double(sum(densities)))
    return space.recentre(named, 1) | {name: named[name] for name in by_default}


def to_pymc(space: Space, data: Data, prior: PriorDensity, effect: Callable[[], Any] | None) -> Any:
    family = space.family
    rows, by_unit = pointwise_rows(data)
    dim = "unit" if by_unit and np.any(data.count != 1) else "row"
    coords = {"row": np.arange(len(data)), dim: np.arange(len(rows))}
    with pm.Model(coords=coords, model=None) as model:
        named = declare_priors(space, prior, _labels(space, prior, dim).__getitem__)
        params = [named[name] for name in family.params]
        if effect is not None or isinstance(space, RegressionSpace):
            stretch = pt.zeros(len(data), dtype="float64") + (effect() if effect else 0.0)
            if isinstance(space, RegressionSpace):
                stretch = stretch + space.predictor(named)
            family = accelerated(family)
            params.append(pm.Deterministic("log_time_scale", stretch, dims="row"))
        truncated = data.entry.any() or np.isfinite(data.cutoff).any()
        if np.all((data.lower == data.upper) & (data.count == 1)) and not truncated:
            family("time", *params, observed=data.lower, dims="row")
            return model

        def logp(value: Tensor, *params: Tensor) -> Tensor:
            seen = _log_probabilities(family, params, *data._observed)
            if truncated:
                seen = seen - _log_probabilities(family, params, data.entry, data.cutoff)
            return seen[rows] if by_unit else data.count * seen

        def lifetimes(*arguments: Tensor) -> Tensor:
            *params, size = arguments
            own = [param[..., rows] if param.ndim else param for param in params]
            if truncated:
                return _within(family, own, data.entry[rows], data.cutoff[rows], size)
            return family.dist(*own, size=size)

        pm.CustomDist(
            "time", *params, logp=logp, dist=lifetimes, observed=data._times[rows], dims=dim
        )
    return model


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
