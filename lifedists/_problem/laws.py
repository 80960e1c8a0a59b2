"""The terms with unknowns that a model has, under its own names for their parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from ..families._machinery.domains import Domain
from .formulas.law_term import ScaledTerm, worked_out
from .formulas.unknown_ranges import trials


@dataclass(frozen=True)
class BoundLaw:
    """A term in the formula of one component.

    Attributes
    ----------
    parameter : the index of the family's parameter to whose coordinate it is added.
    coefficient : the model's name for that; None for an offset.
    unknowns, domains : the model's names for the term's unknowns, and their ranges.
    column : that of the design which stands in for it, or which holds the formula's offset.
    inputs : those that hold its inputs.
    """

    scaled: ScaledTerm
    parameter: int
    coefficient: str | None
    unknowns: tuple[str, ...]
    domains: tuple[Domain, ...]
    column: int
    inputs: tuple[int, ...]

    def unknown_values(self, coordinates: Mapping[str, Any]) -> dict[str, Any]:
        """By the names that the term has for them."""
        named = zip(self.scaled.term.unknowns, self.unknowns, self.domains, strict=True)
        return {plain: domain.value(coordinates[name]) for plain, name, domain in named}

    def values(self, coordinates: Mapping[str, Any], rows: Array) -> dict[str, Any]:
        """Its unknowns, and its inputs at some rows of the design."""
        inputs = zip(self.scaled.term.inputs, self.inputs, strict=True)
        return self.unknown_values(coordinates) | {name: rows[..., k] for name, k in inputs}

    def may_be_beyond(self, rows: Array, fixed: Mapping[str, float]) -> bool:
        """Whether a gap such as ``mpa - limit`` can close at any of some rows of the design."""
        term = self.scaled.term
        ends = {
            plain: (fixed.get(name, domain.low), fixed.get(name, domain.high))
            for plain, name, domain in zip(term.unknowns, self.unknowns, self.domains, strict=True)
        }
        inputs = dict(zip(term.inputs, rows[..., list(self.inputs)].T, strict=True))
        return any(term.is_beyond(inputs | own).any() for own in trials(term.unknowns, ends))

    @quiet
    def at(self, coordinates: Mapping[str, Any], rows: Array) -> Any:
        """The term, centred and scaled. The origin has no inputs, and there it was 0."""
        values = self.values(coordinates, rows)
        is_origin = np.isnan(rows[..., self.inputs[0]]).all()
        as_written = np.float64(0) if is_origin else worked_out(self.scaled.term.law, values)
        return self.scaled.scaled(as_written, values)


class Laws:
    """For each of a model's components, its terms with unknowns.

    A coefficient's coordinate is *stretched* by the spread of its term. That cannot be if its value
    is ``known``, or if it is shared by components that have different unknowns.
    """

    def __init__(self, by_component: Sequence[Sequence[BoundLaw]], known: Collection[str]) -> None:
        every = [law for own in by_component for law in own]

        def settled(law: BoundLaw) -> BoundLaw:
            unknowns = {other.unknowns for other in every if other.coefficient == law.coefficient}
            if law.coefficient in known or len(unknowns) > 1:
                return replace(law, scaled=replace(law.scaled, usual_spread=None))
            return law

        self._by_component = [tuple(map(settled, own)) for own in by_component]
        self.all = [law for own in self._by_component for law in own]
        self.unknowns = tuple(dict.fromkeys(name for law in self.all for name in law.unknowns))
        self.stretched = {
            str(law.coefficient): law for law in self.all if law.scaled.usual_spread is not None
        }

    def of(self, component: int) -> tuple[BoundLaw, ...]:
        return self._by_component[component] if self.all else ()

    def among(self, component: int, terms: Collection[tuple[str | None, int]]) -> list[BoundLaw]:
        """Those of a component that are among some coefficients and columns."""
        return [law for law in self.of(component) if (law.coefficient, law.column) in terms]

    @quiet
    def stretch(self, name: str, coordinates: Mapping[str, Any]) -> Any:
        """That of any parameter's coordinate, which for most is 1."""
        law = self.stretched.get(name)
        return 1.0 if law is None else law.scaled.stretch(law.unknown_values(coordinates))

    def with_stretch(self, coordinates: Mapping[str, Any], power: int) -> dict[str, Any]:
        """The coordinates times their stretch, or with a ``power`` of −1 divided by it."""
        changed = dict(coordinates)
        for name in self.stretched:
            stretch = self.stretch(name, coordinates)
            changed[name] = changed[name] * stretch if power > 0 else changed[name] / stretch
        return changed
