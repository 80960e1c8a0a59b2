"""``lifedists simulate``: the simulation studies of a TOML file."""

import argparse
import secrets
from collections.abc import Sequence
from typing import Any

from .intervals import add_interval_options, interval_options
from .output import Exit, add_output_options, check_output, complain, deliver
from .study_file import arguments_of, read_studies
from .syntax import split, suggestion, whole_number

_MEASURES = ("mean", "bias", "mae", "mse", "risk", "coverage", "length")
_RANKED = ("bias", "mae", "mse", "risk")


def add_to(subcommands: Any) -> None:
    parser = subcommands.add_parser(
        "simulate",
        help="compare estimators on simulated samples",
        usage="%(prog)s FILE [options]",
        description="Run the studies of a TOML file, whose keys are the arguments of ld.simulate: "
        "family, truth, plan, prior, fixed, methods, quantities, losses, replicates, seed and so "
        "on. Ctrl-C gives what has finished, marked as partial.",
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="a TOML file, or - for standard input")
    add = parser.add_argument_group("instead of the file's own").add_argument
    add("--replicates", metavar="N", type=whole_number(1), help="samples for each setting")
    add("--seed", metavar="N", type=whole_number(0), help="fixes the table")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a progress bar (default: for a long run in a terminal)",
    )
    add(
        "--checkpoint",
        metavar="FILE",
        help="keeps what has finished, so that the same command goes on from there after a crash",
    )
    add_interval_options(parser)
    layout = add_output_options(parser).add_mutually_exclusive_group()
    layout.add_argument(
        "--ranks",
        metavar="MEASURE",
        action="append",
        help=f"rank the estimators by {', '.join(_RANKED)}, in each cell and overall, with ties "
        "within Monte Carlo error; repeat it, or use commas, for several",
    )
    layout.add_argument(
        "--pivot",
        metavar="MEASURE",
        action="append",
        help=f"a column for each estimator, as in a paper, showing {', '.join(_MEASURES)}, the "
        "standard error of one, as in mse_se, or failed; repeat it, or use commas, for several",
    )


def _measures(option: str, texts: list[str] | None, known: Sequence[str]) -> list[str]:
    for name in (measures := split(texts)):
        if name not in known:
            raise ValueError(f"{option}: there is no measure {name!r}; {suggestion(name, known)}")
    return measures


def run(arguments: argparse.Namespace) -> int:
    shown = [*_MEASURES, "failed", "no_interval", *(f"{name}_se" for name in _MEASURES)]
    measures = _measures("--pivot", arguments.pivot, shown)
    ranked = _measures("--ranks", arguments.ranks, _RANKED)
    check_output(arguments.output, arguments.file)
    entries = read_studies(arguments.file)
    checked = [arguments_of(entry) for entry in entries]
    if ranked and any(len(set(keys.get("methods", ()))) < 2 for keys in checked):
        raise ValueError("--ranks needs two or more methods in each study")

    from .._studies import simulate
    from .._studies.checkpoint import stored_seed
    from .studies import combine

    # One drawn seed serves the whole file, so that --seed can repeat the run.
    kept = _checkpoints(arguments, len(entries))
    seed = next((x for x in map(stored_seed, kept) if x is not None), secrets.randbits(32))
    defaults: Any = {"seed": seed}
    given = {name: getattr(arguments, name) for name in ("replicates", "seed", "progress")}
    given = {name: value for name, value in given.items() if value is not None}
    given |= interval_options(arguments)
    studies, partial = [], False
    try:
        for keys, checkpoint in zip(checked, kept, strict=True):
            study = simulate(**defaults | keys | given, checkpoint=checkpoint)
            studies += [study] if len(study.table) else []
            if partial := study.partial:
                break
    except KeyboardInterrupt:
        partial = True
    if not studies:
        raise KeyboardInterrupt

    def laid_out(study: Any) -> Any:
        if ranked:
            return study.ranks(ranked)
        return study.pivot(measures) if measures else study

    finished = [(entry.name, laid_out(own)) for entry, own in zip(entries, studies, strict=False)]
    result = combine(finished, many=len(entries) > 1, partial=partial)
    deliver(result, result.heading.replace("\n", "; "), arguments)
    if partial:
        complain("interrupted; the table is partial")
        return Exit.INTERRUPTED
    return Exit.DONE if any(s.table["mean"].notna().any() for s in studies) else Exit.NO_ESTIMATE


def _checkpoints(arguments: argparse.Namespace, count: int) -> list[str | None]:
    """A file for each study. Those after the first end in their number."""
    if (name := arguments.checkpoint) is None:
        return [None] * count
    check_output(name, arguments.file, "--checkpoint")
    if name in ("-", arguments.output):
        raise ValueError("--checkpoint needs a file of its own")
    return [name, *(f"{name}.{number}" for number in range(2, count + 1))]
