"""Sharing large arrays with worker processes through files, so that each holds no copy."""

import mmap
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_CHUNK_BYTES = 2**24


@dataclass(frozen=True)
class MappedArray:
    """An array's place in a file. It is pickled as that, and unpickled as the array."""

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int
    strides: tuple[int, ...]
    writable: bool

    def open(self) -> np.ndarray:
        with open(self.path, "rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY if self.writable else mmap.ACCESS_READ)
        return np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)

    def __reduce__(self) -> Any:
        return _opened, (vars(self),)


def _opened(fields: dict[str, Any]) -> np.ndarray:
    return MappedArray(**fields).open()


def mapped(array: np.ndarray, spare: Path) -> MappedArray:
    """`array` in the file that it is mapped from, if that still holds it, and else written to the file `spare`."""
    if (place := _in_its_file(array)) is None or not _holds(place, array):
        np.save(spare, array)
        place = _in_its_file(np.load(spare, mmap_mode="c"))
    if place is None:
        raise OSError(f"Cannot map {spare}")
    return place


def _in_its_file(array: np.ndarray) -> MappedArray | None:
    whole = array
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    if not isinstance(whole, np.memmap) or whole.filename is None:
        return None
    offset = whole.offset + array.ctypes.data - whole.ctypes.data
    return MappedArray(
        os.fspath(whole.filename), array.shape, array.dtype, offset, array.strides, array.flags.writeable
    )


def _holds(place: MappedArray, array: np.ndarray) -> bool:
    """The file may have been replaced or deleted, and a map that copies on write may have been written to."""
    try:
        there = place.open()
    except (OSError, ValueError, TypeError):
        return False
    if np.isfortran(array):
        array, there = array.T, there.T
    rows = max(1, _CHUNK_BYTES // array[:1].nbytes)
    return all(array[at : at + rows].tobytes() == there[at : at + rows].tobytes() for at in range(0, len(array), rows))
