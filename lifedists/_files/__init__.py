"""Samples from the files that people keep: delimited text, workbooks and DataFrames."""

from .reader import read

__all__ = ["read"]
