"""What the samplers share: their settings, starting points, coordinates and progress bar."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from ..._limits import MOST_CHAINS, MOST_DRAWS, MOST_TUNING_STEPS, MOST_VALUES, check_limit
from ..._manners.progress import Bar
from ..._problem.pointwise import pointwise_rows
from ..._problem.problem import Problem
from ..search.modes import modes_of, starts_of

# In standard deviations, the best random-walk step for a normal in one dimension.
FIRST_JUMP = 2.4


@dataclass(frozen=True)
class Run:
    """The settings of a run, which are checked when it is made.

    Attributes
    ----------
    draws, tune, chains : each chain keeps so many draws, after so many tuning steps.
    progress : whether to show a bar; None shows one once the run has proved long.
    log_likelihood, predictive, prior, log_prior : whether the trace is to have those groups too.
    start : in standard deviations from the mode. By default the chains are scattered about it.
    """

    draws: int
    tune: int
    chains: int
    seed: Any
    progress: bool | None
    log_likelihood: bool = False
    predictive: bool = False
    prior: bool = False
    log_prior: bool = False
    start: Any = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("tune", 0), ("chains", 1)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < least:
                raise ValueError(
                    f"{name} is {value!r}; it must be a whole number, at least {least}"
                )
        if isinstance(self.seed, Integral) and self.seed < 0:
            raise ValueError(f"seed is {self.seed}; it must not be negative")
        check_limit("chains", self.chains, MOST_CHAINS, "take fewer")
        check_limit("draws times chains", self.kept, MOST_DRAWS, "take fewer draws")
        check_limit("tune times chains", self.tuning, MOST_TUNING_STEPS, "tune for fewer steps")

    @property
    def kept(self) -> int:
        """The draws of all the chains."""
        return int(self.chains) * int(self.draws)

    @property
    def tuning(self) -> int:
        """The tuning steps of all the chains."""
        return int(self.chains) * int(self.tune)

    def check_room(self, problem: Problem) -> None:
        """Raise ValueError if this run's trace of the problem would not fit in memory."""
        effects = problem.latent_count
        values = self.kept * (problem.size + effects)
        what = "draws times chains times parameters" + (" and effects" if effects else "")
        check_limit(what, values, MOST_VALUES, "take fewer draws")
        if self.log_likelihood or self.predictive or self.prior:
            units = len(pointwise_rows(problem.data)[0])
            advice = (
                "that would not fit in memory, so take fewer draws, or leave out log_likelihood, "
                "predictive and prior"
            )
            check_limit("draws times chains times units", self.kept * units, MOST_VALUES, advice)

    def bar(self, method: str) -> Any:
        """A progress bar over all the steps of all the chains."""
        return Bar(
            self.progress, 3, total=self.chains * (self.tune + self.draws), desc=method, unit="draw"
        )


@dataclass(frozen=True)
class Sample:
    """Points (chain, draw, p), and the sampler's statistics, each (chain, draw).

    A sampler of the whole posterior also has the ``scores`` of the effects, a row for each draw.
    """

    points: Array
    stats: dict[str, Array] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    scores: Array | None = None


def whitening(problem: Problem) -> tuple[Array, Array]:
    """A centre and a covariance, in which the posterior is about a standard normal."""
    if not len(starts_of(problem)):
        raise MethodError(
            "The posterior is zero or undefined at every starting value; "
            "check the prior, the fixed parameters and the unit of time."
        )
    modes = modes_of(problem)
    if modes is None:
        return starts_of(problem)[0], np.eye(problem.size)
    mode = modes.highest
    return mode.point, mode.short_axes @ mode.short_axes.T


def pulled_in(logp: Callable[[Array], Array], normals: Array) -> Array:
    """Starts from rows of standard ``normals``, each halved until its density is not absurdly low.

    They lie wider of the mode than the posterior does, so that R-hat can see a stuck chain.
    """
    starts = 1.5 * normals
    floor = logp(np.zeros_like(normals)) - 20 - 3 * normals.shape[1]
    while True:
        is_too_far = ~(logp(starts) > floor) & np.any(np.abs(starts) > 1e-6, axis=1)
        if not is_too_far.any():
            return starts
        starts[is_too_far] /= 2


def scattered_start(logp: Callable[[Array], float], size: int, rng: np.random.Generator) -> Array:
    """One such start, for a log-density that takes one point."""
    return pulled_in(lambda x: np.array([logp(x[0])]), rng.standard_normal((1, size)))[0]


def choose_grid_points(logs: Array, rng: np.random.Generator) -> Array:
    """For each row of log-densities over a prior's grid, an index drawn in proportion to them."""
    return np.argmax(np.where(np.isnan(logs), -np.inf, logs) + rng.gumbel(size=logs.shape), axis=1)


def complete(problem: Problem, z: Array, rng: np.random.Generator) -> Array:
    """The model's points, for draws from which a prior's grid was summed out."""
    if problem.grid_size == 1:
        return problem.points(z)
    chosen = [choose_grid_points(problem.region(some)[0], rng) for some in problem.in_chunks(z)]
    return problem.points(z, np.concatenate(chosen))
