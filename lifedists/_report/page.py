"""The sections of a report, in the order in which a reader needs them."""

import os
from collections.abc import Iterable
from typing import Any

from estimators import Note
from estimators.interface import Level
from estimators.marginals import held_back
from estimators.numerics import quiet
from estimators.tables import write_whole

from .._errors import whole_number
from .._inference.methods import method_named
from .._results.average import ModelAverage
from .._results.conditions import conditions
from .._results.fit import Fit
from .._results.intervals import Intervals
from .._results.posterior import Posterior
from .._results.system import System
from .._text import capitalised
from . import answer, computing, figures, included
from .contents import Contents, as_list
from .markup import bullets, document, paragraph, section, table
from .sample import what_was_read

_MOST_COUNTS = 8
_NO_DOUBT = "No check found a reason to doubt these figures."


def report(
    result: Fit[Any] | Posterior[Any],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    requirement: str | Iterable[str] | None = None,
    include: Any = None,
    at: Any = None,
    quantities: Any = None,
    prob: float = 0.95,
    seed: int = 0,
) -> None:
    """Write one HTML page that can be sent on. Any doubts go on the page, and give no warning.

    Parameters
    ----------
    result : a posterior or a fit.
    path : the file, which is written whole or not at all.
    title : by default, the model's name.
    requirement : such as ``"B10 >= 365"``, or a list of them. The page opens with its verdict.
    include : forecasts and decisions, as a list, or as a dict whose keys are their headings.
    at : the condition of use, or a table of them.
    quantities : any that are to be shown beside B10 and the median.
    prob : that of the intervals, and that which a requirement needs to count as met.
    seed : for the replicated tests.
    """
    if not isinstance(result, Fit | Posterior):
        raise TypeError(
            "a report needs the result of model.posterior() or model.mle(), and not a "
            f"{type(result).__name__}"
        )
    contents = Contents(
        problem=result._problem,
        result=result,
        title=_usual_title(result) if title is None else str(title),
        conditions=[] if at is None else conditions(at)[0],
        quantities=as_list(quantities),
        requirements=as_list(requirement),
        included=included.by_heading(include),
        intervals=Intervals(Level(prob)),
        seed=whole_number("seed", seed, 0),
    )
    write_whole(path, page(contents))


def _usual_title(result: Fit[Any] | Posterior[Any]) -> str:
    return "A system" if isinstance(result, System) else capitalised(result._problem.title)


@quiet
def page(contents: Contents) -> str:
    """The whole text of the file."""
    problem, comparison = contents.problem, contents.comparison
    with held_back():
        if contents.result is None:
            assert comparison is not None
            doubts = computing.comparison_doubts(comparison)
            told: Iterable[str] = doubts
            front = [
                section("The answer", paragraph("No method gave an estimate.", "lead")),
                section("Doubts", bullets(doubts)),
                section("The data", figures.pictures(figures.of_data(contents))),
                section("The model", _model(contents)),
            ]
        else:
            front, told = _findings(contents)
        back = [section("What was read", what_was_read(problem, contents.source))]
        back.append(section("The computation", _computation(contents, list(told))))
    counts = [x for x in problem.description.splitlines() if not x.startswith("columns: ")]
    about = "".join(paragraph(line, "aside") for line in counts[:_MOST_COUNTS])
    return document(contents.title, "".join([about, *front, *back]))


