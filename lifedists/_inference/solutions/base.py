"""The interface of a solution."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import softmax

from estimators import MethodError, Note
from estimators.marginals import Marginal, Moment
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import Tilt

from ..._problem.problem import Problem, remembered
from ..evidence import Evidence
from ..reading import read
from ..sampling import Run, Sample
from ..search.modes import central_point
from ..trace import build_trace

_FEWEST_EFFECTIVE_DRAWS = 200
# Sets the scores of a known batch apart from every stream that a sampler takes from the same seed.
_SCORE_STREAM = 2**31


@dataclass(frozen=True)
class Settings:
    """How a method was called: its seed, whether it checks its estimates, and its own options."""

    seed: Any = None
    check: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def whole_seed(self) -> int | None:
        """The seed if it is a number, which a file can hold; None for a generator or no seed."""
        return int(self.seed) if isinstance(self.seed, Integral) else None


@remembered
def _notes_at_the_mode(problem: Problem) -> tuple[Note, ...]:
    return problem.notes_at(partial(central_point, problem))


class Solution(ABC):
    """The posterior of a problem, as one method sees it.

    Attributes
    ----------
    problem : the problem that was solved.
    method, settings : the name of the method, and how it was called.
    notes : the method's own doubts.
    chain : the points (draw, parameter) of its Markov chains, one after another, if it has any.
    has_draws : whether it stands for the whole posterior, and not only for expectations.
    is_one_posterior : False if its estimates are averages of those of several.
    """

    notes: tuple[Note, ...] = ()
    chain: Array | None = None
    has_draws = True
    is_one_posterior = True
    settings = Settings()

    def __init__(self, problem: Problem, method: str) -> None:
        self.problem = problem
        self.method = method

    @abstractmethod
    def marginal(self, quantity: Quantity) -> Marginal:
        """The posterior of one function of the parameters."""

    @abstractmethod
    def weighted_points(self) -> tuple[Array, Array]:
        """Points (point, parameter), and weights that sum to one, for the whole posterior."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """So many points of equal weight. A Markov chain gives at most as many as it has."""

    def in_sequence(self, count: int, rng: np.random.Generator) -> Array:
        """Just so many points of equal weight, in an order that shows their Monte Carlo error.

        A point that is used again follows itself, so that it does not pass for a new one.
        """
        points = self.draw(count, rng)
        return points[np.arange(count) * len(points) // count]

    @property
    @abstractmethod
    def trace(self) -> Any:
        """Draws as ArviZ's own object."""

    @abstractmethod
    def evidence(self) -> Evidence:
        """The integral of likelihood × prior, with the prior as it was given."""

    @property
    def by_chain(self) -> Array:
        """The points (chain, draw, parameter) of its trace. Raises MethodError if it has none."""
        raise MethodError(f"{self.method} makes no draws; use exact, nuts or metropolis.")

    @property
    def is_improper(self) -> bool:
        """Whether the method has found that the posterior cannot be normalised."""
        return any(note.code == "improper_posterior" for note in self.notes)

    def read(self, quantity: Any) -> Marginal:
        """The marginal as a loss reads it, of a quantity, an observation to come, or their text."""
        has_points = self.has_draws and not self.is_improper
        weighted_points = self.weighted_points if has_points else None
        return read(self.problem, self.marginal, weighted_points, quantity)

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        """The notes that the model casts on this kind of method, for one quantity or for any."""
        return []

    @property
    def fitted_notes(self) -> tuple[Note, ...]:
        """The model's doubts that only a fit shows, as far as they bear on this method."""
        return _notes_at_the_mode(self.problem.without_known_batch())

    def with_scores(self, larger: Problem) -> "Solution | None":
        """The solution of the ``larger`` problem that a known batch needs, from the same draws.

        That problem has one more coordinate, a score that is standard normal and independent of
        the others in the posterior. The result is None if the method has no draws of its own.
        """
        return None

    def _beside_scores(self, points: Array, larger: Problem) -> Array:
        """The points (draw, parameter), with seeded standard normal scores in last columns."""
        seeds = np.random.SeedSequence(self.settings.whole_seed or 0, spawn_key=[_SCORE_STREAM])
        scores = np.random.default_rng(seeds).standard_normal((larger.scores, len(points)))
        return np.column_stack([points, *scores])

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        """The probability that the quantity is at most x, given further data as well."""
        return self.reweighted_probability(quantity, x, log_likelihood)

    @quiet
    def reweighted_probability(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        """The same, found by weighting each point by the likelihood of the further data."""
        points, weights = self.weighted_points()
        weights = softmax(np.log(weights) + np.fmax(log_likelihood(points), -np.inf))
        is_below = quantity.values(points) <= x
        probability = weights @ is_below
        error = np.hypot.reduce(weights * (is_below - probability))
        if weights @ weights > 1 / _FEWEST_EFFECTIVE_DRAWS:
            text = "The test would leave few draws with any weight; take more, or use exact."
            return Moment(probability, error, (Note("low_ess", text),))
        return Moment(probability, error)


class Normalised(Solution):
    """A solution that also integrates the posterior. Its trace is drawn only when asked for."""

    source: str  # what the trace says of its draws

    def __init__(self, problem: Problem, method: str, run: Run) -> None:
        super().__init__(problem, method)
        self._run = run

    def keep(self, trace: Any) -> None:
        """Take a stored trace as its own."""
        self._drawn = trace

    @property
    def trace(self) -> Any:
        return self._drawn

    @property
    def by_chain(self) -> Array:
        return self._points

    @cached_property
    def _points(self) -> Array:
        run = self._run
        points = self.draw(run.chains * run.draws, np.random.default_rng(run.seed))
        return points.reshape(run.chains, run.draws, -1)

    @cached_property
    def _drawn(self) -> Any:
        sample = Sample(self._points, attrs={"sampler": self.source})
        return build_trace(self.problem, sample, self._run)
