"""Priors, samplers, the comparison and the PyMC model."""

import io
import json

import arviz as az
import numpy as np
import pandas as pd
import papers
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from papers import CARBON, GAMMA, KIM
from pytest import approx
from scipy import stats

import estimators
import lifedists as ld
from lifedists._kernels import compilations

GLASS = ld.datasets.load("glass_fibres")

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ld.Model("wiebull", GLASS), "unknown family 'wiebull'; choose from .*weibull"),
        (lambda: ld.Model("weibull", GLASS, fixed={"shape": 1}), "choose from k, scale"),
        (lambda: ld.Model("weibull", GLASS, fixed={"k": -1}), "k is -1"),
        (
            lambda: ld.Model("weibull", GLASS, fixed={"k": 1, "scale": 1}),
            "every parameter is fixed",
        ),
        (lambda: ld.Model("weibull", GLASS, {"c": pm.Gamma.dist(1, 1)}), "no parameter 'c'"),
        (lambda: ld.Model("weibull", GLASS, {"k": 2}), "fixed="),
        (lambda: ld.Model("weibull", GLASS, {"k": pm.Poisson.dist(2)}), "soland"),
        (lambda: ld.Model("weibull", GLASS, {"k": pm.Gamma.dist(-1, 1)}), "invalid constants"),
        (
            lambda: ld.Model("weibull", GLASS, {"k": pm.Gamma.dist(pm.Poisson.dist(4), 1)}),
            "one continuous distribution",
        ),
        (lambda: ld.Model("weibull", GLASS, {"k": pm.Gamma.dist(1, 1)}, {"k": 1}), "both fixed"),
        (lambda: ld.Model("weibull", GLASS, ld.priors.xu_tang(1)), "no parameter 'alpha'"),
        (lambda: ld.priors.xu_tang(2), "0 or 1"),
        (lambda: ld.priors.al_hussaini_jaheen(1, 0, 1, 1), "delta is 0"),
        (lambda: ld.priors.soland("a", [1, 2, 3], 1, {"b": [1, 2]}), "one for each cell"),
        (lambda: ld.Model("weibull", GLASS).posterior("gibbs"), "choose from laplace"),
        (lambda: ld.Model("weibull", GLASS).posterior("nuts", samples=9), "choose from draws"),
        (lambda: ld.Model("weibull", GLASS).compare("R(-1)"), "positive number"),
        (lambda: ld.Model("weibull", GLASS).compare("B100"), "between 0 and 100"),
        (lambda: ld.Model("weibull", GLASS).compare("__import__('os')"), "unknown quantity"),
    ],
)
def test_bad_requests(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize(
    "family",
    [
        "weibull",
        "lognormal",
        "exponential",
        "modified_inverse_weibull",
        "kumaraswamy_inverse_rayleigh",
    ],
)
@pytest.mark.slow
def test_the_default_prior_ignores_the_unit(family):
    def estimates(unit):
        posterior = ld.Model(family, GLASS.lower[:12] * unit).posterior("exact")
        life = posterior.interval("B10")[0]
        return life / unit, posterior.estimate(f"R({1.5 * unit})", "linex(2)").value

    assert estimates(3600) == approx(estimates(1), rel=1e-6)


def test_the_summary_prints_the_prior():
    text = ld.Model("weibull", GLASS, {"k": pm.Gamma.dist(3, 5)}).summary()
    assert "k ~ Gamma(shape 3, rate 5)" in text
    assert f"scale ~ LogNormal({np.log(GLASS.lower).mean():.4g}, 2.5), the default" in text


def test_everything_shows_something_useful():
    assert repr(ld.Lomax).startswith("Lomax(alpha, scale): R = ")
    assert "Smith and Naylor" in GLASS._repr_html_()
    both = ld.priors.combine(ld.priors.xu_tang(1), {"a": pm.Gamma.dist(2, 4)})
    assert repr(both).endswith("b2=0.01); a ~ Gamma(shape 2, rate 4)")
    words = " ".join(repr(ld.Model("weibull", GLASS).mle()).split())
    assert "One unit in ten fails by 1.1 (" in words
    assert "The hazard rises" in words
    words = " ".join(ld.Model("exponential", GLASS).posterior("exact").summary().split())
    assert "The hazard is constant" in words


def test_a_joint_density_is_the_same_as_the_named_prior():
    def logp(p):
        return 2 * pt.log(p["c"]) + pt.log(p["k"]) - p["c"] * (p["k"] + 1)

    joint = ld.Model("burr12", papers.data("burr12"), logp, {"scale": 1}).posterior("exact")
    named = papers.model("burr12", KIM).posterior("exact")
    assert joint.estimate("c").value == approx(named.estimate("c").value, rel=1e-9)
    assert joint.log_marginal_likelihood == approx(named.log_marginal_likelihood, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "nuts", "metropolis"])
