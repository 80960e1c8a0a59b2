"""However a table was saved or typed, it gives the same sample."""

import codecs
import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lifedists as ld

pytestmark = pytest.mark.once
INF = np.inf
CLEAN = "time,event\n120.5,1\n1340.25,1\n2500,0\n"
BOUNDS = [[120.5, 120.5], [1340.25, 1340.25], [2500, INF]]


def read(text, **options):
    return ld.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def bounds(data):
    return np.column_stack([data.lower, data.upper]).tolist()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'time,event\n"120,5",1\n"1340,25",1\n2500,0',
    "thousands": 'time,event\n120.5,1\n"1,340.25",1\n"2,500",0',
    "thousands with dots": "time;event\n120,5;1\n1.340,25;1\n2.500;0",
    "thousands with spaces": "time;event\n120,5;1\n1\u00a0340,25;1\n2 500;0",
    "exponents": "time,event\n1.205E+02,1.0\n1.34025e3,1.0\n2.5e3,0.0",
    "titles": "Hours to failure\nUnits on test,3\n# rig 2, bay 4\n\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n\n"),
    "row of units": CLEAN.replace("event\n", "event\n[h],\n"),
    "index column": ",time,event\n0,120.5,1\n1,1340.25,1\n2,2500,0",
    "omitted remarks": 'time,event,note\n120.5,1,"a, b\nc"\n1340.25,1\n2500,0,5" bolt',
    "other names": " Cycles To Failure ,STATUS\n120.5,F\n1340.25,f\n2500,S",
    "words": "duration,state\n120.5,Failed\n1340.25,failed\n2500,SUSPENDED",
    "words under any name": "hours,Befund\n120.5,failed\n1340.25,failed\n2500,suspended",
    "yes and no": "life,Failed?\n120.5,yes\n1340.25,Y\n2500,no",
    "t and f": "time,event\n120.5,T\n1340.25,T\n2500,F",
    "censored": "time,censored\n120.5,0\n1340.25,0\n2500,1",
    "is censored": "time,isCensored\n120.5,false\n1340.25,FALSE\n2500,true",
    "words in censored": "time,censored\n120.5,F\n1340.25,F\n2500,S",
    "both senses": "time,event,censored\n120.5,1,0\n1340.25,1,0\n2500,0,1",
    "legend": "time,Censor (1=failed; 2=censored)\n120.5,1\n1340.25,1\n2500,2",
    "bare": "120.5\n1340.25\n2500+",
    "bare with a title": "Breaking stress\n\n120.5\n1340.25\n>2500",
    "bare decimal commas": "120,5\n1340,25\n2500+",
    "one column with spaces": "Failure time, h\n120,5\n1 340,25\n2 500+",
    "units in cells": "time\n120.5 h\n1340.25 h\n2500 h+",
    "bounds": "lower,upper\n120.5,120.5\n1340.25,1340.25\n2500,",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(form):
    assert bounds(read(FORMS[form])) == BOUNDS


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        *((name, "Zürich") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        ("utf-16-le", "Köln"),
        ("utf-16-be", "Köln"),
        ("cp1251", "Подшипник вышел из строя после проверки"),
    ],
)
def test_encodings(encoding, label):
    text = f"time,event,site\n120.5,1,{label}\n1340.25,1,b\n2500,0,c\n"
    data = read(text.encode(encoding))
    assert bounds(data) == BOUNDS
    assert data.covariates["site"][0] == label


def test_any_code_page_gives_the_right_numbers():
    for encoding, label in (("cp932", "東京"), ("cp1250", "Łódź"), ("cp437", "é")):
        content = f"site,time\n{label},1.5\n".encode(encoding)
        assert read(content).lower.tolist() == [1.5]
        assert read(content, encoding=encoding).covariates["site"][0] == label


