"""What every method returns: a posterior that gives estimates and intervals."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias, overload

import numpy as np
import pandas as pd

from ._loss_text import as_loss
from ._losses import Loss
from ._pickling import ByValue
from ._rows import Row, estimate_table, interval_table, listed_quantities
from ._sides import Level
from .explaining import Explanation, explain
from .marginals import Marginal, MethodError, Note, distinct, warn
from .numerics import Quantity, quiet

QuantityLike: TypeAlias = str | Callable[[Mapping[str, Any]], Any]
Several: TypeAlias = list[Any] | tuple[Any, ...] | dict[str, Any]

CREDIBLE = ("equal_tailed", "hdi")
_OTHER_KINDS = {
    "hpd": "hdi",
    "eti": "equal_tailed",
    "percentile": "bootstrap",
    "bca": "bootstrap_bca",
}


@dataclass(frozen=True)
class Estimate:
    """A point estimate. What cannot be computed is NaN, with a note.

    Attributes
    ----------
    value : the estimate; ``float(estimate)`` gives it too, and it formats and rounds as that.
    risk : the posterior expected loss at ``value``.
    error : the Monte Carlo standard error or the quadrature's error bound. It is NaN for an
        analytic approximation, which cannot measure its own error. It says how well the value was
        computed, and not how well the quantity is known: for that, ask for an interval.
    notes : the reasons to doubt the value, each with a ``code`` and a ``text``.
    remark : what is worth knowing but is no reason for doubt, such as how far an accelerated test
        was carried to reach this condition. It is usually empty.
    """

    value: float
    risk: float = np.nan
    error: float = np.nan
    notes: tuple[Note, ...] = ()
    remark: str = ""

    @property
    def note(self) -> str:
        """The notes as text; empty unless there is a reason to doubt the value."""
        return " ".join(note.text for note in self.notes)

    @property
    def codes(self) -> tuple[str, ...]:
        """The stable code of each note."""
        return tuple(note.code for note in self.notes)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __repr__(self) -> str:
        parts = [f"value={self.value:.8g}", *[f"risk={self.risk:.4g}"] * (not np.isnan(self.risk))]
        parts += [f"numerical_error={self.error:.2g}"] * (not np.isnan(self.error))
        parts += [f"note={' '.join(map(str, self.notes))!r}"] * bool(self.notes)
        parts += [f"remark={self.remark!r}"] * bool(self.remark)
        return f"Estimate({', '.join(parts)})"

    @property
    def numerical_error(self) -> float:
        """The same as ``error``."""
        return self.error

    def _with(self, notes: Iterable[Note]) -> "Estimate":
        return replace(self, notes=distinct((*self.notes, *notes)))


def interval_kind(kind: Any, known: Iterable[str]) -> str:
    """The kind's own name, however it was typed."""
    name = re.sub(r"[ -]", "_", str(kind).lower())
    if (name := _OTHER_KINDS.get(name, name)) not in known:
        raise ValueError(f"unknown interval {kind!r}; choose from {', '.join(known)}")
    return name


