"""``lifedists fit`` with covariates, and its HTML report."""

import base64
import io
import os
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import lifedists as ld
from lifedists._cli import main

MARKUP = "<i>$\\x$"
MLE = ["--family", "weibull", "--method", "mle"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())


@pytest.fixture
def trial(tmp_path):
    rng = np.random.default_rng(0)
    load, batch = rng.integers(1, 9, 30), np.tile(["a", MARKUP], 15)
    table = pd.DataFrame({"time": rng.weibull(2, 30) * np.exp(-load / 4), "load": load})
    table.assign(batch=batch).to_csv(tmp_path / "a&b.csv", index=False)
    return tmp_path / "a&b.csv"


def test_formula_at_a_table_of_conditions(run, trial):
    code, out, _ = run(
        *("fit", trial, *MLE, "--formula", "load + batch", "--quantity", "B10", "--format", "csv"),
        *("--at", "load=2,batch=a", "--at", "batch=a, load=3.5"),
    )
    fit = ld.Model("weibull", ld.read(trial), formula="load + batch").mle()
    expected = fit.estimate("B10", at={"load": [2, 3.5], "batch": ["a", "a"]})["estimate"]
    table = pd.read_csv(io.StringIO(out))
    assert code == 0
    assert list(table["estimate"]) == pytest.approx(list(expected))
    assert table["quantity"][0] == "B10 at load=2, batch=a"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--at load=2", "give --formula"),
        ("--formula load --scheme type2(n=40)", "cannot keep the covariates"),
        ("--formula load --at load", "as in age=60"),
        ("--formula load --at load=1,load=2", "twice"),
        ("--formula load --at load=1 --at batch=a", "one whole condition"),
        ("--formula load --at load=x", "--at: load is 'x'"),
        ("--formula load+batch --quantity B10", "give --at load=VALUE,batch=VALUE"),
        ("--formula lode", "no column 'lode'"),
        ("--report -", "name of a file"),
        ("--report missing/out.html", "choose another --report"),
        ("--report a&b.csv", "it is the input"),
        ("--report out --output out", "its own file"),
        ("--title Seals", "give --report FILE too"),
        ("--report out --requirement B10", "requirement"),
        ("--report out --include save(1)", "choose from returns"),
        ("--report out --include warranty(1)", "needs a posterior"),
    ],
)
def test_refusals(run, trial, monkeypatch, options, message):
    monkeypatch.chdir(trial.parent)
    code, out, err = run("fit", trial, *MLE, *options.split())
    assert (code, out) == (2, "")
    assert message in err
    assert os.listdir() == [trial.name]


def test_the_report_is_complete_and_repeatable(run, tmp_path):
    command = ["fit", "electronic_components", *MLE, "--method", "nuts,exact", "--quantity", "B10"]
    code, out, err = run(*command, "--report", tmp_path / "out.html")
    page = Page(tmp_path / "out.html")
    assert (code, err) == (0, "")
    for words in ("20 failed", "k ~ LogNormal", "divergences", f"lifedists {ld.__version__}"):
        assert words in page.text
    assert re.search(r"nuts k 4 × 1,000 (1\.0|0\.99)\d+ [\d,]+ [\d,]+ 0", page.text)
    assert "Not drawn" not in page.text
    assert len(page.addresses) == 4  # the methods agree, so they get no chart
    for address in page.addresses:
        assert base64.b64decode(address.removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
    row = re.search("B10 .*", out)[0]
    shown = re.search(r"B10 \(months\) squared_error (\S+) (\S+) (\S+)", page.text).groups()
    assert list(map(float, shown)) == pytest.approx(list(map(float, row.split()[2:])), rel=6e-4)
    assert row in run(*command, "--seed", re.search(r"--seed (\d+)", page.text)[1])[1]


def test_text_from_the_file_is_escaped(run, trial, tmp_path):
    code, _, err = run(
        *("fit", trial, *MLE, "--formula", "load + batch", "--at", f"load=2,batch={MARKUP}"),
        *("--quantity", "B10", "--unit", "<script>$^$", "--report", tmp_path / "out.html"),
    )
    page = Page(tmp_path / "out.html")
    assert (code, err) == (0, "")
    assert not page.tags & {"i", "script"}
    for words in (MARKUP, "a&b.csv", "Life against load", "No sampler was run"):
        assert words in page.text
    assert "Not drawn" not in page.text


def test_a_report_without_an_estimate_says_why(run, tmp_path):
    (tmp_path / "none.csv").write_text("time,event\n5,0\n7,0\n")
    assert run("fit", tmp_path / "none.csv", *MLE, "--report", tmp_path / "out.html")[0] == 3
    page = Page(tmp_path / "out.html")
    assert "from the data alone" in page.text
    assert "k, scale by mle" in page.text


def test_an_interrupt_leaves_the_old_report(run, tmp_path, monkeypatch):
    def interrupt(draw):
        raise KeyboardInterrupt

    monkeypatch.setattr("lifedists._report.figures.picture", interrupt)
    (tmp_path / "out.html").write_text("old")
    assert run("fit", "glass_fibres", *MLE, "--report", tmp_path / "out.html")[0] == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_rank_with_a_bootstrap_and_loo(run):
    code, out, _ = run(
        *("rank", "electronic_components", "--family", "weibull", "--format", "csv"),
        *("--bootstrap", "19", "--loo", "--seed", "1"),
    )
    row = pd.read_csv(io.StringIO(out)).iloc[0]
    assert code == 0
    assert 0.05 <= row["p_value"] <= 1
    assert row["elpd_loo"] == pytest.approx(-row["aic"] / 2, abs=1)
