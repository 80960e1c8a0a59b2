"""Random slopes, and nested and crossed groups, against closed forms and brute force."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._kernels import given_data, in_numpy
from lifedists._problem.whole_posterior import WholePosterior

pytestmark = pytest.mark.filterwarnings("ignore::lifedists.EstimateWarning")


def table(sites=8, units=9, seed=1, site_sd=0.6):
    """Lots are nested in sites, and rigs are crossed with both."""
    rng, n = np.random.default_rng(seed), sites * units
    site, lot, rig = np.arange(n) // units, np.arange(n) % 3, rng.integers(4, size=n)
    x, z = rng.normal(size=(2, n))
    effects = site_sd * rng.normal(size=(2, sites))[:, site]
    logs = 4 - 0.4 * x + effects[0] + 0.6 * effects[1] * x + 0.4 * rng.normal(size=4)[rig]
    logs += 0.4 * rng.normal(size=(sites, 3))[site, lot] + 0.5 * np.log(rng.exponential(size=n))
    columns = {"site": [f"s{i}" for i in site], "lot": lot, "rig": rig, "x": x, "z": z}
    return pd.DataFrame({"life": np.exp(logs), **columns})


def model(family, rows, formula, end=np.inf, **options):
    covariates = rows.drop(columns="life")
    data = ld.Data(np.minimum(rows.life, end), rows.life < end, covariates=covariates)
    return ld.Model(family, data, formula=formula, **options)


def loglik(own, values):
    problem = own._problem
    return problem.likelihood(problem.parameters.true_point(values)[None], 0).value[0]


def same(rows, *columns):
    return np.all([np.equal.outer(*[rows[x].to_numpy()] * 2) for x in columns], axis=0).astype(
        float
    )


ROWS = table()
X, Z = (np.column_stack([np.ones(len(ROWS)), ROWS[x]]) for x in (["x"], ["x", "z"]))
FIXED = {"mu": 4.1, "sigma": 0.6, "x": -0.3}
SLOPES = {"sd(site)": 0.5, "sd(x|site)": 0.3, "cor(x|site)": -0.4}
THREE = SLOPES | {"sd(z|site)": 0.2, "cor(z|site)": 0.5, "cor(x, z|site)": 0.3}
OF_THREE = np.array([[1, -0.4, 0.5], [-0.4, 1, 0.3], [0.5, 0.3, 1]]) * np.outer(
    *[[0.5, 0.3, 0.2]] * 2
)
COVARIANCES = {
    "(1 + x|site)": (SLOPES, X @ OF_THREE[:2, :2] @ X.T * same(ROWS, "site")),
    "(x + z|site)": (THREE, Z @ OF_THREE @ Z.T * same(ROWS, "site")),
    "(1 + x||site)": (
        {"sd(site)": 0.5, "sd(x|site)": 0.3},
        X * [0.25, 0.09] @ X.T * same(ROWS, "site"),
    ),
    "(x - 1|site)": ({"sd(x|site)": 0.3}, 0.09 * np.outer(ROWS.x, ROWS.x) * same(ROWS, "site")),
    "(1|site/lot)": (
        {"sd(site)": 0.5, "sd(site:lot)": 0.3},
        0.25 * same(ROWS, "site") + 0.09 * same(ROWS, "site", "lot"),
    ),
    "(1 + x|site) + (1|rig)": (
        SLOPES | {"sd(rig)": 0.4},
        X @ OF_THREE[:2, :2] @ X.T * same(ROWS, "site") + 0.16 * same(ROWS, "rig"),
    ),
}


@pytest.mark.once
@pytest.mark.parametrize("terms", COVARIANCES)
def test_a_complete_lognormal_sample_is_one_normal(terms):
    spreads, covariance = COVARIANCES[terms]
    logs, own = np.log(ROWS.life), model("lognormal", ROWS, f"x + {terms}")
    normal = stats.multivariate_normal(4.1 - 0.3 * ROWS.x, covariance + 0.36 * np.eye(len(ROWS)))
    assert loglik(own, FIXED | spreads) == approx(normal.logpdf(logs) - logs.sum(), abs=1e-9)
    assert "approximated_effects" not in [note.code for note in own.mle().notes]


def weibull_logs(rows, end, k, log_scales):
    """Each row's log-likelihood, for log scales (..., row)."""
    hazards = (np.minimum(rows.life, end).to_numpy() / np.exp(log_scales)) ** k
    return np.where(rows.life < end, np.log(k * hazards / rows.life.to_numpy()), 0) - hazards


