"""``lifedists system``, on saved posteriors."""

import json

import pytest
from pytest import approx

import lifedists as ld
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    data = ld.Data([31, 58, 77, 102, 140], covariates={"x": [0, 1, 0, 1, 1]})
    posterior = ld.Model("exponential", data, formula="x").posterior("exact")
    posterior.save(path := tmp_path_factory.mktemp("system") / "part.nc")
    return posterior, ["system", "series(a, b)", f"a={path}", f"b={path}"]


def test_it_gives_the_librarys_numbers(saved, capsys):
    posterior, command = saved
    options = ["--at=a:x=0", "--at=b:x=1", "--quantity=R(20)", "--seed=1", "--draws=200"]
    assert main([*command, *options, "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    at = {"a": {"x": 0}, "b": {"x": 1}}
    system = ld.system("series(a, b)", dict.fromkeys("ab", posterior), at=at, draws=200, seed=1)
    assert row["estimate"] == approx(system.estimate("R(20)").value)
    assert main([*command, *options]) == 0
    assert "is limited by a" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--at", "a:x=0"], "give --at b:x=VALUE"),
        (["--at", "x=0"], "as in --at pump:celsius=60"),
        (["c=nowhere.nc"], "no such file"),
        (["a=again.nc"], "a is given twice"),
    ],
)
def test_bad_input(saved, more, message, capsys):
    assert main([*saved[1], *more]) == 2
    assert message in capsys.readouterr().err
