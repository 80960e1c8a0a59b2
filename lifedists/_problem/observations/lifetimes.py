"""Lifetimes: each row is some units that were watched until they failed, or for a while."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from estimators import MethodError, Note
from estimators.numerics import Array

from ..._data import Data
from ..._kernels.part import Part
from ..._kernels.terms import Terms
from ...plans._plan import Plan
from ...plans._samples import Samples
from ..distribution import Distribution, Effects, Window
from ..example import Example
from ..parameters import Extra
from .events import FAILURE, SingleFailure
from .plans import life_test_of
from .stratum import Contribution, Stratum

LIKELIHOOD, MINIMAL = "likelihood", "minimal"
ASSUMED = "assumed_history"  # the code of a note


class Reading(NamedTuple):
    """What a model says of how its samples are to be read: its ``likelihood=`` and ``repair=``."""

    likelihood: str = LIKELIHOOD
    repair: str = MINIMAL


class TraceColumns(NamedTuple):
    """What a trace holds of a sample: an observed variable, and constants along its dimension."""

    name: str
    values: Array
    constants: dict[str, Array]
    dimension: str


def no_scores(why: str) -> MethodError:
    return MethodError(
        f"A robust interval needs a score for each independent unit, and {why}; use a Wald or a "
        "profile interval."
    )


def check_scheme_has_units(title: str) -> None:
    """Raises MethodError if the rows of a scheme with this title are not separate units."""
    if title.endswith("record"):
        raise no_scores("each record depends on the one before")
    if title.startswith("ranked sets"):
        raise no_scores("the units of a ranked set are known only through one another")


def _is_nested(units: Array, groups: Array) -> bool:
    """Whether all the rows of each unit lie in one group."""
    pairs = np.unique([units, groups], axis=1)
    return pairs.shape[1] == len(np.unique(units))


def _of_one_shape(columns: Sequence[Any]) -> Sequence[Any]:
    """They mostly are already, and NumPy is slow to find that out."""
    shapes = {getattr(column, "shape", None) for column in columns}
    return columns if len(shapes) == 1 and None not in shapes else np.broadcast_arrays(*columns)


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """What was seen of a ``stratum``'s units, and how.

    The ``sample`` is ``Data``. For the likelihood it may also be a stack of simulated samples.

    Attributes
    ----------
    events : what is in store for a unit that is still running.
    objective : what a fit maximises.
    follows_a_plan : whether its samples are lifetimes that a plan could censor.
    lacks_residuals : why its rows are not lives under the fitted hazard, if they are not.
    """

    stratum: Stratum
    sample: Any

    # What a kind of observation may override.

    name = "lifetimes"
    objective = "likelihood"
    follows_a_plan = True
    lacks_residuals = ""
    events: ClassVar[SingleFailure] = FAILURE

    @classmethod
    def suits(cls, sample: Data, reading: Reading) -> bool:
        """Whether this is the kind for a sample, as its model reads it."""
        return True

    @classmethod
    def new_parameters(cls) -> dict[str, Extra]:
        """The share of its age that a repair leaves a system, if the model is to have that."""
        return {}

    @classmethod
    def of(cls, stratum: Stratum, sample: Any) -> Self:
        """The observation of a sample. It may adapt the stratum to that sample's own rows."""
        return cls(stratum, sample)

    @property
    def unobserved(self) -> Stratum:
        """The stratum as ``of`` was given it, which suits any sample of the same units."""
        return self.stratum

    @classmethod
    def example(cls, model: Example) -> None:
        """Add this kind to a small model, for the conformance suite."""

    def check(self) -> None:
        """Refuse a model that this kind cannot serve."""

    def notes(self, on_time: list[str]) -> list[Note]:
        """What the model assumes of the sample. ``on_time`` has the columns that stretch time."""
        if not self.is_selected:
            return []
        return self.stratum.effect.truncation_notes()

    def notes_at(self, likely_point: Callable[[], Array]) -> list[Note]:
        """The doubts that only a fit shows, such as those about the integrals over its effects."""
        doubted = [own for own in self.stratum.components if own.effect.integration]
        seen = self.evidence() if doubted else {}
        each = (own.effect.integration_notes(seen[own.label], likely_point()) for own in doubted)
        return [note for notes in each for note in notes]

    def beyond_the_data(self) -> str | None:
        """Why any question of life is an extrapolation, if the failures are not what tells that."""
        return None

    def unit_named(self, at: Any) -> int | None:
        """The row of the unit that a condition names, if what was seen of it bears on its life."""
        return None

    def from_now_on(self, rows: Array, ages: Array) -> Stratum:
        """The stratum, for what is in store for the units of some rows beyond their ages."""

        def ahead(own: Distribution) -> Distribution:
            return replace(own, predictor=own.predictor.from_now_on(rows, ages))

        return self.stratum.changed(ahead)

    @property
    def is_selected(self) -> bool:
        """Whether its units had to fail after an entry, or before a cutoff, to be in it at all."""
        sample = self.sample
        is_record = sample._scheme is not None and sample._scheme.records
        return not is_record and bool(
            np.count_nonzero(sample.entry) or sample.cutoff.min() < np.inf
        )

    @classmethod
    def as_first_lives(cls, sample: Any) -> Any:
        """The sample, with its times roughly on the family's own clock, for priors and starts."""
        return sample

    def contributions(self, sample: Any) -> list[Contribution]:
        """The log-likelihood of the rows of its ``sample``, or of ``as_lifetimes()``.

        It is what was seen of each, less the chance that it could be seen at all. The compiled
        likelihood, the pointwise one and the PyMC model are all made from these.
        """
        columns = sample.lower, sample.upper, sample.entry, sample.cutoff
        lower, upper, entry, cutoff = _of_one_shape(columns)
        if not (np.count_nonzero(entry) or cutoff.min() < np.inf):
            return self.stratum.between(lower, upper, 1.0, sample)
        lower, upper = np.maximum(lower, entry), np.minimum(upper, cutoff)
        seen = self.stratum.between(lower, upper, 1.0, sample)
        return seen + self.stratum.between(entry, cutoff, -1.0, None)

    def as_lifetimes(self) -> Any:
        """Other rows to take the place of the sample's, if its own have no terms one by one."""
        return self.sample

    def check_pointwise(self) -> None:
        """Raises MethodError unless each of the sample's rows has a term of its own."""

    def lives_again(
        self, points: Array, rows: Array, near: float, rng: np.random.Generator, effects: Effects
    ) -> Array:
        """(point, row): an uncensored value for each of these rows, within its own window."""
        own = rows - self.stratum.first_row
        window = Window(self.sample.entry[own], self.sample.cutoff[own])
        return self.stratum.draw(points, rows, window, near, rng, effects)[0]

    def shares_in_pymc(self, shares: Any) -> Any:
        """From uniform variables to the share of its window's probability below each such value."""
        return shares

    def unit_of_row(self) -> Array | None:
        """A code for the unit of each row; None if the rows are all of different units.

        Raises MethodError if there are no independent units.
        """
        if self.sample._scheme is not None:
            check_scheme_has_units(self.sample._scheme.title)
        return None

    def units_in_rows(self) -> Array:
        """How many units each row stands for. A unit with several rows is shared among them."""
        try:
            units = self.unit_of_row()
        except MethodError:  # the rows depend on one another, but each is still one unit
            units = None
        weights = self.sample._weight
        return weights if units is None else weights / np.bincount(units)[units]

    @classmethod
    def at_risk(cls, sample: Data) -> tuple[Array, Array]:
        """The rows of the units that are still running, and how many units each stands for."""
        scheme = sample._scheme
        is_running = (sample.upper == np.inf) & (sample.count > 0) & (sample.cutoff == np.inf)
        if scheme is not None and scheme.title != "random censoring":
            # Those withdrawn on the way have left the test.
            is_running &= (sample.lower == sample._times.max()) & (not scheme.records)
        if sample._withdrawn is not None:
            is_running &= ~sample._withdrawn
        return np.flatnonzero(is_running), sample.count[is_running]

    @classmethod
    def plan(cls, sample: Data) -> Plan:
        """The life test that gave the sample. Raises MethodError if there is none."""
        return life_test_of(sample)

    def simulate(self, points: Array, rng: np.random.Generator) -> Samples | None:
        """The observation again, at each of the points; None if it is a run of its ``plan``."""
        return None

    def resample(self, count: int, rng: np.random.Generator) -> Samples | None:
        """So many samples for the bootstrap; None if those are simulated from the model."""
        return None

    def replicate(self, simulated: Samples, index: int) -> Data:
        """One of a stack of simulated samples, as ``Data`` of this kind."""
        data, scheme = simulated.data(index, None, tuple(self.stratum.causes)), self.sample._scheme
        data._scheme = scheme if scheme and scheme.records else None
        return data

    # What follows from those.

    @property
    def rows(self) -> Array:
        """The index of each of the sample's rows among those of all the model's samples."""
        return self.stratum.rows(self.sample)

    def with_sample(self, sample: Any) -> Self:
        """For another sample of the same units, or a stack of them."""
        return self.of(self.unobserved, sample)

    def _parts_of(self, contributions: list[Contribution], sample: Any) -> dict[Distribution, Part]:
        """Their sum, as a part for each distribution that they use."""
        tables: dict[Distribution, list[Any]] = {}
        for distribution, lower, upper, factor in contributions:
            columns = [lower, upper, sample._weight * factor]
            if distribution.varies:
                columns.append(self.rows)
            tables.setdefault(distribution, []).append(_of_one_shape(columns))
        parts = {}
        for distribution, each in tables.items():
            joined = each[0] if len(each) == 1 else map(np.hstack, zip(*each, strict=True))
            parts[distribution] = distribution.part(Terms.of(*joined)).by_group()
        return parts

    def selection(self) -> list[Contribution]:
        """Where whole groups were selected, the log of the chance that each row could be seen."""
        if not self.stratum.effect.selects_groups:
            return []
        sample = self.sample
        _, entry, cutoff = np.broadcast_arrays(sample.lower, sample.entry, sample.cutoff)
        if not (entry.any() or cutoff.min() < np.inf):
            return []
        windows = self.stratum.between(entry, cutoff, 1.0, None)
        return [own for own in windows if own.distribution.effect]

    def _seen(self) -> dict[Distribution, Part]:
        """A group that was selected whole is likelier to have an effect that lets it be seen."""
        sample = self.as_lifetimes()
        return self._parts_of(self.contributions(sample) + self.selection(), sample)

    def _selected(self) -> dict[str | None, Part]:
        """By the label of a distribution, the chance that a whole group could be seen."""
        chances = self._parts_of(self.selection(), self.sample)
        return {own.label: part for own, part in chances.items()}

    def parts(self) -> list[Part]:
        """The log-likelihood."""
        chances = [replace(part, divides=True) for part in self._selected().values()]
        return [*self._seen().values(), *chances]

    def evidence(self) -> dict[str | None, Part]:
        """By the label of each distribution that has a random effect, the part that tells of it."""
        if not self.stratum.effect:
            return {}
        return {own.label: part for own, part in self._seen().items() if own.effect}

    def new_effects(self, points: Array, rng: np.random.Generator) -> Effects:
        """For each point, the effects of new groups that were selected as the sample's were."""
        effects, chances = dict(self.stratum.new_effects(points, rng)), self._selected()
        for own in (own for own in self.stratum.components if own.label in chances):
            effects[own.label] = own.effect.draw_given(chances[own.label], points, rng)
        return effects

    def likely_effects(self, points: Array, rng: np.random.Generator) -> Effects:
        """For each point, a draw of the groups' effects, given that point and the sample."""
        seen = self.evidence()
        with_effect = (own for own in self.stratum.components if own.effect)
        return {x.label: x.effect.draw_given(seen[x.label], points, rng) for x in with_effect}

    def pointwise(self, points: Array, effects: Effects) -> Array:
        """(point, row): the log-likelihood of one of each row's units."""
        sample, rows = self.sample, self.rows
        total = np.zeros((len(points), len(sample)))
        for distribution, lower, upper, factor in self.contributions(sample):
            weights = factor * sample.weights
            use = np.flatnonzero(weights)
            logs = distribution.log_probabilities(
                points, rows[use], lower[use], upper[use], effects
            )
            total[:, use] += weights[use] * logs
        return total

    def cluster_scores(self, point: Array) -> tuple[Array, Array]:
        """The gradient of the log-likelihood of each independent cluster of rows, at a point.

        The clusters are the groups of a random effect, or else the units.

        Returns
        -------
        scores, counts : a row for each kind of cluster, and how many clusters are of that kind.
        """
        units, is_seen = self.unit_of_row(), self.sample._weight > 0
        plain = [own for own in self.contributions(self.sample) if not own.distribution.effect]
        scores = self._row_scores(plain, point)
        effects = {own.label: own.effect for own in self.stratum.components if own.effect}
        if not effects and units is None:
            return scores[is_seen], self.sample.count[is_seen]
        clusters: Any = units
        if effects:
            grouping = self.stratum.effect
            clusters = grouping.group_of_row[self.rows]
            if units is not None and not _is_nested(units, clusters):
                raise no_scores(f"one system's repairs lie in more than one {grouping.column}")
        used, of_row = np.unique(clusters[is_seen], return_inverse=True)
        totals = np.zeros((len(used), len(point)))
        np.add.at(totals, of_row, (self.sample.count[:, None] * scores)[is_seen])
        for label, part in self.evidence().items():
            totals += effects[label].group_scores(part, point)[used]
        for label, part in self._selected().items():
            totals -= effects[label].group_scores(part, point)[used]
        return totals, np.ones(len(used))

    def _row_scores(self, contributions: list[Contribution], point: Array) -> Array:
        """For each row, the gradient of what one of its units contributes."""
        sample, rows = self.sample, self.rows
        total = np.zeros((len(sample), len(point)))
        for distribution, lower, upper, factor in contributions:
            weights = factor * sample.weights * (sample.count > 0)
            use = np.flatnonzero(weights)
            gradients = distribution.gradients(point, rows[use], lower[use], upper[use])
            total[use] += weights[use, None] * gradients
        return total
