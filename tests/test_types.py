"""What a type checker makes of a user's program."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# An ignore comment marks a line that must be an error: an unused one fails the check.
PROGRAM = """
from typing import Any, assert_type

import pandas as pd

import lifedists as ld

data = assert_type(ld.read("lives.csv"), ld.Data)
assert_type(ld.Data.type2([1.0, 2.0], 5), ld.Data)
assert_type(ld.plans.type2(9, 5).draw(ld.Weibull, {"k": 1, "scale": 1}), ld.Data)
model = ld.Model(ld.Weibull, data, ld.priors.extended_jeffreys(1))
fit, exact = model.mle(), model.posterior("exact", draws=10)
assert_type(fit.model, ld.Model)
assert_type(exact, "ld.ExactPosterior[ld.Model]")
assert_type(model.posterior(tune=5), "ld.Posterior[ld.Model]")
assert_type(fit.estimate("k"), ld.Estimate)
assert_type(exact.estimate("B10", ld.Linex(1), at={"volts": 2}), ld.Estimate)
assert_type(exact.interval("k"), tuple[float, float])
assert_type(fit.interval("B10", at={"volts": [2, 3]}), pd.DataFrame)
assert_type(exact.remaining_life(3), ld.RemainingLife)
assert_type(exact.failures_within(3).quantile(0.9), int)

ld.Wiebull  # type: ignore[attr-defined]
assert_type(ld.Weibull, Any)  # type: ignore[assert-type]
ld.Model(3, data)  # type: ignore[arg-type]
ld.Model(ld.Weibull, data, prior=3)  # type: ignore[arg-type]
model.posterior("exact", tune=5)  # type: ignore[call-overload]
model.posterior("nuts", draws="many")  # type: ignore[call-overload]
exact.estimate("k", 3)  # type: ignore[call-overload]
exact.estimate(3)  # type: ignore[call-overload]
"""


@pytest.mark.slow
@pytest.mark.once
def test_mypy_sees_real_types(tmp_path):
    pytest.importorskip("mypy")
    (program := tmp_path / "program.py").write_text(
        "# mypy: warn-unused-ignores\n" + PROGRAM, encoding="utf-8"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_import_is_free_of_pymc():
    code = "import sys, lifedists as ld; ld.Data; assert 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
