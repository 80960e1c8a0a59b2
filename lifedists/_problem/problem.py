"""The problem: all that a method, a check, a forecast or a study may know of a model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from estimators.interface import ByValue
from estimators.numerics import Array, Jet, Quantity, quiet

from .._data import Data
from .._data.durations import as_time
from .._data.several import pooled
from .._errors import NoMaximumError
from .._text import Text
from .building import build_structure
from .likelihood import Likelihood
from .limits import check_rows
from .priors.anchors import Anchors
from .priors.density import PriorDensity
from .priors.transform import Transform
from .quantities.expressions import resolve
from .quantities.predictions import Predicted
from .observations.spacings import LIKELIHOOD, NO_DATA, SPACINGS, check_spacings, spaced
from .specification import Specification

_CHUNK = 200_000
_ORDINARY_SHAPE, _ORDINARY_COORDINATE = 15.0, 300.0
_T = TypeVar("_T")


class Problem:
    """The log posterior of a model: the sum of its parts, and its prior.

    It is a function of ``z``, which has ``size`` coordinates that range over the whole line. The
    parameters that a prior puts on a grid are not among them, but are set by a *cell*.

    A problem may also be a stack of ``count`` simulated samples under one model. Its cells are then
    numbered through, one sample's after another's.
    """

    def __init__(self, specification: Specification) -> None:
        self.specification = given = specification
        several = isinstance(given.data, dict)
        self.samples: Sequence[Any] = tuple(given.data.values()) if several else (given.data,)
        self.data = pooled(self.samples)
        self._bind(())
        if self.parameters.centred & self.prior.grid_values.keys():
            self._bind(self.prior.grid_values)
        gridded = [name in self.prior.grid_values for name in self.parameters.names]
        self.continuous = np.flatnonzero(np.logical_not(gridded))
        self.size, self.cells = len(self.continuous), self.prior.cells
        self.memory: dict[Any, Any] = {}
        for cohort, sample in zip(self.structure.cohorts, self.samples, strict=True):
            check_rows(cohort.law, sample)
        if not self.has_data and self.data._stands_in and self.prior.defaults:
            raise ValueError(
                f"with no data, {self.prior.defaults[0]} needs a prior or a fixed value, since the "
                "default prior takes its unit of time from the data"
            )
        if self.is_spaced:
            check_spacings(self.structure)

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
        prior = PriorDensity(given.prior, self.structure, given.prior_at, given.constants)
        prior.anchors = self.prior.anchors
        return self._but(specification=given, prior=prior, likelihood=self.likelihood)

    @property
    def is_spaced(self) -> bool:
        """Whether the product of spacings stands in for the likelihood."""
        return self.specification.likelihood == SPACINGS

    @property
    def has_data(self) -> bool:
        return self.specification.likelihood != NO_DATA

    def using(self, likelihood: str) -> "Problem":
        """The same model with the "likelihood" itself, with "spacings" in its place, or "none"."""
        if likelihood == self.specification.likelihood:
            return self
        if not self.has_data and self.data._stands_in:
            raise NoMaximumError("The model has no data, and so no likelihood; use its prior.")
        if likelihood not in self.memory:
            if likelihood == SPACINGS:
                check_spacings(self.structure)
            given = replace(self.specification, likelihood=likelihood)
            self.memory[likelihood] = self._but(specification=given)
        return self.memory[likelihood]

    def as_intervals(self) -> "Problem":
        """The same posterior, with any spacings written out as the rows of its samples."""
        if not self.has_data:
            raise ValueError("a model with no data has no PyMC form; give it a sample")
        if not self.is_spaced:
            return self
        samples = [spaced(sample).data(slice(None)) for sample in self.samples]
        firsts = np.cumsum([0, *map(len, samples)]).tolist()
        cohorts = [
            replace(x, first=i) for x, i in zip(self.structure.cohorts, firsts, strict=False)
        ]
        structure = replace(self.structure, cohorts=tuple(cohorts))
        plain = self.using(LIKELIHOOD)
        return plain._but(samples=samples, data=pooled(samples), structure=structure)

    def suited_to(self, conditions: Sequence[Any]) -> "Problem":
        """This problem or, if a condition names a known batch, one that has that batch's score."""
        known = any(map(self.structure.names_a_known_batch, conditions))
        return _scored(self) if known and not self.specification.scored else self

    def _but(self, **changes: Any) -> "Problem":
        other = object.__new__(Problem)
        vars(other).update(vars(self), memory={})
        for stale in ("likelihood", "transform"):
            vars(other).pop(stale, None)
        vars(other).update(changes)
        return other

    def with_samples(self, samples: Sequence[Data]) -> "Problem":
        """The same model, already compiled, for other samples of the same units."""
        prior = self.prior.placed_at(self.prior.default.anchors(samples))
        return self._but(samples=samples, data=pooled(samples), prior=prior)

    def varied(self, samples: Sequence[Data], power: float) -> "Problem":
        """For other samples of the same units, under a power of this very prior."""
        prior = self.prior.placed_at(self.prior.anchors, power)
        other = self._but(samples=samples, data=pooled(samples), prior=prior)
        if not self.likelihood.limits:
            other.transform = self.transform
        return other

    def stacked(self, likelihood: Likelihood, anchors: Anchors) -> "Problem":
        """The same model for a stack of samples."""
        return self._but(likelihood=likelihood, prior=self.prior.placed_at(anchors))

    def sketch(self) -> "Problem":
        """Nearly the same posterior, from few enough terms to search it quickly."""
        sketch = self.likelihood.sketch()
        return self if sketch is self.likelihood else self._but(likelihood=sketch)

    def likelihood_of(self, samples: Sequence[Any]) -> Likelihood:
        if not self.has_data:
            return Likelihood(self.parameters, self.structure.other_parts())
        samples = list(map(spaced, samples)) if self.is_spaced else samples
        pairs = zip(self.structure.cohorts, samples, strict=True)
        parts = [part for cohort, sample in pairs for part in cohort.parts(sample)]
        return Likelihood(self.parameters, parts + self.structure.other_parts())

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.likelihood_of(self.samples)

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.prior, self.likelihood.limits if self.has_data else None)

    def in_priors_coordinates(self) -> "Problem":
        """The same density in coordinates that owe nothing to the likelihood."""
        if not self.transform.follows_data:
            return self
        return self._but(likelihood=self.likelihood, transform=Transform(self.prior))

    def log_prior(self, z: Array, order: int, cell: Array | None = None) -> Jet:
        """The prior's part in ``log_density``, without any stretching that is the data's doing."""
        jet = self.log_density(z, order, cell, data=False)
        if not self.transform.follows_data:
            return jet
        points, changes = self._transformed(z, order, cell)
        nothing = Jet.linear(points, np.zeros(points.shape[1]), order)
        return jet + self.transform.pull_back(nothing, changes).along(self.continuous).times(-1.0)

    @property
    def count(self) -> int:
        return self.prior.samples

    @property
    def precision(self) -> float:
        """How finely its quantities are known: a known batch's effect is interpolated."""
        return 1e-4 if self.specification.scored else 0.0

    @property
    def bounded(self) -> Array:
        """Which of the continuous coordinates have been stretched from a bound."""
        return self.transform.bounded[self.continuous]

    @cached_property
    def grid(self) -> Array:
        """For each cell, a point that holds its parameters."""
        grid = np.zeros((self.cells, self.parameters.size))
        for name, values in self.prior.grid_values.items():
            grid[:, self.parameters.names.index(name)] = self.parameters.coordinate(name, values)
        return grid

    @property
    def description(self) -> str:
        """The data, with a line for each sample, or the count of each cause's failures."""
        labels, data = self.structure.labels, self.data
        if not self.has_data:
            return "no data: the prior alone"
        if self.structure.kind == "sample":
            return "\n".join(
                f"{k}: {x.description}" for k, x in zip(labels, self.samples, strict=True)
            )
        if not labels:
            return data.description
        failed, cause = data.count * (data.upper < np.inf), data.cause
        counts = {label: failed[cause == label].sum() for label in labels}
        masked = failed.sum() - sum(counts.values())
        words = [f"{count:,.0f} {label}" for label, count in counts.items()]
        return f"{data.description}\ncauses: {', '.join(words)}" + f", {masked:,.0f} masked" * bool(
            masked
        )

    def summary(self) -> Text:
        """The data, the family, the fixed values and the prior."""
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.parameters.fixed.items())
        family = self.structure.title + (f", with {fixed}" if fixed else "")
        family += ", by the product of spacings" * self.is_spaced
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

    def _sample(self, cell: Any) -> Any:
        return cell if cell is None or self.cells == 1 else cell // self.cells

    def _transformed(self, z: Array, order: int, cell: Array | None) -> tuple[Array, list[Jet]]:
        if self.size < self.parameters.size:
            whole = self.grid[np.zeros(len(z), dtype=int) if cell is None else cell % self.cells]
            whole[:, self.continuous] = z
            z = whole
        return self.transform(z, order, self._sample(cell))

    def points(self, z: Array, cell: Array | None = None) -> Array:
        return self._transformed(z, 0, cell)[0]

    def locate(self, points: Array, cell: Array | None = None) -> Array:
        """The z of some points; one outside the prior's bounds is moved inside."""
        return self.transform.invert(points, self._sample(cell))[:, self.continuous]

    @quiet
    def _evaluate(self, z: Array, order: int, cell: Array | None, data: bool) -> tuple[Jet, Array]:
        points, changes = self._transformed(z, order, cell)
        jet = self.prior(points, order, cell)
        if data:
            jet = jet + self.likelihood(points, order, self._sample(cell))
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
        is_near = self.parameters.shapes & (not self.prior.normalised)
        limits = np.where(is_near, _ORDINARY_SHAPE, _ORDINARY_COORDINATE)
        logs[undefined[np.all(np.abs(points[undefined]) < limits, axis=1)]] = -np.inf

    def log_density(
        self, z: Array, order: int, cell: Array | None = None, *, data: bool = True
    ) -> Jet:
        """Likelihood × prior × Jacobian; without ``data``, the prior alone."""
        return self._evaluate(z, order, cell, data)[0]

    def each_cell(self, z: Array, samples: Array | None = None) -> tuple[Array, Array]:
        """Every pair of a z and a cell of its sample, the cells running fastest."""
        first = np.zeros(len(z), dtype=int) if samples is None else samples * self.cells
        if self.cells == 1:
            return z, first
        return np.repeat(z, self.cells, axis=0), np.add.outer(first, np.arange(self.cells)).ravel()

    def region(
        self, z: Array, samples: Array | None = None, *, data: bool = True
    ) -> tuple[Array, Array]:
        """The log-density (N, cells) and the points (N, cells, p)."""
        pairs, cell = self.each_cell(z, samples)
        jet, points = self._evaluate(pairs, 0, cell, data)
        return jet.value.reshape(len(z), -1), points.reshape(len(z), self.cells, -1)

    def mixture(self, z: Array, order: int) -> Jet:
        """The log-density with the cells summed out."""
        if self.cells == 1:
            return self.log_density(z, order)
        pairs, cell = self.each_cell(z)
        return self.log_density(pairs, order, cell).log_sum_exp_blocks(len(z))

    def in_chunks(self, z: Array) -> list[Array]:
        """Coordinates in pieces small enough to pair with every cell."""
        return np.array_split(z, len(z) * self.cells // _CHUNK + 1)


def check_prior_at(problems: Sequence[Problem]) -> None:
    """Refuse a ``prior_at`` that none of these problems' priors would heed."""
    priors = [problem.prior for problem in problems if problem.prior.condition.at is not None]
    if priors and not any(prior.condition.matters_to(prior.given) for prior in priors):
        raise ValueError(
            "prior_at= says where your priors hold, but none of them depends on the covariates; "
            'give one on a quantity such as "B10", or drop prior_at'
        )


def remembered(function: Callable[[Problem], _T]) -> Callable[[Problem], _T]:
    """Compute a function of a problem once, and keep the result with that problem."""

    @wraps(function)
    def recall(problem: Problem) -> _T:
        if function not in problem.memory:
            problem.memory[function] = function(problem)
        return problem.memory[function]

    return recall


@remembered
def _scored(problem: Problem) -> Problem:
    return Problem(replace(problem.specification, scored=True))
