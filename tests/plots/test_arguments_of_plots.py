"""Every plot obeys the arguments that the manual gives it."""

import inspect
from functools import cache

import numpy as np
import pytest
from matplotlib.collections import Collection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from pytest import approx

import lifedists as ld

pytestmark = [
    pytest.mark.once,
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::estimators.EstimateWarning"),
]

_rng = np.random.default_rng(1)
VOLTS = np.repeat([3.0, 4, 5], 10)
LIVES = 900 / VOLTS * _rng.weibull(3, 30)
WEAR = _rng.normal(2, 0.4, (6, 1)) * np.arange(1, 5) + _rng.normal(0, 0.1, (6, 4))
CAUSES = np.tile(["wear", "surge"], 15)
TRUTH = {"k": 2, "scale": 1}


@cache
def given(name):
    """What a plot draws, by a name of this file's."""
    stressed = ld.Data(LIVES, covariates={"volts": VOLTS})
    fleet = {
        label: ld.Data.repairs(factor * np.array([12, 34, 41, 47, 50]), [1, 1, 1, 1, 0], ["a"] * 5)
        for label, factor in (("old", 1), ("new", 3))
    }
    readings = ld.Data.readings(np.tile(np.arange(1, 5), 6), WEAR.ravel(), np.repeat(range(6), 4))
    line = ld.degradation.path("slope * time", limit=12, random="slope")
    sizes = [ld.plans.complete(n) for n in (10, 20)]
    losses = {"losses": ["squared_error", "linex(1)"], "replicates": 20, "executor": "serial"}
    return {
        "model": lambda: ld.Model("weibull", LIVES),
        "fit": lambda: given("model").mle(),
        "censored": lambda: ld.Model("weibull", ld.Data(LIVES, LIVES < 250)).mle(),
        "posterior": lambda: given("model").posterior("exact"),
        "comparison": lambda: given("model").compare("k", methods=["lindley", "exact"]),
        "decision": lambda: given("posterior").replacement(1, 8),
        "regression": lambda: ld.Model("weibull", stressed, formula="log(volts)"),
        "stressed": lambda: given("regression").mle(),
        "samples": lambda: ld.Model("weibull", {"old": LIVES[:15], "new": LIVES[15:]}).mle(),
        "causes": lambda: ld.Model(
            dict.fromkeys(["wear", "surge"], "weibull"), ld.Data(LIVES, cause=CAUSES)
        ).mle(),
        "system": lambda: ld.Model("weibull", fleet["old"]).mle(),
        "fleet": lambda: ld.Model("weibull", fleet).mle(),
        "wear": lambda: ld.Model(line, readings).mle(),
        "study": lambda: ld.simulate("weibull", TRUTH, sizes, methods="lindley", seed=1, **losses),
        "calibration": lambda: ld.calibrate(
            "exponential", {"rate": (0.2, 5)}, sizes[0], replicates=50, seed=1
        ),
    }[name]()


FEW = {"methods": ["lindley"], "seed": 1}
USUAL = {
    "calibration": ("calibration", (), {}),
    "comparison": ("comparison", (), {}),
    "contours": ("model", ("k", "scale"), {"seed": 1}),
    "convergence": (None, ("weibull", TRUTH, "k"), FEW | {"sizes": (10, 20, 40)}),
    "decision": ("decision", (), {}),
    "densities": ("model", ("B10",), {"seed": 1}),
    "efficiency": ("model", ("B10",), FEW),
    "first_steps": ("model", ("k", "scale"), {"seed": 1}),
    "growth": ("system", (), {}),
    "hazard": ("fit", (), {}),
    "histogram": ("fit", (), {}),
    "incidence": ("causes", (), {"of": "wear"}),
    "life_stress": ("stressed", ("volts",), {}),
    "loss": ("posterior", ("k", "linex(1)"), {}),
    "loss_constant": ("posterior", ("k",), {}),
    "paths": ("wear", (), {}),
    "pit": ("censored", (), {}),
    "pp": ("fit", (), {}),
    "predictive_check": ("posterior", (), {"seed": 1, "replicates": 3}),
    "prior": ("posterior", ("k",), {}),
    "probability": ("fit", (), {}),
    "profile": ("fit", ("B10",), {}),
    "qq": ("fit", (), {}),
    "reliability": ("fit", (), {}),
    "repairs": ("system", (), {}),
    "residuals": ("censored", ("quantile",), {}),
    "study": ("study", ("mse", "k"), {"loss": "squared_error"}),
    "total_time": ("fit", (), {}),
}


