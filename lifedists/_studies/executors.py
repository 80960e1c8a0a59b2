"""Run a study's tasks here, on the local cores, or through a user's executor."""

import concurrent.futures as futures
import contextlib
import itertools
import queue
import textwrap
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from functools import lru_cache
from typing import Any, Protocol

import cloudpickle

from .._inference.search.threads import single_threaded
from .._kernels.machine import using_threads
from .interrupts import leave_to_parent, uninterrupted

# Starting workers costs an import of PyMC each, so it pays only for a study longer than this.
_WORTH_WORKERS = 12.0
_IN_FLIGHT = 512
_unpacking = threading.Lock()


class Design(Protocol):
    """What travels to each worker."""

    def compile(self) -> None: ...

    def run(self, task: Any) -> Any: ...


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Design:
    design = cloudpickle.loads(packed)
    design.compile()
    return design


def _work(packed: bytes, task: Any) -> Any:
    # The design travels as cloudpickle's bytes, so that a notebook's family suits any executor.
    with _unpacking:
        design = _unpack(packed)
    with single_threaded(), using_threads(1):
        return design.run(task)


def check_executor(executor: Any) -> None:
    if not (executor is None or executor == "serial" or hasattr(executor, "submit")):
        raise TypeError(
            f'executor is {executor!r}; give a concurrent.futures one, a Dask client or "serial"'
        )


def execute(
    design: Design,
    tasks: list[Any],
    executor: Any,
    up_to_speed: Callable[[], None] = lambda: None,
) -> Generator[tuple[int, Any], None, None]:
    """Each task's number and result, as it finishes.

    ``up_to_speed`` is called after each result whose time went partly on starting a worker.
    """
    with single_threaded(), using_threads(1):
        if executor is None or executor == "serial":
            yield from _locally(design, tasks, up_to_speed, may_spread=executor is None)
            return
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        running: dict[Any, int] = {}
        try:
            yield from _starting(
                _through(pool, design, dict(enumerate(tasks)), running), 2, up_to_speed
            )
        finally:
            for future in running:
                with contextlib.suppress(Exception), uninterrupted():
                    future.cancel()


def _starting(results: Iterator[Any], workers: int, up_to_speed: Callable[[], None]) -> Any:
    """The same results, with a call of ``up_to_speed`` after each worker's first."""
    for count, result in enumerate(results):
        yield result
        if count < workers:
            up_to_speed()


def _locally(
    design: Design, tasks: list[Any], up_to_speed: Callable[[], None], *, may_spread: bool
) -> Iterator[tuple[int, Any]]:
    """Run tasks here. If it ``may_spread``, the rest go to the local cores once that would pay."""
    import loky

    cores, start = loky.cpu_count(), 0.0
    for number, task in enumerate(tasks):
        # The first task may have had to compile, so it is left out of the pace.
        pace = (time.perf_counter() - start) / (number - 1) if number > 1 else 0.0
        if may_spread and cores > 1 and pace * (len(tasks) - number) > _WORTH_WORKERS:
            pool = loky.ProcessPoolExecutor(
                min(cores, len(tasks) - number), initializer=leave_to_parent
            )
            try:
                rest = _through(pool, design, dict(enumerate(tasks[number:], number)), {})
                yield from _starting(rest, cores, up_to_speed)
            finally:
                pool.shutdown(kill_workers=True)
            return
        yield number, design.run(task)
        start = start or time.perf_counter()


def _through(
    pool: Any, design: Design, tasks: dict[int, Any], running: dict[Any, int]
) -> Iterator[tuple[int, Any]]:
    """Run tasks in a pool. ``running`` holds the futures under way, for the caller to cancel."""
    packed, waiting = cloudpickle.dumps(design), iter(tasks)
    warned = False
    # Unlike futures.wait, this queue holds no lock that Ctrl-C could leave locked.
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while True:
        for number in itertools.islice(waiting, _IN_FLIGHT - len(running)):
            with uninterrupted():
                future = _submit(pool, packed, tasks[number])
                running[future] = number
                future.add_done_callback(finished.put)
        if not running:
            return
        future = finished.get()
        number = running.pop(future)
        try:
            with uninterrupted():
                result = future.result()
        except Exception as error:
            # A lost worker costs nothing but time; a fault of the task's own recurs here.
            result = design.run(tasks[number])
            if not warned:
                why = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
                message = f"A worker failed ({why}); its tasks were run here."
                warnings.warn(message, RuntimeWarning, stacklevel=5)
            warned = True
        yield number, result


def _submit(pool: Any, packed: bytes, task: Any) -> Any:
    try:
        return pool.submit(_work, packed, task)
    except futures.BrokenExecutor as error:
        failed: futures.Future[Any] = futures.Future()
        failed.set_exception(error)
        return failed
