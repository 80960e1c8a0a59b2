"""Run each page's examples as the site is built, and put their output and pictures below them."""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from mkdocs.structure.files import File

from lifedists._cli import main

_BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.M | re.S)


def _printed(language: str, code: str, scope: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each result shows its own notes
        if language == "python":
            exec(code, scope)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            if line.startswith("lifedists ") and main(shlex.split(line, comments=True)[1:]):
                raise RuntimeError(f"this example failed: {line}")
    return output.getvalue().rstrip()


def _with_outputs(page: File, config: Any) -> list[File]:
    scope, pictures = {"__name__": "__main__"}, []

    def run(block: re.Match[str]) -> str:
        printed = _printed(block[1], block[2], scope)
        parts = [block[0], f"```{{.text .output}}\n{printed}\n```\n" * bool(printed)]
        for number in plt.get_fignums():
            name = Path(page.src_uri).with_name(f"{page.name}-{len(pictures) + 1}.png")
            plt.figure(number).savefig(png := io.BytesIO(), format="png", dpi=100)
            pictures.append(File.generated(config, name.as_posix(), content=png.getvalue()))
            parts.append(f"![The picture that this example draws]({name.name})\n")
        plt.close("all")
        return "\n".join(parts)

    text = page.content_string
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(Path(config.docs_dir).parent / "studies", "studies")
        page.content_string = _BLOCK.sub(run, text)
    return pictures


def on_files(files: Any, config: Any) -> None:
    plt.switch_backend("Agg")
    for page in files.documentation_pages():
        for picture in _with_outputs(page, config):
            files.append(picture)