@pytest.mark.parametrize(
    ("prior", "scipy_prior"),
    [
        (lambda: pm.Uniform.dist(0.2, 0.6), stats.uniform(0.2, 0.4)),
        (lambda: pm.Pareto.dist(2, 0.5), stats.pareto(2, scale=0.5)),
        (lambda: pm.Beta.dist(2, 3), stats.beta(2, 3)),
        (lambda: pm.Normal.dist(0.1, 0.5), stats.truncnorm(-0.2, np.inf, 0.1, 0.5)),
    ],
    ids=["uniform", "pareto", "beta", "normal"],
)
def test_priors_with_other_supports(prior, scipy_prior, method):
    def moment(power):
        return scipy_prior.expect(lambda rate: rate ** (3 + power) * np.exp(-6 * rate), epsabs=0)

    posterior = ld.Model("exponential", [1, 2, 3], {"rate": prior()}).posterior(method, seed=1)
    estimate = posterior.estimate("rate")
    assert estimate.value == approx(moment(1) / moment(0), abs=3.5 * estimate.error + 1e-8)
    if method == "exact":
        assert posterior.log_marginal_likelihood == approx(np.log(moment(0)), abs=1e-7)


@pytest.mark.parametrize("options", [{}, {"sampler": "pymc"}, {"method": "metropolis"}], ids=str)
@pytest.mark.slow
def test_arviz_works_on_the_trace(options):
    model, options = papers.model("burr12", KIM), {"draws": 300, **options}
    idata = model.posterior(seed=3, log_likelihood=True, predictive=True, **options).idata
    assert list(az.summary(idata).index) == ["c", "k"]
    assert idata.sample_stats["accepted" if "method" in options else "diverging"].shape == (4, 300)
    times, c, k = (
        idata.observed_data["time"].values,
        *(idata.posterior[x].values[..., None] for x in "ck"),
    )
    burr = stats.burr12(c, k)
    expected = np.where(np.arange(30) < 20, burr.logpdf(times), burr.logsf(times))
    assert idata.log_likelihood["time"].values == approx(expected)
    assert (
        az.loo(idata).pareto_k.max() < 0.7
        if hasattr(az.loo(idata), "pareto_k")
        else az.loo(idata).se > 0
    )
    uniform = burr.cdf(idata.posterior_predictive["time"].values).ravel()
    assert stats.kstest(uniform, "uniform").pvalue > 0.001
    again, other = (model.posterior(seed=seed, **options).idata for seed in (3, 4))
    assert np.array_equal(again.posterior["c"], idata.posterior["c"])
    assert not np.array_equal(other.posterior["c"], idata.posterior["c"])


def test_nutpie_calls_the_kernels_directly(monkeypatch):
    monkeypatch.delattr("lifedists._inference.sampling.nuts.python_model")
    estimate = papers.model("burr12", KIM).posterior(seed=1).estimate("c")
    assert estimate.value == approx(1.3104064, abs=3 * estimate.error)


