"""Losses that come from costs, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used
from numpy.typing import ArrayLike

from ._losses import Loss, not_positive, spell
from .marginals import Formula, Marginal, Moment, Note
from .numerics import Array, function_name
from .quadrature import weighted_quantile


def _unserved(loss: Loss) -> tuple[Moment, Any]:
    text = (
        f"The loss {loss} needs the whole posterior distribution, and this method gives only "
        "smooth expectations; use exact integration or NUTS."
    )
    return Moment.missing(Note("loss_not_supported", text)), np.nan


@dataclass(frozen=True)
class Pinball(Loss):
    """The quantile loss: each unit too high costs ``over``, and each too low costs ``under``.

    The Bayes estimate is the posterior quantile at under / (under + over).
    """

    over: float
    under: float

    def __post_init__(self) -> None:
        for name in ("over", "under"):
            self._keep_constant(name, may_be_zero=True)
            if getattr(self, name) <= 0:
                raise ValueError(
                    f"Pinball: {name} is {getattr(self, name):g}; a cost must be positive"
                )

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        miss = np.subtract(estimate, truth)
        return np.maximum(self.over * miss, -self.under * miss)

    def _rule(self) -> Formula:
        return Formula(
            "the quantile at under / (under + over)",
            r"\text{the quantile at under / (under + over)}",
        )

    def __str__(self) -> str:
        return spell("pinball", self.over, self.under)

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if not marginal.has_quantiles:
            return _unserved(self)
        estimate = marginal.quantile_moment(self.under / (self.under + self.over))
        if marginal.atoms is None:
            return estimate, np.nan
        # Through the mean, which knows the upper tail better than any atoms do.
        values, weights = marginal.atoms
        shortfall = weights @ np.maximum(estimate.value - values, 0)
        excess = np.nan_to_num(marginal.mean().value, nan=np.inf) - estimate.value
        return estimate, (self.over + self.under) * shortfall + self.under * excess


@dataclass(frozen=True)
class AbsoluteError(Loss):
    """The size of estimate − truth. The Bayes estimate is the posterior median."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.abs(np.subtract(estimate, truth))

    def _rule(self) -> Formula:
        return Formula("the median", r"\text{the median}")

    def __str__(self) -> str:
        return "absolute_error"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        return Pinball(1, 1)._solve(marginal) if marginal.has_quantiles else _unserved(self)


@dataclass(frozen=True)
class Precautionary(Loss):
    """(estimate − truth)² / estimate, which guards against underestimating.

    The Bayes estimate of a quantity g is √E[g²].
    """

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.subtract(estimate, truth) ** 2 / estimate

    def _rule(self) -> Formula:
        return Formula("√E[g²]", r"\sqrt{E[g^2]}")

    def __str__(self) -> str:
        return "precautionary"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if marginal.log is None:
            return not_positive(self, marginal)
        root = marginal.log.tilted(2.0)[0].exp()
        return root, 2 * (root.value - marginal.mean().value)


@dataclass(frozen=True)
class WeightedSquaredError(Loss):
    """(estimate − truth)² / truth^power. A power of 2 is the squared relative error.

    The Bayes estimate of a quantity g is E[g^(1 − power)] / E[g^−power].
    """

    power: float = 1.0

    def __post_init__(self) -> None:
        self._keep_constant("power", may_be_zero=True)

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.subtract(estimate, truth) ** 2 / np.power(truth, self.power)

    def _rule(self) -> Formula:
        return Formula(
            "E[g^(1 − power)] / E[g^−power]", r"E[g^{1 - \text{power}}] / E[g^{-\text{power}}]"
        )

    def __str__(self) -> str:
        return spell("weighted_squared_error", self.power).removesuffix("(1)")

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if (log := marginal.log) is None:
            return not_positive(self, marginal)

        def log_moment(order: float) -> Moment:
            return log.tilted(order)[0].scaled(order) if order else Moment(0.0, 0.0)

        below, middle, above = (log_moment(n - self.power) for n in range(3))
        noise = marginal.difference(middle.noise, below.noise)
        estimate = Moment(middle.value - below.value, noise, middle.notes + below.notes).exp()
        spread = np.expm1(above.value + below.value - 2 * middle.value)
        return estimate, estimate.value * np.exp(middle.value) * np.nan_to_num(spread, nan=np.inf)


