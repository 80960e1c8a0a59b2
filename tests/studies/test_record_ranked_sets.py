"""Record ranked sets, and binomial removals at inspections."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
VALUES = np.array([0.7, 2.9, 2.1, 4.4, 6.0])
RANKS = np.arange(1, 6)


@pytest.mark.parametrize("kind", ["upper", "lower"])
def test_the_likelihood_is_that_of_each_record(kind):
    fit = ld.Model(ld.Weibull, ld.Data.record_ranked_set(VALUES, kind, RANKS[::-1])).mle()
    life = stats.weibull_min(fit.params["k"], scale=fit.params["scale"])
    tail = life.logsf(VALUES) if kind == "upper" else life.logcdf(VALUES)
    assert fit.loglik == approx(np.sum(life.logpdf(VALUES) + (RANKS[::-1] - 1) * np.log(-tail)))


def test_every_posterior_of_an_exponential_is_the_gamma(tmp_path):
    model = ld.Model(
        ld.Exponential, ld.Data.record_ranked_set(VALUES), {"rate": pm.Gamma.dist(2, 1)}
    )
    assert model.mle().params["rate"] == approx(15 / VALUES.sum())
    wanted = 17 / (1 + VALUES.sum())
    table = model.compare("rate", methods=["exact", "metropolis", "importance"], seed=1).table
    assert table["estimate"].tolist() == approx([wanted] * 3, rel=0.02)

    posterior = model.posterior("exact", predictive=True, seed=1)
    again = posterior.idata.posterior_predictive["time"].mean(["chain", "draw"])
    assert again.values == approx(RANKS * (1 + VALUES.sum()) / 16, rel=0.06)
    posterior.save(tmp_path / "records.nc")
    assert ld.load(tmp_path / "records.nc").estimate("rate").value == approx(wanted)


@pytest.mark.parametrize("kind", ["upper", "lower"])
def test_the_plan_matches_the_records_of_long_series(kind):
    series = np.random.default_rng(1).exponential(size=(300, 20_000)) * (
        1 if kind == "upper" else -1
    )
    second = [abs(np.unique(np.maximum.accumulate(own))[:2][-1]) for own in series]
    drawn = ld.plans.record_ranked_set(2, kind, cycles=2000).draw(
        ld.Exponential, {"rate": 1}, seed=2
    )
    assert stats.ks_2samp(drawn.lower[1::2], second).pvalue > 0.01


def test_a_study_and_the_bootstrap():
    each = [ld.plans.record_ranked_set(4), ld.plans.record_ranked_set(2, cycles=2, ranks=[1, 2])]
    asked = {"methods": ["mle", "exact"], "prior": {"rate": pm.Gamma.dist(1e-3, 1e-3)}, "seed": 1}
    table = ld.simulate(ld.Exponential, {"rate": 2}, each, replicates=1000, **asked).table
    for row, total in zip(table.itertuples(), [10, 10, 6, 6], strict=True):
        assert row.mean == approx(2 * total / (total - 1), abs=4 * row.mean_se)

    fit = ld.Model(ld.Exponential, ld.Data.record_ranked_set(VALUES)).mle()
    wanted = fit.params["rate"] * 15 / special.gammaincinv(15, [0.975, 0.025])
    assert fit.interval("rate", kind="bootstrap", seed=1) == approx(wanted, rel=0.05)


@pytest.mark.slow
def test_summaries_plots_and_pymc():
    model = ld.Model(ld.Weibull, ld.Data.record_ranked_set(VALUES))
    fit = model.mle()
    assert "5 upper ranked-set records" in fit.summary()
    many = ld.plans.record_ranked_set(5, cycles=6).draw(ld.Weibull, fit.params, seed=1)
    assert "cannot be checked" in str(ld.Model(ld.Weibull, many).mle().check())
    ld.plots.probability(fit), ld.plots.reliability(fit), plt.close("all")
    with model.to_pymc() as in_pymc:
        known = pm.do(in_pymc, {"k": 1.0, "scale": 1.0})
    drawn = pm.draw(known["time"], 2000, random_seed=1, mode="FAST_COMPILE")
    assert drawn.mean(axis=0) == approx(RANKS, rel=0.08)


def test_the_distance_is_that_of_each_records_own_probability():
    data = ld.Data.record_ranked_set(VALUES)
    uniform = special.gammainc(RANKS, VALUES * 15 / VALUES.sum())
    distance = ld.rank(data, [ld.Exponential]).table["distance"][0]
    assert distance == approx(stats.kstest(uniform, "uniform").statistic)


def test_what_is_refused():
    model = ld.Model(ld.Weibull, ld.Data.record_ranked_set(VALUES))
    assert "no unit's" in model.compare("k", methods="percentiles").table["note"][0]
    tests = [ld.plans.complete(5), ld.plans.record_ranked_set(5)]
    plain = ld.Model(ld.Weibull, VALUES).posterior("exact")
    for words, call in {
        "cannot be joined": lambda: ld.best_plan(plain, tests, "k"),
        "no unit's lifetime": lambda: ld.simulate(
            ld.Exponential, {"rate": 1}, tests[1], methods="least_squares"
        ),
        "different ranks": model.spacings,
        "no residual": model.mle().residuals,
        "rank is 0": lambda: ld.Data.record_ranked_set([1, 2], ranks=[1, 0]),
        "kind is 'top'": lambda: ld.plans.record_ranked_set(3, "top"),
        "give 3 of them": lambda: ld.plans.record_ranked_set(3, ranks=[1, 2]),
        "p is 1.5": lambda: ld.plans.progressive_interval(9, [1, 2], p=1.5),
        "each of the times but the last": lambda: ld.plans.progressive_interval(
            9, [1, 2], p=[0, 1]
        ),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_the_command_line_and_a_study_file(tmp_path, capsys):
    (tmp_path / "records.csv").write_text("time\n" + "\n".join(map(str, VALUES)))
    flags = "--family exponential --method mle --scheme record_ranked_set(upper) --format json"
    assert main(["fit", str(tmp_path / "records.csv"), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["estimate"] == approx(15 / VALUES.sum())
    (tmp_path / "study.toml").write_text(
        'family = "exponential"\ntruth = { rate = 1 }\nreplicates = 20\nplan = '
        '["record_ranked_set(n=4, kind=lower)", "progressive_interval(n=30, times=[1, 2], p=0.2)"]'
    )
    assert main(["simulate", str(tmp_path / "study.toml")]) == 0


def test_binomial_removals_at_inspections():
    plan = ld.plans.progressive_interval(50_000, [1, 2, 3], p=[0.3, 0.1])
    data = plan.draw(ld.Exponential, {"rate": 0.2}, seed=1)
    left = [
        data.count[(data.upper == np.inf) & (data.lower == t)].sum() / 50_000 for t in (1, 2, 3)
    ]
    assert left == approx(np.exp([-0.2, -0.4, -0.6]) * [0.3, 0.07, 0.63], abs=0.006)
