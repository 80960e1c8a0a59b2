"""Models of degradation and mixed effects, on the command line and in a ranking."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._cli import main
from lifedists._problem.specification import family_given
from lifedists.degradation import gamma, path, wiener

pytestmark = pytest.mark.once

STEPS = np.random.default_rng(1).gamma(8, 0.125, (10, 6))
TABLE = pd.DataFrame(STEPS.cumsum(axis=1), pd.Index(list("abcdefghij"), name="unit"), range(1, 7))


@pytest.fixture
def file(tmp_path):
    TABLE.to_csv(tmp_path / "wear.csv")
    return str(tmp_path / "wear.csv")


def table_of(capsys, *arguments):
    assert main([*arguments, "--format", "csv"]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("wiener(10)", wiener(10)),
        ("Gamma(limit=-2, start=1)", gamma(-2, start=1)),
        ("path(a + b * time, 10, random=[a, b])", path("a + b * time", 10, ["a", "b"])),
        (
            "path('a * time', limit=3, direction=rising, guess={a: 2})",
            path("a * time", 3, direction="rising", guess={"a": 2}),
        ),
        ("gamma", ld.Gamma),
    ],
)
def test_a_model_is_read_from_text(text, model):
    assert family_given(text) == model


@pytest.mark.parametrize("text", ["wiener", "wiener(lim=3)", "path(3, 4)", "gamma(1) + 2", "path("])
def test_a_fault_in_the_text_shows_an_example(text):
    with pytest.raises(ValueError, match="write it as in"):
        family_given(text)


def test_a_known_unit_beside_a_new_one(file, capsys):
    found = table_of(
        capsys,
        *("fit", file, "--wide", "times", "--family", "wiener(limit=12)", "--method", "mle"),
        *("--quantity", "R(11)", "--at", "id=c", "--at", "id="),
    )

    def lasts(distance, time):
        mean, shape = distance / STEPS.mean(), distance**2 / STEPS.var()
        return stats.invgauss(mean / shape, scale=shape).sf(time)

    assert list(found.estimate) == approx([lasts(12 - STEPS[2].sum(), 5), lasts(12, 11)], rel=1e-5)


def test_a_report_of_a_path(file, tmp_path):
    family, page = "path(slope * time, limit=12, random=slope)", tmp_path / "wear.html"
    arguments = ["--wide", "times", "--family", family, "--method", "mle", "--report", str(page)]
    assert main(["fit", file, *arguments, "--at", "id=c", "--quantity", "B10"]) == 0
    assert "Not drawn" not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--family", "weibull"], "wiener(limit=10)"),
        (["--family", "wiener(12)", "--scheme", "type2(n=30)"], "--scheme is for lifetimes"),
        (["--family", "wiener(12)", "--at", "id=z", "--quantity", "B10"], "no unit with the id"),
    ],
)
def test_what_cannot_go_with_readings_is_refused(file, flags, message, capsys):
    assert main(["fit", file, "--wide", "times", "--method", "mle", *flags]) != 0
    assert message in capsys.readouterr().err


def test_processes_are_ranked_by_their_steps(file, capsys):
    found = table_of(capsys, "rank", file, "--wide", "times", "--family", "wiener(12),gamma(12)")
    right = {
        "wiener(12)": stats.norm(STEPS.mean(), STEPS.std()).logpdf(STEPS).sum(),
        "gamma(12)": stats.gamma(*stats.gamma.fit(STEPS.ravel(), floc=0)).logpdf(STEPS).sum(),
    }
    assert dict(zip(found.family, found.loglik, strict=True)) == approx(right)
    assert list(found.bic) == approx(list(2 * np.log(10) - 2 * found.loglik))


def test_a_path_and_a_process_are_ranked_only_on_the_same_readings():
    models = [wiener(12), path("slope * time", 12, "slope")]
    assert len(ld.rank(ld.read(TABLE, wide="times"), models).fits) == 2
    from_zero = ld.read(TABLE.reindex(columns=range(7), fill_value=0.0), wide="times")
    with pytest.raises(ld.DataError, match="10 at time 0 as given"):
        ld.rank(from_zero, models)
    with pytest.raises(ValueError, match="name the models"):
        ld.rank(from_zero)
    with pytest.raises(ValueError, match="bootstrap is for lifetimes"):
        ld.rank(from_zero, models[:1], bootstrap=10)


def test_a_study_file_gives_the_study_in_python(tmp_path, capsys):
    (tmp_path / "wear.toml").write_text(
        'family = "path(slope * time, limit=12, random=slope)"\n'
        'truth = { slope = 1, sigma = 0.2, "sd(slope)" = 0.2 }\n'
        'plan = "readings(8, [1, 2, 3])"\nquantities = "B10"\nreplicates = 10\nseed = 1\n'
    )
    found = table_of(capsys, "simulate", str(tmp_path / "wear.toml"))
    model, truth = path("slope * time", 12, "slope"), {"slope": 1, "sigma": 0.2, "sd(slope)": 0.2}
    plan = ld.plans.readings(8, [1, 2, 3])
    study = ld.simulate(model, truth, plan, quantities="B10", replicates=10, seed=1)
    assert list(found["mean"]) == approx(list(study.table["mean"]))


def test_a_condition_may_leave_out_a_nested_group(tmp_path, capsys):
    rng, lot = np.random.default_rng(2), np.arange(60) % 12
    time = np.exp(rng.normal(0, 1, 4)[lot % 4] + rng.normal(rng.normal(0, 0.5, 12)[lot], 0.3))
    table = pd.DataFrame({"time": time, "failed": 1, "site": lot % 4, "lot": lot // 4})
    table.to_csv(tmp_path / "lots.csv", index=False)
    found = table_of(
        capsys,
        *("fit", str(tmp_path / "lots.csv"), "--family", "lognormal", "--method", "mle"),
        *("--formula", "(1|site/lot)", "--quantity", "median"),
        *("--at", "site=1", "--at", "site=1,lot=2"),
    )
    fit = ld.Model(ld.LogNormal, ld.read(table), formula="(1|site/lot)").mle()
    right = [fit.estimate("median", at=at).value for at in ({"site": 1}, {"site": 1, "lot": 2})]
    assert list(found.estimate) == approx(right)
