"""Models of degradation, against closed forms and units whose wear is simulated to the limit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import lifedists as ld
from lifedists.degradation import gamma, path, wiener

pytestmark = pytest.mark.filterwarnings("ignore::lifedists.EstimateWarning")

TIMES, UNITS = np.arange(1.0, 7) * 500, 12
LINE = path("start + slope * time", limit=10, random=["start", "slope"])
OF_LINE = {"start": 1.0, "slope": 0.002, "sigma": 0.2}
OF_LINE |= {"sd(start)": 0.3, "sd(slope)": 4e-4, "cor(start, slope)": -0.3}
COVARIANCE = np.array([[0.09, -3.6e-5], [-3.6e-5, 1.6e-7]])
DESIGN = np.column_stack([np.ones(len(TIMES)), TIMES])


def readings(values, times=TIMES, **covariates):
    """From a row of values for each unit."""
    units = np.repeat(np.arange(len(values)), len(times))
    table = {name: np.asarray(column)[units] for name, column in covariates.items()}
    return ld.Data.readings(np.tile(times, len(values)), np.ravel(values), units, table or None)


def lines(seed=1):
    rng = np.random.default_rng(seed)
    own = rng.multivariate_normal([1, 0.002], COVARIANCE, UNITS)
    return own @ DESIGN.T + rng.normal(0, 0.2, (UNITS, len(TIMES)))


def at_truth(model, truth, text, **options):
    problem = model._problem
    return problem.quantity(text, **options).values(problem.parameters.true_point(truth)[None])[0]


def loglik(model, truth):
    problem = model._problem
    return problem.likelihood(problem.parameters.true_point(truth)[None], 0).value[0]


def test_a_random_line_is_normal_in_its_readings_and_in_its_wear():
    values = lines()
    model = ld.Model(LINE, readings(values))
    normal = stats.multivariate_normal(
        DESIGN @ [1, 0.002], DESIGN @ COVARIANCE @ DESIGN.T + 0.04 * np.eye(6)
    )
    assert loglik(model, OF_LINE) == approx(normal.logpdf(values).sum(), abs=1e-9)

    def share_failed(time):
        return stats.norm.sf(10, 1 + 0.002 * time, np.sqrt([1, time] @ COVARIANCE @ [1, time]))

    assert at_truth(model, OF_LINE, "F(2000)") == approx(share_failed(2000), rel=1e-10)
    assert share_failed(at_truth(model, OF_LINE, "B10")) == approx(0.1, rel=1e-8)
    density = (share_failed(4000.01) - share_failed(3999.99)) / 0.02
    assert at_truth(model, OF_LINE, "h(4000) * R(4000)") == approx(density, rel=1e-7)
    # The units whose slope is negative never fail.
    assert at_truth(model, OF_LINE, "R(1e30)") == approx(stats.norm.cdf(-5), rel=1e-6)
    assert model.mle().estimate("mean").codes == ("infinite",)


@pytest.mark.once
def test_one_units_life_follows_from_its_own_readings():
    values = lines()
    precision = np.linalg.inv(COVARIANCE) + DESIGN.T @ DESIGN / 0.04
    mean = np.linalg.solve(
        precision, np.linalg.solve(COVARIANCE, [1, 0.002]) + DESIGN.T @ values[3] / 0.04
    )

    def share_failed(time):
        return stats.norm.sf(
            10, mean @ [1, time], np.sqrt([1, time] @ np.linalg.solve(precision, [1, time]))
        )

    model, time = ld.Model(LINE, readings(values)), float((10 - mean[0]) / mean[1] - 100)
    assert at_truth(model, OF_LINE, f"F({time})", at={"id": 3}) == approx(
        share_failed(time), rel=1e-8
    )

    fixed = {name: x for name, x in OF_LINE.items() if name != "start"}
    known = {"start": pm.Normal.dist(1, 1e-5)}
    whole, others = (ld.Model(LINE, readings(x), known, fixed) for x in (values, values[:3]))
    own = ld.Data.readings(TIMES, values[3], id=["new"] * 6)
    for life in (
        whole.posterior("exact").remaining_life(at={"id": 3}),
        others.posterior("exact").remaining_life(own),
    ):
        assert life.cdf(time - 3000) == approx(share_failed(time), rel=1e-4)


def crossing_times(wear, limit, times):
    """Each row's first time at the limit, by straight lines between the times of a fine grid."""
    after = np.argmax(wear >= limit, axis=1)
    low, high = (np.take_along_axis(wear, x[:, None], 1)[:, 0] for x in (after - 1, after))
    found = times[after - 1] + (limit - low) / (high - low) * (times[after] - times[after - 1])
    return np.where((wear >= limit).any(axis=1), found, np.inf)


