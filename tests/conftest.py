"""Settings that spare the tests time and change no formula. Child processes inherit them.

The tests build thousands of graphs, and run each that PyTensor compiles only a few times.
lifedists' own kernels are compiled as they are for users.
"""

import gc
import os

import pytest

# No record of the line that made each variable, and no optimising of PyTensor's own C modules.
_FLAGS = "traceback__limit=0,cmodule__remove_gxx_opt=True"
if _FLAGS not in (_own := os.environ.get("PYTENSOR_FLAGS", "")):
    os.environ["PYTENSOR_FLAGS"] = f"{_FLAGS},{_own}".rstrip(",")
# The workers fill the cores already, and BLAS's idle threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """What has been imported stays, so the garbage collector need not keep walking through it."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def in_python():
    """For graphs that Python runs, whose inner graphs would otherwise still be compiled."""
    import pytensor

    with pytensor.config.change_flags(mode=pytensor.compile.Mode("py", None)):
        yield
