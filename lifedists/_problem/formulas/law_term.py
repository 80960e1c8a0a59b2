"""A term of a formula that has unknowns in it, with a centre and a spread that follow them.

An ordinary term is centred and scaled once. The size of ``x**p`` changes by orders of magnitude
with p, so that would tie the coefficient to p along a thin curve, and let the coefficient's default
prior choose p. The centre and the spread are therefore worked out anew for each value of the
unknowns, over a few reference conditions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .law import Law

Values = Mapping[str, Any]
"""By name: numbers, arrays that broadcast together, or PyTensor variables."""


def library_for(*values: Any) -> Any:
    """PyTensor if any of the values is symbolic, and otherwise NumPy."""
    return pt if any(isinstance(value, pt.TensorVariable) for value in values) else np


def worked_out(law: Law, values: Values) -> Any:
    own = {name: values[name] for name in law.names}
    return law.graph(own) if library_for(*own.values()) is pt else law(own)


@dataclass(frozen=True)
class LawTerm:
    """A law in some ``unknowns`` and some columns of the data, its ``inputs``.

    Attributes
    ----------
    law : as written, but where a gap such as ``mpa - limit`` has closed it stays at 0. The law may
        then be infinite.
    smooth : the same, with such a gap kept just open, so that its slopes are finite.
    gaps : each of those gaps, with the sign that it has at the data.
    references : the inputs at a few of the tested conditions, a row for each.
    trend : the term's deviations at those, if they keep their direction whatever the unknowns. The
        spread then takes their sign, and so passes smoothly through the likes of p = 0 in ``x**p``.
    """

    text: str
    is_offset: bool
    unknowns: tuple[str, ...]
    inputs: tuple[str, ...]
    law: Law
    smooth: Law
    gaps: tuple[tuple[Law, int], ...]
    references: tuple[tuple[float, ...], ...]
    trend: tuple[float, ...] | None = None

    def reference(self, index: int) -> dict[str, Any]:
        return dict(zip(self.inputs, map(np.float64, self.references[index]), strict=True))

    def at_references(self, unknowns: Values) -> list[Any]:
        conditions = map(self.reference, range(len(self.references)))
        return [worked_out(self.law, {**unknowns, **own}) for own in conditions]

    def centre_and_spread(self, unknowns: Values) -> tuple[Any, Any]:
        values = self.at_references(unknowns)
        library, count = library_for(*values), np.float64(len(values))
        centre = sum(values) / count
        deviations = [value - centre for value in values]
        spread = library.sqrt(sum(own * own for own in deviations) / count)
        if self.trend is None:
            return centre, spread
        along = sum(np.float64(x) * own for x, own in zip(self.trend, deviations, strict=True))
        return centre, library.where(along < 0, -spread, spread)

    def is_beyond(self, values: Values) -> Any:
        """Whether any gap has closed, for numbers or arrays."""
        return np.any(np.broadcast_arrays(*(sign * gap(values) <= 0 for gap, sign in self.gaps)), 0)


@dataclass(frozen=True)
class ScaledTerm:
    """A ``term`` as its coefficient's coordinate multiplies it.

    Attributes
    ----------
    is_centred : whether its centre is taken off.
    scale : the constant by which it is divided. That of an offset is 1.
    usual_spread : if it is also divided by its spread over this, which is that at the likely values
        of the unknowns; or else None.
    """

    term: LawTerm
    is_centred: bool
    scale: float
    usual_spread: float | None

    def stretch(self, unknowns: Values) -> Any:
        """The factor by which the coordinate exceeds the coefficient times the ``scale``."""
        if self.usual_spread is None:
            return 1.0
        return self.term.centre_and_spread(unknowns)[1] / np.float64(self.usual_spread)

    def scaled(self, value: Any, unknowns: Values) -> Any:
        """From a value of the term as it is written."""
        centre, spread = self.term.centre_and_spread(unknowns)
        divisor = np.float64(self.scale)
        if self.usual_spread is not None:
            divisor = spread * np.float64(self.scale / self.usual_spread)
        return (value - centre if self.is_centred else value) / divisor
