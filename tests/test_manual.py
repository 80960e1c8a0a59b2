"""The examples in the README, the manual and the docstrings; the demo; and the built wheel."""

import doctest
import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import lifedists as ld
from lifedists._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(
        rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python|sh")], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    shutil.copytree(ROOT / "studies", tmp_path / "studies")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for language, code in blocks(page, "python|sh"):
        if language == "python":
            exec(code, scope)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("lifedists "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    if page.name == "README.md":
        assert blocks(page, "text")[0][1] in capsys.readouterr().out


@pytest.mark.parametrize(
    "module",
    [
        "estimators._losses",
        "lifedists._data.sample",
        "lifedists.datasets",
        "lifedists.plans._ruled",
        "lifedists.priors._soland",
    ],
)
def test_docstrings(module):
    failed, tried = doctest.testmod(importlib.import_module(module))
    assert (failed, tried > 0) == (0, True)


def test_every_public_name_loads():
    assert all(getattr(ld, name) is not None for name in ld.__all__)
    assert set(ld.families.__all__) - set(ld.__all__) == {"get", "names"}


def test_every_code_is_documented():
    source = "".join(
        p.read_text(encoding="utf-8")
        for d in ("lifedists", "estimators")
        for p in (ROOT / d).rglob("*.py")
    )
    documented = set(
        re.findall(r"`(\w+)`", (ROOT / "docs" / "notes.md").read_text(encoding="utf-8"))
    )
    assert set(re.findall(r'Note\(\s*"(\w+)"', source)) - documented == {"unsettled"}  # never shown


def test_the_demo(capsys):
    recipe = re.search(r"/lifedists (fit.*?[^\\])\n", (ROOT / "Makefile").read_text(), re.S)[1]
    assert main(shlex.split(recipe.replace("\\\n", " "))) == 0
    lines = capsys.readouterr().out.splitlines()
    top = next(i for i, line in enumerate(lines) if line.startswith("quantity"))
    assert lines[top].split()[2:] == [
        "mle",
        "lindley",
        "tierney_kadane",
        "nuts",
        "metropolis",
        "exact",
    ]
    assert [lines[top + row].split()[-4] for row in (2, 3, 5)] == ["1.3103", "1.1681", "1.2060"]


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--target",
        tmp_path,
        ROOT,
    ]
    subprocess.run(install, check=True)
    code = (
        "import estimators, lifedists as ld;"
        "fit = ld.Model('weibull', ld.datasets.load('glass_fibres')).mle();"
        "print(ld.__file__, estimators.__file__, fit.loglik)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    *files, loglik = done.stdout.split()
    assert all(Path(file).is_relative_to(tmp_path) for file in files)
    assert float(loglik) == pytest.approx(-15.20684)
