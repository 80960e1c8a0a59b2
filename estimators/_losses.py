"""Loss functions, each turning a marginal posterior into a Bayes estimate and its risk."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import scipy  # its optimize module then loads only when used
from numpy.typing import ArrayLike
from scipy.special import exprel

from .marginals import Formula, Marginal, Moment, Note
from .numerics import exp_remainder, find_roots


class Loss(ABC):
    """A loss function. ``loss(estimate, truth)`` evaluates it; ``str(loss)`` spells it as text."""

    _stacks = True  # whether it can solve a stack of posteriors at once
    _needs_mle = False

    @abstractmethod
    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        """The loss of reporting ``estimate`` when the quantity is ``truth``."""

    @abstractmethod
    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        """The Bayes estimate and its posterior risk."""

    def _rule(self) -> Formula:
        """The Bayes estimate of a quantity g, in symbols."""
        return Formula("the x with the least E[loss(x, g)]", r"\arg\min_x E[\text{loss}(x, g)]")

    def _about(self, mle: Any) -> "Loss":
        """The loss once the MLE is known, for one that depends on it."""
        return self

    def _keep_constant(self, name: str, *, may_be_zero: bool = False) -> None:
        value, loss = getattr(self, name), type(self).__name__
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{loss}: {name} is {value!r}; it must be a finite number")
        if value == 0 and not may_be_zero:
            raise ValueError(
                f"{loss}: {name} is 0, which makes every error cost nothing; "
                "use a small constant, or squared_error"
            )
        object.__setattr__(self, name, float(value))


def not_positive(loss: Loss, marginal: Marginal) -> tuple[Moment, Any]:
    text = (
        f"The loss {loss} needs a positive quantity, and {marginal.name} "
        "can be zero or negative; use LINEX instead."
    )
    return Moment.missing(Note("not_positive", text)), np.nan


def spell(name: str, *constants: float) -> str:
    return f"{name}({','.join(f'{constant:.6g}' for constant in constants)})"


@dataclass(frozen=True)
class SquaredError(Loss):
    """(estimate − truth)². The Bayes estimate is the posterior mean."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.subtract(estimate, truth) ** 2

    def _rule(self) -> Formula:
        return Formula("E[g]", r"E[g]")

    def __str__(self) -> str:
        return "squared_error"

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        return marginal.mean(), marginal.variance()


@dataclass(frozen=True)
class Linex(Loss):
    """exp(aD) − aD − 1, with D = estimate − truth. If ``a`` > 0, overestimating costs more.

    The Bayes estimate of a quantity g is −log E[exp(−a g)] / a. The unit of ``a`` is 1 / that of g.
    """

    a: float

    def __post_init__(self) -> None:
        self._keep_constant("a")

    @classmethod
    def from_costs(cls, error: float, ratio: float) -> "Linex":
        """The loss under which overestimating by ``error`` costs ``ratio`` times as much as
        underestimating by it.

        >>> round(Linex.from_costs(error=100, ratio=3).a, 6)
        0.016323
        """
        if not (0 < error < np.inf and 0 < ratio < np.inf):
            raise ValueError(f"error is {error} and ratio is {ratio}; both must be positive")
        if ratio == 1:
            raise ValueError("ratio is 1, so both errors cost the same; use squared_error")

        def log_ratio(x: float) -> float:
            over = x + np.log1p(-(1 + x) * np.exp(-x)) if x > 30 else np.log(exp_remainder(x))
            return over - np.log(exp_remainder(-x))

        goal = abs(math.log(ratio))
        x = (
            scipy.optimize.brentq(lambda x: log_ratio(x) - goal, goal / 2, 2 * goal, xtol=1e-300)
            if goal > 1e-5
            else 1.5 * goal
        )
        return cls(math.copysign(x, ratio - 1) / error)

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return exp_remainder(self.a * np.subtract(estimate, truth))[()]

    def _rule(self) -> Formula:
        return Formula("−log E[exp(−a g)] / a", r"-\tfrac1a \log E[e^{-a g}]")

    def __str__(self) -> str:
        return spell("linex", self.a)

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        return marginal.tilted(-self.a)


