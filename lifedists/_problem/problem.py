"""The problem: all that a method, a check, a forecast or a study may know of a model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from estimators import Note
from estimators.interface import ByValue
from estimators.marginals import distinct
from estimators.numerics import Array, Jet, Quantity, quiet

from .._data import Data
from .._data.durations import as_time
from .._data.several import pooled
from .._errors import DataError, NoMaximumError
from .._kernels.terms import Terms
from .._text import Text
from ..plans._samples import Samples
from .building import build_structure
from .building.centring import TIME
from .describing import describe_samples
from .formulas.covariates import Covariates
from .likelihood import Likelihood
from .limits import check_rows
from .lives import Lifetime
from .lives.known_batch import score_names, score_parts
from .observations import LIKELIHOOD, NO_DATA, Lifetimes, observation_for
from .observations.events import SingleFailure
from .observations.lifetimes import no_scores
from .priors.anchors import Anchors
from .priors.density import PriorDensity
from .priors.earlier import inherited
from .priors.transform import Transform
from .quantities.expressions import resolve
from .quantities.predictions import Predicted
from .quantities.reach import Reach
from .specification import Specification
from .structure import Structure

_CHUNK = 200_000
_ORDINARY_SHAPE, _ORDINARY_COORDINATE = 15.0, 300.0
_T = TypeVar("_T")
_ITSELF = object()


class Problem:
    """The log posterior of a model: the sum of its parts, and its prior.

    It is a function of ``z``, which has ``size`` coordinates that range over the whole line. The
    parameters that a prior puts on a grid are not among them, but are set by a *grid point*.

    A problem may also be a stack of ``count`` simulated samples under one model. Its grid points
    are then numbered through, one sample's after another's.
    """

    def __init__(self, specification: Specification) -> None:
        self.specification = specification = inherited(specification.with_wear_placed())
        samples = specification.data
        self.data = pooled(tuple(samples.values())) if isinstance(samples, dict) else samples
        self._bind(())
        # A user's prior on a covariance speaks of covariates of zero, as a grid does.
        held = self.parameters.centred.union(self.parameters.laws.stretched)
        held &= self.prior.grid_values.keys()
        held |= self.parameters.recoded.difference(self.prior.defaults)
        if held:
            self._bind({*held, *self.prior.grid_values})
        is_continuous = [name not in self.prior.grid_values for name in self.parameters.names]
        self.continuous = np.array(is_continuous).nonzero()[0]
        self.size, self.grid_size = len(self.continuous), self.prior.grid_size
        self.memory: dict[Any, Any] = {}
        for observation in self.structure.observations:
            check_rows(
                observation.stratum.distribution, observation.as_first_lives(observation.sample)
            )
            observation.stratum.check(observation.sample)
        needs_data = self.prior.defaults and not self.prior.carried
        if needs_data and not self.has_data and self.data._stands_in:
            raise ValueError(
                f"with no data, {self.prior.defaults[0]} needs a prior or a fixed value, since the "
                "default prior takes its unit of time from the data"
            )
        for observation in self.structure.observations:
            observation.check()
        _check_priors_on_lives(self)

    def _bind(self, uncentred: Any) -> None:
        given = self.specification
        self.structure = build_structure(given, self.data, uncentred)
        self.parameters = self.structure.parameters
        self.prior = PriorDensity(given.prior, self.structure, given.prior_at, given.constants)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be stored, so a copy starts again from the specification."""
        return Problem, (ByValue(self.specification),)

    def with_prior(self, prior: Any) -> "Problem":
        return Problem(replace(self.specification, prior=prior, constants=()))

    def with_constants(self, constants: Sequence[float]) -> "Problem":
        """With values for the constants that the prior leaves open."""
        given = replace(self.specification, constants=tuple(map(float, constants)))
        shared = {"likelihood": self.likelihood, "transform": self.transform}
        prior = self.prior.with_constants(given.constants)
        return self._but(specification=given, prior=prior, **shared)

    @property
    def has_data(self) -> bool:
        return self.specification.likelihood != NO_DATA

    @property
    def has_few_failures(self) -> bool:
        """Whether its data tell of life through their failures, and have at most one."""
        return self.has_data and self.data._readings is None and self.data.failures <= 1

    def using(self, likelihood: str) -> "Problem":
        """The same model with the "likelihood" itself, with "spacings" in its place, or "none"."""
        if likelihood == self.specification.likelihood:
            return self
        if not self.has_data and self.data._stands_in:
            raise NoMaximumError("The model has no data, and so no likelihood; use its prior.")
        if likelihood not in self.memory:
            reading = self.specification.reading._replace(likelihood=likelihood)
            observations = tuple(
                observation_for(own.sample, reading).of(own.unobserved, own.sample)
                for own in self.structure.observations
            )
            for observation in observations:
                observation.check()
            self.memory[likelihood] = self._but(
                specification=replace(self.specification, likelihood=likelihood),
                structure=replace(self.structure, observations=observations),
            )
        return self.memory[likelihood]

    def as_lifetimes(self) -> "Problem":
        """The same posterior, with samples whose rows are the lifetimes of its likelihood."""
        if not self.has_data:
            raise ValueError("a model with no data has no PyMC form; give it a sample")
        rows = [own.as_lifetimes() for own in self.structure.observations]
        if all(own is sample for own, sample in zip(rows, self.samples, strict=True)):
            return self
        observations, first_row = [], 0
        for stratum, own in zip(self.structure.strata, rows, strict=True):
            sample = own if isinstance(own, Data) else own.data(slice(None))
            observations.append(Lifetimes(replace(stratum, first_row=first_row), sample))
            first_row += len(sample)
        structure = replace(self.structure, observations=tuple(observations))
        given = replace(self.specification, likelihood=LIKELIHOOD)
        return self._but(specification=given, structure=structure, data=pooled(structure.samples))

    def suited_to(self, conditions: Sequence[Any]) -> "Problem":
        """This problem or, if a condition names a known batch, one that has that batch's scores.

        It has the rows of the design ready for all the conditions.
        """
        is_known = any(map(self.structure.names_a_known_batch, conditions))
        suited = _scored(self) if is_known and not self.scores else self
        if len(conditions) > 1 and suited.covariates is not None:
            suited.covariates.code_together(list(map(suited.structure.used, conditions)))
        return suited

    def without_known_batch(self) -> "Problem":
        """The inverse of ``suited_to``."""
        return _unscored(self) if self.scores else self

    def _but(self, **changes: Any) -> "Problem":
        other = object.__new__(Problem)
        vars(other).update(vars(self), memory={})
        for stale in ("likelihood", "transform", "notes"):
            vars(other).pop(stale, None)
        vars(other).update(changes)
        return other

    def _for_samples(self, samples: Sequence[Data], prior: PriorDensity) -> "Problem":
        structure = self.structure.with_samples(samples)
        return self._but(structure=structure, data=pooled(samples), prior=prior)

    def with_samples(self, samples: Sequence[Data]) -> "Problem":
        """The same model, already compiled, for other samples of the same units."""
        return self._for_samples(samples, self.prior.placed_at(self.prior.default.anchors(samples)))

    def for_units(self, data: Data, of: Any = None) -> "Problem":
        """The same parameters and prior, for one sample of other units with their own covariates.

        Raises DataError if the data lack a column of the formula, or have an unknown level.
        """
        structure, given = self.structure, self.specification
        data = replace(given, data=data).with_wear_placed().data
        like = structure.observations[0 if of is None else self.sample_index(of)]
        stratum = structure.for_units(data, like.unobserved)
        stratum = stratum.changed(lambda own: replace(own, effect=own.effect.for_units(data)))
        observation = observation_for(data, given.reading).of(stratum, data)
        if data._readings is not None:
            observation.check()
        return self._but(structure=replace(structure, observations=(observation,)), data=data)

    def varied(self, samples: Sequence[Data], power: float) -> "Problem":
        """For other samples of the same units, under a power of this very prior."""
        other = self._for_samples(samples, self.prior.placed_at(self.prior.anchors, power))
        if not self.likelihood.limits:
            other.transform = self.transform
        return other

    def stacked(self, likelihood: Likelihood, anchors: Anchors) -> "Problem":
        """The same model for a stack of samples."""
        return self._but(likelihood=likelihood, prior=self.prior.placed_at(anchors))

    def subsample(self) -> "Problem":
        """Nearly the same posterior, from few enough terms to search it quickly."""
        subsample = self.likelihood.subsample()
        return self if subsample is self.likelihood else self._but(likelihood=subsample)

    def likelihood_of(self, samples: Sequence[Any]) -> Likelihood:
        """For other samples of the same units, or stacks of them."""
        structure = self.structure.with_samples(samples) if self.has_data else self.structure
        return self._likelihood_in(structure)

    def _likelihood_in(self, structure: Structure) -> Likelihood:
        observations = structure.observations if self.has_data else ()
        parts = [part for own in observations for part in own.parts()]
        return Likelihood(self.parameters, parts + score_parts(self.parameters))

    def ideal_likelihood(self, point: Array) -> Likelihood:
        """That of a sample with no quirks, to show what the model itself cannot identify."""
        parts, points = [], point[None]
        for observation in self.structure.observations:
            if not observation.follows_a_plan:  # its own design is all that it has
                simulated = observation.simulate(points, np.random.default_rng(0))
                parts += observation.with_sample(simulated.take(0)).parts()  # type: ignore[union-attr]
                continue
            varies = observation.stratum.distribution.varies
            rows = np.resize(observation.rows, max(19, 3 * len(observation.sample) * varies))
            for own, density in observation.stratum.ideal_failures:
                shares = np.linspace(0.05, 0.95, len(rows))[None]
                if own.family._traits.defective:
                    conditions = own.predictor.design[own.predictor.condition_at(rows, 0.0)]
                    shares *= -np.expm1(
                        own.compiled.log_never(own.predictor.map(points, conditions))
                    )
                times = own.quantiles(points, rows, np.log(shares), np.log1p(-shares), 0.0)[0]
                fails = shares[0] != 0  # no unit does below a fatigue limit
                times, failing = times[fails], rows[fails]
                terms = Terms.of(times, times, np.ones(len(times)), failing * varies)
                parts.append(density.part(terms).by_group())
        return Likelihood(self.parameters, parts)

    @cached_property
    def likelihood(self) -> Likelihood:
        return self._likelihood_in(self.structure)

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.prior, self.likelihood.limits if self.has_data else None)

    def in_priors_coordinates(self) -> "Problem":
        """The same density in coordinates that owe nothing to the likelihood."""
        if not self.transform.follows_data:
            return self
        return self._but(likelihood=self.likelihood, transform=Transform(self.prior))

    def log_prior(self, z: Array, order: int, grid_points: Array | None = None) -> Jet:
        """The prior's part in ``log_density``, without any stretching that is the data's doing."""
        jet = self.log_density(z, order, grid_points, data=False)
        if not self.transform.follows_data:
            return jet
        points, changes = self._transformed(z, order, grid_points)
        nothing = Jet.linear(points, np.zeros(points.shape[1]), order)
        return jet + self.transform.pull_back(nothing, changes).along(self.continuous).times(-1.0)

    @property
    def count(self) -> int:
        return self.prior.samples

    @property
    def precision(self) -> float:
        """How finely its quantities are known.

        A known batch's effect is interpolated, and imperfect repairs are counted on a lattice.
        """
        has_lattice = any(own.events.has_memory for own in self.structure.observations)
        return 1e-4 if self.scores or has_lattice else 0.0

    @property
    def bounded(self) -> Array:
        """Which of the continuous coordinates have been stretched from a bound."""
        return self.transform.bounded[self.continuous]

    @cached_property
    def grid(self) -> Array:
        """For each grid point, a point of the model that holds its parameters."""
        grid = np.zeros((self.grid_size, self.parameters.size))
        for name, values in self.prior.grid_values.items():
            grid[:, self.parameters.names.index(name)] = self.parameters.coordinate(name, values)
        return grid

    # The questions that any model answers, whatever its kinds.

    @property
    def models(self) -> Sequence["Problem"]:
        """Itself alone. An average of models has several, and answers these questions too."""
        return (self,)

    def by_model(self, points: Array) -> Iterator[tuple["Problem", Array]]:
        """Each of the ``models`` that holds at some of the points, with its own points there."""
        yield self, points

    def joined(self, index: int, points: Array) -> Array:
        """The other way, for the points of one of the ``models``."""
        return points

    def for_moving_data(self, point: Array) -> Array:
        """From a typical point to the one at which a plot should move units to one condition."""
        return point

    @property
    def title(self) -> str:
        return self.structure.title

    @property
    def samples(self) -> Sequence[Data]:
        return self.structure.samples

    @property
    def labels(self) -> tuple[str, ...]:
        """All that may stand in a quantity's brackets, or in ``of=``."""
        return self.structure.labels

    @property
    def sample_labels(self) -> tuple[str, ...]:
        return self.structure.sample_labels

    @property
    def cause_labels(self) -> tuple[str, ...]:
        return self.structure.cause_labels

    @property
    def covariates(self) -> Covariates | None:
        return self.structure.covariates

    @property
    def units_are_alike(self) -> bool:
        """Whether it has one sample, and one plain lifetime describes all of its units."""
        return not self.labels and self.structure.strata[0].units_are_alike

    @property
    def events(self) -> SingleFailure:
        """What is in store for a running unit of its first sample."""
        return self.structure.observations[0].events

    @property
    def objective(self) -> str:
        """What a fit maximises: the "likelihood", or what stands in for it."""
        return self.structure.observations[0].objective

    @property
    def lacks_residuals(self) -> str:
        """Why some sample's rows are not lives under the fitted hazard, if they are not."""
        return max(own.lacks_residuals for own in self.structure.observations)

    @property
    def latent_count(self) -> int:
        """How many unobserved values, such as random effects, go with each point."""
        return sum(own.effect.count for own in self.structure.components)

    @property
    def scores(self) -> int:
        """How many of a point's last coordinates are the normal scores of a known batch."""
        return len(score_names(self.parameters))

    def check_label(self, label: Any) -> str:
        """The label as the model spells it. Raises ValueError if it has none such."""
        return self.structure.check_label(label)

    def sample_index(self, of: Any = None) -> int:
        """That of the sample which a label belongs to."""
        return self.structure.select(of)[0]

    def age_of(self, at: Any, of: Any = None) -> float:
        """That at which the unit that a condition names was last seen; 0 for a new unit."""
        observation = self.structure.observations[self.sample_index(of)]
        if (row := observation.unit_named(at)) is None:
            return 0.0
        if self.data.upper[row] < np.inf:
            raise DataError(
                f"the unit {self.data.id[row]} was past the limit at {self.data.upper[row]:g}, so "  # type: ignore[index]
                "it has no life left"
            )
        return float(self.data.lower[row])

    def sample(self, of: Any = None) -> Data:
        return self.samples[self.sample_index(of)]

    def lifetime(self, at: Any = None, of: Any = None) -> Lifetime:
        """The life of a unit under a condition, from one sample or with only one cause acting."""
        return self.structure.lifetime(at, of)

    def as_data(self, stacks: Sequence[Samples], index: int) -> list[Data]:
        """One replicate, from a simulated stack for each sample. Raises DataError if invalid."""
        pairs = zip(self.structure.observations, stacks, strict=True)
        return [observation.replicate(stack, index) for observation, stack in pairs]

    def groups_without_failures(self) -> dict[str, str]:
        """The groups that have a parameter of their own but no failure, in words, with a remedy."""
        return self.structure.groups_without_failures()

    def cluster_scores(self, point: Array) -> list[tuple[Array, Array]]:
        """For each sample, the scores of its independent clusters, and how many have each.

        Raises MethodError if there are no such clusters.
        """
        if self.scores:
            raise no_scores("a known batch's effect rests on that batch alone")
        return [observation.cluster_scores(point) for observation in self.structure.observations]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The doubts about how its data were read, and what the model assumes of them."""
        on_time = self.covariates.columns_on(TIME) if self.covariates else []
        assumed = (x for own in self.structure.observations for x in own.notes(on_time))
        return distinct([*self.data.notes, *assumed])

    def resting_on_dependence(self, reaches: Sequence[Reach]) -> dict[str, list[Note]]:
        """If a question reads what only a copula tells, that copula's parameter and its notes.

        The whole unit's life and each cause's incidence are seen directly, and so do not count.
        """
        strata = self.structure.strata
        if not (self.has_data and any(own.dependence_parameters for own in strata)):
            return {}
        labels = {reach.label for reach in reaches}
        reads_parameters = any(reach.of_parameters for reach in reaches)
        return {
            name: own.dependence_notes()
            for own in strata
            if reads_parameters or not labels.isdisjoint(x.label for x in own.components)
            for name in own.dependence_parameters
        }

    def fixed_for_dependence(
        self, kendalls: Sequence[float] | None
    ) -> dict[float, dict[str, float]]:
        """For each value of Kendall's τ, or for the usual ones, the parameters of its copulas."""
        found: dict[float, dict[str, float]] = {}
        for stratum in self.structure.strata:
            for kendall, values in stratum.fixed_for(kendalls).items():
                found.setdefault(kendall, {}).update(values)
        return found

    def with_fixed(self, values: Mapping[str, float]) -> "Problem":
        """With more parameters fixed. A prior that is given by name loses those."""
        given = self.specification
        values = self.parameters.by_parameter(values, "fixed")
        fixed, prior = self.parameters.fixed | values, given.prior
        if isinstance(prior, Mapping):
            plain = {x: self.parameters.layout.get(x, (x,))[0] for x in self.parameters.params}
            in_use = {name for x in plain if x not in fixed for name in (x, plain[x])}
            idle = {name for x in values for name in (x, plain[x])} - in_use
            prior = {name: own for name, own in prior.items() if name not in idle} or None
        return Problem(replace(given, fixed=fixed, prior=prior, constants=()))

    def notes_at(self, likely_point: Callable[[], Array]) -> tuple[Note, ...]:
        """The doubts that only a fit shows. The point is asked for only if it is needed."""
        observations = self.structure.observations if self.has_data else ()
        return distinct(note for own in observations for note in own.notes_at(likely_point))

    @property
    def description(self) -> str:
        """The data, with a line for each sample, and the count of each cause's failures."""
        return describe_samples(self.structure) if self.has_data else "no data: the prior alone"

    def summary(self) -> Text:
        """The data, the family, the fixed values and the prior."""
        family = self.title
        if fixed := self.parameters.fixed:
            family += ", with " + ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
        if self.objective != LIKELIHOOD:
            family += f", by the {self.objective}"
        if how := self.structure.effect.integration:
            family += f", with the effects integrated out by {how}"
        priors = "\n       ".join(self.prior.lines)
        return Text(f"{self.description}\nfamily: {family}\nprior: {priors}")

    def quantity(self, quantity: Any, at: Any = None, survived: float | None = None) -> Quantity:
        survived = survived and as_time("survived", survived, self.data.unit)
        found = resolve(quantity, self.structure, self.data._log_centre, at, survived)
        return (
            found.on(self.samples)
            if isinstance(found, Predicted) and found is not quantity
            else found
        )

    def _sample(self, grid_points: Any) -> Any:
        if grid_points is None or self.grid_size == 1:
            return grid_points
        return grid_points // self.grid_size

    def _transformed(
        self, z: Array, order: int, grid_points: Array | None
    ) -> tuple[Array, list[Jet]]:
        if self.size < self.parameters.size:
            rows = np.zeros(len(z), dtype=int) if grid_points is None else grid_points
            whole = self.grid[rows % self.grid_size]
            whole[:, self.continuous] = z
            z = whole
        return self.transform(z, order, self._sample(grid_points))

    def points(self, z: Array, grid_points: Array | None = None) -> Array:
        return self._transformed(z, 0, grid_points)[0]

    def locate(self, points: Array, grid_points: Array | None = None) -> Array:
        """The z of some points; one outside the prior's bounds is moved inside."""
        return self.transform.invert(points, self._sample(grid_points))[:, self.continuous]

    @quiet
    def _evaluate(
        self, z: Array, order: int, grid_points: Array | None, data: bool
    ) -> tuple[Jet, Array]:
        points, changes = self._transformed(z, order, grid_points)
        jet = self.prior(points, order, grid_points)
        if data:
            jet = jet + self.likelihood(points, order, self._sample(grid_points))
            self._zero_where_undefined(jet.value, points)
        jet = self.transform.pull_back(jet, changes)
        return jet.along(self.continuous) if self.size < self.parameters.size else jet, points

    def _zero_where_undefined(self, logs: Array, points: Array) -> None:
        """A NaN at ordinary parameters marks an edge of the family, beyond which there is no mass.

        Far out it stays NaN: there it is overflow, and mass that runs up to it has not died away.
        """
        undefined = np.flatnonzero(np.isnan(logs))
        if not len(undefined):
            return
        logs[undefined[np.all(np.abs(points[undefined]) < self.ordinary, axis=1)]] = -np.inf

    @property
    def ordinary(self) -> Array:
        """For each coordinate of a point, the size within which no formula should overflow."""
        is_near = self.parameters.shapes & (not self.prior.normalised)
        return np.where(is_near, _ORDINARY_SHAPE, _ORDINARY_COORDINATE)

    def log_density(
        self, z: Array, order: int, grid_points: Array | None = None, *, data: bool = True
    ) -> Jet:
        """Likelihood × prior × Jacobian; without ``data``, the prior alone."""
        return self._evaluate(z, order, grid_points, data)[0]

    def each_grid_point(self, z: Array, samples: Array | None = None) -> tuple[Array, Array]:
        """Every pair of a z and a grid point of its sample, the grid points running fastest."""
        first = np.zeros(len(z), dtype=int) if samples is None else samples * self.grid_size
        if self.grid_size == 1:
            return z, first
        grid_points = np.add.outer(first, np.arange(self.grid_size)).ravel()
        return np.repeat(z, self.grid_size, axis=0), grid_points

    def region(
        self, z: Array, samples: Array | None = None, *, data: bool = True
    ) -> tuple[Array, Array]:
        """The log-density (N, grid) and the points (N, grid, p)."""
        pairs, grid_points = self.each_grid_point(z, samples)
        jet, points = self._evaluate(pairs, 0, grid_points, data)
        return jet.value.reshape(len(z), -1), points.reshape(len(z), self.grid_size, -1)

    def mixture(self, z: Array, order: int) -> Jet:
        """The log-density with the grid summed out."""
        if self.grid_size == 1:
            return self.log_density(z, order)
        pairs, grid_points = self.each_grid_point(z)
        return self.log_density(pairs, order, grid_points).log_sum_exp_blocks(len(z))

    def in_chunks(self, z: Array) -> list[Array]:
        """Coordinates in pieces small enough to pair with every grid point."""
        return np.array_split(z, len(z) * self.grid_size // _CHUNK + 1)


def _check_priors_on_lives(problem: Problem) -> None:
    """A prior on a quantity sees one family, and under a common shock a cause's life has two."""
    strata = problem.structure.strata
    has_shock = any(len(own.ending(cause)) > 1 for own in strata for cause in own.causes)
    if has_shock and any(factor.stand_in for factor in problem.prior.given):
        raise ValueError(
            "prior: under a common shock a cause's life depends on two families, so a quantity "
            "cannot stand in for one's time scale; give priors on the parameters"
        )


def check_prior_at(problems: Sequence[Problem]) -> None:
    """Refuse a ``prior_at`` that none of these problems' priors would heed."""
    priors = [problem.prior for problem in problems if problem.prior.condition.at is not None]
    if priors and not any(prior.condition.matters_to(prior.given) for prior in priors):
        raise ValueError(
            "prior_at= says where your priors hold, but none of them depends on the covariates; "
            'give one on a quantity such as "B10", or drop prior_at'
        )


def check_truncation(problem: Problem) -> None:
    """Refuse a ``truncation`` that could change nothing."""
    structure = problem.structure
    if problem.specification.truncation is None:
        return
    if not structure.effect:
        raise ValueError(
            "truncation= says how the groups of a random effect were selected; add one to the "
            "formula, as in (1|batch), or drop truncation"
        )
    if not any(own.is_selected for own in structure.observations):
        raise ValueError(
            "truncation= says how units came to be seen, but none of these had to outlast an entry "
            "or fail before a cutoff; drop truncation"
        )


def remembered(function: Callable[[Problem], _T]) -> Callable[[Problem], _T]:
    """Compute a function of a problem once, and keep the result with that problem."""

    @wraps(function)
    def recall(problem: Problem) -> _T:
        if function not in problem.memory:
            found = function(problem)
            # A problem that held itself would have to wait for the garbage collector.
            problem.memory[function] = _ITSELF if found is problem else found
        kept = problem.memory[function]
        return problem if kept is _ITSELF else kept  # type: ignore[return-value]

    return recall


@remembered
def _scored(problem: Problem) -> Problem:
    scored = Problem(replace(problem.specification, scored=True))
    scored.memory[_unscored.__wrapped__] = problem  # type: ignore[attr-defined]
    return scored


@remembered
def _unscored(problem: Problem) -> Problem:
    return Problem(replace(problem.specification, scored=False))
