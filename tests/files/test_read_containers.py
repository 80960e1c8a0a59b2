"""Workbooks and gzip: formulas without values, and small files that unpack to very much."""

import datetime as dt
import gzip
import io
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH
from saving import as_xls, as_xlsx, read

import lifedists as ld

pytestmark = pytest.mark.once
SAMPLES = Path(__file__).parent / "samples"
HEADER = '<row><c t="str"><v>time</v></c><c t="str"><v>{}</v></c></row>'


def xlsx(rows, strings="", styles="", settings=""):
    """A workbook from the XML of its rows, its shared strings and its cell styles."""

    def links(**parts):
        each = (f'<Relationship Id="{k}" Type="x/{k}" Target="{v}"/>' for k, v in parts.items())
        return f"<Relationships>{''.join(each)}</Relationships>"

    sheets = '<sheets><sheet name="Data" r:id="worksheet"/></sheets>'
    parts = {
        "_rels/.rels": links(officeDocument="xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": links(
            worksheet="/xl/sheet.xml", sharedStrings="sharedStrings.xml", styles="styles.xml"
        ),
        "xl/workbook.xml": f'<workbook xmlns:r="r">{sheets}{settings}</workbook>',
        "xl/sheet.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst>{strings}</sst>",
        "xl/styles.xml": f"<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>",
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


def test_a_formula_with_no_saved_value_is_refused_by_cell():
    with pytest.raises(ld.DataError, match="row 5: .*no saved value.*cell B5"):
        ld.read(SAMPLES / "uncalculated_formulas.xlsx")
    for save in (as_xlsx, as_xls):
        with pytest.raises(ld.DataError, match="cell C3"):
            read(save("time,event,entry\n5,1,2\n6,1,=A3-1"))
        assert read(save("Printed,=1+1\ntime,event\n5,1")).n == 1


def test_saved_values_of_formulas_are_read():
    rows = HEADER.format("entry") + "<row><c><f>2+3</f><v>5</v></c>"
    rows += '<c t="str"><f>""</f><v></v></c></row>'
    data = read(xlsx(rows, settings='<calcPr fullCalcOnLoad="1"/>'))
    assert (data.lower.tolist(), data.entry.tolist()) == ([5], [0])


def test_a_writers_zeros_are_no_saved_values():
    rows = HEADER.format("entry") + "<row><c><v>5</v></c><c><f>A2-1</f><v>0</v></c></row>"
    assert read(xlsx(rows)).n == 1
    with pytest.raises(ld.DataError, match="cell B2"):
        read(xlsx(rows, settings='<calcPr fullCalcOnLoad="1"/>'))


def test_rich_and_long_texts_come_whole():
    long = "a" * 300
    strings = "<si><r><t>Os</t></r><r><t>aka</t></r><rPh><t>o</t></rPh></si>"
    strings += f"<si><t>{long}1</t></si><si><t>{long}2</t></si>"
    rows = "".join(f'<row><c><v>5</v></c><c t="s"><v>{n}</v></c></row>' for n in range(3))
    data = read(xlsx(HEADER.format("site") + rows, strings))
    assert data.covariates["site"].tolist() == ["Osaka", f"{long}1", f"{long}2"]


def test_dates_count_from_the_workbooks_own_epoch():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.epoch = MAC_EPOCH
    book.active.append(["start", "end"])
    book.active.append([dt.date(2025, 1, 1)])
    book.save(file)
    assert read(file.getvalue(), until="2025-01-04").lower.tolist() == [3]


def test_the_gaps_in_a_sheet_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr("lifedists._files.refusals.MAX_BYTES", 1_000_000)
    with pytest.raises(ld.DataError, match="the sheet is over the limit"):
        read(xlsx('<row><c r="XFD1"><v>1</v></c></row>' * 10))


def test_gzip(monkeypatch):
    packed = gzip.compress(b"time\n" + b"5\n" * 1000)
    assert read(gzip.compress(as_xlsx("time\n5"))).n == 1
    with pytest.raises(ld.DataError, match="damaged or cut short"):
        read(packed[:-9])
    with pytest.raises(ld.DataError, match="compressed twice"):
        read(gzip.compress(packed))
    monkeypatch.setattr("lifedists._files.refusals.MAX_BYTES", 1000)
    with pytest.raises(ld.DataError, match="unpacked, the file is over the limit"):
        read(packed)


ONE = HEADER.format("note") + "<row><c><v>5</v></c></row>"
BOMBS = {
    "one long string in every row": (
        lambda: xlsx(
            HEADER.format("note") + '<row><c><v>5</v></c><c t="s"><v>0</v></c></row>' * 100_000,
            strings=f"<si><t>{'x' * 32_767}</t></si>",
        ),
        "100,000 units",
    ),
    "millions of styles": (lambda: xlsx(ONE, styles="<xf/>" * 3_000_000), "1 unit"),
    "millions of cells in a row": (
        lambda: xlsx(f"<row>{'<c><v>1</v></c>' * 3_000_000}</row>"),
        "columns",
    ),
    "gzip": (lambda: gzip.compress(b"1" * 10_000_000) * 200, "limit of 1 GB"),
}
UNDER_A_CAP = """
import io, os, resource
import lifedists as ld, lifedists._files.xlsx
ld.read(io.StringIO("time,note\\n5,a"))
used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000,) * 2)
try:
    print(ld.read("-"))
except ld.DataError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from Linux's /proc")
@pytest.mark.parametrize("bomb", BOMBS)
def test_a_small_file_cannot_fill_the_memory(bomb):
    make, outcome = BOMBS[bomb]
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], input=make(), capture_output=True)
    assert outcome in done.stdout.decode(), done.stderr.decode()
