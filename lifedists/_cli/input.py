"""The sample that a subcommand works on: its source, how to read it, and its scheme."""

import argparse
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .parts import JOINT, by_label
from .syntax import Call, parse_call, split, whole_number

if TYPE_CHECKING:
    from .._data import Data

SCHEMES = (
    *("type1", "type2", "doubly_censored", "progressive", "progressive_type1"),
    *("progressive_first_failure", "adaptive_progressive", "progressive_hybrid"),
    *("hybrid_type1", "hybrid_type2", "records", "custom"),
    *("generalized_hybrid_type1", "generalized_hybrid_type2", "unified_hybrid"),
    *("generalized_progressive_hybrid_type1", "generalized_progressive_hybrid_type2"),
    *("improved_adaptive_progressive", "general_progressive", "progressive_interval"),
    *("binomial_removals", "ranked_set", "record_ranked_set"),
)
_COLUMNS = {
    "time": "the age at failure, or so far",
    "event": "1 or yes for a failure",
    "censored": "1 or yes for a unit still running; or the survivors' ages, beside the failures'",
    "count": "how many units a row stands for, or with --system how many repairs",
    "entry": "the age on coming under observation",
    "cutoff": "the age after which a failure would go unrecorded",
    "lower": "the last age known to be survived",
    "upper": "the first age known to be failed",
    "start": "the date on which a life began",
    "end": "the date on which it ended",
    "removed": "how many survivors were withdrawn at a row's time",
    "cause": "what each unit failed of; fit then gives each cause a family of its own",
    "weights": "case weights, which need not be whole",
    "system": "the system that each repair was of, for histories of repairs",
    "id": "the unit that each row is of, where one unit has several rows",
    "value": "the measured wear, where each row is a reading and not a lifetime",
}
_OTHERS = (
    *("wide", "ignore", "failed", "until", "unit"),
    *("decimal", "dayfirst", "delimiter", "encoding", "header", "sheet"),
)


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a CSV, TSV, xlsx, xls, ods, Stata, SPSS, SAS or Parquet file, perhaps gzipped; - for "
        "standard input; or the name of a shipped data set such as glass_fibres",
    )
    parser.add_argument(
        "--scheme",
        action="append",
        help=f'how the failures were collected, as in "type2(n=30)": {", ".join(SCHEMES)}. With '
        f'--by, also one for each sample, as in "A=type2(n=30)", or {" or ".join(JOINT)}',
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the file", "Needed only where it is ambiguous. Give a column's name or its number."
    )
    add = group.add_argument
    for name, meaning in _COLUMNS.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    add(
        "--wide",
        choices=("times", "units"),
        help="for readings of wear in a wide table, what it has a column for each of",
    )
    add("--ignore", metavar="COLUMN", action="append", help="give it no role, whatever its name")
    add("--failed", metavar="VALUE", action="append", help="the status values that mean failure")
    add("--until", metavar="DATE", help="up to when units with no end date have run")
    add("--unit", help="the unit of time; dates are counted in it (default: days)")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="03/04/2025 is in April")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is in March")
    add("--delimiter", metavar="CHARACTER", help="what parts the cells; also tab or space")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header", metavar="NUMBER", type=whole_number(1), help="the line that names the columns")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")


def _read(arguments: argparse.Namespace) -> tuple["Data", Callable[[int], str]]:
    source = arguments.file
    options = {name: getattr(arguments, name) for name in (*_COLUMNS, *_OTHERS)}
    if (values := options["failed"]) is not None:
        options["failed"] = split(filter(None, values)) + [""] * ("" in values)  # a blank cell

    from .. import datasets
    from .._files.reader import read_located

    if source in datasets.names() and not os.path.isfile(source):
        if given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"--{given[0]} is for reading a file, and {source} is a data set")
        return datasets.load(source), lambda i: f"{source}: row {i + 1}"
    if source != "-" and not os.path.exists(os.path.expanduser(source)):
        names = ", ".join(datasets.names())
        raise ValueError(f"{source}: there is no such file; the shipped data sets are {names}")
    return read_located(source, options | {"by": arguments.by})


def _schemes(texts: list[str] | None, by: str | None) -> dict[str | None, Call]:
    found = {}
    for label, text in by_label(texts or (), "--scheme", "A=type2(n=30)").items():
        found[label] = call = parse_call(text, f"--scheme {text!r}", "type2(n=30)")
        joint = call.choose({name: name in JOINT for name in (*SCHEMES, *JOINT)})
        if by is None and (joint or label is not None):
            raise ValueError(f"{call.origin} is for several samples; give --by COLUMN too")
        if joint and (label is not None or len(texts or ()) > 1):
            raise ValueError(f"{call.origin} covers all the samples; give it alone, with no label")
    return found


def load_whole(arguments: argparse.Namespace) -> tuple[Any, str]:
    """The sample, which ``--by`` does not split, and the name of that column."""
    if arguments.scheme:
        raise ValueError("--scheme describes one test; for many groups, list the survivors as rows")
    data, _ = _read(arguments)

    from .samples import column_named

    return data, column_named(data, arguments.by)


def load(arguments: argparse.Namespace) -> Any:
    """The sample, or with ``--by`` a dict of them."""
    by, steps = arguments.by, getattr(arguments, "steps", None)
    schemes = _schemes(arguments.scheme, by)
    data, place = _read(arguments)

    from .samples import arrange

    formula = " ".join(getattr(arguments, "formula", None) or ())
    return arrange(data, place, schemes, by, steps, formula)
