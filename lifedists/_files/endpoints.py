"""Two endpoints in one table, such as relapse and death, each with a time and a status."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from estimators.numerics import Array

from .names import understand
from .numbers import holds_numbers
from .phrases import phrase_of, same_endpoint
from .refusals import listed, option
from .status import could_be_status
from .table import Column, Table
from .words import Kind, code_of, kind_of


def is_named_as_time(column: Column) -> bool:
    named = phrase_of(column.name).mentions_time or understand(column.name).role == "time"
    return named and holds_numbers(column) and not could_be_status(column)


def own_status(time: Column, columns: Sequence[Column]) -> Column | None:
    """The one status that is named for the same endpoint as the time."""
    paired = [c for c in columns if same_endpoint(time.name, c.name) and _is_flag(c)]
    return paired[0] if len(paired) == 1 else None


def own_time(status: Column, columns: Sequence[Column]) -> Column | None:
    paired = [c for c in columns if same_endpoint(c.name, status.name) and is_named_as_time(c)]
    return paired[0] if len(paired) == 1 else None


def _is_flag(column: Column) -> bool:
    return not phrase_of(column.name).mentions_time and could_be_status(column)


def _says_failed(column: Column, rows: Array) -> Array:
    levels, texts = column.levels
    codes = map(code_of, texts)
    failed = [code in ("1", "yes", "y", "true") or kind_of(code) is Kind.FAILED for code in codes]
    return np.array(failed)[levels[rows]]


def about_endpoints(
    table: Table,
    pair: tuple[Column, Column],
    rows: Array,
    outcomes: tuple[Array, Array],
    unused: Mapping[Column, Array],
) -> Iterator[str]:
    """The doubt that the time and the status which were read are of different endpoints.

    ``outcomes`` are the times in ``rows``, and whether each is a failure.
    """
    (time, status), (ages, failed) = pair, outcomes
    if same_endpoint(time.name, status.name):
        return
    ends = {phrase_of(time.name).endpoint, phrase_of(status.name).endpoint}
    if "death" in ends and ends & {"relapse", "progression", "dfs"}:
        yield (
            f"{status} was read as the status of {time}, but they are named for different "
            f"endpoints, so choose the status of these times with {option('event')}"
        )
        return
    flags = {column: _says_failed(column, rows) for column in unused if _is_flag(column)}
    flags = {column: own for column, own in flags.items() if (own != failed).any()}
    for other, numbers in unused.items():
        if other in flags or not flags or not (numbers >= 0).all():
            continue
        rivals = _by_values(ages, failed, numbers, flags)
        if rivals is None:
            rivals = _by_names(time, status, other, list(flags))
        rivals = [rival for rival in rivals if not same_endpoint(other.name, rival.name)]
        if rivals:
            yield (
                f"{status} was read as the status of {time}, but may go with column "
                f"{listed([table.label(other)])}, so give "
                f"{option('event', table.label(rivals[0]))} if that is the status of these times, "
                f"or {option('event', table.label(status))} if the reading is right"
            )
            return


def _by_values(
    ages: Array, failed: Array, others: Array, flags: Mapping[Column, Array]
) -> list[Column] | None:
    """The flags that suit the times better; None if the two times tell nothing of that.

    Follow-up ends for both endpoints at once. So the earlier of two times is an event.
    """
    earlier, later = ages < others, ages > others
    if (ages == others).sum() < max(2, len(ages) / 20) or (earlier | later).sum() < 2:
        return None
    suited = [column for column, own in flags.items() if own[earlier].all()]
    if not failed[earlier].all():
        return suited or None
    if earlier.any():
        closer = [column for column in suited if flags[column].sum() < failed.sum()]
        return closer if earlier.sum() >= 5 else []
    if not failed[later].all():
        return []
    # The status marks every event of the other time. Is there another flag that does?
    explained = any(own[later].all() for own in flags.values())
    return [] if explained else [c for c in suited if phrase_of(c.name).mentions_status] or None


def _by_names(time: Column, status: Column, other: Column, flags: Sequence[Column]) -> list[Column]:
    if not is_named_as_time(other):
        return []
    others_own = own_status(other, flags)
    if others_own and not same_endpoint(other.name, status.name):
        return []
    named = [column for column in flags if phrase_of(column.name).mentions_status]
    if same_endpoint(other.name, status.name):
        return named or list(flags)
    return named if phrase_of(time.name).endpoint else []
