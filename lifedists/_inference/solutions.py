"""What a method makes of a problem. Every result is read through this one interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from estimators import MethodError, Note
from estimators.marginals import (
    Averaged,
    Certain,
    Marginal,
    Moment,
    distinct,
    draws_marginal,
    sampler_notes,
)
from estimators.numerics import Array, Quantity, log_sum_exp, quiet
from estimators.quadrature import DivergenceError, Tilt

from .._problem.problem import Problem
from .checks.review import checks
from .exact import Exact
from .hyperpriors import Members
from .importance import Importance, sample_by_importance
from .reading import read
from .sampling import Run, Sample
from .trace import build_trace


class Solution(ABC):
    """``notes`` are the method's own doubts, and ``chain`` holds a Markov chain's points."""

    notes: tuple[Note, ...] = ()
    chain: Array | None = None
    has_draws = True
    again: Callable[[Problem], "Solution"]  # the same method and options, for another problem
    asked: Mapping[str, Any] = {}  # those options, and the seed

    def __init__(self, problem: Problem, method: str) -> None:
        self.problem, self.method = problem, method

    @abstractmethod
    def marginal(self, quantity: Quantity) -> Marginal: ...

    def read(self, quantity: Any) -> Marginal:
        """The marginal as a loss reads it, of a quantity or its text."""
        whole = self.has_draws and not any(x.code == "improper_posterior" for x in self.notes)
        return read(self.problem, self.marginal, self.weighted_points if whole else None, quantity)

    @abstractmethod
    def weighted_points(self) -> tuple[Array, Array]:
        """Points and weights that stand for the whole posterior."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points of equal weight; a Markov chain has at most its own."""

    @property
    @abstractmethod
    def trace(self) -> Any: ...

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        """That the quantity is at most x, once the posterior has taken in some further data."""
        return self.reweighted_probability(quantity, x, log_likelihood)

    @quiet
    def reweighted_probability(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        points, weights = self.weighted_points()
        weights = softmax(np.log(weights) + np.fmax(log_likelihood(points), -np.inf))
        share = weights @ (below := quantity.values(points) <= x)
        text = "The test would leave few draws with any weight; take more, or use exact."
        notes = (Note("low_ess", text),) * bool(weights @ weights > 1 / 200)
        return Moment(share, np.hypot.reduce(weights * (below - share)), notes)

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        """Those that the model casts on this kind of method, for one quantity or for any."""
        return []


class Approximated(Solution):
    """An expansion about a peak, which gives expectations and nothing more."""

    has_draws = False

    def __init__(self, problem: Problem, method: str, expand: Callable[[Problem], Any]) -> None:
        super().__init__(problem, method)
        self._expand, self.expansion = expand, expand(problem)

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            Approximated,
            (self.problem, self.method, self._expand),
            {"again": self.again, "asked": self.asked},
        )

    def marginal(self, quantity: Quantity) -> Marginal:
        return self.expansion.marginal(quantity)

    @property
    def centre(self) -> Array:
        return self.expansion.peak.point

    def weighted_points(self) -> tuple[Array, Array]:
        raise MethodError(
            f"A forecast needs the whole posterior, and {self.method} gives only "
            "expectations; use exact, nuts or metropolis."
        )

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.weighted_points()[0]

    @property
    def trace(self) -> Any:
        raise AttributeError(
            f"{self.method} makes no draws; use nuts, metropolis or exact for an ArviZ object"
        )

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        found = checks(self.problem)
        note = found.peaks and found.peaks.approximation_note(conflict=bool(found.conflict))
        return [note] if note else []


def chain_marginal(points: Array, quantity: Quantity, *, bare: bool = False) -> Marginal:
    """From points (chain, draw, p)."""
    flat = points.reshape(-1, points.shape[-1])
    values = quantity.values(flat).reshape(points.shape[:2])
    return draws_marginal(quantity.name, values, lambda: quantity.log().values(flat), bare=bare)


