"""The base class: from a few formulas to a whole PyMC distribution."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from ..._compat import double_precision
from ..._kernels.constants import folded
from .._functions.logspace import Tensor, log1mexp
from .._functions.special import differentiable
from .._functions.stabilising import stable, stable_log_slope
from . import random_variable as _random_variable
from . import support as _support
from .domains import BY_NAME, Domain, as_domain
from .from_density import tails_from
from .numeric_quantile import NumericQuantile
from .traits import Traits
from .validity import check, is_built_in

Formula = Callable[..., Tensor]

_DEFINING = ("logsf", "logcdf", "cumhaz")
_FORMULAS = (*_DEFINING, "logpdf", "loghazard", "logreversed", "quantile", "logmean")
_RESERVED = {"name", "shape", "size", "dims", "observed", "rng", "initval", "transform", "dtype"}
_RESERVED |= {"mean", "median", "total_size", "default_transform", "chain", "draw"}


def as_double(value: Any) -> Tensor:
    """PyTensor would take 2 for an int8 and 0.5 for a float32, and compute in that precision."""
    if isinstance(value, int | float):
        value = np.float64(value)
    return pt.as_tensor_variable(value).astype("float64")


class _Described(type(pm.Continuous)):  # type: ignore[misc]
    """Makes a family show its parameters and definition as a cell's last line."""

    def __repr__(cls) -> str:
        if not cls.params:
            return super().__repr__()
        definition = " ".join((cls.__doc__ or "").strip().partition("\n\n")[0].split())
        return f"{cls.__name__}({', '.join(cls.params)})" + (
            f": {definition}" if definition else ""
        )