CURVED = {
    "a * exp(b * time)": (
        {"a": 2.0, "b": 4e-4, "sd(a)": 0.3, "sd(b)": 1e-4},
        lambda a, b, t: a * np.exp(b * t),
    ),
    # Those whose plateau is below the limit never fail.
    "a * (1 - exp(-exp(b) * time))": (
        {"a": 12.0, "b": -7.5, "sd(a)": 2.0, "sd(b)": 0.3},
        lambda a, b, t: a * -np.expm1(-np.exp(b) * t),
    ),
    # These rise and fall again, and have failed if they were ever past the limit.
    "a * time - exp(b) * time**2": (
        {"a": 0.006, "b": -14.0, "sd(a)": 6e-4, "sd(b)": 0.15},
        lambda a, b, t: a * t - np.exp(b) * t**2,
    ),
}


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("text", CURVED)
def test_a_curved_path_against_simulated_units(text):
    (truth, curve), rng = CURVED[text], np.random.default_rng(2)
    scores = stats.qmc.MultivariateNormalQMC([0, 0], [[1, 0.3], [0.3, 1]], rng=rng).random(2**14)
    a, b = (truth[x] + truth[f"sd({x})"] * scores[:, [i]] for i, x in enumerate("ab"))
    values = curve(a[:40], b[:40], TIMES) + rng.normal(0, 0.1, (40, len(TIMES)))
    model = ld.Model(path(text, limit=10, random=["a", "b"]), readings(values))
    truth = truth | {"sigma": 0.1, "cor(a, b)": 0.3}
    grid = np.append(np.linspace(0, 8000, 401), np.geomspace(8100, 1e5, 50))
    lives = crossing_times(curve(a, b, grid), 10, grid)
    for time in (2500, 4000, 7000, 100_000):
        assert at_truth(model, truth, f"F({time})") == approx(np.mean(lives <= time), abs=2e-3)
    assert at_truth(model, truth, "B10") == approx(np.quantile(lives, 0.1), rel=3e-3)
    assert at_truth(model, truth, "rmst(6000)") == approx(np.minimum(lives, 6000).mean(), rel=2e-3)
    fit = model.mle()
    assert all(
        abs(fit.params[x] - truth[x]) < 3 * fit.standard_error(x) for x in ("a", "b", "sigma")
    )


@pytest.mark.once
def test_a_curved_paths_likelihood_against_an_integral():
    values = lines()[:3]
    model = ld.Model(path("start + exp(pace) * time", limit=10, random="pace"), readings(values))

    def integrand(pace, own):
        return stats.norm.pdf(own, 1 + np.exp(pace) * TIMES, 0.5).prod() * stats.norm.pdf(
            pace, -6.2, 0.3
        )

    each = [integrate.quad(integrand, -8, -5, own, points=[-6.4, -6.2, -6])[0] for own in values]
    truth = {"start": 1, "pace": -6.2, "sigma": 0.5, "sd(pace)": 0.3}
    assert loglik(model, truth) == approx(np.log(each).sum(), abs=1e-7)


def bonds():
    rng = np.random.default_rng(3)
    time, celsius = np.tile([0.0, 300, 1000, 2000], 15), np.repeat([50.0, 60, 70], 20)
    rate = np.exp(17.5 - 0.64 * 11604.518 / (celsius + 273.15))
    return pd.DataFrame(
        {"time": time, "celsius": celsius, "y": 4.5 - rate * time**0.5 + rng.normal(0, 0.15, 60)}
    )