def draw(name, source=None, **changes):
    usual, arguments, options = USUAL[name]
    first = [given(source or usual)] if usual else []
    ax = Figure().subplots()
    assert getattr(ld.plots, name)(*first, *arguments, ax=ax, **options | changes) is ax
    return ax


def taking(argument):
    return [x for x in USUAL if argument in inspect.signature(getattr(ld.plots, x)).parameters]


def words(ax):
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


def colors(ax):
    found = [line.get_color() for line in ax.findobj(Line2D)]
    found += [patch.get_facecolor() for patch in ax.findobj(Patch)]
    for shapes in ax.findobj(Collection):
        found += [*shapes.get_facecolor(), *shapes.get_edgecolor()]
    return set(map(to_hex, found))


def figures(ax):
    """Every number that is drawn."""
    points = [line.get_xydata() for line in ax.lines]
    points += [path.vertices for shapes in ax.collections for path in shapes.get_paths()]
    points += [patch.get_verts() for patch in ax.patches]
    return np.concatenate([np.ravel(own) for own in points]).round(9).astype(str).tolist()


def test_every_plot_is_listed():
    assert set(USUAL) == {name for name in ld.plots.__all__ if callable(getattr(ld.plots, name))}


@pytest.mark.parametrize("name", USUAL)
def test_the_axes_the_label_and_the_color(name):
    ax = draw(name, label="ours", color="#123456")
    assert "ours" in words(ax)
    assert "#123456" in colors(ax)


@pytest.mark.parametrize("name", taking("prob"))
def test_the_probability_of_a_band(name):
    ax = draw(name, prob=0.5)
    assert "50%" in words(ax)
    assert figures(ax) != figures(draw(name))


@pytest.mark.parametrize("name", taking("until"))
def test_the_last_age(name):
    ages = np.concatenate([line.get_xdata() for line in draw(name, until=1000).lines])
    assert ages.max() == approx(1000)


@pytest.mark.parametrize(
    ("name", "source"),
    [
        *((name, "samples") for name in ("histogram", "pit", "pp", "probability", "qq")),
        *((name, "samples") for name in ("residuals", "total_time")),
        *((name, "fleet") for name in ("growth", "repairs")),
    ],
)
def test_one_of_several_samples_is_drawn_as_it_is_alone(name, source):
    alone = ld.Model("weibull", given(source).model.data["new"]).mle()
    expected = getattr(ld.plots, name)(alone, *USUAL[name][1], ax=Figure().subplots())
    found = draw(name, source, of="new")
    for ours, theirs in zip(found.lines, expected.lines, strict=True):
        assert ours.get_xydata() == approx(theirs.get_xydata(), rel=1e-4, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("name", ["histogram", "pp", "qq", "total_time", "profile"])
def test_the_condition(name):
    mild, harsh = (draw(name, "stressed", at={"volts": volts}) for volts in (3, 5))
    is_free_of_scale = name in ("pp", "total_time")
    assert (figures(mild) == figures(harsh)) == is_free_of_scale


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("contours", {"probs": (0.8,)}),
        ("contours", {"seed": 2}),
        ("densities", {"seed": 2}),
        ("convergence", {"loss": "linex(1)"}),
        ("convergence", {"fixed": {"scale": 1}}),
        ("convergence", {"methods": ["laplace"]}),
        ("residuals", {"seed": 2}),
        ("study", {"loss": "linex(1)"}),
    ],
)
def test_other_options_change_what_is_drawn(name, change):
    def picture(**changes):
        ax = draw(name, **changes)
        return figures(ax), [shapes.get_offsets().tolist() for shapes in ax.collections]

    assert picture() == picture()
    assert picture(**change) != picture()
