"""Keep BLAS to one thread while the matrices are thin.

Its threads gain nothing on those, and on a busy machine they wait for one another so long that
the work takes several times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[Any] = []
_controller = cache(ThreadpoolController)


@contextmanager
def single_threaded() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when the last thread leaves."""
    with _lock:
        _holders.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _holders.pop().restore_original_limits()
