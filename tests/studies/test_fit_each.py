"""Every group of a table at once gives what each gives alone."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._cli import main
from lifedists._studies.each.design import EachDesign

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

FIGURES = ["estimate", "lower", "upper"]


def fleet(groups, seed=0):
    """From 1 to 400 units a part, of which from none to all have failed; rows in no order."""
    rng = np.random.default_rng(seed)
    part = rng.permutation(
        np.repeat(np.arange(groups), np.exp(rng.uniform(0, 6, groups)).astype(int))
    )
    scale, k = np.exp(rng.normal([7.5, 0.4], [1.3, 0.5], (groups, 2)))[part].T
    life, age = scale * rng.weibull(k), rng.uniform(10, 1500, len(part))
    return ld.Data(np.ceil(np.minimum(life, age)), life < age, covariates={"part": part})


def test_the_exponential_has_a_closed_form():
    data, prior = fleet(60), {"rate": pm.Gamma.dist(0.5, 300)}
    table = ld.fit_each("exponential", data, "part", "rate", prior=prior, side="upper", prob=0.9)
    rows = pd.DataFrame({"failed": data.upper < np.inf, "time": data.lower})
    sums = rows.groupby(data.covariates["part"]).sum()
    posterior = stats.gamma(0.5 + sums["failed"], scale=1 / (300 + sums["time"]))
    assert list(table["part"]) == list(range(60))
    assert list(table["failures"]) == list(sums["failed"])
    assert table["estimate"].to_numpy() == approx(posterior.mean(), rel=1e-6)
    assert table["upper"].to_numpy() == approx(posterior.ppf(0.9), rel=1e-4)
    assert not table["lower"].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("weibull", {"method": "mle"}),
        ("lognormal", {"method": "mle", "interval": "profile"}),
        ("weibull", {"prior": {"k": (1.3, 1.8)}}),
        ("weibull", {"prior": {"k": (1, 2), "scale": (900, 3000)}, "loss": "absolute_error"}),
    ],
)
def test_together_gives_the_figures_and_the_notes_of_single_fits(family, options, monkeypatch):
    asked = family, fleet(50, seed=1), "part", ["B10", "R(3000)", "median"]
    together = ld.fit_each(*asked, **options, executor="serial")
    monkeypatch.setattr(EachDesign, "question", None)
    alone = ld.fit_each(*asked, **options, executor="serial")
    assert list(together["note"]) == list(alone["note"])
    assert together["codes"].nunique() > 2
    width = (alone["upper"] - alone["lower"]).to_numpy()[:, None]
    gaps = (together[FIGURES] - alone[FIGURES]).abs().to_numpy() / width
    assert np.nanmax(gaps) < 2e-3
    assert together[FIGURES].isna().equals(alone[FIGURES].isna())


def test_a_row_is_that_of_the_groups_own_model():
    data = fleet(12)
    table = ld.fit_each("weibull", data, "part", "B10", "mle").set_index("part")
    for label, sample in data.split("part").items():
        row = table.loc[int(label)]
        if row["codes"] == "no_maximum":
            with pytest.raises(ld.NoMaximumError, match=re.escape(row["note"])):
                ld.Model("weibull", sample).mle()
            continue
        fit = ld.Model("weibull", sample).mle()
        assert list(row[FIGURES]) == approx([fit.estimate("B10").value, *fit.interval("B10")])
        assert row["codes"] == " ".join(fit.estimate("B10").codes)
    assert table["estimate"].isna().any()


def test_a_row_that_does_not_suit_the_family_spoils_only_its_group():
    data = ld.Data([0.2, 0.5, 0.7, 0.4, 0.1, 3.0], covariates={"part": list("aaabbb")})
    table = ld.fit_each("kumaraswamy", data, "part", "median", "mle")
    assert np.isfinite(table["estimate"][0])
    assert "every life of Kumaraswamy is shorter than 1" in table["note"][1]


def test_two_columns_a_formula_and_any_executor():
    rng = np.random.default_rng(3)
    columns = {"site": np.repeat(["x", "y"], 60), "part": np.tile(np.repeat([7, 3], 30), 2)}
    columns["year"] = rng.integers(2000, 2010, 120)
    data = ld.Data(rng.lognormal(0.1 * (columns["year"] - 2000)), covariates=columns)
    asked = "lognormal", data, ["site", "part"], "median", "metropolis"
    given = {"formula": "year", "at": {"year": 2005}, "seed": 1, "options": {"draws": 300}}
    table = ld.fit_each(*asked, "serial", **given)
    with ThreadPoolExecutor(2) as pool:
        assert ld.fit_each(*asked, pool, **given).equals(table)
    assert table[["site", "part"]].to_numpy().tolist() == [["x", 3], ["x", 7], ["y", 3], ["y", 7]]
    line = np.polyfit(columns["year"][:30] - 2005, np.log(data.lower[:30]), 1)
    assert table["estimate"][1] == approx(np.exp(line[1]), rel=0.08)


@pytest.mark.slow
def test_dask_gives_the_same_table():
    distributed = pytest.importorskip("distributed")
    asked = "weibull", fleet(40), "part", "B10", "mle"
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert ld.fit_each(*asked, client).equals(ld.fit_each(*asked, "serial"))


def test_an_interrupted_run_keeps_what_had_finished(monkeypatch):
    run, calls = EachDesign.run, []

    def interrupted(design, groups):
        calls.append(groups)
        if len(calls) > 1:
            raise KeyboardInterrupt
        return run(design, groups)

    monkeypatch.setattr(EachDesign, "run", interrupted)
    table = ld.fit_each("exponential", fleet(30), "part", method="mle")
    assert (table["codes"] != "partial").sum() == len(calls[0])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "prat"}, "no column 'prat'"),
        ({"quantities": "B200"}, "B200"),
        ({"method": "mle", "prior": {"k": (1, 2)}}, "uses no prior"),
        ({"method": "mle", "interval": "hdi"}, "Bayesian method"),
        ({"fixed": {"shape": 2}}, "no parameter 'shape'"),
    ],
)
def test_a_fault_of_the_question_is_raised(options, words):
    with pytest.raises(ValueError, match=words):
        ld.fit_each("weibull", fleet(3), **{"by": "part"} | options)


def test_the_command(tmp_path, capsys):
    path = tmp_path / "fleet.csv"
    path.write_text("part,hours,failed\nA,10,1\nA,30,1\nA,40,0\nB,50,0\nC,5,1\n")
    asked = ["each", str(path), "--by", "part", "--family", "exponential", "--method", "mle"]
    assert main([*asked, "--quantity", "mean", "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["estimate"] for row in rows] == [approx(40), None, approx(5)]
    assert rows[1]["codes"] == ["no_maximum"]
    assert main(asked) == 0
    assert "no_maximum" in capsys.readouterr().out


def test_the_command_keeps_groups_apart_that_are_spelt_differently(tmp_path, capsys):
    (tmp_path / "bays.csv").write_text("hours,bay\n10,1.1\n20,1.1\n900,1.10\n1100,1.10\n")
    asked = ["--by=bay", "--family=exponential", "--method=mle", "--quantity=mean", "--format=json"]
    assert main(["each", str(tmp_path / "bays.csv"), *asked]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert {row["bay"]: row["estimate"] for row in rows} == approx({"1.1": 15, "1.10": 1000})


def test_whole_part_numbers_are_printed_whole():
    data = ld.Data([10, 20, 30, 40], covariates={"part": [10452.0, 10452.0, 7.0, 7.0]})
    table = ld.fit_each("exponential", data, "part", method="mle")
    assert table["part"].astype(str).tolist() == ["7", "10452"]
