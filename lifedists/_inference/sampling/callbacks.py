"""Keep the errors of the Python functions that a sampler calls."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def own_errors() -> Iterator[Callable[[Any], Any]]:
    """Gives a wrapper for callbacks. If one of them raises, so does the block, with that error.

    nutpie reports a callback's error just as it reports a breakdown of its own.
    """
    errors: list[BaseException] = []

    def watch(callback: Callable[..., Any]) -> Callable[..., Any]:
        def watched(*args: Any) -> Any:
            try:
                return callback(*args)
            except BaseException as error:
                errors.append(error)
                raise

        return watched

    try:
        yield watch
    except Exception:
        if not errors:
            raise
    if errors:
        raise errors[0]
