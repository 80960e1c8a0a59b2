"""Models with parts, against likelihoods and integrals written with SciPy."""

import pickle
from itertools import pairwise

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

import lifedists as ld
from estimators.numerics import differentiate
from lifedists._kernels import in_numpy

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

W = ld.Weibull
RNG = np.random.default_rng(14)
LIVES = np.array([3 * RNG.weibull(0.9, 60), 2 * RNG.weibull(3, 60)])
TIME, EVENT = np.minimum(LIVES.min(axis=0), 2.2), LIVES.min(axis=0) < 2.2
KNOWN = EVENT & (np.arange(60) % 4 > 0)
CAUSE = np.where(KNOWN, np.array(["surge", "wear"])[LIVES.argmin(axis=0)], None)
X, BATCH = RNG.standard_normal(60), np.repeat(list("abcdefghijkl"), 5)
VARIED = np.exp(0.4 * X + 0.6 * RNG.standard_normal(12).repeat(5)) * RNG.weibull(2, 60)
SAMPLE = ld.Data(np.minimum(VARIED, 2), VARIED < 2, covariates={"x": X, "batch": BATCH})
UNTIL, VOLTS = np.array([0.6, 1.2, 2.2]), np.array([0.0, 1.0, 2.0])
BOTH = {"surge": W, "wear": W}
INSPECTED = np.where(EVENT, np.floor(TIME * 2) / 2, TIME)


def weibull(p, label=""):
    k = p.get(f"k[{label}]", p.get("k"))
    return stats.weibull_min(k, scale=p[f"scale[{label}]" if label else "scale"])


def censored(law, time, event):
    return np.where(event, law.logpdf(time), law.logsf(time))


def first(p, label, t):
    return weibull(p, label).pdf(t) * weibull(p, "wear" if label == "surge" else "surge").sf(t)


def of_causes(p):
    survival = sum(weibull(p, label).logsf(TIME) for label in BOTH)
    density = sum(
        first(p, label, TIME) * (other != CAUSE)
        for label, other in zip(BOTH, ["wear", "surge"], strict=True)
    )
    return np.where(EVENT, np.log(density), survival).sum()


def of_inspected_causes(p):
    total = sum(weibull(p, label).logsf(TIME[~EVENT]).sum() for label in BOTH)
    for start, cause in zip(INSPECTED[EVENT], CAUSE[EVENT], strict=True):
        chances = [
            integrate.quad(lambda t, own=own: first(p, own, t), start, start + 0.5, epsabs=0)[0]
            for own in ([cause] if cause else BOTH)
        ]
        total += np.log(sum(chances))
    return total


def of_steps(p):
    scales = p["scale"] * np.exp(p["volts"] * VOLTS)
    spent = np.clip(TIME[:, None] - np.append(0, UNTIL[:-1]), 0, np.diff(UNTIL, prepend=0))
    exposure, now = (spent / scales).sum(axis=1), scales[np.searchsorted(UNTIL, TIME)]
    return np.sum(censored(stats.weibull_min(p["k"]), exposure, EVENT) - EVENT * np.log(now))


EFFECTS = np.linspace(-6, 6, 2401)[:, None]


def by_batch(p, on_hazard=False):
    """For each effect on a fine grid and each batch, the log of likelihood × density."""
    stretch = -EFFECTS / p["k"] if on_hazard else EFFECTS
    law = stats.weibull_min(p["k"], scale=p["scale"] * np.exp(p["x"] * X + stretch))
    each = censored(law, SAMPLE.lower, SAMPLE.upper < np.inf).reshape(-1, 12, 5).sum(axis=2)
    return each + stats.norm.logpdf(EFFECTS, 0, p["sd(batch)"]) + np.log(0.005)


def of_shape_and_hazard(p):
    law = stats.weibull_min(p["k"] * np.exp(p["k~x"] * X), scale=p["scale"])
    ratio, t = p["hazard~x"] * X, SAMPLE.lower
    hazard = law.logpdf(t) - law.logsf(t) + ratio
    return np.sum((SAMPLE.upper < np.inf) * hazard + np.exp(ratio) * law.logsf(t))


def of_repairs(p):
    times, k = np.array([2, 5, 5, 3, 4, 6.5]), p["k"]
    ends = np.array([7, 6.5, 4]) / p["scale"]
    return np.sum(np.log(k / times) + k * np.log(times / p["scale"])) - np.sum(ends**k)


