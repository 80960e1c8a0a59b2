"""Several samples, each with a label."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.marginals import distinct

from .._errors import DataError
from .labels import label_of
from .readings import Readings
from .sample import Data, as_data
from .steps import Steps


def as_samples(data: Any) -> Data | dict[str, Data]:
    """One sample, or from a dict of them a dict by label."""
    if not isinstance(data, Mapping):
        return as_data(data)
    samples = {}
    for key, sample in data.items():
        try:
            samples[label_of(key)] = as_data(sample)
        except DataError as error:
            raise DataError(f"sample {label_of(key)}: {error}") from None
    if not samples or len(samples) < len(data):
        raise DataError("give at least one sample, and a different label to each")
    return samples


def pooled(samples: Sequence[Data]) -> Data:
    """The rows of all the samples, one sample's after another's."""
    if len(samples) == 1:
        return samples[0]
    units = list(dict.fromkeys(sample.unit for sample in samples if sample.unit))
    if len(units) > 1:
        raise DataError(f"the samples are in {' and in '.join(units)}; convert them to one unit")
    data = Data.__new__(Data)
    for name in ("lower", "upper", "count", "entry", "cutoff"):
        setattr(data, name, np.concatenate([getattr(sample, name) for sample in samples]))
    data.unit = units[0] if units else None
    data.notes = distinct(note for sample in samples for note in sample.notes)
    data.covariates, data._stands_in = None, samples[0]._stands_in
    if any(sample.covariates is not None for sample in samples):
        empty = (pd.DataFrame(index=range(len(sample))) for sample in samples)
        tables = [
            x if s.covariates is None else s.covariates for s, x in zip(samples, empty, strict=True)
        ]
        data.covariates = pd.concat(tables, ignore_index=True)
    if any(sample._weights is not None for sample in samples):
        data._weights = np.concatenate([sample.weights for sample in samples])
    if any(sample._steps for sample in samples):
        data._steps = _joined_steps(samples)
        if data.covariates is not None:
            data.covariates = data.covariates.drop(columns=list(data._steps.table), errors="ignore")
    if all(readings := [sample._readings for sample in samples]):
        data._readings = Readings.join(readings)  # type: ignore[arg-type]
    if any(sample.id is not None for sample in samples):
        data.id = np.concatenate([[None] * len(x) if x.id is None else x.id for x in samples])
    vars(data).update(n=sum(s.n for s in samples), failures=sum(s.failures for s in samples))
    return data


def _joined_steps(samples: Sequence[Data]) -> Steps:
    """A covariate that changes in one sample has steps in them all."""
    planned = [sample._steps is not None and not sample._has_episodes for sample in samples]
    if any(planned) and not all(sample._steps for sample in samples):
        raise DataError("some of the samples have steps; give the others one step each")
    changing = {name for sample in samples if sample._steps for name in sample._steps.table}
    parts = []
    for sample in samples:
        steps = sample._steps or Steps.one_each(len(sample))
        if (table := sample.covariates) is not None:
            steps = steps.with_columns(table[[name for name in table if name in changing]])
        parts.append(steps)
    return Steps.join(parts)
