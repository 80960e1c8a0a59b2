"""The units of one sample, and the distribution of their lives."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from estimators import Note
from estimators.numerics import Array, other_tail

from ..._data import Data
from ...families._machinery.curves import SurvivalCurves
from ..distribution import UNKNOWN_EFFECTS, Distribution, Effects, Window
from ..effects import NoEffect
from ..predictors import predictor_for
from .succession import Cause, Starts

_MANY_AGES = 100  # for which it pays to interpolate a survival curve


class Contribution(NamedTuple):
    """Each row adds ``factor`` times a distribution's log-probability between its two bounds."""

    distribution: Distribution
    lower: Array
    upper: Array
    factor: Any


@dataclass(frozen=True, eq=False)
class Stratum:
    """The units of one sample, whose lives follow one ``distribution``.

    In the methods, a ``sample`` is ``Data``, or a stack of simulated samples with its columns.

    Attributes
    ----------
    label : the sample's, if the model has several.
    first_row : where its rows begin among those of all the model's samples.
    causes : the distribution of each competing cause, by its name. Here there are none.
    """

    distribution: Distribution
    label: str | None = None
    first_row: int = 0
    causes: Mapping[str, Distribution] = field(default_factory=dict)

    are_independent = True  # whether its causes' lives are
    are_separable = (
        True  # whether to each of the ``causes`` the others' failures are just survivors
    )

    @property
    def components(self) -> list[Distribution]:
        """The distributions of the independent lifetimes whose first ends a unit's life."""
        return [self.distribution]

    @property
    def effect(self) -> NoEffect:
        """That of the first component which has one. Any others are over the same groups."""
        return next((own.effect for own in self.components if own.effect), NoEffect())

    @property
    def units_are_alike(self) -> bool:
        """Whether one plain lifetime describes every unit."""
        return not self.distribution.varies

    def rows(self, sample: Any) -> Array:
        """The index of each of the sample's rows among those of all the model's samples."""
        if sample._design_rows is not None:
            return sample._design_rows
        return self.first_row + np.arange(np.shape(sample.lower)[-1])

    def check(self, sample: Data) -> None:
        """Refuse a sample that these distributions cannot describe."""

    def between(self, lower: Array, upper: Array, sign: float, sample: Any) -> list[Contribution]:
        """``sign`` times the log-probability of failing between two bounds.

        It is of the causes that the ``sample`` gives, or with no sample, of any.
        """
        return [Contribution(self.distribution, lower, upper, sign)]

    def failure_shares(self, sample: Any) -> list[Array]:
        """For each component, roughly its share in the failure of each row (sample, row)."""
        upper = np.broadcast_arrays(sample.upper, sample.lower, sample._weight)[0]
        return [np.atleast_2d(upper < np.inf).astype(float)]

    def samples_by_component(self, sample: Data) -> Iterator[Data]:
        """For each component, a plain sample that is like what was seen of it."""
        yield sample

    def drawn_from(self, cutoff: Array) -> list[Distribution]:
        """The distributions whose least draw is the life of a unit that fails by its cutoff."""
        return self.components

    def draw(
        self,
        points: Array,
        rows: Array,
        window: Window,
        near: float,
        rng: np.random.Generator,
        effects: Effects = UNKNOWN_EFFECTS,
    ) -> tuple[Array, Array]:
        """(point, row): a lifetime within each row's window, and the index of its cause."""
        lives = [own.draw(points, rows, window, near, rng, effects) for own in self.components]
        return np.min(lives, axis=0), np.argmin(lives, axis=0)

    def draw_new(
        self,
        points: Array,
        rows: Array,
        hazard: float,
        near: float,
        rng: np.random.Generator,
        effects: Effects,
    ) -> tuple[Array, Array]:
        """The same for new units, whose hazard is multiplied by ``hazard``."""
        lives = []
        for distribution in self.components:
            logsf = -rng.standard_exponential((len(points), len(rows))) / hazard
            tails = other_tail(logsf), logsf
            lives.append(distribution.quantiles(points, rows, *tails, near, effects))
        return np.min(lives, axis=0), np.argmin(lives, axis=0)

    @property
    def ideal_failures(self) -> list[tuple[Distribution, Distribution]]:
        """For a sample with no quirks: what places each kind of failure, and its density."""
        return [(own, own) for own in self.components]

    def new_effects(self, points: Array, rng: np.random.Generator) -> Effects:
        """For each point, the effects of as many new groups as there are old ones."""
        return {own.label: own.effect.draw_new(points, rng) for own in self.components}

    def log_survival(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Array:
        """(point, row): the log-probability of lasting to each row's age."""
        is_inside = (ages > 0) & (ages < np.inf)
        share_one_curve = not (self.distribution.varies or self.effect)
        if share_one_curve and is_inside.sum() >= _MANY_AGES:
            return self._on_one_curve(points, ages, is_inside)
        each = [own.log_survival(points, rows, ages, effects) for own in self.components]
        return reduce(np.add, each)

    def _on_one_curve(self, points: Array, ages: Array, is_inside: Array) -> Array:
        """The same with no covariates or effects. ``is_inside`` marks the ages but 0 and inf."""
        whole, log_ages = self.distribution, np.log(ages[is_inside])
        family_points = whole.predictor.map(points, whole.predictor.design[0])
        first, last = log_ages.min(), log_ages.max()
        curves = SurvivalCurves(whole.compiled, family_points, first, last, first, 1 + last - first)
        if is_inside.all():
            return curves(log_ages).T
        logs = np.where(ages > 0, -np.inf, np.zeros((len(points), 1)))
        logs[:, is_inside] = curves(log_ages).T
        return logs

    def log_survival_as_seen(
        self, cause: str | None, point: Array, rows: Array, ages: Array, effects: Effects
    ) -> Array:
        """What the data estimate of a cause's log R, if the others' failures count as survivors."""
        return self.with_only(cause).log_survival(point, rows, ages, effects)[0]

    def log_cause_weights(self, point: Array, rows: Array, lower: Array, upper: Array) -> Array:
        """(cause, row): but for a constant, about the log chance that it made a masked failure."""
        logs = []
        for own in self.causes.values():
            log_failure = own.log_probabilities(point, rows, lower, upper)[0]
            logs.append(
                log_failure - np.where(lower > 0, own.log_survival(point, rows, lower)[0], 0)
            )
        return np.array(logs)

    def starts(self, points: Array, rows: Array, ages: Array, effects: Effects) -> Starts:
        """A unit for each point and row, the rows running fastest, as it is at the row's age."""
        causes, size = [], len(points) * len(rows)
        for label, own in zip(self.causes or [None], self.components, strict=True):
            now = own.present(points, rows, ages, effects)
            family_points = now.family_points.reshape(size, -1)
            spare = None if now.when_new is None else now.when_new.reshape(size, -1)
            causes.append(Cause(label, own.compiled, family_points, now.age.ravel(), spare))
        after_repair = np.broadcast_to(now.after_repair, now.age.shape).ravel()
        return Starts(causes, np.ones(size), np.zeros(size), after_repair)

    def with_only(self, cause: str | None) -> "Stratum":
        """The same units, if no other cause acted. With None, they all do."""
        return self if cause is None else Stratum(self.causes[cause], self.label, self.first_row)

    def ending(self, cause: str) -> tuple[str, ...]:
        """The causes whose failures end a cause's own life."""
        return (cause,)

    @property
    def dependence_parameters(self) -> tuple[str, ...]:
        """Any free parameters of a dependence between its causes that no sample can show."""
        return ()

    def dependence_notes(self) -> list[Note]:
        """The doubts on whatever rests on those."""
        return []

    def fixed_for(self, kendalls: Iterable[float] | None) -> dict[float, Mapping[str, float]]:
        """For each value of Kendall's τ, or for the usual ones, the parameters that give it."""
        return {}

    def changed(self, change: Callable[[Distribution], Distribution]) -> Self:
        """With a change made to each of its distributions."""
        causes = {name: change(own) for name, own in self.causes.items()}
        return replace(self, distribution=change(self.distribution), causes=causes)

    def for_units(self, data: Data, design: Array) -> Self:
        """The same distributions for the units of other data, which have their own design."""
        kind = predictor_for(data)

        def moved(own: Distribution) -> Distribution:
            return replace(own, predictor=kind.of(data, replace(own.predictor, design=design)))

        return replace(self.changed(moved), first_row=0)

    def regrouped(self, labels: Sequence[str], group_of_row: Array) -> Self:
        """The same, with other groups for any random effect."""

        def regrouped(own: Distribution) -> Distribution:
            return replace(own, effect=own.effect.of_groups(labels, group_of_row))

        return self.changed(regrouped)
