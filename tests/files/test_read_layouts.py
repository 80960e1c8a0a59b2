"""The layouts of other programs and of field records give the right sample, with no doubt."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saving import FORMS, read, units

import lifedists as ld
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("error::estimators.EstimateWarning")]

INF = np.inf
SAMPLES = Path(__file__).parent / "samples"
CASES = json.loads((SAMPLES / "fits.json").read_text())["cases"]
SETTLED = {
    "age_taken_for_time.csv": {"time": "rectime", "event": "censrec"},
    "unknown_flag.csv": {"event": "col7"},
}


@pytest.mark.parametrize(
    "case", [case for case in CASES if "formulas" not in case["file"]], ids=lambda c: c["file"]
)
def test_samples_give_their_fits(case, capsys):
    path, options = SAMPLES / case["file"], case["options"] | SETTLED.get(case["file"], {})
    right = case["weibull"]
    fit = ld.Model(ld.Weibull, ld.read(path, **options)).mle()
    assert [*fit.params.values(), fit.loglik] == pytest.approx(list(right.values()), rel=2e-6)

    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    command = ["fit", str(path), "--family", "weibull", "--method", "mle", "--format", "csv"]
    assert main([*command, *flags]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["estimate"].tolist() == pytest.approx([right["k"], right["scale"]], rel=2e-6)


def statuses(name, failed, running):
    return f"hours,{name}\n5,{failed}\n7,{failed}\n9,{running}"


PLAIN = {(5, 5): 1, (7, 7): 1, (9, INF): 1}
INSPECTED = {(0, 2): 3, (2, 4): 4, (5, 5): 1, (6, INF): 70}
COUNTED = {(21, 21): 2, (52, 52): 3, (95, INF): 6}
CHART = {(1, 1): 12, (2, 2): 14, (3, 3): 9, (3, INF): 181, (2, INF): 249, (1, INF): 305}
RETURNS = "{},{},{}\n{},200,4,6,9\n{},260,,3,8\n{},310,,,5"

LAYOUTS = [
    *(
        (statuses(*words), PLAIN)
        for words in [
            ("Result", "Fracture", "Run-out"),
            ("Remark", "Failure", "Right Censored"),
            ("Remark", "Exact", "censored (right)"),
            ("Befund", "Ausfall", "Durchläufer"),
            ("Status", "ausgefallen", "intakt"),
            ("Etat", "Défaillant", "Censuré"),
            ("Estado", "Falla", "Suspendido"),
            ("Note", "kapot gegaan", "Censored"),
            ("Returned", "Yes", "No"),
            ("Pump failed", 1, 0),
            ("In Service", 0, 1),
            ("Failure Mode", "seal", ""),
            ("Cause of failure", "seal", "None"),
            ("Failure Mode", "seal", "No failure"),
            ("Mode", "A", "Suspended"),
            ("Cause", 2, 0),
            ("Remark", "", "Run-out"),
            ("Failure Mode", "seal", "S"),
            ("Failure Mode", "seal", "Right"),
            ("Failure mode description", "seal", ""),
        ]
    ),
    ("Mode,Cycles\nL,5\nright bearing,7\nRun-out,9", PLAIN),
    ("Unnamed: 0,x\n1,5\n2,7\n3,9+", PLAIN),
    (",x\n1,5\n2,7\n3,9+", PLAIN),
    ("Zeit,Zustand,Anzahl\n21,defekt,2\n52,defekt,3\n95,zensiert,6", COUNTED),
    ("years,censoring\n5,Left Censored\n7,Right Censored", {(0, 5): 1, (7, INF): 1}),
    ("years,Befund\n5,linkszensiert\n7,rechtszensiert", {(0, 5): 1, (7, INF): 1}),
    ("years,status\n5,Left\n6,Failed\n7,Suspended", {(0, 5): 1, (6, 6): 1, (7, INF): 1}),
    ("n,Kind,upper,lower\n3,Left,2,2\n4,Interval,4,2\n1,Exact,5,5\n70,Right,6,6", INSPECTED),
    ("lower,upper,event,n\n2,,L,3\n2,4,I,4\n5,5,F,1\n,6,R,70", INSPECTED),
    ("lower,upper,x,n\n,2,left-cens,3\n2,4,interval,4\n5,,exact,1\n6,,right-cens,70", INSPECTED),
    ("lower,upper,status,n\n0,2,left,3\n2,4,within,4\n5,5,,1\n6,inf,right,70", INSPECTED),
    ("from,to,number failed\n*,2,3\n2,4,4\n5,5,1\n6,*,70", INSPECTED),
    ("Hours,Status,Last inspection (h),Qty\n2,F,0,3\n4,F,2,4\n5,F,5,1\n6,S,4,70", INSPECTED),
    ("time,number failed,number suspended\n21,2,0\n52,3,0\n95,0,6", COUNTED),
    ("Failures,Suspensions\n5,9\n7,", PLAIN),
    ("Right censored,Failures\n9,5\n,7", PLAIN),
    ("Failure times (h),Survivors (h)\n5,9\n7,", PLAIN),
    ("Unit no,Time to failure,Time to suspension\n1,5,\n2,,9\n3,7,", PLAIN),
    ("Failure time,Qty,Suspension time,Qty\n21,2,95,6\n52,3,,", COUNTED),
    ("n censored,censored,n failed,failed\n6,95,2,21\n,,3,52", COUNTED),
    ("failed at,suspended at,count\n21,,2\n,95,6\n52,,3", COUNTED),
    (RETURNS.format("Month", "Shipments", "Dec,Jan,Feb", "Nov", "Dec", "Jan"), CHART),
    (RETURNS.format("Monat", "Menge", "Mär,Apr,Mai", "Feb", "Mär", "Apr"), CHART),
    (RETURNS.format("Lot", "Sold", "first,second,third", "a", "b", "c"), CHART),
    (RETURNS.format("Week", "Qty", "2,3,4", 1, 2, 3), CHART),
    (
        RETURNS.format("Period", "Qty", "Q4 2024,Q1 2025,Q2 2025", "2024 Q3", "2024Q4", "2025Q1"),
        CHART,
    ),
    (
        RETURNS.format(
            *("Ship date", "Quantity In-Service", "2024-02-01,2024-03-01,2024-04-01"),
            *("2024-01-01", "2024-02-01", "2024-03-01"),
        ),
        CHART,
    ),
    (
        "Shipped,Month,Feb-24,Mar-24,Apr-24\n310,Mar-24,0,0,5\n260,Feb-24,0,3,8\n200,Jan-24,4,6,9",
        CHART,
    ),
    (
        "Month,Sales,Jan,Feb,Mar,Apr,Total\nJan,200,-,4,6,9,19\nFeb,260,-,-,3,8,11\nMar,310,-,-,-,5,5",
        CHART,
    ),
    ("Month,Shipments,1,2,3\nJan,200,4,6,9\nFeb,260,3,8,\nMar,310,5,,", CHART),
    ("Month,Apr,Shipments,Feb,Mar\nJan,9,200,4,6\nFeb,8,260,,3\nMar,5,310,,", CHART),
    ("Month,Volumen,Feb,Mar,Apr\n1,200,4,6,9\n2,260,0,3,8\n3,310,0,0,5", CHART),
    ("Miles,Failure Code\n5,A1\n7,B2\n9,", PLAIN),
    ("Time to F or S,State F or S,Subset ID\n5,F,a\n7,F,a\n9,S,b", PLAIN),
    ("Date sold,Date returned\n2025-01-01,2025-01-06", {(5, 5): 1}),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("text", "expected"), LAYOUTS, ids=[text for text, _ in LAYOUTS])
def test_layouts(text, expected, form):
    assert units(read(FORMS[form](text))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("> Surv(t, d)\n[1] 5  7 \n[3] 9+\n", PLAIN),
        ("## [1] 2-     [2, 4] 5      6+", dict.fromkeys(INSPECTED, 1)),
        ('"x"\n"1" 5\n"2" 7\n"3" 9', {(5, 5): 1, (7, 7): 1, (9, 9): 1}),
        ("  time status\n1    5      1\n2    7      1\n3    9      0", PLAIN),
        ('"";"x"\n"1";5,5\n"2";7', {(5.5, 5.5): 1, (7, 7): 1}),
        ('"","x"\n"3",125\n"7",301', {(125, 125): 1, (301, 301): 1}),
        ("x,\n125,1\n301,2", {(125, 125): 1, (301, 301): 1}),
        (",x,\n0,125,\n1,301,", {(125, 125): 1, (301, 301): 1}),
        ("hours,status\n-----,------\n5,F\n7,F\n9,S", PLAIN),
        ("Days Event\n5 F \n7 F \n9 C ", PLAIN),
        ("Test hours   Result\n 5   Failed\n 7   Failed\n 9   Right Censored", PLAIN),
        (
            'Month,Shipments,Feb,Mar\nJan,"1,200",0,0\nFeb,900,,1',
            {(2, INF): 1200, (1, 1): 1, (1, INF): 899},
        ),
    ],
)
def test_layouts_of_text(text, expected):
    assert units(read(text)) == expected


def test_late_entry_from_the_console():
    data = read("[1] (0, 5]  (2, 9+]")
    assert (units(data), data.entry.tolist()) == ({(5, 5): 1, (9, INF): 1}, [0, 2])


@pytest.mark.parametrize(
    "text",
    [
        "time,status,side\n5,1,Left\n7,1,Right\n9,0,Left",
        "time,status,mode\n5,1,seal\n7,1,\n9,0,",
        "time,cause\n5,seal\n7,\n9+,",
        "time,status,returned\n5,1,0\n7,1,1\n9,0,1",
        "time,status,condition\n5,1,intact\n7,1,notched\n9,0,intact",
        "t,event,load,lot number\n5,1,2.5,11\n7,1,3,40\n9,0,4,12",
        "time to failure,suspension stiffness\n5,30\n7,\n9+,45",
        "time,failure mode\n5,A\n7,C\n9+,B",
        "age,event,id\n5,1,101\n7,1,340\n9,0,77",
        "time,event,age,weight\n5,1,60,80\n7,1,45,72\n9,0,51,66",
    ],
)
def test_other_columns_stay_covariates_without_a_doubt(text):
    data = read(text)
    assert units(data) == PLAIN
    assert text.partition("\n")[0].split(",")[-1] in data.covariates


def test_a_blank_mode_beside_an_end_date_is_an_unknown_one():
    text = "start,end,cause\n2025-01-01,2025-01-06,seal\n2025-01-01,2025-01-08,\n2025-01-01,,"
    assert units(read(text, until="2025-01-10")) == PLAIN


def test_failure_modes_stay_a_covariate_and_can_be_chosen():
    data = ld.read(SAMPLES / "mode_blank.csv", failed="seal")
    assert (data.failures, data.covariates["Failure Mode"][1]) == (2, "bearing")


def test_an_explicit_status_counts_beside_bounds():
    assert ld.read(SAMPLES / "bounds_with_kind.txt", event="Event").failures == 13


def test_the_printed_sample_names_its_columns():
    data = ld.read(SAMPLES / "returned_flag.csv")
    assert str(data).splitlines() == [
        "10 units: 4 failed, 6 still running (time in hours)",
        "columns: time from 'Operating Hours', event from 'Returned'; "
        "covariates 'Serial No', 'Supplier'",
    ]
    assert "Returned" in data._repr_html_()
    assert repr(data) == "<Data: 10 units: 4 failed, 6 still running (time in hours)>"
