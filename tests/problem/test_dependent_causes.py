"""Dependent causes, against the textbook copulas in mpmath and lives drawn through a frailty."""

import json
import pickle
from functools import cache

import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._cli import main
from lifedists._problem.selection import Selection
from lifedists._problem.simulation import run_plan
from lifedists.families._makers.copulas import Frank

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
FAMILIES = {"wear": ld.Weibull, "surge": ld.Exponential}
MARGINS = {"k[wear]": 2.5, "scale[wear]": 100.0, "rate[surge]": 0.008}
TRUTH = MARGINS | {"theta": 2.0}
LABELS = np.array(list(FAMILIES), dtype=object)
SLOW = pytest.mark.slow


def frank(theta, *shares):
    product = mp.fprod(mp.expm1(-theta * u) / mp.expm1(-theta) for u in shares)
    return -mp.log1p(product * mp.expm1(-theta)) / theta


COPULAS = {
    "clayton": lambda theta, *shares: (sum(u**-theta - 1 for u in shares) + 1) ** (-1 / theta),
    "gumbel": lambda theta, *shares: mp.exp(
        -(sum((-mp.log(u)) ** theta for u in shares) ** (1 / theta))
    ),
    "frank": frank,
}


def clayton_lives(n, seed):
    """(cause, unit), by Marshall and Olkin's frailty, at TRUTH."""
    rng = np.random.default_rng(seed)
    hazards = np.log1p(rng.exponential(size=(2, n)) / rng.gamma(1 / 2, size=n)) / 2
    return np.array([100 * hazards[0] ** (1 / 2.5), hazards[1] / 0.008])


def observed(lives, end=130, labels=LABELS, **columns):
    first = lives.min(axis=0)
    cause = np.where(first < end, labels[lives.argmin(axis=0)], None)
    return ld.Data(np.minimum(first, end), first < end, cause=cause, **columns)


@cache
def model_of(dependence="clayton"):
    return ld.Model(FAMILIES, observed(clayton_lives(150, 1)), dependence=dependence)


def at_truth(model, quantity, truth=TRUTH, **asked):
    problem = model._problem
    return problem.quantity(quantity, **asked).values(problem.parameters.true_point(truth)[None])[0]


def loglik(model, truth, order=0):
    return model._problem.likelihood(model._problem.parameters.true_point(truth)[None], order)


@pytest.mark.parametrize(
    ("name", "thetas"),
    [
        ("clayton", [1e-9, 2, 40]),
        pytest.param("gumbel", [1 + 1e-9, 2, 30], marks=SLOW),
        pytest.param("frank", [-30, -2, 1e-9, 0.05, 3, 60], marks=SLOW),
    ],
)
def test_the_likelihood_of_every_kind_of_row(name, thetas):
    rows = [
        (1e-4, 1e-4, "wear", 0),
        (40, 40, "surge", 0),
        (300, 300, "wear", 20),
        (70, 70, None, 0),
        (90, np.inf, None, 0),
        (30, 60, "wear", 0),
        (0, 1e-3, None, 0),
    ]
    lower, upper, cause, entry = zip(*rows, strict=True)
    model = ld.Model(
        FAMILIES, ld.Data.intervals(lower, upper, entry=entry, cause=cause), dependence=name
    )
    for theta in thetas:

        def both(x, y, theta=theta):
            return COPULAS[name](mp.mpf(theta), mp.exp(-((x / 100) ** 2.5)), mp.exp(-0.008 * y))

        def density(t, of):
            orders = {"wear": [(1, 0)], "surge": [(0, 1)], None: [(1, 0), (0, 1)]}[of]
            return -sum(mp.diff(both, (t, t), order) for order in orders)

        def lasts(t):
            return both(mp.mpf(t), mp.mpf(t)) if t < np.inf else 0

        total = 0
        with mp.workdps(500 if name == "gumbel" else 80):
            for start, end, of, since in rows:
                if start == end:
                    term = density(mp.mpf(start), of)
                elif of is None:
                    term = lasts(start) - lasts(end)
                else:
                    nodes, weights = np.polynomial.legendre.leggauss(40)
                    pairs = zip(45 + 15 * nodes, 15 * weights, strict=True)
                    term = sum(weight * density(mp.mpf(t), of) for t, weight in pairs)
                total += mp.log(term / lasts(since))
        found = loglik(model, MARGINS | {"theta": theta}, 2)
        assert found.value[0] == approx(float(total), rel=1e-8), theta
        assert np.isfinite(found.hessian).all()


