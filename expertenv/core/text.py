"""Formatting numbers and tables, and escaping users' text for terminals, spreadsheets and shells."""

import os
import shlex
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quantity(value: float) -> str:
    """A number for a table: whole from 100 up, and else to three significant digits."""
    if value == 0:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def measure(value: float, digits: int = 4) -> str:
    """A number in the data's units: to two decimals from 100 up, and else to so many significant digits."""
    return f"{value:,.2f}" if 100 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """The lines of a table whose first row is its header: `left` columns to the left, and the rest to the right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[place] if place < left else gaps[place] + cell for place, cell in enumerate(row)]
        lines.append("  ".join(padded))
    return lines


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell. A leading apostrophe keeps a spreadsheet from reading it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def shell_command(arguments: Iterable[str]) -> str:
    """A command line that a POSIX shell reads back as exactly these arguments."""
    return " ".join(shlex.quote(word) if word.isprintable() else _spelled_out(word) for word in arguments)


def _spelled_out(word: str) -> str:
    letters = "".join(chr(byte) if bytes([byte]).isalnum() else f"\\x{byte:02x}" for byte in os.fsencode(word))
    return f"$'{letters}'"


def counted(count: int, thing: str) -> str:
    """Such as "1 day" or "1,000 days"."""
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
