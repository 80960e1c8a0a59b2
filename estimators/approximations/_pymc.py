"""The analytic approximations for any continuous PyMC model, and its exact integral."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._estimate import Posterior
from .._pickling import ByValue
from ..comparing import IMPROPER
from ..marginals import Certain, Marginal, MethodError, Note
from ..numerics import Array, quiet
from ..quadrature import (
    EDGE,
    MAX_DIMENSIONS,
    DivergenceError,
    Effort,
    Integrand,
    Quadrature,
    TooLargeError,
    integrated,
)
from ._laplace import Laplace
from ._laplace_log import LaplaceLog
from ._lindley import LindleyExpansion
from ._tierney_kadane import TierneyKadane

# By the number of parameters. Each node is a call from Python, so there are fewer than a compiled
# likelihood could afford.
_EFFORTS = {
    1: Effort(step=0.5, cut=36, tolerance=1e-10, nodes=20_000),
    2: Effort(step=1.0, cut=32, tolerance=1e-6, nodes=60_000),
    3: Effort(step=1.0, cut=24, tolerance=2e-2, nodes=200_000),
    4: Effort(step=1.1, cut=18, tolerance=1e-1, nodes=400_000),
}


class Solver:
    """The methods for one PyMC model, which is compiled once for them all."""

    def __init__(self, model: Any) -> None:
        from ._pymc_target import PyMCTarget  # importing PyMC takes seconds

        self.target = PyMCTarget(model)

    def __getstate__(self) -> dict[str, Any]:
        """Its posteriors point back to it, so a copy works them out again."""
        return {name: x for name, x in vars(self).items() if not isinstance(x, Posterior)}

    def posterior(
        self, method: str, marginal_of: Callable[[Any], Marginal], notes: Iterable[Note] = ()
    ) -> Posterior:
        return OfModel(self, method, marginal_of, notes)

    def lindley(self) -> Posterior:
        target = self.target
        if (peak := target.likelihood_mode()) is not None:
            return self.posterior("lindley", LindleyExpansion(target, peak).marginal)
        text = (
            "The likelihood has no single maximum, so Lindley's formula was expanded about the "
            "posterior mode; check it against draws."
        )
        expansion = LindleyExpansion(target, target.mode(), about_mode=True)
        return self.posterior("lindley", expansion.marginal, [Note("about_mode", text)])

    def tierney_kadane(self) -> Posterior:
        expansion = TierneyKadane(self.target, self.target.mode())
        return self.posterior("tierney_kadane", expansion.marginal)

    def laplace(self) -> Posterior:
        return self.posterior("laplace", Laplace(self.target, self.target.mode()).marginal)

    def laplace_log(self) -> Posterior:
        expansion = LaplaceLog(self.target, self.target.mode_of_coordinates())
        return self.posterior("laplace_log", expansion.marginal)

    def exact(self) -> Posterior:
        if self.target.size > MAX_DIMENSIONS:
            raise MethodError(
                f"Exact integration handles up to {MAX_DIMENSIONS} free parameters and this model "
                f"has {self.target.size}; use nuts."
            )
        return self._integral

    @cached_property
    @quiet
    def _integral(self) -> Posterior:
        target = self.target

        def region(points: Array, _: Array) -> tuple[Array, Array]:
            return target.heights(points)[:, None], points[:, None]

        def marginal(quantity: Any) -> Marginal:
            resolved = target.quantity(quantity)
            if quadrature is None:
                return Certain(resolved.name, np.nan)
            try:
                return integrated(quadrature, resolved)
            except MethodError as error:
                return Certain(resolved.name, np.nan, Note("inaccurate", str(error)))

        try:
            peaks, effort = target.peaks, _EFFORTS[target.size]
            quadrature = None
            if len(peaks):
                integrand = Integrand(region, _edges(target, peaks))
                quadrature = Quadrature(integrand, peaks, peaks, effort)
        except DivergenceError:
            quadrature = None
        except TooLargeError:
            raise MethodError("The posterior is too spread out to integrate; use nuts.") from None
        return self.posterior("exact", marginal, [] if quadrature else [IMPROPER])


def _edges(target: Any, peaks: Array) -> Array:
    """How far each coordinate is followed. A location may lie anywhere, and have any spread."""
    curvature = -target.of_coordinates(peaks[:1], 2).hessian[0]
    sds = np.sqrt(np.linalg.inv(curvature).diagonal())
    beyond_the_peaks = np.abs(peaks).max(axis=0) + EDGE * np.maximum(sds, 1)
    return np.where(target.is_location, beyond_the_peaks, EDGE)


class OfModel(Posterior):
    def __init__(self, solver: Solver, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._solver: Any = solver

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_solver": ByValue(self._solver)}

    def _exact(self) -> Posterior:
        return self._solver.exact()


def lindley(model: Any) -> Posterior:
    """Lindley's approximation for a continuous ``pm.Model``, about its maximum likelihood.

    Observed variables and potentials make up the likelihood, except potentials whose names end
    in ``prior``. Where the likelihood has no single maximum, as in a hierarchical model, the
    expansion is about the posterior mode instead, and a note says so.

    A quantity is the name of a free or deterministic variable, one entry such as
    ``"beta[0]"``, or a function of a dict of the variables.
    """
    return Solver(model).lindley()


def tierney_kadane(model: Any) -> Posterior:
    """Tierney and Kadane's approximation for a continuous ``pm.Model``.

    The integrals are over the parameters as named, whatever transforms PyMC samples them
    with. Quantities are as in :func:`lindley`, and may be negative.
    """
    return Solver(model).tierney_kadane()


def laplace(model: Any) -> Posterior:
    """The normal approximation at the mode of a continuous ``pm.Model``, with the delta method."""
    return Solver(model).laplace()
