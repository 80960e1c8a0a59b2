"""Maximum likelihood."""

from ..search.maximum import maximum_of
from .record import CONFIDENCE, Cost, FitMethod

MLE = FitMethod(
    name="mle",
    title="MLE",
    principle="maximum likelihood",
    estimate_title="MLE",
    maximises_likelihood=True,
    solve=maximum_of,
    solve_stack=lambda stack: stack.maxima,
    intervals=CONFIDENCE,
    trust=40,
    cost=Cost((0.05, 0.05, 8, 30)),
    color="#D55E00",
    marker="s",
)
