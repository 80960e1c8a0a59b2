"""A reliability block diagram: its text, and a system's chances from those of its units."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.numerics import Array, other_tail, quiet
from estimators.syntax import Node, UnreadableError, parse

from .._limits import LONGEST_FORMULA, check_length

SERIES, PARALLEL, K_OF_N = "series", "parallel", "k_of_n"
_EXAMPLE = "series(pump, parallel(fan, fan), k_of_n(2, valve, valve, valve))"


class Chances(NamedTuple):
    """log F, log R and log f of a unit or a block at one time. The last is None if not wanted."""

    logcdf: Array
    logsf: Array
    logpdf: Array | None = None

    def reversed(self) -> "Chances":
        return Chances(self.logsf, self.logcdf, self.logpdf)


@dataclass(frozen=True)
class Block:
    """Independent ``members``, of which so many are ``needed``. A name stands for one unit."""

    needed: int
    members: tuple["Block | str", ...]

    def __str__(self) -> str:
        members = ", ".join(map(written, self.members))
        if self.needed == len(self.members):
            return f"{SERIES}({members})"
        if self.needed == 1:
            return f"{PARALLEL}({members})"
        return f"{K_OF_N}({self.needed}, {members})"


Diagram = Block | str


def written(diagram: Diagram) -> str:
    """The text from which ``read_diagram`` gives it again."""
    if isinstance(diagram, Block) or diagram.isidentifier():
        return str(diagram)
    escaped = diagram.replace("\\", "\\\\").replace("'", "\\'")
    return f"'{escaped}'"


def read_diagram(text: str) -> Diagram:
    """Raises ValueError, which names the faulty part, if the text is no diagram."""
    if not isinstance(text, str):
        raise TypeError(f"the diagram must be text such as {_EXAMPLE!r}")
    check_length("a diagram", text, LONGEST_FORMULA)
    try:
        tree = parse(text)
    except UnreadableError as error:
        raise ValueError(
            f"cannot read the diagram: {error}; write it as in {_EXAMPLE}, with quotes around any "
            "name that is not one word"
        ) from None
    return _read(tree, text)


def _read(node: Node, text: str) -> Diagram:
    if node.kind in ("word", "string"):
        return node.value
    part = node.written_in(text)
    if node.kind != "call":
        raise ValueError(
            f"the diagram has {part!r} where a component or a block is due; name a component once "
            "for each unit, with quotes around a name that is not one word"
        )
    if node.value not in (SERIES, PARALLEL, K_OF_N):
        raise ValueError(
            f"the diagram has the unknown block {node.value!r}; choose from {SERIES}, {PARALLEL}, "
            f"{K_OF_N}"
        )
    inside = node.children[1:] if node.value == K_OF_N else node.children
    if not inside:
        raise ValueError(f"the diagram's {part} has no components")
    members = tuple(_read(child, text) for child in inside)
    if node.value != K_OF_N:
        return Block(len(members) if node.value == SERIES else 1, members)
    k = node.children[0]
    if k.kind != "number" or not (1 <= k.value <= len(members) and k.value % 1 == 0):
        raise ValueError(
            f"k is {k.written_in(text)} in the diagram's {part}; it comes first, and is how many "
            f"must work: a whole number from 1 to {len(members)}"
        )
    return Block(int(k.value), members)


def units_in(diagram: Diagram) -> Counter[str]:
    """The number of units of each component, in the order in which they first appear."""
    if isinstance(diagram, str):
        return Counter([diagram])
    return sum(map(units_in, diagram.members), Counter())


def works(diagram: Diagram, unit_works: Callable[[str], bool]) -> bool:
    """Whether the system works, given whether each component's units do."""
    if isinstance(diagram, str):
        return unit_works(diagram)
    return sum(works(member, unit_works) for member in diagram.members) >= diagram.needed


def chances_of(diagram: Diagram, of_unit: Callable[[str], Chances]) -> Chances:
    """The system's, from those of a unit of each component. Equal parts are worked out once."""
    known: dict[Diagram, Chances] = {}

    def of_part(part: Diagram) -> Chances:
        if part not in known:
            if isinstance(part, str):
                known[part] = of_unit(part)
            else:
                known[part] = _k_of_n(part.needed, [of_part(own) for own in part.members])
        return known[part]

    return of_part(diagram)


def _k_of_n(needed: int, members: Sequence[Chances]) -> Chances:
    """It counts either the failed members or the working ones, whichever decides it sooner."""
    fatal = len(members) - needed + 1
    if fatal <= needed:
        return _at_least(fatal, members)
    return _at_least(needed, [member.reversed() for member in members]).reversed()


@quiet
def _at_least(count: int, members: Sequence[Chances]) -> Chances:
    """For the event that at least so many members have failed.

    The members are taken in one at a time. Every sum is of positive terms, so no digit is lost.
    """
    # Row j is for exactly j failures so far; in the density, for j beside one at this very time.
    exactly = np.full((count, len(members[0].logsf)), -np.inf)
    density = exactly.copy()
    exactly[0] = 0.0
    enough = density[0].copy()

    def taking_in(rows: Array, member: Chances) -> Array:
        after = rows + member.logsf
        after[1:] = np.logaddexp(after[1:], rows[:-1] + member.logcdf)
        return after

    for member in members:
        if member.logpdf is not None:
            fails_now = np.fmax(exactly + member.logpdf, -np.inf)
            density = np.logaddexp(taking_in(density, member), fails_now)
        enough = np.logaddexp(enough, exactly[-1] + member.logcdf)
        exactly = taking_in(exactly, member)
    too_few = np.logaddexp.reduce(exactly)

    # The log of a probability near 1 is known only through its complement.
    is_early = enough < too_few
    larger = other_tail(np.minimum(enough, too_few))
    logpdf = None if members[0].logpdf is None else density[-1]
    return Chances(np.where(is_early, enough, larger), np.where(is_early, larger, too_few), logpdf)
