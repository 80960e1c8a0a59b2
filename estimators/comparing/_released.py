"""Released spellings of what ``Reference`` does, for callers that hold a reference posterior."""

from collections.abc import Callable
from typing import Any

from .._estimate import Estimate, Posterior
from .._losses import Loss
from ..marginals import Note
from ._reference import (
    BY_EXPANSION,
    BY_IMPORTANCE,
    BY_INTEGRATION,
    BY_NUTS,
    Reference,
    Standard,
    _far_notes,
)

_BASES = {basis.method: basis for basis in (BY_INTEGRATION, BY_EXPANSION, BY_IMPORTANCE, BY_NUTS)}


def _standard(posterior: Posterior) -> Standard:
    return Standard(_BASES[posterior.method], posterior)


class _Held(Reference):
    def __init__(self, posterior: Posterior, draws_of: Callable[[], Posterior | None]) -> None:
        self._posterior, self._draws_of = posterior, draws_of

    def _find_analytic(self) -> Standard:
        return _standard(self._posterior)

    def _find_sampled(self) -> Standard | None:
        drawn = self._draws_of()
        return None if drawn is None else _standard(drawn)


def judge(
    estimate: Estimate,
    quantity: Any,
    loss: Loss,
    referee: Posterior,
    yardstick_of: Callable[[], Posterior | None],
    *,
    formula: bool,
) -> Estimate:
    """``Reference.review`` against one posterior, and the draws that ``yardstick_of`` may give."""
    return _Held(referee, yardstick_of).review(quantity, loss, estimate, formula=formula)


def far_notes(
    referee: Posterior, marginal: Any, values: Any, truths: Any, limit: float, slack: float
) -> list[Note]:
    """A note if any value is over ``limit`` posterior spreads, plus ``slack``, from its truth."""
    return _far_notes(_standard(referee), marginal, values, truths, limit, slack)
