"""Study files: TOML whose keys are the arguments of ``simulate``."""

import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .output import complain
from .priors import build_prior, parse_priors
from .syntax import Call, parse_call, split, suggestion


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _some(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: value != [] and all(map(test, _listed(value)))


def _table_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, dict) and all(map(test, value.values()))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


_COLUMNS = _table_of(_some(lambda x: isinstance(x, str | int | float)))
_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "name": (_is_text, "text"),
    "family": (
        lambda x: _is_text(x) or _table_of(_is_text)(x),
        'a name, such as "weibull", or a table with one for each cause or sample',
    ),
    "shared": (_some(_is_text), 'a list such as ["k"]'),
    "truth": (
        _some(lambda x: x == "prior" or _table_of(_some(_is_number))(x)),
        'a table such as { k = [1, 2], scale = 1 }, a list of them, or "prior"',
    ),
    "plan": (
        _some(lambda x: _is_text(x) or _table_of(_is_text)(x)),
        'text such as "type2(n=20, r=15)", a table with one for each sample, or a list of such',
    ),
    "sizes": (_table_of(_is_number), "a table such as { A = 10, B = 10 }"),
    "masked": (_is_number, "a share, such as 0.2"),
    "steps": (_COLUMNS, "a table such as { until = [10, 20], volts = [2, 3] }"),
    "prior": (
        _some(_is_text),
        'text such as "k=gamma(2, 1), scale=gamma(1, 1)", or a list of such',
    ),
    "prior_at": (
        _table_of(lambda x: isinstance(x, str | int | float)),
        "a table such as { celsius = 10 }",
    ),
    "repair": (_is_text, 'text such as "kijima1"'),
    "dependence": (_is_text, 'text such as "clayton"'),
    "truncation": (_is_text, '"unit" or "group"'),
    "unknown": (
        _table_of(lambda x: isinstance(x, list)),
        "a table of ranges such as { limit = [0, 270] }, with inf for no end",
    ),
    "fixed": (_table_of(_is_number), "a table such as { scale = 1 }"),
    "formula": (
        lambda x: _is_text(x) or _table_of(_is_text)(x),
        'text such as "log(volts)", or a table such as { k = "volts" }',
    ),
    "covariates": (_COLUMNS, "a table with a value for each unit, such as { volts = [2, 2, 3] }"),
    "levels": (_COLUMNS, "a table with a value for each test, such as { volts = [2, 3] }"),
    "at": (
        _some(lambda x: _is_text(x) or _COLUMNS(x)),
        'a table such as { volts = 1 }, a text such as "population(volts=1)", or a list of them',
    ),
    "methods": (_some(_is_text), 'a list such as ["mle", "lindley"]'),
    "quantities": (_some(_is_text), 'a list such as ["k", "R(0.5)"]'),
    "losses": (_some(_is_text), 'a list such as ["squared_error", "linex(1)"]'),
    "replicates": (lambda x: type(x) is int and x > 0, "a whole number, at least 1"),
    "seed": (lambda x: type(x) is int and x >= 0, "a whole number, 0 or more"),
    "executor": (lambda x: x == "serial", '"serial", or be left out to use the local cores'),
    "prob": (lambda x: x is False or (_is_number(x) and 0 < x < 1), "between 0 and 1, or false"),
    "side": (lambda x: x in ("both", "lower", "upper"), '"both", "lower" or "upper"'),
    "interval": (_some(_is_text), 'a list such as ["bootstrap", "hdi"]'),
    "bootstrap": (lambda x: type(x) is int and x > 1, "a whole number, at least 2"),
    "likelihood": (lambda x: x in ("likelihood", "spacings"), '"likelihood" or "spacings"'),
    "options": (_table_of(lambda x: isinstance(x, dict)), "a table such as { nuts.draws = 500 }"),
    "progress": (lambda x: isinstance(x, bool), "true or false"),
}


@dataclass(frozen=True)
class Entry:
    """One study of a file. ``where`` starts each message about it."""

    where: str
    name: str
    keys: dict[str, Any]


@contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{where}: {error}") from None


def _check_names(names: Iterable[str], choices: Iterable[str], what: str) -> None:
    for name in names:
        if name not in choices:
            raise ValueError(f"unknown {what} {name!r}; {suggestion(name, choices)}")


def _check_keys(keys: Mapping[str, Any], others: Iterable[str] = ()) -> None:
    _check_names(keys, [*_KEYS, *others], "key")
    for key, (test, form) in _KEYS.items():
        if key in keys and not test(keys[key]):
            raise ValueError(f"{key} is {keys[key]!r}; it must be {form}")


def _scipy_distribution(call: Call) -> Any:
    from scipy import stats

    known = {name: x for name, x in vars(stats).items() if isinstance(x, stats.rv_continuous)}
    with _located(call.origin):
        _check_names([call.name], known, "SciPy distribution")
        return known[call.name](*call.args, **call.kwargs)


# A plan cannot be an argument in text, so each function that takes one has a key of its own.
_AROUND_A_PLAN = {
    "levels": "at_levels",
    "steps": "step_stress",
    "masked": "masked",
    "sizes": "jointly",
}


_OPTIMAL = "optimal"


def _optimal(call: Call, keys: Mapping[str, Any]) -> Any:
    """The best plan for a study's family, at its truth unless the call has its own."""
    from .._studies.optimal.planning import optimal_plan
    from .._studies.truths import FROM_PRIOR, expand_truths

    truths = expand_truths(call.kwargs.get("truth", keys["truth"]))
    if len(truths) > 1:
        raise ValueError(
            f"{call.origin}: the study has several truths; give it one, as truth={{...}}"
        )
    if truths[0] == FROM_PRIOR and len(keys["prior"]) > 1:
        raise ValueError(f"{call.origin}: the study has several priors, and a plan is for one")
    if "formula" in keys:
        raise ValueError(f"{call.origin} is for units that are alike; drop the formula")
    prior = keys["prior"][0] if truths[0] == FROM_PRIOR else None
    known = {"truth": truths[0], "prior": prior, "fixed": keys.get("fixed")}
    best = call.apply(partial(optimal_plan, keys["family"]), known)
    for note in best.notes[0]:
        complain(f"warning: {call.origin}: {note}")
    return best.plan


def _plan(text: str | Mapping[str, str], around: Mapping[str, Any]) -> Any:
    from .. import plans

    if not isinstance(text, str):
        each = {label: _plan(own, around) for label, own in text.items()}
        if any(isinstance(own, Call) for own in each.values()):
            raise ValueError(f"plan: {_OPTIMAL}() serves one sample; see lifedists plan for each")
        return plans.separately(each)
    origin, inner = f"plan {text!r}", re.search(r"\bby\s*=\s*(\w+\s*\([^()]*\))", text)
    call = parse_call(
        text.replace(inner[1], "none") if inner else text, origin, "type2(n=20, r=15)"
    )
    if inner:
        call.kwargs["by"] = _scipy_distribution(parse_call(inner[1], origin, "by=uniform(0, 6)"))
    known = {name: getattr(plans, name) for name in plans.__all__ if name.islower()}
    for name in (*_AROUND_A_PLAN.values(), "separately"):
        del known[name]
    if call.choose(known | {_OPTIMAL: None}) is None:
        if around:
            raise ValueError(f"{origin} is for units that are alike; drop {next(iter(around))}")
        return call  # it is sought once the family is known
    plan = call.apply(call.choose(known))
    for key, value in around.items():
        plan = getattr(plans, _AROUND_A_PLAN[key])(plan, value)
    return plan


