"""Causes under the named schemes, and the causes of running units."""

import inspect
import io
from itertools import pairwise

import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from lifedists._data.schemes import Schemes
from lifedists._kernels import in_numpy
from lifedists._problem.simulation import repeat

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

BOTH = {"a": ld.Weibull, "b": ld.Weibull}
ARGUMENTS = {
    **{"failures": [1, 2, 3], "values": [3, 2, 1], "n": 6, "removed": [1, 0, 2], "unseen": 1},
    **{"k": 3, "r": 3, "least": 2, "end": 3.5, "threshold": 1.5, "early": 2.5, "late": 3.5},
    **{"times": [1.5, 2.5, 3.5], "stop": 3.5},
}
SCHEMES = [name for name in dir(Schemes) if not name.startswith(("_", "joint"))]


@pytest.mark.parametrize("name", [x for x in SCHEMES if x != "record_ranked_set"])
def test_every_scheme_takes_causes(name):
    scheme = getattr(ld.Data, name)
    given = {k: x for k, x in ARGUMENTS.items() if k in inspect.signature(scheme).parameters}
    given |= {"failures": [1, 1, 1]} if name == "progressive_interval" else {}
    plain, data = scheme(**given), scheme(**given, cause=["a", None, "b"])
    assert (data.summary, data.notes) == (plain.summary, ())
    times = {"records": [3, 1], "progressive_interval": [1.5, 3.5]}.get(name, [1, 3])
    assert [data.upper[data.cause == cause].item() for cause in "ab"] == times
    assert set(scheme(**given, cause="a").cause[data.upper == np.inf]) <= {None}
    with pytest.raises(ld.DataError, match="cause has 2 values"):
        scheme(**given, cause=["a", "b"])


def test_causes_follow_the_order_given():
    data = ld.Data.doubly_censored([3, 2], 5, 2, cause=["a", "b", "a", None])
    rows = data.to_frame().fillna({"cause": ""}).to_numpy().tolist()
    assert rows == [
        [3, 3, 1, "a"],
        [2, 2, 1, "b"],
        [0, 2, 1, "a"],
        [0, 2, 1, ""],
        [3, np.inf, 1, ""],
    ]
    assert list(ld.Data.type2([1, 2], 4, cause=["a", "b", None, "a"]).cause) == [
        "a",
        "b",
        None,
        "a",
    ]
    for joint in (
        ld.Data.joint_type2([1, 2, 3], list("ABA"), {"A": 3, "B": 1}, cause=list("xyz")),
        ld.Data.joint_progressive([1, 2, 3], list("ABA"), {"A": 0, "B": 0}, cause=list("xyz")),
    ):
        assert (joint["A"].causes, joint["B"].causes) == (("x", "z"), ("y",))
    assert ld.Data.repairs([1, 2, 3], [1, 1, 0], cause=["a", "b", None]).causes == ("a", "b")


TIMES, EVENT, CAUSE = [1, 2, 3, 4, 5, 2.5], [1, 1, 1, 1, 1, 0], list("ababab")


def from_then_on(p, cause, age):
    """The chance of failing of a cause at some time after an age."""
    own, other = (
        stats.weibull_min(p[f"k[{x}]"], scale=p[f"scale[{x}]"]) for x in ("ab", "ba")[cause == "b"]
    )

    def density(log):
        return np.exp(own.logpdf(np.exp(log)) + other.logsf(np.exp(log)) + log)

    edges = np.linspace(np.log(age) if age else -60, 12, 60)
    return sum(integrate.quad(density, a, b)[0] for a, b in pairwise(edges))


def test_a_running_units_cause_is_used_in_any_constructor():
    """With one shape, the causes' shares are 3 of 6, and the times a plain Weibull sample."""
    plain = ld.Model(ld.Weibull, ld.Data(TIMES, EVENT)).mle().params
    for data in (
        ld.Data(TIMES, EVENT, cause=CAUSE),
        ld.Data(TIMES, EVENT).with_causes(CAUSE),
        ld.Data.intervals(TIMES, [*TIMES[:5], None], cause=CAUSE),
        ld.Data.progressive_type1(TIMES[:5], [2.5, 6], [1, 0], cause=CAUSE),
    ):
        assert "1 running with a known cause" in data.summary
        fit = ld.Model(BOTH, data, shared=["k"]).mle()
        assert fit.params["scale[a]"] == approx(plain["scale"] * 2 ** (1 / plain["k"]), rel=1e-7)
        assert fit.notes == ()


