"""Stata, SPSS, SAS, Parquet and OpenDocument: their labels, their limits and their faults."""

import gzip
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from saving import read, units

import lifedists as ld
from estimators import EstimateWarning

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("error::estimators.EstimateWarning")]
PLAIN = pd.DataFrame({"time": [5.5, 7, 9], "status": [1, 1, 0], "lot": ["a", "b", "é"]})
SAMPLE = {(5.5, 5.5): 1, (7, 7): 1, (9, np.inf): 1}


def cell(value, attributes=""):
    if isinstance(value, str):
        typed = 'office:value-type="string"'
    else:
        typed = f'office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {typed} {attributes}><text:p>{value}</text:p></table:table-cell>"


def row(*cells, attributes=""):
    written = "".join(x if str(x).startswith("<") else cell(x) for x in cells)
    return f"<table:table-row {attributes}>{written}</table:table-row>"


def ods(**sheets):
    """A spreadsheet from the XML of each sheet's rows."""
    tables = "".join(f'<table:table table:name="{k}">{v}</table:table>' for k, v in sheets.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content>{body}</office:document-content>"
        )
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(kind, frame=PLAIN, **options):
        if kind == "parquet":
            return frame.to_parquet(**options)
        if kind == "ods":
            return ods(Data=row(*frame) + "".join(row(*x) for x in frame.itertuples(index=False)))
        getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / "saved", **options)
        return (tmp_path / "saved").read_bytes()

    return save


KINDS = ["dta", "sav", "xport", "parquet", "ods"]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in KINDS),
        ("sav", {"compress": True}),
        ("sav", {"row_compress": True}),
        ("xport", {"file_format_version": 5}),
    ],
)
def test_each_kind_gives_the_same_sample(saved, kind, options):
    content = saved(kind, **options)
    for source in (content, gzip.compress(content)):
        data = read(source)
        assert (units(data), data.covariates["lot"].tolist()) == (SAMPLE, ["a", "b", "é"])


def test_an_old_stata_file_with_dates():
    start = pd.to_datetime(["2025-01-01", "2025-01-02"])
    frame = pd.DataFrame({"start": start, "ended": start + pd.to_timedelta([3, 5], "D")})
    frame.to_stata(file := io.BytesIO(), version=114, write_index=False)
    assert read(file.getvalue()).lower.tolist() == [3, 5]


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    ("codes", "labels", "options"),
    [
        ([2, 2, 1], {1: "Alive", 2: "Dead"}, {}),
        ([0, 0, 1], {0: "failed", 1: "censored"}, {}),
        ([1, 1, 0], {0: "censored", 1: "relapsed"}, {}),
        ([1, 1, 0], {1: "died"}, {}),
        ([3, 3, 1], {1: "well", 3: "ill"}, {"failed": 3}),
        ([3, 3, 1], {1: "well", 3: "ill"}, {"failed": "ill"}),
    ],
)
def test_value_labels_say_which_units_failed(saved, kind, codes, labels, options):
    content = saved(kind, PLAIN.assign(status=codes), variable_value_labels={"status": labels})
    assert units(read(content, **options)) == SAMPLE


def test_labels_that_are_not_understood_are_doubted(saved):
    content = saved("sav", variable_value_labels={"status": {0: "well", 1: "ill"}})
    with pytest.warns(EstimateWarning, match="'ill', 'well'.*failed="):
        assert units(read(content)) == SAMPLE


def test_labels_of_covariates_and_of_times(saved):
    frame = PLAIN.assign(dose=[2, 1, np.nan], pain=[1, 3, 5])
    labels = {"dose": {1: "low", 2: "high"}, "pain": {1: "slight", 5: "worst"}}
    table = read(saved("sav", frame, variable_value_labels=labels)).covariates
    assert list(table["dose"].cat.categories) == ["low", "high"]
    assert table["dose"].cat.codes.tolist() == [1, 0, -1]
    assert table["pain"].tolist() == [1, 3, 5]
    with pytest.raises(ld.DataError, match="row 3: column 'time' holds 'not known'"):
        read(saved("sav", variable_value_labels={"time": {9: "not known"}}))


