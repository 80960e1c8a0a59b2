"""The earlier tests in a prior, as a function of the points of the model that it serves."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..._data.joining import check_same_unit
from ..._data.several import pooled
from ..._errors import DataError
from ..._kernels.part import Part
from ..._kernels.terms import WEIGHT, Terms
from ...families._registry import text_of
from ...priors._carried import Carried
from ..building import build_structure
from ..building.components import samples_by_label
from ..likelihood import Likelihood
from ..specification import Specification
from ..structure import Structure


class EarlierTests:
    """The ``tests`` of a carried prior. ``uncentred`` is as for the model's own structure."""

    def __init__(self, carried: Carried, uncentred: Collection[str]) -> None:
        self.tests, self._first, self._uncentred = carried.tests, carried.first, uncentred

    @property
    def specifications(self) -> list[Specification]:
        """The model of each test, in the coordinates of the first."""
        first = replace(self._first, coded_by=self._first.data)
        return [replace(first, data=own.data, likelihood=own.likelihood) for own in self.tests]

    @cached_property
    def structures(self) -> list[Structure]:
        found = []
        for given in self.specifications:
            data = pooled(list(samples_by_label(given.data).values()))
            found.append(build_structure(given, data, self._uncentred))
        return found

    def check_groups(self, structure: Structure) -> None:
        """Raise DataError if a group of a random effect is also in an earlier test."""
        for earlier in self.structures if structure.effect else ():
            if not structure.effect.is_shared and structure.samples[0].id is None:
                continue  # units with no id are always new
            for then, now in zip(earlier.strata, structure.strata, strict=True):
                for grouping, labels in now.effect.levels.items():
                    if again := [x for x in labels if x in then.effect.levels[grouping]]:
                        raise DataError(
                            f"the {grouping} {again[0]!r} is in both the earlier test and the new "
                            "data, and a prior does not carry its effect; use posterior.update, "
                            "or rename it if it is another"
                        )

    def likelihood(self, power: float) -> Likelihood:
        """That of all the tests, each at its own power times this one."""
        parts = [
            _weighted(part, power * test.power)
            for test, structure in zip(self.tests, self.structures, strict=True)
            for observation in structure.observations
            for part in observation.parts()
        ]
        return Likelihood(self.structures[0].parameters, parts)


def _weighted(part: Part, factor: float) -> Part:
    summed, single = part.terms.summed.copy(), part.terms.single.copy()
    summed[:, WEIGHT] *= factor
    single[:, WEIGHT] *= factor
    return replace(part, terms=Terms(summed, single))


def inherited(given: Specification) -> Specification:
    """With all that a carried prior settles. Raises ValueError if it is another model's."""
    if not isinstance(given.prior, Carried):
        return given
    first = given.prior.first
    _check_same_model(first, given)
    for earlier in first.data, *(test.data for test in given.prior.tests):
        for label, sample in samples_by_label(given.data).items():
            check_same_unit(samples_by_label(earlier)[label], sample)
    return replace(
        given,
        constants=given.constants or first.constants,
        prior_at=first.prior_at,
        centres_hazard=first.centres_hazard,
        coded_by=first.data,
    )


def _check_same_model(first: Specification, given: Specification) -> None:
    def refuse(what: str, remedy: str) -> ValueError:
        return ValueError(f"the prior comes from a model with {what}; {remedy}")

    if _families(first) != _families(given):
        raise refuse("another family", "pass the same, as posterior.model.family")
    labels = list(samples_by_label(first.data))
    if labels != list(samples_by_label(given.data)):
        if labels == [None]:
            raise refuse("one sample", "give the new data as one sample too")
        raise refuse(f"the samples {', '.join(labels)}", "give a dict of those, in that order")
    for name, plain in (
        ("formula", _unspaced),
        ("fixed", dict),
        ("shared", set),
        ("unknown", _ranges),
    ):
        then, now = getattr(first, name), getattr(given, name)
        if plain(then or ()) != plain(now or ()):
            raise refuse(f"{name}={then or None!r}", "give the new model the same")
    if first.reading.repair != given.reading.repair:
        raise refuse(f"repair={first.repair!r}", "give the new model the same")
    if first.dependence != given.dependence:
        raise refuse(f"dependence={first.dependence!r}", "give the new model the same")
    if given.prior_at is not None and given.prior_at != first.prior_at:
        raise refuse(f"prior_at={first.prior_at!r}", "leave out prior_at")


def _families(given: Specification) -> list[tuple[Any, Any]]:
    """Each label with its family, by its text where it has one."""
    by_label = given.family if isinstance(given.family, Mapping) else {None: given.family}
    return [
        (label, (isinstance(family, type) and text_of(family)) or family)
        for label, family in by_label.items()
    ]


def _ranges(unknown: Any) -> list[tuple[Any, ...]]:
    """In their order, which sets that of the coordinates. A file gives each pair as a list."""
    return [(name, *ends) for name, ends in dict(unknown).items()]


def _unspaced(formula: Any) -> str:
    return repr(formula).replace(" ", "")
