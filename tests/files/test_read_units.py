"""Several rows for one unit or system, two endpoints, and names that are matched by their words."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from saving import FORMS, read, units

import lifedists as ld
from estimators import EstimateWarning

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("error::estimators.EstimateWarning")]
INF = np.inf
SAMPLES = Path(__file__).parent / "samples"
CASES = json.loads((SAMPLES / "more_fits.json").read_text())["cases"]
SETTLED = {
    "trunc_left.txt": {"entry": "TruncTime"},
    "history_unasked.csv": {"system": "Serial number"},
    "row_per_visit.csv": {"id": "id"},
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_samples_give_their_fits(case):
    path, advice = SAMPLES / case["file"], SETTLED.get(case["file"], {})
    for role, column in advice.items():
        with pytest.warns(EstimateWarning, match=f"{role}='{column}'"):
            ld.read(path, **case["options"])
    data = ld.read(path, **case["options"], **advice)
    with warnings.catch_warnings(action="ignore"):  # the fit's own notes
        fit = ld.Model(ld.Weibull, data).mle()
    assert fit.loglik == approx(case["weibull"]["loglik"], abs=1e-5)


EPISODES = "a,0,4,0,1\na,4,9,1,2\nb,0,6,0,1\nc,2,3,0,1\nc,3,5,0,2\nc,5,8,0,3"
THREE_UNITS = {(9, 9): 1, (6, INF): 1, (8, INF): 1}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "names",
    [
        "id,start,stop,event,dose",
        "patient,tstart,tstop,status,age",
        "Serial No,entry,time,failed,dose",
        "subject,t0,t1,event,dose",
        "z,from,to,event,dose",
        "u,v,w,event,dose",
    ],
)
def test_rows_that_chain_are_episodes(names, form):
    data = read(FORMS[form](f"{names}\n{EPISODES}"))
    assert units(data) == THREE_UNITS
    assert (data.entry.tolist(), [x.lower() for x in data.id]) == ([0, 0, 2], list("abc"))
    assert data.to_frame().rename(columns=str.lower)[names.split(",")[-1]].tolist() == [
        1,
        2,
        1,
        1,
        2,
        3,
    ]


def test_a_blank_entry_is_the_start_of_life():
    assert read("id,entry,time,event\na,,4,0\na,4,9,1\nb,,6,0").n == 2


def test_dated_rows_of_one_unit_are_on_one_clock():
    text = (
        "id,start,end,event\na,2025-01-01,2025-01-05,0\na,2025-01-05,2025-01-10,1\n"
        "b,2025-02-01,2025-02-07,0"
    )
    assert units(read(text)) == units(read(text, id="id")) == {(9, 9): 1, (6, INF): 1}
    assert units(read(text, ignore="id")) == {(4, INF): 1, (5, 5): 1, (6, INF): 1}
    repaired = text.replace("05,0", "05,1")
    with pytest.warns(EstimateWarning, match="system='id'"):
        assert read(repaired).n == 3
    assert read(repaired, system="id").lower.tolist() == [4, 9, 6]


def test_an_episode_keeps_its_units_cause_and_weight():
    text = "id,start,stop,event,cause,w\nb,4,9,1,seal,2\na,0,6,1,shaft,3\nb,0,4,0,,2"
    data = read(text, weights="w")
    assert (list(data.id), list(data.cause)) == (["b", "a"], ["seal", "shaft"])
    assert data.weights.tolist() == [2, 3]


def test_with_no_entry_a_row_runs_from_the_one_before():
    data = read("id,time,event,x\na,9,1,2\nb,6,0,1\na,4,0,1", id="id")
    assert data.to_frame()[["entry", "lower", "x"]].values.tolist() == [
        [0, 4, 1],
        [4, 9, 2],
        [0, 6, 1],
    ]


def test_rows_that_repeat_an_outcome_are_read_as_the_first():
    data = read("id,time,event,x\na,9,1,2\na,9,1,3\nb,6,0,1", id="id")
    assert (data.n, data.covariates["x"].tolist()) == (2, [2, 1])


@pytest.mark.parametrize("name", ["id", "Patient", "serial_no", "S/N", "engineID", "Truck ID"])
def test_a_repeated_identifier_is_doubted(name):
    text = f"{name},time,event\n1,5,1\n2,7,0\n2,3,0\n3,4,1"
    with pytest.warns(EstimateWarning, match=f"'{name}' has 3 values in 4 rows"):
        assert read(text).n == 4
    assert read(text, ignore=name).n == 4


def test_one_repeat_far_down_a_long_file_is_noticed():
    frame = pd.DataFrame({"id": np.arange(100_000), "time": 5.0})
    frame.loc[99_999, "id"] = 70_000
    with pytest.warns(EstimateWarning, match="99,999 values in 100,000 rows"):
        read(frame.to_csv(index=False))


@pytest.mark.parametrize("name", ["lot", "batch id", "Part No", "machine", "site_id"])
def test_a_group_is_no_identifier(name):
    assert read(f"{name},time,event\n1,5,1\n2,7,0\n2,3,0\n3,4,1").n == 4


def watches(data):
    order = np.lexsort((data.upper, data.entry, data.lower))
    return np.column_stack([data.entry, data.lower, data.upper < INF])[order].tolist()


TWICE_AT_5 = [[0, 5, 1], [5, 5, 1], [5, 8, 1], [8, 9, 0]]
WINDOWS = [[2, 3, 1], [3, 4, 0], [6, 7, 1], [7, 9, 0]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,count,event\n5,2,Replacement\n8,1,Replacement\n9,0,End", {}, TWICE_AT_5),
        ("time,qty,event\n5,2,1\n8,1,1\n9,,0", {}, TWICE_AT_5),
        ("time,qty,event\n5,2,report\n8,1,report\n9,1,end", {}, TWICE_AT_5),
        ("time,repairs\n0,0\n5,2\n8,1\n9,0", {}, TWICE_AT_5),
        ("time,event\n5,2\n8,1\n9,0", {"count": "event"}, TWICE_AT_5),
        ("time,z\n2,Start\n3,Fail\n4,End\n6,Start\n7,Fail\n9,End", {}, WINDOWS),
        ("time,event\n9,End\n7,x\n6,Start\n4,End\n3,x\n2,Start", {}, WINDOWS),
        ("time,event\n2,Start\n3,a\n4,End\n6,Start\n7,b\n9,End", {"failed": ["a", "b"]}, WINDOWS),
        ("time,mode\n2,Start\n3,a\n4,End\n6,Start\n7,b\n9,End", {}, WINDOWS),
        ("start,stop,event\n2,3,1\n3,4,0\n6,7,1\n7,9,0", {}, WINDOWS),
        ("entry,time,event\n2,3,1\n2,4,0\n6,7,1\n6,9,0", {}, WINDOWS),
        ("time,event\n4,Start\n4,End\n7,Fail\n0,Start", {}, [[0, 4, 0], [4, 7, 1]]),
        (
            "time,event\n3,PM\n5,Repair\n9,End",
            {"failed": "Repair"},
            [[0, 3, 0], [3, 5, 1], [5, 9, 0]],
        ),
    ],
)
def test_repair_records(text, options, expected):
    header, *rows = text.split("\n")
    text = "\n".join([f"s,{header}", *(f"a,{row}" for row in rows)])
    assert watches(read(text, system="s", **options)) == expected


def test_counted_repairs_keep_their_causes_and_weights():
    text = "s,time,count,event,cause,w\na,5,2,1,seal,2\na,8,1,1,shaft,3\na,9,0,0,,4"
    data = read(text, system="s", weights="w")
    assert list(data.cause) == ["seal", "seal", "shaft", None]
    assert data.weights.tolist() == [2, 2, 3, 4]


def test_an_unused_count_of_repairs_is_doubted():
    with pytest.warns(EstimateWarning, match="count='z'"):
        read("s,time,z,event\na,5,2,1\na,8,1,1\na,9,0,0", system="s")
    text = "s,time,event\na,5,2\na,8,1\na,9,0"
    with pytest.warns(EstimateWarning, match="count='event'.*cause='event'"):
        read(text, system="s", failed=[1, 2])
    assert read(text, system="s", event="event", failed=[1, 2], cause="event").failures == 2
    assert read(text, system="s", failed=[1, 2], cause="event").failures == 2


def test_subtracting_one_units_starts_from_its_stops_is_doubted():
    text, subtracted = f"id,start,stop,event,dose\n{EPISODES}", {"start": "start", "end": "stop"}
    with pytest.warns(EstimateWarning, match="id='id'"):
        assert read(text, **subtracted).n == 6
    assert read(text, **subtracted, id="id").lower.tolist() == [9, 6, 6]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("s,start,stop,event\na,0,5,0\nb,0,2,1\na,4,9,1", {"id": "s"}, "line 4: .*overlap"),
        ("s,start,stop,event\n\na,0,5,1\na,5,9,0", {"id": "s"}, "line 4: .*after it failed"),
        ("s,time,event\na,5,0\na,5,0\na,9,1", {"id": "s"}, "line 3: .*two rows at 5"),
        ("s,time,event\na,5,0\n,9,1", {"id": "s"}, "line 3: id is missing"),
        ("s,time\na,5\na,9", {"id": "s"}, "no status.*event=.*system='s'"),
        ("s,z,time\na,b,5", {"id": "s", "system": "z"}, "give only one"),
        ("id,start,stop,event\na,0,5,1\na,5,9,1", {}, "entry='start'.*time='stop'.*system='id'"),
        ("age,tstart,tstop,event\n50,0,5,1", {}, "entry='tstart'.*time='tstop'.*id="),
        ("id,time,event\na,5,Replacement\na,9,End", {}, "record of repairs.*system='id'"),
        ("s,time,event\na,5,2\na,8,1\na,9,0", {"system": "s"}, "count='event'"),
        ("s,time,n,event\na,5,1,1\na,9,3,0", {"system": "s"}, "line 3: .*no repair"),
        ("s,time,n,event\na,5,,1\na,7,2,1\na,9,0,0", {"system": "s"}, "line 2: .*no value"),
        ("s,time,e\na,1,Start\na,2,End\na,3,Fail", {"system": "s"}, "line 4: .*after its obs"),
        ("s,time,e\na,1,Fail\na,2,Start\na,3,End", {"system": "s"}, "line 3: .*no End"),
        ("s,time,e\na,1,Fail\na,2,End\na,3,Start", {"system": "s"}, "line 4: .*no later row"),
        ("s,time,event\na,1,x\na,2,y\na,3,End", {"system": "s"}, "failed="),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ld.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("time", "status"),
    [
        ("survivaltime", "status"),
        ("survtime", "vital_status"),
        ("OS_MONTHS", "OS_STATUS"),
        ("PFS.time", "PFS.event"),
        ("followuptime", "DEATH_EVENT"),
        ("Survival Months", "event_death"),
        ("timetoevent", "deceased"),
        ("days_to_death", "Churn"),
        ("duration", "relapse"),
        ("tiempo_hasta_falla", "falla"),
        ("Zeit bis Ausfall", "Ausfall"),
        ("temps avant panne", "panne"),
        ("_t", "_d"),
        ("Overall Survival (Months)", "Overall Survival Status"),
        ("MonthsSurvived", "event"),
    ],
)
def test_the_words_of_a_name_beat_age(time, status):
    data = read(f"age,{status},{time}\n44,1,5\n57,1,7\n39,0,9\n50,0,0")
    assert units(data) == {(5, 5): 1, (7, 7): 1, (9, INF): 1, (0, INF): 1}


@pytest.mark.parametrize("name", ["marital status", "relapse_free", "prior failure"])
def test_a_flag_with_other_words_is_only_doubted(name):
    with pytest.warns(EstimateWarning, match=name):
        assert read(f"time,{name}\n5,1\n7,1\n9,0").failures == 3


def test_a_survivor_at_age_zero_adds_nothing():
    text = "time,event\n5,1\n7,1\n9,0"
    fits = [ld.Model(ld.Weibull, read(rows)).mle() for rows in (text, text + "\n0,0")]
    assert fits[1].loglik == approx(fits[0].loglik, abs=1e-9)


def test_each_time_is_paired_with_its_own_status():
    text = (
        "OS_MONTHS,OS_STATUS,DFS_MONTHS,DFS_STATUS\n9,1:DECEASED,4,1:Recurred/Progressed\n"
        "8,0:LIVING,3,1:Recurred/Progressed\n7,0:LIVING,7,0:DiseaseFree"
    )
    with pytest.raises(ld.DataError, match="time="):
        read(text)
    assert units(read(text, time="OS_MONTHS")) == {(9, 9): 1, (8, INF): 1, (7, INF): 1}
    relapses = {(4, 4): 1, (3, 3): 1, (7, INF): 1}
    assert units(read(text, time="DFS_MONTHS")) == units(read(text, event="DFS_STATUS")) == relapses


def test_a_time_of_relapse_does_not_go_with_death():
    text = "time_to_relapse,death,relapse\n3,0,1\n4,1,0"
    assert units(read(text)) == {(3, 3): 1, (4, INF): 1}
    with pytest.warns(EstimateWarning, match="different endpoints"):
        read(text, ignore="relapse")


def test_the_likeliest_column_is_listed_first():
    text = "sex,treated,hours,z,cens_x\n1,0,5,1,1\n0,1,7,1,0\n0,0,9,0,0"
    with pytest.warns(EstimateWarning, match="'cens_x' or 'z' or"):
        read(text)
    with pytest.warns(EstimateWarning, match="in column 'waittime' or 'size'"):
        read("age,size,waittime,event\n44,21,5,1\n57,12,7,1\n39,35,9,0")


def test_a_column_for_each_units_measurements_is_doubted():
    rows = [f"{250 * n},{1.1 * n},{1.3 * n}" for n in range(1, 9)]
    with pytest.warns(EstimateWarning, match="measurements"):
        read("\n".join(["hours,u1,u2", *rows]))


@pytest.mark.parametrize(
    ("text", "options", "label"),
    [
        ("a 120 1\nb 340 0", {"time": 2, "event": 3}, None),
        ("120 1\n340 0", {"time": 1, "event": 2}, None),
        ("p q r\na 120 1\nb 340 0", {"time": "q", "event": "r"}, "a"),
        ("size hours event\n10 mm 120 1\n12 mm 340 0", {}, "10 mm"),
        ("size   hours  event\n10 mm    120      1\n12 mm    340      0", {}, "10 mm"),
        ("size hours event\n10 mm   120   1\n12 mm   340   0", {}, "10 mm"),
        ("10 mm   120   1\n12 mm   340   0", {"time": 2, "event": 3}, None),
        (
            "steel grade  hours event\nmild steel A   120     1\ncast iron B    340     0",
            {},
            "mild steel A",
        ),
        ("lot  note  hours  event\na    worn    120      1\nb            340      0", {}, "a"),
        ("Rig 2\n\nlot\tTime (h)\tevent\na 120 1\nb  340  0", {}, "a"),
        ("lot hours event\na\t120\t1\nb\t340\t0", {}, "a"),
        ("lot Time (h) event\na 120 1\nb 340 0", {}, "a"),
    ],
)
def test_columns_between_spaces(text, options, label):
    data = read(text, **options)
    assert units(data) == {(120, 120): 1, (340, INF): 1}
    assert label is None or data.covariates.iloc[0, 0] == label


@pytest.mark.parametrize(
    ("text", "options", "unit"),
    [
        ("z,event,load\nh,,kN\n120,1,2\n340,0,3", {}, "h"),
        ("z,event,load\nhours,-,kN\n120,1,2\n340,0,3", {"time": "z"}, "hours"),
        ("z,y,load\ncycles,-,kN\n120,1,2\n340,0,3", {"event": "y"}, "cycles"),
        ("z,event,load\nMPa,,kN\n120,1,2\n340,0,3", {"time": "z"}, "MPa"),
        ("life,event,load\n1000 cycles,,kN\n120,1,2\n340,0,3", {}, "1000 cycles"),
        ("Zeit;event;load\nStunden;;kN\n120;1;2\n340;0;3", {}, "Stunden"),
        ("time,event,load\n(days),(0/1),(kN)\n120,1,2\n340,0,3", {}, "days"),
        ("life  event  load\n   h           kN\n 120      1     2\n 340      0     3", {}, "h"),
    ],
)
def test_a_row_of_units_gives_the_unit(text, options, unit):
    data = read(text, **options)
    assert (units(data), data.unit) == ({(120, 120): 1, (340, INF): 1}, unit)
    assert data.covariates["load"].tolist() == [2, 3]
