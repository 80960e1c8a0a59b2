"""A small model, to which each kind adds itself. The conformance suite is made of these."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._data import Data


@dataclass
class Example:
    """The makings of a model.

    Attributes
    ----------
    rows : a table with each unit's ``time`` and ``event``, a number ``x``, a ``batch``, and a
        ``rig`` that is crossed with it.
    unit : the factor by which its times have been multiplied. At 1, lives are about 100 long.
    sample : makes a sample, when it is called with ``time``, ``event`` and the ``arguments``.
    arguments : further arguments of ``sample``; the name of a column stands for its values.
    covariates : the columns of the rows that the formula needs.
    terms, hazard_terms : the terms of the formulas on the time scale, and on the hazard.
    random : by a grouping, what varies among its groups on the time scale, such as "1 + x".
    at : a condition to ask about.
    family, options : the first argument of ``Model``, and further ones.
    """

    rows: pd.DataFrame
    unit: float = 1.0
    sample: Callable[..., Data] = Data
    arguments: dict[str, Any] = field(default_factory=dict)
    covariates: list[str] = field(default_factory=list)
    terms: list[str] = field(default_factory=list)
    hazard_terms: list[str] = field(default_factory=list)
    random: dict[str, str] = field(default_factory=dict)
    at: dict[str, Any] = field(default_factory=dict)
    family: Any = "weibull"
    options: dict[str, Any] = field(default_factory=dict)

    def use_repairs(self, repairs: pd.DataFrame, ends: pd.DataFrame) -> None:
        """Make the rows those of systems, which a column ``system`` names."""
        self.rows = pd.concat([repairs, ends], ignore_index=True)
        self.sample = Data.repairs
        self.arguments["system"] = "system"

    def use_readings(self, units: pd.DataFrame, times: Array, values: Array, family: Any) -> None:
        """Make each row a unit with ``values`` at some ``times``, for a model of degradation."""
        if self.sample is not Data or self.arguments:
            raise TypeError("readings take no argument of a sample of lifetimes")
        times = np.broadcast_to(times * self.unit, values.shape)
        self.rows, self.family = units.assign(id=units.index, place=np.arange(len(units))), family

        def sample(
            time: Array, event: Array, id: Array, place: Array, covariates: Any = None
        ) -> Data:
            each = np.arange(len(place)).repeat(values.shape[1])
            table = None if covariates is None else covariates.iloc[each].reset_index(drop=True)
            ids = id[each] if values.shape[1] > 1 else None
            return Data.readings(times[place].ravel(), values[place].ravel(), ids, table)

        self.sample = sample
        self.arguments |= {"id": "id", "place": "place"}
