"""Sphinx's settings. Its source is the whole repository, so that a page can link to a notebook."""

import logging
import re
import sys
from pathlib import Path
from typing import Any

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

import lifedists

sys.path.insert(0, str(Path(__file__).parent))
for chatty in ("traitlets", "arviz.preview"):  # the theme's colours turn on every logger
    logging.getLogger(chatty).setLevel(logging.WARNING)

project, release = "lifedists", lifedists.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx_copybutton"]
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/**"]
exclude_patterns = ["**/.ipynb_checkpoints", "docs/site"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
nb_custom_formats = {".md": "pages.as_notebook"}
nb_execution_mode = "off"  # a lesson shows the outputs that it was committed with
nb_execution_in_temp = nb_execution_raise_on_error = nb_execution_show_tb = True
nb_execution_timeout = 600
nb_merge_streams = True
nb_output_stderr = "remove"
nb_render_markdown_format = "myst"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"lifedists {release}"
html_static_path, html_css_files = ["style.css"], ["style.css"]
html_extra_path = ["index.html"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False


def list_arguments(
    app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """A docstring's ``name : meaning`` lines become a list, under a heading in bold."""
    text = re.sub(r"^(\w+)\n-+$", r"\n**\1**\n", "\n".join(lines), flags=re.M)
    entry = re.compile(r"^(\*{0,2}\w[\w, ]*) : (.*(?:\n +.+)*)", re.M)
    text = entry.sub(lambda found: f"- ``{found[1]}``: {' '.join(found[2].split())}", text)
    lines[:] = text.splitlines()


def as_mathml(display: str) -> tuple[Any, None]:
    """Formulas are typeset while the site is built, so that it needs no script or network."""

    def visit(writer: Any, node: Any) -> None:
        spaced = re.sub(r"(\\log)(?= \w|\\[a-z])", r"\1\\,", node.astext())  # as TeX would
        writer.body.append(convert(spaced, display=display))
        raise SkipNode

    return visit, None


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", list_arguments)
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
