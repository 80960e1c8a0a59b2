"""The nonparametric estimate, made comparable with a fitted curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.numerics import Array

from .._data import Data
from .._data.nonparametric import Steps, nonparametric
from ._results import Result, central_point, over_time

_MOST_STEPS = 1000


def row_stretch(result: Result) -> Array:
    """The fitted log factor on each row's lifetime."""
    (cohort,) = result._problem.structure.cohorts
    return cohort.law.map(central_point(result), cohort.law.design)[:, -1]


def rescaled(data: Data, factor: Any, rows: Any = slice(None)) -> Data:
    lower, upper, entry, cutoff = (
        (column * factor)[rows] for column in (data.lower, data.upper, data.entry, data.cutoff)
    )
    return Data.intervals(lower, upper, data.count[rows], entry, cutoff=cutoff, unit=data.unit)


def sample_at(result: Result, at: Any) -> Data:
    """The data. With covariates, each time is moved to the condition by the fitted effects."""
    model = result.model
    if not model.formula and at is None:
        return model.data
    structure = result._problem.structure
    view = structure.lifetime(at)
    return rescaled(
        model.data, np.exp(view.slots(central_point(result))[:, -1] - row_stretch(result))
    )


def steps_of(data: Data, result: Result | None = None, at: Any = None) -> Steps:
    """Truncated data show only the shape inside their window, so a fit supplies its mass."""
    steps = nonparametric(data)
    if len(steps.cdf) > _MOST_STEPS:
        # Closest in the tails, which probability paper stretches.
        share = (1 - np.cos(np.linspace(0, np.pi, _MOST_STEPS))) / 2
        keep = np.unique(np.rint(share * (len(steps.cdf) - 1)).astype(int))
        steps = replace(steps, left=steps.left[keep], right=steps.right[keep], cdf=steps.cdf[keep])
    entry, cutoff = steps.window
    if (entry, cutoff) == (0, np.inf):
        return steps
    if result is None:
        given = f"beyond {entry:.4g}" if cutoff == np.inf else f"from {entry:.4g} to {cutoff:.4g}"
        return replace(steps, name=f"{steps.name}, given a life {given}")
    point = central_point(result)
    first, last = (
        over_time(result._problem, "F", np.array([end]), at)[0].values(point)[0]
        if 0 < end < np.inf
        else float(end > 0)
        for end in steps.window
    )
    cdf = first + (last - first) * steps.cdf
    return _Anchored(steps.name, steps.left, steps.right, cdf, steps.window, first)


@dataclass(frozen=True)
class _Anchored(Steps):
    start: float

    @property
    def before(self) -> Array:
        return np.append(self.start, self.cdf[:-1])[: len(self.cdf)]


def start_of(steps: Steps) -> float:
    return getattr(steps, "start", 0.0)


def survival_path(steps: Steps, data: Data) -> tuple[Array, Array]:
    """The corners of the reliability curve. It slopes across an interval, where it is unknown."""
    cdf = np.append(start_of(steps), steps.cdf)
    end = max(last_time(data), steps.right.max(initial=0))
    times = [steps.window[0], *np.column_stack([steps.left, steps.right]).ravel(), end]
    return np.array(times), 1 - np.repeat(cdf, 2)


def last_time(data: Data) -> float:
    return float(data._times[data.count > 0].max()) or 1.0


def binned_hazard(steps: Steps, failures: int) -> tuple[Array, Array]:
    """Edges that hold about equally many failures, and the mean hazard between them."""
    inside = steps.cdf < 1 - 1e-9
    times = np.append(steps.window[0], steps.right[inside])
    cdf = np.append(start_of(steps), steps.cdf[inside])
    bins = int(np.clip(np.sqrt(failures), 1, 20))
    edges = np.unique(np.abs(cdf - np.linspace(cdf[0], cdf[-1], bins + 1)[:, None]).argmin(axis=1))
    return times[edges], -np.diff(np.log1p(-cdf[edges])) / np.diff(times[edges])