class Family(pm.Continuous, metaclass=_Described):
    """A lifetime distribution: its parameter names and its formulas, written once in PyTensor.

    A subclass sets ``params`` and defines one of ``logsf``, ``logcdf``, ``cumhaz`` and ``logpdf``
    as a static method of ``(t, *params)``. Everything else follows, and the subclass is a PyMC
    distribution::

        class Chen(ld.Family):
            params = ("lam", "beta")

            @staticmethod
            def logsf(t, lam, beta):
                return -lam * pt.expm1(t**beta)

    Closed forms may be added where they are faster or more accurate: the other tail, ``logpdf``,
    ``loghazard`` (log f / R), ``logreversed`` (log f / F), ``quantile(logcdf, logsf,
    *params)``, the time at which the two log-probabilities take those values, and
    ``logmean(*params)``, the log of the mean life (inf where that is infinite).

    On first use the formulas are checked numerically: they must describe one distribution.

    Attributes
    ----------
    params : the parameters' names, in order.
    domains : for any parameter that is not ``"positive"``: ``"real"``, ``"nonnegative"``, or a
        range such as ``(-1, 1)`` or ``(1, None)``, which includes its ends.
    support : the least and the greatest life, each a number, a parameter's name or None. The
        formulas need only hold between them.
    time_powers : for each parameter that depends on the unit of time, the power of that unit:
        1 for a scale, −1 for a rate, or ``"k"`` or ``"-k"`` if the power is a parameter. A real
        parameter shifts by the power times the log of the unit. ``{}`` means that there is no
        time scale. If it is not declared, it is found numerically.
    """

    params: ClassVar[tuple[str, ...]] = ()
    domains: ClassVar[Mapping[str, Any]] = {}
    support: ClassVar[tuple[float | str | None, float | str | None]] = _support.WHOLE
    time_powers: ClassVar[Mapping[str, float | str] | None] = None

    logsf: ClassVar[Formula]
    logcdf: ClassVar[Formula]
    cumhaz: ClassVar[Formula]
    logpdf: ClassVar[Formula]
    loghazard: ClassVar[Formula]
    logreversed: ClassVar[Formula]
    quantile: ClassVar[Formula]
    logmean: ClassVar[Formula]
    logtotal: ClassVar[Formula]
    _traits: ClassVar[Traits] = Traits()
    _declared: ClassVar[dict[str, Formula]] = {}
    # For a generated family: what it was made from, and whether it is a law of 1 / T.
    _bases: ClassVar[tuple[Any, ...]] = ()
    _inverts: ClassVar[bool] = False
    # False if the density jumps or is a mass, so that it cannot be integrated over an interval.
    _smooth: ClassVar[bool] = True
    # Parameters whose coordinates all rise by x when the hazard is multiplied by exp(x).
    _hazard_levels: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        own = {name: getattr(cls, name) for name in _FORMULAS if name in vars(cls)}
        if not own and not vars(cls).keys() & {"params", "support"}:
            if not cls.params:
                return  # an abstract class, or the empty shell that cloudpickle fills in
        elif own.keys() & _DEFINING:
            # The parent's closed forms describe another distribution now.
            cls._declared = own
            cls.time_powers = vars(cls).get("time_powers")
        else:
            cls._declared = cls._declared | own
        _check_declaration(cls)
        cls.params = tuple(cls.params)
        if "_traits" not in vars(cls) and (own.keys() & _DEFINING or not cls._bases):
            if cls.support is _support.WHOLE and not is_built_in(cls):
                found = _support.detect(cls, cls._declared)
                cls.support = cls.support if _support.is_whole(found) else found
            cls._traits = _support.traits_of(cls.support, cls.params)
        if hasattr(cls.dist, "__signature__") or cls.dist.__func__ is Family.dist.__func__:  # type: ignore[attr-defined]
            cls.dist = _named_dist(cls.params)  # type: ignore[method-assign]
        for name, formula in _complete(cls).items():
            setattr(cls, name, staticmethod(formula))
        cls.rv_type = _random_variable.op_type(cls)
        cls.rv_op = cls.rv_type.rv_op

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Tensor:
        """The distribution as an unnamed PyMC variable."""
        given = dict(zip(cls.params, args, strict=False))
        named = {name: kwargs.pop(name) for name in cls.params if name in kwargs}
        unknown = kwargs.keys() - _RESERVED - {"return_next_rng"}
        missing = [name for name in cls.params if name not in given | named]
        if len(missing) == 1 and len(odd := [*unknown, *kwargs.keys() & {"shape"}]) == 1:
            why = "is PyMC's word for an array's size" if odd == ["shape"] else "is not one of them"
            raise TypeError(
                f"{cls.__name__} takes the parameters {', '.join(cls.params)}, each once, and "
                f"{odd[0]} {why}; write {missing[0]}={kwargs[odd[0]]!r}"
            )
        if unknown or len(args) + len(named) != len(cls.params) or given.keys() & named.keys():
            raise TypeError(
                f"{cls.__name__} takes the parameters {', '.join(cls.params)}, each once; got "
                f"{', '.join([*given, *named, *unknown, *map(repr, args[len(given) :])]) or 'none'}"
            )
        check(cls)
        return super().dist([as_double((given | named)[name]) for name in cls.params], **kwargs)

    @classmethod
    def logp(cls, value: Any, *params: Any) -> Tensor:
        """The log-density, −inf outside the support, with the parameters checked."""
        return pm.logp(cls.dist(*params), as_double(value))

    @classmethod
    def logccdf(cls, value: Any, *params: Any) -> Tensor:
        """The log-survival at any value, with the parameters checked."""
        return pm.logccdf(cls.dist(*params), as_double(value))

    @classmethod
    def icdf(cls, value: Any, *params: Any) -> Tensor:
        """The quantile function, with the parameters checked."""
        return pm.icdf(cls.dist(*params), as_double(value))

    @classmethod
    def _domain(cls, name: str) -> Domain:
        return as_domain(cls.domains.get(name, "positive"))  # type: ignore[return-value]

    @staticmethod
    def _leading(formula: str) -> tuple[str, ...]:
        """The arguments that a formula takes before the parameters."""
        return {"quantile": ("logcdf", "logsf"), "logmean": ()}.get(formula, ("t",))


