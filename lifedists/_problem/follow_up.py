"""Each unit's time under observation, cut into pieces at fixed levels of its fitted hazard.

This is the table on which a model is tested. Any departure from the model can be written, nearly,
as a multiple of the hazard in each piece, and so can a small change in the model's own parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .problem import Problem
from .residuals import Watched, causes_are_separable

# Beyond these numbers of rows, a random share of the units stands for them all.
_MOST_FAILED_ROWS = 1000
_MOST_RUNNING_ROWS = 5000

_MOST_BANDS = 14
_STEP = 1e-5  # of the differences in the model's coordinates
_NEARLY_ALL = 1 - 1e-3  # of a cutoff, at which itself the hazard is infinite


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The pieces of the lives of some units. Every array but ``rows`` has a value for each piece.

    Attributes
    ----------
    labels : those of the samples or the causes, each of which has a hazard of its own.
    part : the index of the piece's label.
    row : the index of its row among those of all the model's samples.
    record : a number that the pieces of one row and label share.
    weight : the number of units that it stands for.
    survived : the fitted hazard that its units are known to have outlived in it.
    failed : whether they failed in it, at a known time.
    within : the fitted hazard in it that lies between the bounds on their failure.
    wear : the mean over its band of the log cumulative hazard since birth.
    slopes : (piece, parameter), the gradient of the log of its band's hazard.
    response : how the log of its band's hazard moves with a covariate's effect, up to a factor.
    inflation : the factor by which sampling of units has raised the variance of a count.
    """

    labels: list[str | None]
    part: Array
    row: Array
    record: Array
    weight: Array
    survived: Array
    failed: Array
    within: Array
    wear: Array
    slopes: Array
    response: Array
    inflation: float


def columns_in_use(problem: Problem) -> list[str]:
    """Those that a formula reads, or that name the groups of a random effect."""
    in_formulas = problem.covariates.columns if problem.covariates else []
    return [*in_formulas, *problem.structure.effect.columns]


def _lives(problem: Problem, point: Array, rng: np.random.Generator) -> Iterator[Watched]:
    """Each sample's units, under each cause's hazard if those can be told apart.

    Effects are drawn, since at their likeliest values the units would fit too well.
    """
    for observation in problem.structure.observations:
        whole = Watched.of(observation, observation.likely_effects(point, rng))
        causes, sample = observation.stratum.causes, observation.sample
        if causes and causes_are_separable(sample, observation.stratum):
            yield from (whole.for_cause(cause, sample) for cause in causes)
        else:
            yield whole


def _thinned(units: Watched, point: Array, rng: np.random.Generator) -> tuple[Watched, float]:
    """Few enough rows to test quickly, and the factor by which that inflates a variance."""
    units = units.take(np.flatnonzero(units.count * units.weights > 0))
    failed_rows = np.count_nonzero(units.failed)
    if failed_rows > _MOST_FAILED_ROWS:  # units, not rows, so that the choice ignores their fate
        count = rng.binomial(units.count.astype(np.int64), _MOST_FAILED_ROWS / failed_rows)
        units = replace(units, count=count.astype(float)).take(np.flatnonzero(count))
    running = np.flatnonzero(~units.failed)
    if len(running) <= _MOST_RUNNING_ROWS:
        return units, 1.0

    # Survivors are drawn in proportion to their hazard, of which each then carries an equal share.
    exposure = (
        np.nan_to_num(units.take(running).bounds(point).lower, posinf=0) * units.count[running]
    )
    each = exposure.sum() / _MOST_RUNNING_ROWS
    chance = np.minimum(exposure / each, 1.0)
    kept = np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0) > 0
    count = units.count.copy()
    count[running] = np.where(kept, count[running] / chance, 0.0)
    return replace(units, count=count).take(np.flatnonzero(count)), 1.0 + each


