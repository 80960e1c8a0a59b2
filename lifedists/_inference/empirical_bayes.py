"""Empirical Bayes: the prior's open constants, at the maximum of the marginal likelihood.

One posterior gives the marginal likelihood at all nearby constants, by reweighting. So a round
moves the constants to the best that are near, and finds the posterior again.
"""

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators import MethodError
from estimators.numerics import Array, differentiate, log_sum_exp, quiet
from estimators.quadrature import MAX_DIMENSIONS, DivergenceError

from .._errors import NoMaximumError
from .._kernels import make_rows
from .._problem.problem import Problem, remembered
from ..priors._base import E_BAYES, EMPIRICAL_BAYES
from ..priors._from_sample import from_sample_in
from .exact import Exact
from .hyperpriors import open_as
from .importance import sample_by_importance
from .sample_priors import under_own_prior

_MOST_ROUNDS = 40
_NEAR = 1.5  # how far one round may move, on the scale of the search
_DRAWS = 16_000


def follows_the_sample(problem: Problem) -> bool:
    """Whether each sample has a prior of its own, so that several cannot be solved together."""
    return bool(from_sample_in(problem.specification.prior) or open_as(problem, EMPIRICAL_BAYES))


@remembered
@quiet
def settled(problem: Problem) -> Problem:
    """The problem, with any constants that are left to empirical Bayes at their best values.

    A prior that is computed from the sample is put in place first. Raises NoMaximumError if there
    is none, or if the marginal likelihood has no maximum.
    """
    problem = under_own_prior(problem)
    if not open_as(problem, EMPIRICAL_BAYES):
        return problem
    if open_as(problem, E_BAYES):
        raise ValueError("one prior cannot be both e_bayes and empirical_bayes; choose one")
    constants = _Constants(problem)
    tolerance = 1e-5 if problem.size < 3 else 3e-3
    x = constants.start
    for _ in range(_MOST_ROUNDS):
        points, weights = _weighted_points(problem.with_constants(constants.values(x).tolist()))
        previous, x = x, _Reweighted(constants, x, points, weights).best_nearby()
        if np.abs(x - previous).max() < tolerance:
            # On the way to a point mass the gains die away, though the constants could go on.
            if _Reweighted(constants, x, points, weights).is_curved():
                return problem.with_constants(constants.values(x).tolist())
            break
    reached = ", ".join(f"{value:.3g}" for value in constants.values(x))
    raise NoMaximumError(
        "The marginal likelihood has no maximum in the prior's constants: it keeps rising as they "
        f"pass {reached}. With one sample it is highest for a prior that is all at the MLE, so fix "
        "a constant, or bound its range."
    )


def _weighted_points(problem: Problem) -> tuple[Array, Array]:
    if problem.size > MAX_DIMENSIONS:
        return sample_by_importance(problem, _DRAWS, np.random.default_rng(0)).weighted_points()
    try:
        return Exact(problem, rough=problem.size > 2).weighted_points()
    except DivergenceError:
        raise MethodError("Empirical Bayes needs a proper posterior, and this is not.") from None


class _Constants:
    """The open constants, as coordinates x: the log of a positive one, and arcsinh of any other.

    Attributes
    ----------
    start : x at their medians.
    bounds : (constant, 2), the range of x.
    """

    def __init__(self, problem: Problem) -> None:
        hyperpriors = open_as(problem, EMPIRICAL_BAYES)
        pairs = zip(problem.prior.hyperpriors, problem.prior.mixtures, strict=True)
        self._kernels = [kernel for own, (kernel, _) in pairs if own.reading == EMPIRICAL_BAYES]
        self._splits = np.cumsum([len(own.ranges) for own in hyperpriors])[:-1]
        self._ranges = ranges = np.vstack([own.ranges for own in hyperpriors])
        self._is_positive = ranges[:, 0] >= 0
        medians = np.concatenate([own.quantiles(np.zeros(1))[:, 0] for own in hyperpriors])
        self.start = np.where(self._is_positive, np.log(medians), np.arcsinh(medians))
        self.bounds = np.where(self._is_positive[:, None], np.log(ranges), np.arcsinh(ranges))

    def values(self, x: Array) -> Array:
        """The constants themselves."""
        return np.where(self._is_positive, np.exp(x), np.sinh(x)).clip(*self._ranges.T)

    def log_prior(self, x: Array, points: Array) -> Array:
        """At each of the model's points, the part of the log prior that depends on them."""
        each = zip(self._kernels, np.split(self.values(x), self._splits), strict=True)
        logs = [kernel(points, make_rows([0], 1.0, 0.0, *own), 0).value for kernel, own in each]
        return np.sum(logs, axis=0)


class _Reweighted:
    """The marginal likelihood near ``centre``, from the points and weights of that posterior."""

    def __init__(self, constants: _Constants, centre: Array, points: Array, weights: Array) -> None:
        self._constants = constants
        self._centre = centre
        self._points = points
        self._without_prior = np.log(weights) - constants.log_prior(centre, points)

    def _loss(self, x: Array) -> float:
        """Minus the log of the marginal likelihood at x, relative to that at the centre."""
        return -float(log_sum_exp(self._without_prior + self._constants.log_prior(x, self._points)))

    def best_nearby(self) -> Array:
        bounds = self._constants.bounds
        nearby = np.clip(np.add.outer(self._centre, [-_NEAR, _NEAR]), bounds[:, :1], bounds[:, 1:])
        found = scipy.optimize.minimize(
            self._loss,
            self._centre,
            method="L-BFGS-B",
            jac="3-point",
            bounds=nearby,
            options={"ftol": 1e-15, "gtol": 1e-10},
        )
        return found.x

    def is_curved(self) -> bool:
        """Whether it falls away from the centre, in all the constants that are not at a bound."""
        x, (low, high) = self._centre, self._constants.bounds.T
        inside = np.flatnonzero((low + 0.01 < x) & (x < high - 0.01))
        jet = differentiate(
            lambda rows: np.array([self._loss(row) for row in rows]), x[None], 1e-3 * np.eye(len(x))
        )
        return bool(np.all(np.linalg.eigvalsh(jet.along(inside).hessian) > 1e-3))
