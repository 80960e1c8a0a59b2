"""Build shared libraries with PyTensor's compiler, and keep them in its cache directory."""

import contextlib
import ctypes
import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pytensor

# No flag here may depend on the processor or reorder arithmetic: caches get shared.
_FLAGS = ["-O2", "-fno-math-errno", "-ffp-contract=off", "-shared", "-fPIC", "-w", "-x", "c++"]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _directory() -> Path:
    return Path(pytensor.config.compiledir) / "lifedists"


def load(key: str) -> ctypes.CDLL | None:
    """The cached library, if there is a sound one. Its name holds its checksum."""
    with contextlib.suppress(OSError):
        for path in _directory().glob(f"{key}-*.so"):
            if path.stem == f"{key}-{digest(path.read_bytes())}":
                return ctypes.CDLL(str(path))
    return None


def build(key: str, source: str, include_dirs: Iterable[str]) -> ctypes.CDLL | None:
    """Compile and cache a library; None if the compiler will not have it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch) / "kernel.so"
        includes = [f"-I{directory}" for directory in include_dirs]
        command = [pytensor.config.cxx.strip('"'), *_FLAGS, *includes, "-", "-o", str(built)]
        try:
            subprocess.run(command, input=source.encode(), capture_output=True, check=True)
            _store(key, built)
            return load(key) or ctypes.CDLL(str(built))
        except (OSError, subprocess.CalledProcessError):
            return None


def _store(key: str, built: Path) -> None:
    # Renaming is atomic, so processes that share the cache need no lock.
    with contextlib.suppress(OSError):
        _directory().mkdir(parents=True, exist_ok=True)
        staged = _directory() / f"{built.parent.name}.part"
        shutil.copy(built, staged)
        os.replace(staged, _directory() / f"{key}-{digest(built.read_bytes())}.so")
