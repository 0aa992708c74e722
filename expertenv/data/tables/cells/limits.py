"""Limits on the size of a file, so that a huge table gives an error before it exhausts the memory."""

from expertenv.core import InputError

MAX_BYTES = 4 * 2**30
"""The largest size of a file's content, after unpacking. A .npy file has no limit."""
MAX_CELLS = 2 * 10**8
MAX_LINE_BYTES = 2**28
MAX_COPIED_BYTES = 2**26
"""The largest .npy array that is copied into memory. A larger one stays memory-mapped."""
_ADVICE = "Save the table as .npy, which is mapped and has no limit, or compute losses with expertenv.OnDemand."


def check_bytes(size: int) -> None:
    """Raise an `InputError` if content of `size` bytes is over MAX_BYTES."""
    if size > MAX_BYTES:
        raise InputError(f"The content is over the limit of {MAX_BYTES:,} bytes. {_ADVICE}")


def check_cells(rows: int, columns: int) -> None:
    """Raise an `InputError` if a table of this shape has more than MAX_CELLS cells."""
    if rows * columns > MAX_CELLS:
        raise InputError(f"A table of {rows:,} x {columns:,} is over the limit of {MAX_CELLS:,} cells. {_ADVICE}")
