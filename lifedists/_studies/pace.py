"""How many replicates make a task.

A task should take a second or two, so that the progress bar moves, Ctrl-C loses little and the
workers finish together. Its size may follow from the design alone, never from a clock: the same
seed must give the same table on any machine.
"""

from collections.abc import Sequence

from estimators import Loss

from .._problem.problem import Problem

# Rough milliseconds for a sample of 50 rows, with one, two, three, and more free parameters.
_MILLISECONDS = {
    "mle": (0.05, 0.05, 8, 200),
    "lindley": (0.05, 0.05, 8, 200),
    "laplace": (0.1, 0.1, 1, 2),
    "tierney_kadane": (1, 1, 8, 20),
    "exact": (2, 3, 10, 150),
    "importance": (40, 40, 60, 100),
    "nuts": (200, 200, 500, 1000),
    "metropolis": (2000, 2000, 2000, 2000),
}
_TASK_MILLISECONDS = 2000
_MOST_BLOCKS = 5


def block_size(rows: int) -> int:
    """Samples are drawn in blocks that depend on the plan alone, so any cut gives the same."""
    return min(max(100_000 // rows, 1), 500)


def task_size(problem: Problem, rows: int, methods: Sequence[str], losses: Sequence[Loss]) -> int:
    parameters = problem.parameters
    # A maximum on a closed boundary needs the full search, as a third parameter's ridge does.
    closed = any(domain.closed for domain in parameters.domains)
    column = min(max(parameters.size, 3 * closed), 4) - 1
    each = sum(_MILLISECONDS[method][column] for method in methods)
    if "exact" in methods and not all(loss._stacks for loss in losses):
        each += 30 * _MILLISECONDS["exact"][column]
    size, block = max(int(_TASK_MILLISECONDS / (each * max(rows / 50, 1))), 1), block_size(rows)
    return size if size < block else block * min(size // block, _MOST_BLOCKS)
