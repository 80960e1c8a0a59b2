"""Keep Ctrl-C away from the places where it would hang a study or stop its workers."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until a short block ends.

    Raised inside an executor's or a future's methods, it can leave one of their locks held.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])


def leave_to_parent() -> None:
    """For a worker: the parent takes Ctrl-C, stops the workers and returns what has finished."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
