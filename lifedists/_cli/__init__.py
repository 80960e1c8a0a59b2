"""The ``lifedists`` command.

These modules import pandas and PyMC only inside functions, so that help and mistakes in usage
are answered at once, and a bad file before PyMC has loaded.
"""

from .program import main

__all__ = ["main"]
