"""What earlier releases offered and wrote still works. The files here were made by them."""

import csv
import io
import json
from pathlib import Path

import arviz as az
import interface
import pytest
from pytest import approx

import estimators
import lifedists as ld
from estimators.comparing import far_notes, judge
from lifedists._cli import main

HERE = Path(__file__).parent


@pytest.mark.parametrize("pinned", ["interface.json", "interface-0.2.json", "folders-0.2.json"])
def test_every_released_name_signature_and_flag_remains(pinned):
    now = interface.describe() | interface.describe_folders()
    for name, released in json.loads((HERE / pinned).read_text()).items():
        assert name in now
        if released is None:
            continue
        # An argument that was required may have gained a default.
        required = [p for p in released if len(p.split()) == 2]
        now[name] = [next((r for r in required if p.startswith(f"{r} ")), p) for p in now[name]]
        positional = [p for p in released if "POSITIONAL" in p]
        assert now[name][: len(positional)] == positional, name
        assert set(released) <= set(now[name]), name
        for added in set(now[name]) - set(released):
            assert len(added.split()) > 2 or "VAR_" in added, f"{name} now requires {added}"


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("nuts", "draws tune chains sampler target_accept log_likelihood predictive progress"),
        ("metropolis", "draws tune chains gibbs log_likelihood predictive progress"),
        ("exact", "draws chains log_likelihood predictive"),
    ],
)
def test_every_released_option_remains(method, options):
    with pytest.raises(TypeError, match="choose from") as refusal:
        ld.Model(ld.Weibull, [1, 2, 3]).posterior(method, unheard_of=1)
    assert set(options.split()) <= set(str(refusal.value).replace(",", "").split())


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_a_released_trace_opens_and_has_todays_layout():
    trace = az.from_netcdf(HERE / "trace.nc")
    model = ld.Model(ld.Weibull, ld.datasets.load("electronic_components"))
    exact = model.posterior("exact", seed=1, draws=10, log_likelihood=True, predictive=True)
    stored = estimators.from_draws(trace).estimate("k")
    assert stored.value == approx(exact.estimate("k").value, abs=4 * stored.error)
    groups = "posterior observed_data constant_data log_likelihood posterior_predictive"
    for group in groups.split():
        for name, variable in trace[group].data_vars.items():
            assert exact.idata[group][name].dims == variable.dims


def test_a_released_study_file_gives_the_released_table(capsys):
    assert main(["simulate", str(HERE / "study.toml"), "--format", "csv"]) == 0
    now = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    released = list(csv.DictReader(io.StringIO((HERE / "study.csv").read_text())))
    assert list(now[0])[: len(released[0])] == list(released[0])
    for row, old in zip(now, released, strict=True):
        assert [row[key] for key in ("plan", "method")] == [old["plan"], old["method"]]
        for key in ("mean", "mse", "coverage"):
            assert float(row[key]) == approx(float(old[key]), rel=1e-6)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_the_released_judge_still_checks_one_estimate_by_another():
    model = ld.Model(ld.Weibull, ld.datasets.load("electronic_components"))
    exact, loss = model.posterior("exact"), estimators.SquaredError()
    right = exact.estimate("k")
    wrong = estimators.Estimate(right.value + 1)

    def codes(estimate):
        return judge(estimate, "k", loss, exact, lambda: None, formula=True).codes

    assert "far_from_exact" in codes(wrong)
    assert "far_from_exact" not in codes(right)
    marginal = exact._marginal("k")
    assert far_notes(exact, marginal, [wrong.value], [right.value], 0.2, 0.0)
    assert not far_notes(exact, marginal, [right.value], [right.value], 0.2, 0.0)
