"""How a method arrives at one expectation, for an explanation to show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd


class Formula(NamedTuple):
    plain: str
    latex: str


@dataclass(frozen=True)
class Working:
    """Sentences, formulas and small tables in ``steps``; then the ``terms`` of the result."""

    expectation: float
    terms: Mapping[str, float]
    steps: list[str | Formula | pd.DataFrame] = field(default_factory=list)
