"""The posteriors that are to be a system's components, checked and made ready to be drawn from."""

from collections.abc import Mapping, Sequence
from typing import Any

from estimators import MethodError, Note

from .._data.durations import conversion
from .._errors import DataError
from .._inference.methods import EXACT, IMPORTANCE
from .._inference.prior_draws import MOST_EXACT
from .._problem.system import Component
from .._text import listed
from .attempts import posterior_by
from .average import ModelAverage
from .conditions import conditions
from .posterior import Posterior

Named = Mapping[str, Posterior[Any]]


def checked(components: Any, names: Sequence[str]) -> dict[str, Posterior[Any]]:
    """The posterior of each of a diagram's ``names``, in their order."""
    if not isinstance(components, Mapping):
        raise TypeError("components must be a dict of posteriors, by their names in the diagram")
    given = {str(name): own for name, own in components.items()}
    if missing := [repr(name) for name in names if name not in given]:
        raise ValueError(
            f"the diagram names {listed(missing)}, which is missing from the components; those "
            f"given are {', '.join(given) or 'none'}"
        )
    if unused := [repr(name) for name in given if name not in names]:
        raise ValueError(f"the diagram has no use for {listed(unused)}; place it, or leave it out")
    for name, own in given.items():
        if not isinstance(own, Posterior):
            raise TypeError(
                f"{name} is a {type(own).__name__}, and a component needs the result of "
                "model.posterior() or model.prior_only()"
            )
    return {name: given[name] for name in names}


def _by_component(option: str, given: Any, components: Named, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    form = f"{option}={{{next(iter(components))!r}: {example}}}"
    if not isinstance(given, Mapping):
        raise TypeError(f"{option} must be a dict by the components' names, as in {form}")
    if unknown := [name for name in given if str(name) not in components]:
        raise ValueError(
            f"{option}= names {unknown[0]!r}, which is no component; write it as in {form}"
        )
    return {str(name): own for name, own in given.items() if own is not None}


def conditions_of(at: Any, components: Named) -> dict[str, Any]:
    """The one condition of each component that is given any."""
    found = {}
    for name, own in _by_component("at", at, components, "{'celsius': 60}").items():
        try:
            each, _ = conditions(own)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if len(each) > 1:
            raise ValueError(f"{name}: a component has one condition; name another for each more")
        found[name] = each[0]
    return found


def labels_of(of: Any, components: Named) -> dict[str, str]:
    """The sample or the cause of each component that is given one, as its model spells it."""
    found = {}
    for name, label in _by_component("of", of, components, "'A'").items():
        try:
            found[name] = components[name]._problem.check_label(label)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    for name, own in components.items():
        if name not in found and len(samples := own._problem.sample_labels) > 1:
            raise ValueError(
                f"{name} has several samples; say which of {', '.join(samples)}, as in "
                f"of={{{name!r}: {samples[0]!r}}}"
            )
    return found


def unit_of(components: Named) -> tuple[str | None, list[Note]]:
    """The unit of time, and a note if only some state it. Raises DataError if they differ."""
    units = {name: own._problem.data.unit for name, own in components.items()}
    stated = {name: unit for name, unit in units.items() if unit}
    if not stated:
        return None, []
    first, unit = next(iter(stated.items()))
    for name, own in stated.items():
        if conversion(own, unit) != 1:
            raise DataError(
                f"the components have mixed units of time: {first} is in {unit}, and {name} in "
                f"{own}; convert the data to one unit, and fit them again"
            )
    if not (silent := [name for name in units if name not in stated]):
        return unit, []
    text = (
        f"No unit of time is stated for {listed(silent)}, so it is taken to be {unit}, as for "
        f"{first}; give the data a unit."
    )
    # A prior alone has no data to carry one.
    could_state = any(not components[name]._problem.data._stands_in for name in silent)
    return unit, [Note("not_used", text)] if could_state else []


def with_draws(posterior: Posterior[Any], name: str, seed: int) -> Posterior[Any]:
    """Itself; or, if its method gives only expectations, the same posterior by one that has draws.

    Raises MethodError if it is improper, or is not one posterior.
    """
    solution, problem = posterior._solution, posterior._problem
    if not solution.is_one_posterior:
        raise MethodError(
            f"{name} has E-Bayes estimates, which belong to no one posterior; use a hierarchical "
            "prior."
        )
    if isinstance(posterior, ModelAverage) and not solution.has_draws:
        return posterior._again(lambda member: with_draws(member, name, seed))
    try:
        if not solution.has_draws:
            method = EXACT if problem.size <= MOST_EXACT else IMPORTANCE
            posterior = posterior_by(posterior.model, problem, method.name, seed, posterior._check)
        posterior._weighted_points()
    except MethodError as error:
        raise MethodError(f"{name}: {error}") from None
    return posterior


def assumptions(components: Named, members: Sequence[Component]) -> list[Note]:
    """The doubts that come from how the components are used."""
    notes = []
    if repaired := [own.name for own in members if own.problem.events.goes_on]:
        text = f"Nothing in a system is repaired, so {listed(repaired)} ends at its first failure."
        notes.append(Note("first_failure", text))

    # A posterior has one score for whichever known batch is asked about.
    batches: dict[int, dict[str, Any]] = {}
    for own in members:
        posterior = components[own.name]
        model = posterior._problem.models[0]
        if any(x.suited_to([own.at]) is not x for x in posterior._problem.models):
            covariates = posterior._problem.covariates
            columns = covariates.columns if covariates else []
            batch = {key: str(x) for key, x in own.at.items() if key not in columns}
            batches.setdefault(id(posterior), {})[own.name] = batch, model.sample_index(own.of)
    for known in batches.values():
        if len(set(map(repr, known.values()))) > 1:
            text = (
                f"{listed(list(known))} are different known batches of one posterior, and this "
                "takes the errors of their effects to move together, so its spread is wrong; fit "
                "the batch as a covariate."
            )
            notes.append(Note("inaccurate", text))
    return notes
