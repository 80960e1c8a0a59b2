"""Several fits of one sample on one axes, each with a name and a colour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from estimators.numerics import Array, quiet

from .._kernels.terms import LOGCDF
from .._problem.wear import holds_readings
from .._results.named_fits import named_fits
from ._pens import free_colors, given_colors, joined, unused
from ._results import typical_condition
from ._style import doubts, title
from ._subjects import Subject, subjects


@dataclass(frozen=True)
class Fitted:
    """One fit's ``subject``, with its ``name`` in the legend."""

    name: str
    subject: Subject

    def _at(self, count: int) -> Array:
        return self.subject.lifetime.family_points(self.subject.point).repeat(count, axis=0)

    @quiet
    def log(self, term: int, times: Array) -> Array:
        """log f, log F or log R at each time."""
        log_times = np.log(np.clip(times, 1e-300, 1e300))
        return self.subject.lifetime.family.each(term, self._at(len(times)), log_times).value

    def cdf(self, times: Any) -> Array:
        return np.exp(self.log(LOGCDF, np.asarray(times, dtype=float)))

    @quiet
    def quantiles(self, shares: Array) -> Array:
        family, near = self.subject.lifetime.family, self.subject.problem.data._log_centre
        tails = np.log(shares), np.log1p(-shares)
        return np.exp(family.log_quantile(self._at(len(shares)), *tails, near))


def each_fitted(fits: Any, at: Any, of: Any) -> list[Fitted]:
    """With covariates and no ``at``, the data are moved to a typical condition."""
    each = []
    for name, result in named_fits(fits).items():
        problem = result._problem
        if holds_readings(problem.data) or not problem.has_data:
            raise ValueError("this plot needs lifetimes; for readings of wear see ld.plots.paths")
        condition = typical_condition(problem) if at is None else at
        each += [Fitted(joined(name, own.name), own) for own in subjects(result, condition, of)]
    return each


def only_sample(each: list[Fitted]) -> Subject:
    """The one subject whose data stand beside all the fits."""
    if len({own.subject.of for own in each}) > 1:
        raise ValueError("this plot shows one sample or one cause; choose it with of=")
    if len({own.subject.description for own in each if own.subject.at}) > 1:
        raise ValueError("this plot takes one condition in at=; draw each in turn")
    return each[0].subject


def looks(ax: Axes, names: list[str], label: Any, color: Any) -> list[dict[str, Any]]:
    """The colour and the legend entry of each of some curves."""
    colors = given_colors(color, len(names)) or free_colors(ax, len(names))
    return [
        {"color": own, "label": unused(ax, joined(label, name))}
        for name, own in zip(names, colors, strict=True)
    ]


def finish(ax: Axes, each: list[Fitted]) -> None:
    """Say where the data were moved to, and what is doubtful about any of the fits."""
    moved = {own.subject.description for own in each if own.subject.is_moved}
    if len(moved) == 1:
        title(ax, f"times moved to {moved.pop()}")
    doubts(ax, [note for own in each for note in own.subject.result.notes])
