"""The entry point: fit every group of a table."""

import contextlib
import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators import Loss, Note
from estimators.comparing import warn_once
from estimators.interface import as_loss

from ..._comparison.by_method import Quantities, asked_by_label, chosen_methods
from ..._data import Data
from ..._errors import DataError, NoMaximumError
from ..._inference.methods import method_named
from ..._inference.methods.own import Estimator
from ..._manners.progress import Bar
from ..._manners.spelling import forgiving
from ..._model import FamilyLike, Model, PriorLike, problem_of
from ..._problem.as_given import are_plain_lifetimes
from ..._problem.problem import Problem
from ..._results.conditions import conditions
from ..._results.intervals import Intervals
from ...priors._from_sample import from_sample_in
from ..executors import check_executor, execute
from ..simulation import whole_seed
from .design import EachDesign, Found, stand_in_problem
from .groups import Groups, group_numbers, tasks_of

_COLUMNS = "quantity", "units", "failures", "estimate", "lower", "upper", "codes", "note"
_INTERRUPTED = Note("partial", "The run was interrupted before this group was fitted.")


@forgiving
def fit_each(
    family: FamilyLike | Mapping[Any, FamilyLike],
    data: Data,
    by: str | Sequence[str],
    quantities: Quantities | None = None,
    method: str | Estimator = "exact",
    executor: Any = None,
    *,
    loss: Loss | str = "squared_error",
    prob: float | None = 0.95,
    side: str = "both",
    interval: str | None = None,
    bootstrap: int = 2000,
    at: Any = None,
    prior: PriorLike = None,
    fixed: Mapping[str, float] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    **model: Any,
) -> pd.DataFrame:
    """Fit one model to each group of a table, such as every part number of a fleet.

    The result has a row for each group and quantity: the group's labels, ``quantity``, ``units``,
    ``failures``, ``estimate``, ``lower``, ``upper``, and the ``codes`` and text of any ``note``. A
    group that cannot be fitted gets a row that says why.

    Parameters
    ----------
    by : the covariate whose values are the groups, or a list of them.
    quantities, loss, at : as for ``Model.compare``; by default the parameters.
    method : any one method. ``"exact"`` and ``"mle"`` solve many groups at once.
    executor : as for :func:`simulate`. It does not change the table.
    prob, side, interval, bootstrap : the bounds, as for ``compare``. A ``prob`` of None leaves them
        out.
    prior, fixed, model : as for ``Model``, whose other arguments, such as ``formula``, may follow.
    options, seed : the method's own options, and the seed of any draws.
    progress : by default a bar appears after two seconds, in a terminal or a notebook.

    On Ctrl-C it returns what has finished, and the other rows have the note ``partial``.
    """
    if not isinstance(data, Data):
        raise TypeError(
            "fit_each needs one Data, with the column of its groups as a covariate; ld.read makes "
            "one from a DataFrame or a file"
        )
    columns = [by] if isinstance(by, str) else list(by)
    if not columns or not set(columns).isdisjoint(_COLUMNS):
        raise ValueError(f"by is {by!r}; name columns other than {', '.join(_COLUMNS)}")
    numbers, labels = group_numbers(data, columns)
    check_executor(executor)
    (name,) = chosen_methods([method], {})
    record = method_named(name)
    record.check_options(options or {})
    intervals = Intervals.asked(prob, side, interval, bootstrap, [name])
    if intervals and len(intervals.kinds) > 1:
        raise ValueError(
            f"{' and '.join(intervals.kinds)} are both intervals of {name}; choose one"
        )
    if not record.is_bayesian and (prior is not None or str(as_loss(loss)) != "squared_error"):
        raise ValueError(f"{name} uses no prior and no loss; drop them, or use a Bayesian method")

    model |= {"family": family, "prior": prior, "fixed": fixed}
    whole, suits_every_row = _whole_problem(data, model)
    record.check_applies(whole)
    has_plain_rows = suits_every_row and are_plain_lifetimes(data) and whole.units_are_alike
    design = EachDesign(
        model=model,
        asked=asked_by_label(whole.suited_to(conditions(at)[0]), quantities, at),
        method=name,
        loss=as_loss(loss),
        intervals=intervals,
        options=options or {},
        seed=whole_seed(seed),
        has_plain_rows=has_plain_rows and whole.objective == "likelihood",
        common_notes=data.notes,
    )
    if design.question:  # whose tasks need carry no covariates
        data = copy.copy(data)
        data.covariates = None
    tasks = list(tasks_of(data, numbers, stacks=design.question is not None))
    return _table(labels, list(design.asked), tasks, _run(design, tasks, executor, progress))


def _whole_problem(data: Data, model: Mapping[str, Any]) -> tuple[Problem, bool]:
    """The model of all the rows together, which checks the arguments; and whether they suit it.

    A row that does not suit it is the fault of that row's group alone.
    """
    if from_sample_in(model["prior"]):
        model = {**model, "prior": None}
    try:
        return problem_of(Model(data=data, **model)), True
    except NoMaximumError:  # of empirical Bayes, which each group has for itself
        return _whole_problem(data, {**model, "prior": None, "prior_at": None})
    except DataError:
        if model.get("formula") or not are_plain_lifetimes(data):
            raise
    return stand_in_problem(model), False


def _run(
    design: EachDesign, tasks: list[Groups], executor: Any, progress: bool | None
) -> dict[int, Found]:
    """Each task's answers by its number, until all are done or Ctrl-C is pressed."""
    bar, done = Bar(progress, 2, total=sum(map(len, tasks)), unit="group"), {}
    results = execute(design, tasks, executor, bar.measure_from_now)
    with contextlib.suppress(KeyboardInterrupt), bar, contextlib.closing(results):
        for number, found in results:
            done[number] = found
            bar.update(len(tasks[number]))
    return done


def _table(
    labels: pd.DataFrame, quantities: list[str], tasks: Iterable[Groups], done: Mapping[int, Found]
) -> pd.DataFrame:
    shape = len(labels), len(quantities)
    figures, counts = np.full((*shape, 3), np.nan), np.zeros((len(labels), 2))
    codes, texts = np.full((2, *shape), "", dtype=object)
    doubtful = []
    for number, groups in enumerate(tasks):
        notes: Mapping[Any, tuple[Note, ...]]
        if number not in done:
            notes = dict.fromkeys(np.ndindex(len(groups), shape[1]), (_INTERRUPTED,))
        else:
            notes = done[number].notes
            figures[groups.numbers] = done[number].figures
            counts[groups.numbers] = done[number].counts
        for (index, q), own in notes.items():
            codes[groups.numbers[index], q] = " ".join(note.code for note in own)
            texts[groups.numbers[index], q] = " ".join(note.text for note in own)
            doubtful.append(own)
    warn_once("fit_each", doubtful)

    table = labels.iloc[np.arange(len(labels)).repeat(shape[1])].reset_index(drop=True)
    units, failures = np.rint(counts).astype(int).repeat(shape[1], axis=0).T
    values = [quantities * len(labels), units, failures, *figures.reshape(-1, 3).T]
    return table.assign(**dict(zip(_COLUMNS, [*values, codes.ravel(), texts.ravel()], strict=True)))
