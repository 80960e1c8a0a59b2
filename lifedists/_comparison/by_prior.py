"""How far estimates move with the prior and with the loss constant."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from estimators import Balanced, Estimate, GeneralEntropy, Linex, Loss, Note, SquaredError, Squarex
from estimators.comparing import tabulate, warn_once
from estimators.interface import as_loss
from estimators.numerics import Quantity, quiet
from estimators.quadrature import MAX_DIMENSIONS
from estimators.tables import Report, Sheet, figure

from .._inference.methods import EXACT, NUTS
from .._problem.problem import Problem
from .._results.attempts import attempt, posterior_by
from ..priors import extended_jeffreys

_OWN = "as given"
_MULTIPLES = (-2.0, -1.0, -0.5, 0.0, 0.5, 2.0)


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Report):
    """The result of :meth:`Model.sensitivity`.

    Its ``table`` has ``quantity, prior, loss, estimate, error, shift, note``. ``shift`` is the move
    from the quantity's first row, in the model's own posterior standard deviations. Where a
    parameter is fixed, ``prior`` says at what.
    """

    def _sheet(self) -> Sheet:
        sheet, previous = Sheet(labels=3), None
        sheet.add(["quantity", "prior", "loss", "estimate", "shift (sd)"])
        for row, notes in zip(self.table.to_dict("records"), self.notes, strict=True):
            shift = "-" if np.isnan(row["shift"]) else f"{row['shift']:+.2f}"
            estimate = figure(row["estimate"]), [str(note) for note in notes]
            label = row["quantity"] if row["quantity"] != previous else ""
            sheet.add([label, row["prior"], row["loss"], estimate, shift])
            previous = row["quantity"]
        return sheet


class _Case(NamedTuple):
    """A prior's name, the posterior under it or the note that it has none, and a loss."""

    prior: str
    posterior: Any
    loss_name: str
    loss: Loss
    quantities: Mapping[str, Quantity]

    def estimate(self, label: str) -> Estimate:
        if isinstance(self.posterior, Note):
            return Estimate(np.nan, notes=(self.posterior,))
        return self.posterior._reviewed(self.quantities[label], self.loss)


def _sweep(loss: Loss, constants: Iterable[float] | None) -> list[tuple[str, Loss]]:
    """The loss at each value of its first constant, with a name for each."""
    if isinstance(loss, Balanced):
        swept = [(name, replace(loss, loss=own)) for name, own in _sweep(loss.loss, constants)]
        return [(str(own).replace(str(own.loss), name), own) for name, own in swept]
    if isinstance(loss, SquaredError):
        loss, constants = Linex(1), () if constants is None else constants
    if not isinstance(loss, Linex | GeneralEntropy | Squarex):
        if constants is not None:
            raise ValueError(f"the loss {loss} has no constant to sweep")
        return []
    name = fields(loss)[0].name  # type: ignore[arg-type]
    own = getattr(loss, name)
    found: list[tuple[str, Loss]] = []
    for value in (own * multiple for multiple in _MULTIPLES) if constants is None else constants:
        # Zero is no loss at all, but the estimate has a limit there.
        change: dict[str, Any] = {name: value or 1e-100}
        changed = replace(loss, **change)
        found.append((str(changed).replace("1e-100", "0"), changed))
    return found


def _under_other_priors(problem: Problem, priors: Any) -> dict[str, Problem]:
    if priors is None:
        priors = {"default": None, "flat in the logs": extended_jeffreys(0.5)}
        others = {label: problem.with_prior(prior) for label, prior in priors.items()}
        return {k: other for k, other in others.items() if other.prior.lines != problem.prior.lines}
    if isinstance(priors, Mapping) and not priors.keys() & set(problem.parameters.params):
        return {str(label): problem.with_prior(prior) for label, prior in priors.items()}
    others = {}
    for prior in priors if isinstance(priors, list | tuple) else [priors]:
        other = problem.with_prior(prior)
        label = other.prior.label
        others[f"{label} ({len(others) + 1})" if label in others else label] = other
    return others


def _numbers(name: str, values: Any) -> list[float]:
    try:
        return [float(value) for value in (values if np.iterable(values) else [values])]
    except (TypeError, ValueError):
        raise ValueError(f"{name} is {values!r}; give a list of numbers") from None


def assumptions(problem: Problem, dependence: Any, fixed: Any) -> dict[str, Problem | Note]:
    """The model with parameters fixed, or why they cannot be, by the words for each such case."""
    kendalls = None if dependence is None else _numbers("dependence", dependence)
    by_kendall = problem.fixed_for_dependence(kendalls)
    if kendalls and not by_kendall:
        raise ValueError(
            "dependence= sweeps a copula, and this model has none; for a common shock, sweep its "
            "family's parameters with fixed="
        )
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"fixed must be a dict such as {{'k': [1, 2, 3]}}, not {fixed!r}")
    found: dict[str, Problem | Note] = {}
    for kendall, values in by_kendall.items():
        words = f"kendall = {kendall:g}"
        try:
            found[words] = problem.with_fixed(values)
        except ValueError as error:  # such as a joint prior that needs the copula's parameter
            found[words] = Note("not_applicable", f"The copula cannot be fixed: {error}.")
    for name, values in (fixed or {}).items():
        each = _numbers(f"fixed[{name!r}]", values)
        found |= {f"{name} = {value:g}": problem.with_fixed({name: value}) for value in each}
    return found


@quiet
def sensitivity(
    problem: Problem,
    labelled: Callable[[Problem], Mapping[str, Quantity]],
    loss: Loss | str,
    priors: Any,
    constants: Iterable[float] | None,
    method: str | None,
    seed: Any,
    assumed: Mapping[str, Problem | Note],
) -> Sensitivity:
    """``labelled`` gives the quantities of a problem: a prior may bring coordinates of its own."""
    loss, labels = as_loss(loss), labelled(problem)
    method = method or (EXACT if problem.size <= MAX_DIMENSIONS else NUTS).name
    others, swept = _under_other_priors(problem, priors), _sweep(loss, constants)
    own = posterior_by(None, problem, method, seed)
    cases = [_Case(_OWN, own, str(loss), loss, labels)]
    for name, other in {**others, **assumed}.items():
        if isinstance(other, Note):
            cases.append(_Case(name, other, str(loss), loss, labels))
            continue
        posterior = attempt(None, other, own.method, seed, {})
        cases.append(_Case(name, posterior, str(loss), loss, labelled(other)))
    cases += [_Case(_OWN, own, name, changed, labels) for name, changed in swept]

    rows = []
    for label, quantity in labels.items():
        sd = own._marginal(quantity).standard_deviation()
        own_cases = [case for case in cases if label in case.quantities]  # it may have been fixed
        estimates = [case.estimate(label) for case in own_cases]
        for case, estimate in zip(own_cases, estimates, strict=True):
            move = estimate.value - estimates[0].value
            row = {
                "quantity": label,
                "prior": case.prior,
                "loss": case.loss_name,
                "estimate": estimate.value,
                "error": estimate.error,
                "shift": float(np.divide(move, sd)) if move else 0.0,
            }
            rows.append((row, estimate))
    table, notes = tabulate(rows)
    warn_once("sensitivity", notes)
    return Sensitivity(table, notes, f"{problem.summary()}\nmethod: {method}")
