"""Every difference between PyMC 5 and PyMC 6, and their PyTensor and ArviZ, in one place."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ContextDecorator, contextmanager, nullcontext
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode, optdb
from pytensor.graph.basic import clone
from pytensor.graph.rewriting.basic import GraphRewriter
from pytensor.scalar import ScalarOp

_PYTENSOR_3 = int(pytensor.__version__.partition(".")[0]) >= 3


def standard_exponential(size: Any, rng: Any) -> tuple[Any, Any]:
    """The next generator, and symbolic draws."""
    if _PYTENSOR_3:
        return pt.random.exponential(size=size, rng=rng, return_next_rng=True)
    return tuple(pt.random.exponential(size=size, rng=rng).owner.outputs)


def joined_parts(node: Any) -> tuple[Any, list[Any]]:
    """The axis of a ``Join``, as a tensor, and what it joins."""
    if hasattr(node.op, "axis"):
        return pt.constant(node.op.axis), node.inputs
    return node.inputs[0], node.inputs[1:]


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

    def on_arrays(self, *args: Any) -> Any:
        """The result, elementwise in NumPy arrays that broadcast."""
        raise NotImplementedError


def register_with_numba(op_type: type, source: Callable[[Any], tuple[Any, str]]) -> None:
    """Teach the Numba back end an Op; ``source(op)`` gives a Python function and a cache key."""
    from pytensor.link.numba.dispatch import basic

    @basic.register_funcify_and_cache_key(op_type)
    def funcify(op: Any, node: Any, **kwargs: Any) -> tuple[Any, str]:
        function, key = source(op)
        return basic.numba_njit(function), key


def _through_python(op: Any) -> tuple[Any, Any]:
    import numba

    arguments = ", ".join(f"x{i}" for i in range(op.nin))
    scope: dict[str, Any] = {"numba": numba, "impl": lambda *x: op.impl(*x)}
    lines = [
        f"def call({arguments}):",
        "with numba.objmode(y='float64'):",
        f" y = impl({arguments})",
    ]
    exec("\n ".join([*lines, "return y"]), scope)
    return scope["call"], None


@cache
def numba_through_python(op_type: type) -> None:
    """Let Numba call a scalar Op's ``impl``."""
    register_with_numba(op_type, _through_python)


def call_from_numba(op_type: type) -> None:
    """Let Numba call an Op's ``perform``, without warning of a slowness that it does not have."""
    from pytensor.link.numba.dispatch import basic

    @basic.register_funcify_and_cache_key(op_type)
    def funcify(op: Any, node: Any, **kwargs: Any) -> tuple[Any, None]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode")
            return basic.generate_fallback_impl(op, node), None


@contextmanager
def double_precision() -> Iterator[None]:
    """Under ``floatX=float32``, PyTensor rounds every plain number that enters a graph."""
    # The setting is the whole process's, so it is left alone where it can be.
    single = pytensor.config.floatX != "float64"
    with pytensor.config.change_flags(floatX="float64") if single else nullcontext():
        yield


class _Untraced(ContextDecorator):
    """Recording the line that made each variable is a third of the time to build a graph.

    The setting is the whole process's, so the last thread to leave restores it.
    """

    _lock, _inside, _limit = threading.Lock(), 0, 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit, pytensor.config.traceback__limit = pytensor.config.traceback__limit, 0
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                pytensor.config.traceback__limit = self._limit


untraced = _Untraced()


def import_before_jax(module: str) -> None:
    """Import a module whenever a graph is rewritten for JAX, which is optional and slow to load."""

    class Import(GraphRewriter):
        def apply(self, fgraph: Any) -> None:
            import_module(module)

    optdb.register(module, Import(), "jax", position=0)


def mode_without_compiler() -> Any:
    """The mode for PyTensor functions on a machine that cannot compile C."""
    if _PYTENSOR_3:
        return None  # its default is Numba
    # The full rewrites join operations until they pass the 32 operands that Python's can take.
    return get_mode("FAST_COMPILE").including("stabilize")


def safe_to_compile(outputs: list[Any], inputs: list[Any]) -> list[Any]:
    """PyTensor 2 rewrites a vectorised loop's body in place, after which it has no gradient."""
    if _PYTENSOR_3:
        return outputs
    return clone(inputs, outputs, copy_inputs=False, clone_inner_graphs=True)[1]


def trace_from_groups(
    groups: Mapping[str, Any],
    dims: Mapping[str, list[str]],
    posterior_dims: Mapping[str, list[str]],
    coords: Mapping[str, Any],
) -> Any:
    """An InferenceData under ArviZ 0.x, a DataTree under 1.x.

    The posterior has dimensions of its own, since a parameter may have the name of a datum.
    """
    import arviz as az

    def build(groups: Mapping[str, Any], dims: Mapping[str, list[str]]) -> Any:
        if az.__version__.startswith("0."):
            return az.from_dict(**groups, dims=dims, coords=coords)
        return az.from_dict(groups, dims=dims, coords=coords)

    own = "posterior", "prior"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(More chains|chain dimension to be longer)")
        trace = build({name: x for name, x in groups.items() if name in own}, posterior_dims)
        others = build({k: x for k, x in groups.items() if k not in (*own, "log_prior")}, dims)
        built = groups_of(trace) | groups_of(others)
        if "log_prior" in groups:  # which ArviZ 0.x does not build
            built["log_prior"] = groups_of(build({"posterior": groups["log_prior"]}, {}))[
                "posterior"
            ]
    return trace_of(built)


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


def stacking_weights(log_likelihoods: Sequence[Any], counts: Any) -> tuple[Any, Any]:
    """ArviZ's stacking weight for each model, and whether it doubts that model's score.

    Each model has an array (chain, draw, row) for one of each row's ``counts`` units. Like units
    have the same leave-one-out score, so it is found once and repeated.
    """
    import arviz as az
    import xarray as xr

    is_old, scores = az.__version__.startswith("0."), {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller makes a note of a high Pareto k
        for index, pointwise in enumerate(log_likelihoods):
            # ArviZ looks at the posterior only for the efficiency of the draws.
            groups = {
                "posterior": {"total": pointwise @ counts},
                "log_likelihood": {"time": pointwise},
            }
            score = az.loo(trace_from_groups(groups, {"time": ["row"]}, {}, {}), pointwise=True)
            by_unit = xr.DataArray(
                np.repeat((score.loo_i if is_old else score.elpd_i).values, counts)
            )
            if is_old:
                score["loo_i"] = by_unit
            else:
                score.elpd_i = by_unit
            scores[str(index)] = score
        table = az.compare(scores, method="stacking", **({} if is_old else {"round_to": "none"}))
    weights = table.loc[list(scores), "weight"].to_numpy(float)
    return weights, np.array([bool(score.warning) for score in scores.values()])


def groups_of(trace: Any) -> dict[str, Any]:
    """Each group of an InferenceData or a DataTree, as a Dataset."""
    if hasattr(trace, "children"):
        return {name: child.to_dataset() for name, child in trace.children.items()}
    return {name: trace[name] for name in trace.groups()}


def trace_of(groups: Mapping[str, Any]) -> Any:
    """The other way."""
    import arviz as az
    import xarray as xr

    is_old = az.__version__.startswith("0.")
    return az.InferenceData(**groups) if is_old else xr.DataTree.from_dict(groups)
