"""Jeffreys's prior for any family: the root of the determinant of one lifetime's information.

The information is the expected outer product of the family's own scores, by quadrature.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from pytensor.tensor.elemwise import Elemwise

from estimators.numerics import Array, change_per_step, quiet

from .._compat import DoubleOp, numba_through_python
from .._kernels.terms import LOGPDF, LOGSF
from ..families._machinery.compiled import compiled
from ..families._machinery.expectation import Beyond, refuse_discrete
from ..families._machinery.family import as_double
from ._base import Factor, Parameters, Prior, Tensor, Unknowns
from ._tabulated import Tabulated, tabulated

_BLOCK = 500


@quiet
def _root_information(family: Any, free: tuple[int, ...], points: Array, order: int) -> Array:
    """Half the log-determinant over the ``free`` coordinates, or its gradient in them all."""
    formulas = compiled(family)
    times, weights = (x.reshape(len(points), -1) for x in Beyond(formulas).nodes(points))
    use = (weights > -45).any(axis=0)
    times, weights = times[:, use], np.exp(weights[:, use])
    # Units that never fail are one more outcome, whose probability is R at the end of time.
    terms, each = np.where(times == np.inf, LOGSF, LOGPDF), np.repeat(points, use.sum(), axis=0)
    jet = formulas.each(terms.ravel(), each, np.minimum(times, 690).ravel(), order + 1)
    scores = jet.gradient.reshape(*times.shape, -1)
    lost = ~np.isfinite(scores[..., free].sum(axis=-1)) & (weights < 1e-9)
    scores[lost] = 0
    own = scores[..., free] * np.sqrt(weights)[..., None]
    known = np.isfinite(own).all(axis=(1, 2))
    basis, root = np.linalg.qr(np.where(known[:, None, None], own, 0))
    sizes = np.abs(np.linalg.diagonal(root))
    known &= sizes.min(axis=1) > 1e-12 * sizes.max(axis=1)
    if order == 0:
        return np.where(known, np.log(sizes).sum(axis=1), -np.inf)
    root[~known] = np.eye(len(free))
    pulls = np.sqrt(weights)[..., None] * basis @ np.linalg.inv(root).mT
    bends = jet.hessian.reshape(*scores.shape, -1)[:, :, free]
    bends[lost] = 0
    # The nodes may be held still, since the integral does not depend on where they are.
    through_density = np.einsum("bqi,bqi,bqc->bc", basis, basis, scores) / 2
    return np.where(
        known[:, None], np.einsum("bqi,bqic->bc", pulls, bends) + through_density, np.nan
    )


@lru_cache(maxsize=8)  # each entry of a gradient or a Hessian asks about the same points
def _derivatives(family: Any, free: tuple[int, ...], packed: bytes, axes: tuple[int, ...]) -> Array:
    points = np.frombuffer(packed).reshape(-1, len(family.params))

    def at(points: Array) -> Array:
        blocks = np.array_split(points, len(points) // _BLOCK + 1)
        return np.concatenate([_root_information(family, free, x, bool(axes)) for x in blocks])

    if len(axes) < 2:
        return at(points)
    return 1e3 * change_per_step(at, points, 1e-3 * np.eye(points.shape[1])[axes[1]])


class _Information(DoubleOp):
    """The log of Jeffreys's density of a family's coordinates, or its derivative along ``axes``."""

    def __init__(self, family: Any, free: tuple[int, ...], axes: tuple[int, ...] = ()) -> None:
        super().__init__()
        numba_through_python(_Information)
        self.key, self.nin, self.name = (family, free, axes), len(family.params), "jeffreys"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Information) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        family, free, axes = self.key
        slopes = (_Information(family, free, (*axes, i))(*inputs) for i in range(self.nin))
        return [gradients[0] * slope for slope in slopes]

    def impl(self, *args: float) -> float:
        return float(self.on_arrays(*args))

    def on_arrays(self, *args: Any) -> Any:
        family, free, axes = self.key
        points = np.stack(np.broadcast_arrays(*args), axis=-1).astype(float)
        found = _derivatives(family, free, points.tobytes(), (0,) * bool(axes) + axes[1:])
        return (found[:, axes[0]] if axes else found).reshape(points.shape[:-1])


Held = tuple[tuple[int, float], ...]
"""The index and the coordinate of each fixed parameter."""


def _trial_points(family: Any, held: Held) -> Array:
    points = np.random.default_rng(0).uniform(-1, 1, (7, len(family.params)))
    for index, coordinate in held:
        points[:, index] = coordinate
    return points


@cache
def _slopes(family: Any, free: tuple[int, ...], held: Held) -> Array:
    """The gradient where it is the same everywhere, as it is in a time scale; elsewhere NaN."""
    points = _trial_points(family, held)
    if not np.isfinite(_root_information(family, free, points, 0)).any():
        raise ValueError(
            f"jeffreys: the information of {family.__name__} is singular, so no sample could tell "
            "its parameters apart; fix one of them"
        )
    slopes = _root_information(family, free, points, 1)
    slopes[:, [index for index, _ in held]] = 0
    usual = slopes[0].round(6)
    return np.where(np.abs(slopes - usual).max(axis=0) < 1e-8, usual, np.nan)


@cache
def _table(family: Any, free: tuple[int, ...], held: Held) -> Tabulated | None:
    """The log-density along the one coordinate in which it is curved, with the others at 0."""
    is_curved, origin = np.isnan(_slopes(family, free, held)), np.zeros(len(family.params))
    for index, coordinate in held:
        origin[index] = coordinate

    def along(coordinates: Array) -> Array:
        points = np.where(is_curved, coordinates[:, None], origin)
        return _root_information(family, free, points, 0)

    return tabulated(along) if is_curved.sum() == 1 else None


def _log_density(family: Any, free: tuple[int, ...], held: Held, x: list[Tensor]) -> Tensor:
    """That of the coordinates x. With one shape or none it needs no quadrature as it runs."""
    slopes = _slopes(family, free, held)
    curved = np.flatnonzero(np.isnan(slopes))
    linear = sum(slope * own for slope, own in zip(np.nan_to_num(slopes), x, strict=True) if slope)
    if not len(curved):
        return linear
    table = _table(family, free, held)
    if table is None:
        return Elemwise(_Information(family, free))(*x)
    return linear + Elemwise(table)(x[curved[0]])


@dataclass(frozen=True, repr=False)
class _Jeffreys(Prior):
    only: tuple[str, ...]

    def __repr__(self) -> str:
        return f"jeffreys({', '.join(self.only)})"

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        wanted = unknowns.by_parameter(dict.fromkeys(self.only), "jeffreys") or unknowns.names
        factors = [self._of(x, unknowns, wanted) for x in unknowns.components]
        covered = [name for factor in factors for name in factor.names]
        if shared := [name for name in covered if covered.count(name) > 1]:
            raise ValueError(
                f"jeffreys: {shared[0]} is shared, so its information depends on the samples' "
                "sizes; name the other parameters, as in jeffreys('scale')"
            )
        flat = tuple(name for name in unknowns.scales if name in wanted)
        return [
            *factors,
            Factor(flat, f"{', '.join(flat)} ~ flat, improper", lambda _: as_double(0)),
        ]

    def _of(self, component: Any, unknowns: Unknowns, wanted: Any) -> Factor:
        family, names = component.family, component.names
        free = tuple(i for i, name in enumerate(names) if name in wanted)
        if not free:
            return Factor((), "", lambda _: as_double(0))
        refuse_discrete(compiled(family), "jeffreys")
        if ends := [x for x, _ in family._traits.ends if family.params.index(x) in free]:
            raise ValueError(
                f"jeffreys: {ends[0]} is an end of the support, and has no Fisher information; fix "
                "it, or name the other parameters, as in jeffreys('scale')"
            )
        domains, known = list(map(unknowns.domain, names)), unknowns.fixed
        held = [
            (i, float(domains[i].coordinate(known[x]))) for i, x in enumerate(names) if x in known
        ]
        _slopes(family, free, tuple(held))  # which refuses a singular information

        def logp(p: Parameters) -> Tensor:
            x = [as_double(d.coordinate(p[name])) for d, name in zip(domains, names, strict=True)]
            density = _log_density(family, free, tuple(held), x)
            return as_double(density - sum(domains[i].log_slope(x[i]) for i in free))

        own = tuple(names[i] for i in free)
        return Factor(own, f"{', '.join(own)} ~ jeffreys(), improper", logp)


def jeffreys(*parameters: str) -> Prior:
    """Jeffreys's prior, from the expected information of a complete sample. It is usually improper.

    Each cause or sample gets its own family's, and coefficients a flat prior. If ``parameters``
    are named, it is the prior of those alone, given the others.
    """
    return _Jeffreys(parameters)
