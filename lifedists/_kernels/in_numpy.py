"""The sums of ``driver.cpp`` in NumPy, for no compiler or for formulas that use arrays.

Here a point has more coordinates than the model's: its term's random effects, or else a 0.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from estimators.numerics import Array, Jet, maximise, quiet

from . import clusters_in_numpy
from .kernel import make_rows
from .part import (
    INTEGRAL,
    NARROW,
    NODES,
    NONE,
    SMOOTH,
    WEIGHTS,
    Part,
)
from .terms import INTERVAL, LOGCDF, LOGPDF, LOGSF, ROW

_CHUNK = 20_000


def _zeros(count: int, size: int, order: int) -> Jet:
    return Jet.linear(np.zeros((count, size)), np.zeros(size), order)


def _mapped(part: Part, points: Array, design: Array) -> tuple[Array, Array]:
    """The family's coordinates, and their derivatives in the point's."""
    family_points, matrix = part.map(points, design), part.map.matrix(design, points.shape[-1])
    if part.effect:
        family_points[..., part.effect.parameter] += points[..., -1]
        matrix[..., part.effect.parameter, -1] = 1
    if mixed := part.mixed:
        weights = mixed.weights(design)
        for entry, parameter in enumerate(mixed.parameter, -mixed.entries):
            family_points[..., parameter] += weights[..., entry] * points[..., entry]
            matrix[..., parameter, entry] = weights[..., entry]
    return family_points, matrix


def _at(part: Part, points: Array, kind: Any, log_time: Array, row: Array, order: int) -> Jet:
    """Each point's own log f, log F or log R, at its own time and row of the design."""
    kind = np.broadcast_to(kind, len(points))
    if part.exposure is not None:
        return _under_steps(part, points, kind, log_time, row, order)
    family_points, matrix = _mapped(part, points, part.design[row])
    if part.virtual_age is not None:
        return _at_virtual_age(part, family_points, kind, log_time, row, order).mapped(matrix)
    terms = _one_each(kind, log_time, *part.design[row, part.design.shape[1] - part.columns :].T)
    return part.kernel(family_points, terms, order).mapped(matrix)


def _one_each(kind: Array, *columns: Array) -> Array:
    return make_rows(kind, np.ones(len(kind)), *columns)[:, None]


def _under_steps(
    part: Part, points: Array, kind: Array, log_time: Array, row: Array, order: int
) -> Jet:
    """Where the steps differ in more than their pace, each adds its own change in log R."""
    assert part.exposure is not None
    steps, starts, ends = part.exposure.padded(row)
    current = np.sum(log_time[:, None] > np.log(ends) + 1e-14, axis=1)

    def term(at: Array, kinds: Any, log_times: Array, step: Array) -> Jet:
        kinds = np.broadcast_to(kinds, len(at))
        return _exposed(part, points[at], kinds, log_times, row[at], step, order)

    everyone = np.arange(len(row))
    if part.exposure.watched is None:
        return term(everyone, kind, log_time, steps[everyone, current])
    total = _zeros(len(row), points.shape[1], order)
    for index, step in enumerate(steps.T):
        at = np.flatnonzero((index <= current) & (part.exposure.watched[step] > 0))
        if not len(at):
            continue
        is_current = current[at] == index
        kinds = np.where(is_current & (kind[at] == LOGPDF), LOGPDF, LOGSF)
        log_ends = np.where(is_current, log_time[at], np.log(ends[at, index]))
        total[at] += term(at, kinds, log_ends, step[at])
        if index:
            total[at] += term(at, LOGSF, np.log(starts[at, index]), step[at]).times(-1.0)
    is_unseen = part.exposure.watched[steps[everyone, current]] == 0
    total.value[is_unseen & (kind == LOGPDF)] = -np.inf
    has_failed = kind == LOGCDF
    total[has_failed] = total[has_failed].complement()
    return total


def _exposed(
    part: Part, points: Array, kind: Array, log_time: Array, row: Array, step: Array, order: int
) -> Jet:
    """A term under one ``step``, with time stretched by the ratio of age to exposure.

    The exposure is the sum of each step's length over that step's own stretch.
    """
    assert part.exposure is not None
    clock, terms = part.exposure.clock, _one_each(kind, log_time)
    family_points, matrix = _mapped(part, points, part.design[step])
    if clock == NONE:
        return part.kernel(family_points, terms, order).mapped(matrix)
    steps, starts, ends = part.exposure.padded(row)
    by_step, matrix_by_step = _mapped(part, points[:, None], part.design[steps])

    has_begun = log_time[:, None] > np.log(starts) + 1e-14
    lengths = np.where(has_begun, np.minimum(np.exp(log_time)[:, None], ends) - starts, 0)
    log_shares = _zeros(steps.size, points.shape[1], 2)
    log_shares.value[:] = (np.log(lengths) - by_step[..., clock]).ravel()
    log_shares.gradient[:] = -matrix_by_step[:, :, clock].reshape(steps.size, -1)
    log_exposure = log_shares.log_sum_exp_blocks(len(row))
    log_stretch, stretch_slopes = log_time - log_exposure.value, -log_exposure.gradient

    # A density is in the current step's own time, which brings in the ratio of two stretches.
    is_density = kind == LOGPDF
    log_ratio = log_stretch - family_points[:, clock]
    ratio_slopes = stretch_slopes - matrix[:, clock]

    family_points[:, clock], matrix[:, clock] = log_stretch, stretch_slopes
    in_family = part.kernel(family_points, terms, order)
    jet = in_family.mapped(matrix)
    jet.value = jet.value + is_density * log_ratio
    if order > 0:
        jet.gradient += is_density[:, None] * ratio_slopes
    if order > 1:
        slope_in_stretch = in_family.gradient[:, clock] + is_density
        jet.hessian -= slope_in_stretch[:, None, None] * log_exposure.hessian
    return jet


