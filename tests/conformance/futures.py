"""Brute force: the futures of units, drawn one event at a time at known parameters.

Nothing here integrates. A life is drawn from its quantile function, and what the data say of a
batch's effect comes from weighting draws of new effects by the likelihood of its rows.
"""

from dataclasses import dataclass

import numpy as np
import wear
from scipy import special, stats

import lifedists as ld
from lifedists._problem.distribution import Window
from lifedists._problem.effects.mixed import Mixed
from lifedists._problem.history import each_step, timetable_of
from lifedists._problem.observations import Lifetimes
from lifedists._problem.population import Population

PROPOSALS = 20_000
BLOCKS, UNITS = 100, 1000
_CYCLES = 8


@dataclass
class Events:
    """``ages`` and ``causes`` (future, event) of a unit's events. An age of inf is none."""

    ages: np.ndarray
    causes: np.ndarray

    @property
    def life(self):
        return self.ages[:, 0]

    def count(self, start, end):
        return np.sum((self.ages > start) & (self.ages <= end), axis=1)

    def blocks(self):
        pairs = zip(np.split(self.ages, BLOCKS), np.split(self.causes, BLOCKS), strict=True)
        return [Events(*pair) for pair in pairs]


def virtual_age(repair, q, after_last, at_failure):
    """Just after a repair."""
    gained = at_failure - after_last
    by_kind = {"perfect": 0 * gained, "kijima1": after_last + q * gained, "kijima2": q * at_failure}
    return by_kind.get(repair, at_failure)


def _repair_of(observation, point):
    """Its kind of repair, and its q."""
    named = observation.stratum.distribution.predictor.parameters.named(point[None])
    label = observation.stratum.label
    return getattr(observation, "repair", None), named.get("q", named.get(f"q[{label}]", [1.0]))[0]


def events(observation, stratum, point, row, age, until, effects, count, rng, repairs=()):
    """Of ``count`` units at one row, from an age. A system has had ``repairs``, and is followed
    ``until`` a later age. Each unit has a row of ``effects``."""
    design, repair = stratum.distribution.predictor.design, _repair_of(observation, point)
    after, last = np.zeros(count), 0.0
    for time in repairs:
        after, last = virtual_age(*repair, after, after + time - last), time
    now, virtual, ages, causes = np.full(count, float(age)), after + age - last, [], []
    while not ages or (goes_on(observation) and now.min() < until):
        live = np.flatnonzero((now < until) | (not ages))
        # The units stand side by side as rows, each a group of its own.
        rows, labels = np.arange(len(live)), [""] * len(live)
        own = stratum.regrouped(labels, rows)
        if stratum.distribution.varies:
            own = _copies(own, design, row, len(live))
        values = {label: x[live].reshape(1, -1) for label, x in effects.items()}
        window = Window(virtual[live], np.full(len(live), np.inf))
        drawn, which = own.draw(point[None], rows, window, 0.0, rng, values)
        before, now, cause = now, np.full(count, np.inf), np.zeros(count, dtype=int)
        now[live], cause[live] = before[live] - virtual[live] + drawn[0], which[0]
        after[live] = virtual_age(*repair, after[live], drawn[0])
        virtual = after.copy()
        ages.append(now)
        causes.append(cause)
    return Events(np.column_stack(ages), np.column_stack(causes))


def _copies(stratum, design, row, count):
    """For so many units like that of one row, under all its conditions."""
    predictor, data = stratum.distribution.predictor, ld.Data(np.ones(count))
    if predictor.is_constant:
        return stratum.for_units(data, np.tile(design[row], (count, 1)))
    data._steps = predictor.steps.take(np.full(count, row))
    first, last = predictor.steps.first[[row, row + 1]]
    return stratum.for_units(data, np.tile(design[first:last], (count, 1)))


