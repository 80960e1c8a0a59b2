"""``--report``: one HTML page that needs no other file, no script and no network."""

import os
import platform
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from html import escape
from importlib.metadata import PackageNotFoundError, version
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from estimators.marginals import Mixing, distinct
from estimators.tables import figure, html_table

from .. import __version__
from .._comparison.by_method import Comparison
from .._data import Data
from .._inference.methods import METHODS
from .._model import Model, problem_of
from .._problem.observations import events_of
from . import figures as _figures
from .output import what_was_read

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "matplotlib")
_ROWS_SHOWN = 8
_SAMPLES_SHOWN = 4
_EFFECTS_SHOWN = 20
_HEAD = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.figures { display: grid; gap: 1.5rem;
           grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
figure { margin: 0; break-inside: avoid }
figcaption { font-weight: 600 }
img { width: 100% }
.lead { font-size: 1.1rem }
.narrow { display: none }
@media (max-width: 46rem) {
  .broad { display: none }
  .narrow { display: block }
  table { font-size: 13px }
  th, td { padding: .15rem .35rem; white-space: normal; overflow-wrap: normal }
}
</style>
"""


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _table(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    return f'<div class="wide">{html_table(header, rows)}</div>'


def _first_rows(frame: pd.DataFrame, whose: str) -> str:
    rows = [
        [
            "" if pd.isna(x) or x == np.inf else f"{x:.10g}" if isinstance(x, float) else x
            for x in row
        ]
        for row in frame.head(_ROWS_SHOWN).itertuples(index=False)
    ]
    shown = (
        f"The first {len(rows)} of {len(frame):,} rows" if len(rows) < len(frame) else "The rows"
    )
    return _paragraph(f"{shown}{whose}.") + _table(frame.columns, rows)


def _rows_in_words(sample: Data) -> pd.DataFrame:
    frame, states = sample.to_frame(), list(events_of(sample).states)
    running, exact = sample.upper == np.inf, sample.lower == sample.upper
    frame.isetitem(1, np.select([running, exact], states, "failed by then"))
    frame.isetitem(0, sample._times)
    frame.columns = ["age", "state", *frame.columns[2:]]
    if (between := ~(running | exact)).any():
        last = np.where(between & (sample.lower > 0), sample.lower, np.nan)
        frame.insert(2, "last seen working", last, allow_duplicates=True)
    return frame


def _answer(comparison: Comparison, best: Any) -> str:
    """The best method's own words, and its estimates with their bounds."""
    if best is None:
        return _paragraph("No method gave an estimate.")
    table, level = comparison.table, comparison._intervals and comparison._intervals.level
    rows = table[table["method"] == best.method]
    ends = [x for x in ("lower", "upper") if level and level.side in ("both", x)]
    labels = ["quantity", *["loss"] * (rows["loss"].nunique() > 1)]
    cells = [
        [*(x[k] for k in labels), *(figure(x[k]) for k in ("estimate", *ends))]
        for x in rows.to_dict("records")
    ]
    method = METHODS[best.method]
    caption = f"By {method.long_title or method.title}"
    caption += f", each with its {level}." if level else "."
    lead = f'<p class="lead">{escape(words)}</p>' if (words := best._in_words()) else ""
    return lead + _table([*labels, "estimate", *ends], cells) + _paragraph(caption)


def _comparison(comparison: Comparison) -> str:
    """A screen too narrow for a column for each method gets a row for each."""
    wide, parts = replace(comparison, heading="")._repr_html_(), []
    level = comparison._intervals and comparison._intervals.level
    columns = ["estimate", *(x for x in ("lower", "upper") if level and level.side in ("both", x))]
    for (quantity, loss), own in comparison.table.groupby(["quantity", "loss"], sort=False):
        rows = [
            [x["method"] + " *" * bool(x["note"]), *(figure(x[k]) for k in columns)]
            for x in own.to_dict("records")
        ]
        title = escape(f"{quantity}, under {loss}")
        parts.append(f"<p><b>{title}</b></p>{_table(['method', *columns], rows)}")
    starred = _paragraph("* See the doubts above.") * any(comparison.table["note"])
    return (
        f'<div class="wide broad">{wide}</div><div class="narrow">{"".join(parts)}{starred}</div>'
    )


def _what_was_read(model: Model, name: str) -> str:
    problem = problem_of(model)
    first, *rest = what_was_read(problem)
    parts = list(map(_paragraph, [f"{name}: {first}", *rest]))
    whose = [f" of {label}" for label in problem.sample_labels] or [""]
    for sample, words in zip(problem.samples[:_SAMPLES_SHOWN], whose, strict=False):
        parts.append(_first_rows(_rows_in_words(sample), words))
    if steps := problem.data._steps:
        own = steps.take(np.zeros(1, dtype=int))
        frame = pd.concat([pd.Series(own.until, name="until"), own.table], axis=1)
        parts.append(_first_rows(frame, " of the first unit's steps"))
    return "".join(parts)


def _model(model: Model, comparison: Comparison) -> str:
    fixed = "".join(f", with {name} = {value:g}" for name, value in model.fixed.items())
    if not any(METHODS[name].is_bayesian for name in comparison.table["method"]):
        return _paragraph(f"{problem_of(model).title}{fixed}. Maximum likelihood uses no prior.")
    factors = problem_of(model).prior.lines
    return _paragraph(f"{problem_of(model).title}{fixed}. The prior:") + _list(factors)


def _notes(comparison: Comparison) -> str:
    cells: dict[str, list[Any]] = {}
    rows = comparison.table.to_dict("records")
    for row, notes, more in zip_longest(
        rows, comparison.notes, comparison._interval_notes, fillvalue=()
    ):
        for note in distinct([*notes, *more]):
            cells.setdefault(note.text, []).append(row)
    if not cells:
        return _paragraph("No check found a reason to doubt an estimate.")

    def where(rows: list[Any]) -> str:
        quantity, loss, method = (
            ", ".join(dict.fromkeys(row[key] for row in rows))
            for key in ("quantity", "loss", "method")
        )
        return f"{quantity} by {method}, under {loss}"

    return _list(f"{where(rows)}: {text}" for text, rows in cells.items())


def _pictures(drawings: Iterable[_figures.Drawing]) -> str:
    parts = []
    for caption, draw in drawings:
        try:
            body = f'<img alt="{escape(caption)}" src="{_figures.picture(draw)}">'
        except (ValueError, ArithmeticError, RuntimeError) as error:
            body = _paragraph(f"Not drawn: {error}")  # one picture must not cost the whole page
        parts.append(f"<figure><figcaption>{escape(caption)}</figcaption>{body}</figure>")
    return f'<div class="figures">{"".join(parts)}</div>' if parts else ""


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


def _diagnostics(comparison: Comparison) -> str:
    rows = []
    for method, record in METHODS.items():
        if not record.has_chains or method not in comparison.results:
            continue
        trace, problem = comparison.results[method].idata, comparison.results[method]._problem
        scores = problem.parameters.names[problem.parameters.size - problem.scores :]
        diverging = getattr(trace, "sample_stats", {}).get("diverging")
        divergences = "-" if diverging is None else str(int(diverging.sum()))
        for name, values in _scalars(trace, scores):
            mixing, (chains, draws) = Mixing.of(values), values.shape
            sizes = (f"{x:,.0f}" if np.isfinite(x) else "-" for x in (mixing.bulk, mixing.tail))
            rhat = figure(mixing.rhat, 4)
            rows.append([method, name, f"{chains} × {draws:,}", rhat, *sizes, divergences])
    if not rows:
        return _paragraph("No sampler was run.")
    header = ["method", "parameter", "draws", "R-hat", "effective size", "in the tails"]
    advice = "Look for an R-hat under 1.01, effective sizes over 400, and no divergences."
    wide = _table([*header, "divergences"], rows)
    narrow = _table(
        ["", "R-hat", "size", "tails", "diverged"], [[" ".join(x[:2]), *x[3:]] for x in rows]
    )
    return f'<div class="broad">{wide}</div><div class="narrow">{narrow}</div>{_paragraph(advice)}'


def _versions(seed: int) -> str:
    found = [f"lifedists {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    repeat = f"The seed was {seed}; give --seed {seed} to repeat this run."
    return _paragraph(repeat) + _paragraph(", ".join(found))


def page(model: Model, comparison: Comparison, source: str, at: Sequence[Any], seed: int) -> str:
    # The page is for passing on, so it names the file without its folders.
    name = "standard input" if source == "-" else os.path.basename(source)
    title = escape(f"{problem_of(model).title} fitted to {name}")
    sections = {
        "The answer": _answer(comparison, _figures.best_of(model, comparison)),
        "Doubts": _notes(comparison),
        "The fit": _pictures(_figures.of_fit(model, comparison, list(at), seed)),
        "What was read": _what_was_read(model, name),
        "Model and prior": _model(model, comparison),
        "The methods compared": _comparison(comparison),
        "The estimates": _pictures(_figures.of_estimates(model, comparison, seed)),
        "Sampler diagnostics": _diagnostics(comparison),
        "Versions and seed": _versions(seed),
    }
    body = "".join(f"<h2>{head}</h2>\n{html}\n" for head, html in sections.items() if html)
    text = f"{_HEAD}<title>{title}</title>\n<h1>{title}</h1>\n{body}</html>\n"
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode
