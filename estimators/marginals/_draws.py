"""A quantity's posterior draws, with their Monte Carlo error and diagnostics."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics import Array, weighted_cumulant
from ._compat import group, pareto_smoothed
from ._marginal import Certain, Marginal, Moment
from ._mixing import FEWEST_DRAWS, Mixing, mean_error
from ._notes import Note
from ._partly_infinite import PartlyInfinite, is_partly_infinite
from ._working import Formula, Working

_MAX_PARETO_K = 0.7  # the threshold of Vehtari et al. (2024)
_LEAST_DOMINANT = 0.005  # share of an average that one draw must have, to be in doubt


class _Draws(Marginal):
    def __init__(self, name: str, values: Array, logs: Callable[[], Array] | None = None) -> None:
        self.name, self._shape, self._values, self._logs = name, values.shape, values.ravel(), logs

    @cached_property
    def _log_weights(self) -> Array:
        return np.full(self._values.size, -np.log(self._values.size))

    @cached_property
    def _mean(self) -> Any:
        return self._values.mean()

    def mean(self) -> Moment:
        deviations = self._values - self._mean
        sizes = self._weighted(np.abs(deviations))
        if sizes.max() < _LEAST_DOMINANT * sizes.sum():  # as is usual; it spares the logarithms
            return Moment(self._mean, deviations)
        return Moment(self._mean, deviations, self._dominance(np.log(np.abs(deviations))))

    def _weighted(self, terms: Array) -> Array:
        """Each term in proportion to its part in their average."""
        return terms

    @cached_property
    def _variance(self) -> float:
        return self._values.var()

    def variance(self) -> float:
        return self._variance

    def tilted(self, s: float) -> tuple[Moment, float]:
        value, cumulant = weighted_cumulant(self._values, self._log_weights, self._mean, s)
        tilt = s * (self._values - value)
        return Moment(value, np.expm1(tilt) / s, self._dominance(tilt)), cumulant

    def working(self, s: float, origin: float) -> Working:
        values, weights = self.atoms
        u = np.exp(s * (values - origin)) if s else values
        average = float(weights @ u)
        error, spread = (
            self.error(Moment(average, u - average)),
            np.sqrt(weights @ (u - average) ** 2),
        )
        terms: dict[str, Any] = {
            "draws": len(u),
            "average": average,
            "standard deviation": spread,
            "effective size": (spread / error) ** 2,
            "Monte Carlo error": error,
        }
        text = (
            "The expectation is the average of u over the draws, with their weights if they have "
            "any. The effective size is the number of independent draws that would be as precise. "
            "It can exceed the number of draws."
        )
        formula = Formula(
            "E[u] ≈ Σ w_i u(θ_i),   Monte Carlo error = sd(u) / √(effective size)",
            r"E[u] \approx \sum_i w_i\, u(\theta_i), \qquad \text{Monte Carlo error} = "
            r"\frac{\operatorname{sd}(u)}{\sqrt{\text{effective size}}}",
        )
        return Working(average, terms, [text, formula])

    def _log(self) -> Marginal | None:
        logs = self._logs() if self._logs else np.log(self._values)
        return type(self)(self.name, logs.reshape(self._shape)) if np.isfinite(logs).all() else None

    def quantile(self, p: float) -> float:
        return float(np.quantile(self._values, p))

    def quantile_moment(self, p: float) -> Moment:
        value, window = self.quantile(p), min(p, 1 - p) / 4
        sparsity = (self.quantile(p + window) - self.quantile(p - window)) / (2 * window)
        return Moment(value, (p - (self._values <= value)) * sparsity)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        return self._values, np.exp(self._log_weights)

    def minimum_noise(self, influence: Array) -> Any:
        return influence

    def probability(self, x: float) -> Moment:
        below = (self._values <= x).astype(float)
        share = below.mean()
        if share in (0, 1):  # no draw on one side shows only that the chance is small
            below[0] = 1 - share
        return Moment(share, below - below.mean())

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        import arviz as az

        low, high = az.hdi(self._values, prob)
        return low, high

    def shortest_intervals(self, prob: float) -> Array:
        return np.array(self.shortest_interval(prob))

    def difference(self, first: Any, second: Any) -> Any:
        return first - second

    def error(self, moment: Moment) -> float:
        scale = np.abs(moment.noise).max()
        if scale == 0 or not np.isfinite(scale):
            return float(scale)
        if self._shape[1] < FEWEST_DRAWS:
            return np.nan
        # A series that varies by less than 1e-15 is taken for a constant.
        return float(scale * mean_error(moment.noise.reshape(self._shape) / scale))

    def notes(self) -> tuple[Note, ...]:
        return self._mixing

    @cached_property
    def _mixing(self) -> tuple[Note, ...]:
        return Mixing.of(self._values.reshape(self._shape)).notes(self.name)

    def _dominance(self, log_terms: Array) -> tuple[Note, ...]:
        """A note if a few draws make up the average of exp(log_terms)."""
        log_terms = log_terms[np.isfinite(log_terms)]
        if len(log_terms) < 50:
            return ()
        log_terms = log_terms - log_terms.max()
        largest_share = 1 / np.exp(log_terms).sum()
        # Pareto k ignores scale, so it can be large for terms that are all but equal.
        if largest_share < max(_LEAST_DOMINANT, 5 / len(log_terms)):
            return ()
        try:
            k = pareto_smoothed(log_terms)[1]
        except ValueError:  # the tail is too short or too tied to fit
            k = np.inf if largest_share > 0.1 else 0.0
        if k <= _MAX_PARETO_K and largest_share < 0.1:
            return ()
        text = (
            f"A few draws dominate this average for {self.name} (Pareto k {k:.2f}), so its error "
            "is understated; use exact integration, more draws or a smaller loss constant."
        )
        return (Note("pareto_k", text),)


class _BareDraws(_Draws):
    def mean(self) -> Moment:
        return Moment(self._mean)

    def tilted(self, s: float) -> tuple[Moment, float]:
        tilt = s * (self._values - self._mean)
        if 1e-3 < (cumulant := np.log(np.exp(tilt).mean())) < 30:  # with 12 digits or more
            return Moment(self._mean + cumulant / s), cumulant
        return super().tilted(s)


def draws_marginal(
    name: str, values: Array, logs: Callable[[], Array] | None = None, *, bare: bool = False
) -> Marginal:
    """The marginal of (chain, draw) values; ``logs`` gives their logarithms more precisely.

    A ``bare`` one spares the errors and diagnostics of its averages, which a study never reads.
    """
    if not np.isfinite(values).all():
        if is_partly_infinite(values):
            return PartlyInfinite(name, values, _Draws)
        bad = np.count_nonzero(~np.isfinite(values))
        text = (
            f"The value of {name} is infinite or undefined in {bad} of {values.size} draws, so it "
            "has no Bayes estimate; choose another quantity, such as a quantile."
        )
        return Certain(name, np.nan, Note("undefined", text))
    if np.ptp(values) == 0:
        return Certain(name, values.flat[0])
    return (_BareDraws if bare else _Draws)(name, values, logs)


def sampler_notes(idata: Any) -> list[Note]:
    return divergence_notes(group(idata, "sample_stats"))


def divergence_notes(stats: Any) -> list[Note]:
    """From a sampler's statistics by name, or None."""
    if stats is None or "diverging" not in stats or not (count := int(stats["diverging"].sum())):
        return []
    text = (
        f"The sampler diverged in {count} of {stats['diverging'].size} draws and may have missed "
        "part of the posterior; raise target_accept or use a tighter prior."
    )
    return [Note("divergences", text)]
