"""One-sided bounds, each of which is an end of a two-sided interval at another level."""

from dataclasses import dataclass
from typing import Any

SIDES = ("both", "lower", "upper")


def check_probability(prob: float) -> None:
    if not 0 < prob < 1:
        hint = f"did you mean {prob / 100:g}?" if 1 < prob < 100 else "such as 0.95"
        raise ValueError(f"prob is {prob}; it must lie between 0 and 1, {hint}")


@dataclass(frozen=True)
class Level:
    """The probability of an interval, and which ``side`` of it is a bound."""

    prob: float = 0.95
    side: str = "both"

    def __post_init__(self) -> None:
        check_probability(self.prob)
        side = str(self.side).lower()
        side = "both" if side in ("none", "two", "two-sided", "two_sided") else side
        if side not in SIDES:
            raise ValueError(f"side is {self.side!r}; choose from {', '.join(SIDES)}")
        object.__setattr__(self, "side", side)

    @property
    def central(self) -> float:
        """The probability of the equal-tailed interval that has the bound as an end."""
        return self.prob if self.side == "both" else max(abs(2 * self.prob - 1), 1e-9)

    def of(self, ends: Any, limits: Any) -> tuple[Any, Any]:
        """From that interval's ends. The open side reaches ``limits.low`` or ``limits.high``."""
        low, high = ends if self.side == "both" or self.prob >= 0.5 else ends[::-1]
        return (
            float(limits.low) if self.side == "upper" else low,
            float(limits.high) if self.side == "lower" else high,
        )

    def __str__(self) -> str:
        what = "interval" if self.side == "both" else f"{self.side} bound"
        return f"{100 * self.prob:g}% {what}"
