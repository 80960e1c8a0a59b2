"""The age at which to replace a unit before it fails.

A unit that is replaced at the age T, or on failing before that, costs in the long run
C(T) = (planned R(T) + failure F(T)) / ∫₀ᵀ R for each unit of time. All the units share the unknown
parameters, so the Bayes action is the T with the least posterior mean of C(T).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its optimize module then loads only when used

from estimators.numerics import Array, other_tail, quiet

from ..._kernels.terms import LOGSF
from ..._problem.lives.lifetime import Lifetime
from ..._text import short
from ...families._machinery.expectation import refuse_discrete
from ..means import drawn, fewer, tail_notes
from .base import Decision, amount, plug_in_points, spelt, time_label

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LEAST_SAVING = 1e-4
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Policy:
    """An age, which is inf for never, and its cost for each unit of time."""

    age: float
    cost_rate: float


@dataclass(frozen=True, repr=False, eq=False)
class Replacement(Decision):
    """The result of :meth:`Posterior.replacement`.

    Attributes
    ----------
    age, cost_rate : the best age, which is inf for never, and its posterior expected cost rate.
    run_to_failure : the cost rate with no planned replacement.
    plug_in : the ``age`` and ``cost_rate`` that the MLE alone would give; NaN if there is none.
    """

    age: float
    cost_rate: float
    run_to_failure: float
    plug_in: Policy

    @property
    def never(self) -> bool:
        return self.age == np.inf


@dataclass(frozen=True)
class _Costs:
    lifetime: Lifetime
    planned: float
    failure: float
    near: float

    @property
    def is_repaired(self) -> bool:
        return self.lifetime.is_repaired

    def _edges(self, slots: Array, weights: Array) -> Array:
        """Log ages that are close together wherever a typical point's failures lie."""
        family, typical = self.lifetime.family, slots[[weights.argmax()]]
        if len(slots) > 1 and np.ptp(weights) == 0:
            typical = np.median(slots, axis=0, keepdims=True)
        hazards = np.exp(np.linspace(-16, 9 if self.is_repaired else 3.4, 98))
        logs = family.log_quantile(typical.repeat(98, 0), other_tail(-hazards), -hazards, self.near)
        logs = logs[np.abs(logs) < 600]
        bends = np.log(family.span(typical)[0])
        outer = [logs[0] - np.arange(1, 21), logs[-1] + 0.1 * np.arange(1, 11) ** 1.5]
        inner = np.arange(logs[0], logs[-1], 0.5)
        edges = np.sort(np.concatenate([logs, inner, *outer, bends[np.isfinite(bends)]]))
        # Between two that differ by rounding alone, the costs would not show which way is down.
        return edges[np.diff(edges, prepend=-np.inf) > 1e-7]

    def _service(self, slots: Array, first: Array, last: Array) -> Array:
        """The integral of R between pairs of log ages."""
        nodes = first[:, None] + (last - first)[:, None] * (_NODES + 1) / 2
        logs = self.lifetime.family.grid(LOGSF, slots, nodes.ravel()).reshape(-1, *nodes.shape)
        return np.exp(np.fmax(logs, -np.inf) + nodes) @ _WEIGHTS * (last - first) / 2

    def repairs(self, slots: Array, log_ages: Array) -> Array:
        """(point, age): a system's expected repairs by then."""
        until = self.lifetime.hazards_from(slots, np.zeros(len(slots)))
        return np.column_stack([until(np.full(len(slots), age)) for age in np.exp(log_ages)])

    def _rates_with_repairs(self, slots: Array) -> Callable[[Array], Array]:
        """The function from log ages to the cost rates (point, age)."""
        return lambda x: (self.planned + self.failure * self.repairs(slots, x)) / np.exp(x)

    def _rates_with_renewal(self, slots: Array, edges: Array) -> Callable[[Array], Array]:
        """The same for a unit that is replaced when it fails."""
        pieces = self._service(slots, edges[:-1], edges[1:])
        at_edges = np.cumsum(np.insert(pieces, 0, np.exp(edges[0]), axis=1), axis=1)

        def rates(log_ages: Array) -> Array:
            before = np.searchsorted(edges, log_ages, "right").clip(1) - 1
            service, between = at_edges[:, before], log_ages != edges[before]
            if between.any():
                start = edges[before[between]]
                service[:, between] += self._service(slots, start, log_ages[between])
            logs = np.fmax(self.lifetime.family.grid(LOGSF, slots, log_ages), -np.inf)
            return (self.planned - (self.failure - self.planned) * np.expm1(logs)) / service

        return rates

    @quiet
    def why_never(self, points: Array, weights: Array, never: float) -> str:
        """The reason why no age of replacement pays, where running to failure costs ``never``."""
        if not self.is_repaired and self.planned >= self.failure:
            return "that costs no less than a failure does."
        if never == 0 and not self.is_repaired:
            cured = weights @ np.exp(self.lifetime.family.log_never(self.lifetime.slots(points)))
            if not cured:
                return "its mean life is infinite, so in the long run failures cost nothing."
            return (
                f"a cured share of the units, {100 * cured:.3g}%, never fails. Sooner or later one "
                "of those is in place and nothing more is spent, so the long-run cost is 0. That "
                "says nothing of the cost over a limited time."
            )
        return "its hazard does not rise enough to repay the cost."

    @quiet
    def best(self, points: Array, weights: Array) -> tuple[Policy, float, Any]:
        """The best policy, the cost rate of never replacing, and the cost rate at any ages."""
        family, slots = self.lifetime.family, self.lifetime.slots(points)
        edges = self._edges(slots, weights)
        if self.is_repaired:
            rates = self._rates_with_repairs(slots)
        else:
            rates = self._rates_with_renewal(slots, edges)

        def rate(log_ages: Array) -> Array:
            return weights @ rates(log_ages)

        on_grid = rate(edges)
        index = int(np.nanargmin(on_grid[1:-1])) + 1
        found = scipy.optimize.minimize_scalar(
            lambda x: rate(np.array([x]))[0],
            bounds=edges[[index - 1, index + 1]],
            options={"xatol": 1e-8},
        )
        never = on_grid[-1]
        if not self.is_repaired:
            never = self.failure * weights @ np.exp(-family.log_mean(slots, self.near))
        is_worth = found.fun < never * (1 - _LEAST_SAVING) and index < len(edges) - 2
        policy = (
            Policy(float(np.exp(found.x)), float(found.fun))
            if is_worth
            else Policy(np.inf, float(never))
        )
        return policy, float(never), quiet(lambda ages: rate(np.log(ages)))