def _at_virtual_age(
    part: Part, family_points: Array, kind: Array, log_time: Array, row: Array, order: int
) -> Jet:
    """In the family's coordinates. To be a little older is to have each time scale shorter."""
    ageing = part.virtual_age
    assert ageing is not None
    kept, scales, (count, size) = ageing.kept, list(ageing.scales), family_points.shape
    q = expit(family_points[:, kept])
    after, slope, bend = ageing.repairs.age_after(row, q, compounds=ageing.compounds)
    age = after + ageing.repairs.service(row, log_time)
    is_born = age > 0
    age = np.where(is_born, age, 1.0)
    in_family = part.kernel(family_points, _one_each(kind, np.log(age)), order)

    # The derivatives of the log age in the coordinate of q.
    first = slope / age * q * (1 - q)
    second = bend / age * (q * (1 - q)) ** 2 + first * (1 - 2 * q) - first**2
    matrix = np.tile(np.eye(size), (count, 1, 1))
    matrix[:, scales, kept] = -first[:, None]
    jet, is_density = in_family.mapped(matrix), kind == LOGPDF
    if order > 0:
        jet.gradient[:, kept] -= is_density * first
    if order > 1:
        in_log_age = -in_family.gradient[:, scales].sum(axis=1) - is_density
        jet.hessian[:, kept, kept] += in_log_age * second
    jet = jet.weighted(1.0 * is_born)
    jet.value[~is_born & (kind != LOGSF)] = -np.inf
    return jet


def _integral(
    part: Part, points: Array, nodes: Array, weights: Array, row: Array, order: int
) -> Jet:
    """Of the density, from each point's own log times and log weights."""
    each = np.repeat(np.arange(len(points)), nodes.shape[1])
    logs = _at(part, points[each], LOGPDF, nodes.ravel(), row[each], order)
    logs.value = logs.value + weights.ravel()
    return logs.log_sum_exp_blocks(len(points))


def _interval(
    part: Part, points: Array, log_time: Array, width: Array, row: Array, order: int
) -> Jet:
    """A difference in either tail or, where both would cancel, the integral of the density."""
    if part.rule == INTEGRAL:
        log_upper, length = (log_time + width)[:, None], -np.expm1(-width)[:, None]
        shares, log_weights = part.integral
        nodes = log_upper + np.log(np.exp(-width)[:, None] + length * shares)
        weights = log_upper + np.log(length) + log_weights
        return _integral(part, points, nodes, weights, row, order)
    result = _zeros(len(points), points.shape[1], order)
    left = np.arange(len(points))  # the intervals that no difference has yet given well
    log_upper = log_time + width
    differences = (LOGSF, log_time, log_upper), (LOGCDF, log_upper, log_time)
    for tail, larger_end, smaller_end in differences:
        larger = _at(part, points[left], tail, larger_end[left], row[left], order)
        smaller = _at(part, points[left], tail, smaller_end[left], row[left], order)
        log_ratio = smaller + larger.times(-1.0)
        matters = log_ratio.value > -700
        larger[matters] += log_ratio[matters].complement()
        result[left] = larger
        left = left[log_ratio.value > -NARROW]
        if not len(left):
            return result
    if part.rule == SMOOTH:
        nodes = log_time[left, None] + width[left, None] * (NODES + 1) / 2
        weights = nodes + np.log(np.outer(width[left], WEIGHTS / 2))
        result[left] = _integral(part, points[left], nodes, weights, row[left], order)
    return result


def paired(part: Part, points: Array, terms: Array, order: int) -> Jet:
    """Each point's own weighted term."""
    result = _zeros(len(points), points.shape[1], order)
    for first in range(0, len(points), _CHUNK):
        kind, weight, log_time, width, row = terms[first : first + _CHUNK].T
        row = row.astype(int)
        if len(at := np.flatnonzero((kind < INTERVAL) & (weight != 0))):
            jet = _at(part, points[first + at], kind[at], log_time[at], row[at], order)
            result[first + at] = jet.times(weight[at])
        if len(at := np.flatnonzero((kind == INTERVAL) & (weight != 0))):
            jet = _interval(part, points[first + at], log_time[at], width[at], row[at], order)
            result[first + at] = jet.times(weight[at])
    return result


