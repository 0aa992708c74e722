"""Atomic writes: if writing fails or is interrupted, no partly written file is left at the destination."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from expertenv.core.errors import InputError

UNFINISHED = ".unfinished"
"""The suffix of the temporary files and folders that are still being written."""


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file to write to. It replaces `path` once it is complete and flushed to disk."""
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
def atomic_files(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder to write files in, and then move those files to `folder`.

    All the files that they replace are deleted first, so that an interruption cannot leave old and new files mixed.
    """
    with tempfile.TemporaryDirectory(suffix=UNFINISHED, prefix=".", dir=folder) as name:
        temporary_folder = Path(name)
        yield temporary_folder
        files = sorted(temporary_folder.iterdir())
        for file in files:
            (folder / file.name).unlink(missing_ok=True)
        for file in files:
            os.replace(file, folder / file.name)


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically."""
    with atomic_file(path) as file:
        file.write(content)
