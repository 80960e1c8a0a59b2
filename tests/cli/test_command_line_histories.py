"""Episodes and repair records on the command line."""

from pathlib import Path

import pytest

from lifedists._cli import main

pytestmark = pytest.mark.once
SAMPLES = Path(__file__).parents[1] / "files" / "samples"


def fit(file, *flags):
    return main(["fit", str(SAMPLES / file), "--family", "weibull", "--method", "mle", *flags])


@pytest.mark.parametrize(
    ("file", "flags", "summary"),
    [
        ("tstart_tstop.csv", [], "14 units: 10 failed, 4 still running"),
        ("row_per_visit.csv", ["--id", "id"], "12 units"),
        ("repairs_counted.txt", ["--system", "Generator"], "4 systems: 25 repairs"),
        ("repairs_windows.txt", ["--system", "Truck"], "3 systems: 20 repairs"),
        ("repairs_late_start.csv", ["--system", "id", "--entry", "t0", "--time", "t1"], "23 rep"),
    ],
)
def test_histories_are_read(file, flags, summary, capsys):
    assert fit(file, *flags) == 0
    assert summary in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scheme", "type2(n=30)"], "drop it or --id"),
        (["--steps", "until=[250,900],volts=[2,3]"], "drop --steps"),
        (["--by", "Treated"], "changes within a unit"),
    ],
)
def test_what_cannot_go_with_episodes_is_refused(flags, message, capsys):
    assert fit("tstart_tstop.csv", *flags) != 0
    assert message in capsys.readouterr().err
