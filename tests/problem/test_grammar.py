"""The grammar of quantities: its values against SciPy, its ranges, and what it refuses."""

import contextlib
import sys

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import lifedists as ld
from estimators.numerics import Exponential
from lifedists._cli.program import main
from lifedists._problem.quantities import expressions
from lifedists._problem.quantities.kinds import KINDS
from lifedists._problem.quantities.kinds.base import Worded
from lifedists._problem.requirements import read_requirement
from lifedists.families._machinery.expectation import average

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

RNG = np.random.default_rng(25)
TIMES = 3 * RNG.weibull(2, 60)
X = RNG.standard_normal(60)
LABELS = ["a[1]", "<5, b)"]
TWO = ld.Model("weibull", {LABELS[0]: TIMES[:30], LABELS[1]: 1.5 * TIMES[30:]}, shared="k")
POINTS = np.log([2.0, 3.0, 4.0]) + 0.8 * RNG.standard_normal((40, 3))
RATE = stats.gamma(62, scale=1 / (1 + TIMES.sum()))


@pytest.fixture(scope="module")
def exponential():
    """A model in which the rate's posterior is RATE."""
    return ld.Model("exponential", TIMES, {"rate": pm.Gamma.dist(2, 1)})


def by_scipy():
    """Some operands, each with its values at the points."""
    named = TWO._problem.parameters.named(POINTS)
    k, scales = named["k"], [named[f"scale[{label}]"] for label in LABELS]
    first, second = (stats.weibull_min(k, scale=scale) for scale in scales)
    return {
        "k": k,
        "scale[a[1]]": scales[0],
        "`scale[<5, b)]`": scales[1],
        "B10[a[1]]": first.ppf(0.1),
        "mttf[`<5, b)`]": second.mean(),
        "R(1)[<5, b)]": second.sf(1),
        "F(0.5)[a[1]]": first.cdf(0.5),
        "entropy[a[1]]": first.entropy(),
        "P(a[1] < <5, b))": 1 / (1 + (scales[0] / scales[1]) ** k),
    }


OPERANDS = by_scipy()


def larger(smaller):
    return st.one_of(
        st.builds("{}{}{}".format, smaller, st.sampled_from([" + ", "-", "*", " / "]), smaller),
        st.builds("({})**{}".format, smaller, st.sampled_from(["2", "3", "-1", "-2", ".5", "{0}"])),
        st.builds("{}({})".format, st.sampled_from(["", "-", "exp", "log", "sqrt"]), smaller),
    )


LEAVES = st.sampled_from([*(f"{{{i}}}" for i in range(len(OPERANDS))), "1.0", "0.25", "3.0"])


@seeded
@given(st.recursive(LEAVES, larger, max_leaves=6))
def test_arithmetic_has_pythons_value_and_stays_in_its_range(form):
    refusals = "only a number|give a finite|never positive|by 0"
    try:
        quantity = TWO._problem.quantity(form.format(*OPERANDS))
    except ValueError:
        with pytest.raises(ValueError, match=refusals):
            TWO._problem.quantity(form.format(*OPERANDS))
        return

    def in_python(values):
        source = form.format(*(f"x[{i}]" for i in range(len(values))))
        return eval(source, {"x": values, "exp": np.exp, "log": np.log, "sqrt": np.sqrt})

    with np.errstate(all="ignore"):
        exact = np.array(list(OPERANDS.values()))
        expected, found = in_python(exact), quantity.values(POINTS)
        # Where the arithmetic itself magnifies rounding, two right answers can differ.
        shaken = in_python(exact * (1 + 1e-9 * np.random.default_rng(0).normal(size=exact.shape)))
        sound = np.abs(shaken / expected - 1) < 1e-6
    assert found[sound] == approx(expected[sound], rel=1e-6)
    assert not np.any(found < quantity.low - 1e-12 * abs(quantity.low))
    assert not np.any(found > quantity.high + 1e-12 * abs(quantity.high))


