"""Writing a file so that it is either whole or as it was before."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from expertenv.core.errors import InputError

UNFINISHED = ".unfinished"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yields a file that takes the place of `path` once it is complete and on disk."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"Cannot write {str(path)!r}. Give the name of a file in a folder that exists.")
    unfinished = path.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    try:
        with open(unfinished, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextmanager
def replacing_together(folder: Path) -> Iterator[Path]:
    """Yields a folder to write files in. They then move to `folder`, once all of their namesakes there are gone."""
    with tempfile.TemporaryDirectory(UNFINISHED, ".", folder) as name:
        yield Path(name)
        files = sorted(Path(name).iterdir())
        for file in files:
            (folder / file.name).unlink(missing_ok=True)
        for file in files:
            os.replace(file, folder / file.name)


def write_whole(path: Path, content: bytes) -> None:
    """Replace `path` by a file of `content`."""
    with replacing(path) as file:
        file.write(content)
