"""The No-U-Turn sampler: nutpie's, or PyMC's own."""

from typing import Any

import numpy as np
import pymc as pm

from estimators import MethodError
from estimators.approximations import nutpie_chains, python_model
from estimators.numerics import Array, quiet

from ..._limits import MOST_DRAWS, check_limit
from ..._problem.problem import Problem
from ..._problem.whole_posterior import WholePosterior
from .callbacks import own_errors
from .native import native_model
from .run import Run, Sample, complete, scattered_start, whitening
from .steps import Density, run_steps

# PyMC's names for the statistics, and ArviZ's.
_RENAMED = {
    "depth": "tree_depth",
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "tree_size": "n_steps",
}
_KEPT = {"diverging", "energy", "energy_error", "step_size", "reached_max_treedepth"}
_KEPT |= set(_RENAMED.values())


@quiet
def sample_nuts(
    problem: Problem, run: Run, sampler: str, target_accept: float, depth: int
) -> Sample:
    """The problem's chains by "nutpie" or "pymc", with trees of at most this ``depth``."""
    if sampler not in ("nutpie", "pymc"):
        raise ValueError(f"unknown sampler {sampler!r}; choose from nutpie, pymc")
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept is {target_accept}; it must lie between 0 and 1")
    run.check_room(problem)
    if sampler == "nutpie":  # which keeps its tuning steps too
        check_limit(
            "draws and tune, times chains,", run.kept + run.tuning, MOST_DRAWS, "take fewer"
        )
    centre, covariance = whitening(problem)
    axes, rng = np.linalg.cholesky(covariance), np.random.default_rng(run.seed)
    whole = WholePosterior(problem)
    size = problem.size + whole.score_count

    @quiet
    def density(x: Array) -> tuple[float, Array]:
        value, in_z, in_scores = whole(centre + axes @ x[: problem.size], x[problem.size :])
        gradient = np.concatenate([in_z @ axes, in_scores])
        if not abs(value + gradient.sum()) < np.inf:
            return -np.inf, np.zeros(len(x))
        return value, gradient

    if sampler == "pymc":
        options = {"target_accept": target_accept, "max_treedepth": depth}
        draws, stats = run_steps(pm.NUTS, options, density, size, run, rng)
    else:
        draws, stats = _by_nutpie(
            problem, centre, axes, density, size, run, rng, target_accept, depth
        )
    x, scores = np.split(draws.reshape(-1, size), [problem.size], axis=1)
    points = complete(problem, centre + x @ axes.T, rng)
    stats = {_RENAMED.get(name, name): values for name, values in stats.items()}
    kept = {name: values for name, values in stats.items() if name in _KEPT}
    attrs = {"sampler": f"{sampler} NUTS"}
    return Sample(
        points.reshape(run.chains, run.draws, -1), kept, attrs, scores if scores.size else None
    )


def _by_nutpie(
    problem: Problem,
    centre: Array,
    axes: Array,
    density: Density,
    size: int,
    run: Run,
    rng: np.random.Generator,
    target_accept: float,
    depth: int,
) -> tuple[Array, dict[str, Array]]:
    """The draws (chain, draw, size) along the ``axes`` from the centre, and their statistics."""

    def start(seed: int) -> Array:
        own = np.random.default_rng(seed)
        scores = np.zeros(size - problem.size)
        x = scattered_start(lambda x: density(np.append(x, scores))[0], problem.size, own)
        return np.append(x, own.standard_normal(len(scores)) / 2)

    counter = np.zeros(1, dtype=np.int64)  # of the draws so far, for the progress bar
    settings: dict[str, Any] = {
        "seed": int(rng.integers(2**63)),
        "target_accept": target_accept,
        "maxdepth": depth,
        "draws": run.draws,
        "chains": run.chains,
    }
    if not run.tune:
        raise ValueError("tune is 0; nutpie needs some tuning steps")

    def count_a_draw() -> None:
        counter[0] += 1

    with own_errors() as watch, run.bar("nuts") as bar:
        model = native_model(problem, centre, axes, watch(start), counter)
        if model is None:
            model = python_model(
                watch(density), size, watch(start), run.tune + run.draws, count_a_draw
            )
            settings["cores"] = 1  # more would only queue for the interpreter lock
        try:
            return nutpie_chains(
                model,
                tune=run.tune,
                meanwhile=lambda: bar.update(int(counter[0]) - bar.n),
                **settings,
            )
        except RuntimeError as error:
            raise MethodError(
                "NUTS broke down, as it does on a posterior that is improper or nearly so; "
                "use a tighter prior, or another method."
            ) from error
