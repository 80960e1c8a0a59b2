"""The options that say which intervals a table has."""

import argparse
from typing import Any

from .output import complain
from .syntax import split, whole_number

OPTIONS = ("prob", "side", "interval", "bootstrap")


def _probability(text: str) -> float | bool:
    if text.lower() in ("none", "false"):
        return False
    try:
        prob = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        prob = 0.0
    if not 0 < prob < 1:
        hint = f"did you mean {prob / 100:g}?" if 1 < prob < 100 else "such as 0.95"
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1, {hint}")
    return prob


def add_interval_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("intervals").add_argument
    add("--prob", type=_probability, help="their level (default: 0.95); none leaves them out")
    add("--side", choices=("both", "lower", "upper"), help="for a bound on one side only")
    add(
        "--interval",
        metavar="KIND",
        action="append",
        help="for a posterior, equal_tailed (the default) or hdi; for a fit, wald (the default), "
        "wald_plain, profile, bootstrap, bootstrap_t, bootstrap_normal, bootstrap_bca, or robust "
        "for sampling weights",
    )
    add("--bootstrap", metavar="N", type=whole_number(2), help="the refits behind a bootstrap")


def interval_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as the library's arguments."""
    given = {name: x for name in OPTIONS if (x := getattr(arguments, name)) is not None}
    if "interval" in given:
        given["interval"] = split(given["interval"])
    return given | ({"prob": None} if given.get("prob") is False else {})


def complain_of_idle_bootstrap(arguments: argparse.Namespace) -> None:
    """Say so if ``--bootstrap`` was given, but no interval that needs it."""
    from estimators.interface import CREDIBLE, interval_kind

    from .._inference.methods.record import CONFIDENCE
    from .._inference.replicates.bootstrap import is_bootstrap

    kinds = [interval_kind(typed, (*CREDIBLE, *CONFIDENCE)) for typed in split(arguments.interval)]
    if arguments.bootstrap and not any(map(is_bootstrap, kinds)):
        complain("--bootstrap has no effect without --interval bootstrap")
