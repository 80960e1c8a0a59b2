"""What a formula may hold, and that any name of a column or a level works everywhere."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from machines import compiling_nothing
from pytest import approx

import estimators
import lifedists as ld
from estimators.marginals import group
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

RNG = np.random.default_rng(3)
X, GROUP = RNG.uniform(1, 3, 24), np.arange(24) % 3
LOGS = 1 + 0.5 * X + 0.4 * GROUP + 0.3 * RNG.standard_normal(24)
COLUMNS = [
    *("Ni/Cr", "km/h", "chain", "draw", "Intercept", "row", "time", "unit", "event", "lower"),
    *("ph.ecog", "µm", "Temp (C)", "a`b", "a~b", "a:b", "a::b", 'it\'s "x"', "back\\", " x ", "1"),
    *("class", "log", "C", "np", "mu", "mean", "x__", "mu_at_mean", "log_time_scale", ".", "risk"),
]


def fit(formula, **columns):
    return ld.Model("lognormal", ld.Data(np.exp(LOGS), covariates=columns), formula=formula).mle()


def least_squares(*columns):
    return np.linalg.lstsq(np.column_stack([np.ones(24), *columns]), LOGS)[0]


@pytest.mark.parametrize("name", COLUMNS)
def test_any_column_in_a_formula_and_a_condition(name):
    beta = least_squares(X, np.log(X))
    found = fit(f"`{name}` + log(`{name}`)", **{name: X})
    assert list(found.params.values())[2:] == approx(beta[1:], rel=1e-6)
    assert list(found.params)[2] == (f"coef({name})" if name in ("mu", "mean") else name)
    assert found.estimate(f"{list(found.params)[2]}/sigma").value == approx(
        beta[1] / found.params["sigma"], rel=1e-6
    )
    (condition, median, *_), *_ = found.estimate("median", at={name: [2.0]}).to_numpy()
    assert (condition, median) == approx((2, np.exp(beta @ [1, 2, np.log(2)])))
    with pytest.raises(ld.DataError, match="has no level 7; choose from 0, 1, 2"):
        fit(f"C(`{name}`)", **{name: GROUP}).estimate("median", at={name: 7})


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("C(ph.ecog)", ["C(ph.ecog)[T.1]", "C(ph.ecog)[T.2]"]),
        ("C(`ph.ecog`)", ["C(`ph.ecog`)[T.1]", "C(`ph.ecog`)[T.2]"]),
        ("log(µm) + `a b`:µm", ["log(µm)", "a b:µm"]),
        ("{`a b`*µm} + Q('a b')", ["`a b` * µm", "Q('a b')"]),
        ("(`scale` + scale) + log(`scale`) + exp(scale)", ["scale", "log(`scale`)", "exp(scale)"]),
        (
            "poly(µm, degree=2) + degree",
            ["poly(µm, degree=2)[1]", "poly(µm, degree=2)[2]", "degree"],
        ),
        ("C(degree, contr.sum)", ["C(degree, contr.sum)[S.0]", "C(degree, contr.sum)[S.1]"]),
        ("I(np.sin(µm)>0.5) + scale(scale)", ["I(np.sin(µm) > 0.5)", "scale(scale)"]),
    ],
)
def test_a_coefficient_is_named_as_its_term_is_written(formula, names):
    columns = {"ph.ecog": GROUP, "µm": X, "a b": X**2, "degree": GROUP, "scale": X}
    assert list(fit(formula, **columns).params)[2:] == names


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("level", ["__x", "x/y", "x (y", 'x"y', "x~y", "{x}", "`", ""])
def test_any_level(level, dtype):
    levels = pd.Series(np.array(["A", level, "z"])[GROUP], dtype=dtype)
    means = [LOGS[group == GROUP].mean() for group in range(3)]
    found = fit(f"C(g, Treatment({level!r}))", g=levels)
    assert found.params["mu"] == approx(means[1])
    found = fit("g", g=levels)
    assert found.estimate("mu", at={"g": ["A", level, "z"]})["estimate"].values == approx(means)
    assert level == "" or found.params[f"g[T.{level}]"] == approx(means[1] - means[0])


def test_an_unknown_level_of_an_expression():
    with pytest.raises(ld.DataError, match=r"at=: the formula 'C\(x // 1\)' has no level 7"):
        fit("C(x // 1)", x=X).estimate("median", at={"x": 7.5})
    with pytest.raises(ld.DataError, match="has no level 2"):
        fit("C(g, levels=[0, 1])", g=GROUP)
    with pytest.raises(ld.DataError, match="as a number and as text"):
        fit("g", g=pd.Series([0, 1, "1"] * 8))


@pytest.mark.parametrize(
    "term",
    [
        "I((lambda contr: contr.to_csv({path!r}) or contr)(x))",
        "I([contr.to_csv({path!r}) for contr in [x]][0])",
        "I([(contr := x), contr.to_csv({path!r})][0])",
        "I(contr.to_csv({path!r}))",
        "I(x.to_csv({path!r}))",
        "I(np.savetxt({path!r}, x))",
        "np.add(x, 1, x)",
        "log(x, out=x)",
        "scale(x, **{{'_state': 1}})",
    ],
)
def test_a_formula_can_only_compute(term, tmp_path):
    with pytest.raises(ld.DataError, match="is not allowed|is not a known function"):
        fit("x + " + term.format(path=str(tmp_path / "written")), x=X, contr=X)
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def awkward():
    """One model with all the names, and least squares for it."""
    rng = np.random.default_rng(4)
    table = pd.DataFrame(rng.standard_normal((90, len(COLUMNS))), columns=COLUMNS)
    logs = table.to_numpy() @ np.linspace(-1, 1, len(COLUMNS)) + 0.01 * rng.standard_normal(90)
    data = ld.Data(np.exp(logs), count=[2] + [1] * 89, covariates=table)
    return data, dict(zip(COLUMNS, np.linspace(-1, 1, len(COLUMNS)), strict=True))


@pytest.mark.slow
def test_any_name_in_a_trace_and_its_file(awkward, tmp_path):
    data, truth = awkward
    names = ["Ni/Cr", "chain", "draw", "Intercept", "time", "event", "unit", "mu", "."]
    logs = data.covariates[names] @ [truth[name] for name in names] + 0.01 * np.sin(range(90))
    data = ld.Data(np.exp(logs), covariates=data.covariates)
    model = ld.Model("lognormal", data, formula=" + ".join(f"`{name}`" for name in names))
    trace = model.posterior(seed=1, draws=30, tune=60, chains=1, check=False, log_likelihood=True)
    trace.idata.to_netcdf(tmp_path / "trace.nc")
    saved = az.from_netcdf(tmp_path / "trace.nc")
    assert {x.dims for x in saved.posterior.data_vars.values()} == {("chain", "draw")}
    assert saved.log_likelihood["time"].dims == ("chain", "draw", "unit")
    again = estimators.from_draws(saved)
    for name in names:
        quantity = "coef(mu)" if name == "mu" else name
        assert again.estimate(quantity).value == approx(truth[name], abs=0.005)
    assert again.estimate(lambda p: p["Ni/Cr"] + p["chain"]).value == approx(
        truth["Ni/Cr"] + truth["chain"], abs=0.005
    )


@pytest.mark.slow
def test_any_name_in_pymc(awkward, tmp_path):
    data, truth = awkward
    formula = " + ".join(f"`{name}`" for name in COLUMNS)
    names = [f"coef({name})" if name in ("mu", "mean") else name for name in COLUMNS]
    values = dict(zip(names, truth.values(), strict=True))
    prior = {name: pm.Normal.dist(value, 1e-6) for name, value in values.items()}
    model = ld.Model("lognormal", data, prior, formula=formula).to_pymc()
    with model, compiling_nothing():
        mode = pytensor.compile.Mode("py", None)
        trace = pm.sample_prior_predictive(4, random_seed=1, compile_kwargs={"mode": mode})
    trace.to_netcdf(tmp_path / "trace.nc")
    prior_draws = group(az.from_netcdf(tmp_path / "trace.nc"), "prior")
    again = estimators.from_draws(prior_draws)
    for name, value in values.items():
        quantity = f"coef({name})" if name in ("mu_at_mean", "log_time_scale") else name
        assert again.estimate(quantity).value == approx(value, abs=1e-5)


def test_any_name_on_the_command_line(tmp_path):
    levels = np.array(["a", "b, c", "d=e"])[GROUP]
    table = pd.DataFrame({"time": np.exp(LOGS), "km/h, (top": X, "x=y": levels})
    table.to_csv(tmp_path / "lives.csv", index=False)
    arguments = ["fit", str(tmp_path / "lives.csv"), "--family", "lognormal", "--method", "mle"]
    arguments += ["--formula", "`km/h, (top` + `x=y`", "--fixed", "x=y[T.d=e]=0"]
    arguments += ["--prior", "`km/h, (top`=normal(0,1)", "--at", "`km/h, (top`=2,`x=y`=`b, c`"]
    arguments += ["--quantity", "`km/h, (top`,median", "-o", str(tmp_path / "out.csv")]
    assert main(arguments) == 0
    beta = least_squares(X, GROUP == 1)
    found = pd.read_csv(tmp_path / "out.csv")["estimate"].values
    assert found == approx([beta[1], np.exp(beta @ [1, 2, 1])], rel=1e-6)


@pytest.mark.parametrize("long", ["x" * 300, "温" * 100])
def test_a_name_too_long_for_netcdf(long, tmp_path):
    import h5py

    first, second, batch = (f"{long}{middle}{long}" for middle in "abc")
    data = ld.Data(np.exp(LOGS), covariates={first: X, second: GROUP, batch: np.arange(24) % 4})
    model = ld.Model("lognormal", data, formula=f"{first} + {second} + (1|{batch})")
    posterior = model.posterior("metropolis", seed=1, draws=30, tune=30, chains=1, check=False)
    posterior.save(path := tmp_path / "fit.nc")
    with h5py.File(path) as file:
        paths = []
        file.visit(paths.append)
    assert max(len(name.encode()) for own in paths for name in own.split("/")) <= 255
    for again in (ld.load(path), estimators.from_draws(az.from_netcdf(path))):
        for name in (first, second, f"sd({batch})"):
            assert again.estimate(name).value == approx(posterior.estimate(name).value)