def test_a_destructive_test_is_least_squares_and_its_scatter_is_the_life():
    rows = bonds()

    def mean(columns, a, b, energy):
        time, celsius = columns
        return a - np.exp(b - energy * 11604.518 / (celsius + 273.15)) * np.sqrt(time)

    columns = rows[["time", "celsius"]].to_numpy().T
    right = optimize.curve_fit(mean, columns, rows.y, [4.5, 17.5, 0.64], xtol=1e-14, ftol=1e-14)[0]
    sigma = np.sqrt(np.mean((rows.y - mean(columns, *right)) ** 2))
    falling = path("a - exp(b - E * arrhenius(celsius)) * sqrt(time)", limit=3.7)
    fit = ld.Model(falling, ld.Data.readings(rows.time, rows.y, covariates=rows[["celsius"]])).mle()
    assert list(fit.params.values()) == approx([*right, sigma], rel=1e-5)
    share = stats.norm.cdf(3.7, mean((1e5, 25), *right), sigma)
    assert fit.estimate("F(1e5)", at={"celsius": 25}).value == approx(share, rel=1e-4)
    assert fit.estimate("B1e-9", at={"celsius": 25}).value == 0

    # The first of one failure is a life, whose root is normal.
    fixed = {name: x for name, x in fit.params.items() if name != "a"}
    known = ld.Model(falling, fit.model.data, {"a": pm.Normal.dist(4.5, 1e-6)}, fixed)
    first = known.posterior("exact").estimate("order(1 of 1)", at={"celsius": 50})
    rate = right[0] - mean((1, 50), *right)
    assert first.value == approx((0.8**2 + sigma**2) / rate**2, rel=1e-4)


@pytest.mark.once
def test_the_units_of_time_and_of_wear_change_nothing():
    def b10(hours, volts):
        falling = path("top - exp(pace) * time", limit=-10 * volts, random=["top", "pace"])
        model = ld.Model(falling, readings(-lines() * volts, TIMES * hours))
        return model.posterior("laplace", check=False).estimate("B10").value / hours

    assert b10(3600, 1e-6) == approx(b10(1, 1), rel=1e-5)


@pytest.mark.once
@pytest.mark.parametrize("text", ["start + slope * time", "exp(slope) * time + start"])
def test_readings_far_from_zero_change_nothing(text):
    def fit(level):
        family = path(text, limit=level + 10, random=["start", "slope"])
        return ld.Model(family, readings(lines() + level)).mle()

    near, far = fit(0), fit(1e7)
    assert far.loglik == approx(near.loglik, abs=1e-6)
    assert far.interval("B10") == approx(near.interval("B10"), rel=1e-4)


@pytest.mark.once
def test_units_that_are_all_alike_have_one_life():
    values = 1e6 + lines()[0]
    family = path("start + slope * time", limit=1e6 + 10, random=["start", "slope"])
    slope, start = np.polyfit(TIMES, values - 1e6, 1)
    life = ld.Model(family, readings([values] * 3)).mle().estimate("B10")
    assert (life.value, life.codes) == (approx((10 - start) / slope), ("boundary",))


def steps(kind, seed=4, volts=0.0):
    rng, mean = np.random.default_rng(seed), 0.002 * 500 * np.exp(0.5 * np.reshape(volts, (-1, 1)))
    shape = UNITS, len(TIMES)
    return rng.normal(mean, 0.3, shape) if kind is wiener else rng.gamma(mean / 0.1, 0.1, shape)


def test_a_wiener_process_has_its_closed_form():
    wear = steps(wiener)
    fit = ld.Model(wiener(limit=10), readings(wear.cumsum(axis=1))).mle()
    rate, sigma = wear.mean() / 500, wear.std() / 500**0.5
    assert fit.params == approx({"rate": rate, "sigma": sigma})
    assert fit.loglik == approx(stats.norm.logpdf(wear, wear.mean(), wear.std()).sum())

    def life(distance):
        return stats.invgauss(sigma**2 / distance / rate, scale=(distance / sigma) ** 2)

    assert fit.estimate("B10").value == approx(life(10).ppf(0.1))
    left = life(10 - wear[5].sum())
    own = {"at": {"id": 5}, "survived": 3000}
    assert fit.estimate(["median", "mean"], **own)["estimate"].tolist() == approx(
        [left.median(), left.mean()]
    )


