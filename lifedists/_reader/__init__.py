"""Samples from the files that people keep: delimited text, workbooks and DataFrames."""

from ._read import read

__all__ = ["read"]
