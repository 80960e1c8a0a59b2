"""The posterior of the parameters together with those effects that have no exact integral.

A sampler that can take many coordinates runs on this, and so is exact. The effects' *scores* are
nearly standard normal whatever the parameters are, so there is no funnel.
"""

from functools import cached_property

import numpy as np

from estimators.numerics import Array, quiet

from .._kernels.driver import Sum
from .._kernels.given_data import GivenData
from .._kernels.part import Part
from .effects.clusters_given import APPROXIMATED as APPROXIMATED
from .problem import Problem


def is_sampled(part: Part) -> bool:
    return part.mixed is not None and not (part.mixed.normal or part.divides)


class WholePosterior:
    """Its coordinates are the problem's own, and then ``score_count`` scores.

    Attributes
    ----------
    integrated, sampled : the parts that have no scores, and those that have, in their order.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, parts = problem, problem.likelihood.parts
        has_scores = [is_sampled(part) and problem.grid_size == 1 for part in parts]
        self.sampled = [part for part, has in zip(parts, has_scores, strict=True) if has]
        self.integrated = [part for part, has in zip(parts, has_scores, strict=True) if not has]
        self._counts = [part.mixed.count for part in self.sampled if part.mixed]
        self.score_count = sum(self._counts)

    @cached_property
    def _sums(self) -> tuple[Sum, list[GivenData]]:
        return Sum(self.integrated), [GivenData(part) for part in self.sampled]

    @quiet
    def __call__(self, z: Array, scores: Array) -> tuple[float, Array, Array]:
        """The log-density at one place, with its gradients in z and in the scores."""
        problem = self._problem
        if not self.score_count:
            jet = problem.mixture(z[None], 1)
            return float(jet.value[0]), jet.gradient[0], scores
        points, changes = problem.transform(z[None], 1, None)
        integrated, sampled = self._sums
        jet, slopes = problem.prior(points, 1) + integrated(points, 1), []
        for given, own in zip(sampled, np.split(scores, np.cumsum(self._counts)), strict=False):
            of_part, in_scores = given.jet(points[0], own)
            jet = jet + of_part
            slopes.append(in_scores)
        jet = problem.transform.pull_back(jet, changes)
        return float(jet.value[0]), jet.gradient[0], np.concatenate(slopes)
