"""The C++ compilers that may be used: the machine's own, and then the one in the ziglang wheel."""

import os
import platform
import shlex
import shutil
import sys
import sysconfig
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import NamedTuple

import pytensor

SOURCES = Path(__file__).with_name("cpp")
SETTING = "LIFEDISTS_COMPILER"

_LANE_FLAGS = {4: ["-mavx2", "-mfma"], 8: ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"]}
# The oldest systems that the libraries must load on.
_ZIG_SYSTEMS = {"linux": "linux-gnu.2.28", "darwin": "macos.12.0", "win32": "windows-gnu"}


class Compiler(NamedTuple):
    name: str
    command: tuple[str, ...]
    flags: tuple[str, ...]
    edition: str
    """Changes when the compiler does."""

    def with_lanes(self, lanes: int) -> "Compiler":
        return self._replace(flags=(f"-DLANES={lanes}", *_LANE_FLAGS.get(lanes, []), *self.flags))


def architecture() -> str:
    """That of this Python, which on Windows for Arm may not be the processor's."""
    name = sysconfig.get_platform() if sys.platform == "win32" else platform.machine()
    name = name.removeprefix("win-")
    return {"amd64": "x86_64", "arm64": "aarch64"}.get(name, name)


def installed(program: str, flags: str = "", system: str = sys.platform) -> Compiler:
    """A compiler that takes GCC's options, with any of the user's."""
    # A backslash is part of a path on Windows, and no escape.
    options = shlex.split(flags.replace("\\", "\\\\") if os.name == "nt" else flags)
    if system != "win32":
        options.append("-pthread")
    elif "clang" not in Path(program).name:
        # There GCC puts vectors on a stack that it has not aligned for them.
        options.append("-Wa,-muse-unaligned-vector-move")
    edition = program
    if path := shutil.which(program):
        status = os.stat(path)
        edition = f"{os.path.realpath(path)} {status.st_size} {int(status.st_mtime)}"
    return Compiler(program, (program,), tuple(options), edition)


@cache
def zig(processor: str = architecture(), system: str = sys.platform) -> Compiler | None:
    """Clang as Zig ships it, with each system's C headers and a linker; None if it is missing.

    It is called as ``zig cc``, since ``zig c++`` would first build a library that we do not use.
    """
    package = util.find_spec("ziglang")
    if not package or not package.origin or system not in _ZIG_SYSTEMS:
        return None
    folder = Path(package.origin).parent
    flags = ["-target", f"{processor}-{_ZIG_SYSTEMS[system]}", "-fno-exceptions", "-s"]
    if (processor, system) == ("x86_64", "win32"):
        headers = folder / "lib" / "libc" / "include" / "any-windows-any"
        flags += ["-isystem", str(headers), "-include", str(SOURCES / "bare_windows.h")]
        flags += ["-nostdlib", "-lucrtbase", "-lkernel32"]
        flags += ["-fno-builtin-sin", "-fno-builtin-cos"]  # Windows has no sincos to join them in
    name = f"ziglang {metadata.version('ziglang')}"
    return Compiler(name, (str(folder / "zig"), "cc"), tuple(flags), name)


def available() -> tuple[Compiler, ...]:
    """Those to try, in order."""
    chosen = os.environ.get(SETTING) or pytensor.config.cxx.strip('"')
    return _available(chosen, pytensor.config.gcc__cxxflags)


def can_compile() -> bool:
    return bool(available())


@cache
def _available(chosen: str, flags: str) -> tuple[Compiler, ...]:
    if chosen == "none":
        return ()
    own = None if chosen in ("", "zig") else installed(chosen, flags)
    return tuple(compiler for compiler in (own, zig()) if compiler)
