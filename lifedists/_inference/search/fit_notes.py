"""Notes on what the likelihood can and cannot tell: redundancy, boundaries and ridges."""

import numpy as np

from estimators import Estimate, Note
from estimators.numerics import Array, Quantity, quiet

from ..._problem.parameters import Parameters
from ..._text import listed
from . import rounding
from .local_maximum import Maximum
from .no_maximum import drift
from .redundancy import moves_along, tangled
from .wald import standard_error

_LOG_LARGEST = -np.log(np.finfo(float).tiny)


def _redundancy_note(parameters: Parameters, maximum: Maximum) -> Note:
    names = tangled(parameters, maximum.unidentified)
    if len(names) == 1:
        verdict = f"parameter {names[0]} is not identified: the likelihood does not depend on it"
    else:
        verdict = f"parameters {listed(names)} are not identified: the data cannot tell them apart"
    text = f"The {verdict}; fix one, or estimate a quantity that the data do determine."
    return Note("not_identified", text)


def _boundary_note(parameters: Parameters, maximum: Maximum) -> Note:
    named = parameters.named(maximum.point[None])
    names_at: dict[float, list[str]] = {}
    for name in np.array(parameters.names)[maximum.on_boundary].tolist():
        names_at.setdefault(float(named[name][0]), []).append(name)
    where = listed([f"{listed(names)} = {value:g}" for value, names in names_at.items()])
    doubt = "standard errors take that as known"
    if np.any(maximum.limited):
        doubt = f"its slope is not 0, Wald's formula does not apply, and {doubt}"
    if maximum.constraint:
        where, doubt = maximum.constraint, "its slope is not 0 and Wald's formula does not apply"
    text = (
        f"The maximum lies on the boundary where {where}, so {doubt}; use a profile interval or a "
        "Bayesian method."
    )
    return Note("boundary", text)


def steepness(parameters: Parameters, maximum: Maximum) -> str:
    """In words, why a maximum with ``steep`` thresholds is irregular."""
    names = listed([parameters.names[index] for index in maximum.steep])
    return f"the density rises so steeply from {names} that its estimate is not normal"


def _irregular_note(parameters: Parameters, maximum: Maximum) -> Note:
    text = (
        f"At the maximum, {steepness(parameters, maximum)}, so Wald's standard errors and "
        "intervals do not apply; use exact or nuts."
    )
    return Note("irregular", text)


def _ridge_note(parameters: Parameters, maximum: Maximum, index: int) -> Note:
    text = (
        f"The log-likelihood stays within {maximum.drops[index]:.2g} of its peak along a ridge on "
        f"which {drift(parameters, maximum.point, maximum.ridges[index])}, so the data set no "
        "limit that way; use a simpler family or an informative prior."
    )
    return Note("ridge", text)


def parameter_notes(parameters: Parameters, maximum: Maximum) -> tuple[Note, ...]:
    """The doubts that bear on any of the parameters."""
    notes = [rounding.rounding_note(parameters, "the maximum")] if maximum.is_noisy else []
    if maximum.unidentified.size:
        notes.append(_redundancy_note(parameters, maximum))
    if maximum.on_boundary.any():
        notes.append(_boundary_note(parameters, maximum))
    elif maximum.steep:
        notes.append(_irregular_note(parameters, maximum))
    if len(maximum.ridges):
        notes.append(_ridge_note(parameters, maximum, int(maximum.drops.argmin())))
    return tuple(notes)


@quiet
def ridge_notes(parameters: Parameters, maximum: Maximum, quantity: Quantity) -> tuple[Note, ...]:
    """A note if a level ridge carries the quantity far beyond its standard error."""
    if not len(maximum.ridges):
        return ()
    linked, _ = quantity.unbounded(maximum.mode)
    moves = np.abs(linked.values(maximum.ridges) - linked.values(maximum.point[None]))
    carried = np.flatnonzero(~(moves <= min(4 * standard_error(maximum, linked), 5.0)))
    if not len(carried):
        return ()
    return (_ridge_note(parameters, maximum, carried[maximum.drops[carried].argmin()]),)


def quantity_notes(
    parameters: Parameters, maximum: Maximum, quantity: Quantity
) -> tuple[Note, ...]:
    """The gravest doubt that bears on one quantity, if there is any."""
    if maximum.is_noisy:
        return (rounding.rounding_note(parameters, "the maximum"),)
    if moves_along(maximum.unidentified, quantity, maximum.point):
        return (_redundancy_note(parameters, maximum),)
    if maximum.on_boundary.any():
        return (_boundary_note(parameters, maximum),)
    if maximum.steep:
        return (_irregular_note(parameters, maximum),)
    return ridge_notes(parameters, maximum, quantity)


@quiet
def range_notes(parameters: Parameters, quantity: Quantity, point: Array) -> tuple[Note, ...]:
    """A note if a positive quantity is too small or too large for a floating-point number."""
    if (quantity.low, quantity.high) != (0, np.inf):
        return ()
    log = quantity.log().values(point[None])[0]
    if not _LOG_LARGEST < abs(log) < np.inf:
        return ()
    remedy = "use its logarithm, or another unit of time"
    if parameters.scales and " at " not in quantity.name:
        remedy = "it refers to covariates of zero, so centre them, or ask for it with at="
    text = (
        f"The value of {quantity.name} is about 1e{log / np.log(10):+.0f}, beyond the range of "
        f"floating-point numbers, and shows as {'0' if log < 0 else 'inf'}; {remedy}."
    )
    return (Note("beyond_floating_point", text),)


@quiet
def estimate_at(parameters: Parameters, maximum: Maximum, quantity: Quantity) -> Estimate:
    """The quantity at the maximum, with its notes."""
    point = maximum.point
    value = float(quantity.values(point[None])[0])
    if not np.any(maximum.limited):
        noisy = rounding.quantity_notes(parameters, quantity, point)
        if noisy:
            return Estimate(value, notes=noisy)
    if not 1e-300 < abs(value) < np.inf:
        beyond_floats = range_notes(parameters, quantity, point)
        if beyond_floats:
            return Estimate(value, notes=beyond_floats)
    if not np.isfinite(value):
        return Estimate(value, notes=(_not_finite_note(parameters, quantity, value),))
    notes = quantity_notes(parameters, maximum, quantity)
    is_identified = all(note.code != "not_identified" for note in notes)
    return Estimate(value if is_identified else np.nan, notes=notes)


def _not_finite_note(parameters: Parameters, quantity: Quantity, value: float) -> Note:
    state = "infinite" if np.isinf(value) else "undefined"
    remedy = "use another quantity, such as the median"
    if any(component.family._traits.defective for component in parameters.components):
        remedy = "a share of the units never fails, so use F(t) or an earlier quantile"
    return Note(state, f"At the fitted parameters {quantity.name} is {state}; {remedy}.")
