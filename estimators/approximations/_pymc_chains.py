"""Markov chains for a small PyMC model, on the log-density that is compiled already.

``pm.sample`` would compile the model again for each sampler, and with few parameters that and its
own bookkeeping take several times as long as the draws.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from pymc.backends.arviz import coords_and_dims_for_inferencedata, find_constants, find_observations
from pymc.exceptions import SamplingError
from pymc.step_methods.metropolis import tune as tuned_scale

from ..marginals._compat import trace_from
from ..numerics import Array, quiet
from ._nutpie import Chains, nutpie_chains, python_model
from ._pymc_target import PyMCTarget

_CHAINS, _TUNING_INTERVAL = 4, 100
_NUTS_TUNING, _METROPOLIS_TUNING = 400, 1000


def _jittered(target: PyMCTarget, seed: Any) -> Array:
    """A start as PyMC chooses it: within 1 of the model's initial point, with some density."""
    rng = np.random.default_rng(seed)
    for _ in range(10):
        start = target.start + rng.uniform(-1, 1, target.size)
        if np.isfinite(target.height(start)):
            return start
    return target.start


def _check_start(target: PyMCTarget) -> None:
    if not np.isfinite(target.height(target.start)):
        raise SamplingError("The model has no density at its initial point; give it an initval.")


@quiet
def by_nuts(target: PyMCTarget, draws: int, seed: int) -> Chains:
    _check_start(target)
    model = python_model(
        target.height_and_slopes, target.size, partial(_jittered, target), _NUTS_TUNING + draws
    )
    # A PyTensor function keeps its arguments in itself, so the chains take turns.
    return nutpie_chains(model, draws=draws, tune=_NUTS_TUNING, chains=_CHAINS, cores=1, seed=seed)


@quiet
def by_metropolis(target: PyMCTarget, draws: int, seed: int) -> Chains:
    """One coordinate at a time, with normal jumps whose scales are tuned by PyMC's rule."""
    _check_start(target)
    steps, size = _METROPOLIS_TUNING + draws, target.size
    points, accepted = np.empty((_CHAINS, steps, size)), np.zeros((_CHAINS, steps, size))
    for chain, rng in enumerate(np.random.default_rng(seed).spawn(_CHAINS)):
        point, scales = target.start.copy(), [1.0] * size
        here = target.height(point)
        jumps = iter(rng.standard_normal(steps * size).tolist())
        allowances = iter(rng.standard_exponential(steps * size).tolist())
        for step in range(steps):
            if 0 < step < _METROPOLIS_TUNING and not step % _TUNING_INTERVAL:
                rates = accepted[chain, step - _TUNING_INTERVAL : step].mean(axis=0)
                scales = tuned_scale(np.array(scales), rates).tolist()
            for axis in range(size):
                before = point[axis]
                point[axis] += scales[axis] * next(jumps)
                there = target.height(point)
                if here - next(allowances) < there < math.inf:
                    here, accepted[chain, step, axis] = there, 1
                else:
                    point[axis] = before
            points[chain, step] = point
    return points[:, -draws:], {"accepted": accepted[:, -draws:].mean(axis=2)}


def trace_of(model: Any, target: PyMCTarget, chains: Chains) -> Any:
    """ArviZ's object, with the groups that ``pm.sample`` gives it."""
    points, stats = chains
    flat = points.reshape(-1, target.size)
    has_moved = np.append(True, np.any(flat[1:] != flat[:-1], axis=1))
    row = (np.cumsum(has_moved) - 1).reshape(points.shape[:2])
    groups = {
        "posterior": {name: x[row] for name, x in target.variables(flat[has_moved]).items()},
        "sample_stats": stats,
        "observed_data": find_observations(model),
        "constant_data": find_constants(model),
    }
    coords, dims = coords_and_dims_for_inferencedata(model)
    return trace_from({name: own for name, own in groups.items() if own}, dims, coords)
