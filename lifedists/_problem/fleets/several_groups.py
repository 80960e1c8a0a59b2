"""The groups of a fleet's units, where a model has mixed effects."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from ..._errors import DataError
from ..distribution import Distribution
from ..effects.batches import Batch, known_levels
from ..effects.mixed import Mixed
from ..observations.stratum import Stratum


def batches_of(effect: Mixed, table: pd.DataFrame, at: Any) -> list[Any]:
    """For each row of a fleet's table, the batch that it and the condition name."""
    columns = [column for column in effect.columns if column in table]
    rows = table[columns].to_dict("records") if columns else [{}] * len(table)
    return [effect.batch_in({**(at or {}), **row}) for row in rows]  # type: ignore[dict-item]


def apart(effect: Mixed, batches: list[Any], rows: Array) -> Iterator[tuple[Array, Any]]:
    """Each batch whose units share no effect with the other rows, and which of the rows it has."""
    distinct = list(dict.fromkeys(batches[row] for row in rows))
    known = [batch for batch in distinct if effect.knows(batch)]
    for batch in distinct:
        if isinstance(batch, Batch):
            effect.check_batch(batch, [effect])
        is_partly_new = known == [batch] and len(_known(effect, batch)) < len(effect.blocks)
        if is_partly_new or batch not in known:
            yield np.array([batches[row] == batch for row in rows]), batch


def _known(effect: Mixed, batch: Any) -> dict[int, int]:
    return known_levels(batch, effect.blocks, effect.groups) if isinstance(batch, Batch) else {}


def _levels(effect: Mixed, batch: Any) -> list[int]:
    levels = _known(effect, batch)
    if len(levels) < len(effect.blocks):
        raise DataError(
            "fleet=: what is in store for these units depends on effects that the data have not "
            f"seen; name a group of the data for each of {', '.join(effect.columns)}, give only "
            "their ages and covariates, or add them to the data with posterior.update"
        )
    return list(levels.values())


def in_known_groups(stratum: Stratum, batches: list[Any], rows: Array) -> Stratum:
    """The stratum, with some of the fleet's rows in the groups of the data that they name."""
    effect = stratum.effect
    assert isinstance(effect, Mixed)
    codes = np.zeros((len(effect.blocks), len(batches)), dtype=int)
    levels_of = {batch: _levels(effect, batch) for batch in {batches[row] for row in rows}}
    for row in rows:
        codes[:, row] = levels_of[batches[row]]

    def placed(own: Distribution) -> Distribution:
        if not isinstance(own.effect, Mixed):
            return own
        return replace(own, effect=own.effect.in_levels(list(codes)))

    return stratum.changed(placed)
