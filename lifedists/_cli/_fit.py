"""``lifedists fit``: one family, by each method, under each loss."""

import argparse
import inspect
import sys
from typing import Any

from ._input import add_reading_options, add_source, load
from ._output import Exit, add_output_options, check_output, deliver
from ._priors import PRIOR_HELP, build_prior, parse_fixed, parse_priors
from ._syntax import split, whole_number

_SAMPLER_OPTIONS = ("draws", "tune", "chains", "sampler", "target_accept", "gibbs", "progress")


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "fit",
        help="estimate one family by several methods, side by side",
        usage="%(prog)s FILE --family NAME [options]",
        description="Estimates by each method, under each loss, of each quantity. To give several "
        "methods, losses, quantities, priors or fixed values, repeat the option or use commas.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    add_source(parser)

    add = parser.add_argument_group("model").add_argument
    add("--family", metavar="NAME", required=True, help="such as weibull, lognormal or burr12")
    add("--prior", action="append", help=PRIOR_HELP)
    add("--fixed", metavar="NAME=VALUE", action="append", help="a known parameter, as in scale=1")

    add = parser.add_argument_group("estimates").add_argument
    add(
        "--method",
        action="append",
        help="mle, laplace, lindley, tierney_kadane, nuts, metropolis or exact (default: all)",
    )
    add(
        "--loss",
        action="append",
        help="squared_error (the default), linex(a), general_entropy(q) or squarex(a,d)",
    )
    add(
        "--quantity",
        action="append",
        help="a parameter, R(t), F(t), h(t), B10, median or mean (default: the parameters)",
    )

    add = parser.add_argument_group("sampling").add_argument
    add("--seed", metavar="N", type=whole_number(0), help="makes the draws reproducible")
    add("--draws", metavar="N", type=whole_number(1), help="draws in each chain")
    add("--tune", metavar="N", type=whole_number(0), help="tuning steps in each chain")
    add("--chains", metavar="N", type=whole_number(1), help="the number of chains")
    add("--sampler", choices=("nutpie", "pymc"), help="for nuts (default: nutpie)")
    add("--target-accept", metavar="RATE", type=float, help="for nuts")
    add("--no-gibbs", dest="gibbs", action="store_const", const=False, help="for metropolis")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a progress bar (default: for a long run in a terminal)",
    )
    add_output_options(parser)
    add_reading_options(parser)


def _method_options(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Each method gets those of the sampling options that it has."""
    from .._methods import METHODS

    given = {name: getattr(arguments, name) for name in _SAMPLER_OPTIONS}
    if given["progress"] is None and not (sys.stderr and sys.stderr.isatty()):
        given["progress"] = False
    return {
        name: {
            option: value
            for option, value in given.items()
            if value is not None and option in inspect.signature(method).parameters
        }
        for name, method in METHODS.items()
    }


def run(arguments: argparse.Namespace) -> int:
    priors, fixed = parse_priors(arguments.prior), parse_fixed(arguments.fixed)
    quantities, losses = split(arguments.quantity), split(arguments.loss)
    methods = [name.lower().replace("-", "_") for name in split(arguments.method)]
    check_output(arguments.output, arguments.file)
    data = load(arguments)

    from .._model import Model

    model = Model(arguments.family, data, build_prior(priors), fixed)
    comparison = model.compare(
        quantities or None,
        losses or "squared_error",
        methods or None,
        seed=arguments.seed,
        options=_method_options(arguments),
    )
    deliver(comparison, str(data), arguments)
    return Exit.DONE if comparison.table["estimate"].notna().any() else Exit.NO_ESTIMATE
