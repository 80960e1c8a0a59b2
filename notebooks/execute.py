"""Execute the notebooks in place, so that their outputs are those of the current code.

Run ``python notebooks/execute.py`` for all of them, or add names, such as ``03`` or ``kim``.
"""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat import NotebookNode

FOLDER = Path(__file__).resolve().parent
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# These notices concern the installation and not a notebook.
_IGNORED = (
    "ignore::FutureWarning:arviz",  # the daily one about its next version
    "ignore::FutureWarning:arviz_plots.plots.forest_plot",  # ArviZ's own use of xarray
    "ignore::FutureWarning:arviz_stats.utils",
    "ignore:PyTensor could not link to a BLAS",
)
_WIDGET = "application/vnd.jupyter.widget-view+json"


def find(names: Sequence[str] = ()) -> list[Path]:
    """The notebooks whose file names start with any of ``names``; by default, all."""
    everything = sorted([*FOLDER.glob("*.ipynb"), *FOLDER.glob("papers/*.ipynb")])
    chosen: list[Path] = []
    for name in names:
        matches = [path for path in everything if path.name.startswith(Path(name).name)]
        if not matches:
            known = ", ".join(path.stem for path in everything)
            raise ValueError(f"no notebook's name starts with {name!r}; choose from {known}")
        chosen += matches
    return sorted(set(chosen)) or everything


def execute(path: Path, timeout: int = 600, *, then: str = "") -> NotebookNode:
    """The notebook with fresh outputs and no volatile metadata. The file is left as it is.

    ``then`` is the code of one more cell, such as the solutions of its exercises.
    """
    notebook = nbformat.read(path, as_version=4)
    notebook.cells += [nbformat.v4.new_code_cell(then)] * bool(then)
    # With no folders to search, "python3" is this interpreter, whatever kernels are installed.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels)
    NotebookClient(
        notebook,
        km=manager,
        timeout=timeout,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": str(path.parent)}},
    ).execute(cleanup_kc=True, env={**os.environ, "PYTHONWARNINGS": ",".join(_IGNORED)})
    notebook.metadata = nbformat.from_dict(_METADATA)
    for cell in notebook.cells:
        cell.metadata = NotebookNode()
        if "outputs" in cell:  # a widget shows nothing without its kernel
            cell.outputs = [x for x in cell.outputs if _WIDGET not in x.get("data", {})]
    return notebook


def complaints(notebook: NotebookNode) -> list[str]:
    """The errors and the text on stderr, warnings included, among a notebook's outputs."""
    found = []
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.output_type == "error":
                found.append(f"cell {cell.execution_count}: {output.ename}: {output.evalue}")
            elif output.get("name") == "stderr":
                found.append(f"cell {cell.execution_count}: {output.text.strip()}")
    return found


def main(arguments: Sequence[str] | None = None) -> int:
    """Rewrite each notebook that runs cleanly. Returns 1 if any does not."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the starts of the notebooks' file names")
    try:
        paths = find(parser.parse_args(arguments).names)
    except ValueError as error:
        parser.error(str(error))
    status = 0
    for path in paths:
        start = time.perf_counter()
        try:
            notebook = execute(path)
            problems = complaints(notebook)
        except CellExecutionError as error:
            problems = [str(error)]
        if problems:
            print(f"{path.name} is left unchanged:", *problems, sep="\n", file=sys.stderr)
            status = 1
        else:
            nbformat.write(notebook, path)
            seconds = time.perf_counter() - start
            print(f"{path.name}: {seconds:.0f} s, {path.stat().st_size / 1000:.0f} kB")
    return status


if __name__ == "__main__":
    sys.exit(main())
