"""``strata(site)`` in a formula: each level of a column has a baseline of its own."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ..._errors import DataError
from ..effects.terms import split_at
from .centring import formulas_by_target

_COLUMN = r"`[^`]++`|[\w.]++"
_STRATA = re.compile(rf"strata\(\s*+((?:{_COLUMN})(?:\s*+,\s*+(?:{_COLUMN}))*+)\s*+\)")
_ANY_CALL = re.compile(r"(?<![\w.`])strata\(")


def with_strata(
    formulas: Mapping[str, str],
    families: Collection[Any],
    fixed: Collection[str],
    changing: Collection[str],
) -> dict[str, str]:
    """The formulas by their targets, with any strata as a category on each free parameter.

    ``changing`` names the columns that change as a unit ages.
    """
    if not any(_ANY_CALL.search(str(text)) for text in formulas.values()):
        return dict(formulas)
    terms = {target: split_terms(str(text)) for target, text in formulas.items()}
    columns: list[str] = []
    for term in (term for own in terms.values() for term in own if _ANY_CALL.search(term)):
        if not (match := _STRATA.fullmatch(term)):
            raise DataError(
                f"formula: cannot read {term!r}; strata is a term of its own that names columns, "
                "as in age + strata(site, sex)"
            )
        columns += re.findall(_COLUMN, match[1])
    if moving := [column for column in columns if column.strip("`") in changing]:
        raise DataError(
            f"formula: {moving[0]} changes within a unit, and strata do not say what a unit then "
            f"carries over; put C({moving[0]}) on the hazard or the time scale, and on any shape"
        )
    levels = "*".join(f"C({column})" for column in dict.fromkeys(columns))
    # A baseline for each level leaves nothing for the column's own effect to do.
    taken_up = {spelling for column in columns for spelling in (column, f"C({column})")}
    kept = {
        target: [term for term in own if term not in taken_up and not _ANY_CALL.search(term)]
        for target, own in terms.items()
    }
    free = [name for family in families for name in family.params if name not in fixed]
    if not free:
        raise ValueError("formula: strata need a parameter of the family that is not fixed")
    for target in formulas_by_target(dict.fromkeys(free, ""), families):
        kept[target] = [*kept.get(target, []), levels]
    return {target: " + ".join(own) for target, own in kept.items() if own}


def split_terms(formula: str) -> list[str]:
    return list(filter(None, split_at(formula.strip().removeprefix("~"), "+")))
