"""When a kernel works out each operation of a scalar graph, and when it may skip one."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pytensor.scalar as ps

Branch = tuple[Any, bool]
"""A switch's condition, and the truth that it must have."""


class Schedule:
    """The variables of some nodes, which are given in an order in which they can be computed.

    Attributes
    ----------
    branches : for each costly variable, the branches outside which no result depends on it.
    order : each variable, after its arguments and after the conditions of its branches.
    """

    def __init__(
        self, nodes: Sequence[Any], results: Sequence[Any], is_costly: Callable[[Any], bool]
    ) -> None:
        within, self._results = _branches(nodes, results), results
        variables = [node.outputs[0] for node in nodes]
        self.branches = {x: within[x] for x in variables if is_costly(x.owner)}
        self.order = list(self._in_order(variables))

    def needs(self, variable: Any) -> list[Any]:
        conditions = [condition for condition, _ in self.branches.get(variable, ())]
        return [*conditions, *variable.owner.inputs]

    def _in_order(self, variables: Sequence[Any]) -> Iterator[Any]:
        remaining, waiting = set(variables), list(reversed(variables))
        while waiting:
            if earlier := [x for x in self.needs(waiting[-1]) if x in remaining]:
                waiting += earlier
            elif (variable := waiting.pop()) in remaining:
                remaining.remove(variable)
                yield variable

    def stages(self) -> tuple[list[list[Any]], list[Any]]:
        """The variables in stages, and those of them that a later stage reads.

        No costly variable waits for another of its own stage. The rest come as late as they can.
        """
        depth: dict[Any, int] = {}
        for variable in self.order:
            deepest = max(depth.get(x, 0) for x in self.needs(variable))
            depth[variable] = deepest + (variable in self.branches)
        last = max([1, *depth.values()])
        first_read, last_read = (dict.fromkeys(self._results, last) for _ in range(2))
        stages: list[list[Any]] = [[] for _ in range(last)]
        carried = []
        for variable in reversed(self.order):
            stage = depth[variable] if variable in self.branches else first_read[variable]
            stages[stage - 1].append(variable)
            if last_read[variable] > stage:
                carried.append(variable)
            for x in self.needs(variable):
                first_read[x] = min(first_read.get(x, stage), stage)
                last_read[x] = max(last_read.get(x, stage), stage)
        return [stage[::-1] for stage in stages], carried


def _branches(nodes: Sequence[Any], results: Sequence[Any]) -> dict[Any, list[Branch]]:
    """For each variable, the branches that all its uses lie in."""
    within: dict[Any, list[Branch]] = {result: [] for result in results}
    for node in reversed(nodes):
        own = within[node.outputs[0]]
        for place, variable in enumerate(node.inputs):
            here = own
            if place and isinstance(node.op, ps.Switch):
                here = [*dict.fromkeys([*own, (node.inputs[0], place == 1)])]
            within[variable] = [branch for branch in within.get(variable, here) if branch in here]
    return within
