"""The top of a report: the verdict on each requirement, and the estimates with their bounds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from estimators import Note
from estimators.interface import Level
from estimators.marginals import distinct
from estimators.numerics import Quantity

from .._inference.methods import method_named
from .._problem.requirements import read_requirement
from .._results.fit import Fit
from .._results.intervals import Asked, Resampling
from .._results.summary import and_half
from ..plots._style import condition_text, unit_of
from .contents import Contents
from .markup import number, paragraph, table

_MOST_LABELS = 8


class Row(NamedTuple):
    """A quantity's MLE or posterior median, with its bounds."""

    name: str
    centre: float
    low: float
    high: float
    notes: tuple[Note, ...]
    remark: str


class Judgement(NamedTuple):
    """Whether a requirement is met; ``is_met`` is None if the data leave that open."""

    requirement: str
    is_met: bool | None
    reason: str
    notes: tuple[Note, ...]


def _row(contents: Contents, asked: Asked, level: Level) -> Row:
    result = contents.result._suited_to(asked.at)
    quantity: Quantity = asked.of(result._problem)
    offered = method_named(result.method).intervals
    kind = next((kind for kind in contents.intervals.kinds if kind in offered), offered[0])
    if isinstance(result, Fit):
        resampling = Resampling(contents.intervals.refits, contents.seed)
        ends, notes = result._bounds(asked, level, kind, resampling)
        centre = result._estimate(quantity).value
    else:
        ends, notes = result._bounds(quantity, level, kind)
        centre = float(result._marginal(quantity).quantile(0.5))
        if any(note.code == "improper_posterior" for note in notes):
            centre, ends = np.nan, (np.nan, np.nan)
    remark = result._distance(quantity.reaches).remark
    return Row(quantity.name, centre, *ends, distinct(notes), remark)


def _lives(contents: Contents) -> Iterator[Asked]:
    """B10 and the median of each sample, and then what was asked for, at each condition."""
    labels = [f"[{label}]" for label in contents.problem.sample_labels[:_MOST_LABELS]] or [""]
    usual = [f"{name}{label}" for label in labels for name in ("B10", "median")]
    for condition in contents.shown_conditions:
        yield from (Asked(quantity, condition) for quantity in usual)
        if contents.conditions or condition is None:
            yield from (Asked(quantity, condition) for quantity in contents.quantities)
    if not contents.conditions and contents.problem.covariates:
        yield from (_with_or_without(contents, quantity) for quantity in contents.quantities)


def _with_or_without(contents: Contents, quantity: Any) -> Asked:
    """A coefficient or a contrast needs no condition, and anything else takes the typical one."""
    try:
        contents.problem.quantity(quantity)
    except ValueError:
        return Asked(quantity, contents.shown_conditions[0])
    return Asked(quantity)


def answer_rows(contents: Contents) -> list[Row]:
    """The lives and the quantities that were asked for, each once."""
    rows = (_row(contents, asked, contents.intervals.level) for asked in _lives(contents))
    return list({row.name: row for row in rows}.values())


def parameter_rows(contents: Contents) -> list[Row]:
    """Those of the free parameters. An average of models has none of its own."""
    if contents.result.model is None:
        return []
    names = contents.problem.without_known_batch().parameters.names
    return [_row(contents, Asked(name), contents.intervals.level) for name in names]


def rows_table(contents: Contents, rows: list[Row], heading: str) -> str:
    """A row that carries a doubt has a star."""
    if not rows:
        return ""
    level = contents.intervals.level
    bounds = {"both": f"{100 * level.prob:g}% interval"}.get(level.side, str(level))
    cells = []
    for row in rows:
        low, high = number(row.low), number(row.high)
        ends = {"both": f"{low} to {high}", "lower": low, "upper": high}[level.side]
        unit = unit_of(row.name, contents.problem.data)
        cells.append([row.name + (" *" if row.notes else ""), number(row.centre), ends, unit])
    width = 4 if any(row[3] for row in cells) else 3
    header = [heading, "estimate", bounds, "unit"][:width]
    return table(header, [row[:width] for row in cells], left=(0, 3))


def in_words(contents: Contents, rows: list[Row]) -> str:
    """The life at each condition of use, and whatever a summary would say."""
    result, sentences = contents.result, []
    if contents.intervals.kinds or contents.intervals.level != Level():
        return ""  # a summary's intervals would differ from the table's
    unit = f" {contents.problem.data.unit}" if contents.problem.data.unit else ""

    def spelt(row: Row) -> str:
        return f"{number(row.centre)}{unit} ({number(row.low)} to {number(row.high)})"

    by_name = {row.name: row for row in rows}
    has_summary = result.model is not None  # an average has none
    conditions = contents.conditions if has_summary else contents.shown_conditions
    for condition in () if contents.problem.sample_labels else conditions:
        problem = result._suited_to(condition)._problem
        tenth, half = (by_name[problem.quantity(x, condition).name] for x in ("B10", "median"))
        opening = f"At {condition_text(condition)}, one" if condition else "One"
        ending = and_half(spelt(half), half.centre)
        sentences.append(f"{opening} unit in ten {problem.events.verb} by {spelt(tenth)}{ending}")
    if has_summary:
        sentences.append(result._in_words())
    return " ".join(filter(None, sentences))


