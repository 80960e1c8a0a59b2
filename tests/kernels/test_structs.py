"""The driver's structs: C and Python must agree on their layout."""

import contextlib
import ctypes
import gc

import numpy as np
import pytest

from lifedists._kernels import compilers, library, structs

pytestmark = pytest.mark.once

READER = """
extern "C" double last_row(const Mixture* mixtures) {
  return mixtures[1].rows[mixtures[1].length - 1];
}
"""


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "directory", lambda: tmp_path)
    compiler = compilers.available()[0].with_lanes(1)

    def built_or_none(source):
        with contextlib.suppress(library.BuildError):
            return library.build(source, source, compiler)

    monkeypatch.setattr(library, "_failed_here", {})
    return built_or_none


def test_c_reads_the_fields_that_python_named(build):
    last_row = build(structs.declarations() + READER).last_row
    last_row.argtypes, last_row.restype = [ctypes.c_void_p], ctypes.c_double
    # Whole numbers with a stride, so that C reads a converted copy which only the structs keep.
    packed = structs.Packed(
        [structs.MixtureStruct(length=n, rows=np.arange(20)[::2], kernel=None) for n in (2, 4)]
    )
    gc.collect()
    assert last_row(packed.address) == 6.0


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("  Int entries;\n  Int moving;", "  Int moving;\n  Int entries;"),
        ("  Int clock;", "  int clock;"),
        ("  Int hermite_nodes;", "  Int hermite_nodes, spare;"),
    ],
)
def test_another_layout_does_not_compile(build, right, wrong):
    assert right in structs.declarations()
    assert build(structs.declarations().replace(right, wrong)) is None


def test_a_function_with_other_arguments_does_not_compile(build):
    definition = (
        '\nextern "C" void effect_modes(const Part*, Int, %s, const double*, Int, double*) {}'
    )
    assert build(structs.declarations() + definition % "Int")
    assert build(structs.declarations() + definition % "double") is None


def test_a_field_cannot_be_left_out_or_misspelt():
    with pytest.raises(TypeError, match="length"):
        structs.MixtureStruct(kernel=None, rows=None)
    with pytest.raises(AttributeError, match="lenght"):
        structs.MixtureStruct(kernel=None, rows=None, length=0).lenght = 1
