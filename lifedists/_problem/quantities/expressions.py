"""A quantity from its text, such as "R(100)" or "1 - F(1)[A] * F(1)[B]".

The grammar is arithmetic on numbers and operands. Each of the ``KINDS`` finds its own operands.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from estimators import Note
from estimators.marginals import distinct
from estimators.numerics import Quantity, function_name
from estimators.syntax import Node, UnreadableError, parse

from ..._limits import LONGEST_QUANTITY, check_length
from ..population import joined
from ..structure import Structure
from .acceleration import AccelerationFactor
from .arithmetic import FUNCTIONS, Value, added, multiplied, negated, raised
from .contrasts import Contrast
from .inquiry import Askable, Inquiry
from .inverse import StressFor
from .kinds import KINDS, Operand
from .of_life import Stepped

_ARITHMETIC = ("number", "operand", "negative", "sum", "product", "power")
_AS_NUMBER = {"+": 1.0, "-": -1.0, "*": 1.0, "/": -1.0}  # a term's sign, or a factor's power
_JOINED_BATCHES = Note(
    "inaccurate",
    "A known batch has an effect in each sample, and this takes their errors to move together, so "
    "its spread is wrong; ask for each sample alone, or sample model.to_pymc().",
)


def acceleration_factor(test: Mapping[str, Any], use: Mapping[str, Any], of: Any = None) -> Any:
    """A quantity: how many times longer a unit lives at the ``use`` condition than at ``test``.

    Where covariates do more than stretch time, it is the ratio of the median lives. ``of`` names
    a cause or a sample. Covariates that both conditions share may be left to ``at=``.
    """
    return AccelerationFactor(joined(None, test), joined(None, use), of)


def difference(quantity: Any, first: Mapping[str, Any], second: Mapping[str, Any]) -> Any:
    """A quantity: another at the ``first`` condition, less the same at the ``second``.

    Either condition may be a :func:`population`. Covariates that both share may be left to ``at=``.
    """
    return Contrast("difference", quantity, first, second)


def ratio(quantity: Any, first: Mapping[str, Any], second: Mapping[str, Any]) -> Any:
    """A quantity: another at the ``first`` condition, over the same at the ``second``.

    That of ``"h(100)"`` is the hazard ratio at 100. The rest is as for :func:`difference`.
    """
    return Contrast("ratio", quantity, first, second)


def stress_for(quantity: Any, value: float, stress: str) -> Any:
    """A quantity: the value of the covariate ``stress`` at which another has this ``value``.

    ``stress_for("B10", 1e6, "mpa")`` is the strength at a million cycles, which nine units in ten
    outlast. Any other covariates come from ``at=``. A note says if there is no solution, more than
    one, or one far outside the tested range.
    """
    return StressFor(quantity, value, stress)


def resolve(
    quantity: Any,
    structure: Structure,
    log_centre: float,
    at: Any = None,
    survived: float | None = None,
) -> Quantity:
    """What a user asked for, as a function of the model's points.

    It is a text, a function of a dict of the parameters, or an ``Askable``. ``log_centre`` is a
    typical log time of the sample.
    """
    if isinstance(quantity, Quantity):
        return quantity
    if survived is not None and not 0 <= survived < np.inf:
        raise ValueError(f"survived is {survived}; it must be an age, 0 or more")
    inquiry = Inquiry(structure, log_centre, structure.used(at), survived or 0.0, _answer)
    found = _answer(quantity, inquiry)
    found.reaches = tuple(replace(own, at=structure.used(own.at)) for own in inquiry.reaches)
    return found


def _answer(quantity: Any, inquiry: Inquiry) -> Quantity:
    if isinstance(quantity, Askable):
        return quantity.quantity(inquiry)
    if callable(quantity):
        name = function_name(quantity)
        inquiry.refuse_age(f"{name} reads the parameters, which do not change with age")
        return inquiry.parameters.function(inquiry.name(name), quantity)
    return read_quantity(str(quantity), inquiry.structure).quantity(inquiry)


def operands_at(structure: Structure, text: str, start: int) -> Iterator[tuple[Operand, int]]:
    """Each operand that could begin at an index of the text, with the index of its end."""
    for kind in KINDS:
        yield from kind.read(text, start, structure)


def read_quantity(text: str, structure: Structure) -> "Expression":
    """Raises ValueError, which lists the model's quantities, if the text is none."""
    check_length("a quantity", text, LONGEST_QUANTITY)
    try:
        expression = Expression(text, parse(text, partial(operands_at, structure)))
    except UnreadableError as error:
        raise ValueError(f"unknown quantity {text!r}; {choices(structure)} ({error})") from None
    if not expression.operands:
        raise ValueError(f"unknown quantity {text!r}; {choices(structure)} (it is only a number)")
    return expression


