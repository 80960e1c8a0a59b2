"""Tables of results: laid out for people, and written to files."""

from ._html import html_table
from ._report import Report, Sheet
from ._text import figure, layout, wrap
from ._whole import write_whole, written_whole

__all__ = [
    "Report",
    "Sheet",
    "figure",
    "html_table",
    "layout",
    "wrap",
    "write_whole",
    "written_whole",
]
