"""Write a file whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives the place to write, which takes the file's name only if the block ends well."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not (target.is_file() or target.is_dir()):
        yield target  # a pipe or a device cannot be replaced
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as scratch:
        yield (staged := Path(scratch) / target.name)
        if target.exists():
            shutil.copymode(target, staged)
        os.replace(staged, target)


def write_whole(path: str | os.PathLike[str], text: str | bytes) -> None:
    with written_whole(path) as staged:
        if isinstance(text, bytes):
            staged.write_bytes(text)
        else:
            staged.write_text(text, encoding="utf-8")
