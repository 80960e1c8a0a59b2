"""Likelihood-ratio tests of a model against one whose hazard is multiplied by exp(X b).

The null hypothesis has the model's own parameters free, to first order, so that the test allows for
their having been fitted. Where that order is rough, it errs towards accepting the model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from estimators.numerics import Array, quiet

from ..._problem.follow_up import FollowUp

_LEAST_NEW_SHARE = 0.005  # of a direction's variance, for it to count as outside the null
_RIDGE = 0.02  # keeps the coefficients finite where a group has no failure
_MOST_STEPS, _MOST_HALVINGS, _TOLERANCE = 30, 12, 1e-3


class Outcome(NamedTuple):
    """Twice the gain in log-likelihood, corrected for a small sample; and its distribution."""

    statistic: float
    df: int
    p_value: float


class _Fit(NamedTuple):
    """``basis`` (piece, column) spans the log multiples of the hazard, and ``best`` is one."""

    basis: Array
    best: Array
    loglik: float


@dataclass(frozen=True, eq=False)
class HazardTests:
    pieces: FollowUp

    @cached_property
    def _in_interval(self) -> tuple[Array, Array, Array]:
        """The pieces in which a failure may lie; each one's interval; and the weights of those."""
        chosen = np.flatnonzero(self.pieces.within > 0)
        records = self.pieces.record[chosen]
        _, first, interval = np.unique(records, return_index=True, return_inverse=True)
        return chosen, interval, self.pieces.weight[chosen[first]]

    @cached_property
    def failures(self) -> float:
        """The number of failures that the tests rest on."""
        exact = self.pieces.weight @ self.pieces.failed
        return float(exact + self._in_interval[2].sum())

    @cached_property
    def shares(self) -> Array:
        """Each piece's share of the failures that the model expects."""
        chosen, interval, weights = self._in_interval
        within = self.pieces.within[chosen]
        totals = np.bincount(interval, within)
        expected = self.pieces.weight * self.pieces.survived
        expected[chosen] += within * (weights * (1 / totals - 1 / np.expm1(totals)))[interval]
        return expected / expected.sum()

    def _loglik(self, log_multiples: Array) -> float:
        pieces, (chosen, interval, weights) = self.pieces, self._in_interval
        multiples = np.exp(log_multiples)
        totals = np.bincount(interval, pieces.within[chosen] * multiples[chosen])
        exact = pieces.weight @ (pieces.failed * log_multiples - pieces.survived * multiples)
        return float(exact + weights @ np.log(-np.expm1(-totals)))

    def _score_and_information(self, basis: Array, log_multiples: Array) -> tuple[Array, Array]:
        """An interval's information takes its pieces at their mean, and so is never negative."""
        pieces, (chosen, interval, weights) = self.pieces, self._in_interval
        multiples = np.exp(log_multiples)
        expected = pieces.weight * pieces.survived * multiples
        score = (pieces.weight * pieces.failed - expected) @ basis
        information = basis.T @ (expected[:, None] * basis)
        if len(chosen):
            hazards = pieces.within[chosen] * multiples[chosen]
            first = np.flatnonzero(np.diff(interval, prepend=-1))
            slopes = np.add.reduceat(hazards[:, None] * basis[chosen], first)
            totals = np.add.reduceat(hazards, first)
            odds = 1 / np.expm1(totals)  # of outliving the interval
            score += (weights * odds) @ slopes
            curvature = weights * odds * (1 + odds - 1 / totals)
            information += slopes.T @ (curvature[:, None] * slopes)
        return score, information

    def _maximised(self, basis: Array, start: Array) -> _Fit:
        """By Newton's method, from the log multiples at ``start``."""
        ridge = _RIDGE * np.eye(basis.shape[1])
        coefficients: Array = np.zeros(basis.shape[1])
        best, height = start, self._loglik(start)
        for _ in range(_MOST_STEPS):
            score, information = self._score_and_information(basis, best)
            step = np.linalg.solve(information + ridge, score - _RIDGE * coefficients)
            for _ in range(_MOST_HALVINGS):
                tried = coefficients + step
                log_multiples = start + basis @ tried
                gain = self._loglik(log_multiples) - _RIDGE * float(tried @ tried) / 2 - height
                if gain > 0:
                    break
                step /= 2
            else:
                break
            coefficients, best, height = tried, log_multiples, height + gain
            if gain < _TOLERANCE:
                break
        return _Fit(basis, best, self._loglik(best))

    def _orthonormal(self, columns: Array, least: float) -> Array:
        """A basis of the directions whose mean square over the failures is above ``least``."""
        variances, directions = np.linalg.eigh(columns.T @ (self.shares[:, None] * columns))
        return columns @ (directions[:, variances > least] / np.sqrt(variances[variances > least]))

    def _spanned_by(self, columns: Array) -> Array:
        sizes = np.sqrt(self.shares @ columns**2)
        return self._orthonormal(columns[:, sizes > 1e-6] / sizes[sizes > 1e-6], 1e-8)

    def _widened(self, fit: _Fit, columns: Array) -> _Fit:
        """The best fit with some more columns, less whatever of them it has already."""
        new = self._spanned_by(columns)
        new = new - fit.basis @ (fit.basis.T @ (self.shares[:, None] * new))
        new = self._orthonormal(new, _LEAST_NEW_SHARE)
        return self._maximised(np.hstack([fit.basis, new]), fit.best) if new.size else fit

    @cached_property
    def _model(self) -> _Fit:
        return self._maximised(self._spanned_by(self.pieces.slopes), np.zeros(len(self.shares)))

    @quiet
    def test(self, columns: Array, beside: Array | None = None) -> Outcome | None:
        """Whether the hazard depends on some columns (piece, column), given any ``beside`` them.

        It is None if the model's own parameters leave nothing of them to test.
        """
        null = self._model if beside is None else self._widened(self._model, beside)
        wider = self._widened(null, columns)
        df = wider.basis.shape[1] - null.basis.shape[1]
        if not df:
            return None
        # Bartlett's correction, as it would be for a normal regression.
        small_sample = 1 + (null.basis.shape[1] + df / 2 + 1) / self.failures
        gain = max(wider.loglik - null.loglik, 0.0)
        statistic = 2 * gain / (small_sample * self.pieces.inflation)
        return Outcome(statistic, df, float(chdtrc(df, statistic)))
