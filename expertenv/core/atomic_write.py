"""Atomic writes: if writing fails or is interrupted, no partly written file is left at the destination.

As with a plain `open`, a file that is replaced keeps its permissions, and a symbolic link is followed.
"""

import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from expertenv.core.errors import InputError

UNFINISHED = ".unfinished"
"""The suffix of the temporary files and folders that are still being written."""


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file to write to. It replaces `path` once it is complete and flushed to disk."""
    target = _resolve_target(path)
    with _unfinished_beside(target) as unfinished:
        with open(unfinished, "xb") as file:
            _copy_permissions(target, unfinished)  # first, so that private content is never in a public file
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(unfinished, target)


@contextmanager
def atomic_files(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder to write files in, and then move those files to `folder`.

    All the files that they replace are deleted first, so that an interruption cannot leave old and new files mixed.
    """
    with ExitStack() as stack:
        name = stack.enter_context(tempfile.TemporaryDirectory(suffix=UNFINISHED, prefix=".", dir=folder))
        temporary_folder = Path(name)
        yield temporary_folder

        # A link may lead to another disk, which no rename can reach. So each file first moves beside its target.
        replacements = {}
        for file in sorted(temporary_folder.iterdir()):
            target = _resolve_target(folder / file.name)
            unfinished = stack.enter_context(_unfinished_beside(target))
            _copy_permissions(target, file)
            shutil.move(file, unfinished)
            replacements[target] = unfinished
        for target in replacements:
            target.unlink(missing_ok=True)
        for target, unfinished in replacements.items():
            os.replace(unfinished, target)


def write_atomically(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically."""
    with atomic_file(path) as file:
        file.write(content)


def _resolve_target(path: Path) -> Path:
    """Return the file that a write to `path` replaces or creates, after following any symbolic links."""
    target = Path(os.path.realpath(path))
    is_folder_or_device = path.exists() and not path.is_file()
    if is_folder_or_device or not target.parent.is_dir():
        raise InputError(f"Cannot write {str(path)!r}. Give the name of a file in a folder that exists.")
    return target


@contextmanager
def _unfinished_beside(target: Path) -> Iterator[Path]:
    """Yield an unused path in the folder of `target`. Afterwards, delete any file that is left there."""
    unfinished = target.with_name(f".{uuid.uuid4().hex}{UNFINISHED}")
    try:
        yield unfinished
    finally:
        unfinished.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode, the group and the owner of `old`, if `old` exists and as far as the system allows."""
    if not old.exists():
        return
    status = old.stat()
    with suppress(OSError):  # Some file systems have no modes.
        new.chmod(stat.S_IMODE(status.st_mode))
    if hasattr(os, "chown"):  # Windows lacks it.
        # The group has a call of its own, because any of its members may set it, and only root may set the owner.
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
