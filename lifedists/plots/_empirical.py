"""The nonparametric estimate, made comparable with a fitted curve."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.nonparametric import StepFunction, mean_cumulative, nonparametric, unwatched
from .._problem.observations import events_of
from ._subjects import Subject

_MOST_STEPS = 1000


def thinned(count: int) -> Array:
    """Which of so many steps to draw. They are closest in the tails, which paper stretches."""
    if count <= _MOST_STEPS:
        return np.arange(count)
    share = (1 - np.cos(np.linspace(0, np.pi, _MOST_STEPS))) / 2
    return np.unique(np.rint(share * (count - 1)).astype(int))


def empirical_label(name: str, subject: Subject) -> str:
    return f"{name}, times moved to this condition" if subject.is_moved else name


def steps_of(data: Data, subject: Subject | None = None) -> StepFunction:
    """Truncated data show only the shape inside their window, so a fit supplies its mass."""
    steps = nonparametric(data)
    keep = thinned(len(steps.cdf))
    steps = replace(steps, left=steps.left[keep], right=steps.right[keep], cdf=steps.cdf[keep])
    entry, cutoff = steps.window
    if (entry, cutoff) == (0, np.inf):
        return steps
    if subject is None or subject.result is None:
        given = f"beyond {entry:.4g}" if cutoff == np.inf else f"from {entry:.4g} to {cutoff:.4g}"
        return replace(steps, name=f"{steps.name}, given a life {given}")
    first, last = (
        subject.over_time("F", np.array([end]))[0].values(subject.point)[0]
        if 0 < end < np.inf
        else float(end > 0)
        for end in steps.window
    )
    cdf = first + (last - first) * steps.cdf
    return _Anchored(steps.name, steps.left, steps.right, cdf, steps.window, first)


@dataclass(frozen=True)
class _Anchored(StepFunction):
    start: float

    @property
    def before(self) -> Array:
        return np.append(self.start, self.cdf[:-1])[: len(self.cdf)]


def start_of(steps: StepFunction) -> float:
    return getattr(steps, "start", 0.0)


def survival_path(steps: StepFunction, data: Data) -> tuple[Array, Array]:
    """The corners of the reliability curve. It slopes across an interval, where it is unknown."""
    cdf = np.append(start_of(steps), steps.cdf)
    end = max(last_time(data), steps.right.max(initial=0))
    times = [steps.window[0], *np.column_stack([steps.left, steps.right]).ravel(), end]
    return np.array(times), 1 - np.repeat(cdf, 2)


def mean_repairs(data: Data, subject: Subject | None = None) -> tuple[Array, Array]:
    """The ages of the repairs, and a system's mean number by each.

    Where no system was watched, a fit supplies the repairs.
    """
    ages, counts = mean_cumulative(data)
    if subject is None or subject.result is None:
        return ages, counts
    point = subject.point
    for start, end in zip(*unwatched(data), strict=True):
        hazards = subject.lifetime.hazards_from(subject.lifetime.family_points(point), start[None])
        counts = counts + (ages >= end) * hazards(end[None])
    return ages, counts


def repairs_path(data: Data, subject: Subject | None = None) -> tuple[Array, Array]:
    """The corners of the mean cumulative function."""
    ages, counts = mean_repairs(data, subject)
    keep = thinned(len(ages))
    times = np.concatenate([[0], np.repeat(ages[keep], 2), [last_time(data)]])
    return times, np.repeat(np.append(0.0, counts[keep]), 2)


def positions(steps: StepFunction, subject: Subject) -> tuple[Array, Array]:
    """A failure goes at the middle of its step; an interval at its end, where F is known."""
    exact = (steps.left == steps.right) & (not subject.is_discrete)
    shares = np.where(exact, (steps.before + steps.cdf) / 2, steps.cdf)
    # A masked failure gives each cause a share, however small, which would stretch the paper.
    least = 0 if subject.counts_every_failure else 0.2 / subject.sample.n
    keep = (shares > least) & (shares < 1 - 1e-9) & (steps.right > 0)
    return steps.right[keep], shares[keep]


def last_time(data: Data) -> float:
    return float(data._times[data._weight > 0].max()) or 1.0


def binned_hazard(
    steps: StepFunction, data: Data, *, discrete: bool = False
) -> tuple[Array, Array]:
    """Edges that hold about equally many failures, and the mean hazard between them.

    A ``discrete`` hazard is a probability, and its edges lie between whole numbers.
    """
    times, progress, cumulative = events_of(data).observed_hazard(data, steps, start_of(steps))
    times, bins = np.append(steps.window[0], times), int(np.clip(np.sqrt(data.failures), 1, 20))
    targets = np.linspace(progress[0], progress[-1], bins + 1)
    edges = np.unique(np.abs(progress - targets[:, None]).argmin(axis=1))
    ends = np.where(times > 0, np.floor(times) + 0.5, -0.5)[edges] if discrete else times[edges]
    rates = np.diff(cumulative[edges]) / np.diff(ends)
    return ends, -np.expm1(-rates) if discrete else rates
