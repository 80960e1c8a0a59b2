"""Adding data to a posterior, and carrying one into a new test, against closed forms and refits."""

import pickle

import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats

import lifedists as ld
from estimators import MethodError

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
OLD, NEW = np.array([0.3, 0.9, 1.4, 2.1, 3.2]), np.array([1.0, 2.0, 0.5])
GAMMA = {"rate": pm.Gamma.dist(2, 1)}
METHODS = ["exact", "importance", "nuts", "metropolis", "laplace", "lindley", "tierney_kadane"]


def earlier(method="exact", prior=GAMMA):
    return ld.Model(ld.Exponential, OLD, prior).posterior(method, seed=1)


def log_gamma_integral(shape, rate):
    return special.gammaln(shape) - shape * np.log(rate)


def sample(seed, n=24, **covariates):
    rng = np.random.default_rng(seed)
    lives = 100 * rng.weibull(1.5, n)
    columns = {"year": rng.uniform(1990, 2020, n), "site": np.resize(["a", "b"], n)} | covariates
    return ld.Data(np.minimum(lives, 130), lives < 130, covariates=columns, unit="hours")


def log_posterior(model, values):
    """Up to a Jacobian that is the same for every model with these parameters."""
    problem = model._problem
    points = problem.parameters.locate(values)
    return problem.prior(points, 0).value + problem.likelihood(points, 0).value


def some_values(posterior):
    names = posterior._problem.parameters.names
    points = posterior._solution.draw(5, np.random.default_rng(1))
    return {name: posterior._problem.parameters.named(points)[name] for name in names}


@pytest.mark.parametrize("method", METHODS)
def test_an_update_is_the_posterior_of_all_the_data(method):
    later = earlier(method).update(NEW)
    whole = ld.Model(ld.Exponential, np.r_[OLD, NEW], GAMMA).posterior(method, seed=1)
    assert (type(later), later.method, later.model.data.n) == (type(whole), method, 8)
    assert later.estimate("rate").value == approx(whole.estimate("rate").value, rel=1e-9)
    assert later.log_marginal_likelihood == approx(log_gamma_integral(10, 12.4), abs=0.02)


@pytest.mark.parametrize("method", METHODS[:4])
def test_a_power_prior_is_conjugate(method):
    model = ld.Model(ld.Exponential, NEW, earlier("laplace").as_prior(power=0.4))
    posterior, shape, rate = model.posterior(method, seed=1), 2 + 0.4 * 5, 1 + 0.4 * 7.9
    mean = posterior.estimate("rate")
    assert mean.value == approx((shape + 3) / (rate + 3.5), abs=4 * mean.error + 1e-9)
    right = log_gamma_integral(shape + 3, rate + 3.5) - log_gamma_integral(shape, rate)
    error = posterior.log_marginal_likelihood_error
    assert posterior.log_marginal_likelihood == approx(right, abs=4 * error + 1e-9)


@pytest.mark.parametrize("method", METHODS[4:])
def test_and_an_expansion_sees_it_as_that_gamma(method):
    carried = ld.Model(ld.Exponential, NEW, earlier().as_prior(power=0.4))
    plain = ld.Model(ld.Exponential, NEW, {"rate": pm.Gamma.dist(4, 4.16)})
    found, right = (own.posterior(method).estimate("R(1)").value for own in (carried, plain))
    assert found == approx(right, rel=1e-6)


def test_tests_accumulate_and_an_improper_prior_becomes_proper():
    first = earlier(prior=lambda p: -np.log(p["rate"])).as_prior(power=0.5)
    second = ld.Model(ld.Exponential, NEW, first).posterior("exact")
    right = log_gamma_integral(5.5, 7.45) - log_gamma_integral(2.5, 3.95)
    assert second.log_marginal_likelihood == approx(right, abs=1e-8)
    alone = ld.Model(ld.Exponential, None, second.update([4.0]).as_prior(power=0.25))
    assert alone.posterior("exact").estimate("rate").value == approx(3.5 / 5.825, rel=1e-8)
    assert str(alone).splitlines()[-2:] == [
        "       times the likelihood of an earlier test at power 0.5: 5 units: 5 failed",
        "       times the likelihood of an earlier test at power 0.25: 4 units: 4 failed",
    ]


def test_a_model_with_no_data_takes_its_first():
    later = ld.Model(ld.Exponential, None, GAMMA).posterior("exact").update(OLD)
    assert later.estimate("rate").value == approx(7 / 8.9, rel=1e-8)


