"""The plain problems behind an E-Bayes prior, whose estimates are averaged over its constants.

A hierarchical prior needs nothing here, since it is one density like any other.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from estimators import MethodError
from estimators.numerics import Array

from .._problem.problem import Problem, remembered
from ..priors._base import E_BAYES, Hyperprior

# By the number of constants, how many nodes each has. Every node is a whole posterior.
_NODES = {1: 8, 2: 6, 3: 4, 4: 3}
_SCORES = np.arange(-5.5, 5.51, 1 / 4)


def open_as(problem: Problem, reading: str) -> list[Hyperprior]:
    """The hyperpriors of the problem's prior whose constants are read in this way."""
    return [own for own in problem.prior.hyperpriors if own.reading == reading]


@dataclass(frozen=True)
class Members:
    """The plain problems that E-Bayes averages over.

    Attributes
    ----------
    weights : each one's weight in the average.
    probes : a row of other weights for each constant, whose sum measures the error of the rule.
    """

    problems: list[Problem]
    weights: Array
    probes: Array


class _Rule(NamedTuple):
    """Gauss's rule for one constant. The ``probe`` gives the highest polynomial's coefficient."""

    nodes: Array
    weights: Array
    probe: Array


def _gauss_rule(values: Array, count: int) -> _Rule:
    """For the distribution with these values at ``_SCORES``, by Golub and Welsch's method."""
    scaled = (values - values.min()) / np.ptp(values) * 2 - 1
    polynomials = np.polynomial.chebyshev.chebvander(scaled, count - 1)
    orthonormal = np.linalg.qr(np.exp(-(_SCORES**2) / 4)[:, None] * polynomials).Q
    nodes, vectors = np.linalg.eigh(orthonormal.T * values @ orthonormal)
    return _Rule(nodes, vectors[0] ** 2, vectors[0] * vectors[-1])


def _rule_in_range(values: Array, low: float, high: float, count: int) -> _Rule:
    """The same, on the log scale if the constant is bounded only below."""
    if not (low > -np.inf and high == np.inf):
        return _gauss_rule(values, count)
    rule = _gauss_rule(np.log(values - low), count)
    return rule._replace(nodes=low + np.exp(rule.nodes))


@remembered
def members_of(problem: Problem) -> Members | None:
    """The product rule over the constants of an E-Bayes prior. It is None for any other prior."""
    hyperpriors = open_as(problem, E_BAYES)
    if not hyperpriors:
        return None
    ranges = np.vstack([own.ranges for own in hyperpriors])
    if len(ranges) not in _NODES:
        raise MethodError(f"E-Bayes averages over at most {max(_NODES)} constants; fix the others.")
    quantiles = np.vstack([own.quantiles(_SCORES) for own in hyperpriors])
    rules = [
        _rule_in_range(values, low, high, _NODES[len(ranges)])
        for values, (low, high) in zip(quantiles, ranges, strict=True)
    ]
    weights = [rule.weights for rule in rules]
    probes = [
        reduce(np.kron, [*weights[:index], rule.probe, *weights[index + 1 :]])
        for index, rule in enumerate(rules)
    ]
    problems = [problem.with_constants(own) for own in product(*(rule.nodes for rule in rules))]
    return Members(problems, reduce(np.kron, weights), np.array(probes))
