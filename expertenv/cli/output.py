"""What commands print."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from expertenv.text import printable

if TYPE_CHECKING:
    from expertenv.experiment.results import Results


def say(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr)


def show(line: str) -> None:
    """One line on standard output."""
    print(printable(line))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """A table with text on the left and numbers on the right. No cell is cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for position, name in enumerate(header):
        table.add_column(name, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)


def show_json(content: Any) -> None:
    """One object on standard output. JSON has no NaN, so a missing number is null."""
    print(json.dumps(_without_nan(content), indent=2, allow_nan=False))


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_results(results: "Results", as_json: bool) -> None:
    """The summary, the best expert, and what the columns do not say by themselves."""
    from expertenv.experiment import wording

    if as_json:
        show_json(wording.as_object(results))
        return
    show(wording.headline(results))
    show_table(*wording.table(results))
    for note in wording.notes(results):
        show(note)
