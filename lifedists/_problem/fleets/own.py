"""The units of a model's own samples that are still running."""

from typing import Any

from ..._errors import DataError
from ..observations import Lifetimes
from ..observations.causes import typical_failure_time
from ..problem import Problem
from .fleet import Fleet
from .groups import InStratum, known_causes, merged


def _still_running(problem: Problem, of: Any) -> list[Lifetimes]:
    """The observations, among those that ``of`` chooses, which have running units."""
    structure = problem.structure
    chosen = structure.observations
    if of is not None:
        chosen = (chosen[structure.select(of)[0]],)
    return [own for own in chosen if problem.has_data and len(own.at_risk(own.sample)[0])]


def _names_a_cause(problem: Problem, of: Any) -> bool:
    return of is not None and problem.structure.select(of)[1] is not None


def can_forecast(problem: Problem, of: Any) -> bool:
    """Whether there is an ``own_fleet``."""
    model = problem.models[0]
    return bool(_still_running(model, of)) and not _names_a_cause(model, of)


def own_fleet(problem: Problem, of: Any) -> Fleet:
    """The running units of one of a model's samples, or of all."""
    return Fleet.under(problem, lambda model: _own_fleet(model, of))


def _own_fleet(problem: Problem, of: Any) -> Fleet:
    if _names_a_cause(problem, of):
        raise ValueError(
            "this forecast counts failures of every cause; for the share due to one, estimate "
            f"'incidence(t)[{problem.check_label(of)}]' with survived="
        )
    if not (observations := _still_running(problem, of)):
        raise DataError("no unit is still running; for a new unit use remaining_life()")
    return Fleet([running_units(observation) for observation in observations])


def running_units(observation: Lifetimes) -> InStratum:
    stratum, sample = observation.stratum, observation.sample
    rows, counts = observation.at_risk(sample)
    if not stratum.distribution.varies:
        causes = [] if sample._cause_codes is None else [sample._cause_codes]
        rows, counts = merged(rows, counts, sample.lower, *causes)
    ages, own_rows = sample.lower[rows], observation.rows[rows]
    units = InStratum(
        ages,
        counts,
        observation.events,
        observation.from_now_on(own_rows, ages),
        own_rows,
        bound_for=known_causes(stratum, sample, rows),
        typical=typical_failure_time(sample.lower, sample.upper),
    )
    if not (stratum.effect and stratum.effect.is_shared):
        return units
    return units.informed_by(observation, stratum.effect.group_of_row[units.rows])