def _named_dist(params: tuple[str, ...]) -> Any:
    """``dist``, with a signature that shows a family's parameters."""

    def dist(cls: Any, /, *args: Any, **kwargs: Any) -> Tensor:
        return Family.dist.__func__(cls, *args, **kwargs)  # type: ignore[attr-defined]

    kind = inspect.Parameter
    first, last = (
        kind("_cls", kind.POSITIONAL_ONLY),
        kind("_" * ("kwargs" in params) + "kwargs", kind.VAR_KEYWORD),
    )
    named = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in params]
    dist.__signature__ = inspect.Signature([first, *named, last])  # type: ignore[attr-defined]
    dist.__doc__ = Family.dist.__doc__
    return classmethod(dist)


def _check_declaration(family: type[Family]) -> None:
    name, params = family.__name__, family.params
    listed = isinstance(params, tuple | list) and params
    if not listed or not all(isinstance(p, str) and p.isidentifier() for p in params):
        raise TypeError(f'{name}: params must be a tuple of names, such as ("k", "scale")')
    if len(set(params)) < len(params):
        raise TypeError(f"{name}: params repeats a name: {', '.join(params)}")
    if taken := _RESERVED.intersection(params):
        raise TypeError(f"{name}: no parameter may be called {taken.pop()!r}; the word is reserved")
    if not (isinstance(family.domains, Mapping) and isinstance(family.time_powers, Mapping | None)):
        raise TypeError(f"{name}: domains and time_powers must be dicts, keyed by parameter")
    for param, power in (family.time_powers or {}).items():
        named = isinstance(power, str) and power.removeprefix("-") in set(params) - {param}
        if not (named or (isinstance(power, Real) and np.isfinite(power))):
            raise TypeError(
                f"{name}: the time power of {param} is {power!r}; it must be a number, or the "
                'name of another parameter, as in "k" or "-k"'
            )
    for param in (*family.domains, *(family.time_powers or {})):
        if param not in params:
            raise TypeError(f"{name}: {param!r} is not one of params: {', '.join(params)}")
        if as_domain(family.domains.get(param, "positive")) is None:
            raise TypeError(
                f"{name}: the domain of {param} must be one of {', '.join(BY_NAME)}, or a range "
                "such as (-1, 1)"
            )
    _support.check_support(name, family.support, tuple(params))
    if not family._declared.keys() & {*_DEFINING, "logpdf"}:
        raise TypeError(
            f"{name}: define logsf, logcdf or cumhaz, or else logpdf, as a static method"
        )
    for key, formula in family._declared.items():
        leading = family._leading(key)
        try:
            names = list(inspect.signature(formula).bind(*leading, *params).arguments)[
                len(leading) :
            ]
        except TypeError:
            names = None
        if names is None or (sorted(names) == sorted(params) and names != list(params)):
            expected = ", ".join((*leading, *params))
            raise TypeError(f"{name}.{key} must be a static method of ({expected})")


def _broadcasting(formula: Formula, names: tuple[str, ...], users: bool) -> Formula:
    """A formula for scalars, made to take numbers or tensors of any shapes that broadcast."""
    signature = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    )

    def on_scalars(*scalars: Tensor) -> Tensor:
        result = as_double(formula(*scalars))
        return differentiable(folded(result, scalars), scalars) if users else result

    @wraps(formula)
    def broadcast(*args: Any, **kwargs: Any) -> Tensor:
        tensors = [as_double(value) for value in signature.bind(*args, **kwargs).args]
        with double_precision():
            if not any(tensor.ndim for tensor in tensors):
                return on_scalars(*tensors)
            scalars = [pt.dscalar() for _ in tensors]
            result = on_scalars(*scalars)
        return vectorize_graph(result, dict(zip(scalars, tensors, strict=True)))

    broadcast.__signature__ = signature  # type: ignore[attr-defined]
    return broadcast


