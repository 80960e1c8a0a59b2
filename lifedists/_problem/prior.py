"""A prior bound to one model: a compiled log-density of its coordinates."""

import copy
from collections.abc import Sequence
from functools import cached_property
from math import lgamma
from typing import Any

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, Jet, log_sum_exp

from .._compat import double_precision, untraced
from .._kernels import Kernel, build_kernel, make_rows
from ..families._family import as_double
from ..priors._base import EMPIRICAL_BAYES, HIERARCHICAL, Factor, Hyperprior
from ..priors._general import as_prior
from .default_prior import DefaultPrior, default_priors
from .mixtures import orders_of
from .parameters import Parameters

# By the number of a factor's open constants: the step between their normal scores, and the reach.
_RULES = {1: (1 / 32, 6.0), 2: (1 / 4, 5.5), 3: (1 / 2, 5.0), 4: (3 / 4, 4.5)}


def _settled(factors: list[Factor], constants: Sequence[float]) -> list[Factor]:
    """A hierarchical factor stays as it is, and each other open one takes its own constants."""
    values, found = iter(constants), []
    for factor in factors:
        if (own := factor.hyperprior) and own.reading != HIERARCHICAL:
            found += own.given([next(values) for _ in own.ranges])
        else:
            found.append(factor)
    return found


def _nodes(hyperprior: Hyperprior) -> tuple[Array, Array]:
    """The trapezoid rule's log weight and constants, by rows; and its rows for twice the step."""
    count = len(hyperprior.ranges)
    step, reach = _RULES[count]
    half = 0 if hyperprior.reading == EMPIRICAL_BAYES else int(reach / step)
    values = hyperprior.quantiles(step * np.arange(-half, half + 1))
    indices = np.indices([2 * half + 1] * count).reshape(count, -1)
    logs = -np.sum((step * (indices - half)) ** 2, axis=0) / 2
    keep = logs >= -(reach**2) / 2
    rows = np.vstack([logs - log_sum_exp(logs[keep]), np.take_along_axis(values, indices, axis=1)])
    return rows.T[keep], np.all(indices[:, keep] % 2 == half % 2, axis=0)


