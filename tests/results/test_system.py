"""Systems of components, against closed forms and against simulated systems."""

import pickle
import re
from itertools import product

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pytest import approx
from scipy import integrate, stats

import lifedists as ld

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
PLANT = "series(pump, parallel(fan, fan), k_of_n(2, valve, valve, valve))"


def known(family, **values):
    """A posterior that is sure of its parameters."""
    draws = {name: (("chain", "draw"), np.full((1, 4), x)) for name, x in values.items()}
    return ld.from_draws(xr.Dataset(draws), family)


def with_prior(shape, rate):
    return {"rate": pm.Gamma.dist(shape, rate)}


def gamma_rate(shape, rate, method="exact", **options):
    """An exponential life whose rate has this gamma posterior."""
    model = ld.Model("exponential", [rate / 2], with_prior(shape - 1, rate / 2))
    return model.posterior(method, **options)


def reliability(shape, rate, time):
    return (rate / (rate + time)) ** shape


def agrees(estimate, right):
    return estimate.value == approx(right, abs=4 * estimate.error)


def weibull_sample(k, scale, n, seed, **options):
    return ld.Data(scale * np.random.default_rng(seed).weibull(k, n), **options)


@pytest.fixture(scope="module")
def plant():
    parts = {"pump": gamma_rate(7, 90), "fan": gamma_rate(3, 13), "valve": gamma_rate(40, 400)}
    return ld.system(PLANT, parts, seed=1)


@pytest.fixture(scope="module")
def heated():
    rng, celsius = np.random.default_rng(2), np.repeat([60.0, 80, 100], 15)
    times = np.exp(9 - 0.05 * celsius) * rng.weibull(2, 45)
    data = ld.Data(times, covariates={"celsius": celsius})
    return ld.Model("weibull", data, formula="celsius").posterior("exact")


@pytest.fixture(scope="module")
def simulated():
    parts = {
        "pump": known("weibull", k=1.5, scale=10.0),
        "fan": known("lognormal", mu=1.5, sigma=0.8),
        "valve": known("weibull", k=3.0, scale=7.0),
    }
    rng, n = np.random.default_rng(1), 400_000
    pump, fans = 10 * rng.weibull(1.5, n), rng.lognormal(1.5, 0.8, (2, n))
    blocks = np.array([pump, fans.max(0), np.median(7 * rng.weibull(3, (3, n)), axis=0)])
    system = ld.system(PLANT, parts, draws=100, seed=1)
    return system, blocks.min(0), blocks.argmin(0), pump, fans


class TestAgainstSimulation:
    """At known parameters, the system's life is that of simulated systems."""

    @pytest.mark.parametrize(
        ("quantity", "survived", "each"),
        [
            ("R(3)", None, lambda t: t > 3),
            ("F(1)", 4, lambda t: t[t > 4] <= 5),
            ("exp(-H(6))", None, lambda t: t > 6),
            ("h(4)", None, lambda t: (abs(t - 4) < 0.05) / 0.1 / np.mean(t > 4)),
            ("mean", None, lambda t: t),
            ("mrl(3)", None, lambda t: t[t > 3] - 3),
            ("rmst(4)", None, lambda t: np.minimum(t, 4)),
            ("variance", None, lambda t: (t - t.mean()) ** 2),
            ("order(2 of 4)", None, lambda t: np.sort(t.reshape(-1, 4))[:, 1]),
        ],
    )
    def test_averages(self, simulated, quantity, survived, each):
        system, lives, *_ = simulated
        values = each(lives)
        found = system.estimate(quantity, survived=survived).value
        assert found == approx(values.mean(), abs=4 * stats.sem(values))

    def test_quantiles_and_entropy(self, simulated):
        system, lives, *_ = simulated
        for quantity, share in ("B1", 0.01), ("median", 0.5), ("B99.9", 0.999):
            below = lives <= system.estimate(quantity).value
            assert below.mean() == approx(share, abs=4 * stats.sem(below))
        assert system.estimate("entropy").value == approx(
            stats.differential_entropy(lives), abs=0.005
        )

    def test_each_component(self, simulated):
        system, lives, culprit, pump, fans = simulated
        asked = {
            f"incidence(4)[{x}]": (lives <= 4) & (culprit == i)
            for i, x in enumerate(system.components)
        }
        asked |= {"R(4)[fan]": fans[0] > 4, "P(pump < fan)": pump < fans[0]}
        for quantity, happens in asked.items():
            found = system.estimate(quantity).value
            assert found == approx(happens.mean(), abs=4 * stats.sem(happens)), quantity

    def test_forecasts_and_decisions(self, simulated):
        system, lives, *_ = simulated
        returns = system.returns(2, 1, fleet={0: 100, 3: 50}).table["mean"][0]
        assert returns == approx(
            100 * np.mean(lives < 2) + 50 * np.mean(lives[lives > 3] < 5), rel=0.01
        )
        assert system.warranty(2).per_unit == approx(np.mean(lives < 2), rel=0.02)
        renewals = (np.cumsum(lives.reshape(-1, 20), axis=1) < 10).sum(axis=1)
        spares = system.spares(10, 1, fleet=[0.0])
        assert spares.table["mean"][0] == approx(renewals.mean(), abs=6 * spares.error)
        best = system.replacement(1, 8)
        costs = np.where(lives < best.age, 8, 1).mean() / np.minimum(lives, best.age).mean()
        assert best.cost_rate == approx(costs, rel=0.01)


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_k_of_unlike_members_is_the_sum_over_their_states(k):
    rates = dict(zip("abcde", [0.1, 0.3, 0.5, 1.0, 2.0], strict=True))
    parts = {name: known("exponential", rate=rate) for name, rate in rates.items()}
    system = ld.system(f"k_of_n({k}, a, b, c, d, e)", parts, draws=100)

    def survival(time):
        works = [mpmath.exp(-rate * time) for rate in rates.values()]
        states = (state for state in product([0, 1], repeat=5) if sum(state) >= k)
        return sum(
            mpmath.fprod(r if up else 1 - r for r, up in zip(works, x, strict=True)) for x in states
        )

    with mpmath.workdps(120):
        for time in 1e-15, 0.7, 150.0:
            left = survival(mpmath.mpf(time))
            right = {"R": left, "F": 1 - left, "H": -mpmath.log(left)}
            right["h"] = -mpmath.diff(survival, time) / left
            for letter, value in right.items():
                found = system.estimate(f"{letter}({time})").value
                assert found == approx(float(value), rel=1e-10, abs=0), (letter, time)


