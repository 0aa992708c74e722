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
        with _new_file(unfinished, target) as file:
            yield file
        os.replace(unfinished, target)


@contextmanager
def atomic_files(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder to write files in, and then move those files to `folder`.

    If a file cannot be replaced, as when Excel has it open on Windows, all the old files stay.
    """
    with ExitStack() as stack:
        temporary = tempfile.TemporaryDirectory(suffix=UNFINISHED, prefix=".", dir=folder, ignore_cleanup_errors=True)
        temporary_folder = Path(stack.enter_context(temporary))
        yield temporary_folder

        # Each file is copied beside its target. On Windows, a file that was moved would keep the owner-only rights of
        # the temporary folder. A link may also lead to another disk, which no rename can reach.
        replacements = {}
        for file in sorted(temporary_folder.iterdir()):
            target = _resolve_target(folder / file.name)
            unfinished = stack.enter_context(_unfinished_beside(target))
            with open(file, "rb") as source, _new_file(unfinished, target) as copy:
                shutil.copyfileobj(source, copy)
            replacements[target] = unfinished
        _replace_all_or_none(replacements)


def _replace_all_or_none(replacements: dict[Path, Path]) -> None:
    """Rename each new file to its target, which is its key. If that fails, put the old files back.

    All the old files are set aside first, so that even a process that is killed leaves no old file among new ones.
    """
    set_aside = {}
    for target in replacements:
        if target.exists():
            set_aside[target] = target.with_name(f".{target.name}.{uuid.uuid4().hex}.old")
    try:
        for target, old in set_aside.items():
            os.rename(target, old)
        for target, new in replacements.items():
            os.replace(new, target)
    except BaseException:
        for target, new in replacements.items():
            if not new.exists():  # It has become the target.
                with suppress(OSError):
                    target.unlink()
        for target, old in set_aside.items():
            with suppress(OSError):  # It was not yet set aside, or else it stays under that name.
                os.rename(old, target)
        raise
    for old in set_aside.values():
        with suppress(OSError):  # The new files are in place, so a file that is left over is no failure.
            old.unlink()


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
        with suppress(OSError):  # Usually no file is left. A failure here must not hide the error that left one.
            unfinished.unlink()


@contextmanager
def _new_file(path: Path, target: Path) -> Iterator[BinaryIO]:
    """Yield a new file at `path` with the permissions of `target`, if that exists. Afterwards, flush it to disk."""
    with open(path, "xb") as file:
        _copy_permissions(target, path)  # first, so that private content is never in a public file
        yield file
        file.flush()
        os.fsync(file.fileno())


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
