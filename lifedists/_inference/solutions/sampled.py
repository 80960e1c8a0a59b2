"""The solution by draws of equal weight, such as a Markov chain's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from estimators import Note
from estimators.approximations import variational_notes
from estimators.marginals import Marginal, divergence_notes, draws_marginal, group
from estimators.numerics import Array, Quantity

from ..._problem.problem import Problem
from ..._problem.whole_posterior import APPROXIMATED
from ..checks import several_modes
from ..evidence import Evidence, by_bridge
from ..sampling import Sample
from ..trace import WITH_EFFECTS, PendingTrace
from .base import Solution

# Sets the bridge's draws apart from every stream that a sampler takes from the same seed.
_BRIDGE_STREAM = 2**31 + 1


def chain_marginal(points: Array, quantity: Quantity, *, bare: bool = False) -> Marginal:
    """A quantity's marginal from points (chain, draw, parameter); if ``bare``, with no errors."""
    flat = points.reshape(-1, points.shape[-1])
    values = quantity.values(flat).reshape(points.shape[:2])
    return draws_marginal(quantity.name, values, lambda: quantity.log().values(flat), bare=bare)


class Sampled(Solution):
    """The draws of a ``sample``, in so many ``chains``, with the ``trace`` that holds them.

    That is ArviZ's object, or a ``PendingTrace``; a system has none.
    """

    chain: Array

    def __init__(self, problem: Problem, method: str, sample: Sample, trace: Any) -> None:
        super().__init__(problem, method)
        self.chains = len(sample.points)
        self.chain = np.concatenate(sample.points)
        self._trace = trace
        is_pending = isinstance(trace, PendingTrace)
        stats = trace.stats if is_pending else group(trace, "sample_stats")
        self.notes = (*divergence_notes(stats), *variational_notes(self.facts))

    @property
    def facts(self) -> Mapping[str, Any]:
        """What the method left among its trace's attributes, where a file keeps them too."""
        if isinstance(self._trace, PendingTrace):
            return self._trace.attrs
        draws = group(self._trace, "posterior")  # None for a system, or for bare draws
        return {} if draws is None else draws.attrs

    def _by_chain(self, points: Array) -> Array:
        return points.reshape(self.chains, -1, points.shape[-1])

    @property
    def by_chain(self) -> Array:
        return self._by_chain(self.chain)

    def marginal(self, quantity: Quantity) -> Marginal:
        return chain_marginal(self._by_chain(self.chain), quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.chain, np.full(len(self.chain), 1 / len(self.chain))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        length = len(self.chain)
        evenly_spaced = np.linspace(0, length - 1, min(count, length)).astype(int)
        return self.chain[evenly_spaced]

    @property
    def trace(self) -> Any:
        return self._trace.built if isinstance(self._trace, PendingTrace) else self._trace

    def evidence(self) -> Evidence:
        if "log_evidence" in self.facts:  # its draws are not the posterior's own
            return Evidence(float(self.facts["log_evidence"]), float(self.facts["evidence_error"]))
        seeds = np.random.SeedSequence(self.settings.whole_seed or 0, spawn_key=[_BRIDGE_STREAM])
        return by_bridge(self.problem, self._by_chain(self.chain), np.random.default_rng(seeds))

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        return several_modes.sampler_notes(self.problem, self.chain, quantity)

    @cached_property
    def _has_effects(self) -> bool:
        return WITH_EFFECTS.items() <= self.facts.items()

    @property
    def fitted_notes(self) -> tuple[Note, ...]:
        """A known batch's effect is worked out from the parameters, whatever was sampled."""
        is_exact = self._has_effects and not self.problem.scores
        return tuple(x for x in super().fitted_notes if not (is_exact and x.code == APPROXIMATED))

    def with_scores(self, larger: Problem) -> "Sampled":
        points = self._by_chain(self._beside_scores(self.chain, larger))
        return Sampled(larger, self.method, Sample(points), self._trace)