PIECES = [
    *OPERANDS,
    *LABELS,
    *"()[]`<>+-*/,. %kBRP",
    *["**", ">=", "log(", "R(", "P(", "order(", "2 of 3 ", "mean", "1", "0", "1e999", "9" * 350],
]
ANY_TEXT = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
OUR_WORDS = (
    "unknown quantity|cannot read|there is no sample|depends on the sample|give a finite|by 0"
    "|never positive|whatever the parameters|is a probability|at most [12],000 characters"
)


@seeded
@given(ANY_TEXT, ANY_TEXT)
def test_any_text_is_a_quantity_or_gets_our_own_error(text, other):
    problem = TWO._problem
    for read in (
        lambda: problem.quantity(text),
        lambda: problem.quantity(f"k * {text}"),
        lambda: read_requirement(problem, f"{text} > {other}", None)[0],
        lambda: read_requirement(problem, f"k >= {other}", None)[0],
    ):
        try:
            quantity = read()
        except ValueError:
            with pytest.raises(ValueError, match=OUR_WORDS):
                read()
        else:
            assert quantity.values(POINTS[:2]).shape == (2,)


def lines_to_read(text):
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with contextlib.suppress(ValueError):
            TWO._problem.quantity(text)
    finally:
        sys.settrace(before)
    return count


@settings(seeded, max_examples=40)
@given(st.lists(st.sampled_from(PIECES[:-1]), min_size=1, max_size=3), st.sampled_from("-*( "))
def test_reading_takes_linear_time(pieces, sign):
    piece = "".join(pieces) + sign
    count = 240 // len(piece)
    lines_to_read(piece + "k")  # which fills the caches
    assert lines_to_read(piece * 4 * count + "k") < 4.2 * lines_to_read(piece * count + "k")


def test_the_deepest_text_can_be_worked_out():
    text = "sqrt(" * 48 + "k" + "**2*1+0)" * 48
    fit = TWO.mle()
    assert fit.estimate(text).value == approx(fit.params["k"])
    assert fit.interval(text, kind="wald") == approx(fit.interval("k", kind="wald"))


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("1 - F(1)[a[1]] * F(1)[<5, b)]", (0, 1)),
        ("100 * R(1)[a[1]]", (0, 100)),
        ("1 / R(1)[a[1]]", (1, np.inf)),
        ("exp(-k)", (0, 1)),
        ("-log(R(1)[a[1]])", (0, np.inf)),
        ("k - 1", (-1, np.inf)),
        ("-k * k", (-np.inf, 0)),
        ("(k - 1)**2", (0, np.inf)),
        ("k + mean[a[1]]", (0, np.inf)),
        ("log(k)", (-np.inf, np.inf)),
    ],
)
def test_ranges(text, ends):
    quantity = TWO._problem.quantity(text)
    assert (quantity.low, quantity.high) == ends


@pytest.mark.parametrize("kind", ["wald", "profile"])
@pytest.mark.parametrize(
    ("text", "operand", "function"),
    [
        ("1 - R(0.1)[a[1]]", "R(0.1)[a[1]]", lambda x: 1 - x),
        ("100 * R(0.1)[a[1]]", "R(0.1)[a[1]]", lambda x: 100 * x),
        ("k - 1", "k", lambda x: x - 1),
        ("2 - k", "k", lambda x: 2 - x),
        ("log(B10[a[1]])", "B10[a[1]]", np.log),
        ("k**-2", "k", lambda x: x**-2),
    ],
)
def test_an_interval_is_carried_through(text, operand, function, kind):
    fit = TWO.mle()
    expected = sorted(map(function, fit.interval(operand, kind=kind)))
    assert fit.interval(text, kind=kind) == approx(expected, rel=1e-5)


def test_a_complement_keeps_its_digits(exponential):
    fit = exponential.mle()
    logged = fit.estimate("log(1 - R(1e-14) * R(1e-14))").value
    assert logged == approx(np.log(2e-14 * fit.params["rate"]), rel=1e-12)


OF_RATE = {
    "1 - F(4) * F(6)": lambda r: 1 - np.expm1(-4 * r) * np.expm1(-6 * r),
    "(median - 1) / (B75 - B25) + log(1 / h(2))": lambda r: (np.log(2) - r) / np.log(3) - np.log(r),
    "sqrt(mean) + exp(-rate)**2": lambda r: r**-0.5 + np.exp(-2 * r),
    "2 - B90": lambda r: 2 - np.log(10) / r,
}


