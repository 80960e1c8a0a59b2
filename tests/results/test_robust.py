"""The sandwich, against R and against scores written with SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

W, RNG, Z = ld.Weibull, np.random.default_rng(7), stats.norm.ppf(0.975)
TIMES = [2.1, 3.4, 4.0, 5.5, 6.2, 7.7, 9.1, 12, 2.8, 4.4, 5.1, 6.9, 8.3, 10.2, 12, 12]
WEIGHTS = [81.5, 140.2, 96.3, 210.7, 55.4, 123.9, 171.1, 88.8]
WEIGHTS += [132.6, 74.2, 190.5, 101.3, 66.7, 149.8, 118.4, 93.1]
SURVEY = ld.Data(TIMES, np.less(TIMES, 12), covariates={"z": [0] * 8 + [1] * 8}, weights=WEIGHTS)


def test_against_survreg(tmp_path, capsys):
    """R's survreg(robust=TRUE) has the standard error 0.279664."""
    model = ld.Model(W, SURVEY, formula="z")
    low, high = model.mle().interval("z", kind="robust")
    assert (high - low) / 2 / Z == approx(0.279664, rel=1e-5)
    row = model.compare("z", methods="mle", prob=0.95, interval="robust").table.iloc[0]
    assert (row["lower"], row["upper"], row["interval"]) == (low, high, "robust")
    assert "robust" in str(model.mle())
    rows = zip(TIMES, SURVEY.covariates["z"], WEIGHTS, strict=True)
    lines = [f"{time},{int(time < 12)},{z},{weight}" for time, z, weight in rows]
    (path := tmp_path / "survey.csv").write_text("\n".join(["time,event,z,w", *lines]))
    options = "--family weibull --formula z --weights w --method mle --quantity z --interval robust"
    assert main(["fit", str(path), *options.split()]) == 0
    assert f"{high:.4f}" in capsys.readouterr().out


N = 60
T, ENTRY, WEIGHT = 1 + 3 * RNG.weibull(1.5, N), RNG.random(N), 1 + 50 * RNG.random(N)
EVENT, COUNT, CAUSE = RNG.random(N) < 0.7, RNG.integers(0, 4, N), RNG.choice(["a", "b"], N)
BATCH = np.repeat(np.arange(15), 4)
VARIED = T * np.exp(0.5 * RNG.standard_normal(15))[BATCH]
AGES = np.sort(VARIED.reshape(15, 4), axis=1)
HISTORIES = ld.Data.repairs(AGES.ravel(), np.tile([1, 1, 1, 0], 15), BATCH)


def term(k, scale, time, event):
    law = stats.weibull_min(k, scale=scale)
    return np.where(event, law.logpdf(time), law.logsf(time))


def of_systems(k, scale):
    scale = np.asarray(scale)[..., None]
    hazards = np.log(k / AGES[:, :3]) + k * np.log(AGES[:, :3] / scale[..., None])
    return hazards.sum(axis=-1) - (AGES[:, 3] / scale) ** k


def over_effects(logs, sd):
    scores = np.linspace(-9, 9, 1801)
    return special.logsumexp(logs(np.exp(sd * scores)) - scores[:, None] ** 2 / 2, axis=0)


def of_batches(k, scale, sd):
    def logs(stretch):
        each = WEIGHT / 25 * term(k, scale * stretch[:, None], VARIED, EVENT)
        return each.reshape(-1, 15, 4).sum(axis=2)

    return over_effects(logs, sd)


