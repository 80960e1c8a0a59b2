"""The sample that a subcommand works on: its source, how to read it, and its scheme."""

import argparse
import os
from typing import TYPE_CHECKING

from .syntax import parse_call, split, whole_number

if TYPE_CHECKING:
    from .._data import Data

SCHEMES = (
    *("type1", "type2", "doubly_censored", "progressive", "progressive_type1"),
    *("progressive_first_failure", "adaptive_progressive", "progressive_hybrid"),
    *("hybrid_type1", "hybrid_type2", "records", "custom"),
    *("generalized_hybrid_type1", "generalized_hybrid_type2", "unified_hybrid"),
    *("generalized_progressive_hybrid_type1", "generalized_progressive_hybrid_type2"),
    *("improved_adaptive_progressive", "general_progressive", "progressive_interval"),
    *("binomial_removals", "ranked_set"),
)
_COLUMNS = {
    "time": "the age at failure, or so far",
    "event": "1 or yes for a failure",
    "censored": "1 or yes for a unit still running; or the survivors' ages, beside the failures'",
    "count": "how many units a row stands for",
    "entry": "the age on coming under observation",
    "cutoff": "the age after which a failure would go unrecorded",
    "lower": "the last age known to be survived",
    "upper": "the first age known to be failed",
    "start": "the date on which a life began",
    "end": "the date on which it ended",
    "removed": "how many survivors were withdrawn at a row's time",
}
_OTHERS = ("ignore", "failed", "until", "unit", "decimal", "dayfirst", "delimiter", "encoding")


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a CSV, TSV, xlsx or xls file, perhaps gzipped; - for standard input; or the name of "
        "a shipped data set such as glass_fibres",
    )
    parser.add_argument(
        "--scheme",
        help=f'how the failures were collected, as in "type2(n=30)": {", ".join(SCHEMES)}',
    )


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the file", "Needed only where it is ambiguous. Give a column's name or its number."
    )
    add = group.add_argument
    for name, meaning in _COLUMNS.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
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


def load(arguments: argparse.Namespace) -> "Data":
    text, source = arguments.scheme, arguments.file
    scheme = None if text is None else parse_call(text, f"--scheme {text!r}", "type2(n=30)")
    if scheme:
        scheme.choose(dict.fromkeys(SCHEMES))
    options = {name: getattr(arguments, name) for name in (*_COLUMNS, *_OTHERS, "header", "sheet")}
    if (values := options["failed"]) is not None:
        options["failed"] = split(filter(None, values)) + [""] * ("" in values)  # a blank cell

    from .. import datasets
    from .._files.reader import read_located
    from .schemes import apply_scheme

    if source in datasets.names() and not os.path.isfile(source):
        if given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"--{given[0]} is for reading a file, and {source} is a data set")
        data, place = datasets.load(source), None
    elif source != "-" and not os.path.exists(os.path.expanduser(source)):
        names = ", ".join(datasets.names())
        raise ValueError(f"{source}: there is no such file; the shipped data sets are {names}")
    else:
        data, place = read_located(source, options)
    if scheme is None:
        return data
    constructor = getattr(type(data), scheme.choose({name: name for name in SCHEMES}))
    place = place or (lambda i: f"{source}: row {i + 1}")
    covariates = getattr(arguments, "formula", None) is not None and data.covariates is not None
    return apply_scheme(scheme, constructor, data, place, covariates=covariates)
