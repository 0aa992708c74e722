"""A progress bar on standard error, shown in terminals and notebooks only."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2


@contextmanager
def progress_bar(total: float, unit: str = "runs") -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much of `total` is done. Short work shows nothing."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield lambda done: None
        return
    columns = (BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn(), "left:", TimeRemainingColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=total)
    next_update = time.monotonic() + _QUIET_SECONDS

    def show(done: float) -> None:
        nonlocal next_update
        if (now := time.monotonic()) >= next_update:
            next_update = now + _REFRESH_SECONDS
            bar.update(task, completed=done)
            bar.start()

    try:
        yield show
    finally:
        bar.stop()
