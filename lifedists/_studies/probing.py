"""What a few of a study's samples show of its estimators, outside the study itself."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from estimators import MethodError

from .._errors import DataError, EstimatorError, NoMaximumError
from .._inference.empirical_bayes import settled
from .._inference.methods import FitMethod, method_named
from .._inference.replicates.stack import Stack
from ..plans import Plan
from .design import StudyDesign

_MOST_TRIED = 200


def _first_samples(design: StudyDesign, priors: int = 1) -> Iterator[tuple[Plan, Stack]]:
    """The first replicates of each plan, under each truth and so many of the priors."""
    for task in design.tasks([design.replicates] * len(design.settings())):
        setting = task.setting
        if setting.prior < priors:
            block = design.block_size(setting)
            few = replace(task, last=min(task.last, block, _MOST_TRIED), truths=task.truths[:block])
            yield design.plans[setting.plan], design.stack(few)[0]


def check_schemes(design: StudyDesign) -> None:
    """Raises MethodError, which names both, if an estimator cannot apply to a plan's samples."""
    records = map(method_named, design.methods)
    choosy = [own for own in records if isinstance(own, FitMethod) and own.check_samples]
    for plan, stack in _first_samples(design) if choosy else ():
        for method in choosy:
            try:
                method.check_stack(stack)
            except MethodError as error:
                raise MethodError(f"Under the plan {plan.label}: {error}") from None


def first_errors(design: StudyDesign, failures: pd.DataFrame) -> list[str]:
    """What went wrong in each of a user's estimators that has failed, if an early sample shows."""
    failed = set(failures.loc[failures["reason"] == EstimatorError._code, "method"])
    errors = (_first_error(design, name) for name in design.methods if name in failed)
    return list(dict.fromkeys(filter(None, errors)))


def _first_error(design: StudyDesign, name: str) -> str:
    """That of an estimator or, for a Bayesian method, of a prior from the sample."""
    method = method_named(name)
    attempt = settled if method.is_bayesian else method.solve
    for _, stack in _first_samples(design, priors=len(design.priors)):
        for index in range(len(stack)):
            try:
                attempt(stack.alone(index))
            except EstimatorError as error:
                return f"For example: {error}"
            except (DataError, NoMaximumError):
                continue
    return ""
