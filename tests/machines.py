"""Let a test act as on a machine that can compile nothing."""

import contextlib
import os
from unittest import mock

import pytensor


@contextlib.contextmanager
def compiling_nothing(**flags):
    """Neither PyTensor nor lifedists has a compiler. ``flags`` are further ones of PyTensor's."""
    with (
        mock.patch.dict(os.environ, LIFEDISTS_COMPILER="none"),
        pytensor.config.change_flags(cxx="", **flags),
    ):
        yield
