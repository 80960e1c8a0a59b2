"""Saved posteriors and checkpoints of every version keep their prior and their numbers."""

import json
import shutil
from pathlib import Path

import h5py
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytest import approx

import lifedists as ld
from lifedists._studies.design import StudyDesign

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
HERE = Path(__file__).parent
TIMES = [31, 58, 77, 102, 140]
# As version 2 gave them.
FLEET, WITH_PRIOR_AT = 0.6848691795460649, -0.06609620492164985
MEANS = [0.8376059932641873, 0.7571390960658053]


@pytest.mark.parametrize(
    ("name", "quantity", "value"),
    [
        ("1-fleet", "k", 0.8184122983728772),
        ("1-hazard", "hazard~x", -0.06074538249309491),
        ("1-curved", "I(x ** 2)", 0.0010523790967648375),
        ("1-samples", "k", 0.902105907483547),
        ("1-strings", "lot", 0.06424595784016113),
        ("2-fleet", "k", FLEET),
        ("2-prior-at", "hazard~x", WITH_PRIOR_AT),
        ("3-updated", "rate", 0.007278949636877708),
        ("3-average", "R(100)", 0.3336028465472848),
        ("3-power", "rate", 0.006323907500495364),
        ("4-path", "B10", 3767.656243884895),
        ("4-gamma", "B10", 4404.413779644568),
        ("4-slopes", "sd(x|site)", 0.4981438839335876),
        ("4-unknown", "limit", 179.95778839393776),
        ("5-copula", "theta", 2.69376708280787),
        ("5-records", "rate", 0.8676122389935199),
    ],
)
def test_a_posterior_has_the_value_that_its_release_gave(name, quantity, value, tmp_path):
    posterior = ld.load(HERE / f"posterior-{name}.nc")
    assert posterior.estimate(quantity).value == approx(value, rel=1e-7)
    posterior.save(tmp_path / "again.nc")
    assert ld.load(tmp_path / "again.nc").estimate(quantity).value == approx(value, rel=1e-7)


def test_a_system_has_the_value_that_its_release_gave():
    system = ld.load(HERE / "posterior-4-system.nc")
    assert system.diagram == "series(pump, parallel(fan, fan))"
    found = system.estimate("R(50)")
    assert found.value == approx(0.46672, abs=4 * found.error)


def test_a_file_that_holds_another_prior_than_it_was_made_with_asks_for_that():
    prior = {"rate": pm.Gamma.dist(2 ** pm.Uniform.dist(0, 6), 500)}
    with pytest.raises(ld.DataError, match="prior=..."):
        ld.load(HERE / "posterior-1-hyperprior.nc")
    loaded = ld.load(HERE / "posterior-1-hyperprior.nc", prior=prior)
    assert loaded.estimate("rate").value == approx(0.012519909376524429, rel=1e-8)


@pytest.mark.parametrize(
    ("shape", "is_plain"),
    [
        (lambda u: 3 * u, True),
        (lambda u: 2**u, False),
        pytest.param(lambda u: pt.minimum(u, 3.0), False, marks=pytest.mark.slow),
    ],
)
def test_only_a_multiple_of_a_constant_is_saved_as_one(shape, is_plain, tmp_path):
    prior = {"rate": pm.Gamma.dist(shape(pm.Uniform.dist(0, 6)), 500)}
    posterior = ld.Model("exponential", TIMES, prior).posterior("laplace")
    posterior.save(path := tmp_path / "fit.nc")
    if not is_plain:
        with pytest.raises(ld.DataError, match="prior=..."):
            ld.load(path)
    loaded = ld.load(path) if is_plain else ld.load(path, prior=prior)
    assert loaded.estimate("rate").value == approx(posterior.estimate("rate").value, rel=1e-10)


def test_what_is_passed_is_checked_though_the_file_did_not_need_it():
    for given in ({"prior": {"k": (1, 3)}}, {"family": "loglogistic"}):
        with pytest.raises(ld.DataError, match=f"that {next(iter(given))} is not the one"):
            ld.load(HERE / "posterior-2-fleet.nc", **given)


