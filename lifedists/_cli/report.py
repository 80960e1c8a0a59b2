"""``--report`` and the options that go with it."""

import argparse
import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .output import check_output
from .syntax import split

_INCLUDABLE = (
    "returns",
    "spares",
    "warranty",
    "replacement",
    "demonstration",
    "failures_within",
    "time_to_next_failure",
    "remaining_life",
)


class Call(NamedTuple):
    """A method of a posterior, with its arguments, as in ``returns("3 months", 4)``."""

    text: str
    name: str
    positional: list[Any]
    keywords: dict[str, Any]


def add_report_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("report").add_argument
    add("--report", metavar="FILE", help="also write one HTML page that can be sent on")
    add("--title", help="the page's title")
    add(
        "--requirement",
        action="append",
        help='such as "B10 >= 365", for a verdict at the level of --prob',
    )
    add(
        "--include",
        metavar="CALL",
        action="append",
        help="a forecast or a decision, as in \"returns('3 months', 4)\" or "
        f'"replacement(planned=1, failure=8)"; choose from {", ".join(_INCLUDABLE)}',
    )


def check_report(arguments: argparse.Namespace) -> list[Call]:
    """Refuse now what would otherwise fail after the work is done; return what is included."""
    report, output = arguments.report, arguments.output
    if report in ("", "-"):
        raise ValueError("--report needs the name of a file, as in --report out.html")
    for option in ("title", "requirement", "include"):
        if report is None and getattr(arguments, option) is not None:
            raise ValueError(f"--{option} is for a report; give --report FILE too")
    if report and output and Path(report).resolve() == Path(output).resolve():
        raise ValueError(f"--report and --output both name {report}; give each its own file")
    check_output(report, arguments.file, "--report")
    return [_read_call(text) for text in arguments.include or ()]


def _read_call(text: str) -> Call:
    from estimators.syntax import Node, UnreadableError, parse

    def value(node: Node) -> Any:
        if node.kind == "list":
            return list(map(value, node.children))
        if node.kind == "dict":
            items = list(map(value, node.children))
            return dict(zip(items[::2], items[1::2], strict=True))
        if node.kind not in ("number", "string", "word"):
            raise UnreadableError.at(text, node.start)
        return node.value

    try:
        tree = parse(text)
        if tree.kind not in ("call", "word") or tree.value not in _INCLUDABLE:
            raise UnreadableError(f"choose from {', '.join(_INCLUDABLE)}")
        positional = [value(node) for node in tree.children if node.kind != "keyword"]
        keywords = {x.value: value(x.children[0]) for x in tree.children if x.kind == "keyword"}
    except UnreadableError as error:
        raise ValueError(
            f"cannot read --include {text!r}; write it as in \"returns('3 months', 4)\" ({error})"
        ) from None
    return Call(text, tree.value, positional, keywords)


def _made(call: Call, result: Any, conditions: Sequence[Any]) -> dict[str, Any]:
    """The forecast or decision by its heading; one for each condition, if it is about new units."""
    from ..plots._style import condition_text

    if not hasattr(result, call.name):
        raise ValueError(f"--include {call.text!r} needs a posterior; add --method exact or nuts")
    method = getattr(result, call.name)
    signature = inspect.signature(method)
    try:
        signature.bind(*call.positional, **call.keywords)
    except TypeError as error:
        raise ValueError(f"--include {call.text!r}: {error}") from None
    # The units that are still running keep their own covariates.
    has_other_units = "fleet" in call.keywords or "shipments" in call.keywords
    is_of_own_fleet = call.name in ("returns", "spares") and not has_other_units
    if is_of_own_fleet or "at" not in signature.parameters or not conditions:
        return {"": method(*call.positional, **call.keywords)}
    return {
        f", at {condition_text(at)}": method(*call.positional, **call.keywords | {"at": at})
        for at in conditions
    }


def _most_trusted(problem: Any, comparison: Any) -> Any:
    """The result of the most trusted method that has a usable one, or None."""
    from .._comparison.by_method import by_trust
    from .._inference.checks.review import checks
    from .._inference.methods import method_named

    for name, result in by_trust(comparison.results).items():
        method = method_named(name)
        if method.is_bayesian and checks(problem).improper:
            continue
        if method.is_exact and result._method_notes:
            continue
        return result
    return None


def page_for(
    problem: Any,
    comparison: Any,
    arguments: argparse.Namespace,
    conditions: Sequence[Any],
    calls: Sequence[Call],
    seed: int,
) -> str:
    """The text of the page, whose answers are those of the most trusted method."""
    from estimators.interface import Level

    from .._report.contents import Contents
    from .._report.included import heading_of, numbered
    from .._report.page import page
    from .._results.intervals import Intervals

    result = _most_trusted(problem, comparison)
    made = [] if result is None else [_made(call, result, conditions) for call in calls]
    included = [(heading_of(own) + where, own) for each in made for where, own in each.items()]
    # The page is for passing on, so it names the file without its folders.
    source = "standard input" if arguments.file == "-" else os.path.basename(arguments.file)
    contents = Contents(
        problem=problem,
        result=result,
        title=arguments.title or f"{problem.title} fitted to {source}",
        conditions=conditions,
        quantities=split(arguments.quantity),
        requirements=arguments.requirement or (),
        included=numbered(included),
        intervals=comparison._intervals or Intervals(Level()),
        seed=seed,
        comparison=comparison,
        source=source,
    )
    return page(contents)
