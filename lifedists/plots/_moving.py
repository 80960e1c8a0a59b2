"""The data that belong beside a fitted curve: those of one cause, moved to one condition."""

import numpy as np

from estimators.numerics import Array, other_tail, quiet

from .._data import Data
from .._data.labels import MISSING
from .._problem.effects.conditional import effect_at_score
from ._subjects import Subject

_MOST_QUANTILES = 2000


def shown_rows(subject: Subject) -> Array:
    """The rows of the subject's sample that it shows. A known batch shows its own."""
    rows = np.arange(len(subject.sample)) if subject.only is None else subject.only
    batches, batch = subject.cohort.law.batches, subject.problem.structure.batch(subject.at)
    if batches is None or batch not in batches.labels:
        return rows
    return rows[batches.of_row[subject.cohort.first + rows] == batches.labels.index(batch)]


@quiet
def cause_shares(subject: Subject, rows: Array) -> Array:
    """How much of each row failed of the subject's cause. Masked rows go by the fitted hazards."""
    sample, cohort = subject.sample, subject.cohort
    codes, lower, upper = sample._cause_codes[rows], sample.lower[rows], sample.upper[rows]  # type: ignore[index]
    shares = np.array([*(cause == subject.of for cause in sample.causes), False], float)[codes]
    if (masked := (codes == MISSING) & (upper < np.inf)).any():
        where, start, end = (subject.point, rows[masked]), lower[masked], upper[masked]
        hazards = {
            cause: law.log_probabilities(*where, start, end)[0]
            - np.where(start > 0, law.log_probabilities(*where, start, start + np.inf)[0], 0)
            for cause, law in cohort.causes.items()
        }
        total = np.logaddexp.reduce(list(hazards.values()))
        shares[masked] = np.nan_to_num(np.exp(hazards[str(subject.of)] - total))
    return shares


def is_moved(subject: Subject) -> bool:
    if subject.result is None or not subject.at:
        return False
    structure = subject.problem.structure
    return structure.covariates is not None or structure.batch(subject.at) is not None


def _log_survival(subject: Subject, rows: Array, times: Array) -> Array:
    """Under each row's own conditions. Its batch's effect counts unless the subject's is new."""
    cohort, point, effects = subject.cohort, subject.point, None
    if cohort.law.effect and subject.problem.structure.batch(subject.at):
        medians = np.zeros((1, cohort.law.effect.count))
        effects = effect_at_score(cohort.parts(subject.sample)[0], point, medians, 21)
    laws = [cohort.causes[str(subject.of)]] if subject.is_cause else cohort.laws
    bounds = cohort.first + rows, times, times + np.inf
    return np.sum([law.log_probabilities(point, *bounds, effects)[0] for law in laws], axis=0)


@quiet
def moved_times(subject: Subject, rows: Array, times: Array, slots: Array | None = None) -> Array:
    """The times at which the subject's reliability is what each row's own was at ``times``.

    ``slots`` gives each row a target of its own, in the coordinates of the subject's family.
    """
    family, near = subject.lifetime.family, subject.problem.data._log_centre
    moved, inside = np.array(times), (times > 0) & (times < np.inf)
    if not inside.any():
        return moved
    logsf = _log_survival(subject, rows[inside], times[inside])
    if slots is not None:
        logs = family.log_quantile(slots[inside], other_tail(logsf), logsf, near)
    else:
        # A quantile may need a search, so a large sample has only some of them found.
        known = np.unique(logsf)
        places = np.linspace(0, len(known) - 1, min(len(known), _MOST_QUANTILES))
        known = known[np.rint(places).astype(int)]
        target = subject.lifetime.slots(subject.point).repeat(len(known), axis=0)
        logs = np.interp(logsf, known, family.log_quantile(target, other_tail(known), known, near))
    moved[inside] = np.where(logsf < 0, np.nan_to_num(np.exp(logs), nan=np.inf, posinf=np.inf), 0)
    return moved


def sample_of(subject: Subject) -> Data:
    """To one cause, a failure of another is a survivor."""
    sample = subject.sample
    if subject.result is None or not (is_moved(subject) or subject.is_cause):
        return sample
    rows = shown_rows(subject)
    if subject.is_cause:
        shares = cause_shares(subject, rows)
        failed, spared = shares > 0, shares < 1
        rows = np.append(rows[failed], rows[spared])
        data = sample._take(rows)
        data.upper[failed.sum() :] = np.inf
        data._weights = data.weights * np.append(shares[failed], 1 - shares[spared])
    else:
        data = sample._take(rows)
    data._steps = None
    if is_moved(subject):
        data.lower, data.upper, data.entry, data.cutoff = (
            moved_times(subject, rows, times)
            for times in (data.lower, data.upper, data.entry, data.cutoff)
        )
        # Where more are cured, a late time has no counterpart: that unit outlasts the others.
        last = data.lower[data.lower < np.inf].max(initial=0)
        data.lower, data.entry = np.minimum(data.lower, last), np.minimum(data.entry, last)
    return data
