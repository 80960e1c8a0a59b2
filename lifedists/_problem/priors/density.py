"""A prior bound to one model: a compiled log-density of its coordinates."""

import copy
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from math import lgamma
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt

from estimators.numerics import Array, Jet, log_sum_exp

from ..._compat import double_precision, untraced
from ..._kernels import Kernel, build_kernel, can_compile, make_rows
from ...families._machinery.family import as_double
from ...priors._base import EMPIRICAL_BAYES, HIERARCHICAL, Factor, Hyperprior
from ...priors._carried import Carried, summary_of
from ...priors._default import LATEST_DEFAULT
from ...priors._from_sample import from_sample_in
from ...priors._general import as_prior, default_version
from ..likelihood import Likelihood
from ..mixtures import orders_of
from ..structure import Structure
from .anchors import Anchors
from .coefficient_prior import CoefficientPrior
from .default_prior import DefaultPrior
from .earlier import EarlierTests
from .moves import Moves
from .normals import Normal
from .prior_at import PriorCondition

# By the number of a factor's open constants: the step between their normal scores, and the reach.
_RULES = {1: (1 / 32, 6.0), 2: (1 / 4, 5.5), 3: (1 / 2, 5.0), 4: (3 / 4, 4.5)}
_T = TypeVar("_T")
_building = threading.RLock()  # the tasks of a study may need the same kernel at once


@lru_cache(maxsize=256)
def _kernels_of_default(form: Any, version: int, is_compiled: bool) -> dict[Any, Any]:
    """Models that differ only in their samples share these: building them is slow."""
    return {}


def _settled(factors: list[Factor], constants: Sequence[float]) -> list[Factor]:
    """A hierarchical factor stays as it is, and each other open one takes its own constants."""
    values, found = iter(constants), []
    for factor in factors:
        hyperprior = factor.hyperprior
        if hyperprior and hyperprior.reading != HIERARCHICAL:
            found += hyperprior.given([next(values) for _ in hyperprior.ranges])
        else:
            found.append(factor)
    return found


def _nodes(hyperprior: Hyperprior) -> tuple[Array, Array]:
    """The trapezoid rule over the normal scores of a hyperprior's constants.

    Returns
    -------
    rows : for each node, its log weight and then its constants.
    is_coarse : which of those the rule with twice the step has too.
    """
    count = len(hyperprior.ranges)
    step, reach = _RULES[count]
    half = 0 if hyperprior.reading == EMPIRICAL_BAYES else int(reach / step)
    quantiles = hyperprior.quantiles(step * np.arange(-half, half + 1))
    indices = np.indices([2 * half + 1] * count).reshape(count, -1)
    log_weights = -np.sum((step * (indices - half)) ** 2, axis=0) / 2
    is_near = log_weights >= -(reach**2) / 2
    log_weights -= log_sum_exp(log_weights[is_near])
    rows = np.vstack([log_weights, np.take_along_axis(quantiles, indices, axis=1)]).T
    is_coarse = np.all(indices % 2 == half % 2, axis=0)
    return rows[is_near], is_coarse[is_near]


