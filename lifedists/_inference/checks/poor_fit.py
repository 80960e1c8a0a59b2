"""The verdict on whether a model suits its data."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimators import MethodError, Note
from estimators.numerics import Array, quiet

from ..._errors import NoMaximumError
from ..._problem.follow_up import follow_up
from ..._problem.observations import LIKELIHOOD
from ..._problem.problem import Problem, remembered
from ..._problem.wear import holds_readings, reading_scores
from ..._text import Text, listed
from ..search.maximum import maximum_of
from ..search.modes import central_point
from ..search.threads import single_threaded
from .departures import Departures
from .hazard_tests import HazardTests
from .wear_tests import Trial, WearTests

_LEVEL = 0.01  # of all the tests together
_LEAST_FAILURES = 8
_FEW_FAILURES = 30
_LEAST_READINGS, _FEW_READINGS = 12, 60
_LEAST_DEPARTURE = 0.05  # the root mean square change in log hazard that is worth a note
_SEED = 8_261_907
_COLUMNS = ["test", "statistic", "df", "p_value", "rejected"]


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """The result of ``check()`` on a fit or a posterior.

    Attributes
    ----------
    notes : a ``poor_fit`` for each test that rejects the model. It is empty if none does.
    table : ``test, statistic, df, p_value, rejected``, with a row for each test that was made.
    """

    notes: tuple[Note, ...]
    table: pd.DataFrame
    _words: str

    def __repr__(self) -> str:
        return str(Text.of(self._words, *map(str, self.notes)))

    @property
    def _in_brief(self) -> str:
        """For a summary, which says nothing unless there is a fault."""
        return " ".join([self._words, *(note.text for note in self.notes)]) if self.notes else ""


def _unchecked(why: str) -> Verdict:
    return Verdict((), pd.DataFrame(columns=_COLUMNS), f"The fit cannot be checked, since {why}.")


def _best_point(problem: Problem) -> Array:
    """The MLE if there is one, since a prior that the data dispute is no fault of the family."""
    with suppress(NoMaximumError, MethodError):
        return maximum_of(problem.using(LIKELIHOOD)).mode.point[None]
    return central_point(problem)[None]


@remembered
@quiet
def verdict_on(problem: Problem) -> Verdict:
    """Test the family, any common shape, each covariate's form, and each column left out."""
    if not problem.has_data:
        return _unchecked("the model has no data")
    if holds_readings(problem.data):
        return _of_readings(problem)
    if problem.data.failures < _LEAST_FAILURES:
        return _unchecked(f"there are under {_LEAST_FAILURES} failures")
    if problem.lacks_residuals:
        return _unchecked(problem.lacks_residuals)
    pieces = follow_up(problem, _best_point(problem), np.random.default_rng(_SEED))
    if pieces is None or not np.isfinite(pieces.survived + pieces.within).all():
        return _unchecked("the fitted hazard is not finite at the data")
    tests = HazardTests(pieces)
    with single_threaded():
        tried = [
            (own.name, own.complaint, tests.test(own.columns, own.beside))
            for own in Departures(problem, pieces, tests.shares)
        ]
    made = [(name, complaint, outcome) for name, complaint, outcome in tried if outcome]
    if not made:
        return _unchecked("the model has enough parameters to match these data in any case")

    least = _LEAST_DEPARTURE**2 * tests.failures
    trials = [Trial(name, complaint, *own, own.statistic > least) for name, complaint, own in made]
    failures = problem.data.failures
    return _verdict(trials, f"{failures} failures" if failures < _FEW_FAILURES else "")


def _of_readings(problem: Problem) -> Verdict:
    point = _best_point(problem)
    scores = reading_scores(problem, point, np.random.default_rng(_SEED))
    count = len(scores.value)
    if count < _LEAST_READINGS:
        return _unchecked(f"it explains under {_LEAST_READINGS} readings")
    if not np.isfinite(scores.value).all():
        return _unchecked("some residuals are not finite")
    with single_threaded():
        trials = list(WearTests(problem, point, scores))
    return _verdict(trials, f"{count} readings" if count < _FEW_READINGS else "")


def _verdict(trials: list[Trial], few: str) -> Verdict:
    """``few`` counts the data in words, if they are too few to show much."""
    rows, notes = [], []
    for trial in trials:
        is_rejected = bool(trial.matters and trial.p_value < _LEVEL / len(trials))
        rows.append((trial.name, trial.statistic, trial.df, trial.p_value, is_rejected))
        if is_rejected:
            p_value = f"= {trial.p_value:.1g}" if trial.p_value > 1e-12 else "< 1e-12"
            notes.append(Note("poor_fit", trial.complaint.replace(";", f" (p {p_value});", 1)))
    words = _in_words([row[0] for row in rows], len(notes), few)
    return Verdict(tuple(notes), pd.DataFrame(rows, columns=_COLUMNS), words)


def _in_words(names: list[str], rejected: int, few: str) -> str:
    if rejected > 1:
        return "The model does not fit. One fault can fail several tests, so mend the first."
    if rejected:
        return "The model does not fit."
    tested = listed([name.replace("without", "leaving out", 1) for name in names])
    words = f"The data do not reject {tested}."
    if few:
        words += f" With {few}, only a gross fault would show."
    return f"{words} That says nothing of ages or conditions beyond the data."
