"""The notebooks: as committed, and executed afresh."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest

RUNNER = runpy.run_path(str(Path(__file__).parents[1] / "notebooks" / "execute.py"))
find, execute, complaints = (RUNNER[name] for name in ("find", "execute", "complaints"))
ABSOLUTE_PATH = re.compile(r"(?<![\w./<])/(?:home|Users|root|tmp|usr|opt|var|work)/|\b[A-Z]:\\\w")

LESSONS = [path for path in find() if path.name[:2].isdigit()]

each_notebook = pytest.mark.parametrize("path", find(), ids=lambda path: path.stem)


def texts(node):
    """Every string in a notebook, apart from its pictures."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict):
        yield from texts([value for key, value in node.items() if not key.startswith("image/")])
    elif isinstance(node, list):
        for item in node:
            yield from texts(item)


@each_notebook
def test_committed_notebook_is_executed_and_clean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert any("image/png" in output.get("data", {}) for cell in code for output in cell.outputs)
    assert complaints(notebook) == []
    assert [text for text in texts(notebook) if ABSOLUTE_PATH.search(text)] == []
    assert not any(cell.metadata for cell in notebook.cells)
    assert path.stat().st_size < 1_000_000


def test_notebooks_are_found_by_the_start_of_their_names():
    assert [path.name[:2] for path in LESSONS] == [f"{number:02}" for number in range(1, 14)]
    assert [path.parent.name for path in find()[len(LESSONS) :]] == ["papers"] * 5
    assert find(["01", "notebooks/01-workflow.ipynb"]) == find()[:1]
    with pytest.raises(ValueError, match="choose from 01-workflow"):
        find(["99"])


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_opens_with_its_question_and_ends_with_exercises(path):
    first, *_, last = (cell.source for cell in nbformat.read(path, as_version=4).cells)
    assert first.startswith(f"# {int(path.name[:2])}. ")
    assert "?**" in first
    assert last.startswith("## Exercises")
    exercises = re.findall(r"^\d\.", last, re.M)
    assert len(exercises) >= 2
    assert re.findall(r"^# (\d\.)", solutions(path), re.M) == exercises


def test_every_lesson_is_in_one_track():
    course = (LESSONS[0].parents[1] / "docs" / "course.md").read_text("utf-8")
    tracks = [re.findall(r"/([\w-]+\.ipynb)", track) for track in course.split("\n## ")[1:]]
    assert len(tracks) == 3
    assert [name for track in tracks for name in track] == [path.name for path in LESSONS]


def solutions(path):
    own = path.parent / "solutions" / f"{path.name[:2]}.py"
    return own.read_text("utf-8") if own.exists() else ""


def test_warnings_and_errors_are_complaints():
    outputs = [
        nbformat.v4.new_output("stream", name="stdout", text="fine"),
        nbformat.v4.new_output("stream", name="stderr", text="a warning\n"),
        nbformat.v4.new_output("error", ename="KeyError", evalue="'k'", traceback=[]),
    ]
    cell = nbformat.v4.new_code_cell(outputs=outputs, execution_count=3)
    notebook = nbformat.v4.new_notebook(cells=[cell])
    assert complaints(notebook) == ["cell 3: a warning", "cell 3: KeyError: 'k'"]


def marks(path):
    """Only what calls PyMC's samplers or ArviZ itself needs both of their versions."""
    return [] if re.search(r"\baz\.|pm\.sample", path.read_text("utf-8")) else [pytest.mark.once]


@pytest.mark.slow
@pytest.mark.parametrize("path", [pytest.param(x, marks=marks(x), id=x.stem) for x in find()])
def test_notebook_runs_cleanly_with_its_solutions(path):
    assert complaints(execute(path, then=solutions(path))) == []
