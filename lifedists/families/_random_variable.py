"""A family's PyMC random variable. Support and parameter checks are written here, once."""

from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import implicit_size_from_params, maybe_resize, rv_size_is_none
from pymc.distributions.transforms import _default_transform, log
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from .._compat import import_before_jax, standard_exponential
from ._logspace import LOG_2, Tensor, log1mexp

import_before_jax(f"{__package__}._jax")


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
        draws = draws.astype(cumhaz.dtype)  # floatX, which PyMC's samplers ask of a variable
        draws = pt.specify_shape(draws, cumhaz.type.shape) if draws.type != cumhaz.type else draws
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, draws])(rng, size, *params)

    @classmethod
    def conditions(cls, params: Any) -> tuple[list[Tensor], str]:
        signs = {"positive": (pt.gt, ">"), "nonnegative": (pt.ge, ">=")}
        bounded = [
            (name, param, *signs[str(cls.family._domain(name))])
            for name, param in zip(cls.family.params, params, strict=True)
            if str(cls.family._domain(name)) in signs
        ]
        conditions = [compare(param, 0) for _, param, compare, _ in bounded]
        return conditions, ", ".join(f"{name} {sign} 0" for name, _, _, sign in bounded)

    def guarded(
        self, formula: str, value: Tensor, inputs: Any, ends: tuple[float, float]
    ) -> Tensor:
        """A formula inside the support, and its limits ``ends`` at or beyond 0 and infinity."""
        _, size, *params = inputs
        before, after = value <= 0, pt.eq(value, np.inf)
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
    time = pt.switch(pt.eq(value, 0), 0.0, pt.switch(pt.eq(value, 1), np.inf, time))
    conditions, message = op.conditions(params)
    checked = check_icdf_parameters(check_icdf_value(time, value), *conditions, msg=message)
    return maybe_resize(checked, size)


@_support_point.register(LifetimeRV)
def _(op: LifetimeRV, rv: Tensor, rng: Any, size: Any, *params: Any) -> Tensor:
    return maybe_resize(op.family.quantile(-LOG_2, -LOG_2, *params).astype(rv.dtype), size)


@_default_transform.register(LifetimeRV)
def _(op: LifetimeRV, rv: Tensor) -> Any:
    return log
