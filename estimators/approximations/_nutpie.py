"""Run nutpie on a model whose one variable is "x", and read its chains as plain arrays.

nutpie's own ArviZ object would take longer to make than a small model's draws.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..numerics import Array

Chains = tuple[Array, dict[str, Array]]
"""The coordinates (chain, draw, size), and the sampler's statistics (chain, draw)."""

# nutpie's names for the statistics that are kept, and ArviZ's.
_STATISTICS = {
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    **{name: name for name in ("diverging", "energy", "energy_error", "step_size", "n_steps")},
}


class _ThreadState(threading.local):
    """Keeps Python's state of one of nutpie's threads alive for the length of a chain.

    Python would otherwise make it afresh for each callback, which takes longer than the callback.
    """

    remaining = 0

    def count_a_step(self, steps: int) -> None:
        if not self.remaining:
            self.remaining, self._token = steps, ctypes.pythonapi.PyGILState_Ensure()
        self.remaining -= 1
        if not self.remaining:
            ctypes.pythonapi.PyGILState_Release(self._token)


def python_model(
    density: Callable[[Array], tuple[float, Array]],
    size: int,
    start: Callable[[int], Array],
    steps: int,
    on_draw: Callable[[], Any] = lambda: None,
) -> Any:
    """A model that calls back into Python for its log-density and gradient.

    It needs one core. A chain has so many ``steps``, those of its tuning among them.
    """
    from nutpie.compiled_pyfunc import from_pyfunc

    state = _ThreadState()

    def record(x: Array) -> dict[str, Array]:
        state.count_a_step(steps)
        on_draw()
        return {"x": x}

    layout = [np.dtype("float64")], [(size,)], ["x"]
    return from_pyfunc(
        size, lambda: density, lambda *_: record, *layout, make_initial_point_fn=start
    )


def nutpie_chains(
    model: Any, *, tune: int, meanwhile: Callable[[], Any] = lambda: None, **settings: Any
) -> Chains:
    """``meanwhile`` is called five times a second. Raises a RuntimeError if NUTS breaks down."""
    import nutpie
    from arro3.core import list_flatten
    from pymc.exceptions import SamplingError

    running = nutpie.sample(
        model, tune=tune, progress_bar=False, blocking=False, return_raw_trace=True, **settings
    )
    while True:
        try:
            # An Arrow table for each chain, which begins with the tuning steps.
            draws, stats = running.wait(timeout=0.2).get_arrow_trace()
            break
        except TimeoutError:
            meanwhile()
        except KeyboardInterrupt:  # nutpie itself would return ragged chains as if complete
            running.cancel()
            raise
        except BaseException as error:  # a Rust panic is not an Exception
            if type(error).__name__ != "PanicException":
                raise
            raise SamplingError("NUTS broke down, as it does on an improper posterior.") from error

    points = [list_flatten(own.column("x")).to_numpy().reshape(own.num_rows, -1) for own in draws]
    return np.array(points)[:, tune:], {
        name: np.array([chain.column(own).to_numpy()[tune:] for chain in stats])
        for own, name in _STATISTICS.items()
        if own in stats[0].column_names
    }
