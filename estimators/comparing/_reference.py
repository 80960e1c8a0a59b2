"""Judge one method's estimate by a surer method's."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._estimate import Estimate, Posterior
from .._losses import Loss, SquaredError, Squarex
from ..marginals import Note, infinite
from ..numerics import quiet

# In posterior standard deviations. A little under 0.25, to allow for the referee's own error.
FAR = 0.2
_REFEREES = {
    "exact": "exact integration",
    "importance": "importance sampling",
    "nuts": "NUTS",
    "tierney_kadane": "a higher-order approximation",
}
IMPROPER = Note(
    "improper_posterior",
    "The posterior is improper: its density does not die away, so it has no estimates; "
    "use a proper prior, or fix a parameter.",
)


@quiet
def judge(
    estimate: Estimate,
    quantity: Any,
    loss: Loss,
    referee: Posterior,
    yardstick_of: Callable[[], Posterior | None],
    *,
    formula: bool,
) -> Estimate:
    """The estimate, with a note if it does not exist or is far off.

    A ``formula``'s value is kept even where it is false. The yardstick, if any, is of draws.
    """
    marginal = referee._marginal(quantity)
    truth = referee._estimate(marginal, loss)
    if np.isnan(truth.value):
        if referee.method == "tierney_kadane" and "undefined" in truth.codes:
            remedy = "move the loss constant towards zero, or use a prior with a lighter tail"
            note = infinite(marginal.name, "expectation for this loss", remedy)
            return overrule(estimate, note, formula)
        for note in truth.notes:
            if note.code in ("infinite_expectation", "not_positive"):
                return overrule(estimate, note, formula)
    if not formula and truth.risk == np.inf and isinstance(loss, SquaredError | Squarex):
        estimate = replace(estimate, risk=np.inf)
    slack = truth.error / 10 if "inaccurate" in truth.codes else 0.0
    # Draws cannot show that an expectation is infinite, but they measure a finite one better.
    if (yardstick := yardstick_of()) and yardstick is not referee:
        drawn = yardstick._estimate(weighted := yardstick._marginal(quantity), loss)
        if not drawn.notes:
            referee, marginal, truth, slack = yardstick, weighted, drawn, 2 * drawn.error
    if np.isnan(truth.value):
        return estimate
    far = far_notes(referee, marginal, [estimate.value], [truth.value], FAR, slack)
    return estimate._with(far)


def far_notes(
    referee: Posterior, marginal: Any, values: Any, truths: Any, limit: float, slack: float
) -> list[Note]:
    misses = np.abs(np.subtract(values, truths))
    worst, sd = int(np.argmax(misses)), marginal.standard_deviation()
    # A heavy tail can make the standard deviation far wider than the bulk of the posterior.
    spread, truth = sd, truths[worst]
    if hasattr(marginal, "width"):
        spread = min(sd, max(1.25 * marginal.width, abs(truth - marginal.median)))
    if not (sd > 0 and misses[worst] > limit * spread + slack):
        return []
    spelt = f"1 − {1 - truth:.3g}" if 0.999 < truth < 1 else f"{truth:.5g}"
    by = _REFEREES[referee.method]
    better = referee.method if referee.method in ("importance", "nuts") else "exact"
    other = " or nuts" * (better != "nuts")
    text = (
        f"This is far from {spelt}, the value by {by}, against a posterior "
        f"spread of {spread:.2g}; use {better}{other} instead."
    )
    return [Note("far_from_exact", text)]


def overrule(estimate: Estimate, note: Note, formula: bool) -> Estimate:
    return estimate._with([note]) if formula else Estimate(np.nan, notes=(note,))
