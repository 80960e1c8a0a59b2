"""Each method's measured error, against the sample size and against the time that it takes."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators import Loss, MethodError
from estimators.comparing import estimates_of
from estimators.interface import as_loss
from estimators.numerics import Array, quiet

from .._comparison.by_method import chosen_methods
from .._data import Data
from .._errors import whole_number
from .._inference.methods import EXACT, METHODS
from .._limits import MOST_RUNS, MOST_SIMULATED_ROWS
from .._model import FamilyLike, Model, PriorLike, problem_of
from .._problem.problem import Problem
from .._problem.wear import family_of_lifetimes
from .._results.attempts import attempt
from ..families._machinery.compiled import compiled
from ._pens import MethodPen
from ._results import model_of, one_condition
from ._style import GREY, MARKERS, NAMES, axes, legend, log_axis, plain, remark, title


def _measured_methods(methods: Iterable[str] | None) -> list[str]:
    """The names of the methods asked for, or of the usual ones, but for the exact one itself."""
    if methods is None:
        methods = [name for name, own in METHODS.items() if own.is_bayesian and own.is_quick]
    return [name for name in chosen_methods(methods, {}) if not METHODS[name].is_exact]


@quiet
def _even_sample(family: Any, truth: Mapping[str, float], n: int) -> Data:
    """Evenly spaced quantiles. A unit that never fails is running at twice the last failure."""
    own, shares = compiled(family), (np.arange(n) + 0.5) / n
    points = np.tile(own.point(truth), (n, 1))
    times = np.exp(own.log_quantile(points, np.log(shares), np.log1p(-shares)))
    failed = times < np.inf
    times = np.where(failed, times, 2 * times[failed].max(initial=1.0))
    return Data.discrete(np.round(times), failed) if own.traits.is_discrete else Data(times, failed)


def _run(problem: Problem, method: str, asked: Any, seed: Any, **options: Any) -> tuple[Any, float]:
    """An estimate from nothing but the compiled model, and the seconds that it took."""
    fresh, start = problem.with_samples(problem.samples), time.perf_counter()
    quantity, loss = asked
    options = METHODS[method].without_progress(options)
    result = attempt(None, fresh, method, seed, options, check=False)
    return estimates_of(result, quantity, [loss])[0], time.perf_counter() - start


def _truth(problem: Problem, asked: Any) -> float:
    exact = _run(problem, EXACT.name, asked, None)[0]
    if np.isnan(exact.value):
        raise MethodError(f"The errors are measured from the exact estimate. {exact.note}")
    return exact.value


def _measure(
    problem: Problem, method: str, asked: Any, truth: float, seeds: Array, **options: Any
) -> tuple[float, float]:
    """The root mean square error over the runs, and the median of their seconds."""
    runs = [_run(problem, method, asked, int(seed), **options) for seed in seeds]
    errors = [estimate.value - truth for estimate, _ in runs]
    return np.sqrt(np.mean(np.square(errors))), np.median([seconds for _, seconds in runs])


def _finish(ax: Axes, asked: Any, heading: str) -> Axes:
    ax.set(yscale="log", ylabel=f"error in the estimate of {plain(asked[0].name)}")
    title(ax, f"{heading}, {asked[1]}")
    legend(ax, beside=True)
    return ax


@quiet
def convergence(
    family: FamilyLike,
    truth: Mapping[str, float],
    quantity: Any,
    ax: Axes | None = None,
    *,
    loss: Loss | str = "squared_error",
    prior: PriorLike = None,
    fixed: Mapping[str, float] | None = None,
    sizes: Sequence[int] = (10, 20, 40, 80, 160, 320, 640),
    methods: Iterable[str] | None = None,
    runs: int = 8,
    seed: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Each method's distance from the exact estimate, against the sample size, on log axes.

    A sample is evenly spaced quantiles at the ``truth``, so that chance does not blur the slopes.
    A sampler's error is the root mean square over so many ``runs``. Dotted lines have the slopes
    that theory predicts. The legend has those measured, for a formula on the larger ``sizes``.
    """
    family = family_of_lifetimes(family, "run ld.simulate on ld.plans.readings of several sizes")
    chosen = _measured_methods(methods)
    n = np.unique([whole_number("a size", size, most=MOST_SIMULATED_ROWS) for size in sizes])
    if len(n) < 2 or not chosen:
        raise ValueError("give at least two sizes, and a method other than exact")
    errors: dict[str, list[float]] = {method: [] for method in chosen}
    seeds = np.random.default_rng(seed).integers(
        2**63, size=(len(n), whole_number("runs", runs, most=MOST_RUNS))
    )
    for size, own in zip(n, seeds, strict=True):
        sample = _even_sample(family, {**(fixed or {}), **truth}, size)
        problem = problem_of(Model(family, sample, prior, fixed))
        asked = problem.quantity(quantity), as_loss(loss)
        exact = _truth(problem, asked)
        for method, found in errors.items():
            found.append(
                _measure(
                    problem, method, asked, exact, own if METHODS[method].is_random else own[:1]
                )[0]
            )
    ax = axes(ax, (7.6, 4.2))
    pen = MethodPen(ax, errors, label, color)
    for method, found in errors.items():
        error, name = np.array(found), NAMES[method]
        if not (known := error > 0).any():
            remark(ax, f"{name}: {'does not apply' if np.isnan(error).all() else 'no error'}")
            continue
        order, late = METHODS[method].error_order, np.flatnonzero(known)[(known.sum() - 1) // 2 :]
        if METHODS[method].is_random:  # its slope holds throughout
            late = np.flatnonzero(known)
        if len(late) > 1:
            slope = np.polyfit(np.log(n[late]), np.log(error[late]), 1)[0]
            name += f": slope {slope:.2f} (theory {order:g})".replace("-", "−")
        look: Any = {"color": pen.color(method), "marker": MARKERS[method], "ms": 5}
        if METHODS[method].is_bayesian and not (
            METHODS[method].has_draws or METHODS[method].has_density
        ):
            look |= {"ms": 10, "linewidth": 3.5}  # a formula for moments often lies under the next
        ax.plot(n, np.where(known, error, np.nan), label=pen.label(name), **look)
        level = np.exp(np.mean(np.log(error[late]) - order * np.log(n[late])))
        ax.plot(n, level * n**order, ":", color=pen.color(method), linewidth=1)
    ax.plot([], [], ":", color=GREY, linewidth=1, label=pen.label("the slope in theory"))
    log_axis(ax, "x", n[0] / 1.15, n[-1] * 1.15)
    ax.set_xticks(n, [f"{size:,}" for size in n])
    ax.set_xticks([], minor=True)
    ax.set_xlabel("sample size, n")
    return _finish(ax, asked, family.__name__)


@quiet
def efficiency(
    source: Any,
    quantity: Any,
    ax: Axes | None = None,
    *,
    loss: Loss | str = "squared_error",
    at: Any = None,
    draws: Sequence[int] = (100, 400, 1600, 6400),
    methods: Iterable[str] | None = None,
    runs: int = 8,
    seed: Any = None,
    label: str | None = None,
    color: Any = None,
) -> Axes:
    """Each method's distance from the exact estimate of a model, against the seconds it takes.

    A sampler has a point for each number of ``draws`` in a chain, over so many ``runs``. Compiling
    is not timed. The upright line is the time of exact integration itself.
    """
    problem = problem_of(model_of(source)).suited_to([at := one_condition(at)])
    chosen = _measured_methods(methods)
    asked = problem.quantity(quantity, at), as_loss(loss)
    seeds = np.random.default_rng(seed).integers(
        2**63, size=whole_number("runs", runs, most=MOST_RUNS)
    )
    exact, ax = _truth(problem, asked), axes(ax, (7.6, 4.2))
    pen = MethodPen(ax, chosen, label, color)
    for method in chosen:
        efforts = (
            [{"draws": count} for count in draws] if "draws" in METHODS[method].options else [{}]
        )
        points = [_measure(problem, method, asked, exact, seeds, **own) for own in efforts]
        error, seconds = np.transpose(points)
        if np.isnan(error).all():
            remark(ax, f"{NAMES[method]}: does not apply")
            continue
        look: Any = {"color": pen.color(method), "marker": MARKERS[method], "ms": 7}
        ax.plot(
            seconds,
            error,
            ls="-" if len(points) > 1 else "",
            label=pen.label(NAMES[method]),
            **look,
        )
    seconds = _measure(problem, EXACT.name, asked, exact, seeds[:3])[1]
    ax.axvline(
        seconds,
        color=pen.color(EXACT.name),
        linestyle="--",
        linewidth=1,
        label=pen.label(EXACT.title),
    )
    log_axis(ax, "x", ax.dataLim.x0 / 1.5, max(ax.dataLim.x1, seconds) * 1.5)
    ax.set_xlabel("seconds")
    return _finish(ax, asked, problem.title)
