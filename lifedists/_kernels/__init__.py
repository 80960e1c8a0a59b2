"""Compile per-observation PyTensor formulas, with their derivatives, into weighted sums."""

from .compilers import can_compile
from .kernel import Kernel, build_kernel, compilations, make_rows

__all__ = ["Kernel", "build_kernel", "can_compile", "compilations", "make_rows"]