def _blocks(part: Part, points: Array, effects: Any, terms: Array, order: int) -> Jet:
    """For each point and its effect, the sum of its own block of ``terms`` (B, n, 5)."""
    extended = np.column_stack([points, np.broadcast_to(effects, len(points))])
    repeated = np.repeat(extended, terms.shape[1], axis=0)
    return paired(part, repeated, terms.reshape(-1, 5), order).sum_blocks(len(points))


def _modes(part: Part, points: Array, terms: Array) -> tuple[Array, Array]:
    """For each point and its own block of terms, the likeliest effect and that peak's width."""
    assert part.effect is not None
    precision = np.exp(-2 * np.maximum(part.effect.log_sds(points), -100))

    def height(effect: Array, at: Array) -> Jet:
        jet = _blocks(part, points[at], effect[:, 0], terms[at], 2).along(np.array([-1]))
        own = precision[at, None]
        return jet + Jet(-(own * effect**2)[:, 0] / 2, -own * effect, -own[:, None])

    top = maximise(height, np.zeros((len(points), 1)))
    return top.points[:, 0], np.fmax(-top.jet.hessian[:, 0, 0], precision) ** -0.5


def _integrated(part: Part, points: Array, terms: Array, order: int) -> Jet:
    """As ``_blocks``, in the model's coordinates, and with any effect integrated out."""
    own, effect = np.arange(points.shape[1]), part.effect
    if effect is None:
        return _blocks(part, points, 0.0, terms, order).along(own)
    (nodes, weights), (mode, width) = effect.rule, _modes(part, points, terms)
    each = np.repeat(np.arange(len(points)), len(nodes))
    effects = (mode[:, None] + width[:, None] * nodes).ravel()
    log_sd = np.maximum(effect.log_sds(points), -100)[each]
    square = (effects * np.exp(-log_sd)) ** 2
    jet = _blocks(part, points[each], effects, terms[each], order).along(own)
    jet.value += np.log(width)[each] - log_sd - square / 2 + np.tile(weights, len(points))
    if order > 0 and effect.source != NONE:
        jet.gradient[:, effect.source] += square - 1
    if order > 1 and effect.source != NONE:
        jet.hessian[:, effect.source, effect.source] -= 2 * square
    return jet.log_sum_exp_blocks(len(points))


@quiet
def each_term(part: Part, points: Array, order: int, effects: Array | None) -> Jet:
    terms = part.terms.single
    repeated, own = np.repeat(points, len(terms), axis=0), np.tile(terms, (len(points), 1))[:, None]
    if effects is None:
        return _integrated(part, repeated, own, order)
    if part.mixed:
        given = effects[:, part.mixed.of_rows(terms[:, ROW].astype(int))]
        return paired(part, np.hstack([repeated, given.reshape(len(own), -1)]), own[:, 0], 0)
    given = effects[:, part.groups].ravel()
    return _blocks(part, repeated, given, own, order).along(np.arange(points.shape[1]))


@quiet
def effect_modes(part: Part, points: Array) -> tuple[Array, Array]:
    assert part.effect is not None
    found = []
    for group in range(part.effect.count):
        terms = part.terms.single[part.groups == group]
        terms = terms if len(terms) else np.zeros((1, ROW + 1))
        found.append(_modes(part, points, np.broadcast_to(terms, (len(points), *terms.shape))))
    modes, widths = np.moveaxis(np.array(found), 0, -1)
    return modes, widths


@quiet
def sum_parts(parts: Sequence[Part], points: Array, order: int, which: Any) -> Jet:
    total = _zeros(len(points), points.shape[1], order)
    for part in parts:
        if part.mixed:
            jet = clusters_in_numpy.integral(paired, part, points, order, which)
            total += jet.times(-1.0) if part.divides else jet
            continue
        summed, single = part.terms.summed, part.terms.single
        if summed.shape[-2]:
            family_points, matrix = _mapped(part, points, part.design[0])
            total += part.kernel(family_points, summed, order, which).mapped(matrix)
        groups = part.groups if part.effect else np.zeros(single.shape[-2])
        for group in np.unique(groups):
            terms = single[..., groups == group, :]
            at_a_time = max(_CHUNK // terms.shape[-2], 1)
            for first in range(0, len(points), at_a_time):
                some = slice(first, first + at_a_time)
                if which is None:
                    own = np.broadcast_to(terms, (len(points[some]), *terms.shape[-2:]))
                else:
                    own = terms[which[some]]
                jet = _integrated(part, points[some], own, order)
                total[some] += jet.times(-1.0) if part.divides else jet
    return total
