"""Random-walk Metropolis in compiled code, with a Gibbs step for a conditionally gamma parameter.

The gamma parameter is integrated out of the Metropolis ratio, and then drawn exactly. That
collapsed form mixes far faster than alternating the two steps, because the gamma parameter is
usually tied closely to the others.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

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


class _Steps(NamedTuple):
    """What the compiled walk records of each chain and step.

    Attributes
    ----------
    positions : (chain, step, moving coordinate), in standard deviations from the centre.
    chances : likewise, the probability with which each coordinate's proposal was accepted.
    grid_points, log_rates : (chain, step), the point of the prior's grid and the gamma's rate.
    """

    positions: Array
    chances: Array
    grid_points: Array
    log_rates: Array

    @classmethod
    def of(cls, records: Array, moving: int) -> "_Steps":
        """From the records as ``walk`` lays them out."""
        positions, chances = records[..., :moving], records[..., moving:-2]
        return cls(positions, chances, records[..., -2], records[..., -1])


@quiet
def sample_metropolis(problem: Problem, run: Run, sampler: str, *, gibbs: bool) -> Sample:
    """One problem's chains, by the "compiled" walk or by "pymc"'s step."""
    if sampler not in ("compiled", "pymc"):
        raise ValueError(f"unknown sampler {sampler!r} for metropolis; choose from compiled, pymc")
    run.check_room(problem)
    centre, covariance = whitening(problem)
    conjugate = conjugate_of(problem) if gibbs else None
    compiled = None
    if sampler == "compiled":
        compiled = run_chains(problem, conjugate, centre[None], covariance[None], run, [run.seed])
    points, stats = compiled or by_pymc(problem, conjugate, centre, covariance, run)
    attrs = {"sampler": "Metropolis" if compiled else "PyMC Metropolis"}
    if conjugate:
        attrs["sampler"] += " with a Gibbs step"
        attrs["gibbs"] = conjugate.name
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
    """The chains of a stack of samples, each with its own centre, covariance and seed.

    Returns the points (sample, chain, draw, parameter) and the statistics (chain, draw); or None
    if the posterior cannot be compiled. A sample's draws depend on its own seed alone.
    """
    walked = np.delete(np.arange(problem.size), [conjugate.axis] if conjugate else [])
    moving, samples = len(walked), len(seeds)
    axes = np.zeros_like(covariances)
    axes[:, walked, :moving] = np.linalg.cholesky(covariances[:, walked][:, :, walked])
    posterior = compiled_posterior(problem, centres, axes, np.zeros(1, dtype=int))
    if posterior is None:
        return None
    struct = WalkStruct(posterior=posterior, size=problem.size, moving=moving, chains=run.chains)
    if conjugate:
        struct.gamma = problem.continuous[conjugate.axis]
        struct.shapes = conjugate.shape
        struct.log_gammas = conjugate.log_gamma
    rngs = [np.random.default_rng(seed) for seed in seeds]
    records, stats = _advance(Packed([struct]), moving, problem.likelihood.cost, run, rngs)

    steps = _Steps.of(records.reshape(samples, run.kept, -1), moving)
    z = centres[:, None] + steps.positions @ axes[..., :moving].mT
    grid_points = steps.grid_points.astype(int) + problem.grid_size * np.arange(samples)[:, None]
    if conjugate:
        for sample, rng in enumerate(rngs):
            drawn = conjugate.draw(grid_points[sample], steps.log_rates[sample], rng)
            z[sample, :, conjugate.axis] = drawn
    points = problem.points(z.reshape(-1, problem.size), grid_points.ravel())
    return points.reshape(samples, run.chains, run.draws, -1), stats


def _advance(
    chains: Packed, moving: int, cost: int, run: Run, rngs: list[np.random.Generator]
) -> tuple[Array, dict[str, Array]]:
    """Tune and run every sample's chains. Returns the records that are kept, and the statistics."""
    count = len(rngs) * run.chains

    def normals(*shape: int) -> Array:
        return np.concatenate([rng.standard_normal((run.chains, *shape)) for rng in rngs])

    def uniforms(*shape: int) -> Array:
        return np.concatenate([rng.random((run.chains, *shape)) for rng in rngs])

    def log_density(positions: Array) -> Array:
        no_steps = np.empty((count, 0, 2 * moving + 1))
        return walk(chains, positions, no_steps, cost)[1]

    positions = pulled_in(log_density, normals(moving))
    if run.start is not None:
        positions = np.tile(run.start, (count, 1))
    jump_sizes = np.full((count, 1, moving), FIRST_JUMP)
    kept, accepted = [], []
    # The tuning steps have negative numbers.
    boundaries = [*range(-run.tune, 0, _BLOCK), *range(0, run.draws, _BLOCK), run.draws]
    with run.bar("metropolis") as bar:
        for first, last in pairwise(boundaries):
            length = last - first
            jumps = jump_sizes * normals(length, moving)
            tosses = uniforms(length, moving + 1)  # the last chooses the point of a prior's grid
            records, _ = walk(chains, positions, np.concatenate([jumps, tosses], axis=2), cost)
            steps = _Steps.of(records, moving)
            positions = steps.positions[:, -1]
            if first >= 0:
                kept.append(records)
                accepted.append(tosses[..., :moving] < steps.chances)
            elif length >= _BLOCK // 4:
                # On a normal target, a jump of s is accepted at the rate (2 / pi) arctan(2 / s).
                rate = np.clip(steps.chances.mean(axis=1, keepdims=True), 0.02, 0.9)
                jump_sizes *= np.tan(np.pi / 2 * rate) / np.tan(np.pi / 2 * _BEST_RATE)
            bar.update(run.chains * length)

    records = np.concatenate(kept, axis=1)
    if not moving:  # every draw is exact
        always = np.ones((count, run.draws))
        return records, {"accepted": always, "acceptance_rate": always.copy()}
    return records, {
        "accepted": np.concatenate(accepted, axis=1).mean(axis=2),
        "acceptance_rate": _Steps.of(records, moving).chances.mean(axis=2),
        "scaling": np.repeat(jump_sizes.mean(axis=2), run.draws, axis=1),
    }
