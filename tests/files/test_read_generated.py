"""Under meaningless names, a table is read rightly, or the reader's advice leads to that.

The user here knows what each column holds, but gives an option only once a message has offered it.
"""

import re
import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from saving import read

import lifedists as ld
from estimators import EstimateWarning

pytestmark = pytest.mark.once
SEEDS = range(30)


class Case(NamedTuple):
    """A table, the options that say what it is, and its sample; None if it has no lifetimes."""

    table: pd.DataFrame
    options: dict
    right: ld.Data | None


def lives(rng, size):
    return (rng.choice([30, 500, 8000]) * rng.weibull(rng.uniform(0.8, 4), size) + 1).round(1)


def labels(rng, size):
    numbers = rng.permutation(size) if rng.random() < 0.3 else np.arange(size)
    return numbers + rng.choice([1, 101]) if rng.random() < 0.5 else [f"K{n}" for n in numbers]


def censored(rng, life):
    end = np.quantile(life, 0.85) * (1 if rng.random() < 0.5 else rng.uniform(0.8, 2, len(life)))
    time = np.minimum(life, np.round(end, 1))
    event = (life == time).astype(int)
    event[np.argmax(time)] = 0
    return time, event


def own_names(*roles):
    return {role: role for role in roles}


def plain(rng):
    time, event = censored(rng, lives(rng, rng.integers(15, 80)))
    table = pd.DataFrame({"time": time, "event": event})
    return Case(table, own_names("time", "event"), ld.Data(time, event))


def survivors_at_zero(rng):
    table = plain(rng).table
    table.loc[[2, 7]] = 0
    return Case(table, own_names("time", "event"), ld.Data(table.time, table.event))


def late_entry(rng):
    life = lives(rng, rng.integers(40, 120))
    low, high = np.quantile(life, [0.15, 0.6])
    entry = [
        rng.uniform(0, high, len(life)),
        rng.uniform(0, high, len(life)) * (rng.random(len(life)) < 0.5),
        rng.uniform(low, high, len(life)),
        rng.choice([low / 2, low], len(life)),
        np.full(len(life), low),
        life * rng.uniform(0, 0.3, len(life)),
    ][rng.integers(6)].round(1)
    time, event = censored(rng, life)
    table = pd.DataFrame({"time": time, "event": event, "entry": entry})[entry < time]
    right = ld.Data(table.time, table.event, entry=table.entry)
    return Case(table, own_names("time", "event", "entry"), right)


def right_truncation(rng):
    life = lives(rng, 80)
    cutoff = rng.uniform(*np.quantile(life, [0.1, 0.95]), 80).round(1)
    table = pd.DataFrame({"time": life, "cutoff": cutoff})[life < cutoff]
    return Case(table, own_names("time", "cutoff"), ld.Data(table.time, cutoff=table.cutoff))


def episodes(rng, gaps=False):
    time, event = censored(rng, lives(rng, rng.integers(12, 50)) + 5)
    rows = []
    for unit, end, failed in zip(labels(rng, len(time)), time, event, strict=True):
        cuts = np.unique([0, *(end * rng.uniform(0.1, 0.9, rng.integers(3))).round(1), end])
        for start, stop in pairwise(cuts):
            late = (stop - start) / 4 if gaps and start else 0
            rows.append((unit, start + late, stop, failed * (stop == end)))
    table = pd.DataFrame(rows, columns=["id", "entry", "time", "event"])
    right = ld.Data(table.time, table.event, entry=table.entry, id=table.id)
    return Case(table, own_names(*table), right)


def episodes_with_gaps(rng):
    return episodes(rng, gaps=True)


def follow_up_visits(rng):
    table, _, right = episodes(rng)
    if np.log(table.groupby("id").size()[table.id[table.event == 1]]).sum() < 6:
        return follow_up_visits(rng)  # too few rows to tell from chance
    return Case(table.drop(columns="entry"), own_names("id", "time", "event"), right)


def outcome_at_each_visit(rng):
    table, options, right = plain(rng)
    table["id"] = labels(rng, len(table))
    visits = table.loc[table.index.repeat(rng.integers(1, 5, len(table)))]
    return Case(visits, options | own_names("id"), right)


def repair_rows(rng):
    rows, scale = [], rng.choice([100, 5000])
    is_common = rng.random() < 0.5
    for system in labels(rng, rng.integers(4, 20)):
        end = scale if is_common else round(scale * rng.uniform(0.5, 1))
        ages = np.unique(rng.uniform(1, end - 1, 2 + rng.poisson(3)).round(1))
        rows += [(system, age, 1) for age in ages] + [(system, end, 0)]
    return pd.DataFrame(rows, columns=["system", "time", "event"])


def repairs(rng):
    table = repair_rows(rng)
    return Case(table, own_names(*table), ld.Data.repairs(table.time, table.event, table.system))


def counted_repairs(rng):
    table = repair_rows(rng)
    table["count"] = table.event * rng.integers(1, 4, len(table))
    right = ld.Data.repairs(table.time, table.event, table.system, count=table["count"])
    table["event"] = np.where(table.event, "Replacement", "End")
    return Case(table, own_names(*table), right)


