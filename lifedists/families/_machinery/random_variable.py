"""A family's PyMC random variable. Support and parameter checks are written here, once."""

from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import Interval, _default_transform, log
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from ..._compat import import_before_jax, standard_exponential
from .._functions.logspace import LOG_2, Tensor, log1mexp

import_before_jax(f"{__package__}.jax")


class LifetimeRV(SymbolicRandomVariable):
    family: ClassVar[Any]

    @classmethod
    def rv_op(cls, *params: Any, size: Any = None, rng: Any = None) -> Tensor:
        params = tuple(map(pt.as_tensor, params))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)
        # Placeholders, so that one variable may serve as two of the parameters.
        inner = [param.type() for param in params]
        next_rng, cumhaz = standard_exponential(size, rng)
        logsf = -cumhaz.astype("float64")
        draws = cls.family.quantile(log1mexp(logsf), logsf, *inner)
        conditions, message = cls.conditions(inner)
        if conditions:
            # JAX cannot raise, and drops the check; there such a draw is NaN.
            draws = pt.switch(reduce(pt.and_, conditions), draws, np.nan)
            check = CheckAndRaise(ValueError, f"{cls.family.__name__} needs {message}")
            draws = check(draws, *map(pt.all, conditions))
        traits = cls.family._traits
        # PyMC's samplers ask floatX of a continuous variable, and an integer cannot be inf.
        draws = draws.astype(
            "int64" if traits.is_discrete and not traits.defective else cumhaz.dtype
        )
        if draws.type.shape != cumhaz.type.shape:
            draws = pt.specify_shape(draws, cumhaz.type.shape)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *params)

    @classmethod
    def conditions(cls, params: Any) -> tuple[list[Tensor], str]:
        conditions, words = [], []
        for name, param in zip(cls.family.params, params, strict=True):
            domain = cls.family._domain(name)
            above, below = (pt.ge, pt.le) if domain.closed else (pt.gt, pt.lt)
            for end, compare, sign in ((domain.low, above, ">"), (domain.high, below, "<")):
                if np.isfinite(end):
                    conditions.append(compare(param, end))
                    words.append(f"{name} {sign}{'=' * domain.closed} {end:g}")
        return conditions, ", ".join(words)

    def ends(self, params: Any) -> list[Tensor]:
        """The least and the greatest life."""
        traits = self.family._traits
        ends = traits.span(*params)[:2] if traits.span else [0.0, np.inf]
        if traits.is_discrete:
            ends = [pt.floor(end) for end in ends]
        return [ends[0], np.inf if traits.defective else ends[1]]

    def guarded(
        self, formula: str, value: Tensor, inputs: Any, ends: tuple[float, float]
    ) -> Tensor:
        """A formula inside the support, and its limits ``ends`` at or beyond 0 and infinity."""
        _, size, *params = inputs
        is_discrete = self.family._traits.is_discrete
        before, after = value < 0 if is_discrete else value <= 0, pt.eq(value, np.inf)
        if is_discrete and formula == "logpdf":
            before |= pt.neq(value, pt.floor(value))
        inside = getattr(self.family, formula)(pt.switch(before | after, 1.0, value), *params)
        result = pt.switch(before, ends[0], pt.switch(after, ends[1], inside))
        conditions, message = self.conditions(params)
        return maybe_resize(check_parameters(result, *conditions, msg=message), size)


def op_type(family: Any) -> type[LifetimeRV]:
    name = family.__name__
    metaclass: Any = type(LifetimeRV)
    return metaclass(
        f"{name}RV",
        (LifetimeRV,),
        {
            "family": family,
            "name": name,
            "extended_signature": f"[rng],[size],{','.join(['()'] * len(family.params))}->[rng],()",
            "_print_name": (name, f"\\operatorname{{{name}}}"),
            "__module__": family.__module__,
            "__qualname__": f"{family.__qualname__}.rv_type",  # where pickle will find it
        },
    )


@_logprob.register(LifetimeRV)
def _(op: LifetimeRV, values: Any, *inputs: Any, **kwargs: Any) -> Tensor:
    return op.guarded("logpdf", values[0], inputs, (-np.inf, -np.inf))


@_logcdf.register(LifetimeRV)
def _(op: LifetimeRV, value: Tensor, *inputs: Any, **kwargs: Any) -> Tensor:
    return op.guarded("logcdf", value, inputs, (-np.inf, 0.0))


@_logccdf.register(LifetimeRV)
def _(op: LifetimeRV, value: Tensor, *inputs: Any, **kwargs: Any) -> Tensor:
    return op.guarded("logsf", value, inputs, (0.0, -np.inf))


@_icdf.register(LifetimeRV)
def _(op: LifetimeRV, value: Tensor, rng: Any, size: Any, *params: Any, **kwargs: Any) -> Tensor:
    p = pt.switch((value > 0) & (value < 1), value, 0.5).astype("float64")
    time = op.family.quantile(pt.log(p), pt.log1p(-p), *params)
    low, high = op.ends(params)
    time = pt.switch(pt.eq(value, 0), low, pt.switch(pt.eq(value, 1), high, time))
    conditions, message = op.conditions(params)
    checked = check_icdf_parameters(check_icdf_value(time, value), *conditions, msg=message)
    return maybe_resize(checked, size)


@_support_point.register(LifetimeRV)
def _(op: LifetimeRV, rv: Tensor, rng: Any, size: Any, *params: Any) -> Tensor:
    logcdf = logsf = -LOG_2
    if op.family._traits.defective:  # the median of the units that fail
        logcdf = op.family.logcdf(np.float64(1e100), *params) - LOG_2
        logsf = log1mexp(logcdf)
    return maybe_resize(op.family.quantile(logcdf, logsf, *params).astype(rv.dtype), size)


@_default_transform.register(LifetimeRV)
def _(op: LifetimeRV, rv: Tensor) -> Any:
    traits = op.family._traits
    if traits.is_discrete or not traits.span:
        return None if traits.is_discrete else log

    def bounds(rng: Any, size: Any, *params: Any) -> list[Any]:
        return [None if isinstance(x, float) and x == np.inf else x for x in op.ends(params)]

    return Interval(bounds_fn=bounds)
