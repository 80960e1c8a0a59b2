"""The libraries of the extra ``files``, each imported when a file first needs it."""

import importlib
from types import ModuleType

from .._errors import DataError


def library(module: str, kind: str) -> ModuleType:
    """The module that reads a ``kind`` of file, or a refusal that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise DataError(
            f"this is {kind}, and reading it needs {package}; install the extra 'files' with "
            'pip install "lifedists[files]", or save the table as CSV'
        ) from error
