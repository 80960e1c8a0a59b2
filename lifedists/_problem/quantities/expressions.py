"""A quantity from its text, such as "R(100)" or "B10[A]/B10[B]". The text is never evaluated."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from estimators import Note
from estimators.numerics import Exponential, Quantity, function_name

from ..._limits import LONGEST_QUANTITY, check_length
from ..._manners.spelling import usual_spelling
from ..lifetime import InKnownBatch, Lifetime
from ..structure import Structure
from .arithmetic import Factor, cut_into_terms, multiplied, subtracted
from .at_condition import Doubted, ParametersAt
from .contests import Contestant, ends_first, incidence
from .of_life import Life, number_in
from .predictions import predicted

_NUMBER = r"\s*+[-+]?(?:[\d.]++(?:[eE][-+]?\d++)?|inf)\s*+"
_OF_LIFE = (
    r"(?s)((?:[RFhH]|incidence|mrl)\s*+\({0}\)|mean|median|entropy|cv|effect|B{1})"
    r"(?:\[([^][]++)\])?"
)
_STRICT = re.compile(_OF_LIFE.format(_NUMBER, _NUMBER))
# The loose form lets a mistyped number be refused for what it is.
_LOOSE = re.compile(_OF_LIFE.format(".*", r"[-+.\d].*?"))
# A label may hold brackets, so the one that closes a contest is known by what follows it.
_CONTEST = re.compile(r"P\s*+\(([^<>]++)([<>])([^<>]+?)\)(?=\s*+(?:[-−*/]|$))")
_JOINED_BATCHES = Note(
    "inaccurate",
    "A known batch has an effect in each sample, and this takes their errors to move together, so "
    "its spread is wrong; ask for each sample alone, or sample model.to_pymc().",
)


class _Parameter(NamedTuple):
    """An operand that is a parameter. Any other is the match of its pattern."""

    name: str


@dataclass(frozen=True, eq=False)
class _AccelerationFactor:
    test: dict[str, Any]
    use: dict[str, Any]
    of: Any


def acceleration_factor(test: Mapping[str, Any], use: Mapping[str, Any], of: Any = None) -> Any:
    """A quantity: how many times longer a unit lives at the ``use`` condition than at ``test``.

    Where covariates do more than stretch time, it is the ratio of the median lives. ``of`` names
    a cause or a sample. Covariates that both conditions share may be left to ``at=``.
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
    if survived is not None and not 0 <= survived < np.inf:
        raise ValueError(f"survived is {survived}; it must be an age, 0 or more")
    reader = _Reader(structure, log_centre, at, survived or 0.0)
    if isinstance(quantity, _AccelerationFactor):
        return reader.acceleration(quantity)
    if callable(quantity):
        name = function_name(quantity)
        reader.refuse_age(f"{name} reads the parameters, which do not change with age")
        return reader.parameters.function(name + reader.context, quantity)
    text = str(quantity)
    check_length("a quantity", text, LONGEST_QUANTITY)
    if found := reader.prediction(text.strip()) or reader.expression(text):
        return found
    if (match := _LOOSE.fullmatch(text.strip())) and (found := reader.of_life(match)):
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
    age: float

    @cached_property
    def context(self) -> str:
        """The condition in words. Raises DataError if it does not suit the model."""
        structure, columns = self.structure, []
        if structure.row(self.at) is not None and structure.covariates is not None:
            columns += structure.covariates.columns
        if structure.batches is not None and structure.batch(self.at) is not None:
            columns.append(structure.batches.column)
        return f" at {', '.join(f'{x}={self.at[x]}' for x in columns)}" if columns else ""

    def name(self, text: str) -> str:
        return text + self.context + (f" after {self.age:g}" if self.age else "")

    def refuse_age(self, reason: str) -> None:
        if self.age:
            raise ValueError(f"{reason}, so it takes no survived=")

    @cached_property
    def parameters(self) -> ParametersAt:
        if self.structure.names_a_known_batch(self.at):
            raise ValueError(
                "the parameters are those of a typical batch; for a known one ask for its "
                "'effect', or for a quantity of life such as 'B10'"
            )
        self.structure.check_batch(self.at, None)
        return ParametersAt(self.structure, self.structure.row(self.at))

    def expression(self, text: str) -> Quantity | None:
        """One quantity, or a difference, product or ratio of them. A name may hold those signs."""
        terms = cut_into_terms(text, lambda start: self._operands(text, start))
        if terms is None:
            return None
        text, operands = text.strip(), [operand for term in terms for _, operand in term]
        names = [operand.name for operand in operands if isinstance(operand, _Parameter)]
        if len(names) == len(operands):
            self.refuse_age(f"{text} does not change with a unit's age")
        name = self.name(text)
        quantity = subtracted(name, [self._term(name, term) for term in terms])
        if self._joins_known_batches([x for x in operands if isinstance(x, re.Match)]):
            return Doubted(quantity, (_JOINED_BATCHES,))
        return self.parameters.with_notes(quantity, names) if names else quantity

    def _joins_known_batches(self, matches: list[re.Match[str]]) -> bool:
        """Whether they read a known batch's effect in two samples, for which it has one score."""
        if self.structure.kind != "sample" or not self.structure.names_a_known_batch(self.at):
            return False
        lives = []
        for match in matches:
            if match.re is _CONTEST:
                lives += [self._contestant(side.strip()).lifetime for side in (match[1], match[3])]
            else:
                lives.append(self.structure.lifetime(self.at, match[2]))
        return len({life.law for life in lives if isinstance(life, InKnownBatch)}) > 1

    @cached_property
    def _spellings(self) -> list[tuple[str, str]]:
        """Each way to write a parameter, with its name; the longest first."""
        parameters = self.structure.parameters
        names = {name: name for name in parameters.params} | parameters.aliases
        longest_first = sorted(names, key=len, reverse=True)
        return [(text, names[own]) for own in longest_first for text in (own, f"`{own}`")]

    def _operands(self, text: str, start: int) -> Iterator[tuple[Any, int]]:
        """What could begin at an index of the text, each with the index of its end."""
        for spelling, name in self._spellings:
            if text.startswith(spelling, start):
                yield _Parameter(name), start + len(spelling)
        for pattern in (_STRICT, _CONTEST):
            match = pattern.match(text, start)
            if match and (match[1] != "effect" or self.structure.batches):
                yield match, match.end()

    def _term(self, name: str, factors: list[Factor[Any]]) -> Quantity:
        if all(isinstance(operand, _Parameter) for _, operand in factors):
            words = [word for sign, operand in factors for word in (sign, operand.name)]
            return self.parameters.product(name, words[1:])
        return multiplied(name, [Factor(sign, self._operand(x)) for sign, x in factors])

    def _operand(self, operand: Any) -> Any:
        if isinstance(operand, _Parameter):
            return self.parameters.product(operand.name, [operand.name])
        return self.contest(operand) if operand.re is _CONTEST else self.of_life(operand)

    def of_life(self, match: re.Match[str]) -> Quantity | None:
        text, what, label = match[0].strip(), match[1].strip(), match[2]
        name, structure = self.name(text), self.structure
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
        self.refuse_age("an effect does not change with a unit's age")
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

    def contest(self, match: re.Match[str]) -> Quantity:
        """P(stress < strength), or with a system on either side, P(stress < 2 of 4 strength)."""
        text = match[0]
        self.refuse_age(f"{text} compares new units")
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

    def acceleration(self, factor: _AccelerationFactor) -> Quantity:
        """``at`` supplies any covariates that the factor's own two conditions leave out."""
        structure, covariates = self.structure, self.structure.covariates
        if covariates is None:
            raise ValueError("an acceleration factor needs a model with a formula")
        self.refuse_age("an acceleration factor compares new units")
        given = {} if self.at is None else dict(self.at.items())
        test, use = (structure.lifetime(given | x, factor.of) for x in (factor.test, factor.use))
        supplied = [
            f"{column}={given[column]}"
            for column in covariates.columns
            if column not in factor.test or column not in factor.use
        ]
        name = "acceleration factor" + (f" at {', '.join(supplied)}" if supplied else "")
        clock = test.law.clock
        only_stretches = len(covariates.terms) == 1 and type(test) is type(use)
        if only_stretches and any(entry.slot == clock for entry in test.law.entries):
            return Exponential(
                Quantity(name, lambda x: use.slots(x)[:, clock] - test.slots(x)[:, clock])
            )
        later, sooner = (Life(name, x, self.log_centre, 0.0).parse("median") for x in (use, test))
        return multiplied(name, [Factor("*", later), Factor("/", sooner)])