def _signs(family: type[Family], key: str) -> list[int]:
    """Of a formula's arguments, where they are known; else 0."""
    domains = map(family._domain, family.params)
    leading = [1 if name == "t" else -1 for name in family._leading(key)]
    return leading + [int(domain.low >= 0 and not domain.contains(0.0)) for domain in domains]


def _stable_formulas(family: type[Family]) -> dict[str, Formula]:
    """A user's formulas in forms that keep their digits, with a tail's complement and its slope."""
    typed, signs = dict(family._declared), _signs(family, "logsf")
    if "cumhaz" in typed:
        typed.setdefault("logsf", lambda *x: -typed["cumhaz"](*x))
    rates = {}
    if not typed.keys() & {"logpdf", "loghazard", "logreversed"}:
        if "logsf" in typed:
            rates["loghazard"] = stable_log_slope(typed["logsf"], signs, -1)
        else:
            rates["logreversed"] = stable_log_slope(typed["logcdf"], signs, 1)
    if typed.keys() & _DEFINING:
        typed.setdefault("logsf", lambda *x: pt.log1mexp(typed["logcdf"](*x)))
        typed.setdefault("logcdf", lambda *x: pt.log1mexp(typed["logsf"](*x)))
    return {key: stable(formula, _signs(family, key)) for key, formula in typed.items()} | rates


def _complete(family: type[Family]) -> dict[str, Formula]:
    """The declared formulas, and the others derived from them."""
    users = not (is_built_in(family) or vars(family).get("_bases"))
    f = _stable_formulas(family) if users else dict(family._declared)

    def density(rate: str, tail: str) -> Formula:
        def logpdf(*x: Tensor) -> Tensor:
            # Where a tail has underflowed, its slope is inf or NaN.
            log_tail = f[tail](*x)
            return pt.switch(pt.eq(log_tail, -np.inf), -np.inf, f[rate](*x) + log_tail)

        return logpdf

    def no_logmean(*params: Any) -> Tensor:
        raise NotImplementedError(
            f"{family.__name__} has no closed form for its mean; ask a fit or a posterior to "
            'estimate "mean"'
        )

    if not f.keys() & _DEFINING:
        f |= tails_from(f["logpdf"], family.support, family.params)
    if not family._declared.keys() & {"logpdf", "loghazard", "logreversed"}:
        rate, tail = ("loghazard", "logsf") if "loghazard" in f else ("logreversed", "logcdf")
        f["logpdf"] = density(rate, tail)
    f.setdefault("logsf", lambda *x: log1mexp(f["logcdf"](*x)))
    f.setdefault("logcdf", lambda *x: log1mexp(f["logsf"](*x)))
    f.setdefault("cumhaz", lambda *x: -f["logsf"](*x))
    if "loghazard" in f:
        f.setdefault("logpdf", lambda *x: f["loghazard"](*x) + f["logsf"](*x))
    f.setdefault("logpdf", lambda *x: f["logreversed"](*x) + f["logcdf"](*x))
    f.setdefault("loghazard", lambda *x: f["logpdf"](*x) - f["logsf"](*x))
    f.setdefault("logreversed", lambda *x: f["logpdf"](*x) - f["logcdf"](*x))

    time = "t" if "t" not in family.params else "_t"
    quantile, logmean = f.pop("quantile", None), f.pop("logmean", None)
    guarded = dict(f)  # a copy, since the formulas in f call one another without the guard
    if not _support.is_whole(family.support):
        guarded = {key: _support.guarded(key, f[key], family.support, family.params) for key in f}
    complete = {key: _broadcasting(x, (time, *family.params), users) for key, x in guarded.items()}
    if quantile is None:
        complete["quantile"] = lambda *x: NumericQuantile(family)(*map(as_double, x))
    else:
        complete["quantile"] = _broadcasting(quantile, ("logcdf", "logsf", *family.params), users)
    complete["logmean"] = _broadcasting(logmean, family.params, users) if logmean else no_logmean
    return complete