def _findings(contents: Contents) -> tuple[list[str], Iterable[str]]:
    """The sections that need a result, and the text of each note that they show."""
    result, data = contents.result, contents.problem.data
    judgements, rows = answer.judgements(contents), answer.answer_rows(contents)
    parameters = answer.parameter_rows(contents)
    checked = {name: own.check() for name, own in _models(result).items()}
    misfits = [
        f"{name}: {note}" if name else str(note)
        for name, verdict in checked.items()
        for note in verdict.notes
    ]
    of_system, ranked = _components(contents) if isinstance(result, System) else ("", ())
    doubts = _by_text(
        [
            *((own.requirement, own.notes) for own in judgements),
            *((row.name, row.notes) for row in (*rows, *parameters)),
            *((heading, own.notes) for heading, own in contents.included.items()),
            ("The components", ranked),
        ]
    )
    listed = [*misfits, *(f"{', '.join(names)}: {text}" for text, names in doubts.items())]
    decisions = (section(x, included.shown(own, data), 3) for x, own in contents.included.items())
    verdicts = "".join(paragraph(own._words, strong=name) for name, own in checked.items())
    drawn = figures.pictures(figures.of_fit(contents)) if contents.problem.has_data else ""
    sections = [
        *(answer.verdict(own, is_poor_fit=bool(misfits)) for own in judgements),
        paragraph(" ".join(misfits[:1]), "verdict missed", "The model does not fit the data."),
        section("The answer", answer.answer(contents, rows)),
        section("Doubts", bullets(listed) or paragraph(_no_doubt(result))),
        section("The components", of_system),
        section("Forecasts and decisions", "".join(decisions)),
        section("The fit", verdicts + drawn),
        section(
            "The model", _model(contents) + answer.rows_table(contents, parameters, "parameter")
        ),
    ]
    return sections, doubts


def _no_doubt(result: Any) -> str:
    return _NO_DOUBT if result._check else "The checks of these figures were turned off."


def _models(result: Any) -> dict[str, Any]:
    """The result under no name; or each model that has a say in an average or in a system."""
    if not isinstance(result, ModelAverage | System):
        return {"": result}
    return {
        ", ".join(filter(None, [name, inner])): own
        for name, part in result._parts.items()
        for inner, own in _models(part).items()
    }


def _components(contents: Contents) -> tuple[str, Iterable[Note]]:
    """The markup and the notes on which of a system's components matter, at the first condition."""
    system, at = contents.result, contents.shown_conditions[0]
    importance, curves = system.importance(at=at), figures.pictures(figures.of_system(system, at))
    return included.shown(importance, contents.problem.data) + curves, importance.notes


def _by_text(noted: Iterable[tuple[str, Iterable[Note]]]) -> dict[str, list[str]]:
    """For the text of each note, the names of all that carry it."""
    names: dict[str, list[str]] = {}
    for name, notes in noted:
        for note in notes:
            names.setdefault(str(note), []).append(name)
    return names


def _model(contents: Contents) -> str:
    """The family and the prior; or those of each model of an average, with its weight."""
    result = contents.result
    if isinstance(result, System):
        header, *rows = result._described()
        priors = [
            f"The prior of {name}: {'; '.join(own._problem.prior.lines)}"
            for name, own in _models(result).items()
            if own.model is not None
        ]
        return table(header, rows, left=(0, 2, 3)) + paragraph(result._assumed()) + bullets(priors)
    if isinstance(result, ModelAverage):
        rows = [
            [name, f"{weight:.3f}", "; ".join(result.members[str(name)]._problem.prior.lines)]
            for name, weight in result.weights.items()
        ]
        words = paragraph(f"An average of models, by {result._weighing.rule}.")
        return words + table(["model", "weight", "prior"], rows, left=(0, 2))
    problem = contents.problem
    fixed = "".join(f", with {name} = {x:g}" for name, x in problem.parameters.fixed.items())
    methods = (
        [result.method] if contents.comparison is None else contents.comparison.table["method"]
    )
    if not any(method_named(name).is_bayesian for name in methods):
        return paragraph(f"{problem.title}{fixed}. The fit uses no prior.")
    return paragraph(f"{problem.title}{fixed}. The prior:") + bullets(problem.prior.lines)


def _computation(contents: Contents, told: list[str]) -> str:
    comparison = contents.comparison
    if comparison is None:
        results = {name or own.method: own for name, own in _models(contents.result).items()}
        return computing.diagnostics(results) + computing.versions()
    parts = [
        computing.methods_compared(comparison, contents.problem.data, told),
        computing.diagnostics(comparison.results),
        paragraph(f"The seed was {contents.seed}; give --seed {contents.seed} to repeat this run."),
        computing.versions(),
    ]
    return "".join(parts)
