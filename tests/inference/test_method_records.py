"""A method is its record: one entry in the list makes it work everywhere, and nothing else asks."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from pytest import approx

import lifedists as ld
from estimators.numerics import Mode
from lifedists._cli import main
from lifedists._inference import methods
from lifedists._inference.methods import METHODS, BayesianMethod, FitMethod
from lifedists._inference.sampling import Run, Sample
from lifedists._inference.search.maximum import Maximum
from lifedists._inference.solutions import Sampled
from lifedists._inference.trace import build_trace

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = np.array([0.3, 0.5, 0.9, 1.4, 1.6, 2.2, 3.1, 4.0])
PRIOR = {"rate": pm.Gamma.dist(2, 1)}


def gamma_draws(problem, seed, check, *, draws=2000):
    """The exponential's conjugate posterior under PRIOR, for a complete sample."""
    times = problem.data.lower
    rates = np.random.default_rng(seed).gamma(2 + len(times), 1 / (1 + times.sum()), (2, draws, 1))
    sample = Sample(np.log(rates))
    trace = build_trace(problem, sample, Run(draws, 0, 2, seed, False))
    return Sampled(problem, "conjugate", sample, trace)


def match_the_median(problem):
    """The exponential's rate from the sample median, whose log has variance 1 / (n log² 2)."""
    times = problem.data.lower
    point = np.log([np.log(2) / np.median(times)])
    peak = Mode(point, 0.0, np.array([[-len(times) * np.log(2) ** 2]]))
    return Maximum(peak, np.zeros(1, dtype=bool), np.empty((1, 0)))


@pytest.fixture
def model(monkeypatch):
    """A model, with two toy methods in the list."""
    toys = (
        BayesianMethod(name="conjugate", title="Gamma", solve=gamma_draws, has_draws=True),
        FitMethod(name="median", title="Median", solve=match_the_median),
    )
    for toy in toys:
        monkeypatch.setitem(METHODS, toy.name, toy)
    return ld.Model("exponential", TIMES, PRIOR)


def test_a_new_method_gives_a_posterior_that_can_be_saved(model, tmp_path):
    posterior = model.posterior("Conjugate", seed=1, draws=5000)
    estimate = posterior.estimate("rate")
    assert estimate.value == approx(10 / 15, abs=4 * estimate.error)
    assert not estimate.notes
    posterior.save(tmp_path / "toy.nc")
    for copy in (ld.load(tmp_path / "toy.nc"), pickle.loads(pickle.dumps(posterior))):
        assert copy.method == "conjugate"
        assert copy.estimate("rate").value == approx(estimate.value, rel=1e-12)
    with pytest.raises(TypeError, match="no option 'tune'; choose from draws"):
        model.posterior("conjugate", tune=5)


def test_new_methods_are_compared_and_drawn(model):
    asked = {"seed": 1, "interval": "bootstrap", "bootstrap": 200}
    comparison = model.compare("rate", methods=["conjugate", "median", "exact"], **asked)
    table = comparison.table.set_index("method")
    assert table.loc["median", "estimate"] == approx(np.log(2) / 1.5)
    assert table.loc["conjugate", "gap"] < 0.1
    assert (table["lower"] < table["estimate"]).all()
    fit = comparison.results["median"]
    rate = fit.params["rate"]
    assert fit.loglik == approx(8 * np.log(rate) - rate * TIMES.sum())
    with pytest.raises(ld.MethodError, match="no profile interval"):
        fit.interval("rate", kind="profile")

    def legend(plot, *arguments, **options):
        ax = plot(*arguments, ax=Figure().add_subplot(), **options)
        return " ".join(text.get_text() for text in ax.get_legend().get_texts())

    assert "Gamma Median" in legend(ld.plots.comparison, comparison)
    assert "Gamma draws" in legend(ld.plots.densities, comparison, "rate")
    assert "Median" in legend(ld.plots.reliability, fit)
    assert ld.plots.COLORS["median"] == METHODS["median"].color


def test_new_methods_are_studied(model):
    setting = "exponential", {"rate": 1.0}, ld.plans.complete(41), PRIOR
    names = ["exact", "conjugate", "median"]
    study = ld.simulate(*setting, methods=names, replicates=40, seed=1, executor="serial")
    table = study.table.set_index("method")
    assert not table["failed"].any()
    assert table.loc["conjugate", "mean"] == approx(table.loc["exact", "mean"], abs=2e-3)
    assert table.loc["median", "mean"] == approx(1.0, abs=4 * table.loc["median", "mean_se"])
    assert table.loc["median", "coverage"] > 0.8
    ax = ld.plots.study(study, ax=Figure().add_subplot())
    assert "Median" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_new_methods_are_on_the_command_line(model, tmp_path, capsys):
    data, page = tmp_path / "times.csv", tmp_path / "page.html"
    data.write_text("time\n" + "\n".join(map(str, TIMES)))
    asked = ["--family", "exponential", "--method", "conjugate,median", "--draws", "300"]
    assert main(["fit", str(data), *asked, "--seed", "1", "--report", str(page)]) == 0
    assert "conjugate" in capsys.readouterr().out
    assert "medians by Gamma" in page.read_text()


def test_an_option_of_a_fit_is_not_ignored():
    with pytest.raises(TypeError, match="mle has no option 'draws'; it takes none"):
        ld.Model("exponential", TIMES).compare(methods="mle", options={"mle": {"draws": 5}})


PACKAGE = Path(ld.__file__).parent
RECORDS = {name for name, value in vars(methods).items() if value in METHODS.values()}
# Where the same words mean something else, or a sampler labels its own progress bar.
ELSEWHERE = (
    "families",
    "_files",
    "_inference/methods",
    "_inference/sampling",
    "_inference/goodness",
)


def asked_names(tree):
    """The lines that spell a method's name, or compare something with one method's record."""
    allowed = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.arguments):
            allowed.update(node.defaults, node.kw_defaults)
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value) == "Literal":
            allowed.update(ast.walk(node))
    for node in ast.walk(tree):
        # "spacings" is also a form of the likelihood, so only its comparison with a method counts.
        if isinstance(node, ast.Constant) and node not in allowed:
            if node.value in METHODS.keys() - {"spacings"}:
                yield node.lineno
        elif isinstance(node, ast.Compare):
            sides = {ast.unparse(side) for side in (node.left, *node.comparators)}
            names_one = "'spacings'" in sides or {x.removesuffix(".name") for x in sides} & RECORDS
            if names_one and any("method" in side for side in sides):
                yield node.lineno


def test_the_search_for_names_finds_them():
    for line in ('a == "nuts"', 'A = ("mle", "exact")', "method is EXACT", "x.method == MLE.name"):
        assert list(asked_names(ast.parse(line)))
    assert not list(asked_names(ast.parse('def f(method: Literal["exact"] = "exact"): ...')))


def test_nothing_outside_the_records_asks_a_methods_name():
    found = [
        f"{path.relative_to(PACKAGE)}:{line}"
        for path in sorted(PACKAGE.rglob("*.py"))
        if not path.relative_to(PACKAGE).as_posix().startswith(ELSEWHERE)
        for line in asked_names(ast.parse(path.read_text()))
    ]
    assert not found