def choices(structure: Structure) -> str:
    """What may be written for a quantity of this model, in words."""
    forms = [form for kind in KINDS for form in kind.choices(structure)]
    if structure.labels:
        forms.append(f"any of those with a label as in B10[{structure.labels[0]}]")
    return (
        f"choose from {', '.join(forms)}, arithmetic on them with + - * / ** and "
        f"{', '.join(FUNCTIONS)}, or a function of a dict of the parameters"
    )


@dataclass(frozen=True)
class Expression(Askable):
    """Arithmetic on numbers and operands: a ``tree`` that covers all or part of a ``source``.

    Raises UnreadableError if the tree holds anything else.
    """

    source: str
    tree: Node

    def __post_init__(self) -> None:
        for node in self.tree.walk():
            is_function = node.kind == "call" and node.value in FUNCTIONS
            if is_function and len(node.children) != 1:
                raise UnreadableError(f"{node.value} takes one argument")
            if not is_function and node.kind not in _ARITHMETIC:
                raise UnreadableError.at(self.source, node.start)

    @cached_property
    def _leaves(self) -> list[Node]:
        return [node for node in self.tree.walk() if node.kind == "operand"]

    @property
    def operands(self) -> list[Operand]:
        """In the order of the text."""
        return [leaf.value for leaf in self._leaves]

    @property
    def alone(self) -> Operand | None:
        """The operand, if there is no arithmetic on it."""
        return self.tree.value if self.tree.kind == "operand" else None

    @cached_property
    def text(self) -> str:
        """As it was written, but with each operand in its usual spelling."""
        pieces, done = [], self.tree.start
        for leaf in self._leaves:
            start = self.source.index(leaf.value.written, leaf.start)  # after any brackets
            pieces += [self.source[done:start], leaf.value.text]
            done = start + len(leaf.value.written)
        return "".join([*pieces, self.source[done : self.tree.end]]).strip()

    @property
    def is_duration(self) -> bool:
        """Whether it doubles when every life is doubled, as B10 and (B90 - B10) / 2 do."""
        return _is_duration(self.tree)

    def number(self) -> float:
        """Its value, if it has no operands."""
        value = _value(self.tree, self.text, lambda node: None)
        assert isinstance(value, float)
        return value

    def quantity(self, inquiry: Inquiry) -> Quantity:
        parameters = [x.parameter for x in self.operands if x.parameter is not None]
        if len(parameters) == len(self.operands):
            inquiry.refuse_age(f"{self.text} does not change with a unit's age")
        quantity = self.alone.quantity(inquiry) if self.alone else self._worked_out(inquiry)
        if self._joins_known_batches(inquiry):
            quantity.notes += (_JOINED_BATCHES,)
        quantity.notes += self._notes_on_repairs(inquiry)
        if parameters:
            quantity.notes += inquiry.parameters.notes(parameters)
        return quantity

    def _worked_out(self, inquiry: Inquiry) -> Quantity:
        """The quantity, for a text that has some arithmetic."""
        for operand in self.operands:
            if operand.is_random:
                raise ValueError(
                    f"{operand.text} is an observation to come, which the parameters do not fix, "
                    "so it cannot be part of arithmetic; ask for it alone"
                )
        # A contrast needs only some of the covariates, and so names its own conditions.
        has_own = all(operand.has_conditions for operand in self.operands)
        name = self.text + inquiry.given_in_words if has_own else inquiry.name(self.text)
        quantities = {operand: operand.quantity(inquiry) for operand in self.operands}

        def arithmetic_on(known: Mapping[Operand, Quantity]) -> Quantity:
            def directly(node: Node) -> Quantity | None:
                if node.kind == "operand":
                    return known[node.value]
                factors = _parameters_multiplied(node)
                return inquiry.parameters.product(name, factors) if factors else None

            result = _value(self.tree, name, directly)
            if isinstance(result, float):
                raise ValueError(f"{self.text} is {result:g} whatever the parameters are")
            if _is_plain_product(self.tree) and result.low >= 0:
                # Its intervals are on the log scale, like a ratio's, even if no factor exceeds 1.
                result.low, result.high = 0.0, np.inf
            return result

        quantity = arithmetic_on(quantities)
        if any(own.smooth is not own for own in quantities.values()):
            smooth = {operand: _unrounded(own, inquiry.age) for operand, own in quantities.items()}
            quantity = Stepped(quantity, arithmetic_on(smooth))
        quantity.notes = distinct(note for own in quantities.values() for note in own.notes)
        return quantity

    def _notes_on_repairs(self, inquiry: Inquiry) -> tuple[Note, ...]:
        """Where repairs make a system younger, two usual questions have another meaning."""
        structure, notes = inquiry.structure, []
        if not any(own.events.has_memory for own in structure.observations):
            return ()
        of_lives = [own for own in self.operands if own.parameter is None]
        if inquiry.age and not all(own.counts_events for own in of_lives):
            text = (
                f"This is for a system that has had no repair by the age of {inquiry.age:g}; for "
                "one that has, give returns() its history as fleet=."
            )
            notes.append(Note("first_failure", text))
        counted = (label for own in of_lives if own.counts_events for label in own.labels)
        if any(label and structure.select(label)[1] for label in counted):
            text = (
                "This is as if no other cause acted, so that no other repair made the system "
                "younger; spares() counts each cause's repairs among the others'."
            )
            notes.append(Note("cause_alone", text))
        return tuple(notes)

    def _joins_known_batches(self, inquiry: Inquiry) -> bool:
        """Whether it reads a known batch's effect in two samples, for which there is one score."""
        structure = inquiry.structure
        if not structure.sample_labels or not structure.names_a_known_batch(inquiry.at):
            return False
        labels = {label for operand in self.operands for label in operand.labels}
        score_of: dict[Any, int] = {}
        for label in labels:
            score_of |= structure.lifetime(inquiry.at, label).scores
        return len(set(score_of.values())) < len(score_of)


