"""Whether a method has seen all of a posterior that has separate modes."""

import numpy as np
from scipy.special import softmax

from estimators import Note
from estimators.numerics import Array, Quantity, quiet
from estimators.quadrature import MAX_DIMENSIONS

from ..._problem.problem import Problem, remembered
from ..._text import short
from ..hyperpriors import members_of
from ..search.modes import Modes, modes_of
from .conflict import conflict_note
from .reference import reference_of

# An approximation may ignore a mode with less of the mass than this.
_NEGLIGIBLE = 1e-6


def approximation_notes(problem: Problem) -> list[Note]:
    """A note if an expansion about one mode misses another that has mass."""
    masses = _masses_of(problem)
    if masses is None:
        return []
    first, second = np.argsort(-masses.shares, kind="stable")[:2]
    # Under a conflict any mode counts, since Lindley's formula may be at the lowest.
    if masses.shares[second] < _NEGLIGIBLE and not conflict_note(problem):
        return []
    name, here, there = masses.contrast(first, second)
    text = (
        f"The posterior has separate peaks, with {name} near {here} and near {there}, and an "
        f"approximation sees only one; {_remedy(problem)}."
    )
    return [Note("several_peaks", text)]


@quiet
def sampler_notes(problem: Problem, draws: Array, quantity: Quantity | None) -> list[Note]:
    """A note if the draws visit a mode far less often than they should.

    A mode that they never visit counts, however light, if it would move the ``quantity``.
    """
    masses = _masses_of(problem)
    if masses is None:
        return []
    due, seen = masses.shares, masses.shares_of(draws, np.ones(len(draws)))
    lacking = np.maximum(due - seen, 0)
    is_neglected = (lacking > 0.1) | ((seen < due / 4) & (due * len(draws) > 20))
    if quantity is not None:
        values = quantity.values(draws)
        shifts = lacking * np.abs(quantity.values(masses.points) - np.median(values))
        is_neglected |= (seen == 0) & (shifts > 0.1 * np.std(values))
    if not is_neglected.any():
        return []
    worst = int(np.where(is_neglected, lacking, -1).argmax())
    favoured = int((seen - due).argmax())
    name, there, _ = masses.contrast(worst, favoured)
    text = (
        f"The posterior has separate peaks, and the one with {name} near {there} has "
        f"{100 * due[worst]:.2g}% of the mass but {100 * seen[worst]:.2g}% of the "
        f"draws; {_remedy(problem)}, or a prior that leaves one peak."
    )
    return [Note("several_peaks", text)]


def _remedy(problem: Problem) -> str:
    return "use exact" if problem.size <= MAX_DIMENSIONS else "use importance"


class _Masses:
    """The ``points`` of a posterior's modes, and each one's share of its mass, in ``shares``."""

    @quiet
    def __init__(self, problem: Problem, modes: Modes) -> None:
        self._problem = problem
        self._modes = each = modes.each
        self.points = problem.points(each.point, np.full(len(each.point), modes.grid_point))
        # Each mode is taken to be normal, unless the whole posterior is known.
        self.shares = softmax(each.value - np.linalg.slogdet(-each.hessian).logabsdet / 2)
        whole = reference_of(problem).weighted_points()
        if whole is not None:
            measured = self.shares_of(*whole)
            self.shares = np.where(measured > _NEGLIGIBLE, measured, self.shares)

    def shares_of(self, points: Array, weights: Array) -> Array:
        """For each mode, the share of the weight whose points its normal curve fits best."""
        modes = self._modes
        offsets = self._problem.locate(points)[None] - modes.point[:, None]
        heights = modes.value[:, None] + np.vecdot(offsets @ modes.hessian, offsets) / 2
        return np.bincount(heights.argmax(axis=0), weights, len(modes.value)) / weights.sum()

    def contrast(self, first: int, second: int) -> tuple[str, str, str]:
        """The parameter that best tells two modes apart, and its value at each, as text."""
        parameters = self._problem.parameters
        name = parameters.names[np.abs(self.points[first] - self.points[second]).argmax()]
        here, there = parameters.named(self.points[[first, second]])[name]
        return name, short(here), short(there)


@remembered
def _masses_of(problem: Problem) -> _Masses | None:
    """None unless this is one proper posterior with several modes."""
    modes = modes_of(problem)
    if modes is None or len(modes.each.value) == 1 or members_of(problem) is not None:
        return None
    return None if reference_of(problem).improper else _Masses(problem, modes)
