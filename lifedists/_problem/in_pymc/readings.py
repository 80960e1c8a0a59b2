"""Readings of wear as the observed variable of a PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...families._functions.logspace import Tensor
from ..degradation.path import TIME, Path
from ..distribution import Distribution
from ..observations.readings import WearReadings
from .symbolic import SymbolicDistribution

DIMENSION = "measurement"


def observe_readings(
    observations: list[WearReadings], graphs: Mapping[Distribution, SymbolicDistribution]
) -> None:
    """Declare ``reading``. Under a process it is ``wear``: each step towards the limit."""
    family, params = observations[0].wearing.family, []
    for own in observations:
        rows = own.reading_rows[own.observed.reading]
        of_rows = (
            x[rows] if x.ndim else pt.full(rows.shape, x) for x in graphs[own.wearing].params
        )
        params.append(list(of_rows))
    *unknowns, spread = (pt.concatenate(each) for each in zip(*params, strict=True))
    values = np.concatenate([own.observed.value for own in observations])
    time, *covariates = np.vstack([own.observed.columns for own in observations]).T
    pm.modelcontext(None).add_coord(DIMENSION, np.arange(len(values)))
    if isinstance(family, Path):
        names = *family.unknowns, TIME, *family.covariates
        columns: list[Tensor] = [*unknowns, *map(pt.as_tensor, (time, *covariates))]
        mean = family.law.graph(dict(zip(names, columns, strict=True)))
        pm.Normal("reading", mean, spread, observed=values, dims=DIMENSION)
    else:
        declare: Any = family.steps_in_pymc
        declare("wear", time, *unknowns, spread, observed=values, dims=DIMENSION)
