"""The constructors of samples from tests that a removal rule and a stopping rule define."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._errors import DataError
from . import named_rules
from .columns import Columns
from .layout import Layout, Scheme, in_order
from .rules import Removal, Rules, Stopping


def _checked(build: Callable[..., Rules], *arguments: Any) -> Rules:
    try:
        return build(*arguments)
    except ValueError as error:
        raise DataError(str(error).removeprefix("plan: ")) from None


class RuledSchemes(Layout):
    """In each of these, ``removed`` is as planned unless it says otherwise."""

    @classmethod
    def _ruled(
        cls,
        columns: Columns,
        rules: Rules,
        failures: Any,
        removed: Any,
        covariates: Any,
        cause: Any = None,
    ) -> Self:
        if rules.remove is None and removed is None:
            times = columns.lifetimes("failure time", failures, may_be_empty=True)
        else:
            times = in_order(columns, failures, may_be_empty=True)
        made = None if removed is None else columns.counts("removed", removed, len(times))
        ages, withdrawn = rules.survivors(np.sort(times), made)
        scheme = Scheme(rules.title, rules.n, rules)
        return cls._test(columns, scheme, times, ages, withdrawn, covariates, cause)

    @classmethod
    def custom(
        cls,
        failures: ArrayLike,
        n: int,
        remove: Removal = None,
        stop: Stopping = None,
        removed: ArrayLike | None = None,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """A test under your own rules, as for :func:`lifedists.plans.custom`.

        If the removals are random, ``removed`` has those that were made at each failure.
        """
        rules = _checked(Rules, "custom plan", n, remove, stop)
        return cls._ruled(Columns(unit), rules, failures, removed, covariates, cause)

    @classmethod
    def generalized_hybrid_type1(
        cls,
        failures: ArrayLike,
        n: int,
        least: int,
        r: int,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Stop at failure ``r`` or at ``end``, if sooner, but not before failure ``least``."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.generalized_hybrid_type1, n, least, r, columns.time("end", end)
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def generalized_hybrid_type2(
        cls,
        failures: ArrayLike,
        n: int,
        r: int,
        early: Any,
        late: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Stop at the ``r``-th failure, but not before the time ``early`` nor after ``late``."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.generalized_hybrid_type2,
            n,
            r,
            columns.time("early", early),
            columns.time("late", late),
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def unified_hybrid(
        cls,
        failures: ArrayLike,
        n: int,
        least: int,
        r: int,
        early: Any,
        late: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Stop at max(X_least, min(max(X_r, early), late)), where X_i is the i-th failure."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.unified_hybrid,
            n,
            least,
            r,
            columns.time("early", early),
            columns.time("late", late),
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def generalized_progressive_hybrid_type1(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        least: int,
        end: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II, cut short at ``end``, but not before failure ``least``."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.generalized_progressive_hybrid_type1,
            removed,
            least,
            columns.time("end", end),
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def generalized_progressive_hybrid_type2(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        early: Any,
        late: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II, run on to the time ``early`` and cut short at ``late``."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.generalized_progressive_hybrid_type2,
            removed,
            columns.time("early", early),
            columns.time("late", late),
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def improved_adaptive_progressive(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        early: Any,
        late: Any,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II, with no removal after the time ``early``, cut short at ``late``."""
        columns = Columns(unit)
        rules = _checked(
            named_rules.improved_adaptive_progressive,
            removed,
            columns.time("early", early),
            columns.time("late", late),
        )
        return cls._ruled(columns, rules, failures, None, covariates, cause)

    @classmethod
    def binomial_removals(
        cls,
        failures: ArrayLike,
        removed: ArrayLike,
        p: float | None = None,
        *,
        covariates: Any = None,
        unit: str | None = None,
        cause: Any = None,
    ) -> Self:
        """Progressive Type II with random removals, of which ``removed`` has those that were made.

        Their chance ``p`` matters only to a bootstrap. By default it is its maximum likelihood.
        """
        columns = Columns(unit)
        times = in_order(columns, failures)
        made = columns.counts("removed", removed, len(times))
        if p is None:
            spare = np.cumsum(made[::-1])[::-1]
            p = made[:-1].sum() / max(spare[:-1].sum(), 1)
        rules = _checked(named_rules.binomial_removals, np.sum(made + 1), len(times), p)
        return cls._ruled(columns, rules, times, made, covariates, cause)
