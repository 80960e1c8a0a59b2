"""Samples of lifetimes under any censoring scheme."""

from ._sample import Data

__all__ = ["Data"]