def expected(function):
    ends = RATE.ppf([1e-12, 1 - 1e-12])
    return integrate.quad(lambda r: function(r) * RATE.pdf(r), *ends, epsabs=0)[0]


@pytest.mark.parametrize("method", ["exact", "metropolis"])
def test_estimates_under_several_losses(exponential, method):
    options = {"seed": 1} if method == "metropolis" else {}
    posterior = exponential.posterior(method, check=False, **options)
    for text, g in OF_RATE.items():
        right = {
            "squared_error": expected(g),
            "linex(0.5)": -2 * np.log(expected(lambda r, g=g: np.exp(-0.5 * g(r)))),
        }
        if g(RATE.mean()) > 0:
            right["general_entropy(1)"] = 1 / expected(lambda r, g=g: 1 / g(r))
        for loss, value in right.items():
            estimate = posterior.estimate(text, loss)
            allowed = 4 * estimate.error if method == "metropolis" else 1e-6
            assert estimate.value == approx(value, abs=allowed), (text, loss)


@pytest.mark.parametrize("method", ["lindley", "tierney_kadane"])
def test_expansions_have_the_derivatives_of_a_plain_function(exponential, method):
    posterior = exponential.posterior(method, check=False)
    for text, g in OF_RATE.items():
        for loss in ("squared_error", "linex(0.5)", "general_entropy(1)"):
            plain = posterior.estimate(lambda p, g=g: g(p["rate"]), loss).value
            assert posterior.estimate(text, loss).value == approx(plain, rel=1e-6, nan_ok=True)
        assert posterior.estimate(text).value == approx(expected(g), rel=2e-3)


def test_a_loss_for_positive_quantities_refuses_a_negative_one(exponential):
    for method in ("exact", "lindley"):
        estimate = exponential.posterior(method).estimate("-mean", "general_entropy(1)")
        assert np.isnan(estimate.value)
        assert estimate.notes


def test_requirements(exponential):
    posterior = exponential.posterior("exact")
    for requirement, chance in {
        "1 - R(1) * R(1) <= 50%": RATE.cdf(np.log(2) / 2),
        "log(mean) > 1": RATE.cdf(np.exp(-1)),
        "-mean ≥ -(1 + 3 / 2)": RATE.sf(0.4),
        "(mean + 1) < 4 * median * rate / log(2)": RATE.sf(1 / 3),
    }.items():
        assert posterior.probability(requirement).value == approx(chance, abs=1e-5), requirement


def test_a_demonstration_reads_the_operands_and_not_the_text(exponential):
    posterior = exponential.posterior("exact")
    plain = posterior.demonstration("R(2) >= 0.45")
    for same in ("1 - F(2) >= 0.45", "R(2) * R(2) >= 0.2025"):
        test = posterior.demonstration(same)
        assert (test.n, test.test_time) == (plain.n, 2)
        assert np.isnan(test.classical_n)
    halved = posterior.demonstration("(B75 - B50) / 2 >= 0.9", test_time=2)
    assert halved.classical_n == posterior.demonstration("median >= 1.8", test_time=2).classical_n


def test_a_condition_and_an_age():
    data = ld.Data(TIMES, covariates={"age": X})
    fit = ld.Model("weibull", data, formula={"hazard": "age"}).mle()
    k, scale, log_ratio = (fit.params[name] for name in ("k", "scale", "hazard~age"))
    assert fit.estimate("exp(hazard~age)").value == approx(np.exp(log_ratio))
    found = fit.estimate("-log(R(1)) / k", at={"age": 2}, survived=2).value
    assert found == approx(np.exp(2 * log_ratio) * (3**k - 2**k) / scale**k / k)


