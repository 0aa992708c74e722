"""Reading a table of losses from a CSV file."""

import csv
import os

from expertenv.errors import InputError
from expertenv.losses.table import Table


def read_losses(path: str | os.PathLike[str]) -> Table:
    """Read a UTF-8 CSV file with a header of names. A first column with an empty header labels the days."""
    try:
        with open(path, newline="", encoding="utf-8-sig") as file:
            header, *rows = list(csv.reader(file)) or [[]]
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"Cannot read {os.fspath(path)!r}: {error}. Give a UTF-8 CSV file.") from None
    if not rows:
        raise InputError(f"{os.fspath(path)!r} is empty. Give a header and at least one row of losses.")
    if all(_is_number(name) for name in header):
        raise InputError("Line 1 holds numbers. Start the file with a header of the experts' names.")
    first = int(header[0] == "")
    for line, row in enumerate(rows, start=2):
        if len(row) != len(header):
            raise InputError(f"Line {line} has {len(row)} values and the header has {len(header)}.")
        for name, cell in zip(header[first:], row[first:], strict=True):
            if not _is_number(cell):
                raise InputError(f"Line {line}, column {name!r} holds {cell!r}. Give a number in [0, 1].")
    return Table([[float(cell) for cell in row[first:]] for row in rows], header[first:])


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
