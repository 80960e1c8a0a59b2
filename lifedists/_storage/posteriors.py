"""What a file says of a model and of its solution, and how both are made again from that."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from .._compat import groups_of, trace_of
from .._errors import DataError
from .._inference.importance import Importance
from .._inference.sampling import Run, Sample
from .._inference.solutions import Normalised, Sampled, Settings, Solution, Weighted
from .._inference.solving import solve
from .._problem.degradation import Degradation, from_plain
from .._problem.problem import Problem
from .._problem.specification import Specification
from ..families import get as family_named
from ..families._registry import text_of
from ..priors._carried import Carried, EarlierTest
from ..priors._described import NoPlainFormError, describe_prior, read_prior
from ..priors._general import with_default
from . import file
from .samples import Arrays, describe_sample, plain, read_sample, strings_as_numbers


def _each(value: Any, function: Any) -> Any:
    """For one family or sample, or a dict of them by label."""
    if isinstance(value, Mapping):
        return {"by_label": {label: function(own) for label, own in value.items()}}
    return {"one": function(value)}


def _read_each(stored: Mapping[str, Any], function: Any) -> Any:
    if "one" in stored:
        return function(stored["one"], None)
    return {label: function(own, label) for label, own in stored["by_label"].items()}


def _describe_family(family: Any) -> dict[str, Any]:
    if isinstance(family, Degradation):
        return {"degradation": plain(family.plain())}
    return {"text": text_of(family), "name": family.__name__}


def _linked(problem: Problem, points: Array) -> Array:
    """Points in terms that owe nothing to how this release centres its covariates."""
    reported = problem.parameters.reported(points)
    return np.column_stack([reported[name] for name in problem.parameters.names])


def _points(problem: Problem, names: list[str], linked: Array) -> Array:
    return problem.parameters.from_reported(dict(zip(names, linked.T, strict=True)))


@quiet
def _heights(problem: Problem, points: Array) -> dict[str, list[float]]:
    """The log-densities by which the family and the prior are known again."""
    jets = {
        "family": problem.likelihood(points, 0),
        "prior": problem.prior(points, 0, np.zeros(len(points), dtype=int)),
    }
    return {name: jet.value.tolist() for name, jet in jets.items()}


def _first_prior(prior: Any) -> Any:
    """The prior itself or, if it was carried over, that of the model with which it began."""
    return prior.first.prior if isinstance(prior, Carried) else prior


def _describe_carried(prior: Any, arrays: Arrays) -> dict[str, Any] | None:
    """The earlier data in a carried prior. First data that are a test too are kept once."""
    if not isinstance(prior, Carried):
        return None
    describe = cache(partial(describe_sample, arrays=arrays))
    tests = [[_each(own.data, describe), own.likelihood, own.power] for own in prior.tests]
    return {"first": _each(prior.first.data, describe), "tests": tests}


def _read_data(stored: Mapping[str, Any], arrays: Arrays) -> Any:
    return _read_each(stored, lambda sample, _: read_sample(sample, arrays))


def _with_carried(given: Specification, stored: Any, arrays: Arrays) -> Specification:
    if stored is None:
        return given
    first = replace(given, data=_read_data(stored["first"], arrays))
    tests = (EarlierTest(_read_data(data, arrays), *others) for data, *others in stored["tests"])
    return replace(given, prior=Carried(first, tuple(tests)))


def save(solution: Solution, path: str | os.PathLike[str], *, check: bool) -> None:
    arrays = Arrays()
    description, groups = describe(solution, arrays, check=check)
    file.write(path, description, arrays.stored, groups)


def describe(
    solution: Solution, arrays: Arrays, *, check: bool
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a file says of a solution, and ArviZ's groups. Its numbers are put in ``arrays``."""
    problem = solution.problem
    given, settings = problem.specification, solution.settings
    try:
        prior = plain(describe_prior(_first_prior(given.prior)))
    except NoPlainFormError:
        prior = None
    has_trace = solution.has_draws and not solution.is_improper
    rng = np.random.default_rng(0)
    probes = (
        solution.draw(3, rng) if has_trace else rng.normal(0, 0.3, (3, problem.parameters.size))
    )
    description = {
        "family": _each(given.family, _describe_family),
        "data": _each(given.data, partial(describe_sample, arrays=arrays)),
        "prior": prior,
        "carried": _describe_carried(given.prior, arrays),
        "prior_in_words": problem.prior.label,
        "default_prior": problem.prior.default.version,
        "text_was_number": False,
        **{name: plain(getattr(given, name)) for name in _PLAIN},
        "method": solution.method,
        "check": check,
        "options": plain({"seed": settings.whole_seed, **settings.options}),
        "parameters": list(problem.parameters.names),
        "probes": arrays.put(_linked(problem, probes)),
        "heights": _heights(problem, probes),
    }
    if isinstance(solution, Sampled):
        description["chain"] = [arrays.put(_linked(problem, solution.chain)), solution.chains]
    if isinstance(solution, Weighted):
        own = solution.importance
        drawn = [arrays.put(_linked(problem, own.points)), arrays.put(own.log_weights)]
        description["weighted"] = [*drawn, own.pareto_k, own.log_evidence, own.evidence_error]
    return description, groups_of(solution.trace) if has_trace else {}