class PriorDensity:
    """The user's ``given`` factors, and the ``defaults`` for the parameters that those leave out.

    A prior that puts some parameters on a grid has a cell for each of its points. Any other has
    a single cell. A factor whose constants are open is averaged over their distribution, unless
    ``constants`` settle them.
    """

    power = 1.0  # of the density of the coordinates

    def __init__(
        self, prior: Any, parameters: Parameters, log_centre: Any, constants: Sequence[float] = ()
    ) -> None:
        self.parameters, self.log_centre = parameters, log_centre
        self.given: list[Factor] = [f for f in as_prior(prior)._factors(parameters) if f.names]
        if constants:
            self.given = _settled(self.given, constants)
        self.hyperpriors = [factor.hyperprior for factor in self.given if factor.hyperprior]
        covered = [name for factor in self.given for name in factor.names]
        for name in covered:
            if name in parameters.fixed:
                raise ValueError(f"{name} is both fixed and given a prior; drop one of the two")
            if covered.count(name) > 1:
                raise ValueError(f"{name} has more than one prior")
        self.defaults = [name for name in parameters.names if name not in covered]
        grids = [factor.grid for factor in self.given if factor.grid]
        if len(grids) > 1:
            raise ValueError("a model can have one Soland prior; put every grid in it")
        self.grid_values = grids[0].values if grids else {}
        self._cell_constants = grids[0].constants if grids else np.empty((1, 0))
        self.cells = len(self._cell_constants)
        self.normalised = all(factor.normalised for factor in self.given)

    @property
    def by_default(self) -> list[DefaultPrior]:
        return default_priors(self.parameters, self.defaults, self.log_centre)

    @property
    def lines(self) -> list[str]:
        """Each factor in words."""
        orders = [f"restricted to {' < '.join(x.rising)}" for x in orders_of(self.parameters)]
        return [factor.text for factor in self.given] + [str(x) for x in self.by_default] + orders

    @property
    def label(self) -> str:
        """The prior in one line, without the default's constants, which depend on the data."""
        given = [factor.text.removesuffix(", improper") for factor in self.given]
        return "; ".join(given + ["default"] * bool(self.defaults))

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest coordinates that the prior allows."""
        parameters = self.parameters
        bounds = np.tile([-np.inf, np.inf], (parameters.size, 1))
        for name, ends in (pair for factor in self.given for pair in factor.bounds.items()):
            # A bound on a parameter at zero covariates is no bound on its coordinate.
            if name not in parameters.centred:
                domain = parameters.domain(name)
                inside = np.clip(ends, domain.low, domain.high)
                bounds[parameters.names.index(name)] = parameters.coordinate(name, inside)
        return bounds[:, 0], bounds[:, 1]

    def _symbols(self) -> tuple[list[Any], dict[str, Any], dict[str, Any]]:
        """A symbolic point, its coordinates at covariates of zero, and every parameter there.

        A user's prior is for covariates of zero, and the default for their mean. The move from one
        to the other has a Jacobian of 1.
        """
        parameters = self.parameters
        point = [pt.dscalar(name) for name in parameters.names]
        outer = parameters.at_row(parameters.by_name(point))
        values = {name: parameters.value(name, outer[name]) for name in parameters.names}
        return point, outer, values | {k: as_double(x) for k, x in parameters.fixed.items()}

    @cached_property
    @double_precision()
    @untraced
    def mixtures(self) -> list[tuple[Kernel, Array]]:
        """For each factor with open constants: its kernel, and rows of log weight and constants."""
        found = []
        for factor in self.given:
            if factor.hyperprior:
                (point, _, values), rows = self._symbols(), _nodes(factor.hyperprior)[0]
                columns = [pt.dscalar() for _ in rows.T]
                term = columns[0] + factor.logp(values, *columns[1:])
                found.append((build_kernel([term], point, columns)[0], make_rows(0, 1.0, *rows.T)))
        return found

    def roughness(self, point: Array) -> float:
        """How far twice the step over the open constants would move the log-density at a point."""
        total = 0.0
        for hyperprior, (kernel, rows) in zip(self.hyperpriors, self.mixtures, strict=True):
            coarse = rows[_nodes(hyperprior)[1]]
            fine, rough = (kernel.mixed(point[None], x, 0).value[0] for x in (rows, coarse))
            total += abs(rough - log_sum_exp(coarse[:, 2]) - fine)
        return total

    @cached_property
    @double_precision()
    @untraced
    def _compiled(self) -> tuple[Kernel, list[float]]:
        parameters = self.parameters
        (point, outer, values), log_centre = self._symbols(), pt.dscalar()
        inner, constants = parameters.by_name(point), [pt.dscalar() for _ in self._cell_constants.T]
        terms = [
            f.logp(values, *(constants if f.grid else ())) for f in self.given if not f.hyperprior
        ]
        for name in (name for f in self.given for name in f.names if name not in self.grid_values):
            slope = parameters.domain(name).log_slope(outer[name])
            terms.append(-np.log(parameters.scales[name]) if name in parameters.scales else slope)
        terms += [x.logp(inner) for x in default_priors(parameters, self.defaults, log_centre)]
        # Like components have like defaults, so ordering them keeps 1 / m! of the mass.
        ordered = [x.keys for x in orders_of(parameters) if set(x.keys) <= set(self.defaults)]
        terms += [np.float64(lgamma(len(keys) + 1)) for keys in ordered]
        total = as_double(sum(terms[1:], terms[0]))
        return build_kernel([total], point, [log_centre, *constants], hoist=True)

    @property
    def kernel(self) -> Kernel:
        return self._compiled[0]

    @cached_property
    def rows(self) -> Array:
        """The kernel's table of one row; with several cells, a table for each."""
        cells = np.arange(self.samples * self.cells)
        centres, constants = np.ravel(self.log_centre), self._cell_constants[cells % self.cells]
        rows = make_rows(
            0, self.power, centres[cells // self.cells], *constants.T, *self._compiled[1]
        )
        return rows if len(cells) == 1 else rows[:, None]

    @property
    def samples(self) -> int:
        return np.size(self.log_centre)

    def __call__(self, points: Array, order: int, cell: Array | None = None) -> Jet:
        jet = self.kernel(points, self.rows, order, cell)
        for kernel, rows in self.mixtures:
            jet = jet + kernel.mixed(points, rows, order)
        return jet

    def centred_at(self, log_centre: Any, power: float | None = None) -> "PriorDensity":
        """The prior for another sample, or with an array for many at once.

        Their cells are then numbered through, one sample's after another's.
        """
        other = copy.copy(self)
        vars(other).pop("rows", None)
        other._compiled, other.mixtures = self._compiled, self.mixtures
        other.log_centre, other.power = log_centre, self.power if power is None else power
        return other

    @property
    def cell_weights(self) -> Array:
        return self._cell_constants[:, -1]
