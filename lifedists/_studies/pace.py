"""How many replicates make a task.

A task should take a second or two, so that the progress bar moves, Ctrl-C loses little and the
workers finish together. Its size may follow from the design alone, never from a clock: the same
seed must give the same table on any machine.
"""

from collections.abc import Sequence

from .._inference.hyperpriors import members_of, open_as
from .._inference.search.maximum import FITS
from .._problem.quantities.predictions import Predicted
from ..priors._base import EMPIRICAL_BAYES
from .answers import Question

# Rough milliseconds for a sample of 50 rows, with one, two, three, and more free parameters.
_MILLISECONDS = {
    "mle": (0.05, 0.05, 8, 200),
    "lindley": (0.05, 0.05, 8, 200),
    "laplace": (0.1, 0.1, 1, 2),
    "tierney_kadane": (1, 1, 8, 20),
    "exact": (2, 3, 10, 150),
    "importance": (40, 40, 60, 100),
    "nuts": (200, 200, 500, 1000),
    "metropolis": (5, 10, 40, 300),
}
_TASK_MILLISECONDS = 2000
_MOST_BLOCKS = 5


def block_size(rows: int) -> int:
    """Samples are drawn in blocks that depend on the plan alone, so any cut gives the same."""
    return min(max(100_000 // rows, 1), 500)


def _milliseconds(question: Question, method: str, column: int) -> float:
    """For one sample."""
    kinds = question.intervals.kinds_for(method) if question.intervals else []
    predictions = sum(isinstance(quantity, Predicted) for quantity in question.quantities)
    if method in FITS:
        each = _MILLISECONDS["mle"][column]
        if question.intervals and any(kind.startswith("bootstrap") for kind in kinds):
            each *= question.intervals.refits
        return each * (1 + 5 * ("profile" in kinds)) + predictions
    each = _MILLISECONDS[method][column] * (1 + 2 * ("hdi" in kinds))
    if question.options.get(method, {}).get("sampler") == "pymc":
        each = _TASK_MILLISECONDS
    if method in ("exact", "metropolis") and not all(loss._stacks for loss in question.losses):
        each += 30 * each if method == "exact" else 50
    each += 20 * predictions + 200 * bool(open_as(question.problem, EMPIRICAL_BAYES))
    members = members_of(question.problem)
    return each * (len(members.weights) if members else 1)


def task_size(question: Question, rows: int, methods: Sequence[str]) -> int:
    parameters = question.problem.parameters
    # A maximum on a closed boundary needs the full search, as a third parameter's ridge does.
    closed = any(domain.closed for domain in parameters.domains)
    column = min(max(parameters.size, 3 * closed), 4) - 1
    each = sum(_milliseconds(question, method, column) for method in methods)
    size, block = max(int(_TASK_MILLISECONDS / (each * max(rows / 50, 1))), 1), block_size(rows)
    return size if size < block else block * min(size // block, _MOST_BLOCKS)
