"""Whether the tested conditions can tell each unknown of a formula from the other parameters."""

from collections.abc import Collection

import numpy as np

from estimators.numerics import Array, quiet

from .._errors import DataError
from .._text import listed
from .laws import BoundLaw
from .parameters import Parameters
from .problem import Problem

_STEP = 1e-4
_TOLERANCE = 1e-6  # of the size of a slope
_MOST_CONDITIONS = 2000
_TRIALS = 6


@quiet
def check_unknowns(problem: Problem) -> None:
    """Refuse an unknown without a proper prior of its own, if others could undo its effect.

    The slopes of the predictors in all their parameters are compared over the tested conditions.
    One set of values at which they are independent is enough.
    """
    parameters, prior = problem.parameters, problem.prior
    improper = (name for factor in prior.given if not factor.normalised for name in factor.names)
    free = {*prior.defaults, *improper}
    doubted = [name for name in parameters.laws.unknowns if name in free]
    if not doubted:
        return
    rng, faults = np.random.default_rng(0), []
    for _ in range(_TRIALS):
        coordinates = {name: rng.uniform(0.5, 1.5) for name in parameters.scales}
        for name in parameters.laws.unknowns:
            default = parameters.extras[name]
            coordinates[name] = default.mean + default.sd * rng.uniform(-0.7, 0.7)
        slopes = _slopes(problem, coordinates | parameters.fixed_coordinates, free)
        if not all(np.isfinite(own).all() for own in slopes.values()):
            continue
        fault = _first_fault(slopes, doubted)
        if fault is None:
            return
        faults.append(fault)
    if faults:
        raise DataError(faults[0])


def _slopes(
    problem: Problem, coordinates: dict[str, float], free: Collection[str]
) -> dict[str, Array]:
    """For each of the ``free`` parameters, the slopes of every predictor at every condition."""
    parameters, blocks = problem.parameters, []
    samples = [(own, x) for own in problem.structure.observations for x in own.stratum.components]
    for index, (observation, distribution) in enumerate(samples):
        predictor, laws = distribution.predictor, parameters.laws.of(index)
        rows = predictor.design
        if predictor.is_constant:
            rows = rows[observation.rows[observation.sample._weight > 0]]
        if len(rows) > _MOST_CONDITIONS:
            rows = np.unique(rows, axis=0)
            rows = rows[:: len(rows) // _MOST_CONDITIONS + 1]
        for parameter in dict.fromkeys(law.parameter for law in laws):
            terms = predictor.terms_of(parameter)
            block = {name: rows[:, column] for name, column in terms if name}
            for name in _intercepts(parameters, index, terms, free):
                block[name] = np.ones(len(rows))
            for law in (law for law in laws if law.parameter == parameter):
                _add_slopes(block, law, coordinates, rows)
            blocks.append((len(rows), block))
    names = dict.fromkeys(name for _, block in blocks for name in block if name in free)
    return {
        name: np.concatenate([block.get(name, np.zeros(count)) for count, block in blocks])
        for name in names
    }


def _intercepts(
    parameters: Parameters, index: int, terms: Collection[object], free: Collection[str]
) -> list[str]:
    """A parameter of a component that can take up any constant in some terms, if there is one."""
    own = parameters.components[index].names
    shifts = (x for x in parameters.shifts if x.target in own and set(x.terms) == set(terms))
    moved = [shift.target for shift in shifts if shift.centred]
    return moved[:1] if set(moved) <= set(free) else []


def _add_slopes(
    block: dict[str, Array], law: BoundLaw, coordinates: dict[str, float], rows: Array
) -> None:
    """Those of a term as it is written. It has none at a condition that lies beyond a gap."""

    def term_at(**changes: float) -> Array:
        values = law.scaled.term.law(law.values(coordinates | changes, rows))
        return np.where(np.isinf(values), 0.0, values)

    values, coefficient = term_at(), 1.0
    if law.coefficient:
        block[law.coefficient] = values
        coefficient = coordinates[law.coefficient] / (np.std(values) or 1.0)
    for name in law.unknowns:
        above, below = (term_at(**{name: coordinates[name] + x}) for x in (_STEP, -_STEP))
        block[name] = block.get(name, 0.0) + coefficient * (above - below) / (2 * _STEP)


def _first_fault(slopes: dict[str, Array], doubted: Collection[str]) -> str | None:
    """In words, the first unknown whose slopes are a combination of the others'."""
    for name in doubted:
        if not slopes[name].any():
            return (
                f"unknown: the formula has no slope in {name} at the tested conditions, so it "
                "cannot be estimated; fix it, or write a law that changes smoothly with it"
            )
    unit = {name: own / np.linalg.norm(own) for name, own in slopes.items() if own.any()}
    for name in doubted:
        others = [other for other in unit if other != name]
        if not others:
            continue
        matrix = np.column_stack([unit[other] for other in others])
        weights = np.linalg.lstsq(matrix, unit[name], rcond=1e-10)[0]
        if np.linalg.norm(unit[name] - matrix @ weights) < _TOLERANCE:
            rivals = [other for other, x in zip(others, weights, strict=True) if abs(x) > 1e-4]
            return (
                f"unknown: the data cannot tell {name} from {listed(rivals)}, since a change in it "
                f"can be undone exactly at every tested condition; take {name} out of the formula, "
                "fix it, give it a prior, or test at more levels"
            )
    return None
