"""What to say of a condition at which a gap such as ``mpa - limit`` has closed, or may close."""

from typing import Any

import numpy as np

from estimators.numerics import Array

from .._kernels.terms import LOGSF
from .._text import listed, short
from .laws import BoundLaw
from .population import Population
from .problem import Problem


def _rows(problem: Problem, at: Any) -> Array:
    structure = problem.structure
    if isinstance(at, Population):
        return structure.population_rows(at)[0]
    return np.atleast_2d(structure.needed_row(at))


def _laws_of(problem: Problem, label: Any) -> list[BoundLaw]:
    """Those that have a gap, among the terms that act on a sample or a cause."""
    structure, laws = problem.structure, problem.parameters.laws
    acting = structure.components if label is None else structure.stratum(label).components
    indices = (index for index, own in enumerate(structure.components) if own in acting)
    return [law for index in indices for law in laws.of(index) if law.scaled.term.gaps]


def gap_in_words(problem: Problem, point: Array, at: Any, label: Any) -> tuple[str, bool]:
    """A sentence, if any, and whether a gap has closed at the point, which is a stack of one."""
    laws = _laws_of(problem, label) if at is not None and problem.parameters.laws.all else []
    if not laws:
        return "", False
    rows, coordinates = _rows(problem, at), problem.parameters.by_name(point[0])
    for law in laws:
        for row in rows[law.scaled.term.is_beyond(law.values(coordinates, rows))][:1]:
            values = zip(law.unknowns, law.unknown_values(coordinates).values(), strict=True)
            fitted = listed([f"{name} of {short(float(value))}" for name, value in values])
            words = f"At {_inputs(law, row)} the unit is at or beyond the fitted {fitted}"
            return f"{words}, so {_consequence(problem, point, law, row)}.", True
    for law in laws:
        if law.may_be_beyond(rows, problem.parameters.fixed):
            term, unknowns = law.scaled.term.text, listed(law.unknowns)
            return (
                f"The range of {unknowns} reaches to where {term} ends at this condition, so a "
                "mean or an upper bound may be infinite."
            ), False
    return "", False


def _inputs(law: BoundLaw, row: Array) -> str:
    named = zip(law.scaled.term.inputs, law.inputs, strict=True)
    return listed([f"{name} = {row[column]:g}" for name, column in named])


def _consequence(problem: Problem, point: Array, law: BoundLaw, row: Array) -> str:
    parameters = problem.parameters
    components = problem.structure.components
    own = next(x for index, x in enumerate(components) if law in parameters.laws.of(index))
    logsf = own.compiled.each(LOGSF, own.predictor.map(point, row), np.zeros(1)).value[0]
    if np.isfinite(law.at(parameters.by_name(point[0]), row)):
        return f"{law.scaled.term.text} keeps the value that it has there"
    if np.isnan(logsf):
        return f"{law.scaled.term.text} has no value"
    cause = f" of {own.label}" if own.label in problem.cause_labels else ""
    return (
        f"by this model it never fails{cause}" if logsf == 0 else "by this model it fails at once"
    )
