"""Which component limits a system, and which one's uncertainty is most worth a test."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators import MethodError, Note
from estimators.numerics import Array, Quantity, quiet
from estimators.tables import figure, layout

from .._kernels.terms import LOGCDF
from .._problem.quantities.predictions import Predicted
from .._text import Text, listed
from .decisions.base import Decision, duration, spelt

_BATCHES = 20  # stretches of the draws, whose scatter gives the Monte Carlo errors
_PAIRINGS = 4  # of each draw with others, for the shares of the variance
# A component's incidence is an integral over all of them, so a large system affords fewer draws.
_WORK, _FEWEST_DRAWS, _MOST_DRAWS = 40_000, 200, 2000


@dataclass(frozen=True, repr=False, eq=False)
class ComponentImportance(Decision):
    """The result of :meth:`System.importance`.

    Attributes
    ----------
    limiting, worth_testing : the components with the greatest ``failure_share`` and
        ``variance_share``. The second is None if the quantity is certain.
    time, failure_probability : the mission, and the posterior mean of the system's F there.
    table : for each component, its ``units``; its ``failure_share``, the chance that a system which
        fails in the mission is brought down by one of them; the system's F ``if_perfect``, that is
        if they never failed; and its ``variance_share``, the part of the quantity's posterior
        variance that knowing its parameters would be expected to remove. Monte Carlo standard
        errors end in ``_se``.
    """

    limiting: str
    worth_testing: str | None
    time: float
    failure_probability: float
    table: pd.DataFrame

    def __repr__(self) -> str:
        rows = [["component", "units", "of the failures", "F if perfect", "of the variance"]]
        for name, row in self.table.iterrows():
            failures, variance = (f"{row[x]:.1%}" for x in ("failure_share", "variance_share"))
            units = f"{row['units']:.0f}"
            rows.append([str(name), units, failures, figure(row["if_perfect"], 3), variance])
        return str(Text.of(self._words, layout(rows), *map(str, self.notes)))


def _ratio(above: Array, below: Array) -> tuple[Array, Array]:
    """Of two means over the draws, which are the last axis; with its Monte Carlo error."""
    ratio = above.mean(axis=-1) / below.mean()
    influence = (above - ratio[..., None] * below) / below.mean()
    stretches = np.array_split(influence, _BATCHES, axis=-1)
    means = np.array([stretch.mean(axis=-1) for stretch in stretches])
    return ratio, means.std(axis=0, ddof=1) / np.sqrt(_BATCHES)


def _variance_shares(
    quantity: Quantity, points: Array, blocks: Sequence[slice]
) -> tuple[Array, Array]:
    """Sobol's first-order index of each block of the points, by Saltelli's estimator.

    It is the covariance of the quantity at two points that have only that block in common.
    """
    values = quantity.values(points)
    if not np.isfinite(values).all():
        raise MethodError(
            f"{quantity.name} is infinite or undefined in some draws, so it has no variance to "
            "share out; choose another quantity."
        )
    if np.ptp(values) == 0:
        return np.zeros(len(blocks)), np.zeros(len(blocks))
    deviations = values - values.mean()
    products = np.zeros((len(blocks), len(points)))
    for pairing in range(1, _PAIRINGS + 1):
        # Draws that lie so far apart are independent, even in a Markov chain.
        shift = pairing * len(points) // (2 * _PAIRINGS + 1)
        for row, block in enumerate(blocks):
            others = np.roll(points, shift, axis=0)
            others[:, block] = points[:, block]
            products[row] += deviations * (quantity.values(others) - np.roll(values, shift))
    shares, errors = _ratio(products / _PAIRINGS, deviations**2)
    return shares.clip(0, 1), errors


def _leader(table: pd.DataFrame, column: str, alike: Sequence[str] = ()) -> list[Note]:
    """A note if Monte Carlo error could change which component has the greatest share."""
    best = table[column].idxmax()
    gaps = table[column].max() - table[column]
    errors = np.hypot(table[f"{column}_se"], table[f"{column}_se"][best])
    close = [name for name in table.index[gaps < 2 * errors] if name not in (best, *alike)]
    if not close:
        return []
    text = (
        f"In its {column.replace('_', ' ')}, {close[0]} is within two Monte Carlo errors of "
        f"{best}; they matter about equally."
    )
    return [Note("too_close", text)]


@quiet
def component_importance(system: Any, time: Any, quantity: Any, at: Any) -> ComponentImportance:
    problem, (points, _) = system._problem, system._weighted_points()
    if time is None:
        time = float(f"{problem.typical_age(0.1, at):.2g}")
    time, names = duration("time", time, problem), list(problem.components)
    failing = problem.quantity(f"F({time!r})", at)
    uncertain = failing if quantity is None else problem.quantity(quantity, at)
    if isinstance(uncertain, Predicted):
        raise ValueError(
            f"{uncertain.name} is an observation to come, which no test would settle; choose a "
            "quantity such as 'B10'"
        )

    table = pd.DataFrame({"units": [problem.units[name] for name in names]}, names)
    affordable = _WORK // (len(names) * problem.lifetime(at).work)
    some = points[:: max(len(points) // int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS)), 1)]
    by_each = np.array(
        [problem.quantity(f"incidence({time!r})[{name}]", at).values(some) for name in names]
    )
    if not by_each.sum() > 0:
        raise MethodError(f"The system cannot fail by {time:g}; give a longer time.")
    table["failure_share"], table["failure_share_se"] = _ratio(by_each, by_each.sum(axis=0))
    perfect = (problem.with_perfect(name, at).log(LOGCDF, points, np.log(time)) for name in names)
    table["if_perfect"], table["if_perfect_se"] = _ratio(
        np.exp(list(perfect)), np.ones(len(points))
    )

    # A test of one posterior teaches about all the components that it serves.
    sharing = system._sharing
    blocks = [problem.components[group[0]].block for group in sharing]
    for group, share, error in zip(
        sharing, *_variance_shares(uncertain, points, blocks), strict=True
    ):
        table.loc[group, ["variance_share", "variance_share_se"]] = share, error

    limiting, tested = (str(table[x].idxmax()) for x in ("failure_share", "variance_share"))
    with_tested = next(group for group in sharing if tested in group)
    failure_share = table["failure_share"].max()
    variance_share = table["variance_share"].max()
    name = f"R({time:g})" if quantity is None else uncertain.name
    words = (
        f"Within {spelt(time, problem, given=True)} the system is limited by {limiting}, which "
        f"brings about {failure_share:.0%} of its failures."
    )
    if variance_share:
        words += (
            f" A test of {listed(with_tested)} is worth most: it could remove up to "
            f"{variance_share:.0%} of the variance of {name}."
        )
    close = [*_leader(table, "failure_share"), *_leader(table, "variance_share", with_tested)]
    notes = [*system._model_notes(failing), *system._model_notes(uncertain)]
    if close:
        notes.append(Note("too_close", " ".join(note.text for note in close)))
    curve = {
        "component": names,
        "of the failures": table["failure_share"].to_numpy(),
        f"of the variance of {name}": table["variance_share"].to_numpy(),
    }
    return ComponentImportance(
        curve=pd.DataFrame(curve),
        notes=system._forecast_notes("importance of the components", notes),
        _words=words,
        _y_label="share",
        _marks={
            "of the failures": (limiting, failure_share),
            f"of the variance of {name}": (tested, variance_share),
        },
        limiting=limiting,
        worth_testing=tested if variance_share else None,
        time=time,
        failure_probability=float(failing.values(points).mean()),
        table=table.rename_axis("component"),
    )