class Posterior:
    """A posterior as one method sees it.

    It is returned by :func:`from_draws`, :func:`lindley`, :func:`tierney_kadane` and
    :func:`laplace`, and is not built directly.
    """

    _premise = ""  # what a method puts in the posterior's place, if its marginals do not say

    def __init__(
        self, method: str, marginal_of: Callable[[Any], Marginal], notes: Iterable[Note] = ()
    ) -> None:
        self.method = method
        self._method_notes = tuple(notes)
        self._marginal_of = marginal_of
        self._marginals: dict[str | Quantity, Marginal] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_marginal_of": ByValue(self._marginal_of), "_marginals": {}}

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The doubts that bear on every estimate."""
        return self._method_notes

    @overload
    def estimate(self, quantity: QuantityLike, loss: Loss | str = "squared_error") -> Estimate: ...
    @overload
    def estimate(self, quantity: Several, loss: Loss | str = "squared_error") -> pd.DataFrame: ...
    def estimate(self, quantity: Any, loss: Loss | str = "squared_error") -> Any:
        """The Bayes estimate of a quantity under a loss, with its risk, error and notes.

        A vector, or a list or a dict of quantities, gives a DataFrame with a row for each number.
        """
        one = partial(self._warned_estimate, loss=as_loss(loss))
        rows = self._rows(quantity, one)
        return one(quantity) if rows is None else estimate_table(rows)

    def _entries(self, quantity: Any) -> Mapping[str, Any] | None:
        """Each entry of a vector, by its name; None for a quantity that is one number."""
        return None

    def _rows(self, quantity: Any, answer: Callable[[Any], Any]) -> list[Row] | None:
        """A row for each number that is asked for; None if that is a single quantity."""
        listed = listed_quantities(quantity)
        if listed is None and self._entries(quantity) is None:
            return None
        rows = []
        for label, own in listed or [("", quantity)]:
            for name, entry in (self._entries(own) or {label: own}).items():
                rows.append(Row({"quantity": name}, partial(answer, entry)))
        return rows

    def _warned_estimate(self, quantity: Any, loss: Loss) -> Estimate:
        marginal = self._marginal(quantity)
        estimate = self._reviewed(quantity, loss, marginal)
        warn(f"{self.method} estimate of {marginal.name} under {loss}", estimate.notes)
        return estimate

    def explain(self, quantity: QuantityLike, loss: Loss | str = "squared_error") -> Explanation:
        """The working of an estimate, step by step, with the exact value beside it."""
        loss, marginal = as_loss(loss), self._marginal(quantity)
        estimate = self._reviewed(quantity, loss, marginal)
        exact: Any
        try:
            integrated = self if self.method == "exact" else self._exact()
            exact = (truth := integrated._marginal(quantity)), integrated._estimate(truth, loss)
        except MethodError as error:
            exact = f"There is no exact value. {error}"
        return explain(self.method, marginal, loss, estimate, exact, self._premise)

    def _exact(self) -> "Posterior":
        raise MethodError("Draws alone do not give the model that they came from.")

    @overload
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
    ) -> tuple[float, float]: ...
    @overload
    def interval(
        self,
        quantity: Several,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
    ) -> pd.DataFrame: ...
    def interval(
        self, quantity: Any, prob: float = 0.95, kind: str = "equal_tailed", *, side: str = "both"
    ) -> Any:
        """A credible interval: ``kind`` is ``"equal_tailed"``, or ``"hdi"`` for highest density.

        With ``side="lower"`` it is (bound, the quantity's upper limit), and ``"upper"`` likewise.
        A vector or a list gives a DataFrame, as for :meth:`estimate`.
        """
        level, kind = Level(prob, side), interval_kind(kind, CREDIBLE)
        one = partial(self._warned_interval, level=level, kind=kind)
        rows = self._rows(quantity, one)
        return one(quantity) if rows is None else interval_table(rows)

    def _warned_interval(self, quantity: Any, level: Level, kind: str) -> tuple[float, float]:
        ends, notes = self._bounds(quantity, level, kind)
        warn(f"{self.method} interval of {self._marginal(quantity).name}", notes)
        return ends

    @quiet
    def _bounds(
        self, quantity: Any, level: Level, kind: str
    ) -> tuple[tuple[float, float], list[Note]]:
        kind = kind if level.side == "both" else "equal_tailed"
        ends, notes = self._interval(self._marginal(quantity), level.central, kind)
        notes += self._review_interval(quantity, level.central, kind, ends)
        return level.of(ends, self._limits(quantity)), notes

    def _limits(self, quantity: Any) -> Any:
        """Something with the ``low`` and ``high`` of the quantity's range."""
        return self._marginal(quantity)

    def __repr__(self) -> str:
        return f"<posterior by {self.method}>"

    def _reviewed(self, quantity: Any, loss: Loss, marginal: Marginal | None = None) -> Estimate:
        """The estimate with all its notes, and no warning."""
        marginal = self._marginal(quantity) if marginal is None else marginal
        return self._review(quantity, loss, self._estimate(marginal, loss))

    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        """A posterior that knows its model can find further doubts."""
        return estimate

    def _review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        return []

    @quiet
    def _marginal(self, quantity: Any) -> Marginal:
        # A function may close over something that changes, so it is not remembered.
        if not isinstance(quantity, str | Quantity):
            return self._marginal_of(quantity)
        if quantity not in self._marginals:
            if len(self._marginals) >= 16:  # each may hold a value for a million nodes
                del self._marginals[next(iter(self._marginals))]
            self._marginals[quantity] = self._marginal_of(quantity)
        return self._marginals[quantity]

    @quiet
    def _estimate(self, marginal: Marginal, loss: Loss) -> Estimate:
        moment, risk = marginal.decide(loss._solve)
        notes = [*self._method_notes, *marginal.notes(), *moment.notes]
        if not np.isfinite(moment.value):
            text = f"The formula for {marginal.name} has no finite value here; try another method."
            return Estimate(np.nan, notes=distinct(notes or [Note("undefined", text)]))
        notes += self._range_notes(marginal, moment.value)
        if risk < 0:
            text = (
                f"The approximation gives {marginal.name} a negative variance or expected loss, "
                "so it has broken down; use exact integration or NUTS."
            )
            notes.append(Note("negative_variance", text))
        return Estimate(float(moment.value), float(risk), marginal.error(moment), distinct(notes))

    @quiet
    def _interval(
        self, marginal: Marginal, prob: float, kind: str
    ) -> tuple[tuple[float, float], list[Note]]:
        if kind == "hdi":
            low, high = marginal.shortest_interval(prob)
        else:
            low, high = marginal.quantile((1 - prob) / 2), marginal.quantile((1 + prob) / 2)
        notes = [*self._method_notes, *marginal.notes(), *self._range_notes(marginal, low, high)]
        if np.isnan(high - low) and not notes:
            text = f"This method gives no interval for {marginal.name} here; try another."
            notes.append(Note("undefined", text))
        return (float(low), float(high)), notes

    @staticmethod
    def _range_notes(marginal: Marginal, *values: float) -> list[Note]:
        return [
            Note(
                "out_of_range",
                f"The approximation puts {marginal.name} at {value:.6g}, outside its range "
                f"[{marginal.low:g}, {marginal.high:g}]; use exact integration or NUTS.",
            )
            for value in values
            if value < marginal.low or value > marginal.high * (1 + 1e-14)
        ]
