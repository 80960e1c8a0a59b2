"""The posterior of a lifetime model, by one method."""

import os
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import estimators
from estimators import Estimate, Explanation, Loss, MethodError, Note, SquaredError
from estimators.approximations import variational_premise
from estimators.interface import CREDIBLE, Level, QuantityLike, Several, as_loss, interval_kind
from estimators.marginals import distinct, warn
from estimators.numerics import Array, Quantity, quiet
from estimators.tables import figure, layout

from .._inference.checks.far_means import far_mean_notes, has_far_tail
from .._inference.checks.review import checks
from .._inference.evidence import Evidence
from .._inference.methods import method_named
from .._inference.search.modes import central_point, modes_of
from .._inference.solutions import Integrated, Sampled, Solution, Weighted
from .._inference.solving import for_known_batch, integrated, prior_alone, solve
from .._problem.quantities.at_condition import notes_on
from .._problem.quantities.predictions import Predicted
from .._problem.updating import power_prior, with_more
from .._storage.posteriors import save
from .._text import Text
from ..priors import Prior
from .checking import Checks
from .conditions import conditions, estimates_at, intervals_at
from .decisions import Decisions
from .draws import tabulated
from .evidence import marginal_likelihood
from .forecast import Forecasts
from .prediction import Predictions
from .summary import in_words
from .types import Condition, Conditions

_M = TypeVar("_M")


