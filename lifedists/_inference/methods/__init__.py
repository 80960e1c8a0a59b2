"""The methods of estimation: a module and a record for each, and the one list of them."""

from collections.abc import Iterable
from itertools import chain, count
from typing import Any

from estimators.comparing import method_name

from .advi import ADVI
from .exact import EXACT
from .given_draws import GIVEN_DRAWS
from .importance import IMPORTANCE
from .laplace import LAPLACE
from .laplace_log import LAPLACE_LOG
from .lindley import LINDLEY
from .metropolis import METROPOLIS
from .minimum_distance import (
    ANDERSON_DARLING,
    CRAMER_VON_MISES,
    LEAST_SQUARES,
    PERCENTILES,
    RANK_REGRESSION,
    WEIGHTED_LEAST_SQUARES,
)
from .mle import MLE
from .nuts import NUTS
from .own import OwnName, own_method
from .record import BayesianMethod, FitMethod, Method
from .spacings import SPACINGS
from .tierney_kadane import TIERNEY_KADANE

# In the order of a table's columns.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        MLE,
        LAPLACE,
        LAPLACE_LOG,
        LINDLEY,
        TIERNEY_KADANE,
        ADVI,
        NUTS,
        METROPOLIS,
        IMPORTANCE,
        EXACT,
        SPACINGS,
        LEAST_SQUARES,
        WEIGHTED_LEAST_SQUARES,
        CRAMER_VON_MISES,
        ANDERSON_DARLING,
        PERCENTILES,
        RANK_REGRESSION,
    )
}


def method_named(name: str) -> Method:
    """The record of the method that made a result, given that result's ``method``.

    A name that is in no list is that of a user's own estimator.
    """
    if isinstance(name, OwnName):
        return name.record
    if name == GIVEN_DRAWS.name:
        return GIVEN_DRAWS
    return METHODS.get(name) or own_method(name)


def chosen_names(asked: Iterable[Any]) -> list[str]:
    """The names of some methods, however they are typed. A function is a user's own estimator."""
    names: list[str] = []
    for each in dict.fromkeys(asked):
        if not callable(each):
            names.append(chosen_method(each).name)
            continue
        plain = getattr(each, "__name__", "<lambda>").replace("<lambda>", "own")
        numbered = (f"{plain} {number}" for number in count(2))
        taken = {*METHODS, GIVEN_DRAWS.name, *names}
        names.append(OwnName(next(x for x in chain([plain], numbered) if x not in taken), each))
    return list(dict.fromkeys(names))


def chosen_method(text: Any) -> Method:
    """The method that a user asks for, however it is typed. Raises ValueError if there is none."""
    name = method_name(text)
    if name not in METHODS:
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]


def bayesian_method(text: Any) -> BayesianMethod:
    """The same, where only a method that gives a posterior will do."""
    name = method_name(text)
    method = METHODS.get(name)
    if isinstance(method, BayesianMethod):
        return method
    known = ", ".join(other.name for other in METHODS.values() if other.is_bayesian)
    call = f"{name}()" if method in (MLE, SPACINGS) else f"fit({name!r})"
    hint = "" if method is None else f"; for that fit call model.{call}"
    raise ValueError(f"unknown method {name!r}; choose from {known}{hint}")


def fit_method(name: str) -> FitMethod:
    """The record of a method that is known to give a fit."""
    method = method_named(name)
    assert isinstance(method, FitMethod)
    return method


__all__ = [
    "EXACT",
    "GIVEN_DRAWS",
    "IMPORTANCE",
    "LAPLACE",
    "LINDLEY",
    "METHODS",
    "METROPOLIS",
    "MLE",
    "NUTS",
    "SPACINGS",
    "TIERNEY_KADANE",
    "BayesianMethod",
    "FitMethod",
    "Method",
    "bayesian_method",
    "chosen_method",
    "chosen_names",
    "fit_method",
    "method_named",
]
