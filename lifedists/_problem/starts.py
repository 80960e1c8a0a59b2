"""Starting values for any family, from the data alone."""

from functools import cache
from itertools import product

import numpy as np

from estimators.numerics import Array, Surface, quiet

from .._data import Data
from ..families._time_scale import rescale, time_powers
from .covariates import RegressionSpace
from .parameters import Space


@cache
def _scatter(size: int) -> Array:
    """A fixed cloud of shapes, most of them between 1/20 and 20, and some far wider."""
    widths = np.resize([1.5, 1.5, 3.0], (8 * size * size, 1))
    return widths * np.random.default_rng(size).standard_normal((len(widths), size))


@quiet
def candidates(space: Space, data: Data) -> Array:
    """Many shapes, each moved in time to where the failures are."""
    if isinstance(space, RegressionSpace):
        point, adjusted = space.least_squares(data)
        if not space.family_size:
            return point[None]
        fixed = {k: v for k, v in space.fixed.items() if k in space.family.params}
        own = candidates(Space(space.family, fixed), adjusted)
        return np.hstack([own, np.tile(point[space.family_size :], (len(own), 1))])
    use = (data.upper < np.inf) & (data.count > 0)
    centre, spread = data._log_centre, 1.0
    if use.any():
        logs, weights = np.log(data.upper[use]), data.count[use]
        centre = np.average(logs, weights=weights)
        spread = np.sqrt(np.average((logs - centre) ** 2, weights=weights)) or 1.0
    sharpness = np.log(np.clip(spread, 1e-6, 1e3))
    levels = [0.0, sharpness, -sharpness]
    # An extreme fixed shape usually takes others with it.
    known = [
        np.log(x)
        for name, x in space.fixed.items()
        if name not in time_powers(space.family) and x > 0
    ]
    if abs(extreme := max(known, key=abs, default=0.0)) > 2:
        levels += [extreme, extreme / 2]
    corners = list(product(levels, repeat=min(space.size, 4)))
    points = np.vstack(
        [np.pad(corners, ((0, 0), (0, max(space.size - 4, 0)))), _scatter(space.size)]
    )

    powers = time_powers(space.family)
    if not powers or not powers.keys() <= set(space.names):
        # Any parameter may have to take up the size of the times.
        reach = np.log(np.maximum(abs(centre), 1.0))
        moves = [step * axis for axis in np.eye(space.size) for step in (centre, -centre, -reach)]
        return np.vstack([points, *(points + move for move in moves)])
    whole = space.embed(points)
    share = max(data.failures, 0.5) / data.n / 2
    now = space.compiled.log_quantile(whole, np.log(share), np.log1p(-share))
    return rescale(space.family, whole, centre - now)[:, space.free]


@quiet
def best_starts(surface: Surface, points: Array, count: int) -> Array:
    """The highest of the points, passing over any that is close to a higher one.

    The later ones must lie further apart, to explore other basins.
    """
    values = surface(points, 0).value
    finite = np.isfinite(values)
    ranked = points[finite][np.argsort(-values[finite], kind="stable")]
    chosen: list[Array] = []
    while len(ranked) and len(chosen) < count:
        chosen.append(ranked[0])
        ranked = ranked[np.abs(ranked - ranked[0]).max(axis=1) > 0.7 + 0.06 * len(chosen)]
    return np.array(chosen).reshape(-1, points.shape[1])


def start_count(space: Space) -> int:
    return 3 if space.family_size < 3 else 7 * space.family_size