@pytest.mark.parametrize(
    ("name", "theta"),
    [("clayton", 0), pytest.param("gumbel", 1, marks=SLOW), pytest.param("frank", 0, marks=SLOW)],
)
def test_independence_is_a_special_case(name, theta):
    data = model_of().data
    tied = ld.Model(FAMILIES, data, fixed={"theta": theta}, dependence=name).mle()
    free = ld.Model(FAMILIES, data).mle()
    assert tied.loglik == approx(free.loglik, rel=1e-10)
    assert tied.standard_error("B10[wear]") == approx(free.standard_error("B10[wear]"), rel=1e-5)
    assert not tied.estimate("B10[wear]").codes


@pytest.mark.parametrize(("name", "theta"), [("clayton", 0), pytest.param("gumbel", 1, marks=SLOW)])
def test_negative_dependence_puts_the_maximum_on_the_boundary(name, theta):
    shares = np.random.default_rng(9).random(400)
    lives = np.array([100 * (-np.log(shares)) ** 0.4, -np.log1p(-shares) / 0.008])
    lives *= np.random.default_rng(10).lognormal(0, 0.2, lives.shape)
    fit = ld.Model(FAMILIES, observed(lives), dependence=name).mle()
    assert fit.loglik >= ld.Model(FAMILIES, observed(lives)).mle().loglik - 1e-7
    assert ("boundary" in {note.code for note in fit.notes}) == (fit.params["theta"] == theta)


@SLOW
def test_three_causes():
    data = ld.Data([1.0, 2.0, 3.0], [1, 1, 0], cause=["a", "c", None])
    model = ld.Model(dict.fromkeys("abc", ld.Exponential), data, dependence="frank")

    def all_last(x, y, z):
        return frank(mp.mpf(4), mp.exp(-0.1 * x), mp.exp(-0.2 * y), mp.exp(-0.3 * z))

    terms = mp.diff(all_last, (1, 1, 1), (1, 0, 0)) * mp.diff(all_last, (2, 2, 2), (0, 0, 1))
    truth = {"rate[a]": 0.1, "rate[b]": 0.2, "rate[c]": 0.3, "theta": 4}
    assert loglik(model, truth).value[0] == approx(float(mp.log(terms * all_last(3, 3, 3))))
    with pytest.raises(ValueError, match="theta is -1"):
        loglik(model, truth | {"theta": -1})


def test_quantities_and_simulated_tests_match_lives_drawn_by_frailty():
    model, lives = model_of(), clayton_lives(200_000, 2)
    first, by_wear = lives.min(axis=0), lives.argmin(axis=0) == 0
    wanted = {
        "R(80)": np.mean(first > 80),
        "R(80)[wear]": np.mean(lives[0] > 80),
        "incidence(80)[wear]": np.mean(by_wear & (first <= 80)),
        "incidence(inf)[wear]": by_wear.mean(),
        "mean / 100": first.mean() / 100,
        "kendall": stats.kendalltau(*lives).statistic,
    }
    assert {name: at_truth(model, name) for name in wanted} == approx(wanted, abs=0.004)

    problem = model._problem
    points = np.tile(problem.parameters.true_point(TRUTH), (400, 1))
    (tests,) = run_plan(ld.plans.complete(150), problem, points, np.random.default_rng(3))
    assert stats.ks_2samp(tests.lower[tests.cause == 0], first[by_wear]).pvalue > 0.01
    assert np.mean(tests.cause == 0) == approx(by_wear.mean(), abs=0.008)


@pytest.mark.parametrize("theta", [-7, 0.05, 3])
def test_franks_kendall(theta):
    debye = mp.quad(lambda t: t / mp.expm1(t), [0, theta]) / theta
    assert Frank(2).kendall(np.float64(theta)) == approx(float(1 - 4 * (1 - debye) / theta))
    assert Frank(2).theta_for(float(Frank(2).kendall(np.float64(theta)))) == approx(theta)


def test_the_notes_say_what_decides_the_dependence():
    fit = model_of().mle()
    assert "families_decide" in {note.code for note in fit.notes}
    for quantity in "theta", "kendall", "B10[wear]":
        assert "families_decide" in fit.estimate(quantity).codes
    for quantity in "B10", "incidence(80)[wear]":
        assert not fit.estimate(quantity).codes
    firm = ld.Model(FAMILIES, model_of().data, {"theta": (0.9, 1.1)}, dependence="clayton")
    posterior = firm.posterior("tierney_kadane")
    assert "decides the dependence" in posterior.estimate("B10[wear]").note
    assert not posterior.estimate("B10").codes


@SLOW
def test_the_likelihood_ratio_of_independence_is_on_a_boundary():
    free, tied = model_of(None).mle(), model_of().mle()
    found = ld.likelihood_ratio(free, tied)
    assert found.p_value == approx(stats.chi2.sf(2 * (tied.loglik - free.loglik), 1) / 2)


@SLOW
def test_a_dependence_that_no_family_shows_is_not_identified():
    families = dict.fromkeys(FAMILIES, ld.Exponential)
    fit = ld.Model(families, model_of().data, dependence="gumbel").mle()
    assert "theta" in fit.unidentified
    assert np.isfinite(fit.standard_error("B10"))


