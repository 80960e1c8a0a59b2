"""What a family declares beyond its formulas, for the families and models that are built on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from estimators.numerics import Array


class Lives(NamedTuple):
    """A sample reduced to what starting values need: one time for each row, in order."""

    time: Array
    failed: Array
    units: Array

    def where(self, rows: Any) -> "Lives":
        return Lives(self.time[rows], self.failed[rows], self.units[rows])

    @property
    def first_failure(self) -> float:
        return float(np.min(self.time[self.failed] if self.failed.any() else self.time))


Fitter = Callable[[Any, Lives], Array]
"""``fit(family, lives)``: a few points of a family that suit some lives, the best first."""


class Default(NamedTuple):
    """A normal prior on a coordinate, with the mean ``location + power × log(typical time)``.

    Where few units have failed, the mean moves by ``shift`` times the log of that rarity, and the
    standard deviation widens by ``slack`` times as much.
    """

    power: float
    location: float
    sd: float
    shift: float = 0.0
    slack: float = 0.0


@dataclass(frozen=True)
class Mixed:
    """The components of a mixture, the names of each one's parameters, and those of the weights."""

    families: tuple[Any, ...]
    names: tuple[tuple[str, ...], ...]
    weights: tuple[str, ...]

    def renamed(self, name_of: Mapping[str, str]) -> "Mixed":
        names = tuple(tuple(name_of[name] for name in own) for own in self.names)
        return replace(self, names=names, weights=tuple(name_of[name] for name in self.weights))


@dataclass(frozen=True)
class Traits:
    """The defaults describe a smooth family on the whole positive line.

    Attributes
    ----------
    span : ``span(*params)`` gives the two ends of the support, and then any times between them at
        which the density is not smooth.
    starts_at, ends_at : parameters that no lifetime can be below, or above.
    defective : whether some units may never fail.
    rounded_from : for a discrete family, the continuous one whose lifetimes it rounds down.
    mixtures : any that it contains.
    defaults : default priors that do not follow from the powers of time.
    guess : ``guess(lives, fit)`` gives points from which to search.
    rigid : why covariates cannot stretch its lifetimes, if they cannot.
    constraint : what happens at the edge of its parameters' range, if their domains do not set it.
    firsts : for the first of dependent lifetimes, the density with which each of them comes first.
    """

    span: Callable[..., list[Any]] | None = None
    starts_at: tuple[str, ...] = ()
    ends_at: tuple[str, ...] = ()
    defective: bool = False
    rounded_from: Any = None
    mixtures: tuple[Mixed, ...] = ()
    defaults: Mapping[str, Default] = field(default_factory=dict)
    guess: Callable[[Lives, Fitter], Array] | None = None
    rigid: str = ""
    constraint: str = ""
    firsts: tuple[Any, ...] = ()

    @property
    def is_discrete(self) -> bool:
        return self.rounded_from is not None

    @property
    def ends(self) -> list[tuple[str, int]]:
        """Each of those parameters, with 1 if the data limit it from above and −1 if from below."""
        return [(name, 1) for name in self.starts_at] + [(name, -1) for name in self.ends_at]

    def extended(self, added: int, *, first: bool = False) -> "Traits":
        """For a family with the same support and further parameters, last or ``first``."""
        span, guess = self.span, self.guess

        def same_span(*params: Any) -> list[Any]:
            assert span is not None
            return span(*(params[added:] if first else params[: len(params) - added]))

        def wider_guess(lives: Lives, fit: Fitter) -> Array:
            assert guess is not None
            points = guess(lives, fit)
            widths = ((0, 0), (added, 0) if first else (0, added))
            return np.vstack([np.pad(points, widths, constant_values=x) for x in (0.1, -1.5, 1.5)])

        return replace(self, span=span and same_span, guess=guess and wider_guess)
