"""The doubt that rows which were read as separate units are one unit's.

A column that is named as an identifier raises it by repeating. Any other column must group the rows
in a way that chance would seldom give. The evidence for that is minus the log of that chance.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .identifiers import Repeats, could_number_units, repeats_among
from .names import names_a_condition, names_a_unit
from .numbers import numbers_at
from .refusals import listed, option
from .table import Column, Table

_ENOUGH = np.log(50)
_LEAST_SYSTEMS = 4


@dataclass(frozen=True)
class _Histories:
    """The rows of each owner in turn, by age."""

    repeats: Repeats
    rows: Array
    is_first: Array
    time: Array
    entry: Array
    failed: Array

    @property
    def is_last(self) -> Array:
        return np.append(self.is_first[1:], True)

    @property
    def sizes(self) -> Array:
        return np.diff(np.flatnonzero(np.append(self.is_first, True)))

    def steps(self, values: Array) -> Array:
        """How much each row exceeds the same owner's row before."""
        return np.diff(values.astype(float))[~self.is_first[1:]]

    @property
    def repeat_an_outcome(self) -> bool:
        return not (self.steps(self.time).any() or self.steps(self.failed).any())

    @property
    def fail_only_last(self) -> bool:
        return not (self.failed & ~self.is_last).any() and bool(self.steps(self.time).all())

    @property
    def end_only_last(self) -> bool:
        return bool((self.failed | self.is_last).all())

    @property
    def come_in_turn(self) -> bool:
        """Whether the file lists each owner's rows together, and by age."""
        return bool((self.steps(self.rows) == 1).all())

    @property
    def are_disjoint(self) -> bool:
        follows = ~self.is_first[1:]
        return bool(self.entry.any() and (self.entry[1:] >= self.time[:-1])[follows].all())


def _histories(repeats: Repeats, time: Array, entry: Array, failed: Array) -> _Histories:
    own = repeats.rows
    order, is_first = repeats.by_age(time[own], ~failed[own])
    rows = own[order]
    return _Histories(repeats, rows, is_first, time[rows], entry[rows], failed[rows])


def about_repeats(
    table: Table, unused: Sequence[Column], time: Array, entry: Array, failed: Array
) -> Iterator[str]:
    """At most one doubt, of the column that is likeliest to identify the units."""
    found = [_histories(repeats, time, entry, failed) for repeats in repeats_among(unused)]
    repeating = [own.repeats.column for own in found]
    # Beside an identifier that never repeats, a "case id" or a "machine" is of some larger thing.
    has_own_id = any(names_a_unit(c.name, surely=True) for c in unused if c not in repeating)

    def is_named(own: _Histories) -> bool:
        surely = names_a_unit(own.repeats.column.name, surely=True)
        return own.repeats.is_named and (surely or not has_own_id)

    def merit(own: _Histories) -> tuple[bool, float]:
        return is_named(own), _evidence(own, unused)

    best = max(found, key=merit, default=None)
    if best is not None and (is_named(best) or _evidence(best, unused) >= _ENOUGH):
        yield _doubt(table, best, unused)


