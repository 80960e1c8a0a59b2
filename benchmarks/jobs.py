"""Whole jobs, from arrays to the answer that was wanted, by lifedists and by what can do the same.

Where no package does a job, its peer is what a user would write with PyMC, SciPy or NumPy. Each
function takes a generator for its data, and returns numbers on which the two must agree. Imports
are local, so that a contender's process holds only its own libraries.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from .work import sampled_by_pymc

_PLANNED, _FAILURE = 1, 10  # the costs of a replacement
_PERIOD, _PERIODS = 90, 4
_RASTOGI = {"a": 0.2, "b": 0.4, "lam": 0.5}
_RASTOGI_PRIORS = {"a": (1, 5), "b": (2, 5), "lam": (4, 8)}
KUMARASWAMY = {"a": 1.5, "b": 0.8, "k": 2, "scale": 1}


def sample(_: int, seed: int, __: int = 0) -> Generator:
    return np.random.default_rng(seed)


def _draws(trace: Any, *names: str) -> list[Any]:
    """Each variable's, as a column."""
    return [trace.posterior[name].values.reshape(-1, 1) for name in names]


def _weibull_terms(times: Any, failed: Any, k: Any, log_scale: Any) -> Any:
    import pymc as pm

    log_hazard = k * (np.log(times) - log_scale)  # the cumulative one
    return failed * (pm.math.log(k) + log_hazard) - pm.math.exp(log_hazard)


def _best_age(ages: Any, survival: Any) -> float:
    """From R (draw, age) on a fine grid from 0, the age with the least mean cost rate."""
    from scipy.integrate import cumulative_trapezoid

    costs = _PLANNED + (_FAILURE - _PLANNED) * (1 - survival[:, 1:])
    return ages[1 + np.mean(costs / cumulative_trapezoid(survival, ages), axis=0).argmin()]


# A regression by NUTS, and then the chance that each patient lives a year.


