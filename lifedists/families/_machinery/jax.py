"""The package's own operations under JAX. This is imported only when a graph is bound for it."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.scalar as ps
from jax.scipy import special
from pytensor.link.jax.dispatch import jax_funcify

from ..._kernels.fraction import FIRST_DEPTH, MOST_DEPTH, TOLERANCE, Fraction
from .._functions.polynomial import Polynomial
from .numeric_quantile import NumericQuantile


def _doubles(*args: Any) -> list[Any]:
    return jnp.broadcast_arrays(*(jnp.asarray(x, dtype=float) for x in args))


def _with_slopes(function: Any, slopes: Callable[..., Any]) -> Callable[..., Any]:
    """An elementwise function that JAX differentiates by ``slopes``, one for each argument."""
    differentiable = jax.custom_jvp(function)

    @differentiable.defjvp
    def _(args: Any, moves: Any) -> tuple[Any, Any]:
        change = sum(slope * move for slope, move in zip(slopes(*args), moves, strict=True))
        return differentiable(*args), change

    return lambda *args: differentiable(*_doubles(*args))


@jax_funcify.register(Polynomial)
def _(op: Polynomial, **kwargs: Any) -> Callable[..., Any]:
    return op.on_arrays


@cache
def _fraction(op: Fraction) -> Callable[..., Any]:
    def at_depth(depth: Any, args: Any) -> Any:
        def level(done: Any, state: Any) -> Any:
            return _doubles(args[0], *op.advance(state, (depth - done).astype(float), *args))[1:]

        return jax.lax.fori_loop(0, depth + 1, level, _doubles(args[0], *op.start)[1:])[-1]

    def limit(*args: Any) -> Any:
        def deepen(state: Any) -> Any:
            depth, last, settled = state
            value = at_depth(depth, args)
            moved = (abs(value - last) > TOLERANCE * abs(value)) | (depth == FIRST_DEPTH)
            return 2 * depth, jnp.where(settled, last, value), settled | ~moved

        start = FIRST_DEPTH, jnp.zeros_like(args[0]), jnp.zeros(args[0].shape, dtype=bool)
        _, value, settled = jax.lax.while_loop(
            lambda state: (state[0] < MOST_DEPTH) & ~state[2].all(), deepen, start
        )
        return jnp.where(settled, value, jnp.nan)

    return _with_slopes(limit, lambda *x: [_fraction(op.partial(i))(*x) for i in range(op.nin)])


@jax_funcify.register(Fraction)
def _(op: Fraction, **kwargs: Any) -> Callable[..., Any]:
    return _fraction(op)


@jax_funcify.register(NumericQuantile)
def _(op: NumericQuantile, **kwargs: Any) -> Callable[..., Any]:
    def in_numpy(function: Callable[..., Any], *args: Any) -> Any:
        result = jax.ShapeDtypeStruct(args[0].shape, args[0].dtype)

        def call(*arrays: Any) -> Any:
            return function(*(np.array(x, dtype=float) for x in arrays)).astype(result.dtype)

        return jax.pure_callback(call, result, *args, vmap_method="broadcast_all")

    def slopes(*args: Any) -> list[Any]:
        time = in_numpy(op.times, *args)
        return [in_numpy(partial(op.slope, axis), time, *args) for axis in range(len(args))]

    return _with_slopes(partial(in_numpy, op.times), slopes)


def _erfcx(x: Any) -> Any:
    near = x < 4
    small, large = jnp.where(near, x, 0.0), jnp.where(near, 4.0, x)
    tail = large
    for level in range(24, 0, -1):  # Laplace's fraction, which is exact to rounding beyond 4
        tail = large + level / 2 / tail
    return jnp.where(near, jnp.exp(small * small) * special.erfc(small), 1 / np.sqrt(np.pi) / tail)


def _erfcinv(x: Any) -> Any:
    return -special.ndtri(x / 2) / np.sqrt(2)


def _supply(op: Any, function: Callable[[Any], Any]) -> None:
    """Stand in where PyTensor would ask for a nightly build of TensorFlow Probability."""
    try:
        jax_funcify(op, node=None)
    except (NotImplementedError, ImportError, AttributeError):
        jax_funcify.register(type(op), lambda op, **kwargs: function)


_supply(ps.erfcx, _erfcx)
_supply(ps.erfcinv, _erfcinv)
