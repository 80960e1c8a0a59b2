"""What the processor offers: vector lanes, and cores for threads."""

import os
from functools import cache

import loky
from numpy._core import _multiarray_umath  # type: ignore[attr-defined]

from .compilers import architecture

# NumPy has asked both the processor and the system, on every platform.
_FEATURES = getattr(_multiarray_umath, "__cpu_features__", {})
INSTRUCTIONS = {8: "AVX-512", 4: "AVX2", 2: "NEON", 1: "no vector instructions"}


def possible_lanes() -> list[int]:
    """The numbers of lanes that this processor can run, the most first."""
    if architecture() == "aarch64":
        return [2, 1]
    needs = {8: ["AVX512F", "AVX512DQ", "AVX512VL", "FMA3"], 4: ["AVX2", "FMA3"], 1: []}
    return [lanes for lanes, names in needs.items() if all(map(_FEATURES.get, names))]


def allowed_lanes() -> list[int]:
    """Those of them that the settings allow."""
    if os.environ.get("LIFEDISTS_VECTORS") == "0":
        return [1]
    most = os.environ.get("LIFEDISTS_LANES") or "8"
    if not most.isdecimal() or int(most) < 1:
        raise ValueError(f"LIFEDISTS_LANES must be a whole number of 1 or more, not {most!r}")
    return [lanes for lanes in possible_lanes() if lanes <= int(most)]


@cache
def cores() -> int:
    """How many may be used. Loky heeds the process's affinity and a container's quota."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdecimal() else loky.cpu_count()
