"""The log-likelihood of a model's samples, with its derivatives, at many points at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from estimators.numerics import Array, Jet

from .._kernels.driver import Sum, each_term
from .._kernels.part import NONE, Part
from .._kernels.terms import Terms
from .effects.conditional import one_batch
from .limits import Limit, limits_of
from .parameters import Parameters

FEW_TERMS = 2000
"""Whose sum takes less time than Python takes over a step. Longer sums are left to Python's loops,
which share each among threads, and can be interrupted."""


class Likelihood:
    """The sum of some ``parts``, as a function of the points of some ``parameters``."""

    def __init__(self, parameters: Parameters, parts: Sequence[Part]) -> None:
        self.parameters, self.parts, self.sum = parameters, parts, Sum(parts)

    def __call__(self, points: Array, order: int, which: Any = None) -> Jet:
        """If the terms are a stack of samples, ``which`` says whose each point is."""
        return self.sum(points, order, which)

    @cached_property
    def cost(self) -> int:
        """The work of one evaluation, in terms of the simplest kind."""
        return 1 + sum(part.cost for part in self.parts)

    @property
    def differs_by_row(self) -> bool:
        """Whether a family's parameters differ from one unit to another."""
        return any(part.map.varies or part.moved_by_effects for part in self.parts)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        return limits_of(self.parameters, self.parts)

    def take(self, samples: Array) -> "Likelihood":
        """For some of the samples of a stack."""
        parts = [replace(part, terms=part.terms.take(samples)) for part in self.parts]
        return Likelihood(self.parameters, parts)

    @cached_property
    def _subsample(self) -> "Likelihood | None":
        if any(part.divides for part in self.parts):  # it would no longer match what it divides
            return None
        parts = [part.subsample() for part in self.parts]
        same = all(new is old for new, old in zip(parts, self.parts, strict=True))
        if same:
            return None
        subsample = Likelihood(self.parameters, parts)
        subsample.limits = self.limits
        return subsample

    def subsample(self) -> "Likelihood":
        """Nearly the same function from few terms: enough to find the way to a mode."""
        return self._subsample or self

    def term_gradients(self, point: Array) -> Array:
        """The gradient of each distinct term: they span what the data can tell about."""
        gradients = []
        for part in self.parts:
            terms = Terms(np.empty((0, 3)), part.terms.as_single())
            unsummed = replace(part, terms=terms, mixed=None)
            gradients.append(each_term(unsummed, point[None], 1).gradient)
            if part.mixed:  # whose gradients are too rough to show that a spread is redundant
                gradients.append(np.eye(len(point))[np.setdiff1d(part.mixed.spreads.source, NONE)])
        # Only a batch's terms together tell its effect from the spread within it.
        for part in (part for part in self.parts if part.effect):
            largest = np.argsort(-np.bincount(part.groups))[:20].tolist()
            gradients += [Sum([one_batch(part, i)])(point[None], 1).gradient for i in largest]
        return np.vstack(gradients)
