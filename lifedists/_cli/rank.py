"""``lifedists rank``: several families, in order of fit."""

import argparse
from typing import Any

from .covariates import add_history_options, add_unknown_option, parse_unknowns
from .input import add_reading_options, add_source, load
from .output import Exit, add_output_options, check_output, deliver
from .parts import parse_formulas
from .syntax import split, whole_number


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "rank",
        help="put families in order of how well they fit",
        usage="%(prog)s FILE [options]",
        description="The log-likelihood, the information criteria and a goodness-of-fit distance "
        "of each family.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    add_source(parser)
    add = parser.add_argument_group("ranking").add_argument
    add("--family", metavar="NAME", action="append", help="repeat it, or use commas, for several")
    add(
        "--formula",
        metavar="TERMS",
        action="append",
        help="covariates, as for lifedists fit; repeat it to compare several, with 1 for none",
    )
    add_unknown_option(add)
    add_history_options(add)
    add("--by", metavar="COLUMN", help="a sample, with parameters of its own, for each value")
    add(
        "--bootstrap",
        metavar="N",
        type=whole_number(0),
        default=0,
        help="add a p-value for the distance, from so many simulated samples",
    )
    add("--extended", action="store_true", help="add thresholds, cured shares and mixtures")
    add("--loo", action="store_true", help="add leave-one-out cross-validation")
    add("--seed", metavar="N", type=whole_number(0), help="makes those two reproducible")
    add_output_options(parser)
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    families = split(arguments.family) or None
    formulas = arguments.formula and [parse_formulas([text]) for text in arguments.formula]
    unknown = parse_unknowns(arguments.unknown)
    check_output(arguments.output, arguments.file)
    data = load(arguments)

    from .._studies.ranking import rank

    ranking = rank(
        data,
        families,
        bootstrap=arguments.bootstrap,
        loo=arguments.loo,
        seed=arguments.seed,
        extended=arguments.extended,
        formula=formulas,
        repair=arguments.repair,
        truncation=arguments.truncation,
        unknown=unknown,
    )
    if isinstance(data, dict):
        heading = "\n".join(f"{label}: {sample}" for label, sample in data.items())
    else:
        heading = str(data)
    deliver(ranking, heading, arguments)
    return Exit.DONE if ranking.table["loglik"].notna().any() else Exit.NO_ESTIMATE
