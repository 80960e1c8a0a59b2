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
import matplotlib.pyplot as plt
import pytest

import estimators
import lifedists as ld
from lifedists._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, languages):
    return re.findall(
        rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


def marks(page):
    """Only what hands a graph to PyMC, or a trace to ArviZ, needs both of their versions."""
    code = "".join(code for _, code in blocks(page, "python|sh"))
    differs = re.search(r"\b(az|pt)\.|pm\.(Model|sample|draw)|to_pymc|idata|\.save\(", code)
    return [pytest.mark.built] * (page.parent != ROOT) + [pytest.mark.once] * (not differs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=marks(page))
        for page in PAGES
        if blocks(page, "python|sh")
    ],
)
def test_examples(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("Agg")
    shutil.copytree(ROOT / "studies", tmp_path / "studies")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for language, code in blocks(page, "python|sh"):
        if language == "python":
            exec(code, scope)
            plt.close("all")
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


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    listed = {*re.findall(r"^\.\. auto\w+:: \w+\.(\w+)$", text, re.M), *ld.families.__all__}
    assert {*ld.__all__, *estimators.__all__} <= listed


def test_the_gallery_has_every_plot():
    drawn = re.findall(r"ld\.plots\.(\w+)\(", (ROOT / "docs" / "gallery.md").read_text("utf-8"))
    assert set(drawn) == set(ld.plots.__all__) - {"COLORS"}


def test_the_version_is_the_same_everywhere():
    for name in ("pyproject.toml", "CITATION.cff"):
        version = re.search(r"^version\W+([\d.]+)", (ROOT / name).read_text("utf-8"), re.M)[1]
        assert version == ld.__version__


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
@pytest.mark.once
def test_the_wheel_runs_the_tutorial_outside_the_checkout(tmp_path):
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
    code = "".join(code for _, code in blocks(ROOT / "docs" / "tutorial.md", "python")) + (
        "import estimators, lifedists as ld;"
        "fit = ld.Model('weibull', ld.datasets.load('glass_fibres')).mle();"
        "print(ld.__file__, estimators.__file__, fit.loglik)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    *files, loglik = done.stdout.splitlines()[-1].split()
    assert "B10 is about 688 hours" in done.stdout
    assert all(Path(file).is_relative_to(tmp_path) for file in files)
    assert float(loglik) == pytest.approx(-15.20684)
