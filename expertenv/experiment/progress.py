"""A progress bar for terminals and notebooks. Nothing is drawn when stderr goes to a file or a pipe."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BEFORE_FIRST_DRAW = 1.0
_SECONDS_BETWEEN_DRAWS = 0.2

ShowProgress = Callable[[float], None]
"""A function that takes the amount of work that is done so far."""


@contextmanager
def progress_bar(total: float, unit: str = "runs") -> Iterator[ShowProgress]:
    """Yield a function to call with how much of `total` is done. Work that ends within a second shows no bar."""
    if _is_in_notebook():
        bar = _notebook_bar(total, unit)
    elif sys.stderr and sys.stderr.isatty():
        bar = _terminal_bar(total, unit)
    else:
        yield lambda done: None
        return

    latest_done = 0.0
    stopped = threading.Event()

    def record_progress(done: float) -> None:
        nonlocal latest_done
        latest_done = done

    def draw_until_stopped(draw: ShowProgress) -> None:
        stopped.wait(_SECONDS_BEFORE_FIRST_DRAW)
        while not stopped.wait(_SECONDS_BETWEEN_DRAWS):
            draw(latest_done)

    with bar as draw:
        # A second thread draws the bar, because the calling thread may wait a long time for a worker.
        drawing_thread = threading.Thread(target=draw_until_stopped, args=(draw,), daemon=True)
        drawing_thread.start()
        try:
            yield record_progress
        finally:
            stopped.set()
            drawing_thread.join()


def _is_in_notebook() -> bool:
    if "IPython" not in sys.modules:
        return False
    shell = sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


@contextmanager
def _terminal_bar(total: float, unit: str) -> Iterator[ShowProgress]:
    """Yield a function that draws the bar on stderr. The bar is erased at the end."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = (BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn(), "left:", TimeRemainingColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=total)

    def draw(done: float) -> None:
        bar.update(task, completed=done)
        bar.start()

    try:
        yield draw
    finally:
        bar.stop()


@contextmanager
def _notebook_bar(total: float, unit: str) -> Iterator[ShowProgress]:
    """Yield a function that draws the bar as one output that is updated in place, which needs no widget library."""
    from IPython.display import DisplayHandle

    handle = DisplayHandle()
    is_displayed = False

    def draw(done: float) -> None:
        nonlocal is_displayed
        text = f"{int(done):,} of {int(total):,} {unit}"
        content = {"text/html": f'<progress value="{done}" max="{total}"></progress> {text}', "text/plain": text}
        if is_displayed:
            handle.update(content, raw=True)
        else:
            handle.display(content, raw=True)
            is_displayed = True

    try:
        yield draw
    finally:
        if is_displayed:
            handle.update({"text/plain": ""}, raw=True)
