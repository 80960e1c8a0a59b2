"""Check one method's estimates against those of a surer method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimate import Estimate, Posterior
from .._losses import Loss, SquaredError, Squarex
from ..marginals import Marginal, Note, infinite
from ..numerics import quiet

# In posterior standard deviations. A little under 0.25, to allow for the reference's own error.
FAR = 0.2
_FAR_FOR_AN_INTERVAL = 2.5 * FAR

LONG_TAIL = " (less than its standard deviation, which a long tail inflates)"

IMPROPER = Note(
    "improper_posterior",
    "The posterior is improper: its density does not die away, so it has no estimates; "
    "use a proper prior, or fix a parameter.",
)


@dataclass(frozen=True)
class Basis:
    """A method that others can be checked against.

    Attributes
    ----------
    method, words : its name in a table, and in a note.
    remedy : what a note advises in place of the method that is far from it.
    """

    method: str
    words: str
    remedy: str

    def of(self, marginal_of: Callable[[Any], Marginal]) -> "Standard":
        """The standard whose marginals these are."""
        return Standard(self, Posterior(self.method, marginal_of))


BY_INTEGRATION = Basis("exact", "exact integration", "exact")
BY_EXPANSION = Basis("tierney_kadane", "a higher-order approximation", "exact or nuts")
BY_IMPORTANCE = Basis("importance", "importance sampling", "importance or nuts")
BY_NUTS = Basis("nuts", "NUTS", "nuts")


@dataclass(frozen=True)
class Standard:
    """A posterior that others are checked against, and the basis on which it was found."""

    basis: Basis
    posterior: Posterior


class Reference(ABC):
    """The surest view of one model's posterior, which is worked out when it is first needed.

    It has two parts. An integral or an expansion can show that an expectation is infinite, which
    draws never can. But where there is no integral, draws measure a finite one better.
    """

    checks_draws = True
    """Whether, with no integral, it may still call a sampler's estimate far off."""

    @abstractmethod
    def _find_analytic(self) -> Standard | Note | None:
        """An integral, or else an expansion, or else None. A note says that it is improper."""

    @abstractmethod
    def _find_sampled(self) -> Standard | None:
        """Draws, if sound ones can be had. They are asked for only where there is no integral."""

    @cached_property
    def analytic(self) -> Standard | Note | None:
        return self._find_analytic()

    @property
    def improper(self) -> Note | None:
        """The note that the posterior is improper, if it is."""
        return self.analytic if isinstance(self.analytic, Note) else None

    @property
    def integral(self) -> Standard | None:
        """The posterior by exact integration, if there is one."""
        if isinstance(self.analytic, Standard) and self.analytic.basis == BY_INTEGRATION:
            return self.analytic
        return None

    @cached_property
    def whole(self) -> Standard | None:
        """The whole posterior, by integration or else by draws; None if it is improper."""
        if self.improper:
            return None
        return self.integral or self._find_sampled()

    @quiet
    def review(self, quantity: Any, loss: Loss, estimate: Estimate, *, formula: bool) -> Estimate:
        """The estimate, with a note if it does not exist or is far off.

        An estimate that does not exist becomes NaN, unless it is the value of a ``formula``.
        """
        if isinstance(self.analytic, Note):
            return overrule(estimate, self.analytic, formula)
        standard = self.analytic or self.whole
        if standard is None:
            return estimate
        limits = quantity if hasattr(quantity, "low") else standard.posterior._marginal(quantity)
        # The mean of a bounded quantity exists, so sound draws leave an expansion nothing to show.
        must_exist = isinstance(loss, SquaredError) and np.isfinite(limits.high - limits.low)
        if must_exist and (formula or self.checks_draws):
            far_notes = self._against_draws(standard, quantity, loss, estimate)
            if far_notes is not None:
                return estimate._with(far_notes)
        marginal = standard.posterior._marginal(quantity)
        truth = standard.posterior._estimate(marginal, loss)
        nonexistence = _why_it_does_not_exist(standard, marginal, truth)
        if nonexistence:
            return overrule(estimate, nonexistence, formula)
        if not (formula or self.checks_draws or self.integral):
            return estimate
        if not formula and truth.risk == np.inf and isinstance(loss, SquaredError | Squarex):
            estimate = replace(estimate, risk=np.inf)

        far_notes = self._against_draws(standard, quantity, loss, estimate)
        if far_notes is not None:
            return estimate._with(far_notes)
        slack = truth.error / 10 if "inaccurate" in truth.codes else 0.0
        if np.isnan(truth.value):
            return estimate
        if not formula and standard is self.integral:  # other draws would do no better
            standard = replace(standard, basis=replace(standard.basis, remedy="exact"))
        notes = _far_notes(standard, marginal, [estimate.value], [truth.value], FAR, slack)
        return estimate._with(notes)

    def _against_draws(
        self, standard: Standard, quantity: Any, loss: Loss, estimate: Estimate
    ) -> list[Note] | None:
        """Any note that the estimate is far from that of draws, if they are sounder than the
        ``standard``; None if there are no such draws."""
        if self.whole is None or self.whole is standard:
            return None
        marginal = self.whole.posterior._marginal(quantity)
        drawn = self.whole.posterior._estimate(marginal, loss)
        if drawn.notes:
            return None
        return _far_notes(
            self.whole, marginal, [estimate.value], [drawn.value], FAR, 2 * drawn.error
        )

    @quiet
    def review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        """A note if the posterior is improper, or either end of an interval is far off."""
        if isinstance(self.analytic, Note):
            return [self.analytic]
        standard = self.whole or self.analytic
        if standard is None:
            return []
        marginal = standard.posterior._marginal(quantity)
        true_ends, _ = standard.posterior._interval(marginal, prob, kind)
        return _far_notes(standard, marginal, ends, true_ends, _FAR_FOR_AN_INTERVAL, 0.0)


