"""Several products on one test, which stops or withdraws units at the failures of any."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from estimators.numerics import Array

from .._errors import DataError
from .columns import Columns, reject
from .labels import coded, labelled
from .layout import Layout, Scheme, in_order, survivors

_Label = TypeVar("_Label")


def _owners(labels: Any, count: int, name: str, known: Any) -> dict[Any, Array]:
    """For each label, which of the failures are its own."""
    if not isinstance(known, Mapping) or not known:
        raise DataError(f"{name} is {known!r}; it must be a dict with an entry for each label")
    given = np.atleast_1d(np.asarray(labels, dtype=object)).tolist()
    if len(given) != count:
        raise DataError(f"labels has {len(given)} values for {count} failures")
    reject(
        np.array([label not in known for label in given]),
        lambda i: f"label is {given[i]!r}, but {name} has only {', '.join(map(repr, known))}",
    )
    return {label: np.array([own == label for own in given]) for label in known}


def _causes(cause: Any, owners: Mapping[Any, Array]) -> Mapping[Any, Any]:
    """Each label's causes, from one value, one for each failure, or a dict by label."""
    if isinstance(cause, Mapping):
        if set(cause) != set(owners):
            raise DataError(f"cause must have an entry for each of the labels {list(owners)}")
        return cause
    if not np.ndim(cause):
        return dict.fromkeys(owners, cause)
    count = len(next(iter(owners.values())))
    each = labelled(*coded("cause", cause, count), count)
    return {label: each[own] for label, own in owners.items()}


class JointSchemes(Layout):
    """The constructors that give a sample for each label.

    Their ``covariates`` are by label too. So is ``cause``, unless it has one for each failure.
    """

    @classmethod
    def _by_label(
        cls,
        columns: Columns,
        title: str,
        joint: Any,
        tests: Mapping[Any, tuple[Any, ...]],
        covariates: Any,
        causes: Mapping[Any, Any],
    ) -> dict[Any, Self]:
        if covariates is not None and set(covariates) != set(tests):
            raise DataError(f"covariates must have an entry for each of the labels {list(tests)}")
        samples = {}
        for label, (failures, ages, withdrawn) in tests.items():
            if not (n := len(failures) + int(np.sum(withdrawn))):
                raise DataError(f"{label!r} has no units; leave it out")
            table = None if covariates is None else covariates[label]
            # No plan repeats one label's test, since it depends on the others' failures.
            scheme = Scheme(title, n, None, joint=joint)
            samples[label] = cls._test(
                columns, scheme, failures, ages, withdrawn, table, causes[label]
            )
        return samples

    @classmethod
    def joint_type2(
        cls,
        failures: ArrayLike,
        labels: ArrayLike,
        n: Mapping[_Label, int],
        *,
        covariates: Mapping[_Label, Any] | None = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> dict[_Label, Self]:
        """Joint Type II censoring: ``n[label]`` units of each, until the last failure given."""
        columns = Columns(unit)
        times = columns.lifetimes("failure time", failures)
        owners = _owners(labels, len(times), "n", n)
        tests = {
            label: (
                times[own],
                times.max(),
                survivors(n[label], own.sum(), f"failures of {label!r}"),
            )
            for label, own in owners.items()
        }
        joint = "type2", int(sum(n.values())), len(times)
        return cls._by_label(
            columns, "joint Type II", joint, tests, covariates, _causes(cause, owners)
        )

    @classmethod
    def joint_progressive(
        cls,
        failures: ArrayLike,
        labels: ArrayLike,
        removed: Mapping[_Label, ArrayLike],
        *,
        covariates: Mapping[_Label, Any] | None = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> dict[_Label, Self]:
        """Joint progressive censoring: ``removed[label][i]`` leave at the i-th failure of any."""
        columns = Columns(unit)
        times = in_order(columns, failures)
        owners = _owners(labels, len(times), "removed", removed)
        tests = {
            label: (
                times[own],
                times,
                columns.counts(f"removed[{label!r}]", removed[label], len(times)),
            )
            for label, own in owners.items()
        }
        joint = "progressive", tuple(np.sum([test[2] for test in tests.values()], axis=0).tolist())
        return cls._by_label(
            columns, "joint progressive", joint, tests, covariates, _causes(cause, owners)
        )
