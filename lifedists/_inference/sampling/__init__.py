"""Markov chains on the compiled posterior, and the ArviZ object that holds their draws."""

from .metropolis import sample_metropolis
from .nuts import sample_nuts
from .run import Run, Sample
from .trace import build_trace

__all__ = ["Run", "Sample", "build_trace", "sample_metropolis", "sample_nuts"]