@pytest.mark.parametrize("block", ["series", "parallel"])
@pytest.mark.parametrize(
    ("other", "survival"),
    [
        (lambda: known("weibull", k=12.0, scale=3.0), lambda t: np.exp(-((t / 3) ** 12))),
        (
            lambda: known(ld.cured(ld.Exponential), rate=20.0, cured=0.6),
            lambda t: 0.6 + 0.4 * np.exp(-20 * t),
        ),
    ],
    ids=["sharp", "cured"],
)
def test_very_unlike_components(block, other, survival):
    parts = {"a": known("exponential", rate=0.3), "b": other()}
    system = ld.system(f"{block}(a, b)", parts, draws=100)

    def whole(t):
        a, b = np.exp(-0.3 * t), survival(t)
        return a * b if block == "series" else a + b - a * b

    def area(function, end):
        return integrate.quad(function, 0, end, points=[0.1, 2, 3, 4], limit=200)[0]

    assert system.estimate("rmst(5)").value == approx(area(whole, 5), rel=1e-3)
    if whole(1e3) > 0.5:
        assert "undefined" in system.estimate("median").codes
        assert "B10" not in system.summary()
        return
    mean = area(whole, 200)
    assert system.estimate("mean").value == approx(mean, rel=1e-6)
    square = area(lambda t: 2 * t * whole(t), 200)
    assert system.estimate("variance").value == approx(square - mean**2, rel=1e-3)