def test_the_default_prior_stays_where_the_first_data_put_it():
    first = ld.Model(ld.Weibull, ld.Data.type1([12, 31, 47, 55, 80], n=500, end=90))
    more = ld.Data.type1([150, 420, 610], n=40, end=700)
    posterior = first.posterior("exact")
    later = posterior.update(more)
    assert str(later.model).splitlines()[2:-1] == str(first).splitlines()[2:]
    assert "placed by the first data: 500 units" in str(later.model)

    carried = ld.Model(ld.Weibull, more, posterior.as_prior()).posterior("exact")
    assert carried.estimate("B10").value == approx(later.estimate("B10").value, rel=1e-5)
    gain = later.log_marginal_likelihood - posterior.log_marginal_likelihood
    assert carried.log_marginal_likelihood == approx(gain, abs=1e-5)


def steps(seed):
    lives = np.random.default_rng(seed).uniform(10, 190, 12)
    return ld.Data(lives, steps={"until": [60 + 10 * seed, 200], "volts": [1, 2]})


def repairs(seed):
    ages = np.sort(np.random.default_rng(seed).uniform(1, 50, (2, 5))).ravel()
    return ld.Data.repairs(ages, np.tile([1, 1, 1, 1, 0], 2), np.repeat([seed, 10 + seed], 5))


def intervals(seed):
    own = sample(seed)
    lower = np.floor(own.lower / 20) * 20
    upper = np.where(own.upper < np.inf, lower + 20, np.inf)
    return ld.Data.intervals(lower, upper, np.resize([1, 3], 24), entry=lower / 4)


def causes(seed):
    own = sample(seed)
    return own.with_causes(np.resize(["wear", "surge"][:: seed * 2 - 3], own.failures))