def repairs_from_start_to_stop(rng):
    table = repair_rows(rng)
    table["entry"] = table.groupby("system").time.shift(fill_value=0)
    table = table[(table.entry > 0) | (rng.random(len(table)) < 0.5)]
    right = ld.Data.repairs(table.time, table.event, table.system, entry=table.entry)
    return Case(table, own_names(*table), right)


def repairs_in_windows(rng):
    first = repair_rows(rng).assign(entry=0.0)
    later = first.assign(time=first.time + 6000, entry=6000.0)
    both = pd.concat([first, later])
    right = ld.Data.repairs(both.time, both.event, both.system, entry=both.entry)
    starts = both[both.event == 0].assign(time=lambda rows: rows.entry, event="Start")
    table = pd.concat([starts, both.assign(event=np.where(both.event, "Fail", "End"))])
    table = table.drop(columns="entry").sort_values(["system", "time"])
    return Case(table, own_names(*table), right)


def two_endpoints(rng):
    death, died = censored(rng, lives(rng, 40))
    relapse = (death * rng.uniform(0.2, 1.6, 40)).round(1)
    time, event = np.minimum(relapse, death), (relapse < death).astype(int)
    table = pd.DataFrame({"time": time, "event": event, "other": death, "status": died})
    return Case(table, own_names("time", "event"), ld.Data(time, event))


def measurements(rng):
    units, ages = rng.integers(3, 12), rng.integers(4, 12)
    time = np.tile(np.arange(ages) + rng.integers(2), units) * 250.0
    if rng.random() < 0.3:
        time += rng.integers(1, 100, len(time))
    slope = np.repeat(rng.uniform(1, 2, units), ages)
    wear = (slope * time / 250 + rng.normal(0, 0.1, len(time))).round(3)
    table = pd.DataFrame({"id": np.repeat(labels(rng, units), ages), "time": time, "wear": wear})
    return Case(table, own_names("time"), None)


def destructive_measurements(rng):
    time = np.repeat([100, 250, 500, 1000, 2000], rng.integers(4, 9))
    strength = (90 - time / 50 + rng.normal(0, 5, len(time))).round(2)
    return Case(pd.DataFrame({"time": time, "strength": strength}), own_names("time"), None)


LAYOUTS = [
    *(plain, survivors_at_zero, late_entry, right_truncation, two_endpoints),
    *(episodes, episodes_with_gaps, follow_up_visits, outcome_at_each_visit),
    *(repairs, counted_repairs, repairs_from_start_to_stop, repairs_in_windows),
    *(measurements, destructive_measurements),
]


def disguised(rng, case, kept):
    """The table as text, with covariates, in any order, and with only the ``kept`` names."""
    table = case.table.reset_index(drop=True)
    if rng.random() < 0.5:
        table["x"] = rng.normal(0, 1, len(table)).round(2)
    if rng.random() < 0.5:
        table["y"] = rng.choice(["p", "q", "w"], len(table))
    if rng.random() < 0.25:
        table = table.iloc[rng.permutation(len(table))]
    table = table[rng.permutation(table.columns)]
    names = {name: name if name in kept else f"col{n}" for n, name in enumerate(table)}
    options = {role: names[column] for role, column in case.options.items()}
    return table.rename(columns=names).to_csv(index=False), options


def attempt(text, options):
    """The sample, or None if it is refused, and what the reader said."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        try:
            data = read(text, **options)
        except ld.DataError as error:
            return None, str(error)
    return data, " ".join(note.text for note in data.notes)


def rows_of(data):
    kind = np.full(len(data), data._systems is not None)
    rows = np.column_stack([data.lower, data.upper, data.count, data.entry, data.cutoff, kind])
    return sorted(map(tuple, rows.round(6)))


def offered(message, known):
    """The options of a message that fit the table. One that names another column does not."""
    pairs = re.findall(r"\b([a-z]+)=(?:'([^']*)')?", message)
    return {
        role: known[role]
        for role, column in pairs
        if role in known and (column in ("", known[role]) or repr(known[role]) in message)
    }


def follow_advice(layout, seed, kept):
    rng = np.random.default_rng(seed)
    case = layout(rng)
    text, known = disguised(rng, case, kept)
    options = {}
    while True:
        data, message = attempt(text, options)
        if case.right is None and "measurements" in message:
            return
        if None not in (data, case.right) and rows_of(data) == rows_of(case.right):
            return
        more = options | offered(message, known)
        assert more != options, f"seed {seed}, with {options}: {message or 'misread in silence'}"
        options = more


@pytest.mark.parametrize("kept", [(), ("time", "status"), ("time", "event")], ids="+".join)
@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_the_reading_is_right_or_advice_leads_to_it(layout, kept):
    for seed in SEEDS:
        follow_advice(layout, seed, kept)


def test_plain_tables_with_covariates_are_seldom_doubted():
    doubted = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        table = plain(rng).table
        size = len(table)
        table["col1"] = rng.integers(1, 5, size)
        table["col2"] = rng.choice(list("pqwxyz"), size)
        table["col3"] = rng.normal(0, 1, size).round(2)
        table["col4"] = rng.integers(0, 2, size)
        table["col5"] = rng.integers(20, 90, size)
        table["col6"] = np.arange(size) + 1
        doubted += bool(attempt(table.to_csv(index=False), {})[1])
    # Ages of 20 to 90 below lives of 500 could well be ages at entry.
    assert doubted <= 20
