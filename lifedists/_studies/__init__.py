"""Many fits: simulation studies, and the ranking of families."""

from .result import Study
from .simulation import simulate

__all__ = ["Study", "simulate"]
