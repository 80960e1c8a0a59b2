"""The difference or the ratio of one quantity between two conditions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Quantity, function_name

from ..population import Population, joined
from .arithmetic import added, multiplied
from .inquiry import Askable, Inquiry
from .of_life import Stepped
from .predictions import Predicted

_COMBINE = {"difference": added, "ratio": multiplied}


@dataclass(frozen=True, eq=False)
class Contrast(Askable):
    """``word`` is "difference" or "ratio". The inquiry has any covariates that both leave out."""

    word: str
    of: Any
    first: Mapping[str, Any]
    second: Mapping[str, Any]

    def __post_init__(self) -> None:
        for condition in (self.first, self.second):
            if not hasattr(condition, "items") or any(np.ndim(x) for _, x in condition.items()):
                raise TypeError(
                    f"a {self.word} takes a quantity and then two conditions, each a dict with one "
                    "value for a column, as in {'treated': 1}, or a population"
                )

    def __repr__(self) -> str:
        of = function_name(self.of) if callable(self.of) else self.of
        return f"{self.word}({of}, {_in_words(self.first)}, {_in_words(self.second)})"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        conditions = joined(inquiry.at, self.first), joined(inquiry.at, self.second)
        if conditions[0] == conditions[1]:
            raise ValueError(f"{self} compares a condition with itself; change a covariate in one")
        structure = inquiry.structure
        known = {structure.batch(x) for x in conditions if structure.names_a_known_batch(x)}
        if known - {structure.batch(inquiry.at)}:
            column = structure.effect.column
            raise ValueError(
                f"a {self.word} can hold one known {column}, which belongs in at=; to compare two, "
                f"take their effects from the trace, or make {column} a term of the formula"
            )
        first, second = (inquiry.under(condition, self.of) for condition in conditions)
        if isinstance(first, Predicted):
            raise ValueError(
                f"{self.of} is an observation to come, which the parameters do not fix, so it has "
                f"no {self.word}; ask for it at each condition"
            )
        name = f"{self}{inquiry.given_in_words}"
        contrast = self._between(name, first, second)
        if first.smooth is not first:
            contrast = Stepped(contrast, self._between(name, first.smooth, second.smooth))
        contrast.notes = first.notes + second.notes
        return contrast

    def _between(self, name: str, first: Quantity, second: Quantity) -> Quantity:
        combined = _COMBINE[self.word](name, [(first, 1.0), (second, -1.0)])
        assert isinstance(combined, Quantity)
        return combined


def _in_words(condition: Mapping[str, Any]) -> str:
    if isinstance(condition, Population):
        return str(condition)
    return "{" + ", ".join(f"{name}: {value}" for name, value in condition.items()) + "}"
