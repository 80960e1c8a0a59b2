"""Which groups a condition names, where a model has mixed effects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..._errors import DataError
from .blocks import Block, Groups
from .none import TYPICAL, label_in


@dataclass(frozen=True)
class Batch:
    """A label for some of the grouping columns. A unit is in a new group of any other."""

    labels: tuple[tuple[str, str], ...]

    def level(self, block: Block) -> tuple[str | None, ...]:
        labels = dict(self.labels)
        return tuple(labels.get(column) for column in block.grouping)

    def is_typical(self, block: Block, groups: Groups) -> bool:
        """Whether the block's effects are taken as 0."""
        level = self.level(block)
        return level[-1] == TYPICAL and level not in groups.levels


def batch_in(
    at: Mapping[str, Any], blocks: Sequence[Block], groups: Sequence[Groups]
) -> Batch | str | None:
    """It is None if every group is new, and TYPICAL if every effect is 0."""
    columns = dict.fromkeys(column for block in blocks for column in block.grouping)
    labels = [(column, label) for column in columns if (label := label_in(at, column)) is not None]
    batch = Batch(tuple(labels))
    if all(map(batch.is_typical, blocks, groups)):
        return TYPICAL
    return batch if labels else None


def known_levels(batch: Batch, blocks: Sequence[Block], groups: Sequence[Groups]) -> dict[int, int]:
    """By the index of each block in which it names a group of the data, that group's code."""
    levels = zip(map(batch.level, blocks), groups, strict=True)
    return {i: own.levels.index(x) for i, (x, own) in enumerate(levels) if x in own.levels}


def check_levels(batch: Batch, blocks: Sequence[Block], groups: Sequence[Groups]) -> None:
    """Raises DataError unless each group is one of the data, or typical, or new."""
    used = set[str]()
    for block, own in zip(blocks, groups, strict=True):
        level = batch.level(block)
        if level in own.levels or level[-1] == TYPICAL:
            used.update(block.grouping)
        elif None not in level:
            raise DataError(
                f"at=: {block.title} has no level {':'.join(map(str, level))!r}; choose from "
                f"{', '.join(own.labels[:20])}, give {TYPICAL!r} for no effect, or leave "
                f"{block.grouping[-1]} out for a new one"
            )
    for column in (column for column, _ in batch.labels if column not in used):
        grouping = next(block.grouping for block in blocks if column in block.grouping)
        raise DataError(f"at=: {column} names a group only in {':'.join(grouping)}; give them all")
