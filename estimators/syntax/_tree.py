"""From tokens to a tree, with Python's own order of operations."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ._tokens import LEAVES, OperandsAt, Token, UnreadableError, tokens_of

MOST_DEPTH = 50
"""How deep brackets, signs and powers may nest, so that no reader of a tree runs out of stack."""

_COMPARISONS = ("<", "<=", ">", ">=", "==")


class Node(NamedTuple):
    """A part of a text, which lies between the indices ``start`` and ``end``.

    | kind | value | children |
    |---|---|---|
    | number, word, string | itself | |
    | operand | what ``operands_at`` gave | |
    | negative | | the one after the sign |
    | sum, product | the sign before each child, the first "+" or "*" | two or more |
    | power | | the base and the exponent |
    | comparison | the sign | its two sides |
    | conditional | | a, the condition and b, of "a if condition else b" |
    | call | the function's name | its arguments, some of which may be keywords |
    | keyword | the argument's name | its value |
    | list | | its items, in square or round brackets |
    | dict | | its keys and values in turn |
    """

    kind: str
    value: Any
    children: tuple["Node", ...]
    start: int
    end: int

    def walk(self) -> Iterator["Node"]:
        """This node and all within it, in the order of the text."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting += reversed(node.children)

    def written_in(self, text: str) -> str:
        return text[self.start : self.end]


def parse(text: str, operands_at: OperandsAt | None = None) -> Node:
    """The tree of a text. Raises UnreadableError if it has none.

    The leaves are numbers, words and quoted strings. Where names have any spelling, ``operands_at``
    finds them, and the leaves are then numbers and those operands alone.
    """
    parser = _Parser(text, tokens_of(text, operands_at))
    tree = parser.expression()
    parser.expect("end")
    return tree


class _Parser:
    """Each method reads one rule of the grammar. They are in order, the loosest binding first."""

    def __init__(self, text: str, tokens: list[Token]) -> None:
        self._text, self._tokens = text, tokens
        self._position = 0
        self._depth = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *kinds: str) -> Token | None:
        """The next token, which is passed, if it is of one of these kinds."""
        token = self._next
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def expect(self, *kinds: str) -> Token:
        token = self._take(*kinds)
        if token is None:
            raise UnreadableError.at(self._text, self._next.start)
        return token

    def _node(self, kind: str, value: Any, children: list[Node], start: int) -> Node:
        """One that ends with the last token taken."""
        return Node(kind, value, tuple(children), start, self._tokens[self._position - 1].end)

    def _nested(self, rule: Callable[[], Node]) -> Node:
        if self._depth == MOST_DEPTH:
            raise UnreadableError(f"its nesting is over the limit of {MOST_DEPTH} levels")
        self._depth += 1
        node = rule()
        self._depth -= 1
        return node

    def expression(self) -> Node:
        then = self._comparison()
        if not self._take("if"):
            return then
        condition = self._comparison()
        self.expect("else")
        otherwise = self._nested(self.expression)
        return self._node("conditional", None, [then, condition, otherwise], then.start)

    def _comparison(self) -> Node:
        left = self._sum()
        if sign := self._take(*_COMPARISONS):
            return self._node("comparison", sign.kind, [left, self._sum()], left.start)
        return left

    def _sum(self) -> Node:
        signs, terms = ["+"], [self._product()]
        while sign := self._take("+", "-"):
            signs.append(sign.kind)
            terms.append(self._product())
        if len(terms) == 1:
            return terms[0]
        return self._node("sum", tuple(signs), terms, terms[0].start)

    def _product(self) -> Node:
        signs, factors = ["*"], [self._factor()]
        while sign := self._take("*", "/"):
            signs.append(sign.kind)
            factors.append(self._factor())
        if len(factors) == 1:
            return factors[0]
        return self._node("product", tuple(signs), factors, factors[0].start)

    def _factor(self) -> Node:
        """-a**b is -(a**b), and a**b**c is a**(b**c)."""
        if sign := self._take("-", "+"):
            operand = self._nested(self._factor)
            if sign.kind == "+":
                return operand._replace(start=sign.start)
            return self._node("negative", None, [operand], sign.start)
        base = self._atom()
        if self._take("**"):
            return self._node("power", None, [base, self._nested(self._factor)], base.start)
        return base

    def _atom(self) -> Node:
        first = self.expect(*LEAVES, "call", "(", "[", "{")
        if first.kind in LEAVES:
            return self._node(first.kind, first.value, [], first.start)
        if first.kind == "call":
            return self._node("call", first.value, self._arguments(), first.start)
        if first.kind == "{":
            return self._node("dict", None, self._keys_and_values(), first.start)
        items = self._items(")" if first.kind == "(" else "]")
        whole = self._node("list", None, items, first.start)
        ends_in_comma = self._tokens[self._position - 2].kind == ","
        if first.kind == "(" and len(items) == 1 and not ends_in_comma:
            return items[0]._replace(start=whole.start, end=whole.end)
        return whole

    def _entries(self, closing: str) -> Iterator[None]:
        """Pass the commas and the closing bracket, and yield whenever an entry is due."""
        while not self._take(closing):
            yield
            if self._next.kind != closing:
                self.expect(",")

    def _items(self, closing: str) -> list[Node]:
        return [self._nested(self.expression) for _ in self._entries(closing)]

    def _keys_and_values(self) -> list[Node]:
        found = []
        for _ in self._entries("}"):
            found.append(self._nested(self.expression))
            self.expect(":")
            found.append(self._nested(self.expression))
        return found

    def _arguments(self) -> list[Node]:
        """Those given by position, and then any given by name."""
        by_position: list[Node] = []
        by_name: dict[str, Node] = {}
        for _ in self._entries(")"):
            if not by_name and self._next.kind != "keyword":
                by_position.append(self._nested(self.expression))
                continue
            name = self.expect("keyword")
            if name.value in by_name:
                raise UnreadableError(f"it gives {name.value} twice")
            value = self._nested(self.expression)
            by_name[name.value] = self._node("keyword", name.value, [value], name.start)
        return [*by_position, *by_name.values()]
