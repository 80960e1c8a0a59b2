"""Run PyMC's own step methods on a compiled log-density.

``pm.sample`` would compile the model again for each data set. Here a step method is built once
for each dimension, on a model whose only term calls whichever density is current.
"""

import copy
import threading
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile.mode import Mode

from estimators.black_box import BlackBox, Density
from estimators.numerics import Array

from ..._compat import double_precision, start_chain
from .run import Run, scattered_start

_built = threading.local()


def _step(method: Any, size: int, options: dict[str, Any]) -> tuple[Any, BlackBox]:
    """The step method, in the state in which it was built."""
    steps, key = vars(_built), f"{method.__name__}{size}{options}"
    if key not in steps:
        callback = BlackBox()
        with pm.Model(model=None):
            x = pm.Flat("x", shape=size)
            pm.Potential("density", callback(x)[0])
            step = method(
                [x],
                initial_point={"x": np.zeros(size)},
                compile_kwargs={"mode": Mode("py", "fast_compile")},
                **options,
            )
        steps[key] = step, callback, copy.deepcopy(step.sampling_state)
    step, callback, state = steps[key]
    step.sampling_state = copy.deepcopy(state)
    return step, callback


@double_precision()
def run_steps(
    method: Any,
    options: dict[str, Any],
    density: Density,
    size: int,
    run: Run,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, Array]]:
    """The draws (chain, draw, size), and the step method's numeric statistics."""
    draws, records = np.empty((run.chains, run.draws, size)), []
    with run.bar(method.name) as bar:
        for chain, chain_rng in enumerate(rng.spawn(run.chains)):
            step, callback = _step(method, size, options)
            callback.density = density
            if method is pm.Metropolis:  # its own ratio calls the same density, at thrice the cost
                step.delta_logp = lambda new, old: density(new)[0] - density(old)[0]
            try:
                start_chain(step, chain_rng, run.tune, run.draws)
                start = scattered_start(lambda x: density(x)[0], size, chain_rng)
                point = {"x": start if run.start is None else run.start}
                for index in range(-run.tune, run.draws):
                    if index == 0:
                        step.stop_tuning()
                    point, (stats,) = step.step(point)
                    if index >= 0:
                        draws[chain, index] = point["x"]
                        records.append(stats)
                    bar.update()
            finally:
                callback.density = None
    names = [name for name in records[0] if name not in ("warning", "tune")]
    return draws, {n: np.reshape([r[n] for r in records], draws.shape[:2]) for n in names}
