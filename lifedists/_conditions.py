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
    return pd.DataFrame([c | columns(estimate(c)) for c in each]) if many else estimate(each[0])


def intervals_at(at: Any, interval: Any) -> Any:
    each, many = conditions(at)
    if not many:
        return interval(each[0])
    return pd.DataFrame([c | dict(zip(("low", "high"), interval(c), strict=True)) for c in each])