def _log_likelihoods(observation, own, points, values):
    """(draw, batch): that of each independent batch's rows under one distribution."""
    sample, groups = observation.sample, own.effect.group_of_row[observation.rows]
    total = 0.0
    if not observation.follows_a_plan:
        groups = groups[observation.readings.owner[observation.observed.reading]]
        return observation.term_logs(points, {own.label: values}) @ np.eye(groups.max() + 1)[groups]
    for distribution, lower, upper, factor in observation.contributions(sample):
        if distribution is own:
            logs = own.log_probabilities(
                points, observation.rows, lower, upper, {own.label: values}
            )
            total = total + (logs * factor * sample._weight) @ np.eye(groups.max() + 1)[groups]
    return total


def _adapted(observation, own, points, rng):
    """Too few new effects would suit the data, so the proposals close in on them by steps."""
    effect = own.effect
    members = [np.flatnonzero(_batch_of(effect) == x) for x in np.unique(_batch_of(effect))]
    proposals = [stats.multivariate_t(np.zeros(len(x)), df=8) for x in members]
    for power in (0.01, 0.05, 0.2, 1.0, 1.0, 1.0):
        u = np.hstack([x.rvs(len(points), rng).reshape(len(points), -1) for x in proposals])
        values = effect.values_of(points, u)
        logs = power * _log_likelihoods(observation, own, points, values)
        for batch, (proposal, at) in enumerate(zip(proposals, members, strict=True)):
            logs[:, batch] += stats.norm.logpdf(u[:, at]).sum(axis=1) - proposal.logpdf(u[:, at])
            weights = special.softmax(logs[:, batch])
            spread = np.cov(u[:, at].T, aweights=weights)
            proposals[batch] = stats.multivariate_t(weights @ u[:, at], spread, df=8)
    return values, logs


def _batch_of(effect):
    """For each of its values, the independent batch that it belongs to."""
    return (
        effect.compiled.clusters.of_effect if isinstance(effect, Mixed) else np.arange(effect.count)
    )


def weighted_effects(observation, point, rng):
    """By a distribution's label: effects (draw, value), and their log weights (draw, batch)."""
    points, found = np.tile(point, (PROPOSALS, 1)), {}
    for own in (own for own in observation.stratum.components if own.effect):
        if isinstance(own.effect, Mixed):
            found[own.label] = _adapted(observation, own, points, rng)
        else:
            new = own.effect.draw_new(points, rng)
            found[own.label] = new, _log_likelihoods(observation, own, points, new)
    return found


def likely_effects(observation, point, count, rng):
    """By a distribution's label: ``count`` draws of all the effects, given the data."""
    found, effect = {}, observation.stratum.effect
    for label, (values, logs) in weighted_effects(observation, point, rng).items():
        chosen = [rng.choice(len(own), count, p=special.softmax(own)) for own in logs.T]
        found[label] = np.take_along_axis(values, np.array(chosen).T[:, _batch_of(effect)], axis=0)
    return found


def _of_row(effect, row):
    """Which of an effect's values a row has."""
    return effect.compiled.of_rows(row) if isinstance(effect, Mixed) else [effect.group_of_row[row]]


def goes_on(observation):
    return observation.events.count == "H"


def _tested_row(problem, at):
    """The design's own row for some unit of the data that lived under the condition."""
    design = problem.structure.components[0].predictor.design
    if problem.covariates is None:
        return design[0]
    is_there = np.all([x == at[name] for name, x in problem.covariates.table.items()], axis=0)
    return design[np.flatnonzero(is_there)[0]]


def _under_history(problem, stratum, timetable, steps):
    """A duty cycle is written out as a step-stress test, for far longer than most units last."""
    cycles = np.arange(_CYCLES)[:, None]
    until = (timetable.until + cycles * timetable.until[-1]).ravel()
    rows = np.tile([_tested_row(problem, step) for step in steps], (_CYCLES, 1))
    return stratum.for_units(ld.Data([1.0], steps={"until": until, "any": until}), rows)


