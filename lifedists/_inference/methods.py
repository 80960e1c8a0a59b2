"""The ways to a posterior, by name. A method's keyword arguments are its options."""

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators import MethodError, Note
from estimators.approximations import Laplace, Lindley, TierneyKadane
from estimators.marginals import Marginal, draws_marginal, sampler_notes
from estimators.numerics import Quantity
from estimators.quadrature import DivergenceError

from .._results.posterior import ExactPosterior, Posterior
from . import identification as _identification
from .exact import Exact, check_size
from .expansions import NamedTarget
from .sampling import Run, Sample, build_trace, sample_metropolis, sample_nuts

if TYPE_CHECKING:
    from .._model import Model


def laplace(model: "Model", seed: Any, check: bool) -> Posterior:
    target = NamedTarget(model._chart, model._quantity)
    return Posterior(model, "laplace", Laplace(target, target.mode()).marginal, check=check)


def tierney_kadane(model: "Model", seed: Any, check: bool) -> Posterior:
    target = NamedTarget(model._chart, model._quantity)
    expansion = TierneyKadane(target, target.mode())
    return Posterior(model, "tierney_kadane", expansion.marginal, check=check)


def lindley(model: "Model", seed: Any, check: bool) -> Posterior:
    target, maximum = NamedTarget(model._chart, model._quantity), model._maximum
    if maximum.pinned.any():
        tangled = _identification.tangled(model._space, maximum.unidentified)
        why = f"the data do not identify {_identification.listed(tangled)}" if tangled else ""
        raise MethodError(
            "Lindley's formula expands about a regular maximum of the likelihood, and "
            f"{why or 'the maximum lies on a boundary'}; fix a parameter, or use exact or nuts."
        )
    return Posterior(model, "lindley", Lindley(target, maximum.peak).marginal, check=check)


def nuts(
    model: "Model",
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    tune: int = 400,
    chains: int = 4,
    sampler: str = "nutpie",
    target_accept: float | None = None,
    log_likelihood: bool = False,
    predictive: bool = False,
    progress: bool | None = None,
) -> Posterior:
    run = Run(draws, tune, chains, seed, progress)
    # On an improper posterior every trajectory would run to the limit, for many minutes.
    depth = 5 if check and model._audit.improper else 10
    sample = sample_nuts(
        model._chart, run, sampler, 0.8 if target_accept is None else target_accept, depth
    )
    if target_accept is None and depth == 10 and sample.stats["diverging"].any():
        sample = sample_nuts(model._chart, run, sampler, 0.98, depth)
    return _sampled(
        model, "nuts", sample, _trace(model, sample, run, log_likelihood, predictive), check
    )


def metropolis(
    model: "Model",
    seed: Any,
    check: bool,
    *,
    draws: int = 2000,
    tune: int = 500,
    chains: int = 4,
    gibbs: bool = True,
    log_likelihood: bool = False,
    predictive: bool = False,
    progress: bool | None = None,
) -> Posterior:
    run = Run(draws, tune, chains, seed, progress)
    sample = sample_metropolis(model._chart, model._conjugate if gibbs else None, run)
    trace = _trace(model, sample, run, log_likelihood, predictive)
    return _sampled(model, "metropolis", sample, trace, check)


def exact(
    model: "Model",
    seed: Any,
    check: bool,
    *,
    draws: int = 1000,
    chains: int = 4,
    log_likelihood: bool = False,
    predictive: bool = False,
) -> Posterior:
    run = Run(draws, 0, chains, seed, False)
    check_size(model._chart)
    result: Exact | Note
    try:
        result = model._audit.level_tail or Exact(model._chart, model._conjugate)
    except DivergenceError:
        result = model._audit.divergence_note

    def trace(posterior: Exact) -> Any:
        points = posterior.draw(chains * draws, np.random.default_rng(seed))
        sample = Sample(points.reshape(chains, draws, -1), attrs={"sampler": "independent draws"})
        return _trace(model, sample, run, log_likelihood, predictive)

    return ExactPosterior(model, result, trace, check=check)


def _trace(model: "Model", sample: Sample, run: Run, log_likelihood: bool, predictive: bool) -> Any:
    # A stream of its own, so that asking for predictive draws changes no other draw.
    rng = np.random.default_rng(run.seed).spawn(run.chains + 1)[-1] if predictive else None
    return build_trace(
        model._space, model.data, sample, log_likelihood=log_likelihood, predictive=rng
    )


def _sampled(model: "Model", method: str, sample: Sample, trace: Any, check: bool) -> Posterior:
    shape = sample.points.shape[:2]
    points = sample.points.reshape(-1, model._space.size)

    def marginal_of(quantity: Quantity) -> Marginal:
        values = quantity.values(points).reshape(shape)
        return draws_marginal(quantity.name, values, lambda: quantity.log().values(points))

    notes = tuple(sampler_notes(trace))
    return Posterior(model, method, marginal_of, notes, lambda: trace, check=check, points=points)


METHODS: dict[str, Callable[..., Posterior]] = {
    method.__name__: method
    for method in (laplace, lindley, tierney_kadane, nuts, metropolis, exact)
}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    if method not in METHODS:
        hint = "; for maximum likelihood call model.mle()" if method == "mle" else ""
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}{hint}")
    known = list(inspect.signature(METHODS[method]).parameters)[3:]
    for name in options:
        if name not in known:
            choices = f"choose from {', '.join(known)}" if known else "it takes none"
            raise TypeError(f"{method} has no option {name!r}; {choices}")
