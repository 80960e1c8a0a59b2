"""Choose a subcommand, run it, and turn whatever happens into a message and an exit code."""

import argparse
import atexit
import gc
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .. import __version__
from . import each as _each
from . import fit as _fit
from . import info as _info
from . import plan as _plan
from . import rank as _rank
from . import simulate as _simulate
from . import system as _system
from .output import Exit, complain, emit

# Each has add_to(subcommands), which sets a run(arguments) that returns the exit code.
_SUBCOMMANDS = (_fit, _each, _rank, _simulate, _plan, _system, _info)

# Our own warnings that no table carries: a failed build, a lost worker, a doubtful file of steps.
_PASSED_ON = r"(?s).*`lifedists info` says more|A worker failed|the further table "

_EXIT_CODES = """\
exit codes:
  0    done
  1    an unexpected error
  2    bad usage or input, or the output cannot be written
  3    no estimate could be made; the table says why
  130  interrupted
  141  the reader of the output went away"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lifedists",
        description="Bayesian lifetime analysis: Bayes estimates by every method, side by side.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lifedists {__version__}")
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for subcommand in _SUBCOMMANDS:
        subcommand.add_to(subcommands)
    return parser


def _show(message: Warning | str, *_: object, **__: object) -> None:
    if re.match(_PASSED_ON, str(message)):
        complain(f"warning: {message}")


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Every doubt about a result is in its table, so only ``_PASSED_ON`` warnings are shown."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("default", _PASSED_ON)
            warnings.showwarning = _show  # since a library may add a filter of its own
            yield
    finally:
        logging.disable(level)


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        emit("")  # help may still be in the buffer, and its pipe closed
        return int(stop.code or 0)
    with _quiet_libraries():
        return arguments.run(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if argv is None:
        # The process is ours. A quarter of a short run would go on searching the libraries'
        # long-lived objects for garbage, as they load and again on exit.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        return _run(argv)
    except KeyboardInterrupt:
        complain("interrupted")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        return Exit.CLOSED_PIPE
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return Exit.BAD_INPUT
    except ValueError as error:
        complain(str(error))
        return Exit.BAD_INPUT
    except MemoryError:
        complain("out of memory; use fewer draws, or merge equal rows and give their counts")
        return Exit.UNEXPECTED
    except SystemExit:
        raise
    except BaseException as error:  # a panic in nutpie's Rust is not an Exception
        reason = str(error).partition("\n\n")[0]
        complain(f"unexpected {type(error).__name__}: {reason}; please report it with the command")
        return Exit.UNEXPECTED
