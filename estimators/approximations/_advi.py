"""PyMC's automatic differentiation variational inference, run until it has converged.

ADVI seeks the normal that is closest to the posterior on the unconstrained scale, by noisy steps
up the evidence lower bound. Here the steps come in rounds, each twice as long and with shorter
strides. A round's answer is its average, and the search ends when two rounds agree.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from ..marginals import MethodError, Note, pareto_smoothed
from ..numerics import Array, Mode, Surface, log_sum_exp, quiet

HEAVY_TAIL = 0.7  # Pareto's k, beyond which the normal misses part of the posterior
_NEARLY_ALL = 0.8  # of the normal's draws that those ratios, as weights, would leave effective
MOST_STEPS = 64_000
_FIRST_ROUND, _FIRST_STRIDE = 250, 0.05
_FEWEST_ROUNDS = 3
_AGREEMENT = 0.05  # of two rounds: in standard deviations for the mean, and relative for the spread
_STEEPEST = 100.0  # a slope beyond this, from a draw far out in a tail, is cut to it
_JUDGING_DRAWS = 4000

_built = threading.local()


@dataclass(frozen=True)
class Variational:
    """A normal with a ``mean`` and a ``root`` of its covariance, and what is known of its worth.

    ``facts`` has its ``steps``, whether it ``converged`` and whether it is ``full_rank``; and from
    importance sampling, ``pareto_k``, ``effective_share``, ``log_evidence`` and ``evidence_error``.
    """

    mean: Array
    root: Array
    facts: dict[str, float]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T


def variational_premise(facts: Mapping[str, Any]) -> str:
    """What the working of an estimate must say first."""
    kind = "with correlations" if facts.get("full_rank") else "with no correlations (mean field)"
    return (
        f"ADVI took {facts['steps']:,.0f} steps to find the normal, {kind}, that is closest to the "
        "posterior on the unconstrained scale, where a positive parameter is its logarithm. The "
        "draws below come from that normal, so their Monte Carlo error leaves out its own error. "
        f"Its Pareto k is {facts['pareto_k']:.2f}, and should be under {HEAVY_TAIL}."
    )


def variational_notes(facts: Mapping[str, Any]) -> list[Note]:
    """The doubts in the ``facts`` of a fit, which a trace keeps among its attributes."""
    notes = []
    if not facts.get("converged", True):
        text = f"ADVI had not settled after {facts['steps']:,.0f} steps; raise steps=, or use nuts."
        notes.append(Note("not_converged", text))
    # Pareto's k is blind to the size of the ratios, and may be high where they are all nearly 1.
    if facts.get("pareto_k", 0.0) > HEAVY_TAIL and facts["effective_share"] < _NEARLY_ALL:
        remedy = "use nuts" if facts.get("full_rank") else "try full_rank=True, or use nuts"
        text = (
            f"ADVI's normal misses part of the posterior (Pareto k {facts['pareto_k']:.2f}), so "
            f"its spread is likely too small; {remedy}."
        )
        notes.append(Note("pareto_k", text))
    return notes


class _Optimiser:
    """PyMC's ADVI with Adam, on a model whose only term is a black box. It is built once a size."""

    def __init__(self, size: int, full_rank: bool) -> None:
        import pymc as pm
        import pytensor
        from pytensor.compile.mode import Mode as Backend

        from ..black_box import BlackBox

        self.box, self.stride = BlackBox(), pytensor.shared(np.float64(_FIRST_STRIDE))
        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None):
            pm.Potential("density", self.box(pm.Flat("x", shape=size))[0])
            inference = (pm.FullRankADVI if full_rank else pm.ADVI)(random_seed=0)
            self.step = inference.objective.step_function(
                score=True,  # without which every step would have the same noise
                obj_optimizer=pm.adam(learning_rate=self.stride),
                compile_kwargs={"mode": Backend("py", "fast_compile")},
            )
        self._full_rank, self._size = full_rank, size
        self.mean, self.spread = (
            inference.approx.groups[0].params_dict[name]
            for name in ("mu", "L_tril" if full_rank else "rho")
        )
        self._state = {own: own.get_value() for own in self.step.get_shared()}

    def restart(self, rng: np.random.Generator) -> None:
        """At the standard normal, with nothing remembered."""
        for shared, value in self._state.items():
            shared.set_value(rng.spawn(1)[0] if isinstance(value, np.random.Generator) else value)
        # PyMC holds each standard deviation as the inverse of its softplus.
        unit = np.log(np.expm1(1.0)) * np.eye(self._size)
        self.spread.set_value(
            unit[np.tril_indices(self._size)] if self._full_rank else unit.diagonal().copy()
        )

    def round(self, steps: int) -> tuple[Array, Array]:
        """The average mean and root over so many steps."""
        self.stride.set_value(np.float64(_FIRST_STRIDE * np.sqrt(_FIRST_ROUND / steps)))
        mean, spread = 0.0, 0.0
        for _ in range(steps):
            self.step()
            mean += self.mean.get_value(borrow=True) / steps
            spread += self.spread.get_value(borrow=True) / steps
        root = np.zeros((self._size, self._size))
        root[(np.tril_indices if self._full_rank else np.diag_indices)(self._size)] = spread
        np.fill_diagonal(root, np.logaddexp(0, root.diagonal()))
        return np.asarray(mean), root


