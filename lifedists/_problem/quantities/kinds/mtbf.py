"""The mean time between a system's failures: at one age, or over all the time up to it."""

from estimators.numerics import Quantity

from ...._manners.notation import IN_BRACKETS
from ...structure import Structure
from ..arithmetic import multiplied
from ..inquiry import Inquiry
from .base import Worded


class _BetweenFailures(Worded):
    follows = IN_BRACKETS
    counts_events = True

    @classmethod
    def choices(cls, structure: Structure) -> list[str]:
        return [cls.example] if any(own.events.goes_on for own in structure.observations) else []

    def _repairs(self, inquiry: Inquiry, letter: str) -> Quantity:
        """Their rate "h" at the time, or their expected number "H" within it."""
        life = inquiry.life(self.text, self.label)
        if not life.lifetime.events.goes_on:
            raise ValueError(
                f"{self.text} is that of a system that is repaired, and these units fail once; ask "
                "for 'mean', or give the histories through Data.repairs"
            )
        inquiry.reads(self.label, self.time, counts_events=True)
        return life.function(letter, life.age + self.time)


class Mtbf(_BetweenFailures):
    """One over the rate of repairs."""

    word, example = "mtbf", "mtbf(t)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        rate = self._repairs(inquiry, "h")
        return multiplied(rate.name, [(rate, -1.0)])


class CumulativeMtbf(_BetweenFailures):
    """The time, over the expected number of repairs in it."""

    word, example = "cumulative_mtbf", "cumulative_mtbf(t)"

    def quantity(self, inquiry: Inquiry) -> Quantity:
        repairs = self._repairs(inquiry, "H")
        return multiplied(repairs.name, [(self.time, 1.0), (repairs, -1.0)])