class Posterior(Checks, Forecasts, Predictions, Decisions, estimators.Posterior, Generic[_M]):
    """A posterior from :meth:`Model.posterior`: it gives estimates, intervals and forecasts."""

    def __init__(self, model: _M, solution: Solution, *, check: bool = True) -> None:
        super().__init__(solution.method, solution.read, solution.notes)
        self.model = model
        self._solution = solution
        self._check = check
        self._problem = solution.problem
        self._scored: Self | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_marginals": {}}

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The doubts that bear on every estimate: of the method, the sample and the prior."""
        return distinct([*self._method_notes, *self._model_notes(None)])

    @property
    def _needs_reference(self) -> bool:
        """Whether its answers are to be checked against those of a surer method."""
        return self._check and not method_named(self.method).is_exact

    def _asked_notes(self, quantity: Quantity) -> list[Note]:
        """The doubts that come from what was asked, and cost little to find."""
        return [*notes_on(quantity), *self._distance(quantity.reaches).notes]

    def _parameter_notes(self) -> list[Note]:
        """The doubts about the draws of any parameter, which bear on all that uses those draws."""
        names = self._problem.parameters.names
        return [note for name in names for note in self._marginal(name).notes()]

    def _refuse_if_improper(self) -> None:
        if self._check and (improper := checks(self._problem).improper):
            raise MethodError(improper.text)

    def _prior_alone(self) -> "Posterior[_M]":
        return Posterior(self.model, prior_alone(self._problem, 0), check=False)

    def _model_notes(self, quantity: Quantity | None) -> list[Note]:
        """The doubts that lie in the model, for one quantity or for any."""
        notes = list(self._problem.notes)
        if quantity is not None:
            notes += self._asked_notes(quantity)
        if self._check:
            found = checks(self._problem)
            if quantity is not None:
                notes += found.quantity_notes(quantity)
            notes += found.model_notes
            notes += self._solution.doubts(quantity)
            notes += self._solution.fitted_notes
        return notes

    @overload
    def estimate(
        self,
        quantity: QuantityLike,
        loss: Loss | str = "squared_error",
        *,
        at: Condition = None,
        survived: float | None = None,
    ) -> Estimate: ...
    @overload
    def estimate(
        self,
        quantity: QuantityLike,
        loss: Loss | str = "squared_error",
        *,
        at: Conditions,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    @overload
    def estimate(
        self,
        quantity: Several,
        loss: Loss | str = "squared_error",
        *,
        at: Any = None,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    def estimate(
        self,
        quantity: Any,
        loss: Loss | str = "squared_error",
        *,
        at: Any = None,
        survived: float | None = None,
    ) -> Any:
        """The Bayes estimate of a quantity under a loss: an :class:`Estimate`.

        Parameters
        ----------
        quantity : one, or a list or a dict of them, for a DataFrame with a row for each.
        at : the covariates' values, as a dict. For a table of them (a DataFrame, or a dict of
            lists) the result is a DataFrame, with a row for each.
        survived : an age already reached. The quantity is then one of the remaining life:
            ``"R(100)"`` is the chance of lasting 100 more, and ``"B10"`` is counted from now.
        """
        own, chosen = self._suited_to(at), as_loss(loss)

        def one(asked: Any, condition: Any) -> Estimate:
            return own._warned_estimate(own._resolve(asked, condition, survived), chosen)

        return estimates_at(quantity, at, one)

    @overload
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
        at: Condition = None,
        survived: float | None = None,
    ) -> tuple[float, float]: ...
    @overload
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
        at: Conditions,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    @overload
    def interval(
        self,
        quantity: Several,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
        at: Any = None,
        survived: float | None = None,
    ) -> pd.DataFrame: ...
    def interval(
        self,
        quantity: Any,
        prob: float = 0.95,
        kind: str = "equal_tailed",
        *,
        side: str = "both",
        at: Any = None,
        survived: float | None = None,
    ) -> Any:
        """A credible interval (low, high); ``kind`` may also be ``"hdi"``, for highest density.

        With ``side="lower"`` it is (bound, the quantity's upper limit), and ``"upper"`` likewise.
        """
        own, level, kind = self._suited_to(at), Level(prob, side), interval_kind(kind, CREDIBLE)

        def one(asked: Any, condition: Any) -> tuple[float, float]:
            return own._warned_interval(own._resolve(asked, condition, survived), level, kind)

        return intervals_at(quantity, at, one)

    def predict(
        self,
        quantity: Any,
        times: Any = None,
        *,
        at: Any = None,
        survived: float | None = None,
        seed: Any = 0,
    ) -> Any:
        """Draws of a quantity or of a curve, as an ``xarray.DataArray`` that ArviZ can read.

        Its dimensions are ``chain`` and ``draw``, as in ``idata``; then ``condition``, if ``at`` is
        a table; and then ``time``, if there are ``times``.

        Parameters
        ----------
        quantity : any quantity; or with ``times`` a curve, such as ``"R"``, ``"h[wear]"`` or
            ``"1 - F(t)**2"``. A list or a dict of them gives a Dataset.
        seed : for an observation to come, which is drawn anew for each draw of the parameters.
        """
        own, rng = self._suited_to(at), np.random.default_rng(seed)
        own._weighted_points()  # only to refuse a method that has no distribution
        by_chain = own._solution.by_chain
        chains, draws, _ = by_chain.shape
        points = np.concatenate(by_chain)

        def evaluate(resolved: Quantity) -> tuple[Array, list[Note]]:
            if isinstance(resolved, Predicted):
                values = resolved.quantile(points, rng.random(len(points)))
            else:
                values = resolved.values(points)
            return values.reshape(chains, draws), own._asked_notes(resolved)

        notes = [*own.notes, *own._parameter_notes()]
        leading = {"chain": chains, "draw": draws}
        return tabulated(own._problem, evaluate, leading, notes, (quantity, times, at, survived))

    def explain(
        self,
        quantity: QuantityLike,
        loss: Loss | str = "squared_error",
        *,
        at: Condition = None,
        survived: float | None = None,
    ) -> Explanation:
        """The working of an estimate, step by step, with the exact value beside it."""
        own = self._suited_to(at)
        return super(Posterior, own).explain(own._resolve(quantity, at, survived), loss)

    def _exact(self) -> estimators.Posterior:
        return Posterior(self.model, integrated(self._problem), check=False)

    def _limits(self, quantity: Any) -> Quantity:
        return self._problem.quantity(quantity)

    def _suited_to(self, at: Any) -> Self:
        """This posterior or, for a known batch, the same one with that batch's score in it."""
        problem = self._problem.suited_to(conditions(at)[0])
        if problem is self._problem:
            return self
        if self._scored is None:
            solution = for_known_batch(self._solution, problem)
            self._scored = type(self)(self.model, solution, check=self._check)
        return self._scored

    def _resolve(self, quantity: Any, at: Any, survived: float | None) -> Any:
        """The quantity under a condition. Plain text stays so, since marginals are kept by it."""
        if isinstance(quantity, str) and at is None and survived is None:
            return quantity
        return self._problem.quantity(quantity, at, survived)

    def _weighted_points(self) -> tuple[Array, Array]:
        """Raises MethodError if the method has no draws, or the posterior is improper."""
        weighted = self._solution.weighted_points()
        if self._needs_reference:
            self._refuse_if_improper()
        return weighted

    @cached_property
    def _evidence(self) -> Evidence:
        return marginal_likelihood(self._solution, check=self._needs_reference)

    @cached_property
    def log_marginal_likelihood(self) -> float:
        """The log of the likelihood averaged over the prior, without combinatorial constants.

        The samplers find it by bridge sampling, and the three expansions by Laplace's formula.
        Raises MethodError for an improper prior, under which it has no meaning.
        """
        warn("marginal likelihood", self._evidence.notes)
        return self._evidence.log

    @property
    def log_marginal_likelihood_error(self) -> float:
        """Its Monte Carlo standard error, or a bound on that of ``exact``. An expansion has NaN."""
        return self._evidence.error

    def update(self, more: Any) -> Self:
        """The posterior after ``more`` data, by the same method, with the same seed and options.

        ``more`` is a sample of other units or, for a model of several samples, a dict with any of
        their labels. The result's model has all the data. Its prior is still this one's, so the
        default prior, a spline's knots and a formula's levels stay where the first data put them.
        Raises DataError if the new data are in another unit, or lack a covariate.
        """
        problem, settings = with_more(self._problem, more), self._solution.settings
        solution = solve(problem, self.method, settings.seed, self._check, **settings.options)
        model = self.model._of(problem)  # type: ignore[attr-defined]
        return type(self)(model, solution, check=self._check)

    def as_prior(self, power: float = 1.0) -> Prior:
        """This posterior as the prior of a new test, with its likelihood raised to a ``power``.

        A power of 0.5 counts each earlier unit as half of one; it must be above 0 and at most 1.
        The prior is exact, whichever method made this posterior. The new model needs the same
        family, formula, fixed values and shared parameters.
        """
        return power_prior(self._problem, power)

    @cached_property
    def idata(self) -> Any:
        """The draws, as an ``InferenceData`` under PyMC 5 and a ``DataTree`` under PyMC 6."""
        return self._solution.trace

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, whole or not at all, for :func:`lifedists.load` and for ArviZ."""
        save(self._solution, path, check=self._check)

    @quiet
    def summary(self) -> str:
        """The data, the prior, and each parameter's mean and 95% interval, and what they imply."""
        rows = [["", "mean", "std. dev.", "95% interval"]]
        notes: dict[str, list[str]] = {}
        for name in self._problem.parameters.names:
            marginal = self._marginal(name)
            estimate = self._reviewed(name, SquaredError(), marginal)
            (low, high), _ = self._interval(marginal, 0.95, "equal_tailed")
            interval = f"{figure(low, 4)} to {figure(high, 4)}"
            if "improper_posterior" in estimate.codes:
                interval = "-"
            rows.append([name, figure(estimate.value), figure(np.sqrt(estimate.risk), 3), interval])
            for note in estimate.notes:
                notes.setdefault(str(note), []).append(name)
        remarks = (f"{', '.join(names)}: {text}" for text, names in notes.items())
        head = f"{self._problem.summary()}\nmethod: {self.method}"
        return Text.of(head, layout(rows), self._in_words(), self._misfit(), *remarks)

    def _in_words(self) -> str:
        """What the posterior implies, in sentences; empty if it is in doubt as a whole."""
        if self._method_notes or (self._check and checks(self._problem).improper):
            return ""
        key = "The figures in this paragraph are posterior medians, with 95% credible intervals."
        return in_words(self._problem, self._centre_and_interval, self._mode, key, self._distance)

    def _mode(self) -> Array | None:
        """The highest point of the posterior, as a stack of one."""
        return None if modes_of(self._problem) is None else central_point(self._problem)[None]

    def _centre_and_interval(self, quantity: Quantity) -> tuple[float, float, float, bool]:
        """The median, the ends of the 95% interval, and whether they carry a note."""
        marginal = self._marginal(quantity)
        ends, notes = self._interval(marginal, 0.95, "equal_tailed")
        notes += self._review_interval(quantity, 0.95, "equal_tailed", ends)
        return float(marginal.quantile(0.5)), *ends, bool(notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        if self._is_fixed(quantity):
            return estimate
        if self._needs_reference:
            formula = method_named(self.method).is_approximate
            estimate = checks(self._problem).review(quantity, loss, estimate, formula=formula)
        elif self._check:
            estimate = checks(self._problem).with_cause(estimate)
        resolved = self._problem.quantity(quantity)
        is_mean = self._solution.has_draws and isinstance(loss, SquaredError)
        if self._check and is_mean and has_far_tail(self._problem, resolved, estimate):
            estimate = estimate._with(far_mean_notes(self._marginal(quantity), estimate))
        estimate = replace(estimate, remark=self._distance(resolved.reaches).remark)
        return estimate._with(self._model_notes(resolved))

    def _review_interval(
        self, quantity: Any, prob: float, kind: str, ends: tuple[float, float]
    ) -> list[Note]:
        if self._is_fixed(quantity):
            return []
        notes = []
        if self._needs_reference:
            notes = checks(self._problem).reference.review_interval(quantity, prob, kind, ends)
        return notes + self._model_notes(self._problem.quantity(quantity))

    def _is_fixed(self, quantity: Any) -> bool:
        return getattr(quantity, "name", quantity) in self._problem.parameters.fixed


class ImportancePosterior(Posterior[_M]):
    """The posterior by ``importance``, with the diagnostics of its weights."""

    _solution: Weighted

    @property
    def _importance(self) -> Any:
        if not isinstance(self._solution, Weighted):
            raise AttributeError("E-Bayes has one set of weights for each prior; see its notes")
        return self._solution.importance

    @property
    def pareto_k(self) -> float:
        """The shape of the weights' tail. Above 0.7 the estimates cannot be trusted."""
        return self._importance.pareto_k

    @property
    def effective_size(self) -> float:
        """The number of independent draws that the weighted ones are worth."""
        return self._importance.effective


class VariationalPosterior(Posterior[_M]):
    """The posterior by ``advi``, with what is known of its worth."""

    @property
    def _facts(self) -> Any:
        if not isinstance(self._solution, Sampled):
            raise AttributeError("E-Bayes has one approximation for each prior; see its notes")
        return self._solution.facts

    @property
    def _premise(self) -> str:  # type: ignore[override]
        return variational_premise(self._facts) if isinstance(self._solution, Sampled) else ""

    @property
    def pareto_k(self) -> float:
        """The shape of the tail of the ratios of posterior to normal.

        Above 0.7 the normal is too far off, unless the ratios are all nearly 1.
        """
        return float(self._facts["pareto_k"])

    @property
    def steps(self) -> int:
        """How many steps the optimiser took."""
        return int(self._facts["steps"])


class ExactPosterior(Posterior[_M]):
    """The posterior by ``exact``, which also gives densities."""

    _solution: Integrated

    @quiet
    def density(self, quantity: QuantityLike, x: ArrayLike, *, at: Any = None) -> Any:
        """The marginal posterior density of a quantity at ``x``, a number or an array."""
        own = self._suited_to(at)
        if own is not self:
            return own.density(quantity, x, at=at)
        quantity = self._resolve(quantity, at, None)
        marginal = self._marginal(quantity)
        if not hasattr(marginal, "density"):
            reasons = [note.text for note in (*self._method_notes, *marginal.notes())]
            raise ValueError(" ".join(reasons) or f"{marginal.name} is a constant, with no density")
        warn(f"density of {marginal.name}", self._review_interval(quantity, 0.5, "", (0, 0)))
        return np.vectorize(marginal.density, otypes=[float])(x)[()]

    @property
    def weights(self) -> pd.DataFrame:
        """The prior and posterior weight of each point of a Soland prior's grid."""
        prior = self._problem.prior
        if not prior.grid_values:
            raise AttributeError("only a Soland prior with a grid has weights")
        columns = {"prior": prior.grid_weights, "posterior": self._solution.exact.grid_weights}
        return pd.DataFrame({**prior.grid_values, **columns})
