"""``lifedists simulate``."""

import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import lifedists as ld
from lifedists._cli import main
from lifedists._cli.study_file import arguments_of, read_studies
from lifedists._studies import simulation as _simulate

pytestmark = pytest.mark.once
STUDIES = Path(__file__).parents[2] / "studies"
ONE = """\
family = "weibull"
truth = { k = [1, 2], scale = 1 }
plan = "type2(n=20, r=15)"
replicates = 20
seed = 3
"""
TWO = ONE + '[[study]]\nname = "first"\n[[study]]\ntruth = { k = 3, scale = 2 }\n'


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "study.toml").write_text(text)
        return main(["simulate", str(tmp_path / "study.toml"), *options]), *capsys.readouterr()

    return run


def test_it_gives_the_librarys_table(run):
    more = 'prior = ["extended_jeffreys(0.4)", "default"]\nmethods = ["mle", "lindley"]\n'
    code, out, err = run(ONE + more, "--format", "csv", "--replicates", "30", "--seed", "4")
    expected = ld.simulate(
        *("weibull", {"k": [1, 2], "scale": 1}, ld.plans.type2(20, 15)),
        prior=[ld.priors.extended_jeffreys(0.4), None],
        methods=["mle", "lindley"],
        replicates=30,
        seed=4,
    )
    assert (code, out) == (0, expected.to_csv())
    assert "seed 4" in err


def test_censoring_by_a_distribution(run):
    out = run(
        ONE.replace("type2(n=20, r=15)", "random_censoring(20, by=uniform(0, scale=3))"),
        "--format",
        "csv",
    )[1]
    plan = ld.plans.random_censoring(20, by=stats.uniform(0, scale=3))
    assert (
        out
        == ld.simulate("weibull", {"k": [1, 2], "scale": 1}, plan, replicates=20, seed=3).to_csv()
    )


def test_a_pivots_csv_counts_the_failures_of_each_study(run):
    text = TWO + 'name = "first"\nplan = "type1(5, 1)"'
    table = pd.read_csv(io.StringIO(run(text, "--format", "csv", "--pivot", "mse")[1]))
    assert table.groupby("study")["note"].count().to_dict() == {"first (1)": 0, "first (2)": 2}


def test_several_studies_in_each_format(run):
    table = pd.read_csv(io.StringIO(run(TWO, "--format", "csv")[1]))
    assert table.groupby("study")["k"].agg(set).to_dict() == {"first": {1, 2}, "study 2": {3}}
    assert len(json.loads(run(TWO, "--format", "json", "--pivot", "mse")[1])["rows"]) == 6
    assert run(TWO, "--format", "latex", "--pivot", "mean,mse")[1].count("begin{tabular}") == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "replicate = 5", "study 2: unknown key 'replicate'; did you mean 'replicates'?"),
        (ONE + 'loss = "linex(1)"', "did you mean 'losses'?"),
        (ONE + "[[studies]]", "did you mean 'study'?"),
        (ONE + "[study]", "double brackets"),
        (TWO.replace("scale = 2", "scael = 2"), "did you mean 'scale'?"),
        (TWO.replace("k = 3", "k = -3"), "k is -3"),
        (TWO + 'methods = ["lindly"]', "did you mean 'lindley'?"),
        (TWO + 'quantities = ["R(-1)"]', "positive number"),
        (TWO + 'losses = ["linex"]', "linex"),
        (TWO + "options = { nuts.draw = 5 }", "no option 'draw'"),
        (TWO + "options = { mle.draws = 5 }", "mle has no option 'draws'"),
        (TWO + "options = { nuts.chains = 0 }", "study 2: chains is 0"),
        (TWO + 'plan = "random_censoring(9, by=unifrm(0, 1))"', "did you mean 'uniform'?"),
        (TWO + 'plan = "type2(n=5, r=9)"', "r is 9"),
        (TWO + 'plan = "complete(2 + 3)"', "cannot read it"),
        (TWO + "replicates = 0.5", "a whole number"),
        (ONE + '[[study]]\n[[study]]\ntruth = "prior"', "needs a proper prior"),
        ('family = "weibull"', "there is no truth"),
        ("family = weibull", "not valid TOML"),
    ],
)
def test_mistakes_are_refused_before_any_study_starts(run, monkeypatch, text, message):
    monkeypatch.setattr(_simulate, "execute", None)
    code, out, err = run(text)
    assert (code, out) == (2, "")
    assert message in err


def test_a_misspelt_key_needs_no_pymc():
    code = """
import sys
from lifedists._cli import main
assert main(["simulate", "-"]) == 2
assert not {"pymc", "pytensor"} & set(sys.modules)
"""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, input=TWO + "sede = 1", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "did you mean 'seed'?" in done.stderr


@pytest.mark.parametrize(("tasks", "rows"), [(0, 0), (1, 2), (2, 4)])
def test_an_interrupt_gives_what_has_finished(run, monkeypatch, tasks, rows):
    execute, done = _simulate.execute, []

    def interrupted(*arguments):
        for result in execute(*arguments):
            if len(done) == tasks:
                raise KeyboardInterrupt
            done.append(result)
            yield result

    monkeypatch.setattr(_simulate, "execute", interrupted)
    code, out, err = run(TWO, "--format", "csv")
    assert code == 130
    assert err.count("PARTIAL") == bool(rows)
    assert out.count(",True\n") == rows


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        ("guure", 5000),
        pytest.param("kim", 500, marks=pytest.mark.slow),
        pytest.param("rastogi_oguntunde", 10_000, marks=pytest.mark.slow),
    ],
)
def test_the_papers_studies(run, name, replicates):
    path = STUDIES / f"{name}.toml"
    assert {arguments_of(entry)["replicates"] for entry in read_studies(str(path))} == {replicates}
    code, out, _ = run(path.read_text(), "--replicates", "3", "--format", "csv")
    table = pd.read_csv(io.StringIO(out))
    assert code == 0
    assert table.query("method != 'mle'")["mse"].notna().all()