def test_every_kind_of_source(tmp_path, monkeypatch):
    path = tmp_path / "sample.txt"
    path.write_bytes(codecs.BOM_UTF8 + CLEAN.encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    frame = pd.DataFrame({"Hours": [120.5, 1340.25, 2500], "failed": [True, True, False]})
    for source in (path, str(path), "-", io.StringIO(CLEAN), frame, frame.astype(str)):
        assert bounds(ld.read(source)) == BOUNDS


def test_numbers_keep_every_digit():
    times = np.random.default_rng(0).lognormal(0, 10, 5000)
    assert np.array_equal(read("\n".join(map(repr, times.tolist()))).lower, times)


@pytest.mark.parametrize(
    ("text", "options", "first"),
    [
        ("time\n1,234\n2,5", {}, 1.234),
        ("time\n1,234\n2.5", {}, 1234),
        ("time\n1,234\n1,234,567", {}, 1234),
        ("time\n1,234\n0,125", {}, 1.234),
        ("time\n1.234", {}, 1.234),
        ("time;event\n1,234;1", {}, 1.234),
        ("time;load\n1.234;2,5", {}, 1234),
        ("time\tload\n1,234\t2,5", {}, 1.234),
        ("time\n1,234", {"decimal": "."}, 1234),
        ("time\n1,234", {"decimal": ","}, 1.234),
        ("120,1\n340,0", {"decimal": ","}, 120.1),
        ("120,1\n340,0", {"time": 1, "event": 2}, 120),
    ],
)
def test_decimal_mark_from_the_evidence(text, options, first):
    assert read(text, **options).lower[0] == first


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("time", None),
        ("Time (h)", "h"),
        ("Life [km]", "km"),
        ("time_days", "days"),
        ("Time in hours", "hours"),
        ("OperatingHours", "hours"),
        ("Strength (GPa)", "GPa"),
    ],
)
def test_unit_from_the_header(name, unit):
    assert read(f"{name},event\n5,1").unit == unit


@pytest.mark.parametrize(
    ("start", "end", "options"),
    [
        ("2025-04-03", "2025-04-20", {}),
        ("03/04/2025", "20/04/2025", {}),
        ("4/3/25", "4/20/25", {}),
        ("03.04.2025", "20.04.2025", {}),
        ("3 Apr 2025", '"April 20, 2025"', {}),
        ("20250403", "20250420", {}),
        ("2025-04-03T00:00Z", "2025-04-20T02:00+02:00", {}),
        ("4/3/2025 1:00 PM", "4/20/2025 13:00", {}),
        ("02/01/2025", "07/03/2025", {"dayfirst": True}),
        ("02/01/2025", "07/03/2025", {"dayfirst": False}),
    ],
)
def test_dates(start, end, options):
    days = {None: 17, True: 64, False: 152}[options.get("dayfirst")]
    data = read(f"Start date,End date\n{start},{end}", **options)
    assert (bounds(data), data.unit) == ([[days, days]], "days")


def test_units_without_an_end_date_run_until_the_given_one():
    text = "installed,failed\n2025-01-01,2025-01-03\n2025-01-02,"
    assert bounds(read(text, until="2025-01-05", unit="hours")) == [[48, 48], [72, INF]]


def test_dates_and_durations_in_a_frame():
    start = pd.to_datetime(["2025-01-01", "2025-01-02"])
    lives = pd.to_timedelta([36, 6], "h")
    assert ld.read(pd.DataFrame({"start": start, "end": start + lives})).lower.tolist() == [
        1.5,
        0.25,
    ]
    assert ld.read(pd.DataFrame({"life": lives}), unit="hours").lower.tolist() == [36, 6]


def test_intervals_counts_and_truncation():
    data = read("lower,upper,qty,entry,cutoff\n,5,2,,\n5,10,3,1,20\n10,inf,1000000000,2,")
    assert bounds(data) == [[0, 5], [5, 10], [10, INF]]
    assert data.count.tolist() == [2, 3, 1e9]
    assert (data.entry.tolist(), data.cutoff.tolist()) == ([0, 1, 2], [INF, 20, INF])
    assert bounds(read("<5\n7")) == [[0, 5], [7, 7]]


