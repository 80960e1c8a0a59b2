"""Plain text that shows the same from print() and as a notebook cell's last line."""

from collections.abc import Sequence

from estimators.tables import wrap


class Text(str):
    """A string whose repr is itself."""

    def __repr__(self) -> str:
        return str(self)

    @classmethod
    def of(cls, *paragraphs: str) -> "Text":
        return cls("\n\n".join(p if "\n" in p else wrap(p) for p in paragraphs if p))


class Unasked(str):
    """The default of an option, which gives way to one that suits the model better."""


def short(value: float) -> str:
    """A number to three significant digits, as it would be said."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[0].upper() + text[1:]


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
