"""Sharing large arrays with worker processes through memory-mapped files, so that no worker needs its own copy."""

import mmap
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_COMPARISON_CHUNK_BYTES = 2**24


@dataclass(frozen=True)
class MappedArray:
    """The location of an array in a file. Pickling it saves only the location, and unpickling gives the array."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int
    strides: tuple[int, ...]
    writable: bool

    def open(self) -> np.ndarray:
        """Map the array into memory. Writes to it stay in this process, and never reach the file."""
        access = mmap.ACCESS_COPY if self.writable else mmap.ACCESS_READ
        with open(self.path, "rb") as file:
            buffer = mmap.mmap(file.fileno(), 0, access=access)
        return np.ndarray(self.shape, self.dtype, buffer=buffer, offset=self.offset, strides=self.strides)

    def __reduce__(self) -> Any:
        return _open_array, (vars(self),)


def _open_array(fields: dict[str, Any]) -> np.ndarray:
    return MappedArray(**fields).open()


def share_array(array: np.ndarray, fallback_path: Path) -> MappedArray:
    """Return the location of `array` in a file.

    An array that is mapped from a file is shared through that file, if the file still has the same values. Any other
    array is first written to `fallback_path`.
    """
    location = _locate_in_file(array)
    if location is not None and _file_matches(location, array):
        return location
    np.save(fallback_path, array)
    location = _locate_in_file(np.load(fallback_path, mmap_mode="c"))
    if location is None:
        raise OSError(f"Cannot map {fallback_path} into memory, to share it with the workers. Run with jobs=1.")
    return location


def _locate_in_file(array: np.ndarray) -> MappedArray | None:
    """Return the location of an array that is a memory map or a view of one, and None for any other array."""
    base = array
    while isinstance(base.base, np.ndarray):
        base = base.base
    if not isinstance(base, np.memmap) or base.filename is None:
        return None
    offset_in_base = array.ctypes.data - base.ctypes.data
    return MappedArray(
        path=os.fspath(base.filename),
        shape=array.shape,
        dtype=array.dtype,
        offset=base.offset + offset_in_base,
        strides=array.strides,
        writable=array.flags.writeable,
    )


def _file_matches(location: MappedArray, array: np.ndarray) -> bool:
    """Whether the file at `location` has the values of `array`.

    It may not: the file may have been replaced or deleted, and a copy-on-write map may have been changed in memory.
    """
    try:
        on_disk = location.open()
    except (OSError, ValueError, TypeError):
        return False
    if np.isfortran(array):
        # Transpose, so that each chunk of rows is contiguous in the file.
        array = array.T
        on_disk = on_disk.T
    rows_per_chunk = max(1, _COMPARISON_CHUNK_BYTES // array[:1].nbytes)
    for start in range(0, len(array), rows_per_chunk):
        chunk = slice(start, start + rows_per_chunk)
        if array[chunk].tobytes() != on_disk[chunk].tobytes():
            return False
    return True
