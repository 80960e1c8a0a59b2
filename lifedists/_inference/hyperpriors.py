"""The plain problems behind a prior whose constants are open, by empirical Bayes or E-Bayes.

A hierarchical prior needs nothing here, since it is one density like any other.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
import scipy  # its optimize module then loads only when used

from estimators import MethodError
from estimators.numerics import Array, differentiate, log_sum_exp, quiet
from estimators.quadrature import MAX_DIMENSIONS, DivergenceError

from .._errors import NoMaximumError
from .._kernels import make_rows
from .._problem.problem import Problem, remembered
from ..priors._base import E_BAYES, EMPIRICAL_BAYES, Hyperprior
from .exact import Exact
from .importance import sample_by_importance

# By the number of constants, how many nodes each has. Every node is a whole posterior.
_NODES = {1: 8, 2: 6, 3: 4, 4: 3}
_SCORES = np.arange(-5.5, 5.51, 1 / 4)


def open_as(problem: Problem, reading: str) -> list[Hyperprior]:
    return [own for own in problem.prior.hyperpriors if own.reading == reading]


@dataclass(frozen=True)
class Members:
    """The problems that E-Bayes averages over, with the weights and probes of ``Averaged``."""

    problems: list[Problem]
    weights: Array
    probes: Array


def _gauss_rule(values: Array, count: int) -> tuple[Array, Array, Array]:
    """For a distribution with these values at the normal scores, by Golub and Welsch's method.

    The last array gives the coefficient of the highest polynomial through the nodes.
    """
    x = (values - values.min()) / np.ptp(values) * 2 - 1
    powers = np.polynomial.chebyshev.chebvander(x, count - 1)
    basis = np.linalg.qr(np.exp(-(_SCORES**2) / 4)[:, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.T * values @ basis)
    return nodes, vectors[0] ** 2, vectors[0] * vectors[-1]


@remembered
def members_of(problem: Problem) -> Members | None:
    """None unless the prior is E-Bayes."""
    if not (hyperpriors := open_as(problem, E_BAYES)):
        return None
    ranges = np.vstack([own.ranges for own in hyperpriors])
    if len(ranges) not in _NODES:
        raise MethodError(f"E-Bayes averages over at most {max(_NODES)} constants; fix the others.")
    axes, weights, lasts = [], [], []
    for (low, high), values in zip(
        ranges, np.vstack([own.quantiles(_SCORES) for own in hyperpriors]), strict=True
    ):
        logged = low > -np.inf and high == np.inf
        nodes, weight, last = _gauss_rule(
            np.log(values - low) if logged else values, _NODES[len(ranges)]
        )
        axes.append(low + np.exp(nodes) if logged else nodes)
        weights.append(weight)
        lasts.append(last)
    probes = [reduce(np.kron, [*weights[:i], x, *weights[i + 1 :]]) for i, x in enumerate(lasts)]
    problems = list(map(problem.with_constants, product(*axes)))
    return Members(problems, reduce(np.kron, weights), np.array(probes))


def _weighted_points(problem: Problem) -> tuple[Array, Array]:
    if problem.size > MAX_DIMENSIONS:
        return sample_by_importance(problem, 16_000, np.random.default_rng(0)).weighted_points()
    try:
        return Exact(problem, rough=problem.size > 2).weighted_points()
    except DivergenceError:
        raise MethodError("Empirical Bayes needs a proper posterior, and this is not.") from None


@remembered
@quiet
def settled(problem: Problem) -> Problem:
    """The problem with any constants that are left to empirical Bayes at their best values.

    One posterior gives the marginal likelihood at all nearby constants, by reweighting. So a
    round moves the constants to the best that are near, and finds the posterior again.
    """
    if not (hyperpriors := open_as(problem, EMPIRICAL_BAYES)):
        return problem
    if open_as(problem, E_BAYES):
        raise ValueError("one prior cannot be both e_bayes and empirical_bayes; choose one")
    pairs = zip(problem.prior.hyperpriors, problem.prior.mixtures, strict=True)
    kernels = [kernel for own, (kernel, _) in pairs if own.reading == EMPIRICAL_BAYES]
    splits = np.cumsum([len(own.ranges) for own in hyperpriors])[:-1]
    ranges = np.vstack([own.ranges for own in hyperpriors])
    start = np.concatenate([own.quantiles(np.zeros(1))[:, 0] for own in hyperpriors])
    logged = ranges[:, 0] >= 0
    limits = np.where(logged[:, None], np.log(ranges), np.arcsinh(ranges))
    x = np.where(logged, np.log(start), np.arcsinh(start))

    def constants(x: Array) -> Array:
        return np.where(logged, np.exp(x), np.sinh(x)).clip(*ranges.T)

    def log_prior(x: Array, points: Array) -> Array:
        each = zip(kernels, np.split(constants(x), splits), strict=True)
        return np.sum([k(points, make_rows([0], 1.0, 0.0, *own), 0).value for k, own in each], 0)

    def loss(x: Array, points: Array, logs: Array) -> float:
        return -float(log_sum_exp(logs + log_prior(x, points)))

    def is_peak(x: Array, points: Array, logs: Array) -> bool:
        def losses(at: Array) -> Array:
            return np.array([loss(y, points, logs) for y in at])

        inside = np.flatnonzero((limits[:, 0] + 0.01 < x) & (x < limits[:, 1] - 0.01))
        curvature = differentiate(losses, x[None], 1e-3 * np.eye(len(x))).along(inside).hessian
        return bool(np.all(np.linalg.eigvalsh(curvature) > 1e-3))

    for _ in range(40):
        points, weights = _weighted_points(problem.with_constants(constants(x).tolist()))
        found = scipy.optimize.minimize(
            loss,
            x,
            (points, np.log(weights) - log_prior(x, points)),
            "L-BFGS-B",
            jac="3-point",
            bounds=np.clip(np.add.outer(x, [-1.5, 1.5]), limits[:, :1], limits[:, 1:]),
            options={"ftol": 1e-15, "gtol": 1e-10},
        )
        step, x = np.abs(found.x - x).max(), found.x
        if step < (1e-5 if problem.size < 3 else 3e-3):
            # On the way to a point mass the gains die away, though the constants could go on.
            if is_peak(x, points, np.log(weights) - log_prior(x, points)):
                return problem.with_constants(constants(x).tolist())
            break
    raise NoMaximumError(
        "The marginal likelihood has no maximum in the prior's constants: it keeps rising as they "
        f"pass {', '.join(f'{value:.3g}' for value in constants(x))}. With one sample it is "
        "highest for a prior that is all at the MLE, so fix a constant, or bound its range."
    )
