"""A limit on the work of one integral, for quantities that are themselves costly to compute.

It counts evaluations rather than seconds, so that a result does not depend on the machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ._lattice import TooLargeError

MOST_WORK = 200_000_000
_left: ContextVar[list[int] | None] = ContextVar("work_left", default=None)


@contextmanager
def budget() -> Iterator[None]:
    """Inside it, ``spend`` raises TooLargeError once the work has run out."""
    token = _left.set(_left.get() or [MOST_WORK])
    try:
        yield
    finally:
        _left.reset(token)


def spend(evaluations: int) -> None:
    """Count work against the budget of the integral that asked for it, if one did."""
    if left := _left.get():
        left[0] -= evaluations
        if left[0] < 0:
            raise TooLargeError
