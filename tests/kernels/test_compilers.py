"""Which compiler, lanes and threads are chosen, and what is said when a build fails."""

import os
import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytest import approx

from lifedists._cli import main
from lifedists._kernels import build_kernel, compilers, kernel, library, machine, make_rows
from lifedists._kernels import processor as _processor

pytestmark = pytest.mark.once
posix = pytest.mark.skipif(os.name != "posix", reason="the compiler here is a shell script")
with_zig = pytest.mark.skipif(not compilers.zig(), reason="ziglang is not installed")


@pytest.fixture
def new_process(monkeypatch):
    """Calling it forgets all that a process knows, apart from what is on the disk."""

    def forget():
        monkeypatch.setattr(machine, "_driver", [])
        monkeypatch.setattr(kernel, "_loaded", {})
        monkeypatch.setattr(library, "_failed_here", {})
        machine._warn.cache_clear()

    yield forget
    machine._warn.cache_clear()


@pytest.fixture
def broken(tmp_path, monkeypatch, new_process):
    """The only compiler is one that fails. Gives the function that counts its runs."""
    program, log = tmp_path / "broken++", tmp_path / "runs"
    program.write_text(f"#!/bin/sh\necho >> '{log}'\necho 'a.h:1: error: no luck' >&2\nexit 1\n")
    program.chmod(0o755)
    monkeypatch.setattr(library, "directory", lambda: tmp_path / "cache")
    monkeypatch.setattr(compilers, "available", lambda: (compilers.installed(str(program)),))
    new_process()
    return lambda: len(log.read_text())


def check_a_kernel():
    x, y = pt.dscalars("x", "y")
    built, _ = build_kernel([pt.gammaln(x) * y + 0.123], [x], [y])
    jet = built(np.array([[1.0]]), make_rows([0], 1.0, 2.0), 2)
    expected = [0.123, -2 * np.euler_gamma, np.pi**2 / 3]
    assert [jet.value[0], jet.gradient[0, 0], jet.hessian[0, 0, 0]] == approx(expected)
    return built


@posix
def test_a_failure_is_told_to_each_process_but_built_once(broken, new_process, tmp_path):
    def runs_after_a_new_process():
        new_process()
        with pytest.warns(UserWarning, match="a.h:1: error: no luck.*in NumPy") as caught:
            check_a_kernel()
        assert len(caught) == 1
        return broken()

    first = runs_after_a_new_process()
    assert runs_after_a_new_process() == first
    for record in library.failures():
        os.utime(record, (0, 0))  # long ago
    assert runs_after_a_new_process() == 2 * first
    os.utime(tmp_path / "broken++", (0, 0))  # another version of the compiler
    assert runs_after_a_new_process() == 3 * first


@posix
def test_info_shows_the_message_and_can_retry(broken, capsys):
    assert main(["info"]) == 0
    said, first = capsys.readouterr().out, broken()
    assert "off: compiled code. Every build failed" in said
    assert "a.h:1: error: no luck" in said
    main(["info"])
    assert broken() == first
    main(["info", "--retry"])
    assert broken() == 2 * first


def test_info_names_what_is_in_use(capsys):
    assert main(["info"]) == 0
    facts = dict(x.split(None, 1) for x in capsys.readouterr().out.split("\n\n")[0].splitlines())
    assert facts["pytensor"] == pytensor.__version__
    assert int(facts["lanes"].split()[0]) == machine.driver().lanes()
    assert facts["compiler"].startswith(machine.way_in_use().compiler.name)
    assert int(facts["threads"]) == machine.threads()


