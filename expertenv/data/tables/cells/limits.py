"""How large a file may be."""

from expertenv.core import InputError

MAX_BYTES = 4 * 2**30
"""Of text or a workbook, after unpacking."""
MAX_CELLS = 2 * 10**8
MAX_LINE_BYTES = 2**28
MAX_COPIED_BYTES = 2**26
"""A larger .npy file stays memory-mapped."""
_FIX = "Save the table as .npy, which is mapped and has no limit, or compute losses with expertenv.OnDemand."


def check_bytes(size: int) -> None:
    """Refuse content of more than MAX_BYTES."""
    if size > MAX_BYTES:
        raise InputError(f"The content is over the limit of {MAX_BYTES:,} bytes. {_FIX}")


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table of more than MAX_CELLS."""
    if rows * columns > MAX_CELLS:
        raise InputError(f"A table of {rows:,} x {columns:,} is over the limit of {MAX_CELLS:,} cells. {_FIX}")
