"""What is known of a part's mixed effects, given the model's parameters and the data.

Everything here is of the standard normals u, from which the effects are made.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import softmax

from estimators import Note
from estimators.numerics import Array, log_sum_exp, quiet

from ..._kernels.clusters import MOST_BY_QUADRATURE, NODES_A_SIDE, STEP, MixedEffects, product_rule
from ..._kernels.given_data import GivenData
from ..._kernels.part import Part
from ..._text import listed
from .conditional import quantiles_on_grid, spreading, stretched_grid

APPROXIMATED = "approximated_effects"
SCATTERED_NODES = 128

_NUMBERS_AT_ONCE = 4_000_000
_PROPOSALS = 24  # from which one draw is chosen
_FEWEST_EFFECTIVE_NODES = 10
_GRID_NODES, _NODES_ACROSS = 25, 5
_DRAWS_FOR_THE_ERROR = 400
_NEGLIGIBLE_ERROR = 0.01  # in the log-likelihood, by quadrature


def _mixed(part: Part) -> MixedEffects:
    assert part.mixed is not None
    return part.mixed


def is_small(part: Part) -> bool:
    return bool(_mixed(part).clusters.sizes.max() <= MOST_BY_QUADRATURE)


def _in_blocks(count: int, width: int) -> list[Array]:
    """The indices of some points, few enough at a time to hold so many numbers for each."""
    return np.array_split(np.arange(count), min(count * width // _NUMBERS_AT_ONCE, count - 1) + 1)


def _log_ratios(part: Part, points: Array, scores: Array) -> tuple[Array, Array]:
    """The u of some scores, and for each cluster their log-density over a standard normal's."""
    u, logs = GivenData(part).at_scores(points, scores)
    squares = np.add.reduceat(scores**2, _mixed(part).clusters.first_effect[:-1], axis=-1)
    return u, logs + squares / 2


def at_scores(part: Part, points: Array, scores: Array) -> Array:
    return GivenData(part).at_scores(points, scores[:, None])[0][:, 0]


@quiet
def draws(part: Part, points: Array, rng: np.random.Generator) -> Array:
    """One for each point. For each cluster it is chosen by weight among Laplace's proposals."""
    mixed = _mixed(part)
    proposals = 1 if mixed.normal else _PROPOSALS
    found = np.empty((len(points), mixed.count))
    for block in _in_blocks(len(points), proposals * mixed.count):
        scores = rng.standard_normal((len(block), proposals, mixed.count))
        u, logs = _log_ratios(part, points[block], scores)
        chosen = np.argmax(np.nan_to_num(logs, nan=-np.inf) + rng.gumbel(size=logs.shape), axis=1)
        found[block] = np.take_along_axis(u, chosen[:, None, mixed.clusters.of_effect], 1)[:, 0]
    return found


