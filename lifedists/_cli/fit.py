"""``lifedists fit``: one family, by each method, under each loss."""

import argparse
import secrets
from typing import Any

from .covariates import (
    add_history_options,
    add_unknown_option,
    in_option_words,
    parse_conditions,
    parse_prior_at,
    parse_unknowns,
)
from .input import add_reading_options, add_source, load
from .intervals import add_interval_options, complain_of_idle_bootstrap, interval_options
from .output import Exit, add_output_options, check_output, complain, deliver, save, what_was_read
from .parts import family_for, parse_families, parse_formulas
from .priors import PRIOR_HELP, build_prior, parse_fixed, parse_priors
from .report import add_report_options, check_report, page_for
from .syntax import split, whole_number

_SAMPLER_OPTIONS = (
    "draws",
    "tune",
    "chains",
    "sampler",
    "target_accept",
    "gibbs",
    "full_rank",
    "progress",
)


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
    add(
        "--family",
        metavar="NAME",
        action="append",
        required=True,
        help="such as weibull, burr12 or 'cured(weibull)'; or one for each cause or sample, as in "
        "wear=weibull,surge=exponential; or for readings of wear, 'wiener(limit=10)', "
        "'gamma(limit=10)' or 'path(start + slope * time, limit=10, random=[start, slope])'",
    )
    add("--by", metavar="COLUMN", help="a sample for each value of this column")
    add(
        "--shared",
        metavar="NAME",
        action="append",
        help="a parameter that all the causes or samples have in common",
    )
    add("--prior", action="append", help=PRIOR_HELP)
    add(
        "--prior-at",
        metavar="NAME=VALUE,...",
        help="the covariates at which a prior on the time scale or a quantity holds, as in "
        "celsius=10 (default: where every term of the formula is zero)",
    )
    add("--fixed", metavar="NAME=VALUE", action="append", help="a known parameter, as in scale=1")
    add(
        "--formula",
        action="append",
        help='covariates on the time scale, as in "age + sex" or "arrhenius(temp) + (1|batch)"; '
        'or on a parameter or the hazard, as in "k ~ load" or "hazard ~ age"',
    )
    add(
        "--steps",
        help='steps of stress, as in "until=[250,400],volts=[2,3]"; or a file with those columns',
    )

    add_unknown_option(add)
    add_history_options(add)
    add(
        "--dependence",
        metavar="NAME",
        help="between competing causes: clayton, gumbel, frank, or marshall_olkin(LABEL) with the "
        "cause that marks a failure of them all at once",
    )
    add(
        "--likelihood",
        choices=("likelihood", "spacings"),
        default="likelihood",
        help="spacings puts their product in the likelihood's place in every posterior",
    )
    add = parser.add_argument_group("estimates").add_argument
    add(
        "--method",
        action="append",
        help="such as mle, laplace, lindley, tierney_kadane, nuts, metropolis, importance or "
        "exact (default: those, with importance only beyond four parameters); "
        "laplace_log or advi; or a rival of the "
        "MLE: spacings, least_squares, weighted_least_squares, cramer_von_mises, "
        "anderson_darling, percentiles or rank_regression",
    )
    add(
        "--loss",
        action="append",
        help="squared_error (the default), linex(a), general_entropy(q), squarex(a,d), "
        "balanced(linex(a),weight), or another from the manual",
    )
    add(
        "--quantity",
        action="append",
        help="a parameter, R(t), F(t), h(t), H(t), B10, median, mean, mrl(t), rmst(t), variance, "
        "cv, entropy, renyi(a), order(2 of 5) or record(1), or arithmetic on them; for "
        "systems, also mtbf(t) and cumulative_mtbf(t); with labels, also B10[A], "
        "incidence(t)[wear], P(A < B) or, between dependent causes, kendall; "
        "with a formula, also a known batch's effect, "
        "stress_for(B10, 1000, x), the x at which B10 is 1000, and "
        "ratio(h(t), {x: 1}, {x: 0}) or a difference likewise (default: the parameters)",
    )
    add(
        "--at",
        metavar="NAME=VALUE,...",
        action="append",
        help="the covariates' values, as in age=60,sex=1, or the sample's own with some set, as in "
        "'population(sex=1)'; a value may change with age, as in 'volts=steps({250: 2, 400: 3})' "
        "or 'load=cycle({8: 1, 24: 0})'; id=A7 is the unit "
        "with those readings; repeat it for several conditions",
    )

    add_interval_options(parser)
    add = parser.add_argument_group("sampling").add_argument
    add("--seed", metavar="N", type=whole_number(0), help="makes the draws reproducible")
    add("--draws", metavar="N", type=whole_number(1), help="draws in each chain")
    add("--tune", metavar="N", type=whole_number(0), help="tuning steps in each chain")
    add("--chains", metavar="N", type=whole_number(1), help="the number of chains")
    add(
        "--sampler",
        choices=("nutpie", "pymc"),
        help="pymc runs PyMC's own steps, for both samplers "
        "(default: nutpie, and a compiled Metropolis)",
    )
    add("--target-accept", metavar="RATE", type=float, help="for nuts")
    add("--full-rank", action="store_const", const=True, help="for advi")
    add("--no-gibbs", dest="gibbs", action="store_const", const=False, help="for metropolis")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a progress bar (default: for a long run in a terminal)",
    )
    add_output_options(parser)
    add_report_options(parser)
    add_reading_options(parser)