def test_a_named_index_of_parquet_is_a_column():
    assert units(read(PLAIN.set_index("time").to_parquet())) == SAMPLE
    with pytest.raises(ld.DataError, match="'lot' holds lists"):
        read(PLAIN.assign(lot=[[1], [2], [3]]).to_parquet())


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_is_cut_short_is_refused(saved, kind):
    content = saved(kind, pd.concat([PLAIN] * 50))
    for length in (30, len(content) // 2 + 1, len(content) - 101):
        with pytest.raises(ld.DataError, match="damaged"):
            read(content[:length])


def test_a_sas_file():
    path = Path(__file__).parent / "samples" / "plain.sas7bdat.gz"
    assert units(ld.read(path)) == SAMPLE
    with pytest.raises(ld.DataError, match="a SAS file that is damaged"):
        read(gzip.decompress(path.read_bytes())[:-1000])


def test_a_header_that_would_crash_the_library_is_refused(saved):
    content = bytearray(saved("sav"))
    content[180] = 18  # the first variable now claims to be a text
    with pytest.raises(ld.DataError, match="an SPSS file that is damaged"):
        read(bytes(content))


@pytest.mark.parametrize("kind", KINDS)
def test_the_limits_hold(saved, kind, monkeypatch):
    content = saved(kind, pd.concat([PLAIN] * 200))
    monkeypatch.setattr("lifedists._files.refusals.MAX_ROWS", 300)
    with pytest.raises(ld.DataError, match="more rows than the limit"):
        read(content)
    monkeypatch.undo()
    monkeypatch.setattr("lifedists._files.refusals.MAX_BYTES", 30_000)
    with pytest.raises(ld.DataError, match="over the limit of 1 GB"):
        read(content)


def test_a_shared_text_counts_for_each_cell(monkeypatch):
    content = pd.DataFrame({"time": 5.0, "note": ["x" * 10_000] * 500}).to_parquet()
    monkeypatch.setattr("lifedists._files.refusals.MAX_BYTES", 1_000_000)
    with pytest.raises(ld.DataError, match="written out, the table is over the limit"):
        read(content)


@pytest.mark.parametrize(
    ("kind", "module"), [("dta", "pyreadstat"), ("parquet", "pyarrow"), ("ods", "python_calamine")]
)
def test_a_missing_library_names_the_extra(saved, kind, module, monkeypatch):
    content = saved(kind)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ld.DataError, match=r"lifedists\[files\]"):
        read(content)


@pytest.mark.parametrize("option", ["delimiter", "header", "sheet"])
def test_an_option_with_no_effect_is_refused(saved, option):
    with pytest.raises(ld.DataError, match=f"^{option} is 1, but this is a Stata file"):
        read(saved("dta"), **{option: 1})


def test_a_spreadsheets_repeats_sheets_and_hidden_rows():
    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = row(blank, attributes='table:number-rows-repeated="2"') + row("time", "event", blank)
    rows += row(5, 1, attributes='table:number-rows-repeated="3"')
    rows += row(9, 0, attributes='table:visibility="filter"')
    rows += row(blank, attributes='table:number-rows-repeated="1000000"')
    with pytest.warns(EstimateWarning, match="Row 7 is hidden"):
        data = read(ods(Notes=row("Read me"), Data=rows))
    assert units(data) == {(5, 5): 3, (9, np.inf): 1}


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (row(5, '<table:table-cell table:formula="of:=1"/>'), "no saved values.*cell B2"),
        (row(5, cell("", 'calcext:value-type="error"')), "row 2: column 'entry' holds '#ERROR!'"),
        (row(5, attributes='table:number-rows-repeated="900000000"'), "more rows than the limit"),
        (row(cell(5, 'table:number-columns-repeated="90000"')), "over 16,384 columns"),
        (row("x" * 9999, attributes='table:number-rows-repeated="900000"'), "limit of 1 GB"),
    ],
    ids=["formula", "error", "rows", "columns", "text"],
)
def test_a_spreadsheets_refusals(last, message):
    with pytest.raises(ld.DataError, match=message):
        read(ods(Data=row("time", "entry") + last))