class Replacements:
    def replacement(
        self: Any, planned: float, failure: float, *, at: Any = None, of: Any = None
    ) -> Replacement:
        """The age at which to replace a unit, for the least posterior expected cost rate.

        ``planned`` is the cost of replacing a unit that works, and ``failure`` the whole cost of
        one that has failed. For a repairable system, ``failure`` is the cost of a minimal repair.
        The answer is never unless some age saves 0.01%. ``of`` names a sample, or the one cause.
        """
        own, costs = self._suited_to(at), (amount("planned", planned), amount("failure", failure))
        problem, (points, weights) = own._problem, fewer(*own._weighted_points())
        if len(points) > _MOST_POINTS:
            points, weights = drawn(own._solution, _MOST_POINTS)
        lifetime = problem.structure.lifetime(at, of)
        refuse_discrete(lifetime.family, "a replacement age")
        model = _Costs(lifetime, *costs, problem.data._log_centre)
        best, never, rate = model.best(points, weights)
        plug_in, plug_in_rate = Policy(np.nan, np.nan), None
        if (at_mle := plug_in_points(problem)) is not None:
            plug_in, _, plug_in_rate = model.best(*at_mle)

        median = np.median(
            problem.quantity("median" + f"[{of}]" * (of is not None), at).values(points)
        )
        middle = (
            best.age if best.age < np.inf else median if median < np.inf else np.exp(model.near)
        )
        ages = np.linspace(0.25, 3.5, 66) * middle
        curve = {time_label("age at replacement", problem): ages, "posterior mean": rate(ages)}
        curve |= {"plug-in": plug_in_rate(ages)} if plug_in_rate else {}
        curve |= {} if lifetime.is_repaired else {"run to failure": np.full(len(ages), never)}
        marks = {
            "posterior mean": (best.age, best.cost_rate),
            "plug-in": (plug_in.age, plug_in.cost_rate),
        }
        why_never = model.why_never(points, weights, never)
        words = _in_words(best, never, why_never, plug_in, problem, lifetime.is_repaired)
        doubts = []
        if lifetime.is_repaired:
            repairs = model.repairs(lifetime.slots(points), np.log([middle]))
            doubts = tail_notes(repairs[:, 0], weights)
        notes = own._forecast_notes("replacement", doubts)
        label = "cost for each " + (problem.data.unit or "unit of time").removesuffix("s")
        shown = pd.DataFrame(curve), notes, words, label, marks
        return Replacement(*shown, best.age, best.cost_rate, never, plug_in)


def _in_words(
    best: Policy, never: float, why_never: str, plug_in: Policy, problem: Any, is_repaired: bool
) -> str:
    each = f"for each {(problem.data.unit or 'unit of time').removesuffix('s')}"
    if best.age == np.inf:
        words = f"Never replace a unit that works: {why_never}"
        if never > 0 and not is_repaired:
            words += f" Running to failure costs {short(never)} {each}."
    else:
        words = f"Replace at {spelt(best.age, problem)}, for an expected cost of "
        words += f"{short(best.cost_rate)} {each}"
        words += f", against {short(never)} for running to failure" * (not is_repaired) + "."
    if np.isnan(plug_in.age):
        return words
    alone = "never" if plug_in.age == np.inf else spelt(plug_in.age, problem)
    return f"{words} The MLE alone would say {alone}, and promise {short(plug_in.cost_rate)}."
