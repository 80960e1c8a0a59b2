"""The bytes of a path, a stream or standard input, and their text."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from itertools import islice
from typing import Any

from .._errors import DataError
from .refusals import check_bytes, option

_BLOCK = 1 << 22
_GZIP = b"\x1f\x8b"

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949, 950)]
_OTHER_FORMATS = {
    _GZIP: "compressed twice with gzip; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first, or use gzip",
    b"%PDF": "a PDF; export its table as CSV or xlsx",
}


def name_of(source: Any) -> str | None:
    """What to call the source in an error."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    name = getattr(source, "name", None) if hasattr(source, "read") else None
    return name if isinstance(name, str) else None


def fetch(source: Any) -> tuple[bytes, bool]:
    """The content, and whether it came as text and so is known to be UTF-8."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise DataError("it is closed; pipe the data in, or name a file")
        return _drain(getattr(sys.stdin, "buffer", sys.stdin))
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size)
            return _drain(file)
    if hasattr(source, "read"):
        return _drain(source)
    raise TypeError(
        f"cannot read a {type(source).__name__}; give a path, '-', an open file or a DataFrame, "
        "or pass the numbers to ld.Data"
    )


def _drain(stream: Any) -> tuple[bytes, bool]:
    content, decoded = io.BytesIO(), False
    try:
        while block := stream.read(_BLOCK):
            decoded = isinstance(block, str)
            content.write(block.encode(errors="replace") if decoded else block)
            check_bytes(content.tell())
    except UnicodeDecodeError as error:
        raise DataError(f"it is not {error.encoding} text; open it in binary mode") from None
    return content.getvalue(), decoded


def unpacked(content: bytes) -> bytes:
    """The content, out of gzip if it is in it."""
    if not content.startswith(_GZIP):
        return content
    try:
        # The size that the file states may be false, so a first pass counts and keeps nothing.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while stream.read(_BLOCK):
                check_bytes(stream.tell(), "unpacked, the file")
            stream.seek(0)
            return _drain(stream)[0]
    except (OSError, EOFError, zlib.error):
        raise DataError("this gzip file is damaged or cut short; make or fetch it again") from None


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    for magic, what in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise DataError(f"this is {what}")
    encoding = encoding or _wide_encoding(content)
    if encoding:
        content = _decode(content, encoding).encode(errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")  # DOS's end-of-file mark
    if b"\0" in content:
        raise DataError(
            "this is not a text file or a workbook; save it as one, or name its encoding "
            f"with {option('encoding', placeholder='NAME')}"
        )
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            return content.decode(_code_page(content), errors="replace").encode()
    return content


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, errors="ignore").count("\n") + 1
        raise DataError(
            f"line {line}: this is not {encoding} text; name its encoding with "
            f"{option('encoding', placeholder='NAME')}"
        ) from None


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, from its mark or from the zero bytes of its digits."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 and low.count(0) < len(low) / 20:
            return encoding
    return None


def _code_page(content: bytes) -> str:
    """The likeliest Windows code page. They all agree on digits, so only labels are at stake."""
    # Other scripts fill whole words with high bytes. An accent or a sign here and there gives a
    # detector too little to go on, and is most often Western European.
    if not re.search(rb"[\x80-\xff]{3}|\w[\x8c\x8f\x9d\x9f\xa5\xb9]\w", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = islice((line for line in io.BytesIO(content) if not line.isascii()), 200)
    best = from_bytes(b"".join(lines)[:65536], cp_isolation=[*_CODE_PAGES, "gb18030"]).best()
    return best.encoding if best else "cp1252"
