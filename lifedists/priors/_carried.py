"""A prior that is carried over from an earlier model, with the tests that came after it."""

from dataclasses import dataclass
from typing import Any

from ._base import Factor, Prior, Unknowns
from ._general import as_prior, default_version


@dataclass(frozen=True, eq=False)
class EarlierTest:
    """A sample or a dict of them, the form of its ``likelihood``, and the ``power`` of that."""

    data: Any
    likelihood: str
    power: float

    def __str__(self) -> str:
        return f"an earlier test at power {self.power:g}"

    @property
    def summary(self) -> str:
        return summary_of(self.data)


@dataclass(frozen=True, repr=False, eq=False)
class Carried(Prior):
    """The prior of a ``first`` model, times a power of the likelihood of each of some ``tests``.

    ``first`` is that model's specification. Its data placed the default prior and coded the
    formulas, and they go on doing so: a prior must not move when more data come.
    """

    first: Any
    tests: tuple[EarlierTest, ...] = ()

    def __repr__(self) -> str:
        tests = [f"{own} ({own.summary})" for own in self.tests]
        return "; ".join([repr(as_prior(self.first.prior)) or "the default prior", *tests])

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        return as_prior(self.first.prior)._factors(unknowns)

    @property
    def _default_versions(self) -> set[int]:
        return {default_version(self.first.prior)}

    @property
    def _stands_alone(self) -> bool:
        return True


def summary_of(data: Any) -> str:
    """A sample, or a dict of them, in one line."""
    if isinstance(data, dict):
        return "; ".join(f"{label}: {own.summary}" for label, own in data.items())
    return data.summary
