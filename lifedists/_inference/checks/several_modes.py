"""Whether a method has seen all of a posterior that has separate peaks."""

import numpy as np
from scipy.special import softmax

from estimators import Note
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import MAX_DIMENSIONS

from ..._problem.problem import Problem
from ..._text import short
from ..search.peaks import Modes

# An approximation may ignore a peak with less of the mass than this.
_NEGLIGIBLE = 1e-6


class PeakShares:
    """How the posterior's mass is divided among its peaks.

    ``weighted`` holds points and weights for the whole posterior. Without it each peak is taken
    to be normal.
    """

    @quiet
    def __init__(
        self, problem: Problem, modes: Modes, weighted: tuple[Array, Array] | None
    ) -> None:
        self._problem, self._peaks = problem, modes.peaks
        self._remedy = "exact" if problem.size <= MAX_DIMENSIONS else "importance"
        self._points = problem.points(
            modes.peaks.point, np.full(len(modes.peaks.point), modes.cell)
        )
        self.shares = softmax(self._peaks.value - np.linalg.slogdet(-self._peaks.hessian)[1] / 2)
        if weighted is not None:
            integrated = self._count(*weighted)
            self.shares = np.where(integrated > _NEGLIGIBLE, integrated, self.shares)

    def _count(self, points: Array, weights: Array) -> Array:
        """The weight of the points that belong to each peak."""
        peaks = self._peaks
        away = self._problem.locate(points)[None] - peaks.point[:, None]
        heights = peaks.value[:, None] + np.vecdot(away @ peaks.hessian, away) / 2
        return np.bincount(heights.argmax(axis=0), weights, len(peaks.value)) / weights.sum()

    def _where(self, first: int, second: int) -> tuple[str, str, str]:
        """The parameter that best tells two peaks apart, and its value at each."""
        parameters = self._problem.parameters
        name = parameters.names[np.abs(self._points[first] - self._points[second]).argmax()]
        values = parameters.named(self._points[[first, second]])[name]
        return name, short(values[0]), short(values[1])

    def approximation_note(self, *, conflict: bool) -> Note | None:
        """Under a ``conflict`` any peak counts, since Lindley's formula may be at the lowest."""
        first, second = np.argsort(-self.shares, kind="stable")[:2]
        if self.shares[second] < _NEGLIGIBLE and not conflict:
            return None
        name, here, there = self._where(first, second)
        text = (
            f"The posterior has separate peaks, with {name} near {here} and near {there}, and an "
            f"approximation sees only one; use {self._remedy}."
        )
        return Note("several_peaks", text)

    @quiet
    def sampler_note(self, draws: Array, quantity: Quantity | None = None) -> Note | None:
        """A note if the draws slight a peak that has much mass, or that moves the ``quantity``."""
        seen = self._count(draws, np.ones(len(draws)))
        lacking = np.maximum(self.shares - seen, 0)
        slighted = (lacking > 0.1) | ((seen < self.shares / 4) & (self.shares * len(draws) > 20))
        if quantity is not None:
            values = quantity.values(draws)
            pull = lacking * np.abs(quantity.values(self._points) - np.median(values))
            slighted |= (seen == 0) & (pull > 0.1 * np.std(values))
        if not slighted.any():
            return None
        worst = int(np.where(slighted, lacking, -1).argmax())
        name, there, _ = self._where(worst, int((seen - self.shares).argmax()))
        text = (
            f"The posterior has separate peaks, and the one with {name} near {there} has "
            f"{100 * self.shares[worst]:.2g}% of the mass but {100 * seen[worst]:.2g}% of the "
            f"draws; use {self._remedy}, or a prior that leaves one peak."
        )
        return Note("several_peaks", text)
