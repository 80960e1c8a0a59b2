"""``lifedists each``: one model for every group of a table."""

import argparse
from typing import Any

from .covariates import in_option_words, parse_conditions
from .input import add_reading_options, add_source, load_whole
from .intervals import add_interval_options, complain_of_idle_bootstrap, interval_options
from .output import Exit, add_output_options, check_output, complain, deliver
from .parts import family_for, parse_families, parse_formulas
from .priors import PRIOR_HELP, build_prior, parse_fixed, parse_priors
from .syntax import split, whole_number


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "each",
        help="fit every group of a table, such as each part number",
        usage="%(prog)s FILE --by COLUMN --family NAME [options]",
        description="An estimate, its bounds and any note, for each group and quantity. The "
        "options are written as for lifedists fit. Ctrl-C gives what has finished.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    add_source(parser)
    add = parser.add_argument_group("model").add_argument
    add("--by", metavar="COLUMN", required=True, help="the column whose values are the groups")
    add("--family", metavar="NAME", action="append", required=True, help="such as weibull")
    add("--prior", action="append", help=PRIOR_HELP)
    add("--fixed", metavar="NAME=VALUE", action="append", help="a known parameter, as in k=2")
    add("--formula", action="append", help="covariates that act within each group")
    add = parser.add_argument_group("estimates").add_argument
    add("--quantity", action="append", help="such as B10 or R(365) (default: the parameters)")
    add("--method", help="one method (default: exact)")
    add("--loss", default="squared_error", help="one loss (default: squared_error)")
    add("--at", metavar="NAME=VALUE,...", action="append", help="the covariates' values")
    add("--seed", metavar="N", type=whole_number(0), help="makes any draws reproducible")
    add("--serial", action="store_true", help="use one core (default: all, for a long run)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a progress bar (default: for a long run in a terminal)",
    )
    add_interval_options(parser)
    add_output_options(parser)
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    priors, fixed = parse_priors(arguments.prior), parse_fixed(arguments.fixed)
    conditions, families = parse_conditions(arguments), parse_families(arguments.family)
    formula, intervals = parse_formulas(arguments.formula), interval_options(arguments)
    method = {"method": arguments.method} if arguments.method else {}
    check_output(arguments.output, arguments.file)
    data, column = load_whole(arguments)

    from .._studies.each.fitting import fit_each
    from .groups_table import GroupsTable

    with in_option_words():
        table = fit_each(
            family_for(families, data, argparse.Namespace(by=None, cause=arguments.cause)),
            data,
            column,
            split(arguments.quantity) or None,
            executor="serial" if arguments.serial else None,
            loss=arguments.loss,
            at=conditions or None,
            prior=build_prior(priors),
            fixed=fixed,
            formula=formula,
            seed=arguments.seed,
            progress=arguments.progress,
            **method | intervals,
        )
    complain_of_idle_bootstrap(arguments)
    deliver(GroupsTable.of(table, str(data)), str(data), arguments)
    if (table["codes"] == "partial").any():
        complain("interrupted; the table is partial")
        return Exit.INTERRUPTED
    return Exit.DONE if table["estimate"].notna().any() else Exit.NO_ESTIMATE
