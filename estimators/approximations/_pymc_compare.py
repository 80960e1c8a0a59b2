"""Every method side by side, for any continuous PyMC model."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimate import Estimate, Posterior, QuantityLike
from .._from_draws import from_draws
from .._losses import Loss
from ..comparing import Comparison, GivenReference, chosen_losses, method_name, side_by_side
from ..marginals import Marginal, MethodError, Moment, Note, draws_marginal
from ..numerics import Array
from ..quadrature import MAX_DIMENSIONS
from ._advi import MOST_STEPS, fit_normal, variational_notes, variational_premise
from ._pymc import OfModel, Solver


@dataclass(frozen=True)
class _Maximum:
    """The maximum of the likelihood, as a column of the table."""

    target: Any
    point: Array

    def _estimate(self, quantity: Any) -> Estimate:
        return Estimate(float(self.target.quantity(quantity).values(self.point[None])[0]))

    estimate = _estimate


class _Checked(OfModel):
    """A posterior whose estimates are checked against the reference of its comparison."""

    def _review(self, quantity: Any, loss: Loss, estimate: Estimate) -> Estimate:
        method = _METHODS[self.method]
        if method.is_exact:
            return estimate
        formula = not method.is_sampler
        return self._solver.reference.review(quantity, loss, estimate, formula=formula)


class _AllMethods(Solver):
    """The methods of one comparison, which share a reference, a seed and their draws."""

    def __init__(self, model: Any, seed: Any, options: Mapping[str, Mapping[str, Any]]) -> None:
        super().__init__(model)
        self._model = model
        self._options = options
        self._traces: dict[str, Any] = {}
        seeds = np.random.default_rng(seed).integers(2**30, size=len(_samplers()))
        self._seeds = dict(zip(_samplers(), seeds.tolist(), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("reference", None)  # it holds posteriors too
        return state

    def posterior(
        self, method: str, marginal_of: Callable[[Any], Marginal], notes: Iterable[Note] = ()
    ) -> Posterior:
        def read(quantity: Any) -> Marginal:
            marginal = marginal_of(quantity)
            marginal.mle = lambda: self._mle_moment(quantity)
            return marginal

        return _Checked(self, method, read, notes)

    @cached_property
    def maximum(self) -> _Maximum | Note:
        peak = self.target.likelihood_mode()
        if peak is None:
            return Note("no_maximum", "The likelihood has no single maximum inside the support.")
        return _Maximum(self.target, peak.point)

    def _mle_moment(self, quantity: Any) -> Moment:
        if isinstance(self.maximum, Note):
            return Moment.missing(self.maximum)
        return Moment(self.maximum.estimate(quantity).value, 0.0)

    def nuts(self) -> Posterior:
        from ._pymc_chains import by_nuts

        return self._sampled("nuts", draws=1000, step=None, quickly=by_nuts)

    def metropolis(self) -> Posterior:
        import pymc as pm

        from ._pymc_chains import by_metropolis

        return self._sampled("metropolis", draws=2000, step=pm.Metropolis, quickly=by_metropolis)

    def advi(self) -> Posterior:
        options = {"full_rank": False, "steps": MOST_STEPS, **self._options.get("advi", {})}
        if unknown := sorted(options.keys() - {"full_rank", "steps"}):
            raise TypeError(f"advi has no option {unknown[0]!r}; choose from full_rank, steps")
        target, rng = self.target, np.random.default_rng(self._seeds["nuts"])
        mode = target.mode_of_coordinates()
        normal = fit_normal(
            target.of_coordinates, mode, rng, options["full_rank"], options["steps"]
        )
        points = normal.draw(4000, rng)

        def marginal(quantity: Any) -> Marginal:
            resolved = target.quantity(quantity)
            return draws_marginal(resolved.name, resolved.values(points).reshape(4, -1))

        posterior: Any = self.posterior("advi", marginal, variational_notes(normal.facts))
        posterior._premise = variational_premise(normal.facts)
        posterior.pareto_k = normal.facts["pareto_k"]
        return posterior

    def _sampled(self, method: str, draws: int, step: Any, quickly: Any) -> Posterior:
        """By ``pm.sample`` if there are options for it, or if the model repays its compiling."""
        from ._pymc_chains import trace_of

        if method not in self._traces:
            if self._options.get(method) or self.target.size > MAX_DIMENSIONS:
                trace = self._sample(method, draws, step)
            else:
                chains = quickly(self.target, draws, self._seeds[method])
                trace = trace_of(self._model, self.target, chains)
            self._traces[method] = trace
        drawn = from_draws(self._traces[method])
        posterior: Any = self.posterior(method, drawn._marginal_of, drawn.notes)
        posterior.idata = self._traces[method]
        return posterior

    def _sample(self, method: str, draws: int, step: Any) -> Any:
        import pymc as pm

        options = {
            "draws": draws,
            "chains": 4,
            "cores": 1,
            "progressbar": False,
            "random_seed": self._seeds[method],
            "compute_convergence_checks": False,
        }
        logger = logging.getLogger("pymc")
        level = logger.level
        logger.setLevel(logging.CRITICAL)  # the table's notes say what it would
        try:
            with self._model:
                if step is not None:
                    options["step"] = step()
                return pm.sample(**options | dict(self._options.get(method, {})))
        finally:
            logger.setLevel(level)

    @cached_property
    def reference(self) -> GivenReference:
        """Integration checks the other methods. Beyond its reach, NUTS checks the formulas."""
        return GivenReference(
            exact=lambda: _or_none(self.exact),
            expansion=lambda: _or_none(self.tierney_kadane),
            nuts=lambda: _or_none(self.nuts),
        )


@dataclass(frozen=True)
class _Method:
    """``solve`` gives a posterior, a maximum, or the note that there is none."""

    solve: Callable[[_AllMethods], Any]
    is_sampler: bool = False
    is_exact: bool = False
    only_if_named: bool = False


_METHODS = {
    "mle": _Method(lambda solver: solver.maximum),
    "laplace": _Method(_AllMethods.laplace),
    "lindley": _Method(_AllMethods.lindley),
    "tierney_kadane": _Method(_AllMethods.tierney_kadane),
    "nuts": _Method(_AllMethods.nuts, is_sampler=True),
    "metropolis": _Method(_AllMethods.metropolis, is_sampler=True),
    "exact": _Method(_AllMethods.exact, is_exact=True),
    "laplace_log": _Method(_AllMethods.laplace_log, only_if_named=True),
    "advi": _Method(_AllMethods.advi, only_if_named=True),
}


def _samplers() -> list[str]:
    return [name for name, method in _METHODS.items() if method.is_sampler]


def _attempt(solve: Callable[[], Any]) -> Any:
    """A method's result, or the note that says why it has none."""
    try:
        return solve()
    except MethodError as error:
        return Note("not_applicable", str(error))
    except (ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
        return Note("failed", f"The method failed ({type(error).__name__}: {error}).")


def _or_none(solve: Callable[[], Posterior]) -> Posterior | None:
    result = _attempt(solve)
    return None if isinstance(result, Note) else result


def _check_known(names: Iterable[Any], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"unknown method {name!r}; choose from {', '.join(known)}")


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
        ``"metropolis"`` and ``"exact"``; by default all those. ``"laplace_log"`` and ``"advi"`` run
        only if they are named.
    options : for each sampler, further arguments of ``pm.sample``. Without any, a model of up to
        four parameters is sampled more quickly, with no further compiling. For ``"advi"``,
        ``full_rank`` and the most ``steps``.
    """
    usual = [name for name, method in _METHODS.items() if not method.only_if_named]
    given = usual if methods is None else [methods] if isinstance(methods, str) else methods
    chosen, asked = list(dict.fromkeys(map(method_name, given))), chosen_losses(losses)
    options = {method_name(name): own for name, own in (options or {}).items()}
    _check_known(chosen or [None], _METHODS)
    _check_known(options, [*_samplers(), "advi"])
    solver = _AllMethods(model, seed, options)

    def attempt(name: str) -> Any:
        return _attempt(lambda: _METHODS[name].solve(solver))

    def reference(_: Mapping[str, Any]) -> Posterior | None:
        whole = solver.reference.whole
        return None if whole is None else whole.posterior

    found = side_by_side(attempt, reference, _labels(solver.target, quantities), asked, chosen)
    return replace(found, heading=f"A PyMC model of {', '.join(solver.target.free)}")
