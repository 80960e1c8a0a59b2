"""Which intervals a table is to have."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from estimators.interface import CREDIBLE, Level, interval_kind
from estimators.numerics import Quantity

from .._errors import whole_number
from .._inference.methods import METHODS, method_named
from .._inference.methods.record import CONFIDENCE
from .._inference.replicates.bootstrap import is_bootstrap
from .._limits import MOST_REFITS, check_limit
from .._problem.problem import Problem


class Asked(NamedTuple):
    """A quantity as a user asked for it, ``at`` one condition and after any age ``survived``."""

    quantity: Any
    at: Any = None
    survived: float | None = None

    def of(self, problem: Problem) -> Quantity:
        """As a function of the problem's parameters. A known batch's depends on its data too."""
        return problem.quantity(self.quantity, self.at, self.survived)


class Resampling(NamedTuple):
    """The number of a bootstrap's refits, and their seed."""

    refits: int
    seed: Any


@dataclass(frozen=True)
class Intervals:
    """The intervals' ``level``, their ``kinds``, and the number of ``refits`` in a bootstrap."""

    level: Level
    kinds: tuple[str, ...] = ()
    refits: int = 1000

    @classmethod
    def asked(
        cls,
        prob: float | None,
        side: str,
        kinds: Iterable[str] | str | None,
        refits: int,
        methods: Iterable[str],
    ) -> "Intervals | None":
        """From a user's arguments; None if ``prob`` is. Each kind must be one of some method's."""
        typed = [kinds] if isinstance(kinds, str) else kinds or ()
        known = (*CREDIBLE, *CONFIDENCE)
        chosen = tuple(dict.fromkeys(interval_kind(kind, known) for kind in typed))
        for kind in chosen:
            if prob is None:
                raise ValueError(f"the interval {kind} needs a prob, such as 0.95")
            if not any(kind in method_named(name).intervals for name in methods):
                whose = _who_offers(kind)
                raise ValueError(f"the interval {kind} is for {whose}; add that to the methods")
        refits = whole_number("bootstrap", refits, 2)
        check_limit("bootstrap", refits, MOST_REFITS, "take fewer")
        return None if prob is None else cls(Level(prob, side), chosen, refits)

    def kinds_for(self, method: str) -> list[str]:
        """Those of the kinds that the method of this name has, or else its usual one."""
        offered = method_named(method).intervals
        return [kind for kind in self.kinds if kind in offered] or [offered[0]]

    def in_study(self, method: str) -> "Intervals | None":
        """None if the method's intervals would need a bootstrap that was not asked for.

        That would fit each replicate of a study a thousand times over.
        """
        usual = self.kinds_for(method)[0]
        return None if is_bootstrap(usual) and usual not in self.kinds else self


def _who_offers(kind: str) -> str:
    if kind in CREDIBLE:
        return "a Bayesian method"
    return " or ".join(method.name for method in METHODS.values() if kind in method.intervals)