class Sampled(Solution):
    chain: Array

    def __init__(self, problem: Problem, method: str, sample: Sample, trace: Any) -> None:
        super().__init__(problem, method)
        self._shape, self.chain = sample.points.shape[:2], np.concatenate(sample.points)
        self._trace = trace
        self.notes = tuple(sampler_notes(self._trace))

    def marginal(self, quantity: Quantity) -> Marginal:
        return chain_marginal(self.chain.reshape(*self._shape, -1), quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.chain, np.full(len(self.chain), 1 / len(self.chain))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        length = len(self.chain)
        return self.chain[np.linspace(0, length - 1, min(count, length)).astype(int)]

    @property
    def trace(self) -> Any:
        return self._trace

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        peaks = checks(self.problem).peaks
        note = peaks and peaks.sampler_note(self.chain, quantity)
        return [note] if note else []


class Normalised(Solution):
    """A method that also integrates the posterior. Its trace is drawn only when asked for."""

    source: str

    def __init__(self, problem: Problem, method: str, run: Run) -> None:
        super().__init__(problem, method)
        self._run = run

    @property
    @abstractmethod
    def log_evidence(self) -> float:
        """The log of the integral of likelihood × prior, with the prior as it was given."""

    def keep(self, trace: Any) -> None:
        """Take a stored trace as its own."""
        self._drawn = trace

    @property
    def trace(self) -> Any:
        return self._drawn

    @cached_property
    def _drawn(self) -> Any:
        run = self._run
        points = self.draw(run.chains * run.draws, np.random.default_rng(run.seed))
        sample = Sample(points.reshape(run.chains, run.draws, -1), attrs={"sampler": self.source})
        return build_trace(self.problem, sample, run)


class Weighted(Normalised):
    """Importance sampling, with several weighted draws for each one that the trace will have."""

    source = "resampled importance draws"

    def __init__(self, problem: Problem, run: Run, known: Importance | None = None) -> None:
        super().__init__(problem, "importance", run)
        count, rng = max(4 * run.chains * run.draws, 200), np.random.default_rng(run.seed)
        self.importance = known or sample_by_importance(problem, count, rng)
        self.notes = self.importance.notes

    @property
    def log_evidence(self) -> float:
        return self.importance.log_evidence

    def marginal(self, quantity: Quantity) -> Marginal:
        return self.importance.marginal(quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.importance.weighted_points()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.importance.draw(count, rng)


class Integrated(Normalised):
    """Exact integration. If the posterior is improper there is only a note."""

    source = "independent draws"

    def __init__(self, problem: Problem, run: Run) -> None:
        super().__init__(problem, "exact", run)
        self.notes = (self._result,) if isinstance(self._result, Note) else ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_result"}

    @cached_property
    def _result(self) -> Exact | Note:
        try:
            return checks(self.problem).level_tail or Exact(self.problem)
        except DivergenceError:
            return checks(self.problem).divergence_note

    @property
    def exact(self) -> Exact:
        if isinstance(self._result, Note):
            raise MethodError(self._result.text)
        return self._result

    def marginal(self, quantity: Quantity) -> Marginal:
        return Certain(quantity.name, np.nan) if self.notes else self.exact.marginal(quantity)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.exact.weighted_points()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.exact.draw(count, rng)

    def probability_after(self, quantity: Quantity, x: float, log_likelihood: Tilt) -> Moment:
        return Moment(self.exact.probability_after(quantity, x, log_likelihood))

    @property
    def log_evidence(self) -> float:
        return self.exact.log_evidence


class EBayes(Normalised):
    """One method's solutions under many priors. Its draws are of their average posterior."""

    source = "draws of the average of the posteriors"

    def __init__(self, problem: Problem, members: Members, parts: list[Solution], run: Run) -> None:
        super().__init__(problem, parts[0].method, run)
        self._parts, self._weights, self._probes = parts, members.weights, members.probes
        self.has_draws = parts[0].has_draws
        self.notes = distinct(note for part in parts for note in part.notes)

    def marginal(self, quantity: Quantity) -> Marginal:
        parts = [part.read(quantity) for part in self._parts]
        marginal = Averaged(parts, self._weights, self._probes)
        marginal.mle = parts[0].mle
        return marginal

    def read(self, quantity: Any) -> Marginal:
        return self.marginal(self.problem.quantity(quantity))

    def weighted_points(self) -> tuple[Array, Array]:
        points, weights = zip(*(part.weighted_points() for part in self._parts), strict=True)
        return np.vstack(points), np.concatenate(list(map(np.multiply, weights, self._weights)))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._weights / self._weights.sum())
        each = [(x.draw(n, rng), n) for x, n in zip(self._parts, counts, strict=True) if n]
        return rng.permutation(np.vstack([np.resize(x, (n, x.shape[1])) for x, n in each]))

    @property
    def centre(self) -> Array:
        return self._weights @ [part.centre for part in self._parts]  # type: ignore[attr-defined]

    @property
    def trace(self) -> Any:
        return super().trace if self.has_draws else self._parts[0].trace

    @property
    def log_evidence(self) -> float:
        logs = [part.log_evidence for part in self._parts]  # type: ignore[attr-defined]
        return float(log_sum_exp(np.log(self._weights) + logs))

    def doubts(self, quantity: Quantity | None) -> list[Note]:
        return [note for part in self._parts for note in part.doubts(quantity)]
