"""Build shared libraries, and keep them in PyTensor's cache directory. Failures are kept too."""

import contextlib
import ctypes
import hashlib
import os
import signal
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterable
from pathlib import Path

import pytensor
from pytensor.link.c import cmodule

from .compilers import SOURCES, Compiler

# No flag may reorder arithmetic.
_FLAGS = ["-O2", "-fno-math-errno", "-ffp-contract=off", "-shared", "-fPIC", "-w"]
_SUFFIX = ".dll" if os.name == "nt" else ".so"
# In seconds. A failure's cause may pass, as a full disk does, and leave no sign that it has.
_FAILURE_STANDS = 24 * 3600

_failed_here: dict[Path, str] = {}  # in case the cache cannot be written


class BuildError(Exception):
    """A library could not be made. The message is the compiler's, or the loader's."""

    @property
    def first_error(self) -> str:
        lines = str(self).strip().splitlines()
        return next((line for line in lines if "error" in line.lower()), lines[0]).strip()[:300]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def directory() -> Path:
    return Path(pytensor.config.compiledir) / "lifedists"


def _stem(key: str, compiler: Compiler) -> str:
    """Another compiler, or other flags, make another library."""
    return digest(" ".join([key, compiler.edition, *compiler.flags]).encode())


def _open(path: Path) -> ctypes.CDLL:
    with cmodule.add_gcc_dll_directory():  # on Windows, where the compiler's run time is
        return ctypes.CDLL(str(path))


def load(key: str, compiler: Compiler) -> ctypes.CDLL | None:
    """The cached library, if there is a sound one. Its name holds its checksum.

    Raises the ``BuildError`` of a build that failed lately, in this process or another.
    """
    stem = _stem(key, compiler)
    with contextlib.suppress(OSError):
        for path in directory().glob(f"{stem}-*{_SUFFIX}"):
            if path.stem == f"{stem}-{digest(path.read_bytes())}":
                return _open(path)
    record = directory() / f"{stem}.failed"
    if message := _failed_here.get(record) or _standing_failure(record):
        raise BuildError(message)
    return None


def build(
    key: str, source: str, compiler: Compiler, include_dirs: Iterable[str] = ()
) -> ctypes.CDLL:
    """Compile, cache and open a library, or raise ``BuildError``."""
    stem = _stem(key, compiler)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            built = Path(scratch) / f"library{_SUFFIX}"
            compile_to(built, source, compiler, include_dirs)
            content = built.read_bytes()
            stored = directory() / f"{stem}-{digest(content)}{_SUFFIX}"
            _store(stored, content)
            with contextlib.suppress(OSError):
                return _open(stored)
            return _open(built)
    except (OSError, BuildError) as error:
        record = directory() / f"{stem}.failed"
        _failed_here[record] = message = f"{error}\n(built by {compiler.name})"
        _store(record, message.encode())
        raise BuildError(message) from None


def compile_to(
    built: Path, source: str, compiler: Compiler, include_dirs: Iterable[str] = ()
) -> None:
    """Make the library ``built``, using its folder for scratch files."""
    written = built.with_name("source.cpp")
    written.write_text(source, "utf-8")
    includes = [f"-I{folder}" for folder in (SOURCES, *include_dirs)]
    done = subprocess.run(
        [*compiler.command, str(written), *_FLAGS, *includes, *compiler.flags, "-o", str(built)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=_zig_caches(built.parent) | dict(os.environ),
    )
    if done.returncode == -signal.SIGINT:
        raise KeyboardInterrupt  # which is no fault of the compiler, and must not be recorded
    if done.returncode:
        message = done.stdout.decode(errors="replace").strip()
        raise BuildError(message or f"the compiler ended with status {done.returncode}")


def _zig_caches(scratch: Path) -> dict[str, str]:
    """Zig builds its own run time once, and that is kept beside our libraries if it can be."""
    with contextlib.suppress(OSError):
        directory().mkdir(parents=True, exist_ok=True)
    kept = directory() if os.access(directory(), os.W_OK) else scratch
    return {"ZIG_GLOBAL_CACHE_DIR": str(kept / "zig"), "ZIG_LOCAL_CACHE_DIR": str(scratch)}


def _store(path: Path, content: bytes) -> None:
    # Renaming is atomic, so processes that share the cache need no lock.
    staged = path.with_name(f"{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            staged.write_bytes(content)
            staged.chmod(0o755)
            os.replace(staged, path)
        finally:
            staged.unlink(missing_ok=True)


def _standing_failure(record: Path) -> str | None:
    with contextlib.suppress(OSError):
        if time.time() - record.stat().st_mtime < _FAILURE_STANDS:
            return record.read_text("utf-8", errors="replace")
    return None


def failures() -> dict[Path, str]:
    """The message of each failed build that still stands, by the file that holds it."""
    found = {record: _standing_failure(record) for record in directory().glob("*.failed")}
    return {record: message for record, message in found.items() if message} | _failed_here


def forget_failures() -> None:
    """So that each of those builds is tried again."""
    _failed_here.clear()
    for record in directory().glob("*.failed"):
        record.unlink(missing_ok=True)
