"""The default prior, asked for by name."""

from dataclasses import dataclass

from ._base import Factor, Prior, Unknowns

LATEST_DEFAULT = 2


@dataclass(frozen=True, repr=False)
class _Default(Prior):
    version: int

    def __repr__(self) -> str:
        return f"default(version={self.version})"

    def _factors(self, unknowns: Unknowns) -> list[Factor]:
        return []

    @property
    def _default_versions(self) -> set[int]:
        return {self.version}


def default(version: int = LATEST_DEFAULT) -> Prior:
    """The prior of every parameter that has no other, in one of its versions.

    Version 2 is placed where the failures are, and is what a model has unless it is told otherwise.
    Version 1 is centred on the ages of all the units, which biases the estimates when few have
    failed. Ask for it only to repeat an earlier result. To use it beside priors of your own, write
    ``combine({"k": (1, 3)}, default(version=1))``.
    """
    if isinstance(version, bool) or version not in range(1, LATEST_DEFAULT + 1):
        raise ValueError(f"default: version is {version!r}; choose from 1, 2")
    return _Default(int(version))
