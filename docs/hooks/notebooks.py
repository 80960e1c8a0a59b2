"""Make a page of each notebook, from the outputs that it was committed with."""

import base64
import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File


def _page(path: Path, uri: Path, config: Any) -> list[File]:
    parts, files = [], []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```")
        for output in cell.get("outputs", ()):
            data = output.get("data") or {"text/plain": output["text"]}
            data = {kind: "".join(lines).rstrip() for kind, lines in data.items()}
            if "image/png" in data:
                name = uri.with_name(f"{uri.stem}-{len(files) + 1}.png")
                png = base64.b64decode(data["image/png"])
                files.append(File.generated(config, name.as_posix(), content=png))
                parts.append(f"![The picture that this cell draws]({name.name})")
            elif "text/html" in data:
                parts.append(f'<div class="result">{data["text/html"]}</div>')
            else:
                plain = f"```{{.text .output}}\n{data['text/plain']}\n```"
                parts.append(data.get("text/markdown", plain))
    return [*files, File.generated(config, uri.as_posix(), content="\n\n".join(parts))]


def on_files(files: Any, config: Any) -> None:
    root = Path(config.docs_dir).parent
    for path in sorted(root.glob("notebooks/**/[!.]*.ipynb")):
        if ".ipynb_checkpoints" not in path.parts:
            for file in _page(path, path.relative_to(root).with_suffix(".md"), config):
                files.append(file)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to a notebook in the repository becomes one to its page."""
    return re.sub(r"\]\(\.\./((?:\.\./)*notebooks/[\w/-]+)\.ipynb\)", r"](\1.md)", markdown)
