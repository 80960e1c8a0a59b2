"""Failure modes, case weights and the systems of repair histories."""

import io

import pandas as pd
import pytest
from pytest import approx

import lifedists as ld

pytestmark = pytest.mark.once


def read(text, **options):
    return ld.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("hours,Failure Mode\n1,Seal\n2,shaft\n3,\n4,SEAL \n5,unknown", {}),
        ("hours,Mode\n1,Seal\n2,shaft\n3,Censored\n4,Seal\n5,unknown", {}),
        ("hours;status;cause\n1;F;Seal\n2;F;shaft\n3;S;\n4;F;Seal\n5;F;", {}),
        ("hours,cause\n1,Seal\n2,shaft\n3+,\n4,Seal\n5,", {}),
        ("hours,status,part\n1,1,Seal\n2,1,shaft\n3,0,Seal\n4,1,Seal\n5,1,", {"cause": "part"}),
        ("hours,part\n1,Seal\n2,shaft\n3,none\n4,Seal\n5,masked", {"cause": 2}),
    ],
)
def test_a_failure_mode_is_the_cause(text, options):
    data = read(text, **options)
    assert list(data.cause) == ["Seal", "shaft", None, "Seal", None]
    plain = ld.Data([1, 2, 3, 4, 5], [1, 1, 0, 1, 1])
    assert ld.Model("weibull", data).mle().params == ld.Model("weibull", plain).mle().params


def test_numbered_causes_of_a_frame():
    data = ld.read(pd.DataFrame({"time": [1, 2, 3], "cause": [2.0, 0.0, 1.0]}))
    assert (list(data.cause), data.failures) == (["2", None, "1"], 2)


def test_causes_of_a_progressive_test():
    data = read("time,removed,cause\n1,2,a\n2,0,b\n3,1,a")
    assert (data.n, list(data.cause[data.upper == data.lower])) == (6, ["a", "b", "a"])


def test_weights_are_read_only_on_request():
    text = "time;event;weight\n1;1;0,5\n2;1;1,5\n4;0;2,25"
    assert list(read(text).weights) == [1, 1, 1]
    fit = ld.Model("weibull", read(text, weights="weight"), fixed={"k": 1}).mle()
    assert fit.params["scale"] == approx((0.5 + 3 + 9) / 2)


@pytest.mark.parametrize(("repair", "end"), [(1, 0), ("Repair", "End"), ("F", "S")])
def test_repair_histories(repair, end):
    rows = f"a,9,{repair}\nb,7,{repair}\na,5,{repair}\na,12,{end}\nb,10,{end}"
    data = read(f"truck,km,event\n{rows}", system="truck")
    assert data.summary == "2 systems: 3 repairs (time in km)"
    assert list(data.entry) == [5, 0, 0, 9, 7]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("s,time,event\na,5,0\na,9,1", {"system": "s"}, "line 3: system a has a repair at 9"),
        ("s,time,event\na,5,1\n,9,1", {"system": "s"}, "line 3: system is missing"),
        ("s,time,cutoff\na,5,20\na,9,30", {"system": "s"}, "'cutoff' was read as cutoff"),
        ("time,w\n5,1\n9,-2", {"weights": "w"}, "line 3: weights is -2"),
        ("time,w\n5,1\n9,", {"weights": "w"}, "line 3: column 'w' has no value"),
        ("time,w\n5,1\n9,2", {"cause": "mode"}, "cause is 'mode', but the columns"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ld.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Part Number", ["1.1", "1.10"]),
        ("bay", ["007", "7"]),
        ("bay", ["90071992547409921", "90071992547409922"]),
    ],
)
@pytest.mark.parametrize("repeats", [2, 20_000])
def test_labels_that_are_one_number_stay_apart(name, labels, repeats):
    rows = "".join(f"{10 + i % 97},{labels[i % 2]}\n" for i in range(2 * repeats))
    data = ld.read(io.StringIO(f"hours,{name}\n{rows}"), ignore=name)
    assert list(data.split(name)) == labels


def test_a_measurement_may_be_spelt_in_two_ways():
    data = ld.read(io.StringIO("hours,load\n5,2.5\n7,2.50\n9,3"))
    assert data.covariates["load"].tolist() == [2.5, 2.5, 3]