KINDS = {
    "a year": (ld.Weibull, sample, {"formula": "year + site"}),
    "a hazard": (ld.Weibull, sample, {"formula": {"hazard": "center(year)"}}),
    "knots": (ld.Exponential, sample, {"formula": "bs(year, df=3, extrapolation='extend')"}),
    "a spline": ("spline(df=2)", sample, {}),
    "a threshold": (ld.shifted(ld.Exponential), sample, {}),
    "batches": (
        ld.Exponential,
        lambda x: sample(x, lot=np.arange(24) % 4 + 4 * x),
        {"formula": "(1|lot)"},
    ),
    "samples": (ld.Weibull, lambda x: sample(x).split("site"), {"shared": "k"}),
    "causes": ({"wear": ld.Weibull, "surge": ld.Exponential}, causes, {}),
    "steps": (ld.Exponential, steps, {"formula": "volts"}),
    "repairs": (ld.Weibull, repairs, {}),
    "intervals": (ld.Weibull, intervals, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_multiplies_in_the_new_likelihood(kind, tmp_path):
    family, make, arguments = KINDS[kind]
    first = ld.Model(family, make(1), **arguments).posterior(
        "metropolis", seed=1, draws=300, check=False
    )
    later = first.update(make(2))
    carried = ld.Model(family, make(2), first.as_prior(), **arguments)
    values = some_values(later)
    problem = carried._problem
    new = problem.likelihood(problem.parameters.locate(values), 0).value
    right = log_posterior(first.model, values) + new
    assert_allclose(log_posterior(later.model, values), right, rtol=1e-10)
    assert_allclose(log_posterior(carried, values), right, rtol=1e-10)
    if kind not in ("a hazard", "knots", "a spline"):  # which the new data would code otherwise
        alone = ld.Model(family, make(2), **arguments)._problem
        assert_allclose(new, alone.likelihood(alone.parameters.locate(values), 0).value, rtol=1e-10)

    sampled = carried.posterior("metropolis", seed=2, check=False)
    name = problem.parameters.names[0]
    one, other = sampled.estimate(name), later.estimate(name)
    assert one.value == approx(other.value, abs=4 * np.hypot(one.error, other.error))
    for own in later, sampled:
        own.save(tmp_path / "p.nc")
        for copy in ld.load(tmp_path / "p.nc"), pickle.loads(pickle.dumps(own)):
            assert_allclose(log_posterior(copy.model, values), right, rtol=1e-10)


def test_a_new_test_at_one_condition_borrows_the_slope():
    first = ld.Model(ld.Exponential, sample(1), formula="year + site").posterior("exact")
    more = sample(2, 6, year=[2025.0] * 6, site=["b"] * 6)
    model = ld.Model(ld.Exponential, more, first.as_prior(), formula="year + site")
    at = {"year": 2000, "site": "a"}
    found, right = (
        x.estimate("B10", at=at).value for x in (model.posterior("exact"), first.update(more))
    )
    assert found == approx(right, rel=1e-3)


def test_a_grid_and_open_constants_are_carried():
    soland = ld.priors.soland("lam", [2, 4], rate=1, grid={"beta": [0.5, 0.7]})
    nested = {"rate": pm.Gamma.dist(2, pm.Uniform.dist(0.5, 3))}
    for family, prior in (
        (ld.Chen, soland),
        (ld.Exponential, nested),
        (ld.Exponential, ld.priors.e_bayes(nested)),
    ):
        first = ld.Model(family, OLD, prior).posterior("exact")
        right = ld.Model(family, np.r_[OLD, NEW], prior).posterior("exact").estimate("R(1)").value
        for later in first.update(NEW), ld.Model(family, NEW, first.as_prior()).posterior("exact"):
            assert later.estimate("R(1)").value == approx(right, rel=1e-7)


def test_empirical_bayes_keeps_the_constant_that_it_found():
    first = earlier(prior=ld.priors.empirical_bayes({"rate": pm.Gamma.dist(2, pm.HalfFlat.dist())}))
    for later in (
        first.update(NEW),
        ld.Model(ld.Exponential, NEW, first.as_prior()).posterior("exact"),
    ):
        assert later.estimate("rate").value == approx(10 / (2 * 7.9 / 5 + 11.4), rel=1e-4)


def test_withdrawn_units_stay_out_of_a_forecast(tmp_path):
    first = ld.Model(ld.Exponential, ld.Data.progressive([1, 2, 3], [4, 0, 5]), GAMMA)
    later = first.posterior("exact").update(ld.Data.type1([1.5], n=8, end=2)).update([0.7])
    later.save(tmp_path / "p.nc")
    for own in later, ld.load(tmp_path / "p.nc"):
        assert own.failures_within(1e6).mean == approx(5 + 7)


def test_a_study_under_a_carried_prior():
    prior, plan = earlier().as_prior(power=0.4), ld.plans.type2(6, 4)
    asked = {"methods": "exact", "replicates": 10_000, "seed": 1, "executor": "serial"}
    table = ld.simulate(ld.Exponential, "prior", plan, prior, **asked).table
    bayes_risk = 4 * 5 / 4.16**2 / (4 + 4 + 1)  # the mean of the posterior variance
    assert table["mse"][0] == approx(bayes_risk, rel=0.08)

    asked |= {"methods": ["exact", "metropolis"], "replicates": 20}
    found, right = (
        ld.simulate(ld.Exponential, {"rate": 1}, plan, own, **asked).table["mean"]
        for own in (prior, {"rate": pm.Gamma.dist(4, 4.16)})
    )
    assert_allclose(found, right, rtol=1e-6)


def test_sensitivity_to_the_power_in_a_regression():
    prior = ld.Model(ld.Exponential, sample(1), formula="year").posterior("exact").as_prior(0.5)
    more, at = sample(2, year=np.linspace(2020, 2030, 24)), {"year": 2022}
    table = (
        ld.Model(ld.Exponential, more, formula="year")
        .sensitivity("B10", priors=[prior], at=at)
        .table
    )
    right = ld.Model(ld.Exponential, more, prior, formula="year").posterior("exact")
    assert table["estimate"][1] == approx(right.estimate("B10", at=at).value, rel=1e-9)


@pytest.mark.usefixtures("in_python")
def test_the_earlier_test_in_pymc_and_in_the_log_prior():
    model = ld.Model(ld.Exponential, NEW, earlier().as_prior(power=0.4))
    logp = model.to_pymc().compile_logp(jacobian=False, mode="FAST_COMPILE")({"rate_log__": -0.3})
    life = stats.expon(scale=np.exp(0.3))
    tests = 0.4 * life.logpdf(OLD).sum() + life.logpdf(NEW).sum()
    assert logp == approx(stats.gamma(2).logpdf(np.exp(-0.3)) + tests)
    trace = model.posterior("exact", seed=1, draws=5, log_prior=True).idata
    rate = trace.posterior["rate"].values
    assert_allclose(trace.log_prior["earlier tests"], 0.4 * (5 * np.log(rate) - 7.9 * rate))


def test_tests_that_disagree_are_noted():
    prior = ld.Model(ld.Exponential, np.tile(OLD, 6)).posterior("exact").as_prior()
    (note,) = ld.Model(ld.Exponential, np.tile(10 * NEW, 6), prior).posterior("exact").notes
    assert (note.code, "lower its power" in note.text) == ("prior_conflict", True)


@pytest.mark.parametrize("power", [0, -0.5, 1.5, np.nan, "half", True, None])
def test_a_power_outside_its_range(power):
    with pytest.raises(ValueError, match="above 0 and at most 1"):
        earlier("laplace").as_prior(power)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (
            ld.Data([5], covariates={"year": [2000], "site": ["a"]}, unit="days"),
            "in days, and the earlier in hours",
        ),
        (ld.Data([5], covariates={"site": ["a"]}), "lack the covariate 'year'"),
        (ld.Data([5]), "covariate"),
        (ld.Data([5], covariates={"year": [2000], "site": ["c"]}), "no level 'c'"),
        (ld.Data([5], covariates={"year": ["late"], "site": ["a"]}), "year is a number"),
    ],
)
def test_new_data_that_do_not_suit(more, words):
    first = ld.Model(ld.Exponential, sample(1), formula="year + site").posterior("laplace")
    with pytest.raises(ld.DataError, match=words):
        first.update(more)
    with pytest.raises(ld.DataError, match=words):
        ld.Model(ld.Exponential, more, first.as_prior(), formula="year + site")


