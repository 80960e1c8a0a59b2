"""``lifedists system``: a system's life, from the saved posteriors of its components."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .covariates import _condition
from .output import Exit, add_output_options, check_output, deliver
from .syntax import assignment, split, whole_number


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "system",
        help="join the saved posteriors of components into a system",
        usage="%(prog)s DIAGRAM NAME=FILE [NAME=FILE ...] [options]",
        description="Estimates for a system of components in series, in parallel and k out of n.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument("diagram", metavar="DIAGRAM", help='as in "series(a, parallel(b, b))"')
    parser.add_argument(
        "components", metavar="NAME=FILE", nargs="+", help="a file from posterior.save()"
    )
    add = parser.add_argument_group("the question").add_argument
    add("--quantity", action="append", help="such as R(100) or B10[a] (default: B10,median)")
    add("--loss", action="append", help="as for lifedists fit (default: squared_error)")
    add("--prob", type=float, default=0.95, help="the intervals' level (default: 0.95)")
    add("--at", metavar="NAME:COVARIATE=VALUE,...", action="append", help="a component's condition")
    add("--of", metavar="NAME=LABEL", action="append", help="a component's sample or cause")
    add("--draws", metavar="N", type=whole_number(1), default=2000, help="in each of four chains")
    add("--seed", metavar="N", type=whole_number(0), help="makes the result reproducible")
    add_output_options(parser)


def _by_name(texts: Iterable[str] | None, sign: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, value = assignment(text, sign)
        if not (name and value):
            raise ValueError(f"cannot read {text!r}; write it as in {example}")
        if name in found:
            raise ValueError(f"{name} is given twice, the second time in {text!r}; keep one")
        found[name] = value
    return found


def run(arguments: argparse.Namespace) -> int:
    files = _by_name(arguments.components, "=", "pump=pump.nc")
    conditions = _by_name(arguments.at, ":", "--at pump:celsius=60")
    at = {name: _condition("--at", text) for name, text in conditions.items()}
    of = _by_name(arguments.of, "=", "--of seal=wear")
    for file in files.values():
        check_output(arguments.output, file)

    from .._restoring import load
    from .._results.system import system
    from .system_table import tabulate

    # One file is one posterior, whose unknown parameters its components share.
    paths = {name: Path(file).expanduser().resolve() for name, file in files.items()}
    loaded = {path: load(path) for path in dict.fromkeys(paths.values())}
    components = {name: loaded[path] for name, path in paths.items()}
    options = {"at": at, "of": of, "draws": arguments.draws, "seed": arguments.seed}
    whole = system(arguments.diagram, components, **options)
    for name, member in whole._problem.components.items():
        if member.open_columns:
            values = ",".join(f"{column}=VALUE" for column in member.open_columns)
            raise ValueError(f"{name} depends on its covariates; give --at {name}:{values}")

    quantities = split(arguments.quantity) or ["B10", "median"]
    found = tabulate(whole, quantities, split(arguments.loss) or ["squared_error"], arguments.prob)
    deliver(found, found.heading, arguments)
    return Exit.DONE if found.table["estimate"].notna().any() else Exit.NO_ESTIMATE