def test_a_trace_is_saved_and_read_back(tmp_path):
    posterior = papers.model("burr12", KIM).posterior(seed=1)
    posterior.idata.to_netcdf(tmp_path / "trace.nc")
    stored = estimators.from_draws(az.from_netcdf(tmp_path / "trace.nc"))
    assert stored.estimate("c", "linex(2)") == posterior.estimate("c", "linex(2)")


def test_the_gibbs_step_is_found():
    def gibbs(model):
        return model.posterior("metropolis", draws=5, tune=0, seed=1).idata.posterior.attrs.get(
            "gibbs"
        )

    assert gibbs(papers.model(CARBON, GAMMA)) == "b"
    assert gibbs(papers.model("burr12", KIM)) == "k"
    assert gibbs(papers.model("burr12")) is None


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_progress_bar(capsys, method):
    papers.model("burr12", KIM).posterior(method, draws=20, tune=20, seed=1, progress=True)
    assert f"{method}:" in capsys.readouterr().err


def test_new_data_and_constants_compile_nothing(monkeypatch):
    def run(data, shape, rate):
        prior = {"k": pm.Gamma.dist(shape, rate), "scale": pm.LogNormal.dist(rate, shape)}
        small = {method: {"draws": 50, "tune": 50} for method in ("nuts", "metropolis")}
        for each in (
            prior,
            ld.priors.extended_jeffreys(rate),
            lambda p: -rate * p["k"] - p["scale"],
        ):
            model = ld.Model("weibull", data, each)
            model.compare(
                ["k", f"R({rate})", "B10", "mean"], f"linex({rate})", seed=1, options=small
            )
        model.posterior(sampler="pymc", draws=10, tune=10, seed=1)

    run(GLASS, 2, 1)
    before, made, make = compilations(), [], pytensor.compile.FunctionMaker.__init__
    monkeypatch.setattr(
        pytensor.compile.FunctionMaker, "__init__", lambda *a, **k: made.append(1) or make(*a, **k)
    )
    run(ld.datasets.load("electronic_components"), 3.3, 0.37)
    run(ld.Data.intervals([0, 1, 2, 4], [1, 2, 2, None], [3, 5, 2, 4]), 1, 2)
    assert (compilations(), made) == (before, [])


@pytest.fixture(scope="module")
def comparison():
    losses = ["squared_error", "linex(0.5)"]
    quantities = {"b": "b", "=a_&_lam": lambda p: p["a"] * p["lam"]}
    methods = ["mle", "lindley", "tierney_kadane", "exact"]
    return papers.model(CARBON, GAMMA).compare(quantities, losses, methods)


def test_the_table(comparison):
    table = comparison.table
    assert " ".join(table.columns) == "quantity loss method estimate risk error gap seconds note"
    rows = table.set_index(["quantity", "loss", "method"]).loc["b"].loc["squared_error"]
    expected = abs(9.060857 - 8.2483575) / np.sqrt(rows.loc["exact", "risk"])
    assert rows.loc["mle", "gap"] == approx(expected, rel=1e-5)
    assert np.isnan(rows.loc["lindley", "estimate"])
    assert "do not identify a and lam" in rows.loc["lindley", "note"]
    assert rows.loc["tierney_kadane", "note"] == ""


