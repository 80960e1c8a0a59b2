"""Several results for one sample, each under a name."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._problem.problem import Problem


def _title(result: Any) -> str:
    """Its family and formula, with any fixed values and shared parameters."""
    problem = result._problem
    fixed = [f"{name} = {value:g}" for name, value in problem.parameters.fixed.items()]
    shared = [f"one {name}" for name in problem.specification.shared]
    details = ", ".join(fixed + shared)
    return f"{problem.title} ({details})" if details else problem.title


def _outline(problem: Problem) -> list[float]:
    """Sums that are the same for the same data, in any order of the rows."""
    data = problem.data
    ages = (np.arcsinh(np.nan_to_num(x, posinf=-1.0)) for x in (data.lower, data.upper, data.entry))
    return [data.n, *(float(data._weight @ own) for own in ages)]


def named_fits(source: Any) -> dict[str, Any]:
    """From one fit or posterior, a list or a dict of them, or a table that holds them.

    Raises ValueError unless they are all of the same data.
    """
    source = getattr(source, "fits", getattr(source, "results", source))
    is_several = isinstance(source, Iterable) and not isinstance(source, str)
    results = list(
        source.values() if isinstance(source, Mapping) else source if is_several else [source]
    )
    if not results:
        raise ValueError("there are no fits")
    for result in results:
        if not (hasattr(result, "_problem") and hasattr(result, "method")):
            raise TypeError(
                f"this needs results of model.mle() or model.posterior(), not a "
                f"{type(result).__name__}"
            )
    names = list(map(str, source)) if isinstance(source, Mapping) else _told_apart(results)
    for name, result in zip(names[1:], results[1:], strict=True):
        if not np.allclose(_outline(result._problem), _outline(results[0]._problem), 1e-10, 0):
            raise ValueError(f"{name} and {names[0]} are fits of different data; fit both to one")
    return dict(zip(names, results, strict=True))


def _told_apart(results: list[Any]) -> list[str]:
    """By title; where two have one title, by method too; and then by number."""
    names = list(map(_title, results))
    counts = Counter(names)
    names = [
        f"{name}, {own.method}" if counts[name] > 1 else name
        for name, own in zip(names, results, strict=True)
    ]
    counts = Counter(names)
    return [f"{name} {place}" if counts[name] > 1 else name for place, name in enumerate(names, 1)]
