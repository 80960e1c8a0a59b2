"""The command line gives what the library gives, and fails politely."""

import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import lifedists as ld
from lifedists._cli import main
from lifedists._cli.input import SCHEMES, load
from lifedists._cli.program import _parser
from lifedists._data.schemes import Schemes

MLE = ["--family", "weibull", "--method", "mle"]
KIM = ["fit", "electronic_components", *MLE]
WHAT_WAS_READ = "30 units: 20 failed, 10 still running"
TIMES = [1.0, 2.0, 4.0]


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return str(tmp_path / "data.csv")

    return file


def estimates(out):
    return pd.read_csv(io.StringIO(out))["estimate"].to_numpy()


def test_kims_published_estimates(run):
    code, out, err = run(
        *("fit", "electronic_components", "--family", "burr12", "--fixed", "scale=1"),
        *("--prior", "al_hussaini_jaheen(1,1,1,1)", "--method", "tierney_kadane"),
        *("--loss", "squared_error,linex(5)", "--loss", "squarex(5,5)"),
        *("--quantity", "c", "--format", "csv"),
    )
    assert code == 0
    assert estimates(out) == pytest.approx([1.3103, 1.1681, 1.2060], abs=1e-4)
    assert err.startswith(WHAT_WAS_READ)
    assert err.count("\n") == 1


def test_every_format_says_what_was_read(run):
    code, out, err = run(*KIM)
    assert (code, err) == (0, "")
    assert out.startswith(WHAT_WAS_READ)
    assert run(*KIM, "--format", "latex")[1].startswith(f"% {WHAT_WAS_READ}")
    document = json.loads(run(*KIM, "--format", "json")[1])
    assert document["heading"][0].startswith(WHAT_WAS_READ)
    fit = ld.Model("weibull", ld.datasets.load("electronic_components")).mle()
    assert {r["quantity"]: r["estimate"] for r in document["rows"]} == pytest.approx(fit.params)


def test_standard_input_and_reading_options(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("a;b\n1.000;2\n3.000;3\n8.000;1\n"))
    options = ("--time", "a", "--event", "b", "--failed", "2,3", "--decimal", ",")
    _, out, _ = run("fit", "-", *MLE, *options, "--fixed", "k=1", "--format", "csv")
    assert estimates(out) == pytest.approx([12_000 / 2])


@pytest.mark.parametrize(
    ("texts", "prior"),
    [
        (["extended_jeffreys(0.4)"], lambda: ld.priors.extended_jeffreys(0.4)),
        (
            ["k=gamma(shape=2, rate=0.5)", "scale=lognormal(-1, 2)"],
            lambda: {"k": pm.Gamma.dist(2, 0.5), "scale": pm.LogNormal.dist(-1, 2)},
        ),
        (
            ["soland(scale, shape=2, rate=1, grid={k:[0.8,1.2]}, weights=[1,3])"],
            lambda: ld.priors.soland("scale", 2, 1, {"k": [0.8, 1.2]}, [1, 3]),
        ),
    ],
)
def test_priors(run, texts, prior):
    options = [word for text in texts for word in ("--prior", text)]
    _, out, _ = run(*KIM[:4], "--method", "exact", "--format", "csv", *options)
    model = ld.Model("weibull", ld.datasets.load("electronic_components"), prior())
    assert estimates(out) == pytest.approx(model.compare(methods="exact").table["estimate"])


