"""Unknowns inside a formula, against SciPy's distributions and optimiser."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import optimize, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore")
once, slow = pytest.mark.once, pytest.mark.slow

RNG = np.random.default_rng(1)
X = np.tile([1.0, 2, 3, 5, 7, 10], 30)
ROWS = pd.DataFrame({"x": X, "z": RNG.normal(size=len(X)), "site": RNG.choice(["a", "b"], len(X))})
Z, IS_B = ROWS.z.to_numpy(), (ROWS.site == "b").to_numpy()
EXPONENTIAL = RNG.exponential(size=len(X))
LIMIT = {"formula": "log(x - limit)", "unknown": {"limit": (0, 1)}}


def sample(log_scale, k=3.0, rows=ROWS, unit=1.0):
    """Weibull lives, of which the longest tenth are censored."""
    lives = unit * np.exp(log_scale) * EXPONENTIAL ** (1 / k)
    end = np.quantile(lives[np.isfinite(lives)], 0.9)
    return ld.Data(np.minimum(lives, end), lives < end, covariates=rows)


def log_likelihood(data, k, log_scale):
    lives = stats.weibull_min(k, scale=np.exp(log_scale))
    return np.where(data.upper < np.inf, lives.logpdf(data.lower), lives.logsf(data.lower)).sum()


def fatigue_data(limit=0.5, **options):
    return sample(5 - 2 * np.log(X - limit), **options)


@cache
def fatigue():
    return ld.Model(ld.Weibull, fatigue_data(), **LIMIT)


def law(formula, unknown, truth, function, *marks):
    """``function`` gives k and the log scale from the values of ``truth``, the unknowns last."""
    return pytest.param(formula, unknown, truth, function, id=str(formula), marks=marks)


LAWS = [
    law(*LIMIT.values(), [3, 5, -2, 0.5], lambda k, a, b, u: (k, a + b * np.log(X - u))),
    law("x**p", {"p": (None, None)}, [3, 5, -0.05, 2], lambda k, a, b, p: (k, a + b * X**p), once),
    law(
        "z + exp(-x/tau) + site",
        {"tau": (0, np.inf)},
        [3, 2, 0.3, 0.5, 3, 3],
        lambda k, a, b, c, d, tau: (k, a + b * Z + c * IS_B + d * np.exp(-X / tau)),
        slow,
    ),
    law(
        "log(x - limit) + I(z * x**p)",
        {"limit": (None, 1), "p": (0, 3)},
        [3, 5, -2, 0.1, 0.5, 1],
        lambda k, a, b, c, u, p: (k, a + b * np.log(X - u) + c * Z * X**p),
        slow,
    ),
    law(
        "offset(-2 * log(x + c))",
        {"c": (-1, None)},
        [3, 3, 2],
        lambda k, a, c: (k, a - 2 * np.log(X + c)),
        slow,
    ),
    law(
        "(x - best)**2",
        {"best": (None, None)},
        [3, 0, -0.1, 4],
        lambda k, a, b, best: (k, a + b * (X - best) ** 2),
        slow,
    ),
    law(
        {"hazard": "x**p"},
        {"p": (0, 5)},
        [3, 5, 0.15, 2],
        lambda k, a, b, p: (k, a - b * X**p / k),
        slow,
    ),
    law(
        {"k": "exp(-x/tau)"},
        {"tau": (0.1, 50)},
        [1, 1, 2, 3],
        lambda k, a, b, tau: (k * np.exp(b * np.exp(-X / tau)), a),
        slow,
    ),
]


@pytest.mark.parametrize(("formula", "unknown", "truth", "function"), LAWS)
def test_the_fit_is_scipys(formula, unknown, truth, function):
    k, log_scale = function(*truth)
    data = sample(log_scale, k)
    best = optimize.minimize(lambda values: -log_likelihood(data, *function(*values)), truth)
    fit = ld.Model(ld.Weibull, data, formula=formula, unknown=unknown).mle()
    assert fit.loglik == approx(-best.fun, abs=1e-5)
    assert [fit.params[name] for name in unknown] == approx(best.x[-len(unknown) :], rel=2e-3)


def test_the_parameters_are_those_of_the_formula_as_written():
    fit = fatigue().mle()
    k, scale, slope, limit = (fit.params[x] for x in ("k", "scale", "log(x - limit)", "limit"))
    log_scale = np.log(scale) + slope * np.log(X - limit)
    assert fit.loglik == approx(log_likelihood(fatigue().data, k, log_scale))
    at_four = stats.weibull_min(k, scale=scale * (4 - limit) ** slope)
    assert fit.estimate("B10", at={"x": 4}).value == approx(at_four.ppf(0.1))
    assert fit.estimate("scale", at={"x": 4}).value == approx(at_four.kwds["scale"])


@once
@pytest.mark.parametrize("limit", [0.3, 0])
def test_a_fixed_unknown_is_a_number_in_the_formula(limit):
    fixed = ld.Model(ld.Weibull, fatigue_data(), fixed={"limit": limit}, **LIMIT).mle()
    plain = ld.Model(ld.Weibull, fatigue_data(), formula=f"log(x - {limit})").mle()
    assert (fixed.loglik, fixed.params["scale"]) == approx((plain.loglik, plain.params["scale"]))


@slow
@once
@pytest.mark.parametrize("name", ["scale", "log(x - limit)"])
def test_fixing_a_parameter_at_its_estimate_changes_nothing(name):
    fit = fatigue().mle()
    fixed = ld.Model(ld.Weibull, fatigue_data(), fixed={name: fit.params[name]}, **LIMIT).mle()
    assert dict(fixed.params) == approx(dict(fit.params), rel=1e-5)


@slow
def test_the_posterior_under_stated_priors_is_a_sum_over_a_grid():
    """The priors are on the coefficient and the scale as they are reported."""
    prior = {
        "limit": pm.Beta.dist(2, 3),
        "log(x - limit)": pm.Uniform.dist(-2.3, -1.95),
        "scale": pm.LogNormal.dist(5, 0.1),
    }
    model = ld.Model(ld.Weibull, data := fatigue_data(), prior, {"k": 3}, **LIMIT)
    middles = (np.arange(60) + 0.5) / 60
    limit, slope, log_scale = np.meshgrid(
        0.2 + 0.55 * middles, -2.3 + 0.35 * middles, 4.6 + 0.9 * middles, sparse=True
    )
    logs = stats.beta(2, 3).logpdf(limit) + stats.norm(5, 0.1).logpdf(log_scale)
    for x in np.unique(X):
        own, level = x == X, log_scale + slope * np.log(x - limit)
        failures = np.sum(data.upper[own] < np.inf)
        logs = logs - 3 * failures * level - np.sum(data.lower[own] ** 3) * np.exp(-3 * level)
    weights = np.exp(logs - logs.max())
    posterior = model.posterior("exact")
    for name, values in (("limit", limit), ("log(x - limit)", slope)):
        mean = np.sum(weights * values) / weights.sum()
        assert posterior.estimate(name).value == approx(mean, abs=3e-4)


@slow
@pytest.mark.parametrize("prior", [None, {"log(x - limit)": pm.Normal.dist(-2, 0.1)}])
def test_the_pymc_model_has_the_same_posterior(prior, in_python):
    model = ld.Model(ld.Weibull, fatigue_data(), prior, **LIMIT)
    trace = model.posterior("nuts", seed=1, draws=20, chains=1, log_prior=True, log_likelihood=True)
    groups, in_pymc = trace.idata, model.to_pymc()
    logp = in_pymc.compile_logp(jacobian=False)
    for draw in range(3):
        values, point = groups.posterior.isel(chain=0, draw=draw), {}
        for variable in in_pymc.free_RVs:
            value, transform = values[variable.name].item(), in_pymc.rvs_to_transforms[variable]
            if transform is not None:
                value = transform.forward(np.float64(value), *variable.owner.inputs).eval()
            point[in_pymc.rvs_to_values[variable].name] = value
        terms = [*groups.log_prior.data_vars.values(), groups.log_likelihood["time"]]
        assert logp(point) == approx(sum(own[0, draw].values.sum() for own in terms))


@slow
@once
@pytest.mark.parametrize(
    ("formula", "ends", "power"), [("x**u", (None, None), 0), ("exp(-x/u)", (0, None), 1)]
)
def test_no_unit_changes_the_posterior(formula, ends, power):
    means = []
    for factor, unit in ((1, 1), (1000, 1e-4)):
        data = sample(2 + 3 * np.exp(-X / 3), k=1, rows=ROWS.assign(x=X * factor), unit=unit)
        model = ld.Model(ld.Exponential, data, formula=formula, unknown={"u": ends})
        median = model.posterior("exact").estimate("u", "absolute_error").value
        means.append(median / factor**power)
    assert means[0] == approx(means[1], rel=1e-4)


@slow
@once
def test_the_default_of_the_coefficient_favours_no_power():
    """x**p grows a hundred thousand times over the range, and the data say nothing of p."""
    data = ld.Data(np.ones(6), np.ones(6), covariates={"x": X[:6]}, weights=np.full(6, 1e-6))
    model = ld.Model(ld.Exponential, data, formula="x**p", unknown={"p": (0, 5)})
    assert model.posterior("exact").estimate("p").value == approx(2.5, abs=0.01)


@once
def test_below_the_limit_a_unit_never_fails():
    fit = fatigue().mle()
    assert fit.estimate("R(1e9)", at={"x": 0.1}).value == 1
    life = fit.estimate("B10", at={"x": 0.1})
    assert life.value == np.inf
    assert any("never fails" in note.text for note in life.notes)


@once
def test_a_step_below_the_limit_uses_no_life():
    fit = fatigue().mle()
    rested = ld.history({"until": [500, 1e9], "x": [0.1, 2]})
    assert fit.estimate("B10", at=rested).value == approx(
        500 + fit.estimate("B10", at={"x": 2}).value
    )


@slow
@once
def test_units_may_run_out_below_the_limit():
    x = np.where(X == 1, 0.3, X)
    data = sample(np.where(x > 0.5, 5 - 2 * np.log(abs(x - 0.5)), np.inf), rows={"x": x})
    fit = ld.Model(ld.Weibull, data, formula="log(x - limit)", unknown={"limit": (0, 2)}).mle()

    def misfit(values):
        k, level, slope, limit = values
        return -log_likelihood(data, k, level + slope * np.log(np.maximum(x - limit, 1e-30)))

    assert fit.loglik == approx(-optimize.minimize(misfit, [3, 5, -2, 0.5]).fun, abs=1e-5)
    low, high = fit.interval("limit", kind="bootstrap", replicates=400, seed=1)
    assert (low, high) == approx(fit.interval("limit", kind="profile"), abs=0.15)


@slow
@once
def test_samples_may_share_the_coefficient_and_not_the_limit():
    samples = {"A": fatigue_data(), "B": fatigue_data(0.1)}
    fit = ld.Model(ld.Weibull, samples, shared=["k", "log(x - limit)"], **LIMIT).mle()

    def misfit(values):
        k, slope, *own = values
        pairs = zip(samples.values(), own[:2], own[2:], strict=True)
        return -sum(log_likelihood(data, k, a + slope * np.log(X - u)) for data, a, u in pairs)

    best = optimize.minimize(misfit, [3, -2, 5, 5, 0.5, 0.1])
    assert [fit.params["limit[A]"], fit.params["limit[B]"]] == approx(best.x[-2:], abs=1e-4)


@slow
@once
def test_each_cause_has_its_own_pace_under_a_history():
    lives = np.exp([5 - 2 * np.log(X - 0.5), 5.1 - 1.9 * np.log(X - 0.2)])
    lives *= np.array([EXPONENTIAL, EXPONENTIAL[::-1]]) ** (1 / 3)
    data = ld.Data(lives.min(axis=0), cause=np.array(["a", "b"])[lives.argmin(0)], covariates=ROWS)
    fit = ld.Model({"a": ld.Weibull, "b": ld.Weibull}, data, **LIMIT).mle()
    hazard = 0.0
    for cause in "ab":
        first, second = (fit.estimate(f"scale[{cause}]", at={"x": x}).value for x in (2, 3))
        hazard += (10 / first + 5 / second) ** fit.params[f"k[{cause}]"]
    steps = ld.history({"until": [10, 100], "x": [2, 3]})
    assert fit.estimate("R(15)", at=steps).value == approx(np.exp(-hazard))


@slow
@once
def test_a_posterior_is_saved_and_carried_on(tmp_path):
    posterior = fatigue().posterior("laplace")
    posterior.save(tmp_path / "saved.nc")
    loaded = ld.load(tmp_path / "saved.nc")
    assert loaded.model.unknown == {"limit": (0, 1)}
    updated = loaded.update(fatigue_data(0.4)).estimate("limit").value
    carried = ld.Model(ld.Weibull, fatigue_data(0.4), loaded.as_prior(), **LIMIT)
    assert carried.posterior("laplace").estimate("limit").value == approx(updated)
    with pytest.raises(ValueError, match="a model with unknown="):
        ld.Model(
            ld.Weibull,
            fatigue_data(),
            loaded.as_prior(),
            **LIMIT | {"unknown": {"limit": (0, 0.9)}},
        )
    with pytest.raises(ld.DataError, match=r"no value where x is 0\.5"):
        loaded.update(sample(1.0, rows=ROWS.assign(x=X / 2)))


@once
def test_each_ranked_formula_takes_the_unknowns_that_it_names():
    ranking = ld.rank(
        fatigue_data(), "weibull", formula=["x", LIMIT["formula"]], unknown=LIMIT["unknown"]
    )
    assert ranking.table.loglik.iloc[0] == approx(fatigue().mle().loglik)
    with pytest.raises(ValueError, match="limit is in none of the formulas"):
        ld.rank(fatigue_data(), "weibull", formula=["x"], unknown=LIMIT["unknown"])


@once
def test_the_command_line(tmp_path, capsys):
    data, path = fatigue_data(), tmp_path / "lives.csv"
    pd.DataFrame({"time": data.lower, "event": 1 * (data.upper < np.inf), "x": X}).to_csv(
        path, index=False
    )
    command = ["fit", str(path), "--family", "weibull", "--method", "mle"]
    command += ["--formula", LIMIT["formula"], "--quantity", "stress_for(B10, 20, x)"]
    assert main([*command, "--unknown", "limit=0:1"]) == 0
    assert (
        f"{fatigue().mle().estimate('stress_for(B10, 20, x)').value:.4f}" in capsys.readouterr().out
    )
    assert main([*command, "--unknown", "limit=1"]) != 0
    assert "as in limit=0:270" in capsys.readouterr().err


@slow
@once
def test_a_study_file(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        """
        family = "weibull"
        formula = "log(x - limit)"
        unknown = { limit = [0, 1] }
        truth = { k = 3, scale = 150, "log(x - limit)" = -2, limit = 0.5 }
        plan = "complete(10)"
        levels = { x = [1, 2, 3, 5, 7, 10] }
        methods = ["mle"]
        quantities = ["limit", "stress_for(B10, 20, x)"]
        replicates = 20
        seed = 1
        """
    )
    assert main(["simulate", str(tmp_path / "study.toml")]) == 0
    assert "stress_for(B10, 20, x)" in capsys.readouterr().out


@once
@pytest.mark.parametrize(
    ("formula", "unknown", "message"),
    [
        ("I(a * x)", {"a": (0, 5)}, r"cannot tell a from I\(a \* x\)"),
        ("log(a * x)", {"a": (0, 5)}, "cannot tell a from scale"),
        ("log(x + a + b)", {"a": (0, 5), "b": (0, 3)}, "cannot tell a from b"),
        ("(2 + (x > 3))**a", {"a": (0, 5)}, "cannot tell a from"),
        ("I(x > a)", {"a": (2, 8)}, "no slope in a"),
        ("x + a", {"a": (2, 8)}, "a names no covariate"),
        ("log(x - a)", {"a": (0, 5)}, "no value where x is 2.* a from 0 to 5"),
        ("log(x - a)", {"a": (0, None)}, "no value where x is 2"),
        ("1 / (x - a)", {"a": (0, 5)}, "can be zero"),
        ("z**a", {"a": (0, 3)}, r"z\*\*a is not a finite number where z is -"),
        ("log(x)", {"a": (0, 5)}, "a is not in the formula"),
        (None, {"a": (0, 5)}, "a is not in the formula"),
        ("x**z", {"z": (0, 5)}, "z is also a column"),
        ("x**k", {"k": (0, 5)}, "k is also a parameter"),
        ("x**a", {"a": (5, 0)}, "the range of a is"),
        ("x**a", {"a": (0, np.nan)}, "the range of a is"),
        ("x**a", {"a": 3}, "the range of a is"),
        ("site**a", {"a": (0, 3)}, "site does not hold numbers"),
        ("y**a", {"a": (0, 3)}, "no column 'y'"),
        ("x**a * site", {"a": (0, 3)}, "cannot be joined to other terms"),
        ("(1 + x**a|site)", {"a": (0, 3)}, "cannot have a random slope"),
    ],
)
def test_bad_input_is_named(formula, unknown, message):
    with pytest.raises(ValueError, match=message):
        ld.Model(ld.Weibull, fatigue_data(), formula=formula, unknown=unknown)


@once
def test_bad_conditions_are_named():
    fit = ld.Model(
        ld.Weibull, sample(5 - 0.05 * X**2), formula="x**p", unknown={"p": (None, None)}
    ).mle()
    with pytest.raises(ld.DataError, match=r"at=: x\*\*p is not a finite number where x is -1"):
        fit.estimate("B10", at={"x": -1})
    with pytest.raises(ld.DataError, match=r"prior_at=: .* no value there"):
        ld.Model(ld.Weibull, fatigue_data(), {"B10": (20, 30)}, prior_at={"x": 0.7}, **LIMIT)
    steps = ld.Data([1, 2, 3, 4, 5], steps={"until": [2, 3, 9], "x": [2, 3, 4]})
    with pytest.raises(ld.DataError, match="x changes within a unit"):
        ld.Model(ld.Weibull, steps, **LIMIT)