@pytest.mark.once
def test_a_falling_gamma_process_with_a_covariate_on_its_rate():
    volts = np.arange(UNITS) % 2
    wear = steps(gamma, volts=volts)
    values = 50 - np.column_stack([np.zeros(UNITS), wear.cumsum(axis=1)])
    model = ld.Model(
        gamma(limit=38), readings(values, np.append(0, TIMES), volts=volts), formula="volts"
    )
    truth = {"rate": 0.002, "scale": 0.1, "rate~volts": 0.5}
    shapes = 10 * np.exp(0.5 * volts)[:, None]
    assert loglik(model, truth) == approx(stats.gamma.logpdf(wear, shapes, scale=0.1).sum())

    def survival(time):
        return stats.gamma.cdf(12, 0.02 * np.exp(0.5) * time, scale=0.1)

    assert at_truth(model, truth, "R(3500)", at={"volts": 1}) == approx(survival(3500))
    mean = integrate.quad(survival, 0, 8000, points=[3600])[0]
    assert at_truth(model, truth, "mean", at={"volts": 1}) == approx(mean, rel=1e-7)


@pytest.mark.slow
@pytest.mark.once
def test_spares_take_the_place_of_worn_units():
    wear = steps(wiener).cumsum(axis=1)
    known = {"rate": pm.LogNormal.dist(np.log(0.002), 1e-4)}
    posterior = ld.Model(wiener(limit=10), readings(wear), known, {"sigma": 0.02}).posterior(
        "exact"
    )
    rng, distances = (
        np.random.default_rng(5),
        np.vstack([10 - wear[:, -1], np.full((2, UNITS), 10)]),
    )
    each = stats.invgauss(0.02**2 / distances / 0.002, scale=(distances / 0.02) ** 2)
    counts = np.sum(each.rvs((20_000, 3, UNITS), rng).cumsum(axis=1) <= 7000, axis=(1, 2))
    spares = posterior.spares(7000, 1)
    assert spares.table["mean"][0] == approx(counts.mean(), abs=4 * np.hypot(spares.error, 0.012))


@pytest.mark.once
def test_a_few_cured_units_do_not_hide_the_age_to_replace():
    posterior = ld.Model(LINE, readings(lines())).posterior("importance", draws=100, seed=1)
    policy = posterior.replacement(1, 10)
    assert 0 < policy.age < posterior.estimate("B10").value
    assert "cured_share" in [note.code for note in policy.notes]


@pytest.mark.once
def test_more_readings_of_the_same_units_join_the_earlier():
    values = lines()
    earlier = ld.Model(LINE, readings(values[:, :4], TIMES[:4])).posterior("laplace", check=False)
    updated = earlier.update(readings(values[:, 4:], TIMES[4:])).model
    assert updated.data.summary.startswith("12 units: 72 readings")
    assert updated.mle().loglik == approx(ld.Model(LINE, readings(values)).mle().loglik)
    with pytest.raises(ld.DataError, match="with the new data, unit 0 is read twice at time 2000"):
        earlier.update(readings(values[:, 3:], TIMES[3:]))


@pytest.mark.once
def test_what_the_readings_belie_is_noted():
    def codes(family, values, times=TIMES):
        return ld.Model(family, readings(values, times)).mle().estimate("B10").codes

    assert codes(LINE, lines()) == ()
    assert codes(path("start + slope * time", limit=10), lines()) == ("assumed_history",)
    assert "extrapolation" in codes(path("a + b * time", limit=100, random="b"), lines())
    assert "failed_at_start" in codes(path("a + b * time", limit=1.5, random=["a", "b"]), lines())
    assert "assumed_history" in codes(
        wiener(limit=7), lines() + np.arange(UNITS)[:, None] % 2, TIMES - 500
    )