def _patients(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
    columns = {"age": rng.normal(60, 9, 228), "female": rng.integers(0, 2, 228)}
    return 400 * rng.weibull(1.3, 228), rng.random(228) < 0.7, columns


def predictions(rng: Generator) -> list[float]:
    import lifedists as ld

    days, died, columns = _patients(rng)
    model = ld.Model(ld.Weibull, ld.Data(days, died, covariates=columns), formula="age + female")
    return list(model.posterior("nuts", seed=1).estimate("R(365)", at=columns)["estimate"])


def predictions_pymc(rng: Generator) -> list[float]:
    import pymc as pm

    days, died, columns = _patients(rng)
    design = np.column_stack([np.ones(228), *((x - x.mean()) / x.std() for x in columns.values())])
    with pm.Model():
        k, slopes = pm.LogNormal("k", 0, 1.5), pm.Normal("slopes", np.array([6.0, 0, 0]), 2.5)
        pm.Potential("lives", _weibull_terms(days, died, k, design @ slopes).sum())
        trace = sampled_by_pymc()
    log_scales = trace.posterior["slopes"].values.reshape(-1, 3) @ design.T
    return list(np.exp(-np.exp(_draws(trace, "k")[0] * (np.log(365) - log_scales))).mean(axis=0))


# Two failure modes in the field: the posterior, B10, a year's returns, and the age to replace at.


def _field(rng: Generator) -> tuple[Any, Any, Any]:
    """Each unit's age in days, and whether it has worn out or cracked."""
    wear, crack = 1000 * rng.weibull(2, 3000), rng.lognormal(8, 1.2, 3000)
    ages = np.minimum(np.minimum(wear, crack), rng.integers(30, 365, 3000))
    return np.ceil(ages), ages == wear, ages == crack


def field(rng: Generator) -> list[float]:
    import lifedists as ld

    ages, worn, cracked = _field(rng)
    causes = np.select([worn, cracked], ["wear", "crack"], None)
    data = ld.Data(ages, worn | cracked, cause=list(causes))
    posterior = ld.Model({"wear": ld.Weibull, "crack": ld.LogNormal}, data).posterior("exact")
    posterior.summary(), posterior.interval("B10")
    returns = posterior.returns(_PERIOD, _PERIODS).table["total_mean"].iloc[-1]
    best = posterior.replacement(_PLANNED, _FAILURE)
    return [posterior.estimate("B10").value, returns, best.age]


def field_pymc(rng: Generator) -> list[float]:
    import pymc as pm
    from scipy.special import ndtr

    ages, worn, cracked = _field(rng)
    with pm.Model():
        k, log_scale = pm.LogNormal("k", 0, 1.5), pm.Normal("log_scale", 7, 2.5)
        pm.Potential("wear", _weibull_terms(ages, worn, k, log_scale).sum())
        crack = pm.Normal.dist(pm.Normal("mu", 8, 2.5), pm.LogNormal("sigma", 0, 1.5))
        pm.Censored(
            "crack", crack, None, np.where(cracked, 99, np.log(ages)), observed=np.log(ages)
        )
        k, log_scale, mu, sigma = _draws(sampled_by_pymc(), "k", "log_scale", "mu", "sigma")
    days = np.arange(1501.0)
    logs = np.log(days)
    survival = np.exp(-np.exp(k * (logs - log_scale))) * ndtr((mu - logs) / sigma)
    now, counts = np.unique(ages[~(worn | cracked)].astype(int), return_counts=True)
    returns = (1 - survival[:, now + _PERIOD * _PERIODS] / survival[:, now]) @ counts
    return [np.sum(survival > 0.9, axis=1).mean() - 0.5, returns.mean(), _best_age(days, survival)]


# The age at which to replace the units of a new batch, from four batches of four.


def _four_batches(rng: Generator) -> tuple[Any, Any]:
    batch = np.arange(16) // 4
    return 100 * rng.weibull(4, 16) * rng.lognormal(0, 0.3, 4)[batch], batch


def new_batch(rng: Generator) -> list[float]:
    import pymc as pm

    import lifedists as ld

    lives, batch = _four_batches(rng)
    prior = {"k": pm.LogNormal.dist(1, 1), "scale": pm.LogNormal.dist(4.6, 1)}
    prior["sd(batch)"] = pm.HalfNormal.dist(0.5)
    data = ld.Data(lives, covariates={"batch": batch})
    posterior = ld.Model(ld.Weibull, data, prior, formula="(1|batch)").posterior("nuts", seed=1)
    return [posterior.replacement(_PLANNED, _FAILURE).age]


def new_batch_pymc(rng: Generator) -> list[float]:
    import pymc as pm

    lives, batch = _four_batches(rng)
    with pm.Model():
        k, centre = pm.LogNormal("k", 1, 1), pm.Normal("centre", 4.6, 1)
        effects = pm.HalfNormal("sd", 0.5) * pm.Normal("scores", shape=4)
        pm.Potential("lives", _weibull_terms(lives, 1, k, centre + effects[batch]).sum())
        k, centre, sd = _draws(sampled_by_pymc(), "k", "centre", "sd")
    ages, (scores, weights) = np.arange(0, 150, 0.5), np.polynomial.hermite_e.hermegauss(31)
    each = (np.exp(-np.exp(k * (np.log(ages) - centre - sd * score))) for score in scores)
    return [_best_age(ages, sum(map(np.multiply, each, weights / weights.sum())))]


# B10 with its interval for each of 300 part numbers.


def _parts(rng: Generator) -> tuple[Any, Any]:
    lives = 100 * rng.weibull(1.5, (300, 30))
    return np.minimum(lives, 120), lives < 120


def parts(rng: Generator) -> list[float]:
    import lifedists as ld

    ages, failed = _parts(rng)
    data = ld.Data(ages.ravel(), failed.ravel(), covariates={"part": np.arange(9000) // 30})
    return [ld.fit_each(ld.Weibull, data, "part", "B10", "exact", "serial")["estimate"].mean()]


def parts_surpyval(rng: Generator) -> list[float]:
    """It gives the MLE of B10, and its Wald bounds."""
    import surpyval

    found = []
    for ages, failed in zip(*_parts(rng), strict=True):
        fit = surpyval.Weibull.fit(ages, (~failed).astype(int))
        found.append(float(fit.qf(0.1)))
        fit.cb(found[-1], on="sf")
    return [np.mean(found)]


# A short run of NUTS for a gamma, under Jeffreys's prior.

_SHORT_RUN = {"draws": 200, "tune": 200, "chains": 2}


def jeffreys(rng: Generator) -> list[float]:
    import lifedists as ld

    model = ld.Model(ld.Gamma, rng.gamma(3, 1, 60), ld.priors.jeffreys())
    return [model.posterior("nuts", seed=1, **_SHORT_RUN).estimate("k").value]


def jeffreys_pymc(rng: Generator) -> list[float]:
    import pymc as pm
    import pytensor.tensor as pt

    with pm.Model():
        k, scale = pm.HalfFlat("k"), pm.HalfFlat("scale")
        pm.Potential("prior", pt.log(k * pt.polygamma(1, k) - 1) / 2 - pt.log(scale))
        pm.Gamma("lives", k, 1 / scale, observed=rng.gamma(3, 1, 60))
        trace = pm.sample(**_SHORT_RUN, random_seed=1, progressbar=False)
    return [_draws(trace, "k")[0].mean()]


# The E-Bayes estimate of an exponential's rate.


def e_bayes(rng: Generator) -> list[float]:
    import pymc as pm

    import lifedists as ld

    prior = ld.priors.e_bayes({"rate": pm.Gamma.dist(pm.Beta.dist(2, 3), pm.Uniform.dist(0, 10))})
    posterior = ld.Model(ld.Exponential, rng.exponential(1, 60), prior).posterior("exact")
    return [posterior.estimate("rate").value]


def e_bayes_scipy(rng: Generator) -> list[float]:
    """The Bayes estimate is worked out by hand, and averaged by quadrature."""
    from scipy import integrate, stats

    total = rng.exponential(1, 60).sum()

    def weighted(shape: float, rate: float) -> float:
        return (shape + 60) / (rate + total) * stats.beta.pdf(shape, 2, 3) / 10

    return [integrate.dblquad(weighted, 0, 10, 0, 1)[0]]


# Every method on a PyMC model of one parameter, against its two samplers alone.


def _counts(rng: Generator) -> Any:
    import pymc as pm

    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2, 1), observed=rng.poisson(4, 30))
    return model


def any_model(rng: Generator) -> list[float]:
    import estimators

    results = estimators.compare(_counts(rng), "rate", "linex(0.7)", seed=1).results
    return [results[name].estimate("rate", "linex(0.7)").value for name in ("nuts", "metropolis")]


def any_model_pymc(rng: Generator) -> list[float]:
    import pymc as pm

    with _counts(rng):
        options = {"chains": 4, "random_seed": 1, "progressbar": False}
        traces = pm.sample(1000, **options), pm.sample(2000, step=pm.Metropolis(), **options)
    return [-np.log(np.exp(-0.7 * _draws(own, "rate")[0]).mean()) / 0.7 for own in traces]


# Studies. Each side draws its own samples, so they agree only as far as those allow.


def four_parameters(rng: Generator) -> list[float]:
    import lifedists as ld

    design = ld.kumaraswamy(ld.Weibull), KUMARASWAMY, ld.plans.complete(100)
    asked = {"methods": "mle", "quantities": "median", "replicates": 100, "prob": None}
    study = ld.simulate(*design, **asked, seed=int(rng.integers(99)), executor="serial")
    return list(study.table["mean"])


def four_parameters_scipy(rng: Generator) -> list[float]:
    """One search from the truth for each sample, which cannot tell whether there is a maximum."""
    from scipy.optimize import minimize

    def quantile(share: Any, a: float, b: float, k: float, scale: float) -> Any:
        return scale * (-np.log1p(-((1 - (1 - share) ** (1 / b)) ** (1 / a)))) ** (1 / k)

    def deviance(logs: Any, lives: Any) -> float:
        a, b, k, scale = np.exp(logs)
        hazard = (lives / scale) ** k
        log_g = np.log(-np.expm1(-hazard))
        terms = np.log(a * b * k * hazard / lives) - hazard + (a - 1) * log_g
        return -np.sum(terms + (b - 1) * np.log(-np.expm1(a * log_g)))

    truth = list(KUMARASWAMY.values())
    samples = quantile(rng.random((100, 100)), *truth)
    fits = [np.exp(minimize(deviance, np.log(truth), (lives,)).x) for lives in samples]
    return [np.nanmedian([quantile(0.5, *fit) for fit in fits])]


def rastogi(rng: Generator) -> list[float]:
    """One cell of Rastogi and Oguntunde's study."""
    import pymc as pm

    import lifedists as ld

    losses = ["squared_error", "linex(-0.25)", "linex(0.5)", "linex(1)"]
    losses += ["general_entropy(-0.25)", "general_entropy(0.5)"]
    table = ld.simulate(
        ld.KumaraswamyInverseExponential,
        _RASTOGI,
        ld.plans.complete(40),
        prior={name: pm.Gamma.dist(*own) for name, own in _RASTOGI_PRIORS.items()},
        methods="exact",
        quantities=["a", "b", "lam", "R(0.2)", "h(0.2)"],
        losses=losses,
        prob=None,
        replicates=1000,
        seed=int(rng.integers(99)),
        executor="serial",
    ).table
    return list(table[table["loss"] == "squared_error"]["mean"][:3])


def rastogi_numpy(rng: Generator) -> list[float]:
    """The paper's way: a Metropolis chain for each sample, here of 5,000 steps and side by side.

    It finds only the means of the parameters, and those to two digits.
    """
    a, b, lam = _RASTOGI.values()
    inverses = -np.log1p(-(rng.random((1000, 40)) ** (1 / b))) / (a * lam)
    shapes, rates = np.transpose(list(_RASTOGI_PRIORS.values()))

    def log_posterior(logs: Any) -> Any:
        a, b, lam = np.exp(logs).T
        hazards = (a * lam)[:, None] * inverses
        lives = (b - 1) * np.log(-np.expm1(-hazards)).sum(axis=1) - hazards.sum(axis=1)
        return lives + logs @ (shapes + 40) - np.exp(logs) @ rates

    logs, total = np.tile(np.log([a, b, lam]), (1000, 1)), np.zeros(3)
    here = log_posterior(logs)
    for step in range(5000):
        tried = logs + 0.25 * rng.standard_normal(logs.shape)
        there = log_posterior(tried)
        is_taken = there > here - rng.standard_exponential(1000)
        logs[is_taken], here[is_taken] = tried[is_taken], there[is_taken]
        total += np.exp(logs).mean(axis=0) * (step >= 1000)
    return list(total / 4000)


def every_method(rng: Generator) -> list[float]:
    """Its peer is itself, with a compiler and with none."""
    import lifedists as ld

    comparison = ld.Model(ld.Weibull, rng.weibull(1.5, 50)).compare(["k", "B10"], seed=1)
    return [comparison.results["exact"].estimate("B10").value]