class PriorDensity:
    """The user's ``given`` factors, and the ``defaults`` for the parameters that those leave out.

    A prior that puts some parameters on a grid has ``grid_size`` grid points. Any other has
    a single one. A factor whose constants are open is averaged over their distribution, unless
    ``constants`` settle them. The user's factors hold at the covariates ``at``, or else at zero.
    A prior that is ``carried`` over from another model may also have ``earlier`` tests.
    """

    power = 1.0  # of the density of the coordinates

    def __init__(
        self,
        prior: Any,
        structure: Structure,
        at: Mapping[str, Any] | None = None,
        constants: Sequence[float] = (),
    ) -> None:
        self.parameters = parameters = structure.parameters
        self._structure = structure
        self.moves = moves = Moves(structure)
        self.condition = PriorCondition(structure, moves, at)
        self.rule = from_sample_in(prior)  # which each sample will replace with a plain prior
        factors = as_prior(prior)._factors(self.condition.unknowns)
        self._stated = [factor for factor in factors if factor.names]
        self.given: list[Factor] = _settled(self._stated, constants) if constants else self._stated
        self.hyperpriors = [factor.hyperprior for factor in self.given if factor.hyperprior]
        covered = [name for factor in self.given for name in factor.names]
        for name in covered:
            if name in parameters.fixed:
                raise ValueError(f"{name} is both fixed and given a prior; drop one of the two")
            if covered.count(name) > 1:
                raise ValueError(f"{name} has more than one prior")
            if any(name in own.partial for own in parameters.covariances):
                raise ValueError(
                    f"{name} cannot have a prior apart from the other correlations, which limit "
                    "it; leave it to the default, or extend model.to_pymc()"
                )
        self.defaults = [name for name in parameters.names if name not in covered]
        grids = [factor.grid for factor in self.given if factor.grid]
        if len(grids) > 1:
            raise ValueError("a model can have one Soland prior; put every grid in it")
        self.grid_values = grids[0].values if grids else {}
        if at is not None and (moved := self.condition.move.targets & self.grid_values.keys()):
            raise ValueError(
                f"prior_at: a grid of {min(moved)} can hold only at covariates of zero; subtract "
                "the condition from the covariates instead, as in the term I(x - 10)"
            )
        self.grid_constants = grids[0].constants if grids else np.empty((1, 0))
        self.grid_size = len(self.grid_constants)
        self.normalised = all(factor.normalised for factor in self.given)
        self.carried = prior if isinstance(prior, Carried) else None
        version = default_version(prior)
        self.default = DefaultPrior(structure, moves, self.defaults, version, self.carried)
        self.earlier: EarlierTests | None = None
        if self.carried and self.carried.tests:
            self.earlier = EarlierTests(self.carried, structure.uncentred)
            self.earlier.check_groups(structure)
        # Its kernels, by their purpose and form. Every copy of this prior shares them.
        self._kernels: dict[Any, Any] = {}
        self._kernels_when_settled: dict[Any, Any] = {}
        if not self.given and structure.covariates is None:
            form = *parameters.components, *parameters.names, *parameters.fixed.items()
            self._kernels = _kernels_of_default(form, self.default.version, can_compile())

    def with_constants(self, constants: Sequence[float]) -> "PriorDensity":
        """With values for the constants that it leaves open, and its default where it is."""
        other = copy.copy(self)
        for stale in ("mixtures", "rows"):
            vars(other).pop(stale, None)
        other.given, other.anchors = _settled(self._stated, constants), self.anchors
        other.hyperpriors = [factor.hyperprior for factor in other.given if factor.hyperprior]
        other._kernels = self._kernels_when_settled
        return other

    def built_once(self, purpose: Any, build: Callable[[], _T]) -> _T:
        """For a kernel that holds nothing of the samples, which reach it as rows."""
        if purpose not in self._kernels:
            with _building, double_precision(), untraced:
                if purpose not in self._kernels:
                    self._kernels[purpose] = build()
        return self._kernels[purpose]

    @cached_property
    def anchors(self) -> Anchors:
        """Where the data are, which places the default."""
        return self.default.anchors(self._structure.samples)

    @cached_property
    def normals(self) -> list[Normal]:
        """The default priors of all but the coefficients."""
        return self.default.normals(self.anchors)

    @cached_property
    def coefficients(self) -> CoefficientPrior:
        return self.default.coefficients(self.anchors)

    @property
    def lines(self) -> list[str]:
        """Each factor in words."""
        defaults = [*map(str, self.normals), *self.coefficients.lines]
        orders = [f"restricted to {' < '.join(x.rising)}" for x in orders_of(self.parameters)]
        given = [self.condition.spell(factor) for factor in self.given]
        return given + [line + self._version for line in defaults] + orders + self._history

    @property
    def _history(self) -> list[str]:
        """What a carried prior owes to earlier data, in words."""
        if self.carried is None:
            return []
        placing = (
            f"with the default placed by the first data: {summary_of(self.carried.first.data)}"
        )
        tests = [f"times the likelihood of {test}: {test.summary}" for test in self.carried.tests]
        return [placing, *tests] if self.defaults else tests

    @property
    def _version(self) -> str:
        version = self.default.version
        return "" if version == LATEST_DEFAULT else f" (version {version})"

    @property
    def label(self) -> str:
        """The prior in one line, without the default's constants, which depend on the data."""
        if self.rule:
            return repr(self.rule)
        given = [factor.text.removesuffix(", improper") for factor in self.given]
        default = [f"default{self._version}"] if self.defaults else []
        tests = map(str, self.earlier.tests if self.earlier else ())
        return "; ".join([*given, *default, *tests])

    @cached_property
    def earlier_likelihood(self) -> Likelihood | None:
        """That of its earlier tests, each at its power; None if it has none."""
        return self.earlier.likelihood(self.power) if self.earlier else None

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The least and greatest coordinates that the prior allows, at the place where it holds."""
        parameters = self.parameters
        bounds = np.tile([-np.inf, np.inf], (parameters.size, 1))
        for factor in self.given:
            for name, ends in factor.bounds.items():
                domain = parameters.domain(name)
                inside = np.clip(ends, domain.low, domain.high)
                bounds[parameters.names.index(name)] = parameters.coordinate(name, inside)
        return bounds[:, 0], bounds[:, 1]

    def symbols(self) -> tuple[list[Any], dict[str, Any]]:
        """A symbolic point, and every parameter at the place where the user's priors hold."""
        point = [pt.dscalar(name) for name in self.parameters.names]
        return point, self.condition.values(self.parameters.by_name(point))

    @cached_property
    @double_precision()
    @untraced
    def mixtures(self) -> list[tuple[Kernel, Array]]:
        """For each factor with open constants: its kernel, and rows of log weight and constants."""
        found = []
        for factor in self.given:
            if factor.hyperprior:
                (point, values), rows = self.symbols(), _nodes(factor.hyperprior)[0]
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

    @property
    def _compiled(self) -> tuple[Kernel, list[float]]:
        return self.built_once("density", self._build)

    def _build(self) -> tuple[Kernel, list[float]]:
        """The log-density of the coordinates, and the constants that were taken out of it."""
        parameters = self.parameters
        point, values = self.symbols()
        coordinates = parameters.by_name(point)
        of_grid = [pt.dscalar() for _ in self.grid_constants.T]
        terms, settled = [], []
        for factor in self.given:
            if factor.open_form:
                logp, constants = factor.open_form
                own = [pt.dscalar() for _ in constants]
                terms.append(logp(values, *own))
                settled += own
            elif not factor.hyperprior:
                terms.append(factor.logp(values, *(of_grid if factor.grid else ())))

        # The user's factors are densities of the parameters, so each link has a Jacobian.
        at_condition = self.condition.move(coordinates)
        for name in (name for factor in self.given for name in factor.names):
            if name in self.grid_values:
                continue
            if name in parameters.scales:
                terms.append(-np.log(parameters.scales[name]))
                if name in parameters.laws.stretched:
                    terms.append(-pt.log(abs(parameters.laws.stretch(name, coordinates))))
            else:
                terms.append(parameters.domain(name).log_slope(at_condition[name]))

        columns = [pt.dscalar()]  # the constant of the coefficients' default; each normal adds more
        terms.append(columns[0])
        terms += [normal.symbolic(columns).logp(coordinates) for normal in self.normals]
        # Like components have like defaults, so ordering them keeps 1 / m! of the mass.
        for order in orders_of(parameters):
            if set(order.keys) <= set(self.defaults):
                terms.append(np.float64(lgamma(len(order.keys) + 1)))
        total = as_double(sum(terms[1:], terms[0]))
        return build_kernel([total], point, [*columns, *of_grid, *settled], hoist=True)

    @property
    def kernel(self) -> Kernel:
        return self._compiled[0]

    @cached_property
    def rows(self) -> Array:
        """The kernel's table of one row; with several grid points, a table for each."""
        of_normals = [values for normal in self.normals for values in normal.constants()]
        by_sample = [x[:, None] for x in (self.coefficients.log_constant, *of_normals)]
        settled = [x for factor in self.given if factor.open_form for x in factor.open_form[1]]
        columns = [0, self.power, *by_sample, *self.grid_constants.T, *settled, *self._compiled[1]]
        rows = np.empty((self.samples, self.grid_size, len(columns)))
        for index, column in enumerate(columns):
            rows[..., index] = column
        return rows[0] if rows.size == len(columns) else rows.reshape(-1, 1, len(columns))

    @cached_property
    def precisions(self) -> Array:
        """For each sample, those of the coefficients' scores."""
        return self.power / self.coefficients.sds**2

    @property
    def samples(self) -> int:
        return len(self.anchors.log_time)

    def __call__(self, points: Array, order: int, grid_points: Array | None = None) -> Jet:
        """The log-density at some points, with its derivatives up to an order."""
        jet = self.kernel(points, self.rows, order, grid_points)
        for kernel, rows in self.mixtures:
            jet = jet + kernel.mixed(points, rows, order)
        if self.coefficients.names:
            precisions = self.precisions
            if self.samples > 1 and grid_points is not None:
                precisions = precisions[grid_points // self.grid_size]
            jet = jet + self.coefficients(points, order, precisions)
        if self.earlier_likelihood:
            jet = jet + self.earlier_likelihood(points, order)
        return jet

    def placed_at(self, anchors: Anchors, power: float | None = None) -> "PriorDensity":
        """The prior for another sample, or for a stack of them.

        Their grid points are then numbered through, one sample's after another's.
        """
        mixtures = self.mixtures
        other = copy.copy(self)
        for stale in ("normals", "coefficients", "precisions", "rows"):
            vars(other).pop(stale, None)
        other.mixtures = mixtures
        if power is None:
            other.earlier_likelihood = self.earlier_likelihood
        else:
            vars(other).pop("earlier_likelihood", None)
        other.anchors, other.power = anchors, self.power if power is None else power
        return other

    @property
    def grid_weights(self) -> Array:
        return self.grid_constants[:, -1]