def read_studies(source: str) -> list[Entry]:
    """Every study of the file, checked as far as it can be without PyMC."""
    content = (
        sys.stdin.buffer.read() if source == "-" else Path(os.path.expanduser(source)).read_bytes()
    )
    try:
        shared = tomllib.loads(content.decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{source} is not valid TOML: {error}") from None
    with _located(source):
        _check_keys(shared, ["study"])
        tables = shared.pop("study", [{}])
        if not (isinstance(tables, list) and _some(lambda x: isinstance(x, dict))(tables)):
            raise ValueError("start each study with [[study]], in double brackets")
    entries = []
    for number, table in enumerate(tables, 1):
        where, keys = source + f", study {number}" * bool(table), shared | table
        with _located(where):
            _check_keys(table)
            for key in ("family", "truth", "plan"):
                if key not in keys:
                    raise ValueError(f"there is no {key}; give it as {_KEYS[key][1]}")
            around = {key: keys.pop(key) for key in _AROUND_A_PLAN if key in keys}
            keys["plan"] = [_plan(text, around) for text in _listed(keys["plan"])]
            keys["prior"] = [
                [] if text == "default" else parse_priors([text], "prior")
                for text in _listed(keys.get("prior", "default"))
            ]
            for key in keys.keys() & {"methods", "quantities", "losses", "interval"}:
                keys[key] = split(_listed(keys[key]))
        if keys.get("prob") is False:
            keys["prob"] = None
        entries.append(Entry(where, keys.pop("name", ""), keys))
    return entries


def arguments_of(entry: Entry) -> dict[str, Any]:
    """The arguments of ``simulate``, checked now so that no study fails after another has run."""
    from estimators.comparing import chosen_losses, method_name

    from .._comparison.by_method import chosen_methods, labelled
    from .._inference.methods import METHODS, MLE
    from .._inference.sampling import Run
    from .._problem.identifying import check_unknowns
    from .._problem.problem import Problem, check_prior_at, check_truncation
    from .._problem.simulation import stand_in
    from .._problem.specification import specify
    from .._results.intervals import Intervals
    from .._studies.simulation import chosen_plans
    from .._studies.truths import FROM_PRIOR, check_drawable, expand_truths
    from .._studies.wear import placed_near

    keys = dict(entry.keys)
    with _located(entry.where):
        family, fixed = keys["family"], keys.get("fixed", {})
        formula, shared = keys.get("formula"), keys.get("shared", ())
        keys["prior"] = [build_prior(parsed) for parsed in keys["prior"]]
        keys["plan"] = [_optimal(x, keys) if isinstance(x, Call) else x for x in keys["plan"]]
        plan = chosen_plans(keys["plan"], formula, keys.get("covariates"))[0]
        data = stand_in(plan, family)
        of_model = "repair", "truncation", "unknown", "dependence"
        further: dict[str, Any] = {name: keys.get(name) for name in of_model}
        given = specify(family, data, None, None, formula, shared, **further)
        given = placed_near(given, expand_truths(keys["truth"])[0], keys["prior"][0], fixed)
        true, family = Problem(given), given.family
        check_truncation(true)
        parameters = true.parameters
        names = [*parameters.params, *(plain for plain, _ in parameters.layout.values())]
        _check_names(fixed, names, "fixed parameter")
        for truth in expand_truths(keys["truth"]):
            if truth != FROM_PRIOR:
                _check_names(truth, names, "parameter of truth")
                parameters.true_point(fixed | truth)
        methods, options = list(METHODS), keys.get("options", {})
        _check_names(map(method_name, [*keys.get("methods", ()), *options]), methods, "method")
        chosen = chosen_methods(keys.get("methods", MLE.name), options)
        Intervals.asked(keys.get("prob", 0.95), "both", keys.get("interval"), 2, chosen)
        for own in options.values():
            Run(own.get("draws", 1), own.get("tune", 0), own.get("chains", 1), None, None)
        chosen_losses(keys.get("losses", "squared_error"))
        others = fixed, formula, shared, keys.get("likelihood", "likelihood"), keys.get("prior_at")
        problems = [
            Problem(specify(family, data, prior, *others, **further)) for prior in keys["prior"]
        ]
        check_prior_at(problems)
        for problem in problems:
            check_unknowns(problem)
            labelled(problem, keys.get("quantities"), keys.get("at"))
            if FROM_PRIOR in _listed(keys["truth"]):
                check_drawable(problem)
    return keys
