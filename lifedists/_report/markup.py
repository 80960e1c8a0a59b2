"""The pieces of a page. Every function escapes the text that it is given."""

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np

from estimators.tables import figure, html_table

_HEAD = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; line-height: 1.25; margin-bottom: .3rem }
h2 { font-size: 1.15rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid }
h3 { font-size: 1rem; margin: 1.4rem 0 .3rem; break-after: avoid }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; white-space: nowrap }
th { border-bottom: 1px solid }
th:first-child, td:first-child { padding-left: 0 }
.figures { display: grid; gap: 1.5rem; margin-top: 1rem;
           grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
figure { margin: 0; break-inside: avoid }
figcaption { font-weight: 600 }
img { width: 100% }
.lead { font-size: 1.1rem }
.aside { color: #555 }
.verdict { border-left: .35rem solid #946200; background: #f6f6f4; padding: .6rem 1rem }
.met { border-color: #1b7a3d }
.missed { border-color: #b3261e }
@media (max-width: 46rem) {
  table { font-size: 13px }
  th, td { padding: .15rem .35rem }
  td:first-child { white-space: normal }
}
@media print {
  body { font-size: 12px; margin: 0 }
  .figures { grid-template-columns: 1fr 1fr }
  th, td { padding: .1rem .4rem }
}
</style>
"""


def document(title: str, body: str) -> str:
    """The whole page, around some markup."""
    text = f"{_HEAD}<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>\n{body}</html>\n"
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode


def section(heading: str, body: str, level: int = 2) -> str:
    """Some markup under a heading; nothing if there is none."""
    return f"<h{level}>{escape(heading)}</h{level}>\n{body}\n" if body else ""


def paragraph(text: str, style: str = "", strong: str = "") -> str:
    """``style`` names its classes, and it opens with any ``strong`` words."""
    opening = f"<strong>{escape(strong)}</strong> " if strong else ""
    attribute = f' class="{style}"' if style else ""
    return f"<p{attribute}>{opening}{escape(text)}</p>" if text else ""


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def table(header: Iterable[Any], rows: Iterable[Iterable[Any]], left: Iterable[int] = (0,)) -> str:
    return f'<div class="wide">{html_table(header, rows, left=left)}</div>'


def number(value: float, digits: int = 3) -> str:
    """Rounded as it would be said, as in 1,100,000. A probability near 1 keeps its nines."""
    if not np.isfinite(value):
        return {np.inf: "∞", -np.inf: "−∞"}.get(value, "-")
    rounded = float(f"{value:.{digits}g}")
    if 1e3 <= abs(rounded) < 1e9:
        return f"{rounded:,.{max(digits - len(str(int(abs(rounded)))), 0)}f}"
    if 0.99 < value < 1:
        digits = max(digits, min(int(-np.log10(1 - value)) + 2, 12))
    return figure(value, digits)
