"""Read a page of the manual as a notebook, so that MyST-NB runs its examples."""

import re
import shlex
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

_EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.M | re.S)
_STUDIES = Path(__file__).resolve().parents[2] / "studies"
_SET_UP = f"""\
import shutil as _shutil, warnings as _warnings
from lifedists._cli import main as _lifedists
_warnings.simplefilter("ignore")  # each result shows its own notes
_shutil.copytree({str(_STUDIES)!r}, "studies")
%config InteractiveShell.ast_node_interactivity = "none"
"""


def commands(script: str) -> list[list[str]]:
    """The arguments of each ``lifedists`` command in a shell script. No other line is run."""
    lines = script.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("lifedists ")]


def as_notebook(page: str) -> nbformat.NotebookNode:
    """Each Python example is a cell. So is each command, whose output alone is shown."""
    cells, read_to = [], 0
    for example in _EXAMPLE.finditer(page):
        language, code = example.groups()
        if language == "python":
            cells += [new_markdown_cell(page[read_to : example.start()]), new_code_cell(code)]
            read_to = example.end()
        elif calls := [f"assert _lifedists({arguments}) == 0" for arguments in commands(code)]:
            output = new_code_cell("\n".join(calls), metadata={"tags": ["remove-input"]})
            cells += [new_markdown_cell(page[read_to : example.end()]), output]
            read_to = example.end()
    set_up = new_code_cell(_SET_UP, metadata={"tags": ["remove-cell"]})
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
        "mystnb": {"execution_mode": "force" if cells else "off"},
    }
    return new_notebook(
        cells=[set_up, *cells, new_markdown_cell(page[read_to:])], metadata=metadata
    )
