"""The sandwich estimate of a fit's covariance: inverse information × spread of scores × the same.

The inverse information alone takes a weight of 100 as 100 units seen. The spread of the scores is
that among the independent clusters that were in fact seen, whatever their weights. It has no
correction for a small sample, as in R's survreg(robust=TRUE).
"""

from dataclasses import dataclass, field, fields

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from .._data import Data
from .._problem.observations.stratum import Cohort
from .._problem.effects.conditional import batch_gradients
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


def _refuse(why: str) -> MethodError:
    return MethodError(
        f"A robust interval needs a score for each independent unit, and {why}; use a Wald or a "
        "profile interval."
    )


def check_scheme(title: str) -> None:
    """Raises MethodError if the rows of a scheme with this title are not separate units."""
    if title.endswith("record"):
        raise _refuse("each record depends on the one before")
    if title.startswith("ranked sets"):
        raise _refuse("the units of a ranked set are known only through one another")


def _check(problem: Problem) -> None:
    if problem.is_spaced:
        raise _refuse("a spacing belongs to no one unit")
    if problem.specification.scored:
        raise _refuse("a known batch's effect rests on that batch alone")
    for sample in problem.samples:
        if sample._scheme is not None:
            check_scheme(sample._scheme.title)


def _cluster_scores(cohort: Cohort, sample: Data, point: Array) -> tuple[Array, Array]:
    """The weighted score of each kind of cluster, and how many clusters are of that kind."""
    seen = sample._weight > 0
    if (batches := cohort.law.batches) is not None:
        of_row = batches.of_row[cohort.rows(sample)]
        if sample._systems is not None:
            pairs = np.unique([sample._systems, of_row], axis=1)
            if len(np.unique(pairs[0])) < pairs.shape[1]:
                raise _refuse(f"one system's repairs lie in more than one {batches.column}")
        (part,) = cohort.parts(sample)
        used = np.unique(of_row[seen])
        return batch_gradients(part, point)[used], np.ones(len(used))
    scores = cohort.gradients(sample, point)[seen]
    if sample._systems is None:
        return scores, sample.count[seen]
    systems, of_row = np.unique(sample._systems[seen], return_inverse=True)
    totals = np.zeros((len(systems), len(point)))
    np.add.at(totals, of_row, scores)
    return totals, np.ones(len(systems))


@quiet
def sandwich(problem: Problem, maximum: Maximum) -> Sandwich:
    """The clusters are batches under a random effect, or else repairable systems, or else units.

    Raises MethodError if the sample has no such clusters, or too few.
    """
    _check(problem)
    point, free = maximum.peak.point, ~maximum.pinned
    spread, clusters = np.zeros((len(point), len(point))), []
    for cohort, sample in zip(problem.structure.cohorts, problem.samples, strict=True):
        scores, counts = _cluster_scores(cohort, sample, point)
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
