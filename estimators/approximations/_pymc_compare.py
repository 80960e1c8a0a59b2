"""Every method side by side, for any continuous PyMC model."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimate import Estimate, Posterior, QuantityLike
from .._from_draws import from_draws
from .._losses import Loss
from ..comparing import Comparison, chosen_losses, judge, method_name, overrule, side_by_side
from ..marginals import Marginal, MethodError, Moment, Note
from ..numerics import Array
from ._pymc import OfModel, Solver

_FORMULAS = ("laplace", "lindley", "tierney_kadane")
_SAMPLERS = {"nuts": 1000, "metropolis": 2000}  # with the draws of each chain
_METHODS = ("mle", *_FORMULAS, *_SAMPLERS, "exact")


@dataclass(frozen=True)
class _Maximum:
    """The maximum of the likelihood, as a column of the table."""

    target: Any
    point: Array

    def _estimate(self, quantity: Any) -> Estimate:
        return Estimate(float(self.target.quantity(quantity).values(self.point[None])[0]))

    estimate = _estimate


class _Judged(OfModel):
    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        return self._solver.review(self.method, quantity, loss, estimate)


class _Contest(Solver):
    """Exact integration judges the other methods. Beyond its reach, NUTS judges the formulas."""

    def __init__(self, model: Any, seed: Any, options: Mapping[str, Mapping[str, Any]]) -> None:
        super().__init__(model)
        self._model, self._options, self._drawn = model, options, dict[str, Any]()
        self._seeds = dict(
            zip(_SAMPLERS, np.random.default_rng(seed).integers(2**30, size=2), strict=True)
        )

    def posterior(
        self, method: str, marginal_of: Callable[[Any], Marginal], notes: Iterable[Note] = ()
    ) -> Posterior:
        def read(quantity: Any) -> Marginal:
            marginal = marginal_of(quantity)
            marginal.mle = lambda: self._mle_moment(quantity)
            return marginal

        return _Judged(self, method, read, notes)

    @cached_property
    def _maximum(self) -> _Maximum | Note:
        if (peak := self.target.likelihood_peak()) is None:
            return Note("no_maximum", "The likelihood has no single maximum inside the support.")
        return _Maximum(self.target, peak.point)

    def _mle_moment(self, quantity: Any) -> Moment:
        best = self._maximum
        return (
            Moment.missing(best)
            if isinstance(best, Note)
            else Moment(best.estimate(quantity).value, 0.0)
        )

    def _sample(self, method: str) -> Posterior:
        import pymc as pm

        if method not in self._drawn:
            options = {"draws": _SAMPLERS[method], "chains": 4, "cores": 1, "progressbar": False}
            options |= {
                "random_seed": int(self._seeds[method]),
                "compute_convergence_checks": False,
            }
            logger = logging.getLogger("pymc")
            level = logger.level
            logger.setLevel(logging.CRITICAL)  # the table's notes say what it would
            try:
                with self._model:
                    step = {"step": pm.Metropolis()} if method == "metropolis" else {}
                    self._drawn[method] = pm.sample(
                        **options | step | dict(self._options.get(method, {}))
                    )
            finally:
                logger.setLevel(level)
        drawn = from_draws(self._drawn[method])
        posterior: Any = self.posterior(method, drawn._marginal_of, drawn.notes)
        posterior.idata = self._drawn[method]
        return posterior

    def attempt(self, method: str) -> Any:
        try:
            if method == "mle":
                return self._maximum
            return self._sample(method) if method in _SAMPLERS else getattr(self, method)()
        except MethodError as error:
            return Note("not_applicable", str(error))
        except (ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
            return Note("failed", f"The method failed ({type(error).__name__}: {error}).")

    @cached_property
    def _referee(self) -> Posterior | None:
        for method in (self.exact, self.tierney_kadane):
            with suppress(MethodError):
                return method()
        return None

    def reference(self, results: Mapping[str, Any]) -> Posterior | None:
        if (referee := self._referee) and referee.method == "exact":
            return None if referee.notes else referee
        return self._yardstick

    @cached_property
    def _yardstick(self) -> Posterior | None:
        return None if isinstance(drawn := self.attempt("nuts"), Note) else drawn

    def review(self, method: str, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        referee, formula = self._referee, method in _FORMULAS
        if method == "exact" or referee is None:
            return estimate
        if referee.notes:
            return overrule(estimate, referee.notes[0], formula)
        if referee.method == "exact":
            return judge(estimate, quantity, loss, referee, lambda: None, formula=formula)
        judged = judge(estimate, quantity, loss, referee, lambda: self._yardstick, formula=formula)
        # An expansion can show that an expectation is infinite, but not that draws are wrong.
        return judged if formula or np.isnan(judged.value) else estimate


def _labels(target: Any, quantities: Any) -> dict[str, Any]:
    quantities = target.free if quantities is None else quantities
    if isinstance(quantities, str) or not isinstance(quantities, Iterable):
        quantities = [quantities]
    named, labels = isinstance(quantities, Mapping), dict[str, Any]()
    for key, quantity in quantities.items() if named else enumerate(quantities, 1):
        for entry in target.entries(quantity):
            name = target.quantity(entry).name.replace("the function", f"function {key}")
            if named:
                name = f"{key}{name.removeprefix(quantity) if isinstance(quantity, str) else ''}"
            labels[f"{name} {key}" if name in labels and callable(entry) else name] = entry
    if not labels:
        raise ValueError("there are no quantities to estimate")
    return labels


def compare(
    model: Any,
    quantities: Iterable[QuantityLike] | Mapping[str, QuantityLike] | QuantityLike | None = None,
    losses: Iterable[Loss | str] | Loss | str = "squared_error",
    methods: Iterable[str] | str | None = None,
    *,
    seed: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Comparison:
    """Estimates by each method, under each loss, for any continuous ``pm.Model``.

    An estimate carries a note if its expectation is infinite, or if it is far from that of exact
    integration, which takes up to four parameters, or else from that of NUTS.

    Parameters
    ----------
    quantities : as in :func:`lindley`; by default the free variables. A vector gives a row for
        each element, and a dict labels them by its keys.
    methods : some of ``"mle"``, ``"laplace"``, ``"lindley"``, ``"tierney_kadane"``, ``"nuts"``,
        ``"metropolis"`` and ``"exact"``; by default all.
    options : for each sampler, further arguments of ``pm.sample``.
    """
    given = _METHODS if methods is None else [methods] if isinstance(methods, str) else methods
    chosen, asked = list(dict.fromkeys(map(method_name, given))), chosen_losses(losses)
    options = {method_name(name): own for name, own in (options or {}).items()}
    for names, known in ((chosen or [None], _METHODS), (options, tuple(_SAMPLERS))):
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"unknown method {unknown[0]!r}; choose from {', '.join(known)}")
    contest = _Contest(model, seed, options)
    labels = _labels(contest.target, quantities)
    found = side_by_side(contest.attempt, contest.reference, labels, asked, chosen)
    return replace(found, heading=f"A PyMC model of {', '.join(contest.target.free)}")
