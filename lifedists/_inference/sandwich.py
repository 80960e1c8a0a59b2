"""The sandwich estimate of a fit's covariance: inverse information × spread of scores × the same.

The inverse information alone takes a weight of 100 as 100 units seen. The spread of the scores is
that among the independent clusters that were in fact seen, whatever their weights. It has no
correction for a small sample, as in R's survreg(robust=TRUE).
"""

from dataclasses import dataclass, field, fields

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from .._problem.problem import Problem
from .search.maximum import Maximum

_FEW_CLUSTERS = 15


@dataclass(frozen=True)
class Sandwich(Maximum):
    """A maximum with the robust ``covariance``. ``spread`` sums the scores' outer products."""

    spread: Array = field(kw_only=True)
    notes: tuple[Note, ...] = field(kw_only=True)

    @property
    def covariance(self) -> Array:
        inverse_information = super().covariance
        return inverse_information @ self.spread @ inverse_information


@quiet
def sandwich(problem: Problem, maximum: Maximum) -> Sandwich:
    """The clusters are batches under a random effect, or else repairable systems, or else units.

    Raises MethodError if the sample has no such clusters, or too few.
    """
    point, free = maximum.mode.point, ~maximum.held
    spread, clusters = np.zeros((len(point), len(point))), []
    for scores, counts in problem.cluster_scores(point):
        scores = np.where(free, scores, 0.0)
        spread += (counts[:, None] * scores).T @ scores
        clusters.append(counts.sum())
    # The scores sum to 0, so they span one dimension fewer than there are clusters.
    if min(clusters) < 2 or sum(clusters) <= free.sum():
        raise MethodError(
            "A robust interval needs more independent units, systems or batches than parameters, "
            f"and two in each sample, but there are only {min(clusters):,.0f}; use a Wald or a "
            "profile interval."
        )
    notes = []
    if min(clusters) < _FEW_CLUSTERS:
        text = (
            f"The robust interval rests on only {min(clusters):.0f} independent units, systems or "
            "batches, so it tends to be too narrow."
        )
        notes.append(Note("few_clusters", text))
    own = {each.name: getattr(maximum, each.name) for each in fields(Maximum)}
    return Sandwich(**own, spread=spread, notes=tuple(notes))
