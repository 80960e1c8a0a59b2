"""A family's hazard and cumulative hazard, from the likelihood's own terms."""

from collections.abc import Callable

import numpy as np

from estimators.numerics import Array, Jet, quiet

from ..._kernels import make_rows
from ..._kernels.terms import LOGPDF, LOGSF
from ...families._machinery.compiled import CompiledFamily

Hazards = Callable[[Array], Array]
"""From a later age for each of some units to the hazard that each accumulates by then."""


def term_at(
    family: CompiledFamily, kind: int, family_points: Array, time: float, order: int
) -> Jet:
    """log f, log F or log R at one time, for each of the family's points."""
    return family.kernel(family_points, make_rows([kind], 1, np.log(time)), order)


def log_survival(
    family: CompiledFamily, family_points: Array, age: float, time: float, order: int
) -> Jet:
    """The log-probability that a unit of some ``age`` lasts until it has the age ``time``."""
    jet = term_at(family, LOGSF, family_points, time, order)
    if age:
        jet = jet + term_at(family, LOGSF, family_points, age, order).times(-1.0)
    return jet


@quiet
def log_hazard(family: CompiledFamily, family_points: Array, time: float, order: int) -> Jet:
    """log h at one time, for each of the family's points."""
    is_discrete = family.traits.is_discrete
    # Of whole-numbered lives, those at risk are the ones that reach this time.
    reached = np.ceil(time) - 0.5 if is_discrete else time
    logsf = term_at(family, LOGSF, family_points, reached, order)
    jet = term_at(family, LOGPDF, family_points, time, order) + logsf.times(-1.0)
    mend_far_hazards(jet.value, logsf.value, family, family_points, np.log(time))
    return jet


def mend_far_hazards(
    logs: Array, logsf: Array, family: CompiledFamily, family_points: Array, log_time: float
) -> None:
    """Far out, log f − log R cancels; the slope of the log cumulative hazard does not."""
    if len(far := np.flatnonzero(logsf < -1e6)):
        before, after = (
            family.each(LOGSF, family_points[far], log_time + x).value for x in (-1e-5, 1e-5)
        )
        slope = np.nan_to_num(np.log(after / before) / 2e-5, nan=np.inf, posinf=np.inf)
        logs[far] = np.log(-logsf[far]) + np.log(slope) - log_time


def hazards_from(family: CompiledFamily, family_points: Array, start: Array) -> Hazards:
    """For each of the family's points, from its own age ``start``."""

    so_far = family.log_survival(family_points, start)

    @quiet
    def until(end: Array) -> Array:
        # Where a formula has no value, the unit cannot last.
        gained = np.fmin(so_far - family.log_survival(family_points, end), np.inf)
        return np.where(end > start, np.maximum(gained, 0), 0.0)

    return until
