"""Share out work that is mostly NumPy's and the kernels', which release the interpreter lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from .machine import threads, using_threads

_T = TypeVar("_T")
_FEWEST_TASKS = 4


def _alone(task: Callable[[], _T]) -> _T:
    with using_threads(1):
        return task()


def on_threads(tasks: Sequence[Callable[[], _T]]) -> list[_T]:
    """The results of some independent tasks, in order.

    The first runs by itself, so that it builds whatever they share.
    """
    if len(tasks) < _FEWEST_TASKS or threads() == 1:
        return [task() for task in tasks]
    first, pool = tasks[0](), ThreadPoolExecutor(threads())
    try:
        running = [pool.submit(copy_context().run, _alone, task) for task in tasks[1:]]
        return [first, *(own.result() for own in running)]
    finally:
        pool.shutdown(cancel_futures=True)
