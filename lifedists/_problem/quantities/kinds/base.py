"""What a kind of quantity must provide."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np

from estimators.numerics import Quantity

from ...._manners.notation import NOTHING, Mention, mentions_at
from ...structure import Structure
from ..inquiry import Inquiry


class Operand(ABC):
    """One quantity in a text, such as ``R(100)[A]``. Its class is its kind.

    A kind finds itself in a text, and gives its function of the model's points. Arithmetic,
    requirements, losses and methods then follow from that function and its range.
    """

    written: str
    """As it stands in the text."""
    text: str
    """The same in the usual spelling, which results show."""
    labels: tuple[str | None, ...] = ()
    """Of the samples or causes that it is about. None stands for a whole unit."""
    parameter: str | None = None
    """The name of the model's parameter that it is, if it is one."""

    is_duration: ClassVar[bool] = False
    """Whether it doubles when every life is doubled."""
    has_conditions: ClassVar[bool] = False
    """Whether it names conditions of its own, so that ``at=`` need not have every covariate."""
    counts_events: ClassVar[bool] = False
    """Whether it counts all of a system's repairs, and not only its first failure."""
    is_random: ClassVar[bool] = False
    """Whether it is still unknown once the parameters are known."""

    @classmethod
    @abstractmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        """Each way to read one at an index of the text, with the index of its end."""

    @classmethod
    @abstractmethod
    def choices(cls, structure: Structure) -> list[str]:
        """How to write one for this model, as the error for an unknown quantity suggests."""

    @abstractmethod
    def quantity(self, inquiry: Inquiry) -> Quantity:
        """Its function of points, with its range. Raises ValueError if the model has no such."""

    @property
    def mission(self) -> float | None:
        """The time that a unit must last, if the quantity measures the chance of that."""
        return None

    def log_reliability(self, level: float, *, at_least: bool) -> float:
        """The least log R at the ``mission`` for the quantity to be at least, or at most, a level.

        It is NaN if longer lives would not help.
        """
        return np.nan


class Worded(Operand):
    """A kind that is written as its ``word``, what ``follows`` that, and perhaps a label."""

    word: ClassVar[str]
    follows: ClassVar[str] = NOTHING
    example: ClassVar[str]

    def __init__(self, mention: Mention) -> None:
        self.written, self.text = mention.written, mention.text
        self.argument, self.label = mention.argument, mention.label
        self.labels = (mention.label,)

    @classmethod
    def suits(cls, structure: Structure) -> bool:
        """Whether the word means anything in this model."""
        return True

    @classmethod
    def read(cls, text: str, start: int, structure: Structure) -> Iterator[tuple[Self, int]]:
        if cls.suits(structure):
            for mention, end in mentions_at(text, start, cls.word, cls.follows, structure.labels):
                yield cls(mention), end

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        return [cls.example] if cls.suits(structure) else []

    def number(self, digits: str | None = None) -> float:
        """The argument, or other ``digits``, as a number; NaN if it is none."""
        try:
            return float(self.argument if digits is None else digits)
        except ValueError:
            return np.nan

    def require(self, holds: bool, rule: str) -> None:
        """Raise ValueError, which states the rule for the argument, unless that ``holds``."""
        if not holds:
            raise ValueError(f"cannot read the quantity {self.text!r}: {rule}")

    @property
    def time(self) -> float:
        """The argument, for a kind that takes a time."""
        time = self.number()
        rule = f"the time must be a positive number, as in {self.word}(100)"
        self.require(0 < time < np.inf, rule)
        return time
