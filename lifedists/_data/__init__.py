"""Samples of lifetimes under any censoring scheme."""

from .sample import Data

__all__ = ["Data"]
