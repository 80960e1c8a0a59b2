"""The pieces of work, each done by lifedists and by its peers on the same data.

Each function takes a sample and returns numbers on which all must agree. Imports are local, so
that a contender's process holds only its own libraries.
"""

import os
from typing import Any

import numpy as np

Sample = tuple[Any, Any, Any]
"""Times, whether each is a failure, and covariates or None."""

Priors = dict[str, tuple[Any, ...]]
"""For each parameter, a PyMC distribution and its arguments, so that both sides have the same."""

REPLICATES = 5000
NINE_LOSSES = ["squared_error"] + [
    f"{name}({constant})"
    for name in ("linex", "general_entropy")
    for constant in (0.6, -0.6, 1.6, -1.6)
]


def sample(n: int, seed: int, covariates: int = 0) -> Sample:
    """Weibull lifetimes, about a quarter of them censored at random."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, covariates))
    lives = 2 * rng.weibull(1.5, n) * np.exp(x @ np.linspace(-0.3, 0.3, covariates))
    limits = 4.2 * rng.weibull(1.5, n)
    columns = {f"x{i}": column for i, column in enumerate(x.T)}
    return np.minimum(lives, limits), lives <= limits, columns or None


def mle(data: Sample) -> list[float]:
    import lifedists as ld

    return list(ld.Model(ld.Weibull, ld.Data(*data[:2])).mle().params.values())


def mle_surpyval(data: Sample) -> list[float]:
    import surpyval

    return list(surpyval.Weibull.fit(data[0], (~data[1]).astype(int)).params[::-1])


def mle_lifelines(data: Sample) -> list[float]:
    import lifelines

    fit = lifelines.WeibullFitter().fit(*data[:2])
    return [fit.rho_, fit.lambda_]


def mle_scipy(data: Sample) -> list[float]:
    from scipy import stats

    censored = stats.CensoredData.right_censored(data[0], ~data[1])
    return list(stats.weibull_min.fit(censored, floc=0)[::2])


def exact(data: Sample) -> list[float]:
    import lifedists as ld

    model = ld.Model(ld.Weibull, ld.Data(*data[:2]), ld.priors.extended_jeffreys(0.5))
    return [model.posterior("exact").estimate("R(1)").value]


def exact_surpyval(data: Sample) -> Any:
    """Only the fit is timed. Its ``sf`` takes far longer, and serves to check the answer."""
    import surpyval

    fit = surpyval.Weibull.fit_bayes(data[0], (~data[1]).astype(int))
    return lambda: [float(fit.sf(1.0))]


def with_priors(data: Sample) -> Any:
    import pymc as pm

    import lifedists as ld

    prior = {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(2, 0.5)}
    return ld.Model(ld.Weibull, ld.Data(*data[:2]), prior)


def nuts(data: Sample) -> Any:
    return _sampled(lambda ld: ld.Data(*data[:2]))


def nuts_with_a_covariate(data: Sample) -> Any:
    covariate = {"x": np.random.default_rng(0).standard_normal(len(data[0]))}
    return _sampled(lambda ld: ld.Data(*data[:2], covariates=covariate), formula="x")


def inspected(data: Sample) -> Any:
    """Inspections every quarter of a unit of time, each unit's starting at a time of its own."""
    import lifedists as ld

    times, failed, _ = data
    lower = np.maximum(times - 0.25 * np.random.default_rng(0).random(len(times)), 0)
    upper = np.where(failed, lower + 0.25, np.inf)
    return ld.Data.intervals(np.where(failed, lower, times), upper)


def mle_of_intervals(data: Sample) -> list[float]:
    import lifedists as ld

    return list(ld.Model(ld.Weibull, inspected(data)).mle().params.values())


def nuts_with_intervals(data: Sample) -> Any:
    return _sampled(lambda ld: inspected(data))


def metropolis(data: Sample) -> Any:
    return with_priors(data).posterior("metropolis", seed=1, progress=False).idata