class GivenReference(Reference):
    """For a caller that runs the methods itself.

    ``exact``, ``expansion`` and ``nuts`` each give that posterior when called, or else None.
    """

    checks_draws = False  # its own draws are no surer than any other sampler's

    def __init__(
        self,
        exact: Callable[[], Posterior | None],
        expansion: Callable[[], Posterior | None],
        nuts: Callable[[], Posterior | None],
    ) -> None:
        self._exact, self._expansion, self._nuts = exact, expansion, nuts

    def _find_analytic(self) -> Standard | Note | None:
        exact = self._exact()
        if exact is not None:
            return (
                exact._method_notes[0] if exact._method_notes else Standard(BY_INTEGRATION, exact)
            )
        expansion = self._expansion()
        return None if expansion is None else Standard(BY_EXPANSION, expansion)

    def _find_sampled(self) -> Standard | None:
        drawn = self._nuts()
        return None if drawn is None else Standard(BY_NUTS, drawn)


def _why_it_does_not_exist(standard: Standard, marginal: Marginal, truth: Estimate) -> Note | None:
    """The note, if the standard's own estimate shows that no method could have one."""
    if not np.isnan(truth.value):
        return None
    if standard.basis == BY_EXPANSION and "undefined" in truth.codes:
        remedy = "move the loss constant towards zero, or use a prior with a lighter tail"
        return infinite(marginal.name, "expectation for this loss", remedy)
    for note in truth.notes:
        if note.code in ("infinite_expectation", "not_positive"):
            return note
    return None


def overrule(estimate: Estimate, note: Note, formula: bool) -> Estimate:
    """The estimate with the note that it does not exist. Only a ``formula`` keeps its value."""
    return estimate._with([note]) if formula else Estimate(np.nan, notes=(note,))


def _far_notes(
    standard: Standard,
    marginal: Any,
    values: Sequence[float],
    truths: Sequence[float],
    limit: float,
    slack: float,
) -> list[Note]:
    """A note if any value is over ``limit`` posterior spreads, plus ``slack``, from its truth."""
    misses = np.abs(np.subtract(values, truths))
    worst = int(np.argmax(misses))
    truth = truths[worst]
    spread = sd = marginal.standard_deviation()
    # A heavy tail can make the standard deviation far wider than the bulk of the posterior.
    if hasattr(marginal, "width"):
        spread = min(sd, max(1.25 * marginal.width, abs(truth - marginal.median)))
    if not (sd > 0 and misses[worst] > limit * spread + slack):
        return []
    spelt = f"1 − {1 - truth:.3g}" if 0.999 < truth < 1 else f"{truth:.5g}"
    yardstick = LONG_TAIL * bool(misses[worst] <= limit * sd)
    text = (
        f"This is far from {spelt}, the value by {standard.basis.words}, against a posterior "
        f"spread of {spread:.2g}{yardstick}; use {standard.basis.remedy} instead."
    )
    return [Note("far_from_exact", text)]
