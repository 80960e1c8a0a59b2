"""A study's kinds of interval, its layouts, and going on from a checkpoint."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifedists as ld
from lifedists._cli import main
from lifedists._studies.design import StudyDesign

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
SETTING = ld.Weibull, {"k": 1.5, "scale": 8}, ld.plans.type2(20, 14)
STORED = Path(__file__).parents[1] / "released" / "checkpoint-1.jsonl"


def test_batched_intervals_are_those_of_single_fits(monkeypatch):
    seen, original = [], StudyDesign.samples
    monkeypatch.setattr(StudyDesign, "samples", lambda *x: seen.append(original(*x)) or seen[-1])
    methods, quantities = ["mle", "spacings", "lindley", "exact"], ["k", "R(2)", "median"]
    asked = {"replicates": 4, "seed": 1, "interval": ["wald", "profile", "hpd"]}
    table = ld.simulate(*SETTING, methods=methods, quantities=quantities, **asked).table
    models = [ld.Model(ld.Weibull, seen[0][0][0].data(i)) for i in range(4)]
    results = {m: [getattr(x, m)() for x in models] for m in methods[:2]}
    results |= {m: [x.posterior(m, check=False) for x in models] for m in methods[2:]}
    assert len(table) == 3 * 6
    for row in table.itertuples():
        ends = [x.interval(row.quantity, kind=row.interval) for x in results[row.method]]
        assert row.length == approx(np.diff(ends).mean(), rel=1e-4), row


def test_the_exponentials_bootstrap_t_and_one_sided_bounds_cover():
    setting = ld.Exponential, {"rate": 2}, ld.plans.type2(8, 4)
    asked = {"replicates": 300, "seed": 1, "bootstrap": 99, "prob": 0.9, "executor": "serial"}
    study = ld.simulate(*setting, interval=["bootstrap", "bootstrap_t"], side="upper", **asked)
    percentile, studentised = study.table["coverage"]
    assert (studentised, percentile > 0.96) == (approx(0.9, abs=0.06), True)
    assert list(study.pivot("coverage").table)[1:] == ["mle bootstrap", "mle bootstrap_t"]
    with pytest.raises(ValueError, match="hdi is for a Bayesian method"):
        ld.simulate(*setting, interval="hdi")


@pytest.fixture(scope="module")
def wide():
    losses = [f"{name}({x})" for name in ("linex", "general_entropy") for x in (-1, 0.5, 1)]
    priors = [None, ld.priors.extended_jeffreys(0.4)]
    plans = [ld.plans.type1(8, 3), ld.plans.progressive([1] * 12)]
    asked = {
        "methods": ["mle", "lindley", "laplace"],
        "losses": losses,
        "replicates": 50,
        "seed": 1,
    }
    return ld.simulate(*SETTING[:2], plans, priors, **asked).pivot(["mean", "mse"])


def test_a_pivot_wraps_and_loses_nothing(wide, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    whole = repr(wide)
    monkeypatch.setenv("COLUMNS", "90")
    assert max(map(len, repr(wide).splitlines())) <= 90 < max(map(len, whole.splitlines()))
    assert set(repr(wide).split()) >= {word for word in whole.split() if set(word) != {"-"}}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("preamble", ["", r"\usepackage{booktabs}"])
def test_latex_compiles(wide, preamble, tmp_path):
    if preamble and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs booktabs")
    body = rf"\documentclass{{article}}{preamble}\begin{{document}}" f"\n{wide.to_latex()}"
    (tmp_path / "t.tex").write_text(body + r"\end{document}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, input=b"")


def study(path, **changes):
    asked = {"methods": ["mle", "lindley"], "replicates": 6000, "executor": "serial"}
    return ld.simulate(
        ld.Weibull, SETTING[1], ld.plans.type1(12, 6), **asked | changes, checkpoint=path
    )


def test_a_study_goes_on_after_a_crash(tmp_path, monkeypatch):
    whole = study(path := tmp_path / "study.jsonl", replicates=3000)
    lines, ran, original = path.read_text().splitlines(True), [], StudyDesign.run
    path.write_text("".join(lines[:-1]) + lines[-1][:40])
    monkeypatch.setattr(StudyDesign, "run", lambda *x: ran.append(1) or original(*x))
    for _ in range(2):
        again = study(path, replicates=3000)
        pd.testing.assert_frame_equal(again.table, whole.table, check_exact=True)
    assert (len(ran), len(lines)) == (1, 3)


def test_a_checkpoint_of_version_1_and_those_that_are_refused(tmp_path, monkeypatch):
    path = Path(shutil.copy(STORED, tmp_path))
    fresh = study(None, seed=5, prior=ld.priors.default(version=1)).table
    monkeypatch.setattr(StudyDesign, "run", None)
    pd.testing.assert_frame_equal(study(path).table, fresh, rtol=1e-6)
    for changes, words in [({"seed": 6}, "its seed"), ({"prior": lambda p: -p["k"]}, "its prior")]:
        with pytest.raises(ValueError, match=words):
            study(path, **changes)
    assert path.read_bytes() == STORED.read_bytes()
    for text, words in [
        ("time,event", "not the checkpoint"),
        (json.dumps({"format": "lifedists checkpoint", "version": 3}), "upgrade"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=words):
            study(path)


def test_all_of_it_from_a_study_file(tmp_path, capsys):
    (path := tmp_path / "s.toml").write_text(
        """
        family = "exponential"
        truth = { rate = 0.5 }
        plan = "generalized_progressive_hybrid_type1([2, 0, 1, 3], 2, 1.5)"
        prior = ["e_bayes(rate=gamma(2, uniform(0, 5)))", "jeffreys()"]
        methods = ["MLE", "spacings", "exact"]
        quantities = ["entropy", "order(1 of 3)"]
        losses = ["balanced(linex(2),0.3)"]
        interval = ["bootstrap", "hpd"]
        likelihood = "spacings"
        bootstrap = 40
        replicates = 5
        """
    )
    command = ["simulate", str(path), "--format", "json", "--checkpoint", str(tmp_path / "kept")]
    assert main(command) == 0
    first = capsys.readouterr().out
    assert all(row["mean"] > 0 and row["length"] > 0 for row in json.loads(first)["rows"])
    assert (main(command), capsys.readouterr().out) == (0, first)
