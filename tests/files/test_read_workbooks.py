"""A workbook's formats, escapes and hidden rows, in xlsx and xls alike."""

import io
import re
import zipfile

import openpyxl
import pytest
import xlwt
from pytest import approx
from saving import read

from estimators import EstimateWarning
from lifedists import DataError

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("error::estimators.EstimateWarning")]
each_kind = pytest.mark.parametrize("kind", ["xlsx", "xls"])


def edited(content, change):
    """The xlsx file, with a change to the text of each part."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))
    return file.getvalue()


def workbook(kind, rows, form="General", hidden=()):
    """``form`` is the format of the numbers: its text, or the number of a built-in one."""
    file, code = io.BytesIO(), "0.00%" if isinstance(form, int) else form
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for line, row in enumerate(rows, 1):
            for place, value in enumerate(row, 1):
                book.active.cell(line, place, value).number_format = code
            book.active.row_dimensions[line].hidden = line in hidden
        book.save(file)
        built_in = f'numFmtId="{form if isinstance(form, int) else 10}"'
        return edited(file.getvalue(), lambda text: text.replace('numFmtId="10"', built_in))
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=code)
    if isinstance(form, int):
        book._Workbook__styles._num_formats[code] = form
    sheet = book.add_sheet("Data")
    for line, row in enumerate(rows):
        for place, value in enumerate(row):
            sheet.write(line, place, value, style)
        sheet.row(line).hidden = line + 1 in hidden
    book.save(file)
    return file.getvalue()


@each_kind
@pytest.mark.parametrize(
    "form",
    [
        *(*range(14, 23), *range(27, 37), *range(50, 59), *range(71, 79), 80, 81),
        *("DD.MM.YYYY", '[$-411]ggge"年"m"月"d"日"', '"a;b"yyyy-mm-dd', "[$-F800]dddd", "H:MM"),
    ],
)
def test_dates(kind, form):
    rows = [["start", "end"], [45000, 45002], [45001, 45010.5], [45003, 45004]]
    data = read(workbook(kind, rows, form), start="start", end="end", unit="hours")
    assert data.lower == approx([48, 228, 24])


@each_kind
@pytest.mark.parametrize(
    "form",
    [
        *(*range(18, 22), *range(32, 36), 45, 46, 47, 52, 53, 55, 56, 75, 76, 78, 79, 80),
        *("[HH]", "[H]", "[MM]", "[SS].00", "[HH]:MM", "[hhh]:mm", '[h]" h"', "[Red][h];-[h]"),
        *("h:mm AM/PM", "[$-F400]h:mm:ss", "mm:ss.000"),
    ],
)
def test_durations(kind, form):
    data = read(workbook(kind, [["time"], [0.25], [0.5], [1.5], [70]], form), unit="hours")
    assert data.lower == approx([6, 12, 36, 1680])


@each_kind
@pytest.mark.parametrize(
    "form",
    [
        *(1, 11, 37, 48, 59, 62, 67, 70),
        *('0" hours"', r"0\ \h", "0.0 h", "[Red]0.00E+00", "[$-409]General", "Standard", "0_s"),
        *('General" days"', '"h;m"0', "# ?/?"),
    ],
)
def test_numbers(kind, form):
    data = read(workbook(kind, [["time"], [0.25], [1.5], [70]], form), unit="hours")
    assert data.lower == approx([0.25, 1.5, 70])


@pytest.mark.parametrize("storage", ["as openpyxl does", "inline", "as a formula's result"])
def test_escaped_signs(storage):
    texts = {
        "Time_x000D_\n(h)": None,
        "status_x000D_": None,
        "F_x000D_": None,
        "a_x000D_": "a",
        "a_x0020_b": "a b",
        "a_x005F_x000D_": "a_x000D_",
        "ax005F_b": "ax005F_b",
        "_xD83D__xDE00_": "\N{GRINNING FACE}",
        "_xD83D_": "\N{REPLACEMENT CHARACTER}",
    }
    places = [f"text{index}." for index in range(len(texts))]
    rows = [[*places[:2], "lot"], *([5 + i, places[2], x] for i, x in enumerate(places[3:]))]
    cells = {
        "inline": '<c r="{}" t="inlineStr"><is><t>{}</t></is></c>',
        "as a formula's result": '<c r="{}" t="str"><f>A9</f><v>{}</v></c>',
    }

    def cell(match):
        value = rows[int(match[2]) - 1]["ABC".index(match[1])]
        is_kept = storage not in cells or not isinstance(value, str)
        return match[0] if is_kept else cells[storage].format(match[1] + match[2], value)

    def change(part):
        part = re.sub(r'<c r="([A-C])(\d)".*?</c>', cell, part)
        return re.sub(r"text(\d)\.", lambda match: list(texts)[int(match[1])], part)

    data = read(edited(workbook("xlsx", rows), change), ignore="lot")
    assert (data.unit, data.failures) == ("h", 6)
    assert data.covariates["lot"].tolist() == list(texts.values())[3:]


LAYOUTS = {
    "rows": [["time", "status"], [5, "F"], [7, "S"], [9, "F"], [12, "F"]],
    "side by side": [["failures", "right censored"], [5, 20], [7, 30], [9, 31], [11]],
    "nevada": [
        ["Month", "Shipments", "Feb", "Mar", "Apr"],
        ["Jan", 200, 4, 6, 9],
        ["Feb", 260, None, 3, 8],
        ["Mar", 310, None, None, 5],
    ],
}


@each_kind
@pytest.mark.parametrize("layout", LAYOUTS)
def test_hidden_rows_are_read_with_a_note(kind, layout):
    rows = LAYOUTS[layout]
    with pytest.warns(EstimateWarning, match=r"2 rows \(3, 4\) are hidden or filtered out"):
        data = read(workbook(kind, rows, hidden=[3, 4]))
    assert [note.code for note in data.notes] == ["doubtful_reading"]
    assert data.n == read(workbook(kind, rows)).n


@each_kind
def test_hidden_titles_and_blank_rows_need_no_note(kind):
    rows = [["Rig 2"], [], ["time"], [5], [], [7], [9]]
    assert not read(workbook(kind, rows, hidden=[1, 2, 5])).notes


def test_a_hidden_row_beside_another_doubt():
    rows = [["time", "flag"], [5, 1], [7, 0], [9, 1], [12, 0]]
    with pytest.warns(EstimateWarning, match="Row 3 is hidden .*; also, .*flag"):
        read(workbook("xlsx", rows, hidden=[3]))


@each_kind
def test_a_row_of_units_below_names_that_have_them(kind):
    rows = [["Time (h)", "status"], ["hours"], [5, "F"], [7, "S"]]
    assert read(workbook(kind, rows)).unit == "h"
    with pytest.raises(DataError, match="has the unit 'days' below it"):
        read(workbook(kind, [rows[0], ["days"], *rows[2:]]))