def _evidence(own: _Histories, unused: Sequence[Column]) -> float:
    sizes = own.sizes
    if len(sizes) < 2:
        return 0.0
    if own.repeat_an_outcome:
        return _of_one_outcome(own)
    evidence = [0.0]
    last_failed = own.failed[own.is_last]
    # By chance, the odd row out of n would be the last once in n times.
    if own.fail_only_last:
        evidence.append(np.log(sizes[last_failed]).sum() - _ENOUGH / 2)
    if own.end_only_last and _have_own_ends(own):
        evidence.append(np.log(sizes[~last_failed]).sum() + own.come_in_turn)
    if own.are_disjoint:
        strangers = np.roll(np.arange(len(own.rows)), len(own.rows) // 2)
        overlap = (own.entry < own.time[strangers]) & (own.entry[strangers] < own.time)
        chance = max(1 - overlap.mean(), 1 / len(overlap))
        evidence.append(-np.log(chance) * (sizes - 1).sum())
    if own.end_only_last and (_are_listed_by_age(own) or _measured(own, unused)):
        evidence.append(_ENOUGH)
    return float(max(evidence))


def _have_own_ends(own: _Histories) -> bool:
    """A few survivors that outlast every failure are the last of any groups that they fall in."""
    has_end = ~own.failed[own.is_last]
    if own.come_in_turn:
        return bool(has_end.mean() >= 0.5)
    if has_end.mean() < 0.9 or not own.failed.any():
        return False
    outlast_all = own.time[~own.failed].min() >= own.time[own.failed].max()
    return len(has_end) >= _LEAST_SYSTEMS or (np.median(own.sizes) > 4 and not outlast_all)


def _of_one_outcome(own: _Histories) -> float:
    """The evidence that a unit's one time was copied to each of its rows."""
    times = own.time[own.is_first]
    labels = numbers_at(own.repeats.column, own.rows[own.is_first])
    rises = np.diff(labels[np.argsort(times)])
    follows_from_time = (rises >= 0).all() or (rises <= 0).all()
    copied = times[own.sizes > 1]
    is_condition = names_a_condition(own.repeats.column.name)
    if follows_from_time or is_condition or len(np.unique(copied)) < 3:
        return 0.0
    shares = np.unique(own.time, return_counts=True)[1] / len(own.time)
    return float(-np.log(np.square(shares).sum()) * (own.sizes - 1).sum()) - _ENOUGH


def _are_listed_by_age(own: _Histories) -> bool:
    """Whether the file takes many owners in turn, and lists each one's rows by age."""
    is_sorted = (np.diff(own.time[np.argsort(own.rows)]) >= 0).all()
    is_many = len(own.sizes) >= _LEAST_SYSTEMS and len(own.rows) >= 3 * _LEAST_SYSTEMS
    in_turn = is_many and own.come_in_turn and not is_sorted and np.median(own.sizes) > 1
    return bool(in_turn and could_number_units(own.repeats))


def _measured(own: _Histories, unused: Sequence[Column]) -> Column | None:
    """The column that was measured on each owner at several ages, if there seems to be one."""
    if not own.failed.all() or np.median(own.sizes) < 3 or not own.steps(own.time).all():
        return None
    shares_ages = len(np.unique(own.time)) <= len(own.time) / 2
    for column in unused[:50]:
        numbers = numbers_at(column, own.rows)
        if column is own.repeats.column or np.isnan(numbers).mean() > 0.2:
            continue
        steps = own.steps(numbers)
        drifts = len(steps) >= 8 and max((steps > 0).mean(), (steps < 0).mean()) >= 0.9
        only_counts = (steps == 1).all()
        if (steps != 0).mean() > 0.5 and not only_counts and (shares_ages or drifts):
            return column
    return None


def _doubt(table: Table, own: _Histories, unused: Sequence[Column]) -> str:
    repeats, label = own.repeats, table.label(own.repeats.column)
    values = f"{repeats.distinct:,} value{'s' * (repeats.distinct > 1)}"
    finding = (
        f"each row was read as a separate unit, but column {listed([label])} has {values} in "
        f"{repeats.filled:,} rows"
    )
    separate = f"{option('ignore', label)} if each row is a lifetime of its own"
    as_system = f"{option('system', label)} if the times are the ages of a system at its repairs"
    if measured := _measured(own, unused):
        return (
            f"{finding}, which may be repeated measurements of column "
            f"{listed([table.label(measured)])}; give {option('value', table.label(measured))} "
            f"and {option('id', label)} if they are, {as_system}, or {separate}"
        )
    if own.repeat_an_outcome:
        keeping = f"{option('id', label)} to keep the first row of each"
        return f"{finding}, which repeat one outcome, so give {keeping}, or {separate}"
    remedies = []
    if own.fail_only_last:
        remedies.append(f"{option('id', label)} if its rows follow one unit as it ages")
    if (own.end_only_last or own.are_disjoint) and (own.failed & ~own.is_last).any():
        remedies.append(as_system)
    if not remedies:
        return f"{finding}, so keep one row for each unit, or give {separate}"
    return f"{finding}, so give {', '.join(remedies)}, or {separate}"


def about_measurements(table: Table, time: Array, unused: Mapping[Column, Array]) -> Iterator[str]:
    """Where every row was read as a failure, and no column identifies the units."""
    ages, repeats = np.unique(time, return_counts=True)
    if len(time) < 6 or len(ages) < 3:
        return

    def trend(numbers: Array) -> float:
        """The size of its rank correlation with the time, for a column of measurements."""
        is_measured = not np.isnan(numbers).any() and len(np.unique(numbers)) > len(time) / 2
        if not is_measured or (np.abs(np.diff(numbers)) == 1).all():
            return 0.0
        return abs(np.corrcoef(pd.Series(numbers).rank(), pd.Series(time).rank())[0, 1])

    trends = {column: trend(numbers) for column, numbers in unused.items()}
    close = [column for column, size in trends.items() if size > 0.8]
    is_even = np.allclose(np.diff(ages), ages[1] - ages[0])
    if np.median(repeats) >= 3 and len(ages) <= 25:  # several units at each of a few ages
        least = max(0.3, 2 / np.sqrt(len(time)))
        measured = [column for column, size in trends.items() if size > least]
    else:  # a row for each age, and a column for each unit
        measured = close if is_even or ages[0] == 0 or len(close) > 2 else []
    if measured:
        label = table.label(max(measured, key=trends.__getitem__))
        as_readings = f"{option('value', label)} if they are"
        if len(measured) > 1 and repeats.max() == 1:
            as_readings = f"{option('wide', 'units')} if each column is a unit, {as_readings} one's"
        yield (
            f"each row was read as a failure, but the rows may be measurements of column "
            f"{listed([label])} at set ages; give {as_readings}, or else "
            f"{option('ignore', label)}"
        )