class TestUnknownParameters:
    def test_units_of_one_component_share_them(self, plant):
        fans = 2 * reliability(3, 13, 4) - reliability(3, 13, 8)
        valves = 3 * reliability(40, 400, 8) - 2 * reliability(40, 400, 12)
        assert agrees(plant.estimate("R(4)"), reliability(7, 90, 4) * fans * valves)

    def test_so_do_two_names_for_one_posterior_and_no_others(self):
        one, other = gamma_rate(3, 13), gamma_rate(3, 13)
        shared = ld.system("series(a, b)", {"a": one, "b": one}, seed=1)
        apart = ld.system("series(a, b)", {"a": one, "b": other}, seed=1)
        assert agrees(shared.estimate("R(9)"), reliability(3, 13, 18))
        assert agrees(apart.estimate("R(9)"), reliability(3, 13, 9) ** 2)
        assert "parameters of a and b are the same" in shared.summary()

    @pytest.mark.parametrize(
        "method",
        [
            "metropolis",
            "importance",
            "laplace",
            "lindley",
            pytest.param("nuts", marks=pytest.mark.slow),
        ],
    )
    def test_any_method_even_with_one_seed(self, method):
        parts = {name: gamma_rate(3, 13, method, seed=1) for name in "ab"}
        system = ld.system("series(a, b)", parts, seed=1)
        assert agrees(system.estimate("R(9)"), reliability(3, 13, 9) ** 2)

    def test_priors_alone(self):
        prior = ld.Model("exponential", None, with_prior(3, 13)).prior_only()
        system = ld.system("series(a, a)", {"a": prior}, seed=1)
        assert agrees(system.estimate("R(2)"), reliability(3, 13, 4))

    def test_a_balanced_loss_has_the_components_mles(self):
        parts = {"a": gamma_rate(3, 10), "b": gamma_rate(3, 4)}
        system = ld.system("series(a, b)", parts, seed=1)
        balanced = system.estimate("h(1)", ld.Balanced(ld.SquaredError(), 0.5)).value
        assert balanced == approx((1 / 5 + 1 / 2 + system.estimate("h(1)").value) / 2)

    @pytest.mark.slow
    @pytest.mark.once
    @pytest.mark.parametrize("method", ["metropolis", "importance"])
    def test_the_error_counts_the_components_own(self, method):
        """The system takes many more draws than its component has."""
        scores = []
        for seed in range(40):
            part = gamma_rate(3, 13, method, seed=seed, draws=300, check=False)
            found = ld.system("series(a, a)", {"a": part}, draws=5000, seed=seed).estimate("R(3)")
            scores.append((found.value - reliability(3, 13, 6)) / found.error)
        assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


class TestKindsOfComponent:
    def squared(self, posterior, quantity, system, time, at=None):
        """Two like units in series last with the posterior mean of the square of R."""
        right = posterior.estimate(f"{quantity}**2", at=at)
        found = system.estimate(f"R({time})")
        assert found.value == approx(right.value, abs=4 * np.hypot(found.error, right.error))

    @pytest.mark.parametrize(
        "at",
        [
            {"celsius": 70},
            ld.population(),
            ld.history({"until": [50, 200], "celsius": [60, 90]}),
            ld.history({"until": [8, 24], "celsius": [60, 90]}, repeat=True),
        ],
        ids=["plain", "population", "steps", "cycle"],
    )
    def test_a_condition(self, heated, at, tmp_path):
        system = ld.system("series(a, a)", {"a": heated}, at={"a": at}, draws=200, seed=1)
        self.squared(heated, "R(100)", system, 100, at)
        system.save(tmp_path / "system.nc")
        again = ld.load(tmp_path / "system.nc").estimate("R(100)")
        assert again.value == approx(system.estimate("R(100)").value)

    def test_a_condition_that_is_left_open(self, heated):
        parts = {"hot": heated, "any": heated}
        build = {"components": parts, "seed": 1, "draws": 200}
        left_open = ld.system("series(hot, any)", at={"hot": {"celsius": 90}}, **build)
        both = {"hot": {"celsius": 90}, "any": {"celsius": 65}}
        table = left_open.estimate("B10", at={"celsius": [65, 80]})
        fixed = ld.system("series(hot, any)", at=both, **build)
        assert table["estimate"][0] == approx(fixed.estimate("B10").value, rel=1e-12)
        assert left_open.estimate(ld.ratio("B10", {"celsius": 65}, {"celsius": 80})).value > 1
        assert "depends on celsius" in left_open.summary()
        with pytest.raises(ValueError, match="any: .*celsius"):
            left_open.estimate("B10")
        with pytest.raises(ld.DataError, match="no use for 'volts'"):
            left_open.estimate("B10", at={"celsius": 65, "volts": 1})
        fleet = ld.Data([5.0], 0, covariates={"celsius": [70]})
        with pytest.raises(ld.DataError, match="only their ages"):
            left_open.returns(10, fleet=fleet, at={"celsius": 65})

    def test_samples_and_causes(self):
        samples = {"A": weibull_sample(2, 5, 9, 1), "B": weibull_sample(2, 9, 9, 2)}
        posterior = ld.Model("weibull", samples, shared="k").posterior("exact")
        system = ld.system(
            "series(a, b)", dict.fromkeys("ab", posterior), of={"a": "A", "b": "B"}, seed=1
        )
        assert agrees(system.estimate("R(4)"), posterior.estimate("R(4)[A] * R(4)[B]").value)
        with pytest.raises(ValueError, match="a has several samples"):
            ld.system("a", {"a": posterior})
        data = ld.Data([1, 2, 3, 4, 5, 6], cause=list("xyxyxx"))
        causes = ld.Model({"x": "exponential", "y": "exponential"}, data).posterior("exact")
        self.squared(causes, "R(2)", ld.system("series(a, a)", {"a": causes}, seed=1), 2)
        alone = ld.system("series(a, a)", {"a": causes}, of={"a": "y"}, seed=1)
        self.squared(causes, "R(2)[y]", alone, 2)

    def test_an_average(self, tmp_path):
        data = weibull_sample(2, 5, 12, 1)
        members = [ld.Model(x, data).posterior("exact") for x in ("weibull", "lognormal")]
        average = ld.model_average(members, [0.3, 0.7])
        system = ld.system("series(a, a)", {"a": average}, seed=1)
        self.squared(average, "R(2)", system, 2)
        system.save(tmp_path / "system.nc")
        assert ld.load(tmp_path / "system.nc").estimate("B10") == system.estimate("B10")

    @pytest.mark.slow
    def test_batches(self):
        rng, lot = np.random.default_rng(1), np.repeat(list("abcdef"), 6)
        times = np.exp(np.repeat(rng.normal(0, 0.7, 6), 6)) * rng.exponential(1, 36)
        model = ld.Model("exponential", ld.Data(times, covariates={"lot": lot}), formula="(1|lot)")
        posterior = model.posterior("importance", seed=1)
        for at in None, {"lot": "a"}:
            system = ld.system("series(x, x)", {"x": posterior}, at={"x": at}, draws=250, seed=1)
            self.squared(posterior, "R(0.5)", system, 0.5, at)
        two = {"x": {"lot": "a"}, "y": {"lot": "b"}}
        system = ld.system("series(x, y)", dict.fromkeys("xy", posterior), at=two, draws=100)
        assert "inaccurate" in [note.code for note in system.notes]


