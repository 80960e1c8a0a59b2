"""Rows that chain: each starts at the age at which the same unit's row before it stopped."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from estimators.numerics import Array

from .._data.columns import nearly_equal
from .identifiers import Repeats, repeats_among, repeats_in
from .names import understand
from .numbers import holds_numbers, numbers_at
from .refusals import option, shown
from .table import Column, Table

_HEAD = 5000
_MOST_COLUMNS = 40


@dataclass(frozen=True)
class Chain:
    """The columns of a chain, and how many rows start just where the one before stopped."""

    repeats: Repeats
    start: Column
    stop: Column
    links: int

    def goes_on_after(self, failed: Array) -> bool:
        """Whether some unit has a row after a failure, as a repaired system has."""
        rows = self.repeats.rows
        ages = _starts(self.start, rows), numbers_at(self.stop, rows)
        order, is_first = self.repeats.by_age(*ages)
        return bool((failed[rows][order][:-1] & ~is_first[1:]).any())

    def advice(self, table: Table) -> str:
        owner, start, stop = map(table.label, (self.repeats.column, self.start, self.stop))
        return (
            f"the rows of each value of column {shown(owner)} follow one another, so give "
            f"{option('entry', start)} and {option('time', stop)}, with {option('id', owner)} if "
            f"each unit fails once, or with {option('system', owner)} if it is repaired"
        )


def find_chain(
    table: Table, chosen: Mapping[str, Column], ignored: Sequence[Column]
) -> Chain | None:
    """The likeliest chain that agrees with the columns that options name."""
    if chosen.keys() & {"lower", "upper", "start", "end", "removed"}:
        return None
    free = [c for c in table.columns if c not in (*chosen.values(), *ignored)]
    spans = list(_spans(table, free, chosen))
    if not spans:
        return None
    owner = chosen.get("id") or chosen.get("system")
    owners = [repeats_in(owner)] if owner else repeats_among(free)
    chains = [
        chain
        for repeats in filter(None, owners)
        for start, stop in spans
        if repeats.column not in (start, stop)
        and (chain := _chain(repeats, start, stop, chosen, is_sure=owner is not None))
    ]

    def merit(chain: Chain) -> tuple[bool, bool, int, int]:
        named = _are_named(chain.start, chain.stop, chosen)
        return chain.repeats.is_named, named, chain.links, chain.repeats.distinct

    return max(chains, key=merit, default=None)


def _starts(column: Column, rows: Array) -> Array:
    """A blank is a unit that was watched from new."""
    return np.nan_to_num(numbers_at(column, rows))


def _are_named(start: Column, stop: Column, chosen: Mapping[str, Column]) -> bool:
    starts = "entry" in chosen or understand(start.name).role in ("start", "entry")
    return starts and ("time" in chosen or understand(stop.name).role in ("end", "time"))


def _spans(
    table: Table, free: Sequence[Column], chosen: Mapping[str, Column]
) -> Iterator[tuple[Column, Column]]:
    """The pairs of columns that could be the start and the stop of each row."""
    head = np.arange(min(len(table), _HEAD))
    given = [chosen[role] for role in ("entry", "time") if role in chosen]
    if len(given) + len(free) < 2:
        return
    numbers = {column: numbers_at(column, head) for column in [*given, *free[:500]]}
    for column in numbers:
        is_entry = column is chosen.get("entry") or understand(column.name).role == "entry"
        if is_entry and holds_numbers(column):
            numbers[column] = _starts(column, head)
    usable = [column for column, own in numbers.items() if (own >= 0).all()][:_MOST_COLUMNS]
    times = [c for c in free if c in usable and understand(c.name).role == "time"]
    for start, stop in permutations(usable, 2):
        if chosen.get("entry", start) is not start or chosen.get("time", stop) is not stop:
            continue
        if start is chosen.get("time") or stop is chosen.get("entry"):
            continue
        name = understand(start.name)
        if name.role == "inspected" or (name.role == "lower" and name.words != "from"):
            continue  # the failure lies between the two, and not at the second
        lengths = numbers[stop] - numbers[start]
        if (lengths < 0).any() or (lengths == 0).mean() > 0.5:
            continue
        # A column that is named as the time keeps that role, unless it holds these lengths.
        rivals = [] if stop in (*times, *given) else [c for c in times if c is not start]
        if not all(np.allclose(numbers[rival], lengths) for rival in rivals):
            continue
        could_link = np.isin(numbers[start], numbers[stop]).any()
        only_counts = (lengths == 1).all()  # as the number of a visit and of those before it do
        if _are_named(start, stop, chosen) or (could_link and not only_counts):
            yield start, stop


def _chain(
    repeats: Repeats, start: Column, stop: Column, chosen: Mapping[str, Column], *, is_sure: bool
) -> Chain | None:
    starts, stops = _starts(start, repeats.rows), numbers_at(stop, repeats.rows)
    order, is_first = repeats.by_age(starts, stops)
    follows = ~is_first[1:]
    begins, previous = starts[order][1:][follows], stops[order][:-1][follows]
    is_linked = nearly_equal(begins, previous)
    if not (is_linked | (begins > previous)).all():
        return None
    # What the names do not vouch for, the numbers must bear out.
    links, spans_are_named = int(is_linked.sum()), _are_named(start, stop, chosen)
    if repeats.is_named or is_sure:
        least_links = 0 if spans_are_named else 1
    else:
        least_links = 2 if spans_are_named else 3
    if least_links and links < max(least_links, len(is_linked) / 2):
        return None
    return Chain(repeats, start, stop, links)


def periods_chain(
    repeats: Repeats, starts: Array, lengths: Array, failed: Array, day: float
) -> bool:
    """Whether each dated row begins within a ``day`` of the end of an unfailed one before it."""
    order, is_first = repeats.by_age(starts[repeats.rows])
    rows, follows = repeats.rows[order], ~is_first[1:]
    pauses = (starts[rows][1:] - (starts + lengths)[rows][:-1])[follows] / day
    is_next = (pauses.round(6) >= 0) & (pauses.round(6) <= 1)
    return bool(is_next.all() and not failed[rows][:-1][follows].any())
