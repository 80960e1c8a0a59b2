"""The figures by which a paper judges a fit: criteria, distances and their p-values."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from estimators import MethodError, Note
from estimators.marginals import warn
from estimators.numerics import Array
from estimators.tables import layout

from .._inference.goodness.p_values import PValues, by_formula, by_simulation, has_formula
from .._inference.goodness.statistics import KS, PLAIN, STATISTICS, Distances
from .._inference.replicates.bootstrap import Maximise
from .._problem.problem import Problem
from .._text import Text, listed

CRITERIA = {
    "neg2_loglik": "-2 log L",
    "aic": "AIC",
    "aicc": "AICc",
    "caic": "CAIC",
    "bic": "BIC",
    "hqic": "HQIC",
}
SYMBOLS = dict(zip(STATISTICS, ("KS", "W²", "A²", "W*", "A*"), strict=True))
BOOTSTRAP, KNOWN = "_p_bootstrap", "_p_known"
"""The ends of the names of the two kinds of p-value."""

# A tie of m among n failures makes KS at least m / 2n, and it is typically 0.6 / √n.
_FEW_TIES, _TIES_PER_ROOT = 3, 0.75

KEY = (
    "CAIC is Bozdogan's consistent AIC, -2 log L + (log n + 1) for each parameter. Some papers "
    "give that name to AICc. KS, W² and A² are the Kolmogorov–Smirnov, Cramér–von Mises and "
    "Anderson–Darling statistics, and W* and A* Chen and Balakrishnan's corrected forms. The "
    "p-value for known parameters ignores that they were fitted, so it is too high."
)


def p_value_text(value: float) -> str:
    """As a table shows it."""
    if np.isnan(value):
        return "-"
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def statistic_text(value: float) -> str:
    """As a table shows it."""
    return "-" if np.isnan(value) else f"{value:.4f}"


def criteria(loglik: float, k: int, n: float) -> dict[str, float]:
    """For k parameters and n units, censored or not."""
    deviance, spare = -2 * loglik, n - k - 1
    return {
        "neg2_loglik": deviance,
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k + 2 * k * (k + 1) / spare if spare > 0 else np.inf,
        "caic": float(deviance + k * (np.log(n) + 1)),
        "bic": float(deviance + k * np.log(n)),
        "hqic": float(deviance + 2 * k * np.log(np.log(n))) if n > 2 else np.nan,
    }


class Goodness(Mapping[str, float]):
    """The result of :meth:`Fit.goodness`: a mapping from these names to numbers.

    - ``n_params``, ``loglik`` and ``neg2_loglik``;
    - the criteria ``aic``, ``aicc``, ``caic``, ``bic`` and ``hqic``;
    - the statistics ``ks``, ``cramer_von_mises`` and ``anderson_darling``, and Chen and
      Balakrishnan's ``cramer_von_mises_corrected`` and ``anderson_darling_corrected``;
    - each statistic's name with ``_p_bootstrap``, for the p-value that allows for the fitting;
    - the first three with ``_p_known``, for the usual one that takes the parameters as known.

    A figure that does not exist is NaN, and ``notes`` says why. The bootstrap runs when one of
    its figures is first read.
    """

    def __init__(
        self,
        problem: Problem,
        point: Array,
        figures: Mapping[str, float],
        refits: tuple[int, Any, Maximise],
        doubts: tuple[Note, ...],
    ) -> None:
        """``refits`` has their number, their seed, and the method that makes them."""
        self._problem, self._point, self._doubts = problem, point, doubts
        self._count, self._seed, self._maximise = refits
        self._distances = Distances(problem)
        statistics = self._distances(point, problem.samples).tolist()
        self._figures = {**figures, **dict(zip(STATISTICS, statistics, strict=True))}

    def __iter__(self) -> Iterator[str]:
        yield from self._figures
        yield from (name + BOOTSTRAP for name in STATISTICS)
        yield from (name + KNOWN for name in PLAIN)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __contains__(self, name: object) -> bool:
        return name in list(iter(self))

    def __getitem__(self, name: str) -> float:
        if name not in self:
            raise KeyError(f"there is no figure {name!r}; choose from {', '.join(self)}")
        value, notes = self._with_notes(name)
        warn(name, notes)
        return value

    def _with_notes(self, name: str) -> tuple[float, tuple[Note, ...]]:
        statistic = name.removesuffix(BOOTSTRAP).removesuffix(KNOWN)
        if statistic in self._lacking:
            return np.nan, (self._lacking[statistic],)
        if name == statistic:
            return self._figures[name], ()
        found, notes = self._known if name.endswith(KNOWN) else self._bootstrapped
        return float(found.values[STATISTICS.index(statistic)]), (*notes, *self._of_ties)

    @cached_property
    def _of_ties(self) -> tuple[Note, ...]:
        """A note if one tie alone would make a step of the size that the statistics look for."""
        for sample in self._problem.samples:
            is_exact = (sample.lower == sample.upper) & (sample.count > 0)
            times, which = np.unique(sample.lower[is_exact], return_inverse=True)
            tied = np.bincount(which, sample.count[is_exact], minlength=1)
            if tied.max() > max(_FEW_TIES, _TIES_PER_ROOT * np.sqrt(tied.sum())):
                text = (
                    f"{tied.max():,.0f} failures are tied at {times[tied.argmax()]:g}, so the "
                    "p-values may only show that the times are rounded; give them as intervals."
                )
                return (Note("tied_times", text),)
        return ()

    @cached_property
    def _lacking(self) -> dict[str, Note]:
        """Why a statistic has no value, by its name."""
        reasons = dict(self._distances.lacking)
        if np.isnan(self._figures[KS]) and KS not in reasons:
            reasons = dict.fromkeys(STATISTICS, "no unit has failed")
        notes = {}
        for name, reason in reasons.items():
            symbols = listed([SYMBOLS[x] for x in STATISTICS if reasons.get(x) == reason])
            notes[name] = Note("not_applicable", f"{symbols} are left out, since {reason}.")
        return notes

    @cached_property
    def _bootstrapped(self) -> tuple[PValues, tuple[Note, ...]]:
        return self._simulated(self._maximise)

    @cached_property
    def _known(self) -> tuple[PValues, tuple[Note, ...]]:
        if not has_formula(self._problem):
            return self._simulated(None)
        (steps,) = self._distances.steps(self._point, self._problem.samples)
        return by_formula(steps), ()

    def _simulated(self, maximise: Maximise | None) -> tuple[PValues, tuple[Note, ...]]:
        none = PValues(np.full(len(STATISTICS), np.nan))
        if not self._count:
            text = "With bootstrap=0 there are no p-values that need simulated tests."
            return none, (Note("not_applicable", text),)
        try:
            found = by_simulation(self._problem, self._point, self._count, self._seed, maximise)
        except MethodError as error:
            return none, (Note("not_applicable", str(error)),)
        text = (
            f"The p-value leaves out {found.failed} of {self._count} simulated tests that could "
            "not be fitted."
        )
        return found, (Note("failed_replicates", text),) if found.failed else ()

    @property
    def notes(self) -> tuple[Note, ...]:
        """The doubts about the fit, and why any figure is missing."""
        own = (note for name in self for note in self._with_notes(name)[1])
        return tuple(dict.fromkeys([*self._doubts, *own]))

    def __repr__(self) -> str:
        figures = {name: self._with_notes(name)[0] for name in self}
        scores = ", ".join(f"{title} {figures[name]:.2f}" for name, title in CRITERIA.items())
        rows = [["", "statistic", "p, bootstrap", "p, known parameters"]]
        for name, symbol in SYMBOLS.items():
            p_values = (figures.get(name + kind, np.nan) for kind in (BOOTSTRAP, KNOWN))
            rows.append([symbol, statistic_text(figures[name]), *map(p_value_text, p_values)])
        head = f"{self._problem.description}\n{self._problem.title}"
        return str(Text.of(head, scores, layout(rows), KEY, *map(str, self.notes)))
