"""The exact posterior: in closed form where a parameter is gamma, and by quadrature beyond."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from estimators import MethodError, Note
from estimators._gamma_mixture import GammaMixture
from estimators._integrated import integrated
from estimators._lattice import EDGE, DivergenceError, TooLargeError, draw
from estimators._marginal import Certain, Marginal
from estimators._numerics import Array, exp_remainder, log_sum_exp, quiet
from estimators._quadrature import MAX_DIMENSIONS, Effort, Quadrature
from estimators._quantity import Quantity

from ._chart import Chart
from ._conjugate import Conjugate

# By the number of continuous parameters. The fine ones keep memory under 1 GB.
_FINE = {
    1: Effort(step=0.5, cut=36, tolerance=1e-10, nodes=20_000),
    2: Effort(step=1.0, cut=32, tolerance=1e-7, nodes=400_000),
    3: Effort(step=1.0, cut=24, tolerance=2e-3, nodes=1_000_000),
    4: Effort(step=1.1, cut=18, tolerance=1e-2, nodes=1_200_000),
}
_ROUGH = {
    1: Effort(step=0.5, cut=24, tolerance=1e-3, nodes=2_000),
    2: Effort(step=0.7, cut=22, tolerance=2e-2, nodes=20_000),
    3: Effort(step=0.8, cut=18, tolerance=1e-1, nodes=60_000),
    4: Effort(step=1.0, cut=14, tolerance=3e-1, nodes=120_000),
}
_TYPICAL_NODES = {1: 100, 2: 1_000, 3: 10_000, 4: 100_000}
_MOST_POINTS = 2_000_000


def check_size(chart: Chart) -> None:
    if chart.size > MAX_DIMENSIONS:
        raise MethodError(
            f"Exact integration handles up to {MAX_DIMENSIONS} free parameters and this model has "
            f"{chart.size}; use nuts, or fix a parameter."
        )


def is_cheap(chart: Chart) -> bool:
    """Whether a rough integration takes no more than a second or two."""
    cost = (chart.likelihood.cost + 10) * chart.cells
    return chart.size <= MAX_DIMENSIONS and cost * _TYPICAL_NODES[chart.size] < 5e7


class Standardised:
    """The chart with its gamma parameter last, as a standardised log-gamma variable.

    That variable is independent of the rest, which straightens the posterior, and its density is
    known, so the likelihood is evaluated once for each line of the lattice.
    """

    def __init__(self, conjugate: Conjugate, place: Callable[[Array], Array] | None = None) -> None:
        """``place`` gives each cell its own values (N, cells, rest) of the other coordinates."""
        self._conjugate = conjugate
        self._place = place or (
            lambda rest: np.repeat(rest[:, None], conjugate.chart.cells, axis=1)
        )
        self._slots: dict[bytes, int] = {}
        self._known = np.empty((2, 0, conjugate.chart.cells))

    def _given(self, rest: Array) -> Array:
        keys = [b""] * len(rest)
        if rest.size:
            keys = np.ascontiguousarray(rest).view(f"V{rest[0].nbytes}").ravel().tolist()
        if len(self._slots) * self._known.shape[2] > 500_000:
            self._slots, self._known = {}, self._known[:, :0]
        new = {key: row for row, key in enumerate(keys) if key not in self._slots}
        if new:
            self._slots.update(zip(new, range(len(self._slots), 2**62), strict=False))
            fresh = self._conjugate.given(self._place(rest[list(new.values())]))
            self._known = np.concatenate([self._known, fresh], axis=1)
        return self._known[:, [self._slots[key] for key in keys]]

    def __call__(self, coordinates: Array) -> tuple[Array, Array]:
        conjugate, chart, shape = self._conjugate, self._conjugate.chart, self._conjugate.shape
        log_rate, log_marginal = self._given(coordinates[:, :-1])
        sharpness = np.sqrt(np.maximum(shape, 1))
        x = coordinates[:, -1:] / sharpness
        constant = shape * np.log(shape) - shape - gammaln(shape) - np.log(sharpness)
        rest, cell = chart.each_cell(self._place(coordinates[:, :-1]))
        points = chart.points(conjugate.join(rest, (x + np.log(shape) - log_rate).ravel()), cell)
        logs = log_marginal + constant - shape * exp_remainder(x)
        return logs, points.reshape(len(coordinates), chart.cells, -1)


class Exact:
    """Raises DivergenceError if the posterior cannot be normalised."""

    @quiet
    def __init__(self, chart: Chart, conjugate: Conjugate | None, *, rough: bool = False) -> None:
        check_size(chart)
        if chart.modes is None:
            raise DivergenceError
        self._chart, self._conjugate = chart, conjugate
        self._effort = (_ROUGH if rough else _FINE)[chart.size]
        self._cells: tuple[Array, Array] | None = None
        if conjugate is not None and chart.size == 1:
            log_rate, log_marginal = conjugate.given(np.empty((1, 0)))
            self._cells = log_rate[0], log_marginal[0]
        else:
            _ = self._quadrature

    @cached_property
    @quiet
    def _quadrature(self) -> Quadrature:
        chart, conjugate, effort = self._chart, self._conjugate, self._effort
        assert chart.modes is not None
        seeds, region = chart.modes.points, chart.region
        edge = np.full(chart.size, EDGE)
        if conjugate is not None:
            edge[-1] = 1e7  # its density is known however far out, as a tiny shape needs
            seeds = np.column_stack([conjugate.split(seeds), np.zeros(len(seeds))])
            region = Standardised(conjugate)  # type: ignore[assignment]
        affordable = max(int(2e9) // chart.likelihood.cost, 20 * _TYPICAL_NODES[chart.size])
        nodes = min(effort.nodes, min(affordable, _MOST_POINTS) // chart.cells)
        try:
            return Quadrature(
                region, seeds, Effort(effort.step, effort.cut, effort.tolerance, nodes), edge
            )
        except (TooLargeError, DivergenceError) as error:
            if isinstance(error, DivergenceError) and not self._cells:
                raise
            raise MethodError(
                "The posterior is too spread out for exact integration; "
                "use nuts, or a tighter prior."
            ) from None

    @property
    def log_evidence(self) -> float:
        """The log of the integral of likelihood × prior, with the prior as it was given."""
        return float(log_sum_exp(self._cells[1])) if self._cells else self._quadrature.log_evidence

    @property
    def cell_weights(self) -> Array:
        if self._cells:
            return np.exp(self._cells[1] - self.log_evidence)
        return np.exp(self._quadrature.lattice.log_weights).sum(axis=0)

    def marginal(self, quantity: Quantity) -> Marginal:
        conjugate = self._conjugate
        if self._cells and conjugate is not None and quantity.name == conjugate.name:
            probe = self._chart.points(np.zeros((1, 1)) + 0.5)
            if quantity.values(probe)[0] == np.exp(0.5):  # and not a function of the same name
                log_rate, log_marginal = self._cells
                live = log_marginal > -np.inf
                weights = log_marginal[live] - self.log_evidence
                return GammaMixture(quantity.name, weights, conjugate.shape[live], log_rate[live])
        try:
            return integrated(self._quadrature, quantity)
        except MethodError as error:
            return Certain(quantity.name, np.nan, Note("inaccurate", str(error)))

    def weighted_points(self) -> tuple[Array, Array]:
        """The nodes that matter, and their weights."""
        lattice = self._quadrature.lattice
        if lattice.logs.size > 100_000 and self._quadrature.relative_error < 1e-3:
            lattice = lattice.coarsened()[0]
        weights = np.exp(lattice.log_weights).ravel()
        keep = weights > 1e-10 * weights.max()
        return lattice.flat_points[keep], weights[keep] / weights[keep].sum()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return draw(self._quadrature.lattice, self._quadrature.region, count, rng)


@quiet
def log_prior_mass(chart: Chart) -> float:
    """The log of the prior's integral; inf if it is improper."""
    if chart.prior.normalised:
        return 0.0
    assert chart.modes is not None
    try:
        prior = Quadrature(
            lambda z: chart.region(z, data=False), chart.modes.points, _FINE[chart.size]
        )
    except (DivergenceError, TooLargeError):
        return np.inf
    # A basin is good enough for a posterior, but a prior that rises again is simply improper.
    return prior.log_evidence if prior.lattice.cut == prior.effort.cut else np.inf
