"""What a report is asked to show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from estimators.interface import Level

from .._comparison.by_method import Comparison
from .._problem.problem import Problem
from .._results.intervals import Intervals


def as_list(given: Any) -> list[Any]:
    """From an argument that takes None, one thing or several."""
    if given is None:
        return []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


@dataclass(frozen=True, eq=False)
class Contents:
    """Everything that decides a page.

    Attributes
    ----------
    result : the fit or the posterior that gives the answers; None if no method gave one.
    conditions : those of use, each as ``at=`` takes it.
    quantities : any that are to follow B10 and the median.
    included : forecasts and decisions, by their headings.
    comparison : that of several methods, if one was made.
    source : the name of the data's file, if it is known.
    """

    problem: Problem
    result: Any
    title: str
    conditions: Sequence[Any] = ()
    quantities: Sequence[Any] = ()
    requirements: Sequence[str] = ()
    included: Mapping[str, Any] = field(default_factory=dict)
    intervals: Intervals = field(default_factory=lambda: Intervals(Level()))
    seed: int = 0
    comparison: Comparison | None = None
    source: str = ""

    @property
    def shown_conditions(self) -> list[Any]:
        """Those of use; or else a typical one of the test, which is None without covariates."""
        covariates = self.problem.covariates
        return list(self.conditions) or [covariates.typical() if covariates else None]
