"""From a model as its user describes it to its structure."""

from .structure import build_structure

__all__ = ["build_structure"]
