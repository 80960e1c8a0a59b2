"""Markov chains on the compiled posterior, and the ArviZ object that holds their draws."""

from ._metropolis import sample_metropolis
from ._nuts import sample_nuts
from ._run import Run, Sample
from ._trace import build_trace

__all__ = ["Run", "Sample", "build_trace", "sample_metropolis", "sample_nuts"]
