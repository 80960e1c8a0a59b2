"""The typed tables of Stata, SPSS and SAS, through pyreadstat, and Parquet's, through pyarrow."""

import io
import re
import subprocess
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .libraries import library
from .refusals import BYTES_A_CELL, check_bytes, check_columns, check_rows, option
from .table import TEXT, Column, Table, from_frame, spell

_CELLS_A_BATCH = 5_000_000
_MAY_CRASH = ("read_sav", "read_sas7bdat")
_TRIAL = """
import io, sys, pyreadstat
read = getattr(pyreadstat, sys.argv[1])
read(io.BytesIO(sys.stdin.buffer.read()), metadataonly=True, output_format="dict")
"""
_WRITTEN_OUT = "with every cell written out, the table"


class Format(NamedTuple):
    """A kind of file: what to call it, how it begins, and pyreadstat's function for it."""

    title: str
    signature: bytes
    function: str


PARQUET = Format("a Parquet file", rb"PAR1[\x00-\x1f]", "")
_FORMATS = (
    PARQUET,
    # Before Stata 13 a file began with its version, its byte order and a 1.
    Format("a Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "read_dta"),
    Format("an SPSS file", rb"\$FL[23]", "read_sav"),
    Format("a SAS file", rb"\x00{12}\xc2\xea\x81\x60", "read_sas7bdat"),
    Format("a SAS transport file", rb"HEADER RECORD\*{7}LIB", "read_xport"),
)


def format_of(content: bytes) -> Format | None:
    return next((form for form in _FORMATS if re.match(form.signature, content)), None)


def read_package(content: bytes, form: Format, encoding: str | None) -> Table:
    """The file's table. A column with value labels holds those, and keeps its codes beside them."""
    try:
        if form is PARQUET:
            frame, labels = _parquet(content), dict[str, Any]()
        else:
            frame, labels = _statistical(content, form, encoding)
        table = from_frame(frame)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each library has errors of many kinds
        advice = "save it again, or as CSV"
        if re.search("(?i)encoding|character set|codec", str(error)) and form is not PARQUET:
            advice = f"name the encoding of its text with {option('encoding', placeholder='NAME')}"
        raise DataError(
            f"this is {form.title} that is damaged or cannot be read ({type(error).__name__}); "
            f"{advice}"
        ) from error
    if not len(table):
        raise DataError("there are no rows; the table is empty")
    for index, name in enumerate(frame.columns):
        if labels.get(name):
            _label(table, index, labels[name])
    return table


def _statistical(
    content: bytes, form: Format, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The values, and for each labelled column the label of each code."""
    read = getattr(library("pyreadstat", form.title), form.function)
    if form.function in _MAY_CRASH:
        _try_header(content, form)
    _, about = read(io.BytesIO(content), metadataonly=True, encoding=encoding)
    check_columns(about.number_columns)
    # These files may be compressed, but state how wide each text can be.
    texts = [name for name, kind in about.readstat_variable_types.items() if kind == "string"]
    row_bytes = BYTES_A_CELL * about.number_columns
    row_bytes += sum(about.variable_storage_width[name] for name in texts)
    rows = about.number_rows
    if rows is None or rows < 0:
        rows = _count_rows(read, content, about.column_names[0], encoding)
    check_rows(rows)
    check_bytes(rows * row_bytes, _WRITTEN_OUT)
    if form.function == "read_xport" and len(content) % 80:
        raise EOFError("a transport file is whole records of 80 bytes")

    frame, about = read(io.BytesIO(content), encoding=encoding)
    if len(frame) < rows:
        raise EOFError("there are fewer rows than the file states")
    return frame, about.variable_value_labels


def _try_header(content: bytes, form: Format) -> None:
    """Read it in another process first, since a damaged one can crash the library's C code."""
    command = [sys.executable, "-P", "-c", _TRIAL, form.function]
    ending = subprocess.run(command, input=content, capture_output=True, check=False).returncode
    if ending not in (0, 1):  # 1 is an ordinary error, which the reading itself then reports
        raise ValueError("the header is damaged")


def _count_rows(read: Any, content: bytes, name: str, encoding: str | None) -> int:
    """Some files do not state their length, so one column is read to find it."""
    rows = 0
    while True:
        batch = {"usecols": [name], "row_offset": rows, "row_limit": _CELLS_A_BATCH}
        found = len(read(io.BytesIO(content), encoding=encoding, **batch)[0])
        rows += found
        check_rows(rows)
        if found < _CELLS_A_BATCH:
            return rows


def _parquet(content: bytes) -> pd.DataFrame:
    arrow, parquet = library("pyarrow", PARQUET.title), library("pyarrow.parquet", PARQUET.title)
    about = parquet.read_metadata(arrow.BufferReader(content))
    check_columns(about.num_columns)
    check_rows(about.num_rows)
    groups = map(about.row_group, range(about.num_row_groups))
    check_bytes(sum(group.total_byte_size for group in groups), "unpacked, the file")
    size = BYTES_A_CELL * about.num_rows * about.num_columns
    check_bytes(size, _WRITTEN_OUT)

    # Many cells may share one long text, so texts are measured before they are written out.
    schema = about.schema.to_arrow_schema()
    if nested := [field.name for field in schema if arrow.types.is_nested(field.type)]:
        raise DataError(f"column {nested[0]!r} holds lists or records; give each cell one value")
    leaves = map(about.schema.column, range(about.num_columns))
    texts = [leaf.name for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    shared = parquet.ParquetFile(arrow.BufferReader(content), read_dictionary=texts)
    for batch in shared.iter_batches(columns=texts) if texts else ():
        size += sum(map(_text_bytes, batch.columns))
        check_bytes(size, _WRITTEN_OUT)

    frame = parquet.ParquetFile(arrow.BufferReader(content)).read().to_pandas()
    has_named_index = any(name is not None for name in frame.index.names)
    return frame.reset_index(drop=not has_named_index, allow_duplicates=True)


def _text_bytes(cells: Any) -> int:
    """The size of an Arrow column, with a copy of its text for each cell."""
    if not hasattr(cells, "dictionary"):
        return int(cells.nbytes)
    compute = library("pyarrow.compute", PARQUET.title)
    lengths = compute.binary_length(cells.dictionary).take(cells.indices)
    return int(compute.sum(lengths).as_py() or 0)


def _label(table: Table, index: int, labels: Mapping[Any, str]) -> None:
    """Put a column's labels in place of the codes that have one."""
    assert table.frame is not None
    codes = table.columns[index]
    rows, values = pd.factorize(table.frame.iloc[:, index], sort=True)
    has_label = np.array([bool(spell(labels.get(value))) for value in values], dtype=bool)
    if not has_label.any():
        return
    texts = [spell(labels.get(value)) or spell(value) for value in values]
    lengths = np.array([*map(len, texts), 0])
    check_bytes(int(lengths[rows].sum()), _WRITTEN_OUT)
    # A missing value has the row -1, and so takes the item that is added last.
    cells = np.array([*texts, ""], TEXT)[rows]
    numbers = np.nan if codes.stored is None else codes.stored
    labelled = Column(
        codes.name, cells, np.where(np.append(has_label, True)[rows], np.nan, numbers)
    )
    labelled.codes = codes
    table.columns[index] = labelled
    # A scale that is labelled only at its ends is still a covariate of numbers.
    if has_label.all():
        levels = pd.Categorical(texts, categories=list(dict.fromkeys(texts)))
        table.frame.isetitem(index, levels.take(rows, allow_fill=True))