def answer(contents: Contents, rows: list[Row]) -> str:
    """The markup of the first section."""
    result, method = contents.result, method_named(contents.result.method)
    how = method.long_title or method.title
    if isinstance(result, Fit):
        caption = f"The estimates are by {how}, with confidence bounds."
    else:
        caption = f"The estimates are posterior medians by {how}, with credible bounds."
    caption += " B10 is the age by which a tenth have failed."
    if contents.problem.covariates and not contents.conditions:
        caption += " No condition of use was given, so the lives are at a typical one of the data."
    if any(row.notes for row in rows):
        caption += " * See the doubts below."
    # Each condition's first remark will do, since the others differ little.
    remarks = {row.remark.partition(";")[0]: row.remark for row in reversed(rows) if row.remark}
    return "".join(
        [
            paragraph(in_words(contents, rows), "lead"),
            rows_table(contents, rows, "quantity"),
            paragraph(caption, "aside"),
            *(paragraph(remark) for remark in reversed(remarks.values())),
        ]
    )


def _chance(probability: float) -> str:
    if 0.001 <= probability <= 0.999:
        return f"{probability:.1%}"
    return "over 99.9%" if probability > 0.5 else "under 0.1%"


def _decided(*, holds: bool, fails: bool) -> bool | None:
    """None if neither is shown."""
    return holds if holds or fails else None


def _stated(requirement: str, at: Any) -> str:
    return f"{requirement} at {condition_text(at)}" if at else requirement


def _by_probability(contents: Contents, requirement: str, at: Any) -> Judgement:
    stated, needed = _stated(requirement, at), contents.intervals.level.prob
    found = contents.result.probability(requirement, at=at)
    if np.isnan(found.value):
        return Judgement(stated, None, "Its probability could not be computed.", found.notes)
    is_met = _decided(holds=found.value >= needed, fails=found.value <= 1 - needed)
    reason = (
        f"The probability that it holds is {_chance(found.value)}, "
        f"and {100 * needed:g}% is asked for."
    )
    return Judgement(stated, is_met, reason, found.notes)


def _by_bounds(contents: Contents, requirement: str, at: Any) -> Judgement:
    """For a fit or an approximation: it is met if the one-sided bound meets it."""
    prob, problem = contents.intervals.level.prob, contents.result._suited_to(at)._problem
    quantity, sign, level = read_requirement(problem, requirement, at)
    lower, upper = (_row(contents, Asked(quantity, at), Level(prob, x)) for x in ("lower", "upper"))
    above, below = lower.low > level, upper.high < level
    holds, fails = (above, below) if sign.startswith(">") else (below, above)
    is_met = _decided(holds=holds, fails=fails)
    unit = unit_of(quantity.name, problem.data)
    kind = "confidence" if isinstance(contents.result, Fit) else "credible"
    reason = (
        f"The one-sided {100 * prob:g}% {kind} bounds on {quantity.name} are "
        f"{number(lower.low)} and {number(upper.high)} {unit}"
    )
    notes = distinct([*lower.notes, *upper.notes])
    return Judgement(_stated(requirement, at), is_met, reason.strip() + ".", notes)


def judgements(contents: Contents) -> list[Judgement]:
    """Of each requirement at each condition. Raises ValueError if it needs a condition of use."""
    judge = _by_probability if method_named(contents.result.method).has_draws else _by_bounds
    if contents.requirements and contents.intervals.level.prob <= 0.5:
        raise ValueError("a verdict on a requirement needs a prob above 0.5, such as 0.9")
    return [
        judge(contents, requirement, at)
        for requirement in contents.requirements
        for at in contents.conditions or [None]
    ]


def verdict(judgement: Judgement, *, is_poor_fit: bool) -> str:
    """A verdict that is in doubt is not shown in the colour of a sound one."""
    words = {True: "is met", False: "is not met", None: "is neither shown nor ruled out"}
    style = {True: "verdict met", False: "verdict missed", None: "verdict"}[judgement.is_met]
    reason = judgement.reason
    if judgement.notes or is_poor_fit:
        style, reason = "verdict", f"{reason} But this is in doubt; see below."
    opening = f"The requirement {judgement.requirement} {words[judgement.is_met]}."
    return paragraph(reason, style, opening)
