"""Every figure of the five papers' models."""

from pathlib import Path

import numpy as np
import papers
import pytest
from papers import CARBON, GAMMA, KIM, LOGNORMAL, REFERENCE
from pytest import approx

import lifedists as ld
from lifedists._cli.study_file import arguments_of, read_studies

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


@pytest.mark.parametrize("case", [case for case in REFERENCE if "mle" in REFERENCE[case]])
def test_mle(case):
    expected, fit = REFERENCE[case], papers.model(case).mle()
    assert fit.loglik == approx(expected["loglik"], rel=1e-7)
    for quantity, value in expected["mle"].items():
        assert fit.estimate(quantity).value == approx(value, rel=1e-6)
    for name, variance in expected.get("mle_variance", {}).items():
        assert fit.cov.loc[name, name] == approx(variance, rel=1e-6)
    for key, value in expected.items():
        if key.startswith("loglik_"):
            rival = ld.Model(key.removeprefix("loglik_"), papers.data(case))
            assert rival.mle().loglik == approx(value, rel=1e-7)


def test_mle_from_records():
    case = "modified_inverse_weibull"
    fit = ld.Model(case, papers.data(case), fixed={"lam": 0.2}).mle()
    found = {"alpha": fit.params["alpha"], "beta": fit.params["beta"], "loglik": fit.loglik}
    assert found == approx(REFERENCE[case]["mle with lam=0.2 known"], rel=1e-6)


@pytest.mark.parametrize(
    ("method", "case", "prior"),
    [(method, *case) for method in ("lindley", "tierney_kadane") for case in papers.cases(method)],
)
def test_approximations(method, case, prior):
    posterior = papers.model(case, prior).posterior(method, check=False)
    for quantity, loss, value in papers.figures(case, prior, method):
        assert posterior.estimate(quantity, loss).value == approx(value, rel=1e-6), (quantity, loss)


@pytest.mark.parametrize(("case", "prior"), [c for c in papers.cases("exact") if c[1] != LOGNORMAL])
def test_exact(case, prior):
    posterior = papers.model(case, prior).posterior("exact")
    for quantity, loss, value in papers.figures(case, prior, "exact"):
        estimate = posterior.estimate(quantity, loss)
        assert estimate.value == approx(value, rel=1e-6), (quantity, loss)
        assert abs(estimate.value - value) <= estimate.error + 5e-7 * value
        assert estimate.error < 1e-4 * value
        assert estimate.codes == (("not_identified",) if quantity == "a" else ())


def test_exact_with_four_parameters():
    case = "beta_birnbaum_saunders"
    posterior = papers.model(case, LOGNORMAL).posterior("exact")
    for quantity, loss, value in papers.figures(case, LOGNORMAL, "exact"):
        assert float(f"{posterior.estimate(quantity, loss).value:.4g}") == value


@pytest.mark.parametrize(("case", "prior"), [("burr12", KIM), (CARBON, GAMMA)])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("nuts", {}),
        ("nuts", {"sampler": "pymc"}),
        ("metropolis", {}),
        ("metropolis", {"gibbs": False}),
    ],
)
@pytest.mark.slow
def test_samplers_match_exact_within_their_error(case, prior, method, options):
    posterior = papers.model(case, prior).posterior(method, seed=1, **options)
    scores = []
    for quantity, loss, value in papers.figures(case, prior, "exact"):
        estimate = posterior.estimate(quantity, loss)
        scores.append((estimate.value - value) / estimate.error)
        assert estimate.error < 0.03 * value
    assert np.abs(scores).max() < 3.5


def test_kims_shortcut():
    posterior = papers.model("burr12", KIM).posterior("tierney_kadane")
    for (a, d), published in {(5, 5): 1.2087, (2, 2): 1.2791, (-5, 5): 1.4612}.items():
        assert round(posterior.estimate("c", ld.Squarex(a, d, shortcut=True)).value, 4) == published


@pytest.mark.parametrize(
    ("cell", "name", "replicates"),
    [(0, "guure", 20_000), (1, "kim", 5000), (2, "rastogi_oguntunde", 1500)],
)
@pytest.mark.slow
@pytest.mark.once
def test_the_first_setting_of_each_study_file(cell, name, replicates):
    expected = list(REFERENCE["studies"].values())[cell]
    path = Path(__file__).parents[1] / "studies" / f"{name}.toml"
    keys = arguments_of(read_studies(str(path))[0])
    assert set(expected) <= set(keys["methods"])
    assert set(expected["mle"]) <= set(keys["quantities"])
    keys |= {
        "truth": {key: np.ravel(values)[0] for key, values in keys["truth"].items()},
        "plan": keys["plan"][0],
        "prior": keys["prior"][0],
        "losses": keys["losses"][0],
        "methods": list(expected),
        "quantities": list(expected["mle"]),
        "replicates": replicates,
    }
    for row in ld.simulate(**keys, executor="serial").table.itertuples():
        figures = expected[row.method][row.quantity]
        assert row.mse == approx(figures["mse"], abs=3 * np.hypot(row.mse_se, figures["mse_se"]))
        assert row.mean == approx(
            figures["mean"], abs=3 * row.mean_se * np.sqrt(1 + replicates / 20_000)
        )
