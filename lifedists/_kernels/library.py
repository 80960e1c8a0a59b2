"""Build shared libraries with PyTensor's compiler, and keep them in its cache directory."""

import contextlib
import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import pytensor
from pytensor.link.c import cmodule

# No flag may reorder arithmetic.
_FLAGS = ["-O2", "-fno-math-errno", "-ffp-contract=off", "-shared", "-fPIC", "-w"]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _directory() -> Path:
    return Path(pytensor.config.compiledir) / "lifedists"


def _user_flags() -> list[str]:
    """PyTensor's ``gcc__cxxflags``, without which some compilers cannot find their own headers."""
    # A backslash is part of a path on Windows, and no escape.
    flags = pytensor.config.gcc__cxxflags
    return shlex.split(flags.replace("\\", "\\\\") if os.name == "nt" else flags)


def _stem(key: str, flags: Sequence[str]) -> str:
    """Other flags make another library."""
    return digest(" ".join([key, *flags, *_user_flags()]).encode())


def _open(path: Path) -> ctypes.CDLL:
    with cmodule.add_gcc_dll_directory():  # on Windows, where the compiler's run time is
        return ctypes.CDLL(str(path))


def load(key: str, flags: Sequence[str] = ()) -> ctypes.CDLL | None:
    """The cached library, if there is a sound one. Its name holds its checksum."""
    stem = _stem(key, flags)
    with contextlib.suppress(OSError):
        for path in _directory().glob(f"{stem}-*.so"):
            if path.stem == f"{stem}-{digest(path.read_bytes())}":
                return _open(path)
    return None


def build(
    key: str, source: str, include_dirs: Iterable[str], flags: Sequence[str] = ()
) -> ctypes.CDLL | None:
    """Compile and cache a library; None if the compiler will not have it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / "kernel.so"
        includes = [f"-I{directory}" for directory in include_dirs]
        options = [*_FLAGS, *includes, *flags, *_user_flags()]
        command = [pytensor.config.cxx.strip('"'), "-x", "c++", "-", *options, "-o", str(built)]
        try:
            subprocess.run(command, input=source.encode(), capture_output=True, check=True)
            _store(_stem(key, flags), built)
            return load(key, flags) or _open(built)
        except (OSError, subprocess.CalledProcessError):
            return None


def _store(stem: str, built: Path) -> None:
    # Renaming is atomic, so processes that share the cache need no lock.
    with contextlib.suppress(OSError):
        _directory().mkdir(parents=True, exist_ok=True)
        staged = _directory() / f"{built.parent.name}.part"
        shutil.copy(built, staged)
        os.replace(staged, _directory() / f"{stem}-{digest(built.read_bytes())}.so")