def _scattered(count: int, size: int) -> Array:
    """Fixed standard normal scores (node, size), in opposite pairs and with exact variances."""
    half = np.random.default_rng(0).standard_normal((count // 2, size))
    half /= np.sqrt(np.mean(half**2, axis=0))
    return np.vstack([half, -half])


def _rule_for_all(part: Part, more_nodes: int) -> tuple[Array, Array]:
    """Scores (node, effect) and log weights (node, cluster), for clusters that are all small."""
    clusters = _mixed(part).clusters
    size = int(clusters.sizes.max())
    scores, log_weights = product_rule(size, NODES_A_SIDE[size] + more_nodes)
    within = np.arange(len(clusters.of_effect)) - clusters.first_effect[clusters.of_effect]
    return scores[:, within], log_weights[:, None]


@quiet
def nodes(part: Part, points: Array) -> Iterator[tuple[Array, Array]]:
    """Each node's u (point, effect), and its probability (point, cluster)."""
    if is_small(part):
        scores, log_weights = _rule_for_all(part, 0)
    else:
        scores, log_weights = _scattered(SCATTERED_NODES, _mixed(part).count), np.zeros((1, 1))
    u, logs = _log_ratios(part, points, np.broadcast_to(scores, (len(points), *scores.shape)))
    masses = softmax(logs + log_weights, axis=1)
    if not is_small(
        part
    ):  # where a few nodes would take all the weight, Laplace's normal is better
        is_uneven = np.sum(masses**2, axis=1, keepdims=True) > 1 / _FEWEST_EFFECTIVE_NODES
        masses = np.where(is_uneven, 1 / SCATTERED_NODES, masses)
    return zip(np.moveaxis(u, 1, 0), np.moveaxis(masses, 1, 0), strict=True)


def integrals(part: Part, points: Array, more_nodes: int = 0) -> Array:
    """(point, cluster): the log-likelihood with the effects integrated out."""
    mixed = _mixed(part)
    scores, log_weights = np.zeros((1, mixed.count)), np.zeros((1, 1))
    if is_small(part) and not mixed.normal:
        scores, log_weights = _rule_for_all(part, more_nodes)
    found = np.empty((len(points), len(mixed.clusters)))
    for block in _in_blocks(len(points), scores.size):
        logs = _log_ratios(part, points[block], np.tile(scores, (len(block), 1, 1)))[1]
        found[block] = log_sum_exp(logs + log_weights, axis=1)
    return found


@quiet
def moments(part: Part, points: Array, clusters: Array) -> tuple[Array, Array]:
    """For each point and its own cluster: the mean of u, and a root of its covariance.

    The clusters must be of one size.
    """
    mixed = _mixed(part)
    size, chosen = mixed.entries, range(clusters.min(), clusters.max() + 1)
    is_skewed = is_small(part) and not mixed.normal
    scores, log_weights = mixed.rule(size)
    if not is_skewed:  # a normal's moments need only a node on either side along each axis
        scores, log_weights = np.sqrt(size) * np.vstack([np.eye(size), -np.eye(size)]), np.zeros(1)
    is_another = np.append(True, np.any(points[1:] != points[:-1], axis=1))
    distinct, given = points[is_another], GivenData(part, chosen)
    mean, root = np.empty((2, len(distinct), len(chosen), size, size))
    for block in _in_blocks(len(distinct), scores.size * len(chosen)):
        u, logs = given.at_scores(distinct[block], np.tile(scores, (len(block), 1, len(chosen))))
        logs = logs + (log_weights + np.sum(scores**2, axis=1) / 2)[:, None]
        masses = softmax(logs if is_skewed else np.zeros(logs.shape), axis=1)[..., None]
        u = u.reshape(*logs.shape, size)
        centre = np.sum(masses * u, axis=1, keepdims=True)
        deviations = np.nan_to_num(np.sqrt(masses) * (u - centre)).swapaxes(1, 2)
        mean[block], root[block] = (
            centre[:, 0, :, None],
            np.asarray(np.linalg.qr(deviations, mode="r")).mT,
        )
    own = np.cumsum(is_another) - 1, clusters - chosen.start
    return mean[own][:, 0], root[own]


def cluster_gradients(part: Part, point: Array) -> Array:
    """(cluster, coordinate): the gradient of each cluster's log-likelihood."""
    steps = STEP * np.eye(len(point))
    return (integrals(part, point + steps) - integrals(part, point - steps)).T / (2 * STEP)


@quiet
def integration_notes(part: Part, point: Array, groupings: Sequence[str]) -> list[Note]:
    """Where the integral is not exact: how it was found, and about how far off it is."""
    mixed, names = _mixed(part), listed(groupings)
    if mixed.normal:
        return []
    advice = "NUTS samples the effects, and so has no such error"
    if is_small(part):
        error = abs(np.sum(integrals(part, point[None], 8) - integrals(part, point[None])))
        text = (
            f"The quadrature over the effects of {names} misses the log-likelihood by about "
            f"{error:.1g}; {advice}."
        )
        return [Note(APPROXIMATED, text)] if error > _NEGLIGIBLE_ERROR else []
    scores = np.vstack([np.zeros(mixed.count), _scattered(_DRAWS_FOR_THE_ERROR, mixed.count)])
    logs = _log_ratios(part, point[None], scores[None])[1][0]
    errors = log_sum_exp(logs[1:], axis=0) - np.log(_DRAWS_FOR_THE_ERROR) - logs[0]
    error = abs(np.sum(errors[mixed.clusters.sizes > MOST_BY_QUADRATURE]))
    text = (
        f"The effects of {names} tie more than three together, so they were integrated out by "
        f"Laplace's method, which misses the log-likelihood by about {error:.1g}; {advice}."
    )
    return [Note(APPROXIMATED, text)]


@quiet
def chosen_at_scores(part: Part, points: Array, chosen: Array, scores: Array) -> Array:
    """(point, chosen): some of the u, each at a normal score given those before it.

    So independent standard normal scores give their joint distribution. In a large cluster it is
    Laplace's.
    """
    clusters, found = _mixed(part).clusters, np.empty(scores.shape)
    for cluster in np.unique(clusters.of_effect[chosen]).tolist():
        own = np.flatnonzero(clusters.of_effect[chosen] == cluster)
        within, size = chosen[own] - clusters.first_effect[cluster], int(clusters.sizes[cluster])
        width = size * (_GRID_NODES * _NODES_ACROSS**2 if size <= MOST_BY_QUADRATURE else len(own))
        for block in _in_blocks(len(points), width):
            at = np.ix_(block, own)
            found[at] = _in_cluster(part, cluster, points[block], within, scores[at])
    return found


def _in_cluster(part: Part, cluster: int, points: Array, chosen: Array, scores: Array) -> Array:
    mixed, given = _mixed(part), GivenData(part, range(cluster, cluster + 1))
    size = int(mixed.clusters.sizes[cluster])
    is_skewed = size <= MOST_BY_QUADRATURE and not mixed.normal
    directions = np.zeros((len(points), len(chosen), size))
    directions[:, np.arange(len(chosen)), chosen] = 1
    slopes = np.nan_to_num(given.slopes_in_scores(points, directions))
    # Along these axes the first moves the first chosen u, the second only later ones, and so on.
    axes, triangle = np.linalg.qr(slopes.mT, mode="complete" if is_skewed else "reduced")
    axes[..., : len(chosen)] *= np.where(np.linalg.diagonal(triangle) < 0, -1, 1)[:, None]
    along = scores.copy()
    for index in range(len(chosen) * is_skewed):
        masses = _masses_along(given, points, axes, along[:, :index])
        along[:, index] = spreading(quantiles_on_grid(masses, scores[:, index]))
    cluster_scores = np.einsum("bqk,bk->bq", axes[..., : len(chosen)], along)
    return given.at_scores(points, cluster_scores[:, None])[0][:, 0, chosen]


def _masses_along(given: GivenData, points: Array, axes: Array, earlier: Array) -> Array:
    """(point, node): along the axis after the ``earlier`` ones, with any later integrated out."""
    grid, log_widths = stretched_grid(_GRID_NODES)
    later = axes.shape[-1] - earlier.shape[1] - 1
    across, log_weights = product_rule(later, _NODES_ACROSS)
    nodes = np.column_stack([spreading(grid).repeat(len(across)), np.tile(across, (len(grid), 1))])
    along = np.concatenate(
        [earlier[:, None].repeat(len(nodes), axis=1), np.tile(nodes, (len(points), 1, 1))], axis=2
    )
    logs = given.at_scores(points, along @ axes.mT)[1].reshape(len(points), len(grid), -1)
    marginal = log_sum_exp(logs + log_weights + np.sum(across**2, axis=1) / 2, axis=2)
    return softmax(marginal + log_widths, axis=1)