@dataclass(frozen=True)
class CustomLoss(Loss):
    """Your own ``function(estimate, truth)``, whose posterior expectation is minimised numerically.

    It should take an array for ``truth``; if it cannot, it is called for one value at a time.
    """

    function: Callable[[Any, Any], Any]
    name: str = ""
    _stacks = False

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        try:
            costs = np.asarray(self.function(estimate, truth), dtype=float)
            if costs.shape == np.broadcast(estimate, truth).shape:
                return costs
        except (TypeError, ValueError):
            pass
        return np.vectorize(self.function, otypes=[float])(estimate, truth)

    def __str__(self) -> str:
        return self.name or function_name(self.function).replace("the function", "custom")

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if not marginal.has_quantiles or marginal.atoms is None:
            return _unserved(self)
        values, weights = marginal.atoms
        if not np.ptp(values) > 0:
            return marginal.mean(), float(self(values[0], values[0]))

        def risk(estimate: float) -> float:
            return float(np.nan_to_num(weights @ self(estimate, values), nan=np.inf, posinf=np.inf))

        best = _global_minimum(risk, values, weights)
        if best is None:
            text = (
                f"The expected loss for {marginal.name} has no finite minimum; check that the loss "
                "function takes (estimate, truth) and grows with the error."
            )
            return Moment.missing(Note("undefined", text)), np.nan
        # Differences over a window, so that a kink in the loss does no harm.
        step = 0.1 * np.ptp(weighted_quantile(values, weights, np.array([0.16, 0.84])))
        before, here, after = (self(best + move, values) for move in (-step, 0.0, step))
        influence = (before - after) * step / (2 * weights @ (before - 2 * here + after))
        return Moment(best, marginal.minimum_noise(influence), self._tails(marginal, here)), risk(
            best
        )

    def _tails(self, marginal: Marginal, costs: Array) -> tuple[Note, ...]:
        values, weights = marginal.atoms  # type: ignore[misc]
        order, least = np.argsort(values), weights.min()
        # The outermost few draws, or the outermost millionth of a distribution.
        below = np.cumsum(weights[order])
        outer = order[np.minimum(below, 1 - below + weights[order]) <= max(2.5 * least, 1e-6)]
        shares = np.abs(weights * costs)
        if len(order) < 100 or shares[outer].sum() < (0.2 if least > 1e-7 else 0.02) * shares.sum():
            return ()
        text = (
            f"The far tails of {marginal.name} dominate this loss, whose expectation may be "
            "infinite; use a loss that grows more slowly."
        )
        return (Note("tail_dominates", text),)


def _global_minimum(risk: Callable[[float], float], values: Array, weights: Array) -> float | None:
    """Scan the posterior and far beyond it, since a user's loss need not be convex; then polish."""
    inside = weighted_quantile(values, weights, np.linspace(0, 1, 61))
    beyond = np.ptp(values) * 4.0 ** np.arange(-3, 10)
    grid = np.unique([*(inside[0] - beyond), *inside, *(inside[-1] + beyond)])
    risks = np.array([risk(x) for x in grid])
    index = int(risks.argmin())
    if not np.isfinite(risks[index]) or index in (0, len(grid) - 1):
        return None
    centre = grid[index]
    low, high = grid[index - 1] - centre, grid[index + 1] - centre
    options = {"xatol": 1e-9 * (high - low)}
    found = scipy.optimize.minimize_scalar(
        lambda x: risk(centre + x), bounds=(low, high), options=options
    )
    return centre + found.x if found.fun <= risks[index] else centre
