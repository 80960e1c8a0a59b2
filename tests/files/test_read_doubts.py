"""A doubt is a note or a refusal, each option that it suggests works, and none is ignored."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saving import FORMS, as_xlsx, read, units

import lifedists as ld
from estimators import EstimateWarning
from lifedists._cli.input import load
from lifedists._cli.program import _parser

pytestmark = pytest.mark.once
INF = np.inf
SAMPLES = Path(__file__).parent / "samples"


def exact(*times):
    return {(time, time): 1 for time in times}


def running(*times):
    return {(time, INF): 1 for time in times}


FLAG = "hours,col7\n5,1\n7,1\n9,0"
FLAGGED = {
    "event": ({"event": "col7"}, exact(5, 7) | running(9)),
    "censored": ({"censored": "col7"}, running(5, 7) | exact(9)),
    "ignore": ({"ignore": "col7"}, exact(5, 7, 9)),
}
BETWEEN = {(2, 5): 1, (3, 7): 1}

# Each file, what its message says, and for each option that is suggested the sample it gives.
NOTED = [
    (FLAG, "col7", FLAGGED.values()),
    (
        "hours,z\n5,\n7,\n9,*",
        "'z'",
        [
            ({"event": "z", "failed": ""}, exact(5, 7) | running(9)),
            ({"ignore": "z"}, exact(5, 7, 9)),
        ],
    ),
    (
        "hours,reason\n5,a\n7,b\n9,",
        "'reason'",
        [
            ({"event": "reason", "failed": ["a", "b"]}, exact(5, 7) | running(9)),
            ({"ignore": "reason"}, exact(5, 7, 9)),
        ],
    ),
    (
        "hours,z\n5,a\n7,b\n9,heil\n9,heil",
        "'z'",
        [
            ({"event": "z", "failed": ["a", "b"]}, exact(5, 7) | {(9, INF): 2}),
            ({"ignore": "z"}, exact(5, 7) | {(9, 9): 2}),
        ],
    ),
    (
        "age,rectime,event\n44,5,1\n57,7,1\n39,9,0",
        "'age'.*'rectime'",
        [
            ({"time": "rectime"}, exact(5, 7) | running(9)),
            ({"time": "age"}, exact(44, 57) | running(39)),
        ],
    ),
    (
        "age,y,event\n44,5,1\n57,7,1\n39,9,0",
        "'age'.*'y'",
        [({"time": "y"}, exact(5, 7) | running(9))],
    ),
    (
        "time,event,pcs\n5,1,2\n9,0,8",
        "pcs",
        [({"count": "pcs"}, {(5, 5): 2, (9, INF): 8}), ({"ignore": "pcs"}, exact(5) | running(9))],
    ),
    (
        "time,event,z\n5,1,1\n6,1,2\n7,1,1\n9,0,40",
        "'z' may hold counts",
        [
            ({"count": "z"}, exact(5, 7) | {(6, 6): 2, (9, INF): 40}),
            ({"ignore": "z"}, exact(5, 6, 7) | running(9)),
        ],
    ),
    (
        "checked,time,status\n2,5,F\n3,7,F\n8,9,S",
        "checked",
        [
            ({"lower": "checked", "upper": "time"}, BETWEEN | running(9)),
            ({"entry": "checked"}, exact(5, 7) | running(9)),
            ({"ignore": "checked"}, exact(5, 7) | running(9)),
        ],
    ),
    (
        "time,time2\n2,5\n3,7",
        "time2",
        [({"lower": "time", "upper": "time2"}, BETWEEN), ({"ignore": "time2"}, exact(2, 3))],
    ),
    (
        "failure time,suspensions\n5,6\n7,9",
        "suspensions",
        [
            ({"removed": "suspensions"}, exact(5, 7) | {(5, INF): 6, (7, INF): 9}),
            ({"censored": "suspensions"}, exact(5, 7) | running(6, 9)),
        ],
    ),
    (
        "time,remark\n5,seal\n7,moved\n9,suspended",
        "remark",
        [({"failed": "seal"}, exact(5) | running(7, 9)), ({"ignore": "remark"}, exact(5, 7, 9))],
    ),
    (
        "time,cause\n5,brake\n7,suspension\n9,",
        "cause",
        [({"failed": ["brake", "suspension"]}, exact(5, 7) | running(9))],
    ),
    (
        "time,event,remark\n5,1,failed\n7,1,suspended\n9,0,suspended",
        "remark",
        [({"event": "remark"}, exact(5) | running(7, 9))],
    ),
    (
        "time,type\n5,Left\n7,Right",
        "type",
        [({"event": "type"}, {(0, 5): 1} | running(7)), ({"ignore": "type"}, exact(5, 7))],
    ),
    (
        "hours,return date\n5,2025-01-01\n7,2025-02-01\n8,2025-03-01\n9,",
        "return date",
        [({"ignore": "return date"}, exact(5, 7, 8, 9))],
    ),
]
REFUSED = [
    ("time,failed\n5,x\n7,", [({"failed": "x"}, exact(5) | running(7))]),
    ("time,mode\n5,seal\n6,\n7,Censored", [({"failed": ["seal", ""]}, exact(5, 6) | running(7))]),
    ("time,censor\n5,1\n6,2\n7,0", [({"failed": [1, 2]}, exact(5, 6) | running(7))]),
    (
        "time,cens\n5,1\n6,0",
        [({"event": "cens"}, exact(5) | running(6)), ({"censored": "cens"}, running(5) | exact(6))],
    ),
    (
        "time,event,censored\n5,1,0\n6,1,1",
        [({"event": "event"}, exact(5, 6)), ({"censored": "censored"}, exact(5) | running(6))],
    ),
    (
        "time,status,z\n5,a,1\n6,b,0",
        [({"failed": "a"}, exact(5) | running(6)), ({"event": "z"}, exact(5) | running(6))],
    ),
    ("1,234\n987", [({"decimal": "."}, exact(1234, 987)), ({"decimal": ","}, exact(1.234, 987))]),
    ("120,1\n340,0", [({"decimal": ","}, exact(120.1, 340))]),
    ("1.5,1\n2.5,0", [({"time": 1, "event": 2}, exact(1.5) | running(2.5))]),
    (
        "start,end\n03/04/2025,05/04/2025",
        [({"dayfirst": True}, exact(2)), ({"dayfirst": False}, exact(61))],
    ),
    ("start,end\n2025-01-01,", [({"until": "2025-01-03"}, running(2))]),
    (
        "start,end,z\n2,5,a\n3,7,b",
        [
            ({"id": "z"}, exact(5, 7)),
            ({"system": "z"}, exact(5, 7)),
            ({"start": "start", "end": "end"}, exact(3, 4)),
            ({"lower": "start", "upper": "end"}, BETWEEN),
            ({"entry": "start", "time": "end"}, exact(5, 7)),
        ],
    ),
    ("Start,End\n*,5\n7,*", [({"lower": "Start", "upper": "End"}, {(0, 5): 1} | running(7))]),
    ("hours,cycles\n1,2", [({"time": "cycles"}, exact(2))]),
    (
        "time,lower,upper\n2,1,3",
        [({"time": "time"}, exact(2)), ({"lower": 2, "upper": 3}, {(1, 3): 1})],
    ),
    ("time,z,status\n2,5,interval", [({"lower": "time", "upper": "z"}, {(2, 5): 1})]),
    ("lower,upper,status\n2,5,S", [({"ignore": "status"}, {(2, 5): 1})]),
    ("time,last inspected\n5,2021", [({"ignore": "last inspected"}, exact(5))]),
    (
        "failures,suspensions,left censored\n5,9,1\n7,,",
        [({"ignore": "left censored"}, exact(5, 7) | running(9))],
    ),
    (
        "n,time\n1,5\n2,6\n3,7",
        [({"ignore": "n"}, exact(5, 6, 7)), ({"count": "n"}, {(5, 5): 1, (6, 6): 2, (7, 7): 3})],
    ),
    ("4,1\ntime,event\n5,1", [({"header": 2}, exact(5))]),
]


def check_advice(text, message, remedies):
    assert set(re.findall(r"\b([a-z]+)=", message)) == {name for o, _ in remedies for name in o}
    for options, expected in remedies:
        assert units(read(text, **options)) == expected


@pytest.mark.parametrize(("text", "named", "remedies"), NOTED)
def test_a_note_names_its_column_and_each_option_it_suggests_settles_it(text, named, remedies):
    with pytest.warns(EstimateWarning, match=named) as caught:
        (note,) = read(text).notes
    assert caught[0].message.codes == (note.code,) == ("doubtful_reading",)
    assert caught[0].filename.endswith("saving.py")
    assert note.text.endswith(".")
    assert ". " not in note.text
    check_advice(text, note.text, remedies)
    assert not any(read(text, **options).notes for options, _ in remedies)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.parametrize(("text", "remedies"), REFUSED)
def test_each_option_that_a_refusal_suggests_gives_a_right_reading(text, remedies):
    with pytest.raises(ld.DataError) as refusal:
        read(text)
    check_advice(text, str(refusal.value), remedies)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "cells", [("1", "0"), ("Y", "N"), ("x", ""), ("1", "2"), ("Left", "Right")]
)
def test_an_unused_flag_keeps_the_reading_and_is_printed(cells, form):
    text = "hours,Insp. z\n5,{0}\n7,{0}\n9,{1}".format(*cells)
    with pytest.warns(EstimateWarning):
        data = read(FORMS[form](text))
    assert data.failures == 3
    assert ". " not in data.notes[0].text
    assert str(data).endswith(f"\nnote: {data.notes[0].text} [{data.notes[0].code}]")


def test_several_doubts_share_one_note():
    with pytest.warns(EstimateWarning, match="'censrec'.*'age'.*'rectime'"):
        assert len(ld.read(SAMPLES / "age_taken_for_time.csv").notes) == 1


def test_the_command_line_can_name_a_blank_as_a_failure(tmp_path):
    (tmp_path / "starred.csv").write_text("hours,z\n5,\n9,*")
    words = ["rank", str(tmp_path / "starred.csv"), "--event", "z", "--failed", ""]
    assert units(load(_parser().parse_args(words))) == exact(5) | running(9)


def test_a_scheme_keeps_the_note():
    file = str(SAMPLES / "unknown_flag.csv")
    data = load(_parser().parse_args(["rank", file, "--scheme", "type2(n=30)"]))
    assert (data.n, data.notes[0].code) == (30, "doubtful_reading")
    assert "time from 'hours'" in str(data)


PLAIN, CHART = "time,event\n5,1", "Month,Sales,Feb,Mar\nJan,9,1,2\nFeb,9,,1"


@pytest.mark.parametrize(
    ("source", "name", "value"),
    [
        *((text, "until", "2025-01-01") for text in (PLAIN, CHART, "failures,survivors\n5,9")),
        (PLAIN, "dayfirst", False),
        (CHART, "failed", 1),
        (CHART, "unit", "days"),
        ("[1] 5 7+", "delimiter", ","),
        ("[1] 5 7+", "header", 1),
        (as_xlsx(PLAIN), "delimiter", ";"),
        (as_xlsx(PLAIN), "encoding", "cp1252"),
        (io.StringIO(PLAIN), "encoding", "cp1252"),
        *(
            (pd.DataFrame({"time": [5]}), n, 1)
            for n in ("delimiter", "encoding", "header", "sheet")
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_option_with_no_effect_is_refused(source, name, value):
    with pytest.raises(ld.DataError, match=f"^{name} is .*leave it out"):
        read(source, **{name: value})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lower,upper,event\n2,4,Left", {}, "line 2: column 'event' holds 'Left', which contra"),
        ("lower,upper,event\n2,4,Interval\n5,5,gone", {}, "line 3.*'gone'"),
        ("lower,upper,event\n2,4,Interval", {"failed": "x"}, "failed is 'x'"),
        ("time,mode\n5,seal\n6,moved", {"event": "mode"}, "which of its values"),
        ("time,mode\n5,seal\n6,\n7,Censored", {}, "line 3: column 'mode' is blank"),
        ("time,status\n5,Left\n6,Active", {}, "line 2.*'Left'"),
        ("time,status\n5,failed\n6,lost\n7,suspended", {}, "line 3.*'lost'"),
        ("failures,n,survivors,n\n5,1,9,\n6,1,,", {}, "line 2: column 'n' has no value"),
        ("failures,survivors\n5,9\n-6,", {}, "line 3: time is -6"),
        ("Month,Sales,Feb,Mar\nJan,2,1,2\nFeb,9,,1", {}, "line 2: 3 units were returned of 2"),
        ("Month,Sales,Jan,Feb\nJan,9,1,2\nFeb,9,,1", {}, "line 2: column 'Jan' has returns within"),
        (CHART + "\nTotal,18,1,3", {}, "line 4: 'Total' marks a summary"),
        ("[1] 5 7\n[4] 9", {}, "line 2.*does not go on from item 2"),
    ],
)
def test_what_fits_no_reading_is_refused(text, options, message):
    with pytest.raises(ld.DataError, match=message):
        read(text, **options)
