"""Loss functions, each turning a marginal posterior into a Bayes estimate and its risk."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import exprel

from ._marginal import Marginal, Moment
from ._notes import Note
from ._numerics import exp_remainder


class Loss(ABC):
    """A loss function. ``loss(estimate, truth)`` evaluates it; ``str(loss)`` spells it as text."""

    @abstractmethod
    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        """The loss of reporting ``estimate`` when the quantity is ``truth``."""

    @abstractmethod
    def _solve(self, marginal: Marginal) -> tuple[Moment, float]:
        """The Bayes estimate and its posterior risk."""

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


def _spell(name: str, *constants: float) -> str:
    return f"{name}({','.join(repr(c).removesuffix('.0') for c in constants)})"


@dataclass(frozen=True)
class SquaredError(Loss):
    """D², with D = estimate − truth. The Bayes estimate is the posterior mean."""

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return np.subtract(estimate, truth) ** 2

    def __str__(self) -> str:
        return "squared_error"

    def _solve(self, marginal: Marginal) -> tuple[Moment, float]:
        return marginal.mean(), marginal.variance()


@dataclass(frozen=True)
class Linex(Loss):
    """exp(aD) − aD − 1. With ``a`` > 0, overestimating costs more than underestimating.

    The Bayes estimate is −log E[exp(−a g)] / a. The constant is in units of 1 / quantity.
    """

    a: float

    def __post_init__(self) -> None:
        self._keep_constant("a")

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return exp_remainder(self.a * np.subtract(estimate, truth))[()]

    def __str__(self) -> str:
        return _spell("linex", self.a)

    def _solve(self, marginal: Marginal) -> tuple[Moment, float]:
        return marginal.tilted(-self.a)


@dataclass(frozen=True)
class GeneralEntropy(Loss):
    """r^q − q log r − 1, with r = estimate / truth: LINEX on the log scale.

    The Bayes estimate is E[g^−q]^(−1/q). With ``q`` > 0, overestimating costs more.
    """

    q: float

    def __post_init__(self) -> None:
        self._keep_constant("q")

    def __call__(self, estimate: ArrayLike, truth: ArrayLike) -> Any:
        return exp_remainder(self.q * np.log(np.divide(estimate, truth)))[()]

    def __str__(self) -> str:
        return _spell("general_entropy", self.q)

    def _solve(self, marginal: Marginal) -> tuple[Moment, float]:
        if marginal.log is None:
            text = (
                f"General entropy loss needs a positive quantity, and {marginal.name} "
                "can be zero or negative; use LINEX instead."
            )
            return Moment.missing(Note("not_positive", text)), np.nan
        log_estimate, risk = marginal.log.tilted(-self.q)
        return log_estimate.exp(), risk


@dataclass(frozen=True)
class Squarex(Loss):
    """exp(aD) + d D² − aD − 1: LINEX plus ``d`` times squared error.

    The Bayes estimate is the root x of exp(a (x − LINEX)) + (2d / a)(x − E[g]) = 1. With
    ``shortcut=True`` it is the weighted mean (a² LINEX + 2d E[g]) / (a² + 2d) instead.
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

    def __str__(self) -> str:
        return _spell("squarex_shortcut" if self.shortcut else "squarex", self.a, self.d)

    def _solve(self, marginal: Marginal) -> tuple[Moment, float]:
        linex, linex_risk = marginal.tilted(-self.a)
        if self.d == 0:
            return linex, linex_risk
        mean = marginal.mean()
        gap = mean.value - linex.value
        if not np.isfinite(gap):
            return Moment(np.nan, notes=linex.notes + mean.notes), np.nan
        # The estimate lies between LINEX and the mean, so solve for its share of the way.
        square, pull = self.a * self.a, 2 * self.d
        share = sensitivity = pull / (square + pull)
        if not self.shortcut and share < 1:
            share = self._share(self.a * gap)
            sensitivity = pull / (square * np.exp(share * self.a * gap) + pull)
        squared = marginal.variance() + ((1 - share) * gap) ** 2
        risk = linex_risk + exp_remainder(share * linex_risk) + self.d * squared
        return linex.blend(mean, share, sensitivity), float(risk)

    def _share(self, span: float) -> float:
        ratio = 2 * self.d / self.a**2

        def balance(share: float) -> float:
            return share * exprel(share * span) - ratio * (1 - share)

        top = min(1.0, (1 + np.log1p(ratio * span)) / span) if span > 1 else 1.0
        return brentq(balance, 0.0, top, xtol=1e-300, rtol=1e-15, maxiter=500)


_BY_NAME: dict[str, tuple[Callable[..., Loss], tuple[str, ...]]] = {
    "squared_error": (SquaredError, ()),
    "linex": (Linex, ("a",)),
    "general_entropy": (GeneralEntropy, ("q",)),
    "squarex": (Squarex, ("a", "d")),
    "squarex_shortcut": (partial(Squarex, shortcut=True), ("a", "d")),
}


def as_loss(loss: Loss | str) -> Loss:
    """A loss from itself or from its text, such as ``"linex(5)"``."""
    if isinstance(loss, Loss):
        return loss
    forms = {
        name: f"{name}({','.join(constants)})" if constants else name
        for name, (_, constants) in _BY_NAME.items()
    }
    match = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", loss) if isinstance(loss, str) else None
    if match is None or match[1].lower() not in _BY_NAME:
        raise ValueError(f"unknown loss {loss!r}; choose from {', '.join(forms.values())}")
    name = match[1].lower()
    build, names = _BY_NAME[name]
    try:
        constants = [float(part) for part in match[2].split(",")] if match[2] else []
    except ValueError:
        constants = None
    if constants is None or len(constants) != len(names):
        raise ValueError(f"cannot read the loss {loss!r}; write it as {forms[name]}, with numbers")
    return build(*constants)
