"""Unknowns inside a formula, as in ``log(mpa - limit)``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, quiet

from ..._data import Data
from ..example import Example
from ..laws import BoundLaw
from ..parameters import Terms
from .law_family import Addition, shared_out, with_additions
from .linear import LinearPredictor, NoLaws, Summand

_SLOWEST_LOG_PACE = 300.0  # that of a step under which a unit does not age at all


class WithUnknowns(LinearPredictor):
    """It is a formula that calls for this kind, and not the data.

    It only widens the family and the linear map. So it works within any other kind, which carries
    its ``laws`` along.
    """

    name = "unknowns in a formula"

    @classmethod
    def suits(cls, data: Data) -> bool:
        return False

    @classmethod
    def example(cls, model: Example) -> None:
        """Three forces are crossed with the other columns, and each stretches all its ages."""
        rows = model.rows
        rows["force"] = 2.0 ** ((rows.batch + 2 * rows.x) % 3)
        for ages in rows.columns.intersection(["time", "start"]):
            rows[ages] *= np.exp(0.8 - 0.4 * rows.force)
        model.covariates.append("force")
        model.terms.append("force**p")
        model.options["unknown"] = {"p": (-2, 4)}
        model.at["force"] = 2.0

    @classmethod
    def widening(
        cls, family: Any, plain: LinearPredictor, laws: Sequence[BoundLaw], lengthens: Sequence[int]
    ) -> tuple[Any, LinearPredictor]:
        """The family and the predictor with some terms added, in place of those that stood in.

        ``lengthens`` has a sign for each term, as in ``Addition``.
        """
        if not laws:
            return family, plain
        additions = tuple(
            Addition(law.scaled, law.parameter, law.domains, sign)
            for law, sign in zip(laws, lengthens, strict=True)
        )
        stand_ins = {Summand(x.parameter, x.coefficient, x.column) for x in laws if x.coefficient}
        summands = [summand for summand in plain.summands if summand not in stand_ins]
        sources: list[tuple[str | None, int | None]] = []
        for law in laws:
            sources += [(name, None) for name in (law.coefficient, *law.unknowns) if name]
            sources += [(None, column) for column in law.inputs]
        summands += [Summand(plain.size + index, *own) for index, own in enumerate(sources)]
        widened: dict[str, Any] = {
            "size": plain.size + len(sources),
            "summands": tuple(summands),
            "laws": AddedLaws(tuple(laws), additions, plain.size, plain.time_scale),
        }
        return with_additions(family, additions), cls(**plain.shared_fields | widened)


@dataclass(frozen=True)
class AddedLaws(NoLaws):
    """The ``additions`` to a family that had ``first`` parameters, and the ``laws`` behind them."""

    laws: tuple[BoundLaw, ...]
    additions: tuple[Addition, ...]
    first: int
    time_scale: int | None

    def terms_of(self, parameter: int | None) -> Terms:
        own = (law for law in self.laws if law.parameter == parameter and law.coefficient)
        return tuple((law.coefficient, law.column) for law in own)

    def _on_time(self) -> list[tuple[Addition, Sequence[int]]]:
        """Each addition to the time scale, with the indices of its parameters."""
        count = sum(len(own.domains) for own in self.additions)
        indices = shared_out(self.additions, range(self.first, self.first + count))
        pairs = zip(self.additions, indices, strict=True)
        return [(own, at) for own, at in pairs if own.parameter == self.time_scale]

    @property
    def paces(self) -> set[int]:
        return {index for _, indices in self._on_time() for index in indices}

    def log_stretch(self, params: Sequence[Any]) -> Any:
        return sum(own.amounts([params[i] for i in at])[0] for own, at in self._on_time())

    @quiet
    def on_the_clock(self, family_points: Array) -> Array:
        """Each term's inputs become a reference condition's, and the time scale makes up for it."""
        moved = family_points.copy()
        for addition, indices in self._on_time():
            reference = addition.scaled.term.references[0]
            as_given = addition.amount_at(moved[..., indices])
            moved[..., indices[-len(reference) :]] = reference
            change = as_given - addition.amount_at(moved[..., indices])
            moved[..., self.time_scale] += change.clip(-_SLOWEST_LOG_PACE, _SLOWEST_LOG_PACE)
        return moved
