"""The XML inside a zipped workbook, as a stream."""

import zipfile
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

_BLOCK = 1 << 16
_MOST_DEPTH = 100
_LONGEST = 10_000_000  # of a tag or a text; a spreadsheet's own limit is 32,767 characters

Attributes = dict[str, str]


def elements(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[str, str, Attributes, str]]:
    """Each element as it closes: its parent's name, and its own name, attributes and text."""
    parser = expat.ParserCreate(intern=None)
    opened: list[tuple[str, Attributes]] = [("", {})]
    closed: list[tuple[str, str, Attributes, str]] = []
    text: list[str] = []

    def start(name: str, attributes: Attributes) -> None:
        opened.append((name.rpartition(":")[2], attributes))
        text.clear()

    def end(_: str) -> None:
        name, attributes = opened.pop()
        closed.append((opened[-1][0], name, attributes, "".join(text)))
        text.clear()

    def doctype(*_: Any) -> None:
        raise ValueError("a workbook declares no entities")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, doctype
    unclosed = 0
    with archive.open(part) as stream:
        while block := stream.read(_BLOCK):
            parser.Parse(block, False)
            unclosed = 0 if closed else unclosed + len(block)
            if len(opened) > _MOST_DEPTH or unclosed > _LONGEST:
                raise ValueError("an element is too deep or too long")
            yield from closed
            closed.clear()
    parser.Parse(b"", True)
    yield from closed
