"""A long file takes a faster way, which must give what the careful one gives."""

import io

import numpy as np
import pandas as pd
import pytest

import lifedists as ld
from lifedists._files import delimited, regular

pytestmark = pytest.mark.once
ROWS = 15_000
RNG = np.random.default_rng(1)
TIMES = [repr(x) for x in (100 * RNG.weibull(1.5, ROWS)).tolist()]
FLAGS = RNG.integers(0, 2, ROWS).tolist()


def lines(header, *columns, delimiter=","):
    return [header, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True))]


PLAIN = lines("time,event", TIMES, FLAGS)
REGULAR = {
    "numbers": PLAIN,
    "one column": ["hours", *TIMES],
    "a title": ["Field returns", "", *PLAIN],
    "words and labels": lines(
        "serial\thours\tstatus\tlot\tcause",
        [f"SN{i:05}" for i in range(ROWS)],
        TIMES,
        ["SF"[x] for x in FLAGS],
        np.resize(["1.1", "1.10", "01"], ROWS),
        [f"0{1 + i % 2}" if x else "" for i, x in enumerate(FLAGS)],
        delimiter="\t",
    ),
    "decimal commas": lines(
        "time;event", [x.replace(".", ",") for x in TIMES], FLAGS, delimiter=";"
    ),
    "thousands or not": lines(
        "time;event", [f"{1 + i / 1000:.3f}" for i in range(ROWS)], FLAGS, delimiter=";"
    ),
    "open intervals": lines(
        "lower,upper",
        TIMES,
        [(x and 2 * float(t)) or "" for t, x in zip(TIMES, FLAGS, strict=True)],
    ),
    "a doubt": lines("time,flag", TIMES, FLAGS),
    "dates": lines(
        "start,end",
        np.resize([20240101, 20240215], ROWS),
        np.resize([20250301, 20250411, 20250502], ROWS),
    ),
}
LATE_ROWS = [
    *("-3,1", "0,1", "abc,1", "12.5,7", "12.5,", ",1", ",", "", "12.5", "12.5,1,4", "12.5,1,"),
    *("1,5,1\n7", '"12.5",1', "120+,0", "inf,1", "nan,1", " 12.5 , 1 ", "Total,9", "1e999,1"),
    *("12.5,1\r7,0", "1_0,1", "0x1A,1", "١٢,1", "12.5,01", "True,1"),
]


def outcome(text):
    try:
        data = ld.read(io.StringIO(text, newline=""))
    except ld.DataError as error:
        return str(error), pd.DataFrame()
    return str(data), data.to_frame()


def check(text, monkeypatch):
    tables = []

    def watched(*arguments):
        tables.append(regular.read_regular(*arguments))
        return tables[-1]

    monkeypatch.setattr(delimited, "read_regular", watched)
    words, frame = outcome(text)
    monkeypatch.setattr(regular, "LEAST_BYTES", np.inf)
    careful = outcome(text)
    assert words == careful[0]
    pd.testing.assert_frame_equal(frame, careful[1], check_exact=True)
    return tables[0]


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.parametrize("ending", ["\n", "\r\n"], ids=["lf", "crlf"])
@pytest.mark.parametrize("name", REGULAR)
def test_regular_text_is_read_the_fast_way(name, ending, monkeypatch):
    assert check(ending.join(REGULAR[name]) + ending, monkeypatch) is not None


@pytest.mark.parametrize("row", LATE_ROWS)
def test_a_late_row_keeps_its_check_and_its_line(row, monkeypatch):
    check("\n".join([*PLAIN[:9000], row, *PLAIN[9000:]]), monkeypatch)


def test_the_line_is_the_files_own():
    words, _ = outcome("\n".join(["Returns", "", *PLAIN, "-3,1"]))
    assert words == f"line {ROWS + 4}: time is -3; lifetimes must be positive"