def test_what_cannot_be_carried_says_why():
    prior = ld.Model(ld.Weibull, sample(1), fixed={"k": 2}).posterior("laplace").as_prior()
    batches = ld.Model(ld.Exponential, sample(1), formula="(1|site)").posterior("laplace")
    records = ld.Model(ld.Exponential, ld.Data.records([3, 2, 1])).posterior("laplace")
    refusals = {
        "another family": lambda: ld.Model(ld.Gamma, NEW, prior, {"k": 2}),
        "fixed={'k': 2}": lambda: ld.Model(ld.Weibull, NEW, prior),
        "formula=None": lambda: ld.Model(ld.Weibull, sample(2), prior, {"k": 2}, formula="year"),
        "with one sample": lambda: ld.Model(ld.Weibull, {"A": NEW}, prior, {"k": 2}),
        "combines with no other": lambda: ld.priors.combine(prior, {"k": (1, 2)}),
        "not as a dict": lambda: earlier().update({"A": NEW}),
        "site 'a' is in both": lambda: ld.Model(
            ld.Exponential, sample(2), batches.as_prior(), formula="(1|site)"
        ),
        "system '1' is in both": lambda: (
            ld.Model(ld.Weibull, repairs(1)).posterior("laplace").update(repairs(1))
        ),
        "Records and ranked sets": lambda: records.update(NEW),
        "no data to carry": lambda: earlier().model.prior_only().as_prior(),
    }
    for words, call in refusals.items():
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(MethodError, match="Draws alone"):
        ld.from_draws(earlier().idata, ld.Exponential).update(NEW)


@pytest.mark.parametrize("power", [1e-12, 0.01, 0.3])
def test_a_small_power_is_the_first_priors_draws_weighted(power):
    # Even at 1e-12 the weights matter, since the first prior allows hazards of over 1e12.
    failures = np.array([12, 31, 47, 55, 80])
    first = ld.Model(ld.Weibull, ld.Data.type1(failures, n=500, end=90))
    assert "LogNormal(3.632 + min(4.93 / k, 17.1), 2.5)" in str(first)
    rng = np.random.default_rng(0)
    k = np.sort(rng.lognormal(0, 1.5, 2_000_000))
    reach = ((4.93 / k) ** -4 + 17.1**-4) ** -0.25  # the smooth minimum of docs/priors.md
    log_scale = rng.normal(3.632 + reach, 2.5)
    log_hazards = k * (np.log([*failures, 90])[:, None] - log_scale)
    loglik = 5 * np.log(k) + log_hazards[:5].sum(axis=0)
    loglik -= [1, 1, 1, 1, 1, 495] @ np.exp(np.minimum(log_hazards, 600))
    below = np.cumsum(np.exp(power * (loglik - loglik.max())))
    quartiles = np.interp([0.25, 0.75], below / below[-1], k)

    prior = first.posterior("exact").as_prior(power)
    model = ld.Model(ld.Weibull, ld.Data.type1([20, 60], n=100, end=90), prior)
    assert model.prior_only().interval("k", 0.5) == approx(quartiles, rel=0.01)
