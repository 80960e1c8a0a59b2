"""A label that begins with an underscore, which Matplotlib would leave out, is in the legend."""

import pytest
from matplotlib.figure import Figure

import lifedists as ld
from lifedists import plots

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

TIMES = [31, 58, 77, 90, 102, 120, 140, 151]
DRAW = {
    "reliability": lambda post, **own: plots.reliability(post, **own),
    "data alone": lambda post, **own: plots.reliability(post.model.data, **own),
    "hazard": lambda post, **own: plots.hazard(post, **own),
    "probability": lambda post, **own: plots.probability(post, **own),
    "prior": lambda post, **own: plots.prior(post, "k", **own),
    "loss": lambda post, **own: plots.loss(post, "k", "linex(1)", **own),
    "predictive": lambda post, **own: plots.predictive_check(post, seed=1, replicates=3, **own),
    "densities": lambda post, **own: plots.densities(post.model, "k", methods=["exact"], **own),
    "contours": lambda post, **own: plots.contours(
        post.model, "k", "scale", methods=["exact", "laplace"], **own
    ),
    "comparison": lambda post, **own: plots.comparison(
        post.model.compare("k", methods=["mle", "exact"]), **own
    ),
}


@pytest.fixture(scope="module")
def posterior():
    return ld.Model("weibull", ld.Data(TIMES)).posterior("exact")


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("plot", DRAW)
def test_a_label(posterior, plot):
    def drawn_twice(label):
        ax = Figure().add_subplot()
        for _ in range(2):
            DRAW[plot](posterior, ax=ax, label=label)
        return entries(ax)

    usual = drawn_twice("Qold")
    assert any(text.startswith("Qold") for text in usual)
    assert drawn_twice("_old") == [text.replace("Qold", "_old") for text in usual]


@pytest.mark.parametrize("plot", [plots.reliability, plots.incidence])
def test_the_name_of_a_cause(plot):
    data = ld.Data(TIMES, cause=["_seal", "wear"] * 4)
    fit = ld.Model({"_seal": "exponential", "wear": "exponential"}, data).mle()
    assert "_seal" in entries(plot(fit, ax=Figure().add_subplot()))


def test_the_name_of_a_covariate():
    data = ld.Data(TIMES, covariates={"_load": [1, 2] * 4})
    fit = ld.Model("exponential", data, formula="_load").mle()
    ax = plots.reliability(fit, ax=Figure().add_subplot(), at={"_load": [1, 2]})
    assert {"_load = 1", "_load = 2"} <= set(entries(ax))
