"""The driver and a kernel, built by other compilers and for other machines, and run if they can be.

Arm code runs under qemu-user, and Windows code under Wine. A case skips if a tool is missing.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import elementary
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from lifedists._kernels import build_kernel, compilers, kernel, library, machine, processor
from lifedists._kernels.machine import Way

pytestmark = [
    pytest.mark.slow,
    pytest.mark.once,
    pytest.mark.skipif(
        (sys.platform, compilers.architecture()) != ("linux", "x86_64"),
        reason="the other machines are emulated on x86-64 Linux",
    ),
]

ARM_LIBC = Path("/usr/aarch64-linux-gnu")
MINGW = "x86_64-w64-mingw32-g++"
BEST = processor.possible_lanes()[0]
NORMAL_TAIL = len(elementary.TERMS)  # the kind of the one further term


def need(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def zig(*target):
    return compilers.zig(*target) or pytest.skip("ziglang is not installed")


@pytest.fixture(scope="module")
def source():
    """The C++ of a kernel with each elementary function, and a term that goes lane by lane too."""
    x, y, sources = elementary.X, elementary.Y, []
    term = pt.log(pt.erfc((y - x) / np.sqrt(2.0)) / 2) + pt.gammaln(x + y) + pt.gammainc(2.5, y)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "_loaded", {})
        patch.setattr(machine, "kernel", lambda key, written: sources.append(written()))
        build_kernel([*elementary.TERMS, term], [x], [y])
    return str(sources[0])


def build(way, source, folder, suffix=".so"):
    driver, formulas = folder / f"driver{suffix}", folder / f"kernel{suffix}"
    library.compile_to(driver, machine.driver_source()[1], way.for_driver)
    library.compile_to(formulas, source, way.for_kernels)
    return driver, formulas


def check(libraries, compiler, emulator=(), settings=None):
    """Build the program that loads the libraries, and compare its sums with mpmath and SciPy."""
    folder = libraries[0].parent
    program, given, found = folder / "sum_rows.exe", folder / "given", folder / "found"
    environment = library._zig_caches(folder) | dict(os.environ) | (settings or {})
    loader = Path(__file__).with_name("sum_rows.c")
    subprocess.run([*compiler, loader, "-O2", "-w", "-o", program], check=True, env=environment)

    def sums(points, rows, order):
        stride, results = (rows[0].size if rows.ndim == 3 else 0), len(points) * (1 + order)
        sizes = [order, len(points), rows.shape[-2], stride, points.size, rows.size, results]
        given.write_bytes(np.array(sizes).tobytes() + points.tobytes() + rows.tobytes())
        names = [f"./{path.name}" for path in (program, *libraries, given, found)]
        subprocess.run([*emulator, *names], check=True, cwd=folder, env=environment, timeout=300)
        return np.fromfile(found).reshape(len(points), -1)

    points, rows, _ = elementary.cases()
    elementary.assert_accurate(sums(points, rows, 0)[:, 0])

    # Enough terms for three threads.
    x, y = np.linspace(0.5, 3, 7)[:, None], np.linspace(0.1, 30, 22_001)
    rows = np.column_stack([np.full(len(y), NORMAL_TAIL), np.ones(len(y)), y])
    log_tail = stats.norm.logsf(y - x)
    value = log_tail + special.gammaln(x + y) + special.gammainc(2.5, y)
    slope = np.exp(stats.norm.logpdf(y - x) - log_tail) + special.digamma(x + y)
    expected = np.column_stack([value.sum(axis=1), slope.sum(axis=1)])
    np.testing.assert_allclose(sums(x, rows, 2)[:, :2], expected, rtol=1e-12)


@pytest.mark.parametrize(("name", "lanes"), [("g++", 4), ("clang++", BEST), ("zig", BEST)])
def test_a_compiler_for_this_machine(name, lanes, source, tmp_path):
    if lanes not in processor.possible_lanes():
        pytest.skip(f"this processor cannot run {lanes} lanes")
    compiler = zig() if name == "zig" else compilers.installed(need(name))
    check(build(Way(compiler, lanes), source, tmp_path), [need("cc"), "-ldl"])


def test_arm_under_qemu(source, tmp_path):
    compiler, emulator = zig("aarch64", "linux"), need("qemu-aarch64")
    if not (ARM_LIBC / "lib").is_dir():
        pytest.skip("libc6-arm64-cross is not installed")
    libraries = build(Way(compiler, 2), source, tmp_path)
    check(libraries, [*compiler.command, *compiler.flags], [emulator, "-L", ARM_LIBC])


@pytest.mark.parametrize("name", ["zig", MINGW])
def test_windows_under_wine(name, source, tmp_path, tmp_path_factory):
    wine, mingw = need("wine"), need(MINGW)
    if name == "zig":
        compiler = zig("x86_64", "win32")
    else:
        compiler = compilers.installed(mingw, "-static", "win32")
    libraries = build(Way(compiler, BEST), source, tmp_path, ".dll")
    settings = {"WINEPREFIX": str(tmp_path_factory.getbasetemp() / "wine"), "WINEDEBUG": "-all"}
    check(libraries, [mingw, "-static"], [wine], settings)


def test_an_arm_mac_can_be_built_for(source, tmp_path):
    for path in build(Way(zig("aarch64", "darwin"), 2), source, tmp_path):
        assert path.read_bytes().startswith(bytes.fromhex("cffaedfe 0c000001"))  # Mach-O, ARM64
