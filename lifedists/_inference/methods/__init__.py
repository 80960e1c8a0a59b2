"""The methods of estimation: a module and a record for each, and the one list of them."""

from typing import Any

from estimators.comparing import method_name

from .exact import EXACT
from .given_draws import GIVEN_DRAWS
from .importance import IMPORTANCE
from .laplace import LAPLACE
from .lindley import LINDLEY
from .metropolis import METROPOLIS
from .mle import MLE
from .nuts import NUTS
from .record import BayesianMethod, FitMethod, Method
from .spacings import SPACINGS
from .tierney_kadane import TIERNEY_KADANE

# In the order of a table's columns.
METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        MLE,
        LAPLACE,
        LINDLEY,
        TIERNEY_KADANE,
        NUTS,
        METROPOLIS,
        IMPORTANCE,
        EXACT,
        SPACINGS,
    )
}


def method_named(name: str) -> Method:
    """The record of the method that made a result, given that result's ``method``."""
    return GIVEN_DRAWS if name == GIVEN_DRAWS.name else METHODS[name]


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
    hint = "" if method is None else f"; for that fit call model.{name}()"
    raise ValueError(f"unknown method {name!r}; choose from {known}{hint}")


def fit_method(name: str) -> FitMethod:
    """The record of a method that is known to give a fit."""
    method = METHODS[name]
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
    "fit_method",
    "method_named",
]
