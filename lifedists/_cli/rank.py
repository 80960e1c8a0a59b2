"""``lifedists rank``: several families, in order of fit."""

import argparse
import io
from functools import partial
from math import ceil
from pathlib import Path
from typing import Any

from .covariates import add_history_options, add_unknown_option, parse_unknowns
from .input import add_reading_options, add_source, load
from .output import Exit, add_output_options, check_output, deliver, save
from .parts import parse_formulas
from .syntax import split, whole_number

_PICTURES = (".png", ".pdf", ".svg")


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
        help="add a p-value for the distance, from so many simulated samples (default: none, but "
        "200 with --full)",
    )
    add("--extended", action="store_true", help="add thresholds, cured shares and mixtures")
    add("--loo", action="store_true", help="add leave-one-out cross-validation")
    add("--seed", metavar="N", type=whole_number(0), help="makes the simulations reproducible")
    add = parser.add_argument_group("for a paper").add_argument
    add(
        "--full",
        action="store_true",
        help="the table of fits: estimates, errors, six criteria, five statistics and p-values",
    )
    add("--method", metavar="NAME", help="with --full, fit by this, such as least_squares")
    add(
        "--nested",
        action="store_true",
        help="test each model against the largest, by the likelihood ratio",
    )
    add(
        "--figure",
        metavar="FILE",
        help="draw the densities over a histogram, P-P, Q-Q and total time on test, as .png, .pdf "
        "or .svg",
    )
    add("--profile", metavar="QUANTITY", action="append", help="add its profile to the figure")
    add_output_options(parser)
    add_reading_options(parser)


def _check_options(arguments: argparse.Namespace) -> None:
    """Refuse any that would be ignored."""
    tables = [name for name in ("full", "nested", "loo") if getattr(arguments, name)]
    if len(tables) > 1:
        raise ValueError(f"--{tables[0]} and --{tables[1]} make different tables; choose one")
    if arguments.method and not arguments.full:
        raise ValueError("--method is for the table of fits; add --full")
    if arguments.profile and not arguments.figure:
        raise ValueError("--profile adds to the figure; name its file with --figure")
    if arguments.figure and Path(arguments.figure).suffix.lower() not in _PICTURES:
        raise ValueError(f"--figure {arguments.figure}: end its name in {' or '.join(_PICTURES)}")
    check_output(arguments.output, arguments.file)
    check_output(arguments.figure, arguments.file, "--figure")


def run(arguments: argparse.Namespace) -> int:
    families = split(arguments.family) or None
    models = {
        "extended": arguments.extended,
        "formula": arguments.formula and [parse_formulas([text]) for text in arguments.formula],
        "repair": arguments.repair,
        "truncation": arguments.truncation,
        "unknown": parse_unknowns(arguments.unknown),
    }
    given = {name: getattr(arguments, name) for name in ("bootstrap", "seed")}
    simulation = {name: value for name, value in given.items() if value is not None}
    _check_options(arguments)
    data = load(arguments)

    from .._results.likelihood_ratio import likelihood_ratio
    from .._studies.ranking import rank
    from .._studies.table_of_fits import table_of_fits

    fitted: Any
    shown: Any
    if arguments.full:
        shown = fitted = table_of_fits(
            data, families, method=arguments.method, **simulation, **models
        )
    elif arguments.nested:
        fitted = rank(data, families, **models)
        if unfitted := fitted.table.loc[fitted.table["loglik"].isna(), "note"].tolist():
            raise ValueError(f"--nested needs a fit of every model. {unfitted[0]}")
        shown = likelihood_ratio(fitted, **simulation)
    else:
        shown = fitted = rank(data, families, loo=arguments.loo, **simulation, **models)
    if isinstance(data, dict):
        heading = "\n".join(f"{label}: {sample}" for label, sample in data.items())
    else:
        heading = str(data)
    if arguments.figure and fitted.fits:
        _draw(fitted.fits, list(data) if isinstance(data, dict) else [None], arguments)
    deliver(shown, heading, arguments)
    return Exit.DONE if fitted.fits else Exit.NO_ESTIMATE


def _draw(fits: Any, samples: list[Any], arguments: argparse.Namespace) -> None:
    """Four panels for each sample, and then the profiles."""
    from matplotlib.figure import Figure

    from .. import plots

    stock = plots.histogram, plots.total_time, plots.pp, plots.qq
    panels = [partial(plot, fits, of=label) for label in samples for plot in stock]
    panels += [partial(plots.profile, fits, quantity) for quantity in split(arguments.profile)]
    rows = ceil(len(panels) / 2)
    figure = Figure(figsize=(10, 4 * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        ax = panel(ax=figure.add_subplot(rows, 2, place))
        if panel.keywords.get("of"):
            ax.set_title(panel.keywords["of"], loc="right", parse_math=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(arguments.figure).suffix[1:].lower(), dpi=150)
    save(arguments.figure, picture.getvalue())
