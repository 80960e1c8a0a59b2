"""Studies of models with parts: under the right scheme, intervals cover and bias is small."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifedists as ld
from lifedists import plans
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

W = ld.Weibull
CAUSES = {"k[a]": 0.8, "scale[a]": 3.0, "k[b]": 3.0, "scale[b]": 2.0}
SAMPLES = {"k": 2.0, "scale[A]": 1.0, "scale[B]": 1.5}
STEPS = {"until": [1, 1.5, 3], "volts": [0, 1, 2]}
STUDIES = {
    "causes": ({"a": W, "b": W}, CAUSES, plans.type2(200, 170), {}),
    "masked": ({"a": W, "b": W}, CAUSES, plans.masked(plans.type1(250, 2.5), 0.3), {}),
    "samples": (W, SAMPLES, {"A": plans.type2(80, 60), "B": plans.complete(70)}, {"shared": "k"}),
    "joint": (
        W,
        SAMPLES,
        plans.jointly(plans.type2(160, 120), {"A": 80, "B": 80}),
        {"shared": "k"},
    ),
    "steps": (
        W,
        {"k": 1.5, "scale": 2.0, "volts": -0.7},
        plans.step_stress(plans.type1(300, 3), STEPS),
        {"formula": "volts"},
    ),
    "batches": (
        W,
        {"k": 2.0, "scale": 1.0, "sd(lot)": 0.6},
        plans.complete(120),
        {"formula": "(1|lot)", "covariates": {"lot": np.arange(120) // 3}},
    ),
    "repairs": (W, {"k": 2.0, "scale": 1.0}, plans.repairs(6, end=4), {}),
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_mle_is_near_the_truth(name):
    family, truth, plan, more = STUDIES[name]
    table = ld.simulate(
        family, truth, plan, replicates=120, seed=1, executor="serial", **more
    ).table
    assert list(table["quantity"]) == list(truth)
    assert table["truth"].values == approx(list(truth.values()))
    assert not table["failed"].any()
    assert np.all(np.abs(table["bias"]) < 0.5 * np.sqrt(table["mse"]))
    assert np.all(table["coverage"] > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / 120))


def test_every_method_serves_several_samples():
    plan = {"A": plans.type2(30, 20), "B": plans.records(6, "upper")}
    table = ld.simulate(
        *(W, SAMPLES, plan, None, {"k": 2.0}, ["lindley", "tierney_kadane", "exact", "nuts"]),
        quantities=["P(A < B)"],
        shared="k",
        replicates=4,
        seed=1,
        executor="serial",
    ).table
    assert table["truth"].values == approx(2.25 / 3.25)
    assert table["mean"].values == approx(table["mean"][2], abs=0.01)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: plans.jointly(plans.type2(10, 5), {"A": 4, "B": 4}), "add up to 8"),
        (lambda: plans.masked(plans.complete(5), 1), "share is 1"),
        (lambda: plans.repairs(3), "either end"),
        (lambda: plans.step_stress(plans.complete(5), {"until": [2, 1], "x": [0, 1]}), "not after"),
        (lambda: plans.masked(plans.complete(5), 0.5).draw(W, {"k": 1, "scale": 1}), "ld.simulate"),
    ],
)
def test_an_impossible_plan(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_study_file_takes_them(tmp_path, capsys):
    (path := tmp_path / "parts.toml").write_text(
        """
        replicates = 5
        seed = 1
        [[study]]
        family = { a = "weibull", b = "weibull" }
        truth = { k = 2, "scale[a]" = 1, "scale[b]" = 2 }
        shared = ["k"]
        plan = "type2(60, 50)"
        masked = 0.2
        quantities = ["incidence(1)[a]"]
        [[study]]
        family = "weibull"
        truth = { k = 2, scale = 1 }
        plan = { A = "complete(20)", B = "type2(20, 15)" }
        quantities = ["P(A < B)"]
        """
    )
    assert main(["simulate", str(path), "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["truth"].values == approx([0.8 * -np.expm1(-1.25), 0.5])
