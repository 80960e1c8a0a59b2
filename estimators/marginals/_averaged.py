"""E-Bayes: every answer is the average of those under several priors.

That is not the answer of any one posterior, so a loss is solved for each prior apart.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..numerics import Array
from ._marginal import Marginal, Moment
from ._notes import Note, distinct


class Averaged(Marginal):
    """``weights`` are a Gauss rule's. Each row of ``probes`` gives its last term along one axis."""

    def __init__(self, parts: Sequence[Marginal], weights: Array, probes: Array) -> None:
        self.parts, self._weights, self._probes = parts, weights, probes
        self.name, self.low, self.high = parts[0].name, parts[0].low, parts[0].high
        self.has_quantiles = all(part.has_quantiles for part in parts)
        if all(hasattr(part, "density") for part in parts):
            self.density = lambda x: self._average(lambda part: part.density(x))

    def _average(self, read: Callable[[Any], Any]) -> Any:
        return self._weights @ np.array([read(part) for part in self.parts])

    def decide(self, rule: Callable[[Marginal], tuple[Moment, Any]]) -> tuple[Moment, Any]:
        moments, risks = zip(*map(rule, self.parts), strict=True)
        values = np.array([moment.value for moment in moments])
        errors = [part.error(moment) for part, moment in zip(self.parts, moments, strict=True)]
        value, last = self._weights @ values, np.abs(self._probes @ values).sum()
        # The rule is exact to twice the degree of its last term, so that term is squared.
        spread = np.sqrt(self._weights @ (values - value) ** 2)
        rule_error = last * min(last / spread, 1.0) if spread > 0 else 0.0
        notes = [note for moment in moments for note in moment.notes]
        if rule_error > max(0.1 * spread, 1e-2 * abs(value)):
            text = (
                f"The estimate of {self.name} varies too sharply with the prior's constants to be "
                "averaged well; narrow their distributions."
            )
            notes.append(Note("inaccurate", text))
        noise = self._weights @ errors + rule_error
        return Moment(value, noise, distinct(notes)), self._weights @ risks

    def mean(self) -> Moment:
        return self.decide(lambda part: (part.mean(), 0.0))[0]

    def variance(self) -> Any:
        return self._average(lambda part: part.variance())

    def tilted(self, s: float) -> tuple[Moment, Any]:
        return self.decide(lambda part: part.tilted(s))

    def _log(self) -> Marginal | None:
        logs = [part.log for part in self.parts if part.log is not None]
        return Averaged(logs, self._weights, self._probes) if len(logs) == len(self.parts) else None

    def quantile(self, p: float) -> Any:
        return self._average(lambda part: part.quantile(p))

    def probability(self, x: float) -> Moment:
        return self.decide(lambda part: (part.probability(x), 0.0))[0]

    def shortest_interval(self, prob: float) -> tuple[float, float]:
        low, high = self._average(lambda part: part.shortest_interval(prob))
        return low, high

    def notes(self) -> tuple[Note, ...]:
        return distinct(note for part in self.parts for note in part.notes())
