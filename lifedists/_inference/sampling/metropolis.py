"""Random-walk Metropolis in compiled code, with a Gibbs step for a conditionally gamma parameter.

The gamma parameter is integrated out of the Metropolis ratio, and then drawn exactly. That
collapsed form mixes far faster than alternating the two steps, because the gamma parameter is
usually tied closely to the others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from ..._kernels.driver import walk
from ..._kernels.structs import Packed, WalkStruct
from ..._problem.compiled_posterior import compiled_posterior
from ..._problem.problem import Problem
from ..conjugate import Conjugate, conjugate_of
from .pymc_metropolis import by_pymc
from .run import FIRST_JUMP, Run, Sample, pulled_in, whitening

_BLOCK = 100  # steps between tunings, and between chances to interrupt
_BEST_RATE = 0.44


@quiet
def sample_metropolis(problem: Problem, run: Run, sampler: str, *, gibbs: bool) -> Sample:
    if sampler not in ("compiled", "pymc"):
        raise ValueError(f"unknown sampler {sampler!r} for metropolis; choose from compiled, pymc")
    run.check_room(problem)
    centre, covariance = whitening(problem)
    conjugate = conjugate_of(problem) if gibbs else None
    found = sampler == "compiled" and run_chains(
        problem, conjugate, centre[None], covariance[None], run, [run.seed]
    )
    points, stats = found or by_pymc(problem, conjugate, centre, covariance, run)
    attrs = {"sampler": "Metropolis" if found else "PyMC Metropolis"}
    if conjugate:
        attrs = {"sampler": f"{attrs['sampler']} with a Gibbs step", "gibbs": conjugate.name}
    return Sample(points.reshape(run.chains, run.draws, -1), stats, attrs)


@quiet
def run_chains(
    problem: Problem,
    conjugate: Conjugate | None,
    centres: Array,
    covariances: Array,
    run: Run,
    seeds: Sequence[Any],
) -> tuple[Array, dict[str, Array]] | None:
    """For a stack of samples: the points (sample, chain, draw, p), and each chain's statistics.

    It is None if the posterior cannot be compiled. A sample's draws depend on its own seed alone.
    """
    moved = np.delete(np.arange(problem.size), [conjugate.axis] if conjugate else [])
    axes = np.zeros_like(covariances)
    axes[:, moved, : len(moved)] = np.linalg.cholesky(covariances[:, moved][:, :, moved])
    if (posterior := compiled_posterior(problem, centres, axes, np.zeros(1, dtype=int))) is None:
        return None
    struct = WalkStruct(
        posterior=posterior, size=problem.size, moving=len(moved), chains=run.chains
    )
    if conjugate:
        struct.gamma = problem.continuous[conjugate.axis]
        struct.shapes = conjugate.shape
        struct.log_gammas = conjugate.log_gamma
    chains = Packed([struct])
    rngs = [np.random.default_rng(seed) for seed in seeds]
    records, stats = _advance(chains, len(moved), problem.likelihood.cost, run, rngs)

    records = records.reshape(len(rngs), run.chains * run.draws, -1)
    z = centres[:, None] + records[..., : len(moved)] @ axes[..., : len(moved)].mT
    cells = records[..., -2].astype(int) + problem.cells * np.arange(len(rngs))[:, None]
    if conjugate:
        z[..., conjugate.axis] = list(map(conjugate.draw, cells, records[..., -1], rngs))
    points = problem.points(z.reshape(-1, problem.size), cells.ravel())
    return points.reshape(len(rngs), run.chains, run.draws, -1), stats


def _advance(
    chains: Packed, size: int, cost: int, run: Run, rngs: list[np.random.Generator]
) -> tuple[Array, dict[str, Array]]:
    count = len(rngs) * run.chains

    def drawn(kind: str, *shape: int) -> Array:
        return np.concatenate([getattr(rng, kind)((run.chains, *shape)) for rng in rngs])

    no_steps = np.empty((count, 0, 2 * size + 1))
    x = pulled_in(lambda x: walk(chains, x, no_steps, cost)[1], drawn("standard_normal", size))
    x = x if run.start is None else np.tile(run.start, (count, 1))
    scaling, kept, accepted = np.full((count, 1, size), FIRST_JUMP), [], []
    firsts = [*range(-run.tune, 0, _BLOCK), *range(0, run.draws, _BLOCK), run.draws]
    with run.bar("metropolis") as bar:
        for first, steps in zip(firsts, np.diff(firsts).tolist(), strict=False):
            jumps, uniforms = (
                drawn("standard_normal", steps, size),
                drawn("random", steps, size + 1),
            )
            records = walk(chains, x, np.concatenate([scaling * jumps, uniforms], axis=2), cost)[0]
            x, chances = records[:, -1, :size], records[..., size:-2]
            if first >= 0:
                kept.append(records)
                accepted.append(uniforms[..., :size] < chances)
            elif steps >= _BLOCK // 4:
                # On a normal target, a jump of s is accepted at the rate (2 / pi) arctan(2 / s).
                rate = np.clip(chances.mean(axis=1, keepdims=True), 0.02, 0.9)
                scaling *= np.tan(np.pi / 2 * rate) / np.tan(np.pi / 2 * _BEST_RATE)
            bar.update(run.chains * steps)
    records = np.concatenate(kept, axis=1)
    if not size:  # every draw is exact
        return records, {
            name: np.ones((count, run.draws)) for name in ("accepted", "acceptance_rate")
        }
    return records, {
        "accepted": np.concatenate(accepted, axis=1).mean(axis=2),
        "acceptance_rate": records[..., size:-2].mean(axis=2),
        "scaling": np.repeat(scaling.mean(axis=2), run.draws, axis=1),
    }
