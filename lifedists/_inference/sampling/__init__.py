"""Markov chains on the compiled posterior."""

from .metropolis import run_chains, sample_metropolis
from .nuts import sample_nuts
from .run import Run, Sample

__all__ = ["Run", "Sample", "run_chains", "sample_metropolis", "sample_nuts"]
