"""Simulation studies."""

from ._result import Study
from ._simulate import simulate

__all__ = ["Study", "simulate"]
