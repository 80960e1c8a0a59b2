"""Every method on plain PyMC models, against their closed forms."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pytest import approx

import estimators

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]
SHORT = {"draws": 400, "tune": 300, "chains": 2}


@pytest.fixture(scope="module")
def comparison():
    """The rates' posteriors are Gamma(14, 3) and Gamma(3, 3)."""
    with pm.Model(coords={"line": ["old", "new"]}) as model:
        rate = pm.Gamma("rate", 2, 1, dims="line")
        pm.Poisson("count", rate[[0, 0, 1, 1]], observed=[7, 5, 1, 0])
    losses = ["squared_error", "linex(2)", "linex(-4)", "balanced(squared_error,0.5)"]
    options = {"nuts": SHORT, "metropolis": SHORT}
    return estimators.compare(model, "rate", losses, seed=1, options=options)


def rows(comparison, loss, method):
    table = comparison.table
    return table[(table["loss"] == loss) & (table["method"] == method)]


def test_the_table_has_the_closed_forms(comparison):
    shapes = np.array([14, 3])
    assert list(comparison.table) == [
        "quantity",
        "loss",
        "method",
        "estimate",
        "risk",
        "error",
        "gap",
        "seconds",
        "note",
    ]
    assert list(rows(comparison, "linex(2)", "exact")["quantity"]) == ["rate[old]", "rate[new]"]
    for loss, method, expected in [
        ("squared_error", "exact", shapes / 3),
        ("linex(2)", "exact", shapes * np.log1p(2 / 3) / 2),
        ("balanced(squared_error,0.5)", "exact", (shapes / 3 + [6, 0.5]) / 2),
        ("squared_error", "mle", [6, 0.5]),
        ("squared_error", "laplace", (shapes - 1) / 3),
    ]:
        assert rows(comparison, loss, method)["estimate"].values == approx(expected, rel=1e-7)
    for sampler in ("nuts", "metropolis"):
        drawn = rows(comparison, "squared_error", sampler)
        assert np.all(abs(drawn["estimate"] - shapes / 3) < 4 * drawn["error"])
    assert rows(comparison, "squared_error", "laplace")["gap"].values == approx(shapes**-0.5)
    assert "sd from exact" in str(pickle.loads(pickle.dumps(comparison)))


def test_the_notes(comparison):
    def codes(loss, method):
        return {
            note.code for i in rows(comparison, loss, method).index for note in comparison.notes[i]
        }

    for method in ("laplace", "lindley", "tierney_kadane", "nuts", "metropolis", "exact"):
        assert "infinite_expectation" in codes("linex(-4)", method)
    assert rows(comparison, "linex(-4)", "nuts")["estimate"].isna().all()
    assert codes("squared_error", "laplace") == {"far_from_exact"}
    assert codes("squared_error", "tierney_kadane") == codes("linex(2)", "exact") == set()


def test_the_working(comparison):
    working = comparison.results["lindley"].explain("rate[old]")
    assert working.terms["value"].tolist() == approx([6, 0, -2.5, 0.5], abs=1e-5)
    assert working.exact == approx(14 / 3)


def test_beyond_four_parameters_nuts_is_the_reference():
    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2, 1, shape=5), observed=[1, 2, 1, 3, 40])
    options = {"nuts": SHORT | {"draws": 1000}}  # a reference needs enough draws in its tails too
    found = estimators.compare(model, methods=["laplace", "exact"], seed=1, options=options)
    assert found.reference == "nuts"
    assert "up to 4 free parameters" in rows(found, "squared_error", "exact")["note"].iloc[0]
    assert "the value by NUTS" in rows(found, "squared_error", "laplace")["note"].iloc[0]


def test_an_improper_posterior_and_bad_requests():
    with pm.Model() as model:
        pm.Poisson("count", pm.HalfFlat("rate") ** -0.5, observed=[1])
    found = estimators.compare(model, methods=["laplace", "exact"])
    assert [note.code for note in found.notes[1]] == ["improper_posterior"]
    assert "improper_posterior" in [note.code for note in found.notes[0]]
    with pytest.raises(ValueError, match="unknown method 'gibbs'"):
        estimators.compare(model, methods="gibbs")
    with pytest.raises(TypeError, match=r"expected a pm\.Model"):
        estimators.compare("weibull")


def test_a_small_model_is_sampled_on_its_own_compiled_density():
    with pm.Model(coords={"kind": ["a", "b", "c"]}) as model:
        share = pm.Dirichlet("share", np.ones(3), dims="kind")
        rate = pm.Gamma("rate", 2, 1)
        pm.Deterministic("wait", 1 / rate)
        pm.Multinomial("kinds", 12, share, observed=[6, 4, 2], dims="kind")
        pm.Poisson("count", rate * pm.Data("hours", [1.0, 2.0]), observed=[3, 9])
    methods = ["nuts", "metropolis"]
    found, again = (
        estimators.compare(model, ["share", "wait"], methods=methods, seed=1) for _ in "12"
    )
    assert found.table["estimate"].equals(again.table["estimate"])
    for sampler, draws in zip(methods, [1000, 2000], strict=True):
        drawn = rows(found, "squared_error", sampler)
        assert np.all(
            abs(drawn["estimate"] - [7 / 15, 5 / 15, 3 / 15, 4 / 13]) < 4 * drawn["error"]
        )
        assert not drawn["note"].any()
        trace = found.results[sampler].idata
        assert dict(trace.posterior["share"].sizes) == {"chain": 4, "draw": draws, "kind": 3}
        assert trace.observed_data["kinds"].sel(kind="b") == 4
        assert list(trace.constant_data["hours"]) == [1, 2]


@pytest.mark.parametrize(("seen", "noise"), [(10.0, 1.0), (1000.0, 1.0), (-5e4, 2000.0)])
def test_a_location_may_lie_anywhere(seen, noise):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 1e4), noise, observed=[seen])
    table = estimators.compare(model, "mu", methods=["laplace_log", "exact"]).table
    shrunk = seen * 1e8 / (1e8 + noise**2)
    assert table["estimate"].to_numpy() == pytest.approx(shrunk, abs=1e-6 * noise)
    assert not table["note"].any()
