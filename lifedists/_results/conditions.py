"""One condition of the covariates, or a table of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators import Estimate


def conditions(at: Any) -> tuple[list[Any], bool]:
    """Each condition, and whether ``at`` was a table of them."""
    if isinstance(at, pd.Series):
        at = at.to_dict()
    if at is None or (isinstance(at, Mapping) and not any(map(np.ndim, at.values()))):
        return [at], False
    try:
        table = pd.DataFrame(at)
    except (TypeError, ValueError) as error:
        raise ValueError(f"at= must be a dict of covariates, or a table of them: {error}") from None
    if table.empty:
        raise ValueError("at= has no conditions")
    return table.to_dict("records"), True


def one_condition(at: Any) -> Any:
    """For what takes no table of them."""
    each, _ = conditions(at)
    if len(each) > 1:
        raise ValueError("at= must be one condition here: a dict with a value for each column")
    return each[0]


def _beside(condition: Mapping[str, Any], results: Mapping[str, Any]) -> dict[str, Any]:
    """One row of a table. A covariate with the name of a result becomes ``at risk``, say."""
    return {f"at {k}" if k in results else k: x for k, x in condition.items()} | dict(results)


def estimates_at(at: Any, estimate: Any) -> Any:
    """``estimate(condition)``, or a table of those beside their conditions."""

    def columns(found: Estimate) -> dict[str, Any]:
        return {
            "estimate": found.value,
            "risk": found.risk,
            "error": found.error,
            "note": found.note,
        }

    each, many = conditions(at)
    if not many:
        return estimate(each[0])
    return pd.DataFrame([_beside(c, columns(estimate(c))) for c in each])


def intervals_at(at: Any, interval: Any) -> Any:
    each, many = conditions(at)
    if not many:
        return interval(each[0])
    return pd.DataFrame(
        [_beside(c, dict(zip(("low", "high"), interval(c), strict=True))) for c in each]
    )