def test_the_exports(comparison, tmp_path):
    comparison.to_csv(tmp_path / "table.csv")
    stored = pd.read_csv(io.StringIO((tmp_path / "table.csv").read_text()))
    assert stored["estimate"].values == approx(comparison.table["estimate"].values, nan_ok=True)
    assert stored["quantity"].iloc[-1] == "'=a_&_lam"
    assert r"=a\_\&\_lam & squared\_error & 6.1976 &" in comparison.to_latex()
    assert "=a_&amp;_lam" in comparison._repr_html_()
    assert json.loads(comparison.to_json())["rows"][1]["codes"] == ["not_applicable"]
    assert max(map(len, str(comparison).splitlines())) <= 100
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_laplace_is_the_normal_at_the_mode():
    posterior = ld.Model("exponential", [1, 2, 3], {"rate": pm.Gamma.dist(5, 2)}).posterior(
        "laplace"
    )
    mode, variance = 7 / 8, 7 / 64
    assert posterior.estimate("rate", "linex(2)").value == approx(mode - variance)
    assert posterior.interval("rate") == approx(stats.norm(mode, np.sqrt(variance)).interval(0.95))


def test_the_censored_beta_form():
    """Lindley and Tierney–Kadane need the incomplete beta function's derivatives in its shapes."""
    times = ld.datasets.load("air_conditioning").lower
    data = ld.Data(np.minimum(times, 150), times <= 150)
    prior = {name: pm.LogNormal.dist(0, 1) for name in "ab"}
    model = ld.Model("beta_birnbaum_saunders", data, prior, {"alpha": 1.5, "beta": 10})
    table = model.compare(["R(30)", "R(300)"], "linex(2)", ["lindley", "tierney_kadane"]).table
    a, b = np.meshgrid(np.linspace(0.6, 4, 90), np.linspace(0.15, 0.9, 90))

    def inner(t):
        return stats.fatiguelife(1.5, scale=10).sf(t)

    logs = stats.lognorm(1).logpdf(a) + stats.lognorm(1).logpdf(b)
    logs += sum(stats.beta(b, a).logpdf(inner(t)) for t in times[times <= 150])
    weights = np.exp(logs + np.sum(times > 150) * stats.beta(b, a).logcdf(inner(150)) - logs.max())
    for t in (30, 300):
        exact = (
            -np.log(np.average(np.exp(-2 * stats.beta(b, a).cdf(inner(t))), weights=weights)) / 2
        )
        assert table[table["quantity"] == f"R({t})"]["estimate"].values == approx(exact, abs=5e-5)


def pymc_logp(model, pymc_model, point):
    values = dict(zip(model._problem.parameters.names, point, strict=True))
    start = {v.name: values[v.name.partition("_")[0]] for v in pymc_model.value_vars}
    return pymc_model.compile_logp(mode=pytensor.compile.Mode("py", "fast_compile"))(start)


@pytest.mark.parametrize(
    ("data", "prior"),
    [
        (GLASS, None),
        (ld.datasets.load("electronic_components"), ld.priors.al_hussaini_jaheen(1, 2, 3, 4)),
        (ld.Data.records([3, 2, 1]), ld.priors.extended_jeffreys(0.4)),
        (ld.Data.intervals([0, 1, 2, 3], [1, 1 + 1e-9, 3, None], [1, 2, 3, 4], entry=0.5), None),
    ],
)
def test_to_pymc_has_the_same_posterior(data, prior):
    model, point = ld.Model("burr12", data, prior), np.array([0.3, -0.2, 0.1])
    expected = model._problem.log_density(point[None], 0).value[0]
    assert pymc_logp(model, model.to_pymc(), point) == approx(expected, rel=1e-12)


@pytest.mark.slow
def test_to_pymc_samples_and_serves_the_estimators():
    model = papers.model("burr12", KIM).to_pymc()
    assert estimators.tierney_kadane(model).estimate("c").value == approx(1.3102723, rel=1e-6)
    assert estimators.lindley(model).estimate("k", "linex(2)").value == approx(0.64918941, rel=1e-6)
    with model:
        idata = pm.sample(600, tune=400, chains=2, cores=1, random_seed=1, progressbar=False)
        predictive = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    estimate = estimators.from_draws(idata).estimate("c")
    assert estimate.value == approx(1.3104064, abs=3.5 * estimate.error)
    assert (predictive.posterior_predictive["time"] > 0.5).mean() == approx(0.794, abs=0.015)
