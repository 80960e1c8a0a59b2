"""Find which expectations a loss reads, and ask the method for the working of each.

So no loss knows how a method works, and no method knows the losses.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._losses import Loss
from ..marginals import Averaged, Certain, Formula, Marginal, Moment
from ..numerics import quiet
from ._explanation import Explanation

_WHAT_U_IS = (
    "A Bayes estimate is built from posterior means of functions of g. Call such a function u, and "
    "its posterior mean E[u]. For this loss the function is:"
)


@dataclass(frozen=True)
class _Wanted:
    """E[exp(s x)], or E[x] if s is 0, where x is the quantity g or its logarithm."""

    logged: bool
    s: float

    def source(self, marginal: Marginal) -> Any:
        return marginal.log if self.logged else marginal

    def origin(self, marginal: Marginal) -> float:
        """Zero, unless the exponential would then leave the range of floating-point numbers."""
        centre = self.source(marginal).tilted(self.s)[0].value if self.s else 0.0
        return float(f"{centre:.6g}") if abs(self.s * centre) > 600 else 0.0

    def function(self, origin: float) -> Formula:
        s, x = f"{self.s:.6g}", Formula("log g", r"\log g") if self.logged else Formula("g", "g")
        if not self.s:
            return x
        if origin:
            x = Formula(*(f"({form} {-origin:+.6g})" for form in x))
        elif self.logged:
            return Formula("g", "g") if self.s == 1 else Formula(f"g^{s}", f"g^{{{s}}}")
        return Formula(f"exp({s} {x.plain})", rf"\exp({_typeset(s)}\, {x.latex})")


def _typeset(number: str) -> str:
    digits, _, power = number.partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


@dataclass(frozen=True)
class _Listener:
    """A marginal that notes which of its expectations are read, and gives NaN for a hidden one."""

    marginal: Marginal
    heard: list[_Wanted]
    hidden: _Wanted | None = None
    logged: bool = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.marginal, name)

    @property
    def log(self) -> Any:
        return self.marginal.log and replace(self, marginal=self.marginal.log, logged=True)

    def _told(self, s: float, moment: Moment) -> Moment:
        self.heard.append(wanted := _Wanted(self.logged, s))
        return replace(moment, value=np.nan) if wanted == self.hidden else moment

    def mean(self) -> Moment:
        return self._told(0.0, self.marginal.mean())

    def tilted(self, s: float) -> tuple[Moment, Any]:
        moment, cumulant = self.marginal.tilted(s)
        return self._told(s, moment), cumulant


def _needed(marginal: Marginal, loss: Loss) -> list[_Wanted]:
    """The expectations that the estimate cannot do without. Others may be read for its risk."""

    def solved(heard: list[_Wanted], hidden: _Wanted | None = None) -> float:
        return loss._solve(_Listener(marginal, heard, hidden))[0].value  # type: ignore[arg-type]

    solved(heard := list[_Wanted]())
    return [wanted for wanted in dict.fromkeys(heard) if np.isnan(solved([], wanted))]


def _equation(left: Formula, value: float, exact: float) -> Formula:
    ours, theirs, known = f"{value:.7g}", f"{exact:.7g}", not np.isnan(exact)
    return Formula(
        f"{left.plain} = {ours}" + f"   (exact: {theirs})" * known,
        f"{left.latex} = {_typeset(ours)}"
        + rf" \qquad (\text{{exact: }} {_typeset(theirs)})" * known,
    )


@quiet
def explain(
    method: str, marginal: Marginal, loss: Loss, estimate: Any, exact: Any, premise: str = ""
) -> Explanation:
    """``exact`` is the exact marginal with its estimate, or else the reason that there is none."""
    blocks: list[Any] = [f"The estimate of g = {marginal.name} under {loss}, by {method}."]
    blocks += [premise] if premise else []
    heard: list[_Wanted] = []
    truth, best = (None, np.nan) if isinstance(exact, str) else (exact[0], exact[1].value)
    if isinstance(marginal, Averaged):
        blocks.append(f"E-Bayes averages the estimates under {len(marginal.parts)} priors.")
    elif not isinstance(marginal, Certain):
        heard = _needed(marginal, loss)
    rows, shown = [], set()
    for wanted in heard:
        origin = wanted.origin(marginal)
        if (u := wanted.function(origin)) in shown:
            continue
        shown.add(u)
        working, true = wanted.source(marginal).working(wanted.s, origin), np.nan
        if truth is not None and (source := wanted.source(truth)) is not None:
            true = source.working(wanted.s, origin).expectation
        blocks.append(_WHAT_U_IS if len(shown) == 1 else "This loss also needs a second function:")
        blocks += [Formula(f"u = {u.plain}", f"u = {u.latex}"), *working.steps]
        blocks += [pd.DataFrame({"value": working.terms})] if working.terms else []
        blocks.append(_equation(Formula("E[u]", "E[u]"), working.expectation, true))
        rows += [(term, float(x), f"E[{u.plain}]") for term, x in working.terms.items()]
    if not rows and np.isfinite(estimate.error):
        own = {"estimate": estimate.value, "numerical error": estimate.error}
        rows = [(term, x, "") for term, x in own.items()]
        blocks.append(pd.DataFrame({"value": own}))
    name = Formula("estimate", r"\text{estimate}")
    blocks += [
        f"Under {loss}, the Bayes estimate is",
        loss._rule(),
        _equation(name, estimate.value, best),
    ]
    remarks = [exact if truth is None else exact[1].note * bool(np.isnan(best)), estimate.note]
    blocks += filter(None, dict.fromkeys(remarks))
    terms = pd.DataFrame(rows, columns=["term", "value", "expectation"]).set_index("term")
    return Explanation(terms, estimate.value, best, tuple(blocks))
