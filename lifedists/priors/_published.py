"""The priors of the source papers."""

from dataclasses import astuple, dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..families._machinery.family import as_double
from ._base import Factor, Label, Parameters, Prior, Tensor, Unknowns, constant


def gamma_logp(x: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    shape, rate = as_double(shape), as_double(rate)
    return shape * pt.log(rate) - pt.gammaln(shape) + (shape - 1) * pt.log(x) - rate * x


def _free(unknowns: Unknowns, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if name in unknowns.names)


@dataclass(frozen=True, repr=False)
class _ExtendedJeffreys(Prior):
    c: float

    def __repr__(self) -> str:
        return f"extended_jeffreys(c={self.c:g})"

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        positive = [name for name in unknowns.names if unknowns.domain(name).is_logged]

        def logp(p: Parameters) -> Tensor:
            return -2 * self.c * sum(pt.log(p[name]) for name in positive)

        return [Factor(unknowns.names, f"{', '.join(unknowns.names)} ~ {self}, improper", logp)]


def extended_jeffreys(c: float) -> Prior:
    """The improper prior (θ₁ θ₂ …)^(−2c) of Guure et al. (2012).

    The product is over the free positive parameters; a real one gets a flat prior. With
    c = 0.5 it is flat in the logarithms.
    """
    return _ExtendedJeffreys(constant("extended_jeffreys", "c", c, -np.inf))


@dataclass(frozen=True, repr=False)
class _XuTang(Prior):
    delta: float
    a1: float
    b1: float
    a2: float
    b2: float

    def __repr__(self) -> str:
        return "xu_tang(delta={:g}, a1={:g}, b1={:g}, a2={:g}, b2={:g})".format(*astuple(self))

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        unknowns.check_names(("alpha", "beta"), "xu_tang")
        names = _free(unknowns, "alpha", "beta", "a", "b")

        def logp(p: Parameters) -> Tensor:
            log = {name: pt.log(p[name]) for name in ("alpha", "beta", *_free(unknowns, "a", "b"))}
            # Both scenarios in one expression, so that they share one compiled function.
            first = -self.a2 * log["beta"] - self.b2 / p["beta"]
            second = -(2 * self.a1 + 1) * log["alpha"] - self.b1 / p["alpha"] ** 2
            return pt.switch(as_double(self.delta) > 0, first, second) - sum(log.values())

        return [Factor(names, f"{', '.join(names)} ~ {self}, improper", logp)]


def xu_tang(
    delta: int, a1: float = 0.01, b1: float = 0.01, a2: float = 0.01, b2: float = 0.01
) -> Prior:
    """Xu and Tang's improper priors for the Birnbaum–Saunders families.

    With ``delta=1`` it is alpha^−1 beta^(−a2−1) exp(−b2 / beta); with ``delta=0``,
    beta^−1 alpha^(−2 a1 − 2) exp(−b1 / alpha²). Each is multiplied by 1 / a and 1 / b where the
    family has those.
    """
    if delta not in (0, 1):
        raise ValueError(f"xu_tang: delta is {delta!r}; it must be 0 or 1")
    given = {"a1": a1, "b1": b1, "a2": a2, "b2": b2}
    return _XuTang(
        float(delta), *(constant("xu_tang", k, v, closed=True) for k, v in given.items())
    )


@dataclass(frozen=True, repr=False)
class _AlHussainiJaheen(Prior):
    alpha: float
    delta: float
    gamma: float
    beta: float

    def __repr__(self) -> str:
        form = "al_hussaini_jaheen(alpha={:g}, delta={:g}, gamma={:g}, beta={:g})"
        return form.format(*astuple(self))

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        unknowns.check_names(("c", "k"), "al_hussaini_jaheen")
        names = _free(unknowns, "c", "k")

        def logp(p: Parameters) -> Tensor:
            c, k = p["c"], p["k"]
            given_c = gamma_logp(k, self.alpha + 1, c / self.gamma)
            return gamma_logp(c, self.delta, 1 / self.beta) + given_c

        def declare(_: Parameters, label: Label) -> Parameters:
            c = pm.Gamma(label("c"), as_double(self.delta), as_double(1 / self.beta))
            return {"c": c, "k": pm.Gamma(label("k"), as_double(self.alpha + 1), c / self.gamma)}

        def draw(count: int, rng: np.random.Generator) -> Parameters:
            c = rng.gamma(self.delta, self.beta, count)
            return {"c": c, "k": rng.gamma(self.alpha + 1, self.gamma / c)}

        text = f"{', '.join(names)} ~ {self}"
        if len(names) < 2:
            return [Factor(names, text, logp)]
        return [Factor(names, text, logp, True, declare, draw=draw)]


def al_hussaini_jaheen(alpha: float, delta: float, gamma: float, beta: float) -> Prior:
    """Al-Hussaini and Jaheen's proper prior for c and k of Burr XII.

    It is proportional to c^(delta + alpha) k^alpha exp(−c (k / gamma + 1 / beta)): c is gamma
    with shape delta and scale beta, and k given c is gamma with shape alpha + 1 and rate c / gamma.
    """
    name = "al_hussaini_jaheen"
    return _AlHussainiJaheen(
        constant(name, "alpha", alpha, -1),
        constant(name, "delta", delta),
        constant(name, "gamma", gamma),
        constant(name, "beta", beta),
    )
