"""The default prior of the coefficients: Zellner's, with a fixed spread.

Any change of the linear predictor that has a standard deviation of 1 over the units is as likely as
any other. So it does not matter how the columns are written, or which level is the first.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from estimators.numerics import Array, Jet

from ...families._functions.logspace import LOG_ROOT_2PI
from ..parameters import Parameters, Terms
from ..structure import Structure


@dataclass(frozen=True, eq=False)
class CoefficientPrior:
    """Independent normal scores, one for each of the ``names``.

    A score is ``matrix`` times the coordinates of the free coefficients, plus ``offset``. It holds
    its own coefficient, those named before it, and any that have other priors.

    Attributes
    ----------
    free : every free coefficient, in the order of the matrix's columns.
    on_time : for each name, the indices of the components whose time scale it acts on.
    sds : the scores' standard deviations, with a row for each sample of a stack.
    """

    parameters: Parameters
    names: tuple[str, ...]
    free: tuple[str, ...]
    matrix: Array
    offset: Array
    on_time: tuple[tuple[int, ...], ...]
    sds: Any = None

    def spread(self, sd: float, slack: Array) -> "CoefficientPrior":
        """Those on a time scale are widened by its ``slack``, which has a column for each."""
        sds = np.full((len(slack), len(self.names)), sd)
        for index, components in enumerate(self.on_time):
            if components:
                sds[:, index] = np.hypot(sd, slack[:, components].mean(axis=1))
        return replace(self, sds=sds)

    @property
    def indices(self) -> Array:
        """Of the free coefficients, among a point's coordinates."""
        return np.array([self.parameters.names.index(name) for name in self.free], dtype=int)

    @property
    def _own(self) -> Array:
        """The triangular part of the matrix that is for the ``names`` themselves."""
        return self.matrix[:, [self.free.index(name) for name in self.names]]

    @property
    def log_constant(self) -> Array:
        """For each sample, the log-density where every score is 0."""
        return np.sum(np.log(np.diagonal(self._own) / self.sds) - LOG_ROOT_2PI, axis=1)

    def __call__(self, points: Array, order: int, precisions: Array) -> Jet:
        """The log-density less that constant. ``precisions`` has the scores' for each point."""
        indices = self.indices
        scores = points[:, indices] @ self.matrix.T + self.offset
        jet = Jet.linear(np.zeros(points.shape), np.zeros(points.shape[1]), order)
        jet.value -= np.sum(precisions * scores**2, axis=1) / 2
        if order > 0:
            jet.gradient[:, indices] = -(precisions * scores) @ self.matrix
        if order > 1:
            curvature = self.matrix.T * precisions[:, None, :] @ self.matrix
            jet.hessian[:, indices[:, None], indices] = -curvature
        return jet

    def given_earlier(self, name: str) -> tuple[float, Mapping[str, float], float]:
        """A coordinate's mean, as a constant and the weights of other coordinates, and its sd."""
        index = self.names.index(name)
        row = dict(zip(self.free, self.matrix[index], strict=True))
        own = row.pop(name)
        weights = {other: -x / own for other, x in row.items() if abs(x) > 1e-13 * own}
        return -self.offset[index] / own, weights, self.sds[0, index] / own

    @property
    def lines(self) -> list[str]:
        """Each coefficient's prior in words."""
        if not self.names:
            return []
        roots = solve_triangular(self._own, np.diag(self.sds[0]), lower=True)
        is_tied = np.abs(self.matrix) > 1e-8 * np.abs(self.matrix).max(axis=1, keepdims=True)
        tied = is_tied[(is_tied.sum(axis=1) > 1) | (self.offset != 0)].any(axis=0)
        lines = []
        for name, sd in zip(self.names, np.linalg.norm(roots, axis=1), strict=True):
            how = " jointly with the other terms" if tied[self.free.index(name)] else ""
            spread = f"{sd / self.parameters.scales[name]:.4g}"
            if law := self.parameters.laws.stretched.get(name):
                spread = f"{sd * law.scaled.usual_spread / law.scaled.scale:.3g} / the term's sd"  # type: ignore[operator]
            lines.append(f"{name} ~ Normal(0, {spread}){how}, the default")
        return lines


def _in_turn(parameters: Parameters, terms: Terms, defaults: Collection[str]) -> Terms:
    """Shared terms come before a label's own, and of each those with no default come first."""
    return tuple(sorted(terms, key=lambda x: (x[0] in parameters.layout, x[0] in defaults)))


def _lower_root(columns: Array) -> Array:
    """The lower triangular B with BᵀB = XᵀX, without the loss of digits that XᵀX would bring."""
    size = columns.shape[1]
    padded = np.vstack([columns[:, ::-1], np.zeros((size, size))])
    root = np.asarray(np.linalg.qr(padded, mode="r"))[::-1, ::-1]
    return root * np.where(np.diagonal(root) < 0, -1, 1)[:, None]


def coefficient_prior(
    structure: Structure, defaults: Collection[str], *, independent: bool
) -> CoefficientPrior:
    """For the coefficients among the ``defaults``. If ``independent``, each stands alone."""
    parameters, covariates = structure.parameters, structure.covariates
    free = tuple(name for name in parameters.names if name in parameters.scales)
    scores: dict[str, dict[str | None, float]] = {}
    on_time: dict[str, list[int]] = {name: [] for name in free}
    for index, distribution in enumerate(structure.components if free and covariates else ()):
        predictor = distribution.predictor
        for parameter in range(predictor.size):
            terms = _in_turn(parameters, predictor.terms_of(parameter), defaults)
            names, root = [name for name, _ in terms], np.eye(len(terms))
            if len(terms) > 1 and not independent:
                assert covariates is not None
                root = _lower_root(covariates.root[:, [column for _, column in terms]])
            for name, row in zip(names, root, strict=True):
                if name is not None and name in defaults:
                    scores.setdefault(name, dict(zip(names, row, strict=True)))
                    if parameter == predictor.time_scale:
                        on_time[name].append(index)
    known: dict[Any, float] = dict(parameters.fixed_coordinates)
    known[None] = 1.0  # an offset's coefficient
    matrix = [[score.get(name, 0.0) for name in free] for score in scores.values()]
    offset = [sum(x * known.get(name, 0.0) for name, x in own.items()) for own in scores.values()]
    return CoefficientPrior(
        parameters,
        tuple(scores),
        free,
        np.reshape(matrix, (len(scores), len(free))),
        np.array(offset, dtype=float),
        tuple(tuple(on_time[name]) for name in scores),
    )
