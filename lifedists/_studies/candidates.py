"""The models that a table compares: each family with each formula, fitted to one sample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral
from typing import Any

from estimators import Note

from .. import families as known
from .._data import Data
from .._limits import MOST_REFITS, check_limit
from .._model import Model, problem_of
from .._problem.formulas.unknowns import Ranges, checked_ranges, unknowns_in
from .._problem.specification import check_choices, family_given
from .._problem.wear import holds_readings
from .._results.attempts import attempt
from .._results.fit import Fit
from ..families._registry import unplaced
from .ranking_wear import check_comparable, chosen_degradations

_EXTENDED = (
    *("pareto", "maxwell", "signed_gompertz"),
    *("shifted(exponential)", "shifted(weibull)", "shifted(lognormal)"),
    *("cured(weibull)", "cured(lognormal)"),
    *("mixture(weibull, weibull)", "series(weibull, weibull)"),
)


@dataclass(frozen=True)
class Candidate:
    """One ``family`` with one ``formula``, as text. Its ``name`` has both, if formulas differ.

    It has no ``model`` if the family does not suit the data, and no ``fit`` if there is no
    estimate. The ``notes`` then say why.
    """

    name: str
    family: str
    formula: str
    model: Model | None = None
    fit: Fit | None = None
    notes: tuple[Note, ...] = ()


def check_refits(bootstrap: Any) -> int:
    """The number of simulated tests behind a p-value, which may be 0."""
    if not isinstance(bootstrap, Integral) or bootstrap < 0:
        raise ValueError(f"bootstrap is {bootstrap!r}; it must be a number of replicates")
    check_limit("bootstrap", int(bootstrap), MOST_REFITS, "take fewer")
    return int(bootstrap)


def candidates(
    data: Data | dict[str, Data],
    families: Any,
    method: str,
    *,
    extended: bool,
    formula: Any,
    repair: Any,
    truncation: Any,
    unknown: Any,
) -> list[Candidate]:
    """Each fitted by the method of this name. The other arguments are those of ``rank``."""
    check_choices(repair, truncation)
    ranges = checked_ranges(unknown) or {}
    formulas = _chosen_formulas(formula, data, ranges)
    choose = chosen_degradations if are_readings(data) else _chosen_families
    each = []
    for (family, name), (text, own) in product(
        choose(families, extended).items(), formulas.items()
    ):
        has_rivals = len(formulas) > 1 and own is not None
        candidate = Candidate(f"{name} on {text}" if has_rivals else name, name, text)
        try:
            unknowns = _named_in(own, ranges)
            model = Model(
                family, data, formula=own, unknown=unknowns, repair=repair, truncation=truncation
            )
            fit = attempt(model, problem_of(model), method, None, {})
        except (TypeError, ValueError) as error:  # not a distribution, or not one for these data
            each.append(replace(candidate, notes=(Note("failed", str(error)),)))
            continue
        if isinstance(fit, Note):
            each.append(replace(candidate, model=model, notes=(fit, *problem_of(model).notes)))
        else:
            each.append(replace(candidate, model=model, fit=fit, notes=fit.notes))
    check_comparable({own.name: own.fit for own in each if own.fit})
    return each


def are_readings(data: Data | dict[str, Data]) -> bool:
    """Whether any sample holds readings of wear."""
    return any(map(holds_readings, data.values() if isinstance(data, dict) else [data]))


def description(data: Data | dict[str, Data]) -> str:
    """With a line for each sample."""
    if isinstance(data, Data):
        return data.description
    return "\n".join(f"{label}: {sample.description}" for label, sample in data.items())


def _named_in(formula: Any, ranges: Ranges) -> Ranges:
    """Those of the unknowns that a formula, or a dict of them, uses."""
    texts = formula.values() if isinstance(formula, Mapping) else [formula or ""]
    return {name: ranges[name] for name in unknowns_in(" + ".join(map(str, texts)), ranges)}


def _chosen_formulas(formula: Any, data: Any, ranges: Ranges) -> dict[str, Any]:
    """Each formula, under its text in the table. A fault that no family would escape is raised."""
    is_one = formula is None or isinstance(formula, str | Mapping)
    chosen = {}
    for own in [formula] if is_one else formula:
        if isinstance(own, Mapping):
            text = ", ".join(f"{target} ~ {terms}" for target, terms in own.items())
        else:
            text = "1" if own is None else str(own).strip()
        chosen[text] = None if text == "1" else own
        for terms in own.values() if isinstance(own, Mapping) else filter(None, [chosen[text]]):
            if not are_readings(data):
                Model(known.Weibull, data, formula=terms, unknown=_named_in(terms, ranges))
    if not chosen:
        raise ValueError("there are no formulas to rank")
    used = {name for own in chosen.values() for name in _named_in(own, ranges)}
    if unused := [name for name in ranges if name not in used]:
        raise ValueError(f"unknown: {unused[0]} is in none of the formulas; use it or leave it out")
    return chosen


def _chosen_families(families: Any, extended: bool) -> dict[Any, str]:
    """Each family that is to be ranked, with its name in the table."""
    built_in: dict[Any, str] = {known.get(name): name for name in known.names()}
    if families is None:
        left_out = {*_EXTENDED, "kumaraswamy"}
        families = [
            family
            for family, name in built_in.items()
            if len(family.params) <= 2 and name not in left_out
        ]
    asked = [families] if isinstance(families, str | type) else list(families)
    if extended:
        asked += _EXTENDED
    if not asked:
        raise ValueError("there are no families to rank")
    chosen = {}
    for own in asked:
        family = unplaced(own) or family_given(own)
        name = own.strip() if isinstance(own, str) else getattr(family, "__name__", str(family))
        chosen[family] = built_in.get(family) or name
    return chosen
