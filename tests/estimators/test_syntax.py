"""The one parser: against Python's own, on any text, and in linear time."""

import ast
import contextlib
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifedists as ld
from estimators.interface import as_loss
from estimators.syntax import MOST_DEPTH, UnreadableError, parse
from lifedists._cli.syntax import parse_call
from lifedists._data.rule_text import parse_rule

pytestmark = pytest.mark.once
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

PIECES = [
    *"()[]{},:=<>+-*/ '\"\\.−≥_",
    *["**", "<=", "==", " if ", " else ", "x", "time", "max(", "n=", "1", "2.5", "1e3", "9" * 500],
    *["linex(", "balanced(", "k loss", "spline(", "none", "inf"],
]
ANY_TEXT = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


def larger(smaller):
    signs = st.sampled_from(["+", " - ", "*", "/", " ** "])
    return st.one_of(
        st.builds("{}{}{}".format, smaller, signs, smaller),
        st.builds("-{}".format, smaller),
        st.builds("({})".format, smaller),
        st.builds("({} <= {})".format, smaller, smaller),
        st.builds("({} if {} > 1 else {})".format, smaller, smaller, smaller),
        st.builds("f({}, n = {})".format, smaller, smaller),
        st.builds("[{}, ({},), {{{}: ()}}]".format, smaller, smaller, smaller),
    )


LEAVES = st.sampled_from(["x", "été", "3", "1_000", "2.", ".5e-3", "'a, b'", '"it\\"s"'])


def in_full_brackets(node):
    """As Python, with nothing left to the order of operations."""
    parts = [in_full_brackets(child) for child in node.children]
    match node.kind:
        case "number" | "string":
            return repr(node.value)
        case "word":
            return node.value
        case "sum" | "product":
            text = parts[0]
            for sign, part in zip(node.value[1:], parts[1:], strict=True):
                text = f"({text} {sign} {part})"
            return text
        case "call":
            return f"{node.value}({', '.join(parts)})"
        case "list":
            return f"[{', '.join(parts)}]"
    forms = {
        "negative": "(-{})",
        "power": "({} ** {})",
        "comparison": "({} {value} {})",
        "conditional": "({} if {} else {})",
        "keyword": "{value}={}",
        "dict": "{{{}: {}}}",
    }
    return forms[node.kind].format(*parts, value=node.value)


@seeded
@given(st.recursive(LEAVES, larger, max_leaves=10))
def test_the_tree_is_pythons(text):
    def pythons(source):
        return ast.dump(ast.parse(source, mode="eval")).replace("Tuple(", "List(")

    tree = parse(text)
    assert pythons(in_full_brackets(tree)) == pythons(text)
    for node in tree.walk():
        if node.kind != "keyword":
            assert pythons(node.written_in(text)) == pythons(in_full_brackets(node))


@seeded
@given(ANY_TEXT)
def test_any_text_is_read_or_gets_our_own_error(text):
    with contextlib.suppress(UnreadableError):
        parse(text)
    readers = [
        (lambda: as_loss(f"linex({text})"), ("cannot read the loss", "Linex", "a loss may have")),
        (lambda: as_loss(text), ("unknown loss", "cannot read the loss", "a loss may have")),
        (lambda: parse_call(text, "--option", "f(1)"), "--option: cannot read it"),
        (lambda: parse_rule("remove", text, ["time"], []), "plan: cannot read remove"),
        (lambda: ld.families.get(f"cured({text})"), ("cannot read", "unknown fam", "cured takes")),
    ]
    for read, beginnings in readers:
        message = None
        try:
            read()
        except ValueError as error:
            message = str(error)
        assert message is None or message.startswith(beginnings)


def lines_run(function):
    """How many lines of Python a call takes."""
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with contextlib.suppress(UnreadableError):
            function()
    finally:
        sys.settrace(before)
    return count


def overlapping_names(text, start):
    """With these, a-a-a-... can be cut in more ways than there is time to try."""
    return [(x, start + len(x)) for x in ("a-a-a", "a-a", "a") if text.startswith(x, start)]


@pytest.mark.parametrize("ending", ["a", "?", "a)"])
def test_names_that_overlap_take_linear_time(ending):
    short, long = (
        lines_run(lambda n=n: parse("a-" * n + ending, overlapping_names)) for n in (500, 2000)
    )
    assert long < 4.1 * short


@settings(seeded, max_examples=60)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join))
def test_any_text_takes_linear_time(piece):
    text = (piece * 600)[:600]
    assert lines_run(lambda: parse(text)) < 100 * len(text)


@pytest.mark.parametrize(("opening", "closing"), ["()", "[]", ("f(", ")"), ("-", ""), ("2**", "")])
def test_deep_nesting_is_refused_in_words(opening, closing):
    assert parse(opening * MOST_DEPTH + "1" + closing * MOST_DEPTH)
    with pytest.raises(UnreadableError, match="over the limit of 50 levels"):
        parse(opening * 5000 + "1" + closing * 5000)
