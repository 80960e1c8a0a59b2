"""How a report's numbers were computed: the methods side by side, the samplers, the versions."""

import platform
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from estimators.comparing import FAR
from estimators.marginals import Mixing, distinct
from estimators.tables import figure

from .. import __version__, plots
from .._comparison.by_method import Comparison
from .._data import Data
from .._inference.methods import method_named
from .._text import listed
from ..plots._style import unit_of
from .figures import pictures
from .markup import bullets, number, paragraph, table

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "matplotlib")
_EFFECTS_SHOWN = 20
_MOST_CHARTS = 4


def comparison_doubts(comparison: Comparison) -> list[str]:
    """Each note in the table, after the cells that carry it."""
    cells: dict[str, list[Any]] = {}
    rows = comparison.table.to_dict("records")
    on_intervals = comparison._interval_notes or [()] * len(rows)
    for row, notes, more in zip(rows, comparison.notes, on_intervals, strict=True):
        for note in distinct([*notes, *more]):
            cells.setdefault(str(note), []).append(row)

    def where(rows: list[Any]) -> str:
        quantity, loss, method = (
            ", ".join(dict.fromkeys(row[key] for row in rows))
            for key in ("quantity", "loss", "method")
        )
        return f"{quantity} by {method}, under {loss}"

    return [f"{where(rows)}: {text}" for text, rows in cells.items()]


def _side_by_side(comparison: Comparison, data: Data) -> str:
    rows = []
    for (quantity, loss), own in comparison.table.groupby(["quantity", "loss"], sort=False):
        unit = unit_of(str(quantity), data)
        cells = zip(own["estimate"], own["note"], strict=True)
        estimates = [number(value, 4) + (" *" if note else "") for value, note in cells]
        rows.append([f"{quantity} ({unit})" if unit else quantity, loss, *estimates])
    return table(["quantity", "loss", *comparison.table["method"].unique()], rows, left=(0, 1))


def methods_compared(comparison: Comparison, data: Data, told: Collection[str]) -> str:
    """A chart is drawn only where methods disagree. ``told`` has the notes that are shown above."""
    rows = comparison.table
    bayesian = rows[[method_named(name).is_bayesian for name in rows["method"]]]
    judged = bayesian.dropna(subset="gap")
    apart = judged[judged["gap"] > FAR]
    words = "Each Bayesian method's estimate is the best under its loss, and so is not the median. "
    if len(apart):
        names = listed(list(apart["method"].unique()))
        words += f"Some by {names} are over {FAR} posterior standard deviations from "
        words += f"{comparison.reference}."
    elif judged["method"].nunique() > 1:
        words += f"They agree within {judged['gap'].max():.2g} posterior standard deviations."
    charts = [
        (f"{name} by each method", partial(plots.comparison, comparison, name))
        for name in apart["quantity"].unique()[:_MOST_CHARTS]
    ]
    doubts = [x for x in comparison_doubts(comparison) if not x.endswith(tuple(told))]
    parts = paragraph(words.strip() if len(bayesian) else ""), _side_by_side(comparison, data)
    return "".join([*parts, bullets(doubts), pictures(charts)])


def _scalars(trace: Any, devices: Collection[str]) -> Iterator[tuple[str, Any]]:
    """Each variable's draws by chain, and those of each of its labels, as in k[wear]."""
    for name, variable in trace.posterior.data_vars.items():
        if name in devices:  # for the estimates of a known batch, whose effect is listed
            continue
        if variable.ndim == 2:
            yield name, variable.to_numpy()
            continue
        for index, label in enumerate(variable[variable.dims[2]].to_numpy()[:_EFFECTS_SHOWN]):
            yield f"{name}[{label}]", variable.to_numpy()[..., index]


def diagnostics(results: Mapping[str, Any]) -> str:
    """Of those results that have chains, each by its name."""
    rows = []
    for method, result in results.items():
        if not method_named(result.method).has_chains:
            continue
        trace, problem = result.idata, result._problem
        scores = problem.parameters.names[problem.parameters.size - problem.scores :]
        diverging = getattr(trace, "sample_stats", {}).get("diverging")
        divergences = "-" if diverging is None else str(int(diverging.sum()))
        for name, values in _scalars(trace, scores):
            mixing, (chains, draws) = Mixing.of(values), values.shape
            sizes = (f"{x:,.0f}" if np.isfinite(x) else "-" for x in (mixing.bulk, mixing.tail))
            rhat = figure(mixing.rhat, 4)
            rows.append([method, name, f"{chains} × {draws:,}", rhat, *sizes, divergences])
    if not rows:
        return paragraph("No sampler was run.", "aside")
    header = ["method", "parameter", "draws", "R-hat", "effective size", "in the tails"]
    advice = "Look for an R-hat under 1.01, effective sizes over 400, and no divergences."
    return table([*header, "divergences"], rows, left=(0, 1)) + paragraph(advice, "aside")


def versions() -> str:
    found = [f"lifedists {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return paragraph(", ".join(found), "aside")