SCHEME_CASES = {
    "type1(n=5, end=6)": (5, 6),
    "type2(n=30)": (30,),
    "doubly_censored(9, unseen=2)": (9, 2),
    "progressive([2,0,1])": ([2, 0, 1],),
    "progressive_type1(times=[3,5], removed=[1,2])": ([3, 5], [1, 2]),
    "progressive_first_failure([1,0,1], k=3)": ([1, 0, 1], 3),
    "adaptive_progressive([1,1,1], threshold=1.5)": ([1, 1, 1], 1.5),
    "progressive_hybrid([1,0,0,2], end=5)": ([1, 0, 0, 2], 5),
    "hybrid_type1(n=8, r=4, end=5)": (8, 4, 5),
    "hybrid_type2(n=8, r=2, end=5)": (8, 2, 5),
    "records(upper, k=2)": ("upper", 2),
    "unified_hybrid(9, 2, 4, early=3, late=5)": (9, 2, 4, 3, 5),
    "generalized_progressive_hybrid_type1([1,0,0,2], least=2, end=5)": ([1, 0, 0, 2], 2, 5),
    "custom(9, remove=[1,2], stop='min(x(4), 5)')": (9, [1, 2], "min(x(4), 5)"),
    "binomial_removals([1,0,2])": ([1, 0, 2],),
    "ranked_set(3)": (3,),
}


def loaded(*arguments):
    return load(_parser().parse_args(["rank", *arguments]))


@pytest.mark.parametrize("text", SCHEME_CASES)
def test_schemes(file, text):
    data = loaded(file("hours\n1\n2\n4"), "--scheme", text)
    expected = getattr(ld.Data, text.partition("(")[0])(TIMES, *SCHEME_CASES[text], unit="hours")
    assert data.summary == str(expected)
    assert data.to_frame().equals(expected.to_frame())


def test_every_constructor_is_a_scheme():
    assert set(SCHEMES) == {name for name in dir(Schemes) if not name.startswith(("_", "joint"))}


def test_survivors_in_the_file_complete_a_scheme(file):
    assert str(loaded(file("1\n2\n2+"), "--scheme", "type2")) == str(ld.Data.type2([1, 2], 3))
    path = file("time,removed\n1,1\n2,0\n4,1")
    data = loaded(path, "--scheme", "progressive_first_failure(k=3)")
    assert data.to_frame().equals(ld.Data.progressive_first_failure(TIMES, [1, 0, 1], 3).to_frame())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--family", "weibul"], "unknown family 'weibul'; choose from"),
        (["--method", "bayes"], "unknown method 'bayes'"),
        (["--loss", "linex"], "linex(a)"),
        (["--quantity", "B200"], "between 0 and 100"),
        (["--fixed", "k"], "as in scale=1.5"),
        (["--fixed", "k=1,k=2"], "twice"),
        (["--fixed", "c=1"], "'c'"),
        (["--prior", "reference"], "choose from al_hussaini_jaheen"),
        (["--prior", "gamma(1,1)"], "which parameter"),
        (["--prior", "k=gamma(1)"], "gamma(shape, rate)"),
        (["--prior", "k=gamma(a,b)"], "finite numbers"),
        (["--prior", "k=gamma(-1,1)"], "invalid constants"),
        (["--prior", "xu_tang(delta=2)"], "0 or 1"),
        (["--prior", "soland(k, 1, 1, grid=[1])"], "wrong kind"),
        (["--prior", "extended_jeffreys(print(1))"], "cannot read it"),
        (["--scheme", "type3"], "choose from type1"),
        (["--scheme", "type2(n=5)"], "20 failures but only n = 5"),
        (["--scheme", "type2(n=40)"], "does not leave the survivors"),
        (["--scheme", "type2(m=40)"], "write it as type2(n)"),
        (["--time", "x"], "is a data set"),
        (["--seed", "-1"], "whole number"),
        (["--form", "csv"], "unrecognized"),
    ],
)
def test_bad_usage(run, options, message):
    code, out, err = run(*KIM, *options)
    assert (code, out) == (2, "")
    assert message in err


def test_bad_files(run, file, tmp_path):
    assert "glass_fibres" in run("fit", "glas_fibres", *MLE)[2]
    assert run("fit", tmp_path, *MLE)[0] == 2
    code, _, err = run("fit", file("time\n3\n\n4"), *MLE, "--scheme", "records(lower)")
    assert code == 2
    assert "data.csv: line 4: record 4 is not below 3" in err


def test_no_estimate(run, file):
    code, out, err = run("fit", file("5+\n6+"), *MLE, "--format", "csv")
    assert (code, err) == (3, "2 units: 2 still running\n")
    assert np.isnan(estimates(out)).all()


