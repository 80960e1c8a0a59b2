"""Readings of wear, from long and wide tables."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import lifedists as ld
from estimators import EstimateWarning

pytestmark = pytest.mark.once

LONG = "unit,hours,wear\nA,100,0.4\nA,200,0.9\nA,300,1.3\nB,100,0.6\nB,200,\nB,300,1.9\n"
BY_UNIT = "unit,100,200,300\nA,0.4,0.9,1.3\nB,0.6,,1.9\n"
BY_TIME = "hours,A,B\n100,0.4,0.6\n200,0.9,\n300,1.3,1.9\n"
ROWS = [["A", 100, 0.4], ["A", 200, 0.9], ["A", 300, 1.3], ["B", 100, 0.6], ["B", 300, 1.9]]
LAYOUTS = [(LONG, {"value": "wear"}), (BY_UNIT, {"wide": "times"}), (BY_TIME, {"wide": "units"})]


def read(text, **options):
    return ld.read(io.StringIO(text), **options)


def rows_of(data):
    return data.to_frame()[["id", "time", "value"]].to_numpy().tolist()


@pytest.mark.parametrize(("text", "options"), LAYOUTS, ids=["long", "times", "units"])
def test_every_layout_gives_the_same_readings_however_it_is_saved(text, options, tmp_path):
    frame = pd.read_csv(io.StringIO(text))
    frame.to_excel(tmp_path / "wear.xlsx", index=False, startrow=2)
    european = text.replace(",", ";").replace(".", ",")
    for own in (text, european, f"Brake pads, bay 4\n\n{text}", text.replace(",", "\t")):
        assert rows_of(read(own, **options)) == ROWS
    for source in (frame, tmp_path / "wear.xlsx"):
        assert rows_of(ld.read(source, **options)) == ROWS


def test_a_pivoted_frame_has_its_labels_in_its_index():
    pivoted = pd.read_csv(io.StringIO(LONG)).pivot(index="unit", columns="hours", values="wear")
    assert rows_of(ld.read(pivoted, wide="times")) == ROWS
    assert rows_of(ld.read(pivoted.T, wide="units")) == ROWS


@pytest.mark.parametrize(
    ("form", "unit"), [("{} h", "h"), ("t{}", None), ("{:.2E}", None), ("week_{}", "week")]
)
def test_times_in_the_header_may_have_words(form, unit):
    header = ",".join(form.format(time) for time in (100, 200, 300))
    data = read(f"pad,load,{header}\nA,2,0.4,0.9,1.3\nB,3,0.6,,1.9\n", wide="times")
    assert (rows_of(data), data.unit, list(data.covariates["load"])) == (ROWS, unit, [2, 3])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG + "A,250,1\n", {"value": "wear"}, "line 8: unit A is read at time 250 after 300"),
        (LONG + "B,300,2\n", {"value": "wear"}, "line 8: unit B is read twice"),
        (LONG + "B,,2\n", {"value": "wear"}, "line 8: a reading has no time"),
        (LONG + ",400,2\n", {"value": "wear"}, "line 8: id is missing"),
        (LONG + "B,400,worn\n", {"value": "wear"}, "line 8: column 'wear' holds 'worn'"),
        (LONG, {"value": "wear", "event": "unit"}, "event is given"),
        (LONG, {"value": "wear", "failed": 1}, "failed is given"),
        (LONG, {"wide": "times"}, "no column is named for a time"),
        (LONG, {"wide": True}, "wide is True"),
        (BY_UNIT + "A,1,2,3\n", {"wide": "times"}, "line 4: unit A has a row already"),
        (BY_UNIT + "Mean,1,2,3\n", {"wide": "times"}, "line 4: 'Mean' does not seem to be a unit"),
        (BY_UNIT.replace("300", "150"), {"wide": "times"}, "'150' comes after column '200'"),
        (BY_UNIT, {"wide": "times", "value": "100"}, "value is given"),
        (BY_TIME + "250,2,2\n", {"wide": "units"}, "line 5: unit A is read at time 250"),
        (BY_TIME.replace("B", "mean"), {"wide": "units"}, "ignore='mean'"),
        (BY_TIME.replace("A", ""), {"wide": "units"}, "column 2 has no name"),
        (BY_UNIT, {}, "wide='times'"),
    ],
)
def test_a_fault_is_named(text, options, message):
    with pytest.raises(ld.DataError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG.replace("unit", "thing"), {"value": "wear"}, "id='thing'"),
        ("unit,initial,100,200\nA,0.1,0.4,0.9\n", {"wide": "times"}, "ignore='initial'"),
        (BY_UNIT.replace("200", ""), {"wide": "times"}, "ignore='3'"),
        (BY_TIME.replace("A,B", "101,102"), {"wide": "times"}, "wide='units'"),
    ],
)
def test_another_reading_is_pointed_out(text, options, message):
    with pytest.warns(EstimateWarning, match=message):
        read(text, **options)


def test_the_advice_on_a_table_of_measurements_leads_to_its_readings():
    time, unit = np.tile(np.arange(6) * 100, 4), np.repeat(list("abcd"), 6)
    wear = time * np.repeat([0.011, 0.014, 0.009, 0.02], 6)
    table = pd.DataFrame({"rig": unit, "hours": time, "depth": wear})
    with pytest.raises(ld.DataError) as refusal:
        ld.read(table)
    options = dict(re.findall(r"\b(value|id)='(\w+)'", str(refusal.value)))
    assert rows_of(ld.read(table, **options)) == table.to_numpy().tolist()
