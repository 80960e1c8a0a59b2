"""Components of one family can swap their labels, so they are kept in order of their time scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit

from estimators.numerics import Array, log_sum_exp, quiet

from ..families._machinery.compiled import compiled
from ..families._machinery.time_scale import time_powers
from ..families._machinery.traits import Mixed
from .parameters import Parameters


@dataclass(frozen=True)
class MixtureOrder:
    """Some ``members`` of a mixture, whose ``keys`` rise (``sign`` 1) or fall (−1) in turn."""

    mixture: Mixed
    members: tuple[int, ...]
    keys: tuple[str, ...]
    sign: int

    @property
    def rising(self) -> tuple[str, ...]:
        return self.keys[:: self.sign]


def mixtures_of(parameters: Parameters) -> list[Mixed]:
    """Those in the model's families, with the model's names for their parameters."""
    return [
        mixture.renamed(component.name_of)
        for component in parameters.components
        for mixture in component.family._traits.mixtures
    ]


def _like(mixture: Mixed, parameters: Parameters) -> Iterator[tuple[int, ...]]:
    """Groups of components that nothing but their labels tells apart."""
    if parameters.fixed.keys() & mixture.weights:
        return
    groups: dict[object, list[int]] = {}
    for i, (family, names) in enumerate(zip(mixture.families, mixture.names, strict=True)):
        groups.setdefault((family, *map(parameters.fixed.get, names)), []).append(i)
    yield from (tuple(members) for members in groups.values() if len(members) > 1)


def orders_of(parameters: Parameters) -> list[MixtureOrder]:
    """Each is by the first free parameter with a power of time, or else by the first free one."""
    orders: list[MixtureOrder] = []
    for mixture in mixtures_of(parameters):
        for members in _like(mixture, parameters):
            family, names = mixture.families[members[0]], mixture.names[members[0]]
            powers = {own: x.power for own, x in family._traits.defaults.items()}
            powers |= {own: x for own, x in time_powers(family).items() if not isinstance(x, str)}
            free = [i for i, name in enumerate(names) if name in parameters.names]
            if not free:
                continue
            key = next((i for i in free if powers.get(family.params[i])), free[0])
            keys = tuple(mixture.names[member][key] for member in members)
            if not any(set(keys) & set(order.keys) for order in orders):
                sign = -1 if powers.get(family.params[key], 0) < 0 else 1
                orders.append(MixtureOrder(mixture, members, keys, sign))
    return orders


def _log_shares(mixture: Mixed, coordinates: dict[str, Array]) -> Array:
    """Of each component, from the logits of its share of what the earlier ones leave."""
    logs, left = [], 0.0
    for name in mixture.weights:
        logs.append(left + log_expit(coordinates[name]))
        left = left + log_expit(-coordinates[name])
    return np.array(np.broadcast_arrays(*logs, left))


@quiet
def in_order(parameters: Parameters, points: Array) -> Array:
    """The same distributions, with like components relabelled."""
    points = points.copy()
    for order in orders_of(parameters):
        named, mixture = parameters.by_name(points.T.copy()), order.mixture
        ranks = np.argsort([order.sign * named[key] for key in order.keys], axis=0, kind="stable")
        for names in zip(*(mixture.names[member] for member in order.members), strict=True):
            if names[0] in parameters.names:
                columns = [parameters.names.index(name) for name in names]
                points[:, columns] = np.take_along_axis(points[:, columns], ranks.T, axis=1)
        if mixture.weights:
            logs, members = _log_shares(mixture, named), list(order.members)
            logs[members] = np.take_along_axis(logs[members], ranks, axis=0)
            for i, name in enumerate(mixture.weights):
                log_rest = log_sum_exp(logs[i + 1 :], axis=0)
                points[:, parameters.names.index(name)] = logs[i] - log_rest
    return points


@quiet
def has_spike(parameters: Parameters, point: Array, units: float) -> bool:
    """Whether a narrow component sits on a few failures that happen to be close.

    Any sample has such modes, as near as its closest pair is to a tie.
    """
    named, quartiles = parameters.by_name(point), np.log([0.25, 0.75])
    for mixture in mixtures_of(parameters):
        spreads = []
        for family, names in zip(mixture.families, mixture.names, strict=True):
            own = np.tile([named[name] for name in names], (2, 1))
            formulas = compiled(family._traits.rounded_from or family)
            spreads.append(np.ptp(formulas.log_quantile(own, quartiles, quartiles[::-1])))
        widths = np.where(np.isfinite(spreads), spreads, np.nan)
        narrowness = np.fmax.reduce(widths) / widths
        if not mixture.weights:  # in series, a spike is a wall at the last failure
            if np.any(narrowness > 300):
                return True
            continue
        held = units * np.exp(_log_shares(mixture, named))
        on_a_pair = (held < 2.5) & (narrowness > 4)
        on_a_few = (held < 6) & (narrowness > 20)
        if np.any(on_a_pair | on_a_few):
            return True
    return False
