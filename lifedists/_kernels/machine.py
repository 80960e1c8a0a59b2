"""The compiled code of this process: its driver, its kernels, and the threads that they take.

The driver in ``cpp`` is the same for every model, so it is built once, with the most lanes that
any compiler manages. The kernels then take its compiler and its lanes. Each step down is warned of.
"""

import contextlib
import ctypes
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from . import compilers, library, processor, structs
from .compilers import SOURCES, Compiler
from .library import BuildError
from .source import KernelSource

_IN_NUMPY = "lifedists runs its formulas in NumPy. The results are the same, but far slower"


class Way(NamedTuple):
    """A way to build the driver and its kernels."""

    compiler: Compiler
    lanes: int

    def under(self, standard: int) -> Compiler:
        """Flags are part of a library's name, so a cache that unlike machines share serves all."""
        compiler = self.compiler.with_lanes(self.lanes)
        return compiler._replace(flags=(f"-std=gnu++{standard}", *compiler.flags))

    @property
    def for_driver(self) -> Compiler:
        return self.under(17)

    @property
    def for_kernels(self) -> Compiler:
        """Under C++17, reading math.h would be half the time of a small kernel's build."""
        return self.under(14)

    def __str__(self) -> str:
        return f"{self.compiler.name} on {self.lanes} lane{'s' * (self.lanes > 1)}"


_driver: list[tuple[ctypes.CDLL, Way]] = []
_local = threading.local()


def _ways() -> list[Way]:
    """The best first."""
    usable = compilers.available()
    return [Way(compiler, lanes) for lanes in processor.allowed_lanes() for compiler in usable]


@cache
def driver_source() -> tuple[str, str]:
    """The driver's key in the cache, and its C++."""
    source = f'{structs.declarations()}\n#include "driver.cpp"'
    headers = b"".join(path.read_bytes() for path in sorted(SOURCES.iterdir()) if path.is_file())
    return library.digest(source.encode() + headers), source


@cache
def _warn(message: str) -> None:
    warnings.warn(f"{message}. `lifedists info` says more.", stacklevel=1)


def why_no_compiler() -> str:
    if os.environ.get(compilers.SETTING) == "none":
        return f"{compilers.SETTING} is none"
    return "There is no C++ compiler (install ziglang with pip, or install g++)"


def driver() -> Any:
    """The library, or None if no compiler will have it."""
    if _driver:
        return _driver[0][0]
    key, source = driver_source()
    failure = ""
    for way in _ways():
        try:
            built = library.load(key, way.for_driver) or library.build(key, source, way.for_driver)
        except BuildError as error:
            failure = failure or f"The compiler {way} failed ({error.first_error})"
            continue
        _set_signatures(built)
        _reuse_memory()
        _driver.append((built, way))
        if failure:
            _warn(f"{failure}, so lifedists uses {way}")
        return built
    _warn(f"{failure or why_no_compiler()}, so {_IN_NUMPY}")
    return None


def _reuse_memory() -> None:
    """glibc gives a freed array back to the system, unless it has seen a larger one freed.

    Mapping the next one's pages afresh then takes a tenth of a study's time.
    """
    np.empty(30_000_000, dtype=np.uint8)


def way_in_use() -> Way | None:
    return _driver[0][1] if driver() else None


def _set_signatures(built: ctypes.CDLL) -> None:
    for name, arguments in structs.FUNCTIONS.items():
        function = getattr(built, name)
        function.argtypes = [structs.in_ctypes(argument) for argument in arguments.split(",")]
        function.restype = None


def _driver_was_tried(way: Way) -> bool:
    try:
        return bool(_driver or library.load(driver_source()[0], way.for_driver))
    except BuildError:
        return True


def kernel(key: str, written: Callable[[], KernelSource]) -> ctypes.CDLL | None:
    """A kernel's library, or None with a warning. ``written`` is called if it must be built."""
    ways, written = _ways(), cache(written)
    if not ways:
        _warn(f"{why_no_compiler()}, so {_IN_NUMPY}")
        return None

    def by(way: Way) -> ctypes.CDLL:
        compiler = way.for_kernels
        found = library.load(key, compiler)
        return found or library.build(key, str(written()), compiler, written().include_dirs)

    if not _driver_was_tried(ways[0]):
        # A machine's first kernel is built beside the driver, and again if that steps down.
        written()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(by, ways[0])
            driver()
    way = way_in_use()
    try:
        return by(way) if way else None
    except BuildError as error:
        _warn(f"The compiler {way} failed on a model ({error.first_error}), so for it {_IN_NUMPY}")
        return None


def threads() -> int:
    """How many threads a large sum may take."""
    return getattr(_local, "threads", None) or processor.cores()


@contextlib.contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For the sums that this thread starts."""
    before, _local.threads = getattr(_local, "threads", None), count
    try:
        yield
    finally:
        _local.threads = before