GRID = np.linspace(-7, 7, 141)
LOG_MASSES = stats.norm.logpdf(GRID) + np.log(0.1)


@pytest.mark.once
def test_a_censored_weibull_sample_with_slopes_against_a_fine_grid():
    first, second = np.meshgrid(GRID, GRID, indexing="ij")
    slopes, right = 0.3 * (-0.4 * first + 0.84**0.5 * second), 0.0
    for _, rows in ROWS.groupby("site"):
        log_scales = 4 + 0.5 * first[..., None] + (slopes[..., None] - 0.3) * rows.x.to_numpy()
        logs = weibull_logs(rows, 50, 2.0, log_scales).sum(axis=-1)
        right += special.logsumexp(logs + LOG_MASSES + LOG_MASSES[:, None])
    own = model("weibull", ROWS, "x + (1 + x|site)", end=50)
    truth = {"k": 2.0, "scale": np.exp(4), "x": -0.3} | SLOPES
    assert loglik(own, truth) == approx(right, abs=1e-4)


@pytest.mark.once
def test_effects_on_two_parameters_against_a_fine_grid():
    right = 0.0
    for _, rows in ROWS.groupby("site"):
        k, log_scales = 1.5 * np.exp(0.2 * GRID[:, None, None]), 4 + 0.5 * GRID[:, None]
        logs = weibull_logs(rows, 50, k, log_scales).sum(axis=-1)
        right += special.logsumexp(logs + LOG_MASSES + LOG_MASSES[:, None])
    own = model("weibull", ROWS, {"time": "(1|site)", "k": "(1|site)"}, end=50)
    truth = {"k": 1.5, "scale": np.exp(4), "sd(site)": 0.5, "k~sd(site)": 0.2}
    assert loglik(own, truth) == approx(right, abs=2e-3)
    point = own._problem.parameters.true_point(truth)[None]
    hazards = (30 / np.exp(4 + 0.5 * GRID[:, None])) ** (1.5 * np.exp(0.2 * GRID))
    masses = np.exp(LOG_MASSES)
    assert own._problem.quantity("R(30)").values(point) == approx(
        masses @ np.exp(-hazards) @ masses
    )


@pytest.mark.once
def test_a_covariates_origin_and_unit_change_nothing():
    moved = ROWS.assign(x=2000 + 5 * ROWS.x)
    one, other = (model("lognormal", rows, "x + (1 + x|site)") for rows in (ROWS, moved))
    first, second = (own.posterior("laplace", check=False) for own in (one, other))
    assert second.estimate("B10", at={"x": 2005}).value == approx(
        first.estimate("B10", at={"x": 1}).value, rel=1e-5
    )
    plain, far = one.mle().params, other.mle().params
    sd, slope, correlation = (plain[name] for name in SLOPES)
    at_zero = np.sqrt(sd**2 - 800 * correlation * sd * slope + (400 * slope) ** 2)
    assert (far["sd(site)"], far["sd(x|site)"]) == approx((at_zero, slope / 5), rel=1e-5)


@pytest.mark.once
def test_a_prior_or_a_fixed_value_holds_at_covariates_of_zero():
    rows = ROWS.assign(x=ROWS.x + 2)
    free = model("lognormal", rows, "x + (1 + x|site)").mle()
    held = model("lognormal", rows, "x + (1 + x|site)", fixed={"sd(site)": free.params["sd(site)"]})
    assert held.mle().loglik == approx(free.loglik, abs=1e-6)
    narrow = {"sd(site)": pm.LogNormal.dist(np.log(0.8), 0.001)}
    posterior = model("lognormal", rows, "x + (1 + x|site)", prior=narrow).posterior("laplace")
    assert posterior.estimate("sd(site)").value == approx(0.8, rel=1e-3)