def test_output_is_whole_or_absent(run, file, tmp_path, monkeypatch):
    target = tmp_path / "out.json"
    assert run(*KIM, "--output", target) == (0, "", "")
    before = target.read_text()
    assert len(json.loads(before)["rows"]) == 2
    assert "folder does not exist" in run(*KIM, "-o", tmp_path / "no" / "out.csv")[2]
    assert "it is the input" in run("fit", file("1\n2"), *MLE, "-o", tmp_path / "data.csv")[2]

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.replace", full)
    code, _, err = run(*KIM, "--output", target, "--format", "latex")
    assert (code, target.read_text()) == (2, before)
    assert "No space left" in err
    assert sorted(os.listdir(tmp_path)) == ["data.csv", "out.json"]


@pytest.mark.parametrize(("error", "expected"), [(KeyboardInterrupt, 130), (KeyError, 1)])
def test_interruptions_and_surprises_take_one_line(run, monkeypatch, error, expected):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(ld.Model, "compare", fail)
    code, out, err = run(*KIM)
    assert (code, out, err.count("\n")) == (expected, "", 1)


def test_a_terminal_that_cannot_encode_a_character(file, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(["fit", file("Time (µs)\n1\n2\n4"), *MLE]) == 0
    assert sys.stdout.buffer.getvalue().startswith(rb"3 units: 3 failed (time in \xb5s)")


def test_rank(run):
    families = ["weibull", "inverse_weibull"]
    code, out, err = run("rank", "glass_fibres", "--family", ",".join(families), "--format", "csv")
    assert (code, err) == (0, "63 units: 63 failed\n")
    expected = ld.rank(ld.datasets.load("glass_fibres"), families).table["loglik"]
    assert pd.read_csv(io.StringIO(out))["loglik"].to_numpy() == pytest.approx(expected)
    assert expected.max() == pytest.approx(-15.2068, abs=1e-4)


def test_help_and_bad_files_need_no_heavy_imports(file):
    code = f"""
import sys
from lifedists._cli import main
for words in ("--help", "--version", "fit --help", "rank --help", "simulate --help"):
    assert main(words.split()) == 0
assert not {{"numpy", "pandas"}} & set(sys.modules)
assert main(["fit", {file("time,status" + chr(10) + "1,7")!r}, "--family", "weibull"]) == 2
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert f"lifedists {ld.__version__}" in done.stdout


@pytest.mark.slow
def test_a_whole_process_is_silent_even_on_a_closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "lifedists", *KIM, "--method", "lindley"]
    with os.fdopen(writing) as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_a_seed_and_sampler_options_reach_the_samplers(run):
    options = ("--draws", 200, "--tune", 100, "--chains", 2, "--seed", 3, "--format", "csv")
    _, out, err = run(*KIM[:4], "--method", "nuts,metropolis", *options)
    each = {"draws": 200, "tune": 100, "chains": 2}
    model = ld.Model("weibull", ld.datasets.load("electronic_components"))
    methods = ["nuts", "metropolis"]
    expected = model.compare(methods=methods, seed=3, options=dict.fromkeys(methods, each))
    assert estimates(out) == pytest.approx(expected.table["estimate"])
    assert err.count("\n") == 1


def test_a_scheme_keeps_the_covariates_of_a_formula(file):
    path = file("time,failed,load\n4,0,1\n1,1,2\n1,0,3\n4,1,4")
    options = ["fit", path, "--family", "weibull", "--formula", "load", "--scheme", "progressive"]
    data = load(_parser().parse_args(options))
    assert (data.lower.tolist(), data.covariates["load"].tolist()) == ([1, 4, 1, 4], [2, 4, 3, 1])


def test_intervals_in_the_file_complete_a_progressive_interval_scheme(file):
    path = file("lower,upper,count\n0,3,2\n3,,1\n3,5,1\n5,,2")
    expected = ld.Data.progressive_interval([2, 1], [3, 5], [1, 2])
    assert loaded(path, "--scheme", "progressive_interval").summary == expected.summary