# Each has a model, its clusters' log-likelihoods, and how many clusters each of those stands for.
MODELS = {
    "counts and late entry": (
        lambda: ld.Model(W, ld.Data(T, EVENT, COUNT, ENTRY, weights=WEIGHT)),
        lambda k, scale: WEIGHT * (term(k, scale, T, EVENT) - term(k, scale, ENTRY, False)),
        COUNT,
    ),
    "causes": (
        lambda: ld.Model(
            {"a": W, "b": W},
            ld.Data(T, EVENT, cause=np.where(EVENT, CAUSE, None), weights=WEIGHT),
            shared="k",
        ),
        lambda k, a, b: (
            WEIGHT * (term(k, a, T, EVENT & (CAUSE == "a")) + term(k, b, T, EVENT & (CAUSE == "b")))
        ),
        1,
    ),
    "samples": (
        lambda: ld.Model(
            W, ld.Data(T, EVENT, covariates={"s": CAUSE}, weights=WEIGHT).split("s"), shared="k"
        ),
        lambda k, a, b: WEIGHT * term(k, np.where(CAUSE == "a", a, b), T, EVENT),
        1,
    ),
    "systems": (lambda: ld.Model(W, HISTORIES), of_systems, 1),
    "batches": (
        lambda: ld.Model(
            W, ld.Data(VARIED, EVENT, covariates={"b": BATCH}, weights=WEIGHT / 25), formula="(1|b)"
        ),
        of_batches,
        1,
    ),
    "systems with effects": (
        lambda: ld.Model(W, HISTORIES, formula="(1|system)"),
        lambda k, scale, sd: over_effects(lambda x: of_systems(k, scale * x), sd),
        1,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_sandwich(name):
    build, clusters, counts = MODELS[name]
    fit = build().mle()
    logs, steps = np.log(list(fit.params.values())), 1e-3 * np.eye(len(fit.params))

    def scores(x):
        return np.array([clusters(*np.exp(x + h)) - clusters(*np.exp(x - h)) for h in steps]) / 2e-3

    hessian = np.sum([counts * (scores(logs + h) - scores(logs - h)) for h in steps], axis=2) / 2e-3
    bread = np.linalg.inv(hessian)
    covariance = bread @ (counts * scores(logs)) @ scores(logs).T @ bread
    for parameter, log, variance in zip(fit.params, logs, np.diag(covariance), strict=True):
        ends = np.log(fit.interval(parameter, kind="robust"))
        assert ends - log == approx(np.array([-Z, Z]) * np.sqrt(variance), rel=1e-3)


def test_the_unit_of_the_weights_does_not_matter():
    def interval(factor):
        data = ld.Data(T, EVENT, weights=factor * WEIGHT)
        return ld.Model(W, data).mle().interval("B10", kind="robust", side="lower", survived=1)

    assert interval(1e4) == approx(interval(0.01), rel=1e-5)


@pytest.mark.parametrize(
    ("fit", "at", "message"),
    [
        (lambda: ld.Model(W, T).spacings(), None, "spacing"),
        (lambda: ld.Model(W, ld.Data.records([5, 3, 2, 1])).mle(), None, "record"),
        (lambda: ld.Model(W, ld.Data.ranked_set(T, 3)).mle(), None, "ranked set"),
        (lambda: ld.Model(W, ld.Data.repairs(np.sort(T))).mle(), None, "only 1"),
        (lambda: MODELS["batches"][0]().mle(), {"b": 3}, "known batch"),
    ],
)
def test_where_it_cannot_apply(fit, at, message):
    with pytest.raises(ld.MethodError, match=message):
        fit().interval("B10", kind="robust", at=at)


def test_few_clusters_have_a_note():
    with pytest.warns(ld.EstimateWarning, match="only 6 independent"):
        ld.Model(W, T[:6]).mle().interval("k", kind="robust")


@pytest.mark.parametrize("plan", [ld.plans.type1(60, 1.5), ld.plans.repairs(40, end=2)])
@pytest.mark.slow
def test_in_a_study(plan):
    """Where the model is right, the sandwich is close to the inverse information."""
    asked = {"quantities": "k", "interval": ["wald", "robust"], "replicates": 1000, "seed": 1}
    table = ld.simulate(
        W, {"k": 1.5, "scale": 1}, plan, executor="serial", **asked
    ).table.set_index("interval")
    assert table["length"]["robust"] == approx(table["length"]["wald"], rel=0.05)
    assert table["length"]["robust"] != table["length"]["wald"]
    assert table["coverage"]["robust"] == approx(0.94, abs=0.04)


def test_a_study_of_records_is_refused():
    with pytest.raises(ld.MethodError, match="each record depends"):
        ld.simulate(W, {"k": 1.5, "scale": 1}, ld.plans.records(5), interval="robust")
