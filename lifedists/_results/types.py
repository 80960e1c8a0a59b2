"""The types of the arguments that fits and posteriors share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
import pandas as pd

# One set of covariates gives one answer, and a table of them a DataFrame.
Condition: TypeAlias = Mapping[str, float | str | np.generic] | None
Conditions: TypeAlias = "pd.DataFrame | pd.Series | Mapping[str, Any] | Sequence[Mapping[str, Any]]"


class ExactOptions(TypedDict, total=False):
    draws: int
    chains: int
    log_likelihood: bool
    predictive: bool
    prior: bool
    log_prior: bool


class _SamplerOptions(ExactOptions, total=False):
    tune: int
    progress: bool | None


class AdviOptions(ExactOptions, total=False):
    full_rank: bool
    steps: int


class NutsOptions(_SamplerOptions, total=False):
    sampler: Literal["nutpie", "pymc"]
    target_accept: float | None


class MetropolisOptions(_SamplerOptions, total=False):
    gibbs: bool
    sampler: Literal["compiled", "pymc"]
