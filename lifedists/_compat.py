"""Every difference between PyMC 5 and PyMC 6, and their PyTensor and ArviZ, in one place."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.scalar import ScalarOp

_PYTENSOR_3 = int(pytensor.__version__.partition(".")[0]) >= 3


def standard_exponential(size: Any, rng: Any) -> tuple[Any, Any]:
    """The next generator, and symbolic draws."""
    if _PYTENSOR_3:
        return pt.random.exponential(size=size, rng=rng, return_next_rng=True)
    return tuple(pt.random.exponential(size=size, rng=rng).owner.outputs)


class Differentiable:
    """For an Op that defines ``pullback``, which PyTensor 2 calls ``L_op``."""

    if not _PYTENSOR_3:

        def L_op(self: Any, inputs: Any, outputs: Any, gradients: Any) -> Any:
            return self.pullback(inputs, outputs, gradients)


class DoubleOp(Differentiable, ScalarOp):
    """A scalar Op with one result, in double precision."""

    def output_types(self, types: Any) -> list[Any]:
        return [pytensor.scalar.float64]

    def resolve_dtypes(self, input_dtypes: Any) -> tuple[Any, Any]:
        return ("float64",) * len(input_dtypes), ("float64",)


def register_with_numba(op_type: type, source: Callable[[Any], tuple[Any, str]]) -> None:
    """Teach the Numba back end an Op; ``source(op)`` gives a Python function and a cache key."""
    from pytensor.link.numba.dispatch import basic

    @basic.register_funcify_and_cache_key(op_type)
    def funcify(op: Any, node: Any, **kwargs: Any) -> tuple[Any, str]:
        function, key = source(op)
        return basic.numba_njit(function), key


def call_from_numba(op_type: type) -> None:
    """Let Numba call an Op's ``perform``, without warning of a slowness that it does not have."""
    from pytensor.link.numba.dispatch import basic

    @basic.register_funcify_and_cache_key(op_type)
    def funcify(op: Any, node: Any, **kwargs: Any) -> tuple[Any, None]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            return basic.generate_fallback_impl(op, node), None


def trace_from_groups(groups: Mapping[str, Any], dims: Mapping[str, list[str]]) -> Any:
    """An InferenceData under ArviZ 0.x, a DataTree under 1.x."""
    import arviz as az

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(More chains|chain dimension to be longer)")
        if az.__version__.startswith("0."):
            return az.from_dict(**groups, dims=dims)
        return az.from_dict(groups, dims=dims)


def start_chain(step: Any, rng: Any, tune: int, draws: int) -> None:
    """Ready a PyMC step method for a new chain."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
    step.tune = bool(tune)
    step.reset_tuning()


def loo_elpd(trace: Any) -> tuple[float, float, bool]:
    """ArviZ's leave-one-out score, its standard error, and whether ArviZ doubts it."""
    import arviz as az

    result = az.loo(trace)
    elpd = result.elpd if hasattr(result, "elpd") else result.elpd_loo
    return float(elpd), float(result.se), bool(result.warning)
