"""What is ambiguous or wrong is refused, with its line and its remedy."""

import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import lifedists as ld

pytestmark = pytest.mark.once


def read(text, **options):
    return ld.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


AMBIGUOUS = [
    ("time,status\n5,1\n6,2", "line 3.*failed=.*--failed", {"failed": 2}),
    ('time,event\n5,1\n"1,234",1', "line 3.*1.234 or 1234.*--decimal", {"decimal": "."}),
    ("time;event\n1.234;1", "line 2.*1.234 or 1234.*--decimal", {"decimal": ","}),
    ("1,234\n987", "line 1.*--decimal", {"decimal": "."}),
    ("120,1\n340,0", "one number or two columns", {"decimal": ","}),
    ("Bearings\n120,1\n340,3", "one number or two columns", {"decimal": ","}),
    ("1.5,1\n2.5,0", "no header.*--time", {"time": 1, "event": 2}),
    ("start,end\n03/04/2025,05/06/2025", "line 2.*--dayfirst.*--monthfirst", {"dayfirst": True}),
    ("start,end\n2025-01-01,", "line 2.*--until", {"until": "2025-02-01"}),
    ("start,end\n1,5", "--lower.*--entry", {"entry": "start", "time": "end"}),
    ("hours,cycles\n1,2", "'hours', 'cycles'.*--time", {"time": "hours"}),
    ("time,time\n1,2", "--time", {"time": 2}),
    ("time,lower,upper\n2,1,3", "--time.*--lower", {"lower": "lower"}),
    ("load,stress\n1,2", "'load', 'stress'.*--time", {"time": "stress"}),
    ("time,cens\n1,1\n2,0", "--event 'cens'.*--censored 'cens'", {"event": "cens"}),
    ("time,event,censored\n1,1,0\n2,1,1", "line 3.*disagree", {"event": "event"}),
    ("n,time\n1,5\n2,6\n3,7", "--ignore 'n'.*--count 'n'", {"ignore": "n"}),
    ("4,1\ntime,event\n5,1", "line 1.*above the header.*--header", {"header": 2}),
]


@pytest.mark.parametrize(("text", "message", "remedy"), AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(text, message, remedy):
    with pytest.raises(ld.DataError, match=message):
        read(text)
    assert read(text, **remedy).n


WRONG = [
    ("", "no rows"),
    ("time,event\n", "no rows below the header"),
    ("Rig 2\n\ntime\n5\n\n-3", "line 6: time is -3; lifetimes must be positive"),
    ('time,note\n5,"two\nlines"\n0,x', "line 4: time is 0"),
    ("time,event\n5,1\n,1\n,0", r"line 3: column 'time' has no value.*1 more row"),
    ("time,event\n5,1\n6,", "line 3: column 'event' is blank"),
    ("time,event\n5,1\n6", "line 3: it has 1 of the 2 cells"),
    ("time,event\n5,1\n6\n7\n8", "line 3: it has 1 of the 2 cells"),
    ("time,event\n5,1\n6,5,1", "line 3: '6,5,1' has 3 cells"),
    ("time\n5\nTotal", "line 3: column 'time' holds 'Total'"),
    ("id,time\na,5\nb,6\nTotal:,11", "line 4: 'Total:' marks a summary"),
    ("time,note\n5,\n6,\n11,sum", "line 4: 'sum' marks a summary"),
    ("time\n5\ntime\n6", "line 3"),
    ('time,note\n5,"big\n6,x\n7,y', "line 2: a quote opens here"),
    ('time,note\n5,"\n6,"\n7,y', "line 2: a quote opens here"),
    *((f"{cell}\n5\n6", "line 1") for cell in ("12O", "n/a", "inf", "about 12", "#REF!")),
    ("time\n1_000", "line 2.*not a number"),
    ("time\n10³", "line 2.*not a number"),
    ("time;event\n1,5;1\n2.5;1", "line 3.*decimal mark is ','"),
    ("time,event\n5+,1", "line 2.*contradicts"),
    ("time,status\n5,failed\n6,faild", "line 3.*'faild'"),
    ("time,count\n5,1.5", "line 2: count is 1.5"),
    ("time,removed\n5,1\n6,-1", "line 3: removed is -1"),
    ("lower,upper\n5,4", "line 2: upper is 4"),
    ("lower,upper,id\n,,a", "line 2: both bounds are blank"),
    ("Time (h),Entry (days)\n5,1", "'h'.*'days'.*one unit"),
    ("time\n5 h\n6 days", "one unit"),
    ("start,end\n2025-02-01,2025-01-01", "line 2: the end .* is before the start"),
    ("start,end\n2025-01-01,2025-02-30", "line 2.*not a date"),
    ("start,end\n13/01/2025,02/13/2025", "line 2.*not a date with the day first"),
    ("start,end\n2025-01-01 10:00,2025-01-02 10:00Z", "line 2.*time zone"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff\xfe\x01\x02", "not a text file"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected Excel"),
    (b"PK\x03\x04 cut short", "damaged workbook"),
]


@pytest.mark.parametrize(("text", "message"), WRONG)
def test_no_row_is_dropped_or_misread(text, message):
    with pytest.raises(ld.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "age"}, "time is 'age', but the columns are 'time', 'status'"),
        ({"time": 1, "count": 1}, "given as time and as something else"),
        ({"time": 1, "lower": 2}, "only one of those"),
        ({"failed": "x"}, "failed is 'x', but .* holds only '1'"),
        ({"decimal": ";"}, "decimal is ';'"),
        ({"delimiter": "::"}, "give one character"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"sheet": 1}, "not an xlsx workbook"),
        ({"header": 9}, "header is 9"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ld.DataError, match=message):
        read("time,status\n5,1", **options)


def test_errors_name_the_file_and_count_lines_far_down(tmp_path):
    path = tmp_path / "rig.csv"
    path.write_text("time,note\n" + '5,"a\nb"\n\n' * 3000 + "\x1b[2J,c\n")
    with pytest.raises(ld.DataError, match=r"rig\.csv: line 9002: .*'\\x1b\[2J'"):
        ld.read(path)
    with pytest.raises(ld.DataError, match="^row 2: column 'time' has no value"):
        ld.read(pd.DataFrame({"time": [1, np.nan], "event": [1, 1]}))


def test_limits(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(1_000_000_001)
    with pytest.raises(ld.DataError, match="limit of 1 GB"):
        ld.read(path)
    with pytest.raises(ld.DataError, match="limit of 10,000,000"):
        read(b"1\n" * 10_001_000)


def test_reading_does_not_import_pymc():
    code = (
        "import sys, lifedists as ld; print(ld.read('-'));"
        "sys.exit(bool({'pymc', 'pytensor', 'openpyxl'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=b"5\n7+\n", capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"2 units: 1 failed, 1 still running")


@pytest.mark.slow
def test_a_million_rows_need_modest_memory():
    times = np.random.default_rng(0).uniform(1, 1000, 1_000_000).round(4)
    content = ("time,status\n" + "".join(f"{t},F\n" for t in times.tolist())).encode()
    tracemalloc.start()
    try:
        data = read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(data.lower, times)
    assert peak < 300e6