def test_changed_labels_or_versions_change_no_number(tmp_path):
    path = shutil.copy(HERE / "posterior-2-fleet.nc", tmp_path)
    with h5py.File(path, "r+") as file:
        file["lifedists"].attrs["format_version"] = 1
    assert ld.load(path).estimate("k").value == approx(FLEET, rel=1e-7)
    for spoil in ("draw", "version"):
        with h5py.File(path, "r+") as file:
            if spoil == "draw":
                file["posterior/draw"][0] = 7
            else:
                file["lifedists"].attrs["format_version"] = "two"
        with pytest.raises(ld.DataError, match="damaged"):
            ld.load(path)


def fleets(path, **changes):
    plans = [ld.plans.type2(2000, 10), ld.plans.type2(2000, 15)]
    asked = {"methods": "exact", "quantities": "k", "replicates": 40, "prob": None, "seed": 1}
    asked |= {"truth": {"k": 0.7, "scale": 1e6}, "plan": plans, "executor": "serial"}
    return ld.simulate("weibull", **asked | changes, checkpoint=path).table["mean"].tolist()


@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "means"),
    [("1-default", [1.1609857216606512, 0.9815661209377178]), ("2", MEANS)],
)
def test_a_study_goes_on_under_the_prior_with_which_it_began(name, means, tmp_path, monkeypatch):
    first, done, cut = (HERE / f"checkpoint-{name}.jsonl").read_text().splitlines(True)
    (path := tmp_path / "study.jsonl").write_text(first + done + cut[:50])
    assert fleets(path) == approx(means, rel=1e-6)
    monkeypatch.setattr(StudyDesign, "run", None)
    assert fleets(path) == approx(means, rel=1e-6)
    with pytest.raises(ValueError, match="prior"):
        fleets(path, prior=ld.priors.default(version=1 if name == "2" else 2))


@pytest.mark.once
def test_any_changed_digit_of_a_checkpoint_is_seen(tmp_path):
    text, path = (HERE / "checkpoint-2.jsonl").read_text(), tmp_path / "study.jsonl"
    for at in [i for i, letter in enumerate(text) if letter.isdigit()][::23]:
        path.write_text(text[:at] + str((int(text[at]) + 9) % 10) + text[at + 1 :])
        with pytest.raises(ld.DataError, match="damaged"):
            fleets(path)
    header, *tasks = text.splitlines(True)
    for spoilt in (header[:90], json.dumps(json.loads(header) | {"study": 3}), header + "[]\n"):
        path.write_text(spoilt)
        with pytest.raises(ld.DataError, match="damaged"):
            fleets(path)
    path.write_text(header + tasks[1])  # as the error advises
    assert fleets(path) == approx(MEANS, rel=1e-6)


CAUSES = {"family": {"a": "exponential", "b": "exponential"}, "truth": {"rate[a]": 1, "rate[b]": 2}}
PLAIN = {"family": "exponential", "truth": {"rate": 1}}
LOADS = {"family": "exponential", "truth": {"rate": 1, "x": 0}, "formula": "x"}


@pytest.mark.once
@pytest.mark.parametrize(
    ("model", "make"),
    [
        (CAUSES, lambda x: {"plan": ld.plans.masked(ld.plans.complete(40), 0.1 + 0.6 * x)}),
        (PLAIN, lambda x: {"plan": ld.plans.type1(5, 100 + x)}),
        (PLAIN, lambda x: {"plan": ld.plans.progressive([0] * 60 + [x, 1 - x])}),
        (LOADS, lambda x: {"plan": ld.plans.complete(4), "covariates": {"x": [0, 1, 2, 3 + x]}}),
    ],
)
def test_the_checkpoint_of_another_plan_is_refused(model, make, tmp_path):
    asked = {"replicates": 5, "seed": 1, "checkpoint": tmp_path / "study.jsonl", **model}
    for _ in range(2):
        ld.simulate(**asked, **make(0))
    with pytest.raises(ValueError, match="differs in its plan"):
        ld.simulate(**asked, **make(1))
