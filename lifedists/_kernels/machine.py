"""What this machine can do: build the driver, run vector instructions, and share work out.

The driver in ``cpp`` is the same for every model, so it is built once. It takes four lanes at a
time on Linux with AVX2, where glibc has vector forms of exp and log, and one lane elsewhere.
"""

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

from . import library, structs

SOURCES = Path(__file__).with_name("cpp")
_driver: list[Any] = []
_local = threading.local()


def _flags(lanes: int, standard: int = 17) -> list[str]:
    """They are part of a library's name, so a cache that machines share has one for each kind."""
    flags = [f"-std=gnu++{standard}", f"-DLANES={lanes}"]
    if lanes > 1:
        flags += ["-mavx2", "-mfma", "-lmvec"]
    if os.name == "posix":
        flags.append("-pthread")
    return flags


def _has_vectors() -> bool:
    if os.environ.get("LIFEDISTS_VECTORS") == "0":
        return False
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return {"avx2", "fma"} <= set(next(x for x in lines if x.startswith("flags")).split())
    return False


def _lanes() -> tuple[int, ...]:
    """The numbers of lanes to try, the best first."""
    return (4, 1) if _has_vectors() else (1,)


@cache
def fingerprint() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(SOURCES.iterdir()) if path.is_file())


def driver() -> Any:
    """The library, or None if the compiler will not have it."""
    if _driver:
        return _driver[0]
    source = f'{structs.declarations()}\n#include "driver.cpp"'
    key = library.digest(source.encode() + fingerprint())
    for flags in map(_flags, _lanes()):
        built = library.load(key, flags) or library.build(key, source, [str(SOURCES)], flags)
        if built:
            _set_signatures(built)
            _driver.append(built)
            return built
    return None


def _set_signatures(built: ctypes.CDLL) -> None:
    for name, arguments in structs.FUNCTIONS.items():
        function = getattr(built, name)
        function.argtypes = [structs.in_ctypes(argument) for argument in arguments.split(",")]
        function.restype = None


def _kernel_flags() -> list[str]:
    """With the driver's lanes or, until it is loaded, those that it is likely to have.

    Under C++17, reading math.h would be half the time of a small kernel's build.
    """
    return _flags(_driver[0].lanes() if _driver else _lanes()[0], standard=14)


def load_kernel(key: str) -> ctypes.CDLL | None:
    """The cached kernel, if there is one with as many lanes as the driver."""
    expected_flags = _kernel_flags()
    found = library.load(key, expected_flags)
    if found and driver() and expected_flags == _kernel_flags():
        return found
    return None


def compile_kernel(key: str, source: str, include_dirs: Iterable[str]) -> ctypes.CDLL | None:
    """A process's first kernel is built beside the driver, and again if their lanes differ."""
    build = partial(library.build, key, source, [str(SOURCES), *include_dirs])
    if not _driver:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(build, _kernel_flags())
            driver()
    if found := load_kernel(key):
        return found
    return build(_kernel_flags()) if _driver else None


@cache
def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdecimal() else cores or 1


def threads() -> int:
    """How many threads a large sum may take."""
    return getattr(_local, "threads", None) or _cores()


@contextlib.contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For the sums that this thread starts."""
    before, _local.threads = getattr(_local, "threads", None), count
    try:
        yield
    finally:
        _local.threads = before
