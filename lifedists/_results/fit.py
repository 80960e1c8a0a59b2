"""A fit: one estimate of the parameters, by maximum likelihood or by any rival of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar, overload

import numpy as np
import pandas as pd

from estimators import Estimate, MethodError, Note
from estimators.interface import Level, QuantityLike, Several, interval_kind
from estimators.marginals import distinct, warn
from estimators.numerics import Array, Quantity, change_per_step, quiet
from estimators.tables import layout

from .._errors import whole_number
from .._inference.methods import FitMethod, fit_method
from .._inference.methods.record import CONFIDENCE
from .._inference.replicates.batch_bootstrap import BatchRefits
from .._inference.replicates.bootstrap import Interval, Refits, is_bootstrap, refit
from .._inference.sandwich import Sandwich, sandwich
from .._inference.search import fit_notes
from .._inference.search.maximum import Maximum
from .._inference.search.profile import profile_interval
from .._inference.search.redundancy import tangled
from .._inference.search.wald import FROM_STANDARD_ERROR, range_note, standard_error, wald_interval
from .._limits import MOST_REFITS, check_limit
from .._manners.spelling import forgiving
from .._problem.observations import LIKELIHOOD
from .._problem.problem import Problem
from .._problem.quantities.at_condition import notes_on
from .._problem.quantities.predictions import Predicted
from .._problem.quantities.reach import Reach
from .._text import Text, Unasked
from .checking import Checks
from .conditions import conditions, estimates_at, intervals_at
from .draws import tabulated
from .goodness import Goodness, criteria
from .intervals import Asked, Resampling
from .summary import in_words
from .types import Condition, Conditions

_M = TypeVar("_M")
_T = TypeVar("_T")
_AT_AN_END = 30.0  # a coordinate that stands for an infinite one
_STEP = 1e-2  # of the differences that take a covariance to the parameters as named
_USUAL_KIND = Unasked("wald")
_PLUG_IN = Note(
    "plug_in",
    "A fit's prediction interval ignores its own error, so it is too narrow; use a posterior.",
)
_IMPOSSIBLE_DATA = Note(
    "impossible_data",
    "At this estimate some of the data could not have happened, as when a threshold lies beyond "
    "the first failure; use spacings or a Bayesian method.",
)
_WEIGHTS_AS_COUNTS = (
    "These errors take each weight as a number of units; for sampling weights, ask for an "
    'interval of the kind "robust".'
)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Checks, Generic[_M]):
    """The estimate from :meth:`Model.mle`, :meth:`Model.spacings` or :meth:`Model.fit`."""

    model: _M
    _problem: Problem
    _maximum: Maximum
    _method_name: str

    @property
    def params(self) -> dict[str, float]:
        """Every parameter, fixed ones too. Those in ``unidentified`` are one choice among many."""
        named = self._problem.parameters.named(self._maximum.point[None])
        return {name: float(values[0]) for name, values in named.items()}

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate, without combinatorial constants."""
        mode = self._maximum.mode
        if self._method.maximises_likelihood:
            return float(mode.value)
        likelihood = self._problem.using(LIKELIHOOD).likelihood
        return float(likelihood(mode.point[None], 0).value[0])

    @property
    def method(self) -> str:
        """The name of the method, such as ``"mle"`` or ``"spacings"``."""
        return str(self._method_name)

    @property
    def _method(self) -> FitMethod:
        return fit_method(self._method_name)

    @property
    def _name(self) -> str:
        return self._method.estimate_title

    @property
    def unidentified(self) -> tuple[str, ...]:
        """The parameters that the data cannot tell apart."""
        return tangled(self._problem.parameters, self._maximum.unidentified)

    @property
    def n_params(self) -> int:
        """How many parameters the criteria count: the free ones, less any that are redundant."""
        return self._problem.parameters.size - self._maximum.unidentified.shape[1]

    @property
    def aic(self) -> float:
        return self._criteria["aic"]

    @property
    def aicc(self) -> float:
        """AIC corrected for a small sample; inf unless there are two more units than parameters."""
        return self._criteria["aicc"]

    @property
    def bic(self) -> float:
        """With the number of units, censored or not, as the sample size."""
        return self._criteria["bic"]

    @property
    def _criteria(self) -> dict[str, float]:
        data = self._problem.data
        units = data.n if data._weights is None else float(data._weight.sum())
        return criteria(self.loglik, self.n_params, units)

    @forgiving
    def goodness(self, *, bootstrap: int = 1000, seed: Any = 0) -> Goodness:
        """The criteria, the goodness-of-fit statistics and their p-values, by name.

        ``bootstrap`` is the number of simulated tests behind a p-value, each fitted by this fit's
        own method, and ``seed`` is theirs. For several families, see :func:`table_of_fits`.
        """
        count = whole_number("bootstrap", bootstrap, 0)
        check_limit("bootstrap", count, MOST_REFITS, "take fewer")
        figures = {"n_params": self.n_params, "loglik": self.loglik, **self._criteria}
        refits = count, seed, self._method.maxima
        return Goodness(self._problem, self._maximum.point, figures, refits, self.notes)

    @property
    @quiet
    def cov(self) -> pd.DataFrame:
        """The inverse observed information of the free parameters; NaN where it has no meaning."""
        parameters, maximum = self._problem.parameters, self._maximum

        def linked(points: Array) -> Array:
            """The parameters through their links, at covariates of zero."""
            reported = parameters.reported(points)
            return np.column_stack([reported[name] for name in parameters.names])

        finite_point = np.nan_to_num(maximum.point, posinf=_AT_AN_END, neginf=-_AT_AN_END)
        points = np.tile(finite_point, (parameters.size, 1))
        jacobian = change_per_step(linked, points, _STEP * np.eye(parameters.size)) / _STEP
        at_maximum = zip(parameters.domains, linked(maximum.point[None])[0], strict=True)
        slopes = np.exp([domain.log_slope(value) for domain, value in at_maximum])
        slopes[np.isin(parameters.names, self.unidentified) | maximum.on_boundary] = np.nan
        matrix = jacobian.T @ maximum.covariance @ jacobian * np.outer(slopes, slopes)
        return pd.DataFrame(matrix, index=parameters.names, columns=parameters.names)

    @cached_property
    def _model_notes(self) -> tuple[Note, ...]:
        """The doubts about its data, and about the integrals in its likelihood."""
        rules_out_data = not self._method.maximises_likelihood and self.loglik == -np.inf
        return (
            *self._problem.notes,
            *self._problem.notes_at(lambda: self._maximum.point),
            *([_IMPOSSIBLE_DATA] if rules_out_data else []),
        )

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The reasons to doubt any of the parameters."""
        parameters, point = self._problem.parameters, self._maximum.point
        notes = [*fit_notes.parameter_notes(parameters, self._maximum), *self._model_notes]
        notes += self._distance([Reach(None, of_parameters=True)]).notes
        if any(abs(own[0]) > 700 for own in parameters.reported(point[None]).values()):
            for name in parameters.names:
                notes += fit_notes.range_notes(parameters, self._problem.quantity(name), point)
        return distinct(notes)

    @overload
    def estimate(
        self, quantity: QuantityLike, *, at: Condition = None, survived: float | None = None
    ) -> Estimate: ...
    @overload
    def estimate(
        self, quantity: QuantityLike, *, at: Conditions, survived: float | None = None
    ) -> pd.DataFrame: ...
    @overload
    def estimate(
        self, quantity: Several, *, at: Any = None, survived: float | None = None
    ) -> pd.DataFrame: ...
    def estimate(self, quantity: Any, *, at: Any = None, survived: float | None = None) -> Any:
        """The quantity at the maximum: NaN, with a note, if the data do not identify it.

        A list of quantities, ``at`` and ``survived`` are as for :meth:`Posterior.estimate`.
        """
        own = self._suited_to(at)
        if own is not self:
            return own.estimate(quantity, at=at, survived=survived)

        def one(asked: Any, condition: Any) -> Estimate:
            resolved = self._problem.quantity(asked, condition, survived)
            estimate = self._estimate(resolved)
            warn(f"{self._name} of {resolved.name}", estimate.notes)
            return estimate

        return estimates_at(quantity, at, one)

    def predict(
        self, quantity: Any, times: Any = None, *, at: Any = None, survived: float | None = None
    ) -> Any:
        """As :meth:`Posterior.predict`, but at the estimate, and so with no chains or draws."""
        own = self._suited_to(at)

        def evaluate(resolved: Quantity) -> tuple[Array, tuple[Note, ...]]:
            estimate = own._estimate(resolved)
            return np.asarray(estimate.value), estimate.notes

        return tabulated(own._problem, evaluate, {}, (), (quantity, times, at, survived))

    def standard_error(
        self, quantity: QuantityLike, *, at: Any = None, survived: float | None = None
    ) -> float:
        """The standard error by the delta method, at one condition."""
        if not self._has_errors:
            raise MethodError(f"{self.method} has no standard error; use a bootstrap interval.")
        own = self._suited_to(at)
        if own is not self:
            return own.standard_error(quantity, at=at, survived=survived)
        resolved = self._problem.quantity(quantity, at, survived)
        estimate = self._estimate(resolved)
        warn(f"standard error of {resolved.name}", estimate.notes)
        return self._standard_error(resolved) if np.isfinite(estimate.value) else np.nan

    @overload
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = _USUAL_KIND,
        *,
        side: str = "both",
        replicates: int = 2000,
        seed: Any = None,
        at: Condition = None,
        survived: float | None = None,
    ) -> tuple[float, float]: ...
    @overload
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = _USUAL_KIND,
        *,
        side: str = "both",
        replicates: int = 2000,
        seed: Any = None,
        at: Conditions,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    @overload
    def interval(
        self,
        quantity: Several,
        prob: float = 0.95,
        kind: str = _USUAL_KIND,
        *,
        side: str = "both",
        replicates: int = 2000,
        seed: Any = None,
        at: Any = None,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    @forgiving
    def interval(
        self,
        quantity: Any,
        prob: float = 0.95,
        kind: str = _USUAL_KIND,
        *,
        side: str = "both",
        replicates: int = 2000,
        seed: Any = None,
        at: Any = None,
        survived: float | None = None,
    ) -> Any:
        """A confidence interval (low, high) inside the quantity's range.

        ``"wald"``, the default, is normal on the log scale, or the logit scale for a probability.
        ``"wald_plain"`` is the estimate ± 1.96 standard errors, at 95%, as papers print it. It
        alone of these may leave the range, and then has a note.
        ``"profile"`` inverts the likelihood-ratio test, and is the better one in small samples.
        ``"robust"`` is Wald's with the sandwich estimate of the covariance, which sampling weights
        need. It takes each unit as independent, or else each repairable system or each batch.
        ``"bootstrap"`` (percentile), ``"bootstrap_t"``, ``"bootstrap_normal"`` and
        ``"bootstrap_bca"`` repeat the sample's own test ``replicates`` times; for a known batch
        they measure the error in predicting its effect. A user's own estimator has no standard
        error, so its default is ``"bootstrap"``.
        With ``side="lower"`` it is (bound, the quantity's upper limit), and ``"upper"`` likewise.
        """
        level = Level(prob, side)
        kind = self._method.intervals[0] if kind is _USUAL_KIND else interval_kind(kind, CONFIDENCE)
        resampling = Resampling(whole_number("replicates", replicates, 2), seed)
        own = self._suited_to(at)

        def one(wanted: Any, condition: Any) -> tuple[float, float]:
            asked = Asked(wanted, condition, survived)
            ends, notes = own._bounds(asked, level, kind, resampling)
            warn(f"interval of {asked.of(own._problem).name}", notes)
            return ends

        return intervals_at(quantity, at, one)

    def _bounds(self, asked: Asked, level: Level, kind: str, resampling: Resampling) -> Interval:
        """Any kind of interval, on one side or both, with its notes."""
        if kind != "robust":  # whose own refusal says more
            self._check_offers(kind)
        quantity = asked.of(self._problem)
        estimate = self._estimate(quantity)
        if (
            is_bootstrap(kind)
            and np.isfinite(estimate.value)
            and not isinstance(quantity, Predicted)
        ):
            ends, notes = self._bootstrap(asked, estimate.value, level.central, kind, resampling)
            notes = estimate.notes + notes
        else:
            ends, notes = self._interval(quantity, level.central, kind)
        return level.of(ends, quantity), notes

    def _bootstrap(
        self, asked: Asked, estimate: float, prob: float, kind: str, resampling: Resampling
    ) -> Interval:
        plain = self._problem.without_known_batch()
        if plain.suited_to([asked.at]) is not plain:
            return self._batch_refits(resampling).interval(asked.of, prob, kind)
        # A table of conditions may name a known batch in other rows, which changes nothing here.
        fit = self if plain is self._problem else fit_by(self.model, plain, self._method_name)
        quantity = asked.of(plain)
        error = fit._standard_error(quantity)
        return fit._refits(resampling).interval(quantity, estimate, error, prob, kind)

    @cached_property
    def _sandwich(self) -> Sandwich:
        robust = sandwich(self._problem, self._maximum)
        self._check_offers("robust")  # the scores are those of the likelihood
        return robust

    def _check_offers(self, kind: str) -> None:
        if kind not in self._method.intervals:
            offered = " or ".join(self._method.intervals)
            raise MethodError(f"{self.method} has no {kind} interval; use {offered}.")

    def _refits(self, resampling: Resampling) -> Refits:
        return self._once_for_a_seed(
            resampling,
            lambda: refit(self._problem, self._maximum.point, *resampling, self._method.maxima),
        )

    def _batch_refits(self, resampling: Resampling) -> BatchRefits:
        return self._once_for_a_seed(
            resampling,
            lambda: BatchRefits(self._problem, self._maximum, *resampling, self._method.maxima),
        )

    def _once_for_a_seed(self, resampling: Resampling, make: Callable[[], _T]) -> _T:
        """Under one seed, the same refits serve every quantity."""
        if not isinstance(resampling.seed, int):
            return make()
        key, memory = ("refits", self._method, resampling), self._problem.memory
        if key not in memory:
            memory[key] = make()
        return memory[key]

    def _suited_to(self, at: Any) -> "Fit[_M]":
        """This fit or, for a known batch, the same one with that batch's score in it."""
        problem = self._problem.suited_to(conditions(at)[0])
        return self if problem is self._problem else fit_by(self.model, problem, self._method_name)

    def summary(self) -> str:
        """The data, the parameters with their 95% intervals, the criteria and any notes."""
        rows = [["", "estimate", "std. error", "95% interval"]]
        for name, value in self.params.items():
            quantity = self._problem.quantity(name)
            if name in self._problem.parameters.fixed:
                rows.append([name, f"{value:g} (fixed)", "", ""])
            elif name in self.unidentified:
                rows.append([name, "not identified", "", ""])
            elif not self._has_errors:
                rows.append([name, f"{value:.6g}", "-", "-"])
            else:
                (low, high), _ = self._interval(quantity, 0.95, "wald")
                error = self._standard_error(quantity)
                rows.append([name, f"{value:.6g}", f"{error:.3g}", f"{low:.4g} to {high:.4g}"])
        counted = "1 parameter" if self.n_params == 1 else f"{self.n_params} parameters"
        criteria = (
            f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, AICc {self.aicc:.2f}, "
            f"BIC {self.bic:.2f} ({counted})"
        )
        problem = self._problem
        head = f"{problem.description}\n{problem.title} by {self._method.principle}"
        notes = map(str, self.notes)
        return Text.of(head, layout(rows), criteria, self._in_words(), self._misfit(), *notes)

    @property
    def _has_errors(self) -> bool:
        """Whether its method has a formula for standard errors."""
        return "wald" in self._method.intervals

    def _in_words(self) -> str:
        if not self._has_errors:
            return f"There is no formula for the errors of {self.method}; interval() bootstraps it."
        key, point = "The ranges are 95% confidence intervals.", self._maximum.point[None]
        words = in_words(
            self._problem, self._centre_and_interval, lambda: point, key, self._distance
        )
        if self._problem.data._weights is None:
            return words
        return f"{words} {_WEIGHTS_AS_COUNTS}".strip()

    def _centre_and_interval(self, quantity: Quantity) -> tuple[float, float, float, bool]:
        """The estimate, the ends of its 95% interval, and whether they carry a note."""
        ends, notes = self._interval(quantity, 0.95, "wald")
        return self._estimate(quantity).value, *ends, bool(notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _fitted_point(self) -> Array:
        return self._maximum.mode.point[None]

    def _estimate(self, quantity: Quantity) -> Estimate:
        estimate = fit_notes.estimate_at(self._problem.parameters, self._maximum, quantity)
        distance = self._distance(quantity.reaches)
        estimate = replace(estimate, remark=distance.remark)
        return estimate._with([*self._model_notes, *notes_on(quantity), *distance.notes])

    def _standard_error(self, quantity: Quantity) -> float:
        return float(standard_error(self._maximum, quantity))

    @quiet
    def _interval(self, quantity: Quantity, prob: float, kind: str) -> Interval:
        """A two-sided interval of a kind that needs no refits, with its notes."""
        estimate = self._estimate(quantity)
        if not np.isfinite(estimate.value):
            return (np.nan, np.nan), estimate.notes
        if isinstance(quantity, Predicted):
            points = np.tile(self._maximum.point, (2, 1))
            low, high = quantity.quantile(points, 0.5 + np.array([-prob, prob]) / 2).tolist()
            return (low, high), (*estimate.notes, _PLUG_IN)
        if kind == "profile":
            ends, notes = profile_interval(self._problem.likelihood, self._maximum, quantity, prob)
            return ends, estimate.notes + notes
        if kind == "robust":
            low, high = wald_interval(self._sandwich, quantity, prob)
            return (float(low), float(high)), estimate.notes + self._sandwich.notes
        low, high = map(float, FROM_STANDARD_ERROR[kind](self._maximum, quantity, prob))
        return (low, high), estimate.notes + range_note((low, high), quantity, kind)


def fit_by(model: _M, problem: Problem, method: str) -> Fit[_M]:
    """The problem's fit by a named method. ``model`` is what the result shows as its own.

    Raises NoMaximumError if there is no maximum, and MethodError if the method cannot apply.
    """
    record = fit_method(method)
    record.check_applies(problem)
    problem = problem.using(record.likelihood)
    return Fit(model, problem, record.solve(problem), method)
