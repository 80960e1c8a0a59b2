"""``lifedists plan``: the removals or the times of a test that give the most precise estimates."""

import argparse
from typing import Any

from .output import Exit, add_output_options, check_output, deliver
from .priors import PRIOR_HELP, build_prior, parse_fixed, parse_priors
from .syntax import split, whole_number

_PASSED_ON = (
    *("n", "failures", "criterion", "scheme", "inspections", "end", "k", "duration"),
    *("time_cost", "failure_cost", "draws", "seed"),
)


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "plan",
        help="find the best removals or times for a test",
        usage="%(prog)s --family NAME (--truth NAME=VALUE,... | --prior PRIOR) --n N [options]",
        description="The optimal plan by the expected information, beside the usual ones.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    model = parser.add_argument_group("the model")
    model.add_argument("--family", metavar="NAME", required=True, help="as for lifedists fit")
    add = model.add_mutually_exclusive_group(required=True).add_argument
    add("--truth", metavar="NAME=VALUE", action="append", help="as in k=1.5,scale=100")
    add("--prior", action="append", help=f"to average the criterion over: {PRIOR_HELP}")
    add = model.add_argument
    add("--fixed", metavar="NAME=VALUE", action="append", help="a parameter that is known")
    add("--draws", metavar="N", type=whole_number(10), help="of the prior (default: 200)")
    add("--seed", metavar="N", type=whole_number(0), help="of those draws (default: 0)")

    add = parser.add_argument_group("the test").add_argument
    add("--n", metavar="N", type=whole_number(1), required=True, help="units, or groups of --k")
    add("--failures", metavar="N", type=whole_number(1), help="of a progressive or hybrid test")
    add("--inspections", metavar="N", type=whole_number(1), help="of a test that is inspected")
    add(
        "--scheme",
        metavar="NAME",
        help="progressive, progressive_first_failure, progressive_hybrid, hybrid_type1, "
        "hybrid_type2, inspections, progressive_interval or type1 (default: the first that suits)",
    )
    add("--end", metavar="TIME", type=float, help="of a progressive hybrid or an inspected test")
    add(
        "--k", metavar="N", type=whole_number(1), help="units in each group of a first-failure test"
    )
    add("--p", metavar="CHANCE", action="append", help="of removal at each inspection but the last")

    add = parser.add_argument_group("the aim").add_argument
    add("--criterion", help="trace, determinant (the default), or a quantity such as log(B10)")
    add("--duration", metavar="TIME", type=float, help="the most that may be expected")
    add("--time-cost", metavar="COST", type=float, help="what a unit of time adds to the criterion")
    add("--failure-cost", metavar="COST", type=float, help="what a failure adds to it")
    add_output_options(parser)


def _chances(texts: list[str]) -> float | list[float]:
    try:
        chances = [float(text) for text in split(texts)]
    except ValueError:
        raise ValueError(f"--p {','.join(texts)!r}: give numbers, as in 0.1 or 0.2,0.1") from None
    return chances if len(chances) > 1 else chances[0]


def run(arguments: argparse.Namespace) -> int:
    truth = parse_fixed(arguments.truth, "--truth") if arguments.truth else "prior"
    priors, fixed = parse_priors(arguments.prior), parse_fixed(arguments.fixed)
    given = {name: x for name in _PASSED_ON if (x := getattr(arguments, name)) is not None}
    if arguments.p:
        given["p"] = _chances(arguments.p)
    check_output(arguments.output, "")

    from .._studies.optimal.planning import optimal_plan

    best = optimal_plan(arguments.family, truth, prior=build_prior(priors), fixed=fixed, **given)
    deliver(
        best, "; ".join([*best.heading.splitlines(), *(x.text for x in best.notes[0])]), arguments
    )
    return Exit.DONE