def read(path: str) -> list[float]:
    import lifedists as ld

    data = ld.read(path)
    return [data.lower.sum(), data.failures]


def read_pandas(path: str) -> list[float]:
    import pandas as pd

    return list(pd.read_csv(path).sum())


def nuts_with_a_bounded_prior(data: Sample) -> Any:
    import pymc as pm

    return _sampled(lambda ld: ld.Data(*data[:2]), k=pm.Uniform.dist(0.1, 10))


def _sampled(sample: Any, formula: str | None = None, **priors: Any) -> Any:
    import pymc as pm

    import lifedists as ld

    prior = {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(2, 0.5)} | priors
    model = ld.Model(ld.Weibull, sample(ld), prior, formula=formula)
    return model.posterior("nuts", seed=1, progress=False).idata


def nuts_pymc(data: Sample) -> Any:
    import pymc as pm

    times, failed, _ = data
    with pm.Model():
        life = pm.Weibull.dist(pm.Gamma("k", 2, 1), pm.Gamma("scale", 2, 0.5))
        pm.Censored("time", life, None, np.where(failed, np.inf, times), observed=times)
        return pm.sample(1000, chains=4, random_seed=1, progressbar=False)


def comparison(data: Sample) -> Any:
    losses = ["squared_error", "linex(1)", "general_entropy(1)", "squarex(1,1)"]
    return with_priors(data).compare(["k", "scale", "R(1)"], losses, seed=1).results["nuts"].idata


def _study_setting(data: Sample) -> tuple[Any, ...]:
    import lifedists as ld

    return ld.Weibull, {"k": 1.5, "scale": 2}, ld.plans.random_censoring(len(data[0]), 0.25)


def study(
    data: Sample, replicates: int = REPLICATES, methods: Any = ("mle", "lindley")
) -> list[float]:
    import lifedists as ld

    table = ld.simulate(
        *_study_setting(data),
        ld.priors.extended_jeffreys(0.4),
        methods=methods,
        losses=NINE_LOSSES,
        replicates=replicates,
        seed=int(1e6 * data[0][0]),
        executor="serial",
        progress=False,
    ).table
    return list(table[table["method"] == "mle"].groupby("quantity")["mean"].first())


def study_samples(data: Sample) -> list[Sample]:
    """The very samples that ``study`` draws, for a peer to loop over."""
    from lifedists._studies.design import StudyDesign

    family, truth, plan = _study_setting(data)
    settings = family, [truth], [plan], [None], None, ["mle"], None, [], None, {}
    design = StudyDesign(*settings, REPLICATES, int(1e6 * data[0][0]))
    columns = [design.samples(task)[0][0].columns() for task in design.tasks()]
    return [(t, end < np.inf, None) for part in columns for t, end in zip(*part[:2], strict=True)]


