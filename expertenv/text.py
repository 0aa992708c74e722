"""Keeping users' text as text wherever it is shown."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quantity(value: float) -> str:
    """A number for a table: whole from 100 up, and else to three significant digits."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:.3g}"


def measure(value: float) -> str:
    """An error in the data's units: to two decimals from 100 up, and else to four significant digits."""
    return f"{value:,.2f}" if 100 <= abs(value) < 1e12 else f"{value:.4g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table whose first row is its header: the first column to the left, the rest to the right."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for first, *rest in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        right = (" " * (width - cell_len(cell)) + cell for cell, width in zip(rest, widths[1:], strict=True))
        lines.append("  ".join([first + " " * (widths[0] - cell_len(first)), *right]))
    return lines