class TestNotes:
    def test_each_components_extrapolation_is_named(self):
        days = np.round(365 * np.linspace(0.05, 1, 30) ** 0.6)
        parts = {
            name: ld.Model("weibull", ld.Data.type1(days, n=n, end=365)).posterior("exact")
            for name, n in [("seal", 3000), ("board", 4000)]
        }
        system = ld.system("series(seal, board)", parts, seed=1)
        assert not system.estimate("R(300)").notes
        far = system.estimate("median", "absolute_error")
        assert "extrapolation" in far.codes
        assert re.search("seal: This reaches.*board: This reaches", far.note)
        assert "extrapolation" in [note.code for note in system.warranty(3000).notes]
        # Something else ends the system long before these matter.
        short_lived = ld.system(
            "series(seal, x)", {"seal": parts["seal"], "x": gamma_rate(50, 2000)}
        )
        assert "extrapolation" not in short_lived.estimate("R(5000)", "absolute_error").codes

    def test_a_condition_outside_the_test(self, heated):
        def at(celsius):
            system = ld.system("a", {"a": heated}, at={"a": {"celsius": celsius}}, seed=1)
            return system.estimate("B10", "absolute_error")

        assert at(50).remark.startswith("a: At celsius = 50")
        assert not at(50).notes
        assert "extrapolation" in at(333).codes

    def test_a_short_chain_and_a_repaired_component(self):
        short = gamma_rate(3, 13, "metropolis", seed=1, draws=30)
        assert "a: " in ld.system("a", {"a": short}, seed=1).estimate("R(1)").note
        repairs = ld.Data.repairs([1, 3, 4, 6], [1, 1, 1, 0])
        part = ld.Model("exponential", repairs).posterior("exact")
        assert "first_failure" in ld.system("a", {"a": part}).estimate("R(1)").codes


def test_importance_against_closed_forms():
    """In series, R is a product of independent factors, whose moments are known."""
    posteriors = {"often": (200, 1000), "vague": (2, 20)}
    system = ld.system(
        "series(often, vague)", {x: gamma_rate(*y) for x, y in posteriors.items()}, seed=1
    )
    found = system.importance(2)
    assert (found.limiting, found.worth_testing) == ("often", "vague")
    first, second = ({x: reliability(*y, t) for x, y in posteriors.items()} for t in (2, 4))
    total = np.prod(list(second.values())) - np.prod(list(first.values())) ** 2
    for (name, row), other in zip(found.table.iterrows(), ["vague", "often"], strict=True):
        shape, rate = posteriors[name]

        def density(t, shape=shape, rate=rate, other=other):
            return (
                shape
                / (rate + t)
                * reliability(shape, rate, t)
                * reliability(*posteriors[other], t)
            )

        right = {
            "variance_share": (second[name] - first[name] ** 2) * first[other] ** 2 / total,
            "failure_share": integrate.quad(density, 0, 2)[0] / (1 - first[name] * first[other]),
            "if_perfect": 1 - first[other],
        }
        for column, value in right.items():
            assert row[column] == approx(value, abs=4 * row[f"{column}_se"]), (name, column)
            assert row[f"{column}_se"] < 0.03


