"""A quantity from its text, such as "R(100)" or "B10[A]/B10[B]". The text is never evaluated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.numerics import Array, Exponential, Quantity, apply_to_points, function_name, quiet

from .._manners.spelling import usual_spelling
from .contests import Contestant, ends_first, incidence
from .lifetime import InKnownBatch, Lifetime
from .predictions import predicted
from .quantities import Life, number_in, product
from .structure import Structure

_NUMBER = r"\s*[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|inf)\s*"
_OF_LIFE = r"(?:[RFhH]|incidence|mrl)\s*\({0}\)|mean|median|entropy|cv|effect|B{1}"
# The loose form lets a mistyped number be refused for what it is.
_STRICT, _LOOSE = _OF_LIFE.format(_NUMBER, _NUMBER), _OF_LIFE.format(".*", r"[-+.\d].*?")


@dataclass(frozen=True, eq=False)
class _AccelerationFactor:
    test: Mapping[str, Any]
    use: Mapping[str, Any]
    of: Any


def acceleration_factor(test: Mapping[str, Any], use: Mapping[str, Any], of: Any = None) -> Any:
    """A quantity: how many times longer a unit lives at the ``use`` condition than at ``test``.

    Where covariates do more than stretch time, it is the ratio of the median lives. ``of`` names
    a cause or a sample.
    """
    return _AccelerationFactor(dict(test), dict(use), of)


def resolve(
    quantity: Any,
    structure: Structure,
    log_centre: float,
    at: Any = None,
    survived: float | None = None,
) -> Quantity:
    """The quantity as a function of points."""
    if isinstance(quantity, Quantity):
        return quantity
    if isinstance(quantity, _AccelerationFactor):
        return _acceleration(quantity, structure, log_centre)
    if survived is not None and not 0 <= survived < np.inf:
        raise ValueError(f"survived is {survived}; it must be an age, 0 or more")
    reader = _Reader(structure, log_centre, at, structure.row(at), survived or 0.0)
    if callable(quantity):
        named, row = structure.parameters.named, reader.row_for_parameters()
        name = function_name(quantity) + reader.context
        return Quantity(name, lambda points: apply_to_points(quantity, named(points, row)))
    text = str(quantity)
    if found := reader.prediction(text.strip()):
        return found
    if found := reader.expression(text) or reader.of_life(text.strip(), _LOOSE):
        return found
    if (respelt := usual_spelling(text)) != text:
        return resolve(respelt, structure, log_centre, at, survived)
    labels = structure.labels
    more = (
        f"any of those with a label as in B10[{labels[0]}], P({labels[0]} < {labels[-1]}), "
        if labels
        else ""
    )
    raise ValueError(
        f"unknown quantity {quantity!r}; choose from {', '.join(structure.parameters.params)}, "
        f"R(t), F(t), h(t), H(t), B10 (any percentage), median, mean, mrl(t), cv, entropy, "
        f"order(2 of 5), record(1), {more}"
        "or a function of a dict of the parameters"
    )


@dataclass(frozen=True)
class _Reader:
    structure: Structure
    log_centre: float
    at: Any
    row: Array | None
    age: float

    @property
    def context(self) -> str:
        structure, columns = self.structure, []
        if structure.covariates is not None and self.at is not None:
            columns += structure.covariates.columns
        if structure.batch(self.at) is not None:
            columns.append(structure.batches.column)  # type: ignore[union-attr]
        return f" at {', '.join(f'{x}={self.at[x]}' for x in columns)}" if columns else ""

    def name(self, text: str) -> str:
        return text + self.context + (f" after {self.age:g}" if self.age else "")

    def row_for_parameters(self) -> Array | None:
        if self.structure.names_a_known_batch(self.at):
            raise ValueError(
                "the parameters are those of a typical batch; for a known one ask for its "
                "'effect', or for a quantity of life such as 'B10'"
            )
        return self.row

    def expression(self, text: str) -> Quantity | None:
        """One quantity, or a difference, product or ratio of them. A name may hold those signs."""
        parameters = self.structure.parameters
        names = {name: name for name in parameters.params} | parameters.aliases
        if factors := _factors(text, names) or _factors(text := text.strip(), names):
            name = text.strip() + self.context
            return product(name, factors, parameters, self.row_for_parameters())
        if found := self.of_life(text, _STRICT) or self.contest(text):
            return found
        for signs in ("-−", "*/") if len(text) < 200 else ():
            for at in reversed([i for i, sign in enumerate(text) if sign in signs]):
                if (right := self.expression(text[at + 1 :])) and (
                    left := self.expression(text[:at])
                ):
                    return _combined(self.name(text), left, text[at], right)
        return None

    def of_life(self, text: str, pattern: str) -> Quantity | None:
        if not (match := re.fullmatch(rf"(?s)({pattern})(?:\[([^][]+)\])?", text)):
            return None
        what, label, name, structure = match[1].strip(), match[2], self.name(text), self.structure
        if what.startswith("incidence"):
            if structure.kind != "cause" or label is None:
                raise ValueError(
                    "incidence is that of one competing cause, as in incidence(100)[wear]"
                )
            digits, rule = what.partition("(")[2][:-1], "the time must be a positive number"
            time = np.inf if digits.strip() == "inf" else number_in(text, digits, np.inf, rule)
            system = structure.lifetime(self.at)
            first = Lifetime(
                structure.cohorts[0].first_to_fail[structure.check_label(label)], system.row
            )
            return incidence(name, system, first, self.age, time, self.log_centre)
        if what != "effect":
            return Life(name, structure.lifetime(self.at, label), self.log_centre, self.age).parse(
                what
            )
        if structure.batches is None:
            return None
        if not isinstance(lifetime := structure.lifetime(self.at, label), InKnownBatch):
            raise ValueError(
                f"an effect is that of a known {structure.batches.column}; name it in at="
            )
        quantity = Quantity(name, lifetime.effects)
        quantity.location = True
        return quantity

    def prediction(self, text: str) -> Quantity | None:
        match = re.fullmatch(r"((?:order|record)\s*\([^()]*\))(?:\[([^][]+)\])?", text)
        if not match or text in self.structure.parameters.params:
            return None
        if self.age:
            raise ValueError(
                f"{text} takes no survived=; write the age as in order(2 of 5 after 3)"
            )
        lifetime, cohort = (
            self.structure.lifetime(self.at, match[2]),
            self.structure.select(match[2]),
        )
        return predicted(self.name(text), match[1], lifetime, cohort[0], self.log_centre)

    def contest(self, text: str) -> Quantity | None:
        """P(stress < strength), or with a system on either side, P(stress < 2 of 4 strength)."""
        if not (match := re.fullmatch(r"P\s*\(([^<>]+)([<>])([^<>]+)\)", text)):
            return None
        if self.age:
            raise ValueError(f"{text} compares new units, so it takes no survived=")
        sides = [self._contestant(side.strip()) for side in (match[1], match[3])]
        return ends_first(self.name(text), *sides[:: 1 if match[2] == "<" else -1])

    def _contestant(self, text: str) -> Contestant:
        needed = of = 1
        system = re.fullmatch(r"(\d+)[\s-]+(?:out[\s-]+)?of[\s-]+(\d+)\s+(.+)", text)
        if system and text not in self.structure.labels:
            needed, of, text = int(system[1]), int(system[2]), system[3]
            if not 1 <= needed <= of:
                raise ValueError(f"cannot read {system[0]!r}: between 1 and all {of} must last")
        return Contestant(self.structure.lifetime(self.at, text), self.log_centre, needed, of)


def _factors(text: str, names: Mapping[str, str]) -> list[str] | None:
    """The parameters in a product or ratio, with the signs between them."""
    for name in sorted(names, key=len, reverse=True):
        for spelling in (name, f"`{name}`"):
            if text == spelling:
                return [names[name]]
            if not text.startswith(spelling):
                continue
            match = re.fullmatch(r"(?s)\s*([*/])\s*(.+)", text[len(spelling) :])
            if match and (rest := _factors(match[2], names)):
                return [names[name], match[1], *rest]
    return None


def _combined(name: str, left: Quantity, sign: str, right: Quantity) -> Quantity:
    if sign in "*/" and left.low >= 0 and right.low >= 0:
        first, second, power = left.log().values, right.log().values, 1 if sign == "*" else -1
        return Exponential(Quantity(name, quiet(lambda x: first(x) + power * second(x))))
    operation = {"*": np.multiply, "/": np.divide}.get(sign, np.subtract)
    quantity = Quantity(name, quiet(lambda x: operation(left.values(x), right.values(x))))
    quantity.location = True
    return quantity


def _acceleration(factor: _AccelerationFactor, structure: Structure, log_centre: float) -> Quantity:
    if structure.covariates is None:
        raise ValueError("an acceleration factor needs a model with a formula")
    name = "acceleration factor"
    test, use = (structure.lifetime(at, factor.of) for at in (factor.test, factor.use))
    if (
        (clock := test.law.clock) is not None
        and len(structure.covariates.terms) == 1
        and any(entry.slot == clock for entry in test.law.entries)
    ):
        return Exponential(
            Quantity(name, lambda x: use.slots(x)[:, clock] - test.slots(x)[:, clock])
        )
    later, sooner = (Life(name, life, log_centre, 0.0).parse("median") for life in (use, test))
    return _combined(name, later, "/", sooner)
