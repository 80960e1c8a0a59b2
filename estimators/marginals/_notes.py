"""Reasons to doubt a number, and the warning that carries them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from inspect import currentframe


class EstimateWarning(UserWarning):
    """A result came with a reason to doubt it. ``codes`` holds the notes' stable codes."""

    codes: tuple[str, ...] = ()


class MethodError(ValueError):
    """A method cannot be applied to this model; the message says why and what to use."""


@dataclass(frozen=True)
class Note:
    """One reason for doubt: a sentence, and the stable ``code`` of its entry in the manual."""

    code: str
    text: str

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]"


def distinct(notes: Iterable[Note]) -> tuple[Note, ...]:
    """The first note of each code, in order."""
    first: dict[str, Note] = {}
    for note in notes:
        first.setdefault(note.code, note)
    return tuple(first.values())


_held: ContextVar[list[Note] | None] = ContextVar("held_notes", default=None)


@contextmanager
def held_back() -> Iterator[list[Note]]:
    """Inside it, ``warn`` raises no warning, and adds its notes to the list that this yields."""
    notes: list[Note] = []
    token = _held.set(notes)
    try:
        yield notes
    finally:
        _held.reset(token)


def warn(subject: str, notes: Iterable[Note]) -> None:
    """Raise one warning for all the notes, attributed to the user's own line."""
    notes = distinct(notes)
    if (held := _held.get()) is not None:
        held += notes
        return
    if not notes:
        return
    codes = tuple(note.code for note in notes)
    reasons = " ".join(note.text for note in notes if note.text)
    warning = EstimateWarning(f"{subject}: {reasons} (In the manual's Notes: {', '.join(codes)}.)")
    warning.codes = codes
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "estimators",
        "lifedists",
        "functools",
        "contextlib",
        "numpy",  # whose errstate wraps many of ours
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def infinite(name: str, what: str, remedy: str, confined: bool = False) -> Note:
    """``confined``: the prior has a bound, which may be all that stops the integrand's rise."""
    verdict = (
        "infinite, or finite only through a far bound of the prior, so no estimate is given"
        if confined
        else "infinite, so this estimate does not exist"
    )
    return Note("infinite_expectation", f"The posterior {what} of {name} is {verdict}; {remedy}.")


def infinite_mean(name: str, confined: bool = False) -> Note:
    remedy = "use an interval, another loss or a prior with a lighter tail"
    return infinite(name, "mean", remedy, confined)


def infinite_tilt(name: str, logged: bool, confined: bool = False) -> Note:
    what = "expectation of this power" if logged else "expectation of this exponential"
    return infinite(name, what, "move the loss constant towards zero or change its sign", confined)