def _value(node: Node, name: str, directly: Callable[[Node], Quantity | None]) -> Value:
    """What a node comes to. ``directly`` gives that of an operand, and perhaps of other nodes."""
    if (known := directly(node)) is not None:
        return known
    if node.kind == "number":
        # By way of its text, a whole number beyond all floats is infinite, and so is refused.
        return added(name, [(float(str(node.value)), 1.0)])
    parts = [_value(child, name, directly) for child in node.children]
    if node.kind == "negative":
        return negated(name, parts[0])
    if node.kind == "power":
        return raised(name, *parts)
    if node.kind == "call":
        return FUNCTIONS[node.value](name, parts[0])
    pairs = [(part, _AS_NUMBER[sign]) for part, sign in zip(parts, node.value, strict=True)]
    return added(name, pairs) if node.kind == "sum" else multiplied(name, pairs)


def _unrounded(quantity: Quantity, age: float) -> Any:
    """A quantity's smooth stand-in. That of a discrete life's quantile counts from age 0."""
    if quantity.smooth is quantity:
        return quantity
    return added(quantity.name, [(quantity.smooth, 1.0), (float(age), -1.0)])


def _is_plain_product(node: Node) -> bool:
    """Whether it is a product or ratio of operands alone."""
    return node.kind == "product" and all(child.kind == "operand" for child in node.children)


def _parameters_multiplied(node: Node) -> list[tuple[str, float]]:
    """Each parameter and its power, if the node is a product of those alone; or else nothing.

    The logarithm of such a product is often linear in the point, and so has exact derivatives.
    """
    if not _is_plain_product(node) or any(x.value.parameter is None for x in node.children):
        return []
    signed = zip(node.children, node.value, strict=True)
    return [(child.value.parameter, _AS_NUMBER[sign]) for child, sign in signed]


def _is_duration(node: Node) -> bool:
    if node.kind == "operand":
        return node.value.is_duration
    if node.kind == "sum":
        return all(map(_is_duration, node.children))
    if node.kind == "product":
        signed = zip(node.children, node.value, strict=True)
        varying = [(child, sign) for child, sign in signed if child.kind != "number"]
        return len(varying) == 1 and varying[0][1] == "*" and _is_duration(varying[0][0])
    return False
