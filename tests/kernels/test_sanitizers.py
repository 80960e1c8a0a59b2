"""The driver and the kernels under AddressSanitizer and UBSan."""

import os
import subprocess
import sys
from pathlib import Path

import pytensor
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.once]

FLAGS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1"]
SCRIPT = Path(__file__).with_name("under_sanitizers.py")


def run(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """That of a Python which has the sanitizers' run time loaded."""
    compiler = pytensor.config.cxx.strip('"')
    if not compiler or sys.platform != "linux":
        pytest.skip("the sanitizers are loaded into Python only on Linux, with a compiler")
    program = tmp_path_factory.mktemp("probe") / "probe"
    if run([compiler, "-x", "c++", "-", *FLAGS, "-o", program], input="int main() {}").returncode:
        pytest.skip(f"{compiler} cannot build with {FLAGS[0]}")
    # Some of Python's modules throw C++ exceptions, which the sanitizer must find at its start.
    libraries = [
        run([compiler, f"-print-file-name={name}"]).stdout.strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not all(map(os.path.isabs, libraries)):
        pytest.skip(f"{compiler} has no shared libasan to load into Python")
    environment = os.environ | {
        "LIFEDISTS_COMPILER": compiler,
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:hard_rss_limit_mb=4000",  # Python never frees all it has
    }
    started = run([sys.executable, "-c", ""], env=environment)
    if started.returncode:
        pytest.skip(f"Python does not start under AddressSanitizer: {started.stderr[:200]}")
    return environment


def test_real_models_are_clean_and_planted_faults_are_found(environment, tmp_path):
    """They are one test so that they share one build of the driver."""

    def sanitized(task):
        return run([sys.executable, SCRIPT, tmp_path, task, *FLAGS], env=environment)

    clean = sanitized("run_models")
    assert clean.returncode == 0, clean.stderr[-4000:]
    assert "never called: []" in clean.stdout

    for task, report in [
        ("read_beyond_the_design", "AddressSanitizer: heap-buffer-overflow"),
        ("overflow_an_integer", "runtime error: signed integer overflow"),
    ]:
        faulty = sanitized(task)
        assert faulty.returncode != 0
        assert report in faulty.stderr
