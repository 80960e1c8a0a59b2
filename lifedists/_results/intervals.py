"""Which intervals a table is to have."""

from collections.abc import Iterable
from dataclasses import dataclass

from estimators.interface import CREDIBLE, Level, interval_kind

from .._errors import whole_number
from .._inference.search.maximum import FITS
from .._limits import MOST_REFITS, check_limit

CONFIDENCE = ("wald", "profile", "bootstrap", "bootstrap_t", "robust")


def _known_to(method: str) -> tuple[str, ...]:
    if method == "spacings":  # which gives no unit a score of its own
        return tuple(kind for kind in CONFIDENCE if kind != "robust")
    return CONFIDENCE if method in FITS else CREDIBLE


@dataclass(frozen=True)
class Intervals:
    """Each method takes those of the ``kinds`` that it has, or else its usual one."""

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
        named = [kinds] if isinstance(kinds, str) else kinds or ()
        chosen = tuple(dict.fromkeys(interval_kind(x, (*CREDIBLE, *CONFIDENCE)) for x in named))
        for kind in chosen:
            if prob is None:
                raise ValueError(f"the interval {kind} needs a prob, such as 0.95")
            if not any(kind in _known_to(method) for method in methods):
                whose = " or ".join(x for x in FITS if kind in _known_to(x)) or "a Bayesian method"
                raise ValueError(f"the interval {kind} is for {whose}; add that to the methods")
        refits = whole_number("bootstrap", refits, 2)
        check_limit("bootstrap", refits, MOST_REFITS, "take fewer")
        return None if prob is None else cls(Level(prob, side), chosen, refits)

    def kinds_for(self, method: str) -> list[str]:
        return [kind for kind in self.kinds if kind in _known_to(method)] or [_known_to(method)[0]]