def _method_options(arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """Each method gets those of the sampling options that it has."""
    from .._inference.methods import METHODS

    given = {name: getattr(arguments, name) for name in _SAMPLER_OPTIONS}
    if given["sampler"] == "nutpie":  # it is the default, and has no meaning for Metropolis
        given["sampler"] = None
    return {
        name: {
            option: value
            for option, value in given.items()
            if value is not None and option in method.options
        }
        for name, method in METHODS.items()
    }


def _idle_options(arguments: argparse.Namespace, methods: list[str]) -> list[str]:
    """The options that were given, and that none of the methods in the table has a use for."""
    from .._inference.methods import METHODS

    records = [METHODS[name] for name in methods]
    given = [name for name in _SAMPLER_OPTIONS if getattr(arguments, name) is not None]
    needs_a_posterior = arguments.report or any(method.is_bayesian for method in records)
    if arguments.prior and not needs_a_posterior:
        given.append("prior")
    if arguments.likelihood != "likelihood" and not needs_a_posterior:
        given.append("likelihood")
    harmless = {"progress", *(option for method in records for option in method.options)}
    idle = [name for name in given if name not in harmless]
    return ["--" + name.replace("gibbs", "no_gibbs").replace("_", "-") for name in idle]


def run(arguments: argparse.Namespace) -> int:
    priors, fixed = parse_priors(arguments.prior), parse_fixed(arguments.fixed)
    quantities, losses = split(arguments.quantity), split(arguments.loss)
    methods = split(arguments.method)
    check_output(arguments.output, arguments.file)
    calls = check_report(arguments)
    conditions, families = parse_conditions(arguments), parse_families(arguments.family)
    formula, shared = parse_formulas(arguments.formula), split(arguments.shared)
    prior_at, unknown = parse_prior_at(arguments), parse_unknowns(arguments.unknown)
    data, seed = load(arguments), arguments.seed
    family = family_for(families, data, arguments)
    if seed is None and arguments.report:
        seed = secrets.randbits(32)  # the page shows it, so that the run can be repeated

    import pandas as pd

    from .._model import Model, problem_of

    are_plain = all(isinstance(condition, dict) for condition in conditions)
    at = pd.DataFrame(conditions, dtype=object) if are_plain else conditions
    intervals: dict[str, Any] = {"prob": 0.95} | interval_options(arguments)
    with in_option_words():
        model = Model(
            family,
            data,
            build_prior(priors),
            fixed,
            formula=formula,
            shared=shared,
            likelihood=arguments.likelihood,
            prior_at=prior_at,
            repair=arguments.repair,
            truncation=arguments.truncation,
            unknown=unknown,
            dependence=arguments.dependence,
        )
        comparison = model.compare(
            quantities or None,
            losses or "squared_error",
            methods or None,
            at=at if conditions else None,
            seed=seed,
            options=_method_options(arguments),
            **intervals,
        )
    ran = list(comparison.table["method"].unique())
    for option in _idle_options(arguments, ran):
        complain(f"{option} has no effect on {', '.join(ran)}")
    complain_of_idle_bootstrap(arguments)
    # The page first: it is still wanted if the reader of the table goes away.
    if arguments.report:
        with in_option_words():
            page = page_for(problem_of(model), comparison, arguments, conditions, calls, seed)
        save(arguments.report, page)
    deliver(comparison, "\n".join(what_was_read(problem_of(model))), arguments)
    return Exit.DONE if comparison.table["estimate"].notna().any() else Exit.NO_ESTIMATE