def study_by_metropolis(data: Sample) -> list[float]:
    return study(data, REPLICATES // 10, ("mle", "metropolis"))


def study_tenfold(data: Sample) -> list[float]:
    return study(data, 10 * REPLICATES)


def study_of_a_million(data: Sample) -> list[float]:
    return study(data, 1_000_000)


def regression_model(data: Sample) -> Any:
    import lifedists as ld

    sample = ld.Data(data[0], data[1], covariates=data[2])
    return ld.Model(ld.Weibull, sample, formula=" + ".join(data[2]))


def regression(data: Sample) -> list[float]:
    fit = regression_model(data).mle()
    return [*(fit.params[x] for x in data[2]), *(np.sqrt(fit.cov.loc[x, x]) for x in data[2])]


def regression_lifelines(data: Sample) -> list[float]:
    import lifelines
    import pandas as pd

    table = pd.DataFrame({"time": data[0], "failed": data[1], **data[2]})
    found = lifelines.WeibullAFTFitter().fit(table, "time", "failed").summary.loc["lambda_"]
    return [*found.loc[list(data[2]), "coef"], *found.loc[list(data[2]), "se(coef)"]]


def _causes(data: Sample) -> Any:
    """The later a failure, the likelier it is to be of wear."""
    times, failed, _ = data
    is_wear = np.random.default_rng(0).random(len(times)) < times / (times + 1.3)
    return np.where(failed, np.where(is_wear, "wear", "surge"), None)


def causes(data: Sample) -> list[float]:
    import lifedists as ld

    sample = ld.Data(data[0], data[1], cause=_causes(data))
    return [ld.Model({"wear": ld.Weibull, "surge": ld.Weibull}, sample).mle().loglik]


def causes_surpyval(data: Sample) -> list[float]:
    from surpyval.univariate.competing_risks import ParametricCompetingRisks

    fit = ParametricCompetingRisks.fit(data[0], _causes(data), (~data[1]).astype(int))
    return [-float(fit.neg_ll())]


def _batched(data: Sample) -> tuple[Any, Any]:
    """Batches of ten units: their times, and the batch of each."""
    batch = np.arange(len(data[0])) // 10
    effects = 0.4 * np.random.default_rng(0).standard_normal(batch[-1] + 1)
    return data[0] * np.exp(effects[batch]), batch


def _batch_model(data: Sample) -> Any:
    import pymc as pm

    import lifedists as ld

    times, batch = _batched(data)
    prior = {"k": pm.Gamma.dist(2, 1), "scale": pm.Gamma.dist(2, 0.5)}
    prior["sd(batch)"] = pm.HalfNormal.dist(1)
    sample = ld.Data(times, data[1], covariates={"batch": batch})
    return ld.Model(ld.Weibull, sample, prior, formula="(1|batch)")


def batches(data: Sample) -> Any:
    return _batch_model(data).posterior("nuts", seed=1, progress=False).idata


def batches_pymc(data: Sample) -> Any:
    import pymc as pm

    times, batch = _batched(data)
    with pm.Model():
        effect = pm.HalfNormal("sd(batch)", 1) * pm.Normal("score", shape=int(batch[-1]) + 1)
        scale = pm.Gamma("scale", 2, 0.5) * pm.math.exp(effect)[batch]
        life = pm.Weibull.dist(pm.Gamma("k", 2, 1), scale)
        pm.Censored("time", life, None, np.where(data[1], np.inf, times), observed=times)
        return pm.sample(1000, chains=4, random_seed=1, progressbar=False)


def batches_mle(data: Sample) -> list[float]:
    return [_batch_model(data).mle().loglik]


def as_prior(priors: Priors) -> dict[str, Any]:
    return {name: kind.dist(*arguments) for name, (kind, *arguments) in priors.items()}


def as_variables(priors: Priors) -> list[Any]:
    return [kind(name, *arguments) for name, (kind, *arguments) in priors.items()]


def correlated_effects(
    intercept: Any, slope: Any, sd: Any, sd_slope: Any, cor: Any, groups: int, *, centred: bool
) -> tuple[Any, Any]:
    """Each group's intercept, and its slope given that, in the current PyMC model."""
    import pymc as pm

    def normal(name: str, mean: Any, spread: Any) -> Any:
        if centred:
            return pm.Normal(name, mean, spread, shape=int(groups))
        return mean + spread * pm.Normal(name, shape=int(groups))

    intercepts = normal("intercepts", intercept, sd)
    expected = slope + cor * sd_slope * (intercepts - intercept) / sd
    return intercepts, normal("slopes", expected, sd_slope * pm.math.sqrt(1 - cor**2))


def sampled_by_pymc() -> Any:
    """On every core, as our chains are. By default it may take only half of them."""
    import pymc as pm

    cores = min(os.cpu_count() or 1, 4)
    return pm.sample(1000, chains=4, cores=cores, random_seed=1, progressbar=False)


def _sloped(data: Sample) -> tuple[Any, Any, Any]:
    """The batches, each with a slope of its own on a load: times, batch and load."""
    times, batch = _batched(data)
    load = np.linspace(-1.5, 1.5, 10)[np.arange(len(times)) % 10]
    slopes = np.random.default_rng(1).normal(-0.5, 0.3, batch[-1] + 1)
    return times * np.exp(slopes[batch] * load), batch, load


def _slope_priors() -> Priors:
    import pymc as pm

    return {
        "k": (pm.Gamma, 2, 1),
        "scale": (pm.Gamma, 2, 0.5),
        "load": (pm.Normal, 0, 2),
        "sd(batch)": (pm.HalfNormal, 1),
        "sd(load|batch)": (pm.HalfNormal, 1),
        "cor(load|batch)": (pm.Uniform, -1, 1),
    }


def _slope_model(data: Sample, prior: Any = None) -> Any:
    import lifedists as ld

    times, batch, load = _sloped(data)
    sample = ld.Data(times, data[1], covariates={"batch": batch, "load": load})
    return ld.Model(ld.Weibull, sample, prior, formula="load + (1 + load|batch)")


def slopes(data: Sample) -> Any:
    model = _slope_model(data, as_prior(_slope_priors()))
    return model.posterior("nuts", seed=1, progress=False).idata


def slopes_pymc(data: Sample, *, centred: bool = False) -> Any:
    import pymc as pm

    times, batch, load = _sloped(data)
    with pm.Model():
        k, scale, *rest = as_variables(_slope_priors())
        level, slope = correlated_effects(pm.math.log(scale), *rest, batch[-1] + 1, centred=centred)
        life = pm.Weibull.dist(k, pm.math.exp(level[batch] + slope[batch] * load))
        pm.Censored("time", life, None, np.where(data[1], np.inf, times), observed=times)
        return sampled_by_pymc()


def slopes_mle(data: Sample) -> list[float]:
    return [_slope_model(data).mle().estimate("B10", at={"load": 0}).value]


def exact_of_four(_: Sample) -> list[float]:
    import lifedists as ld

    model = ld.Model(ld.BetaBirnbaumSaunders, ld.datasets.load("air_conditioning"))
    posterior = model.posterior("exact")
    return [posterior.estimate("R(30)", "linex(1)").value, *posterior.interval("R(30)")]


def beta_form(_: Sample) -> list[float]:
    import lifedists as ld

    data = ld.datasets.load("air_conditioning")
    model = ld.Model(ld.BetaBirnbaumSaunders, data, ld.priors.xu_tang(1))
    model.posterior("lindley").estimate("R(30)")
    return list(np.diag(model.mle().cov))


def beta_form_nested(_: Sample) -> list[float]:
    """Second and third derivatives of the summed likelihood by nested grad, in the default mode."""
    import pytensor
    import pytensor.tensor as pt

    import lifedists as ld

    t, theta = pt.dvector(), [pt.dscalar() for _ in range(4)]
    alpha, beta, a, b = theta
    v = (pt.sqrt(t / beta) - pt.sqrt(beta / t)) / alpha
    slope = (pt.sqrt(t / beta) + pt.sqrt(beta / t)) / (2 * alpha * t)
    low, high = (pt.log(pt.erfc(sign * v / np.sqrt(2)) / 2) for sign in (-1, 1))
    terms = pt.log(slope) - v**2 / 2 + (a - 1) * low + (b - 1) * high - pt.special.betaln(a, b)

    def slopes(outputs: list[Any]) -> list[Any]:
        return [x for y in outputs for x in pt.grad(y, theta, disconnected_inputs="ignore")]

    second = slopes(slopes([terms.sum()]))
    hessian = pytensor.function([t, *theta], second)
    pytensor.function([t, *theta], slopes(second))
    at = hessian(
        ld.datasets.load("air_conditioning").lower, 1.548698, 9.5752301, 1.705307, 0.39405276
    )
    return list(np.diag(np.linalg.inv(-np.reshape(at, (4, 4)))))
