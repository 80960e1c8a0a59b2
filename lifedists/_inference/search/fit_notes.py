"""Notes on what the likelihood can and cannot tell: redundancy, boundaries and ridges."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from estimators import Estimate, Note
from estimators.numerics import Array, Quantity, quiet

from ..._problem.parameters import Parameters
from ..._problem.quantities.of_life import Rounded
from ..._text import listed
from . import rounding
from .maximum import Maximum
from .no_maximum import drift

_LOG_LARGEST = -np.log(np.finfo(float).tiny)


def tangled(parameters: Parameters, null: Array) -> tuple[str, ...]:
    """The parameters that move along directions which the data cannot see."""
    moves = np.abs(null).max(axis=1, initial=0.0) > 1e-6
    return tuple(name for name, moved in zip(parameters.names, moves, strict=True) if moved)


@quiet
def moves_along(null: Array, quantity: Quantity, point: Array) -> bool:
    """Whether the quantity changes in a direction that the data cannot see."""
    if not null.size:
        return False
    scaled = quantity.log() if quantity.low >= 0 else quantity
    gradient = scaled.jet(point[None], 1e-3 * np.eye(len(point))).gradient[0]
    return bool(np.abs(gradient @ null).max() > 1e-6 * np.abs(gradient).max())


@quiet
def standard_error(maximum: Maximum, quantity: Quantity) -> Any:
    """By the delta method, for one maximum or a stack."""
    peak, quantity = maximum.peak, quantity.smooth if isinstance(quantity, Rounded) else quantity
    gradient = quantity.jet(np.atleast_2d(peak.point), peak.steps).gradient.reshape(
        peak.point.shape
    )
    error = np.sqrt(np.einsum("...i,...ij,...j", gradient, maximum.covariance, gradient))
    # A threshold at the first failure is not known exactly, though the curvature says so.
    is_limited = np.any(np.atleast_1d(maximum.limited), axis=-1)
    return np.where((error == 0) & is_limited, np.nan, error)[()]


@quiet
def wald_interval(maximum: Maximum, quantity: Quantity, prob: float) -> tuple[Any, Any]:
    """Normal on the scale where the quantity's range is the whole line."""
    if isinstance(quantity, Rounded):
        low, high = wald_interval(maximum, quantity.smooth, prob)
        return quantity.round(low), quantity.round(high)
    linked, back = quantity.unbounded(maximum.peak)
    reach = ndtri((1 + prob) / 2) * standard_error(maximum, linked)
    centre = linked.values(np.atleast_2d(maximum.peak.point)).reshape(np.shape(reach))
    value = quantity.values(np.atleast_2d(maximum.peak.point)).reshape(np.shape(reach))
    low, high = np.where(reach == 0, value, [back(centre - reach), back(centre + reach)])
    return low, high


def _redundancy_note(parameters: Parameters, maximum: Maximum) -> Note:
    names = tangled(parameters, maximum.unidentified)
    verdict = "are not identified: the data cannot tell them apart"
    if len(names) == 1:
        verdict = "is not identified: the likelihood does not depend on it"
    text = (
        f"The parameter{'s' * (len(names) > 1)} {listed(names)} {verdict}; "
        "fix one, or estimate a quantity that the data do determine."
    )
    return Note("not_identified", text)


def _boundary_note(parameters: Parameters, maximum: Maximum) -> Note:
    named, ends = parameters.named(maximum.peak.point[None]), dict[float, list[str]]()
    for name in np.array(parameters.names)[maximum.on_boundary].tolist():
        ends.setdefault(float(named[name][0]), []).append(name)
    where = listed([f"{listed(names)} = {value:g}" for value, names in ends.items()])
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
        f"which {drift(parameters, maximum.peak.point, maximum.ridges[index])}, so the data set no "
        "limit that way; use a simpler family or an informative prior."
    )
    return Note("ridge", text)


def fit_notes(parameters: Parameters, maximum: Maximum) -> tuple[Note, ...]:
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
    linked, _ = quantity.unbounded(maximum.peak)
    moves = np.abs(linked.values(maximum.ridges) - linked.values(maximum.peak.point[None]))
    carried = np.flatnonzero(~(moves <= min(4 * standard_error(maximum, linked), 5.0)))
    if not len(carried):
        return ()
    return (_ridge_note(parameters, maximum, carried[maximum.drops[carried].argmin()]),)


def quantity_notes(
    parameters: Parameters, maximum: Maximum, quantity: Quantity
) -> tuple[Note, ...]:
    if maximum.is_noisy:
        return (rounding.rounding_note(parameters, "the maximum"),)
    if moves_along(maximum.unidentified, quantity, maximum.peak.point):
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
    point = maximum.peak.point
    value = float(quantity.values(point[None])[0])
    is_interior = not np.any(maximum.limited)
    if is_interior and (noisy := rounding.quantity_notes(parameters, quantity, point)):
        return Estimate(value, notes=noisy)
    if not 1e-300 < abs(value) < np.inf and (beyond := range_notes(parameters, quantity, point)):
        return Estimate(value, notes=beyond)
    if not np.isfinite(value):
        cured = any(c.family._traits.defective for c in parameters.components)
        code, state = ("infinite", "infinite") if np.isinf(value) else ("undefined", "undefined")
        text = f"At the fitted parameters {quantity.name} is {state}; " + (
            "a share of the units never fails, so use F(t) or an earlier quantile."
            if cured
            else "use another quantity, such as the median."
        )
        return Estimate(value, notes=(Note(code, text),))
    notes = quantity_notes(parameters, maximum, quantity)
    lost = any(note.code == "not_identified" for note in notes)
    return Estimate(np.nan if lost else value, notes=notes)
