"""Hand nutpie the problem's compiled log posterior, so that sampling never enters Python."""

import ctypes
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from estimators.numerics import Array

from ..._kernels.machine import driver
from ..._problem.compiled_posterior import compiled_posterior
from ..._problem.problem import Problem
from ..._problem.whole_posterior import WholePosterior


def native_model(
    problem: Problem, centre: Array, axes: Array, start: Callable[[int], Array], counter: Array
) -> Any:
    """A model for ``nutpie.sample`` that counts its draws in ``counter``, if one can be made."""
    whole = WholePosterior(problem)
    posterior = compiled_posterior(problem, centre, axes, counter, whole)
    if posterior is None:
        return None

    def entry(name: str) -> Any:
        address = ctypes.cast(getattr(driver(), name), ctypes.c_void_p).value
        return SimpleNamespace(address=address, keeps_alive=posterior)

    size = problem.size + whole.score_count
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=entry("log_posterior"),
            compiled_expand_func=entry("record_draw"),
            initial_point_func=start,
            shared_data={},
            user_data=posterior.words,
            n_expanded=size,
            shape_info=(["x"], [slice(0, size)], [(size,)]),
            logp_func=None,
            expand_func=None,
            _n_dim=size,
            _shapes={"x": (size,)},
            _coords={},
            **{name: {} for name in CompiledPyMCModel.__annotations__ if name == "shared_var_keys"},
        )
    except (ImportError, AttributeError, TypeError):  # nutpie does not promise this class
        return None
