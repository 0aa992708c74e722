"""Formatting numbers and tables, and escaping users' text for terminals, spreadsheets and shells."""

import os
import shlex
from collections.abc import Iterable, Sequence

_FORMULA_PREFIXES = ("=", "+", "-", "@")
"""A spreadsheet evaluates a cell that starts with one of these characters."""


def printable(text: str) -> str:
    """Replace the control characters in `text` by escape sequences, so that printing it cannot control a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def format_quantity(value: float) -> str:
    """Format a number for a table: as a whole number from 100 up, and otherwise to three significant digits."""
    if value == 0:
        return "0"
    if abs(value) >= 99.95:  # three significant digits would round this to 100 or more
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def format_measurement(value: float, digits: int = 4) -> str:
    """Format a number in the data's units: to two decimals from 100 up, otherwise to `digits` significant digits."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.2f}"
    return f"{value:.{digits}g}"


def format_table(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Return the lines of a text table, whose first row is the header.

    The first `left` columns are aligned to the left, and the others to the right.
    """
    from rich.cells import cell_len  # the width in a terminal, where some characters take two columns

    escaped_rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*escaped_rows, strict=True)]
    underline = ["-" * width for width in widths]

    lines = []
    for row in [escaped_rows[0], underline, *escaped_rows[1:]]:
        padded_cells = []
        for column, cell in enumerate(row):
            padding = " " * (widths[column] - cell_len(cell))
            padded_cells.append(cell + padding if column < left else padding + cell)
        lines.append("  ".join(padded_cells))
    return lines


def spreadsheet_text(text: str) -> str:
    """Escape `text` for a CSV cell. A leading apostrophe keeps a spreadsheet from reading it as a formula."""
    text = printable(text)
    if text.lstrip().startswith(_FORMULA_PREFIXES):
        return f"'{text}"
    return text


def shell_command(arguments: Iterable[str]) -> str:
    """Return a command line that a POSIX shell reads back as exactly these arguments."""
    return " ".join(_quote_for_shell(argument) for argument in arguments)


def _quote_for_shell(argument: str) -> str:
    """Quote one argument. If it has unprintable characters, use the form `$'...'`, with bytes in hexadecimal."""
    if argument.isprintable():
        return shlex.quote(argument)
    escaped = ""
    for byte in os.fsencode(argument):
        if bytes([byte]).isalnum():
            escaped += chr(byte)
        else:
            escaped += f"\\x{byte:02x}"
    return f"$'{escaped}'"


def format_count(count: int, thing: str) -> str:
    """Return a count with its noun in the singular or the plural, such as "1 day" or "1,000 days"."""
    if count == 1:
        return f"1 {thing}"
    return f"{count:,} {thing}s"
