"""A progress bar for terminals and notebooks. Logs get none."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2

Show = Callable[[float], None]


@contextmanager
def progress_bar(total: float, unit: str = "runs") -> Iterator[Show]:
    """Yields a function that takes how much of `total` is done. Short work shows nothing."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    if not in_notebook and not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    progress, stopped = [0.0], threading.Event()
    with (_in_notebook if in_notebook else _in_terminal)(total, unit) as draw:

        def keep_drawing() -> None:  # from a thread, because this one may wait long for a worker
            stopped.wait(_QUIET_SECONDS)
            while not stopped.wait(_REFRESH_SECONDS):
                draw(progress[0])

        (drawer := threading.Thread(target=keep_drawing, daemon=True)).start()
        try:
            yield partial(progress.__setitem__, 0)
        finally:
            stopped.set()
            drawer.join()


@contextmanager
def _in_terminal(total: float, unit: str) -> Iterator[Show]:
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
def _in_notebook(total: float, unit: str) -> Iterator[Show]:
    # One output that is updated in place, which needs no widget library.
    from IPython.display import DisplayHandle

    handle, shown = DisplayHandle(), False

    def draw(done: float) -> None:
        nonlocal shown
        count = f"{int(done):,} of {int(total):,} {unit}"
        content = {"text/html": f'<progress value="{done}" max="{total}"></progress> {count}', "text/plain": count}
        (handle.update if shown else handle.display)(content, raw=True)
        shown = True

    try:
        yield draw
    finally:
        if shown:
            handle.update({"text/plain": ""}, raw=True)