@pytest.mark.parametrize("age", [0, 1e-4, 2.5, 7])
@pytest.mark.parametrize("shapes", [(0.5, 0.7), (1, 12)])
def test_the_likelihood_of_a_running_unit_with_a_cause(age, shapes):
    p = {"k[a]": shapes[0], "k[b]": shapes[1], "scale[a]": 30.0, "scale[b]": 6.0}

    def likelihood(rows):
        data = ld.Data([*TIMES[:5], age][:rows], EVENT[:rows], cause=CAUSE[:rows])
        problem = ld.Model(BOTH, data)._problem
        return problem.likelihood, problem.parameters.locate(p)[None]

    (without, _), (whole, point) = likelihood(5), likelihood(6)
    gained = whole(point, 0).value - without(point, 0).value
    assert gained == approx(np.log(from_then_on(p, "b", age)), abs=1e-7)
    twin = in_numpy.sum_parts(whole.parts, point, 1, None)
    assert twin.gradient == approx(whole(point, 1).gradient, rel=1e-7)


@pytest.mark.slow
@pytest.mark.usefixtures("in_python")
def test_the_pymc_model_has_it_too():
    model = ld.Model(dict.fromkeys("ab", ld.Exponential), ld.Data(TIMES, EVENT, cause=CAUSE))
    pymc_model = model.to_pymc()
    fixed = pm.do(pymc_model, {"rate[a]": np.float64(0.2), "rate[b]": np.float64(0.3)})
    logp = fixed.compile_fn(fixed.observedlogp, inputs=[], mode="FAST_COMPILE")({})
    assert logp == approx(3 * np.log(0.2 * 0.3) - np.log(0.5) - 0.5 * sum(TIMES))


@pytest.mark.slow
@pytest.mark.once
def test_a_forecast_and_a_repeated_test_know_it():
    data = ld.Data([*TIMES, 2.5], [*EVENT, 0], cause=[*CAUSE, None])
    fixed = {"k[a]": 0.8, "k[b]": 4, "scale[a]": 5}
    model = ld.Model(BOTH, data, fixed=fixed)
    p = model.mle().params
    left = [{x: from_then_on(p, x, age) for x in "ab"} for age in (2.5, 3.5)]
    expected = 2 - left[1]["b"] / left[0]["b"] - sum(left[1].values()) / sum(left[0].values())
    posterior = model.posterior("exact")
    for fleet in (None, data):
        assert posterior.returns(1, 1, fleet=fleet).table["plug_in"].item() == approx(expected)
    points = np.tile(model.mle()._maximum.mode.point, (2000, 1))
    (again,) = repeat(model._problem, points, np.random.default_rng(1))
    assert np.mean(again.cause[again.upper == np.inf] >= 0) == approx(0.5, abs=0.04)


@pytest.mark.parametrize(
    ("label", "more", "note"),
    [
        ("none", {}, ""),
        ("Censored", {}, ""),
        (0, {}, ""),
        ("c", {}, "no unit failed of it"),
        ("b", {"steps": {"until": [9], "volts": [1]}}, "steps of stress"),
    ],
)
def test_a_cause_that_cannot_be_used(label, more, note):
    data = ld.Data(TIMES, EVENT, cause=[*CAUSE[:5], label], **more)
    assert (data.causes, data.cause[-1]) == (("a", "b"), None)
    assert [note in own.text for own in data.notes] == ([True] if note else [])
    assert data.with_causes(CAUSE[:5]).notes == ()


def test_one_cause_for_every_running_unit_may_be_a_placeholder():
    data = ld.Data(TIMES, EVENT, [1, 1, 1, 1, 1, 50], cause=CAUSE)
    assert [note.code for note in data.notes] == ["running_cause"]
    history = ld.Data.repairs(TIMES[:3], [1, 1, 0]).with_causes(list("aba"))
    assert history.cause[-1] is None
    assert "no repair" in history.notes[0].text


def test_a_file_says_when_it_leaves_out_a_running_units_mode():
    data = ld.read(io.StringIO("hours,status,cause\n1,1,a\n2,1,b\n3,0,a"))
    assert (data.cause[-1], [note.code for note in data.notes]) == (None, ["running_cause"])
    again = data.with_causes(data.covariates["cause"])
    assert (again.cause[-1], again.notes) == ("a", ())
    assert ld.read(io.StringIO("hours,status,cause\n1,1,a\n2,1,b\n3,0,Suspension")).notes == ()