@pytest.mark.slow
@pytest.mark.once
def test_the_posteriors_of_a_random_path_and_of_random_slopes_are_calibrated():
    sd = pm.LogNormal.dist(np.log(0.3), 0.3)
    prior = {"a": pm.Normal.dist(1, 0.5), "b": pm.Normal.dist(0, 0.3), "sigma": sd, "sd(a)": sd}
    prior |= {"sd(b)": sd, "cor(a, b)": pm.Uniform.dist(-0.8, 0.8)}
    family = path("a + exp(b) * time", limit=8, random=["a", "b"])
    run = {"methods": "nuts", "options": {"nuts": {"draws": 100, "tune": 100, "chains": 1}}}
    run |= {"replicates": 40, "seed": 1}
    of_path = ld.calibrate(family, prior, ld.plans.readings(6, [0, 1, 2, 3]), **run)

    prior = {"k": pm.LogNormal.dist(0.7, 0.2), "scale": pm.LogNormal.dist(0, 0.3), "sd(site)": sd}
    prior |= {
        "x": pm.Normal.dist(0, 0.3),
        "sd(x|site)": sd,
        "cor(x|site)": pm.Uniform.dist(-0.8, 0.8),
    }
    units = {"site": np.arange(24) // 4, "x": np.tile([-1.5, -0.5, 0.5, 1.5], 6)}
    plan = ld.plans.type1(24, 1.3)
    of_slopes = ld.calibrate(
        "weibull", prior, plan, formula="x + (1 + x|site)", covariates=units, **run
    )
    for found in of_path, of_slopes:
        assert set(found.table["verdict"]) == {"calibrated"}


@pytest.mark.once
@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: ld.Data.readings([1, 3, 2], [1, 2, 3], id=[7] * 3), "row 3.*unit 7.*out of order"),
        (
            lambda: ld.Data.readings([1, 1, 1], [1, 2, 3], id=[7, 8, 7]),
            "unit 7 is read twice at time 1",
        ),
        (lambda: ld.Data.readings([1, -1], [1, 2]), "time is -1"),
        (lambda: ld.Data.readings([1, 2], [1, np.nan]), "value is missing"),
        (
            lambda: ld.Model(gamma(limit=9), readings([[1, 2, 1.5]], TIMES[:3])),
            "unit 0.*falls from 2 to 1.5",
        ),
        (
            lambda: ld.Model(gamma(limit=9), readings([[1, 2, 2]], TIMES[:3])),
            "stays at 2 at time 1500",
        ),
        (lambda: ld.Model(wiener(limit=-9), readings(lines())), "move away from the limit"),
        (
            lambda: ld.Model(path("a + b * time", limit=-9), readings(lines())),
            "away from the limit",
        ),
        (
            lambda: ld.Model(path("a + b * c * time", 10), readings(lines())),
            "cannot tell b and c apart",
        ),
        (
            lambda: ld.Model(path("a * log(time)", 9), readings(lines(), TIMES - 500)),
            "include time 0",
        ),
        (
            lambda: ld.Model(path("Volts * time", 9), readings(lines(), volts=range(12))),
            "spell them alike",
        ),
        (
            lambda: ld.Model(path("a + b * time", 10, "a"), ld.Data.readings(TIMES, lines()[0])),
            r"too few readings to settle sigma and sd\(a\)",
        ),
        (lambda: ld.Model(LINE, readings(lines()[:, :2], TIMES[:2])), "too few readings"),
        (
            lambda: ld.Model(path("a * exp(b * time)", 1e7 + 10, "b"), readings(lines() + 1e7)),
            "take their nominal value off",
        ),
        (lambda: ld.Model(LINE, [1.0, 2.0]), "needs readings"),
        (lambda: ld.Model("weibull", readings(lines())), "readings of wear, and not lifetimes"),
        (
            lambda: ld.Model(LINE, readings(lines()), {"B10": (1, 9)}),
            "give priors on its parameters",
        ),
        (
            lambda: ld.Model(LINE, readings(lines())).mle().estimate("B10", at={"id": 99}),
            "no unit with the id 99",
        ),
        (lambda: ld.Model(LINE, None), "give the path direction="),
        (lambda: path("a + b", 10), "does not change with time"),
        (lambda: path("a * time", 10, random="b"), "'b' must be one of the path's a"),
    ],
)
def test_bad_input_is_named(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