@SLOW
def test_sensitivity_sweeps_the_dependence():
    data, asked = model_of().data, {"method": "tierney_kadane", "priors": []}
    model = ld.Model(FAMILIES, data, {"theta": (0.5, 5)}, dependence="clayton")
    table = model.sensitivity(["B10[wear]", "kendall"], **asked).table
    by_case = table.set_index(["quantity", "prior"])["estimate"]
    independent = ld.Model(FAMILIES, data).posterior("tierney_kadane").estimate("B10[wear]")
    assert by_case["B10[wear]", "kendall = 0"] == approx(independent.value)
    assert by_case["kendall", "kendall = 0.75"] == approx(0.75)
    table = model.sensitivity(dependence=[0.5], fixed={"theta": [2]}, **asked).table
    assert table["estimate"][1] == approx(table["estimate"][2])
    with pytest.raises(ValueError, match="at least 0"):
        model.sensitivity(dependence=[-0.5], **asked)
    with pytest.raises(ValueError, match="has none"):
        ld.Model(FAMILIES, data).sensitivity(dependence=[0.5])


@cache
def nearly_known():
    prior = {name: (0.999 * x, 1.001 * x) for name, x in TRUTH.items()}
    model = ld.Model(FAMILIES, model_of().data, prior, dependence="clayton")
    return model.posterior("importance", seed=1)


@SLOW
def test_forecasts_match_lives_drawn_by_frailty():
    posterior, lives = nearly_known(), clayton_lives(400_000, 4)
    first, by_wear = lives.min(axis=0), lives.argmin(axis=0) == 0
    running = model_of().data.n - model_of().data.failures
    share = np.mean(first[first > 130] <= 150)
    assert posterior.failures_within(20).mean == approx(running * share, rel=0.02)

    in_time = np.cumsum(first.reshape(-1, 20), axis=1) <= 150
    spares = posterior.spares(150, periods=1, fleet=np.full(10, 1e-9))
    for label, counted in ("wear", by_wear), ("surge", ~by_wear):
        each = np.sum(in_time & counted.reshape(-1, 20)) / len(in_time)
        assert spares.by_cause["mean"][label] == approx(10 * each, rel=0.03)


@SLOW
def test_the_data_beside_one_cause_follow_its_own_life():
    data = observed(clayton_lives(20_000, 5))
    problem = ld.Model(FAMILIES, data, dependence="clayton")._problem
    point = problem.parameters.true_point(TRUTH)[None]
    beside = Selection(problem, point, data, of="wear").sample_beside()
    fit = ld.Model(ld.Weibull, ld.Data(beside.lower, beside.upper < np.inf)).mle()
    assert fit.params == approx({"k": 2.5, "scale": 100}, rel=0.03)


@SLOW
def test_plots_checks_the_bootstrap_and_pymc():
    posterior, fit = nearly_known(), model_of().mle()
    for plot in ld.plots.reliability, ld.plots.probability, ld.plots.incidence, ld.plots.hazard:
        plot(fit)
    plt.close("all")
    assert "poor_fit" not in {note.code for note in posterior.check().notes}
    low, high = fit.interval("B10", kind="bootstrap", replicates=200, seed=1)
    assert (low, high) == approx(fit.interval("B10"), rel=0.15)
    with model_of().to_pymc() as model:
        values = {model[name]: x for name, x in TRUTH.items()}
        logp = pm.logp(model["time"], model_of().data.lower).sum().eval(values, mode="FAST_COMPILE")
    assert logp == approx(loglik(model_of(), TRUTH).value[0])


@SLOW
def test_saving_pickling_and_updating(tmp_path):
    posterior = model_of().posterior("laplace")
    posterior.save(tmp_path / "tied.nc")
    for copy in ld.load(tmp_path / "tied.nc"), pickle.loads(pickle.dumps(posterior)):
        assert copy.model.dependence == "clayton"
        assert copy.estimate("kendall").value == approx(posterior.estimate("kendall").value)
    more = observed(clayton_lives(30, 6))
    assert posterior.update(more).model.dependence == "clayton"
    with pytest.raises(ValueError, match="dependence='clayton'"):
        ld.Model(FAMILIES, more, posterior.as_prior())