def _levels(units: Watched, point: Array) -> Array:
    """Cumulative hazards that part the failures into bands, which are narrower at both ends."""
    failures = units.take(np.flatnonzero(units.failed))
    ends = (failures.hazards(point, ages)[0] for ages in (failures.lower, failures.upper))
    hazards, index = np.unique(sum(ends) / 2, return_inverse=True)
    totals = np.cumsum(np.bincount(index, failures.count))
    bands = int(np.clip(totals[-1] // 2, 2, _MOST_BANDS))
    shares = (1 - np.cos(np.pi * np.arange(1, bands) / bands)) / 2
    below = np.unique(np.searchsorted(totals, np.maximum(shares * totals[-1], 2)))
    below = below[below < len(hazards) - 1]
    return np.append((hazards[below] + hazards[below + 1]) / 2, 1.05 * hazards[-1])


def _ages_at(units: Watched, point: Array, levels: Array, near: float) -> Array:
    """(row, level): the age at which the first of a unit's causes has met each hazard."""
    stratum = units.stratum
    rows = units.rows if stratum.distribution.varies else units.rows[:1]
    logsf = -np.tile(levels, len(rows))[None]
    arguments = point, rows.repeat(len(levels)), other_tail(logsf), logsf, near, units.effects
    ages = np.fmin.reduce([own.quantiles(*arguments)[0] for own in stratum.components])
    ages = np.fmin(ages, 1e6 * units.last_seen.max())  # a life with a cure may never get there
    ages = np.broadcast_to(ages.reshape(len(rows), -1), (len(units.rows), len(levels)))
    return np.maximum.accumulate(ages, axis=1)


def _response_to_ageing(units: Watched, point: Array, cuts: Array, log_gains: Array) -> Array:
    """(row, band): the slope of the log hazard in the log of the speed at which units age.

    ``log_gains`` are those of the fitted hazard between the ``cuts``.
    """
    aged_faster = units.seen_hazards(point, cuts * (1 + _STEP))[0]
    slopes = (np.log(np.diff(aged_faster)) - log_gains) / _STEP
    return np.where(np.isfinite(slopes), slopes, 0.0)


def _pieces(units: Watched, point: Array, near: float, *, on_time: bool) -> dict[str, Array]:
    """The columns of ``FollowUp`` that vary along a life, each as (row, band, ...).

    ``on_time`` says that covariates change the speed of ageing, and not the hazard directly.
    """
    levels = _levels(units, point)
    cuts = np.insert(_ages_at(units, point, levels, near), 0, 0.0, axis=1)
    if units.is_discrete:
        cuts[:, 1:] = np.floor(cuts[:, 1:]) + 0.5
    at_cuts = units.seen_hazards(point, cuts)[0]
    starts, ends = at_cuts[:, :-1], at_cuts[:, 1:].copy()
    ends[:, -1] = np.inf

    def between(earlier: Array, later: Array) -> Array:
        gained = np.minimum(later[:, None], ends) - np.maximum(earlier[:, None], starts)
        return np.where(gained > 0, gained, 0.0)

    entry, bounds = units.seen_hazards(point, units.entry)[0], units.bounds(point)
    lower, upper = entry + bounds.lower, entry + bounds.upper
    is_exact = units.failed & ~(bounds.upper > bounds.lower)
    band_at_end = (cuts[:, 1:-1] < units.lower[:, None]).sum(axis=1)
    failed = is_exact[:, None] & (band_at_end[:, None] == np.arange(len(levels)))
    within = between(lower, np.where(upper < np.inf, upper, lower))

    steps = _STEP * np.eye(point.shape[1])
    inside = np.minimum(cuts, _NEARLY_ALL * units.cutoff[:, None])
    log_gains = np.log(np.diff(units.seen_hazards(np.vstack([point, point + steps]), inside)))
    slopes = np.moveaxis(log_gains[1:] - log_gains[0], 0, -1) / _STEP
    wear = np.diff(levels * np.log(levels), prepend=0) / np.diff(levels, prepend=0) - 1
    if on_time and not units.is_discrete:  # a whole-numbered life has no slope in age
        response = _response_to_ageing(units, point, inside, log_gains[0])
    else:
        response = np.ones(failed.shape)
    return {
        "survived": between(entry, lower),
        "failed": failed,
        "within": within,
        "wear": np.broadcast_to(wear, failed.shape),
        "slopes": np.where(np.isfinite(slopes), slopes, 0.0),
        "response": response,
    }


@quiet
def follow_up(problem: Problem, point: Array, rng: np.random.Generator) -> FollowUp | None:
    """Under the model at a point (a stack of one). It is None if no unit failed."""
    labels: list[str | None] = []
    tables, inflations, records = [], [], 0
    on_time = not any(name.startswith("hazard~") for name in problem.parameters.names)
    for whole in _lives(problem, point, rng):
        units, inflation = _thinned(whole, point, rng)
        if not units.failed.any():
            continue
        table = _pieces(units, point, problem.data._log_centre, on_time=on_time)
        is_used = table["failed"] | (table["survived"] > 0) | (table["within"] > 0)
        index = np.nonzero(is_used)[0]
        table = {name: column[is_used] for name, column in table.items()}
        table |= {"part": np.full(len(index), len(labels)), "record": records + index}
        table |= {"row": units.rows[index], "weight": (units.count * units.weights)[index]}
        # Sampling weights above 1 would count a failure as several.
        count, weights = units.count[units.failed], units.weights[units.failed]
        inflations.append(inflation * max(1.0, count @ weights**2 / (count @ weights)))
        labels.append(units.label)
        tables.append(table)
        records += len(units.rows)
    if not tables:
        return None
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return FollowUp(labels=labels, inflation=max(inflations), **columns)