def test_like_components_are_too_close_to_rank():
    system = ld.system("series(a, b)", {x: gamma_rate(3, 13) for x in "ab"}, seed=1)
    assert "too_close" in [note.code for note in system.importance(quantity="R(2)").notes]


def test_copies_and_updates(plant):
    assert pickle.loads(pickle.dumps(plant)).estimate("B10") == plant.estimate("B10")
    life = plant.remaining_life(1)
    assert pickle.loads(pickle.dumps(life)).median == life.median
    assert plant.predict("R", [1, 2]).shape == (4, 2000, 2)
    later = plant.update({"fan": [7.0]})
    assert agrees(later.estimate("R(4)[fan]"), reliability(4, 20, 4))


@pytest.mark.slow
def test_plots_and_a_report(plant, tmp_path):
    labels = [line.get_label() for line in ld.plots.reliability(plant).lines]
    assert {"pump", "fan", "valve", "system"} <= set(labels)
    assert ld.plots.hazard(plant, of="system").lines[0].get_label() == "median"
    ld.plots.probability(plant), ld.plots.loss(plant, "B10", "linex(1)")
    ld.plots.prior(plant, "R(1)"), ld.plots.decision(plant.importance())
    plt.close("all")
    ld.report(plant, tmp_path / "page.html", requirement="B10 >= 0.1")
    page = (tmp_path / "page.html").read_text()
    assert "is limited by pump" in page
    assert "is met" in page
    assert "Not drawn" not in page


@pytest.mark.parametrize(
    "ask",
    [
        lambda system: system.residuals(),
        lambda system: system.as_prior(),
        lambda system: system.log_marginal_likelihood,
        lambda system: system.estimate("order(1 of running)"),
        lambda system: ld.plots.predictive_check(system),
    ],
)
def test_what_needs_data_of_its_own_says_so(plant, ask):
    with pytest.raises(ld.MethodError, match="component|sample"):
        ask(plant)


@pytest.mark.parametrize(
    ("diagram", "options", "message"),
    [
        ("series(a, b, c)", {}, "names 'c', which is missing"),
        ("series(a, a)", {}, "no use for 'b'"),
        ("k_of_n(3, a, b)", {}, "k is 3 .* from 1 to 2"),
        ("k_of_n(0, a, b)", {}, "k is 0"),
        ("k_of_n(1.5, a, b)", {}, "k is 1.5"),
        ("k_of_n(a, b)", {}, "k is a"),
        ("series(a, b, parallel())", {}, r"parallel\(\) has no components"),
        ("standby(a, b)", {}, "unknown block 'standby'"),
        ("series(a, 2 * b)", {}, r"'2 \* b' where a component"),
        ("series(a, b", {}, "cannot read the diagram"),
        ("series(a, b)", {"at": {"celsius": 3}}, "'celsius', which is no component"),
        ("series(a, b)", {"at": {"a": {"celsius": 3}}}, "a: at= needs a model with covariates"),
        ("series(a, b)", {"of": {"b": "wear"}}, "b: there is no cause or sample"),
        ("series(a, b)", {"draws": 3}, "draws"),
    ],
)
def test_bad_input_is_named(diagram, options, message):
    with pytest.raises(ValueError, match=message):
        ld.system(diagram, dict.fromkeys("ab", gamma_rate(3, 13)), **options)


def test_bad_components_are_named(plant):
    def fitted(unit):
        return ld.Model("exponential", ld.Data([1, 2], unit=unit)).posterior("exact")

    def beside_hours(other):
        return ld.system("series('main pump', b)", {"main pump": fitted("hours"), "b": other})

    with pytest.raises(
        ld.DataError, match="mixed units of time: main pump is in hours, and b in days"
    ):
        beside_hours(fitted("days"))
    assert not beside_hours(fitted("h")).notes
    assert "No unit of time is stated for b" in beside_hours(fitted(None)).notes[0].text
    with pytest.raises(TypeError, match="b is a Fit"):
        beside_hours(ld.Model("exponential", [1, 2]).mle())
    with pytest.raises(TypeError, match="b is a system"):
        beside_hours(plant)
    with pytest.raises(ValueError, match="b: a system needs continuous lives"):
        beside_hours(known(ld.discrete(ld.Exponential), rate=1.0))
