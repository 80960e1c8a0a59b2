"""How many replicates make a task.

A task should take a second or two, so that the progress bar moves, Ctrl-C loses little and the
workers finish together. Its size may follow from the design alone, never from a clock: the same
seed must give the same table on any machine.
"""

from collections.abc import Sequence

from .._inference.empirical_bayes import follows_the_sample
from .._inference.hyperpriors import members_of
from .._inference.methods import Method, method_named
from .._inference.replicates.bootstrap import is_bootstrap
from .._problem.problem import Problem
from .._problem.quantities.predictions import Predicted
from .answers import Question

_TASK_MILLISECONDS = 2000
_USUAL_ROWS = 50  # of the sample for which a method states its cost
_MOST_BLOCKS = 5


def block_size(rows: int) -> int:
    """How many samples of so many rows are drawn together.

    It depends on the plan alone, so that any cut into tasks gives the same samples.
    """
    return min(max(100_000 // rows, 1), 500)


def task_size(question: Question, rows: int, methods: Sequence[str]) -> int:
    """The replicates in one task, for samples of so many rows that all these methods solve."""
    milliseconds = sum(_milliseconds(question, method_named(name)) for name in methods)
    milliseconds *= max(rows / _USUAL_ROWS, 1)
    size = max(int(_TASK_MILLISECONDS / milliseconds), 1)
    block = block_size(rows)
    if size < block:
        return size
    return block * min(size // block, _MOST_BLOCKS)


def _difficulty(problem: Problem) -> int:
    """The number of free parameters that a search feels, from 1 to 4."""
    size = problem.parameters.size
    # A maximum on a closed boundary needs the full search, as a third parameter's ridge does.
    if any(domain.closed for domain in problem.parameters.domains):
        size = max(size, 3)
    return min(size, 4)


def _milliseconds(question: Question, method: Method) -> float:
    """Roughly how long the method takes to answer the question for one sample."""
    intervals, cost = question.for_method(method.name).intervals, method.cost
    kinds = intervals.kinds_for(method.name) if intervals else []
    predictions = sum(isinstance(quantity, Predicted) for quantity in question.quantities)
    milliseconds = cost.milliseconds[_difficulty(question.problem) - 1]
    if not method.is_bayesian:
        if intervals and any(map(is_bootstrap, kinds)):
            milliseconds *= intervals.refits
        if "profile" in kinds:
            milliseconds *= 6
        return milliseconds + predictions

    if "hdi" in kinds:
        milliseconds *= 3
    if question.options.get(method.name, {}).get("sampler") == "pymc":
        milliseconds = _TASK_MILLISECONDS
    if not all(loss._stacks for loss in question.losses):
        milliseconds = milliseconds * cost.unstacked_factor + cost.unstacked_extra
    milliseconds += 20 * predictions
    if follows_the_sample(question.problem):
        milliseconds += 200
    members = members_of(question.problem)
    return milliseconds * len(members.weights) if members else milliseconds