@pytest.mark.once
def test_a_known_groups_effect_is_the_best_linear_predictor():
    own, (spreads, covariance) = (
        model("lognormal", ROWS, "x + (1|site/lot)"),
        COVARIANCES["(1|site/lot)"],
    )
    at = {"x": 1.0, "site": "s2"}
    problem = own._problem.suited_to([at])
    point = np.append(own._problem.parameters.true_point(FIXED | spreads), [0.0, 0.0])
    with_site = 0.25 * (ROWS.site == "s2").to_numpy()
    weights = np.linalg.solve(covariance + 0.36 * np.eye(len(ROWS)), with_site)
    mean, sd = (
        weights @ (np.log(ROWS.life) - 4.1 + 0.3 * ROWS.x),
        (0.25 - weights @ with_site) ** 0.5,
    )
    points = np.array([point, point + np.eye(len(point))[-2]])
    assert problem.quantity("effect", at).values(points) == approx([mean, mean + sd])
    # Its lot is new, which adds to the scatter.
    b10 = np.exp(3.8 + mean + stats.norm.ppf(0.1) * np.hypot(0.6, 0.3))
    assert problem.quantity("B10", at).values(points)[0] == approx(b10, rel=1e-6)


SPARSE = table(sites=12, units=6, seed=4, site_sd=1.0)


def nested_exponential(**options):
    """With two units in a lot and most of them running, Laplace's method is far off."""
    fixed = {"rate": np.exp(-4.5), "sd(site)": 0.5}
    return model("exponential", SPARSE, "(1|site/lot)", end=30, fixed=fixed, **options)


@pytest.mark.slow
def test_nuts_is_exact_where_laplaces_method_is_not():
    sds = np.linspace(1, 4, 61)
    logs = np.zeros(len(sds))
    for _, site in SPARSE.groupby("site"):
        given_site = np.zeros((len(sds), len(GRID)))
        for _, lot in site.groupby("lot"):
            log_scales = 4.5 + 0.5 * GRID[:, None, None] + sds[:, None, None, None] * GRID[:, None]
            of_lot = weibull_logs(lot, 30, 1.0, log_scales).sum(axis=-1)
            given_site += special.logsumexp(of_lot + LOG_MASSES, axis=-1)
        logs += special.logsumexp(given_site + LOG_MASSES, axis=-1)
    weights = np.exp(logs - logs.max())
    right = np.trapezoid(sds * weights) / np.trapezoid(weights)

    own = nested_exponential(prior={"sd(site:lot)": pm.Uniform.dist(1, 4)})
    sampled = own.posterior("nuts", draws=4000, seed=1).estimate("sd(site:lot)")
    rough = own.posterior("exact").estimate("sd(site:lot)")
    assert sampled.value == approx(right, abs=4 * sampled.error)
    assert not sampled.codes
    assert abs(rough.value - right) > 8 * sampled.error
    assert "Laplace's method" in rough.notes[0].text
    assert rough.codes == ("approximated_effects",)
    assert "integrated out by Laplace's method" in own.summary()


@pytest.mark.once
def test_numpy_has_the_same_whole_posterior_and_its_gradient(monkeypatch):
    problem = model("weibull", ROWS, "x + (1|site) + (1|rig)", end=50)._problem
    rng = np.random.default_rng(2)
    z, scores = np.array([0.8, 4.0, -0.3, -0.7, -1.0]), rng.normal(size=12)
    value, in_z, in_scores = WholePosterior(problem)(z, scores)
    step, along = rng.normal(0, 1e-6, 5), rng.normal(0, 1e-6, 12)
    up, down = (WholePosterior(problem)(z + x * step, scores + x * along)[0] for x in (1, -1))
    assert (up - down) / 2 == approx(in_z @ step + in_scores @ along, rel=1e-4)
    compiled = problem.likelihood(z[None], 1)
    plain = in_numpy.sum_parts(problem.likelihood.parts, z[None], 1, None)
    assert plain.gradient == approx(compiled.gradient, abs=1e-7)

    monkeypatch.setattr(given_data, "pack", lambda parts: None)
    found = WholePosterior(problem)(z, scores)
    assert found[0] == approx(value)
    assert found[2] == approx(in_scores)
    assert found[1] == approx(in_z, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["(1 + x|site)", "(1|site/lot)", "(1|site) + (1|rig)"])
