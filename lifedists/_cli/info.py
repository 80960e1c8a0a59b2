"""``lifedists info``: what is installed, what is in use, and why any fast path is off."""

import argparse
import os
import platform
import subprocess
import warnings
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from .. import __version__
from .output import Exit, emit

_PACKAGES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas", "numba", "ziglang")
_LINES_OF_A_FAILURE = 12


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "info",
        help="show the versions, compiler, lanes and threads in use",
        description="What is installed and in use, and why any fast path is off. It builds and "
        "runs a small model to find out, which takes some seconds the first time.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "--retry", action="store_true", help="forget the builds that failed, and try them again"
    )


def run(arguments: argparse.Namespace) -> int:
    from .._kernels import library, machine, processor

    if arguments.retry:
        library.forget_failures()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # all that they would say is printed below
        way = machine.way_in_use()
        slow_paths = [*_slow_sums(way), *_slow_samplers(way)]
    facts = {
        "lifedists": __version__,
        "python": platform.python_version(),
        **{name: _version(name) for name in _PACKAGES},
        "system": platform.platform(),
        "compiler": _described(way.compiler) if way else "none",
        "lanes": f"{way.lanes} ({processor.INSTRUCTIONS[way.lanes]})" if way else "none",
        "threads": machine.threads() if way else 1,
        "cache": library.directory(),
    }
    lines = [*(f"{name:<10} {value}" for name, value in facts.items()), ""]
    lines += [f"off: {reason}" for reason in slow_paths] or ["Every fast path is on."]
    if failures := library.failures():
        lines += ["", "These builds failed. Each is tried again after a day, or with --retry."]
    for message, record in {message: record for record, message in failures.items()}.items():
        lines += [f"{record}:", *(f"    {x}" for x in message.splitlines()[:_LINES_OF_A_FAILURE])]
    emit("\n".join(lines) + "\n")
    return Exit.DONE


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _described(compiler: Any) -> str:
    """Its name, and what it calls itself."""
    try:
        said = subprocess.run([*compiler.command, "--version"], capture_output=True).stdout
    except OSError:
        return compiler.name
    return ": ".join([compiler.name, *said.decode(errors="replace").splitlines()[:1]])


def _slow_sums(way: Any) -> Iterator[str]:
    """Why the likelihood is summed more slowly than this machine could sum it."""
    from .._kernels import compilers, machine, processor

    if way is None:
        why = "Every build failed" if compilers.available() else machine.why_no_compiler()
        yield f"compiled code. {why}, so formulas run in NumPy, on one thread."
        return

    first = compilers.available()[0]
    if way.compiler != first:
        yield f"the compiler {first.name}. Its build failed."

    possible, allowed = processor.possible_lanes()[0], processor.allowed_lanes()[0]
    if possible == 1:
        yield "vector lanes. They need AVX2 with FMA, or a 64-bit Arm processor."
    if allowed < possible:
        name = "VECTORS" if os.environ.get("LIFEDISTS_VECTORS") == "0" else "LANES"
        yield f"{possible} lanes. LIFEDISTS_{name} allows {allowed}."
    if way.lanes < allowed:
        yield f"{allowed} lanes. Their build failed."

    if machine.threads() < (cores := os.cpu_count() or 1):
        is_asked = os.environ.get("OMP_NUM_THREADS", "").isdecimal()
        limit = "OMP_NUM_THREADS" if is_asked else "A quota, an affinity or LOKY_MAX_CPU_COUNT"
        yield f"threads on all {cores} cores. {limit} allows {machine.threads()}."


def _slow_samplers(way: Any) -> Iterator[str]:
    """Why a sampler would have to go through Python, which a small model is built to find."""
    import numpy as np
    import pytensor

    from .._inference.sampling.native import native_model
    from .._model import Model

    if way:
        problem = Model("exponential", [1.0, 2.0, 3.0])._problem
        centre, counter = np.zeros(1), np.zeros(1, dtype=np.int64)
        if native_model(problem, centre, np.eye(1), lambda _: centre, counter) is None:
            yield "NUTS in compiled code. A model's build failed, or this nutpie cannot call it."
    if not pytensor.config.cxx:
        yield (
            "PyTensor's own C, as it has no g++ or clang++. That can slow PyMC's own samplers and "
            "formulas with large arrays, but no other fit."
        )
