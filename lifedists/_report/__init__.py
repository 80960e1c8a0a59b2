"""A report: one HTML page that needs no other file, no script and no network."""

from .page import report

__all__ = ["report"]