@pytest.mark.slow
def test_a_first_kernel_takes_the_lanes_of_a_driver_that_steps_down(
    tmp_path, monkeypatch, new_process, capsys
):
    if len(_processor.allowed_lanes()) == 1:
        pytest.skip("there is only one lane to begin with")
    compile_to = library.compile_to

    def without_a_vector_driver(built, source, compiler, folders):
        if "driver.cpp" in source and "-DLANES=1" not in compiler.flags:
            raise library.BuildError("error: no vectors")
        compile_to(built, source, compiler, folders)

    monkeypatch.setattr(library, "directory", lambda: tmp_path)
    monkeypatch.setattr(library, "compile_to", without_a_vector_driver)
    new_process()
    with pytest.warns(UserWarning, match="no vectors.*uses .* on 1 lane"):
        assert check_a_kernel().address
    main(["info"])
    assert "lanes. Their build failed." in capsys.readouterr().out


def test_a_kernel_that_fails_alone_runs_in_numpy(tmp_path, monkeypatch, new_process):
    def refuse(*_):
        raise library.BuildError("error: not this one")

    machine.driver()
    monkeypatch.setattr(kernel, "_loaded", {})
    monkeypatch.setattr(library, "_failed_here", {})
    monkeypatch.setattr(library, "directory", lambda: tmp_path)
    monkeypatch.setattr(library, "compile_to", refuse)
    with pytest.warns(UserWarning, match="failed on a model .error: not this one"):
        assert check_a_kernel().address is None


@with_zig
@pytest.mark.slow
def test_zig_stands_in_for_a_compiler_that_is_gone(monkeypatch, new_process):
    monkeypatch.setenv("LIFEDISTS_COMPILER", "no-such-compiler")
    monkeypatch.setattr(library, "_store", skipping_failures(library._store))
    new_process()
    with pytest.warns(UserWarning, match="no-such-compiler .* failed.*uses ziglang"):
        assert check_a_kernel().address


def skipping_failures(store):
    """So that the real cache, which has Zig's run time, is left with no record of a mock."""
    return lambda path, content: None if path.suffix == ".failed" else store(path, content)


@with_zig
@pytest.mark.slow
def test_a_fit_with_no_compiler_on_the_path(tmp_path):
    script = """
import lifedists as ld
from lifedists._kernels import machine
print(ld.Model("exponential", [1.0, 2.0, 6.0]).mle().params["rate"], machine.way_in_use())
"""
    done = subprocess.run(
        [sys.executable, "-W", "error:The compiler", "-W", "error:There is no", "-c", script],
        env=os.environ | {"PATH": str(tmp_path), "LIFEDISTS_COMPILER": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    rate, compiler, *_ = done.stdout.split()
    assert (float(rate), compiler) == (approx(1 / 3), "ziglang")


@pytest.mark.parametrize(
    ("features", "setting", "expected"),
    [
        ("AVX2 FMA3 AVX512F AVX512DQ AVX512VL", "", [8, 4, 1]),
        ("AVX2 FMA3 AVX512F AVX512DQ AVX512VL", "4", [4, 1]),
        ("AVX2 FMA3 AVX512F", "", [4, 1]),
        ("AVX2", "", [1]),
    ],
)
def test_the_lanes_of_a_processor(features, setting, expected, monkeypatch):
    monkeypatch.setattr(_processor, "architecture", lambda: "x86_64")
    monkeypatch.setattr(_processor, "_FEATURES", dict.fromkeys(features.split(), True))
    monkeypatch.delenv("LIFEDISTS_VECTORS", raising=False)
    monkeypatch.setenv("LIFEDISTS_LANES", setting)
    assert _processor.allowed_lanes() == expected
    monkeypatch.setenv("LIFEDISTS_LANES", "many")
    with pytest.raises(ValueError, match="LIFEDISTS_LANES"):
        _processor.allowed_lanes()


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are Linux's control groups")
def test_threads_keep_to_a_containers_quota(tmp_path, monkeypatch):
    quota, exists, real_open = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    (mock := tmp_path / "cpu.max").write_text("300000 100000\n")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(os, "cpu_count", lambda: 64)
        patch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
        patch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
        patch.setattr("builtins.open", lambda x, *a: real_open(mock if x == quota else x, *a))
        found = _processor.cores.__wrapped__()
    assert found == 3