@SLOW
def test_covariates_and_several_samples():
    x = np.arange(4000) % 2
    lives = clayton_lives(4000, 7) * np.exp(np.outer([0.5, -0.5], x))
    data = observed(lives, 200, covariates={"x": x})
    fit = ld.Model(FAMILIES, data, formula="x", dependence="clayton").mle()
    for name, value in (TRUTH | {"x[wear]": 0.5, "x[surge]": -0.5, "kendall": 0.5}).items():
        assert fit.estimate(name).value == approx(value, abs=3 * fit.standard_error(name))
    with pytest.raises(ValueError, match="under a history"):
        fit.estimate("B10", at=ld.history({"until": [10, 20], "x": [0, 1]}))

    apart = ld.Model(FAMILIES, data.split("x"), dependence="clayton").mle()
    assert apart.estimate("kendall[1]").value == approx(
        0.5, abs=3 * apart.standard_error("kendall[1]")
    )
    assert (
        "theta"
        in ld.Model(FAMILIES, data.split("x"), shared="theta", dependence="clayton").mle().params
    )


@SLOW
def test_a_study_file_and_the_command_line(tmp_path, capsys):
    file = tmp_path / "study.toml"
    file.write_text(
        'family = { wear = "weibull", surge = "exponential" }\ndependence = "clayton"\n'
        'truth = { "k[wear]" = 2.5, "scale[wear]" = 100, "rate[surge]" = 0.008, theta = 2 }\n'
        'plan = "type2(n=1500, r=1400)"\nquantities = ["kendall", "B10[wear]"]\nreplicates = 20\n'
    )
    assert main(["simulate", str(file), "--seed", "1", "--format", "json"]) == 0
    for row in json.loads(capsys.readouterr().out)["rows"]:
        assert abs(row["bias"]) < 4 * row["bias_se"]

    data = model_of().data
    table = pd.DataFrame({"time": data.lower, "failed": data.upper < np.inf, "mode": data.cause})
    table.to_csv(tmp_path / "units.csv", index=False)
    flags = "--cause mode --family wear=weibull,surge=exponential --dependence clayton --method mle"
    command = ["fit", str(tmp_path / "units.csv"), *flags.split(), "--quantity", "kendall"]
    assert main([*command, "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert row["estimate"] == approx(model_of().mle().estimate("kendall").value)


def test_a_common_shock():
    rng = np.random.default_rng(8)
    shocks = np.array(
        [100 * rng.weibull(2.5, 200_000), *rng.exponential([[125], [300]], (2, 200_000))]
    )
    data = observed(shocks[:, :200], labels=np.array([*FAMILIES, "both"], dtype=object))
    families = FAMILIES | {"both": ld.Exponential}
    model = ld.Model(families, data, dependence="marshall_olkin(both)")
    assert model.mle().loglik == approx(ld.Model(families, data).mle().loglik)

    lives, truth = np.minimum(shocks[:2], shocks[2]), MARGINS | {"rate[both]": 1 / 300}
    wanted = {
        "R(80)[wear]": np.mean(lives[0] > 80),
        "median[surge] / 200": np.median(lives[1]) / 200,
        "incidence(inf)[both]": np.mean(lives[0] == lives[1]),
        "incidence(inf)[wear]": np.mean(lives[0] < lives[1]),
        "kendall": stats.kendalltau(*lives).statistic,
    }
    assert {name: at_truth(model, name, truth) for name in wanted} == approx(wanted, abs=0.004)
    fit = model.mle()
    beside = Selection(model._problem, fit._fitted_point(), data, of="wear").sample_beside()
    assert beside.failures == np.isin(data.cause, ["wear", "both"]).sum()
    with pytest.raises(ValueError, match="priors on the parameters"):
        ld.Model(families, data, {"B10[wear]": (20, 60)}, dependence="marshall_olkin(both)")


def test_what_is_refused_and_why():
    data = model_of().data
    batches = observed(clayton_lives(20, 1), covariates={"batch": np.arange(20) % 4})
    repairs = ld.Data.repairs([1, 2, 3], [1, 1, 0], cause=["wear", "surge", None])
    for words, family, sample, options in [
        ("choose from clayton", FAMILIES, data, {"dependence": "joe"}),
        ("a family for each cause", ld.Weibull, data, {"dependence": "frank"}),
        ("marshall_olkin\\(both\\)", FAMILIES, data, {"dependence": "marshall_olkin"}),
        ("random effect", FAMILIES, batches, {"dependence": "frank", "formula": "(1|batch)"}),
        ("repairs", FAMILIES, repairs, {"dependence": "frank"}),
        ("theta is 0.5", FAMILIES, data, {"dependence": "gumbel", "fixed": {"theta": 0.5}}),
    ]:
        with pytest.raises(ValueError, match=words):
            ld.Model(family, sample, **options)
    with pytest.raises(ValueError, match="incidence\\(inf\\)"):
        at_truth(model_of(), "P(wear < surge)")
    with pytest.raises(ld.MethodError, match="no copula"):
        model_of().mle().residuals(of="wear")


def test_a_test_of_independence_says_that_the_families_decide_it():
    independent = ld.Model(FAMILIES, model_of().data).mle()
    (notes,) = ld.likelihood_ratio(independent, model_of().mle()).notes
    assert "families_decide" in {note.code for note in notes}
