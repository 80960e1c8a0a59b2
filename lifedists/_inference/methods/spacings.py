"""The maximum product of spacings, which a threshold has even where it has no MLE."""

from ..._problem import observations
from ..search.maximum import maximum_of
from .record import BOOTSTRAP, WALD, Cost, FitMethod

SPACINGS = FitMethod(
    name="spacings",
    title="spacings",
    principle="maximum product of spacings",
    estimate_title="spacings estimate",
    likelihood=observations.SPACINGS,
    solve=maximum_of,
    solve_stack=lambda stack: stack.maxima,
    only_if_named=True,
    # A robust interval needs a score for each unit, and a spacing belongs to no one unit.
    intervals=(*WALD, "profile", *BOOTSTRAP),
    trust=30,
    cost=Cost((0.05, 0.05, 8, 200)),
    short_run=None,
    color="#999933",
    marker="p",
)
