"""The maximum likelihood fit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from estimators import Estimate, Note
from estimators.interface import QuantityLike, check_probability
from estimators.marginals import distinct, warn
from estimators.numerics import Quantity, change_per_step, quiet

from .._inference import identification as _identification
from .._inference.maximum import Maximum
from .._inference.profile import profile_interval
from .._text import Text, layout
from .conditions import estimates_at, intervals_at
from .summary import in_words

if TYPE_CHECKING:
    from .._model import Model


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The maximum likelihood estimate, from :meth:`Model.mle`."""

    model: "Model"
    _maximum: Maximum = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, fixed ones too. Those in ``unidentified`` are one choice among many."""
        named = self.model._space.named(self._maximum.peak.point[None])
        return {name: float(values[0]) for name, values in named.items()}

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, without combinatorial constants."""
        return float(self._maximum.peak.value)

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data cannot tell apart."""
        return _identification.tangled(self.model._space, self._maximum.unidentified)

    @property
    def n_params(self) -> int:
        """How many parameters the criteria count: the free ones, less any that are redundant."""
        return self.model._space.size - self._maximum.unidentified.shape[1]

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample; inf unless there are two more units than parameters."""
        k, spare = self.n_params, self.model.data.n - self.n_params - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """With the number of units, censored or not, as the sample size."""
        return float(self.n_params * np.log(self.model.data.n) - 2 * self.loglik)

    @property
    @quiet
    def cov(self) -> pd.DataFrame:
        """The inverse observed information of the free parameters; NaN where it has no meaning."""
        space, point = self.model._space, self._maximum.peak.point[None]
        at = np.where(self._maximum.on_boundary, 0.0, point).repeat(space.size, axis=0)
        change = change_per_step(space.coordinates, at, 1e-2 * np.eye(space.size))[:, space.free]
        slope = np.where(space.logged, np.exp(space.coordinates(point)[0, space.free]), 1.0)
        slope[np.isin(space.names, self.unidentified) | self._maximum.on_boundary] = np.nan
        matrix = 1e4 * change.T @ self._maximum.covariance @ change * np.outer(slope, slope)
        return pd.DataFrame(matrix, index=space.names, columns=space.names)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The reasons to doubt any of the parameters."""
        space, point = self.model._space, self._maximum.peak.point
        notes = [*_identification.fit_notes(space, self._maximum), *self.model.data.notes]
        if np.abs(space.coordinates(point[None])).max() > 700:
            for name in space.names:
                notes += _identification.range_notes(space, self.model._quantity(name), point)
        return distinct(notes)

    def estimate(
        self, quantity: QuantityLike, *, at: Any = None, survived: float | None = None
    ) -> Any:
        """The quantity at the maximum: NaN, with a note, if the data do not identify it.

        ``at`` and ``survived`` are as for :meth:`Posterior.estimate`.
        """

        def one(condition: Any) -> Estimate:
            resolved = self.model._quantity(quantity, condition, survived)
            estimate = self._estimate(resolved)
            warn(f"MLE of {resolved.name}", estimate.notes)
            return estimate

        return estimates_at(at, one)

    def standard_error(
        self, quantity: QuantityLike, *, at: Any = None, survived: float | None = None
    ) -> float:
        """The standard error by the delta method, at one condition."""
        resolved = self.model._quantity(quantity, at, survived)
        estimate = self._estimate(resolved)
        warn(f"standard error of {resolved.name}", estimate.notes)
        return self._standard_error(resolved) if np.isfinite(estimate.value) else np.nan

    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = "wald",
        *,
        at: Any = None,
        survived: float | None = None,
    ) -> Any:
        """A confidence interval (low, high) inside the quantity's range.

        ``"wald"`` is normal on the log scale, or the logit scale for a probability.
        ``"profile"`` inverts the likelihood-ratio test, and is the better one in small samples.
        """
        check_probability(prob)
        if kind not in ("wald", "profile"):
            raise ValueError(f"unknown interval {kind!r}; choose from wald, profile")

        def one(condition: Any) -> tuple[float, float]:
            resolved = self.model._quantity(quantity, condition, survived)
            ends, notes = self._interval(resolved, prob, kind)
            warn(f"interval of {resolved.name}", notes)
            return ends

        return intervals_at(at, one)

    def summary(self) -> str:
        """The data, the parameters with their 95% intervals, the criteria and any notes."""
        rows = [["", "estimate", "std. error", "95% interval"]]
        for name, value in self.params.items():
            quantity = self.model._quantity(name)
            if name in self.model.fixed or name in self.unidentified:
                fixed = name in self.model.fixed
                rows.append([name, f"{value:g} (fixed)" if fixed else "not identified", "", ""])
            else:
                (low, high), _ = self._interval(quantity, 0.95, "wald")
                error = self._standard_error(quantity)
                rows.append([name, f"{value:.6g}", f"{error:.3g}", f"{low:.4g} to {high:.4g}"])
        criteria = (
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}, "
            f"BIC {self.bic:.2f} ({self.n_params} parameter{'s' * (self.n_params != 1)})"
        )
        head = f"{self.model.data.description}\n{self.model._title} by maximum likelihood"
        words = in_words(self.model, self._centre_and_interval, "confidence")
        return Text.of(head, layout(rows), criteria, words, *(note.text for note in self.notes))

    def _centre_and_interval(self, quantity: Quantity) -> tuple[float, float, float, bool]:
        ends, notes = self._interval(quantity, 0.95, "wald")
        return self._estimate(quantity).value, *ends, bool(notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _estimate(self, quantity: Quantity) -> Estimate:
        return self._at_maximum(quantity)._with(self.model.data.notes)

    @quiet
    def _at_maximum(self, quantity: Quantity) -> Estimate:
        point = self._maximum.peak.point
        value = float(quantity.values(point[None])[0])
        if not 1e-300 < abs(value) < np.inf and (
            beyond := _identification.range_notes(self.model._space, quantity, point)
        ):
            return Estimate(value, notes=beyond)
        if not np.isfinite(value):
            code, state = (
                ("infinite", "infinite") if np.isinf(value) else ("undefined", "undefined")
            )
            text = (
                f"At the fitted parameters {quantity.name} is {state}; "
                "use another quantity, such as the median."
            )
            return Estimate(value, notes=(Note(code, text),))
        notes = _identification.quantity_notes(self.model._space, self._maximum, quantity)
        lost = any(note.code == "not_identified" for note in notes)
        return Estimate(np.nan if lost else value, notes=notes)

    def _standard_error(self, quantity: Quantity) -> float:
        return float(_identification.standard_error(self._maximum, quantity))

    @quiet
    def _interval(
        self, quantity: Quantity, prob: float, kind: str
    ) -> tuple[tuple[float, float], tuple[Note, ...]]:
        estimate = self._estimate(quantity)
        if not np.isfinite(estimate.value):
            return (np.nan, np.nan), estimate.notes
        if kind == "profile":
            ends, notes = profile_interval(self.model._likelihood, self._maximum, quantity, prob)
            return ends, estimate.notes + notes
        low, high = _identification.wald_interval(self._maximum, quantity, prob)
        return (float(low), float(high)), estimate.notes