def test_nuts_has_no_divergences_where_the_groups_hardly_differ(terms):
    rows = table(sites=6, seed=3).assign(life=50 * np.random.default_rng(3).weibull(2, 54))
    own = model("weibull", rows, f"x + {terms}", end=70)
    trace = own.posterior("nuts", seed=1, check=False).idata
    assert not trace.sample_stats["diverging"].any()
    assert list(trace.posterior["effect(site)"].coords["site"]) == [f"s{i}" for i in range(6)]
    assert np.isfinite(own.mle().estimate("B10", at={"x": 0}).value)


@pytest.mark.once
def test_the_trace_labels_nested_groups():
    trace = model("lognormal", ROWS, "(1|site/lot)").posterior("importance", draws=50, seed=1).idata
    assert list(trace.posterior["effect(site:lot)"].coords["site:lot"][:4]) == [
        *("s0:0", "s0:1", "s0:2", "s1:0")
    ]


@pytest.mark.once
@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("(1|site) + (x|site)", r"two terms have the effect\(site\)"),
        ("(1|site + rig)", r"cannot read \(1\|site \+ rig\)"),
        ("(0|site)", "has no effect in it"),
        ("(1|site) + (1|plant)", "plant parts the units just as site does"),
        ("(1 + arm|site)", "vary too little within each site to tell sd"),
        ("(1|site/shift)", "no column 'shift'"),
        ("(1 + w|site)", "no column 'w'"),
    ],
)
def test_a_bad_term_is_refused(formula, reason):
    with pytest.raises(ld.DataError, match=reason):
        model(
            "weibull",
            ROWS.assign(plant=ROWS.site.str.upper(), arm=1.0 * (ROWS.site > "s2")),
            formula,
        )


@pytest.mark.once
@pytest.mark.parametrize(
    ("at", "reason"),
    [
        ({"lot": 1}, "lot names a group only in site:lot"),
        ({"site": "s1", "lot": 7}, "no level 's1:7'"),
    ],
)
def test_a_bad_group_is_refused(at, reason):
    with pytest.raises(ld.DataError, match=reason):
        model("lognormal", ROWS, "(1|site/lot)").mle().estimate("B10", at=at)


@pytest.mark.once
@pytest.mark.parametrize("seed", [12, 16])
def test_numpy_finds_the_peak_of_many_effects_from_afar(seed):
    problem = model("weibull", table(seed=seed), "x + (1|site) + (1|rig)", end=50)._problem
    truth = {"k": 2.0, "scale": 55.0, "x": -0.3, "sd(site)": 0.5, "sd(rig)": 0.4}
    points = problem.parameters.true_point(truth) + np.random.default_rng(seed).normal(
        0, 0.6, (4, 5)
    )
    plain = in_numpy.sum_parts(problem.likelihood.parts, points, 1, None)
    assert plain.gradient == approx(problem.likelihood(points, 1).gradient, abs=1e-6)


@pytest.mark.once
@pytest.mark.parametrize("terms", ["(x + z|site)", "(1 + x|site)", "(1 + x||site)", "(1|site/odd)"])
def test_the_gradient_of_normal_effects_is_that_which_differences_give(terms):
    problem = model("lognormal", ROWS.assign(odd=ROWS.lot % 2), f"x + {terms}")._problem
    known = FIXED | THREE | {"sd(site:odd)": 0.3}
    point = problem.parameters.true_point({name: known[name] for name in problem.parameters.names})
    alone, with_hessian = (problem.likelihood(point[None], order) for order in (1, 2))
    assert alone.value == approx(with_hessian.value, abs=1e-10)
    assert alone.gradient == approx(with_hessian.gradient, rel=1e-5, abs=1e-5)