@dataclass(frozen=True)
class GeneralEntropy(Loss):
    """r^q − q log r − 1, with r = estimate / truth: LINEX on the log scale.

    The Bayes estimate of a quantity g is E[g^−q]^(−1/q). With ``q`` > 0, overestimating costs more.
    """

    q: float

    def __post_init__(self) -> None:
        self._keep_constant("q")

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return exp_remainder(self.q * np.log(np.divide(estimate, truth)))[()]

    def _rule(self) -> Formula:
        return Formula("E[g^−q]^(−1/q)", r"E[g^{-q}]^{-1/q}")

    def __str__(self) -> str:
        return spell("general_entropy", self.q)

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        if marginal.log is None:
            return not_positive(self, marginal)
        log_estimate, risk = marginal.log.tilted(-self.q)
        return log_estimate.exp(), risk


@dataclass(frozen=True)
class Squarex(Loss):
    """exp(aD) + d D² − aD − 1, with D = estimate − truth: LINEX plus ``d`` times squared error.

    Let y be the LINEX estimate of a quantity g. The Bayes estimate is the root x of
    exp(a (x − y)) + (2d / a)(x − E[g]) = 1. With ``shortcut=True`` it is the weighted mean
    (a² y + 2d E[g]) / (a² + 2d) instead.
    """

    a: float
    d: float
    shortcut: bool = False

    def __post_init__(self) -> None:
        self._keep_constant("a")
        self._keep_constant("d", may_be_zero=True)
        if self.d < 0:
            raise ValueError(f"Squarex: d is {self.d:g}; it must not be negative")

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return Linex(self.a)(estimate, truth) + self.d * SquaredError()(estimate, truth)

    def _rule(self) -> Formula:
        linex = Linex(self.a)._rule()
        if self.shortcut:
            plain, latex = "(a² y + 2d E[g]) / (a² + 2d)", r"\frac{a^2 y + 2d E[g]}{a^2 + 2d}"
        else:
            plain = "the root x of exp(a (x − y)) + (2d / a)(x − E[g]) = 1"
            latex = r"\text{the root } x \text{ of } e^{a(x - y)} + \tfrac{2d}{a}(x - E[g]) = 1"
        return Formula(f"{plain}, with y = {linex.plain}", rf"{latex}, \ y = {linex.latex}")

    def __str__(self) -> str:
        return spell("squarex_shortcut" if self.shortcut else "squarex", self.a, self.d)

    def _solve(self, marginal: Marginal) -> tuple[Moment, Any]:
        linex, linex_risk = marginal.tilted(-self.a)
        if self.d == 0:
            return linex, linex_risk
        mean = marginal.mean()
        gap = mean.value - linex.value
        # The estimate lies between LINEX and the mean, so solve for its share of the way.
        square, pull = self.a * self.a, 2 * self.d
        share = sensitivity = pull / (square + pull)
        if not self.shortcut and share < 1:
            share = self._share(self.a * gap)
            sensitivity = pull / (square * np.exp(share * self.a * gap) + pull)
        squared = marginal.variance() + ((1 - share) * gap) ** 2
        risk = linex_risk + exp_remainder(share * linex_risk) + self.d * squared
        return linex.blend(mean, share, sensitivity), risk

    def _share(self, span: Any) -> Any:
        """The root in [0, 1] of share × exprel(share × span) = (2d / a²)(1 − share).

        The left side is convex or nearly linear, so Newton's method descends from an upper bound.
        """
        ratio = 2 * self.d / self.a**2
        spans = np.ravel(span)
        with np.errstate(all="ignore"):
            steep = np.minimum(1, np.log1p(ratio * spans) / spans)
        start = np.where(spans > 1, steep, ratio / (1 + ratio))

        def misses(share: Any, which: Any) -> tuple[Any, Any]:
            exponent = share * spans[which]
            return share * exprel(exponent) - ratio * (1 - share), np.exp(exponent) + ratio

        def is_settled(share: Any, _: Any, step: Any) -> Any:
            return np.abs(step) <= 1e-9 * share  # the last step squares that

        shares = find_roots(misses, start, is_settled, -1.0, 2.0, resolution=0.0)
        return shares.reshape(np.shape(span))[()]
