"""What the plots need from a fit, a posterior or a comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from estimators import MethodError, Note
from estimators.interface import check_probability
from estimators.numerics import Array, Quantity

from .._comparison.by_method import Comparison, chosen_methods
from .._inference.checks.review import checks
from .._inference.methods import METHODS
from .._model import Model, problem_of
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .._results.attempts import attempt
from .._results.conditions import conditions
from .._results.fit import Fit
from .._results.posterior import Posterior

Result = Fit | Posterior

_BAND_DRAWS = 8000
# Exact draws can take a second, and one picture may need them several times.
_DRAWN: WeakKeyDictionary[Posterior, Array] = WeakKeyDictionary()


def method_of(result: Any) -> str:
    if not isinstance(result, Fit | Posterior):
        raise TypeError(
            f"this plot needs the result of model.mle() or model.posterior(), "
            f"not a {type(result).__name__}"
        )
    return result.method


def check_posterior(posterior: Any) -> None:
    if not isinstance(posterior, Posterior):
        raise TypeError(
            f"this plot needs the result of model.posterior(), not a {type(posterior).__name__}"
        )


def one_condition(at: Any) -> Any:
    each, _ = conditions(at)
    if len(each) > 1:
        raise ValueError("this plot takes one condition in at=; draw each in turn")
    return each[0]


def typical_condition(problem: Problem) -> dict[str, Any] | None:
    covariates = problem.covariates
    return covariates.typical() if covariates else None


def draws_of(posterior: Posterior, count: int) -> Array:
    """At most so many draws. Raises MethodError if there are none, or they mean nothing."""
    solution, rng = posterior._solution, np.random.default_rng(0)
    if solution.chain is not None:
        posterior._weighted_points()
    if solution.chain is not None or count > _BAND_DRAWS:
        return solution.draw(count, rng)
    if posterior not in _DRAWN:
        _DRAWN[posterior] = solution.draw(_BAND_DRAWS, rng)
    return _DRAWN[posterior][:count]


def drawn_values(posterior: Posterior, quantity: Quantity) -> Array:
    """A quantity at each draw. An observation to come is drawn too."""
    chain = posterior._solution.chain
    points = draws_of(posterior, _BAND_DRAWS) if chain is None else chain
    if isinstance(quantity, Predicted):
        return quantity.quantile(points, np.random.default_rng(0).random(len(points)))
    return quantity.values(points)


def has_draws(result: Result) -> bool:
    return isinstance(result, Posterior) and result._solution.has_draws


def central_point(result: Result) -> Array:
    """One typical point, as a stack of one."""
    if isinstance(result, Fit):
        return result._maximum.mode.point[None]
    if has_draws(result):
        return np.median(draws_of(result, 2000), axis=0, keepdims=True)
    return result._solution.centre[None]  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Band:
    """The MLE or the posterior median of some quantities, with pointwise intervals."""

    middle: Array
    low: Array
    high: Array
    label: str
    notes: tuple[Note, ...]


def band(
    result: Result, quantities: Sequence[Quantity], prob: float, draws: int = _BAND_DRAWS
) -> Band:
    check_probability(prob)
    levels, rows = [0.5, (1 - prob) / 2, (1 + prob) / 2], []
    if isinstance(result, Fit):
        for quantity in quantities:
            ends, _ = result._interval(quantity, prob, "wald")
            rows.append([result._estimate(quantity).value, *ends])
    elif has_draws(result):
        # Each value may be an integral over any latent variables.
        points = draws_of(result, 1000 if result._problem.latent_count else draws)
        rows = [np.quantile(q.values(points), levels).tolist() for q in quantities]
    else:
        marginals = map(result._marginal_of, quantities)
        rows = [[marginal.quantile(p) for p in levels] for marginal in marginals]
    middle, low, high = np.array(rows, dtype=float).T
    kind = "confidence" if isinstance(result, Fit) else "credible"
    notes = _doubts(result, quantities[len(quantities) // 2], prob)
    label = f"{100 * prob:g}% {kind} band" if np.isfinite(low + high).any() else "_nolegend_"
    return Band(middle, low, high, label, notes)


def _doubts(result: Result, quantity: Quantity, prob: float) -> tuple[Note, ...]:
    if isinstance(result, Fit):
        return result._estimate(quantity).notes
    ends, notes = result._interval(result._marginal(quantity), prob, "equal_tailed")
    return (*notes, *result._review_interval(quantity, prob, "equal_tailed", ends))


def model_of(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    if not isinstance(source, Comparison):
        raise TypeError(f"this plot needs a Model or a Comparison, not a {type(source).__name__}")
    if not source.results:
        raise MethodError("No method of this comparison gave a result; its table says why.")
    return next(iter(source.results.values())).model


def problem_for(source: Any, at: Any = None) -> Problem:
    """The problem that a source's results solve, and in which ``at`` can be asked for."""
    problem = problem_of(model_of(source))
    if isinstance(source, Comparison):
        problem = next(iter(source.results.values()))._problem
    return problem.suited_to(conditions(at)[0])


def posteriors(
    source: Any, methods: Sequence[str], only: Any, seed: Any, at: Any = None
) -> Mapping[str, Any]:
    """A sampler's posterior and each method's, or None where it cannot apply.

    A comparison's own results are reused, and whatever it left out is run now.
    """
    model = model_of(source)
    if improper := checks(problem_of(model)).improper:
        raise MethodError(improper.text)
    known = source.results if isinstance(source, Comparison) else {}
    tried = set(source.table["method"] if isinstance(source, Comparison) else ())
    allowed = chosen_methods(only, {})
    if only is None:  # a method that runs only when named is drawn if the comparison named it
        allowed += [name for name in tried if name in METHODS]
    drawn = [method.name for method in METHODS.values() if method.is_random]
    variational = [name for name in drawn if METHODS[name].is_variational]
    samplers = sorted(
        (name for name in drawn if name in allowed and name not in variational),
        key=lambda x: x not in known,
    )
    wanted = [*samplers[:1], *(method for method in (*methods, *variational) if method in allowed)]
    if not wanted:
        raise ValueError(f"methods needs one of {', '.join([*drawn, *methods])}")
    found = {}
    for method in wanted:
        result = (
            known.get(method) and known[method]._suited_to(at)
            if method in tried
            else attempt(model, problem_for(source, at), method, seed, {})
        )
        lost = isinstance(result, Note) or (
            METHODS[method].is_exact and result and result._method_notes
        )
        found[method] = None if lost else result
    return found


def quantity_of(source: Any, problem: Problem, quantity: Any, at: Any = None) -> Quantity:
    """A quantity, which for a comparison may be one of its labels, such as "B10 at age=60"."""
    if isinstance(source, Comparison) and isinstance(quantity, str) and at is None:
        for result in source.results.values():
            for known in getattr(result, "_marginals", ()):
                if isinstance(known, Quantity) and known.name == quantity:
                    return known
    return problem.quantity(quantity, at)