def _optimiser(size: int, full_rank: bool) -> _Optimiser:
    key = f"{size}, {full_rank}"
    if key not in vars(_built):
        vars(_built)[key] = _Optimiser(size, full_rank)
    return vars(_built)[key]


@quiet
def fit_normal(
    log_density: Surface, mode: Mode, rng: np.random.Generator, full_rank: bool, most_steps: int
) -> Variational:
    """From a start at the density's ``mode``. It has correlations only if it is ``full_rank``."""
    if not isinstance(full_rank, bool):
        raise ValueError(f"full_rank is {full_rank!r}; it must be True or False")
    if not (isinstance(most_steps, int | np.integer) and most_steps >= _FIRST_ROUND):
        raise ValueError(
            f"steps is {most_steps!r}; it must be a whole number, {_FIRST_ROUND} or more"
        )
    # The search is in units in which a normal posterior's answer is the standard normal.
    units = np.diag((-mode.hessian.diagonal()) ** -0.5)
    units = np.linalg.cholesky(mode.covariance) if full_rank else units
    precision, slopes = -units.T @ mode.hessian @ units, list[Array]()

    def density(x: Array) -> tuple[float, Array]:
        jet = log_density((mode.point + units @ x)[None], 1)
        is_sound = np.isfinite(jet.value[0] + jet.gradient.sum())
        slopes.append(np.clip(jet.gradient[0] @ units if is_sound else -x, -_STEEPEST, _STEEPEST))
        return jet.value[0] if is_sound else 0.0, slopes[-1]

    optimiser = _optimiser(len(units), full_rank)
    optimiser.restart(rng)
    optimiser.box.density = density
    rounds, steps, taken, converged = list[tuple[Array, Array]](), _FIRST_ROUND, 0, False
    try:
        while not converged and taken + steps <= most_steps:
            slopes.clear()
            mean, root = optimiser.round(steps)
            # Along a thin ridge Adam barely moves, and one step of Newton's ends the journey.
            mean = mean + np.linalg.solve(precision, np.mean(slopes, axis=0)).clip(-5, 5)
            optimiser.mean.set_value(mean)
            rounds.append((mean, root))
            converged = len(rounds) >= _FEWEST_ROUNDS and _agree(rounds[-2], rounds[-1], precision)
            taken, steps = taken + steps, 2 * steps
    finally:
        optimiser.box.density = None
    mean, root = mode.point + units @ mean, units @ root
    facts = {"steps": taken, "converged": int(converged), "full_rank": int(full_rank)}
    return Variational(mean, root, {**facts, **_judged(log_density, mean, root, rng)})


def _agree(earlier: tuple[Array, Array], later: tuple[Array, Array], precision: Array) -> bool:
    move = later[0] - earlier[0]
    stretch = np.linalg.norm(later[1], axis=1) / np.linalg.norm(earlier[1], axis=1)
    distance = np.sqrt(move @ precision @ move / len(move))
    return bool(distance < _AGREEMENT and np.sqrt(np.mean(np.log(stretch) ** 2)) < _AGREEMENT)


def _judged(
    log_density: Surface, mean: Array, root: Array, rng: np.random.Generator
) -> dict[str, float]:
    """By the ratio of the posterior to the normal at the normal's draws (Yao et al. 2018)."""
    scores = rng.standard_normal((_JUDGING_DRAWS, len(mean)))
    log_normal = -np.sum(scores**2 + np.log(2 * np.pi), axis=1) / 2 - np.linalg.slogdet(root)[1]
    log_ratios = np.fmax(log_density(mean + scores @ root.T, 0).value - log_normal, -np.inf)
    near = log_ratios[log_ratios > log_ratios.max() - 60]
    if not np.isfinite(log_ratios.max()):
        raise MethodError("ADVI left the region where the posterior is defined; use nuts.")
    shares = softmax(log_ratios)
    return {
        "pareto_k": pareto_smoothed(near)[1] if len(near) >= 50 else np.inf,
        "effective_share": float(1 / (shares @ shares) / len(scores)),
        "log_evidence": float(log_sum_exp(log_ratios) - np.log(len(scores))),
        "evidence_error": float(np.sqrt(max(shares @ shares - 1 / len(scores), 0))),
    }
