"""The command passes on the few warnings that its table cannot carry, and no others."""

import os
import subprocess
import sys

import openpyxl
import pytest

from lifedists._cli import main


@pytest.mark.slow
def test_it_says_once_that_there_is_no_compiler(tmp_path):
    command = [sys.executable, "-m", "lifedists", "fit", "glass_fibres", "--family", "weibull"]
    settings = {"PYTENSOR_FLAGS": f"cxx=,base_compiledir={tmp_path}", "LIFEDISTS_COMPILER": "none"}
    done = subprocess.run(
        [*command, "--method", "mle"],
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0
    (line,) = done.stderr.splitlines()
    assert line.startswith("lifedists: warning: ")
    assert "runs its formulas in NumPy" in line


@pytest.mark.once
def test_a_hidden_step_of_stress(tmp_path, capsys):
    (data := tmp_path / "data.csv").write_text("time\n4\n9\n12\n15\n17\n19\n")
    book = openpyxl.Workbook()
    for row in (["until", "volts"], [10, 1], [20, 2]):
        book.active.append(row)
    book.active.row_dimensions[2].hidden = True
    book.save(steps := tmp_path / "steps.xlsx")
    options = ["--family", "exponential", "--method", "mle", "--formula", "volts"]
    assert main(["fit", str(data), "--steps", str(steps), *options]) == 0
    assert capsys.readouterr().err.count("Row 2 is hidden") == 1


@pytest.mark.parametrize(
    "idle", [["--full-rank"], ["--draws", "50"], ["--prior", "k=(1,2)"], ["--bootstrap", "50"]]
)
def test_it_names_an_option_that_has_no_effect(idle, capsys):
    asked = ["fit", "glass_fibres", "--family", "weibull", *idle]
    assert main([*asked, "--method", "mle"]) == 0
    assert f"{idle[0]} has no effect" in capsys.readouterr().err
    assert main([*asked, "--method", "mle,advi", "--interval", "bootstrap"]) == 0
    assert "no effect" not in capsys.readouterr().err
