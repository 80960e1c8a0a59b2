"""Results to a file or to standard output, messages to standard error, and the exit codes."""

import argparse
import os
import re
import sys
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

_SUFFIXES = {".csv": "csv", ".json": "json", ".tex": "latex"}
_STAND_INS = {"×": "x", "–": "-", "−": "-", "±": "+/-", "²": "^2", "→": "->", "∞": "inf"}


class Exit(IntEnum):
    DONE = 0
    UNEXPECTED = 1
    BAD_INPUT = 2
    NO_ESTIMATE = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def add_output_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        choices=("table", "csv", "json", "latex"),
        help="by default a table, or what the suffix of --output implies",
    )
    group.add_argument("--output", "-o", metavar="FILE", help="written whole or not at all")
    return group


def check_output(output: str | None, source: str, option: str = "--output") -> None:
    """Refuse now what would otherwise fail after the work is done."""
    if output in (None, "-"):
        return
    target = Path(str(output)).resolve()
    if target.is_dir():
        problem = "it is a folder"
    elif not target.parent.is_dir():
        problem = "its folder does not exist"
    elif target.is_file() and os.path.isfile(source) and target.samefile(source):
        problem = "it is the input"
    elif (target.exists() and not os.access(target, os.W_OK)) or (
        (target.is_file() or not target.exists()) and not os.access(target.parent, os.W_OK)
    ):
        problem = "permission denied"
    else:
        return
    raise ValueError(f"cannot write {output}: {problem}; choose another {option}")


def what_was_read(problem: Any) -> list[str]:
    notes = (f"note: {note}" for note in problem.notes)
    return [*problem.description.splitlines(), *notes]


def deliver(report: Any, heading: str, arguments: argparse.Namespace) -> None:
    output = arguments.output
    form = arguments.format or _SUFFIXES.get(Path(output or "").suffix.lower(), "table")
    text = f"{report!r}\n" if form == "table" else getattr(report, f"to_{form}")()
    if form == "csv":  # the one format that has no heading
        tell(heading)
    if output in (None, "-"):
        emit(text)
    else:
        save(output, text)


def save(output: str, text: str | bytes) -> None:
    from estimators.tables import write_whole

    try:
        write_whole(output, text)
    except OSError as error:
        raise ValueError(f"cannot write {output}: {error.strerror or error}") from None


def _write(stream: Any, text: str) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(str.maketrans(_STAND_INS))
        text = text.encode(encoding, errors="backslashreplace").decode(encoding)
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would report the same failure in its own way.
        with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def emit(text: str) -> None:
    if sys.stdout is None:
        raise BrokenPipeError
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ValueError(f"cannot write the output: {error.strerror or error}") from None


def tell(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            _write(sys.stderr, re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", message) + "\n")


def complain(message: str) -> None:
    tell(f"lifedists: {message}")