def test_a_name_that_looks_like_arithmetic_is_the_name():
    columns = dict(
        zip(["x", "a", "a-b", "b-c"], np.random.default_rng(1).random((4, 60)), strict=True)
    )
    formula = "x + log(x) + a + `a-b` + `b-c`"
    fit = ld.Model("weibull", ld.Data(TIMES, covariates=columns), formula=formula).mle()
    p = fit.params
    assert fit.estimate("2 * log(x)").value == approx(2 * p["log(x)"])
    assert fit.estimate("log(`x`**2)").value == approx(np.log(p["x"] ** 2))
    assert fit.estimate("a-b-a").value == approx(p["a-b"] - p["a"])
    assert fit.estimate("a-b-c").value == approx(p["a"] - p["b-c"])


def test_a_prior_on_a_quantity_takes_any_label():
    samples = {LABELS[0]: TIMES[:30], "b": TIMES[30:]}
    model = ld.Model("exponential", samples, {"b10[a[1]]": pm.LogNormal.dist(-2, 0.001)})
    assert model.posterior("laplace").estimate("log(B10[a[1]])").value == approx(-2, abs=1e-3)


def test_a_study_and_the_command_line(tmp_path, capsys):
    text = "log(1 / h(2)) - 1"
    study = ld.simulate(
        "exponential",
        {"rate": 0.5},
        ld.plans.complete(20),
        quantities=[text, "log(rate)"],
        methods=["mle"],
        replicates=50,
        seed=1,
    )
    ours, logged = (study.table[study.table["quantity"] == x].iloc[0] for x in (text, "log(rate)"))
    assert (ours["bias"], ours["mse"]) == approx((-logged["bias"], logged["mse"]))

    path = tmp_path / "lives.csv"
    path.write_text("\n".join(["time", *map(str, TIMES)]))
    options = ["--family", "exponential", "--method", "mle", "--quantity", f"rate,{text}"]
    assert main(["fit", str(path), *options]) == 0
    assert f"{np.log(TIMES.mean()) - 1:.3f}"[:-1] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 + 2", "only a number"),
        ("k / 0", "finite"),
        ("log(-k)", "never positive"),
        ("log(k, 10)", "log takes one argument"),
        ("sin(k)", "unknown quantity .* cannot be read from 'sin"),
        ("(k + 1", "ends too soon"),
        ("2 * B10[a[2]]", r"no sample 'a\[2\]'"),
        ("order(1 of 3)[a[1]] + 1", "ask for it alone"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ValueError, match=words):
        TWO._problem.quantity(text)


def test_b_less_a_number_is_not_guessed():
    problem = ld.Model("weibull", ld.Data(TIMES, covariates={"b": X}), formula="b")._problem
    assert problem.quantity("b - 1").name == "b - 1"
    with pytest.raises(ValueError, match="write 'b - 1' for the parameter .* or 'B1'"):
        problem.quantity("b-1")


def test_a_new_kind_needs_only_to_be_listed(exponential, monkeypatch):
    class GeometricMean(Worded):
        word = example = "gmean"

        def quantity(self, inquiry):
            life = inquiry.life(self.text, self.label)
            logs = life.over_nodes(
                lambda _, ages, weights: average(life.log_remaining(ages), weights)
            )
            return Exponential(logs)

    monkeypatch.setattr(expressions, "KINDS", (*KINDS, GeometricMean))
    estimate = exponential.posterior("exact").estimate("log(gmean / mean)")
    assert estimate.value == approx(-np.euler_gamma)
    with pytest.raises(ValueError, match="choose from .*gmean"):
        exponential.mle().estimate("gmaen")


def test_arithmetic_on_a_discrete_quantile_takes_its_error_from_the_unrounded_life():
    whole = np.floor(10 * TIMES)
    fit = ld.Model("discrete(weibull)", whole).mle()
    unrounded = ld.Model("weibull", ld.Data.intervals(whole, whole + 1)).mle()
    text = "(B90 - B10) / 2 + median"
    early, middle, late = (fit.estimate(x, survived=3).value for x in ("B10", "median", "B90"))
    assert fit.estimate(text, survived=3).value == (late - early) / 2 + middle
    stepped = fit._problem.quantity(text, survived=3)
    point = fit._problem.parameters.locate(unrounded.params)[None]
    # A unit that has survived 3 whole periods has an unrounded life of at least 4.
    assert stepped.smooth.values(point) == approx(unrounded.estimate(text, survived=4).value + 1)