def test_removals():
    data = read("time,removed,rig\n1,2,a\n2,,b\n4,3,c")
    expected = ld.Data.progressive([1, 2, 4], [2, 0, 3])
    assert data.summary == str(expected)
    assert data.to_frame().iloc[:, :3].equals(expected.to_frame())
    assert data.covariates["rig"].tolist() == list("abcac")
    life_table = read("time,failures,suspensions\n1,2,1\n2,0,4")
    assert life_table.summary == "7 units: 2 failed, 5 still running"


def test_other_columns_become_covariates():
    data = read("time;age;load;lot;state\n1,5;60;2,5;7;NY\n2;70;;7b;\n3;80;n/a;8;CA")
    table = data.covariates
    assert data.failures == 3
    assert table["age"].tolist() == [60, 70, 80]
    np.testing.assert_array_equal(table["load"], [2.5, np.nan, np.nan])
    assert table["lot"].tolist() == ["7", "7b", "8"]
    assert table["state"].isna().tolist() == [False, True, False]
    assert read('time,load\n1,"1,234"').covariates["load"][0] == "1,234"
    assert read("time,loss\n1,total\n2,part\n3,total").n == 3


def test_a_frame_keeps_its_categories():
    frame = pd.DataFrame({"time": [1.234, 2], "lot": pd.Categorical(["b", "a"], ["b", "a"])})
    data = ld.read(frame.set_axis([7, 3]))
    assert data.lower.tolist() == [1.234, 2]
    assert data.covariates["lot"].equals(frame["lot"])


def test_options_choose_columns():
    text = "hours,cycles,code,n\n1,10,2,1\n2,20,1,2\n3,30,3,3"
    data = read(text, time="CYCLES", event="code", failed=[2, 3], ignore="n")
    assert bounds(data) == [[10, 10], [20, INF], [30, 30]]
    assert list(data.covariates) == ["hours", "n"]
    assert read("a,b\n2,5", start="a", end="b").lower.tolist() == [3]
    assert read("7,1\ntime,event\n5,1", header=2).lower.tolist() == [5]


def test_workbook():
    rows = [["Rig 2"], [], [None, "Time (h)", "Status"], [None, 120.5, "F"], []]
    rows += [[None, "1340,25", "F", None, "checked"], [None, 2500, "S"]]
    data = read(workbook(Notes=[["Read me first"]], Results=rows))
    assert (bounds(data), data.unit) == (BOUNDS, "h")


def test_workbook_cells_keep_their_types():
    content = workbook(
        Numbers=[["time"], [1.234]],
        Dates=[["start", "end"], [dt.date(2025, 4, 3), dt.datetime(2025, 4, 5, 12)]],
        Durations=[["Time (h)"], [dt.timedelta(hours=36, minutes=30)]],
    )
    assert read(content, sheet=1, decimal=",").lower.tolist() == [1.234]
    assert read(content, sheet="dates").lower.tolist() == [2.5]
    assert read(content, sheet="Durations").lower.tolist() == [36.5]
    with pytest.raises(ld.DataError, match="'Numbers', 'Dates', 'Durations'.*--sheet"):
        read(content)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["time"], [1], [], [-3]], "row 4: time is -3"),
        ([["time"], [1], ["=A2*2"]], "row 3: its formulas have no saved values"),
        ([["time"], [1], [None, None, "lost"]], "row 3: column 'time' has no value"),
        ([["id", "time"], [1, 5], ["Total", 5]], "row 3: 'Total' marks a summary"),
    ],
)
def test_workbook_refusals(rows, message):
    with pytest.raises(ld.DataError, match=message):
        read(workbook(Sheet=rows))


def test_workbook_limit_is_on_the_unpacked_size(monkeypatch):
    content = workbook(Sheet=[["time"], *[[1]] * 3000])
    monkeypatch.setattr("lifedists._files.refusals.MAX_BYTES", 2 * len(content))
    with pytest.raises(ld.DataError, match="unpacked, the file is over the limit"):
        read(content)
