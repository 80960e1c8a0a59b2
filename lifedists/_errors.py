"""The errors that programs may catch by name, and the commonest check that raises one."""

from math import inf
from numbers import Real
from typing import Any


class DataError(ValueError):
    """The data are malformed or inconsistent; the message names the row and the cause."""


class NoMaximumError(ValueError):
    """The likelihood has no maximum for these data; the message says which way it escapes."""

    _code = "no_maximum"  # of the note that stands for it in a table


class EstimatorError(NoMaximumError):
    """A user's own estimator gave no value for a sample."""

    _code = "estimator_error"


def whole_number(
    name: str, value: Any, least: int = 1, most: float = inf, error: type[ValueError] = ValueError
) -> int:
    # The comparisons are exact, since a whole number may be too large for a float.
    number: Any = value
    if not isinstance(value, Real) or not least <= number <= most or number == inf or number % 1:
        limit = f"from {least} to {most}" if most < inf else f"at least {least}"
        raise error(f"{name} is {value!r}; it must be a whole number, {limit}")
    return int(value)  # type: ignore[call-overload]