_PLAIN = (
    "fixed",
    "formula",
    "shared",
    "likelihood",
    "scored",
    "constants",
    "prior_at",
    "centres_hazard",
    "repair",
    "truncation",
    "unknown",
    "dependence",
)
_ADDED_IN_VERSION_2 = {
    "default_prior": 1,
    "prior_at": None,
    "centres_hazard": False,
    "text_was_number": True,
}
_UNLESS_STORED = {"repair": None, "truncation": None, "unknown": None, "dependence": None}


def _family(path: Any, known: Mapping[str, Any], label: str | None, passed: Any) -> Any:
    if "degradation" in known:
        return from_plain(known["degradation"])
    given = passed.get(label) if isinstance(passed, Mapping) else passed
    if given is not None and (known["text"] is None or isinstance(passed, Mapping) or not label):
        return family_named(given)
    if known["text"] is None:
        argument = known["name"] if label is None else f"{{{label!r}: {known['name']}}}"
        raise DataError(
            f"{path} needs {known['name']}, a family of your own, which a file cannot hold; "
            f"pass it, as in ld.load(path, family={argument})"
        )
    return family_named(known["text"])


def _needs_prior(path: Any, stored: Mapping[str, Any]) -> DataError:
    return DataError(
        f"{path} needs a prior of your own ({stored['prior_in_words']}), which a file cannot "
        "hold; pass it, as in ld.load(path, prior=...)"
    )


def _differences(problem: Problem, stored: Mapping[str, Any], arrays: Arrays) -> list[str]:
    """Which of the "family" and the "prior" do not give the log-densities that were stored."""
    if set(problem.parameters.names) != set(stored["parameters"]):
        return ["family"]
    probes = _points(problem, stored["parameters"], arrays.get(stored["probes"]))
    found = []
    for what, heights in _heights(problem, probes).items():
        old = np.array(stored["heights"][what])
        # An earlier release may have lost a value to rounding that this one keeps.
        if not np.all(np.isclose(heights, old, 1e-6, 1e-6) | ~np.isfinite(old)):
            found.append(what)
    return found


def _problem(path: Any, stored: dict[str, Any], arrays: Arrays, family: Any, prior: Any) -> Problem:
    """The model, which must give the stored log-densities."""
    families = _read_each(stored["family"], partial(_family, path, passed=family))
    if stored["prior"] is None and prior is None:
        raise _needs_prior(path, stored)
    chosen = read_prior(stored["prior"]) if prior is None else _first_prior(prior)
    chosen = with_default(chosen, stored["default_prior"])
    data = _read_data(stored["data"], arrays)
    if stored["text_was_number"]:
        for sample in data.values() if isinstance(data, dict) else [data]:
            strings_as_numbers(sample, stored["parameters"])
    try:
        given = Specification(families, data, chosen, **{name: stored[name] for name in _PLAIN})
        problem = Problem(_with_carried(given, stored.get("carried"), arrays))
        differences = _differences(problem, stored, arrays)
    except ValueError:
        if family is None and prior is None:
            raise
        differences = ["prior" if family is None else "family"]
    for what, passed in (("family", family), ("prior", prior)):
        if what in differences and passed is not None:
            raise DataError(f"that {what} is not the one that {path} was made with; pass the same")
    if differences == ["prior"]:  # version 1 took some functions of a constant for a multiple of it
        raise _needs_prior(path, stored)
    if differences:
        raise DataError(
            f"the model in {path} does not give the likelihood that was saved with it; fit it "
            "again, or read its draws with az.from_netcdf"
        )
    return problem


def _with_status(groups: dict[str, Any]) -> dict[str, Any]:
    """Older files have the status only as ``event``, where ArviZ does not look for it."""
    constant = groups.get("constant_data", {})
    if "time" in constant or "event" not in constant:
        return groups
    return groups | {"constant_data": constant.assign(time=constant["event"])}


def restore(
    path: Any, stored: dict[str, Any], arrays: Arrays, groups: Any, family: Any, prior: Any
) -> tuple[Solution, bool]:
    """The solution that ``describe`` described, and whether it checks its estimates."""
    stored = _ADDED_IN_VERSION_2 | _UNLESS_STORED | stored
    problem = _problem(path, stored, arrays, family, prior)
    method, check, options = stored["method"], stored["check"], dict(stored["options"])
    seed, trace = options.pop("seed"), trace_of(_with_status(groups)) if groups else None

    def points(name: str) -> Array:
        return _points(problem, stored["parameters"], arrays.get(name))

    solution: Solution
    if "chain" in stored:
        chain, chains = points(stored["chain"][0]), stored["chain"][1]
        solution = Sampled(
            problem, method, Sample(chain.reshape(chains, -1, chain.shape[1])), trace
        )
    elif "weighted" in stored:
        drawn, weights, *others = stored["weighted"]
        known = Importance(points(drawn), arrays.get(weights), *others)
        solution = Weighted(problem, method, Run(1000, 0, 4, seed, False), known)
    else:  # integrals and formulas are found again
        solution = solve(problem, method, seed, check, **options)
    if isinstance(solution, Normalised) and trace is not None:
        solution.keep(trace)
    solution.settings = Settings(seed, check, options)
    return solution, check
