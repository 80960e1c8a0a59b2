"""The five papers' models, paired with their figures.

figures/reference.json was computed with mpmath and SciPy alone: 50-digit differences for the
derivatives, and dense grids for the exact values.
"""

import json
from functools import cache
from pathlib import Path

import pymc as pm

import lifedists as ld

FIGURES = Path(__file__).parent / "figures"
REFERENCE = json.loads((FIGURES / "reference.json").read_text())

GAMMA = "gamma(shape=2,rate=0.5) on each"
KIM = "al_hussaini_jaheen(alpha=1,delta=1,gamma=1,beta=1)"
LOGNORMAL = "lognormal(mu,sigma): alpha (0,1), beta (3,1), a (0,0.5), b (0,0.5)"
CARBON = "kumaraswamy_inverse_exponential/carbon_fibres"
_BETAS = "alpha~gamma(shape=2,rate=1), beta uniform on {0.4,0.7,1.0,1.3}, "
_GRID = {"beta": [0.4, 0.7, 1.0, 1.3]}

PRIORS = {
    None: (lambda: None, {}),
    "xu_tang(delta=1)": (lambda: ld.priors.xu_tang(1), {}),
    "xu_tang(delta=0)": (lambda: ld.priors.xu_tang(0), {}),
    "extended_jeffreys(c=0.4)": (lambda: ld.priors.extended_jeffreys(0.4), {}),
    "extended_jeffreys(c=1.4)": (lambda: ld.priors.extended_jeffreys(1.4), {}),
    KIM: (lambda: ld.priors.al_hussaini_jaheen(1, 1, 1, 1), {}),
    GAMMA: (lambda: {name: pm.Gamma.dist(2, 0.5) for name in ("a", "b", "lam")}, {}),
    LOGNORMAL: (
        lambda: {
            "alpha": pm.LogNormal.dist(0, 1),
            "beta": pm.LogNormal.dist(3, 1),
            "a": pm.LogNormal.dist(0, 0.5),
            "b": pm.LogNormal.dist(0, 0.5),
        },
        {},
    ),
    "alpha~gamma(shape=2,rate=1), beta=0.7, lam=0.2": (
        lambda: {"alpha": pm.Gamma.dist(2, 1)},
        {"beta": 0.7, "lam": 0.2},
    ),
    _BETAS + "lam=0.2": (lambda: ld.priors.soland("alpha", 2, 1, _GRID), {"lam": 0.2}),
    _BETAS + "lam uniform on {0.1,0.2,0.4}": (
        lambda: ld.priors.soland("alpha", 2, 1, {**_GRID, "lam": [0.1, 0.2, 0.4]}),
        {},
    ),
}


def data(case):
    entry = REFERENCE[case]
    return (
        ld.Data.records(entry["records"]) if "records" in entry else ld.datasets.load(entry["data"])
    )


@cache
def model(case, prior=None):
    build, fixed = PRIORS[prior]
    fixed = {"scale": 1} if case == "burr12" else fixed
    return ld.Model(case.partition("/")[0], data(case), build(), fixed)


def cases(method):
    """Every (case, prior) for which the reference has figures by this method."""
    return [
        (case, prior)
        for case, entry in REFERENCE.items()
        for prior in PRIORS
        if method in entry.get(prior, {})
    ]


def figures(case, prior, method):
    for quantity, by_loss in REFERENCE[case][prior][method].items():
        for loss, value in by_loss.items():
            yield quantity, loss, value
