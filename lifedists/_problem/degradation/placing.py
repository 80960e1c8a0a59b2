"""A model of degradation meets its data."""

from collections.abc import Collection, Mapping
from typing import Any

from ..._data.several import pooled
from ..._errors import DataError
from .base import Degradation


def placed(family: Any, data: Any, fixed: Any, prior: Any) -> tuple[Any, Any]:
    """The family placed at the readings, and the samples with the units that passed its limit.

    Any other family is returned as it is. Raises DataError unless the two suit each other.
    """
    samples = list(data.values()) if isinstance(data, Mapping) else [data]
    has_readings = [sample._readings is not None for sample in samples]
    if isinstance(family, Mapping) and any(isinstance(x, Degradation) for x in family.values()):
        raise ValueError(
            "a model of degradation is one for all the samples; fit each way of failing alone, and "
            "join their posteriors with ld.system"
        )
    if not isinstance(family, Degradation):
        if any(has_readings):
            raise DataError(
                "these data are readings of wear, and not lifetimes; fit them with "
                "ld.degradation.path, wiener or gamma"
            )
        return family, data
    if not all(has_readings):
        raise DataError(
            "a model of degradation needs readings; give them through Data.readings, or in a study "
            "through ld.plans.readings"
        )
    if not family.is_placed:
        held = fixed if isinstance(fixed, Mapping) else {}
        family = family.placed_at(pooled(samples), held, _with_priors(family, prior))

    judged = [sample._judged(family.limit, family.side) for sample in samples]
    if isinstance(data, Mapping):
        return family, dict(zip(data, judged, strict=True))
    return family, judged[0]


def _with_priors(family: Degradation, prior: Any) -> Collection[str]:
    """The parameters that have priors of the user's. A joint prior is taken to cover them all."""
    if prior is None:
        return []
    return list(prior) if isinstance(prior, Mapping) else family.params