REPAIRS = ld.Data.repairs([5, 2, 7, 5, 3, 4, 6.5, 4], [1, 1, 0, 1, 1, 1, 1, 0], list("aaaabbbc"))
HALVES = {"A": ld.Data(TIME[:30], EVENT[:30]), "B": ld.Data.type2(np.sort(TIME[30:])[:20], 30)}
WEIGHTS = RNG.random(60) * 2
MODELS = {
    "causes": (lambda: ld.Model(BOTH, ld.Data(TIME, EVENT, cause=CAUSE)), of_causes),
    "inspected causes": (
        lambda: ld.Model(
            BOTH,
            ld.Data.intervals(INSPECTED, np.where(EVENT, INSPECTED + 0.5, np.inf), cause=CAUSE),
        ),
        of_inspected_causes,
    ),
    "samples": (
        lambda: ld.Model(W, HALVES, shared=["k"]),
        lambda p: sum(
            x.count @ censored(weibull(p, label), x.lower, x.upper < np.inf)
            for label, x in HALVES.items()
        ),
    ),
    "steps": (
        lambda: ld.Model(
            W, ld.Data(TIME, EVENT, steps={"until": UNTIL, "volts": VOLTS}), formula="volts"
        ),
        of_steps,
    ),
    "batches": (
        lambda: ld.Model(W, SAMPLE, formula="x + (1|batch)"),
        lambda p: special.logsumexp(by_batch(p), axis=0).sum(),
    ),
    "frailty": (
        lambda: ld.Model(W, SAMPLE, formula={"scale": "x", "hazard": "(1|batch)"}),
        lambda p: special.logsumexp(by_batch(p, on_hazard=True), axis=0).sum(),
    ),
    "shape and hazard": (
        lambda: ld.Model(W, SAMPLE, formula={"k": "x", "hazard": "x"}),
        of_shape_and_hazard,
    ),
    "repairs": (lambda: ld.Model(W, REPAIRS), of_repairs),
    "weights": (
        lambda: ld.Model(W, ld.Data(TIME, EVENT, weights=WEIGHTS)),
        lambda p: WEIGHTS @ censored(weibull(p), TIME, EVENT),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_and_its_maximum(name):
    build, loglik = MODELS[name]
    fit = build().mle()
    assert fit.loglik == approx(loglik(fit.params), abs=1e-7)
    assert fit.notes == ()
    likelihood, point = fit._problem.likelihood, fit._maximum.mode.point[None] + 0.1
    jet = likelihood(point, 2)
    rough = differentiate(lambda x: likelihood(x, 0).value, point, 1e-2 * np.eye(point.shape[1]))
    assert jet.gradient == approx(rough.gradient, rel=1e-5, abs=1e-5)
    assert jet.hessian == approx(rough.hessian, rel=1e-4, abs=1e-4)
    twin = in_numpy.sum_parts(likelihood.parts, point, 2, None)
    assert twin.value == approx(jet.value, abs=1e-8)
    assert twin.hessian == approx(jet.hessian, rel=1e-6, abs=1e-6)
    assert pickle.loads(pickle.dumps(fit)).params == fit.params
    assert "The ranges are" in " ".join(fit.summary().split()) or name == "shape and hazard"


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.usefixtures("in_python")
def test_the_pymc_model(name):
    build, loglik = MODELS[name]
    model = build()
    params, pymc_model = model.mle().params, model.to_pymc()
    values = {k: x for k, x in params.items() if k in pymc_model.named_vars}
    if "batches" in name or name == "frailty":
        values["effect"] = np.zeros(12)
        middle = by_batch(params, name == "frailty")[1200] - np.log(0.005)
        expected = np.sum(middle - stats.norm.logpdf(0, 0, params["sd(batch)"]))
    else:
        expected = loglik(params)
    parameters = model._problem.parameters
    at_mean = parameters.by_name(parameters.locate(params))
    for own in parameters.centred:
        values[f"{own}_at_mean"] = parameters.value(own, at_mean[own])
    given = {pymc_model[k]: np.asarray(x, dtype=float) for k, x in values.items()}
    fixed = pm.do(pymc_model, given, prune_vars=True)
    logp = fixed.compile_fn(fixed.observedlogp, inputs=[], mode="FAST_COMPILE")({})
    assert logp == approx(expected, abs=1e-7)
    if name in ("causes", "samples", "steps"):
        lives = np.array([pm.draw(fixed["time"], 150, random_seed=1, mode="FAST_COMPILE")])[0]
        label, at = "[A]" * (name == "samples"), {"volts": 0} if name == "steps" else None
        early = model.mle().estimate(f"F(0.6){label}", at=at).value
        assert np.mean(lives[:, :30] < 0.6) == approx(early, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["causes", "samples", "steps", "batches", "repairs"])
def test_every_method_agrees(name):
    model = MODELS[name][0]()
    quantity, at = {
        "causes": ("incidence(1)[wear]", None),
        "samples": ("P(A < B)", None),
        "steps": ("R(0.5)", {"volts": 0}),
        "batches": ("R(1)", {"x": 0}),
        "repairs": ("R(3)", None),
    }[name]
    options = {"metropolis": {"draws": 400, "tune": 200}, "nuts": {"draws": 400}}
    methods = ["tierney_kadane", "nuts", "metropolis", "importance"]
    table = model.compare(quantity, methods=methods, at=at, seed=1, options=options).table
    assert table["gap"].max() < 0.2


def test_the_quantities_of_causes():
    fit = MODELS["causes"][0]().mle()
    p = fit.params
    assert fit.estimate("R(1)[wear]").value == approx(weibull(p, "wear").sf(1))
    system = weibull(p, "wear").sf(1) * weibull(p, "surge").sf(1)
    assert fit.estimate("R(1)").value == approx(system)
    assert fit.estimate("H(1)").value == approx(-np.log(system))
    assert fit.estimate(f"B{100 * (1 - system):.12f}").value == approx(1)
    for text, age, end in (("1.5", 0, 1.5), ("1e6", 0, 20), ("inf", 0, 20), ("0.5", 1, 1.5)):
        expected = integrate.quad(lambda t: first(p, "surge", t), age, end, epsabs=0)[0]
        found = fit.estimate(f"incidence({text})[surge]", survived=age).value
        assert found == approx(expected / (system if age else 1), rel=1e-8)
    assert fit.estimate("P(surge < wear)").value == approx(
        fit.estimate("incidence(inf)[surge]").value
    )


def test_a_cause_with_no_failures_has_a_note():
    model = ld.Model(BOTH, ld.Data(TIME, EVENT, cause="wear"), fixed={"k": 2})
    with pytest.raises(ld.NoMaximumError, match="of the cause surge"):
        model.mle()
    assert "group_without_failures" in model.posterior("exact").estimate("B10[surge]").codes


@pytest.mark.parametrize(
    ("ratio", "shapes"), [(1.3, (2, 2)), (180, (4, 4)), (3, (1.2, 30)), (40, (25, 6))]
)
def test_stress_and_strength(ratio, shapes):
    fixed = {"k[stress]": shapes[0], "k[strength]": shapes[1], "scale[stress]": 1}
    fit = ld.Model(W, {"stress": [1.0], "strength": [ratio]}, fixed=fixed).mle()
    stress, strength = (weibull(fit.params, label) for label in ("stress", "strength"))

    def over_stress(function):
        edges = stress.isf(np.exp(-np.geomspace(1e-14, 200, 80)))
        pairs = pairwise(edges)
        return sum(
            integrate.quad(lambda t: stress.pdf(t) * function(t), *x, epsabs=0)[0] for x in pairs
        )

    failure = over_stress(strength.cdf)
    assert fit.estimate("P(stress > strength)").value == approx(failure, rel=1e-8, abs=0)
    assert 1 - fit.estimate("P(stress < strength)").value == approx(failure, rel=1e-6, abs=0)
    system = over_stress(lambda t: stats.binom.sf(2, 4, strength.cdf(t)))
    assert fit.estimate("P(2 of 4 strength < stress)").value == approx(system, rel=1e-6, abs=0)


def test_contrasts_between_samples():
    posterior = ld.Model(W, HALVES, {"scale": pm.Gamma.dist(2, 1)}, shared="k").posterior(seed=1)
    draws = posterior.idata.posterior
    assert list(az.summary(posterior.idata).index) == ["k", "scale[A]", "scale[B]"]
    a, b = (draws["scale"].sel(group=x) * (-np.log(0.9)) ** (1 / draws["k"]) for x in "AB")
    assert posterior.estimate("B10[A]/B10[B]").value == approx(float((a / b).mean()))
    assert posterior.estimate("B10[A] - B10[B]").value == approx(float((a - b).mean()))
    assert posterior.probability("B10[A] > B10[B]").value == approx(float((a > b).mean()))
    assert posterior.probability("P(A < B) > 0.5").value == approx(float((a < b).mean()))
    counts = [posterior.failures_within(1, of=x).mean for x in ("A", "B", None)]
    assert counts[0] + counts[1] == approx(counts[2])
    own = posterior.remaining_life(of="B").reliability(1)
    assert own == approx(posterior.estimate("R(1)[B]").value)


def test_a_partially_accelerated_test_is_one_step():
    """After the change, time passes faster by a factor: the tampered random variable model."""
    data = ld.Data(TIME, EVENT, steps={"until": [1, np.inf], "raised": [0, 1]})

    def tampered(x):
        (k, scale, factor), late = np.exp(x), TIME > 1
        used = np.where(late, 1 + factor * (TIME - 1), TIME)
        return -np.sum(
            censored(stats.weibull_min(k, scale=scale), used, EVENT) + EVENT * late * x[2]
        )

    expected = np.exp(optimize.minimize(tampered, np.zeros(3), tol=1e-9).x[2])
    factor = ld.acceleration_factor({"raised": 1}, {"raised": 0})
    assert ld.Model(W, data, formula="raised").mle().estimate(factor).value == approx(
        expected, 1e-5
    )


@pytest.mark.slow
@pytest.mark.once
def test_new_typical_and_known_batches():
    model = MODELS["batches"][0]()
    fit = model.mle()
    p, effects = fit.params, EFFECTS[:, 0]
    law = stats.weibull_min(p["k"], scale=p["scale"] * np.exp(effects))
    normal = stats.norm.pdf(effects, 0, p["sd(batch)"]) * 0.005
    assert fit.estimate("R(1)", at={"x": 0}).value == approx(normal @ law.sf(1), rel=1e-8)
    assert fit.estimate("mean", at={"x": 0}).value == approx(normal @ law.mean(), rel=1e-8)
    assert normal @ law.cdf(fit.estimate("B10", at={"x": 0}).value) == approx(0.1, rel=1e-8)
    assert fit.estimate("R(1)", at={"x": 0, "batch": "typical"}).value == approx(law.sf(1)[1200])
    given = special.softmax(by_batch(p)[:, 2])
    median = np.interp(0.5, np.cumsum(given) - given / 2, effects)
    assert fit.estimate("effect", at={"x": 0, "batch": "c"}).value == approx(median, abs=1e-4)

    # With all else known but the spread, the effect's posterior is a sum over two grids.
    fixed = {name: p[name] for name in ("k", "scale", "x")}
    known = ld.Model(W, SAMPLE, {"sd(batch)": pm.HalfNormal.dist(1)}, fixed, formula=model.formula)
    spreads = np.linspace(0.02, 3, 150)
    logs = np.array([by_batch(p | {"sd(batch)": sd}) for sd in spreads])
    totals = special.logsumexp(logs, axis=1)
    others = totals.sum(axis=1) - totals[:, 2] + stats.norm.logpdf(spreads)
    weights = special.softmax(logs[:, :, 2] + others[:, None]).sum(axis=0)
    mean = weights @ effects
    at, sd = {"x": 0, "batch": "c"}, np.sqrt(weights @ (effects - mean) ** 2)
    exact = known.posterior("exact")
    estimate = exact.estimate("effect", at=at)
    assert [estimate.value, np.sqrt(estimate.risk)] == approx([mean, sd], abs=2e-4)
    assert exact.estimate("R(1)", at=at).value == approx(weights @ law.sf(1), abs=2e-4)
    trace = known.posterior("nuts", seed=1, log_likelihood=True, predictive=True).idata
    drawn = trace.posterior["effect"].sel(batch="c")
    assert [drawn.mean(), drawn.std()] == approx([mean, sd], abs=4 * sd / np.sqrt(3000))
    assert trace.log_likelihood["time"].shape == trace.posterior_predictive["time"].shape


def test_a_forecast_of_repairs_is_negative_binomial():
    posterior = ld.Model("exponential", REPAIRS, {"rate": pm.Gamma.dist(2, 1)}).posterior("exact")
    expected = stats.nbinom(8, 18.5 / (18.5 + 3 * 2))
    forecast = posterior.failures_within(2)
    assert forecast.pmf[:10] == approx(expected.pmf(np.arange(10)), abs=1e-8)
    assert posterior.estimate("H(6)").value == approx(forecast.mean) == approx(expected.mean())


def test_split_keeps_each_rows_columns():
    data = ld.Data(TIME, EVENT, covariates={"lot": BATCH}, cause=CAUSE, weights=WEIGHTS)
    part = data.split("lot")["b"]
    assert np.array_equal(part.lower, TIME[5:10])
    assert np.array_equal(part.weights, WEIGHTS[5:10])
    assert list(part.cause) == list(CAUSE[5:10])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: ld.Model({"wear": W, "x": W}, ld.Data(TIME, cause=CAUSE)),
            "'surge' has no family",
        ),
        (lambda: ld.Model(BOTH, ld.Data(TIME)), "needs the causes"),
        (lambda: ld.Model({"A": W, "B": "lognormal"}, HALVES, shared=["k"]), "LogNormal.*no param"),
        (lambda: ld.Model({"A": W}, HALVES), "'B' has no family"),
        (lambda: ld.Model(W, HALVES, shared=["shape"]), "no parameter 'shape'"),
        (lambda: ld.Model(W, HALVES).mle().estimate("B10"), r"say which.*B10\[A\]"),
        (lambda: ld.Model(W, HALVES).mle().estimate("B10[C]"), "no sample 'C'"),
        (lambda: ld.Model(W, SAMPLE, formula={"shape": "x"}), "no parameter 'shape'"),
        (lambda: ld.Model(W, SAMPLE, formula="(1|lot)"), "no column 'lot'"),
        (
            lambda: MODELS["batches"][0]().mle().estimate("B10", at={"x": 0, "batch": "z"}),
            "level 'z'",
        ),
        (lambda: ld.Data([1], steps={"until": [3, 2], "v": [1, 2]}), "step 2 ends at 2"),
        (lambda: ld.Data([1, 4], steps={"until": [2, 3], "v": [1, 2]}), "row 2.*steps end at 3"),
        (lambda: ld.Model(W, ld.Data([1], steps={"until": [2], "v": [1]})), "need a formula"),
        (lambda: ld.Data.repairs([2, 3, 5], [1, 0, 1], "s"), "row 3: system s has a repair at 5"),
        (lambda: ld.Data([1, 2], weights=[1, -1]), "row 2: weights is -1"),
        (lambda: SAMPLE.split("lot"), "no column 'lot'"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("kind", ["causes", "batches"])
def test_simulation_based_calibration(kind):
    """If the posterior is right, the truth's rank among thinned draws is uniform."""
    rng, ranks = np.random.default_rng(5), []
    names = ["k[surge]", "scale[surge]", "k[wear]", "scale[wear]"]
    names = names if kind == "causes" else ["k", "scale", "sd(batch)"]
    prior = {name: pm.Gamma.dist(6, 10 if "sd" in name else 4) for name in names}
    for seed in range(150):
        p = {name: rng.gamma(6, 1 / (10 if "sd" in name else 4)) for name in names}
        if kind == "causes":
            lives = np.array([weibull(p, label).rvs(15, random_state=rng) for label in BOTH])
            unknown = (rng.random(15) < 0.3) | (lives.min(axis=0) >= 1.3)
            cause = np.where(unknown, None, np.array(list(BOTH))[lives.argmin(axis=0)])
            data = ld.Data(lives.min(axis=0).clip(max=1.3), lives.min(axis=0) < 1.3, cause=cause)
            model = ld.Model(BOTH, data, prior)
        else:
            effects = p["sd(batch)"] * rng.standard_normal(4)
            lives = weibull(p).rvs(12, random_state=rng) * np.exp(effects.repeat(3))
            data = ld.Data(lives.clip(max=2), lives < 2, covariates={"batch": np.arange(12) // 3})
            model = ld.Model(W, data, prior, formula="(1|batch)")
        trace = model.posterior(seed=seed, check=False, chains=1, draws=117, tune=100).idata
        draws = np.column_stack([x.values[0] for x in trace.posterior.data_vars.values()])[::3]
        truths = (
            [p[name] for name in sorted(names)] if kind == "causes" else [*p.values(), *effects]
        )
        ranks.append((draws < truths).sum(axis=0))
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 5, minlength=8)).pvalue > 0.002


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
def test_a_known_batch_in_two_samples_at_once_has_a_note():
    rng, batch = np.random.default_rng(1), np.repeat(list("abcd"), 6)
    effects = np.repeat(np.exp([-1, 0, 0.5, 1]), 6)
    data = {x: ld.Data(rng.exponential(effects), covariates={"batch": batch}) for x in "AB"}
    fit = ld.Model("exponential", data, formula="(1|batch)", fixed={"sd(batch)": 0.8}).mle()
    assert fit.estimate("B10[A]/B10[B]", at={"batch": "a"}).codes == ("inaccurate",)
    assert fit.estimate("B10[A]/B50[A]", at={"batch": "a"}).codes == ()
