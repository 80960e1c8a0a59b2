"""The distribution of a lifetime, as a function of the model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array, quiet

from .._kernels.driver import each_term
from .._kernels.part import DIFFERENCE, INTEGRAL, SMOOTH, Part
from .._kernels.terms import Terms, term_table
from ..families._machinery.compiled import CompiledFamily, compiled
from .effects import NoEffect
from .predictors import LinearPredictor
from .predictors.linear import Present, Under

Effects = Mapping[str | None, Array | None]
"""By the label of a distribution, the values (point, group) of its random effect."""

UNKNOWN_EFFECTS: Effects = MappingProxyType({})


class Window(NamedTuple):
    """For each of some rows, the ages between which a failure could be seen."""

    entry: Array
    cutoff: Array


@dataclass(frozen=True, eq=False)
class Distribution:
    """A family, whose parameters are set for each unit by a predictor and any random effect.

    In the methods, ``rows`` are those of the model's samples, one sample's after another's.

    Attributes
    ----------
    label : that of its cause or its sample, if the model has several.
    integral : if the family has no tails, the rule by which its density is integrated.
    """

    family: Any
    predictor: LinearPredictor
    effect: NoEffect = field(default_factory=NoEffect)
    label: str | None = None
    integral: tuple[Array, Array] | None = None

    @property
    def compiled(self) -> CompiledFamily:
        return compiled(self.family)

    @property
    def varies(self) -> bool:
        """Whether the units differ from one another."""
        return self.predictor.varies

    @property
    def work(self) -> int:
        """About how many terms one probability takes."""
        return 1

    def part(self, terms: Terms) -> Part:
        """The part of the likelihood that sums these terms."""
        family, predictor = self.family, self.predictor
        rule = SMOOTH if family._smooth else DIFFERENCE
        ends = tuple((family.params.index(name), side) for name, side in family._traits.ends)
        part = Part(self.compiled.kernel, predictor.map, predictor.design, terms, rule, ends=ends)
        if self.integral is not None:
            part = replace(part, rule=INTEGRAL, integral=self.integral)
        return self.effect.integrated_out(predictor.acting_on(part))

    def _row_by_row(self, rows: Array, lower: Array, upper: Array) -> Part:
        table = term_table(lower, upper, 1.0, rows * self.varies)
        return self.part(Terms(np.empty((0, 3)), table))

    def log_probabilities(
        self,
        points: Array,
        rows: Array,
        lower: Array,
        upper: Array,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> Array:
        """(point, row): the log-probability between each row's bounds, or its log-density.

        Where the ``effects`` are unknown, each unit is taken to be of a new group.
        """
        part = self._row_by_row(rows, lower, upper)
        logs = each_term(part, points, 0, effects.get(self.label)).value
        return logs.reshape(len(points), len(rows))

    def log_survival(
        self, points: Array, rows: Array, ages: Array, effects: Effects = UNKNOWN_EFFECTS
    ) -> Array:
        """(point, row): the log-probability of lasting to each row's age."""
        return self.log_probabilities(points, rows, ages, ages + np.inf, effects)

    def gradients(self, point: Array, rows: Array, lower: Array, upper: Array) -> Array:
        """For each row, the gradient of its log-probability at one point."""
        return each_term(self._row_by_row(rows, lower, upper), point[None], 1).gradient

    @quiet
    def quantiles(
        self,
        points: Array,
        rows: Array,
        logcdf: Array,
        logsf: Array,
        near: float,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> Array:
        """(point, row): the age with these log-probabilities. ``near`` is a typical log age.

        Where the ``effects`` are unknown, they are taken as 0.
        """
        under, tails = self._under(points, rows, effects), np.array([logcdf, logsf])
        return self.predictor.ages_at(self.compiled, under, rows, tails, near)

    def _under(self, points: Array, rows: Array, effects: Effects) -> Under:
        def family_points(conditions: Array) -> Array:
            design = self.predictor.design[conditions]
            found = self.predictor.map(points[:, None], design)
            self.effect.add_to(found, rows, effects.get(self.label), design)
            return found

        return family_points

    def present(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Present:
        """(point, row): the state of each row's unit at its age."""
        return self.predictor.present(self._under(points, rows, effects), rows, ages)

    @quiet
    def draw(
        self,
        points: Array,
        rows: Array,
        window: Window,
        near: float,
        rng: np.random.Generator,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> Array:
        """(point, row): a lifetime within each row's window."""
        share = rng.random((len(points), len(rows)))

        def logcdf(ages: Array) -> Array:
            is_old = ages > 0
            if not is_old.any():
                return np.full(len(rows), -np.inf)
            bounds = np.zeros(len(rows)), np.where(is_old, ages, np.inf)
            return np.where(is_old, self.log_probabilities(points, rows, *bounds, effects), -np.inf)

        def logsf(ages: Array) -> Array:
            is_finite = ages < np.inf
            if not is_finite.any():
                return np.full(len(rows), -np.inf)
            logs = self.log_survival(points, rows, np.where(is_finite, ages, 0.0), effects)
            return np.where(is_finite, logs, -np.inf)

        # Each tail is interpolated apart, since either may be too small for its complement to show.
        below, above = (
            np.logaddexp(np.log1p(-share) + tail(window.entry), np.log(share) + tail(window.cutoff))
            for tail in (logcdf, logsf)
        )
        return self.quantiles(points, rows, below, above, near, effects)