def new_units(problem, point, at, of, until, rng, age=0.0, count=BLOCKS * UNITS):
    """BLOCKS blocks of units. Those of one block share the effect of any known batch."""
    structure = problem.structure
    observation = structure.observations[problem.sample_index(of)]
    stratum = observation.unobserved.with_only(structure.select(of)[1])
    if isinstance(at, Population):
        return _from_population(problem, point, at, of, until, rng, age)
    if timetable := timetable_of(at):
        stratum = _under_history(problem, stratum, timetable, each_step(at))
    elif stratum.distribution.varies:
        stratum = stratum.for_units(ld.Data([1.0]), _tested_row(problem, at)[None])
    effect, effects = stratum.effect, {}
    new = stratum.regrouped([""], np.zeros(1, int)).new_effects(np.tile(point, (count, 1)), rng)
    named = [(at or {}).get(block.title) for block in effect.blocks for _ in block.entries]
    is_known = [batch not in (None, "typical") for batch in named]
    likely = likely_effects(observation, point, BLOCKS, rng) if any(is_known) else {}
    for label in (own.label for own in stratum.components if own.effect):
        effects[label] = new[label] * [batch is None for batch in named]
        if likely:
            row = np.flatnonzero(effect.rows_in(effect.batch_in(at)))[-1]
            known = np.repeat(likely[label][:, _of_row(effect, row)], UNITS, axis=0)[:count]
            effects[label] += known * is_known
    if not observation.follows_a_plan:
        own, design = stratum.distribution, stratum.distribution.predictor.design[0]
        coordinates = wear.with_effects(
            own, point, design, effects.get(own.label, np.empty((count, 0)))
        )
        return Events(
            wear.lives(own, coordinates, design, rng)[:, None], np.zeros((count, 1), int)
        ), effects
    found = events(observation, stratum, point, 0, age, until, effects, count, rng)
    return found, effects


def _from_population(problem, point, at, of, until, rng, age):
    """Each unit has the x of one of the samples' units. A system's last row stands for it."""
    seen = []
    for own in problem.structure.observations:
        is_unit = own.sample.upper == np.inf if goes_on(own) else slice(None)
        seen += list(
            np.repeat(own.sample.covariates["x"][is_unit], own.sample.count[is_unit].astype(int))
        )
    values, counts = np.unique(rng.choice(seen, BLOCKS * UNITS), return_counts=True)
    each = [
        new_units(problem, point, {**at, "x": x}, of, until, rng, age, count)[0]
        for x, count in zip(values, counts, strict=True)
    ]
    width, order = max(own.ages.shape[1] for own in each), rng.permutation(BLOCKS * UNITS)

    def stacked(tables, filler):
        padded = [
            np.pad(x, [(0, 0), (0, width - x.shape[1])], constant_values=filler) for x in tables
        ]
        return np.vstack(padded)[order]

    return Events(stacked([x.ages for x in each], np.inf), stacked([x.causes for x in each], 0)), {}


def _after_readings(observation, point, row, effects, count, rng):
    """The lives of one unit, given that it has not yet failed."""
    own, readings = observation.wearing, observation.readings
    design = own.predictor.design[observation.rows[row]]
    coordinates = wear.with_effects(
        own, point, design, effects.get(own.label, np.empty((count, 0)))
    )
    last = readings.time[readings.is_last][row], readings.value[readings.is_last][row]
    lives = wear.lives(own, coordinates, design, rng, last)
    return np.where(lives > last[0], lives, rng.choice(lives[lives > last[0]], count))


def running_units(observation: Lifetimes, point, horizon, count, rng):
    """(future, event): the waits for the events of the units that are running, in any order."""
    stratum, sample = observation.stratum, observation.sample
    likely, waits = likely_effects(observation, point, count, rng), []
    for row, units in zip(*observation.at_risk(sample), strict=True):
        at, age = observation.rows[row], sample.lower[row]
        effects = {label: x[:, _of_row(stratum.effect, at)] for label, x in likely.items()}
        if not observation.follows_a_plan:
            waits.append(
                _after_readings(observation, point, row, effects, count, rng)[:, None] - age
            )
            continue
        repairs = []
        if goes_on(observation):
            is_own = (sample._systems == sample._systems[row]) & (sample.upper < np.inf)
            repairs = np.sort(sample.lower[is_own])
        for _ in range(int(units)):
            arguments = point, at, age, age + horizon, effects, count, rng, repairs
            waits.append(events(observation, observation.unobserved, *arguments).ages - age)
    return np.hstack(waits)
