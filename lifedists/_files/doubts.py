"""The doubts that remain of a reading, from the columns that it did not use."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from estimators import Note
from estimators.numerics import Array

from .._text import capitalised
from .dates import holds_dates
from .endpoints import about_endpoints
from .names import (
    UNITS,
    WEAK_TIMES,
    is_identifier,
    names_a_condition,
    names_a_unit,
    plain,
    side_of,
    understand,
)
from .numbers import holds_numbers, numbers_at
from .phrases import phrase_of, same_endpoint
from .refusals import listed, option
from .repeated import about_measurements, about_repeats
from .roles import Roles
from .status import few_codes, has_blanks, has_unknown_labels, is_plainly_status, modes_in
from .table import MISSING, Column, Table
from .truncation import about_truncation
from .words import ANSWERS, Kind, code_of, is_sure, kind_of

_ROWS = 2000  # enough rows to tell what a column of numbers looks like
_COUNT = re.compile(
    r"\b(counts?|qty|quantity|freq|frequency|pcs|pieces|units|items|replicates|repeats|cases"
    r"|how many|group size|multiplier|occurrences|weights)\b|^(number|num|no|nb|n) \w"
)
_BOUND = re.compile(
    r"inspect(ed|ion)\b|inspektion|\b(check|checked|visit)\b|^(time|t) ?[012]$"
    r"|^(last|prev|previous)( (time|seen|obs|read|test|known|age|hours).*)?$"
)


def doubtful_reading(doubts: Sequence[str]) -> tuple[Note, ...]:
    """One note for all the doubts, since a result keeps only one note of each code."""
    if not doubts:
        return ()
    text = re.sub(r"\.\s+", ".", "; also, ".join(doubts))  # a name must not end the sentence
    return (Note("doubtful_reading", f"{capitalised(text)}."),)


def doubts_of(
    table: Table, roles: Roles, values: dict[str, Array], ages: Array, failed: Array
) -> list[str]:
    """Each doubt, as a clause that names its column and the option that settles it.

    ``ages`` has one time for each row: a failure's, a survivor's, or the end of an interval.
    """
    rows = np.arange(0, len(table), max(1, len(table) // _ROWS))
    unused = {column: numbers_at(column, rows) for column in roles.unused}
    doubts = [*table.doubts, *_about_status(table, roles)]
    has_no_status = failed.all() and not roles.status and "removed" not in values
    if has_no_status:
        time = values.get("time", np.arange(len(table)))
        doubts += _about_survivors(table, roles, time == time.max())
    repeated = _about_units(table, roles, values, ages, failed)
    if has_no_status and "time" in values and not (repeated or roles.system or roles.id):
        repeated = list(about_measurements(table, ages[rows], unused))
    doubts += repeated
    bounding: dict[Column, str] = {}
    if "time" in roles.columns:
        time = values["time"][rows]
        if "time" not in roles.given:
            doubts += _about_time(table, roles.columns["time"], unused)
        if roles.status and not roles.given & {"event", "censored"}:
            pair = roles.columns["time"], roles.status[0][0]
            doubts += about_endpoints(table, pair, rows, (time, failed[rows]), unused)
        if "inspected" not in values:
            bounding = dict(_about_bounds(time, unused))
            doubts += bounding.values()
        if "removed" in values and "removed" not in roles.given and "count" not in values:
            doubts += _about_removals(roles, time, values["removed"][rows])
    others = {column: numbers for column, numbers in unused.items() if column not in bounding}
    settled = {*values, *(["cutoff"] if roles.system else [])}
    doubts += about_truncation(table, ages[rows], failed[rows], others, settled)
    if "count" not in values and roles.system:
        doubts += _about_repair_codes(roles, failed)
        doubts += _about_repair_counts(table, unused, failed[rows])
    elif "count" not in values:
        doubts += _about_counts(table, unused, failed[rows])
    return doubts


def _about_units(
    table: Table, roles: Roles, values: dict[str, Array], ages: Array, failed: Array
) -> list[str]:
    if roles.system or roles.id:
        return []
    # A row that stands for several units, or for their removal, is no row of one unit.
    is_tallied = "removed" in values or ("count" in values and (values["count"][~failed] > 1).any())
    columns = [c for c in roles.unused if not is_tallied or names_a_unit(c.name)]
    entry = values.get("entry", np.broadcast_to(0.0, len(table)))
    if "start" in values:  # one unit's rows would be in order on the clock that they were cut from
        entry, ages = values["start"], values["end"]
    return list(about_repeats(table, columns, ages, entry, failed))


def _named(table: Table, columns: Sequence[Column]) -> str:
    labels = [table.label(column) for column in columns]
    return f"column {listed(labels[:1])}" + "".join(f" or {listed([x])}" for x in labels[1:8])


def _settle(table: Table, role: str, columns: Sequence[Column]) -> str:
    return option(role, table.label(columns[0]) if len(columns) == 1 else None)


def _about_survivors(table: Table, roles: Roles, last: Array) -> Iterator[str]:
    unused, time = roles.unused, roles.columns.get("time")
    if flags := [column for column in unused if _may_mark_survivors(column, last)]:
        flags.sort(key=lambda column: _unlikeliness_as_status(table, column, time, last))
        answers = any(few_codes(c) <= ANSWERS.keys() and not has_blanks(c) for c in flags)
        sense = f"or {_settle(table, 'censored', flags)}"
        values = f"with {option('failed', placeholder='VALUE')}"
        yield (
            f"every unit was read as failed, but {_named(table, flags)} may mark survivors, so "
            f"give {_settle(table, 'event', flags)} {sense if answers else values} if it does, or "
            f"{_settle(table, 'ignore', flags)} if not"
        )
    for column in unused:
        ended = understand(column.name).role in ("end", "maybe end") and holds_dates(column)
        aged = side_of(column.name) == "survivors" and holds_numbers(column)
        if column not in flags and (aged or (ended and has_blanks(column))):
            yield (
                f"every unit was read as failed, but {column} suggests survivors, so add a "
                f"column of status if there are some, or give {option('ignore', column.name)}"
            )


def _unlikeliness_as_status(
    table: Table, column: Column, time: Column | None, last: Array
) -> tuple[int, ...]:
    """A key by which the likeliest status sorts first."""
    codes, levels = few_codes(column), column.levels[0]
    is_paired = time is not None and same_endpoint(time.name, column.name)
    is_named = phrase_of(column.name).mentions_status or "cens" in plain(column.name)
    is_worded = any(len(code) > 1 and kind_of(code) is not None for code in codes)
    shares_last_time = last.sum() > 2 and len(np.unique(levels[last])) == 1
    steps_right = table.columns.index(column) - (table.columns.index(time) if time else 0)
    return (
        not is_paired,
        not (is_named or is_worded),
        names_a_condition(column.name),
        not shares_last_time,
        not codes <= ANSWERS.keys(),
        abs(2 * steps_right - 1),  # a status most often stands just after its time
    )


def _may_mark_survivors(column: Column, last: Array) -> bool:
    """``last`` marks the rows that have the longest time."""
    codes = few_codes(column)
    if not codes or holds_dates(column):
        is_starred = not column.sample and {"*", ""} <= set(column.levels[1])
        return is_starred or (not column.sample and phrase_of(column.name).is_status)
    role = understand(column.name).role
    if any(len(code) > 1 and kind_of(code) is Kind.RUNNING for code in codes):
        return True
    if "0" in codes and (role == "maybe mode" or re.search("cens|stat|event", plain(column.name))):
        return True
    # The units that outlast a test share its last time, and a label that no failure has.
    levels = column.levels[0]
    if 1 < last.sum() < len(last) and np.array_equal(levels == levels[np.argmax(last)], last):
        return True
    if len(codes) == 1 or (role == "maybe mode" and has_blanks(column)):
        return has_blanks(column)
    # No one codes a status as 150 and 170, and any two rows have two labels.
    measured = any(re.fullmatch(r"[-+]?\d[\d.,]+", code) and code != "-1" for code in codes)
    labelled = len(last) > 2 or ("0" in codes and column.name != "")
    return len(codes) == 2 and not measured and role != "mode" and labelled


def _about_status(table: Table, roles: Roles) -> Iterator[str]:
    if not roles.status or roles.given & {"event", "censored", "failed"}:
        return
    column, role = roles.status[0]
    if role == "mode":
        rows, texts = column.levels
        named = understand(column.name).role
        blanks = np.array([text.casefold() in MISSING for text in texts])[rows].mean()
        unnamed = named not in ("mode", "maybe mode") and len(modes_in(column)) > 1
        if unnamed or (named == "maybe mode" and 0 < blanks < 0.2):
            yield (
                f"{column} was read as failure modes, with the other rows as survivors, so name "
                f"the values that mean failure with {option('failed', placeholder='VALUE')}, or "
                f"give {option('ignore', column.name)} if it is no status"
            )
        elif "suspension" in map(code_of, texts) and (blanks or modes_in(column)):
            yield (
                f"'suspension' in {column} was read as a survivor but may be a part, so name the "
                f"values that mean failure with {option('failed', placeholder='VALUE')}"
            )
    elif has_unknown_labels(column):
        yield (
            f"the labels of {column} ({listed(column.levels[1])}) were not understood, and it was "
            f"read by its codes, so name those that mean failure with "
            f"{option('failed', placeholder='VALUE')}"
        )
    if plain(column.name) in ("type", "kind") and few_codes(column) == {"left", "right"}:
        yield (
            f"Left and Right in {column} were read as kinds of censoring, so give "
            f"{option('event', column.name)} if they are, or {option('ignore', column.name)} if not"
        )
    for other in roles.unused:
        if (is_plainly_status(other) or modes_in(other)) and not _agree(column, other):
            yield (
                f"{column} was read as the status, but {_named(table, [other])} marks other rows "
                f"as censored, so choose one with {option('event')}"
            )


def _agree(status: Column, other: Column) -> bool:
    """Whether no value of the status spans rows that ``other`` calls censored and others."""
    rows, texts = other.levels
    codes = map(code_of, texts)
    marked = np.array([is_sure(code) and kind_of(code) is Kind.RUNNING for code in codes])[rows]
    failed = np.array([kind_of(code_of(text)) is not Kind.RUNNING for text in texts])[rows]
    failed &= other.text != ""
    return not np.intersect1d(status.levels[0][marked], status.levels[0][failed]).size


def _about_time(table: Table, time: Column, unused: dict[Column, Array]) -> Iterator[str]:
    name = understand(time.name)
    words = phrase_of(time.name)
    is_loose = name.role is None and words.mentions_time and not words.is_time
    if name.role != "maybe time" and not is_loose:
        return
    short_unit = UNITS.get((name.unit or "").lower(), "years") != "years" and name.words == "age"
    weak = (name.words in WEAK_TIMES and not short_unit) or time.name == "T" or is_loose

    def could_be_time(column: Column, numbers: Array) -> bool:
        if re.search(r"time|surv|dur|life|days|months|hours", plain(column.name)):
            return bool((numbers > 1).any())
        varied = len(np.unique(numbers)) > min(2, len(numbers) - 1) and (numbers >= 0).all()
        numbered = is_identifier(column.name) or (np.diff(numbers) == 1).all()
        return weak and bool((varied and not numbered) or holds_dates(column))

    if rivals := [column for column, numbers in unused.items() if could_be_time(column, numbers)]:
        rivals.sort(key=lambda column: _unlikeliness_as_time(column, unused[column]))
        yield (
            f"{time} was read as the lifetime on its name alone, but that may be in "
            f"{_named(table, rivals)}, so choose with {option('time')}"
        )


def _unlikeliness_as_time(column: Column, numbers: Array) -> tuple[int, ...]:
    words = phrase_of(column.name)
    return (
        not words.is_time,
        not (words.mentions_time and holds_numbers(column)),
        names_a_condition(column.name),
        not (numbers > 0).all(),
        -len(np.unique(numbers)),
    )


def _about_bounds(time: Array, unused: dict[Column, Array]) -> Iterator[tuple[Column, str]]:
    for column, numbers in unused.items():
        role, known = understand(column.name).role, ~np.isnan(numbers)
        if role not in ("lower", "upper", "start") and not _BOUND.search(plain(column.name)):
            continue
        gaps = (time - numbers)[known]
        if not gaps.any() or set(numbers[known]) == {0, 1}:
            continue
        if (gaps >= 0).all() and numbers[known].any():
            doubt = (
                f"{column} was not used, but may hold a last inspection or an age at entry, so "
                f"give {option('lower', column.name)} with {option('upper')} for the first, "
                f"{option('entry', column.name)} for the second, or {option('ignore', column.name)}"
            )
            yield column, doubt
        elif (gaps <= 0).all() and role != "start":
            doubt = (
                f"{column} was not used, but may hold upper bounds, so give {option('lower')} "
                f"with {option('upper', column.name)} if it does, or "
                f"{option('ignore', column.name)} if not"
            )
            yield column, doubt


def _about_removals(roles: Roles, time: Array, removed: Array) -> Iterator[str]:
    column, counts = roles.columns["removed"], removed[removed > 0]
    written_zero = any(code_of(cell) == "0" for cell in column.sample)
    paired = side_of(column.name) and side_of(roles.columns["time"].name) == "failures"
    if paired and not written_zero and len(counts) and np.median(counts) >= time.min():
        yield (
            f"{column} was read as numbers of survivors but may hold their ages, so give "
            f"{option('removed', column.name)} for the first, or "
            f"{option('censored', column.name)} for the second"
        )


def _about_counts(table: Table, unused: dict[Column, Array], failed: Array) -> Iterator[str]:
    def could_count(column: Column, numbers: Array) -> bool:
        if not ((numbers >= 0) & (numbers == np.floor(numbers))).all() or numbers.max() <= 1:
            return False
        name, words = understand(column.name), plain(column.name)
        if is_identifier(column.name) or name.unit:
            return False
        if _COUNT.search(words) or column.name == "#":
            return not (np.diff(numbers) == 1).all()
        if words in ("weight", "wt", "w"):
            return bool(numbers.min() <= 3)
        # Failures come singly, and survivors in batches.
        ones = failed.sum() > 2 and np.median(numbers[failed]) <= 2 and numbers.min() == 1
        return bool(
            ones and not failed.all() and numbers[~failed].max() > 3 * numbers[failed].max()
        )

    if counts := [column for column, numbers in unused.items() if could_count(column, numbers)]:
        counts.sort(key=lambda column: not _COUNT.search(plain(column.name)))
        yield (
            f"each row was read as one unit, but {_named(table, counts)} may hold counts, so give "
            f"{_settle(table, 'count', counts)} if it does, or "
            f"{_settle(table, 'ignore', counts)} if not"
        )


def _about_repair_codes(roles: Roles, repaired: Array) -> Iterator[str]:
    for column, role in roles.status:
        levels, texts = column.levels
        codes = {code_of(texts[level]) for level in np.unique(levels[repaired])}
        are_numbers = len(codes) > 1 and all(map(str.isdecimal, codes))
        if are_numbers and role != "mode" and column is not roles.cause:
            yield (
                f"each row was read as one repair, but {column} may count them, so give "
                f"{option('count', column.name)} as the only option for that column if it does, "
                f"or add {option('cause', column.name)} if it holds kinds of repair"
            )


def _about_repair_counts(
    table: Table, unused: dict[Column, Array], repaired: Array
) -> Iterator[str]:
    def could_count(column: Column, numbers: Array) -> bool:
        repairs, ends = numbers[repaired], np.nan_to_num(numbers[~repaired])
        if not len(repairs) or not ((repairs >= 0) & (repairs == np.floor(repairs))).all():
            return False
        if repairs.max() <= 1 or is_identifier(column.name) or understand(column.name).unit:
            return False
        if _COUNT.search(plain(column.name)):
            return True
        # A column that numbers each system's repairs goes on counting at its end.
        return bool(repairs.min() <= 2 and (ends <= 1).all() and np.median(repairs) <= 5)

    if counts := [column for column, numbers in unused.items() if could_count(column, numbers)]:
        yield (
            f"each row was read as one repair, but {_named(table, counts)} may count them, so "
            f"give {_settle(table, 'count', counts)} if it does, or "
            f"{_settle(table, 'ignore', counts)} if not"
        )
